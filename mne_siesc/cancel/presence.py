"""Whether, where and at what size a channel shows the beats that were found."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats
from .._base.filters import convolve, correlate
from .._base.noise import TINY, median, running_median
from .._base.windows import cut, taper
from ..model.beats import ODD, nearest
from ..model.cycles import Cycles
from ..model.likeness import best_lags
from ..model.matching import DEGREES_OF_FREEDOM
from .background import NoiseSpectrum

# A QRS is sought this near to its beat. Its prior has a Gaussian envelope of this SD, and this band.
TEST_SECONDS = 0.12
QRS_SECONDS = 0.05
QRS_HZ = (7.0, 40.0)
# The variance of its first shape is any of these times that of the noise in the mean.
PRIOR_SIZES = 2.0 ** np.arange(1, 13)
# A band that whitening leaves under this power holds mostly leakage, and is taken to have this much noise.
EMPTY = 0.3
# The level of the noise under a few beats is itself uncertain. It is taken to be twice as high for this many.
DOUBTFUL_BEATS = 6.0
# Sizes are compared among so many beats each way. A change lasts if it is by this factor, and by so many times the
# scatter from beat to beat.
NEIGHBOURS = 4
STEADY = 1.5
SURE = 3.0
# A beat is moved by up to this time, if that makes its channel so many nats likelier and leaves under this share.
SLACK_SECONDS = 0.04
REALIGNING_NATS = 8.0
MOST_UNEXPLAINED = 0.25
# A lead has come off where its beats have under this share of their size elsewhere.
GONE = 0.3


def heart_log_odds(cycles: Cycles, means: Floats, totals: Floats, spectrum: NoiseSpectrum) -> float:
    """The log of the Bayes factor of a QRS over noise alone, in the mean beat of either of the commonest classes.

    The whitened QRS has a Gaussian prior of unknown size, and the noise in a mean has the variance 1 / ``totals``.
    """
    reach = cycles.lead.samples(TEST_SECONDS)
    shapes, variances, responses = _qrs_prior(reach, cycles.lead.second, len(spectrum.power))
    qrs = slice(cycles.before - reach, cycles.before + reach)
    noise = responses @ np.maximum(spectrum.whitened, EMPTY)
    signal = PRIOR_SIZES[:, None] * variances
    gains = signal / (signal + noise)
    counts = np.bincount(cycles.classes + 1, minlength=3)[1:]
    best = -np.inf
    for label in (counts[:2] > 1).nonzero()[0]:
        white = convolve(means[label], spectrum.whitener)[qrs] * np.sqrt(totals[label, qrs])
        ratios = (shapes @ white) ** 2 / noise / (1 + DOUBTFUL_BEATS / counts[label])
        logs = (gains @ ratios - np.log1p(signal / noise).sum(axis=1)) / 2
        best = max(best, logs.max() + np.log(np.exp(logs - logs.max()).sum() / len(logs)))
    return float(best)


@lru_cache(maxsize=16)
def _qrs_prior(reach: int, adult_second: float, n_bins: int) -> tuple[Floats, Floats, Floats]:
    """The principal shapes of a QRS, their variances, and the share that each has of each bin of a spectrum."""
    samples = np.arange(2 * reach)
    hertz = np.linspace(0, adult_second / 2, n_bins)
    envelope = np.exp(-0.5 * ((samples - reach) / (QRS_SECONDS * adult_second)) ** 2)
    band = hertz**4 / (hertz**4 + QRS_HZ[0] ** 4) / (1 + (hertz / QRS_HZ[1]) ** 4)
    waves = np.exp(2j * np.pi * samples[:, None] * hertz / adult_second)
    correlation = (waves.real @ band)[np.abs(samples[:, None] - samples)]
    variances, shapes = np.linalg.eigh(envelope[:, None] * correlation * envelope)
    kept = variances > 1e-3 * variances[-1]
    responses = np.abs(shapes.T[kept] @ waves) ** 2
    return shapes.T[kept], variances[kept] / variances[-1], responses / responses.sum(axis=1, keepdims=True)


def match(cycles: Cycles, x: Floats, templates: Floats, spectrum: NoiseSpectrum) -> tuple[Floats, Floats]:
    """The size of each beat's template in ``x``, and the inverse of its variance where the weight is 1."""
    reach = cycles.lead.samples(TEST_SECONDS)
    order = spectrum.order
    window = np.concatenate([np.zeros(order), taper(2 * reach, reach // 2, reach // 2)])
    white = np.array([convolve(row, spectrum.whitener) for row in templates])
    white = white[:, cycles.before - reach - order : cycles.before + reach]
    filters = np.array([correlate(row * window, spectrum.whitener, 0) for row in white])
    energies = (white**2 @ window + TINY**0.5)[cycles.classes]
    rows = cut(x, cycles.positions - reach - order, len(window))
    return np.einsum("bl,bl->b", rows, filters[cycles.classes]) / energies, energies


def realigned(cycles: Cycles, templates: Floats, residual: Floats, spectrum: NoiseSpectrum) -> Cycles:
    """The beats at the class and the time that this channel prefers, where it does so beyond doubt.

    The times are those of all the channels, of a lead or of a list. A beat that varies has its own in each channel.
    """
    reach = cycles.lead.samples(TEST_SECONDS)
    slack = cycles.lead.samples(SLACK_SECONDS)
    first = reach + slack + spectrum.order
    rows = cut(residual, cycles.positions - first, first + reach + slack)
    rows += templates[cycles.classes, cycles.before - first : cycles.before + reach + slack]
    rows = convolve(rows.ravel(), spectrum.whitener).reshape(rows.shape)[:, None, spectrum.order :]
    white = convolve(templates.ravel(), spectrum.whitener).reshape(templates.shape)
    shapes = white[:, None, cycles.before - reach : cycles.before + reach]
    correlations, lags = best_lags(rows, shapes)
    beats = np.arange(len(rows))
    labels = correlations.argmax(axis=1)
    as_given = best_lags(rows[..., slack:-slack], shapes)[0][beats, cycles.classes]
    unexplained = 1.01 - np.maximum([as_given, correlations[beats, labels]], 0) ** 2
    better = DEGREES_OF_FREEDOM / 2 * np.log(unexplained[0] / unexplained[1]) > REALIGNING_NATS
    # Beside another source's wave, a beat that was moved onto that wave would leave itself unexplained.
    better &= (cycles.classes != ODD) & (unexplained[1] < MOST_UNEXPLAINED)
    if not better.any():
        return cycles
    positions = cycles.positions + better * lags[beats, labels]
    return replace(cycles, positions=positions, classes=np.where(better, labels, cycles.classes))


def lasting_sizes(cycles: Cycles, gains: Floats, seen: Bools) -> Floats:
    """The size of each beat's neighbours where that has changed for good, 0 where they are gone, and 1 elsewhere."""
    gains = gains[seen]
    at = cycles.positions[seen]
    if len(at) < 2 * NEIGHBOURS + 2:
        return cycles.sizes
    level = running_median(gains, NEIGHBOURS)
    if level.max() < STEADY * level.min():
        return cycles.sizes
    steps = np.abs(np.diff(gains, prepend=gains[1]))
    scatter = running_median(steps, 2 * NEIGHBOURS)
    top = np.sort(level)[int(0.9 * len(level))]
    usual = median(level)
    gone = (level < GONE * top) & (level < 2 * scatter) & (top - level > 4 * scatter)
    if gone.any() or usual <= 0:
        sizes = 1.0 - gone
    else:
        changed = (np.maximum(level, usual) > STEADY * np.minimum(level, usual)) & (level > 0)
        sure = np.abs(level - usual) > SURE * np.minimum(scatter, scatter * usual / np.abs(level + TINY))
        sizes = np.where(changed & sure, level / usual, 1)
        # Within a new level, as within the usual one, the small changes are the beats' own.
        for start, stop in spans.runs(sizes != 1).tolist():
            run = sizes[start:stop]
            run[np.abs(np.log(run / median(run))) < np.log(STEADY)] = median(run)
    return sizes[nearest(cycles.positions, at)[0]]
