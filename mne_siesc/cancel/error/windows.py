"""Short spectra around chosen times, in the band that a QRS shares with the EMG."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats
from .spectra import CHUNK_VALUES, HIGHPASS_HERTZ, Singles, cut_rows, highpass_gain

Spectra = NDArray[np.complex128]

# The times and the frequency are an adult's.
# A window holds a wide QRS, and the high-pass rings on for this long each way.
WINDOW_SECONDS = 0.2
RINGING_SECONDS = 0.05
# A QRS has next to no power above this.
TOP_HERTZ = 130.0


@dataclass(frozen=True)
class Windows:
    """A high-passed, tapered Fourier basis. The squares of a spectrum add up to the energy in its window."""

    length: int  # without the ringing
    cycles: Floats  # each frequency, in cycles a sample
    basis: Singles  # (n_samples, 2 * n_frequencies)

    @staticmethod
    @lru_cache(maxsize=8)
    def at(sfreq: float, scale: float) -> "Windows":
        """The windows for a heart whose waves last ``scale`` times as long as an adult's."""
        length = round(WINDOW_SECONDS * sfreq * scale)
        margin = round(RINGING_SECONDS * sfreq * scale)
        cycles = np.arange(1, (length + 1) // 2) / length
        cycles = cycles[(cycles * sfreq > 0.6 * HIGHPASS_HERTZ) & (cycles * sfreq * scale <= TOP_HERTZ)]
        times = np.arange(length + 2 * margin) - margin
        waves = np.exp(-2j * np.pi * np.outer(times, cycles)).view(float)
        waves *= np.pad(_tukey(length, length / 4), margin)[:, None] * np.sqrt(2 / length)
        gains = highpass_gain(np.fft.rfftfreq(2 * len(times), 1 / sfreq))
        basis = np.fft.irfft(np.fft.rfft(waves, 2 * len(times), axis=0) * gains[:, None], axis=0)[: len(times)]
        basis *= _tukey(len(times), margin / 2)[:, None]
        drift = np.linalg.qr(np.vander(np.linspace(-1, 1, len(times)), 3))[0]
        return Windows(length, cycles, np.ascontiguousarray(basis - drift @ (drift.T @ basis), dtype=np.float32))

    def spectra(self, x: Floats, centres: Floats, less: Floats | None = None) -> Spectra:
        """Of ``x - less`` around each centre, to the nearest sample: (n_centres, n_frequencies)."""
        size = len(self.basis)
        starts = np.minimum(np.maximum(np.rint(centres - size / 2), 0), len(x) - size).astype(np.int64)
        out = np.empty((len(starts), self.basis.shape[1]))
        flat = np.ones(size)
        step = CHUNK_VALUES // size + 1
        for first in range(0, len(starts), step):
            rows, units = cut_rows(x, less, starts[first : first + step], flat)
            np.multiply(rows @ self.basis, units[:, None], out=out[first : first + step])
        return out.view(complex)

    def turns(self, centres: Floats) -> Spectra:
        """What gives each of `spectra` the phase that it would have at the exact centre."""
        starts = centres - len(self.basis) / 2
        return np.exp(2j * np.pi * np.outer(starts - np.rint(starts), self.cycles))


def power(spectra: Spectra) -> Floats:
    """The squared magnitude."""
    return spectra.real**2 + spectra.imag**2


def _tukey(length: int, edge: float) -> Floats:
    times = np.arange(length) + 0.5
    return np.sin(np.pi / 2 * np.minimum(1, np.minimum(times, times[::-1]) / edge)) ** 2
