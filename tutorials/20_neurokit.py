"""
From a CSV export to breath amplitudes in NeuroKit2
===================================================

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
# First a stand-in for an amplifier's export: millivolts at 1 kHz, with an offset, and P and T waves.

truth = mne_siesc.simulate_emg_ecg(60, 1000, highpass=None, seed=1)
with tempfile.TemporaryDirectory() as folder:
    export = Path(folder, "export.csv")
    pd.DataFrame({"EMGdi (mV)": 1e3 * truth.raw.get_data()[0] + 12}).to_csv(export, index=False)
    emg = pd.read_csv(export)["EMGdi (mV)"]

# %%
# The chain is NeuroKit2's, with one argument changed.

mne_siesc.register()
signals, _ = nk.emg_process(emg, sampling_rate=1000, method_cleaning="siesc")
mne_siesc.unregister()

# %%
# Without registering, :func:`mne_siesc.neurokit.emg_clean` gives the same signal.

print(np.array_equal(mne_siesc.neurokit.emg_clean(emg, sampling_rate=1000), signals["EMG_Clean"]))

# %%
# A breath's amplitude is the peak of the RMS envelope.


def envelope(x):
    return np.sqrt(nk.signal_smooth(np.asarray(x) ** 2, kernel="boxcar", size=300).clip(0))


ours, true, theirs = envelope(signals["EMG_Clean"]), envelope(1e3 * truth.emg[0]), envelope(nk.emg_clean(emg, 1000))
inspiring = ours > 0.4 * ours.max()
breaths = [
    part for part in np.split(np.arange(len(ours)), np.flatnonzero(np.diff(inspiring)) + 1) if inspiring[part[0]]
]
peaks = np.array([part[ours[part].argmax()] for part in breaths if len(part) > 300])
print(pd.DataFrame({"time (s)": peaks / 1000, "amplitude (mV)": ours[peaks], "true (mV)": true[peaks]}).round(4))

times = np.arange(len(ours)) / 1000
figure, axes = plt.subplots(figsize=(10, 3), layout="constrained")
axes.plot(times, true, color="0.7", linewidth=4, label="true EMG")
axes.plot(times, ours, label='method_cleaning="siesc"')
axes.plot(times, theirs, label="NeuroKit2's default")
axes.plot(times[peaks], ours[peaks], "k.")
axes.set(xlabel="Time (s)", ylabel="RMS (mV)", xlim=(0, 30))
figure.legend(loc="outside upper center", ncols=3)
