"""The error at the beats that were subtracted. The formulas are in docs/method.md.

Muscle taken out and heart left in cancel in the power of the output, so that power alone says little. But each has a
cause that can be measured: the noise under a template, and the way in which what was removed varies.
"""

from dataclasses import dataclass

import numpy as np

from ..._base import spans
from ..._base.arrays import Floats, Ints
from ..._base.noise import TINY
from ...model.beats import ODD, Beats
from .windows import Spectra, Windows, power

# The factors and shares below were fitted in the log, to mixtures of real EMG and ECG from -25 to +14 dB.
# An ideal mean has the factor 1. This also covers the P and T waves, and each beat's own fit.
NOISE_FACTOR = 3.1
# The commonest shape of beat is fitted about as well as by a Wiener estimate, whose factor is 1. The others are
# fewer and differ more, so much of how they vary is never learnt.
RARE_SHAPE_FACTOR = 5.5
# A heart varies by this share of its power, and this share of what the EMG hides of that stays in the output.
UNSEEN_VARIANCE = 0.01
UNSEEN_SHARE = 0.4
# Power left at the beats is sought in the lowest frequencies that hold this share of the heart.
HEART_BAND = 0.95
# However alike the sides of a few beats happen to be, EMG differs by this share between windows so short.
LEAST_SCATTER = 0.8


@dataclass(frozen=True)
class AtBeats:
    """Energies above 20 Hz, one for each beat."""

    noise: Floats  # muscle that went into the template
    variation: Floats  # the beat's own shape left in, and muscle taken for it
    left: Floats  # what stands above the EMG beside the beat
    removed: Floats


def at_beats(
    x: Floats, heart: Floats, gaps: Ints, beats: Beats, counts: Floats, beats_known: int, windows: Windows
) -> AtBeats:
    """Judge some beats of a channel. Each stands for ``counts`` beats of its class, and has their energy.

    The commonest template was also learnt from ``beats_known`` beats elsewhere.
    """
    centres = beats.positions + np.array([[0], [-windows.length], [windows.length]])
    output = windows.spectra(x, centres.ravel(), heart).reshape(3, len(beats), -1)
    powers = power(output)
    turns = windows.turns(beats.positions)
    cleaned = output[0] * turns
    removed = windows.spectra(heart, beats.positions) * turns
    # Beside a gap, one side must do.
    reach = windows.length / 4
    unrecorded = spans.contain(gaps, centres[1:] - reach) | spans.contain(gaps, centres[1:] + reach)
    sides = np.where(unrecorded[:, :, None], powers[:0:-1], powers[1:])
    alone = unrecorded[0] & unrecorded[1]
    sides[:, alone] = powers[0, alone]
    emg = _smoothed((sides[0] + sides[1]) / 2)

    noise, variation = np.zeros((2, len(beats)))
    commonest = np.bincount(beats.classes - ODD, counts).argmax() + ODD
    for label in set(beats.classes.tolist()):
        own = beats.classes == label
        if label == ODD:
            noise[own] = _wiener_error(power(removed[own]), emg[own]).sum(axis=1)
        else:
            noise[own] = _template_noise(removed[own], emg[own], counts[own].sum() + beats_known * (label == 0))
            variation[own] = _variation(
                removed[own], cleaned[own], emg[own], 1 if label == commonest else RARE_SHAPE_FACTOR
            )
    heart_powers = power(removed)
    left = _excess(powers[0], sides, counts @ heart_powers, counts)
    return AtBeats(NOISE_FACTOR * noise * counts, variation * counts, left, heart_powers.sum(axis=1) * counts)


def _smoothed(spectra: Floats) -> Floats:
    """Each beat's own level, in the colour of them all."""
    levels = spectra.sum(axis=1, keepdims=True) + TINY
    return levels * (spectra / levels).sum(axis=0) / len(spectra) + TINY


def _wiener_error(signal: Floats, noise: Floats) -> Floats:
    """The error of the best linear estimate of a signal in noise, from their powers."""
    return noise * (signal / (signal + noise))


def _template_noise(removed: Spectra, emg: Floats, n_beats: float) -> float:
    """The error of a mean of ``n_beats``. It gives bursts little weight, so the noise is a geometric mean."""
    noise = np.exp(np.log(emg).sum(axis=0) / len(emg)) / n_beats
    return float(_wiener_error(power(removed).sum(axis=0) / len(emg), noise).sum())


def _variation(removed: Spectra, cleaned: Spectra, emg: Floats, factor: float) -> Floats:
    """The error of a Wiener estimate equals its covariance with what it leaves."""
    template = removed.sum(axis=0) / len(removed)
    covariances = ((removed - template) * cleaned.conj()).real.sum(axis=1)
    unseen = _wiener_error(UNSEEN_VARIANCE * power(template), emg).sum(axis=1)
    return factor * shared_out(covariances.sum(), covariances) + UNSEEN_SHARE * unseen


def _excess(at: Floats, sides: Floats, heart: Floats, counts: Floats) -> Floats:
    """The power at the beats beyond that beside them, less its standard error."""
    band = np.cumsum(heart) - heart <= HEART_BAND * heart.sum()
    before, after = sides @ band * counts
    excess = at @ band * counts - (before + after) / 2
    # If all three windows vary alike, the excess has 3/4 of the variance of the difference between the sides.
    standard_error = np.sqrt(0.75) * np.hypot.reduce(before - after, initial=0.0)
    chance = LEAST_SCATTER * np.hypot.reduce(before + after, initial=0.0) / 2
    return shared_out(excess.sum() - max(standard_error, chance), excess)


def shared_out(total: float, signs: Floats) -> Floats:
    """A total, if it is positive, shared out by the positive values of ``signs``."""
    shares = np.maximum(signs, 0)
    return max(total, 0) * (shares / (shares.sum() + TINY))
