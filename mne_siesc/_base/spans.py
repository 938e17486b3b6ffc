"""Sets of samples, as sorted (n, 2) arrays of starts and exclusive stops."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints


def as_spans(pairs: ArrayLike) -> Ints:
    """Give pairs the shape and type of spans, even if there are none."""
    return np.asarray(pairs, dtype=np.int64).reshape(-1, 2)


def none() -> Ints:
    """No spans."""
    return as_spans([])


def joined(*sets: ArrayLike) -> Ints:
    """The `union` of several sets of spans."""
    return union(np.concatenate([none(), *map(as_spans, sets)]))


def union(spans: ArrayLike) -> Ints:
    """Sort spans, and merge those that touch."""
    pairs = as_spans(spans)
    if not len(pairs):
        return pairs
    pairs = pairs[pairs[:, 0].argsort()]
    reach = np.maximum.accumulate(pairs[:, 1])
    apart = pairs[1:, 0] > reach[:-1]
    merged = np.empty((np.count_nonzero(apart) + 1, 2), dtype=np.int64)
    merged[0, 0] = pairs[0, 0]
    merged[1:, 0] = pairs[1:, 0][apart]
    merged[-1, 1] = reach[-1]
    merged[:-1, 1] = reach[:-1][apart]
    return merged


def between(spans: Ints, start: int, stop: int) -> Ints:
    """What sorted spans leave of ``start`` to ``stop``. A span of no length still parts what lies around it."""
    return within(np.concatenate([[start], spans.ravel(), [stop]]).reshape(-1, 2), start, stop)


def within(spans: Ints, start: int, stop: int) -> Ints:
    """The parts of spans that lie from ``start`` to ``stop``."""
    clipped = np.minimum(np.maximum(spans, start), stop)
    return clipped[clipped[:, 1] > clipped[:, 0]]


def total(spans: Ints) -> int:
    """How many samples the spans hold."""
    return int((spans[:, 1] - spans[:, 0]).sum())


def contain(spans: Ints, samples: Ints | Floats) -> Bools:
    """Whether each sample lies in a span."""
    return spans.ravel().searchsorted(samples, "right") % 2 == 1


def runs(mask: Bools) -> Ints:
    """The spans over which a mask is true."""
    fenced = np.concatenate([[False], mask, [False]])
    return as_spans((fenced[1:] != fenced[:-1]).nonzero()[0])


def coarser(spans: Ints, factor: int) -> Ints:
    """The samples at 1/``factor`` of the rate that the spans touch."""
    return union((spans + np.array([0, factor - 1])) // factor)


def outside(spans: Ints, n_times: int, factor: int = 1, after: int = 0) -> Bools:
    """A mask at 1/``factor`` of the rate, false in the spans and for ``after`` of its own samples past each."""
    mask = np.ones(n_times, dtype=bool)
    for start, stop in spans.tolist():
        mask[start // factor : -(-stop // factor) + after] = False
    return mask


def shared(spans: Ints, windows: Ints | Floats) -> Floats:
    """How many samples of the spans lie in each of (n_windows, 2) starts and stops."""
    if not len(spans):
        return np.zeros(len(windows))
    lengths = spans[:, 1] - spans[:, 0]
    counted = lengths.cumsum().repeat(2)
    counted[::2] -= lengths
    return np.diff(np.interp(windows, spans.ravel(), counted))[:, 0]
