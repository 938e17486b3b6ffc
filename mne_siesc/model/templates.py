"""The mean shape of each class of waves, and how each wave fits it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Bools, Floats, Ints, as_rows
from .._base.filters import smooth
from .._base.jit import kernel, summing_kernel
from .._base.noise import TINY
from .._base.windows import add_rows, cut, slope, sum_by_class, taper
from .beats import Beats
from .slopes import Slopes, Support
from .timebase import TimeBase

# Breathing moves a QRS's size by less than this factor.
STEADY_GAIN = 1.6
# A cycle has room for a P wave and a T wave. At a high rate it ends at this share of the short intervals.
CYCLE_BEFORE_SECONDS = 0.28
CYCLE_AFTER_SECONDS = 0.48
AFTER_SHARE = 0.62
# A window may have slipped off its QRS by up to the first time, and is left alone within the second.
SLIP_SECONDS = 0.26
CENTRED_SECONDS = 0.03
# Slopes smoothed over the first time each way hold the band of a QRS, which lasts about twice the second.
BAND_SECONDS = 0.012
HALF_QRS_SECONDS = 0.05


@dataclass(frozen=True)
class Templates:
    """Means over the matched window."""

    means: Floats  # (n_classes, n_channels, length)
    errors: Floats  # (n_classes, n_channels) the energy of the noise that was left in each mean
    gains: Floats  # (n_beats, n_channels), zero for an odd beat
    noise: Floats  # (n_beats, n_channels) the power left in each window
    weights: Floats  # (n_beats, n_channels) 1 / noise, or zero where a window is not to be learnt from

    @classmethod
    def fit(cls, rows: Floats, beats: Beats, support: Support) -> "Templates":
        """Average windows of shape (channels, beats, samples) by class, each weighted by how quiet it is."""
        learnable = np.ascontiguousarray(support.learnable(beats.positions))
        means = np.zeros((beats.n_classes, len(rows), rows.shape[2]))
        errors = np.zeros(means.shape[:2])
        gains, noise = np.zeros((2, *learnable.shape))
        energies = np.einsum("cbl,cbl->cb", rows, rows)
        _average(rows, beats.classes, learnable, energies, np.sort(energies), means, errors, gains, noise)
        return cls(means, errors, gains, noise, learnable / noise)

    @cached_property
    def energies(self) -> Floats:
        """The energy of each mean: (n_classes, n_channels)."""
        return np.einsum("kcl,kcl->kc", self.means, self.means)

    @cached_property
    def clarity(self) -> Floats:
        """Per channel, the energy that repeats with the main class over that of the noise left in its mean."""
        return np.maximum(self.energies[0] - self.errors[0], 0) / (self.errors[0] + TINY**0.5)

    @cached_property
    def kept(self) -> Floats:
        """The share of each mean that is not put down to noise: (n_classes, n_channels)."""
        return np.maximum(1 - 1.5 * self.errors / (self.energies + TINY), 0)

    @cached_property
    def shapes(self) -> Floats:
        """The means, scaled down as far as they are noise. So a channel without the source has no say."""
        return self.means * self.kept[..., None]

    def lateness(self, rows: Floats, beats: Beats) -> Floats:
        """By what fraction of a sample each beat follows its position: one Newton step, over all channels."""
        rises = slope(self.shapes * taper(rows.shape[2], 3, 3))
        gains = np.clip(self.gains, 0.5, 2)
        along = np.einsum("cbl,bcl->bc", rows, rises[beats.classes])
        pull = (along - gains * np.einsum("kcl,kcl->kc", self.shapes, rises)[beats.classes]) * gains * self.weights
        stiffness = (rises**2).sum(axis=2)[beats.classes] * gains**2 * self.weights
        return np.clip(-pull.sum(axis=1) / (stiffness.sum(axis=1) + 1), -1, 1)

    def sizes(self, beats: Beats) -> Floats:
        """Each beat's gain over all channels, drawn towards 1 as far as its own noise could have caused it."""
        precisions = (self.energies * self.kept**2)[beats.classes] / self.noise / 4
        return (1 / 0.3**2 + (self.gains * precisions).sum(axis=1)) / (1 / 0.3**2 + precisions.sum(axis=1))


def cycle_window(positions: Floats, base: TimeBase) -> tuple[int, int]:
    """How many samples before and after each of these beats are its own."""
    intervals = np.sort(np.diff(positions))
    short = intervals[len(intervals) // 5] if len(intervals) else np.inf
    before = min(base.samples(CYCLE_BEFORE_SECONDS), (1 - AFTER_SHARE) * short)
    after = min(base.samples(CYCLE_AFTER_SECONDS), AFTER_SHARE * short)
    return max(int(before), base.before), max(int(after), base.length - base.before)


def mean_cycles(channels: Floats, beats: Beats, weights: Floats, before: int, length: int) -> Floats:
    """The weighted mean of a longer window in each class and channel: (n_classes, n_channels, length)."""
    members = (beats.classes == np.arange(beats.n_classes)[:, None]).astype(float)
    starts = beats.positions - before
    sums = [sum_by_class(x, starts, beats.classes, own, length) for x, own in zip(channels, weights.T, strict=True)]
    return np.stack(sums, axis=1) / (members @ weights + TINY)[..., None]


def render(shapes: Floats, starts: Floats, beats: Beats, sizes: Floats | float, recorded: Bools) -> Floats:
    """The signal that holds the shape of each beat's class from each start, where that is ``recorded``."""
    waves = np.zeros(recorded.shape)
    for x, own in zip(waves, shapes.swapaxes(0, 1), strict=True):
        add_rows(x, own, starts, beats.classes, sizes)
    waves *= recorded
    return waves


def faded(slopes: Floats, edge: int) -> Floats:
    """The slopes of waves that were made to start and end at zero. To fade the slopes themselves would leave a step."""
    length = slopes.shape[-1]
    waves = np.cumsum(slopes, axis=-1)
    ends = 1 - taper(length, edge, edge)
    ramps = np.array([np.ones(length), np.linspace(-1, 1, length)]) * np.sqrt(ends)
    level, tilt = np.moveaxis(waves * np.sqrt(ends) @ ramps.T / (ramps**2).sum(axis=1), -1, 0)
    waves -= level[..., None] + tilt[..., None] * np.linspace(-1, 1, length)
    return np.diff(waves * (1 - ends), prepend=0)


def centred(slopes: Slopes, beats: Beats) -> Beats:
    """Move each class whose window has slipped off its QRS back onto the steepest part of its mean."""
    base = slopes.base
    shifts = np.zeros(beats.n_classes + 1)
    reach = base.samples(SLIP_SECONDS)
    for label in range(beats.n_classes):
        positions = beats.positions[beats.classes == label]
        starts = np.rint(positions[:: len(positions) // 64 + 1]) - reach
        rows = as_rows([cut(x, starts, 2 * reach + 1) for x in slopes.data])
        weights = 1 / (np.sqrt(np.einsum("cbl,cbl->cb", rows, rows)) + TINY)
        shift = steepest(np.einsum("cb,cbl->cl", weights, rows), base) - reach
        shifts[label] = shift if abs(shift) > base.samples(CENTRED_SECONDS) else 0
    return Beats.merged(beats.moved(beats.positions + shifts[beats.classes])) if shifts.any() else beats


def steepest(waves: Floats, base: TimeBase) -> int:
    """The sample around which the slopes of some channels have most power in the band of a QRS."""
    power = sum(smooth(x, base.samples(BAND_SECONDS)) ** 2 for x in waves)
    return int(smooth(np.asarray(power), base.samples(HALF_QRS_SECONDS)).argmax())


@kernel
def _average(
    rows: Floats,
    classes: Ints,
    learnable: Bools,
    energies: Floats,
    ranked: Floats,
    means: Floats,
    errors: Floats,
    gains: Floats,
    noise: Floats,
) -> None:
    # Twice: each class's mean under the weights 1 / noise, and then each window's noise about that mean.
    n_channels, n_beats, length = rows.shape
    for channel in range(n_channels):
        least = ranked[channel, n_beats // 2] * 1e-4 / length + 1e-12
        for beat in range(n_beats):
            # A window that lacks the beat is the quietest of all, and must not set the first mean.
            noise[beat, channel] = max(energies[channel, beat], ranked[channel, n_beats // 4]) / length + least
        for label in range(len(means)):
            mean = means[label, channel]
            for _ in range(2):
                total = squares = left = TINY
                for beat in range(n_beats):
                    if classes[beat] == label and learnable[beat, channel]:
                        total += 1 / noise[beat, channel]
                        _move_towards(mean, rows[channel, beat], 1 / noise[beat, channel] / total)
                size = _dot(mean, mean)
                for beat in range(n_beats):
                    if classes[beat] == label:
                        share = learnable[beat, channel] / noise[beat, channel] / total
                        match = _dot(rows[channel, beat], mean)
                        gains[beat, channel] = match / (size + TINY)
                        gain = min(max(gains[beat, channel], 1 / STEADY_GAIN), STEADY_GAIN)
                        rest = max(energies[channel, beat] - 2 * gain * match + gain**2 * size, 0.0)
                        noise[beat, channel] = rest / length + least
                        squares += share**2
                        left += share**2 * noise[beat, channel] * length
            # A mean holds part of each window's own noise, so the windows seem quieter than they are.
            errors[label, channel] = left / (1 - min(squares, 2 / 3))


@kernel
def _move_towards(mean: Floats, row: Floats, share: float) -> None:
    for i in range(np.uint64(len(mean))):
        mean[i] += share * (row[i] - mean[i])


@summing_kernel
def _dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for i in range(np.uint64(len(x))):
        total += x[i] * y[i]
    return total
