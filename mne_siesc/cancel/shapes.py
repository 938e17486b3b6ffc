"""Fit the ways in which beats differ, each as far as it shows more in the beats than in sham beats.

A sham beat is a window like a beat's, cut where there is none. Whatever a shape picks up there is not the heart's. So
each shape is scaled by signal / (signal + noise), with the noise as the shams show it, and the signal as the amount
by which the beats surely exceed that. Each row is a spectrum, in a basis of `cosines`.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._base.arrays import Bools, Floats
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
# Where each fold's shapes come from the others, a chance likeness between two beats counts twice.
LEARNT_SIGNIFICANCE = 4.0
# The noise under a beat is taken this much higher than measured: EMG eaten is worse than ECG left.
CAUTION = 1.02
# A trend is used as far as its square exceeds this many times what chance gives.
TREND_STRICTNESS = 5.0


@dataclass(frozen=True)
class Rows:
    """Windows at beats or at sham beats."""

    spectra: Floats  # (n_rows, n_frequencies)
    signs: Floats  # (n_rows, n_signs) positive figures, about 1 as a rule, that the noise's power may follow

    def __len__(self) -> int:
        return len(self.spectra)

    def __getitem__(self, which: Bools | slice) -> "Rows":
        return Rows(self.spectra[which], self.signs[which])

    def less(self, fitted: Floats) -> "Rows":
        """The same rows without a part."""
        return replace(self, spectra=self.spectra - fitted)

    def across(self, shapes: Floats) -> "Rows":
        """The same rows without anything along orthonormal shapes."""
        return self.less(self.spectra @ shapes.T @ shapes)

    def evened(self) -> Floats:
        """The spectra, scaled so that no one row can dominate."""
        loudness = np.maximum(self.signs.mean(axis=1), (self.spectra**2).mean(axis=1))
        return self.spectra / np.sqrt(loudness)[:, None]


def known_shapes(template: Floats, basis: Floats) -> Floats:
    """An orthonormal basis for the changes that any beat shows: of size, time, length, sharpness and balance."""
    times = np.arange(len(template)) - np.average(np.arange(len(template)), weights=template**2 + TINY)
    shift = slope(template)
    return np.linalg.qr(basis @ np.array([template, shift, times * shift, slope(shift), times * template]).T)[0].T


@lru_cache(maxsize=32)
def cosines(length: int) -> Floats:
    """An orthonormal basis, in which row k has k / (2 ``length``) cycles a sample."""
    basis = np.cos(np.pi * np.arange(length)[:, None] * (np.arange(length) + 0.5) / length)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def fit_trends(beats: Rows, known: Floats, causes: Floats) -> Floats:
    """Fit what goes with the columns of ``causes``, such as effort and time: by known shape, then by band.

    A breath moves the heart just when its EMG hides the beat. One beat cannot show that change, but many can.
    """
    rows = beats.spectra
    if len(rows) < MIN_BEATS_TO_LEARN:
        return np.zeros(rows.shape)
    weights = 1 / np.sqrt(np.maximum(beats.signs.mean(axis=1), (rows**2).mean(axis=1)))[:, None]
    trends = np.linalg.qr(np.column_stack([np.ones(len(rows)), causes]) * weights)[0]
    along = trends.T @ (rows * weights)
    scatter, scores = rows * weights - trends @ along, along @ known.T
    rest = along - scores @ known
    scores *= _above_chance(scores**2, ((scatter @ known.T) ** 2).mean(axis=0))
    chance = band_means((scatter - scatter @ known.T @ known) ** 2).mean(axis=0)
    rest *= _above_chance(band_means(rest**2), chance)[:, np.arange(rows.shape[1]) // BAND_WIDTH]
    return trends @ (scores @ known + rest) / weights


def fit_known(beats: Rows, shams: Rows, known: Floats) -> Floats:
    """Fit given shapes, in the mixtures in which they vary together."""
    if len(beats) >= MIN_BEATS_TO_LEARN:
        scores = beats.evened() @ known.T
        known = np.linalg.eigh(scores.T @ scores)[1].T @ known
    scores = beats.spectra @ known.T
    return (scores * wiener_gains(scores**2, beats.signs, (shams.spectra @ known.T) ** 2, shams.signs)) @ known


def fit_learnt(beats: Rows, shams: Rows) -> Floats:
    """Fit the principal shapes of the other beats."""
    fitted = np.zeros(beats.spectra.shape)
    if len(beats) < MIN_BEATS_TO_LEARN:
        return fitted
    folds, even = [slice(fold, None, FOLDS) for fold in range(FOLDS)], beats.evened()
    parts = np.array([even[fold].T @ even[fold] for fold in folds])
    count = min(MAX_LEARNT, even.shape[1], len(beats) // 4)
    shapes = np.linalg.eigh(parts.sum(axis=0) - parts)[1][..., -count:]
    scores, stray = np.empty((len(beats), count)), np.empty((len(shams), count))
    for fold, basis in zip(folds, shapes, strict=True):
        scores[fold], stray[fold] = beats.spectra[fold] @ basis, shams.spectra[fold] @ basis
    scores *= wiener_gains(scores**2, beats.signs, stray**2, shams.signs, LEARNT_SIGNIFICANCE)
    for fold, basis in zip(folds, shapes, strict=True):
        fitted[fold] = scores[fold] @ basis.T
    return fitted


def fit_bands(beats: Rows, shams: Rows) -> Floats:
    """Fit variation that has no shape, but only a spectrum."""
    rows = beats.spectra
    if len(rows) < MIN_BEATS_TO_LEARN:
        return np.zeros(rows.shape)
    gains = wiener_gains(band_means(rows**2), beats.signs, band_means(shams.spectra**2), shams.signs)
    return rows * gains[:, np.arange(rows.shape[1]) // BAND_WIDTH]


def wiener_gains(
    powers: Floats, signs: Floats, sham_powers: Floats, sham_signs: Floats, errors: float = SIGNIFICANCE
) -> Floats:
    """Signal / (signal + noise) for each beat and shape, from the power along the shapes in beats and in shams."""
    sham_powers = sham_powers + 1e-12
    shares = np.tile(sham_powers.mean(axis=0), (signs.shape[1], 1))
    for _ in range(6):
        # Towards the likeliest share of each sign in the noise, by steps that keep the shares positive.
        inverse = 1 / (sham_signs @ shares)
        shares *= (sham_signs.T @ (sham_powers * inverse**2)) / (sham_signs.T @ inverse)
    scatter = np.maximum((sham_powers / (sham_signs @ shares)).var(axis=0), 1)
    noise = CAUTION * signs @ shares
    spread = np.zeros(powers.shape[1])
    for _ in range(3):
        weights = 1 / (noise + spread) ** 2
        spread = np.maximum((weights * (powers - noise)).sum(axis=0) / weights.sum(axis=0), 0)
    variance = scatter * (((weights * noise) ** 2).sum(axis=0) + (weights * noise).sum(axis=0) ** 2 / len(sham_powers))
    spread = np.maximum(spread - errors * np.sqrt(variance) / weights.sum(axis=0), 0)
    return spread / (spread + noise)


def band_means(powers: Floats, width: int = BAND_WIDTH) -> Floats:
    """Average each run of ``width`` columns."""
    return powers @ _band_matrix(powers.shape[1], width)


@lru_cache(maxsize=32)
def _band_matrix(count: int, width: int) -> Floats:
    group = np.arange(count) // width
    return (group[:, None] == np.arange(group[-1] + 1)) / np.bincount(group)


def _above_chance(powers: Floats, chance: Floats) -> Floats:
    return np.maximum(1 - TREND_STRICTNESS * chance / (powers + TINY**0.5), 0)
