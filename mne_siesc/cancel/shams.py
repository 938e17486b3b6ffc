"""The noise under each beat, as sham beats show it.

A sham beat is a window like a beat's, cut where there is none. Whatever it holds is not the heart's. The spectra here
have a row for each beat, and then one for each sham.
"""

from functools import lru_cache

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.filters import smooth
from .._base.jit import summing_kernel
from .._base.noise import TINY, median

# Of more shams than this a selection is enough. Steps of the golden ratio spread it over both beats and places.
ENOUGH_SHAMS = 300
GOLDEN = (5**0.5 - 1) / 2
# Two beats further apart than this have a gap or a pause between them.
LONGEST_SECONDS = 1.5
# A frequency under this share of the median power holds little but leakage, and is not raised further.
FLOOR = 0.1
# The noise is modelled in overlapping bands, so many frequencies apart, by so many steps towards its likeliest level.
BAND_SPACING = 8
NOISE_STEPS = 6
# A row is an outlier if a band has this many times its usual power.
OUTLIER = 8.0
# It is the heart's if so many beats have this share of its excess, beyond so many times what the shams lead one to
# expect.
COMPANY = 3
ALIKE = 0.25
RARER = 3.0


def sham_places(positions: Floats, shares: Floats, adult_second: float) -> tuple[Ints, Floats]:
    """The beat beside which each sham lies, and how far after it. A beat that follows a gap has some before it too.

    ``shares`` are the parts of the way to the next beat.
    """
    intervals = np.concatenate([positions[1:], [np.inf]]) - positions
    parted = intervals > LONGEST_SECONDS * adult_second
    usual = adult_second if parted.all() else median(intervals[~parted])
    intervals[parted] = usual
    firsts = (parted.nonzero()[0] + 1) % len(positions)
    owners = np.concatenate([np.arange(len(positions)), firsts]).repeat(len(shares))
    before = np.zeros((len(firsts), 1)) + (shares - 1) * usual
    offsets = np.concatenate([intervals[:, None] * shares, before]).ravel()
    chosen = np.arange(len(owners)) * GOLDEN % 1 < ENOUGH_SHAMS / len(owners)
    return owners[chosen], offsets[chosen]


def noise_amplitudes(shams: Floats, levels: Floats) -> Floats:
    """The SD of each frequency at a usual level. A row counts for no more than the median one."""
    squares = shams**2 * (3 / levels.sum(axis=1))[:, None]
    totals = squares.sum(axis=1) + TINY
    powers = smooth(np.minimum(median(totals) / totals, 1) @ squares / len(shams), 1)
    return np.sqrt(powers + FLOOR * median(powers) + 1e-24)


def find_outliers(spectra: Floats, levels: Floats, n_beats: int) -> tuple[Floats, Bools]:
    """By what factor each value is too large to be usual, and in which beats that is the heart's doing.

    A twitch or a pop lands on a beat no more often than on a sham. Only a heart favours the beats.
    """
    spread, mean = _bands(spectra.shape[1])
    powers = spectra**2 @ mean
    level = levels[:, 1:2] + levels[:, 2:]
    usual = np.maximum(upper_quartile(powers[:n_beats]), upper_quartile(powers[n_beats:])) + TINY
    following = level * upper_quartile(powers[n_beats:] / level[n_beats:])
    by_band = powers / np.maximum(usual, following)
    ratios = by_band.max(axis=1)
    at_beats = np.sort(ratios[:n_beats])
    at_shams = np.sort(ratios[n_beats:])
    beats, shams = (len(kind) - kind.searchsorted(ALIKE * ratios[:n_beats]) for kind in (at_beats, at_shams))
    cardiac = beats >= COMPANY + RARER * shams * n_beats / len(at_shams)
    # A pulse spills over into the bands in which it does not stand out, so each goes halfway with the worst.
    return (np.maximum(by_band / OUTLIER, 1) * np.maximum(ratios / OUTLIER, 1)[:, None]) ** 0.25 @ spread, cardiac


def fit_noise(shams: Floats, levels: Floats) -> Floats:
    """The matrix by which the three ``levels`` of a row give the variance of the noise at each of its frequencies."""
    spread, mean = _bands(shams.shape[1])
    weights = np.empty((len(spread), 3))
    _fit_noise(mean.T @ (shams**2).T + 1e-12, levels.T.copy(), weights)
    return weights.T @ spread


def upper_quartile(columns: Floats) -> Floats:
    """Of each column, or of a vector."""
    return np.sort(columns, axis=0)[3 * (len(columns) - 1) // 4]


def covered(runs: Ints, starts: Floats, length: int, share: float) -> Bools:
    """Which windows have more than a share of their samples in the spans."""
    if not len(runs):
        return np.zeros(len(starts), dtype=bool)
    edges = runs.ravel()
    counted = (runs[:, 1] - runs[:, 0]).cumsum().repeat(2)
    counted[::2] -= runs[:, 1] - runs[:, 0]
    return np.interp(starts + length, edges, counted) - np.interp(starts, edges, counted) > share * length


@lru_cache(maxsize=32)
def _bands(count: int) -> tuple[Floats, Floats]:
    """Triangular bands that add up to 1, and the matrix that takes the mean under each."""
    n_bands = max(2, count // BAND_SPACING)
    bands = np.maximum(1 - np.abs(np.linspace(0, n_bands - 1, count) - np.arange(n_bands)[:, None]), 0)
    return bands, bands.T / bands.sum(axis=1)


@summing_kernel
def _fit_noise(powers: Floats, levels: Floats, out: Floats) -> None:
    # For each band, the likeliest a, b and c in a variance of a + b * one level + c * the other. The multiplicative
    # steps of Itakura-Saito factorisation keep them positive.
    for band in range(len(powers)):
        a = 0.0
        for i in range(np.uint64(powers.shape[1])):
            a += powers[band, i]
        a = b = c = a / powers.shape[1]
        for _ in range(NOISE_STEPS):
            up_a = up_b = up_c = down_a = down_b = down_c = 0.0
            for i in range(np.uint64(powers.shape[1])):
                inverse = 1 / (a + b * levels[1, i] + c * levels[2, i])
                ratio = powers[band, i] * inverse * inverse
                up_a = up_a + ratio
                down_a = down_a + inverse
                up_b = up_b + ratio * levels[1, i]
                down_b = down_b + inverse * levels[1, i]
                up_c = up_c + ratio * levels[2, i]
                down_c = down_c + inverse * levels[2, i]
            a = a * up_a / down_a
            b = b * up_b / down_b
            c = c * up_c / down_c
        out[band, 0] = a
        out[band, 1] = b
        out[band, 2] = c
