"""Fit the ways in which beats differ, each as far as it shows more in the beats than in sham beats.

A sham beat is a window like a beat's, cut where there is none. Whatever a shape picks up there is not the heart's. So
each shape is scaled by signal / (signal + noise), with the noise as the shams show it, and the signal as the amount
by which the beats surely exceed that. Each row is a spectrum, in a basis of `cosines`.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.jit import kernel, summing_kernel
from .._base.noise import TINY
from .._base.windows import slope

# Shapes are learnt from the other beats, never from the one they are fitted to, whose EMG they would then fit.
FOLDS = 6
MAX_LEARNT = 5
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
    signs: Floats  # (n_rows, 2) positive figures, about 1 as a rule, that the noise's power may follow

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
        return self.spectra * self.weights()

    def weights(self) -> Floats:
        """A column with 1 over the size of each row, or over that of its noise."""
        powers = np.einsum("bk,bk->b", self.spectra, self.spectra) / self.spectra.shape[1]
        return np.maximum((1 + self.signs[:, 0] + self.signs[:, 1]) / 3, powers)[:, None] ** -0.5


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
    weights = beats.weights()
    trends = np.linalg.qr(np.column_stack([np.ones(len(rows)), causes]) * weights)[0]
    scatter = rows * weights
    along = trends.T @ scatter
    scatter -= trends @ along
    scores, stray = along @ known.T, scatter @ known.T
    rest = along - scores @ known
    scores *= _above_chance(scores**2, (stray**2).mean(axis=0))
    scatter -= stray @ known
    chance = band_means(np.einsum("bk,bk->k", scatter, scatter)[None] / len(rows))[0]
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
    count = min(MAX_LEARNT, even.shape[1] // 2, len(beats) // 4)
    shapes = _principal_shapes(parts.sum(axis=0) - parts, count)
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
    gains = np.empty(powers.shape[::-1])
    _wiener_gains(
        powers.T.copy(), signs.T.copy(), np.add(sham_powers.T, 1e-12, order="C"), sham_signs.T.copy(), errors, gains
    )
    return gains.T


def band_means(powers: Floats, width: int = BAND_WIDTH) -> Floats:
    """Average each run of ``width`` columns."""
    return powers @ _band_matrix(powers.shape[1], width)


@lru_cache(maxsize=32)
def _band_matrix(count: int, width: int) -> Floats:
    group = np.arange(count) // width
    return (group[:, None] == np.arange(group[-1] + 1)) / np.bincount(group)


def _above_chance(powers: Floats, chance: Floats) -> Floats:
    return np.maximum(1 - TREND_STRICTNESS * chance / (powers + TINY**0.5), 0)


def _principal_shapes(scatters: Floats, count: int) -> Floats:
    """About the leading eigenvectors of each matrix, sought among the powers of its largest columns."""
    largest = np.argsort(-np.einsum("fkk->fk", scatters), axis=1)[:, None, : 4 * count : 2]
    columns = np.take_along_axis(scatters, largest, axis=2)
    space = np.linalg.qr(scatters @ (scatters @ (scatters @ columns)))[0]
    return space @ np.linalg.eigh(space.transpose(0, 2, 1) @ scatters @ space)[1][..., -count:]


@kernel
def _wiener_gains(powers: Floats, signs: Floats, stray: Floats, sham_signs: Floats, errors: float, out: Floats) -> None:
    # Here each shape and each sign is a row.
    for shape in range(len(powers)):
        a, b, c, scatter = _fit_noise(stray[shape], sham_signs)
        noise = out[shape]
        for beat in range(len(noise)):
            noise[beat] = CAUTION * (a + b * signs[0, beat] + c * signs[1, beat])
        spread, error = _fit_spread(powers[shape], noise, stray.shape[1])
        spread = max(spread - errors * error * np.sqrt(scatter), 0.0)
        for beat in range(len(noise)):
            noise[beat] = spread / (spread + noise[beat])


@summing_kernel
def _fit_noise(powers: Floats, signs: Floats) -> tuple[float, float, float, float]:
    # The likeliest a, b and c for a noise of a + b * one sign + c * the other, by steps that keep them positive.
    # Also the variance of the powers over that noise, which is at least 1.
    a = 0.0
    for power in powers:
        a += power / len(powers)
    b = c = a
    first = second = 0.0
    for step in range(7):
        first = second = up_a = up_b = up_c = down_a = down_b = down_c = 0.0
        for i in range(np.uint64(len(powers))):
            inverse = 1 / (a + b * signs[0, i] + c * signs[1, i])
            ratio = powers[i] * inverse
            first, second = first + ratio, second + ratio * ratio
            up_a, down_a = up_a + ratio * inverse, down_a + inverse
            up_b, down_b = up_b + ratio * inverse * signs[0, i], down_b + inverse * signs[0, i]
            up_c, down_c = up_c + ratio * inverse * signs[1, i], down_c + inverse * signs[1, i]
        if step < 6:
            a, b, c = a * up_a / down_a, b * up_b / down_b, c * up_c / down_c
    return a, b, c, max(second / len(powers) - (first / len(powers)) ** 2, 1.0)


@summing_kernel
def _fit_spread(powers: Floats, noise: Floats, n_shams: int) -> tuple[float, float]:
    # By how much the powers exceed their noise, with quiet beats counting most, and the standard error of that.
    spread = error = 0.0
    for _ in range(3):
        total = excess = first = second = 0.0
        for i in range(np.uint64(len(powers))):
            weight = 1 / (noise[i] + spread) ** 2
            total, excess = total + weight, excess + weight * (powers[i] - noise[i])
            first, second = first + weight * noise[i], second + (weight * noise[i]) ** 2
        spread, error = max(excess / total, 0.0), np.sqrt(second + first**2 / n_shams) / total
    return spread, error
