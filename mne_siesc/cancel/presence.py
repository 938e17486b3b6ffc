"""Whether, where and at what size a channel shows the beats that were found."""

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.noise import TINY, running_median
from .._base.windows import cut, cut_nearest
from ..beats.cycles import Cycles
from ..sources.beat_list import nearest
from ..sources.templates import lasting_gain
from .shapes import cosines

# A channel has a heart if what repeats in this band, this near to the beats, is so many SDs above chance.
TEST_HZ, TEST_SECONDS, TEST_SDS = 60.0, 0.12, 8.0
GAIN_SECONDS = 0.08
# A lead has come off where its beats, so many each way, have under this share of their size elsewhere.
NEIGHBOURS, GONE = 5, 0.3


def has_heart(cycles: Cycles, white: Floats, weights: Floats) -> bool:
    """Whether the beats of the commonest classes agree more than noise of their own colour and level would."""
    reach = cycles.lead.samples(TEST_SECONDS)
    band = cosines(2 * reach, TEST_HZ / cycles.lead.second)[2:]
    rows = cut(white, cycles.positions - reach, 2 * reach) @ band.T / cycles.sizes[:, None]
    counts = cut_nearest(weights, cycles.positions - reach, 2 * reach).min(axis=1) * cycles.sizes**2
    agreement, variance = 0.0, TINY
    for own in (cycles.classes == 0, cycles.classes == 1):
        if np.count_nonzero(counts[own]) > 1:
            total = counts[own] @ rows[own]
            scatter = (rows[own] - total / counts[own].sum()) * counts[own, None]
            sizes = (scatter**2).sum(axis=1)
            agreement += total @ total - counts[own] ** 2 @ (rows[own] ** 2).sum(axis=1)
            variance += 2 * abs(((scatter.T @ scatter) ** 2).sum() - sizes @ sizes)
    return bool(agreement > TEST_SDS * np.sqrt(variance))


def beat_sizes(cycles: Cycles, white: Floats, template: Floats, learnable: Bools) -> Floats:
    """The size of each beat's neighbours where that has changed for good, 0 where they are gone, and 1 elsewhere."""
    reach = cycles.lead.samples(GAIN_SECONDS)
    ends = np.rint(cycles.positions + np.array([[-reach], [reach]])).astype(np.int64)
    at = cycles.positions[(cycles.classes == 0) & learnable.take(ends, mode="clip").all(axis=0)]
    rows, qrs = cut(white, at - reach, 2 * reach), template[cycles.before - reach : cycles.before + reach]
    gains = rows @ qrs / (qrs @ qrs + TINY)
    if len(at) > 4 * NEIGHBOURS and (gone := _gone(gains)).any():
        return np.where(gone[nearest(cycles.positions, at)[0]], 0, cycles.sizes)
    explained = gains**2 * (qrs @ qrs) / (np.einsum("bl,bl->b", rows, rows) + TINY)
    level = lasting_gain(at, gains, explained, cycles.positions)
    return cycles.sizes if level is None else level


def _gone(gains: Floats) -> Bools:
    """Where the gains are surely far below those elsewhere, and cannot be told from zero."""
    level = running_median(gains, NEIGHBOURS)
    top = np.sort(level)[int(0.9 * len(level))]
    if level.min() > GONE * top:
        return np.zeros(len(gains), dtype=bool)
    scatter = running_median(np.abs(np.diff(gains, prepend=gains[1])), 2 * NEIGHBOURS)
    return (level < GONE * top) & (level < 2 * scatter) & (top - level > 4 * scatter)
