"""Segment with a known truth, and comparisons with it."""

from functools import cache
from pathlib import Path

import mne
import numpy as np
import pytest

from mne_siesc import StreamingCanceller, simulate_emg_ecg

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real recordings are not in ../shared/data")
SFREQ = 1000.0


@cache
def _simulated(duration, sfreq, options):
    return simulate_emg_ecg(duration, sfreq, **{"seed": 0, **dict(options)})


def truth(duration=40, sfreq=SFREQ, **options):
    """A shared simulation. Do not change it: `mixed` and `raw.copy()` give copies."""
    return _simulated(duration, sfreq, tuple(options.items()))


def mixed(simulation):
    """The mixture, as one channel if it has only one."""
    return np.squeeze(simulation.emg + simulation.ecg)


def as_raw(x, sfreq=SFREQ, kinds="emg", names=None, first_samp=0):
    x = np.atleast_2d(x)
    return mne.io.RawArray(x.copy(), mne.create_info(names or len(x), sfreq, kinds), first_samp)


def streamed(x, size=20, sfreq=SFREQ, **options):
    """The output of a stream, moved back by its delay, and the beats."""
    x, beats = np.atleast_2d(x), []
    canceller = StreamingCanceller(sfreq, len(x), on_beat=beats.append, **options)
    out = [canceller.process(x[:, i : i + size]) for i in range(0, x.shape[1], size)]
    return np.squeeze(np.hstack([*out, canceller.flush()])[:, canceller.delay :]), beats


def error(cleaned, emg, where=slice(None)):
    """The power of the error over that of the EMG."""
    cleaned, emg = np.squeeze(cleaned)[..., where], np.squeeze(emg)[..., where]
    return np.sum((cleaned - emg) ** 2) / np.sum(emg**2)


def lags(found, true):
    """For each true beat, how far after it the nearest found one lies."""
    differences = np.subtract.outer(np.asarray(found, dtype=float), true)
    return differences[np.abs(differences).argmin(axis=0), np.arange(len(true))]


def mistakes(found, true, sfreq=SFREQ, within=0.05):
    """The true beats that were missed, and the found ones that are not true."""
    if not (len(found) and len(true)):
        return list(true), list(found)
    missed, extra = (np.asarray(a)[np.abs(lags(b, a)) > within * sfreq] for a, b in ((true, found), (found, true)))
    return missed.tolist(), extra.tolist()


def assert_same_beats(found, true, sfreq=SFREQ, within=0.05, ignoring=()):
    """Beats within 0.15 s of the first sample, or in a span of ``ignoring``, may be found or not."""
    spans = [(-1, 0.15 * sfreq), *ignoring]
    missed, extra = (
        [at for at in wrong if not any(a <= at < b for a, b in spans)] for wrong in mistakes(found, true, sfreq, within)
    )
    assert (missed, extra) == ([], [])


def tail(simulation, seconds=0.15):
    """The last moments, where a beat is cut short, as a span to ignore."""
    return simulation.raw.n_times - seconds * simulation.raw.info["sfreq"], np.inf


def train(shape, beats, n_times):
    """A waveform centred on each beat."""
    spikes = np.zeros(n_times)
    spikes[np.asarray(beats, dtype=int)] = 1
    return np.convolve(spikes, shape, "same")


def qrs(width=0.008, sfreq=SFREQ):
    """A three-lobed QRS of height 1, peaking in its middle."""
    t = np.arange(-int(0.15 * sfreq), int(0.15 * sfreq) + 1) / sfreq / width
    return (1 - t**2) * np.exp(-(t**2) / 2)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def sinus(first, stop, interval, seed=0):
    """Beats about ``interval`` apart. Those exactly on a clock are taken for a stimulator's."""
    beats = np.arange(first, stop, interval)
    shares = 0.02 * np.sin(1.3 * np.arange(len(beats))) + 0.005 * noise(len(beats), seed)
    return beats + np.rint(interval * shares).astype(int)


def notes(raw):
    """The onset and the text of each annotation."""
    return list(zip(raw.annotations.onset.round(4).tolist(), raw.annotations.description, strict=True))
