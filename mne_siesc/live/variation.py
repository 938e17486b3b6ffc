"""The few shapes by which one QRS of a class differs from the next."""

from functools import cache

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.noise import TINY
from .._base.windows import slope, taper
from .ticks import Ticks

# How many shapes a guess fits.
N_SHAPES = 12
# They are sought among the cosines below this frequency, and the QRS's own size, slope and width.
TOP_HZ = 70.0
# Before any beats are seen, a QRS is taken to vary by these SDs: in size, in width, and freely. The free part has the
# QRS's own spectrum, and its envelope smoothed this far each way.
GAIN_SD = 0.1
WIDTH_SD = 0.03
FREE_SD = 0.15
ENVELOPE_SECONDS = 0.06
# That belief counts for so many beats, and is this much wider for a template of a single beat.
PRIOR_BEATS = 6.0
FEW_BEATS = 4.0
# The shapes fade in and out over this time.
FADE_SECONDS = 0.02
# The envelope and the spectrum are widened, since an odd beat may stray beyond them: by this floor, and to this power.
ENVELOPE_FLOOR = 0.01
SPECTRUM_POWER = 0.7
# The size of the whole belief is fitted first, as if so many amounts had borne it out...
PRIOR_AMOUNTS = 10.0
SIZE_ROUNDS = 4
# ...and then its every part, from this much wider: a variance shrinks in fewer rounds than it grows.
WIDE = 1.5
ROUNDS = 2
# The shapes that are kept are those with most energy, of which this share is counted after whitening.
WHITE_SHARE = 0.1


def learn_shapes(qrs: Floats, whitening: Floats, rows: Floats, noise: Floats, ticks: Ticks) -> Floats:
    """The shapes, (n_ticks, N_SHAPES), each as large as its SD.

    ``rows`` are the class's beats less their template ``qrs``, times the matrix ``whitening``, and ``noise`` is the
    variance of the noise in each. A guess is up to half a slot off, which the shapes allow for too.
    """
    fade = taper(len(qrs), ticks.samples(FADE_SECONDS), ticks.samples(FADE_SECONDS))
    rise = np.gradient(qrs) * (1 - fade) + slope(qrs) * fade
    likely = _likely_shapes(qrs, rise, ticks.second) * fade[:, None] * np.sqrt(1 + FEW_BEATS / max(1, len(rows)))
    shapes = (_refit(likely, whitening, rows, noise)) if len(rows) > 1 else likely
    shift = ticks.spacing / np.sqrt(12)
    mistimed = np.column_stack([shift * rise, 0.5 * shift**2 * np.gradient(rise)]) * fade[:, None]
    shapes = np.hstack([shapes, mistimed])
    white = whitening @ shapes
    centred = shapes - shapes.mean(axis=0)
    white_qrs = whitening @ (qrs * fade)
    energies = (1 - WHITE_SHARE) * centred.T @ centred / (len(qrs) * qrs.var() + TINY)
    energies += WHITE_SHARE * white.T @ white / (white_qrs @ white_qrs + TINY)
    return shapes @ np.linalg.eigh(energies)[1][:, -N_SHAPES:]


def _likely_shapes(qrs: Floats, rise: Floats, second: float) -> Floats:
    """How any QRS may vary."""
    energy = rise**2 / (rise @ rise + TINY)
    times = np.arange(len(qrs)) - energy @ np.arange(len(qrs))
    envelope = np.sqrt(smooth(energy, max(1, round(ENVELOPE_SECONDS * second))) + ENVELOPE_FLOOR * energy.max())
    cosines = _cosines(len(qrs), second)
    spectrum = smooth((qrs @ cosines) ** 2, 3)
    spectrum = (spectrum / (spectrum.max() + TINY)) ** SPECTRUM_POWER
    free = envelope[:, None] * cosines * np.sqrt(spectrum)
    free *= FREE_SD * np.sqrt(len(qrs) * qrs.var() / ((free**2).sum() + TINY))
    return np.column_stack([GAIN_SD * qrs, WIDTH_SD * times * rise, 0.1 * rise, free])


def _refit(likely: Floats, whitening: Floats, rows: Floats, noise: Floats) -> Floats:
    """Fit the covariance of the shapes' amounts by expectation and maximisation: first its size, and then all of it."""
    white = whitening @ likely
    energies, turn = np.linalg.eigh(white.T @ white)
    energies = np.maximum(energies, 0)
    along = rows @ white @ turn
    size = 1.0
    for _ in range(SIZE_ROUNDS):
        totals = size * energies + noise[:, None]
        determined = (size * energies / totals).sum()
        size = (((size * along / totals) ** 2).sum() + PRIOR_AMOUNTS) / (determined + PRIOR_AMOUNTS)
    believed = size * np.eye(len(energies))
    root = WIDE * np.sqrt(believed)
    for _ in range(ROUNDS):
        spread, turned = np.linalg.eigh(root.T * energies @ root)
        root = root @ turned
        totals = np.maximum(spread, 0) + noise[:, None]
        amounts = (along @ root / totals) @ root.T
        doubts = (root * (noise[:, None] / totals).sum(axis=0)) @ root.T
        root = np.linalg.cholesky((amounts.T @ amounts + doubts + PRIOR_BEATS * believed) / (len(rows) + PRIOR_BEATS))
    return likely @ turn @ root


@cache
def _cosines(length: int, second: float) -> Floats:
    orders = np.arange(1, 1 + max(N_SHAPES, min(length - 1, round(2 * TOP_HZ * length / second))))
    return np.cos(np.pi * (np.arange(length)[:, None] + 0.5) * orders / length)
