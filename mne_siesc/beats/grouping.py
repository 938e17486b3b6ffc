"""Which shapes belong to one heart, judged by their times alone, and which of its classes are one shape."""

import numpy as np

from ..model.beats import Beats, gaps_around, nearest
from ..model.intervals import coincidence_log_likelihood, crowded_share, timing_log_likelihood, too_soon_share
from ..model.likeness import Pairing, resemblance
from ..model.series import SAME_WAVE_SECONDS
from ..model.slopes import Slopes, Support
from ..model.templates import Templates
from .source import Source

# Two shapes are one source's if their times are this many nats likelier together.
JOINING_NATS = 2.0
# A source is locked to another's cycle from this mean resultant of its phases, beyond what chance gives so few.
LOCKED = 0.35
# A few early beats come very early. If this share of a shape's waves does, they are no beats.
TOO_SOON = 0.25
# Nor are they if this share of their own intervals is shorter than any run of beats has.
CROWDED = 0.07
# Two classes are one shape if they correlate this well within this time.
TWINS = 0.97
TWIN_SECONDS = 0.03


def group_shapes(members: list[Beats], pops: list[bool], support: Support) -> list[list[int]]:
    """The indices of the shapes in each group. The first shape gathers all that make its times likelier, and so on.

    So a heart has first call on a shape, though its own T waves keep the same time. The ``pops`` keep apart.
    """
    groups = []
    free = list(range(len(members)))
    while free:
        group = [free.pop(0)]
        while free:
            series = as_one_series([members[index] for index in sorted(group)], support)
            gains = [_dependence(series, members[i], support) if pops[i] == pops[group[0]] else -np.inf for i in free]
            if max(gains) < JOINING_NATS:
                break
            group.append(free.pop(int(np.argmax(gains))))
        groups.append(sorted(group))
    return groups


def as_one_series(parts: list[Beats], support: Support) -> Beats:
    """Some series as one, each in classes of its own. A later one was learnt from what the rest left, and prevails."""
    beats = Beats.none()
    label = 0
    for own in parts:
        kept = beats[nearest(beats.positions, own.positions)[1] > support.base.samples(SAME_WAVE_SECONDS)]
        classes = np.unique(own.classes, return_inverse=True)[1]
        beats = Beats.merged(kept, own.relabelled(label + classes))
        label += classes.max(initial=-1) + 1
    return beats


def without_twins(beats: Beats, slopes: Slopes) -> Beats:
    """Join the classes that differ only in size, as after a change of gain or where one lead has come off."""
    if beats.n_classes < 2:
        return beats
    slack = slopes.base.samples(TWIN_SECONDS)
    templates = Templates.fit(slopes.base.cut(slopes.data, beats.positions, slack), beats, slopes.support)
    means = templates.means
    correlations, lags = resemblance(means, means[..., slack:-slack], templates.kept.min(axis=0) ** 2)
    labels = (correlations + np.eye(len(means)) > TWINS).argmax(axis=1)
    return Pairing(labels, lags[range(len(means)), labels], labels >= 0).apply(beats).ranked(1)


def is_part_of(wave: Source, host: Source) -> bool:
    """Whether a source keeps time with a stronger one: its P or T wave, its pacing spike, or what it leaves."""
    if wave.log_likelihood >= host.log_likelihood:
        return False
    since, until = gaps_around(wave.beats.positions, host.beats.positions)
    phases = (since / (since + until))[since + until < host.slopes.n_times]
    resultants = [abs(np.exp(2j * np.pi * harmonic * phases).sum()) for harmonic in (1, 2)]
    return max(resultants) > LOCKED * len(wave.beats) + np.sqrt(len(wave.beats))


def _one_ventricle(first: Beats, second: Beats, support: Support) -> bool:
    """Whether two series leave a ventricle the time to recover."""
    if max(crowded_share(series, support.base.second) for series in (first, second)) > CROWDED:
        return False
    sides = as_one_series([Beats.at(first.positions), Beats.at(second.positions)], support)
    return too_soon_share(sides, support.base.second) <= TOO_SOON


def _dependence(first: Beats, second: Beats, support: Support) -> float:
    """How many nats likelier the times of two series are as one than apart."""
    if not _one_ventricle(first, second, support):
        return -np.inf
    apart = timing_log_likelihood(first, support) + timing_log_likelihood(second, support)
    together = timing_log_likelihood(as_one_series([first, second], support), support)
    return together + coincidence_log_likelihood(first, second, support.base.samples(SAME_WAVE_SECONDS)) - apart
