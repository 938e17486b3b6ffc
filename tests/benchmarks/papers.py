"""The papers' tables beside ours."""

import mne
import numpy as np
from scipy.signal import find_peaks

from mne_siesc import cancel_ecg, find_beats, metrics

from common import Table, screen
from recordings import carriers, cleanest_leads, filtered, folder, mix, regular, resampled, spoiled_leads

SFREQ, WINDOW = 2000.0, 800
TABLE_II = {"SIESC": (8.21, 1.1e-3, 4.58, 5.31), "ESC": (1.22, 0.895e-3, 0, 3.21)}
TABLE_III = {"SIESC": (14.94, 2.44), "ESC": (13.28, 1.54)}
TABLE_1 = (100, 100, 90.4, 56.3)
# A QRS has one dominant negative lobe if its next deepest is under this share of it.
SECOND_LOBE = 0.35
# A landmark this many samples from the trough, 10 ms, lies on another lobe.
HOP = 20


def methods(x, true_beats):
    """Each method's beats, and its options for `cancel_ecg`."""
    return {
        "SIESC": (find_beats(x, SFREQ, method="paper"), {"method": "paper"}),
        "ESC": (true_beats, {"method": "paper", "beats": true_beats}),
        "adaptive": (find_beats(x, SFREQ), {}),
    }


def table_ii(data):
    """δ′ is not normalised and the paper's unit is unknown, so it is given over that of ESC."""
    results = {}
    for emg, ecg, true_beats in ((m.emg, m.ecg, m.beats) for m in regular(data, 5) if m.sfreq == SFREQ):
        x = emg + ecg
        for name, (beats, options) in methods(x, true_beats).items():
            delta = 100 * metrics.waveform_error(cancel_ecg(x, SFREQ, **options), emg, window=WINDOW)
            relative = metrics.template_error(x, beats) / metrics.template_error(x, true_beats)
            row = delta, relative, metrics.alignment_error(ecg, beats), metrics.mixed_alignment_error(x, beats)
            results.setdefault(name, []).append(row)
    rows = [(f"{name}, published", (d, p / TABLE_II["ESC"][1], a, b)) for name, (d, p, a, b) in TABLE_II.items()]
    rows += [(f"{name}, ours", np.median(values, axis=0)) for name, values in results.items()]
    return Table("Table II: +5 dB", ["δ, %", "δ′ over ESC's", "εa, samples", "ε′a, samples"], list, dict(rows))


def leads_by_lobes(data, ratio_db, dominant):
    """Four leads of each patient either way up, with or without one dominant negative lobe: (EMG, ECG, troughs)."""
    pool = carriers(data, SFREQ)
    for i, record in enumerate(folder(data / "ptb")):
        for lead in cleanest_leads(record)[:4]:
            m = mix(record, lead, pool[(i + lead) % len(pool)], SFREQ, ratio_db, np.random.default_rng([i, lead]))
            for ecg in (m.ecg, -m.ecg):
                qrs = ecg[m.beats[1:-1, None] + np.arange(-200, 200)].mean(axis=0)
                second, deepest = np.sort(-qrs[find_peaks(-qrs)[0]])[-2:]
                if (deepest > qrs.max() and second < SECOND_LOBE * deepest) == dominant:
                    yield m.emg, ecg, m.beats + qrs.argmin() - 200


def hopping(emg, ecg, troughs):
    """The share of landmarks that hop, and εa and δ with them and once they are put back on their troughs."""
    found = find_beats(emg + ecg, SFREQ, method="paper")
    nearest = troughs[np.abs(np.subtract.outer(found, troughs)).argmin(axis=1)]
    hops = np.abs(found - nearest) > HOP
    row = [100 * hops.mean()]
    for beats in (found, np.unique(np.where(hops, nearest, found))):
        cleaned = cancel_ecg(emg + ecg, SFREQ, method="paper", beats=beats)
        row += [metrics.alignment_error(ecg, beats), 100 * metrics.waveform_error(cleaned, emg, window=WINDOW)]
    return row


def lobes(data):
    def row(dominant):
        results = [hopping(*lead) for lead in leads_by_lobes(data, 5, dominant)]
        return len(results), *np.median(results, axis=0)

    columns = ["Leads", "Hops, %", "εa, samples", "δ, %", "εa, hops undone", "δ, hops undone"]
    return Table("SIESC, ours: +5 dB", columns, row, {"One dominant negative lobe": True, "Other shapes": False})


def table_iii(data):
    raw = mne.io.read_raw_fif(data / "real/respiratory_raw.fif", verbose="error")
    lead, *channels = filtered(resampled(raw.get_data(["ECG", "EMG1", "EMG2"]), raw.info["sfreq"], SFREQ), SFREQ, 20)
    true_beats = find_beats(lead, SFREQ)[1:41]
    rows = [(f"{name}, published", (p / TABLE_III["ESC"][0], b)) for name, (p, b) in TABLE_III.items()]
    for label, x in zip(("EMG1", "EMG2"), channels, strict=True):
        for name, (beats, _) in methods(x, true_beats).items():
            if not len(beats):
                rows.append((f"{name}, ours on {label}", ("No heart found", "")))
                continue
            beats = beats[np.abs(np.subtract.outer(beats, true_beats)).argmin(axis=0)]
            relative = metrics.template_error(x, beats) / metrics.template_error(x, true_beats)
            rows.append((f"{name}, ours on {label}", (relative, metrics.mixed_alignment_error(x, beats))))
    return Table("Table III: 40 real beats", ["δ′ over ESC's", "ε′a, samples"], list, dict(rows))


def table_1(data):
    levels = (-5, 0, 5, 10)

    def row(against):
        trials = (spoiled_leads(data, against, level, 60) for level in levels)
        return [100 * np.mean([screen(x, 200.0, method="paper") == spoilt for x, spoilt in trial]) for trial in trials]

    rows = [
        ("Published", TABLE_1),
        ("Ours, dB against the lead's peak", row("peak")),
        ("Ours, dB against its power", row("power")),
    ]
    return Table("Table 1: the right leads, %", [f"{level} dB" for level in levels], list, dict(rows))
