"""The long stretches of signal in which a heart that was found shows no beat."""

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.filters import smooth
from .._base.noise import median
from .source import Source

# A stretch with no beats is a lapse from this many usual intervals, and from this time for an adult.
LAPSE_INTERVALS = 3.5
LAPSE_SECONDS = 3.0
# A lapse is restless if the QRS band holds this share of the power that it holds where there are beats.
RESTLESS = 0.7


def find_lapses(heart: Source, positions: Floats) -> tuple[Ints, Bools]:
    """The lapses between some beats, and whether each is restless."""
    slopes = heart.slopes
    base = heart.slopes.base
    support = heart.slopes.support
    shortest = max(LAPSE_INTERVALS * min(median(np.diff(positions)), base.longest), base.samples(LAPSE_SECONDS))
    if np.diff(positions, prepend=support.stretches[0, 0], append=support.stretches[-1, 1]).max() <= shortest:
        return spans.as_spans([]), np.zeros(0, dtype=bool)
    beating = spans.as_spans(np.repeat(positions.astype(np.int64), 2))
    unseen = spans.runs(~(support.anywhere & support.trusted))
    lapses = spans.between(spans.union(np.concatenate([beating, unseen])), 0, slopes.n_times)
    lapses = lapses[lapses[:, 1] - lapses[:, 0] > shortest]
    power = smooth(slopes.data[heart.channel], base.samples(0.02)) ** 2
    beside = spans.outside(spans.union(np.concatenate([lapses, unseen])), slopes.n_times)
    usual = power[beside].sum() / max(beside.sum(), 1)
    inside = [power[start + base.length : stop - base.length].mean() for start, stop in lapses]
    return lapses, np.array(inside) > RESTLESS * usual
