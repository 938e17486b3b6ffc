"""
Live cleaning
=============

A :class:`~mne_siesc.StreamingCanceller` takes chunks as they come, and gives each sample back ``max_delay`` later.
This shows what each delay costs, what a trigger would see, and what happens when a lead comes off.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

import mne_siesc

sfreq = 2000
truth = mne_siesc.simulate_emg_ecg(30, sfreq, highpass=None, seed=0)
amplifier = signal.butter(2, 20, "highpass", fs=sfreq, output="sos")  # forwards only, as a live filter is
x, emg = 1e6 * signal.sosfilt(amplifier, [truth.emg[0] + truth.ecg[0], truth.emg[0]])
times = np.arange(len(x)) / sfreq

# %%
# Choose the delay
# ----------------
# With no delay, the start of each QRS is subtracted before it is certain that one has begun, and a little of it is
# left. 20 ms takes nearly all. The default, 0.3 s, is for unfiltered signals: it takes the P wave too.

outputs = {}
figure, rows = plt.subplots(3, figsize=(10, 5), sharex=True, sharey=True, layout="constrained")
for axes, max_delay in zip(rows, (0, 0.02, 0.3), strict=True):
    canceller = mne_siesc.StreamingCanceller(sfreq, n_channels=1, max_delay=max_delay)
    outputs[max_delay] = np.concatenate([canceller.process(chunk) for chunk in np.split(x, len(x) // 40)])
    left = np.append(outputs[max_delay], canceller.flush())[canceller.delay :] - emg
    share = np.sum(left[times > 10] ** 2) / np.sum(emg[times > 10] ** 2)
    axes.plot(times, x - emg, color="0.7", linewidth=0.8, label="the heart")
    axes.plot(times, left, linewidth=0.8, label="what is left of it")
    axes.set(title=f"max_delay={max_delay}: an error of {share:.1%} of the EMG's power", ylabel="µV", xlim=(20, 24))
axes.set_xlabel("Time (s)")
figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)

# %%
# What a trigger sees
# -------------------
# A trigger watches the RMS of the last 50 ms as it comes out. Uncleaned, every beat would fire it.

figure, axes = plt.subplots(figsize=(10, 3), layout="constrained")
for label, y, color in ("not cleaned", x, "0.7"), ("no delay", outputs[0], "C0"), ("0.3 s", outputs[0.3], "C1"):
    axes.plot(times, np.sqrt(signal.lfilter(np.ones(100) / 100, 1, y**2)), color=color, linewidth=1, label=label)
axes.set(xlabel="Time (s)", ylabel="RMS (µV)", xlim=(16, 28))
figure.legend(loc="outside upper center", ncols=3)

# %%
# When a lead comes off
# ---------------------
# The signal passes through until the beat has been learnt. After 5 s with no beat the canceller warns, sets ``lost``,
# and passes the signal through again until it has found the heart anew. Check ``ready`` before acting on its output.

x[(times > 11) & (times < 18)] = np.nan
canceller = mne_siesc.StreamingCanceller(sfreq, n_channels=1, max_delay=0)
states = [(canceller.process(chunk), canceller.ready, canceller.lost) for chunk in np.split(x, len(x) // 40)]
chunks, ready, lost = zip(*states, strict=True)

figure, axes = plt.subplots(figsize=(10, 3), layout="constrained")
axes.plot(times, x, color="0.7", linewidth=0.5, label="input")
axes.plot(times, np.concatenate(chunks), linewidth=0.5, label="output")
for label, where, color in ("ready", ready, "C2"), ("lost", lost, "C3"):
    axes.fill_between(times[::40], 0, 0.04, where, color=color, label=label, transform=axes.get_xaxis_transform())
axes.set(xlabel="Time (s)", ylabel="µV", xlim=(0, 30))
figure.legend(loc="outside upper center", ncols=4)

# %%
# With mne-lsl
# ------------
# On a connected ``StreamLSL``, one line cleans the EMG channels. The other channels and the timestamps are delayed
# with them. Make the canceller before connecting: that is when it compiles.
#
# .. code-block:: python
#
#    canceller = mne_siesc.StreamingCanceller(sfreq=2000, n_channels=2, max_delay=0.02)
#    stream = mne_lsl.stream.StreamLSL(bufsize=10, name="amplifier").connect()
#    stream.add_callback(canceller.lsl_callback())
