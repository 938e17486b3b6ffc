"""What the intervals between known waves say: whether they keep a clock's time, and whether one heart made them all."""

import numpy as np

from .._base.arrays import Bools, Floats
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
BANDWIDTHS = np.array([0.02, 0.06, 0.2])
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
    second = support.base.second
    whole = support.unbroken(beats.positions)
    rate = len(beats) / (support.seconds * second)
    counts = np.bincount(beats.classes)
    total = np.log(counts[beats.classes[np.append(True, ~whole)]] / len(beats) * rate).sum() if len(beats) else 0.0
    intervals = np.diff(beats.positions)[whole]
    before = beats.classes[:-1][whole]
    after = beats.classes[1:][whole]
    if not len(intervals):
        return float(total - len(beats))
    pairs = before * len(counts) + after
    for pair in np.unique(pairs).tolist():
        own = intervals[pairs == pair]
        (first, then) = divmod(pair, len(counts))
        share = (len(own) - 1 + 2 * counts[then] / len(beats)) / (np.count_nonzero(before == first) + 1)
        total += len(own) * np.log(share) + _left_out_log_likelihood(own, rate)
    # No wave came before the first of a stretch, or after the last.
    return float(total - rate * (support.seconds * second - intervals.sum()))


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


def _left_out_log_likelihood(intervals: Floats, rate: float) -> float:
    """A kernel density of the other intervals, in which chance at ``rate`` counts as one more."""
    logs = np.log(intervals + 1)
    step = len(intervals) // MOST_NEIGHBOURS + 1
    others = np.ones((len(logs), len(logs[::step])))
    others[np.arange(0, len(logs), step), np.arange(others.shape[1])] = 0
    kernels = _normal(logs[:, None] - logs[::step], BANDWIDTHS[:, None, None] ** 2) * others
    density = (kernels.sum(axis=2) / (intervals + 1) + rate * np.exp(-rate * intervals)) / (others.sum(axis=1) + 1)
    return float(np.log(density + 1e-12).sum(axis=1).max())


def _normal(x: Floats, variance: Floats | float) -> Floats:
    return np.exp(-0.5 * x**2 / variance) / np.sqrt(2 * np.pi * variance)
