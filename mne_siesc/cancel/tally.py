"""Measure what a cancellation did, block by block."""

from collections import Counter
from functools import cache

import numpy as np

from .._base import spans
from .._base.arrays import Floats
from .._base.noise import TINY, median
from .._base.recording import Segment
from .._base.windows import cut_nearest, sum_by_class
from ..model.beats import Beats
from ..model.heart import AFTER_SECONDS, BEFORE_SECONDS

# Power is compared over this time around the beats, and around the points half-way between them.
POWER_SECONDS = 0.1
# So many beats of a block, spread over it, give a steady median.
ENOUGH_BEATS = 48


class Tally:
    """The mean of what was removed at each class of beat, and the power at and between the beats."""

    def __init__(self, n_channels: int, sfreq: float, scale: float) -> None:
        self.second = sfreq * scale
        self.offsets = np.arange(-round(BEFORE_SECONDS * self.second), round(AFTER_SECONDS * self.second))
        self._sums: dict[int, Floats] = {}
        self._counts: Counter[int] = Counter()
        self._ratios = [np.zeros((2, n_channels, 0))]  # input or output, channel, beat

    def add(self, segment: Segment, hearts: dict[int, Floats], beats: Beats) -> None:
        """Count beats of a block, given what was removed from some of its channels."""
        nothing = np.zeros(0)
        removed = [hearts.get(channel, nothing) for channel in range(len(segment.data))]
        self._add_templates(removed, beats)
        middles = np.arange(1, len(beats) - 1, len(beats) // ENOUGH_BEATS + 1)
        if not len(middles):
            return
        centres = np.interp((middles + np.array([[-0.5], [0], [0.5]])).ravel(), np.arange(len(beats)), beats.positions)
        ratios = np.empty((2, len(removed), len(middles)))
        for channel, (x, heart) in enumerate(zip(segment.data, removed, strict=True)):
            decibels = 10 * np.log10(self._power(x, heart, centres) + TINY)
            decibels[:, spans.contain(segment.gaps[channel], centres)] = np.nan
            before, at, after = decibels.reshape(2, 3, -1).swapaxes(0, 1)
            # Between two epochs there is a gap, and one side must do.
            between = np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))
            ratios[:, channel] = at - between
        self._ratios.append(ratios)

    def template(self, label: int) -> Floats:
        """The mean removed around the beats of a class: (n_channels, n_offsets)."""
        return self._sums[label] / self._counts[label]

    def locked_db(self) -> Floats:
        """The median of the power at a beat over that on either side of it, before and after: (2, n_channels)."""
        ratios = np.concatenate(self._ratios, axis=2)
        measured = [row[np.isfinite(row)] for side in ratios for row in side]
        return np.reshape([median(row) if len(row) else np.nan for row in measured], ratios.shape[:2])

    def _add_templates(self, removed: list[Floats], beats: Beats) -> None:
        starts = np.rint(beats.positions + self.offsets[0])
        gains = np.ones(len(beats))
        sums = np.stack([sum_by_class(heart, starts, beats.classes, gains, len(self.offsets)) for heart in removed], 1)
        for label, total in enumerate(sums):
            self._sums[label] = self._sums.get(label, 0) + total
        self._counts.update(beats.classes.tolist())

    def _power(self, x: Floats, heart: Floats, centres: Floats) -> Floats:
        """Of the input and the output around each centre, less a parabola, which takes offset, drift and T wave."""
        length = max(5, round(POWER_SECONDS * self.second))
        rows, removed = (cut_nearest(y, centres - length / 2, length) for y in (x, heart))
        slow = _parabolas(length)
        both = np.array([rows, rows - removed])
        both -= both @ slow @ slow.T
        return np.einsum("sbl,sbl->sb", both, both)


@cache
def _parabolas(length: int) -> Floats:
    return np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0]
