"""When the next beat is likely to begin, and of which class."""

import numpy as np

from .._base.arrays import Floats
from .._base.noise import median
from ..sources.beat_list import Beats

# An interval's weight halves with every so many beats since.
HALF_LIFE = 12.0
# Each interval seen stands for others within this share of it, at least and at most.
NARROWEST, WIDEST = 0.04, 0.12
# The share of beats that are expected at any time at all.
UNFORESEEN = 0.02
# Any class may follow either kind of beat, at the intervals of any other, with this much of their weight.
BORROWED = 0.1


def hazards(beats: Beats, intervals: Floats, refractory: float) -> Floats:
    """The chance that the next beat comes at each of evenly spaced ``intervals``, if it has not come before.

    Returns shape (2, n_intervals, n_classes): after a beat of the main class, and after any other.
    """
    seen, step = np.diff(beats.positions), intervals[1] - intervals[0]
    usual = median(seen)
    width = np.clip(1.5 * median(np.abs(np.diff(seen))) / usual + 0.1 / len(seen), NARROWEST, WIDEST) * usual
    bumps = 1 / (1 + ((intervals[:, None] - seen) / width) ** 2 / 3) ** 2
    bumps *= 0.37 * step / width
    recency = 0.5 ** (np.arange(len(seen))[::-1] / HALF_LIFE)
    of_class = beats.classes[1:, None] == np.arange(beats.n_classes)
    shares = (of_class.sum(axis=0) + 0.5) / len(beats)
    out = np.empty((2, len(intervals), beats.n_classes))
    for kind, after in enumerate((beats.classes[:-1] == 0, beats.classes[:-1] != 0)):
        weights = (recency * (after + BORROWED))[:, None] * (of_class + BORROWED * shares)
        density = bumps @ (weights / weights.sum())
        # What lies beyond an interval includes a pause, which keeps the chance low once a beat is overdue.
        beyond = np.cumsum(density.sum(axis=1)[::-1])[::-1] + UNFORESEEN
        out[kind] = density / beyond[:, None] + UNFORESEEN * step / usual * shares
    out[:, intervals < refractory] = 0
    return out
