"""Energy that is spread over time and over frequency, so that it adds up in any window and any band."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import rfft

from ..._base.arrays import Floats, Ints
from ..._base.noise import TINY

Band = tuple[float | None, float | None]

# The field's usual filter: a Butterworth high-pass in Hz, of this order, run forwards and backwards.
EMG_BAND: Band = (20, None)
FILTER_ORDER = 4


@dataclass(frozen=True)
class Part:
    """One kind of energy in one channel of a block. It has the same spectrum at all times."""

    kind: str  # the code of a cause of error, or one of the totals in `account`
    centres: Floats  # sorted, in samples of the block
    widths: Floats | Ints | float  # of the span around each centre
    weights: Floats  # how the energy is shared among those spans
    step: float  # in Hz, between the frequencies of the spectrum, which starts at 0
    spectrum: Floats  # the energy at each: a sum of squared samples of the recording

    def total(self, sfreq: float, band: Band = EMG_BAND) -> float:
        """The energy within a band, in the whole block."""
        return float(self.spectrum @ band_powers(len(self.spectrum), self.step, sfreq, band))

    def shares(self, windows: Floats) -> Floats:
        """The share of it in each window, from (n_windows, 2) starts and stops in samples of the block."""
        edges = np.column_stack([self.centres - self.widths / 2, self.centres + self.widths / 2]).ravel()
        totals = np.append(0, self.weights.cumsum().repeat(2)[:-1])
        starts, stops = np.interp(windows.T, np.maximum.accumulate(edges), totals)
        return (stops - starts) / (totals[-1] + TINY)


def band_gains(count: int, step: float, sfreq: float, band: Band = EMG_BAND) -> Floats:
    """What the zero-phase Butterworth filter for a band multiplies amplitudes by, at frequencies ``step`` Hz apart."""
    low, high = np.tan(np.pi / sfreq * np.minimum([band[0] or 0, band[1] or sfreq], sfreq / 2))
    warped = np.tan(np.pi / sfreq * step * np.arange(count)) + 1e-12
    distance = (warped / high - low / warped) / (1 - low / high)
    return 1 / (1 + distance ** (2 * FILTER_ORDER))


@lru_cache(maxsize=256)
def band_powers(count: int, step: float, sfreq: float, band: Band = EMG_BAND) -> Floats:
    """The squares of `band_gains`. The array is shared: do not change it."""
    return band_gains(count, step, sfreq, band) ** 2


def spectra(rows: Floats) -> Floats:
    """Each row's energy at each frequency of its real Fourier transform. They add up to its sum of squares."""
    transform = rfft(rows)
    return (transform.real**2 + transform.imag**2) * (2 / rows.shape[-1])
