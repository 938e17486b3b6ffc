"""Estimate spectral lines: mains hum, an implant's harmonics, or their aliases."""

import numpy as np
from numpy.typing import NDArray

from .. import spans
from ..arrays import Bools, Floats, Ints
from ..filters import smooth
from ..noise import TINY, median, running_median

# Amplitude and phase are measured this often, which is short beside the time between two beats.
HOP_SECONDS = 0.05
# A line is switched where its medians over so many hops each way differ, on the two sides, by this share of the
# larger, by so many times the misfit there, and by so many times what they drift just before and after.
SWITCH_HOPS = 3
SWITCH_SHARE = 0.6
SWITCH_MISFITS = 8.0
SWITCH_DRIFTS = 3.0
# So many of the tallest lines are watched for that.
WATCHED = 3

Phasors = NDArray[np.complex128]


def estimate_lines(x: Floats, missing: Ints, hertz: Floats, sfreq: float, reach_seconds: float) -> Floats:
    """The lines at ``hertz``, with amplitude and phase smoothed over a time each way. Quiet moments count most.

    Nothing is smoothed across a moment at which a line starts, stops or jumps, as when an electrode comes off.
    """
    hop = max(4, round(HOP_SECONDS * sfreq))
    count = len(x) // hop + 1
    reach = max(2, round(reach_seconds * sfreq / hop))
    # The slope is free of offset and drift. Frames are two hops long, and frame k is centred on the start of hop k.
    slopes = np.zeros((count + 2) * hop)
    np.subtract(x[1:], x[:-1], out=slopes[hop + 1 : hop + len(x)])
    recorded = np.zeros(len(slopes), dtype=bool)
    recorded[hop + 1 : hop + len(x)] = spans.outside(missing, len(x), after=1)[1:]
    hops = slopes.reshape(-1, hop)
    whole = np.logical_and.reduce(recorded.reshape(-1, hop), axis=1)
    whole = whole[:-1] & whole[1:]
    if not whole.any():
        return np.zeros(len(x))
    turns = 2j * np.pi * hertz / sfreq
    times = np.arange(-hop, hop)[:, None]
    window = np.cos(np.pi / 2 * times / hop) ** 2
    carriers = np.exp(-times * turns)
    analysis = (carriers * window * 2 / hop).view(float)
    rotation = np.exp(np.arange(count + 1)[:, None] * hop * turns)
    phasors = (hops[:-1] @ analysis[:hop] + hops[1:] @ analysis[hop:]).view(complex) / rotation
    switches = _switches(phasors[:, :WATCHED], whole)
    for switch in switches.tolist():
        whole[max(switch - SWITCH_HOPS + 1, 0) : switch + SWITCH_HOPS] = False
    if not whole.any():
        return np.zeros(len(x))
    # The stretches between the switches are laid further apart than the smoothing reaches.
    places = np.arange(count + 1) + (reach + 1) * switches.searchsorted(np.arange(count + 1), "right")
    spaced = np.zeros(places[-1] + 1, dtype=complex)
    counted = np.zeros(places[-1] + 1)
    counted[places] = whole
    steady = np.empty(phasors.shape, dtype=complex)
    for line in range(len(hertz)):
        spaced[places] = phasors[:, line]
        steady[:, line] = _follow(spaced, counted, reach)[places]
    steady /= 1 - np.exp(-turns)
    amplitudes = (steady * rotation).view(float)
    synthesis = (carriers * (1 - np.abs(times) / hop)).view(float).T
    both = np.hstack([amplitudes[:-1], amplitudes[1:]])
    lines = (both @ np.vstack([synthesis[:, hop:], synthesis[:, :hop]])).ravel()[: len(x)]
    for switch in switches.tolist():
        ends = [max(switch - SWITCH_HOPS, 0), min(switch + SWITCH_HOPS, count)]
        samples = np.arange(ends[0] * hop, min(ends[1] * hop, len(x)))
        before, after = (steady[ends] @ np.exp(turns[:, None] * samples)).real
        lines[samples] = _spliced(x[samples], before, after, recorded[samples + hop])
    return lines


def _switches(phasors: Phasors, whole: Bools) -> Ints:
    """The hops at which any of the lines jumps. A beat does not move the medians, and a burst raises the misfit."""
    hops = whole.nonzero()[0]
    lag = 2 * SWITCH_HOPS + 2
    jumps = np.zeros(max(len(hops) - lag, 0), dtype=bool)
    for line in phasors[hops].T:
        usual = running_median(line.real, SWITCH_HOPS) + 1j * running_median(line.imag, SWITCH_HOPS)
        misfit = running_median(np.abs(line - usual), 2 * SWITCH_HOPS)
        least = np.maximum(SWITCH_SHARE * np.abs(usual), SWITCH_MISFITS * np.maximum(misfit, median(misfit)))
        changes = np.abs(usual[lag:] - usual[:-lag])
        drift = np.zeros(len(jumps) + 2 * lag)
        drift[lag:-lag] = SWITCH_DRIFTS * changes
        jumps |= changes > np.max([least[lag:], least[:-lag], drift[: -2 * lag], drift[2 * lag :]], axis=0)
    runs = spans.runs(jumps)
    runs = runs[runs[:, 1] - runs[:, 0] >= lag // 2]
    middles = (runs[:, 0] + runs[:, 1] + lag) // 2
    return (hops[middles - 1] + hops[middles] + 1) // 2


def _spliced(x: Floats, before: Floats, after: Floats, recorded: Bools) -> Floats:
    """The one wave up to the sample from which the other fits ``x`` better. Each side has its own offset."""
    early = x - before
    late = x - after
    ends = len(x) // (2 * SWITCH_HOPS) + 1
    costs = ((early - early[:ends].mean()) ** 2 - (late - late[-ends:].mean()) ** 2) * recorded
    return np.where(np.arange(len(x)) <= costs.cumsum().argmin(), before, after)


def _follow(phasors: Phasors, whole: Floats, reach: int) -> Phasors:
    """Smooth one line's phasors, and then what that left, with less weight where a beat or a burst disturbs them."""

    def mean(values: Phasors, weights: Floats) -> Phasors:
        total = smooth(values.real * weights, reach) + 1j * smooth(values.imag * weights, reach)
        return total / (smooth(weights, reach) + TINY**0.5)

    steady = mean(phasors, whole)
    for _ in range(2):
        misfit = smooth(np.abs(phasors - steady) ** 2 * whole, 1)
        weights = whole / (1 + misfit / (2 * median(misfit[whole > 0]) + TINY))
        steady = mean(phasors, weights)
        steady += mean(phasors - steady, weights)
    return steady
