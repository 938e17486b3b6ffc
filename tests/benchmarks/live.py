"""The live stream: its error, and a trigger behind it."""

from functools import partial

import numpy as np
from scipy import signal

import mne_siesc
from mne_siesc.simulation import _breathing

from common import Table
from measures import waveform_error
from recordings import irregular, regular

SFREQ = 2000.0
DELAYS = (0, 0.02, 0.3)
LEARNING_SECONDS = 10
# The trigger fires when the RMS over the last 50 ms passes twice its usual level in expiration, which EMG alone seldom
# does. It is armed again after 0.2 s below that.
RMS_SECONDS, THRESHOLD, REARM_SECONDS = 0.05, 2.0, 0.2


def amplified(x, sfreq, hertz=20, order=2):
    """High-passed forwards only. A zero-phase filter would announce each QRS by its ringing."""
    return signal.sosfilt(signal.butter(order, hertz, "highpass", fs=sfreq, output="sos"), x)


def streamed(x, sfreq, max_delay):
    """The output as it comes, and its delay in samples."""
    canceller = mne_siesc.StreamingCanceller(sfreq, 1, max_delay=max_delay)
    return canceller.process(x), canceller.delay


def median_error(cleaner, mixtures):
    """``cleaner`` returns its output and its delay."""

    def error(m):
        x, emg = (amplified(part, m.sfreq) for part in (m.mixed, m.emg))
        (out, delay), start = cleaner(x, m.sfreq), int(LEARNING_SECONDS * m.sfreq)
        return waveform_error(out[start + delay :], emg[start : len(emg) - delay], m.sfreq)

    return np.median([error(m) for m in mixtures])


def breaths(ratio_db, seed):
    """Two minutes of simulated breaths: the mixture, its EMG, its beats, and whether each sample is in a breath."""
    truth = mne_siesc.simulate_emg_ecg(
        120, SFREQ, ratio_db=ratio_db, heart_rate=60 + 6 * seed, highpass=None, seed=seed
    )
    # The drive is the first thing that the simulation draws.
    inspiring = _breathing(truth.emg.shape[1], SFREQ * 60 / 15, np.random.default_rng(seed)) > 1e-9
    return amplified(truth.emg[0] + truth.ecg[0], SFREQ), amplified(truth.emg[0], SFREQ), truth.beats, inspiring


def gated(x, beats, seconds):
    """Each true beat replaced by the signal before it, as late as a detector that took no time would allow."""
    out, width = x.copy(), int(seconds * SFREQ)
    for start in beats[beats > 2 * width] - width // 2:
        out[start : start + width] = out[start - width : start][: len(x) - start]
    return np.append(np.zeros(width // 2), out)[: len(x)]


OTHERS = {
    "Gates of 200 ms": lambda x, emg, beats: gated(x, beats, 0.2),
    "30 Hz high-pass": lambda x, emg, beats: amplified(x, SFREQ, 30, 4),
    "100 Hz high-pass": lambda x, emg, beats: amplified(x, SFREQ, 100, 4),
    "The EMG with no heart": lambda x, emg, beats: emg,
}


def onsets(x, inspiring):
    """The samples at which the trigger fires."""
    width = int(RMS_SECONDS * SFREQ)
    rms = np.sqrt(signal.lfilter(np.ones(width) / width, 1, x**2))
    start = int(LEARNING_SECONDS * SFREQ)
    above = np.flatnonzero(rms > THRESHOLD * np.median(rms[start:][~inspiring[start:]]))
    return above[np.diff(above, prepend=0) > REARM_SECONDS * SFREQ]


def trigger_scores(clean, recordings):
    """False onsets a minute, and the median lateness of the true ones."""
    false, minutes, late = 0, 0, []
    for x, emg, beats, inspiring in recordings:
        fired = onsets(clean(x, emg, beats), inspiring)
        edges = np.flatnonzero(np.diff(inspiring)) + 1
        starts = edges[inspiring[edges] & (edges > LEARNING_SECONDS * SFREQ)]
        stops = edges[np.searchsorted(edges, starts[:-1]) + 1]
        found = [fired[(fired >= start) & (fired < stop)] - start for start, stop in zip(starts, stops, strict=False)]
        late += [1000 * own[0] / SFREQ for own in found if len(own)]
        false += np.count_nonzero((fired >= starts[0]) & (fired < starts[-1])) - sum(len(own) > 0 for own in found)
        minutes += (starts[-1] - starts[0]) / SFREQ / 60
    return false / minutes, np.median(late)


def live(data):
    """The error on mixtures, and a trigger on simulated breaths. A filter's phase would swamp its waveform error."""
    sets = [m for m in regular(data, -5, highpass=0.5) if m.sfreq == 1000], list(irregular(data, -5))
    recordings = [breaths(-15, seed) for seed in range(3)]

    def row(case):
        if callable(case):
            return "", "", *trigger_scores(case, recordings)
        ours = partial(streamed, max_delay=case)
        triggered = trigger_scores(lambda x, emg, beats: ours(x, SFREQ)[0], recordings)
        return *(median_error(ours, one) for one in sets), *triggered

    columns = ["Error at -5 dB, %", "Ventricular, %", "False onsets a minute", "Median lateness, ms"]
    return Table("Live", columns, row, {f"mne-siesc, {1000 * delay:g} ms": delay for delay in DELAYS} | OTHERS)
