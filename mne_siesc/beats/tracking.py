"""From a first guess to every beat of a block: learn the shapes, match them, choose by rhythm, and repeat."""

from dataclasses import dataclass

import numpy as np

from .._base.noise import median
from .._base.steps import Steps
from ..sources.beat_list import Beats
from ..sources.matching import find_candidates
from ..sources.rhythm import Rhythm
from ..sources.slopes import View
from ..sources.templates import Templates, Whitened, centred, levelled, whiten_around
from .classes import MIN_MEMBERS, add_classes, stray_classes
from .oddities import find_oddities
from .wave_or_beat import wave_classes

MAX_ROUNDS = 4
# Evidence beyond this settles a beat, whatever the rhythm says.
SURE = 12.0
# Another round is not worth its time once it would start from all but this share of the same beats.
SETTLED_SHARE = 0.02


@dataclass(frozen=True)
class Track:
    """A series of beats, and the model that found them."""

    view: View
    white: Whitened
    beats: Beats
    templates: Templates
    rhythm: Rhythm
    candidates: Beats  # every peak of the match, chosen or not
    odd: Beats  # what may be a beat of no known class


def follow(view: View, seeds: Beats) -> Steps[Track | None]:
    """Track the source of the seeds. There is no track if too few beats are left to average."""
    grid, rhythm, beats = view.grid, Rhythm.unknown(view.grid), seeds
    for round_ in range(MAX_ROUNDS):
        start = beats.ranked(MIN_MEMBERS)
        if not start.n_classes:
            return None
        start = centred(view, start)
        if round_ < 2:
            view, white, templates = yield from _learn(view, start)
        else:
            templates = Templates.fit(grid.cut(white.signal, start.positions), start, view)
        yield
        candidates = find_candidates(white.signal, white.energy, templates.shrunk, grid.before)
        beats = rhythm.choose(candidates, grid.refractory)
        if false := wave_classes(view, beats) or stray_classes(view, beats, candidates):
            beats, candidates = (series[~np.isin(series.classes, false)] for series in (beats, candidates))
        rhythm = Rhythm.of(beats, grid)
        beats = rhythm.choose(candidates, grid.refractory).ranked(MIN_MEMBERS)
        if not beats.n_classes:
            return None
        yield
        rows = grid.cut(white.signal, beats.positions)
        templates = Templates.fit(rows, beats, view)
        beats = beats.moved(beats.positions + templates.lateness(rows, beats))
        yield
        odd = find_oddities(view, white, beats, templates)
        track = Track(view, white, beats, templates, rhythm, candidates, odd.lone)
        yield
        beats = add_classes(view, white, beats, odd, rhythm)
        if beats is not track.beats:
            rhythm = Rhythm.of(beats, grid)
        elif _settled(track, start, round_):
            break
    return track


def _learn(view: View, beats: Beats) -> Steps[tuple[View, Whitened, Templates]]:
    white = whiten_around(view, beats)
    yield
    templates = Templates.fit(view.grid.cut(white.signal, beats.positions), beats, view)
    level = levelled(view, beats, templates)
    if level is view:
        return view, white, templates
    white = whiten_around(level, beats)
    return level, white, Templates.fit(view.grid.cut(white.signal, beats.positions), beats, level)


def _settled(track: Track, start: Beats, round_: int) -> bool:
    beats = track.beats
    if round_ == 0:
        return _all_sure(beats, track.view) and len(track.odd) <= SETTLED_SHARE * len(beats)
    return round_ > 1 or abs(len(beats) - len(start)) <= SETTLED_SHARE * len(beats)


def _all_sure(beats: Beats, view: View) -> bool:
    """Whether next to no beat is weak, and next to none seems to be missing."""
    recorded = np.logical_or.reduce(view.recorded)
    intervals = np.diff(beats.positions, prepend=recorded.argmax(), append=len(recorded) - recorded[::-1].argmax())
    missing = (intervals // (1.6 * median(intervals) + 1)).sum()
    return bool(np.count_nonzero(beats.evidence < SURE) + missing <= SETTLED_SHARE * len(beats))
