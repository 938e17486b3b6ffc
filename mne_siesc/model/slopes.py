"""A block as the detector sees it: at a low rate, and differenced so that offset and drift are gone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.filters import decimate
from .._base.noise import median
from .._base.pace import Pace
from .._base.recording import Segment
from .timebase import TimeBase


@dataclass(frozen=True)
class Support:
    """Where each channel has signal."""

    base: TimeBase
    recorded: Bools  # (n_channels, n_times)
    settled: Bools  # recorded, and far enough past a gap for the whitening filter to have settled
    trusted: Bools  # (n_times,) outside BAD annotations

    @cached_property
    def anywhere(self) -> Bools:
        """Where some channel has signal."""
        return np.logical_or.reduce(self.recorded)

    @cached_property
    def stretches(self) -> Ints:
        """The spans between the gaps that all channels share, and that could hide a beat."""
        gaps = spans.runs(~self.anywhere)
        return spans.between(gaps[gaps[:, 1] - gaps[:, 0] > self.base.length], 0, len(self.trusted))

    @cached_property
    def seconds(self) -> float:
        """How long the stretches last together, in an adult's seconds."""
        return max(1, spans.total(self.stretches)) / self.base.second

    @cached_property
    def usable(self) -> Bools:
        """Which samples of each channel may be learnt from."""
        return self.settled & self.trusted

    def unbroken(self, positions: Floats) -> Bools:
        """Whether each interval between sorted positions lies within one stretch."""
        stretch = np.searchsorted(self.stretches[1:, 0], positions, side="right")
        return stretch[1:] == stretch[:-1]

    def learnable(self, positions: Floats) -> Bools:
        """Whether the window at each position is usable throughout, in each channel: (beats, channels)."""
        probes = np.arange(6)[:, None] * (self.base.length / 5) - self.base.before + positions
        return np.logical_and.reduce(self.usable.take(probes.astype(np.int64), 1, mode="clip"), 1).T


@dataclass(frozen=True)
class Slopes:
    """The first difference of each channel, in units of its typical size."""

    data: Floats  # (n_channels, n_times), zero in gaps
    support: Support
    units: Floats  # what each channel was divided by

    @property
    def base(self) -> TimeBase:
        """The time base."""
        return self.support.base

    @property
    def n_times(self) -> int:
        """Samples in each channel."""
        return self.data.shape[1]

    def without(self, waves: Floats) -> "Slopes":
        """The same, less something in each channel."""
        return replace(self, data=self.data - waves)

    def pick(self, channels: Ints) -> "Slopes":
        """Some of the channels."""
        if len(channels) == len(self.data):
            return self
        own = self.support
        support = replace(own, recorded=own.recorded[channels], settled=own.settled[channels])
        return Slopes(self.data[channels], support, self.units[channels])

    def excerpt(self, adult_seconds: float) -> tuple["Slopes", int]:
        """The first span of about that length that has the most to learn from, and where it starts."""
        own = self.support
        length = self.base.samples(adult_seconds)
        if 1.3 * length > self.n_times:
            return self, 0
        step = length // 8 + 1
        held = np.convolve(own.usable[:, ::step].sum(axis=0), np.ones(8), "valid")
        start = int(held.argmax()) * step
        return self.crop(start, start + length), start

    def crop(self, start: int, stop: int) -> "Slopes":
        """A span of time."""
        own = self.support
        span = slice(max(start, 0), stop)
        support = Support(own.base, own.recorded[:, span], own.settled[:, span], own.trusted[span])
        return Slopes(np.ascontiguousarray(self.data[:, span]), support, self.units)


def take_slopes(segment: Segment, pace: Pace) -> Slopes:
    """Decimate and difference a block."""
    base = TimeBase.of(pace, segment.sfreq)
    n_times = -(-segment.data.shape[1] // base.factor)
    data = np.zeros((len(segment.data), n_times))
    for x, own in zip(segment.data, data, strict=True):
        low = decimate(x, base.factor)
        np.subtract(low[1:], low[:-1], out=own[1:])
    recorded = np.array([spans.outside(gaps, n_times, base.factor, 1) for gaps in segment.gaps])
    settled = np.array([spans.outside(gaps, n_times, base.factor, base.order) for gaps in segment.gaps])
    data *= recorded
    units = typical_sizes(data)
    data /= units[:, None]
    trusted = spans.outside(segment.suspect, n_times, base.factor)
    return Slopes(data, Support(base, recorded, settled, trusted), units)


def typical_sizes(data: Floats) -> Floats:
    """The median size of each row's samples that are not zero, or 1."""
    sizes = np.abs(data[:, :: data.shape[1] // 1000 + 1])
    return np.array([median(size[size > 0]) if size.any() else 1.0 for size in sizes])
