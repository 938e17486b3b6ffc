"""A recording of any length, cut into blocks that are analysed one at a time.

A block lays its stretches of signal side by side with a gap between them. So the layers above know only gaps: a join,
a skipped span, a dead hour and either end of the file all look the same to them. The blocks depend on the samples
alone, which is why a lazy file and an array give the same result.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import spans
from .arrays import Bools, Floats, Ints
from .gaps import LARGEST, bridged, draw_lines, find_missing
from .pace import Pace

# The times are for an adult, and shrink with `Pace.scale`.
# Long enough for a quiet template and a small overhead, and short enough for posture to be a simple trend.
BLOCK_SECONDS = 450.0
# To spare memory, a block with more values than this is shorter, down to this time.
BLOCK_VALUES = 4e6
SHORT_BLOCK_SECONDS = 250.0
# Samples of each channel that are copied at a time: few enough for the copy to stay in the cache.
COPY_SAMPLES = 2**16
# Read beyond a block's own span, so that the beats at its ends have their neighbours.
MARGIN_SECONDS = 3.0
# Between two stretches: longer than any window.
GUARD_SECONDS = 1.5
# A block with less than this outside BAD annotations borrows as much from the nearest good signal.
BORROW_SECONDS = 30.0
# Values read at a time while looking for dead stretches.
SURVEY_VALUES = 2**18
# A dead stretch is first probed for once in so many guards' length.
PROBE_STEPS = 30


def _no_samples() -> Ints:
    return np.zeros(0, dtype=np.int64)


def _columns(channels: NDArray[Any], start: int, stop: int) -> NDArray[Any]:
    return channels[:, start:stop]


@dataclass(frozen=True)
class Recording:
    """Samples behind a function, and what annotations say about them."""

    read: Callable[[int, int], NDArray[Any]]  # start, stop -> (n_channels, stop - start)
    n_channels: int
    n_times: int
    sfreq: float
    breaks: Ints = field(default_factory=spans.none)  # skipped spans; a join has no length
    suspect: Ints = field(default_factory=spans.none)  # spans not to learn from
    triggers: Ints = field(default_factory=_no_samples)  # the sorted samples of the events that epochs were cut around
    is_ecg: bool = False  # whether the user says that a channel is an ECG
    marks: Ints | None = None  # the sorted samples of the beats, if the user gives them
    lead: "Recording | None" = None  # an ECG lead of the same length, which is evidence and is not cleaned

    @classmethod
    def of(cls, channels: NDArray[Any], sfreq: float) -> "Recording":
        """Wrap an array of shape (n_channels, n_times)."""
        return cls(partial(_columns, channels), len(channels), channels.shape[1], float(sfreq))

    @classmethod
    def joined(cls, parts: list["Recording"]) -> "Recording":
        """Recordings of the same channels end to end, with a break between each two."""
        edges = np.cumsum([0, *(part.n_times for part in parts)])
        placed = list(zip(parts, edges.tolist(), strict=False))
        marks = [part.marks + start for part, start in placed if part.marks is not None]
        leads = [part.lead for part in parts if part.lead]

        def read(first: int, last: int) -> NDArray[Any]:
            met = [(part, start) for part, start in placed if first - part.n_times < start < last]
            return np.hstack([part.read(max(first - at, 0), min(last - at, part.n_times)) for part, at in met])

        return replace(
            parts[0],
            read=read,
            n_times=int(edges[-1]),
            breaks=spans.joined(edges[1:-1].repeat(2), *(part.breaks + start for part, start in placed)),
            suspect=np.concatenate([part.suspect + start for part, start in placed]),
            triggers=np.concatenate([part.triggers + start for part, start in placed]),
            marks=np.concatenate(marks) if marks else None,
            lead=cls.joined(leads) if leads else None,
        )

    def cropped(self, start: int, stop: int) -> "Recording":
        """A span, with its samples counted from its start, and neither marks nor a lead."""
        breaks = np.clip(self.breaks[(self.breaks[:, 1] >= start) & (self.breaks[:, 0] < stop)], start, stop)
        return replace(
            self,
            read=lambda first, last: self.read(start + first, start + last),
            n_times=stop - start,
            breaks=breaks - start,
            suspect=spans.within(self.suspect, start, stop) - start,
            triggers=self.triggers[(self.triggers >= start) & (self.triggers < stop)] - start,
            marks=None,
            lead=None,
        )


@dataclass(frozen=True)
class Segment:
    """The samples of one block, finite throughout."""

    data: Floats  # (n_channels, n_times)
    sfreq: float
    gaps: list[Ints]  # per channel
    suspect: Ints
    missing: list[Ints]  # per channel, the gaps and the holes that are short enough to bridge
    original: Floats  # ``data`` before any lines and clocks were held aside
    triggers: Ints = field(default_factory=_no_samples)
    is_ecg: bool = False

    @classmethod
    def filled(cls, data: Floats, sfreq: float, suspect: Ints | None = None) -> "Segment":
        """Find the gaps of ``data`` and fill them in place."""
        missing = [find_missing(x, sfreq) for x in data]
        for x, own in zip(data, missing, strict=True):
            draw_lines(x, own)
        gaps = [own[~bridged(own, sfreq)] for own in missing]
        return cls(data, sfreq, gaps, spans.none() if suspect is None else suspect, missing, data)


@dataclass(frozen=True)
class Block:
    """Which stretches of a recording are analysed together, and the span whose result they give."""

    start: int
    stop: int
    pieces: Ints  # spans of the recording, in order
    guard: int

    @cached_property
    def offsets(self) -> Ints:
        """Where each piece starts in the block, and lastly the block's length."""
        return self.guard + np.append(0, np.cumsum(self.pieces[:, 1] - self.pieces[:, 0] + self.guard))

    def load(self, recording: Recording) -> Segment:
        """Read the block."""
        data = np.empty((recording.n_channels, self.offsets[-1]))
        data[:, : self.guard] = np.nan
        suspect = []
        for (start, stop), offset in zip(self.pieces.tolist(), self.offsets.tolist(), strict=False):
            end = offset + stop - start
            for first, last in pairwise([*range(start, stop, COPY_SAMPLES), stop]):
                data[:, first - start + offset : last - start + offset] = recording.read(first, last)
            data[:, end : end + self.guard] = np.nan
            suspect.append(spans.within(recording.suspect, start, stop) + offset - start)
        segment = Segment.filled(data, recording.sfreq, np.concatenate(suspect))
        return replace(segment, triggers=self.to_block(recording.triggers).astype(np.int64), is_ecg=recording.is_ecg)

    def to_block(self, samples: Ints) -> Floats:
        """The positions in the block of those samples of the recording that it holds."""
        held = samples[spans.contain(self.pieces, samples)]
        piece = np.searchsorted(self.pieces[:, 0], held, side="right") - 1
        return (held - self.pieces[piece, 0] + self.offsets[piece]).astype(float)

    def to_recording(self, positions: Floats) -> Floats:
        """The positions in the recording of positions in the block. Those in a guard are NaN."""
        piece = np.clip(np.searchsorted(self.offsets, np.rint(positions), side="right") - 1, 0, len(self.pieces) - 1)
        start, stop = self.pieces[piece].T
        moved = positions - self.offsets[piece] + start
        return np.where((np.rint(moved) >= start) & (np.rint(moved) < stop), moved, np.nan)

    def own_spans(self, stretches: Ints) -> Ints:
        """Spans of the block as spans of the recording, as far as they lie in the block's own."""
        found = [spans.none()]
        if len(stretches):
            for own, part in self.overlaps(self.start, self.stop):
                found.append(spans.within(stretches, part.start, part.stop) - part.start + own.start)
        return np.concatenate(found)

    def overlaps(self, start: int, stop: int) -> Iterator[tuple[slice, slice]]:
        """For each piece that meets a span of the recording: where, and the same samples in the block."""
        for (first, last), offset in zip(self.pieces.tolist(), self.offsets.tolist(), strict=False):
            low = max(first, start)
            high = min(last, stop)
            if low < high:
                yield slice(low, high), slice(low - first + offset, high - first + offset)


def block_length(n_channels: int, adult_second: float) -> float:
    """About how many samples a block has."""
    return min(max(BLOCK_VALUES / n_channels, SHORT_BLOCK_SECONDS * adult_second), BLOCK_SECONDS * adult_second)


def plan_blocks(
    recording: Recording, pace: Pace, seams_at: Ints | None = None, any_length: bool = False
) -> list[Block]:
    """Cut the live signal into blocks of equal length. There are none if it is too short to learn from.

    A heart that is known needs no learning, so then ``any_length`` will do. Each seam moves back to the last of the
    sorted samples ``seams_at`` before it, if those are given.
    """
    second = recording.sfreq * pace.scale
    guard = round(GUARD_SECONDS * second)
    margin = round(MARGIN_SECONDS * second)
    dead = spans.union(np.concatenate([recording.breaks, _dead_spans(recording, guard)]))
    live = spans.between(dead, 0, recording.n_times)
    if spans.total(live) < (2 if any_length else pace.min_seconds * recording.sfreq - 1):
        return []
    good = spans.between(spans.union(np.concatenate([dead, recording.suspect])), 0, recording.n_times)
    ends = np.cumsum(live[:, 1] - live[:, 0] + guard)
    n_blocks = max(1, round(ends[-1] / block_length(recording.n_channels, second)))
    cuts = ends[-1] * np.arange(1, n_blocks) // n_blocks
    piece = np.searchsorted(ends, cuts)
    seams = np.minimum(live[piece, 1] + guard - (ends[piece] - cuts), live[piece, 1])
    if seams_at is not None:
        seams = np.setdiff1d(seams_at[np.searchsorted(seams_at, seams, side="right") - 1], 0)
    blocks = []
    for start, stop in pairwise([0, *seams.tolist(), recording.n_times]):
        pieces = spans.within(live, start - margin, stop + margin)
        if not len(pieces):
            continue
        if spans.total(spans.within(good, start - margin, stop + margin)) < BORROW_SECONDS * second:
            pieces = _borrow(pieces, good, round(BORROW_SECONDS * second))
        blocks.append(Block(start, stop, pieces, guard))
    return blocks


def _dead_spans(recording: Recording, step: int) -> Ints:
    """The whole steps in which no channel changes. Short ones do no harm, so a few probes may rule out the rest."""
    probes = (
        recording.read(at, min(at + step // 8, recording.n_times))
        for at in range(0, recording.n_times, PROBE_STEPS * step)
    )
    if recording.n_times > 4 * PROBE_STEPS * step and not any(
        _still(probe, np.zeros(1, dtype=np.int64)) for probe in probes
    ):
        return spans.none()
    dead = []
    stride = step * max(1, SURVEY_VALUES // (step * recording.n_channels))
    for start in range(0, recording.n_times, stride):
        chunk = recording.read(start, min(start + stride, recording.n_times))
        firsts = np.arange(0, chunk.shape[1], step)
        dead += [(start + first, start + first + step) for first in firsts[_still(chunk, firsts)].tolist()]
    return spans.as_spans(dead)


def _still(chunk: NDArray[Any], firsts: Ints) -> Bools:
    """Whether no channel changes from each of ``firsts`` to the next."""
    high, low = (extreme.reduceat(chunk, firsts, axis=1).astype(float) for extreme in (np.fmax, np.fmin))
    return ~np.logical_or.reduce((high > low) & (high > -LARGEST) & (low < LARGEST))


def _borrow(pieces: Ints, good: Ints, wanted: int) -> Ints:
    """Add the ``wanted`` good samples that lie nearest to the pieces."""
    first = pieces[0, 0]
    last = pieces[-1, 1]
    nearby = np.concatenate([spans.within(good, 0, first), spans.within(good, last, np.iinfo(np.int64).max)])
    borrowed = pieces.tolist()
    for start, stop in sorted(nearby.tolist(), key=lambda span: max(first - span[1], span[0] - last)):
        length = min(stop - start, wanted)
        if length > 0:
            borrowed.append([stop - length, stop] if stop <= first else [start, start + length])
        wanted -= length
    return spans.as_spans(sorted(borrowed))
