"""Assign: give each wave to one source or to none, and learn the shapes again."""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from ..model.beats import Beats
from ..model.features import STEPPING
from ..model.slopes import Slopes
from ..scalespace.params import SIParams
from .grouping import as_one_series, group_shapes, is_part_of
from .propose import PULSES_SECONDS, from_modes, from_pulses, lookalikes
from .source import MIN_MEMBERS, Source, follow

# Each turn adds at most one shape.
MAX_TURNS = 6
# With log-odds of a heart above this, the search is only for its other shapes and for what disturbs it.
LIKELY_NATS = 1.5
# A source with this much evidence is followed well enough for other proposals to add nothing.
AMPLE_NATS = 80.0
# Below these log-odds in an excerpt, a few times as much signal will show no heart either.
HOPELESS_NATS = -25.0
SWITCH = dict(steps=True, pops=True)

Odds = Callable[[Source], float]


def assign(slopes: Slopes, params: SIParams, odds: Odds, guesses: list[Beats]) -> list[Source]:
    """The sources of a block, the likeliest heart first.

    One shape is added at a time, from what the sources so far leave, until nothing more stands out. ``odds`` only
    steers where to look next. ``guesses`` are followed beside our own first proposals.
    """
    sources: list[Source] = []
    for _ in range(MAX_TURNS):
        best = odds(sources[0]) if sources else -np.inf
        found = _follow_unexplained(slopes, sources) if best > 0 else None
        if (best <= LIKELY_NATS or _may_be_steps(sources)) and not (found and found.distinct):
            found = _follow_proposals(_rest(slopes, sources), params, odds, [] if sources else guesses)
            if found and best > 0 and is_part_of(found, sources[0]):
                break
        if found is None:
            break
        if not found.distinct:
            return _ranked([*sources, found], odds) if best <= LIKELY_NATS else sources
        sources = _ranked(_refit(slopes, [*sources, found]) if sources else [found], odds)
        if not sources:
            break
    return sources


def _may_be_steps(sources: list[Source]) -> bool:
    """Steps can pass for a fast heart, and be far larger than the true one. So it is sought beneath them."""
    return (
        SWITCH["steps"]
        and len(sources) == 1
        and sources[0].per_minute * sources[0].slopes.base.pace.scale > STEPPING[0]
    )


def _rest(slopes: Slopes, sources: list[Source]) -> Slopes:
    return reduce(Slopes.without, (source.waves for source in sources), slopes)


def _follow_unexplained(slopes: Slopes, sources: list[Source]) -> Source | None:
    """The source of the waves that look alike among those that the likeliest heart leaves."""
    left = sources[0].unexplained
    if len(left.places) < MIN_MEMBERS:
        return None
    seeds = lookalikes(left.white, left.places, np.tile(np.sqrt(left.shares), (len(left.places), 1)))
    return follow(_rest(slopes, sources), seeds) if len(seeds) >= MIN_MEMBERS else None


def _follow_proposals(rest: Slopes, params: SIParams, odds: Odds, guesses: list[Beats]) -> Source | None:
    """The first source that is a likely heart, or else the most distinct one, or else the likeliest heart."""
    tried = []
    for seeds in _proposals(rest, params, odds, guesses):
        if source := follow(rest, seeds):
            if odds(source) > LIKELY_NATS and source.rhythm.log_likelihood > AMPLE_NATS:
                return source
            tried.append(source)
    likeliest = max(tried, key=odds, default=None)
    distinct = [source for source in tried if source.distinct]
    if likeliest is None or odds(likeliest) > 0 or not distinct:
        return likeliest
    return max(distinct, key=lambda source: source.log_likelihood)


def _proposals(slopes: Slopes, params: SIParams, odds: Odds, guesses: list[Beats]) -> Iterator[Beats]:
    """First guesses, each made only if the ones before led to no clear heart.

    G** comes first, so a plain heart is followed in the same way whatever else is known of it.
    """
    yield from_modes(slopes, params)
    yield from guesses
    part, start = slopes.excerpt(PULSES_SECONDS)
    seeds = from_pulses(part)
    if part is not slopes:
        # Pulses that lead nowhere within their excerpt are not worth following through the rest.
        source = follow(part, seeds)
        seeds = source.beats if source and odds(source) > HOPELESS_NATS else Beats.none()
    yield seeds.moved(seeds.positions + start)


def _ranked(sources: list[Source], odds: Odds) -> list[Source]:
    """The likeliest heart first. The waves that go with another's beats are none, whatever they look like."""
    return sorted(sources, key=lambda one: (any(is_part_of(one, other) for other in sources), -odds(one)))


def _refit(slopes: Slopes, sources: list[Source]) -> list[Source]:
    """Group the shapes into sources afresh, and follow each with the others off. Twice, as each helps the other."""
    for _ in range(2):
        shapes = [(source, label) for source in sources for label in range(source.beats.n_classes)]
        members = [source.seen(label) for source, label in shapes]
        steepness = [source.steepness(label) for source, label in shapes]
        groups = group_shapes(members, steepness, slopes.support)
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
