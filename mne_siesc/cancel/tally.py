"""Measure what a cancellation did, block by block."""

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.noise import TINY, median
from .._base.recording import Segment
from .._base.windows import cut_nearest, sum_by_class
from ..model.beats import Beats
from ..model.heart import AFTER_SECONDS, BEFORE_SECONDS

# Power is compared over this time around the beats, and around the points half-way between them.
POWER_SECONDS = 0.1
# So many beats of a block, spread over it, give a steady median.
ENOUGH_BEATS = 48


def template_offsets(adult_second: float) -> Ints:
    """The samples of a template, counted from its beat."""
    return np.arange(-round(BEFORE_SECONDS * adult_second), round(AFTER_SECONDS * adult_second))


def removed_sums(hearts: list[Floats], beats: Beats, adult_second: float) -> Floats:
    """The sum of what was removed around the beats of each class: (n_classes, n_channels, n_offsets)."""
    offsets = template_offsets(adult_second)
    starts = np.rint(beats.positions + offsets[0])
    return np.stack([sum_by_class(x, starts, beats.classes, np.ones(len(beats)), len(offsets)) for x in hearts], 1)


def locked_ratios(segment: Segment, hearts: list[Floats], beats: Beats, adult_second: float) -> Floats:
    """The power at some beats over that on either side, in dB, before and after: (2, n_channels, n_beats).

    It is taken less a parabola, which holds offset, drift and T wave. NaN in a gap.
    """
    middles = np.arange(1, len(beats) - 1, len(beats) // ENOUGH_BEATS + 1)
    ratios = np.empty((2, len(hearts), len(middles)))
    if not len(middles):
        return ratios
    centres = np.interp((middles + np.array([[-0.5], [0], [0.5]])).ravel(), np.arange(len(beats)), beats.positions)
    length = max(5, round(POWER_SECONDS * adult_second))
    slow = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0]
    for channel, heart in enumerate(hearts):
        rows, removed = (cut_nearest(x, centres - length / 2, length) for x in (segment.data[channel], heart))
        both = np.array([rows, rows - removed])
        decibels = 10 * np.log10(((both - both @ slow @ slow.T) ** 2).sum(axis=2) + TINY)
        decibels[:, spans.contain(segment.gaps[channel], centres)] = np.nan
        before, at, after = decibels.reshape(2, 3, -1).swapaxes(0, 1)
        # Between two epochs there is a gap, and one side must do.
        ratios[:, channel] = at - (np.fmin(before, after) + np.fmax(before, after)) / 2
    return ratios


def locked_db(ratios: Floats) -> Floats:
    """The median of the finite `locked_ratios`, or NaN: (2, n_channels)."""
    measured = [row[np.isfinite(row)] for side in ratios for row in side]
    return np.reshape([median(row) if len(row) else np.nan for row in measured], ratios.shape[:2])
