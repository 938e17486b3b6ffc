"""Learn from the recent ticks what the posterior needs. Each ``yield`` is a place where the stream may pause."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.interference.aside import hold_aside
from .._base.noise import TINY, median
from .._base.recording import Signals
from .._base.steps import Steps, complete
from .._base.windows import add_rows, cut, taper
from ..beats.detect import detect, detect_known
from ..beats.detection import Detection, OtherSource
from ..cancel.adaptive import Learnt, learn_channel
from ..cancel.heart import Heart
from ..model.beats import ODD, Beats, nearest
from ..model.cycles import BEFORE_SECONDS
from .posterior import Prior
from .priors import ChannelPrior, Noise, assemble, in_qrs_band, learn_channel_prior
from .ticks import Ticks

MOST_CLASSES = 5
# The times are for an adult. A beat is one that the stream reported if it lies this near to it...
SAME_BEAT_SECONDS = 0.1
# ...and its class is marked where those were, unless that is this near to its own landmark.
SAME_POINT_SECONDS = 0.008
# From so many beats the stream's own templates are better than those of a heart learnt on another day.
ENOUGH_BEATS = 24
# Another source's wave fades in and out over this time. A channel shows it if its mean has this many times the energy
# that noise would leave in it.
FADE_SECONDS = 0.03
STRICTNESS = 3.0


@dataclass(frozen=True)
class Knowledge:
    """What a stream knows of the heart, of one other source if there is any, and of the noise."""

    heart: Prior
    other: Prior | None
    whiteners: Floats
    learnt: Heart  # the same heart, to keep

    @classmethod
    def from_heart(cls, heart: Heart, ticks: Ticks) -> "Knowledge":
        """What to start with, before any signal. The beats are taken to keep the rate at which they were learnt."""
        shown = {row: learnt for row, learnt in enumerate(heart.channels) if learnt}
        first = next(iter(shown.values()))
        classes = np.append(np.arange(min(len(first.templates), MOST_CLASSES))[::-1], np.zeros(2, dtype=np.int64))
        interval = first.interval if np.isfinite(first.interval) else ticks.second
        beats = Beats.at(interval * np.arange(len(classes), dtype=np.float64)).relabelled(classes)
        templates = {row: _in_rows(learnt.templates, beats.n_classes) for row, learnt in shown.items()}
        noises = {row: Noise.assumed(own[0], ticks) for row, own in templates.items()}
        lead_in = _lead_in(ticks)
        parts = {
            row: complete(learn_channel_prior(templates[row], lead_in, beats, noises[row], ticks)) for row in shown
        }
        n_channels = len(heart.channels)
        return cls(assemble(parts, n_channels, lead_in, beats, ticks), None, _whiteners(noises, n_channels), heart)


@dataclass(frozen=True)
class Finding:
    """The outcome of a look at the recent ticks that found a heart."""

    knowledge: Knowledge
    detection: Detection  # in those ticks


@dataclass(frozen=True)
class Channel:
    """A channel that shows the heart."""

    signals: Signals
    learnt: Learnt
    rest: Floats  # less the heart, the lines and the clocks


def learn(
    history: Floats, ticks: Ticks, detecting: Ints, reported: Floats, known: Heart | None
) -> Steps[Finding | None]:
    """Learn from the recent ticks, which are not changed. There is nothing to know if they show no heart.

    The beats are sought in the channels ``detecting``, and first as those of the ``known`` heart. ``reported`` are the
    stream's own beats, in those ticks.
    """
    held: dict[int, Signals] = {}
    for row in np.sort(detecting).tolist():
        held[row] = yield from _hold_aside(history[row], ticks)
    yield
    signals = _joined(list(held.values()))
    detection = Detection.of(Beats.none())
    if known is not None:
        detection = yield from detect_known(signals, ticks.pace, None, known.shapes.pick(list(held)))
    if not len(detection.beats) and signals.data.shape[1] >= ticks.pace.min_seconds * ticks.sfreq:
        detection = yield from detect(signals, ticks.pace)
        known = None
    beats = detection.beats
    if len(beats) < (2 if known else 3) or not beats.n_classes:
        return None
    beats = _in_classes(beats)
    channels = {}
    for row, x in enumerate(history):
        yield
        signals = held[row] if row in held else (yield from _hold_aside(x, ticks))
        if channel := (yield from _without_heart(signals, beats, ticks, known.channels[row] if known else None)):
            channels[row] = channel
    if not channels:
        return None
    other = max(detection.others, key=lambda source: source.energy, default=None)
    knowledge = yield from _learn_priors(channels, len(history), beats, other, ticks)
    knowledge.heart.events[:] += _marks(beats, reported, ticks)
    return Finding(knowledge, detection)


def _hold_aside(x: Floats, ticks: Ticks) -> Steps[Signals]:
    signals = Signals.filled(x[None].copy(), ticks.sfreq)
    yield
    return (yield from hold_aside(signals, ticks.pace))


def _joined(channels: list[Signals]) -> Signals:
    data = np.vstack([signals.data for signals in channels])
    gaps = [signals.gaps[0] for signals in channels]
    missing = [signals.missing[0] for signals in channels]
    original = np.vstack([signals.original for signals in channels])
    return replace(channels[0], data=data, original=original, gaps=gaps, missing=missing)


def _in_classes(beats: Beats) -> Beats:
    """Give the latest odd beats a class each while there is room, for they may come again. The others have none."""
    classes = np.where(beats.classes < MOST_CLASSES, beats.classes, ODD)
    known = classes.max() + 1
    odd = np.flatnonzero(classes == ODD)[::-1][: MOST_CLASSES - known]
    classes[odd] = known + np.arange(len(odd))
    return beats.relabelled(classes)


def _lead_in(ticks: Ticks) -> int:
    """How many ticks of a template lie before a guess's window."""
    return ticks.samples(BEFORE_SECONDS) - ticks.before


def _in_rows(templates: Floats, count: int) -> Floats:
    return np.pad(templates[:count], ((0, max(count - len(templates), 0)), (0, 0)))


def _without_heart(signals: Signals, beats: Beats, ticks: Ticks, known: Learnt | None) -> Steps[Channel | None]:
    """With the channel's own templates at their latest size, or with the known ones while those are better."""
    rest = signals.data[0] - median(signals.data[0][::16])
    starts = beats.positions - ticks.samples(BEFORE_SECONDS)
    if known is not None and len(beats) < min(known.n_beats, ENOUGH_BEATS):
        templates = _in_rows(known.templates, beats.n_classes)
        n_beats = known.n_beats
        size = _size(rest, starts[beats.classes != ODD], templates[beats.classes[beats.classes != ODD]], ticks)
        templates = templates * size
    elif model := (yield from learn_channel(signals, 0, beats, ticks.pace)):
        size = model.cycles.lead.unit * model.cycles.sizes[-1]
        templates = _in_rows(model.templates, beats.n_classes) * size
        n_beats = len(beats)
    else:
        return None
    yield
    add_rows(rest, templates, starts, beats.classes, -1.0)
    return Channel(signals, Learnt(ticks.pace, templates, median(np.diff(beats.positions)), (), n_beats), rest)


def _size(x: Floats, starts: Floats, templates: Floats, ticks: Ticks) -> float:
    """The median size of a template at each start, in the band of a QRS."""
    rows = cut(in_qrs_band(x, ticks), starts, templates.shape[1])
    shapes = np.array([in_qrs_band(template, ticks) for template in templates])
    return max(float(np.median((rows * shapes).sum(axis=1) / ((shapes**2).sum(axis=1) + TINY))), 0.0)


def _learn_priors(
    channels: dict[int, Channel], n_channels: int, beats: Beats, other: OtherSource | None, ticks: Ticks
) -> Steps[Knowledge]:
    hearts: dict[int, ChannelPrior] = {}
    others: dict[int, ChannelPrior] = {}
    noises = {}
    waves = Beats.at(other.positions) if other else Beats.none()
    for row, channel in channels.items():
        yield
        signals = channel.signals
        rest = channel.rest
        wave = _other_template(rest, other, ticks) if other and len(waves) > 1 else None
        if other and wave is not None:
            add_rows(rest, wave[None], waves.positions - ticks.before, waves.classes, -other.sizes)
            yield
        recorded = spans.outside(signals.gaps[0], len(rest))
        noise = noises[row] = yield from Noise.of(rest, signals.original[0] - signals.data[0], recorded, beats, ticks)
        hearts[row] = yield from learn_channel_prior(channel.learnt.templates, _lead_in(ticks), beats, noise, ticks)
        if other and wave is not None:
            others[row] = yield from learn_channel_prior(wave[None], 0, waves, noise, ticks, other.sizes)
    yield
    heart = assemble(hearts, n_channels, _lead_in(ticks), beats, ticks)
    yield
    # The template of a beat seen once is little more than the recording itself, and is not kept.
    recurring = 1 + np.flatnonzero(np.bincount(beats.classes + 1)[1:] > 1).max(initial=0)
    kept = {row: replace(own.learnt, templates=own.learnt.templates[:recurring]) for row, own in channels.items()}
    learnt = Heart.from_templates(tuple(kept.get(row) for row in range(n_channels)), ticks)
    second = assemble(others, n_channels, 0, waves, ticks) if others else None
    return Knowledge(heart, second, _whiteners(noises, n_channels), learnt)


def _whiteners(noises: dict[int, Noise], n_channels: int) -> Floats:
    whiteners = np.zeros((n_channels, len(next(iter(noises.values())).whitener)))
    whiteners[list(noises)] = [noise.whitener for noise in noises.values()]
    return whiteners


def _other_template(rest: Floats, other: OtherSource, ticks: Ticks) -> Floats | None:
    """Another source's wave in one channel, over a guess's window. None if the channel does not show it."""
    fade = ticks.samples(FADE_SECONDS)
    sizes = other.sizes
    rows = cut(rest, other.positions - ticks.before, ticks.length)
    ends = rows[:, :fade].mean(axis=1), rows[:, -fade:].mean(axis=1)
    rows = (rows - np.linspace(*ends, ticks.length, axis=1)) * taper(ticks.length, fade, fade)
    # Rows that fit the mean badly, as in a burst, count less.
    misfits = ((rows - sizes[:, None] * (sizes @ rows / (sizes @ sizes))) ** 2).sum(axis=1)
    weights = sizes / (misfits + np.median(misfits) + TINY**0.5)
    wave = weights @ rows / (weights @ sizes)
    return wave if wave @ wave * (sizes @ sizes) > STRICTNESS * np.median(misfits) else None


def _marks(beats: Beats, reported: Floats, ticks: Ticks) -> Floats:
    """How far after its landmark to report each class, so that events stay on one point of a QRS with two peaks."""
    marks = np.zeros(beats.n_classes)
    if len(reported):
        which, distances = nearest(beats.positions, reported)
        for label in range(beats.n_classes):
            same = (beats.classes == label) & (distances < ticks.samples(SAME_BEAT_SECONDS))
            if same.any():
                marks[label] = median(reported[which[same]] - beats.positions[same])
    return np.where(np.abs(marks) > ticks.samples(SAME_POINT_SECONDS), marks, 0.0)
