"""The published canceller: one mean template, subtracted at each beat with a least-squares gain."""

import numpy as np

from .._base import spans
from .._base.arrays import Floats
from .._base.noise import TINY
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.windows import cut_nearest, place
from ..beats.paper import without_baseline
from ..model.beats import Beats


def estimate_paper(signals: Signals, channel: int, beats: Beats, pace: Pace, window: float) -> Floats | None:
    """The heart's part of one channel of a block, or None if no beat is whole and outside the BAD spans."""
    x, recorded = without_baseline(signals, channel, pace)
    length = max(1, round(window))
    starts = np.rint(beats.positions) - length // 2
    rows = cut_nearest(x, starts, length)
    masks = cut_nearest(recorded.astype(float), starts, length)
    whole = cut_nearest((spans.outside(signals.suspect, len(x)) & recorded).astype(float), starts, length).all(axis=1)
    if not whole.any():
        return None
    template = rows[whole].mean(axis=0)
    gains = rows @ template / np.maximum(masks @ template**2, 0.1 * template @ template + TINY)
    return place(gains[:, None] * template, starts, len(x))
