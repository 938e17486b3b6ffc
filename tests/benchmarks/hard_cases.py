"""The parts of accuracy.py in which the heart has a rival, or the recording is short."""

import warnings
from functools import partial

import mne
import numpy as np
from rivals import RIVALS, log_uniform, place, response, timed

import mne_siesc

from common import clean, cleaners, print_table
from measures import waveform_error
from peers import as_raw
from recordings import regular

SFREQ = 1000.0
PEERS = ("ReSurfEMG interpolation", "RespMech")
# An error or a change above this share of the EMG's power, in per cent, counts as a failure.
FAILURE = 10


def hum(rng, n, sfreq, data):
    """Mains and two harmonics, a little off their frequency."""
    phase = 2 * np.pi * rng.choice([50, 60]) * rng.normal(1, 0.001) * np.arange(n) / sfreq
    return sum(np.sin(k * phase + rng.uniform(0, 2 * np.pi)) / k**2 for k in (1, 2, 3)) / 2


def fast_stimuli(rng, n, sfreq, data):
    seconds = timed(rng, n / sfreq, 1 / log_uniform(rng, 10, 50), 0)
    return place(response(rng, sfreq), seconds, rng.normal(1, 0.03, len(seconds)), n, sfreq)


KINDS = {"hum": hum, "fast_stimuli": fast_stimuli} | RIVALS


def one_of_each_patient(data):
    return [m for m in regular(data, -5) if m.sfreq == SFREQ]


def with_rivals(mixtures, kind, data):
    """Each mixture, and a rival of that kind that is about as high as its QRS."""
    for seed, m in enumerate(mixtures):
        yield m, np.ptp(m.ecg) * kind(np.random.default_rng(seed), len(m.emg), SFREQ, data)


def result_and_warned(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        return function(*arguments), bool(caught)


def rivals(data, with_peers):
    """The rival is about as high as the QRS, and must stay: to remove it counts as error."""
    mixtures = one_of_each_patient(data)
    others = {name: cleaner for name, cleaner in cleaners(with_peers).items() if name in PEERS}

    def row(kind):
        errors, silent, harmed = [], 0, 0
        for m, rival in with_rivals(mixtures, kind, data):
            ours, warned = result_and_warned(mne_siesc.cancel_ecg, m.mixed + rival, SFREQ)
            results = [ours, *(cleaner(m.mixed + rival, SFREQ) for cleaner in others.values())]
            errors.append([waveform_error(result - rival, m.emg, SFREQ) for result in results])
            silent += errors[-1][0] > FAILURE and not warned
            harmed += waveform_error(clean(m.emg + rival, SFREQ) - rival, m.emg, SFREQ) > 1
        ours, *theirs = np.transpose(errors)
        return np.median(ours), *map(np.median, theirs), (ours > FAILURE).sum(), silent, harmed

    columns = ["mne-siesc", *others, f"Failed, of {len(mixtures)}", "With no warning", "Changed with no heart"]
    print_table("Median waveform error, %", columns, ((name, row(kind)) for name, kind in KINDS.items()))


def trials(data, with_peers):
    """The second half of each minute is cut into trials, which are cleaned, joined again and scored."""
    mixtures, lengths, half = one_of_each_patient(data), (1, 3, 6), int(30 * SFREQ)

    def alone(cleaner, rest, clips):
        return [cleaner(clip, SFREQ) for clip in clips]

    def as_epochs(rest, clips):
        epochs = mne.EpochsArray(clips[:, None], mne.create_info(1, SFREQ, "emg"), verbose="error")
        return mne_siesc.clean_ecg_siesc(epochs, verbose="error").get_data()

    def applied(rest, clips):
        _, fit = mne_siesc.clean_ecg_siesc(as_raw(rest, SFREQ), return_fit=True, verbose="error")
        return [fit.apply(as_raw(clip, SFREQ), verbose="error").get_data() for clip in clips]

    def error(method, m, seconds):
        clips = m.mixed[half:].reshape(-1, int(seconds * SFREQ)).copy()
        return waveform_error(np.ravel(method(m.mixed[:half], clips)), m.emg[half:], SFREQ)

    methods = {
        "Not cleaned": lambda rest, clips: clips,
        "mne-siesc, each alone": partial(alone, clean),
        "mne-siesc, as Epochs": as_epochs,
        "mne-siesc, fit.apply": applied,
    }
    methods |= {name: partial(alone, cleaner) for name, cleaner in cleaners(with_peers).items() if name in PEERS}
    rows = (
        (name, [np.median([error(method, m, seconds) for m in mixtures]) for seconds in lengths])
        for name, method in methods.items()
    )
    print_table("Median waveform error, %", [f"{seconds} s" for seconds in lengths], rows)
