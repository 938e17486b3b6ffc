"""The error of one channel of a block: its causes, and when it arose."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import spans
from ..._base.arrays import Bools, Floats, Ints
from ..._base.pace import Pace
from ..._base.recording import Block, Segment
from ...model.beats import Beats
from .at_beats import at_beats, shared_out
from .spectra import Frames
from .unfound import long_intervals, missed_pulses, most_heart_power, recorded_within
from .windows import Windows

# The error over time has a value for each so many of an adult's seconds, or fewer than `MOST_BINS` values.
BIN_SECONDS = 1.0
MOST_BINS = 1000
# A first look takes at least so many beats of each class, and so many frames.
FEW_BEATS = 16
FEW_FRAMES = 24
GOLDEN = (5**0.5 - 1) / 2
# If it finds this error or more, the block is judged in full. That is well under what is warned of.
WORTH_A_LOOK = 0.08
# Steady EMG has no pulses with this share of its power.
STRONG_PULSES = 0.15
# Another estimate is of the same heart if it holds this share of the first. One of footfalls holds none.
SAME_SOURCE = 0.3
# However much of a signal may be heart, this share is taken to be EMG.
LEAST_EMG = 0.01


class Energy(IntEnum):
    """The rows of a budget. The first five add up to the error."""

    NOISE = 0  # muscle that went into the templates
    VARIATION = 1  # how beats differ from each other
    LEFT = 2  # at the beats
    MISSED = 3  # between them
    UNCHANGED = 4  # at most, where nothing was subtracted
    OUTPUT = 5
    REMOVED = 6


AT_BEATS = np.array([Energy.NOISE, Energy.VARIATION, Energy.LEFT, Energy.REMOVED])
CAUSES = slice(Energy.NOISE, Energy.UNCHANGED + 1)
HEART_IN_OUTPUT = slice(Energy.LEFT, Energy.UNCHANGED + 1)


@dataclass(frozen=True)
class Budget:
    """One channel in the span of the recording that a block gives."""

    energies: Floats  # (len(Energy), n_bins) above 20 Hz, from the block's first bin
    spectra: Floats | None  # (2, n_frequencies) the energy of the input and of the output


def error_of(energies: Floats) -> Floats:
    """The error's power over the EMG's, from the rows of `Energy`. NaN where there is no signal."""
    output = energies[Energy.OUTPUT]
    heart = energies[HEART_IN_OUTPUT].sum(axis=0)
    held = np.minimum(heart, (1 - LEAST_EMG) * output)
    error = energies[Energy.NOISE] + energies[Energy.VARIATION] + held
    return np.divide(error, output - held, out=np.full(np.shape(error), np.nan), where=output > 0)


def bin_samples(n_times: int, sfreq: float, pace: Pace) -> int:
    """How long each bin of a recording is."""
    return max(round(BIN_SECONDS * sfreq * pace.scale), -(-n_times // MOST_BINS))


@dataclass(frozen=True)
class Assessor:
    """Judges the channels of one block."""

    block: Block
    segment: Segment
    beats: Beats
    lapses: Ints  # in samples of the block
    pace: Pace
    bin_length: int
    beats_known: int = 0  # how many beats of another recording went into the templates

    def budget(
        self, channel: int, heart: Floats | None, other: Floats | None, *, measure: bool, in_full: bool = False
    ) -> Budget:
        """Judge the estimate ``heart``, beside an ``other`` if there is one. With ``measure``, add the spectra.

        Unless it is wanted ``in_full``, a result that looks good at a glance has only rough totals.
        """
        if heart is not None and other is None and not (measure or in_full):
            glance = self._glance(channel, heart)
            if not error_of(glance) > WORTH_A_LOOK:
                n_bins = self._n_bins()
                return Budget(np.repeat(glance[:, None] / n_bins, n_bins, axis=1), None)
        output, spectrum = self._output(channel, heart)
        energies = np.zeros((len(Energy), len(output))) if heart is None else self._of_beats(channel, heart, whole=True)
        energies[Energy.OUTPUT] = output
        if heart is None:
            energies[Energy.UNCHANGED] = self._most_heart(channel, None, energies[Energy.OUTPUT])
        elif other is not None and heart @ other > SAME_SOURCE * (heart @ heart):
            # What the other would take beyond this one is heart that was left in.
            beyond = energies[Energy.OUTPUT] - self._output(channel, other)[0]
            unexplained = beyond.sum() - energies[HEART_IN_OUTPUT].sum()
            energies[Energy.MISSED] += shared_out(unexplained, beyond)
        return Budget(energies, self._spectra(channel, heart, spectrum) if measure else None)

    def may_hold_heart(self, channel: int, heart: Floats) -> bool:
        """Whether a cleaned channel has an error, or pulses at a heart's rate, that other beats might lessen."""
        totals = self._glance(channel, heart)
        pulses = self._most_heart(channel, heart, totals[Energy.OUTPUT, None]).sum()
        return bool(error_of(totals) > WORTH_A_LOOK / 2 or pulses > STRONG_PULSES * totals[Energy.OUTPUT])

    def _glance(self, channel: int, heart: Floats) -> Floats:
        """The totals of `Energy`, from a few beats and frames."""
        totals = self._of_beats(channel, heart, whole=False).sum(axis=1)
        centres = self._own_frames[0]
        chosen = centres[_some(len(centres), FEW_FRAMES)]
        in_frames = self._frames.energies(self.segment.data[channel], heart, chosen)[0]
        totals[Energy.OUTPUT] = in_frames.sum() * len(centres) / max(len(chosen), 1)
        return totals

    def _of_beats(self, channel: int, heart: Floats, whole: bool) -> Floats:
        """The rows of `Energy` that the beats give: the ``whole`` of them, or a few."""
        energies = np.zeros((len(Energy), self._n_bins()))
        if not len(self.beats):
            return energies
        x = self.segment.data[channel]
        gaps = self.segment.gaps[channel]
        windows = Windows.at(self.segment.sfreq, self.pace.scale)
        beats, counts = (self.beats, np.ones(len(self.beats))) if whole else _sample(self.beats)
        found = at_beats(x, heart, gaps, beats, counts, self.beats_known, windows)
        energies[AT_BEATS] = self._binned(beats.positions, found.noise, found.variation, found.left, found.removed)
        closed = spans.union(np.concatenate([gaps, self.lapses])) if len(self.lapses) else gaps
        searched = spans.between(closed, 0, len(x))
        intervals, room = long_intervals(self.beats.positions, searched)
        if len(intervals):
            places, pulses = missed_pulses(x, heart, intervals, room, windows)
            largest_beat = (found.removed / counts).max()
            energies[Energy.MISSED] = self._binned(places, np.minimum(pulses, largest_beat))[0]
        if len(self.lapses):
            energies[Energy.UNCHANGED] = self._in_lapses(channel, found.removed.sum() / max(spans.total(searched), 1))
        return energies

    def _output(self, channel: int, heart: Floats | None) -> tuple[Floats, Floats]:
        """The energy of the output in each bin and each frequency. Hum and stimuli do not count as EMG."""
        centres, bins = self._own_frames
        in_frames, spectrum = self._frames.energies(self.segment.data[channel], heart, centres)
        return np.bincount(bins, in_frames, self._n_bins()).astype(float), spectrum

    def _spectra(self, channel: int, heart: Floats | None, without_lines: Floats) -> Floats:
        """Of the input and the output, as the user has them."""
        original = self.segment.original[channel]
        centres = self._own_frames[0]
        after = without_lines
        if self.segment.original is not self.segment.data:
            after = self._frames.energies(original, heart, centres)[1]
        return np.array([after if heart is None else self._frames.energies(original, None, centres)[1], after])

    @cached_property
    def _frames(self) -> Frames:
        """They fit into the guards, so that the first and last samples count in full."""
        return Frames.at(self.segment.sfreq, self.block.guard)

    @cached_property
    def _own_frames(self) -> tuple[Floats, Ints]:
        """The centres of the frames that hold the block's own samples, and their bins."""
        centres = self._frames.centres(self.segment.data.shape[1])
        own, bins = self._bins(centres, self._frames.length / 2)
        return centres[own], bins

    def _most_heart(self, channel: int, heart: Floats | None, output: Floats) -> Floats:
        """In each bin, the most energy that a heart could have in the output."""
        x = self.segment.data[channel]
        gaps = self.segment.gaps[channel]
        recorded = recorded_within(gaps, 0, len(x))
        most = most_heart_power(x if heart is None else x - heart, recorded, self.segment.sfreq, self.pace)
        return self._spread(recorded, most) if np.isfinite(most) else output

    def _in_lapses(self, channel: int, usual: float) -> Floats:
        """The heart beats on in a lapse with its ``usual`` power, as far as the signal there has room for it."""
        x = self.segment.data[channel]
        gaps = self.segment.gaps[channel]
        parts = [recorded_within(gaps, start, stop) for start, stop in self.lapses.tolist()]
        powers = [min(usual, most_heart_power(x, part, self.segment.sfreq, self.pace)) for part in parts]
        return np.sum([self._spread(part, power) for part, power in zip(parts, powers, strict=True)], axis=0)

    def _spread(self, stretches: Ints, power: float) -> Floats:
        """The energy in each bin of a steady power in some spans of the block."""
        own = self.block.own_spans(stretches)
        if not len(own):
            return np.zeros(self._n_bins())
        edges = (self.block.start // self.bin_length + np.arange(self._n_bins() + 1)) * self.bin_length
        elapsed = np.repeat(np.append(0, np.cumsum(own[:, 1] - own[:, 0])), 2)[1:-1]
        return power * np.diff(np.interp(edges, own.ravel(), elapsed))

    def _binned(self, positions: Floats, *energies: Floats) -> list[Any]:
        """Add up in each bin what lies at positions of the block, as far as those are its own."""
        own, bins = self._bins(positions, np.inf)
        return [np.bincount(bins, row[own], self._n_bins()) for row in energies]

    def _bins(self, positions: Floats, reach: float) -> tuple[Bools, Ints]:
        """Which positions of the block lie within ``reach`` of its own samples, and the bin of each of those."""
        block = self.block
        piece = np.searchsorted(block.offsets[1:-1] - block.guard / 2, positions)
        starts, stops = block.pieces[piece].T
        places = positions - block.offsets[piece] + starts
        nearest = np.minimum(np.maximum(places, starts), stops - 1)
        own = (nearest >= block.start) & (nearest < block.stop) & (np.abs(places - nearest) < reach)
        return own, nearest[own].astype(np.int64) // self.bin_length - block.start // self.bin_length

    def _n_bins(self) -> int:
        return (self.block.stop - 1) // self.bin_length - self.block.start // self.bin_length + 1


def _some(count: int, few: int) -> Ints:
    """The indices of ``few`` among ``count``, or of twice its root if that is more.

    Steps of the golden ratio spread them evenly, and fall into step with neither breaths nor a pattern of beats.
    """
    wanted = max(few, round(2 * count**0.5))
    return np.arange(count) if count <= wanted else (np.arange(wanted) * GOLDEN % 1 * count).astype(np.int64)


def _sample(beats: Beats) -> tuple[Beats, Floats]:
    """A few beats of each class, spread over the block, and how many each stands for."""
    counts = np.zeros(len(beats))
    for label in set(beats.classes.tolist()):
        members = np.flatnonzero(beats.classes == label)
        chosen = members[_some(len(members), FEW_BEATS)]
        np.add.at(counts, chosen, len(members) / len(chosen))
    return beats[counts > 0], counts[counts > 0]
