"""Score the leads of a whole recording, window by window, and name the bad ones."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.clipping import clipped
from .._base.recording import Recording, Signals, plan_blocks
from .._base.threads import serial_blas
from ..beats.across_blocks import Method
from ..sources.beat_list import Beats
from .annihilator import annihilator_values, below_the_rest
from .grading import Grader, heartbeat_quality

MIN_CHANNELS = 3
# Clean leads score over 15 dB, and electrode motion as strong as the ECG can pass for 7 dB.
NOISY_DB = 8.0
# A lead is named if it is bad for this share of the time.
BAD_SHARE = 0.2
# A lead is flat, though its last bit flickers, if it is this much smaller than the largest clean one of its type.
FLAT_RATIO = 0.005


@dataclass(frozen=True)
class Screening:
    """Scores of shape (n_channels, n_windows), and per channel over the whole recording."""

    bins: Ints  # (n_windows, 2) in samples
    snr: Floats
    missing: Floats  # the share of each window that is flat, NaN or skipped
    clipped: Bools
    annihilator: Floats  # (n_channels,) NaN unless the method is the paper's
    heartbeat: Floats  # (n_channels,) the quality by which the finder weighs each
    carries: Bools  # (n_channels,)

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
        bad = (judged & ((self.snr < NOISY_DB) | self.clipped)).sum(axis=1)
        return live & (bad > 0) & (bad >= BAD_SHARE * judged.sum(axis=1))


def screen(recording: Recording, method: Method, window: int, kinds: list[str]) -> Screening:
    """Score windows of ``window`` samples. The last one takes what is left over."""
    starts = np.arange(max(1, round(recording.n_times / window))) * window
    bins, shape = np.column_stack([starts, np.append(starts[1:], recording.n_times)]), (len(kinds), len(starts))
    snr, missing, clips = np.full(shape, np.nan), np.ones(shape), np.zeros(shape, dtype=bool)
    values: list[Floats] = []  # per beat
    heartbeats: list[Floats] = []  # per block
    blocks = plan_blocks(recording, method.pace, seams_at=starts)
    if not blocks:
        # Too little to find beats in, but a flat lead still shows.
        first = Signals.filled(
            np.array(recording.read(0, min(window, recording.n_times)), dtype=float), recording.sfreq
        )
        missing[:, 0] = _missing(first, 0, first.data.shape[1], snr[:, 0], kinds)
    with serial_blas():
        for block in blocks:
            signals = block.load(recording)
            beats = replace(method, name="adaptive").detect(signals).beats
            grader = Grader(signals, beats, method.pace) if len(beats) else None
            for index in np.flatnonzero((starts >= block.start) & (starts < block.stop)):
                if parts := [part for _, part in block.overlaps(*bins[index].tolist())]:
                    start, stop = parts[0].start, parts[-1].stop
                    snr[:, index] = grader.snr(start, stop) if grader else np.nan
                    clips[:, index] = clipped(signals.data[:, start:stop])
                    missing[:, index] = _missing(signals, start, stop, snr[:, index], kinds)
            if grader:
                heartbeats.append(np.array(heartbeat_quality(signals, beats, method.pace)))
                values += list(_own_values(signals, beats)) if method.name == "paper" else []
    snr[missing == 1] = np.nan
    annihilator = np.mean(values, axis=0) if values else np.full(len(kinds), np.nan)
    heartbeat, carries = np.mean(heartbeats, axis=0) if heartbeats else np.full((2, len(kinds)), np.nan)
    return Screening(bins, snr, missing, clips, annihilator, heartbeat, carries > 0.5)


def _missing(signals: Signals, start: int, stop: int, snr: Floats, kinds: list[str]) -> Floats:
    shares = np.array([spans.total(spans.within(gaps, start, stop)) for gaps in signals.gaps]) / (stop - start)
    sizes, same = signals.data[:, start:stop].std(axis=1), np.equal.outer(kinds, kinds)
    largest = (same * np.where(snr >= NOISY_DB, sizes, 0)).max(axis=1)
    return np.where((sizes < FLAT_RATIO * largest) & ~(snr >= NOISY_DB), 1.0, shares)


def _own_values(signals: Signals, beats: Beats) -> Floats:
    """The published values at the beats that have a neighbour on each side, outside BAD spans."""
    values = annihilator_values(signals.data, beats.positions)
    return values[1:-1][~spans.contain(signals.suspect, beats.positions[1:-1])]
