"""Fit rows of beat plus white noise. Each shape is scaled by signal / (signal + noise), so that EMG is not fitted.

Each row is a spectrum, in a basis of `cosines`. ``noise`` is the power of the noise in each row, and
``colour`` its covariance for a power of 1. The result has the shape of ``rows``.
"""

from functools import cache

import numpy as np
from scipy.linalg import eigh

from .._base.arrays import Floats
from .._base.noise import TINY
from .._base.windows import slope

# Shapes are learnt from the other beats, never from the one they are fitted to, whose EMG they would then fit.
FOLDS = 4
MAX_LEARNT = 6
MIN_BEATS_TO_LEARN = 12
# So many neighbouring frequencies share one estimate of variance.
BAND_WIDTH = 4
# A shape is used as far as the beats' variance along it exceeds the noise's by this many standard errors.
SIGNIFICANCE = 2.5
# A trend is used as far as its square exceeds this many times what chance gives.
TREND_STRICTNESS = 4.0
# The top of a basis, in cycles a sample. What lies above it shows the level of the noise.
HIGHEST = 0.3


def known_shapes(template: Floats, band: Floats) -> Floats:
    """An orthonormal basis for the changes that any beat shows: of size, time, length, sharpness and balance."""
    times = np.arange(len(template)) - np.average(np.arange(len(template)), weights=template**2 + TINY)
    shift = slope(template)
    return np.linalg.qr(band @ np.array([template, shift, times * shift, slope(shift), times * template]).T)[0].T


@cache
def cosines(length: int, highest: float) -> Floats:
    """An orthonormal basis for the frequencies up to ``highest`` cycles a sample."""
    k = np.arange(max(1, int(2 * min(highest, HIGHEST) * length)))[:, None]
    basis = np.cos(np.pi * k * (np.arange(length) + 0.5) / length)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def fit_trends(rows: Floats, noise: Floats, known: Floats, causes: Floats) -> Floats:
    """Fit what goes with the columns of ``causes``, such as effort and time: by known shape, then by band.

    A breath moves the heart just when its EMG hides the beat. One beat cannot show that change, but many can.
    """
    if len(rows) < MIN_BEATS_TO_LEARN:
        return np.zeros(rows.shape)
    weights = 1 / np.sqrt(np.maximum(noise, (rows**2).mean(axis=1)))[:, None]
    trends = np.linalg.qr(np.column_stack([np.ones(len(rows)), causes]) * weights)[0]
    along = trends.T @ (rows * weights)
    scatter, scores = rows * weights - trends @ along, along @ known.T
    rest = along - scores @ known
    scores *= _above_chance(scores**2, ((scatter @ known.T) ** 2).mean(axis=0))
    chance = _band_means((scatter - scatter @ known.T @ known) ** 2).mean(axis=0)
    rest *= _above_chance(_band_means(rest**2), chance)[:, np.arange(rows.shape[1]) // BAND_WIDTH]
    return trends @ (scores @ known + rest) / weights


def fit_known(rows: Floats, noise: Floats, known: Floats, colour: Floats) -> Floats:
    """Fit given shapes, in the mixtures in which they vary together."""
    if len(rows) >= MIN_BEATS_TO_LEARN:
        known = np.linalg.eigh(_scatter(rows @ known.T, noise))[1].T @ known
    scores = rows @ known.T
    return (scores * wiener_gains(scores**2 / _loudness(known, colour), noise)) @ known


def fit_learnt(rows: Floats, noise: Floats, colour: Floats) -> Floats:
    """Fit the principal shapes of the other rows."""
    fitted = np.zeros(rows.shape)
    if len(rows) < MIN_BEATS_TO_LEARN:
        return fitted
    folds = [slice(fold, None, FOLDS) for fold in range(FOLDS)]
    parts = np.array([_scatter(rows[fold], noise[fold]) for fold in folds])
    count = min(MAX_LEARNT, rows.shape[1], len(rows) // 4)
    largest = rows.shape[1] - count, rows.shape[1] - 1
    shapes = [eigh(others, subset_by_index=largest, check_finite=False)[1] for others in parts.sum(axis=0) - parts]
    scores = np.empty((len(rows), count))
    for fold, basis in zip(folds, shapes, strict=True):
        scores[fold] = rows[fold] @ basis
    scores *= wiener_gains(scores**2 / np.mean([_loudness(basis.T, colour) for basis in shapes], axis=0), noise)
    for fold, basis in zip(folds, shapes, strict=True):
        fitted[fold] = scores[fold] @ basis.T
    return fitted


def fit_bands(rows: Floats, noise: Floats) -> Floats:
    """Fit variation that has no shape, but only a spectrum."""
    if len(rows) < MIN_BEATS_TO_LEARN:
        return np.zeros(rows.shape)
    return rows * wiener_gains(_band_means(rows**2), noise, BAND_WIDTH)[:, np.arange(rows.shape[1]) // BAND_WIDTH]


def wiener_gains(powers: Floats, noise: Floats, pooled: int = 1) -> Floats:
    """Signal / (signal + noise) for each row and shape."""
    spread = signal_variance(powers, noise, pooled)
    return spread / (spread + noise[:, None])


def signal_variance(powers: Floats, noise: Floats, pooled: int = 1) -> Floats:
    """By how much the rows' power along each shape surely exceeds their noise. Quiet rows count most.

    Each power is the mean of ``pooled`` squares.
    """
    excess = powers - noise[:, None]
    spread = np.zeros(powers.shape[1])
    for _ in range(3):
        weights = 1 / (noise[:, None] + spread) ** 2 + TINY
        spread = np.maximum((weights * excess).sum(axis=0) / weights.sum(axis=0), 0)
    error = np.sqrt(2 / pooled * ((weights * noise[:, None]) ** 2).sum(axis=0)) / weights.sum(axis=0)
    return np.maximum(spread - SIGNIFICANCE * error, 0)


def _loudness(shapes: Floats, colour: Floats) -> Floats:
    """How many times louder than white noise, if at all, the noise is along each shape."""
    return np.maximum(((shapes @ colour) * shapes).sum(axis=1), 1)


def _above_chance(powers: Floats, chance: Floats) -> Floats:
    return np.maximum(1 - TREND_STRICTNESS * chance / (powers + TINY**0.5), 0)


def _band_means(powers: Floats) -> Floats:
    group = np.arange(powers.shape[1]) // BAND_WIDTH
    return powers @ (group[:, None] == np.arange(group[-1] + 1)) / np.bincount(group)


def _scatter(scores: Floats, noise: Floats) -> Floats:
    """The scatter matrix, in which no one row can dominate."""
    weighted = scores / np.sqrt(np.maximum(noise, (scores**2).mean(axis=1)))[:, None]
    return weighted.T @ weighted
