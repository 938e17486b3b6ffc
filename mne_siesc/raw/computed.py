"""A Raw whose samples are computed as they are read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mne.io import BaseRaw

from .._base.arrays import Floats
from ..viz.annotations import settable_annotations


@dataclass(frozen=True)
class Source:
    """What MNE keeps for us. It never changes, so copies of the Raw share it."""

    read: Callable[[int, int], Floats]
    first_samp: int
    calibrations: Floats

    def __deepcopy__(self, memo: dict[int, Any]) -> "Source":
        return self


class ComputedRaw(BaseRaw):
    """Has the times, ``info`` and annotations of another Raw. ``read(start, stop)`` gives all its channels."""

    def __init__(self, like: BaseRaw, read: Callable[[int, int], Floats]) -> None:
        calibrations = np.array([channel["range"] * channel["cal"] for channel in like.info["chs"]], dtype=float)
        super().__init__(
            like.info.copy(),
            first_samps=[like.first_samp],
            last_samps=[like.last_samp],
            filenames=like.filenames[:1],  # so that MNE refuses to save over the file still being read
            raw_extras=[{"source": Source(read, like.first_samp, calibrations)}],
            buffer_size_sec=like.buffer_size_sec,
            verbose="error",
        )
        self.set_annotations(settable_annotations(like), emit_warning=False)

    def _read_segment_file(self, data: Floats, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any) -> None:
        # ``self`` is a proxy here that has only the extras, and the indices include ``first_samp``.
        source = self._raw_extras[fi]["source"]
        samples = source.read(start - source.first_samp, stop - source.first_samp)[idx]
        data[:] = samples if mult is None else mult @ (samples / source.calibrations[idx, None])
