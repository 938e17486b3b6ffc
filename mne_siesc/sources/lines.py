"""Estimate mains hum. The analysis works without it; the output keeps it."""

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.filters import smooth
from .._base.noise import TINY, frame_sums, median

MAINS_HZ = (50, 60)
# Whole cycles of both mains frequencies, and of all their harmonics.
HUM_FRAME_SECONDS = 0.1
# The hum's amplitude and phase are smoothed over so many frames each way.
HUM_FRAMES = 20
# A line is there if its phase holds for a few frames this many standard errors better than noise would.
HUM_SIGNIFICANCE = 4.0


def hum(x: Floats, recorded: Bools, sfreq: float) -> Floats | None:
    """The mains lines of a channel that has no baseline, or None if it has none."""
    length = round(HUM_FRAME_SECONDS * sfreq)
    nominal = np.unique([mains * k for mains in MAINS_HZ for k in range(1, 6)])
    nominal = nominal[nominal < 0.49 * sfreq] / sfreq
    frames = np.append(x, np.zeros(-len(x) % length)).reshape(-1, length)
    whole = frame_sums(x, recorded, length, 1)[0] == length
    if not len(nominal) or whole.sum() < HUM_FRAMES:
        return None
    starts = np.arange(len(frames))[:, None] * length

    def demodulate(cycles: Floats) -> np.ndarray:
        carriers = np.exp(-2j * np.pi * np.arange(length)[:, None] * cycles) * (2 / length)
        return (frames @ carriers.view(float)).view(complex) * whole[:, None]

    phasors = demodulate(nominal)
    phasors /= np.abs(phasors) + TINY
    turn = (phasors[3:] * phasors[:-3].conj()).sum(axis=0) * np.exp(-2j * np.pi * 3 * length * nominal)
    present = np.abs(turn) > HUM_SIGNIFICANCE * np.sqrt(whole.sum())
    if not present.any():
        return None
    cycles = (nominal + np.angle(turn) / (2 * np.pi * 3 * length))[present]
    rotation = np.exp(2j * np.pi * starts * cycles)
    carriers = np.exp(-2j * np.pi * np.arange(length)[:, None] * cycles).view(float)
    phasors, lines = demodulate(cycles) / rotation, np.zeros(frames.shape)
    for _ in range(2):
        power = (frames - lines).var(axis=1)
        weights = whole / (power + 0.01 * median(power[whole]) + TINY)
        weights /= weights.max()
        steady = np.column_stack([smooth(part * weights, HUM_FRAMES) for part in phasors.view(float).T])
        steady = (steady / (smooth(weights, HUM_FRAMES) + TINY)[:, None]).view(complex)
        lines = (steady * rotation).view(float) @ carriers.T
    return lines.ravel()[: len(x)]
