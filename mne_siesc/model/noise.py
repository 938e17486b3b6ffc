"""The noise: its colour is that of the quiet stretches, and its level changes from moment to moment."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .._base.arrays import Bools, Floats, as_rows
from .._base.filters import convolve, moving_sum
from .._base.jit import kernel, summing_kernel
from .._base.noise import TINY, median
from .slopes import Slopes, Support
from .timebase import TimeBase

# More frames than this, spread over the signal, no longer change the spectrum.
MAX_FRAMES = 128
# A frame counts in full up to this many times the power of the quietest quarter, and for less as it gets louder.
QUIET = 4.0
# Amplifiers filter EMG and ECG alike, and what is left of 10 Hz, 40 dB down, is where a buried QRS shows best.
WHITENER_FLOOR = 1e-5
# However clean a lead, the top bands of its QRS vary by about this share of its power from beat to beat.
TREBLE_SHARE = 5e-3


@dataclass(frozen=True)
class Whitened:
    """Slopes with their noise made white."""

    support: Support
    whiteners: Floats  # (n_channels, order + 1)
    signal: Floats  # (n_channels, n_times)

    @classmethod
    def of(cls, slopes: Slopes, whiteners: Floats) -> "Whitened":
        """Filter each channel with its whitener."""
        signal = as_rows([convolve(x, taps) for x, taps in zip(slopes.data, whiteners, strict=True)])
        signal *= slopes.support.settled
        return cls(slopes.support, whiteners, signal)

    @property
    def base(self) -> TimeBase:
        """The time base."""
        return self.support.base

    @cached_property
    def energy(self) -> Floats:
        """Of the matched window around each sample."""
        return as_rows([moving_sum(x * x, self.base.before, self.base.length) for x in self.signal])


def fit_whiteners(noise: Slopes, wave_powers: Floats) -> Floats:
    """For each channel, the filter that whitens the noise around waves of a given power."""
    channels = zip(noise.data, noise.support.usable, TREBLE_SHARE * wave_powers, strict=True)
    order = noise.base.order
    return np.array([fit_whitener(x, usable, order, WHITENER_FLOOR, treble) for x, usable, treble in channels])


def whiten(slopes: Slopes) -> Whitened:
    """Whiten before any source is known, by the colour of everything."""
    powers = np.einsum("ct,ct->c", slopes.data, slopes.data) / slopes.n_times
    return Whitened.of(slopes, fit_whiteners(slopes, np.minimum(powers, 100)))


def fit_whitener(x: Floats, usable: Bools, order: int, floor: float, treble: float = 0.0) -> Floats:
    """The taps, from 1, of the autoregressive filter that flattens the spectrum of the quiet stretches of ``x``.

    Bands weaker than ``floor`` times the median band are not raised further: they hold little but rounding error.
    ``treble`` is the power of further noise to allow for in the top bands.
    """
    length = 1 << (4 * order - 1).bit_length()
    count = len(x) // length
    whole = np.flatnonzero(usable[: count * length].reshape(count, length).all(axis=1))
    if len(whole) < 3:
        whole = np.arange(count)
    frames = x[: count * length].reshape(count, length)[whole[:: len(whole) // MAX_FRAMES + 1]]
    frames = frames[frames.any(axis=1)]
    if not len(frames):
        return np.eye(1, order + 1)[0]
    spectrum, level = quiet_spectrum(frames)
    taps = autoregressive(spectrum + floor * median(spectrum) + treble * _rising(length) / level, order)
    return taps / taps[0]


def quiet_spectrum(frames: Floats) -> tuple[Floats, float]:
    """The typical power spectrum of some frames, each taken at its own level, and the median of those levels.

    Loud frames count for less.
    """
    parts = np.fft.rfft(frames * _window(frames.shape[1])).view(float)
    spectrum = np.ones(parts.shape[1] // 2)
    levels = np.empty(len(frames))
    shares = np.ones(len(frames))
    for _ in range(2):
        _update_spectrum(parts, shares, levels, spectrum)
    _measure_levels(parts, spectrum, levels)
    shares = np.minimum(QUIET * np.sort(levels)[len(levels) // 4] / levels, 1)
    _update_spectrum(parts, shares, levels, spectrum)
    return spectrum, median(levels)


def autoregressive(spectrum: Floats, order: int) -> Floats:
    """The prediction-error filter that takes noise of a power spectrum to white noise of power 1."""
    taps = np.zeros(order + 1)
    _levinson(np.fft.irfft(spectrum + 1e-12 * spectrum.max() + TINY), taps)
    return taps


@cache
def _window(length: int) -> Floats:
    return np.hanning(length)


@cache
def _rising(length: int) -> Floats:
    bins = length // 2 + 1
    return length * (2 * np.arange(bins) / bins) ** 8


@summing_kernel
def _measure_levels(parts: Floats, spectrum: Floats, levels: Floats) -> None:
    # Each frame's mean power over the spectrum. `parts` has the real and imaginary parts of each bin side by side.
    for frame in range(len(parts)):
        total = 0.0
        for k in range(len(spectrum)):
            total += (parts[frame, 2 * k] ** 2 + parts[frame, 2 * k + 1] ** 2) / spectrum[k]
        levels[frame] = total / len(spectrum) + TINY


@kernel
def _update_spectrum(parts: Floats, shares: Floats, levels: Floats, spectrum: Floats) -> None:
    # The mean of the frames' powers, each over its level and counting by its share.
    _measure_levels(parts, spectrum, levels)
    total = shares.sum()
    spectrum[:] = TINY
    for frame in range(len(parts)):
        weight = shares[frame] / levels[frame] / total
        for k in range(len(spectrum)):
            spectrum[k] += weight * (parts[frame, 2 * k] ** 2 + parts[frame, 2 * k + 1] ** 2)


@kernel
def _levinson(correlation: Floats, taps: Floats) -> None:
    # Levinson and Durbin's recursion. SciPy's checks alone take ten times as long at these orders.
    taps[0] = 1.0
    error = correlation[0]
    for order in range(1, len(taps)):
        reflection = 0.0
        for lag in range(order):
            reflection -= taps[lag] * correlation[order - lag] / error
        for lag in range(order // 2 + 1):
            low = taps[lag]
            high = taps[order - lag]
            taps[lag] = low + reflection * high
            taps[order - lag] = high + reflection * low
        error *= max(1 - reflection**2, 1e-12)
    for lag in range(len(taps)):
        taps[lag] /= np.sqrt(error)
