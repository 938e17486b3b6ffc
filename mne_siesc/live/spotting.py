"""Find beats as their samples arrive, with what a track has learnt."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.filters import RESAMPLING_REACH, convolve, decimate, moving_sum
from ..beats.tracking import Track
from ..sources.beat_list import Beats
from ..sources.matching import find_candidates
from ..sources.rhythm import Rhythm
from ..sources.slopes import Grid

# The next beat cannot vouch for this one, so it needs this many times the cost of its interval in evidence, less 1.
PRUDENCE = 1.3
# The cost of supposing that the beat before was missed.
MISSED = 2.0


@dataclass(frozen=True)
class Spotter:
    """The part of a track that is needed to go on with it."""

    grid: Grid
    channels: Ints
    whiteners: Floats  # for the channels' own units
    shapes: Floats
    rhythm: Rhythm
    landmarks: Floats  # per class, how many samples of the recording its event lies after its position

    @classmethod
    def of(cls, track: Track, channels: Ints, located: Beats) -> "Spotter":
        """Carry on from the end of a track through ``channels``, whose beats have their events at ``located``."""
        view, beats = track.view, track.beats
        landmarks = [
            located.positions[located.classes == k].mean()
            - view.grid.factor * beats.positions[beats.classes == k].mean()
            for k in range(beats.n_classes)
        ]
        rhythm = replace(track.rhythm, times=np.zeros(1), usual=track.rhythm.usual[-1:] * view.grid.factor)
        whiteners = track.white.whiteners / view.units[:, None]
        return cls(view.grid, channels, whiteners, track.templates.shrunk, rhythm, np.array(landmarks))

    def spot(self, recent: Floats, hop: int) -> Beats:
        """The candidates that the last ``hop`` samples complete. ``recent`` is as long as `context` asks."""
        grid = self.grid
        slopes = [np.diff(decimate(recent[channel], grid.factor)) for channel in self.channels]
        white = np.array([convolve(x, taps) for x, taps in zip(slopes, self.whiteners, strict=True)])
        energy = np.array([moving_sum(x * x, grid.before, grid.length) for x in white])
        found = find_candidates(white, energy, self.shapes, grid.before)
        found = found.moved((found.positions + 1) * grid.factor)
        newest = recent.shape[1] - latency(grid)
        return found[(found.positions >= newest - hop) & (found.positions < newest)]

    def margins(self, candidates: Beats, previous: float) -> Floats:
        """How far each candidate's evidence exceeds what it needs, after a beat at ``previous``."""
        intervals, now = candidates.positions - previous, np.zeros(len(candidates))
        after_a_miss = self.rhythm.cost(np.maximum(intervals - self.rhythm.usual[0], 0), now) + MISSED
        return candidates.evidence + 1 - PRUDENCE * np.minimum(self.rhythm.cost(intervals, now), after_a_miss)


def latency(grid: Grid) -> int:
    """How many samples of the recording must follow a beat before it can be matched."""
    return (grid.length - grid.before + 1 + RESAMPLING_REACH) * grid.factor


def context(grid: Grid, hop: int) -> int:
    """How many recent samples of the recording `Spotter.spot` needs."""
    return latency(grid) + hop + (grid.before + grid.order + RESAMPLING_REACH + grid.samples(0.05)) * grid.factor
