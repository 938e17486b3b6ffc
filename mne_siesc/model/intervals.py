"""What the intervals between known waves say: whether they keep a clock's time, and whether one heart made them all."""

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.jit import kernel
from .beats import Beats, nearest
from .slopes import Support

# A clock's waves are never timed better than this, and EMG makes a match this many times less exact than its variance.
EXACT_SECONDS = 2e-4
TIMING_CAUTION = 2.0
# From one interval to the next a heart changes by an SD between these times.
VARIABILITY_SECONDS = np.geomspace(0.002, 0.1, 8)
# This share of any source's waves is misplaced or missed, by about this time.
OUTLIERS = 0.1
OUTLIER_SECONDS = 0.2
# An interval is predicted from so many of its like, each standing for others within one of these shares of it.
MOST_NEIGHBOURS = 40
BANDWIDTHS = (0.02, 0.06, 0.2)
# The ventricles do not fire again within this time at 60 bpm, and as the root of the interval at other rates.
RECOVERY_SECONDS = 0.36
SHORTEST_RUN_SECONDS = 0.25


def clock_log_ratio(positions: Floats, variances: Floats, support: Support) -> float:
    """The log-likelihood of a clock over that of a heart that varies, given the variance of each position."""
    second = support.base.second
    error = TIMING_CAUTION * variances + (EXACT_SECONDS * second) ** 2
    # Errors of timing cancel over several intervals, and a heart's changes of rate add up.
    span = min(4, len(positions) // 8 + 1)
    while span > 1 and np.count_nonzero(_running(positions[::span], support)) < len(positions) / span / 3:
        span -= 1
    times = positions[::span]
    error = error[::span]
    running = _running(positions[::span], support)
    if not running.any():
        return 0.0
    bends = np.diff(times, 2)[running]
    noise = (error[2:] + 4 * error[1:-1] + error[:-2])[running]
    spreads = noise + span * (np.append(0, VARIABILITY_SECONDS)[:, None] * second) ** 2
    density = (1 - OUTLIERS) * _normal(bends, spreads) + OUTLIERS * _normal(bends, (OUTLIER_SECONDS * second) ** 2)
    clock, *hearts = np.log(density + 1e-12).sum(axis=1)
    return float(clock - np.logaddexp.reduce(hearts) + np.log(len(hearts)))


def _running(times: Floats, support: Support) -> Bools:
    """Which pairs of successive intervals are whole and much alike. A device may be switched on and off."""
    whole = support.unbroken(times)
    intervals = np.diff(times)
    return whole[1:] & whole[:-1] & (np.abs(np.diff(intervals)) < 0.3 * intervals[1:])


def timing_log_likelihood(beats: Beats, support: Support) -> float:
    """Of each wave's class and time given the wave before, as predicted from the other pairs of those classes.

    Nothing is scored on what it was learnt from. So one series of two classes beats the two apart only if the waves of
    one tell when those of the other come.
    """
    whole = support.unbroken(beats.positions)
    return _score_timing(beats.positions, beats.classes, beats.counts, whole, support.seconds * support.base.second)


def coincidence_log_likelihood(first: Beats, second: Beats, reach: int) -> float:
    """Of how far apart two shapes were matched, where both lie within ``reach`` samples and so on one wave."""
    if not len(second):
        return 0.0
    closest, distances = nearest(first.positions, second.positions)
    lags = (first.positions - second.positions[closest])[distances <= reach]
    if not len(lags):
        return 0.0
    usual = _normal(lags - np.sort(lags)[len(lags) // 2], (reach / 8) ** 2) * (1 - 1 / len(lags))
    return float(np.log((usual + 1 / (2 * reach)) / 2).sum())


def crowded_share(beats: Beats, second: float) -> float:
    """The share of the intervals that are shorter than those of any run of beats."""
    return float(np.mean(np.diff(beats.positions) < SHORTEST_RUN_SECONDS * second)) if len(beats) > 1 else 0.0


def too_soon_share(beats: Beats, second: float) -> float:
    """How often one of two classes follows the other before the ventricle has recovered, for each of the rarer."""
    intervals = np.diff(beats.positions)
    before = beats.classes[:-1]
    after = beats.classes[1:]
    if (before == after).all():
        return 0.0
    # The QT interval goes with the root of the cycle length (Bazett).
    cycle = min(np.sort(intervals)[3 * len(intervals) // 4], second)
    soon = (intervals < RECOVERY_SECONDS * np.sqrt(second * cycle)) & (before != after)
    return float(np.count_nonzero(soon) / np.bincount(beats.classes).min())


def _normal(x: Floats, variance: Floats | float) -> Floats:
    return np.exp(-0.5 * x**2 / variance) / np.sqrt(2 * np.pi * variance)


@kernel
def _score_timing(positions: Floats, classes: Ints, counts: Ints, whole: Bools, n_times: float) -> float:
    # A wave that follows no other comes by chance, and none comes in the time that no interval covers.
    rate = len(positions) / n_times
    total = -float(len(positions))
    for wave in range(len(positions)):
        if wave == 0 or not whole[wave - 1]:
            total += np.log(counts[classes[wave]] / n_times)
    every = (positions[1:] - positions[:-1])[whole]
    intervals = np.empty(len(positions))
    for first in range(len(counts)):
        for then in range(len(counts)):
            n_pairs = n_firsts = 0
            for wave in range(len(whole)):
                if whole[wave] and classes[wave] == first:
                    intervals[n_pairs] = positions[wave + 1] - positions[wave]
                    n_pairs += classes[wave + 1] == then
                    n_firsts += 1
            if n_pairs:
                total += n_pairs * np.log((n_pairs - 1 + 2 * counts[then] / len(positions)) / (n_firsts + 1))
                total += _score_left_out(intervals[:n_pairs], every, rate) + rate * intervals[:n_pairs].sum()
    return total


@kernel
def _score_left_out(intervals: Floats, every: Floats, rate: float) -> float:
    # Each interval under a kernel density of the others. Chance at `rate` counts as one more, and so do the intervals
    # between any classes: a heart whose shape changes once goes on at its rate.
    logs = np.log(intervals + 1)
    every = np.log(every + 1)
    others = min(len(intervals) - 1, MOST_NEIGHBOURS)
    best = -np.inf
    for width in BANDWIDTHS:
        total = 0.0
        for own in range(len(intervals)):
            alike = others * _mean_bell(logs[own], logs, width) + _mean_bell(logs[own], every, width)
            density = rate * np.exp(-rate * intervals[own]) + alike / (intervals[own] + 1)
            total += np.log(density / (others + 2) + 1e-12)
        best = max(best, total)
    return best


@kernel
def _mean_bell(value: float, values: Floats, width: float) -> float:
    # The kernel density at a value, from up to `MOST_NEIGHBOURS` of some values less the first that equals it.
    total = 0.0
    count = 0
    left_out = False
    for other in range(0, len(values), len(values) // MOST_NEIGHBOURS + 1):
        if values[other] == value and not left_out:
            left_out = True
        else:
            total += np.exp(-0.5 * ((value - values[other]) / width) ** 2)
            count += 1
    return total / (np.sqrt(2 * np.pi) * width * max(count, 1))
