"""
Live cleaning
=============

A :class:`~mne_siesc.StreamingCanceller` takes chunks as they come, and gives each sample back 0.3 s later. Here it is
fed 20 ms at a time, and the signal drops out for two seconds.
"""

import matplotlib.pyplot as plt
import numpy as np

import mne_siesc

sfreq = 2000
x = mne_siesc.simulate_emg_ecg(24, sfreq, seed=0).raw.get_data()
x[:, 14 * sfreq : 16 * sfreq] = np.nan

canceller = mne_siesc.StreamingCanceller(sfreq, n_channels=1)
chunks, beats, ready = [], [], []
for chunk in np.split(x, x.shape[1] // 40, axis=1):
    chunks.append(canceller.process(chunk))
    beats.extend(canceller.beats)
    ready.append(canceller.ready)
cleaned = np.hstack([*chunks, canceller.flush()])[:, canceller.delay :]

# %%
# The signal passes through until the beat has been learnt.

times = np.arange(x.shape[1]) / sfreq
figure, axes = plt.subplots(figsize=(10, 3), layout="constrained")
axes.plot(times, 1e6 * x[0], color="0.7", linewidth=0.5, label="input")
axes.plot(times, 1e6 * cleaned[0], linewidth=0.5, label="output")
axes.plot(times[beats], np.full(len(beats), 1.1e6 * np.nanmax(x)), "kv", markersize=3, label="beats")
axes.axvline(0.02 * np.argmax(ready), color="#c8442f", label="ready")
axes.set(xlabel="Time (s)", ylabel="µV", xlim=(0, 24))
figure.legend(loc="outside upper center", ncols=4)

# %%
# With mne-lsl
# ------------
# On a connected ``StreamLSL``, one line cleans the EMG channels. The other channels and the timestamps are delayed
# with them. Make the canceller before connecting: that is when it compiles.
#
# .. code-block:: python
#
#    canceller = mne_siesc.StreamingCanceller(sfreq=2000, n_channels=2)
#    stream = mne_lsl.stream.StreamLSL(bufsize=10, name="amplifier").connect()
#    stream.add_callback(canceller.lsl_callback())
