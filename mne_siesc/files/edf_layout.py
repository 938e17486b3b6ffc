"""The bytes of EDF and BDF, which differ only in the width of a sample.

edfio and MNE write a file whole, from memory. Here it is written a few records at a time, and a header that was read
keeps every byte.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import accumulate, pairwise
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints

Bytes = NDArray[np.uint8]

# Bytes in a sample.
WIDTHS = {".edf": 2, ".bdf": 3}
KINDS = {2: b"EDF", 3: b"BDF"}
VERSIONS = {2: b"0", 3: b"\xffBIOSEMI"}
# Bytes in each field of the header, in the order of `Header` and `Signal`.
HEADER_SIZES = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
SIGNAL_SIZES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
NUMBER_SIZE = 8
# Values in memory at a time.
CHUNK_VALUES = 2**20


@dataclass(frozen=True)
class Signal:
    """A signal's fields in the header, as they stand there."""

    label: bytes
    transducer: bytes = b""
    unit: bytes = b""
    physical_min: bytes = b"-1"
    physical_max: bytes = b"1"
    digital_min: bytes = b"-32768"
    digital_max: bytes = b"32767"
    prefiltering: bytes = b""
    samples_per_record: bytes = b"1"
    reserved: bytes = b""

    @classmethod
    def for_annotations(cls, n_bytes: int, width: int) -> "Signal":
        """The signal that holds so many bytes of annotations in each record."""
        low, high = (b"%d" % limit for limit in digital_limits(width))
        count = b"%d" % -(-n_bytes // width)
        return cls(KINDS[width] + b" Annotations", digital_min=low, digital_max=high, samples_per_record=count)

    @property
    def count(self) -> int:
        """Samples in a record."""
        return int(_as_number(self.samples_per_record))

    @property
    def holds_annotations(self) -> bool:
        """Whether its bytes are text."""
        return self.label.strip() in (b"EDF Annotations", b"BDF Annotations")

    @property
    def digital_range(self) -> tuple[float, float]:
        """The least and the greatest sample."""
        low, high = sorted((_as_number(self.digital_min), _as_number(self.digital_max)))
        return low, high

    def to_physical(self, digital: Ints | Floats) -> Floats:
        """Samples in the signal's unit."""
        return (digital - _as_number(self.digital_min)) * self._step + _as_number(self.physical_min)

    def to_digital(self, physical: Floats) -> Floats:
        """The nearest samples, which may lie out of range."""
        return np.rint((physical - _as_number(self.physical_min)) / self._step + _as_number(self.digital_min))

    def spanning(self, low: float, high: float, width: int) -> "Signal":
        """The signal with all its digits spread over values from ``low`` to ``high``."""
        high = high if high > low else low + max(1.0, abs(low))
        bottom, top = (b"%d" % limit for limit in digital_limits(width))
        least, most = _as_field(low, ROUND_FLOOR), _as_field(high, ROUND_CEILING)
        return replace(self, physical_min=least, physical_max=most, digital_min=bottom, digital_max=top)

    def counting(self, low: float, high: float, width: int) -> "Signal | None":
        """The signal in steps of exactly one, if whole numbers from ``low`` to ``high`` then fit."""
        bottom, top = digital_limits(width)
        least = bottom if bottom <= low and high <= top else min(int(low), 0)
        fields = [b"%d" % limit for limit in (least, least + top - bottom, bottom, top)]
        if high > least + top - bottom or max(map(len, fields)) > NUMBER_SIZE:
            return None
        return replace(
            self, physical_min=fields[0], physical_max=fields[1], digital_min=fields[2], digital_max=fields[3]
        )

    @property
    def _step(self) -> float:
        """As MNE does, this takes an empty range to be one."""
        physical = _as_number(self.physical_max) - _as_number(self.physical_min)
        digital = _as_number(self.digital_max) - _as_number(self.digital_min)
        return (physical or 1) / (digital or 1)


@dataclass(frozen=True)
class Header:
    """The fields of a header, as they stand there."""

    version: bytes
    patient: bytes
    recording: bytes
    date: bytes
    time: bytes
    n_bytes: bytes
    reserved: bytes
    n_records: bytes
    record_seconds: bytes
    n_signals: bytes
    signals: tuple[Signal, ...]

    @classmethod
    def read(cls, file: BinaryIO) -> "Header":
        """Read a header, and leave the file at its first record."""
        version, patient, recording, date, time, size, reserved, records, seconds, count = map(file.read, HEADER_SIZES)
        columns = [[file.read(size) for _ in range(int(_as_number(count)))] for size in SIGNAL_SIZES]
        signals = tuple(Signal(*fields) for fields in zip(*columns, strict=True))
        return cls(version, patient, recording, date, time, size, reserved, records, seconds, count, signals)

    def __bytes__(self) -> bytes:
        *own, signals = astuple(self)
        fields = [*zip(own, HEADER_SIZES, strict=True)]
        fields += [(signal[index], size) for index, size in enumerate(SIGNAL_SIZES) for signal in signals]
        if long := [field for field, size in fields if len(field) > size]:
            raise ValueError(f"{long[0].decode('latin-1')} does not fit the header of an EDF. Write FIF instead.")
        return b"".join(field.ljust(size) for field, size in fields)

    @property
    def channels(self) -> dict[int, Signal]:
        """The signals that MNE makes channels of, by their places."""
        return {place: signal for place, signal in enumerate(self.signals) if not signal.holds_annotations}

    @property
    def values_per_record(self) -> int:
        """Of all signals together."""
        return sum(signal.count for signal in self.signals)

    def chunks(self, n_records: int) -> Iterator[tuple[int, int]]:
        """The first record and the one past the last, of each few that are handled together."""
        step = max(1, CHUNK_VALUES // self.values_per_record)
        return pairwise([*range(0, n_records, step), n_records])

    def read_records(self, file: BinaryIO, n_records: int, width: int) -> list[Bytes]:
        """Each signal's bytes in the next records: (n_records, n_bytes)."""
        data = np.frombuffer(file.read(n_records * self.values_per_record * width), np.uint8).reshape(n_records, -1)
        edges = accumulate((signal.count * width for signal in self.signals), initial=0)
        return [data[:, start:stop] for start, stop in pairwise(edges)]


def digital_limits(width: int) -> tuple[int, int]:
    """The least and the greatest number in so many bytes."""
    half = 1 << (8 * width - 1)
    return -half, half - 1


def pack(digital: Floats | Ints, n_records: int, width: int) -> Bytes:
    """Samples as the bytes of so many records."""
    words = np.clip(digital, *digital_limits(width)).astype("<i4")
    return words.view(np.uint8).reshape(-1, 4)[:, :width].reshape(n_records, -1)


def unpack(data: Bytes, width: int) -> Ints:
    """Undo `pack`."""
    words = np.zeros((data.size // width, 4), np.uint8)
    words[:, 4 - width :] = data.reshape(-1, width)
    return words.view("<i4").ravel().astype(np.int64) >> 8 * (4 - width)


def _as_number(field: bytes) -> float:
    return float(field.partition(b"\0")[0].replace(b",", b"."))


def _as_field(value: float, rounding: str) -> bytes:
    """The nearest number on one side of ``value`` that can be written in a field."""
    for digits in range(NUMBER_SIZE, 0, -1):
        rounded = Context(digits, rounding).create_decimal_from_float(float(value)).normalize()
        for text in (f"{rounded:f}", f"{rounded:e}"):
            if len(text) <= NUMBER_SIZE:
                return text.encode()
    raise ValueError(f"EDF cannot hold a value of {value}. Write FIF instead.")
