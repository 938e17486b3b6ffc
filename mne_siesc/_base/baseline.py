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
    if not recorded.any():
        return x.copy()
    drift = np.zeros(len(x))
    add_ramps(drift, *baseline_knots(x, recorded, adult_second), np.ones(len(x), dtype=bool))
    return drift


def baseline_knots(x: Floats, recorded: Bools, adult_second: float) -> tuple[Floats, int]:
    """The baseline at the edges of frames, and the length of those."""
    length = max(1, round(BASELINE_SECONDS * adult_second / BASELINE_FRAMES))
    weights, sums = frame_sums(x, recorded, length, 1)
    live = weights.nonzero()[0]
    if not len(live):
        return np.zeros(len(weights) + 1), length
    levels = sums[live] / weights[live]
    # A spike would spread over the whole smoothing window, so frames far from their neighbours are pulled in.
    local = running_median(levels, 2)
    limit = 5 * np.sort(np.abs(levels - local))[int(0.9 * len(live))]
    sums[live] = np.minimum(np.maximum(levels, local - limit), local + limit) * weights[live]
    smoothed = smooth(sums, BASELINE_FRAMES) / (smooth(weights, BASELINE_FRAMES) + TINY)
    near = smooth(weights, 1).nonzero()[0]
    return np.interp(np.arange(-0.5, len(weights)), near, smoothed[near]), length


@kernel
def add_ramps(x: Floats, knots: Floats, length: int, kept: Bools) -> None:
    """Add straight lines between values at the edges of frames of ``length`` samples, and zero what is not kept."""
    for frame in range(len(knots) - 1):
        rise = (knots[frame + 1] - knots[frame]) / length
        first = np.uint64(frame * length)
        start = knots[frame] + rise / 2
        for i in range(np.uint64(min(length, len(x) - frame * length))):
            x[first + i] = x[first + i] + start + rise * i if kept[first + i] else 0.0
