"""A block as the detector sees it: at a low rate, and differenced so that offset and drift are gone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.filters import decimate
from .._base.noise import median
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.windows import cut

# An adult's QRS has next to nothing above 100 Hz.
DETECTION_SFREQ = 250.0
# The window matched around a beat. The whitening filter is causal, so it rings on after the QRS.
BEFORE_SECONDS, AFTER_SECONDS = 0.10, 0.12
# Long enough to tell 10 Hz, where a QRS stands out most, from the 20 Hz at which many amplifiers cut off.
WHITENER_SECONDS = 0.064


@dataclass(frozen=True)
class Grid:
    """The detector's rate, and its windows in samples at that rate."""

    pace: Pace
    factor: int  # samples of the recording in one of these
    sfreq: float

    @classmethod
    def of(cls, pace: Pace, sfreq: float) -> "Grid":
        """The grid for a recording at ``sfreq``."""
        factor = pace.factor(sfreq, DETECTION_SFREQ)
        return cls(pace, factor, sfreq / factor)

    def samples(self, adult_seconds: float) -> int:
        """A length of time in an adult's heartbeat, in samples of this one."""
        return max(1, round(adult_seconds * self.pace.scale * self.sfreq))

    @property
    def before(self) -> int:
        """Samples of the matched window before a beat."""
        return self.samples(BEFORE_SECONDS)

    @property
    def length(self) -> int:
        """Samples in the matched window."""
        return self.before + self.samples(AFTER_SECONDS) + 1

    @property
    def order(self) -> int:
        """The order of the whitening filter."""
        return self.samples(WHITENER_SECONDS)

    @property
    def refractory(self) -> float:
        """The shortest interval, in samples."""
        return self.pace.refractory_seconds * self.sfreq

    @property
    def longest(self) -> float:
        """The longest interval that is no pause, in samples."""
        return 1.2 * 60 / self.pace.slowest * self.sfreq

    def cut(self, channels: Floats, positions: Floats, slack: int = 0) -> Floats:
        """The matched window of each channel at each position, widened by ``slack``: (beats, channels, samples)."""
        return np.stack([cut(x, positions - self.before - slack, self.length + 2 * slack) for x in channels], axis=1)


@dataclass(frozen=True)
class View:
    """The channels on a `Grid`."""

    grid: Grid
    slopes: Floats  # (n_channels, n_times), zero in gaps
    units: Floats  # (n_channels,) what each channel was divided by
    recorded: Bools  # (n_channels, n_times)
    settled: Bools  # recorded, and far enough past a gap for the whitening filter to have settled
    trusted: Bools  # (n_times,) outside BAD annotations
    triggers: Floats  # the events that epochs were cut around

    @classmethod
    def of(cls, signals: Signals, pace: Pace) -> "View":
        """Decimate and difference a block."""
        grid = Grid.of(pace, signals.sfreq)
        n_times = -(-signals.data.shape[1] // grid.factor)
        slopes = np.zeros((len(signals.data), n_times))
        for x, own in zip(signals.data, slopes, strict=True):
            low = decimate(x, grid.factor)
            np.subtract(low[1:], low[:-1], out=own[1:])
        recorded = np.array([spans.outside(gaps, n_times, grid.factor, 1) for gaps in signals.gaps])
        settled = np.array([spans.outside(gaps, n_times, grid.factor, grid.order) for gaps in signals.gaps])
        slopes *= recorded
        units = _typical_sizes(slopes)
        slopes /= units[:, None]
        trusted = spans.outside(signals.suspect, n_times, grid.factor)
        return cls(grid, slopes, units, recorded, settled, trusted, signals.triggers / grid.factor)

    @property
    def n_times(self) -> int:
        """Samples in each channel."""
        return self.slopes.shape[1]

    @cached_property
    def anywhere(self) -> Bools:
        """Where some channel has signal."""
        return np.logical_or.reduce(self.recorded)

    @cached_property
    def n_recorded(self) -> int:
        """Samples at which some channel has signal to learn from."""
        return max(1, int(np.count_nonzero(self.anywhere & self.trusted)))

    @cached_property
    def edges(self) -> Floats:
        """The start and the end of each gap that all channels share, and that could hide a beat."""
        gaps = spans.runs(~self.anywhere)
        return gaps[gaps[:, 1] - gaps[:, 0] > self.grid.length].ravel().astype(float)

    @cached_property
    def breaks(self) -> Floats:
        """The middle of each such gap that has signal on both sides."""
        gaps = self.edges.reshape(-1, 2)
        return gaps[(gaps[:, 0] > 0) & (gaps[:, 1] < self.n_times)].mean(axis=1)

    def unbroken(self, positions: Floats) -> Bools:
        """Whether each interval between sorted positions is free of `breaks`."""
        return np.diff(np.searchsorted(self.breaks, positions)) == 0

    def without(self, waves: Floats) -> "View":
        """The same, less something in each channel."""
        return replace(self, slopes=self.slopes - waves)

    def combined(self, weights: Floats) -> "View":
        """A channel for each row of ``weights``. It has a gap wherever one of its parts has."""
        used = weights != 0
        if np.array_equal(weights, np.eye(len(self.slopes))):
            return self
        if (weights == used).all() and (used.sum(axis=1) == 1).all():
            return self.pick(used.argmax(axis=1))
        recorded, settled = (
            np.array([mask[row].all(axis=0) for row in used]) for mask in (self.recorded, self.settled)
        )
        slopes = weights @ self.slopes * recorded
        units = _typical_sizes(slopes)
        return replace(self, slopes=slopes / units[:, None], units=units, recorded=recorded, settled=settled)

    def pick(self, channels: Ints) -> "View":
        """Some of the channels."""
        return replace(
            self,
            slopes=self.slopes[channels],
            units=self.units[channels],
            recorded=self.recorded[channels],
            settled=self.settled[channels],
        )

    def crop(self, span: slice) -> "View":
        """A stretch of time."""
        return View(
            self.grid,
            self.slopes[:, span].copy(),
            self.units,
            self.recorded[:, span],
            self.settled[:, span],
            self.trusted[span],
            self.triggers - span.start,
        )

    def fullest(self, length: int) -> slice:
        """The first stretch of about ``length`` samples that has the most to learn from."""
        step = length // 8 + 1
        held = np.convolve((self.settled[:, ::step] & self.trusted[::step]).sum(axis=0), np.ones(8), "valid")
        start = int(held.argmax()) * step if self.n_times > 8 * step else 0
        return slice(start, min(start + length, self.n_times))

    def learnable(self, positions: Floats) -> Bools:
        """Whether the window at each position is whole and trusted, in each channel: (beats, channels)."""
        at = (np.arange(6)[:, None] * (self.grid.length / 5) - self.grid.before + positions).astype(np.int64)
        return np.logical_and.reduce(self.settled.take(at, 1, mode="clip") & self.trusted.take(at, mode="clip"), 1).T


def _typical_sizes(slopes: Floats) -> Floats:
    sizes = np.abs(slopes[:, :: slopes.shape[1] // 1000 + 1])
    return np.array([median(size[size > 0]) if size.any() else 1.0 for size in sizes])
