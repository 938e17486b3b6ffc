"""
Clean short trials from one at rest
===================================

A trial of a second or two holds too few beats to learn the heart from, and a strong effort hides them. So learn it
once, from a trial at rest, and use it for the others. With your own data, read each with ``mne_siesc.read_raw``.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_siesc
from mne_siesc.metrics import waveform_error

# One simulated person: 20 s with the muscle almost still, then twenty efforts of 1.5 s.
truth = mne_siesc.simulate_emg_ecg(duration=50, ratio_db=0, seed=0)
info = truth.raw.info
n_rest = round(20 * info["sfreq"])
rest = mne.io.RawArray((truth.ecg + 0.1 * truth.emg)[:, :n_rest], info, verbose=False)
efforts = np.split(truth.raw.get_data(start=n_rest), 20, axis=1)
trials = [mne.io.RawArray(effort, info, verbose=False) for effort in efforts]
emg = truth.emg[:, n_rest:]

# %%
# Learn the heart
# ---------------
# Check this fit before you rely on it: every trial is cleaned with it.

_, fit = mne_siesc.clean_ecg_siesc(rest, return_fit=True)
print(fit)
fit.plot_templates()

# %%
# Clean each trial
# ----------------
# The trials need the same channel names and sampling rate. The heart may beat faster in them, or be larger or smaller.
# A trial in which it is not found comes back unchanged, with a warning.

cleaned = [fit.apply(trial, verbose=False) for trial in trials]

figure, axes = plt.subplots(1, 3, figsize=(9, 2.6), sharey=True, layout="constrained")
for number, (one, before, after) in enumerate(zip(axes, trials, cleaned, strict=False), 1):
    one.plot(before.times, 1e6 * before.get_data()[0], color="0.7", linewidth=0.6, label="before")
    one.plot(after.times, 1e6 * after.get_data()[0], linewidth=0.6, label="after")
    one.set(title=f"Trial {number}", xlabel="Time (s)")
axes[0].set_ylabel("µV")
axes[0].legend()

# %%
# The simulation tells us the error, as a share of the EMG's power.

for name, raws in (("before", trials), ("after", cleaned)):
    print(f"{name}: {waveform_error(np.hstack([raw.get_data() for raw in raws]), emg):.1%}")

# %%
# The command does the same for files::
#
#     mne-siesc trials/ -o cleaned --learn-from trials/rest.csv
#
# Without a trial at rest
# -----------------------
# Make the trials into Epochs, and the heart is learnt from all of them together. They come back as Epochs, with their
# events and metadata. What is locked to the epochs' own events, such as a reflex, stays.

epochs = mne_siesc.clean_ecg_siesc(mne.EpochsArray(efforts, info, verbose=False))
print(f"as Epochs: {waveform_error(np.hstack(epochs.get_data()), emg):.1%}")
