"""Copy an EDF or BDF with new samples in some signals. The header and every other signal keep their bytes."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import BinaryIO

import mne
import numpy as np
from mne.io import BaseRaw

from .._base.arrays import Floats
from .._base.log import quiet, warn
from ..raw.annotations import settable_annotations
from ..raw.unloaded import file_units, read_as_triggers
from .edf_layout import KINDS, VERSIONS, WIDTHS, Bytes, Header, Signal, digital_limits, pack, unpack
from .edf_units import take_over_channels
from .opened import Opened, rows_by_raw

# The bits of a BDF's trigger channel that hold codes. Those above tell the state of the amplifier.
CODE_BITS = 0xFFFF


def open_by_rate(path: Path, whole: BaseRaw) -> Opened:
    """The signals of an EDF or BDF at their own rates, and how to put them back. ``whole`` is MNE's Raw of the file."""
    with path.open("rb") as file:
        header = Header.read(file)
    place_of = dict(zip(whole.ch_names, header.channels, strict=True))
    groups: dict[int, list[str]] = {}
    for name, place in place_of.items():
        groups.setdefault(header.signals[place].count, []).append(name)
    fastest_first = [groups[count] for count in sorted(groups, reverse=True)]
    raws = [whole] if len(groups) == 1 else [_only(path, whole, names) for names in fastest_first]
    triggers = set(compress(header.channels, read_as_triggers(whole)))
    return Opened(raws, inputs=(path,), write_back=_Copier(path, header, place_of, triggers).write)


def check_clock(path: Path, whole: BaseRaw) -> None:
    """Refuse, or warn of, a file whose times are wrong in MNE's Raw of it, and so in any format but its own."""
    with path.open("rb") as file:
        header = Header.read(file)
        paused = _seconds_paused(file, header, WIDTHS[path.suffix.lower()])
    counts = [signal.count for signal in header.channels.values()]
    others = [count for count, is_trigger in zip(counts, read_as_triggers(whole), strict=True) if not is_trigger]
    way_out = f"Pass --format {path.suffix[1:].lower()} to keep its times."
    # MNE stretches every signal to the fastest, but leaves a trigger channel out when it tells the rate.
    if max(others, default=max(counts)) < max(counts):
        raise ValueError(f"The triggers of {path} run faster than its signals, which MNE then misreads. {way_out}")
    if paused > 1 / whole.info["sfreq"]:
        warn([f"{path.name} pauses for {paused:g} s in all. MNE closes that up, but moves no annotation. {way_out}"])


def _seconds_paused(file: BinaryIO, header: Header, width: int) -> float:
    """By the times that the first and the last record of a discontinuous file give for themselves."""
    places = [place for place, signal in enumerate(header.signals) if signal.holds_annotations]
    if header.reserved[3:5] != b"+D" or not places:
        return 0.0
    start, size = file.tell(), header.values_per_record * width
    last, times = (file.seek(0, os.SEEK_END) - start) // size - 1, []
    for record in (0, last):
        file.seek(start + record * size)
        stamp = re.match(rb"[+-]\d+\.?\d*", header.read_records(file, 1, width)[places[0]].tobytes())
        times.append(float(stamp[0]) if stamp else np.nan)
    return times[1] - times[0] - last * float(header.record_seconds.strip(b" \0"))


def _only(path: Path, whole: BaseRaw, names: list[str]) -> BaseRaw:
    with quiet():  # Latin-1 never fails, and the annotations are taken from the whole
        raw = mne.io.read_raw(path, include=names, exclude_after_unique=True, encoding="latin1")
    take_over_channels(raw, whole)
    return raw.set_annotations(settable_annotations(whole, names), emit_warning=False)


@dataclass(frozen=True)
class _Copier:
    path: Path
    header: Header
    place_of: dict[str, int]  # where each of MNE's channels stands among the signals
    triggers: set[int]

    @property
    def width(self) -> int:
        return WIDTHS[self.path.suffix.lower()]

    @property
    def n_data_bytes(self) -> int:
        return self.path.stat().st_size - len(bytes(self.header))

    @property
    def n_records(self) -> int:
        """By the file's size, since a recording that was cut off has a wrong count in its header."""
        return self.n_data_bytes // (self.header.values_per_record * self.width)

    def write(self, target: Path, cleaned: Mapping[str, BaseRaw]) -> None:
        """Write with the ranges of the source. Should a signal not fit its range, write again with one that it does."""
        width = WIDTHS[target.suffix.lower()]
        header = self.header if width == self.width else self._converted(width)
        extremes = self._write(target, header, cleaned)
        signals = list(header.signals)
        for place, (low, high) in extremes.items():
            signals[place] = self._fitted(place, low, high, width)
        if tuple(signals) != header.signals:
            self._write(target, replace(header, signals=tuple(signals)), cleaned)

    def _converted(self, width: int) -> Header:
        """The header, from EDF to BDF or back."""
        old, reserved = self.header, b"24BIT" * (width == 3)
        if old.reserved[3:4] == b"+":
            reserved = KINDS[width] + old.reserved[3:]
        signals = tuple(
            Signal.for_annotations(signal.count * self.width, width) if signal.holds_annotations else signal
            for signal in old.signals
        )
        n_records = b"%d" % self.n_records
        return replace(old, version=VERSIONS[width], reserved=reserved, n_records=n_records, signals=signals)

    def _fitted(self, place: int, low: float, high: float, width: int) -> Signal:
        """A signal as it was, if its values fit that in the new file."""
        signal, (bottom, top) = self.header.signals[place], digital_limits(width)
        if place in self.triggers and (exact := signal.counting(low, high, width)):
            return exact
        least, most = signal.digital_range
        digital = signal.to_digital(np.array([low, high]))
        if bottom <= least <= digital.min() and digital.max() <= most <= top:
            return signal
        return signal.spanning(low, high, width)

    def _write(self, target: Path, header: Header, cleaned: Mapping[str, BaseRaw]) -> dict[int, tuple[float, float]]:
        """Returns the extremes of each signal that was not copied byte for byte."""
        width, extremes = WIDTHS[target.suffix.lower()], dict[int, tuple[float, float]]()
        with self.path.open("rb") as source, target.open("wb") as file:
            source.seek(len(bytes(self.header)))
            file.write(bytes(header))
            for first, last in self.header.chunks(self.n_records):
                columns = self.header.read_records(source, last - first, self.width)
                values = {} if width == self.width else dict(self._decoded(columns))
                values |= dict(self._replaced(cleaned, first, last))
                for place, x in values.items():
                    low, high = extremes.get(place, (np.inf, -np.inf))
                    extremes[place] = min(low, x.min()), max(high, x.max())
                    columns[place] = pack(header.signals[place].to_digital(x), last - first, width)
                for place, signal in enumerate(header.signals):
                    if spare := signal.count * width - columns[place].shape[1]:
                        columns[place] = np.pad(columns[place], ((0, 0), (0, spare)))
                file.write(np.hstack(columns).tobytes())
            if width == self.width:
                file.write(source.read())
        return extremes

    def _replaced(self, cleaned: Mapping[str, BaseRaw], first: int, last: int) -> Iterator[tuple[int, Floats]]:
        """The new samples of some records, in the file's units."""
        for raw, rows in rows_by_raw(cleaned):
            count, units = raw.n_times // self.n_records, file_units(raw)
            assert units is not None
            for row, x in zip(rows, raw.get_data(rows, first * count, last * count), strict=True):
                yield self.place_of[raw.ch_names[row]], x / units[row]

    def _decoded(self, columns: list[Bytes]) -> Iterator[tuple[int, Floats]]:
        """Each signal's values. The triggers of a BDF are its bare samples, whatever range the header gives."""
        for name, place in self.place_of.items():
            digital = unpack(columns[place], self.width)
            if place in self.triggers and self.width == 3:
                if (digital & ~CODE_BITS).any():
                    warn([f"EDF holds the 16 bits of the trigger codes in {name!r}, not those above. BDF holds all."])
                yield place, (digital & CODE_BITS).astype(float)
            else:
                values = self.header.signals[place].to_physical(digital)
                yield place, np.trunc(values) if place in self.triggers else values
