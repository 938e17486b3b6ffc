"""Beats in ECG, in a fetus and in EEG; P and T waves; noisy leads."""

from functools import partial

import numpy as np

from common import DETECTORS, Table, clean, find, forgiving, screen
from measures import f1, lags, match
from peers import mne_bad_leads, neurokit_waves
from recordings import folder, labelled, load

# A made-up evoked potential: a Gaussian so long after each beat, with this SD and this height in volts.
EVOKED_SECONDS = 0.3
EVOKED_SD_SECONDS = 0.04
EVOKED_VOLTS = 2e-6


def wave_scores(data, delineate):
    hits, total = dict.fromkeys("pt", 0), dict.fromkeys("pt", 0)
    for record in folder(data / "ludb"):
        for wave, found in delineate(record["data"][0], 500.0).items():
            found, true = (x[(x > record["qrs"][0]) & (x < record["qrs"][-1])] for x in (found, record[wave]))
            hits[wave] += (np.abs(lags(found, true)) <= 0.04 * 500).sum()
            total[wave] += len(found) + len(true)
    return [200 * hits[wave] / total[wave] for wave in "pt"]


def ecg(data):
    def score(detector, records):
        return f1([match(detector(r["data"][0], 360.0), r["beats"], 360.0, r["data"].shape[1], 0.15) for r in records])

    def row(case):
        detector, delineate = case
        beats = [score(detector, labelled(data / name)) for name in ("mitdb", "nstdb")]
        return *beats, *(wave_scores(data, delineate) if delineate else ["", ""])

    methods = {
        "mne-siesc": (partial(find, kind="ecg"), lambda x, sfreq: {w: find(x, sfreq, "ecg", wave=w) for w in "pt"}),
        "NeuroKit2": (DETECTORS["NeuroKit2"], forgiving(neurokit_waves, lambda x: dict.fromkeys("pt", np.zeros(0)))),
        "SleepECG": (DETECTORS["SleepECG"], None),
    }
    return Table("F1, %", ["Beats, MIT-BIH", "Beats, electrode motion", "P peaks", "T peaks"], row, methods)


def hard_beats(data):
    """Each case has the distance in seconds from each labelled beat to the nearest event."""

    def fetal():
        for record in folder(data / "fetal"):
            found = find(
                clean(record["data"], 1000.0, "ecg", heart_rate=(45, 120)), 1000.0, "ecg", heart_rate=(100, 200)
            )
            yield from lags(found, record["beats"]) / 1000

    def ventricular():
        record = load(data / "mitdb/203.npz")
        return lags(find(record["data"][0], 360.0, "ecg"), record["beats"][record["kinds"] == "V"]) / 360

    def row(case):
        seconds = np.array(list(case()))
        return len(seconds), 100 * np.mean(np.abs(seconds) <= 0.1), 100 * np.mean((seconds > 0.1) & (seconds < 0.35))

    cases = {"Fetal, once the mother's are removed": fetal, "Ventricular, in MIT-BIH 203": ventricular}
    return Table("Labelled beats", ["Count", "Event within 0.1 s, %", "Event 0.1 to 0.35 s late, %"], row, cases)


def eeg(data):
    """The last channel is an ECG lead, which gave the labels and is not used."""

    def row(record):
        x, sfreq, beats = record["data"][:-1], record["sfreq"], record["beats"]
        found = find(x, sfreq, "eeg")
        if not len(found):
            return "No heart", "", ""
        seconds = lags(found, beats) / sfreq
        lag = np.median(seconds)
        since = np.arange(x.shape[1])[:, None] / sfreq - beats / sfreq
        evoked = EVOKED_VOLTS * np.exp(-0.5 * ((since - EVOKED_SECONDS) / EVOKED_SD_SECONDS) ** 2).sum(axis=1)
        removed = x + evoked - clean(x + evoked, sfreq, "eeg") - (x - clean(x, sfreq, "eeg"))
        shape = evoked - evoked.mean()
        lost = np.mean(removed @ shape) / (shape @ shape)
        return [round(value) for value in (100 * np.mean(np.abs(seconds - lag) < 0.06), 1000 * lag, 100 * lost)]

    columns = ["Beats found, %", "Events after the lead's, ms", "Evoked potential removed, %"]
    return Table("Recording", columns, row, {f"`{record['name']}`": record for record in folder(data / "eeg")})


def leads(data):
    """Flat leads are left out, since anything finds them."""
    records = folder(data / "cinc2011")

    def row(screener):
        flagged, unusable = [], []
        for record in records:
            named = screener(record["data"], record["sfreq"])
            for lead in np.flatnonzero(np.ptp(record["data"], axis=1)):
                flagged.append(lead in named)
                unusable.append(record["bad"][lead])
        flagged, unusable = np.array(flagged), np.array(unusable)
        return 100 * flagged[unusable].mean(), 100 * (~flagged[~unusable]).mean()

    screeners = {
        "mne-siesc": screen,
        "Annihilator as published": partial(screen, method="paper"),
        "MNE local outlier factor": mne_bad_leads,
    }
    columns = ["Unusable leads flagged, %", "Usable leads passed, %"]
    return Table(f"{len(records)} records of CinC 2011", columns, row, screeners)
