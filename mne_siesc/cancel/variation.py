"""How each beat differs from its template: a Wiener estimate for the QRS, and for the T and P waves if they show."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.filters import smooth
from .._base.noise import TINY, median
from .._base.windows import add_rows, cut, slope, taper
from ..beats.concerns import Code
from .covariance import Noise, Prior, broad_variances, credibility, fit_scales, refine, wiener_gains
from .error.parts import Part
from .error.variance import beat_part
from .shams import covered, find_outliers, fit_noise, noise_amplitudes, sham_places, upper_quartile
from .templates import Model


@dataclass(frozen=True)
class Wave:
    """A part of the cycle that varies in its own way. Times and frequency are an adult's."""

    start: float
    stop: float
    hertz: float  # the top of the band in which it varies
    shams: tuple[float, ...]  # where its sham beats lie, as shares of the way to the next beat


QRS = Wave(-0.14, 0.17, 125, (0.32, 0.5, 0.68))
T_WAVE = Wave(0.08, 0.5, 40, (0.5,))
P_WAVE = Wave(-0.3, -0.05, 40, (0.5, 0.7))
# A wave fades in and out over this time.
EDGE_SECONDS = 0.06
# The top of any wave's band, in cycles a sample. What lies above it shows the level of the noise.
HIGHEST = 0.4
# A beat is fitted if this share of its wave is learnable, and there are so many sham beats to go by.
WHOLE = 0.78
FEWEST_SHAMS = 6
# A wave can be seen to vary if its share of its template's energy, summed over up to so many beats, comes to this.
# A high-pass filter leaves less of P and T.
ENOUGH_BEATS = 100
PRESENT = 0.1
# Every QRS varies in the known ways, and a few beats cannot show that one does not. That counts for so many beats.
KNOWN_BEATS = 4.0
# Before the prior is scaled, a wave varies by these SDs: in size, in time (seconds), in width, and freely.
SIZE_SD = 0.1
SHIFT_SECONDS = 0.001
WIDTH_SD = 0.03
FREE_SD = 0.15
# The free part has the envelope of the wave's slope, smoothed this far each way and over this floor, and the square
# root of its spectrum: a beat may stray beyond both.
ENVELOPE_SECONDS = 0.03
ENVELOPE_FLOOR = 0.02
# So many of the prior's leading shapes may follow the effort and the time, as far as a trend's square exceeds this
# many times what chance gives. That takes so many beats, and each power of the time, up to the third, so many more.
TREND_SHAPES = 5
TREND_STRICTNESS = 5.0
FEWEST_FOR_TREND = 12
BEATS_PER_TREND = 50
# An effort counts up to this many times the upper quartile. One wild value would have a trend to itself.
MAX_EFFORT = 2.5
# A wave changes its shape by less than this share of its energy. A change with the second share of its own energy
# along the wave is growth, which has no bound.
MAX_CHANGE = 0.6
GROWTH = 0.6
# The posterior mean takes the noise with it wherever the heart outweighs that, which would dent an envelope. So the
# gains are eased once the middle of a wave is left with under this share of the power at the shams: -2 dB.
LEAST_POWER = 0.63
MIDDLE_SECONDS = 0.1
# Those powers are each taken over the muscle's level beside the window, plus this much for noise that is steady.
STEADY_LEVEL = 0.3
# On mixtures of real EMG and ECG, beats of the rarer shapes have this many times their posterior variance as error.
RARE_SHAPE_FACTOR = 5


@dataclass(frozen=True)
class Window:
    """A wave in the samples of a lead, and the cosines that describe it."""

    first: int  # from the beat
    fade: Floats  # half of the taper: one half is applied going in and one coming out
    cosines: Floats  # (n_frequencies, length) orthonormal
    basis: Floats  # those times the fade
    correlation: Floats  # between the frequencies of white noise
    middle: slice
    detail: Floats  # orthonormal columns that span all of the middle but its offset and slope


@dataclass(frozen=True)
class Rows:
    """What the templates leave in the windows of the beats, and then of the shams, over each beat's lasting size."""

    samples: Floats
    spectra: Floats
    levels: Floats  # (n_rows, 3) what the noise may follow: 1, the muscle beside the window, and that above its band
    efforts: Floats  # (2, n_beats) the muscle's amplitude before and after each beat
    starts: Floats  # of the beats alone, as are the next two
    classes: Ints
    sizes: Floats


def add_variation(heart: Floats, model: Model) -> list[Part]:
    """Add to the estimate what can be seen of each beat's own shape, and return the posterior variance of that.

    Both the estimate and the model's residual are changed.
    """
    lead = model.cycles.lead
    variance = []
    least = PRESENT / min(len(model.cycles.positions), ENOUGH_BEATS) * (model.templates**2).sum(axis=1)
    for wave in (QRS, T_WAVE, P_WAVE):
        window = _window(wave, model.cycles.lead.second)
        shapes = model.templates[:, model.cycles.before + window.first :][:, : len(window.fade)]
        present = shapes**2 @ window.fade**2 > least
        rows = _cut_rows(model, wave, window, present) if present.any() else None
        fitted = _changes(rows, shapes, window, lead.second, wave is QRS) if rows else None
        if rows and fitted:
            changes, errors = fitted
            add_rows(heart, changes, rows.starts, gains=rows.sizes)
            add_rows(model.residual, changes, rows.starts, gains=-rows.sizes)
            step = lead.sfreq / (2 * len(window.fade))
            centres = rows.starts + (-window.first if wave is QRS else len(window.fade) / 2)
            variance.append(beat_part(Code.VARYING_BEATS, lead, centres, step, errors * rows.sizes[:, None] ** 2))
    return variance


@lru_cache(maxsize=32)
def _window(wave: Wave, adult_second: float) -> Window:
    length, edge, inner = (
        max(1, round(seconds * adult_second)) for seconds in (wave.stop - wave.start, EDGE_SECONDS, MIDDLE_SECONDS)
    )
    fade = np.sqrt(taper(length, edge, edge))
    cosines = _cosines(length)[: max(2, int(2 * min(wave.hertz / adult_second, HIGHEST) * length))].copy()
    middle = slice((length - inner) // 2, (length + inner) // 2)
    basis = cosines * fade
    units = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    return Window(
        round(wave.start * adult_second), fade, cosines, basis, units @ units.T, middle, _cosines(inner)[2:].T
    )


def _cosines(length: int) -> Floats:
    """An orthonormal basis, in which row k has k / (2 ``length``) cycles a sample."""
    basis = np.cos(np.pi * np.arange(length)[:, None] * (np.arange(length) + 0.5) / length)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def _cut_rows(model: Model, wave: Wave, window: Window, present: Bools) -> Rows | None:
    """The learnable windows of the classes in which the wave is ``present``. None if they are too few."""
    cycles = model.cycles
    length = len(window.fade)
    n_all = len(model.cycles.positions)
    owners, offsets = sham_places(cycles.positions, np.array(wave.shams), cycles.lead.second)
    # A slow wave needs no fraction of a sample. A sham shares its beat's, since the shift dulls the top of the band.
    starts = cycles.positions + window.first if wave is QRS else np.rint(cycles.positions + window.first)
    starts = np.concatenate([starts, starts[owners] + np.rint(offsets)])
    usable = covered(model.learnable, starts, length, WHOLE)
    usable[:n_all] &= np.concatenate([present, [False]])[cycles.classes]
    classes = cycles.classes[usable[:n_all]]
    starts = starts[usable]
    n_beats = len(classes)
    if n_beats < 2 or len(starts) - n_beats < FEWEST_SHAMS:
        return None
    sizes = np.concatenate([cycles.sizes, cycles.sizes[owners]])[usable]
    samples = cut(model.residual, starts, length, 1 / sizes)
    spectra = samples @ window.basis.T
    total = np.square(samples) @ window.fade**2
    above = np.maximum(total - np.einsum("bk,bk->b", spectra, spectra), 1e-12 * total) + 1e-30
    sides = model.frames.beside(starts, length) / sizes**2
    beside = sides[0] + sides[1]
    levels = np.array([np.ones(len(starts)), beside / median(beside), above / median(above)]).T
    return Rows(samples, spectra, levels, np.sqrt(sides[:, :n_beats]), starts[:n_beats], classes, sizes[:n_beats])


def _changes(
    rows: Rows, waves: Floats, window: Window, adult_second: float, is_qrs: bool
) -> tuple[Floats, Floats] | None:
    """How each beat differs from its class's wave, and the posterior variance of that at each frequency.

    None if a P or a T varies no more than the shams.
    """
    n_beats = len(rows.starts)
    amplitudes = noise_amplitudes(rows.spectra[n_beats:], rows.levels[n_beats:])
    white = rows.spectra / amplitudes
    excess, cardiac = find_outliers(white, rows.levels, n_beats)
    white /= excess
    noise = Noise(rows.levels[:n_beats], fit_noise(white[n_beats:], rows.levels[n_beats:]), window.correlation)

    shares = np.bincount(rows.classes, minlength=len(waves)) / n_beats
    known, free = (factor / amplitudes[:, None] for factor in _prior_factors(waves, shares, window, adult_second))
    by_frequency = rows.levels @ noise.spectra
    broad = broad_variances(white[:n_beats], by_frequency[:n_beats], len(white) - n_beats)
    scales = credibility(white, by_frequency, [known, free], broad, n_beats)
    if is_qrs:
        scales[0] = max(scales[0], KNOWN_BEATS / (KNOWN_BEATS + n_beats))
    elif not scales.any():
        return None
    prior = Prior.of(known, free, broad)
    scores = white[:n_beats] @ prior.shapes
    trends = np.zeros((n_beats, len(broad)))
    if is_qrs and n_beats >= FEWEST_FOR_TREND:
        trends[:, :TREND_SHAPES] = _trends(scores[:, :TREND_SHAPES], excess[:n_beats].max(axis=1), rows)
        scores -= trends
    scales *= fit_scales(scores, noise.along(prior.shapes), prior.parts)
    covariance = refine(prior, scales, scores, noise)

    steady = trends @ prior.shapes.T
    synthesis = window.basis * amplitudes[:, None]
    # An outlier of the heart's is fitted at its full size. Any other is all but left out.
    unsteady = (rows.spectra[:n_beats] / amplitudes - steady) * np.where(cardiac[:, None], 1, excess[:n_beats] ** -3)
    scores = unsteady @ covariance.shapes
    gains, sizes, _ = wiener_gains(scores, noise.along(covariance.shapes), covariance.variances)
    # The covariance is that of the usual beat. One that varies more, or has a rarer shape, also varies in other ways.
    sizes *= np.maximum(sizes, 1) ** 2 * np.where(rows.classes == shares.argmax(), 1, RARE_SHAPE_FACTOR)
    energies = covariance.shapes.T**2 * (synthesis**2).sum(axis=1)
    errors = (1 - gains) * sizes[:, None] @ (covariance.variances[:, None] * energies)
    middles, to_middle = (each[:, window.middle] @ window.detail for each in (rows.samples, synthesis))
    middles[:n_beats] -= steady @ to_middle
    scores *= _eased(gains, scores, covariance.shapes.T @ to_middle, middles, rows.levels[:, 1] + STEADY_LEVEL)
    changes = (scores @ covariance.shapes.T + steady) @ synthesis
    energies = waves**2 @ window.fade**2
    limits = MAX_CHANGE * np.maximum(energies, shares @ energies)[rows.classes]
    return _bounded(changes, waves, rows.classes, limits), errors


def _prior_factors(waves: Floats, shares: Floats, window: Window, adult_second: float) -> tuple[Floats, Floats]:
    """The spectra of the changes that any wave shows, each as large as its SD: of size, time and width; and free."""
    rises = slope(waves)
    samples = np.arange(waves.shape[1])
    steepness = rises**2
    times = samples - (steepness @ samples / (steepness.sum(axis=1) + TINY))[:, None]
    known = np.array([SIZE_SD * waves, SHIFT_SECONDS * adult_second * rises, WIDTH_SD * times * rises])
    known *= np.sqrt(shares)[:, None]
    envelope = smooth(shares @ steepness, max(1, round(ENVELOPE_SECONDS * adult_second)))
    envelope = np.sqrt(envelope + ENVELOPE_FLOOR * envelope.max())
    powers = shares @ ((waves - waves.sum(axis=1, keepdims=True) / len(samples)) @ window.basis.T) ** 2
    free = (window.basis * envelope) @ window.cosines.T * smooth(powers, 3) ** 0.25
    free *= FREE_SD * np.sqrt(powers.sum() / (np.vdot(free, free) + TINY))
    return window.basis @ known.reshape(-1, len(samples)).T, free


def _trends(scores: Floats, excess: Floats, rows: Rows) -> Floats:
    """The part of the scores that goes with the effort around each beat, with its rise, and with the time.

    A breath moves the heart just when its EMG hides the beat. One beat cannot show that change, but many can.
    """
    fitted = np.zeros(scores.shape)
    before, after = np.minimum(rows.efforts, MAX_EFFORT * upper_quartile(rows.efforts.ravel()))
    time = rows.starts / rows.starts[-1]
    causes = np.array([np.ones(len(time)), before + after, before - after, time, time**2, time**3]).T
    for label in (np.bincount(rows.classes) >= FEWEST_FOR_TREND).nonzero()[0]:
        own = (rows.classes == label).nonzero()[0]
        squares = scores[own] ** 2
        powers = squares @ (1 / np.maximum(upper_quartile(squares), 1)) / scores.shape[1]
        weights = np.maximum(rows.levels[own].sum(axis=1) / 3, powers)[:, None] ** -0.5 / excess[own, None]
        trends = np.linalg.qr(causes[own, : 3 + len(own) // BEATS_PER_TREND] * weights)[0]
        weighted = scores[own] * weights
        along = trends.T @ weighted
        chance = TREND_STRICTNESS * ((weighted - trends @ along) ** 2).sum(axis=0) / len(own) + TINY
        fitted[own] = trends @ (along * (1 - chance / np.maximum(along**2, chance))) / weights
    return fitted


def _eased(gains: Floats, scores: Floats, shapes: Floats, middles: Floats, levels: Floats) -> Floats:
    """The Wiener gains, or as much less as leaves `LEAST_POWER`. The square root of 1 - gain would keep the power."""
    n_beats = len(gains)
    left = middles[:n_beats]
    wanted = LEAST_POWER * median((middles[n_beats:] ** 2).sum(axis=1) / levels[n_beats:])
    bolder = gains
    lower = None
    for _ in range(3):
        power = median(((left - (gains * scores) @ shapes) ** 2).sum(axis=1) / levels[:n_beats])
        if power >= wanted:
            return gains if lower is None else bolder + (gains - bolder) * np.sqrt((wanted - lower) / (power - lower))
        bolder = gains
        lower = power
        gains = 1 - np.sqrt(1 - gains)
    return bolder


def _bounded(changes: Floats, waves: Floats, classes: Ints, energies: Floats) -> Floats:
    """The further a change of shape goes beyond its beat's entry in ``energies``, the less of it is taken."""
    along = (changes @ waves.T)[np.arange(len(classes)), classes]
    growth = np.maximum(along, 0) ** 2 / ((waves**2).sum(axis=1)[classes] + TINY)
    changes *= (energies / np.maximum((changes**2).sum(axis=1) - growth / GROWTH, energies))[:, None]
    return changes
