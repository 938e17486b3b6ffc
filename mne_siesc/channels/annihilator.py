"""The published rule for noisy leads (Nair and Marziliano): each lead's part in the annihilator that they share."""

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.noise import TINY, median
from .._base.windows import cut_nearest

# The pulses, K, in the VPW-FRI model of one heartbeat.
PULSES = 7
# A beat's window is one typical interval long, and starts this share of it before the QRS.
LEAD_IN = 0.35


def annihilator_values(leads: Floats, positions: Floats) -> Floats:
    """For each beat and lead, the largest modulus in that lead's part of the first left singular vector."""
    size = 2 * PULSES + 1
    length = max(2 * size, round(median(np.diff(positions))))
    values = np.empty((len(positions), len(leads)))
    toeplitz = size + np.arange(size)[:, None] - np.arange(size)
    for beat, position in enumerate(positions):
        rows = np.array([cut_nearest(x, np.array([position - LEAD_IN * length]), length)[0] for x in leads])
        rows *= 2 / (np.ptp(rows, axis=1, keepdims=True) + TINY)  # to [-1, 1], but for an offset that m = 0 takes
        stack = np.fft.fft(rows)[:, toeplitz].reshape(-1, size)
        values[beat] = np.abs(np.linalg.svd(stack, full_matrices=False)[0][:, 0]).reshape(-1, size).max(axis=1)
    return values


def below_the_rest(values: Floats) -> Bools:
    """Which values lie more than one sample SD below the mean of all but the highest and the lowest."""
    inner = np.sort(values)[1:-1]
    return values < inner.mean() - inner.std(ddof=min(1, len(inner) - 1))
