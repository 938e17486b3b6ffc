"""
Find the noisy leads of an ECG
==============================

Every lead sees the same heart. What repeats with the common beats is signal, and the rest is noise, so each lead can be
graded in decibels in each window. Wander and ectopic beats are not held against it.
"""

import mne
import numpy as np

import mne_siesc

sfreq, rng = 500, np.random.default_rng(0)
leads = mne_siesc.simulate_emg_ecg(120, sfreq, n_channels=8, ratio_db=-20, highpass=None, seed=0).raw.get_data()
seconds = np.arange(leads.shape[1]) / sfreq

# %%
# Three faults: muscle noise that grows, a spell of mains hum, and a lead that comes off.

leads[1] += 2 * leads[1].std() * seconds / 120 * rng.standard_normal(len(seconds))
leads[4] += 2 * leads[4].std() * np.sin(2 * np.pi * 50 * seconds) * ((seconds > 30) & (seconds < 70))
leads[6, seconds > 80] = 0
raw = mne.io.RawArray(leads, mne.create_info(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"], sfreq, "ecg"))

noisy, flat, scores = mne_siesc.find_bad_channels_annihilator(raw, return_scores=True)
mne_siesc.viz.plot_lead_snr(scores)

# %%
# Marking them is left to you.

raw.info["bads"] = noisy + flat
print(raw.info["bads"])

# %%
# The published rule compares the leads with each other, so it flags some even when all are clean.

print(mne_siesc.find_bad_channels_annihilator(raw, method="paper"))

# %%
# The scores also say which channels of any kind carry the heartbeat.

info = mne.create_info(["Breathing", "Leg"], sfreq, ["resp", "emg"])
raw.add_channels(
    [mne.io.RawArray([np.sin(seconds * np.pi / 2), rng.standard_normal(len(seconds))], info)], force_update_info=True
)
scores = mne_siesc.find_bad_channels_annihilator(raw, ["I", "V1", "Breathing", "Leg"], return_scores=True)[2]
print(dict(zip(scores["ch_names"].tolist(), scores["carries_heartbeat"].tolist(), strict=True)))
