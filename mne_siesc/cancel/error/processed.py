"""Signs that a channel is not the signal as it was sampled, so that no heart can be subtracted from it."""

import numpy as np

from ..._base import spans
from ..._base.arrays import Floats, Ints
from ...beats.concerns import Code, Concern

# A channel holds each sample several times if, among so many, next to no value stands alone and yet it keeps moving.
PROBED_SAMPLES = 2048
LONE_SHARE = 0.02
LONGEST_HOLD = 33
# The values of a channel are judged by so many, or not at all if it has fewer than the second.
PROBED_VALUES = 2048
FEWEST_VALUES = 128
# Rectified noise has its lowest tenth under 0.19 of its median. A raw signal lifted above zero has it near 1.
NEAR_ZERO = 0.35
# It moves by this share of its median from sample to sample, which a drift that ends near zero does not.
JAGGED = 0.1
# An envelope's top lies this many times further from its median than its floor does, and is this many times the floor.
SKEW = 1.5
SWING = 2.0
# A low-pass filter rings, and may take it below zero by this share of its top.
RINGING = 0.15
# It stays in the upper half of its range for this long at a time. The R waves of a raw signal are briefer.
PLATEAU_SECONDS = 0.055
# The upper half of an envelope moves this many times faster than the lower. On a drift, a raw signal moves alike.
ROUGHER = 1.5


def flaws_of(x: Floats, gaps: Ints, sfreq: float) -> list[Concern]:
    """What makes any subtraction from a channel wrong, judged by its longest run of samples."""
    pieces = spans.between(gaps, 0, len(x))
    x = x[slice(*pieces[np.diff(pieces).argmax()])]
    flaws = []
    if is_rectified(x, sfreq):
        advice = "The heart does not add to such a signal, so it cannot be subtracted. Clean the raw signal."
        flaws.append(Concern(Code.RECTIFIED, "it looks rectified, or like an envelope", advice))
    if (repeats := count_repeats(x)) > 1:
        advice = "Its true rate is lower, and the steps cannot be cleaned. Keep one sample of each, and clean those."
        flaws.append(Concern(Code.REPEATED_SAMPLES, f"each sample was saved {repeats} times", advice))
    return flaws


def count_repeats(x: Floats) -> int:
    """How many times each sample was saved, as by a logger faster than its amplifier."""
    holds = np.diff(np.flatnonzero(np.diff(x[:PROBED_SAMPLES])))
    if len(holds) < PROBED_SAMPLES / LONGEST_HOLD or np.mean(holds == 1) > LONE_SHARE:
        return 1
    return int(np.sort(holds)[len(holds) // 4])


def is_rectified(x: Floats, sfreq: float) -> bool:
    """Whether the samples are magnitudes or an envelope of them, and not a raw signal on an offset."""
    step = len(x) // PROBED_VALUES + 1
    values = x[:-1:step]
    if len(values) < FEWEST_VALUES:
        return False
    floor, low, middle, top = np.quantile(values, (0.01, 0.1, 0.5, 0.99))
    if middle <= 0 or floor < -RINGING * top or top - middle <= SKEW * (middle - floor) or top <= SWING * floor:
        return False
    moves = np.abs(x[1::step] - values)
    # Only a smooth envelope rings. A QRS on a drift is steeper.
    if floor < 0 and moves.max() * sfreq * PLATEAU_SECONDS > 2 * (top - floor):
        return False
    if low < NEAR_ZERO * middle and moves.mean() > JAGGED * middle:
        return True
    scales = moves[values > middle].mean() > ROUGHER * moves[values <= middle].mean()
    lengths = np.diff(spans.runs(x > (floor + top) / 2))
    return bool(scales and (lengths**2).sum() > PLATEAU_SECONDS * sfreq * lengths.sum())
