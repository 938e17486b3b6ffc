"""Measure what a cancellation did, block by block."""

from collections import Counter

import numpy as np

from .._base import spans
from .._base.arrays import Floats
from .._base.noise import TINY
from .._base.recording import Signals
from .._base.windows import cut_nearest, sum_by_class
from ..beats.cycles import AFTER_SECONDS, BEFORE_SECONDS
from ..sources.beat_list import Beats

# Power is compared over this time around the beats, and around the points half-way between them.
POWER_SECONDS = 0.1


class Tally:
    """The mean of what was removed at each class of beat, and the power at and between the beats."""

    def __init__(self, n_channels: int, sfreq: float, scale: float) -> None:
        self.second = sfreq * scale
        self.offsets = np.arange(-round(BEFORE_SECONDS * self.second), round(AFTER_SECONDS * self.second))
        self._sums: dict[int, Floats] = {}
        self._counts: Counter[int] = Counter()
        self._ratios = [np.zeros((2, n_channels, 0))]  # input or output, channel, beat

    def add(self, signals: Signals, hearts: dict[int, Floats], beats: Beats) -> None:
        """Count beats of a block, given what was removed from some of its channels."""
        nothing = np.zeros(0)
        removed = [hearts.get(channel, nothing) for channel in range(len(signals.data))]
        starts, gains = np.rint(beats.positions + self.offsets[0]), np.ones(len(beats))
        sums = np.stack([sum_by_class(heart, starts, beats.classes, gains, len(self.offsets)) for heart in removed], 1)
        for label, total in enumerate(sums):
            self._sums[label] = self._sums.get(label, 0) + total
        self._counts.update(beats.classes.tolist())
        if len(beats) < 3:
            return
        centres = np.interp(np.arange(1, 2 * len(beats) - 2) / 2, np.arange(len(beats)), beats.positions)
        ratios = np.empty((2, len(removed), len(beats) - 2))
        for channel, (x, heart) in enumerate(zip(signals.data, removed, strict=True)):
            decibels = 10 * np.log10(self._power(x, heart, centres) + TINY)
            decibels[:, spans.contain(signals.gaps[channel], centres)] = np.nan
            ratios[:, channel] = decibels[:, 1::2] - (decibels[:, :-1:2] + decibels[:, 2::2]) / 2
        self._ratios.append(ratios)

    def template(self, label: int) -> Floats:
        """The mean removed around the beats of a class: (n_channels, n_offsets)."""
        return self._sums[label] / self._counts[label]

    def locked_db(self) -> Floats:
        """The median of the power at a beat over that on either side of it, before and after: (2, n_channels)."""
        ratios = np.concatenate(self._ratios, axis=2)
        measured = np.isfinite(ratios[0]).any(axis=1)
        decibels = np.full(ratios.shape[:2], np.nan)
        if measured.any():
            decibels[:, measured] = np.nanmedian(ratios[:, measured], axis=2)
        return decibels

    def _power(self, x: Floats, heart: Floats, centres: Floats) -> Floats:
        """Of the input and the output around each centre, less a parabola, which takes offset, drift and T wave."""
        length = max(5, round(POWER_SECONDS * self.second))
        rows, removed = (cut_nearest(y, centres - length / 2, length) for y in (x, heart))
        slow = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0]
        both = np.array([rows, rows - removed])
        return ((both - both @ slow @ slow.T) ** 2).mean(axis=2)
