"""Cut windows out of a signal and add them back, at fractions of a sample."""

from functools import cache, lru_cache

import numpy as np

from .arrays import Floats, Ints
from .jit import kernel

# A windowed sinc of this many taps shifts everything below 0.7 of the Nyquist frequency to about -60 dB.
SINC_TAPS = 12
SINC_PHASES = 512


def cut(x: Floats, starts: Floats, length: int, gains: Floats | float = 1.0) -> Floats:
    """One row of ``length`` samples from each fractional start, with zeros beyond the ends of ``x``."""
    rows = np.zeros((len(starts), length))
    _move(x, *_schedule(starts, np.arange(len(starts)), gains), _sinc_table(), rows, True)
    return rows


def cut_nearest(x: Floats, starts: Floats | Ints, length: int) -> Floats:
    """`cut` from the nearest whole samples: for weights and masks, which a sinc would make ring."""
    return cut(x, np.rint(starts), length)


def sum_by_class(x: Floats, starts: Floats, classes: Ints, gains: Floats, length: int) -> Floats:
    """The sum of `cut`'s rows in each class, each times its gain. A negative class is left out."""
    sums = np.zeros((classes.max(initial=-1) + 1, length))
    _move(x, *_schedule(starts, classes, gains), _sinc_table(), sums, True)
    return sums


def place(rows: Floats, starts: Floats, n_times: int) -> Floats:
    """The transpose of `cut`: a signal of ``n_times`` samples that is the sum of the rows, each at its start."""
    x = np.zeros(n_times)
    add_rows(x, rows, starts)
    return x


def add_rows(x: Floats, rows: Floats, starts: Floats, classes: Ints | None = None, gains: Floats | float = 1.0) -> None:
    """Add a row to ``x`` at each start, in place: the next one, or that of its class. A negative class has none."""
    which = np.arange(len(starts)) if classes is None else classes
    _move(x, *_schedule(starts, which, gains), _sinc_table(), np.ascontiguousarray(rows), False)


def resampling_matrix(places: Floats, length: int, step: float) -> Floats:
    """What takes rows of ``length`` samples to some fractional places, which lie ``step`` apart: (length, n_places)."""
    cycles = (np.arange(length)[:, None] - places) / max(step, 1)
    return np.sinc(cycles) * np.exp(-((cycles / 8) ** 2)) / max(step, 1)


def slope(rows: Floats) -> Floats:
    """The derivative along the last axis, per sample, exact for band-limited rows that fade at their ends."""
    return rows @ _differentiator(rows.shape[-1])


@lru_cache(maxsize=256)
def taper(length: int, rise: int, fall: int) -> Floats:
    """Ones, with a raised-cosine rise and fall of the given lengths. The array is shared: do not change it."""
    times = np.arange(length) + 0.5
    ramp = np.minimum(1, np.minimum(times / max(rise, 0.1), times[::-1] / max(fall, 0.1)))
    return np.sin(np.pi / 2 * ramp) ** 2


def vertex(before: Floats, peak: Floats, after: Floats) -> Floats:
    """Where the parabola through three successive samples turns, as an offset from the middle one."""
    bend = before - 2 * peak + after
    return np.clip(np.divide(before - after, 2 * bend, out=np.zeros_like(bend), where=bend != 0), -0.5, 0.5)


@cache
def _sinc_table() -> Floats:
    times = np.arange(SINC_TAPS) - (SINC_TAPS // 2 - 1) - np.arange(SINC_PHASES)[:, None] / SINC_PHASES
    table = np.sinc(times) * np.i0(6.0 * np.sqrt(1 - (2 * times / SINC_TAPS) ** 2))
    table[0] = times[0] == 0
    return table / table.sum(axis=1, keepdims=True)


@cache
def _differentiator(length: int) -> Floats:
    lag = np.arange(length) - np.arange(length)[:, None]
    fade = np.cos(np.pi / 2 * np.minimum(np.abs(lag) / SINC_TAPS, 1)) ** 2
    return np.divide((-1.0) ** lag * fade, lag, out=np.zeros(lag.shape), where=lag != 0)


def _schedule(starts: Floats, which: Ints, gains: Floats | float) -> tuple[Floats, Ints, Floats]:
    """One set of types for the kernel, so that it is compiled once."""
    return np.ascontiguousarray(starts, float), np.ascontiguousarray(which, np.int64), np.zeros(len(starts)) + gains


@kernel
def _move(x: Floats, starts: Floats, which: Ints, gains: Floats, table: Floats, rows: Floats, out: bool) -> None:
    for i in range(len(starts)):
        if which[i] >= 0:
            # Placing a row at a start is cutting the signal's span out of the row, at minus that start.
            ticks = int(np.floor(starts[i] * SINC_PHASES + 0.5))
            source, target = (x, rows[which[i]]) if out else (rows[which[i]], x)
            whole, phase = divmod(ticks if out else -ticks, SINC_PHASES)
            if phase == 0:
                _add_shifted(source, whole, gains[i], target)
            else:
                _add_filtered(source, whole - (SINC_TAPS // 2 - 1), table[phase], gains[i], target)


@kernel
def _add_shifted(source: Floats, offset: int, gain: float, target: Floats) -> None:
    first = max(0, -offset)
    last = min(len(target), len(source) - offset)
    at = np.uint64(first + offset)
    to = np.uint64(first)
    for i in range(np.uint64(max(0, last - first))):
        target[to + i] += gain * source[at + i]


@kernel
def _add_filtered(source: Floats, offset: int, taps: Floats, gain: float, target: Floats) -> None:
    low = max(0, 1 - SINC_TAPS - offset)
    high = min(len(target), len(source) - offset)
    first = min(max(low, -offset), high)
    last = max(min(high, len(source) - offset - SINC_TAPS + 1), first)
    for j in range(0, SINC_TAPS, 4):
        a = gain * taps[j]
        b = gain * taps[j + 1]
        c = gain * taps[j + 2]
        d = gain * taps[j + 3]
        at = first + offset + j
        to = np.uint64(first)
        p = np.uint64(at)
        q = np.uint64(at + 1)
        r = np.uint64(at + 2)
        s = np.uint64(at + 3)
        for i in range(np.uint64(last - first)):
            target[to + i] += a * source[p + i] + b * source[q + i] + c * source[r + i] + d * source[s + i]
    for edge in range(low, high - (last - first)):
        k = edge if edge < first else edge + last - first
        for j in range(max(0, -offset - k), min(SINC_TAPS, len(source) - offset - k)):
            target[k] += gain * taps[j] * source[k + offset + j]
