"""
From a CSV export to breaths in NeuroKit2
=========================================

NeuroKit2's own EMG cleaner is a 100 Hz high-pass, which removes most of the diaphragm's signal along with the ECG.
After ``register``, its chain can subtract the heartbeat instead.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import neurokit2 as nk
import numpy as np
import pandas as pd

import mne_siesc

# %%
# First a stand-in for an amplifier's export: millivolts at 1 kHz, with an offset, P and T waves, and some hiss.

truth = mne_siesc.simulate_emg_ecg(40, 1000, highpass=None, seed=1)
hiss = 0.3 * truth.emg.std() * np.random.default_rng(0).standard_normal(40_000)
with tempfile.TemporaryDirectory() as folder:
    export = Path(folder, "export.csv")
    pd.DataFrame({"EMGdi (mV)": 1e3 * (truth.raw.get_data()[0] + hiss) + 12}).to_csv(export, index=False)
    emg = pd.read_csv(export)["EMGdi (mV)"]

# %%
# Clean
# -----
# The chain is NeuroKit2's, with one argument changed. Our options, such as ``heart_rate``, go in the same call.

mne_siesc.register()
signals, info = nk.emg_process(emg, sampling_rate=1000, method_cleaning="siesc", heart_rate=(30, 220))
mne_siesc.unregister()

# %%
# Without registering, :func:`mne_siesc.neurokit.emg_clean` gives the same signal.

print(np.array_equal(mne_siesc.neurokit.emg_clean(emg, sampling_rate=1000), signals["EMG_Clean"]))

# %%
# Find the breaths
# ----------------
# The chain's own onsets may be missing, however clean the signal. It calls a muscle active above a tenth of the SD of
# its amplitude, which assumes silence at rest. A weak breathing muscle never falls that low, so it has no onset.

amplitude = signals["EMG_Amplitude"]
print(f"{len(info['EMG_Onsets'])} onsets: active for {(amplitude > amplitude.std() / 10).mean():.0%} of the time")

# %%
# What works is the 250 ms RMS envelope, with a threshold set from its resting level. ``EMG_Amplitude`` is a
# Teager-Kaiser energy, which favours hiss over the diaphragm's lower frequencies. Use ``events_find``, since
# ``emg_activation`` drops a breath whose envelope crosses the threshold twice on its way up.


def envelope(x):
    return np.sqrt(nk.signal_smooth(np.asarray(x) ** 2, kernel="boxcar", size=250).clip(0))


rms = envelope(signals["EMG_Clean"])
rest, effort = np.percentile(rms, [10, 90])
threshold = rest + 0.25 * (effort - rest)
breaths = nk.events_find(rms, threshold=threshold, duration_min=300)

true = envelope(1e3 * (truth.emg[0] + hiss))
spans = zip(breaths["onset"], breaths["onset"] + breaths["duration"], strict=True)
rows = [(start / 1000, stop / 1000, rms[start:stop].max(), true[start:stop].max()) for start, stop in spans]
print(pd.DataFrame(rows, columns=["onset (s)", "offset (s)", "peak (mV)", "true peak (mV)"]).round(4))

times = np.arange(len(rms)) / 1000
figure, axes = plt.subplots(figsize=(10, 3), layout="constrained")
axes.plot(times, true, color="0.7", linewidth=4, label="without a heart")
axes.plot(times, rms, label='method_cleaning="siesc"')
axes.plot(times, envelope(nk.emg_clean(emg, 1000)), label="NeuroKit2's default")
axes.plot(times[breaths["onset"]], rms[breaths["onset"]], "k.", label="onsets")
axes.set(xlabel="Time (s)", ylabel="RMS (mV)", xlim=(0, 40))
figure.legend(loc="outside upper center", ncols=4)
