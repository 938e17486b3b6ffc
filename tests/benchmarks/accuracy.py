"""Accuracy on real recordings, with the peers: python tests/benchmarks/accuracy.py DATA [--no-peers]"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import mne_siesc

import peers
from common import OUR_CLEANERS, OUR_DETECTORS, clean, find, print_table, screen
from measures import envelope_error, f1, lags, match, waveform_error
from recordings import folder, four_channels, irregular, labelled, regular, spoiled_leads


def forgiving(method, on_crash):
    """A peer that crashes on a recording is scored as if it had done nothing there."""

    def run(x, sfreq):
        try:
            return method(x, sfreq)
        except ImportError:
            raise
        except Exception:
            return on_crash(x)

    return run


def streamed(x, sfreq):
    canceller = mne_siesc.StreamingCanceller(sfreq, 1)
    return np.append(canceller.process(x), canceller.flush())[canceller.delay :]


def removal(sets, cleaners):
    def errors(method, mixtures):
        runs = [(method(m), m.emg, m.sfreq) for m in mixtures]
        waveform = [waveform_error(*run) for run in runs]
        return np.median(waveform), np.percentile(waveform, 90), np.median([envelope_error(*run) for run in runs])

    methods = {name: lambda m, cleaner=cleaner: cleaner(m.mixed, m.sfreq) for name, cleaner in cleaners.items()}
    methods["ESC as published, given the true beats"] = lambda m: clean(
        m.mixed, m.sfreq, method="paper", events=m.beats
    )
    scores = {
        name: np.array([errors(method, mixtures) for mixtures in sets.values()]) for name, method in methods.items()
    }
    titles = ("Median waveform error, %", "90th percentile, %", "Median envelope error, %")
    for column, title in enumerate(titles):
        print_table(title, sets, ((name, score[:, column]) for name, score in scores.items()))


def harm_and_unfiltered(data, cleaners):
    limbs = [(x, record["sfreq"]) for record in folder(data / "muscle") for x in record["data"]]
    mixtures = list(regular(data, -5, highpass=0.5))

    def unfiltered_error(cleaner, m):
        drift = m.ecg.std() * (50 + 3 * np.sin(2 * np.pi * 0.2 * np.arange(len(m.emg)) / m.sfreq))
        return waveform_error(cleaner(m.mixed + drift, m.sfreq), m.emg, m.sfreq, above=5)

    def row(cleaner):
        changes = np.array([waveform_error(cleaner(x, sfreq), x, sfreq) for x, sfreq in limbs])
        return np.median([unfiltered_error(cleaner, m) for m in mixtures]), np.median(changes), (changes > 1).sum()

    columns = ("Unfiltered, −5 dB: error, %", "Limb EMG: median change, %", f"Changed by over 1 %, of {len(limbs)}")
    print_table("Other input", columns, ((name, row(cleaner)) for name, cleaner in cleaners.items()))


def detection(data, sets, detectors):
    def matches(detector, mixtures, within):
        return [match(detector(m.mixed, m.sfreq), m.beats, m.sfreq, m.emg.shape[-1], within) for m in mixtures]

    def row(detector):
        runs = [matches(detector, mixtures, 0.15 if "Ventricular" in name else 0.05) for name, mixtures in sets.items()]
        for name in ("mitdb", "nstdb"):
            records = labelled(data / name)
            runs.append(
                [match(detector(r["data"][0], 360.0), r["beats"], 360.0, r["data"].shape[1], 0.15) for r in records]
            )
        return [*(f"{f1(run):.1f}" for run in runs), np.median([jitter for *_, jitter in runs[2]])]

    columns = [*sets, "MIT-BIH", "Electrode motion", "Timing SD at +5 dB, ms"]
    print_table("Beats, F1 %", columns, ((name, row(detector)) for name, detector in detectors.items()))


def wave_scores(data, delineate):
    hits, total = dict.fromkeys("pt", 0), dict.fromkeys("pt", 0)
    for record in folder(data / "ludb"):
        for wave, found in delineate(record["data"][0], 500.0).items():
            found, true = (x[(x > record["qrs"][0]) & (x < record["qrs"][-1])] for x in (found, record[wave]))
            hits[wave] += (np.abs(lags(found, true)) <= 0.04 * 500).sum()
            total[wave] += len(found) + len(true)
    return [200 * hits[wave] / total[wave] for wave in "pt"]


def screening(data, screeners):
    noises = {
        "Clean": ("white", None),
        "White, 0 dB": ("white", 0),
        "Muscle, 0 dB": ("ma", 0),
        "Motion, 0 dB": ("em", 0),
    }

    def row(screener):
        trials = (spoiled_leads(data, *noise, 120) for noise in noises.values())
        return [100 * np.mean([screener(leads, 200.0) == spoilt for leads, spoilt in trial]) for trial in trials]

    print_table("Exactly the right leads, %", noises, ((name, row(screener)) for name, screener in screeners.items()))


def ours_alone(data, sets):
    def live_error(m):
        return waveform_error(*(x[int(10 * m.sfreq) :] for x in (streamed(m.mixed, m.sfreq), m.emg)), m.sfreq)

    def fetal(record):
        found = find(clean(record["data"], 1000.0, heart_rate=(45, 120)), 1000.0, heart_rate=(100, 200))
        return match(found, record["beats"], 1000.0, record["data"].shape[1], 0.05)

    print_table(
        "Median waveform error, %",
        sets,
        [("Live, after 10 s", [np.median([*map(live_error, s)]) for s in sets.values()])],
    )
    buried = [match(find(m.mixed, m.sfreq), m.beats, m.sfreq, m.emg.shape[-1], 0.05) for m in four_channels(data, 15)]
    fetuses = [fetal(record) for record in folder(data / "fetal")]
    print_table("Beats, F1 %", ["Four channels at +15 dB", "Fetus"], [("mne-siesc", [f1(buried), f1(fetuses)])])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    data = arguments.data
    warnings.simplefilter("ignore")

    def with_peers(ours, theirs, on_crash):
        return ours | {name: forgiving(peer, on_crash) for name, peer in theirs.items() if not arguments.no_peers}

    sets = {f"{ratio:+d} dB": list(regular(data, ratio)) for ratio in (-15, -5, 5, 10)}
    sets |= {f"Ventricular, {ratio:+d} dB": list(irregular(data, ratio)) for ratio in (-5, 5)}
    cleaners = with_peers(OUR_CLEANERS, peers.CLEANERS, lambda x: x)
    removal(sets, cleaners)
    harm_and_unfiltered(data, cleaners)
    detection(data, sets, with_peers(OUR_DETECTORS, peers.DETECTORS, lambda x: np.zeros(0, dtype=int)))
    delineators = with_peers(
        {"mne-siesc": lambda x, sfreq: {wave: find(x, sfreq, wave=wave) for wave in "pt"}},
        {"NeuroKit2": peers.neurokit_waves},
        lambda x: dict.fromkeys("pt", np.zeros(0)),
    )
    print_table(
        "Peaks within 40 ms, F1 %", ["P", "T"], ((name, wave_scores(data, f)) for name, f in delineators.items())
    )
    ours = {"mne-siesc": screen, "Annihilator as published": partial(screen, method="paper")}
    screening(data, with_peers(ours, {"MNE LOF": peers.mne_bad_leads}, lambda x: set()))
    ours_alone(data, sets)


if __name__ == "__main__":
    main()
