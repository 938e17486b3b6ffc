"""Find the samples that carry no signal: NaN, inf and flat stretches."""

import numpy as np

from . import spans
from .arrays import Floats, Ints
from .jit import kernel

# A live amplifier does not repeat one value for this long...
FLAT_SECONDS = 0.1
# ...unless it is coarsely quantised or simulated, when short flat runs come with most beats and are signal.
HABITUAL_FLATS_PER_SECOND = 0.25
LONG_FLAT_SECONDS = 2.0
# Across a gap this short, a straight line is as good as the signal.
BRIDGE_SECONDS = 0.004
# Past this a sample's square overflows in sums, so it is treated as inf.
LARGEST = 1e100


def fill_gaps(x: Floats, sfreq: float) -> Ints:
    """Draw a straight line across each gap of a channel, in place, and return the gaps too long to trust that line."""
    flats = flat_runs(x, max(4, round(FLAT_SECONDS * sfreq)))
    long = flats[:, 1] - flats[:, 0] >= LONG_FLAT_SECONDS * sfreq
    if (~long).sum() > max(2, HABITUAL_FLATS_PER_SECOND * len(x) / sfreq / 2):
        flats = flats[long]
    found = np.empty((len(x) // 2 + 1, 2), dtype=np.int64)
    gaps = spans.union(np.concatenate([flats, found[: _find_missing(x, found)]]))
    _draw_lines(x, gaps)
    return gaps[gaps[:, 1] - gaps[:, 0] > max(1, BRIDGE_SECONDS * sfreq)]


def flat_runs(x: Floats, shortest: int) -> Ints:
    """The spans of at least ``shortest`` equal samples. That must be two or more."""
    found = np.empty((len(x) // shortest + 1, 2), dtype=np.int64)
    return found[: _find_flats(x, shortest, found)].copy()


@kernel
def _find_flats(x: Floats, shortest: int, found: Ints) -> int:
    # A run of `shortest` equal samples must cover one of these probes and its neighbour, so the rest is skipped.
    count, probe = 0, 0
    while probe < len(x) - 1:
        start, stop = probe, probe + 1
        while stop < len(x) and x[stop] == x[probe]:
            stop += 1
        while start > 0 and x[start - 1] == x[probe]:
            start -= 1
        if stop - start >= shortest:
            found[count, 0], found[count, 1] = start, stop
            count += 1
        probe = max(stop, probe + shortest // 2)
    return count


@kernel
def _find_missing(x: Floats, found: Ints) -> int:
    count = 0
    for first in range(0, len(x), 256):
        last, usable = min(first + 256, len(x)), 0
        for i in range(np.uint64(first), np.uint64(last)):
            usable += abs(x[i]) < LARGEST
        if usable < last - first:
            for k in range(first, last):
                if not abs(x[k]) < LARGEST:
                    if count == 0 or found[count - 1, 1] != k:
                        found[count, 0] = k
                        count += 1
                    found[count - 1, 1] = k + 1
    return count


@kernel
def _draw_lines(x: Floats, gaps: Ints) -> None:
    for gap in range(len(gaps)):
        start, stop = gaps[gap, 0], gaps[gap, 1]
        right = x[stop] if stop < len(x) else x[start - 1] if start > 0 else 0.0
        left = x[start - 1] if start > 0 else right
        for i in range(start, stop):
            x[i] = left + (right - left) * (i - start + 1) / (stop - start + 1)
