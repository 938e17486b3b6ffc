"""The default detector: seed with G**, track, test for a heart, and place the landmarks."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Ints
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from ..scalespace.params import SIParams, resolve_params, stretched
from ..sources.beat_list import Beats
from ..sources.rhythm import neighbours
from ..sources.seeds import mode_contrast, seed_beats
from ..sources.slopes import View
from .heart import is_heart
from .landmark import Detection, locate
from .tracking import Track, follow

# More channels than this add time, and no accuracy.
MAX_CHANNELS = 16
# The first guess looks at only this much of a block, for an adult. That is nearly always enough.
EXCERPT_SECONDS = 24.0
# If the channels together show no heart, so many of the best are tried alone.
LONE_CHANNELS = 2
# The last guess takes G** at this share of the published scales: at 20 Hz, clear of alpha waves and of motion.
FINE_SCALE = 0.45
# An early beat makes two odd intervals of one. The pause that it explains makes up for that.
PAUSE_EVIDENCE = 6.0


def detect(signals: Signals, pace: Pace, params: SIParams | None = None) -> Steps[Detection]:
    """Find the beats of a block. There are none unless they pass for a heart's."""
    view = View.of(signals, pace)
    found = yield from find_track(view, params, MAX_CHANNELS)
    if found is None:
        return Detection.of(Beats.none())
    track, channels = found
    return locate(view, all_beats(track), channels[track.templates.quality.argmax()])


def find_track(view: View, params: SIParams | None, most: int) -> Steps[tuple[Track, Ints] | None]:
    """Follow one first guess after another until one is a heart. Returns its track, and the channels in it."""
    grid = view.grid
    published = resolve_params(params, grid.sfreq, grid.pace.scale)
    whole, excerpt = slice(0, view.n_times), view.fullest(grid.samples(EXCERPT_SECONDS))
    guesses = [(whole, 1.0), (whole, FINE_SCALE)]
    if 2 * (excerpt.stop - excerpt.start) < view.n_times:
        guesses.insert(0, (excerpt, 1.0))
    for span, scale in guesses:
        part = view.crop(span)
        contrast = yield from mode_contrast(part, stretched(published, scale, grid.sfreq), whiten=scale != 1)
        strength = np.log1p(contrast[:, ::4] ** 2).mean(axis=1)
        ranked = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength)]
        groups = [np.sort(ranked[:most])] if len(ranked) else []
        if len(ranked) > 1 and span == whole and scale == 1:
            groups += np.split(ranked[:LONE_CHANNELS], LONE_CHANNELS)
        for group in groups:
            seeds = yield from seed_beats(part.pick(group), contrast[group])
            yield
            track = yield from follow(view.pick(group), seeds.moved(seeds.positions + span.start))
            if track is not None and is_heart(track):
                return track, group
    return None


def all_beats(track: Track) -> Beats:
    """The beats of a track with the odd ones that rhythm accepts, and rhythm's part added to the evidence of each."""
    beats = track.beats
    if len(track.odd):
        fills = track.rhythm.fills(track.odd.positions, beats.positions)
        odd = replace(track.odd, evidence=track.odd.evidence + PAUSE_EVIDENCE * fills)
        beats = track.rhythm.choose(Beats.merged(beats, odd), track.view.grid.refractory)
    before, after = neighbours(beats.positions)
    return replace(beats, evidence=beats.evidence + track.rhythm.support(before, beats.positions, after))
