"""Power above 20 Hz, over time and over frequency: the band in which EMG is measured, and the error is stated."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import rfft

from ..._base.arrays import Floats, Ints
from ..._base.jit import kernel, summing_kernel

Singles = NDArray[np.float32]

# The field's usual high-pass: a Butterworth filter of this order, run forwards and backwards.
HIGHPASS_HERTZ = 20.0
HIGHPASS_ORDER = 4
# A frame lasts at least this long, so that motion and T waves leak no power into the band.
FRAME_SECONDS = 0.35
# Values that are transformed at a time: few enough to stay in the cache.
CHUNK_VALUES = 2**15


@dataclass(frozen=True)
class Frames:
    """Half-overlapping frames of a block, whose energies add up to that of the signal."""

    length: int
    sfreq: float

    @classmethod
    def at(cls, sfreq: float, longest: int) -> "Frames":
        """The frames for a sampling rate. They are a power of two long, and at most ``longest`` samples."""
        wanted = 1 << int(FRAME_SECONDS * sfreq).bit_length()
        return cls(min(wanted, 1 << (longest.bit_length() - 1)), sfreq)

    def centres(self, n_times: int) -> Floats:
        """The middle of each frame of a signal."""
        return np.arange(1.0, n_times // (self.length // 2)) * (self.length // 2)

    def energies(self, x: Floats, heart: Floats | None, centres: Floats) -> tuple[Floats, Floats]:
        """The energy of ``x - heart`` in the frames around some centres, and in each frequency over those frames."""
        window = _window(self.length)
        gains = _gains(self.length, self.sfreq)
        starts = centres.astype(np.int64) - self.length // 2
        in_frames = np.empty(len(starts))
        in_parts = np.zeros(len(gains))
        step = CHUNK_VALUES // self.length + 1
        for first in range(0, len(starts), step):
            part = slice(first, first + step)
            rows, units = cut_rows(x, heart, starts[part], window)
            squares = rfft(rows).view(np.float32)
            squares *= squares
            in_frames[part] = squares @ gains * units**2
            _add_up(squares, units**2, in_parts)
        in_parts *= gains
        return in_frames, in_parts[::2] + in_parts[1::2]


def cut_rows(x: Floats, heart: Floats | None, starts: Ints, window: Floats) -> tuple[Singles, Floats]:
    """Windowed rows of ``x - heart``, each less its middle value and in its own unit, and those units.

    Rows so scaled fit single precision, in which a transform takes half the time.
    """
    rows = np.empty((len(starts), len(window)), dtype=np.float32)
    units = np.empty(len(starts))
    _cut_rows(x, x if heart is None else heart, float(heart is not None), starts, window, rows, units)
    return rows, units


def highpass_gain(hertz: ArrayLike) -> Floats:
    """What the high-pass multiplies an amplitude by."""
    rising = (np.asarray(hertz, dtype=float) / HIGHPASS_HERTZ) ** (2 * HIGHPASS_ORDER)
    return rising / (1 + rising)


def quantile_hertz(spectrum: Floats, hertz: Floats, share: float) -> float:
    """The frequency below which a share of a spectrum's power lies. NaN if it has none."""
    if not spectrum.sum() > 0:
        return np.nan
    return float(np.interp(share, np.cumsum(spectrum) / spectrum.sum(), hertz + hertz[1] / 2))


@lru_cache(maxsize=8)
def _window(length: int) -> Floats:
    """The Vorbis window. Its squares add up to 1 at half overlap, so every sample counts alike."""
    return np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2)


@lru_cache(maxsize=8)
def _gains(length: int, sfreq: float) -> Singles:
    """What turns the squared real and imaginary parts of a transform into energy."""
    gains = 2 / length * highpass_gain(np.fft.rfftfreq(length, 1 / sfreq)) ** 2
    gains[-1] /= 2
    return np.repeat(gains, 2).astype(np.float32)


@kernel
def _cut_rows(
    x: Floats, heart: Floats, gain: float, starts: Ints, window: Floats, rows: Singles, units: Floats
) -> None:
    for row, start in enumerate(starts):
        own = x[start : start + len(window)]
        removed = heart[start : start + len(window)]
        middle = own[len(window) // 2] - gain * removed[len(window) // 2]
        units[row] = _distance(own, removed, gain, middle)
        scale = 1 / max(units[row], 1e-300)
        out = rows[row]
        for i in range(np.uint64(len(window))):
            out[i] = (own[i] - gain * removed[i] - middle) * scale * window[i]


@summing_kernel
def _distance(x: Floats, heart: Floats, gain: float, level: float) -> float:
    total = 0.0
    for i in range(np.uint64(len(x))):
        total += abs(x[i] - gain * heart[i] - level)
    return total / len(x)


@kernel
def _add_up(rows: Singles, weights: Floats, total: Floats) -> None:
    for row, weight in enumerate(weights):
        values = rows[row]
        for i in range(np.uint64(len(total))):
            total[i] += weight * values[i]
