"""What the model knows that it does not know: the posterior variance of the templates, and of each beat's shape."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.filters import smooth
from ..._base.noise import TINY
from ...beats.concerns import Code
from ...model.beats import ODD
from ...model.cycles import Lead
from ..templates import Model
from .look import QRS_SECONDS
from .parts import Part, band_powers, spectra

# No beat repeats exactly: it may differ from its template by this share of its power.
VARIATION = 0.03
# At each frequency a template lasts so many periods, and at least twice as long as a QRS.
PERIODS = 4


def template_variance(model: Model, known_precisions: Floats) -> list[Part]:
    """The error of the templates, and of what no beat can show of its own shape.

    The best estimate of a wave of power S in noise of power N has the error S N / (S + N) at each frequency.
    """
    cycles = model.cycles
    lead = cycles.lead
    waves = np.array([smooth(wave, 4) for wave in spectra(model.templates)])
    step = lead.sfreq / cycles.length
    periods = np.arange(waves.shape[1])
    lasting = np.clip(PERIODS / (periods + TINY), lead.samples(2 * QRS_SECONDS) / cycles.length, 1)
    noise = 2 * lasting * model.spectrum.at(periods / cycles.length)
    # What was known of a template weighs as much more than these beats as it is more precise.
    known = np.append(known_precisions, np.zeros(len(waves)))[: len(waves)]
    totals = model.totals * (1 + known / (model.precisions + TINY))
    own = cycles.classes != ODD
    positions = cycles.positions[own]
    classes = cycles.classes[own]
    reach = lead.samples(QRS_SECONDS)
    # The mean power of n beats is known to about 1 / sqrt(n) of the noise's. Variation above that was seen and fitted.
    levels = model.frames.beside(positions - reach, 2 * reach).mean(axis=0)
    unseen = levels / (1.5 * np.sqrt(np.bincount(classes)[classes]))
    shapes = waves[classes] * cycles.sizes[own, None] ** 2
    return [
        beat_part(Code.FEW_BEATS, lead, positions, step, _wiener_error(waves, noise / totals[:, None])[classes]),
        beat_part(
            Code.VARYING_BEATS, lead, positions, step, _wiener_error(VARIATION * shapes, noise * unseen[:, None])
        ),
    ]


def beat_part(kind: str, lead: Lead, positions: Floats, step: float, errors: Floats) -> Part:
    """A part from the (n_beats, n_frequencies) energies of errors, at positions and in the unit of a lead."""
    weights = errors @ band_powers(errors.shape[1], step, lead.sfreq * lead.factor)
    spectrum = lead.unit**2 * lead.factor * errors.sum(axis=0)
    return Part(kind, positions * lead.factor, QRS_SECONDS * lead.second * lead.factor, weights, step, spectrum)


def _wiener_error(signal: Floats, noise: Floats) -> Floats:
    return signal * noise / (signal + noise + TINY)
