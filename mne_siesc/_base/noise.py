"""Medians, and the level of a signal from moment to moment."""

import numpy as np

from .arrays import Bools, Floats
from .filters import smooth
from .jit import kernel, summing_kernel

# Keeps a divisor from zero. It is large enough for the quotient of any power that we meet to stay finite.
TINY = 1e-200


def median(values: Floats) -> float:
    """The upper median of a short array, at a tenth of the overhead of `numpy.median`."""
    ranked = values.copy()
    ranked.sort()
    return float(ranked[len(values) // 2])


def running_median(values: Floats, reach: int) -> Floats:
    """The median of ``reach`` values each way. The windows at the ends slide inwards."""
    series = np.array(values, dtype=float)
    out = np.empty(len(values))
    _slide_median(series, reach, np.sort(series[: 2 * reach + 1]), out)
    return out


def local_power(x: Floats, valid: Bools, reach: int) -> Floats:
    """The mean square of the valid samples within about ``reach`` each way. It is never zero."""
    step = reach // 5 + 1
    counts, sums = frame_sums(x, valid, step, 2)
    power = smooth(sums, 5) / (smooth(counts, 5) + 1e-9)
    return np.repeat(power + 1e-3 * median(power[counts > 0][::8]) + 1e-12, step)[: len(x)]


def frame_sums(x: Floats, valid: Bools, length: int, exponent: int) -> Floats:
    """In each frame of ``length`` samples, how many are valid, and the sum of their first or second powers."""
    out = np.zeros((2, -(-len(x) // length)))
    _sum_frames(x, valid, length, exponent == 2, out)
    return out


@kernel
def _slide_median(values: Floats, reach: int, window: Floats, out: Floats) -> None:
    # `window` stays sorted: the value that enters takes the place of the one that leaves, and moves to its own.
    width = len(window)
    for i in range(len(values)):
        if reach < i < len(values) - reach:
            leaving = values[i - reach - 1]
            entering = values[i + reach]
            at = 0
            for j in range(width - 1):
                at += window[j] < leaving
            while at > 0 and window[at - 1] > entering:
                window[at] = window[at - 1]
                at = at - 1
            while at < width - 1 and window[at + 1] < entering:
                window[at] = window[at + 1]
                at = at + 1
            window[at] = entering
        out[i] = window[width // 2]


@summing_kernel
def _sum_frames(x: Floats, valid: Bools, length: int, squared: bool, out: Floats) -> None:
    for frame in range(out.shape[1]):
        count = total = 0.0
        for i in range(np.uint64(frame * length), np.uint64(min((frame + 1) * length, len(x)))):
            count += valid[i]
            total += valid[i] * (x[i] * x[i] if squared else x[i])
        out[0, frame] = count
        out[1, frame] = total
