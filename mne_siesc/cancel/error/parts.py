"""Energy that is spread over time and over frequency, so that it adds up in any window and any band."""

from dataclasses import dataclass

import numpy as np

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
    hertz: Floats
    spectrum: Floats  # the energy at each of those frequencies: a sum of squared samples of the recording

    def energies(self, windows: Floats, band: Band, sfreq: float) -> Floats:
        """The energy within a band in each window, from (n_windows, 2) starts and stops in samples of the block."""
        edges = np.column_stack([self.centres - self.widths / 2, self.centres + self.widths / 2])
        ends = self.weights.cumsum()
        totals = np.column_stack([ends - self.weights, ends]) / (ends[-1] + TINY)
        shares = np.diff(np.interp(windows, np.maximum.accumulate(edges.ravel()), totals.ravel()))[:, 0]
        return np.maximum(shares, 0) * (self.spectrum @ band_gain(self.hertz, band, sfreq) ** 2)


def band_gain(hertz: Floats, band: Band, sfreq: float) -> Floats:
    """What the zero-phase Butterworth filter for a band multiplies the amplitude at each frequency by."""
    low, high = np.tan(np.pi / sfreq * np.minimum([band[0] or 0, band[1] or sfreq], sfreq / 2))
    warped = np.tan(np.pi / sfreq * hertz) + 1e-12
    distance = (warped / high - low / warped) / (1 - low / high)
    return 1 / (1 + distance ** (2 * FILTER_ORDER))


def frequencies(length: int, sfreq: float) -> Floats:
    """Those of the real Fourier transform of so many samples, in Hz."""
    return np.arange(length // 2 + 1.0) * sfreq / length


def spectra(rows: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """The frequencies in Hz, and each row's energy at each. They add up to its sum of squares, but for its offset."""
    length = rows.shape[-1]
    return frequencies(length, sfreq), 2 / length * np.abs(np.fft.rfft(rows)) ** 2
