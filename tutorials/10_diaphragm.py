"""
Clean diaphragm EMG in an MNE script
====================================

One call takes the heartbeat out of the EMG channels of a Raw. Here the recording has two channels, no ECG lead, and
some ventricular beats. With your own data, start from ``mne_siesc.read_raw``.
"""

import mne

import mne_siesc

truth = mne_siesc.simulate_emg_ecg(n_channels=2, ectopic=0.15, seed=0)
raw = truth.raw
cleaned, fit = mne_siesc.clean_ecg_siesc(raw, return_fit=True)
fit.plot("EMG 1")

# %%
# Check the result
# ----------------
# The fit says what was found in each channel, and whether any needs a look. After cleaning, the power at the beats
# should be within a decibel or two of that between them.

print(fit)
for row in fit.summary():
    print(row)

# %%
# The overview shows the whole recording, with any stretch that needs a look shaded.

fit.plot_overview()

# %%
# Each shape of beat has its own template.

fit.plot_templates()

# %%
# Nothing is filtered, so the spectrum changes only where the ECG was.

fit.plot_spectrum("EMG 1")

# %%
# The simulation also tells us the error, as a share of the EMG's power.

print(f"{mne_siesc.metrics.waveform_error(cleaned.get_data(), truth.emg):.2%}")

# %%
# Use the beats
# -------------
# The beats are ordinary MNE events. They can cut epochs, or be seen as annotations in MNE's browser.

events = mne_siesc.si_find_events(raw)
print(mne.Epochs(raw, events, tmin=-0.2, tmax=0.4, picks="emg", preload=True))
cleaned.set_annotations(fit.to_annotations()).plot(scalings={"emg": 4e-4})

# %%
# Chain it
# --------
# After ``register``, the cleaner is a method of every Raw, and works in place as ``filter`` does.

mne_siesc.register(neurokit=False)
envelope = raw.copy().clean_ecg_siesc().apply_hilbert("emg", envelope=True)
mne_siesc.unregister()
