"""All that touches MNE's private state, which mostly says how a Raw that is not loaded gets its samples.

``tests/raw/test_mne_internals.py`` has a test of each reliance.

MNE gets two partial reads wrong. It unpacks a ``.fif.gz`` from its start for every read, which takes quadratic time.
And where the channels of an EDF, BDF or GDF differ in rate, it fills the slow ones with zeros unless the whole file is
read at once. Both are mended through what its readers keep in ``_raw_extras``.
"""

import copy
import gzip
import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from numpy.lib.stride_tricks import sliding_window_view

from .._base.arrays import Floats
from .._base.log import quiet

# A slow channel is interpolated from this many of its samples on either side, under a Kaiser window of this shape.
# Below 95 % of its highest frequency that is within 0.01 % of what MNE gives for the whole file.
REACH = 64
KAISER_BETA = 9.0


@dataclass(frozen=True)
class Source:
    """What MNE keeps for us. It never changes, so copies of the Raw share it."""

    read: Callable[[int, int], Floats]
    first_samp: int
    calibrations: Floats
    files: tuple[Path, ...]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Source":
        return self


class SourcedRaw(BaseRaw):
    """Reads from the `Source` that it was given as ``raw_extras=[{"source": ...}]``."""

    def take_units(self, like: BaseRaw, picks: list[int] | None) -> None:
        """Take from another Raw what tells ``export`` that a channel of an EDF is not in volts."""
        self._orig_units = {name: unit for name, unit in like._orig_units.items() if name in self.ch_names}
        if (units := file_units(like)) is not None:
            self._raw_extras[0]["units"] = units if picks is None else units[picks]

    def _read_segment_file(self, data: Floats, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any) -> None:
        # ``self`` is a proxy here that has only the extras, and the indices include ``first_samp``.
        source = self._raw_extras[fi]["source"]
        samples = source.read(start - source.first_samp, stop - source.first_samp)[idx]
        data[:] = samples if mult is None else mult @ (samples / source.calibrations[idx, None])


def samples_of(raw: BaseRaw) -> Floats:
    """The samples of a loaded Raw themselves. MNE's own ways to them copy, and cost more than a short cleaning."""
    return raw._data


def files_behind(raw: BaseRaw) -> tuple[Path, ...]:
    """Every file from which a Raw still reads its samples."""
    if raw.preload:
        return ()
    if isinstance(raw, SourcedRaw):
        return tuple(path for extras in raw._raw_extras for path in extras["source"].files)
    return tuple(Path(name) for name in raw.filenames if name)


def file_units(raw: BaseRaw) -> Floats | None:
    """For a Raw from an EDF or BDF, what MNE multiplied each channel by: 1e-6 for one in µV, and 1 for cmH2O."""
    units = raw._raw_extras[0].get("units")
    if not isinstance(units, np.ndarray):
        return None
    return np.append(units, 1.0)[np.minimum(raw._read_picks[0], len(units))]  # a channel added since has none


def set_file_unit(raw: BaseRaw, index: int, factor: float) -> None:
    """Set what MNE multiplies a channel of an unloaded EDF or BDF by as it reads."""
    raw._raw_extras[0]["units"][raw._read_picks[0][index]] = factor


def read_as_triggers(raw: BaseRaw) -> list[bool]:
    """For each channel of an EDF or BDF, whether MNE reads it as trigger codes, whatever its type is by now."""
    return [place in raw._raw_extras[0]["stim_channel_idxs"] for place in raw._read_picks[0]]


def make_readable(epochs: BaseEpochs) -> None:
    """Have Epochs that are not loaded take their samples from a `readable` Raw."""
    if not epochs.preload and isinstance(epochs._raw, BaseRaw):
        epochs._raw = readable(epochs._raw)


def events_sfreq(epochs: BaseEpochs) -> float:
    """The rate in Hz at which the events count. It stays the recording's when Epochs are decimated or resampled."""
    return float(np.squeeze(epochs._raw_sfreq))


def readable(raw: BaseRaw) -> BaseRaw:
    """A Raw whose every span reads right, in linear time. It shares all else with ``raw``, so change neither."""
    if raw.preload:
        return raw
    if any(map(_has_slow_channels, raw._raw_extras)) and not isinstance(raw, _MixedRates):
        twin = copy.copy(raw)
        twin.__class__ = _MixedRates
        twin._raw_extras = [extras | {"reader": type(raw)} for extras in raw._raw_extras]
        return twin
    if any(map(_is_packed, raw._raw_extras)):
        twin = copy.copy(raw)
        twin._raw_extras = [
            extras | {"filename": _Unpacked(extras["filename"])} if _is_packed(extras) else extras
            for extras in raw._raw_extras
        ]
        return twin
    return raw


def load(raw: BaseRaw) -> None:
    """Do what ``raw.load_data()`` is meant to."""
    with quiet():
        if not raw.preload and any(map(_has_slow_channels, raw._raw_extras)):
            raw._data = readable(raw).get_data()
            raw.preload = True
        raw.load_data()


def _has_slow_channels(extras: dict[str, Any]) -> bool:
    return "max_samp" in extras and bool((extras["n_samps"][extras["sel"]] != extras["max_samp"]).any())


def _is_packed(extras: dict[str, Any]) -> bool:
    return "ent" in extras and isinstance(extras["filename"], Path) and extras["filename"].suffix == ".gz"


class _Unpacked:
    """A gzip file for MNE to read, unpacked once into a nameless temporary file. Each thread has its own position."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._thread = threading.local()

    def seek(self, offset: int, whence: int = 0) -> int:
        self._thread.position = offset + (self._thread.position if whence else 0)
        return int(self._thread.position)

    def read(self, size: int) -> bytes:
        with self._lock:
            self._file = self._file or self._unpack()
            self._file.seek(self._thread.position)
            data = self._file.read(size)
        self._thread.position += len(data)
        return data

    def _unpack(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        with gzip.open(self._path) as packed:
            shutil.copyfileobj(packed, file)
        return file

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Unpacked":
        return self

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return _Unpacked, (self._path,)


class _MixedRates(BaseRaw):
    """Has MNE read each channel at its own rate, and brings the slow ones to that of the Raw."""

    def _read_segment_file(self, data: Floats, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any) -> None:
        extras = self._raw_extras[fi]
        path = self.filenames[fi]
        channels = np.arange(len(extras["sel"]))[idx]
        if stop - start == extras["nsamples"]:
            samples = _read_as(extras["max_samp"], extras, path, channels, start, stop)
        else:
            # MNE holds a trigger from one sample to the next, which needs no neighbours.
            is_trigger = np.isin(channels, extras["stim_channel_idxs"])
            counts = np.where(is_trigger, extras["max_samp"], extras["n_samps"][extras["sel"][channels]])
            samples = np.empty((len(channels), stop - start))
            for count in np.unique(counts).tolist():
                read = _read_as if count == extras["max_samp"] else _read_slow
                samples[counts == count] = read(count, extras, path, channels[counts == count], start, stop)
        data[:] = samples * cals if mult is None else mult @ samples


def _read_as(count: int, extras: dict[str, Any], path: Path, channels: Any, start: int, stop: int) -> Floats:
    """What MNE's reader gives when told that a record has ``count`` samples."""
    proxy = SimpleNamespace(_raw_extras=[extras | {"max_samp": count}], filenames=[path])
    samples = np.zeros((len(channels), stop - start))
    extras["reader"]._read_segment_file(proxy, samples, channels, 0, start, stop, np.ones((len(channels), 1)), None)
    return samples


def _read_slow(count: int, extras: dict[str, Any], path: Path, channels: Any, start: int, stop: int) -> Floats:
    """Interpolate channels that have ``count`` samples in a record. As in MNE, the file's end adjoins its start."""
    common = math.gcd(count, int(extras["max_samp"]))
    down = count // common
    up = int(extras["max_samp"]) // common
    first = start // up
    last = -(-stop // up)
    length = count * int(extras["n_records"])
    parts = []
    at = first * down - REACH
    end = last * down + REACH
    while at < end:
        size = min(end - at, length - at % length)
        parts.append(_read_as(count, extras, path, channels, at % length, at % length + size))
        at += size
    windows = sliding_window_view(np.hstack(parts), down + 2 * REACH, axis=1)[:, ::down]
    samples = np.array([(np.ascontiguousarray(rows) @ _weights(up, down)).ravel() for rows in windows])
    return samples[:, start - first * up : stop - first * up]


@lru_cache(8)
def _weights(up: int, down: int) -> Floats:
    """What turns ``down`` slow samples, with their neighbours, into ``up`` fast ones. A constant stays one."""
    distances = np.arange(-REACH, down + REACH)[:, None] - np.arange(up) * down / up
    window = np.i0(KAISER_BETA * np.sqrt(np.maximum(1 - (distances / REACH) ** 2, 0)))
    weights = np.sinc(distances) * window * (np.abs(distances) < REACH)
    return weights / weights.sum(axis=0)
