"""A quick look at a channel's spectrum, from a few frames of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft

from .. import spans
from ..arrays import Floats, Ints
from ..jit import kernel, summing_kernel
from ..noise import TINY, median
from ..windows import vertex

# Long enough to part the harmonics of a train at 4 Hz, and as short as a burst of stimuli.
FRAME_SECONDS = 2.0
FEWEST_SAMPLES = 32
# So many frames are spread evenly, and the loudest are added: a train that is seldom on shows in those.
SPREAD_FRAMES = 14
LOUD_FRAMES = 6
# A frame's loudness is judged from so many of its steps.
PROBES = 48
# A peak's own skirt reaches so many bins each way.
SKIRT_BINS = 3
# From few frames, chance makes taller peaks. The height asked for doubles at this many.
FEW_FRAMES = 3
# A peak with less than this share of the broadband power around and below it disturbs nothing.
LEAST_SHARE = 0.004
MAX_PEAKS = 48
# A peak midway between two others, each this far above the valleys, is one of a heart's harmonics. A heart's waves
# may all but cancel its neighbours, so its height is divided by the second number.
RIDGE = 5.0
HARMONIC_DOUBT = 30.0


@dataclass(frozen=True)
class Spectrum:
    """The mean power spectrum of a channel's slope. No frame counts for more than a typical one."""

    sfreq: float
    starts: Ints
    length: int  # samples in a frame
    power: Floats

    @classmethod
    def of(cls, x: Floats, gaps: Ints, sfreq: float) -> "Spectrum | None":
        """Choose the frames and measure them. None if the stretches between the gaps are too short."""
        live = spans.between(gaps, 0, len(x))
        lengths = live[:, 1] - live[:, 0] - 1
        if lengths.max(initial=0) < FEWEST_SAMPLES:
            return None
        ranked = np.sort(lengths)
        typical = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
        length = max(FEWEST_SAMPLES, min(round(FRAME_SECONDS * sfreq), int(typical)))
        starts = np.concatenate([np.arange(start, stop - length, length // 2) for start, stop in live.tolist()])
        if len(starts) > SPREAD_FRAMES + LOUD_FRAMES:
            probes = starts[::2, None] + _probes(length)
            loudness = np.abs(x[probes + 1] - x[probes]).sum(axis=1)
            spread = np.arange(SPREAD_FRAMES) * (len(starts) - 1) // (SPREAD_FRAMES - 1)
            starts = starts[np.union1d(spread, 2 * np.argsort(loudness)[-LOUD_FRAMES:])]
        return cls(sfreq, starts, length, np.zeros(0)).again(x)

    def again(self, x: Floats) -> "Spectrum":
        """The same frames of another signal."""
        slopes = np.zeros((len(self.starts), self.size), dtype=np.float32)
        sizes = np.empty(len(self.starts))
        _windowed_slopes(x, self.starts, _window(self.length), slopes, sizes)
        parts = rfft(slopes).view(np.float32)
        parts *= (sizes / (np.maximum(sizes, median(sizes)) + TINY)).astype(np.float32)[:, None]
        squares = np.einsum("fk,fk->k", parts, parts).astype(float)
        power = squares[::2] + squares[1::2]
        # Under this floor lies only rounding error, which has lines of its own.
        return replace(self, power=power + 1e-9 * power.max() + TINY**0.25)

    def peaks(self, fastest_hz: float, height: float) -> tuple[Floats, Floats]:
        """The frequencies and heights of the peaks that are over ``height`` times their sides, tallest first.

        A side is the highest point within ``fastest_hz``. So however regular a heart is, each of its harmonics is
        compared with the next one, and none is a peak.
        """
        power = self.power
        heights = np.zeros(len(self.power))
        mirrored = np.append(power, power[-2::-1])
        _peak_heights(mirrored, SKIRT_BINS, max(2 * SKIRT_BINS, round(fastest_hz / self.bin_hz)), heights)
        peaks = np.flatnonzero(heights > height * (1 + FEW_FRAMES / len(self.starts)))
        if not len(peaks):
            return heights[:0], heights[:0]
        rest = power.copy()
        rest[peaks[:, None] + np.arange(1 - SKIRT_BINS, SKIRT_BINS)] = 0
        peaks = peaks[power[peaks] > LEAST_SHARE * np.cumsum(rest).take(2 * peaks, mode="clip")]
        peaks = peaks[np.argsort(-heights[peaks])[:MAX_PEAKS]]
        offsets = vertex(*np.log(power[peaks + np.array([[-1], [0], [1]])]))
        return (peaks + offsets) * self.bin_hz, heights[peaks]

    @cached_property
    def size(self) -> int:
        """The length of the transform, which is even."""
        return 2 * int(next_fast_len(-(-self.length // 2), real=True))

    @property
    def bin_hz(self) -> float:
        """The distance between two frequencies."""
        return self.sfreq / self.size


@lru_cache(maxsize=8)
def _window(length: int) -> Floats:
    return np.hanning(length)


@lru_cache(maxsize=8)
def _probes(length: int) -> Ints:
    """Places in a frame at golden-ratio steps, so that no train slips between them all."""
    return np.sort((np.arange(PROBES) * (5**0.5 - 1) / 2 % 1 * length).astype(np.int64))


@summing_kernel
def _windowed_slopes(x: Floats, starts: Ints, window: Floats, out: NDArray[np.float32], sizes: Floats) -> None:
    # Each frame's steps over their norm, which goes to `sizes`, so that any unit fits in single precision.
    one = np.uint64(1)
    for frame in range(len(starts)):
        first = np.uint64(starts[frame])
        total = 0.0
        for i in range(first, first + np.uint64(len(window))):
            total += (x[i + one] - x[i]) * (x[i + one] - x[i])
        sizes[frame] = math.sqrt(total)
        scale = 1 / (sizes[frame] + TINY)
        for i in range(np.uint64(len(window))):
            out[frame, i] = (x[first + i + one] - x[first + i]) * (window[i] * scale)


@kernel
def _peak_heights(power: Floats, skirt: int, reach: int, out: Floats) -> None:
    # For each local maximum, its power over the geometric mean of the highest from `skirt` to `reach` bins each way.
    for peak in range(reach + 2, min(len(out) - 2, len(power) - reach - 1)):
        if power[peak - 1] < power[peak] >= power[peak + 1]:
            below = peak - skirt
            above = peak + skirt
            valley = np.inf
            for distance in range(skirt, reach + 1):
                below = peak - distance if power[peak - distance] > power[below] else below
                above = peak + distance if power[peak + distance] > power[above] else above
                valley = min(valley, power[peak - distance], power[peak + distance])
            out[peak] = power[peak] / np.sqrt(power[below] * power[above])
            ridges = min(power[below], power[above]) > RIDGE * valley and abs(below + above - 2 * peak) <= 1
            for side in (below, above):
                ridges = ridges and power[side] > 0.8 * max(power[side - 1], power[side + 1])
            if ridges:
                out[peak] /= HARMONIC_DOUBT
