"""Assign: give each wave to one source or to none, and learn the shapes again."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..model.beats import Beats, nearest
from ..model.slopes import Slopes
from ..scalespace.params import SIParams
from .decide import Judge
from .evidence import is_pop
from .grouping import as_one_series, group_shapes, is_part_of
from .propose import MODES_SECONDS, clearest_start, from_energy, from_modes, from_pulses, is_regular, lookalikes
from .source import MIN_MEMBERS, Source, follow

# Each turn adds at most one shape.
MAX_TURNS = 6
# With log-odds of a heart above this, the search is only for its other shapes and for what disturbs it.
LIKELY_NATS = 1.5
# A source with this much evidence is followed well enough for other proposals to add nothing.
AMPLE_NATS = 80.0
# A later turn leaves at least this share of the evidence with a likely heart.
KEPT_SHARE = 0.8
# In a long block, the search is made in an excerpt of this length.
SEARCH_SECONDS = 60.0
# Below these log-odds against noise or chance there, the rest will show no heart either.
HOPELESS_NATS = -10.0


def assign(slopes: Slopes, params: SIParams, judge: Judge, guesses: list[Beats]) -> list[Source]:
    """The sources of a block, the likeliest heart first.

    One shape is added at a time, from what the sources so far leave, until nothing more stands out. ``judge`` only
    steers where to look next. ``guesses`` are followed beside our own first proposals.
    """
    sources: list[Source] = []
    tried = Beats.none()
    for _ in range(MAX_TURNS):
        best = judge(sources[0]) if sources else -np.inf
        seeds = _alike_unexplained(sources[0], tried) if sources else Beats.none()
        found = follow(_rest(slopes, sources), seeds) if len(seeds) >= MIN_MEMBERS else None
        if found and not found.distinct:
            tried = Beats.merged(tried, seeds)
            if best > 0 and len(_alike_unexplained(sources[0], tried)) >= MIN_MEMBERS:
                continue
        if best <= LIKELY_NATS and not (found and found.distinct):
            found = _follow_proposals(_rest(slopes, sources), params, judge, [] if sources else guesses)
            if found and best > 0 and is_part_of(found, sources[0]):
                break
        if found is None:
            break
        if not found.distinct:
            return _ranked([*sources, found], judge) if best <= LIKELY_NATS else sources
        more = _ranked(_refit(slopes, [*sources, found]) if sources else [found], judge)
        if not sources or _is_better(more, sources, best):
            sources = more
        elif len(seeds) < MIN_MEMBERS:
            break
        else:
            tried = Beats.merged(tried, seeds)
    return sources


def _is_better(new: list[Source], old: list[Source], old_log_odds: float) -> bool:
    """Whether some sources make the signal likelier than those before them, and break up no likely heart."""
    after, before = ([source.log_likelihood for source in sources] for sources in (new, old))
    return sum(after) > sum(before) and (old_log_odds <= LIKELY_NATS or max(after) > KEPT_SHARE * max(before))


def _rest(slopes: Slopes, sources: list[Source]) -> Slopes:
    return reduce(Slopes.without, (source.waves for source in sources), slopes)


def _alike_unexplained(heart: Source, tried: Beats) -> Beats:
    """The waves that look alike among those that a heart leaves, but for those ``tried`` in vain."""
    left = heart.unexplained
    places = left.places[nearest(left.places.astype(float), tried.positions)[1] > left.white.base.before]
    return lookalikes(left.white, places, np.tile(np.sqrt(left.shares), (len(places), 1)))


def _follow_proposals(rest: Slopes, params: SIParams, judge: Judge, guesses: list[Beats]) -> Source | None:
    """The first source that is a likely heart, or else the most distinct one, or else the likeliest heart."""
    tried = []
    for seeds in _proposals(rest, params, judge, guesses):
        if source := follow(rest, seeds):
            if judge(source) > LIKELY_NATS and source.rhythm.log_likelihood > AMPLE_NATS:
                return source
            tried.append(source)
    likeliest = max(tried, key=judge, default=None)
    distinct = [source for source in tried if source.distinct]
    if likeliest is None or judge(likeliest) > 0 or not distinct:
        return likeliest
    return max(distinct, key=lambda source: source.log_likelihood)


def _proposals(slopes: Slopes, params: SIParams, judge: Judge, guesses: list[Beats]) -> Iterator[Beats]:
    """First guesses, each made only if the ones before led to no clear heart.

    G** comes first, so a plain heart is followed in the same way whatever else is known of it. Evidence adds over
    time, so what leads nowhere in an excerpt of a long block is not followed through the rest.
    """
    opening, start = slopes.excerpt(MODES_SECONDS)
    seeds = from_modes(opening, params)
    length = slopes.base.samples(SEARCH_SECONDS)
    if slopes.n_times < 2 * length:
        yield seeds.shifted(start)
        yield from guesses
        if not is_regular(seeds) and is_regular(seeds := from_energy(opening)):
            yield seeds.shifted(start)
        yield from_pulses(slopes)
        return
    if is_regular(seeds):
        yield seeds.shifted(start)
    yield from guesses
    start = clearest_start(slopes, length)
    blind = Judge(judge.is_ecg)
    for source in assign(slopes.crop(start, start + length), params, blind, [])[:1]:
        if min(map(blind.verdict(source).against, ("noise", "chance"))) > HOPELESS_NATS:
            yield source.beats.shifted(start)


def _ranked(sources: list[Source], judge: Judge) -> list[Source]:
    """The likeliest heart first. The waves that go with another's beats are none, whatever they look like."""
    return sorted(sources, key=lambda one: (any(is_part_of(one, other) for other in sources), -judge(one)))


def _refit(slopes: Slopes, sources: list[Source]) -> list[Source]:
    """Group the shapes into sources afresh, and follow each with the others off. Twice, as each helps the other."""
    for _ in range(2):
        shapes = [(source, label) for source in sources for label in range(source.beats.n_classes)]
        members = [source.seen(label) for source, label in shapes]
        groups = group_shapes(members, [is_pop(*shape) for shape in shapes], slopes.support)
        waves = [reduce(np.add, (Source.class_waves(*shapes[index]) for index in group)) for group in groups]
        rest = slopes.without(reduce(np.add, waves))
        sources = []
        for group, own in zip(groups, waves, strict=True):
            rest = rest.without(-own)
            seeds = as_one_series([members[index] for index in group], slopes.support)
            if source := follow(rest, seeds, rounds=1):
                sources.append(source)
                rest = rest.without(source.waves)
        if not sources:
            break
    return sources
