"""ReSurfEMG's table of breaths after our cleaning and after its own: python tests/benchmarks/breaths.py DATA

It needs: pip install resurfemg
"""

import argparse
from pathlib import Path

import mne
import numpy as np
from resurfemg.data_connector.data_classes import TimeSeries

from common import clean, print_table
from recordings import regular

# By the ventilator that ran beside the real recording.
REAL_BREATHS = 38


def filtered_only(x, sfreq):
    series = TimeSeries(x, fs=int(sfreq))
    series.filter_emg(signal_io=("raw", "clean"), lp_cf=min(500, 0.45 * sfreq))
    return series


def its_own(step):
    def cleaned(x, sfreq):
        series = TimeSeries(x, fs=int(sfreq))
        series.filter_emg(lp_cf=min(500, 0.45 * sfreq))
        series.get_ecg_peaks()
        getattr(series, step)()
        return series

    return cleaned


CLEANINGS = {
    "mne-siesc": lambda x, sfreq: filtered_only(clean(x, sfreq), sfreq),
    "ReSurfEMG gating": its_own("gating"),
    "ReSurfEMG wavelets": its_own("wavelet_denoising"),
    "Not cleaned": filtered_only,
}


def breaths(series):
    series.envelope()
    series.baseline()
    series.detect_emg_breaths()
    found = series.peaks["breaths"]
    if len(found.peak_df):
        found.detect_on_offset(baseline=series["baseline"])
        series.calculate_time_products("breaths")
    return found.peak_df.assign(amplitude=(series["env"] - series["baseline"])[found.peak_df["peak_idx"]])


def paired(found, true):
    """The rows of both tables for each true breath that holds a found peak: the highest, if it holds several."""
    peaks, pairs = found["peak_idx"].to_numpy(), {}
    for row, breath in enumerate(true.itertuples()):
        inside = np.setdiff1d(np.flatnonzero((peaks >= breath.start_idx) & (peaks <= breath.end_idx)), list(pairs))
        if len(inside):
            pairs[inside[found["amplitude"].to_numpy()[inside].argmax()]] = row
    return found.iloc[list(pairs)], true.iloc[list(pairs.values())]


def against_known_emg(data, ratio_db):
    """The truth is the same chain's table for the EMG alone."""
    mixtures = [(m, breaths(filtered_only(m.emg, m.sfreq))) for m in regular(data, ratio_db)]

    def row(cleaning):
        errors, n_true, n_found = [], 0, 0
        for m, true in mixtures:
            found = breaths(cleaning(m.mixed, m.sfreq))
            n_true, n_found = n_true + len(true), n_found + len(found)
            ours, theirs = paired(found, true)
            if len(ours):
                sizes = [ours[key].to_numpy() / theirs[key].to_numpy() - 1 for key in ("amplitude", "time_product")]
                onsets = (ours["start_idx"].to_numpy() - theirs["start_idx"].to_numpy()) / m.sfreq
                errors += list(np.abs([*sizes, onsets]).T * [100, 100, 1000])
        return 100 * len(errors) / n_true, 100 * (n_found - len(errors)) / n_true, *np.median(errors, axis=0)

    columns = ["Found, %", "Extra, %", "Amplitude error, %", "Time product error, %", "Onset error, ms"]
    print_table(f"Breaths at {ratio_db:+d} dB", columns, ((name, row(one)) for name, one in CLEANINGS.items()))


def real_recording(data):
    """The ventilator's times are not in the file, so our breaths in EMG2 stand for them if they number as many."""
    raw = mne.io.read_raw_fif(data / "real/respiratory_raw.fif", verbose="error")
    channels, sfreq = raw.get_data(["EMG1", "EMG2"]), raw.info["sfreq"]
    tables = {name: [breaths(cleaning(x, sfreq)) for x in channels] for name, cleaning in CLEANINGS.items()}
    reference = tables["mne-siesc"][1]
    if len(reference) != REAL_BREATHS:
        raise SystemExit(f"EMG2 gives {len(reference)} breaths, where the ventilator gave {REAL_BREATHS}.")

    def counts(found):
        hits = len(paired(found, reference)[0])
        return hits, len(found) - hits

    rows = [(name, [*counts(first), *counts(second)]) for name, (first, second) in tables.items()]
    print_table(f"{REAL_BREATHS} real breaths", ["EMG1, found", "EMG1, extra", "EMG2, found", "EMG2, extra"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    data = parser.parse_args().data
    real_recording(data)
    for ratio_db in (-15, -5):
        against_known_emg(data, ratio_db)


if __name__ == "__main__":
    main()
