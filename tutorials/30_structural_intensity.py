"""
How structural intensity works
==============================

Smooth a signal's second difference more and more, and its extrema merge and die. Each traces a *maxima line* through
the scales. Most lines of muscle die early, and the rest are weak. Those of a QRS live on, and are strong.
Structural intensity is the density of the strong lines.
"""

import matplotlib.pyplot as plt
import numpy as np

import mne_siesc

raw = mne_siesc.simulate_emg_ecg(20, ratio_db=3, seed=0).raw
x = raw.get_data()[0]

# %%
# The Berkner transform
# ---------------------
# Scale N averages neighbours N times. By N = 8000, at 2 kHz, little is left but the beats.

figure, axes = plt.subplots(4, sharex=True, figsize=(10, 5), layout="constrained")
axes[0].plot(raw.times, x, color="0.5", linewidth=0.5)
axes[0].set_ylabel("signal")
for one, scale in zip(axes[1:], (100, 1000, 8000), strict=True):
    one.plot(raw.times, mne_siesc.berkner_transform(x, scale), linewidth=0.7)
    one.set(ylabel=f"N = {scale}", yticks=[])
axes[-1].set(xlabel="Time (s)", xlim=(1, 5))

# %%
# From lines to beats
# -------------------
# Each line that reaches Nmin is counted at its origin, and spread over the length of a QRS. That is ``G**``, which has
# one mode per beat.

mne_siesc.viz.plot_structural_intensity(raw, start=1)

# %%
# Why the origin matters
# ----------------------
# A line drifts as the scale grows. The original ``G`` counts it where it has drifted to, so its mode misses a step that
# is followed by a slow creep. ``G*`` stays on the step.

t = np.arange(4000) - 2000
step = np.tanh(t / 2) + 6 * (1 - np.exp(-np.maximum(t, 0) / 80))
figure, axes = plt.subplots(3, sharex=True, figsize=(10, 5), layout="constrained")
axes[0].plot(t / 2, step, color="0.5")
axes[0].set_ylabel("signal")
for one, variant in zip(axes[1:], ("G", "G*"), strict=True):
    for scale in (400, 4000, 16_000):
        params = mne_siesc.SIParams(order=1, n_min=scale, n_max=1.1 * scale)
        intensity = mne_siesc.structural_intensity(step, 2000, variant=variant, params=params)
        one.plot(t / 2, intensity / intensity.max(), label=f"N = {scale}")
    one.axvline(0, color="k", linestyle=":")
    one.set_ylabel(variant)
axes[1].legend()
axes[-1].set(xlabel="Time from the step (ms)", xlim=(-100, 150))
