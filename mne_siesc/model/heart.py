"""All that is kept of a heart. The detector, the canceller and the stream work from it, and it pools by addition."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.noise import TINY
from .._base.windows import cut, resampling_matrix
from .likeness import Pairing, resemblance
from .timebase import TimeBase

# A template has room for a long PR interval, and for the T wave of a slow heart.
BEFORE_SECONDS = 0.34
AFTER_SECONDS = 0.55
# The shapes of one heart, on two occasions, lie at most this far apart on their landmarks.
SLACK_SECONDS = 0.08
# Templates that correlate this well are one class.
SAME_CLASS = 0.85
# In that comparison, a channel counts for half at this precision.
HALF_PRECISION = 100.0
# A sum keeps no more classes than this, however long the recording.
MOST_CLASSES = 32


@dataclass(frozen=True)
class Spike:
    """The pacing spike of one chamber in one channel, at the recording's own rate."""

    lag: int  # how many samples after the beat its middle usually lies
    before: int  # samples of ``mean`` before that middle
    mean: Floats  # with its tail
    shapes: Floats  # (n_shapes, core length) orthonormal, and free of offset and slope


@dataclass(frozen=True)
class Heart:
    """The mean beat of each class in each channel, and how well each is known. It holds no samples.

    A precision is the squared signal-to-noise ratio of a template's size. It has no unit, grows with the number of
    beats, and is zero where a channel does not show a class. ``a + b`` is the mean weighted by the precisions.
    """

    base: TimeBase
    templates: Floats  # (n_classes, n_channels, length) in the channels' units
    precisions: Floats  # (n_classes, n_channels)
    n_beats: Ints  # (n_channels,)
    interval: float  # the usual one, in samples of ``base``. NaN if no two beats followed each other
    spikes: tuple[tuple[Spike, ...], ...]  # of each channel

    @classmethod
    def stacked(cls, channels: "list[Heart | None]") -> "Heart | None":
        """Join hearts of one channel each, which share their classes. None stands for a channel that shows none."""
        shown = {row: heart for row, heart in enumerate(channels) if heart}
        if not shown:
            return None
        widest = max(shown.values(), key=lambda heart: len(heart.templates))
        whole = widest.pick([0] * len(channels))
        for values in (whole.templates, whole.precisions, whole.n_beats):
            values[:] = 0
        for row, heart in shown.items():
            whole.templates[: len(heart.templates), row] = heart.templates[:, 0]
            whole.precisions[: len(heart.templates), row] = heart.precisions[:, 0]
            whole.n_beats[row] = heart.n_beats[0]
        return replace(whole, spikes=tuple(heart.spikes[0] if heart else () for heart in channels))

    def pick(self, channels: list[int]) -> "Heart":
        """A copy of what is known of some of the channels."""
        return Heart(
            self.base,
            self.templates[:, channels],
            self.precisions[:, channels],
            self.n_beats[channels],
            self.interval,
            tuple(self.spikes[channel] for channel in channels),
        )

    def __bool__(self) -> bool:
        return bool(self.n_beats.any())

    def slopes(self, base: TimeBase) -> Floats:
        """The first differences of the templates on another time base, from `BEFORE_SECONDS` before the beat."""
        step = self.base.sfreq / base.sfreq
        samples = np.arange(-base.samples(BEFORE_SECONDS) - 1, base.samples(AFTER_SECONDS))
        places = self.base.samples(BEFORE_SECONDS) + step * samples
        return np.diff(self.templates @ resampling_matrix(places, self.templates.shape[2], step))

    def recognise(self, other: "Heart") -> Pairing:
        """Which class of ours each class of another heart is, and how many of our samples later its landmark lies."""
        base = TimeBase.of(self.base.pace, self.base.sfreq)
        precisions = np.minimum(self.precisions.max(axis=0), other.precisions.max(axis=0))
        waves = matched_window(other.slopes(base), base, base.samples(SLACK_SECONDS))
        shapes = matched_window(self.slopes(base), base)
        correlations, lags = resemblance(waves, shapes, precisions / (precisions + HALF_PRECISION))
        return Pairing.of(correlations, lags * base.factor, SAME_CLASS)

    def __add__(self, other: "Heart") -> "Heart":
        """Pool the classes that both have, on our landmarks and at our size. The other's new classes follow ours."""
        pairing = self.recognise(other)
        new = (0, max(pairing.labels.max() + 1 - len(self.templates), 0))
        templates = np.pad(self.templates, (new, (0, 0), (0, 0)))
        precisions = np.pad(self.precisions, (new, (0, 0)))
        gains = _gains(templates[pairing.labels[0]], other.templates[0])
        for label, lag, added, weights in zip(
            pairing.labels, pairing.lags, other.templates * gains, other.precisions, strict=True
        ):
            moved = np.vstack([cut(x, np.array([lag]), len(x)) for x in added])
            precisions[label] += weights
            templates[label] += (moved - templates[label]) * (weights / (precisions[label] + TINY))[:, None]
        interval = self.interval if np.isfinite(self.interval) else other.interval
        spikes = tuple(ours or theirs for ours, theirs in zip(self.spikes, other.spikes, strict=True))
        n_beats = self.n_beats + other.n_beats
        return Heart(self.base, templates[:MOST_CLASSES], precisions[:MOST_CLASSES], n_beats, interval, spikes)


def pooled_hearts(first: Heart | None, second: Heart | None) -> Heart | None:
    """The sum of two hearts, either of which may be missing."""
    return first + second if first and second else first or second


def matched_window(slopes: Floats, base: TimeBase, slack: int = 0) -> Floats:
    """The part of a heart's `Heart.slopes` that the detector matches, widened by ``slack`` samples each way."""
    start = base.samples(BEFORE_SECONDS) - base.before
    return slopes[..., start - slack : start + base.length + slack]


def _gains(ours: Floats, theirs: Floats) -> Floats:
    """What brings each channel of a template to the size of ours, or 1 where either is missing: (n_channels, 1)."""
    sizes = np.linalg.norm([ours, theirs], axis=2, keepdims=True)
    return np.divide(sizes[0], sizes[1], out=np.ones(sizes[0].shape), where=sizes.all(axis=0))
