"""Real recordings, and mixtures of real EMG with real ECG whose parts are known."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

SECONDS = 60
INDEPENDENT_LEADS = (0, 1, 2, 6, 7, 8, 9, 10, 11)


@dataclass(frozen=True)
class Mixture:
    name: str
    sfreq: float
    emg: np.ndarray
    ecg: np.ndarray
    beats: np.ndarray

    @property
    def mixed(self) -> np.ndarray:
        return self.emg + self.ecg


def load(path: Path) -> dict:
    """One .npz recording: `data` (channels x samples), `sfreq`, `name` and any labels."""
    record = dict(np.load(path))
    record["data"] = record.pop("counts") * record.pop("scale")
    return record | {"sfreq": float(record["sfreq"]), "name": path.stem}


@cache
def folder(path: Path) -> list[dict]:
    return [load(file) for file in sorted(path.glob("*.npz"))]


def labelled(path: Path) -> list[dict]:
    """Leaves out MIT-BIH 207, whose flutter waves carry no beat labels."""
    return [record for record in folder(path) if record["name"] != "207"]


def filtered(x: np.ndarray, sfreq: float, cutoff: float, kind: str = "highpass") -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(4, cutoff, kind, fs=sfreq, output="sos"), x)


def resampled(x: np.ndarray, old: float, new: float) -> np.ndarray:
    ratio = Fraction(new / old).limit_denominator(2048)
    return signal.resample_poly(x, ratio.numerator, ratio.denominator, axis=-1, padtype="line")


def envelope(x: np.ndarray, sfreq: float, seconds: float = 0.2) -> np.ndarray:
    return np.sqrt(np.maximum(ndimage.uniform_filter1d(x * x, int(seconds * sfreq)), 0))


@cache
def carriers(data: Path, sfreq: float) -> list[np.ndarray]:
    """The contractions of each ECG-free recording, levelled to unit RMS and joined."""
    joined = []
    for record in folder(data / "muscle"):
        if record["carrier"]:
            parts = []
            for channel in resampled(filtered(record["data"], record["sfreq"], 5), record["sfreq"], sfreq):
                level = envelope(channel, sfreq, 0.5)
                active = level > 0.3 * np.percentile(level, 90)
                parts.append(channel[active] / level[active])
            joined.append(np.concatenate(parts))
    return joined


def breathing_emg(carrier: np.ndarray, sfreq: float, n: int, rng: np.random.Generator) -> np.ndarray:
    """Real EMG shaped into uneven breaths over a tonic floor."""
    period, floor = rng.uniform(2.5, 5), rng.uniform(0.15, 0.3)
    breaths = []
    for _ in range(int(n / sfreq / period * 1.3) + 2):
        phase = np.linspace(0, 1, int(period * rng.uniform(0.85, 1.15) * sfreq))
        breaths.append(floor + rng.uniform(0.75, 1.25) * np.sin(np.pi * np.minimum(phase / 0.45, 1) ** 1.5))
    start = rng.integers(len(carrier))
    return np.concatenate(breaths)[:n] * np.pad(carrier, (0, start + n), "reflect")[start : start + n]


def quiet_ecg(lead: np.ndarray, beats: np.ndarray, sfreq: float) -> np.ndarray:
    """A real lead less its own muscle noise and hum: to 130 Hz within each QRS, to 35 Hz between them."""
    for mains in (50, 60):
        lead = signal.filtfilt(*signal.iirnotch(mains, 60, sfreq), lead - lead.mean())
    spikes = np.zeros(len(lead))
    spikes[beats] = 1
    qrs = np.minimum(signal.fftconvolve(spikes, signal.windows.tukey(int(0.2 * sfreq) | 1, 0.4), "same"), 1)
    return qrs * filtered(lead, sfreq, 130, "lowpass") + (1 - qrs) * filtered(lead, sfreq, 35, "lowpass")


def mix(
    record: dict,
    lead: int,
    carrier: np.ndarray,
    sfreq: float,
    ratio_db: float,
    rng: np.random.Generator,
    start: float = 2,
    highpass: float = 20,
) -> Mixture:
    """One minute in which EMG power is `ratio_db` above ECG power, both taken above 20 Hz."""
    old, n, margin = record["sfreq"], int(SECONDS * sfreq), int(2 * sfreq)
    first = int((start - 2) * old)
    ecg = resampled(record["data"][lead, first : first + int((SECONDS + 4) * old)], old, sfreq)
    beats = np.round((record["beats"] - first) * sfreq / old).astype(int)
    beats = beats[(beats >= 0) & (beats < len(ecg))]
    ecg = filtered(quiet_ecg(ecg, beats, sfreq), sfreq, highpass)[margin : margin + n]
    emg = filtered(breathing_emg(carrier, sfreq, n, rng), sfreq, highpass)
    emg *= filtered(ecg, sfreq, 20).std() / filtered(emg, sfreq, 20).std() * 10 ** (ratio_db / 20)
    beats = beats[(beats >= margin) & (beats < margin + n)] - margin
    return Mixture(f"{record['name']}/{lead}", sfreq, emg, ecg, beats)


def cleanest_leads(record: dict) -> list[int]:
    """Leads by falling QRS-to-noise ratio: what noise a lead keeps counts as error against every method."""
    power = envelope(filtered(record["data"], record["sfreq"], 20), record["sfreq"], 0.1)
    contrast = np.median(power[:, record["beats"]], axis=1) / np.median(power, axis=1)
    return sorted(INDEPENDENT_LEADS, key=lambda lead: -contrast[lead])


def regular(data: Path, ratio_db: float, highpass: float = 20) -> Iterator[Mixture]:
    """Two leads of each PTB patient, one at 1 kHz and one at 2 kHz."""
    for i, record in enumerate(folder(data / "ptb")):
        rng = np.random.default_rng([i, int(record["beats"].sum())])
        for j, (lead, sfreq) in enumerate(zip(cleanest_leads(record)[::2], (1000.0, 2000.0), strict=False)):
            pool = carriers(data, sfreq)
            yield mix(record, lead, pool[(i + j) % len(pool)], sfreq, ratio_db, rng, highpass=highpass)


def irregular(data: Path, ratio_db: float) -> Iterator[Mixture]:
    """From the twelve MIT-BIH records with most ventricular beats, the minute with most of them."""

    def ventricular(record: dict) -> np.ndarray:
        times = record["beats"][np.isin(record["kinds"], ["V", "F", "f"])] / record["sfreq"]
        return np.histogram(times, np.arange(2, 1800, SECONDS))[0]

    pool = carriers(data, 1000.0)
    for i, record in enumerate(sorted(labelled(data / "mitdb"), key=lambda r: -ventricular(r).sum())[:12]):
        start = 2 + SECONDS * ventricular(record).argmax()
        yield mix(record, 0, pool[i % len(pool)], 1000.0, ratio_db, np.random.default_rng(i), start)


def spoiled_leads(data: Path, against: str, snr_db: float, runs: int) -> Iterator[tuple[np.ndarray, set[int]]]:
    """Ten seconds of 12-lead ECG at 200 Hz, and the two or three leads that were given white noise.

    Its level is set `against` the lead's "power", or the square of its "peak", which reproduces the paper's table.
    """
    records = [resampled(filtered(r["data"], 1000, 0.5), 1000, 200) for r in folder(data / "ptb")]
    rng = np.random.default_rng(0)
    source = rng.standard_normal(120_000)
    for run in range(runs):
        leads = records[run % len(records)][:, rng.integers(400, 11_600) + np.arange(2000)].copy()
        spoiled = {int(c) - 1 for c in rng.choice(13, 3, replace=False) if c}
        for lead in spoiled:
            added = source[rng.integers(len(source) - 2000) :][:2000]
            level = np.abs(leads[lead]).max() if against == "peak" else leads[lead].std()
            leads[lead] += added * level / added.std() * 10 ** (-snr_db / 20)
        yield leads, spoiled
