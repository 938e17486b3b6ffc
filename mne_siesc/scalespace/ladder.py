"""Maxima lines in linear time: each is traced through a geometric ladder of scales, read from a pyramid."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.filters import correlate
from .._base.jit import summing_kernel
from .berkner import binomial, extrema

# The ratio of standard deviations between rungs at which 99 % of origins are the recursion's.
RUNG_RATIO = 1.09
# The binomial smoothing before each halving of the pyramid. It leaves nothing to alias.
HALVING_SCALE = 24
HALVING = binomial(HALVING_SCALE, 0)
# A rung is read from the coarsest level at which its standard deviation is still this many samples.
MIN_SD = 2.0
# One length for every rung's kernel, so that the sum unrolls into vector instructions.
TAPS = 32
CENTRE = TAPS // 2


@dataclass(frozen=True)
class Rungs:
    """How to compute each scale from the pyramid."""

    levels: Ints
    taps: Floats  # (n_rungs, TAPS)
    shifts: Floats  # where index 0 of each rung lies, in samples of the signal


def ladder_scales(n_min: int, n_max: int, n_finest: int = 0) -> Ints:
    """Rising scales from ``n_finest`` to ``n_max``, with ``n_min`` among them."""

    def geometric(low: int, high: int) -> Floats:
        count = int(np.ceil(np.log(high / low) / (2 * np.log(RUNG_RATIO))))
        return low * (high / low) ** (np.arange(count + 1) / max(count, 1))

    scales = np.concatenate([[n_finest], geometric(max(n_finest, 1), n_min), geometric(n_min, n_max)])
    return np.unique(np.rint(scales)).astype(np.int64)


def trace_lines(finest: Floats, order: int, n_min: int, scales: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Trace the extrema of scale ``n_min`` down and up the ladder.

    Returns their positions and values at ``scales``, NaN once a line has died, their weights and their signs.
    """
    rungs = _rungs(tuple(scales.tolist()), order)
    pyramid = [finest]
    for _ in range(rungs.levels[-1]):
        pyramid.append(correlate(pyramid[-1], *HALVING)[::2].copy())
    base = int(np.searchsorted(scales, n_min))

    def climb(rung: int, starts: Floats, signs: Floats) -> Floats:
        found = np.empty((2, len(starts)))
        step = 2.0 ** rungs.levels[rung]
        _climb(pyramid[rungs.levels[rung]], rungs.taps[rung], step, rungs.shifts[rung], starts, signs, found)
        return found

    samples, signs = extrema(correlate(pyramid[rungs.levels[base]], rungs.taps[base], CENTRE))
    lines = np.full((len(scales), 2, len(samples)), np.nan)
    lines[base] = climb(base, samples * 2.0 ** rungs.levels[base] + rungs.shifts[base], signs)
    for rung in range(base - 1, -1, -1):
        lines[rung] = climb(rung, lines[rung + 1, 0], signs)
    alive = np.arange(len(samples))
    for rung in range(base + 1, len(scales)):
        found = climb(rung, lines[rung - 1, 0, alive], signs[alive])
        lives = _nearest_of_merged(found[0], lines[rung - 1, 0, alive], signs[alive])
        alive = alive[lives]
        lines[rung][:, alive] = found[:, lives]
    heights = np.fmax(lines[base:, 1] * signs, 0)
    weights = (scale_widths(scales[base:]) * scales[base:] ** -(order + 0.5)) @ heights
    return lines[:, 0].T, lines[:, 1].T, weights, signs


def scale_widths(scales: Ints) -> Floats:
    """How many whole scales each rung stands for in a sum over them."""
    return np.diff(np.concatenate([[scales[0] - 0.5], (scales[1:] + scales[:-1]) / 2, [scales[-1] + 0.5]]))


def _nearest_of_merged(positions: Floats, previous: Floats, signs: Floats) -> Ints:
    """A line that has died climbs onto its neighbour's peak. Keep the one that moved less."""
    lives = np.ones(len(positions), dtype=bool)
    moved = np.abs(positions - previous)
    for sign in (1, -1):
        same = np.flatnonzero(signs == sign)
        merged = np.flatnonzero(np.diff(positions[same]) == 0)
        left, right = same[merged], same[merged + 1]
        lives[np.where(moved[left] > moved[right], left, right)] = False
    return np.flatnonzero(lives)


@lru_cache(maxsize=32)
def _rungs(scales: tuple[int, ...], order: int) -> Rungs:
    levels, shifts = np.zeros(len(scales), dtype=np.int64), np.zeros(len(scales))
    taps = np.zeros((len(scales), TAPS))
    for rung, scale in enumerate(scales):
        level = levels[rung] = int(np.log2(max(np.sqrt(scale) / 2 / MIN_SD, 1)))
        if level == 0:
            exact, before = binomial(scale, order)
            taps[rung] = np.pad(exact, TAPS)[TAPS + before - CENTRE :][:TAPS]
            shifts[rung] = (scale + order) % 2 / 2
        else:
            smoothed_already = HALVING_SCALE * (4**level - 1) / 3
            variance = (scale - smoothed_already) / 4 / 4**level
            taps[rung] = np.exp(-((np.arange(TAPS) - CENTRE) ** 2) / (2 * variance))
            shifts[rung] = order % 2 / 2
    return Rungs(levels, taps / taps.sum(axis=1, keepdims=True), shifts)


@summing_kernel
def _climb(level: Floats, taps: Floats, step: float, shift: float, starts: Floats, signs: Floats, out: Floats) -> None:
    low, high = CENTRE + 1, len(level) - CENTRE - 1
    for line in range(len(starts)):
        start = (starts[line] - shift) / step
        k, direction = min(max(int(start + 0.5), low), high), 0
        while True:
            first = np.uint64(k - 1 - CENTRE)
            left = here = right = 0.0
            for j in range(np.uint64(TAPS)):
                left += taps[j] * level[first + j]
                here += taps[j] * level[first + j + np.uint64(1)]
                right += taps[j] * level[first + j + np.uint64(2)]
            bend = left - 2 * here + right
            offset = (left - right) / (2 * bend) if bend != 0 else 0.0
            up_left, up_right = signs[line] * (left - here) > 0, signs[line] * (right - here) > 0
            if direction == 0:
                # In a trough both sides rise, and the line belongs to the side on which it started.
                direction = 1 if up_right and not (up_left and start - k < offset) else -1
            if not (up_right if direction > 0 else up_left) or not low <= k + direction <= high:
                break
            k += direction
        offset = min(max(offset, -0.5), 0.5)
        out[0, line] = (k + offset) * step + shift
        out[1, line] = here + (right - left) * offset / 4
