"""Find the samples at which an amplifier was at its limit."""

import numpy as np

from . import spans
from .arrays import Bools, Floats, Ints
from .gaps import flat_runs

# A level is a rail if the signal stays on it for this long, and for two samples, and never passes it nearby.
RAIL_SECONDS, NEARBY_SECONDS = 0.003, 0.3
# A lead is clipped if this share of a window lies on its highest or lowest value.
CLIPPED_SHARE = 0.004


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


def clipped(rows: Floats) -> Bools:
    """Which rows pile up on an extreme that is well away from their middle."""
    middle, low, high = np.median(rows, axis=1), rows.min(axis=1), rows.max(axis=1)
    piles = [
        ((rows == rail[:, None]).sum(axis=1) >= max(6, CLIPPED_SHARE * rows.shape[1]))
        & (np.abs(rail - middle) > 0.2 * (high - low))
        for rail in (low, high)
    ]
    return piles[0] | piles[1]
