"""Write a Raw as FIF in bounded memory, and keep what MNE's writer would change without a word."""

import re
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np
from mne.io import BaseRaw

from .._base.arrays import Floats
from .._base.log import quiet, warn
from ..raw.computed import ComputedRaw
from ..raw.reading import read_span
from ..raw.unloaded import readable
from .names import ascii_names

# MNE asks for a second at a time. So many values are read at once, and kept for it.
CHUNK_VALUES = 2**20
# MNE starts a new part of the file at this size.
PART_BYTES = 2**31
# What 32 bits of seconds from 1970 can hold.
EARLIEST, LATEST = datetime(1901, 12, 14, tzinfo=UTC), datetime(2038, 1, 19, tzinfo=UTC)
# Past this, single precision skips whole numbers.
LARGEST_SINGLE = 2**24


@dataclass(frozen=True)
class FifWriter:
    """Writes recordings like the one that it was prepared for."""

    like: BaseRaw  # with the names, the date and the texts that FIF can hold
    double: bool

    @classmethod
    def prepared(cls, raw: BaseRaw, double: bool) -> "FifWriter":
        """Settle all that does not depend on the cleaning, so that nothing can fail after it."""
        like = _read_ahead(raw, raw)
        with quiet():
            like.rename_channels(dict(zip(raw.ch_names, ascii_names(raw.ch_names), strict=True)))
        _fit_date(like)
        _fit_texts(like)
        _check_onsets(like)
        return cls(like, double or _has_long_triggers(raw))

    @property
    def n_bytes(self) -> int:
        """The size of the samples in the file."""
        return int(self.like.n_times) * len(self.like.ch_names) * (8 if self.double else 4)

    def later_parts(self, target: Path) -> list[Path]:
        """The files that will be written beside ``target``, because one would be too large."""
        parts = [target.with_stem(f"{target.stem}-{part + 1}") for part in range(self.n_bytes // PART_BYTES)]
        if parts and max(target.name) > "\xff":
            raise ValueError(f"A FIF of several parts needs a name in Latin letters, got {target.name}.")
        return parts

    def write(self, target: Path, raw: BaseRaw, stop: int | None = None) -> None:
        """Write the samples of ``raw``, or those before ``stop``."""
        tmax = None if stop is None else (stop - 1) / raw.info["sfreq"]
        computed = _read_ahead(self.like, raw)
        computed.__class__ = _Timeless
        with quiet(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Acquisition skips detected")  # it says that zeros are written. None are.
            computed.save(
                target, tmax=tmax, buffer_size_sec=self._buffer_seconds(), fmt="double" if self.double else "single"
            )

    def _buffer_seconds(self) -> float:
        """A size that the skips do not fit. Where they all do, MNE leaves their samples out."""
        raw, sfreq = self.like, self.like.info["sfreq"]
        skips = [note for note in raw.annotations if note["description"].lower().startswith("bad_acq_skip")]
        seconds = [note["onset"] - raw.first_time + end for note in skips for end in (0, note["duration"])]
        edges = [edge for edge in np.rint(np.array(seconds) * sfreq) if 0 < edge < raw.n_times]
        size = int(np.ceil(raw.buffer_size_sec * sfreq))
        while edges and not np.any(np.mod(edges, size)):
            size += 1
        return (size - 0.5) / sfreq  # MNE rounds up


class _Timeless(ComputedRaw):
    """To save, MNE builds the time of every sample, half a gigabyte for a night. It uses their count and the first."""

    @property
    def times(self) -> Floats:
        return np.broadcast_to(0.0, self.n_times)


def _read_ahead(like: BaseRaw, raw: BaseRaw) -> ComputedRaw:
    """The samples of ``raw``, read in large chunks, under the description of ``like``."""
    source, size = readable(raw), max(1, CHUNK_VALUES // len(raw.ch_names))
    chunk = lru_cache(2)(lambda first: read_span(source, None, first, first + size))

    def read(start: int, stop: int) -> Floats:
        firsts = range(start - start % size, stop, size)
        return np.hstack([chunk(first)[:, max(start - first, 0) : stop - first] for first in firsts])

    return ComputedRaw(like, read)


def _has_long_triggers(raw: BaseRaw) -> bool:
    """Whether a trigger channel of 32-bit integers has codes that single precision would round."""
    rows = mne.pick_types(raw.info, stim=True, exclude=()).tolist()
    if not rows or raw.orig_format != "int":
        return False
    source, step = readable(raw), max(1, CHUNK_VALUES // len(raw.ch_names))
    chunks = (read_span(source, rows, start, start + step) for start in range(0, raw.n_times, step))
    return any(np.abs(chunk).max() > LARGEST_SINGLE for chunk in chunks)


def _fit_date(raw: BaseRaw) -> None:
    date = raw.info["meas_date"]
    if date and not EARLIEST <= date <= LATEST:
        warn([f"FIF holds dates from 1902 to 2037, so {date:%Y-%m-%d} stands only in its description."])
        raw.set_meas_date(None)
        raw.info["description"] = f"{raw.info['description'] or ''} Recorded {date.isoformat()}".strip()


def _fit_texts(raw: BaseRaw) -> None:
    """FIF holds Latin-1. MNE writes other letters as references, but reads back only those of six digits."""
    annotations, subject = raw.annotations, raw.info["subject_info"] or {}
    texts = _escaped([str(text) for text in annotations.description])
    annotations.description = np.array(texts, dtype=str)
    for owner, keys in ((raw.info, ("description", "experimenter")), (subject, list(subject))):
        for key in keys:
            if isinstance(owner[key], str):
                (owner[key],) = _escaped([owner[key]])


def _escaped(texts: list[str]) -> list[str]:
    """Texts that MNE stores as one string. If any has a reference, all are read as HTML, so ampersands need one too."""
    if not any(re.search(r"[^\0-\xff]|&#", text) for text in texts):
        return texts
    return [re.sub(r"[^\0-\xff]|&", lambda match: f"&#{ord(match[0]):06};", text) for text in texts]


def _check_onsets(raw: BaseRaw) -> None:
    onsets = raw.annotations.onset
    moved = np.abs(onsets.astype(np.float32) - onsets).max(initial=0)
    if moved * raw.info["sfreq"] > 0.5:
        warn([f"FIF holds the times of annotations in single precision, which moves some by {moved * 1e3:.2g} ms."])
