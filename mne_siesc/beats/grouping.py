"""Which shapes belong to one heart, judged by their times alone, and which of its classes are one shape."""

from itertools import combinations

import numpy as np

from .._base.noise import TINY, median
from ..model.beats import ODD, Beats, gaps_around, nearest
from ..model.intervals import (
    RECOVERY_SECONDS,
    coincidence_log_likelihood,
    crowded_share,
    timing_log_likelihood,
    too_soon_share,
)
from ..model.likeness import best_lags
from ..model.slopes import Slopes, Support
from ..model.templates import Templates
from .source import MIN_MEMBERS, Source

# Two shapes may be matched to one wave this far apart.
SAME_WAVE_SECONDS = 0.14
# Two shapes are one source's if their times are this many nats likelier together.
JOINING = 2.0
# A few early beats come very early. If this share of a shape's waves does, or of its own intervals, they are no beats.
TOO_SOON = 0.25
CROWDED = 0.07
# A shape this many times less steep than a beat's may be its T wave, up to the time at which that ends.
GENTLE = 3.0
T_WAVE_SECONDS = 0.48
# The waves of one beat keep their distance to within this time.
LOCKED_SECONDS = 0.025
# In bigeminy a pause follows each early beat, so a pair takes at least this long.
PAIR_SECONDS = 0.8
# Two classes are one shape if they correlate this well within this time, in the channels that show them both.
TWINS = 0.97
TWIN_SECONDS = 0.03


def group_shapes(members: list[Beats], steepness: list[float], support: Support) -> list[list[int]]:
    """Join shapes for as long as that makes their times likelier."""
    groups = [[index] for index in range(len(members))]
    while len(groups) > 1:
        series = [as_one_series([members[index] for index in group], support) for group in groups]
        slopes = [max(steepness[index] for index in group) for group in groups]
        pairs = combinations(range(len(groups)), 2)
        gains = [(_joining(series[a], series[b], slopes[a] / slopes[b], support), a, b) for a, b in pairs]
        gain, a, b = max(gains, default=(-np.inf, 0, 0))
        if gain < JOINING:
            break
        groups[a] = sorted(groups[a] + groups.pop(b))
    return groups


def as_one_series(parts: list[Beats], support: Support) -> Beats:
    """Some series as one, each in classes of its own. A later one was learnt from what the rest left, and prevails."""
    beats = Beats.none()
    reach = support.base.samples(SAME_WAVE_SECONDS)
    label = 0
    for own in parts:
        kept = beats[nearest(beats.positions, own.positions)[1] > reach]
        classes = np.unique(own.classes, return_inverse=True)[1]
        beats = Beats.merged(kept, own.relabelled(label + classes))
        label = label + classes.max(initial=-1) + 1
    return beats


def without_twins(beats: Beats, slopes: Slopes) -> Beats:
    """Join the classes that differ only in size, as after a change of gain or where one lead has come off."""
    if beats.n_classes < 2:
        return beats
    base = slopes.base
    slack = slopes.base.samples(TWIN_SECONDS)
    templates = Templates.fit(base.cut(slopes.data, beats.positions), beats, slopes.support)
    units = templates.means / np.sqrt(templates.energies + TINY)[..., None]
    # An odd beat's label reads the last entry.
    labels = np.append(np.arange(beats.n_classes), ODD)
    shifts = np.zeros(beats.n_classes + 1)
    for major, minor in combinations(range(beats.n_classes), 2):
        shown = (templates.kept[major] * templates.kept[minor])[:, None]
        padded = np.pad(units[minor] * shown, ((0, 0), (slack, slack)))
        likeness, lag = (value.item() for value in best_lags(padded[None], (units[major] * shown)[None]))
        if likeness > TWINS and labels[major] == major and labels[minor] == minor:
            labels[minor] = major
            shifts[minor] = lag
    return beats.moved(beats.positions + shifts[beats.classes]).relabelled(labels[beats.classes]).ranked(1)


def is_part_of(wave: Source, host: Source) -> bool:
    """Whether a source keeps time with another, but too near to it for a beat: its P or T wave, or pacing spike.

    So is the faint remnant that a source leaves on nearly all its waves.
    """
    if wave.log_likelihood >= host.log_likelihood or len(host.beats) < MIN_MEMBERS:
        return False
    base = host.slopes.base
    covered = nearest(host.beats.positions, wave.beats.positions)[1] < base.samples(SAME_WAVE_SECONDS)
    remnant = not wave.distinct and host.distinct and covered.mean() > 0.8
    return bool(remnant) or _locked(wave.beats, host.beats, base.second)


def _locked(waves: Beats, beats: Beats, second: float) -> bool:
    """Whether most waves come at one short time after a beat, or before one."""
    for lags in gaps_around(waves.positions, beats.positions):
        usual = median(lags)
        if usual < T_WAVE_SECONDS * second and np.mean(np.abs(lags - usual) < LOCKED_SECONDS * second) > 0.6:
            return True
    return False


def _one_cycle(first: Beats, other: Beats, second: float) -> bool:
    """Whether two shapes take turns too fast for bigeminy, so that they are two waves of one beat."""
    fewer, more = sorted((first, other), key=len)
    if len(fewer) < max(MIN_MEMBERS, len(more) / 2):
        return False
    since, until = gaps_around(fewer.positions, more.positions)
    between = np.minimum(since, until) > SAME_WAVE_SECONDS * second
    too_fast = between.mean() > 0.6 and median(since + until) < PAIR_SECONDS * second
    return bool(too_fast) and _locked(fewer, more, second)


def _joining(first: Beats, second: Beats, steeper: float, support: Support) -> float:
    """How many nats likelier two series are as one, if one ventricle can have made both. The first is ``steeper``."""
    if max(crowded_share(series, support.base.second) for series in (first, second)) > CROWDED:
        return -np.inf
    if _one_cycle(first, second, support.base.second):
        return -np.inf
    sides = as_one_series([Beats.at(first.positions), Beats.at(second.positions)], support)
    recovery = np.full((2, 2), RECOVERY_SECONDS)
    recovery[0, 1] = T_WAVE_SECONDS if steeper > GENTLE else RECOVERY_SECONDS
    recovery[1, 0] = T_WAVE_SECONDS if steeper < 1 / GENTLE else RECOVERY_SECONDS
    if too_soon_share(sides, recovery, support.base.second) > TOO_SOON:
        return -np.inf
    apart = timing_log_likelihood(first, support) + timing_log_likelihood(second, support)
    together = timing_log_likelihood(as_one_series([first, second], support), support)
    return together + coincidence_log_likelihood(first, second, support.base.samples(SAME_WAVE_SECONDS)) - apart
