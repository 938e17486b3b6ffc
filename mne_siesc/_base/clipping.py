"""Find the samples at which an amplifier was at its limit."""

import numpy as np

from . import spans
from .arrays import Bools, Floats, Ints
from .gaps import flat_runs

# A level is a rail if the signal stays on it for this long, and for two samples, and never passes it nearby...
RAIL_SECONDS = 0.003
NEARBY_SECONDS = 0.3
# ...and if samples pile up on it. Two are equal by chance, and a round peak has more just below its top than on it.
FEWEST_ON_RAIL = 3
# "Just below" is this share of the range nearby, and at least this many steps of a coarse converter.
BELOW_SHARE = 0.02
BELOW_STEPS = 3.5


def clipped_samples(x: Floats, gaps: Ints, adult_second: float) -> Ints:
    """The samples at which a channel sits on a rail."""
    runs = flat_runs(x, max(2, round(RAIL_SECONDS * adult_second)))
    runs = runs[~spans.contain(gaps, (runs[:, 0] + runs[:, 1]) // 2)]
    if not len(runs):
        return np.zeros(0, dtype=np.int64)
    length = int(NEARBY_SECONDS * adult_second) + 1
    held = runs[:, 0]
    highest, lowest = (_nearby(extreme, x, length) for extreme in (np.maximum, np.minimum))
    found = []
    for limits in (highest, lowest):
        levels = x[held][x[held] == limits[held // length]]
        frames = np.flatnonzero(np.isin(limits, levels))
        samples = frames[:, None] * length + np.arange(length)
        depths = np.abs(x.take(samples, mode="clip") - limits[frames, None])
        depths[samples >= len(x)] = np.inf
        found.append(samples[_piled_up(depths, limits[frames], (highest - lowest)[frames])])
    return np.unique(np.concatenate(found))


def limit_to_rails(estimate: Floats, x: Floats, clipped: Ints, adult_second: float) -> None:
    """Subtract no more from a clipped sample than was recorded of it, in place."""
    if not len(clipped):
        return
    near = (clipped[:, None] + np.linspace(-NEARBY_SECONDS, NEARBY_SECONDS, 15) * adult_second).astype(np.int64)
    recorded = x[clipped] - np.median(x.take(near, mode="clip") - estimate.take(near, mode="clip"), axis=1)
    estimate[clipped] = np.clip(estimate[clipped], np.minimum(recorded, 0), np.maximum(recorded, 0))


def _nearby(extreme: np.ufunc, x: Floats, length: int) -> Floats:
    """The extreme of each frame of ``length`` samples and its two neighbours."""
    frames = np.pad(extreme.reduceat(x, np.arange(0, len(x), length)), 1, "edge")
    return extreme.reduce([frames[:-2], frames[1:-1], frames[2:]])


def _piled_up(depths: Floats, levels: Floats, ranges: Floats) -> Bools:
    """Which samples lie on a level that is a rail, given how far those of each frame stay from its level."""
    on = depths == 0
    moves = np.abs(np.diff(np.where(np.isfinite(depths), depths, 0)))
    step = moves[moves > 0].min(initial=np.inf)
    below = ~on & (depths < np.maximum(BELOW_SHARE * ranges, BELOW_STEPS * step)[:, None])
    level = np.unique(levels, return_inverse=True)[1]
    count_on, count_below = (np.bincount(level, which.sum(axis=1)) for which in (on, below))
    return on & ((count_on >= FEWEST_ON_RAIL) & (count_on > count_below))[level, None]
