"""What the model knows that it does not know: the posterior variance of the templates, and of each beat's shape."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.filters import smooth
from ..._base.noise import TINY
from ...beats.concerns import Code
from ...model.cycles import Lead
from ..templates import Model
from .look import QRS_SECONDS
from .parts import EMG_BAND, Part, band_gain, spectra

# No beat repeats exactly: it may differ from its template by this share of its power.
VARIATION = 0.02
# A posterior takes what was learnt for the truth, so its variance is too small by about this factor.
OVERCONFIDENCE = 1.5
# At each frequency a template lasts so many periods, and at least twice as long as a QRS.
PERIODS = 4


def template_variance(model: Model, known_precisions: Floats) -> list[Part]:
    """The error of the templates, and of what no beat can show of its own shape.

    The best estimate of a wave of power S in noise of power N has the error S N / (S + N) at each frequency.
    """
    cycles = model.cycles
    lead = cycles.lead
    hertz, waves = spectra(model.templates, lead.sfreq)
    waves = np.array([smooth(wave, 4) for wave in waves])
    lasting = np.clip(PERIODS * lead.sfreq / (hertz + TINY), lead.samples(2 * QRS_SECONDS), cycles.length)
    noise = model.spectrum.at(hertz / lead.sfreq) * 2 * lasting / cycles.length
    # What was known of a template weighs as much more than these beats as it is more precise.
    precisions = model.precisions + TINY
    precisions[: len(known_precisions)] += known_precisions[: len(precisions)]
    totals = model.totals * precisions / (model.precisions + TINY)
    of_mean = _wiener_error(waves, noise / totals[:, None])
    own = cycles.classes >= 0
    positions = cycles.positions[own]
    classes = cycles.classes[own]
    reach = lead.samples(QRS_SECONDS)
    levels = model.frames.beside(positions - reach, 2 * reach).mean(axis=0)
    sizes = cycles.sizes[own, None] ** 2
    # The mean power of n beats is known to about 1 / sqrt(n) of the noise's. Variation above that was seen and fitted.
    unseen = levels / (2 * np.sqrt(np.bincount(classes)[classes]))
    of_beats = _wiener_error(VARIATION * waves[classes] * sizes, noise * unseen[:, None])
    return [
        beat_part(Code.FEW_BEATS, lead, positions, hertz, of_mean[classes] * sizes),
        beat_part(Code.VARYING_BEATS, lead, positions, hertz, of_beats),
    ]


def beat_part(kind: str, lead: Lead, positions: Floats, hertz: Floats, errors: Floats) -> Part:
    """A part from the (n_beats, n_frequencies) energies of errors, at positions and in the unit of a lead."""
    weights = errors @ band_gain(hertz, EMG_BAND, lead.sfreq * lead.factor) ** 2
    width = QRS_SECONDS * lead.second * lead.factor
    spectrum = OVERCONFIDENCE * lead.unit**2 * lead.factor * errors.sum(axis=0)
    return Part(kind, positions * lead.factor, width, weights, hertz, spectrum)


def _wiener_error(signal: Floats, noise: Floats) -> Floats:
    return signal * noise / (signal + noise + TINY)
