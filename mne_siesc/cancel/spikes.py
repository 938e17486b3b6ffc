"""Pacing spikes: too sharp for the canceller's rate, and on the pacemaker's time and not quite on that of the QRS."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.arrays import Floats, Ints
from .._base.jit import kernel
from .._base.noise import TINY, median
from .._base.windows import add_rows, cut_nearest, taper
from ..model.heart import Spike

# A spike lies between these times from its beat. The same length of time after them shows what chance gives.
EARLIEST_SECONDS = -0.36
LATEST_SECONDS = 0.06
# Its bend, over this time each way, is so many times the mean of those up to the last time away.
BEND_SECONDS = 0.0005
SHARP = 10.0
AROUND_SECONDS = 0.02
# The spikes of one chamber lie within this time of their usual place. There must be so many, and so many times more
# than chance puts there.
JITTER_SECONDS = 0.03
FEWEST = 3
RARER = 5.0
CHAMBERS = 3
SAMPLED = 100
# A spike lasts this long each way. An amplifier's filter gives it a tail, which is followed until the QRS is near.
CORE_SECONDS = 0.004
TAIL_SECONDS = 0.04
QRS_SECONDS = 0.05
# Below this rate a sharp QRS is only a few samples wide too, and a spike cannot be told from it.
LEAST_SFREQ = 300
# Its shape changes with where it falls between two samples. So many such shapes are kept, if they have this many
# times the power that noise gives them.
MAX_SHAPES = 5
STRICTNESS = 4.0
# A beat has a spike if the usual one fits at between these sizes, and with so many times the noise's power.
SIZES = (0.3, 3.0)
CLEAR = 16.0


def find_spikes(x: Floats, positions: Floats, adult_second: float, clipped: Ints) -> tuple[Floats, list[Spike]]:
    """A channel less its pacing spikes, which is ``x`` itself if it has none, and what they look like."""
    spikes: list[Spike] = []
    most = CHAMBERS if adult_second >= LEAST_SFREQ else 0
    while len(spikes) < most and (spike := _learn(x, positions, adult_second, clipped)):
        spikes.append(spike)
        x = without_spike(x, positions, spike, adult_second)
    return x, spikes


def without_spike(x: Floats, positions: Floats, spike: Spike, adult_second: float) -> Floats:
    """A copy of a channel less a known spike, at each beat that has it."""
    width = spike.shapes.shape[1]
    jitter = round(JITTER_SECONDS * adult_second) + 1
    usual = _straightened(spike.mean[spike.before - width // 2 :][:width])
    firsts = np.rint(positions) + spike.lag - jitter - width // 2
    windows = sliding_window_view(cut_nearest(x, firsts, 2 * jitter + width), width, axis=1)
    matches = windows @ usual / (usual @ usual + TINY)
    best = matches.argmax(axis=1)
    beat = np.arange(len(positions))
    rows = _straightened(windows[beat, best])
    sizes = matches[beat, best]
    cores = rows @ spike.shapes.T @ spike.shapes
    found = (sizes > SIZES[0]) & (sizes < SIZES[1]) & (sizes**2 > CLEAR * 2.2 * np.median(matches**2, axis=1))
    found &= ((rows - cores) ** 2).sum(axis=1) < (cores**2).sum(axis=1)
    starts = (firsts + best)[found]
    rest = x.copy()
    # The tail goes by the usual spike, since a pacemaker's charge is steady even where its samples are not.
    scale = median(sizes[found]) if found.any() else 1.0
    add_rows(rest, spike.mean[None], starts + width // 2 - spike.before, np.zeros(len(starts), dtype=np.int64), -scale)
    add_rows(rest, scale * usual - cores[found], starts)
    return rest


def _learn(x: Floats, positions: Floats, adult_second: float, clipped: Ints) -> Spike | None:
    """The commonest sharp thing that comes with the beats more often than by chance."""
    step = max(1, round(BEND_SECONDS * adult_second))
    core = max(3 * step, round(CORE_SECONDS * adult_second))
    around = max(10, round(AROUND_SECONDS * adult_second))
    length = round((LATEST_SECONDS - EARLIEST_SECONDS) * adult_second)
    jitter = JITTER_SECONDS * adult_second
    beats = np.rint(positions).astype(np.int64)
    starts = beats + round(EARLIEST_SECONDS * adult_second)
    # Most hearts are not paced, which a sample of the beats shows.
    sample = starts[:: len(starts) // SAMPLED + 1].copy()
    if np.count_nonzero(_sharp_peaks(x, sample, length, step, core, around) >= 0) < FEWEST:
        return None
    peaks = _sharp_peaks(x, starts, length, step, core, around)
    # A clipped QRS has corners as sharp as any spike, and stays on its rail for longer.
    on_rail = np.searchsorted(clipped, peaks + around) - np.searchsorted(clipped, peaks - around) > core
    found = (peaks >= 0) & ~on_rail
    lags = (peaks - beats)[found]
    peaks = peaks[found]
    if len(peaks) < FEWEST:
        return None
    near = np.abs(lags[:, None] - lags) < jitter
    lag = round(median(lags[near[near.sum(axis=1).argmax()]].astype(float)))
    own = np.abs(lags - lag) < jitter
    # At a high rate the time after one beat is the time before the next, where its spike lies.
    strays = _sharp_peaks(x, starts + length, length, step, core, around)
    strays = strays[(strays >= 0) & (np.abs(strays[:, None] - beats - lag).min(axis=1) > jitter)]
    if own.sum() < FEWEST + RARER * len(strays) * 2 * jitter / length:
        return None
    peaks = _aligned(x, peaks[own], core)
    tail = max(round(TAIL_SECONDS * adult_second), core + 2)
    clear = round(QRS_SECONDS * adult_second)
    before = tail if lag < -clear else core + 2
    after = int(np.clip(-lag - clear, core + 2, tail))
    return Spike(lag, before, _mean(x, peaks, before, after, core), _shapes(x, peaks, core))


def _aligned(x: Floats, peaks: Ints, core: int) -> Ints:
    """Move each peak to where it best matches one of middling size, since a spike has a bend at either end."""
    rows = _straightened(cut_nearest(x, peaks - core, 2 * core + 1))
    model = rows[np.argsort((rows**2).sum(axis=1))[len(rows) // 2]]
    windows = sliding_window_view(cut_nearest(x, peaks - 2 * core, 4 * core + 1), len(model), axis=1)
    return peaks + (windows @ model).argmax(axis=1) - core


def _mean(x: Floats, peaks: Ints, before: int, after: int, core: int) -> Floats:
    """The mean spike, above the line that joins its two ends. Those in a burst count for less."""
    rows = cut_nearest(x, peaks - before, before + after + 1)
    steps = np.delete(np.diff(rows), np.s_[before - core : before + core], axis=1)
    noise = (steps**2).mean(axis=1)
    mean = np.average(rows, axis=0, weights=1 / (noise / (median(noise) + TINY) + 1))
    rise = (before - core) // 2
    fall = (after - core) // 2
    line = np.interp(
        np.arange(len(mean)), [rise / 2, len(mean) - 1 - fall / 2], [mean[:rise].mean(), mean[-fall:].mean()]
    )
    return (mean - line) * taper(len(mean), rise, fall)


def _shapes(x: Floats, peaks: Ints, core: int) -> Floats:
    """The principal shapes of the spikes' cores that windows just before them do not have."""
    rows, shams = (_straightened(cut_nearest(x, peaks - k * core, 2 * core + 1)) for k in (1, 5))
    shapes = np.linalg.svd(rows, full_matrices=False)[2][:MAX_SHAPES]
    kept = ((rows @ shapes.T) ** 2).mean(axis=0) > STRICTNESS * ((shams @ shapes.T) ** 2).mean(axis=0)
    return shapes[kept | (np.arange(len(shapes)) == 0)]


def _straightened(rows: Floats) -> Floats:
    """Rows less their offset and slope."""
    ramp = np.linspace(-1, 1, rows.shape[-1])
    return rows - rows.mean(axis=-1, keepdims=True) - (rows @ ramp)[..., None] * ramp / (ramp @ ramp)


def _sharp_peaks(x: Floats, starts: Ints, length: int, step: int, core: int, around: int) -> Ints:
    """The sample with the largest bend in each window, or -1 if that is not sharp beside those around it."""
    peaks = np.full(len(starts), -1)
    _find_sharp_peaks(x, starts, step, core, around, np.empty(length + 2 * around), peaks)
    return peaks


@kernel
def _find_sharp_peaks(x: Floats, starts: Ints, step: int, core: int, around: int, bends: Floats, peaks: Ints) -> None:
    length = len(bends) - 2 * around
    for window in range(len(starts)):
        first = max(starts[window] - around, step)
        last = min(starts[window] + length + around, len(x) - step)
        if last - first <= 2 * around:
            continue
        low = np.uint64(first - step)
        middle = np.uint64(first)
        high = np.uint64(first + step)
        for i in range(np.uint64(last - first)):
            bends[i] = abs(x[low + i] - 2 * x[middle + i] + x[high + i])
        peak = around
        largest = 0.0
        for k in range(around, last - first - around):
            if bends[np.uint64(k)] > largest:
                peak = k
                largest = bends[np.uint64(k)]
        beside = 0.0
        for distance in range(core + 1, around + 1):
            beside += bends[peak - distance] + bends[peak + distance]
        if largest > SHARP * beside / (2 * (around - core)):
            peaks[window] = first + peak
