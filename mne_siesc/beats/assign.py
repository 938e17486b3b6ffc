"""Assign: give each wave to one source or to none, and learn the shapes again."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._base.steps import Steps
from ..model.beats import Beats
from ..model.habits import STEPPING
from ..model.noise import whiten
from ..model.slopes import Slopes
from ..scalespace.params import SIParams
from .decide import is_pop
from .grouping import as_one_series, group_shapes, is_part_of
from .propose import from_modes, from_pulses, lookalikes, mode_contrast
from .source import MIN_MEMBERS, Source, follow
from .unexplained import Unexplained

# Each turn adds at most one shape.
MAX_TURNS = 6
# First guesses look at only so much of a block, for an adult.
MODES_SECONDS = 24.0
PULSES_SECONDS = 90.0
# With log-odds of a heart above this, the search is only for its other shapes and for what disturbs it.
LIKELY = 1.5
# A source with this much evidence is followed well enough for other proposals to add nothing.
AMPLE = 80.0
# Below these log-odds in an excerpt, a few times as much signal will show no heart either.
HOPELESS = -25.0

Odds = Callable[[Source], float]


@dataclass(frozen=True)
class Assignment:
    """The sources of a block, the likeliest heart first, and what that one leaves unexplained."""

    sources: list[Source]
    unexplained: Unexplained | None


def assign(slopes: Slopes, params: SIParams, odds: Odds, seeds: Beats | None = None) -> Steps[Assignment]:
    """Add one shape at a time, from what the sources so far leave, until nothing more stands out.

    ``odds`` only steers where to look next. ``seeds`` are followed before any proposal of our own.
    """
    sources: list[Source] = []
    left = None
    for turn in range(MAX_TURNS if len(slopes.support.stretches) else 0):
        found = None
        best = odds(sources[0]) if sources else -np.inf
        if left is not None and best > 0:
            found = yield from _follow_unexplained(slopes, sources, left)
        if (best <= LIKELY or _may_be_steps(sources)) and not (found and found.distinct):
            found = yield from _follow_proposals(_rest(slopes, sources), params, odds, seeds if turn == 0 else None)
            if found and best > 0 and is_part_of(found, sources[0]):
                break
        if found is None:
            break
        if not found.distinct:
            if best <= LIKELY:
                sources = _ranked([*sources, found], odds)
                left = left if sources[0] is not found else Unexplained.beside(found)
            break
        sources = (yield from _refit(slopes, [*sources, found])) if sources else [found]
        if not sources:
            return Assignment([], None)
        yield
        sources = _ranked(sources, odds)
        yield
        left = Unexplained.beside(sources[0])
    return Assignment(sources, left)


def _may_be_steps(sources: list[Source]) -> bool:
    """Steps can pass for a fast heart, and be far larger than the true one. So it is sought beneath them."""
    return len(sources) == 1 and sources[0].per_minute * sources[0].slopes.base.pace.scale > STEPPING[0]


def _rest(slopes: Slopes, sources: list[Source]) -> Slopes:
    return reduce(Slopes.without, (source.waves for source in sources), slopes)


def _follow_unexplained(slopes: Slopes, sources: list[Source], left: Unexplained) -> Steps[Source | None]:
    if len(left.places) < MIN_MEMBERS:
        return None
    yield
    seeds = lookalikes(left.white, left.places, np.tile(np.sqrt(left.shares), (len(left.places), 1)))
    return (yield from follow(_rest(slopes, sources), seeds)) if len(seeds) >= MIN_MEMBERS else None


def _follow_proposals(rest: Slopes, params: SIParams, odds: Odds, seeds: Beats | None) -> Steps[Source | None]:
    """The first source that is a likely heart, or else the most distinct one, or else the likeliest heart."""
    tried = []
    for proposal in (_given(seeds), _modes(rest, params), _pulses(rest, odds)):
        source = yield from follow(rest, (yield from proposal))
        yield
        if source and odds(source) > LIKELY and source.rhythm.log_likelihood > AMPLE:
            return source
        tried += [source] if source else []
    likeliest = max(tried, key=odds, default=None)
    distinct = [source for source in tried if source.distinct]
    if likeliest is None or odds(likeliest) > 0 or not distinct:
        return likeliest
    return max(distinct, key=lambda source: source.log_likelihood)


def _given(seeds: Beats | None) -> Steps[Beats]:
    yield from ()
    return Beats.none() if seeds is None else seeds


def _modes(slopes: Slopes, params: SIParams) -> Steps[Beats]:
    part, start = slopes.excerpt(MODES_SECONDS)
    contrast = yield from mode_contrast(part, params)
    yield
    seeds = from_modes(whiten(part), contrast)
    return seeds.moved(seeds.positions + start)


def _pulses(slopes: Slopes, odds: Odds) -> Steps[Beats]:
    """In a long block, pulses that lead nowhere within their excerpt are not worth following through the rest."""
    part, start = slopes.excerpt(PULSES_SECONDS)
    seeds = yield from from_pulses(part, whiten(part))
    if part is not slopes:
        source = yield from follow(part, seeds)
        seeds = source.beats if source and odds(source) > HOPELESS else Beats.none()
    return seeds.moved(seeds.positions + start)


def _ranked(sources: list[Source], odds: Odds) -> list[Source]:
    """The likeliest heart first. The waves that go with another's beats are none, whatever they look like."""
    return sorted(sources, key=lambda one: (any(is_part_of(one, other) for other in sources), -odds(one)))


def _refit(slopes: Slopes, sources: list[Source]) -> Steps[list[Source]]:
    """Group the shapes into sources afresh, and follow each with the others off. Twice, as each helps the other."""
    for _ in range(2):
        shapes = [(source, label) for source in sources for label in range(source.beats.n_classes)]
        members = [source.seen(label) for source, label in shapes]
        yield
        steepness = [Source.steepness(*shape) for shape in shapes]
        pops = [is_pop(*shape) for shape in shapes]
        yield
        groups = group_shapes(members, steepness, pops, slopes.support)
        waves = [reduce(np.add, (Source.class_waves(*shapes[index]) for index in group)) for group in groups]
        rest = slopes.without(reduce(np.add, waves))
        sources = []
        for group, own in zip(groups, waves, strict=True):
            rest = rest.without(-own)
            seeds = as_one_series([members[index] for index in group], slopes.support)
            if source := (yield from follow(rest, seeds, rounds=1)):
                sources.append(source)
                rest = rest.without(source.waves)
        if not sources:
            break
    return sources
