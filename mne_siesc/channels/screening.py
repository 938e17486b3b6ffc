"""Score the leads of a whole recording, window by window, and name the bad ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.clipping import clipped_samples
from .._base.pace import Pace
from .._base.recording import Block, Recording, Segment, plan_blocks
from .._base.threads import serial_blas
from ..model.beats import Beats
from .annihilator import annihilator_values, below_the_rest
from .grading import MIN_BEATS, Grader
from .heartbeat import heartbeat_ratio

MIN_CHANNELS = 3
# The clarity that parts the leads which readers of CinC 2011 could use from those they could not. Electrode motion as
# strong as the ECG stays below it.
NOISY_DB = 5.8
# A lead is named if it is bad for this share of the time.
BAD_SHARE = 0.2
# A lead is flat, though its last bit flickers, if it is this much smaller than the largest clean one of its type.
FLAT_RATIO = 0.005
# A window is clipped if this share of it, and so many samples, lie on one rail.
CLIPPED_SHARE, FEWEST_CLIPPED = 0.004, 6
# A rail within this share of the range from the middle cuts no peak: it is the resting level of a noiseless lead.
PEAK_SHARE = 0.2


@dataclass(frozen=True)
class Screening:
    """Scores of shape (n_channels, n_windows), and per channel over the whole recording."""

    bins: Ints  # (n_windows, 2) in samples
    snr: Floats
    clarity: Floats
    missing: Floats  # the share of each window that is flat, NaN or skipped
    clipped: Bools
    annihilator: Floats  # (n_channels,) NaN unless the method is the paper's
    heartbeat: Floats  # (n_channels,) how clearly each shows the beats, as a ratio of powers
    carries: Bools  # (n_channels,)
    n_beats: int

    @property
    def flat(self) -> Bools:
        """The leads that are missing while others are not. If all are missing throughout, all of them."""
        own = self.missing - self.missing.min(axis=0)
        return (own.mean(axis=1) >= BAD_SHARE) | (self.missing.min() > 0.99)

    @property
    def noisy(self) -> Bools:
        """The leads that are noisy or clipped for long enough, or that the published rule flags."""
        live = ~self.flat
        if np.isfinite(self.annihilator).all():
            flagged = np.zeros(len(live), dtype=bool)
            flagged[live] = below_the_rest(self.annihilator[live]) if live.sum() >= MIN_CHANNELS else False
            return flagged
        judged = np.isfinite(self.snr)
        bad = (judged & ((self.clarity < NOISY_DB) | self.clipped)).sum(axis=1)
        return live & (bad > 0) & (bad >= BAD_SHARE * judged.sum(axis=1))


def screen(
    recording: Recording, pace: Pace, find: Callable[[Block], Beats], published: bool, window: int, kinds: list[str]
) -> Screening:
    """Score windows of ``window`` samples. The last one takes what is left over.

    ``find`` gives the beats of a block. With ``published``, the paper's values are computed too.
    """
    starts = np.arange(max(1, round(recording.n_times / window))) * window
    bins, shape = np.column_stack([starts, np.append(starts[1:], recording.n_times)]), (len(kinds), len(starts))
    snr, clarity = np.full((2, *shape), np.nan)
    missing, clips, n_beats = np.ones(shape), np.zeros(shape, dtype=bool), 0
    values: list[Floats] = []  # per beat
    heartbeats: list[Floats] = []  # per block
    blocks = plan_blocks(recording, pace, seams_at=starts)
    if not blocks:
        # Too little to find beats in, but a flat lead still shows.
        first = Segment.filled(
            np.array(recording.read(0, min(window, recording.n_times)), dtype=float), recording.sfreq
        )
        missing[:, 0] = _missing(first, 0, first.data.shape[1], clarity[:, 0], kinds)
    with serial_blas():
        for block in blocks:
            # The detector works without hum, but the leads are judged with it.
            beats = find(block)
            segment = block.load(recording)
            grader = Grader(segment, beats, pace)
            for index in np.flatnonzero((starts >= block.start) & (starts < block.stop)):
                if parts := [part for _, part in block.overlaps(*bins[index].tolist())]:
                    start, stop = parts[0].start, parts[-1].stop
                    grades = grader.grade(start, stop)
                    snr[:, index], clarity[:, index] = grades.snr, grades.clarity
                    clips[:, index] = _clipped(segment, start, stop, pace)
                    missing[:, index] = _missing(segment, start, stop, clarity[:, index], kinds)
            n_beats += len(beats)
            if len(beats) >= MIN_BEATS:
                heartbeats.append(np.array([heartbeat_ratio(lead, beats) for lead in grader.leads]).T)
                values += list(_own_values(segment, beats)) if published else []
    snr[missing == 1] = clarity[missing == 1] = np.nan
    annihilator = np.mean(values, axis=0) if values else np.full(len(kinds), np.nan)
    heartbeat, carries = np.mean(heartbeats, axis=0) if heartbeats else np.full((2, len(kinds)), np.nan)
    return Screening(bins, snr, clarity, missing, clips, annihilator, heartbeat, carries > 0.5, n_beats)


def _clipped(segment: Segment, start: int, stop: int, pace: Pace) -> Bools:
    """Which leads lose enough of their peaks to matter."""
    counts = []
    for x, gaps in zip(segment.data[:, start:stop], segment.gaps, strict=True):
        rails = x[clipped_samples(x, spans.within(gaps, start, stop) - start, segment.sfreq * pace.scale)]
        peaks = rails[np.abs(rails - np.median(x)) > PEAK_SHARE * np.ptp(x)]
        counts.append(np.unique(peaks, return_counts=True)[1].max(initial=0))
    return np.array(counts) >= max(FEWEST_CLIPPED, CLIPPED_SHARE * (stop - start))


def _missing(segment: Segment, start: int, stop: int, clarity: Floats, kinds: list[str]) -> Floats:
    shares = np.array([spans.total(spans.within(gaps, start, stop)) for gaps in segment.gaps]) / (stop - start)
    sizes, same = segment.data[:, start:stop].std(axis=1), np.equal.outer(kinds, kinds)
    largest = (same * np.where(clarity >= NOISY_DB, sizes, 0)).max(axis=1)
    return np.where((sizes < FLAT_RATIO * largest) & ~(clarity >= NOISY_DB), 1.0, shares)


def _own_values(segment: Segment, beats: Beats) -> Floats:
    """The published values at the beats that have a neighbour on each side, outside BAD spans."""
    values = annihilator_values(segment.data, beats.positions)
    return values[1:-1][~spans.contain(segment.suspect, beats.positions[1:-1])]
