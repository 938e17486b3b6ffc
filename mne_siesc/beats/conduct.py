"""Measure how a source behaves over a block, for the priors on its habits."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betaln

from .._base.arrays import Floats, Ints
from .._base.noise import TINY, median
from .._base.windows import cut_nearest
from ..model import habits
from ..model.rhythm import EARLY, LAPSE
from ..model.series import CROWDED, FEW_STRAYS_HZ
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
# A premature beat ends an interval under this share of the next.
PREMATURE = 0.8


def habit_log_ratios(source: Source, sample: Ints) -> dict[str, float]:
    """The log-likelihood ratio of a heart against another source, from each of its habits."""
    support = source.slopes.support
    positions = source.beats.positions
    channel = source.channel
    base = support.base
    templates = source.templates
    intervals = np.diff(positions)[support.unbroken(positions)]
    recorded = support.seconds * base.second
    usual = source.usual_interval
    counts = source.rhythm.chain.kind_counts + 1e-9
    absent = np.maximum(intervals - 2.5 * usual, 0).sum() + _absent_at_edges(source, 2.5 * usual)
    powers = np.maximum(templates.energies[0] - templates.errors[0], TINY**0.5) / base.length
    clearest = np.argsort(-templates.clarity, kind="stable")[:LOCKING_CHANNELS]
    measured = [_powers(source, sample, usual, own) for own in clearest]
    at, between, _ = measured[0]
    lockings = np.array(
        [_locking(muscle + SLOW_WAVES * powers[own]) for own, (*_, muscle) in zip(clearest, measured, strict=True)]
    )
    locking, locking_error = np.sqrt((lockings**2).mean(axis=0))
    drift, drift_error = _size_change(source, sample)
    change, change_error = _median_and_error((at - between) / powers[channel])
    return dict(
        crowded=CROWDED * (source.rhythm.strays_hz > FEW_STRAYS_HZ),
        rate=habits.rate_log_ratio(source.per_minute, base.pace),
        irregularity=habits.IRREGULARITY.log_ratio(counts[EARLY:LAPSE].sum() / counts.sum(), 1 / (len(intervals) + 1)),
        absence=habits.ABSENCE.log_ratio(absent / recorded, 1 / len(positions)),
        size_change=habits.size_log_ratio(drift, drift_error, usual / base.second),
        shape_change=habits.SHAPE_CHANGE.log_ratio(change, change_error),
        burst_locking=habits.BURST_LOCKING.log_ratio(locking, locking_error),
    )


def ectopy_log_ratio(source: Source) -> float:
    """For a heart against waves by chance. A heart's other shapes come early, and theirs at any time."""
    if source.beats.n_classes < 2:
        return 0.0
    intervals = np.diff(source.beats.positions)
    classes = source.beats.classes[1:-1]
    early = intervals[:-1] < PREMATURE * intervals[1:]
    counts = np.array([np.bincount(classes[own] > 0, minlength=2) for own in (early, ~early)])
    # Each share has Jeffreys's prior: one for the early waves and one for the rest, or the same for all.
    apart = (betaln(*(counts.T + 0.5)) - betaln(0.5, 0.5)).sum()
    alike = betaln(*(counts.sum(axis=0) + 0.5)) - betaln(0.5, 0.5)
    return float(np.logaddexp(apart - alike, 0) - np.log(2))


def _size_change(source: Source, sample: Ints) -> tuple[float, float]:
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


def _absent_at_edges(source: Source, longest: float) -> float:
    """The time before the first wave and after the last of each stretch, beyond the ``longest`` wait."""
    stretches = source.slopes.support.stretches
    positions = source.beats.positions
    first, last = np.searchsorted(positions, stretches).T
    waits = np.minimum(positions.take(first, mode="clip"), stretches[:, 1]) - stretches[:, 0]
    waits = np.where(last > first, waits, stretches[:, 1] - stretches[:, 0])
    ends = (stretches[:, 1] - positions[last - 1])[last > first]
    return float(np.maximum(np.append(waits, ends) - longest, 0).sum())


def _powers(source: Source, sample: Ints, usual: float, channel: int) -> tuple[Floats, Floats, Floats]:
    """What a source leaves: its power at each wave and after it, and the power of its slope at each of `PHASES`."""
    base = source.slopes.base
    left = source.residual.signal[channel]
    positions = source.beats.positions
    half = base.length // 2
    pauses = np.minimum(np.diff(positions, append=np.inf), usual)[sample] - base.length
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
