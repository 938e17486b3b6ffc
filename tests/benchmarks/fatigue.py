"""The error in RMS, in median frequency and in its slope.

The EMG is a real series of fatiguing contractions, as it was recorded. Each PTB patient's ECG is added in turn.
"""

import numpy as np
from scipy import ndimage, signal

from common import NOT_CLEANED, OURS, PEER_CLEANERS, Table
from recordings import envelope, filtered, load, regular

SFREQ = 1000.0
RATIOS_DB = (-5, 5)


def contractions(emg):
    level = envelope(emg, SFREQ, 0.5)
    runs = ndimage.find_objects(ndimage.label(level > 0.3 * np.percentile(level, 90))[0])
    return [run for (run,) in runs if run.stop - run.start > SFREQ]


def repeated(mixture, n):
    """Its ECG over and over, joined just before a beat."""
    start, stop = mixture.beats[[1, -1]] - int(0.25 * SFREQ)
    return np.resize(mixture.ecg[start:stop], n)


def median_frequency(x):
    hertz, power = signal.welch(x, SFREQ, nperseg=500)
    return np.interp(0.5, np.cumsum(power) / power.sum(), hertz + hertz[1] / 2)


def measured(x, runs):
    """Above 20 Hz: each contraction's RMS and median frequency, and the slope of the latter in Hz a minute."""
    x = filtered(x, SFREQ, 20)
    medians = np.array([median_frequency(x[run]) for run in runs])
    minutes = [(run.start + run.stop) / 2 / SFREQ / 60 for run in runs]
    return np.array([x[run].std() for run in runs]), medians, np.polyfit(minutes, medians, 1)[0]


def fatigue(data):
    emg = filtered(load(data / "muscle/fatigue.npz")["data"][0], SFREQ, 20)
    runs = contractions(emg)
    true_rms, true_medians, true_slope = measured(emg, runs)
    hearts = [repeated(m, len(emg)) for m in regular(data, 0) if m.sfreq == SFREQ]

    def errors(cleaner, ecg, ratio_db):
        mixed = emg + ecg * emg.std() / ecg.std() * 10 ** (-ratio_db / 20)
        rms, medians, slope = measured(cleaner(mixed, SFREQ), runs)
        sizes = 100 * np.abs(rms / true_rms - 1).mean(), np.abs(medians - true_medians).mean()
        return *sizes, 100 * abs(slope / true_slope - 1)

    def row(cleaner):
        medians = [np.median([errors(cleaner, ecg, ratio) for ecg in hearts], axis=0) for ratio in RATIOS_DB]
        return [f"{value:.1f}" for value in np.transpose(medians).ravel()]

    names = "RMS, %", "Median frequency, Hz", "Its slope, %"
    columns = [f"{name}, {ratio:+d} dB" for name in names for ratio in RATIOS_DB]
    return Table(f"Error in {len(runs)} contractions", columns, row, OURS | PEER_CLEANERS | NOT_CLEANED)
