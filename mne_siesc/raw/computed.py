"""A Raw whose samples are computed as they are read."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw

from .._base.arrays import Floats
from .._base.log import quiet
from .annotations import settable_annotations
from .unloaded import Source, SourcedRaw, files_behind


class ComputedRaw(SourcedRaw):
    """Has the times, ``info`` and annotations of another Raw. ``read(start, stop)`` gives its ``picks``, or all."""

    def __init__(self, like: BaseRaw, read: Callable[[int, int], Floats], picks: list[int] | None = None) -> None:
        with quiet():
            info = mne.pick_info(like.info.copy(), picks)  # it writes to what it is given, which threads may share
            calibrations = np.array([channel["range"] * channel["cal"] for channel in info["chs"]], dtype=float)
            files = files_behind(like)
            super().__init__(
                info,
                first_samps=[like.first_samp],
                last_samps=[like.last_samp],
                filenames=[path for path in files if path.exists()][:1] or None,
                raw_extras=[{"source": Source(read, like.first_samp, calibrations, files)}],
                buffer_size_sec=like.buffer_size_sec,
            )
        self.set_annotations(settable_annotations(like, self.ch_names), emit_warning=False)
        self.take_units(like, picks)

    def save(self, fname: Any, *arguments: Any, **options: Any) -> Any:
        """Save as any Raw does, but never over a file that is still to be read."""
        for path in files_behind(self):
            if _would_replace(Path(fname).expanduser(), path):
                raise ValueError(
                    f"This Raw is computed from {path} as it is read, so it cannot be saved to the same file. "
                    "Choose another name, or call load_data() first."
                )
        return super().save(fname, *arguments, **options)


def _would_replace(target: Path, path: Path) -> bool:
    """Whether a FIF saved as ``target`` could be written to ``path``, in its first part or a later one."""
    if not (path.exists() and target.parent.exists()):
        return False
    unsplit = path.with_name(re.sub(r"-\d+(?=(\.fif)?\.(fif|gz)$)|_split-\d+", "", path.name))
    return (target.exists() and target.samefile(path)) or target.resolve() == unsplit.resolve()
