"""Recordings as labs made them, with the peers.

The EMG without its heart is unknown here, so the beats and the power at them are judged.
"""

from dataclasses import dataclass

import mne
import numpy as np

from common import DETECTORS, NOT_CLEANED, PEER_CLEANERS, Table, clean, find
from measures import lags
from recordings import filtered, folder

# Each says where its true beats come from.
SOURCES = {
    "diaphragm": "Lead: respiratory",
    "sleep": "Lead: sleep studies",
    "exo": "Model: back and chest",
    "student": "Model: ECG, EMG amplifier",
}
# A heart is faint, or plain, if its mean QRS has this RMS over that of the signal beside it.
FAINT, PLAIN = 0.15, 1.1
# A heart is found if this share of its beats is, with no more than so many times the beats that its rate allows.
FOUND, SURPLUS = 0.8, 1.4
# The power at the beats is right within so many dB.
RIGHT_DB = 2
# So many beats a minute are a report of a heart.
REPORTED = 10


@dataclass(frozen=True)
class Channel:
    source: str
    x: np.ndarray
    sfreq: float
    beats: np.ndarray

    def around_beats(self, x, lag=0.0):
        """100 ms of ``x`` at each beat, or ``lag`` seconds later."""
        margin, reach = self.sfreq / 4, round(0.05 * self.sfreq)
        middles = self.beats[(self.beats > margin) & (self.beats < len(x) - margin)] + round(lag * self.sfreq)
        return x[middles[:, None] + np.arange(-reach, reach + 1)]

    def power_beside(self, x):
        return np.mean([self.around_beats(x, lag) ** 2 for lag in (-0.15, 0.15)], axis=(0, 2))

    @property
    def prominence(self):
        """Two halves of the beats share no noise, so the product of their medians is the power of the QRS alone."""
        band = filtered(filtered(self.x, self.sfreq, 10), self.sfreq, 40, "lowpass")
        rows = self.around_beats(band)
        qrs = np.mean(np.median(rows[0::2], axis=0) * np.median(rows[1::2], axis=0))
        return np.sqrt(max(qrs, 0) / np.median(self.power_beside(band)))

    def left_db(self, cleaned):
        """The power at the beats over that beside them, above 10 Hz. Heart raises it, and lost muscle lowers it."""
        y = filtered(cleaned, self.sfreq, 10)
        return 10 * np.log10(np.median(np.mean(self.around_beats(y) ** 2, axis=1) / self.power_beside(y)))

    def share_found(self, found):
        """Detectors mark different parts of a QRS, so one offset is forgiven."""
        seconds = lags(found, self.beats) / self.sfreq
        return np.mean(np.abs(seconds - np.clip(np.median(seconds), -0.1, 0.1)) < 0.06)

    def is_found(self, found):
        """Beats under a contraction may have no label, so a surplus is judged by the rate."""
        expected = len(self.x) / np.percentile(np.diff(self.beats), 30)
        return self.share_found(found) >= FOUND and len(found) < SURPLUS * expected


def channels(data):
    raw = mne.io.read_raw_fif(data / "real/respiratory_raw.fif", verbose="error")
    beats = np.loadtxt(data / "real/respiratory_beats.txt").astype(int)
    for x in raw.get_data("emg"):
        yield Channel(SOURCES["diaphragm"], x, raw.info["sfreq"], beats)
    for r in folder(data / "field"):
        for x in r["data"]:
            yield Channel(SOURCES[r["name"].split("_")[0]], x, r["sfreq"], r["beats"])


def plain_by_source(data):
    groups = {source: [] for source in SOURCES.values()}
    for channel in channels(data):
        if channel.prominence >= PLAIN:
            groups[channel.source].append(channel)
    return groups


def headings(groups):
    return [f"{name}, of {len(group)}" for name, group in groups.items()]


def found(data):
    groups = plain_by_source(data)

    def row(detector):
        return [sum(c.is_found(detector(c.x, c.sfreq)) for c in group) for group in groups.values()]

    return Table("Plain hearts found", headings(groups), row, DETECTORS)


def left(data):
    groups = plain_by_source(data)

    def row(cleaner):
        each = [np.array([c.left_db(cleaner(c.x, c.sfreq)) for c in group]) for group in groups.values()]
        every = np.concatenate(each)
        right = [np.sum(np.abs(decibels) <= RIGHT_DB) for decibels in each]
        return *right, np.sum(every > RIGHT_DB), np.sum(every < -RIGHT_DB), f"{np.median(every):.1f}"

    columns = [*headings(groups), "Above: heart left", "Below: muscle lost", "Median, dB"]
    return Table(f"Within {RIGHT_DB} dB", columns, row, {"mne-siesc": clean} | PEER_CLEANERS | NOT_CLEANED)


def false_hearts(data):
    """The record of baseline wander is left out, since it shows its subject's heart."""
    named = {r["name"]: r for name in ("brain", "noise") for r in folder(data / name)}
    seizures, minute = named["seizures"], 60 * 360
    groups = {
        "Limb EMG": [(x, r["sfreq"]) for r in folder(data / "muscle") for x in r["data"]],
        "Minutes of motion or muscle noise": [
            (x, 360.0) for name in ("em", "ma") for x in named[name]["data"].reshape(-1, minute)
        ],
        "Seizures in EEG": [(x, seizures["sfreq"]) for x in seizures["data"]],
    }

    def row(detector):
        return [
            sum(len(detector(x, sfreq)) >= REPORTED * len(x) / sfreq / 60 for x, sfreq in group)
            for group in groups.values()
        ]

    return Table("False hearts", headings(groups), row, DETECTORS)


def faint(data):
    """Hearts that are not plain in their channel."""

    def row(group):
        runs = [(c, find(c.x, c.sfreq)) for c in group]
        shares = np.array([c.share_found(beats) for c, beats in runs if len(beats)])
        return len(group), np.sum(shares >= FOUND), np.sum(shares < FOUND), len(group) - len(shares)

    weak = [c for c in channels(data) if FAINT <= c.prominence < PLAIN]
    columns = ["Channels", "Found", "Under 80 % of beats", "No heart reported"]
    return Table("Faint hearts", columns, row, {"mne-siesc": weak})
