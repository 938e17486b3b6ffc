"""The stated error against the true one, on mixtures that its factors were not fitted to."""

from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

import mne_siesc

from common import Table, result_and_warned, share
from measures import waveform_error
from peers import as_raw
from recordings import (
    Mixture,
    breathing_emg,
    carriers,
    cleanest_leads,
    filtered,
    folder,
    irregular,
    labelled,
    mix,
    quiet_ecg,
    resampled,
)

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "pictures" / "stated_error.png"
SECONDS_PICTURE = PICTURE.with_name("stated_seconds.png")
RATIOS_DB = (-20, 10)


def draw(data, rng):
    """A rate, a muscle and a power ratio."""
    sfreq = float(rng.choice([1000, 2000]))
    pool = carriers(data, sfreq)
    return pool[rng.integers(len(pool))], sfreq, rng.uniform(*RATIOS_DB)


def other_leads(data):
    """The PTB patients that the constants were set on, in their four noisiest leads."""
    rng = np.random.default_rng(201)
    for record in folder(data / "ptb"):
        for lead in cleanest_leads(record)[-4:]:
            yield mix(record, lead, *draw(data, rng), rng)


def other_patients(data):
    """Five minutes from each MIT-BIH record that the constants were not set on."""
    rng, used = np.random.default_rng(202), {m.name.split("/")[0] for m in irregular(data, 0)}
    for record in labelled(data / "mitdb"):
        if record["name"] not in used:
            for minute in rng.choice(29, 5, replace=False):
                yield mix(record, 0, *draw(data, rng), rng, start=2 + 60 * minute)


def short_clips(data):
    """The labelled 6 to 9 s of each LUDB patient."""
    rng = np.random.default_rng(203)
    for record in folder(data / "ludb"):
        (carrier, sfreq, ratio_db), old, beats = draw(data, rng), record["sfreq"], record["qrs"]
        ecg = filtered(quiet_ecg(record["data"][0], beats, old), old, 20)
        first = max(0, beats[0] - int(0.3 * old))
        ecg = resampled(ecg[first : beats[-1] + int(0.3 * old)], old, sfreq)
        beats = np.rint((beats - first) * sfreq / old).astype(int)
        emg = filtered(breathing_emg(carrier, sfreq, len(ecg), rng), sfreq, 20)
        yield Mixture(record["name"], sfreq, emg * ecg.std() / emg.std() * 10 ** (ratio_db / 20), ecg, beats)


GROUPS = {"PTB, other leads": other_leads, "MIT-BIH, other patients": other_patients, "LUDB, under 10 s": short_clips}


def measures_of(x, sfreq):
    """The RMS and the median frequency above 20 Hz."""
    x = filtered(x, sfreq, 20)
    hertz, power = signal.welch(x, sfreq, nperseg=int(sfreq), noverlap=int(0.75 * sfreq))
    return x.std(), np.interp(0.5, np.cumsum(power) / power.sum(), hertz + 0.5)


@cache
def cleanings(data):
    """For each group, its mixtures, each with the cleaned Raw, the fit and whether there was a warning."""

    def cleaning(m):
        raw = as_raw(m.mixed, m.sfreq)
        (cleaned, fit), warned = result_and_warned(mne_siesc.clean_ecg_siesc, raw, return_fit=True, verbose="warning")
        return m, cleaned, fit, warned

    return {name: [cleaning(m) for m in group(data)] for name, group in GROUPS.items()}


def judged(m, cleaned, fit, warned):
    """The true and the stated error in per cent, and whether: a heart was found, it was warned of, each bound held.

    Last comes the part of the true error that lies at the beats.
    """
    (row,), y = fit.summary(), cleaned.get_data()[0]
    (rms, median), (true_rms, true_median) = measures_of(y, m.sfreq), measures_of(m.emg, m.sfreq)
    holds = (
        100 * abs(rms / true_rms - 1) <= row["rms_error_percent"],
        abs(median - true_median) <= row["median_error_hz"],
    )
    true = waveform_error(y, m.emg, m.sfreq)
    at_beats = true * share_at_beats(y - m.emg, np.append(m.beats, fit.events[:, 0]), m.sfreq)
    return true, row["error_percent"], row["heart_found"], warned, *holds, at_beats


def share_at_beats(error, beats, sfreq):
    """How much of an error lies within 0.1 s of a beat. The rest is mostly the ECG lead's own noise."""
    power, near = filtered(error, sfreq, 20) ** 2, np.zeros(len(error), dtype=bool)
    near.put(beats[:, None] + np.arange(-int(0.1 * sfreq), int(0.1 * sfreq)), True, mode="clip")
    inner = slice(int(sfreq / 2), -int(sfreq / 2))
    return power[inner] @ near[inner] / power[inner].sum()


def figures_of(runs):
    true, stated, found, warned, rms_holds, median_holds, at_beats = runs.T

    ratios = (stated / true)[found > 0]
    return [
        share(np.abs(np.log(ratios)) < np.log(3)),
        share(np.abs(np.log(stated / at_beats)[found > 0]) < np.log(3)),
        np.median(ratios),
        share(stated[true > 10] > 4),
        share(warned[true > 25]),
        share(warned[true < 3]),
        share(rms_holds),
        share(median_holds),
    ]


def plot(results):
    figure, axes = plt.subplots(figsize=(6, 5.4), layout="constrained")
    ends = np.array([0.1, 1000])
    axes.fill_between(ends, ends / 3, ends * 3, color="0.92", label="within a factor of 3")
    axes.plot(ends, ends, color="0.5", linewidth=0.8)
    for (name, runs), marker in zip(results.items(), "os^", strict=True):
        axes.plot(*np.clip(runs[runs[:, 2] > 0, :2].T, *ends), marker, markersize=4, alpha=0.8, label=name)
    unchanged = np.concatenate([runs[runs[:, 2] == 0, :2] for runs in results.values()])
    axes.plot(*np.clip(unchanged.T, *ends), "kx", markersize=5, clip_on=False, label="unchanged: an upper bound")
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, xlabel="True error (%)", ylabel="Stated error (%)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(PICTURE, dpi=100)


def stated(data):
    results = {name: np.array([judged(*one) for one in group], dtype=float) for name, group in cleanings(data).items()}
    columns = ["Within 3 times", "The same, at the beats", "Median, stated over true"]
    columns += ["Over 10 %: stated as over 4 %", "Over 25 %: warned of"]
    columns += ["Under 3 %: warned of", "RMS bound holds", "Median frequency bound holds"]
    plot(results)
    return Table("Mixtures", columns, figures_of, results)


def each_second(m, fit):
    """For each inner second: the error of its RMS, its bound, and if it is in the quietest third."""
    count = int(len(m.emg) / m.sfreq)
    true = filtered(m.emg, m.sfreq, 20)[: int(count * m.sfreq)].reshape(count, -1)[1:-1].std(axis=1)
    rows = fit.measure(np.arange(1, count - 1)[:, None] + [0, 1])
    rms, bounds = (np.array([row[key] for row in rows]) for key in ("rms", "rms_error_percent"))
    return np.column_stack([100 * np.abs(rms / true - 1), bounds, true < np.percentile(true, 33)])


def seconds(data):
    """The bound on the RMS of single seconds."""
    results = {
        name: np.vstack([each_second(m, fit) for m, _, fit, _ in group]) for name, group in cleanings(data).items()
    }

    def figures(runs):
        errors, bounds, quiet = runs.T
        held = errors <= bounds
        flags = (held, held[quiet > 0], bounds[errors > 15] > 7.5, bounds[errors < 1] < 5)
        return [len(runs), *(round(100 * each.mean()) for each in flags)]

    columns = ["Seconds", "The bound holds, %", "In the quietest third, %", "Over 15 %: bound over 7.5 %, %"]
    columns += ["Under 1 %: bound under 5 %, %"]
    figure, panels = plt.subplots(1, 3, figsize=(11, 4), sharex=True, sharey=True, layout="constrained")
    ends = np.array([0.01, 1000])
    for axes, (name, runs) in zip(panels, results.items(), strict=True):
        axes.fill_between(ends, ends, ends[1], color="0.92")
        axes.plot(*np.clip(runs[:, :2].T, *ends), ".", markersize=2, alpha=0.5)
        axes.set(
            xscale="log", yscale="log", xlim=ends, ylim=(0.1, 1000), title=name, xlabel="True error of the RMS (%)"
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("Stated bound (%)")
    panels[0].text(0.02, 400, "The bound holds")
    figure.savefig(SECONDS_PICTURE, dpi=90)
    return Table("Single seconds", columns, figures, results)


def unchanged(data):
    """The same mixtures with no beats given, so that they come back unchanged with all of their heart."""

    def figures(group):
        ratios = []
        for m in group(data):
            if (true := waveform_error(m.mixed, m.emg, m.sfreq)) < 100:
                raw = as_raw(m.mixed, m.sfreq)
                _, fit = mne_siesc.clean_ecg_siesc(raw, events=[], return_fit=True, verbose="error")
                ratios.append(100 * fit.error[0] / true)
        counts = [share(np.array(ratios) >= least) for least in (1, 0.5)]
        return [*counts, np.median(ratios)]

    columns = ["The bound holds", "It is over half the truth", "Median, bound over true"]
    return Table("Hearts weaker than the EMG", columns, figures, GROUPS)
