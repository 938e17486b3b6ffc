"""Diaphragm EMG under a heartbeat, with the truth known."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len
from scipy.linalg import solve_toeplitz

from ._base.arrays import Bools, Floats, Ints
from ._base.checks import as_numbers, as_signal, require_integer, require_positive, require_share
from ._base.filters import invert

AR_ORDER = 30
# The corner frequencies in Hz of the built-in spectra of inspiration and of expiration.
CORNERS = ((45.0, 120.0), (30.0, 90.0))
INSPIRATION_SHARE, TONIC_LEVEL = 0.4, 0.2
# Each wave is a Gaussian: its time and SD in an adult's seconds, and its dipole in volts.
# The first channel sees the first axis, along which the QRS points down, as in the paper.
QRS = (
    (-0.020, 0.006, (0.25e-3, 0.05e-3, 0.10e-3)),
    (0.0, 0.007, (-0.75e-3, -0.30e-3, -0.30e-3)),
    (0.020, 0.008, (0.15e-3, 0.40e-3, -0.45e-3)),
)
P_AND_T = ((-0.17, 0.022, (0.06e-3, 0.07e-3, 0.03e-3)), (0.27, 0.05, (0.16e-3, 0.12e-3, 0.14e-3)))
ECTOPIC_QRS = ((-0.02, 0.011, (-0.9e-3, 0.5e-3, 0.8e-3)), (0.025, 0.014, (0.7e-3, -0.9e-3, 0.3e-3)))
ECTOPIC_T = ((0.3, 0.06, (0.25e-3, 0.2e-3, -0.2e-3)),)
# An ectopic beat comes after this share of the usual interval, and the next normal beat is on time.
COUPLING = 0.62
POWER_FROM_HZ = 20.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """A mixture and its parts."""

    raw: mne.io.RawArray
    emg: Floats
    ecg: Floats
    beats: Ints
    ectopic: Bools


def simulate_emg_ecg(
    duration: float = 60.0,
    sfreq: float = 2000.0,
    *,
    ratio_db: ArrayLike = -5.0,
    heart_rate: float = 72.0,
    variability: float = 0.02,
    breathing_rate: float = 15.0,
    modulation: float = 0.1,
    waves: bool = True,
    ectopic: float = 0.0,
    n_channels: int = 1,
    highpass: float | None = 20.0,
    fit_to: Any = None,
    seed: int | np.random.Generator | None = None,
) -> Simulation:
    """Simulate diaphragm EMG mixed with an ECG.

    The EMG is that of Guméry et al. (2009): white noise through one 30th-order autoregressive filter in inspiration
    and another in expiration. The ECG is a dipole whose waves are Gaussians, seen from one direction per channel.

    Parameters
    ----------
    duration : float
        The length in seconds.
    sfreq : float
        The sampling rate in Hz.
    ratio_db : float | array-like
        The power of the EMG over that of the ECG, both above 20 Hz, for all channels or for each.
    heart_rate : float
        The mean rate in beats per minute. Above 90, the waves shorten with it.
    variability : float
        The SD of the log of each interval. 0.2 is like atrial fibrillation.
    breathing_rate : float
        Breaths per minute.
    modulation : float
        By what share a breath changes the size of the QRS. It also turns the dipole by as many radians.
    waves : bool
        Whether there are P and T waves.
    ectopic : float
        The share of the beats that are early and ventricular, up to 0.5, which is bigeminy.
    n_channels : int
        The number of channels. Their EMG is independent.
    highpass : float | None
        The amplifier's cut-off in Hz. None leaves the ECG whole.
    fit_to : mne.io.Raw | array-like | None
        EMG with no ECG in it, to whose loud and quiet phases the two filters are fitted: the first channel of a Raw,
        or one channel at ``sfreq``. None uses built-in spectra.
    seed : int | numpy.random.Generator | None
        The source of randomness.

    Returns
    -------
    simulation : Simulation
        A frozen dataclass. ``raw`` is the mixture, in volts, with channels "EMG 1" and so on. ``emg`` and ``ecg`` are
        its parts, of shape (n_channels, n_times). ``beats`` has the sample of each beat, and ``ectopic`` whether it is.

    Examples
    --------
    >>> truth = simulate_emg_ecg(duration=10, seed=0)
    >>> np.array_equal(truth.raw.get_data(), truth.emg + truth.ecg)
    True
    """
    positive = {"duration": duration, "sfreq": sfreq, "heart_rate": heart_rate, "breathing_rate": breathing_rate}
    for name, value in (positive if highpass is None else positive | {"highpass": highpass}).items():
        require_positive(name, value)
    for name, value in {"variability": variability, "modulation": modulation, "ectopic": ectopic}.items():
        require_share(name, value, 0.5)
    require_integer("n_channels", n_channels, 1)
    ratios = as_numbers(ratio_db, "ratio_db").ravel()
    if len(ratios) not in (1, n_channels) or not np.isfinite(ratios).all():
        raise ValueError(
            f"ratio_db must be one finite number, or one for each of {n_channels} channels, got {ratio_db!r}."
        )
    if duration * heart_rate < 60 or sfreq <= 2 * POWER_FROM_HZ:
        raise ValueError(f"duration={duration} s at sfreq={sfreq} Hz cannot show one beat. Pass more of either.")

    rng, n_times = np.random.default_rng(seed), round(duration * sfreq)
    breath = _breathing(n_times, sfreq * 60 / breathing_rate, rng)
    seconds, early = _beat_times(duration, 60 / heart_rate, variability, ectopic, rng)
    beats = np.minimum(np.rint(seconds * sfreq).astype(np.int64), n_times - 1)
    second = sfreq * min(1.0, (90 / heart_rate) ** 0.85)
    dipole = _dipole(seconds * sfreq, early, modulation * (2 * breath[beats] - 0.5), waves, second, n_times)
    directions = np.vstack([[1.0, 0.0, 0.0], rng.standard_normal((n_channels - 1, 3))])
    ecg = _highpassed(directions / np.linalg.norm(directions, axis=1, keepdims=True) @ dipole, sfreq, highpass)
    filters = [_yule_walker(*spectrum, sfreq) for spectrum in _spectra(fit_to, sfreq)]
    emg = _highpassed(np.array([_muscle(filters, breath, rng) for _ in range(n_channels)]), sfreq, highpass)
    sizes = [_highpassed(part, sfreq, POWER_FROM_HZ).std(axis=1) for part in (ecg, emg)]
    emg *= (sizes[0] / sizes[1] * 10 ** (ratios / 20))[:, None]
    info = mne.create_info([f"EMG {channel + 1}" for channel in range(n_channels)], sfreq, "emg")
    return Simulation(mne.io.RawArray(emg + ecg, info, verbose="error"), emg, ecg, beats, early)


def _breathing(n_times: int, period: float, rng: np.random.Generator) -> Floats:
    """The drive to the diaphragm: zero in expiration, and up to about one in each uneven breath."""
    count = int(n_times / period * 1.2) + 2
    phase = np.interp(
        np.arange(n_times), np.cumsum(rng.uniform(0.9, 1.1, count + 1) * period) - 1.5 * period, range(count + 1)
    )
    return rng.uniform(0.8, 1.2, count + 1)[phase.astype(int)] * np.sin(
        np.pi * np.minimum(phase % 1 / INSPIRATION_SHARE, 1)
    )


def _beat_times(
    duration: float, interval: float, variability: float, ectopic: float, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    count = 2 * int(duration / interval) + 4
    intervals = interval * np.exp(variability * np.clip(rng.standard_normal(count), -2.5, 2.5))
    early = (np.arange(count) % 2 == 1) & (rng.random(count) < 2 * ectopic)
    times = np.cumsum(intervals) - intervals[0] / 2 - early * (1 - COUPLING) * intervals
    return times[times < duration], early[times < duration]


def _dipole(centres: Floats, early: Bools, swings: Floats, waves: bool, second: float, n_times: int) -> Floats:
    """The heart's vector over time: (3, n_times)."""
    dipole = np.zeros((3, n_times))
    for centre, ventricular, swing in zip(centres, early, swings, strict=True):
        near = np.arange(max(0, int(centre - 0.4 * second)), min(n_times, int(centre + 0.7 * second)))
        times, sds, vectors = zip(
            *(ECTOPIC_QRS + ECTOPIC_T * waves if ventricular else QRS + P_AND_T * waves), strict=True
        )
        shapes = np.exp(-0.5 * (((near[:, None] - centre) / second - times) / sds) ** 2)
        turn = np.array([[np.cos(swing), -np.sin(swing), 0], [np.sin(swing), np.cos(swing), 0], [0, 0, 1]])
        dipole[:, near] += (1 - swing) * turn @ (shapes @ vectors).T
    return dipole


def _spectra(fit_to: Any, sfreq: float) -> list[tuple[Floats, Floats]]:
    """The frequencies and power of inspiration and of expiration."""
    if fit_to is None:
        hertz = np.linspace(0, sfreq / 2, 4097)
        return [(hertz, hertz**2 / (hertz**2 + low**2) / (hertz**2 + high**2) ** 2) for low, high in CORNERS]
    if isinstance(fit_to, mne.io.BaseRaw):
        fit_to, sfreq = fit_to.get_data([0])[0], fit_to.info["sfreq"]
    x, length = as_signal(fit_to), round(sfreq / 4)
    if len(x) < 16 * length or not np.ptp(x):
        raise ValueError(f"fit_to must hold at least 4 s of signal that is not flat, got {len(x) / sfreq:.3g} s.")
    frames = x[: len(x) // length * length].reshape(-1, length)
    power = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(length))) ** 2
    hertz = np.arange(length // 2 + 1, dtype=float) * (sfreq / length)
    ranked, loud = power[np.argsort(-power[:, hertz >= POWER_FROM_HZ].sum(axis=1))], int(INSPIRATION_SHARE * len(power))
    return [(hertz, ranked[:loud].mean(axis=0)), (hertz, ranked[loud:].mean(axis=0) + 1e-9 * ranked[:loud].mean())]


def _yule_walker(hertz: Floats, power: Floats, sfreq: float) -> Floats:
    spectrum = np.interp(np.linspace(0, sfreq / 2, 4097), hertz, power, right=0)
    correlation = np.fft.irfft(spectrum + 1e-7 * spectrum.max())
    return np.append(1, -solve_toeplitz(correlation[:AR_ORDER], correlation[1 : AR_ORDER + 1]))


def _muscle(filters: list[Floats], breath: Floats, rng: np.random.Generator) -> Floats:
    inspiration, expiration = (invert(rng.standard_normal(len(breath)), taps) for taps in filters)
    return breath * inspiration / inspiration.std() + TONIC_LEVEL * expiration / expiration.std()


def _highpassed(rows: Floats, sfreq: float, cutoff: float | None) -> Floats:
    """A fourth-order Butterworth filter run both ways. It is applied by FFT: scipy.signal is slow to import."""
    if cutoff is None:
        return rows
    size = next_fast_len(rows.shape[1] + int(10 * sfreq / cutoff), real=True)
    ratio = (np.fft.rfftfreq(size, 1 / sfreq) / cutoff) ** 8
    return np.fft.irfft(np.fft.rfft(rows, size) * (ratio / (1 + ratio)), size)[:, : rows.shape[1]].copy()
