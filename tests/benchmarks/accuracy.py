"""The error of the waveform, on mixtures of real EMG and real ECG."""

from functools import partial

import numpy as np
from disturbances import KINDS

import mne_siesc

from common import NOT_CLEANED, OURS, PEER_CLEANERS, Table, clean, result_and_warned
from measures import waveform_error
from peers import as_raw
from recordings import irregular, regular

SFREQ = 1000.0
# An error above this share of the EMG's power, in per cent, counts as a failure.
FAILURE = 10


def mixtures(data):
    sets = {f"{ratio:+d} dB": list(regular(data, ratio)) for ratio in (-15, -5, 5, 10)}
    sets["Ventricular, -5 dB"] = list(irregular(data, -5))

    def row(cleaner):
        errors = {
            name: [waveform_error(cleaner(m.mixed, m.sfreq), m.emg, m.sfreq) for m in one] for name, one in sets.items()
        }
        return *map(np.median, errors.values()), np.percentile(errors["-5 dB"], 90)

    return Table("Median error, %", [*sets, "90th percentile, -5 dB"], row, OURS | PEER_CLEANERS)


def one_of_each_patient(data):
    return [m for m in regular(data, -5) if m.sfreq == SFREQ]


def disturbances(data):
    """The disturbance is about as high as the QRS, and must stay: to remove it counts as error."""
    mixtures = one_of_each_patient(data)

    def row(kind):
        errors, silent, harmed = [], 0, 0
        for seed, m in enumerate(mixtures):
            added = np.ptp(m.ecg) * kind(np.random.default_rng(seed), len(m.emg), SFREQ, data)
            cleaned, warned = result_and_warned(mne_siesc.cancel_ecg, m.mixed + added, SFREQ)
            errors.append(waveform_error(cleaned - added, m.emg, SFREQ))
            silent += errors[-1] > FAILURE and not warned
            harmed += waveform_error(clean(m.emg + added, SFREQ) - added, m.emg, SFREQ) > 1
        return np.median(errors), np.count_nonzero(np.greater(errors, FAILURE)), silent, harmed

    columns = ["Median error, %", f"Failed, of {len(mixtures)}", "With no warning", "Changed with no heart"]
    return Table("Added", columns, row, KINDS)


def trials(data):
    """The second half of each minute is cut into trials, which are cleaned, joined again and scored."""
    mixtures = one_of_each_patient(data)
    lengths = (1, 3, 6)
    half = int(30 * SFREQ)

    def alone(cleaner, rest, clips):
        return [cleaner(clip, SFREQ) for clip in clips]

    def learnt_from(recordings, clips):
        heart = mne_siesc.learn_heart([as_raw(x, SFREQ) for x in recordings], verbose="error")
        return [heart.apply(as_raw(clip, SFREQ), verbose="error").get_data() for clip in clips]

    def error(method, m, seconds):
        clips = m.mixed[half:].reshape(-1, int(seconds * SFREQ)).copy()
        return waveform_error(np.ravel(method(m.mixed[:half], clips)), m.emg[half:], SFREQ)

    def row(method):
        return [np.median([error(method, m, seconds) for m in mixtures]) for seconds in lengths]

    others = {name: PEER_CLEANERS[name] for name in ("ReSurfEMG interpolation", "RespMech")} | NOT_CLEANED
    methods = {
        "mne-siesc, each alone": partial(alone, clean),
        "mne-siesc, learnt from all trials": lambda rest, clips: learnt_from(clips, clips),
        "mne-siesc, learnt from the other half": lambda rest, clips: learnt_from([rest], clips),
    } | {name: partial(alone, cleaner) for name, cleaner in others.items()}
    return Table("Median error, %", [f"{seconds} s" for seconds in lengths], row, methods)
