"""The few shapes by which one QRS of a class differs from the next."""

from functools import cache

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.noise import TINY
from .._base.windows import slope, taper

# How many shapes a guess fits, and among how many they are learnt.
N_SHAPES, N_CANDIDATES = 8, 16
# Before any beats are seen, a QRS is taken to vary by these SDs: in size, in width, and freely under its envelope.
GAIN_SD, WIDTH_SD, FREE_SD = 0.1, 0.03, 0.05
# That belief counts for so many beats, and is this much wider for a template of a single beat.
PRIOR_BEATS, FEW_BEATS = 6.0, 4.0
# The free part lies below about this frequency, under an envelope smoothed this far each way.
FREE_HZ, ENVELOPE_SECONDS = 50.0, 0.03
# The shapes fade in and out over this time.
FADE_SECONDS = 0.03
ROUNDS = 3


def learn_shapes(qrs: Floats, whitening: Floats, rows: Floats, noise: Floats, second: float, spacing: int) -> Floats:
    """The shapes, (n_ticks, N_SHAPES), each as large as its SD.

    ``rows`` are the class's beats less their template ``qrs``, times the matrix ``whitening``, and ``noise`` is the
    variance of the noise in each. A guess is up to half of ``spacing`` ticks off, which the shapes allow for too.
    """
    fade = taper(len(qrs), round(FADE_SECONDS * second), round(FADE_SECONDS * second))
    rise = np.gradient(qrs) * (1 - fade) + slope(qrs) * fade
    candidates = _likely_shapes(qrs, rise, second) * fade[:, None] * np.sqrt(1 + FEW_BEATS / max(1, len(rows)))
    shapes = _largest(candidates, whitening, N_CANDIDATES)[0]
    for _ in range(ROUNDS if len(rows) > 1 else 0):
        shapes = _refit(shapes, whitening, rows, noise)
    shift = spacing / np.sqrt(12)
    mistimed = np.column_stack([shift * rise, 0.5 * shift**2 * np.gradient(rise)]) * fade[:, None]
    return _largest(np.hstack([shapes, mistimed]), whitening, N_SHAPES)[0]


def _likely_shapes(qrs: Floats, rise: Floats, second: float) -> Floats:
    """How any QRS may vary."""
    energy = rise**2 / (rise @ rise + TINY)
    times = np.arange(len(qrs)) - energy @ np.arange(len(qrs))
    envelope = np.sqrt(smooth(energy, max(1, round(ENVELOPE_SECONDS * second))))
    envelope *= np.sqrt((energy @ qrs**2 + qrs.var()) / (envelope.max() ** 2 + TINY))
    free = FREE_SD * envelope[:, None] * _smooth_noise(len(qrs), second)
    return np.column_stack([GAIN_SD * qrs, WIDTH_SD * times * rise, 0.1 * rise, free])


def _largest(shapes: Floats, whitening: Floats, count: int) -> tuple[Floats, Floats]:
    """Turn shapes so that they are orthogonal once whitened. Returns the largest, and their whitened energies."""
    white = whitening @ shapes
    energies, turn = np.linalg.eigh(white.T @ white)
    return shapes @ turn[:, : -count - 1 : -1], np.maximum(energies[: -count - 1 : -1], 0)


def _refit(shapes: Floats, whitening: Floats, rows: Floats, noise: Floats) -> Floats:
    """One round of expectation and maximisation for the covariance of the shapes' amounts."""
    shapes, energies = _largest(shapes, whitening, shapes.shape[1])
    totals = energies + noise[:, None]
    amounts = rows @ (whitening @ shapes) / totals
    doubts = (noise[:, None] / totals).sum(axis=0)
    covariance = (amounts.T @ amounts + np.diag(doubts + PRIOR_BEATS)) / (len(rows) + PRIOR_BEATS)
    return shapes @ np.linalg.cholesky(covariance)


@cache
def _smooth_noise(length: int, second: float) -> Floats:
    """Cosines that, times standard normal amounts, add up to noise of unit variance below about `FREE_HZ`."""
    count = max(N_SHAPES, min(length, round(4 * FREE_HZ * length / second * 0.8)))
    orders = np.arange(count)
    weights = np.exp(-0.5 * (orders * second / (2 * length) / FREE_HZ) ** 2)
    return (
        np.cos(np.pi * (np.arange(length)[:, None] + 0.5) * orders / length) * weights / np.sqrt(weights @ weights / 2)
    )
