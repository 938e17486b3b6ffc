"""FIR filtering and changes of rate.

These are the hot loops. SciPy's equivalents are several times slower on them, and importing ``scipy.signal`` alone
would take a third of the command's start-up time.
"""

from functools import cache

import numpy as np

from .arrays import Floats
from .jit import kernel, summing_kernel

# Half the length of the resampling filter, in samples of the lower rate: flat to 0.7 of its Nyquist frequency.
RESAMPLING_REACH = 6
# Outputs computed at a time, so that they stay in the first-level cache while every tap passes over them.
TILE = 512


def correlate(x: Floats, taps: Floats, before: int) -> Floats:
    """``out[i] = sum(taps[j] * x[i - before + j])``, with zeros beyond the ends."""
    out = np.empty(len(x))
    _correlate(x, np.ascontiguousarray(taps), before, out)
    return out


def convolve(x: Floats, taps: Floats) -> Floats:
    """Apply a causal filter."""
    return correlate(x, taps[::-1], len(taps) - 1)


def moving_sum(x: Floats, before: int, length: int) -> Floats:
    """Sum ``length`` samples from ``before`` samples back. No running total is kept: one spike would spoil it."""
    out = np.empty(len(x))
    _sum_by_doubling(x, before, length, np.empty((2, TILE + length)), out)
    return out


def smooth(x: Floats, reach: int) -> Floats:
    """Average under a Hann window that extends ``reach`` samples each way, with zeros beyond the ends."""
    return correlate(x, _hann(reach), reach)


def decimate(x: Floats, factor: int) -> Floats:
    """Low-pass and keep samples 0, ``factor``, 2 ``factor``... The end values are held beyond the ends."""
    if factor == 1:
        return x.copy()
    out = np.empty(-(-len(x) // factor))
    _decimate(x, resampling_taps(factor), factor, out)
    return out


def interpolate(x: Floats, factor: int, n_times: int) -> Floats:
    """Undo `decimate`, for a signal that was ``n_times`` long."""
    if factor == 1:
        return x
    out = np.empty((len(x), factor))
    _interpolate(x, _phases(factor), np.empty(TILE), out)
    return out.ravel()[:n_times]


@cache
def resampling_taps(factor: int) -> Floats:
    """The low-pass filter for a change of rate by ``factor``."""
    times = np.arange(-RESAMPLING_REACH * factor, RESAMPLING_REACH * factor + 1) / factor
    taps = np.sinc(times) * np.kaiser(len(times), 6.0)
    return taps / taps.sum()


def invert(x: Floats, taps: Floats) -> Floats:
    """Undo `convolve` for a minimum-phase filter whose first tap is 1."""
    out = x.copy()
    _feed_back(out, taps[1:].copy())
    return out


@cache
def _phases(factor: int) -> Floats:
    return np.append(np.zeros(factor - 1), resampling_taps(factor) * factor).reshape(-1, factor).T[::-1].copy()


@cache
def _hann(reach: int) -> Floats:
    taps = np.hanning(2 * reach + 3)[1:-1]
    return taps / taps.sum()


@kernel
def _correlate(x: Floats, taps: Floats, before: int, out: Floats) -> None:
    n = len(x)
    length = len(taps)
    first = min(max(before, 0), len(out))
    last = max(min(n - length + before + 1, len(out)), first)
    for start in range(first, last, TILE):
        count = np.uint64(min(TILE, last - start))
        to = np.uint64(start)
        for i in range(count):
            out[to + i] = 0.0
        for j in range(0, length - 3, 4):
            a = taps[j]
            b = taps[j + 1]
            c = taps[j + 2]
            d = taps[j + 3]
            at = start - before + j
            p = np.uint64(at)
            q = np.uint64(at + 1)
            r = np.uint64(at + 2)
            s = np.uint64(at + 3)
            for i in range(count):
                out[to + i] += a * x[p + i] + b * x[q + i] + c * x[r + i] + d * x[s + i]
        for j in range(length - length % 4, length):
            a = taps[j]
            p = np.uint64(start - before + j)
            for i in range(count):
                out[to + i] += a * x[p + i]
    for edge in range(len(out) - (last - first)):
        k = edge if edge < first else edge + last - first
        out[k] = 0.0
        for j in range(max(0, before - k), min(length, n + before - k)):
            out[k] += taps[j] * x[k - before + j]


@kernel
def _interpolate(x: Floats, phases: Floats, tile: Floats, out: Floats) -> None:
    for start in range(0, len(x), TILE):
        count = min(TILE, len(x) - start)
        to = np.uint64(start)
        for phase in range(len(phases)):
            _correlate(x, phases[phase], RESAMPLING_REACH - start, tile[:count])
            for i in range(np.uint64(count)):
                out[to + i, phase] = tile[i]


@kernel
def _sum_by_doubling(x: Floats, before: int, length: int, work: Floats, out: Floats) -> None:
    # Sums of 1, 2, 4... samples are each made of two of the last. The binary digits of `length` say which to add up.
    for start in range(0, len(x), TILE):
        count = min(TILE, len(x) - start)
        first = start - before
        sums = work[0]
        doubled = work[1]
        held = count + length - 1
        low = max(first, 0)
        high = min(first + held, len(x))
        sums[:] = 0.0
        to = np.uint64(low - first)
        at = np.uint64(low)
        for i in range(np.uint64(max(high - low, 0))):
            sums[to + i] = x[at + i]
        tile = out[start : start + count]
        width = 1
        taken = 0
        tile[:] = 0.0
        while width <= length:
            if length & width:
                for i in range(np.uint64(count)):
                    tile[i] += sums[np.uint64(taken) + i]
                taken += width
            held -= width
            for i in range(np.uint64(max(held, 0))):
                doubled[i] = sums[i] + sums[np.uint64(width) + i]
            sums, doubled, width = doubled, sums, 2 * width


@summing_kernel
def _decimate(x: Floats, taps: Floats, factor: int, out: Floats) -> None:
    n = len(x)
    length = len(taps)
    # The outermost taps are zero, and without the last the rest fill whole vectors. Four outputs share each load.
    for i in range(0, len(out), 4):
        start = i * factor - length // 2
        if start >= 0 and start + 3 * factor + length <= n:
            p = np.uint64(start)
            q = np.uint64(start + factor)
            r = np.uint64(start + 2 * factor)
            s = np.uint64(start + 3 * factor)
            a = b = c = d = 0.0
            for j in range(np.uint64(length - 1)):
                a += taps[j] * x[p + j]
                b += taps[j] * x[q + j]
                c += taps[j] * x[r + j]
                d += taps[j] * x[s + j]
            out[i] = a
            out[i + 1] = b
            out[i + 2] = c
            out[i + 3] = d
        else:
            for k in range(i, min(i + 4, len(out))):
                total = 0.0
                for tap in range(length):
                    total += taps[tap] * x[min(max(k * factor - length // 2 + tap, 0), n - 1)]
                out[k] = total


@kernel
def _feed_back(x: Floats, taps: Floats) -> None:
    # Each output is pushed forward into the running sums of the later ones, which vectorises.
    pending = np.zeros(len(taps) + 1)
    for i in range(len(x)):
        value = x[i] = x[i] - pending[0]
        for j in range(np.uint64(len(taps))):
            pending[j] = pending[j + np.uint64(1)] + taps[j] * value
