"""
Paper against adaptive, gating and filtering
============================================

Four ways to deal with the ECG, on one recording whose true EMG is known. For real recordings and other packages, see
:doc:`/benchmarks`.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_siesc

truth = mne_siesc.simulate_emg_ecg(ratio_db=0, seed=0)
x, emg, times = truth.raw.get_data()[0], truth.emg[0], truth.raw.times

gated = x.copy()
for beat in truth.beats:
    gated[max(0, beat - 120) : beat + 120] = 0

results = {
    "Gating 120 ms, at the true beats": gated,
    "High-pass at 60 Hz": mne.filter.filter_data(x, 2000, 60, None, method="iir", verbose=False),
    "SIESC as published": mne_siesc.cancel_ecg(x, 2000, method="paper"),
    "ESC as published, at the true beats": mne_siesc.cancel_ecg(x, 2000, method="paper", beats=truth.beats),
    "Adaptive": mne_siesc.cancel_ecg(x, 2000),
}

# %%
# Each panel shows a result, and in red how far it is from the true EMG. Gating and filtering lose EMG. The published
# method leaves what its one template, aligned on a noisy landmark, cannot fit.

figure, axes = plt.subplots(len(results), sharex=True, sharey=True, figsize=(10, 8), layout="constrained")
for one, (name, cleaned) in zip(axes, results.items(), strict=True):
    one.plot(times, 1e6 * cleaned, color="0.7", linewidth=0.5)
    one.plot(times, 1e6 * (cleaned - emg), color="#c8442f", linewidth=0.6)
    one.set_title(f"{name}: error {mne_siesc.metrics.waveform_error(cleaned, emg):.1%}", loc="left", fontsize="medium")
    one.set_ylabel("µV")
axes[-1].set(xlabel="Time (s)", xlim=(1, 8), ylim=1e6 * np.abs(emg).max() * np.array([-1, 1]))
