"""Beats that the recording holds only in part: clipped, or cut by a gap."""

import numpy as np

from .._base import spans
from .._base.gaps import flat_runs
from .._base.noise import TINY
from .._base.recording import Signals
from .._base.types import Floats, Ints
from .._base.windows import add_rows, cut, cut_nearest
from ..beats.cycles import Cycles
from ..beats.types import Beats, nearest

# A level is a rail if the signal stays on it for this long, and for two samples, and never passes it nearby.
RAIL_SECONDS, NEARBY_SECONDS = 0.003, 0.3
# The detector cannot place a beat this near to a gap, so it is sought again this far each way from the edge...
EDGE_SECONDS = 0.12
# ...and taken if its template lowers the sum of squares by this many times the noise's power.
EDGE_EVIDENCE = 6.0
# Breathing changes the size of a beat by less than this factor.
USUAL_GAIN = 1.5


def clipped_samples(x: Floats, gaps: Ints, adult_second: float) -> Ints:
    """The samples at which a channel sits on a rail."""
    runs = flat_runs(x, max(2, round(RAIL_SECONDS * adult_second)))
    runs = runs[~spans.contain(gaps, (runs[:, 0] + runs[:, 1]) // 2)]
    if not len(runs):
        return np.zeros(0, dtype=np.int64)
    step = int(NEARBY_SECONDS * adult_second) + 1
    firsts, found = np.arange(0, len(x), step), []
    for sign, extreme in ((1, np.maximum), (-1, np.minimum)):
        frames = np.pad(sign * extreme.reduceat(x, firsts), 1, "edge")
        nearby = sign * np.max([frames[:-2], frames[1:-1], frames[2:]], axis=0)
        starts = runs[:, 0][x[runs[:, 0]] == nearby[runs[:, 0] // step]]
        rails = np.where(np.isin(nearby, x[starts]), nearby, np.nan)
        found.append(np.flatnonzero(x == np.repeat(rails, step)[: len(x)]))
    return np.unique(np.concatenate(found))


def limit_to_rails(estimate: Floats, x: Floats, clipped: Ints, adult_second: float) -> None:
    """Subtract no more from a clipped sample than was recorded of it, in place."""
    if not len(clipped):
        return
    near = (clipped[:, None] + np.linspace(-NEARBY_SECONDS, NEARBY_SECONDS, 15) * adult_second).astype(np.int64)
    recorded = x[clipped] - np.median(x.take(near, mode="clip") - estimate.take(near, mode="clip"), axis=1)
    estimate[clipped] = np.clip(estimate[clipped], np.minimum(recorded, 0), np.maximum(recorded, 0))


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
