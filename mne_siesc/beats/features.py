"""The terms of the verdict that rest on how a source behaves over a block: its rhythm features."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base import spans
from .._base.arrays import Floats
from .._base.noise import TINY, median
from .._base.windows import cut_nearest
from ..model import features as priors
from .source import Source

# The muscle's power is measured at these shares of the time between two waves.
PHASES = np.array([0.125, 0.375, 0.625, 0.875])
# Far below a wave's own power, it is its P and T that swing, and not the muscle.
SLOW_WAVES = 0.02
# EMG is spikier than white noise, so a size is this many times less exact than its variance says.
NOISE_CAUTION = 1.5
# The log of the muscle's power counts up to this far from its usual value in one cycle.
MOST_SWING = 1.5
# A size that follows the breath, or alternates, can be told from so many beats before.
BREATH_BEATS = 4
# It is measured in so many of the channels that show the source best.
LOCKING_CHANNELS = 4
# A source is absent once it has kept one waiting for so many of its intervals.
LONGEST_WAIT = 2.5


def rate_log_ratio(source: Source) -> float:
    """From the rate."""
    return priors.rate_log_ratio(source.per_minute, source.slopes.base.pace)


def irregularity_log_ratio(source: Source) -> float:
    """From the share of the intervals that are not those of a sinus rhythm."""
    return priors.IRREGULARITY.log_ratio(source.rhythm.irregular_share, 1 / len(source.beats))


def absence_log_ratio(source: Source) -> float:
    """From the share of the time in which no wave shows."""
    support = source.slopes.support
    times: Floats = np.sort(np.append(source.beats.positions, support.stretches))
    waits = np.diff(times)[spans.contain(support.stretches, times[:-1] + 0.5)]
    absent = np.maximum(waits - LONGEST_WAIT * source.usual_interval, 0).sum()
    return priors.ABSENCE.log_ratio(absent / spans.total(support.stretches), 1 / len(source.beats))


def size_log_ratio(source: Source) -> float:
    """From how the size changes from wave to wave."""
    return priors.size_log_ratio(*_size_change(source), source.usual_interval / source.slopes.base.second)


def shape_change_log_ratio(source: Source) -> float:
    """From the power that does not repeat in a wave, over that which does."""
    at, between, _ = _powers(source, source.channel)
    return priors.SHAPE_CHANGE.log_ratio(*_median_and_error((at - between) / _wave_power(source, source.channel)))


def locking_log_ratio(source: Source) -> float:
    """From how far the muscle's bursts keep time with the waves."""
    clearest = np.argsort(-source.templates.clarity, kind="stable")[:LOCKING_CHANNELS]
    lockings = [_locking(_powers(source, own)[2] + SLOW_WAVES * _wave_power(source, own)) for own in clearest]
    return priors.BURST_LOCKING.log_ratio(*np.sqrt(np.square(lockings).mean(axis=0)))


def _wave_power(source: Source, channel: int) -> float:
    templates = source.templates
    return max(templates.energies[0, channel] - templates.errors[0, channel], TINY**0.5) / source.slopes.base.length


def _size_change(source: Source) -> tuple[float, float]:
    """The typical unforeseen change in the log of the size from wave to wave, beyond noise, and its standard error."""
    templates = source.templates
    channel = source.channel
    main = source.beats.classes == 0
    steps = _surprises(np.log(np.clip(templates.gains[main, channel], 0.2, 5))) ** 2
    variances = NOISE_CAUTION * templates.noise[main, channel] / (templates.energies[0, channel] + TINY)
    noise = variances[1:] + variances[:-1]
    quiet = noise <= median(noise)
    step = np.sqrt(median(steps[quiet]))
    by_noise = 0.67 * np.sqrt(median(noise[quiet]))
    return np.sqrt(max(step**2 - by_noise**2, 0)), (step + 0.01) / np.sqrt(np.count_nonzero(quiet)) + by_noise / 3


def _surprises(logs: Floats) -> Floats:
    """The steps of a series or, if less, what the last few values fail to predict. For white noise both are alike."""
    steps = np.diff(logs)
    if len(logs) < 8 * BREATH_BEATS:
        return steps
    past = sliding_window_view(np.pad(logs - logs.mean(), (BREATH_BEATS, 0)), BREATH_BEATS + 1)[1:]
    weights = np.linalg.solve(past[:, :-1].T @ past[:, :-1] + 1e-9 * np.eye(BREATH_BEATS), past[:, :-1].T @ past[:, -1])
    return min(steps, np.sqrt(2) * (past[:, -1] - past[:, :-1] @ weights), key=lambda errors: median(np.abs(errors)))


def _powers(source: Source, channel: int) -> tuple[Floats, Floats, Floats]:
    """What a source leaves: its power at each wave and after it, and the power of its slope at each of `PHASES`."""
    base = source.slopes.base
    left = source.residual.signal[channel]
    positions = source.beats.positions
    sample = source.sample()
    half = base.length // 2
    pauses = np.minimum(np.diff(positions, append=np.inf), source.usual_interval)[sample] - base.length
    starts = positions[sample] + base.length - base.before + PHASES[:, None] * pauses - half / 2
    rows = cut_nearest(left, starts.ravel(), half).reshape(len(PHASES), len(sample), half)
    whole = rows[..., [0, -1]].all(axis=(0, 2))
    at = cut_nearest(left, positions[sample[whole]] - base.before, base.length)
    rows = rows[:, whole]
    between = np.sort(np.einsum("pbl,pbl->pb", rows, rows), axis=0)[1:3].mean(axis=0) / half
    return np.einsum("bl,bl->b", at, at) / base.length, between, (np.diff(rows) ** 2).mean(axis=2) / 2


def _median_and_error(values: Floats) -> tuple[float, float]:
    if len(values) < 2:
        return 0.0, np.inf
    middle = median(values)
    return middle, 1.9 * median(np.abs(values - middle)) / np.sqrt(len(values) - 1)


def _locking(powers: Floats) -> tuple[float, float]:
    """The SD over the phases of the log of some powers (n_phases, n_beats), beyond chance, and its standard error."""
    if powers.shape[1] < 2:
        return 0.0, np.inf
    logs = np.log(powers)
    # A beat just before an effort must not outweigh all the others.
    logs = np.clip(logs - np.sort(logs, axis=0)[1:3].mean(axis=0), -MOST_SWING, MOST_SWING)
    logs -= logs.mean(axis=0)
    means = logs.mean(axis=1)
    chance = ((logs - means[:, None]) ** 2).sum() / (len(logs) - 1) / (logs.shape[1] - 1) / logs.shape[1]
    return np.sqrt(max(means @ means / (len(logs) - 1) - chance, 0)), np.sqrt(chance / 2)
