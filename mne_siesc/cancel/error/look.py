"""What the model got wrong: whatever in the output still keeps time with the beats, or has their shape or rhythm.

Only what repeats is counted. One pop beside one beat is not the heart.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import spans
from ..._base.arrays import Bools, Floats, Ints
from ..._base.filters import correlate, moving_sum, smooth
from ..._base.noise import TINY, median
from ..._base.windows import cut, sum_by_class, taper
from ...beats.concerns import Code
from ...model.beats import Beats, gaps_around, nearest
from ...model.cycles import Lead
from .parts import Part, band_gains, band_powers, spectra

# The kind of a part that holds what was subtracted.
REMOVED = "removed"

# The times and the frequencies are an adult's.
# A QRS stands out most from the EMG in this band, which holds this share of the power above 20 Hz of a narrow one.
QRS_HERTZ = (10, 50)
QRS_BAND_SHARE = 0.7
# It lasts this long, and the muscle beside it is measured twice as far away.
QRS_SECONDS = 0.1
# So many beats show a mean cycle well enough.
ENOUGH_BEATS = 100
# A mean is more than chance from this many times the power that chance gives it.
BEYOND_CHANCE = 3
# A wave is a beat if a template explains this share of its slopes, at a size within this factor of its own.
ALIKE = 0.6
SIZE_FACTOR = 3
# The intervals that are tried, for 200 down to 40 beats a minute. Each is 1.5 times the last, so the true one may be
# shorter by about this factor.
INTERVAL_SECONDS = 0.4 * 1.5 ** np.arange(4)
INTERVAL_SLACK = 1.3
# The bound rests on the quietest stretches, but on this share of them, since some beats are smaller than others.
QUIET_SHARE = 0.15
# Pulses are measured so many times in a QRS.
STEPS = 5


def pulse_energies(output: Lead) -> Floats:
    """The energy in the band of a QRS, within a QRS's length around each sample of a lead. Zero in its gaps."""
    taps = _band_pass(output.sfreq, output.second)
    length = output.samples(QRS_SECONDS)
    band = correlate(output.x, taps, len(taps) // 2) * output.recorded
    return moving_sum(band**2, length // 2, length) * output.unit**2 * output.factor / QRS_BAND_SHARE


def most_heart_power(pulses: Floats, output: Lead, stretches: Ints) -> float:
    """The most power above 20 Hz that a heart could have in some spans of the block. NaN if they are too short.

    Every stretch as long as a heart's interval holds a QRS. So a QRS has no more energy than the largest pulse of
    such a stretch, in the quiet ones too. Short trials stand end to end: a heart beats as often in them as in one.
    """
    step = output.samples(QRS_SECONDS / STEPS)
    steps = pulses[::step]
    steps = steps[spans.contain(stretches, np.arange(len(steps)) * step * output.factor)]
    bound = np.nan
    for width in np.rint(INTERVAL_SECONDS * output.second / step).astype(int).tolist():
        if width <= len(steps):
            ranked = np.sort(sliding_window_view(steps, width)[:: width // 2])
            # At a high rate the pulses fill half of a stretch, so the level between them lies below its median.
            heights = np.sort(ranked[:, -1] - ranked[:, width // 3])
            bound = np.fmax(bound, heights[round(QUIET_SHARE * len(heights))] / (width * step * output.factor))
    return INTERVAL_SLACK * bound


def look_at_beats(output: Lead, removed: Floats, pulses: Floats, beats: Beats, lapses: Ints) -> list[Part]:
    """What was removed; and the heart that is left around the beats, at them, and anywhere but in the ``lapses``.

    ``removed`` is the estimate at the rate and in the unit of the ``output``, and ``pulses`` its `pulse_energies`.
    """
    positions = beats.positions / output.factor
    reach = output.samples(QRS_SECONDS)
    width = reach * output.factor
    # A cycle lasts for the usual interval, so that each sample counts once.
    length = round(np.clip(median(np.diff(positions, append=np.inf)), 4 * reach, output.second))
    before = length // 3
    evenly = np.ones(len(beats))
    sums = sum_by_class(removed, positions - before, beats.classes, evenly, length)
    templates = sums / np.maximum(beats.counts, 1)[:, None]
    energy = output.unit**2 * output.factor
    shapes = spectra(templates * taper(length, length // 8, length // 8)) * energy
    total = beats.counts @ shapes
    step = output.sfreq / length
    fast = band_powers(len(total), step, output.sfreq * output.factor)

    locked = _locked_spectrum(cut(output.x, positions[beats.sample(ENOUGH_BEATS)] - before, length))
    slow = len(beats) * energy * locked * (1 - np.sqrt(fast)) ** 2
    label = beats.counts.argmax()
    places, squares = _matches(output.x, templates[label, before - reach : before + reach + 1])
    squares *= ~spans.contain(lapses, places * output.factor)
    near = nearest(places, positions)[1] <= reach
    # A wave that was matched beside a beat is not counted again.
    excess, shares = _excess(pulses, positions, output, np.minimum(*gaps_around(positions, places)) > reach)
    # What a template leaves of a QRS is mostly a shift or a change of width, and so has the spectrum of its slope.
    steep = (total + TINY) * np.arange(len(total)) ** 2
    return [
        Part(REMOVED, beats.positions, width, evenly, step, total),
        Part(Code.SLOW_WAVE, beats.positions, length * output.factor, evenly, step, slow),
        Part(Code.LEFT_AT_BEATS, beats.positions, width, shares, step, steep / (steep @ fast) * excess),
        *(
            Part(code, places * output.factor, width, own, step, own.sum() * shapes[label])
            for code, own in ((Code.LEFT_AT_BEATS, squares * near), (Code.MISSED_BEATS, squares * ~near))
        ),
    ]


def _locked_spectrum(rows: Floats) -> Floats:
    """The energy at each frequency of the mean of some rows, as far as it is beyond chance. Loud rows count less."""
    powers = (rows**2).sum(axis=1)
    weights = 1 / (powers + median(powers) + TINY)
    rows *= (weights / weights.sum())[:, None]
    return np.maximum(smooth(spectra(rows.sum(axis=0)) - BEYOND_CHANCE * spectra(rows).sum(axis=0), 2), 0)


def _excess(pulses: Floats, positions: Floats, output: Lead, counted: Bools) -> tuple[float, Floats]:
    """The energy at the ``counted`` beats beyond that beside them, less its standard error; and each one's share."""
    samples = np.rint(positions + output.samples(2 * QRS_SECONDS) * np.array([[0], [-1], [1]])).astype(np.int64)
    at, before, after = pulses.take(samples, mode="clip")
    n_sides = output.recorded.take(samples[1:], mode="clip").sum(axis=0)
    excess = np.where(counted & (n_sides > 0), at - (before + after) / np.maximum(n_sides, 1), 0)
    return max(excess.sum() - np.hypot.reduce(excess, initial=0), 0), np.maximum(excess, 0)


def _matches(x: Floats, wave: Floats) -> tuple[Floats, Floats]:
    """The samples at which a signal holds a wave, by the slopes of both, and the square of its size at each.

    Chance gives the wave as often upside down, so that much is taken off.
    """
    slopes = x[2:] - x[:-2]
    shape = wave[2:] - wave[:-2]
    energy = shape @ shape + TINY
    gains = correlate(slopes, shape, len(shape) // 2) / energy
    sizes = np.abs(gains)
    alike = sizes**2 * energy > ALIKE * moving_sum(slopes**2, len(shape) // 2, len(shape))
    peaks = np.flatnonzero(alike & (sizes > 1 / SIZE_FACTOR) & (sizes < SIZE_FACTOR))
    around = sizes.take(peaks[:, None] + np.arange(len(shape)) - len(shape) // 2, mode="clip")
    peaks = peaks[sizes[peaks] == around.max(axis=1)]
    upright = peaks[gains[peaks] > 0]
    squares = gains[upright] ** 2
    return upright.astype(float) + 1, squares * max(gains[peaks] @ sizes[peaks], 0) / (squares.sum() + TINY)


@lru_cache(maxsize=8)
def _band_pass(sfreq: float, adult_second: float) -> Floats:
    """The taps of a filter that keeps the band of a QRS, as far as that lies above 20 Hz. It passes no offset."""
    reach = round(QRS_SECONDS * max(adult_second, sfreq / 2))
    grid = 4 * reach + 1, sfreq / (8 * reach), sfreq
    low, high = np.multiply(QRS_HERTZ, sfreq / adult_second)
    gains = band_gains(*grid) * band_gains(*grid, (low, high))
    window = np.sqrt(np.hanning(2 * reach + 3)[1:-1])
    taps = np.roll(np.fft.irfft(gains), reach)[: 2 * reach + 1] * window
    return taps - window * taps.sum() / window.sum()
