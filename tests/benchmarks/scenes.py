"""Random recordings with and without a heart, to fit the heart's score on. Each knows whom it was made from."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from rivals import OVERSAMPLING, RIVALS, log_uniform, place, timed, wave_times
from scipy import signal

from mne_siesc import simulate_emg_ecg

from recordings import breathing_emg, carriers, filtered, folder, load, quiet_ecg, resampled

SFREQ = 500.0


@dataclass(frozen=True)
class Scene:
    x: np.ndarray
    sfreq: float
    beats: np.ndarray  # none if there is no heart
    kind: str
    person: str  # scenes of one person are fitted on, or left out, together


def one_of(rng, items):
    return items[rng.integers(len(items))]


def excerpt(rng, x, sfreq, n):
    """A random stretch at `SFREQ`, at most ``n`` long, and its first sample in ``x``."""
    length = min(len(x), int(n * sfreq / SFREQ) + 2)
    start = rng.integers(len(x) - length + 1)
    return resampled(x[start : start + length] - x[start], sfreq, SFREQ)[:n], start


def heart_in(record, x, start, rng):
    beats = np.rint((record["beats"] - start) * SFREQ / record["sfreq"]).astype(int)
    beats = beats[(beats >= 0) & (beats < len(x))]
    return (quiet_ecg(x, beats, SFREQ) if rng.random() < 0.7 else x), beats, record["name"]


def recorded_heart(rng, n, data):
    record = one_of(rng, [r for r in folder(data / one_of(rng, ["ptb", "mitdb"])) if r["name"] != "207"])
    return heart_in(record, *excerpt(rng, one_of(rng, record["data"]), record["sfreq"], n), rng)


def ectopic_heart(rng, n, data):
    """The stretch around a ventricular or fusion beat."""
    ectopic = [(r, r["beats"][np.isin(r["kinds"], ["V", "F", "f"])]) for r in folder(data / "mitdb")]
    record, beats = one_of(rng, [(r, beats) for r, beats in ectopic if len(beats) > 20 and r["name"] != "207"])
    length = int(n * record["sfreq"] / SFREQ) + 2
    first = np.clip(one_of(rng, beats) - length // 2, 0, record["data"].shape[1] - length)
    x, start = excerpt(rng, record["data"][0, first : first + length], record["sfreq"], n)
    return heart_in(record, x, first + start, rng)


def retimed_heart(rng, n, data, chances=(0.8, 0.1, 0.1)):
    """One patient's mean beat, in a sinus rhythm at any rate, in fibrillation, or paced by a clock."""
    record = one_of(rng, folder(data / one_of(rng, ["ludb", "ludb", "ludb", "ptb"])))
    sfreq, x = record["sfreq"], one_of(rng, record["data"])
    marks = record.get("qrs", record.get("beats"))
    marks = marks[(marks > sfreq / 2) & (marks < len(x) - sfreq / 2)]
    offsets = np.arange(-int(sfreq / 2), int(sfreq / 2))
    mean = signal.detrend(np.median([signal.detrend(x[mark + offsets]) for mark in marks], axis=0))
    mean = resampled(mean - np.median(mean), sfreq, OVERSAMPLING * SFREQ)
    rhythm = rng.choice(["sinus", "fibrillation", "paced"], p=chances)
    interval = 60 / (rng.uniform(55, 100) if rhythm == "paced" else np.clip(80 * rng.lognormal(0, 0.4), 33, 210))
    t = np.linspace(-0.5, 0.5, len(mean))
    # At a high rate the P and T waves close in on a QRS that keeps its length.
    warped = t + (t - np.clip(t, -0.06, 0.06)) * (max(1, 0.7 / interval) - 1)
    wave = np.interp(warped, t, mean * signal.windows.tukey(len(mean), 0.4))
    if rhythm == "paced" and rng.random() < 0.7:
        wave += np.ptp(wave) * rng.uniform(1, 6) * np.exp(-0.5 * ((t + one_of(rng, [0.05, 0.18])) / 5e-4) ** 2)
    jitter = {"sinus": log_uniform(rng, 0.003, 0.06), "fibrillation": 0.2, "paced": 0}[rhythm]
    seconds = timed(rng, n / SFREQ, interval, jitter)
    sizes = 1 + rng.uniform(0, 0.2) * np.sin(seconds * rng.uniform(1, 2.5)) + rng.normal(0, 0.02, len(seconds))
    beats = np.rint(seconds * SFREQ).astype(int)
    return place(wave, seconds, sizes, n, SFREQ), beats[(beats >= 0) & (beats < n)], record["name"]


def simulated_heart(rng, n, data):
    rate, jitter = np.clip(80 * rng.lognormal(0, 0.4), 33, 210), one_of(rng, [0.01, 0.02, 0.04, 0.2])
    if rng.random() < 0.25:
        t, seconds = wave_times(SFREQ) / rng.uniform(0.006, 0.014), timed(rng, n / SFREQ, 60 / rate, min(jitter, 0.04))
        beats = np.rint(seconds[seconds < n / SFREQ] * SFREQ).astype(int)
        return place((1 - t**2) * np.exp(-(t**2) / 2), seconds, 1, n, SFREQ), beats, "simulated"
    options = {"ectopic": one_of(rng, [0, 0, 0.1, 0.5]), "modulation": rng.uniform(0, 0.25), "highpass": None}
    made = simulate_emg_ecg(n / SFREQ, SFREQ, heart_rate=rate, variability=jitter, n_channels=2, seed=rng, **options)
    return one_of(rng, made.ecg), made.beats, "simulated"


@cache
def brain(data, name):
    return load(data / f"brain/{name}.npz")["data"]


def background(rng, n, data, kind):
    """What holds no heart, and whom it is from. Real signals are sped up or slowed down, for variety."""
    speed = one_of(rng, [1, 1, 1, 0.7, 0.8, 1.25, 1.5])
    if kind in ("breaths", "hold"):
        index = rng.integers(len(carriers(data, SFREQ)))
        carrier = carriers(data, SFREQ)[index]
        steady = np.resize(np.roll(carrier, rng.integers(len(carrier))), min(n, len(carrier)))
        return breathing_emg(carrier, SFREQ, n, rng) if kind == "breaths" else steady, f"carrier {index}"
    if kind == "white":
        return rng.standard_normal(n), "white"
    if kind in ("seizures", "quiet"):
        index = rng.integers(len(brain(data, kind)))
        return excerpt(rng, brain(data, kind)[index], 173.61 * np.sqrt(speed), n)[0], f"{kind} {index}"
    # The record of baseline wander still shows the heart of its subject.
    record = one_of(rng, [r for r in folder(data / kind) if r["name"] != "bw"])
    return excerpt(rng, one_of(rng, record["data"]), record["sfreq"] * speed, n)[0], record["name"]


def amplified(rng, x, muscle):
    """Through a random amplifier: the signal and its rate."""
    highpass = one_of(rng, [0, 0, 10, 20, 20, 20, 20, 30, 35] if muscle else [0, 0, 0, 1])
    if highpass and rng.random() < 0.7:
        x = filtered(x, SFREQ, highpass)
    elif highpass:
        x = signal.sosfilt(signal.butter(one_of(rng, [1, 2, 4]), highpass, "highpass", fs=SFREQ, output="sos"), x)
    lowpass = one_of(rng, [0] * 9 + [70] if muscle else [0, 0, 40, 70])
    if lowpass:
        x = filtered(x, SFREQ, lowpass, "lowpass")
    sfreq = one_of(rng, [SFREQ] * 7 + [360, 200, 128] if muscle else [SFREQ, 360, 200, 173.61, 128])
    return resampled(x, SFREQ, sfreq), sfreq


def clinical_scene(rng, n, data):
    """One channel of real EEG, or the difference of two. It may or may not show the heart of its ECG lead."""
    record = one_of(rng, folder(data / "eeg"))
    first, second = record["data"][rng.choice(len(record["data"]) - 1, 2, replace=False)]
    x, start = excerpt(rng, first - rng.integers(2) * second, record["sfreq"], n)
    beats = np.rint((record["beats"] - start) * SFREQ / record["sfreq"]).astype(int)
    return Scene(x, SFREQ, beats[(beats >= 0) & (beats < len(x))], "clinical", record["name"])


def many_channels(rng, n, data):
    """Some channels of real EEG, or of limb EMG with or without the leads of one heart."""
    record = one_of(rng, folder(data / one_of(rng, ["eeg", "muscle", "muscle"])))
    sfreq, clinical = record["sfreq"], "beats" in record
    rows = record["data"][:-1] if clinical else record["data"]
    length = min(rows.shape[1], int(max(n / SFREQ, 20 * clinical) * sfreq))
    start = rng.integers(rows.shape[1] - length + 1)
    x = rows[rng.permutation(len(rows))[: rng.integers(2, 24)], start : start + length]
    if clinical:
        beats = record["beats"] - start
        return Scene(x, sfreq, beats[(beats >= 0) & (beats < length)], "clinical", record["name"])
    x, beats = filtered(resampled(x, sfreq, SFREQ), SFREQ, 20), np.zeros(0, dtype=int)
    if rng.random() < 0.5:
        record = one_of(rng, folder(data / "ptb"))
        ecg = filtered(resampled(rng.permutation(record["data"])[: len(x)], 1000, SFREQ), SFREQ, 20)[:, : x.shape[1]]
        ratios_db = rng.uniform(-5, 14) + rng.normal(0, 4, (len(x), 1))
        x = x / x.std(axis=1, keepdims=True) + ecg / ecg.std(axis=1, keepdims=True) * 10 ** (-ratios_db / 20)
        beats = np.rint(record["beats"] * SFREQ / 1000).astype(int)
    return Scene(x, SFREQ, beats[beats < x.shape[1]], "channels", record["name"])


def scene(seed, data):
    rng = np.random.default_rng(seed)
    n = int(SFREQ * one_of(rng, [2, 3, 3, 3, 4, 5, 6, 6, 8, 12, 20, 24, 30, 45, 60]))
    if seed % 25 == 0:
        return many_channels(rng, n, data)
    if rng.random() < 0.06:
        return clinical_scene(rng, max(n, int(12 * SFREQ)), data)
    hearted = rng.random() < 0.62
    kinds = ["breaths"] * 4 + ["hold"] * 2 + ["muscle"] * 3 + ["noise", "quiet", "white"]
    kind = one_of(rng, kinds if hearted else [*kinds, *["muscle"] * 7, *["seizures"] * 9, "noise", "noise"])
    x, person = background(rng, n, data, kind)
    muscle = kind not in ("seizures", "quiet", "noise")
    if muscle and rng.random() < 0.5:
        x = filtered(x, SFREQ, 5)
    x, beats = x / filtered(x, SFREQ, 20 if muscle else 5).std(), np.zeros(0, dtype=int)
    size = log_uniform(rng, 4, 40)
    if hearted:
        ecg, beats, person = one_of(
            rng, [ectopic_heart] * 2 + [recorded_heart] * 4 + [retimed_heart] * 5 + [simulated_heart]
        )(rng, len(x), data)
        if muscle and rng.random() < 0.25:
            ecg = filtered(ecg, SFREQ, 20)
        ratio_db = rng.uniform(-35, -10) if rng.random() < 0.2 else rng.uniform(-10, 14 if muscle else 8)
        ecg = ecg * 10 ** (-ratio_db / 20) / filtered(ecg, SFREQ, 20 if muscle else 5).std()
        x, size = x[: len(ecg)] + ecg[: len(x)], np.ptp(filtered(ecg, SFREQ, 20)) * log_uniform(rng, 0.6, 2)
    if kind != "seizures" and rng.random() < (0.2 if hearted else 0.15):
        kind = one_of(rng, [*RIVALS, "stimuli", "stimuli", "footfalls"])
        x = x + size * RIVALS[kind](rng, len(x), SFREQ, data)
    x, sfreq = amplified(rng, x, muscle)
    return Scene(x, sfreq, np.rint(beats * sfreq / SFREQ).astype(int), kind, person)


def hard_scene(seed, data):
    """Long, and near the line: a faint heart in muscle, the muscle alone, or a rival alone in it."""
    rng = np.random.default_rng(seed)
    kind = one_of(rng, ["muscle", "muscle", "muscle", "hold", "breaths"])
    x, person = background(rng, int(SFREQ * rng.uniform(20, 45)), data, kind)
    x, beats, draw = x / filtered(x, SFREQ, 20).std(), np.zeros(0, dtype=int), rng.random()
    if draw < 0.55:
        ecg, beats, person = one_of(rng, [recorded_heart, recorded_heart, retimed_heart])(rng, len(x), data)
        ecg = filtered(ecg, SFREQ, one_of(rng, [0.5, 20, 20]))
        x = x[: len(ecg)] + ecg[: len(x)] * 10 ** (-rng.uniform(8, 15) / 20) / filtered(ecg, SFREQ, 20).std()
    elif draw < 0.8:
        kind = one_of(rng, ["footfalls", "footfalls", "stimuli", "ticks", "discharges"])
        x = x + log_uniform(rng, 6, 40) * RIVALS[kind](rng, len(x), SFREQ, data)
    x, sfreq = amplified(rng, x, muscle=True) if rng.random() < 0.5 else (x, SFREQ)
    return Scene(x, sfreq, np.rint(beats * sfreq / SFREQ).astype(int), kind, person)


def clock_scene(seed, data):
    """Something on a clock at a heart's rate: a paced heart, or a stimulator. Only the shape can tell."""
    rng = np.random.default_rng(seed)
    x, person = background(rng, int(SFREQ * rng.uniform(8, 30)), data, one_of(rng, ["muscle", "hold", "breaths"]))
    beats, draw = np.zeros(0, dtype=int), rng.random()
    if draw < 0.45:
        clocked, beats, person = retimed_heart(rng, len(x), data, chances=(0, 0, 1))
    elif draw < 0.6:
        options = {"heart_rate": rng.uniform(50, 130), "variability": 0, "highpass": None, "n_channels": 2}
        made = simulate_emg_ecg(len(x) / SFREQ, SFREQ, seed=rng, **options)
        clocked, beats, person = one_of(rng, made.ecg), made.beats, "simulated"
    else:
        clocked = RIVALS["stimuli"](rng, len(x), SFREQ, data)
    gain = 10 ** (-rng.uniform(-15, 5) / 20) * filtered(x, SFREQ, 20).std() / (filtered(clocked, SFREQ, 20).std() or 1)
    x, sfreq = amplified(rng, x + gain * clocked, muscle=True)
    return Scene(x, sfreq, np.rint(beats * sfreq / SFREQ).astype(int), "paced" if len(beats) else "stimuli", person)
