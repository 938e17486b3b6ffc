"""How each beat differs from its template, as far as the noise lets that be seen."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.noise import local_power
from .._base.windows import add_rows, cut, cut_nearest, taper
from ..sources.beat_list import ODD
from .denoise import denoise
from .shapes import cosines, fit_bands, fit_known, fit_learnt, fit_trends, known_shapes
from .templates import LEVEL_SECONDS, Model


@dataclass(frozen=True)
class Part:
    """A part of the cycle that varies in its own way. Times and frequency are an adult's."""

    start: float
    stop: float
    hertz: float  # the top of the band in which it varies

    def window(self, model: Model) -> tuple[Floats, int, Floats]:
        """Its start for each beat, its length, and a basis for its band."""
        lead = model.cycles.lead
        length = lead.samples(self.stop - self.start)
        starts = model.cycles.positions + self.start * lead.second
        # A slow wave needs no fraction of a sample, and whole samples are cut faster.
        return starts if self is QRS else np.rint(starts), length, cosines(length, self.hertz / lead.second)

    def taper(self, model: Model) -> Floats:
        """Its fade in and out."""
        lead = model.cycles.lead
        return taper(lead.samples(self.stop - self.start), lead.samples(EDGE_SECONDS), lead.samples(EDGE_SECONDS))


P_WAVE, QRS, T_WAVE = Part(-0.3, -0.07, 40), Part(-0.1, 0.14, 140), Part(0.11, 0.5, 40)
# A part fades in and out over the first time, and its sides lie the second time beyond it.
EDGE_SECONDS, SIDE_SECONDS = 0.03, 0.08
# A QRS may follow the effort, and for every so many beats one more power of the time, up to the third.
BEATS_PER_TREND = 50
# A wave has a shape to vary if it holds this share of its template's energy. A high-pass filter leaves less.
PRESENT = 2e-3
# The colour of the noise is measured from few windows, so it is taken this much higher too.
COLOUR_CAUTION = 1.3
# The noise under a beat is taken this much higher than measured: EMG eaten is worse than ECG left.
CAUTION = 1.2
# A beat is treated on its own if the power left in this part is so many times the noise's.
MISFIT_PART, MISFIT, MISFIT_STRICTNESS = Part(-0.15, 0.21, 45), 2.0, 3.0
# What has this many times the energy of any template is no beat, and is left alone.
MAX_MISFIT = 100.0


def fit_beats(model: Model) -> Floats:
    """The whitened estimate of the heart: each beat's template, and what can be seen of its own shape."""
    residual = model.cycles.without(model.white, model.templates)
    level = local_power(residual, model.settled, model.cycles.lead.samples(LEVEL_SECONDS))
    noises = [_take_variation(residual, model, part, level) for part in (QRS, T_WAVE, P_WAVE)]
    _take_misfits(residual, model, noises[0])
    return np.subtract(model.white, residual, out=residual)


def _take_variation(residual: Floats, model: Model, part: Part, level: Floats) -> Floats:
    """Take the variation of one part of every beat out of ``residual``. Returns the most EMG power under each."""
    cycles = model.cycles
    starts, length, band = part.window(model)
    rows, apart = cut(residual, starts, length), cycles.lead.samples(SIDE_SECONDS)
    sides = level.take((starts + np.array([[-apart], [length + apart]])).astype(np.int64), mode="clip")
    # The EMG under a beat is judged from above the beat's band, and from either side of it.
    judged = CAUTION * np.maximum(power_above(rows, band), np.sqrt(sides.prod(axis=0)))
    noise = np.minimum(np.einsum("bl,bl->b", rows, rows) / length, judged) + 1e-12

    # Half of the taper is applied going in and half coming out, so that a shape is fitted where it will be used.
    window, whole = part.taper(model), model.learnable_between(starts, length)
    basis, sizes = band * np.sqrt(window), cycles.sizes[whole]
    spectra, quiet = (rows @ basis.T)[whole] / sizes[:, None], noise[whole] / sizes**2
    fitted, waves = np.zeros(spectra.shape), _waves(model, starts[0] - cycles.starts[0], window)
    if waves:
        colour = _colour(residual, level, starts[whole], basis)
        causes = _causes(np.sqrt(sides[:, whole]) / sizes, starts[whole] / len(residual))
    for label, wave in waves.items():
        if (own := cycles.classes[whole] == label).any():
            known = known_shapes(wave, band)
            steady = fit_trends(spectra[own], quiet[own], known, causes[own]) if part is QRS else 0
            rest = spectra[own] - steady
            fitted[own] = steady + fit_known(rest, quiet[own], known, colour)
            if part is QRS:
                fitted[own] += fit_learnt(rest - rest @ known.T @ known, quiet[own], colour)
    fitted += fit_bands(spectra - fitted, quiet * window.mean())
    add_rows(residual, fitted @ basis, starts[whole], gains=-sizes)
    return np.maximum(noise, sides.max(axis=0))


def _waves(model: Model, start: float, window: Floats) -> dict[int, Floats]:
    """A part of each class's template, if it holds anything."""
    parts = [cut(template, np.array([start]), len(window))[0] * window for template in model.templates]
    return {k: part for k, part in enumerate(parts) if part @ part > PRESENT * (model.templates[k] ** 2).sum()}


def _causes(efforts: Floats, elapsed: Floats) -> Floats:
    """What a beat's shape may follow: the effort around it, whether that is rising, and the time."""
    before, after = efforts
    causes = [before + after, before - after, elapsed, elapsed**2, elapsed**3]
    return np.column_stack(causes[: 2 + len(elapsed) // BEATS_PER_TREND])


def _colour(residual: Floats, level: Floats, starts: Floats, basis: Floats) -> Floats:
    """The covariance of the noise for a power of 1, from half-way between the windows.

    A short filter cannot whiten a narrow peak, such as the alpha rhythm, which would then pass for variation.
    """
    between = ((starts[1:] + starts[:-1]) / 2).astype(np.int64)
    powers = level.take(between + basis.shape[1] // 2, mode="clip")
    spectra = cut_nearest(residual, between, basis.shape[1]) @ basis.T / np.sqrt(powers)[:, None]
    return COLOUR_CAUTION * spectra.T @ spectra / max(len(spectra), 1)


def power_above(rows: Floats, band: Floats) -> Floats:
    """The power of each row in the frequencies above ``band``."""
    outside = np.einsum("bl,bl->b", rows, rows) - ((rows @ band.T) ** 2).sum(axis=1)
    return np.maximum(outside, 0) / (rows.shape[1] - len(band))


def _take_misfits(residual: Floats, model: Model, noise: Floats) -> None:
    """Take out what stands above the noise in the beats that no template fits."""
    cycles, lead = model.cycles, model.cycles.lead
    starts, length, band = MISFIT_PART.window(model)
    rows, window = cut(residual, starts, length), taper(length, lead.samples(0.08), lead.samples(0.08))
    low = (rows @ (band * window).T) ** 2
    chosen = (low.mean(axis=1) > MISFIT * noise * (window**2).mean()) | (cycles.classes == ODD)
    chosen &= low.sum(axis=1) < MAX_MISFIT * (model.templates**2).sum(axis=1).max() * cycles.sizes**2
    chosen &= model.learnable_between(starts, length)
    if not chosen.any():
        return
    fitted = denoise(rows[chosen], np.repeat(noise[chosen, None], length, axis=1), lead.second, MISFIT_STRICTNESS)
    add_rows(residual, fitted * -taper(length, lead.samples(0.05), lead.samples(0.05)), starts[chosen])
