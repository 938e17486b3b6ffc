"""What lies under the beats: how loud it is at each moment, and its spectrum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.baseline import add_ramps
from .._base.filters import correlate, smooth
from .._base.jit import summing_kernel
from .._base.noise import TINY, median
from .._base.windows import cut, taper
from ..model.cycles import Cycles
from ..model.noise import autoregressive

# Power is measured in frames as long as a twitch, and the muscle's level over so many frames each way.
FRAME_SECONDS = 0.04
LEVEL_FRAMES = 5
# The frames so far before and after a beat hold its QRS, and tell nothing of the muscle.
QRS_FRAMES = np.arange(-2, 3)
# A stretch in which the lead has come off is the quietest of all. It counts as this share of a loud one.
QUIETEST = 0.02
# A frame counts for less once its slope, or its height, has so many times the power that is usual there.
STEEP = 2.0
TALL = 4.0
# Before there is a template, so does one with this many times the power of a usual QRS.
BEYOND_QRS = 4.0
# The spectrum is measured in so many windows of about this length, which resolves the alpha rhythm.
SPECTRUM_WINDOWS = 64
SPECTRUM_SECONDS = 0.4
WHITENER_SECONDS = 0.04
# Bands under this share of the power-weighted level hold little but leakage, and are not raised further.
WHITENER_FLOOR = 0.003


@dataclass(frozen=True)
class Frames:
    """The power of a signal, and of its slope, in each frame."""

    length: int
    counts: Floats  # the share of each frame that is usable
    steep: Floats
    tall: Floats
    free: Floats  # ``counts``, but zero at each QRS

    @classmethod
    def of(cls, x: Floats, usable: Bools, cycles: Cycles) -> "Frames":
        """Measure the usable samples of ``x``."""
        length = max(2, cycles.lead.samples(FRAME_SECONDS))
        sums = np.zeros((3, -(-len(x) // length)))
        _sum_powers(x, usable, length, sums)
        counts = sums[0] / length
        free = sums[0] / length
        free.put((cycles.positions // length).astype(np.int64)[:, None] + QRS_FRAMES, 0, mode="clip")
        steep, tall = sums[1:] / np.maximum(sums[0], 1)
        return cls(length, counts, steep, tall, free if free.any() else counts)

    @cached_property
    def level(self) -> Floats:
        """The usual power of the slope around each frame. It is a geometric mean, which a pulse hardly moves."""
        powers = np.sort(self.steep[self.counts > 0][:: len(self.steep) // 512 + 1])
        logs = np.log(self.steep + 1e-6 * powers[len(powers) // 2] + 1e-12)
        typical = logs @ self.free / self.free.sum()
        cover = smooth(self.free, LEVEL_FRAMES) + 0.01
        level = np.exp(typical + smooth((logs - typical) * self.free, LEVEL_FRAMES) / cover)
        ranked = np.sort(level[self.counts > 0][::4])
        return np.maximum(level, QUIETEST * ranked[int(0.8 * (len(ranked) - 1))])

    def first_weights(self, positions: Floats) -> Floats:
        """The weight of each frame of a lead that still holds its beats."""
        steep = smooth(self.steep, 1)
        usual = median(steep.take((positions // self.length).astype(np.int64), mode="clip"))
        return 1 / (self.level + np.maximum(steep - BEYOND_QRS * usual, 0))

    def robust_weights(self, level: Floats) -> Floats:
        """The weight of each frame of what the beats leave: low in a burst, and where something else has landed."""
        tall = smooth(self.tall, 1)
        seen = self.free > 0
        usual = np.maximum(level * median((tall / level)[seen][::2]), median(tall[seen][::2])) + TINY
        return 1 / np.maximum(smooth(self.steep, 1) / STEEP, level * np.maximum(tall / (TALL * usual), 1))

    def per_sample(self, weights: Floats, usable: Bools) -> Floats:
        """Spread the frames' weights over their usable samples."""
        knots = np.concatenate([weights[:1], np.minimum(weights[:-1], weights[1:]), weights[-1:]])
        spread = np.zeros(len(usable))
        add_ramps(spread, knots, self.length, usable)
        return spread

    def beside(self, starts: Floats, length: int) -> Floats:
        """The power of the slope before and after each window, away from any QRS: (2, n_windows)."""
        before, after = self._sides
        first = (starts // self.length).astype(np.int64)
        last = ((starts + length) // self.length).astype(np.int64)
        return np.array([before.take(first - 1, mode="clip"), after.take(last + 1, mode="clip")])

    @cached_property
    def _sides(self) -> list[Floats]:
        """The power up to each frame, and from it on. A side that is all gap or QRS falls back on the level."""
        taps = 1 / np.arange(1, LEVEL_FRAMES + 1)
        power = self.steep * self.free
        return [
            (correlate(power, *side) + 0.02 * self.level) / (correlate(self.free, *side) + 0.02)
            for side in ((taps[::-1], LEVEL_FRAMES - 1), (taps, 0))
        ]


@dataclass(frozen=True)
class NoiseSpectrum:
    """The spectrum of the noise in a weighted mean whose weights add up to 1."""

    power: Floats  # from 0 to half the sampling rate
    order: int  # of its whitener

    @classmethod
    def of(cls, residual: Floats, weights: Floats, adult_second: float, learnt: float = 0.0) -> "NoiseSpectrum":
        """Measure what the beats leave. The share ``learnt`` of its power went into the templates."""
        length = 1 << int(max(16, min(SPECTRUM_SECONDS * adult_second, len(residual) / 4)) - 1).bit_length()
        starts = _spread(weights, length).astype(float)
        window = taper(length, length // 2, length // 2)
        shares = cut(weights, starts, length) * window
        parts = np.fft.rfft(cut(residual, starts, length) * shares).view(float)
        squares = np.einsum("fk,fk->k", parts, parts)
        power = (squares[::2] + squares[1::2]) / ((shares @ window).sum() * (1 - learnt) + TINY)
        return cls(power + 1e-12 * power.max() + 1e-30, max(2, round(WHITENER_SECONDS * adult_second)))

    def at(self, cycles: Floats) -> Floats:
        """The power at frequencies in cycles a sample."""
        return np.interp(cycles * (2 * len(self.power) - 2), np.arange(len(self.power)), self.power)

    @cached_property
    def whitener(self) -> Floats:
        """The taps of a causal filter that brings the noise to a power of about 1 in each band that holds any."""
        slopes = self.power * np.arange(len(self.power)) ** 2
        level = np.exp(slopes @ np.log(self.power) / slopes.sum())
        return autoregressive(self.power + WHITENER_FLOOR * level, self.order)

    @cached_property
    def whitened(self) -> Floats:
        """The power after that filter."""
        return self.power * np.abs(np.fft.rfft(self.whitener, 2 * len(self.power) - 2)) ** 2


def _spread(weights: Floats, length: int) -> Ints:
    """The starts of a few windows, spread over the stretches that have weight."""
    starts = np.arange(0, len(weights) - length + 1, length // 2)
    starts = starts[weights[starts + length // 2] > 0]
    return starts[:: len(starts) // SPECTRUM_WINDOWS + 1]


@summing_kernel
def _sum_powers(x: Floats, usable: Bools, length: int, out: Floats) -> None:
    # Per frame: how many samples are usable along with the one before, the sum of their steps' squares, and of theirs.
    for frame in range(out.shape[1]):
        count = steep = tall = 0.0
        for i in range(np.uint64(max(frame * length, 1)), np.uint64(min((frame + 1) * length, len(x)))):
            both = usable[i] & usable[i - np.uint64(1)]
            step = x[i] - x[i - np.uint64(1)]
            count += both
            steep += both * step * step
            tall += both * x[i] * x[i]
        out[0, frame] = count
        out[1, frame] = steep
        out[2, frame] = tall
