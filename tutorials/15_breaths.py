"""
Measure each breath with ReSurfEMG
==================================

mne-siesc stops at a clean signal. ReSurfEMG (``pip install resurfemg``) takes it on to a table of breaths, with their
timing and size. With your own data, start from ``mne_siesc.read_raw``.
"""

import matplotlib.pyplot as plt
import pandas as pd
from resurfemg.data_connector.data_classes import TimeSeries

import mne_siesc

truth = mne_siesc.simulate_emg_ecg(60, 2048, ratio_db=-10, highpass=None, seed=0)
cleaned, fit = mne_siesc.clean_ecg_siesc(truth.raw, return_fit=True)

# %%
# Hand it over
# ------------
# ReSurfEMG takes one channel and a whole number as its rate. Send its band-pass straight to the signal that it calls
# ``"clean"``, and leave out its own ECG steps: ``get_ecg_peaks``, ``gating`` and ``wavelet_denoising``.


def analysed(microvolts, sfreq):
    series = TimeSeries(microvolts, fs=round(sfreq), units="µV")
    series.filter_emg(signal_io=("raw", "clean"))  # 20 to 500 Hz. At 1 kHz or less, pass a lower lp_cf.
    series.envelope()
    series.baseline()
    series.detect_emg_breaths()
    series.peaks["breaths"].detect_on_offset(baseline=series["baseline"])
    series.calculate_time_products("breaths")
    return series


sfreq = cleaned.info["sfreq"]
series = analysed(1e6 * cleaned.get_data()[0], sfreq)

# %%
# The table of breaths
# --------------------
# Its indices count from the first sample of the array. The time product is the area of a breath's envelope.

breaths = series.peaks["breaths"].peak_df
table = pd.DataFrame(
    {
        "onset (s)": breaths["start_idx"] / sfreq,
        "offset (s)": breaths["end_idx"] / sfreq,
        "amplitude (µV)": (series["env"] - series["baseline"])[breaths["peak_idx"]],
        "time product (µV·s)": breaths["time_product"],
    }
)
print(table.round(2).to_string())

# %%
# Test each breath's quality
# --------------------------
# ReSurfEMG checks that the breaths are not heartbeats, and for that it needs the beats as the peak set ``"ecg"``.
# MNE's events include ``first_samp``, so take that off.

beats = fit.events[:, 0] - cleaned.first_samp
series.set_peaks(beats, series["raw"], "ecg")
series.test_emg_quality("breaths", verbose=False)
passed = series.peaks["breaths"].quality_outcomes_df.drop(columns="peak_idx")
print(f"Of {len(passed)} breaths, so many pass each test:\n{passed.sum().to_string()}")

# %%
# Against the truth
# -----------------
# The simulation knows the EMG without the heart. Uncleaned, the heartbeats pass for breaths.

true, uncleaned = analysed(1e6 * truth.emg[0], sfreq), analysed(1e6 * truth.raw.get_data()[0], sfreq)
figure, axes = plt.subplots(figsize=(10, 3), layout="constrained")
for one, name, color, width in (
    (uncleaned, "Uncleaned", "0.7", 1),
    (true, "True", "k", 3),
    (series, "Cleaned", "C0", 1),
):
    label = f"{name}: {len(one.peaks['breaths'].peak_df)} breaths"
    axes.plot(one.t_data, one["env"], color=color, linewidth=width, label=label)
axes.set(xlabel="Time (s)", ylabel="RMS (µV)", xlim=(0, 30))
figure.legend(loc="outside upper center", ncols=3)

# %%
# Each breath, with its error bar
# -------------------------------
# ``fit.measure`` takes the breaths as windows. It gives the RMS of each in ReSurfEMG's band, and how far that
# may be from the RMS with no heart. The bound is meant to hold 9 times in 10.

windows = table[["onset (s)", "offset (s)"]].to_numpy()
measured = pd.DataFrame(fit.measure(windows, band=(20, 500)))
amplitudes = 1e6 * measured["rms"]
true_amplitudes = [true["clean"][start:stop].std() for start, stop in breaths[["start_idx", "end_idx"]].to_numpy()]
print(measured[["onset", "duration", "rms", "rms_error_percent"]].to_string(float_format="{:.3g}".format))

figure, axes = plt.subplots(figsize=(10, 3), layout="constrained")
bars = amplitudes * measured["rms_error_percent"] / 100
axes.errorbar(measured["onset"], amplitudes, bars, fmt="none", capsize=6, label="Cleaned, within its bound")
axes.plot(measured["onset"], true_amplitudes, "k.", markersize=4, label="True")
axes.set(xlabel="Onset of the breath (s)", ylabel="RMS (µV)")
figure.legend(loc="outside upper center", ncols=2)
