"""Keep the parts of a beat's waveform, in time and frequency, that stand above its noise."""

from functools import lru_cache

import numpy as np

from .._base.arrays import Floats
from ..model.cycles import Cycles
from .background import NoiseSpectrum

# Band centres in Hz for an adult: about half an octave apart, so that slow waves are judged over long stretches
# and the QRS over short ones.
BAND_HZ = (0, 3, 6, 10, 15, 22, 32, 45, 62, 85, 115, 155, 205, 270, 350, 450)
# Power is averaged over this many times the inverse of a band's width, as a Gaussian SD.
AVERAGING = 0.27
# A part is kept if its power is so many times its noise's: where every heart has power, and where few have.
LENIENT = 1.2
STRICT = 6.5
# Every heart has power this near to its QRS and up to this frequency, and at any time up to the last.
QRS_SECONDS = 0.045
QRS_HZ = 110.0
WAVE_HZ = 6.0
# Up to this frequency the noise may be a brain's rhythm, which a user measures. It gets this share of the leniency.
SLOW_HZ = 15.0
SLOW_SHARE = 0.9


def denoise(rows: Floats, variance: Floats, spectrum: NoiseSpectrum, cycles: Cycles, caution: float = 1.0) -> Floats:
    """Scale each band of each cycle-long row, at each time, by 1 - strictness * noise / power.

    The noise in each sample of the rows has the ``spectrum`` times ``variance``.
    """
    length = rows.shape[1]
    size = 1 << (length + 16).bit_length()
    bands, blurs, strictness = _filter_bank(size, cycles.lead.second, cycles.before, length)
    analytic = np.fft.ifft(np.fft.rfft(rows, size)[:, None] * bands, size)
    power = np.fft.irfft(np.fft.rfft(analytic.real**2 + analytic.imag**2) * blurs, size)[..., :length]
    per_band = np.dot(bands**2, spectrum.at(np.arange(size // 2 + 1) / size)) / size
    noise = variance[:, None] * per_band[:, None]
    limit = caution * strictness * noise
    return (analytic.real[..., :length] * (1 - limit / np.maximum(power, limit + 1e-200))).sum(axis=1)


@lru_cache(maxsize=16)
def _filter_bank(size: int, adult_second: float, before: int, length: int) -> tuple[Floats, Floats, Floats]:
    hertz = np.fft.rfftfreq(size) * adult_second
    centres = np.array([centre for centre in BAND_HZ if centre < hertz[-1]], dtype=float)
    distance = np.interp(hertz, centres, np.arange(len(centres))) - np.arange(len(centres))[:, None]
    bands = 2 * np.cos(np.pi / 2 * np.clip(distance, -1, 1)) ** 2
    bands[:, [0, -1]] /= 2
    seconds = np.maximum(AVERAGING / np.gradient(centres), 0.012)[:, None]
    times = (np.arange(length) - before) / adult_second
    qrs = np.exp(-0.5 * (times / (QRS_SECONDS + seconds / 2)) ** 4 - 0.5 * (centres[:, None] / QRS_HZ) ** 4)
    waves = np.exp(-0.5 * (centres[:, None] / WAVE_HZ) ** 4)
    likely = np.maximum(qrs, waves) * np.where(centres > SLOW_HZ, 1, SLOW_SHARE)[:, None]
    return bands, np.exp(-2 * (np.pi * seconds * hertz) ** 2), STRICT * (LENIENT / STRICT) ** likely
