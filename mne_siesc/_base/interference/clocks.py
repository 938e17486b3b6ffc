"""Find and estimate a train of pulses on a clock, such as a stimulator's, whether it runs throughout or in bursts."""

import numpy as np

from ..arrays import Bools, Floats
from ..filters import moving_sum
from ..jit import kernel
from ..noise import TINY, median
from ..windows import add_rows, cut, place, taper
from .spectrum import Spectrum

# A clock shows as so many peaks, of at least this height, that fill this share of their run of harmonics.
FEWEST_HARMONICS = 4
HEIGHT = 2.5
DENSITY = 0.5
# One of them is the first, or lies below this. The aliases of a fast implant also form a comb, but higher up.
LOWEST_HZ = 90.0
# Its rate is sought among the distances between so many of the tallest peaks.
TALLEST = 12
# Each period is estimated from so many on either side, and from at least this time. A burst must be longer.
REACH_PERIODS = 5
REACH_SECONDS = 0.25
# A train is on where its estimate has this many times the power that noise alone would give it.
STRICTNESS = 2.0
# Periods overlap by so many samples.
OVERLAP = 8


def find_period(spectrum: Spectrum, fastest_hz: float) -> float | None:
    """The period in samples of the clearest clock above ``fastest_hz``, if there is one."""
    hertz, heights = spectrum.peaks(fastest_hz, HEIGHT)
    if len(hertz) < FEWEST_HARMONICS:
        return None
    tallest = hertz[:TALLEST]
    weights = np.log(heights)
    upper, lower = np.nonzero(tallest[:, None] - tallest > fastest_hz)
    best = 0.0
    period = None
    for rate in tallest[upper] / np.rint(tallest[upper] / (tallest[upper] - tallest[lower])):
        numbers = np.rint(hertz / rate)
        own = (np.abs(hertz - numbers * rate) < spectrum.bin_hz / 2) & (numbers > 0)
        if own.sum() < FEWEST_HARMONICS or not (np.diff(np.sort(numbers[own])) == 1).any():
            continue
        if hertz[own].min() > max(LOWEST_HZ, 1.5 * rate):
            continue
        density = 1 / median(np.diff(np.sort(numbers[own])))
        if density >= DENSITY and (score := weights[own].sum() * density) > best:
            leverage = weights[own] * numbers[own]
            best = score
            period = float(spectrum.sfreq * (leverage @ numbers[own]) / (leverage @ hertz[own]))
    return period


def estimate_train(x: Floats, recorded: Bools, period: float, sfreq: float) -> Floats:
    """What repeats from one period to the next.

    Each sample is the median of those a whole number of periods away. A median follows the start and the end of a
    burst at once, and leaves out a QRS, which falls in few of the periods.
    """
    period *= np.ceil(2 * OVERLAP / period)
    width = round(period)
    reach = max(REACH_PERIODS, round(REACH_SECONDS * sfreq / period))
    # The mean over a period holds none of the train, and all of the drift and the slow waves.
    level = x - x[0]
    fast = (level - moving_sum(level, width // 2, width) / width) * recorded
    starts = np.arange(-1, len(x) / period + 1) * period
    rows = cut(fast, starts, width + OVERLAP)
    medians = np.empty(rows.shape)
    stride = max(1, 20_000 // len(rows))
    for first in range(0, rows.shape[1], stride):
        _running_medians(rows, min(reach, (len(rows) - 1) // 2), first, min(first + stride, rows.shape[1]), medians)
    chance = np.pi / 2 / (2 * reach + 1) * ((rows - medians) ** 2).mean(axis=1)
    chance = np.minimum(chance, 4 * median(chance[chance > 0])) if chance.any() else chance
    ratios = (medians**2).mean(axis=1) / (STRICTNESS * chance + TINY**0.5)
    gains = np.clip(ratios - 1, 0, 1)
    window = taper(width + OVERLAP, OVERLAP, OVERLAP)
    cover = np.zeros(len(x))
    add_rows(cover, window[None], starts, np.zeros(len(starts), dtype=np.int64))
    return place(medians * window * gains[:, None], starts, len(x)) / cover


@kernel
def _running_medians(rows: Floats, reach: int, first: int, last: int, out: Floats) -> None:
    # Down each column from `first` to `last`, with zeros beyond the ends. The window is kept sorted.
    top = 2 * reach
    for column in range(first, last):
        window = np.zeros(top + 1)
        for row in range(len(rows) + reach):
            new = rows[row, column] if row < len(rows) else 0.0
            old = rows[row - top - 1, column] if row > top else 0.0
            # Drop the old value and insert the new one in a single pass without branches.
            below = -np.inf
            for k in range(top):
                kept = window[k] if window[k] < old else window[k + 1]
                window[k] = max(below, min(kept, new))
                below = kept
            window[top] = max(below, new)
            if row >= reach:
                out[row - reach, column] = window[reach]
