"""The peaks of a series."""

import numpy as np

from .arrays import Floats, Ints
from .jit import kernel


def peaks(x: Floats, apart: int, least: float = 0.0) -> Ints:
    """The samples above ``least`` that are the highest within ``apart`` samples each way."""
    found = np.empty(len(x) // (apart + 1) + 1, dtype=np.int64)
    return found[: _find_peaks(x, apart, float(least), found)]


@kernel
def _find_peaks(x: Floats, apart: int, least: float, found: Ints) -> int:
    count = 0
    i = 0
    while i < len(x):
        if not x[np.uint64(i)] > least:
            i += 1
            continue
        higher = i + 1
        while higher < min(i + apart + 1, len(x)) and x[higher] <= x[i]:
            higher += 1
        if higher < min(i + apart + 1, len(x)):
            i = higher
            continue
        highest = True
        for j in range(max(0, i - apart), i):
            highest &= x[j] < x[i]
        if highest:
            found[count] = i
            count += 1
        i += apart + 1
    return count
