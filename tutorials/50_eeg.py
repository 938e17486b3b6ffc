"""
Heartbeats from EEG
===================

With no ECG lead and no MEG, MNE cannot find heartbeats. But the cardiac artefact repeats in every EEG channel at once,
and that is enough, even when it is 10 dB below the EEG.

.. warning::
   Whatever keeps time with the heart goes with it, and that includes a heartbeat-evoked potential. To study one,
   average the signal as it was recorded. Where the QRS is faint, the events can sit on a later wave of each beat, and
   periodic discharges can be taken for the heart. See :doc:`/limits`.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_siesc

# %%
# Sixteen channels of pink noise with an alpha rhythm, and a heart seen from sixteen directions.

sfreq, rng = 250, np.random.default_rng(0)
heart = mne_siesc.simulate_emg_ecg(120, sfreq, n_channels=16, highpass=0.5, seed=0)
hertz = np.fft.rfftfreq(heart.raw.n_times, 1 / sfreq)
spectrum = 1 / np.sqrt(np.maximum(hertz, 1)) + 1.5 * np.exp(-0.5 * (hertz - 10) ** 2)
brain = rng.standard_normal((16, 24)) @ np.fft.irfft(
    np.fft.rfft(rng.standard_normal((24, heart.raw.n_times))) * spectrum
)
brain *= 20e-6 / brain.std()
artefact = heart.ecg / heart.ecg.std(axis=1, keepdims=True) * 20e-6 * 10 ** (-10 / 20)
raw = mne.io.RawArray(brain + artefact, mne.create_info([f"EEG {n + 1}" for n in range(16)], sfreq, "eeg"))

# %%
# EEG channels are never picked by default, so name them.

events = mne_siesc.si_find_events(raw, "eeg")
print(f"{len(events)} beats found, of {len(heart.beats)}")
cleaned, fit = mne_siesc.clean_ecg_siesc(raw, "eeg", return_fit=True)
fit.plot("EEG 1", duration=6)

# %%
# The artefact is gone from the average around the beats, and the alpha rhythm is kept.

figure, axes = plt.subplots(1, 2, sharey=True, figsize=(10, 3), layout="constrained")
for one, version, title in zip(axes, (raw, cleaned), ("Before", "After"), strict=True):
    evoked = mne.Epochs(version, events, tmin=-0.3, tmax=0.5, baseline=None).average()
    one.plot(evoked.times, 1e6 * evoked.data.T, linewidth=0.7)
    one.set(title=title, xlabel="Time from the beat (s)")
axes[0].set_ylabel("µV")

alpha = [mne.time_frequency.psd_array_welch(x, sfreq, 8, 12, n_fft=500)[0].sum() for x in (cleaned.get_data(), brain)]
print(f"Alpha power is {alpha[0] / alpha[1]:.1%} of the truth")
