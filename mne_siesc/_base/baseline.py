"""Estimate offset and drift. The analysis works without them; the output keeps them."""

import numpy as np

from .arrays import Bools, Floats
from .filters import smooth
from .jit import kernel
from .noise import TINY, frame_sums, running_median

# The baseline is smoothed this far each way (for an adult), which leaves alone a heart's fundamental at 1 Hz.
BASELINE_SECONDS = 1.0
BASELINE_FRAMES = 10


def baseline(x: Floats, recorded: Bools, adult_second: float) -> Floats:
    """The offset and drift of a channel in which an adult's second lasts ``adult_second`` samples."""
    length = max(1, round(BASELINE_SECONDS * adult_second / BASELINE_FRAMES))
    weights, sums = frame_sums(x, recorded, length, 1)
    live = np.flatnonzero(weights)
    if not len(live):
        return x.copy()
    levels = np.zeros(len(weights))
    levels[live] = sums[live] / weights[live]
    # A spike would spread over the whole smoothing window, so frames far from their neighbours are pulled in.
    local = running_median(levels[live], 2)
    limit = 5 * np.sort(np.abs(levels[live] - local))[int(0.9 * len(live))]
    levels[live] = np.clip(levels[live], local - limit, local + limit)
    smoothed = smooth(levels * weights, BASELINE_FRAMES) / (smooth(weights, BASELINE_FRAMES) + TINY)
    near = np.flatnonzero(smooth(weights, 1))
    knots = np.interp(np.arange(len(weights) + 1) - 0.5, near, smoothed[near])
    return ramps(knots, length, len(x))


def ramps(knots: Floats, length: int, n_times: int) -> Floats:
    """Straight lines between values that stand at the edges of frames of ``length`` samples."""
    out = np.empty((len(knots) - 1, length))
    _draw_ramps(knots, (np.arange(length) + 0.5) / length, out)
    return out.ravel()[:n_times]


@kernel
def _draw_ramps(knots: Floats, shares: Floats, out: Floats) -> None:
    for frame in range(len(out)):
        start, rise = knots[frame], knots[frame + 1] - knots[frame]
        for i in range(len(shares)):
            out[frame, i] = start + rise * shares[i]
