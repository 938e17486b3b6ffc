"""Write a text again with new numbers in some cells, and every other byte as it was."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from mne.io import BaseRaw

from ..._base.arrays import Floats, Ints
from ..opened import rows_by_raw
from ..signals.contents import Signal
from .cells import EXPONENT, NUMBER, Cells
from .text import Piece, Text

# Digits are added to a column whose last one is worth more than this share of the change from sample to sample.
# Rounding then adds under 1 % of that change, where most of an EMG lies.
COARSEST_DIGIT = 0.03
SPAN_VALUES = 2**18  # read from a cleaned Raw at a time
CHANGED = "The file has changed since it was read, or the cleaned channels are not its own."


@dataclass(frozen=True)
class Place:
    """Where a signal stands. Its samples, without the gaps, are the next numbers of a column from some line on."""

    signal: Signal
    column: int
    first_line: int
    n_numbers: int
    decimal_mark: str
    fewest_places: int

    @classmethod
    def of(cls, signal: Signal, column: int, first_line: int, decimal_mark: str) -> "Place":
        """Note what is needed of a signal's samples, before it gives them up."""
        samples = signal.samples
        stride = len(samples) // 10_000 + 1
        with np.errstate(over="ignore", invalid="ignore"):
            changes = samples[1::stride] - samples[:-1:stride]
            changes = changes[np.isfinite(changes)]
            change = float(changes.std()) if len(changes) else 0.0
        places = math.ceil(-math.log10(COARSEST_DIGIT * change)) if 1e-300 < change < math.inf else 0
        return cls(signal, column, first_line, int(np.isfinite(samples).sum()), decimal_mark, places)


@dataclass(frozen=True)
class Edit:
    """New numbers for some cells of a piece."""

    cells: Ints
    numbers: bytes  # each followed by a line feed


class _Samples:
    """Hands out each channel's samples in order, without the gaps, and reads their Raw only once."""

    def __init__(self, raw: BaseRaw, rows: list[int]) -> None:
        self._source = raw
        self._rows = rows
        self._read = 0
        self._queues: dict[str, deque[Floats]] = {raw.ch_names[row]: deque() for row in rows}

    def take(self, name: str, count: int) -> Floats:
        queue, parts = self._queues[name], [np.empty(0)]
        while count:
            if not queue:
                self._read_on()
            part = queue.popleft()
            if len(part) > count:
                queue.appendleft(part[count:])
            parts.append(part[:count])
            count -= len(parts[-1])
        return np.concatenate(parts)

    def is_spent(self) -> bool:
        while self._read < self._source.n_times:
            self._read_on()
        return not any(len(part) for queue in self._queues.values() for part in queue)

    def _read_on(self) -> None:
        if self._read == self._source.n_times:
            raise ValueError(CHANGED)
        stop = min(self._read + SPAN_VALUES // len(self._queues), self._source.n_times)
        data = self._source.get_data(self._rows, self._read, stop)
        for queue, samples in zip(self._queues.values(), data, strict=True):
            queue.append(samples[np.isfinite(samples)])
        self._read = stop


def rewrite_text(text: Text, places: list[Place], target: Path, cleaned: Mapping[str, BaseRaw]) -> None:
    """Copy a text with the samples of the cleaned channels."""
    with target.open("wb") as file:
        file.write(text.mark)
        for piece, edits in find_edits(text, places, cleaned):
            file.write(text.encode(_spliced(piece.cells, edits)))
        file.write(text.tail)


def find_edits(text: Text, places: list[Place], cleaned: Mapping[str, BaseRaw]) -> Iterator[tuple[Piece, list[Edit]]]:
    """Each piece of a text, with the cells whose number the cleaning changed."""
    if unknown := set(cleaned) - {place.signal.name for place in places}:
        raise ValueError(f"The file has no channel {min(unknown)!r}.")
    readers = {id(raw): _Samples(raw, rows) for raw, rows in rows_by_raw(cleaned)}
    left = {place: place.n_numbers for place in places if place.signal.name in cleaned}
    for piece in text.pieces():
        cells, edits = piece.cells, []
        rows = np.flatnonzero(piece.is_row)
        for place in left:
            if not left[place] or place.first_line >= piece.first_line + len(piece.is_row):
                continue
            own = rows[np.searchsorted(rows, place.first_line - piece.first_line) :]
            chosen = cells.firsts[own].astype(np.int64) + place.column
            chosen = chosen[chosen < cells.firsts[own + 1]]
            chosen = chosen[cells.kinds[chosen] & NUMBER > 0][: left[place]]
            left[place] -= len(chosen)
            name, scale = place.signal.name, place.signal.scale
            samples = readers[id(cleaned[name])].take(name, len(chosen))
            changed = samples != cells.values[chosen] * scale
            if changed.any():
                edits.append(Edit(chosen[changed], _spelt(samples[changed] / scale, cells, chosen, place)))
        yield piece, edits
    if any(left.values()) or not all(reader.is_spent() for reader in readers.values()):
        raise ValueError(CHANGED)


def _spelt(numbers: Floats, cells: Cells, like: Ints, place: Place) -> bytes:
    """Numbers in the style of some cells: with or without an exponent, and to as many places."""
    with_exponent = like[cells.kinds[like] & EXPONENT > 0]
    if len(with_exponent) > len(like) / 2:
        sizes = np.floor(np.log10(np.abs(cells.values[with_exponent]).clip(1e-300)))
        own = np.quantile((cells.places[with_exponent] + sizes).clip(0), 0.9, method="higher")
        needed = place.fewest_places + math.floor(math.log10(max(np.abs(numbers).max(), 1e-300)))
        letter = "E" if b"E" in cells.text(with_exponent[0]) else "e"
        style = f"%.{int(min(max(own, needed), 16))}{letter}\n"
    else:
        own = np.quantile(cells.places[like], 0.9, method="higher")
        places = int(max(own, place.fewest_places, 0))
        style = f"%.{places}f\n"
        numbers = np.where(np.abs(numbers) <= 0.5 * 10.0**-places, 0.0, numbers)  # no "-0"
    return (style * len(numbers) % tuple(numbers.tolist())).replace(".", place.decimal_mark).encode()


def _spliced(cells: Cells, edits: list[Edit]) -> bytes:
    if not edits:
        return cells.data
    numbers = b"".join(edit.numbers for edit in edits)
    source = np.frombuffer(cells.data + numbers, np.uint8)
    new_stops = len(cells.data) + np.flatnonzero(source[len(cells.data) :] == ord("\n"))
    new_starts = np.concatenate([[len(cells.data)], new_stops[:-1] + 1])
    edited = np.concatenate([edit.cells for edit in edits])
    order = np.argsort(edited, kind="stable")
    # Stretches of the old text alternate with new numbers.
    starts, stops = np.empty((2, 2 * len(order) + 1), dtype=np.int32)
    starts[0], starts[1::2], starts[2::2] = 0, new_starts[order], cells.stops[edited[order]]
    stops[:-1:2], stops[1::2], stops[-1] = cells.starts[edited[order]], new_stops[order], len(cells.data)
    lengths = stops - starts
    picked = np.repeat(stops - np.cumsum(lengths, dtype=np.int32), lengths)
    picked += np.arange(len(picked), dtype=np.int32)
    return source[picked].tobytes()
