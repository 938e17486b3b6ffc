"""Cut windows out of a signal and add them back, at fractions of a sample."""

from functools import cache

import numpy as np

from .jit import kernel
from .types import Floats, Ints

# A windowed sinc of this many taps shifts everything below 0.7 of the Nyquist frequency to about -60 dB.
SINC_TAPS = 12
SINC_PHASES = 512


def cut(x: Floats, starts: Floats, length: int) -> Floats:
    """One row of ``length`` samples from each fractional start, with zeros beyond the ends of ``x``."""
    rows = np.zeros((len(starts), length))
    _cut(x, np.ascontiguousarray(starts, dtype=float), _sinc_table(), rows)
    return rows


def cut_nearest(x: Floats, starts: Floats | Ints, length: int) -> Floats:
    """`cut` from the nearest whole samples: for weights and masks, which a sinc would make ring."""
    return cut(x, np.rint(starts).astype(float), length)


def place(rows: Floats, starts: Floats, n_times: int) -> Floats:
    """The transpose of `cut`: a signal of ``n_times`` samples that is the sum of the rows, each at its start."""
    x = np.zeros(n_times)
    _place(x, np.ascontiguousarray(starts, dtype=float), _sinc_table(), np.ascontiguousarray(rows))
    return x


def slope(rows: Floats) -> Floats:
    """The derivative along the last axis, per sample, exact for band-limited rows that fade at their ends."""
    return rows @ _differentiator(rows.shape[-1])


def taper(length: int, rise: int, fall: int) -> Floats:
    """Ones, with a raised-cosine rise and fall of the given lengths."""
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


@kernel
def _cut(x: Floats, starts: Floats, table: Floats, rows: Floats) -> None:
    for row in range(len(starts)):
        whole, phase = divmod(int(np.floor(starts[row] * SINC_PHASES + 0.5)), SINC_PHASES)
        for tap in range(SINC_TAPS):
            weight, at = table[phase, tap], whole + tap - (SINC_TAPS // 2 - 1)
            first, last = max(0, -at), min(rows.shape[1], len(x) - at)
            if weight != 0 and last > first:
                source, target = np.uint64(at + first), np.uint64(first)
                for i in range(np.uint64(last - first)):
                    rows[row, target + i] += weight * x[source + i]


@kernel
def _place(x: Floats, starts: Floats, table: Floats, rows: Floats) -> None:
    for row in range(len(starts)):
        whole, phase = divmod(int(np.floor(starts[row] * SINC_PHASES + 0.5)), SINC_PHASES)
        for tap in range(SINC_TAPS):
            weight, at = table[phase, tap], whole + tap - (SINC_TAPS // 2 - 1)
            first, last = max(0, -at), min(rows.shape[1], len(x) - at)
            if weight != 0 and last > first:
                target, source = np.uint64(at + first), np.uint64(first)
                for i in range(np.uint64(last - first)):
                    x[target + i] += weight * rows[row, source + i]
