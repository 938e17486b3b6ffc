"""What repeats above the band in which the canceller works, as a pacing spike does."""

import numpy as np

from .._base.arrays import Floats
from .._base.filters import decimate, interpolate, smooth
from .._base.noise import TINY
from .._base.windows import add_rows, cut, taper
from .templates import Model

# A spike lies within this time of its QRS, and its power is this many times that of the noise in its mean.
REACH_SECONDS, STRICTNESS = 0.1, 8.0
# Enough beats to tell it from noise, and as many as it needs.
FEWEST_BEATS, MOST_BEATS = 8, 48


def add_detail(heart: Floats, x: Floats, model: Model) -> None:
    """Add each class's detail to the estimate of a channel ``x``, in place."""
    cycles, factor = model.cycles, model.cycles.lead.factor
    reach = cycles.lead.samples(REACH_SECONDS)
    whole = model.learnable_between(cycles.positions - reach, 2 * reach)
    starts, length = (cycles.positions - reach) * factor, 2 * reach * factor
    for label in range(len(model.templates)):
        own = cycles.classes == label
        chosen = np.flatnonzero(own & whole)[:MOST_BEATS]
        if factor > 1 and len(chosen) >= FEWEST_BEATS:
            detail = _detail(cut(x, starts[chosen], length) / cycles.sizes[chosen, None], factor)
            if detail.any():
                add_rows(heart, detail[None], starts[own], np.zeros_like(cycles.classes[own]), cycles.sizes[own])


def _detail(rows: Floats, factor: int) -> Floats:
    length, powers = rows.shape[1], np.diff(rows).var(axis=1)
    weights = 1 / (powers / (powers.max() + TINY) + 1e-9)
    # Half the difference of two interleaved means is the noise of their mean.
    halves = np.array([np.average(rows[k::2], axis=0, weights=weights[k::2]) for k in (0, 1)])
    high = np.array([half - interpolate(decimate(half, factor), factor, length) for half in halves - halves.mean()])
    even, odd = high * taper(length, length // 4, length // 4) / 2
    return (even + odd) * np.maximum(
        1 - STRICTNESS * np.mean((even - odd) ** 2) / (smooth((even + odd) ** 2, 3 * factor) + TINY), 0
    )
