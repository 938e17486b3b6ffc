"""Beats that the recording holds only in part, because a gap cuts them."""

import numpy as np

from .._base import spans
from .._base.arrays import Floats
from .._base.noise import TINY
from .._base.recording import Signals
from .._base.windows import add_rows, cut, cut_nearest
from ..beats.cycles import Cycles
from ..sources.beat_list import Beats, nearest

# The detector cannot place a beat this near to a gap, so it is sought again this far each way from the edge...
EDGE_SECONDS = 0.12
# ...and taken if its template lowers the sum of squares by this many times the noise's power.
EDGE_EVIDENCE = 6.0
# Breathing changes the size of a beat by less than this factor.
USUAL_GAIN = 1.5


def seen_whole(signals: Signals, beats: Beats, adult_second: float) -> Beats:
    """The beats that some channel shows with room on both sides. The rest are left to `add_half_beats`."""
    around = beats.positions + np.array([[-0.9], [0], [0.5]]) * EDGE_SECONDS * adult_second
    return beats[np.logical_and.reduce(signals.recorded(around))].ranked(1)


def add_half_beats(estimate: Floats, cycles: Cycles, template: Floats, refractory: float) -> None:
    """Add the beats at the edges of gaps, which the detector could not see whole, in place."""
    lead, reach = cycles.lead, cycles.lead.samples(EDGE_SECONDS)
    edges = spans.runs(lead.recorded).ravel().astype(float)
    edges = edges[nearest(edges, cycles.positions)[1] > refractory - reach]
    shifts = np.arange(-reach, reach + 0.1, 0.5)
    # Slopes over 8 ms weigh a QRS against drift and against muscle about equally.
    lag, length = lead.samples(0.008), 4 * reach
    shapes = cut(template, cycles.before - length // 2 - shifts, length)
    shapes = shapes[:, lag:] - shapes[:, :-lag]
    prior = 0.02 * (shapes**2).sum(axis=1).max() + TINY  # the less of a beat is seen, the nearer its gain stays to 1
    rows, known, masks = (
        cut_nearest(x, edges - length // 2, length) for x in (lead.x, estimate, lead.recorded.astype(float))
    )
    for edge, rest, mask in zip(edges, rows - known, masks[:, lag:] * masks[:, :-lag], strict=True):
        slopes = (rest[lag:] - rest[:-lag]) * mask
        match, size = shapes @ slopes, shapes**2 @ mask
        gains = np.clip((match + prior) / (size + prior), 1 / USUAL_GAIN, USUAL_GAIN)
        left = slopes @ slopes - 2 * gains * match + gains**2 * size + prior * (gains - 1) ** 2
        left[nearest(edge + shifts, cycles.positions)[1] < refractory] = np.inf
        if (slopes @ slopes - left.min()) * mask.sum() > EDGE_EVIDENCE * lag * left.min() + TINY:
            start = edge + shifts[left.argmin()] - cycles.before
            add_rows(estimate, gains[left.argmin()] * template[None], np.array([start]))
