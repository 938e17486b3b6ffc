"""Keep the parts of a waveform, in time and frequency, that stand above white noise."""

from functools import cache

import numpy as np

from .._base.arrays import Floats

# Band centres in Hz for an adult: about half an octave apart, so that slow waves are judged over long stretches
# and the QRS over short ones.
BAND_HZ = (0, 3, 6, 10, 15, 22, 32, 45, 62, 85, 115, 155, 205, 270, 350, 450)
# Power is averaged over this many times the inverse of a band's width, as a Gaussian SD.
AVERAGING = 0.4


def denoise(rows: Floats, variance: Floats, adult_second: float, strictness: float) -> Floats:
    """Scale each band of each row, at each time, by 1 - ``strictness`` * noise / power.

    ``variance`` is that of the white noise in each sample of the rows.
    """
    length = rows.shape[1]
    size = 1 << (length + 16).bit_length()
    bands, blurs = _filter_bank(size, adult_second)
    analytic = np.fft.ifft(np.fft.rfft(rows, size)[:, None] * bands, size)
    power = np.fft.irfft(np.fft.rfft(analytic.real**2 + analytic.imag**2) * blurs, size)[..., :length]
    noise = variance[:, None] * ((bands**2).sum(axis=1) / size)[:, None]
    gains = 1 - strictness * noise / np.maximum(power, strictness * noise + 1e-200)
    return (analytic.real[..., :length] * gains).sum(axis=1)


@cache
def _filter_bank(size: int, adult_second: float) -> tuple[Floats, Floats]:
    hertz = np.fft.rfftfreq(size) * adult_second
    centres = np.array([centre for centre in BAND_HZ if centre < hertz[-1]], dtype=float)
    distance = np.interp(hertz, centres, np.arange(len(centres))) - np.arange(len(centres))[:, None]
    bands = 2 * np.cos(np.pi / 2 * np.clip(distance, -1, 1)) ** 2
    bands[:, [0, -1]] /= 2
    seconds = np.maximum(AVERAGING / np.gradient(centres), 0.012)
    return bands, np.exp(-2 * (np.pi * seconds[:, None] * hertz) ** 2)
