"""Measure what a cancellation did, block by block."""

from collections import Counter

import numpy as np

from .._base.noise import TINY
from .._base.recording import Signals
from .._base.types import Bools, Floats
from .._base.windows import cut_nearest
from ..beats.cycles import AFTER_SECONDS, BEFORE_SECONDS
from ..beats.types import Beats

# Power is compared over this time around the beats, and around the points half-way between them.
POWER_SECONDS = 0.1


class Tally:
    """The mean of what was removed at each class of beat, and the power at and between the beats."""

    def __init__(self, n_channels: int, sfreq: float, scale: float) -> None:
        self.second = sfreq * scale
        self.offsets = np.arange(-round(BEFORE_SECONDS * self.second), round(AFTER_SECONDS * self.second))
        self._sums: dict[int, Floats] = {}
        self._counts: Counter[int] = Counter()
        self._powers = [np.zeros((2, 2, n_channels, 0))]  # input or output, at or between beats, channel, beat

    def add(self, signals: Signals, hearts: Floats, beats: Beats) -> None:
        """Count beats of a block, given what was removed from each of its channels."""
        for label in np.unique(beats.classes).tolist():
            starts = beats.positions[beats.classes == label] + self.offsets[0]
            total = np.array([cut_nearest(heart, starts, len(self.offsets)).sum(axis=0) for heart in hearts])
            self._sums[label] = self._sums.get(label, 0) + total
            self._counts[label] += len(starts)
        centres = np.array([beats.positions[1:], (beats.positions[1:] + beats.positions[:-1]) / 2])
        powers = np.empty((2, 2, len(hearts), centres.shape[1]))
        for channel, (x, heart) in enumerate(zip(signals.data, hearts, strict=True)):
            recorded = signals.pick([channel]).recorded(centres).all(axis=0)
            powers[:, :, channel] = np.where(recorded, self._power(x, heart, centres), np.nan)
        self._powers.append(powers)

    def template(self, label: int) -> Floats:
        """The mean removed around the beats of a class: (n_channels, n_offsets)."""
        return self._sums[label] / self._counts[label]

    def locked_db(self) -> Floats:
        """The median power at the beats over that between them, before and after: (2, n_channels)."""
        powers = np.concatenate(self._powers, axis=3)
        measured: Bools = np.isfinite(powers[0, 0]).any(axis=1)
        decibels = np.full((2, len(measured)), np.nan)
        if measured.any():
            medians = np.nanmedian(powers[:, :, measured], axis=3) + TINY
            decibels[:, measured] = 10 * (np.log10(medians[:, 0]) - np.log10(medians[:, 1]))
        return decibels

    def _power(self, x: Floats, heart: Floats, centres: Floats) -> Floats:
        """Of the input and the output around each centre, less a parabola, which takes offset, drift and T wave."""
        length = max(5, round(POWER_SECONDS * self.second))
        rows, removed = (cut_nearest(y, centres.ravel() - length / 2, length) for y in (x, heart))
        slow = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 3))[0]
        both = np.array([rows, rows - removed])
        return ((both - both @ slow @ slow.T) ** 2).mean(axis=2).reshape(2, *centres.shape)
