"""Learn the covariance with which beats differ from their templates, and the Wiener gains that follow from it.

A beat's row is y = d + n, with d ~ N(0, t C) and n ~ N(0, s N). N is known from sham beats. The scales t
and s are the beat's own, which makes both laws Student's. C starts as a prior made from the templates, and is refined
by expectation and maximisation (EM). All is done along the eigenvectors of C, where the noise is taken as uncorrelated.
"""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.jit import kernel, summing_kernel
from .._base.noise import TINY

# The prior's parts are scaled in so many steps.
SCALE_STEPS = 4
# Each is used once its score exceeds so many standard errors. The freer parts need more: a rival can fill them.
SIGNIFICANCE = np.array([3.0, 4.0, 4.0])
# Variation with no shape is measured over so many frequencies each way, and starts at this share of what is measured.
BROAD_REACH = 4
BROAD_SHARE = 0.5
# Its statistic is given at least this relative variance, which a few shams may understate.
LEAST_VARIANCE = 0.1
# The degrees of freedom of a beat's own scales: of its variation, and of its noise.
VARIATION_DOF = 10.0
NOISE_DOF = 12.0
# From each of these numbers of beats, one more round of EM is worth its time.
ROUNDS_FROM = (4, 20)
# It refines so many of the leading eigenvectors, and the prior counts for so many beats.
LEARNT_SHAPES = 32
PRIOR_BEATS = 4.0


@dataclass(frozen=True)
class Noise:
    """N for each beat."""

    levels: Floats  # (n_beats, n_levels)
    spectra: Floats  # (n_levels, n_frequencies) the variance that goes with each level
    correlation: Floats  # between frequencies, which the window's fade brings about

    def along(self, shapes: Floats) -> Floats:
        """The variance along each column, for each beat."""
        return self.levels @ (self.spectra @ shapes**2 * (shapes * (self.correlation @ shapes)).sum(axis=0))


@dataclass(frozen=True)
class Covariance:
    """C, by its eigenvectors."""

    shapes: Floats  # (n_frequencies, n_shapes) orthonormal
    variances: Floats


@dataclass(frozen=True)
class Prior:
    """The parts of C before they are scaled: two of the form F F', and a diagonal one."""

    shapes: Floats  # the eigenvectors of their sum, the leading one first
    factors: tuple[Floats, Floats]  # each F along those
    parts: Floats  # (3, n_shapes) the variance of each part along each

    @classmethod
    def of(cls, known: Floats, free: Floats, broad: Floats) -> "Prior":
        """From the two factors and the diagonal."""
        total = known @ known.T + free @ free.T
        total.ravel()[:: len(broad) + 1] += broad
        shapes = _eigenvectors(total)[1]
        known = shapes.T @ known
        free = shapes.T @ free
        return cls(shapes, (known, free), np.array([(known**2).sum(axis=1), (free**2).sum(axis=1), broad @ shapes**2]))


def broad_variances(rows: Floats, noise: Floats, n_shams: int) -> Floats:
    """By how much each frequency varies more in the beats than in the noise, less one standard error."""
    # Quiet beats count most, but none for much more than a typical one.
    typical = np.sort(noise, axis=0)[len(noise) // 2]
    observed, expected, precision, spread = _sums(rows, noise, typical)
    error = np.sqrt(2 * spread * (1 + len(rows) / n_shams) / (1.5 * BROAD_REACH)) / precision
    return BROAD_SHARE * np.maximum(smooth((observed - expected) / precision + typical, BROAD_REACH) - error, 0)


def credibility(rows: Floats, noise: Floats, factors: list[Floats], broad: Floats, n_beats: int) -> Floats:
    """From 0 to 1, how surely each part of the prior shows more in the beats than in the shams that follow them.

    This is a score test. The shams give its bias and its variance, for real noise has longer tails than a Gaussian.
    """
    weights = 1 / noise
    weighted = rows * weights
    observed = np.array([*(((weighted @ factor) ** 2).sum(axis=1) for factor in factors), weighted**2 @ broad])
    expected = np.array([*((factor**2).sum(axis=1) for factor in factors), broad]) @ weights.T
    beats = slice(n_beats)
    shams = slice(n_beats, None)
    expected *= np.maximum(observed[:, shams].sum(axis=1) / (expected[:, shams].sum(axis=1) + TINY), 1)[:, None]
    surplus = observed - expected
    squares = expected**2
    scatter = np.maximum((surplus[:, shams] ** 2).sum(axis=1) / (squares[:, shams].sum(axis=1) + TINY), LEAST_VARIANCE)
    variance = scatter * squares[:, beats].sum(axis=1) * len(rows) / (len(rows) - n_beats)
    errors = surplus[:, beats].sum(axis=1) / np.sqrt(variance + TINY)
    return 1 - (SIGNIFICANCE / np.maximum(errors, SIGNIFICANCE)) ** 6


def fit_scales(scores: Floats, noise: Floats, parts: Floats) -> Floats:
    """The likeliest scale of each part of the prior, by fixed-point steps in which one made-up beat bears it out."""
    scales = np.ones(len(parts))
    for step in range(SCALE_STEPS):
        if step == SCALE_STEPS // 2:
            # A loud beat now counts for less. A quiet one does not count for more: a pulse leaves most shapes quiet.
            noise = noise * np.maximum(wiener_gains(scores, noise, scales @ parts)[2], 1)[:, None]
        observed, expected = _sums(scores, noise, scales @ parts)[:2] @ parts.T * scales + 1
        scales *= observed / expected
    return scales


def refine(prior: Prior, scales: Floats, scores: Floats, noise: Noise) -> Covariance:
    """Learn C from the beats' ``scores`` along the prior's shapes."""
    shapes = prior.shapes.copy()
    variances = scales @ prior.parts
    top = slice(LEARNT_SHAPES)
    rest = slice(LEARNT_SHAPES, None)
    known, free = (factor[top] for factor in prior.factors)
    believed = scales[0] * known @ known.T + scales[1] * free @ free.T + np.diag(scales[2] * prior.parts[2, top])
    believed_rest = variances[rest]
    scores = scores.copy()
    for _ in range(sum(len(scores) >= fewest for fewest in ROUNDS_FROM)):
        gains, sizes, _ = wiener_gains(scores, noise.along(shapes), variances)
        means = gains * scores / np.sqrt(sizes)[:, None]
        counts = gains.sum(axis=0) + PRIOR_BEATS
        scatter = means[:, top].T @ means[:, top] + PRIOR_BEATS * believed
        leading, turn = _eigenvectors(scatter / np.sqrt(counts[top, None] * counts[top]))
        others = ((means[:, rest] ** 2).sum(axis=0) + PRIOR_BEATS * believed_rest) / counts[rest]
        variances = np.concatenate([leading, others])
        shapes[:, top] = shapes[:, top] @ turn
        scores[:, top] = scores[:, top] @ turn
        believed = turn.T @ believed @ turn
    return Covariance(shapes, variances)


def wiener_gains(scores: Floats, noise: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
    """t C / (t C + s N) for each beat and shape, and each beat's t and s."""
    scales = np.ones((2, len(scores)))
    _fit_beat_scales(scores, noise, variances, scales)
    signal = scales[0, :, None] * variances
    return signal / (signal + scales[1, :, None] * noise), scales[0], scales[1]


def _eigenvectors(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues from the largest down, and their vectors. The matrix is changed."""
    # Where it has no variance, rounding would choose the vectors. A slight slope of the diagonal chooses them instead.
    diagonal = matrix.ravel()[:: len(matrix) + 1]
    diagonal += (1e-6 + 1e-9 * diagonal.max()) / len(matrix) * np.arange(len(matrix), 0, -1)
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1].copy()


def _sums(scores: Floats, noise: Floats, variances: Floats) -> Floats:
    out = np.zeros((4, len(variances)))
    _sum_over_beats(scores, noise, variances, out)
    return out


@kernel
def _sum_over_beats(scores: Floats, noise: Floats, variances: Floats, out: Floats) -> None:
    # With w = 1 / (C + N), the sums of y² w², w, w² and N² w⁴: the terms of the likelihood's gradient and curvature.
    for beat in range(len(scores)):
        for k in range(np.uint64(len(variances))):
            weight = 1 / (variances[k] + noise[beat, k])
            square = weight * weight
            out[0, k] += scores[beat, k] * scores[beat, k] * square
            out[1, k] += weight
            out[2, k] += square
            out[3, k] += noise[beat, k] * square * noise[beat, k] * square


@summing_kernel
def _fit_beat_scales(scores: Floats, noise: Floats, variances: Floats, out: Floats) -> None:
    # Two fixed-point steps: each scale is the power that the posterior gives its side, over that side's dimensions.
    for beat in range(len(scores)):
        t = s = 1.0
        for _ in range(2):
            power = signal_power = signal_count = 0.0
            for k in range(np.uint64(len(variances))):
                weight = 1 / (t * variances[k] + s * noise[beat, k])
                gain = t * variances[k] * weight
                ratio = scores[beat, k] * scores[beat, k] * weight
                power = power + ratio
                signal_power = signal_power + gain * ratio
                signal_count = signal_count + gain
            t = (t * signal_power + VARIATION_DOF) / (signal_count + VARIATION_DOF)
            s = (s * max(power - signal_power, 0.0) + NOISE_DOF) / (len(variances) - signal_count + NOISE_DOF)
        out[0, beat] = t
        out[1, beat] = s
