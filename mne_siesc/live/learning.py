"""Learn from the recent ticks what the posterior needs. Each ``yield`` is a place where the stream may pause."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.filters import convolve, smooth
from .._base.noise import TINY, median
from .._base.recording import Signals
from .._base.steps import Steps
from .._base.windows import add_rows, cut, cut_nearest, slope
from ..beats.adaptive import detect
from ..sources.aside import hold_aside
from ..sources.beat_list import ODD, Beats, nearest
from .posterior import Prior
from .rhythm import hazards
from .templates import learn_templates
from .ticks import Ticks
from .variation import N_SHAPES, learn_shapes

# The times are for an adult. A guess follows a beat from this long before its event until this long after...
BEFORE_SECONDS, AFTER_SECONDS = 0.11, 0.15
# ...and one begins this often. The shapes make up the difference.
SPACING_SECONDS = 0.004
# Guesses that begin within this time are the same beat.
TOGETHER_SECONDS = 0.05
# Long enough to notch hum and its harmonics narrowly, and to span two pulses of a stimulator at 10 Hz.
WHITENER_SECONDS = 0.22
# Bands weaker than this share of the median band are raised no further: a beat's own variation would fill them.
WHITENER_FLOOR = 0.02
# This share of a whitened template's power, over this time each way, counts as noise.
MISFIT, MISFIT_SECONDS = 0.003, 0.02
# The noise level's two parts follow within these times.
SLOW_SECONDS, FAST_SECONDS = 0.08, 0.008
# More channels add time, and next to no certainty about when a beat is. So many weigh the guesses, or find the beats.
JUDGES, DETECTING_CHANNELS = 3, 8
MOST_CLASSES = 5
# A class continues one of the stream's own if half of its beats lie this near to those reported...
SAME_BEAT_SECONDS = 0.1
# ...and is marked where they were, unless that is this near to its own landmark.
SAME_POINT_SECONDS = 0.008


@dataclass(frozen=True)
class Window:
    """The ticks for which a guess follows a beat."""

    spacing: int
    before: int
    length: int

    @classmethod
    def of(cls, ticks: Ticks) -> "Window":
        """The window at a rate."""
        spacing = ticks.count(SPACING_SECONDS)
        length = ticks.count(BEFORE_SECONDS + AFTER_SECONDS) // spacing * spacing
        return cls(spacing, ticks.count(BEFORE_SECONDS), length)


@dataclass(frozen=True)
class Lesson:
    """One channel's part of a `Prior`."""

    channel: int
    lead_in: int
    whitener: Floats
    templates: Floats
    shapes: Floats
    white_templates: Floats
    white_shapes: Floats
    misfit: Floats

    @property
    def clarity(self) -> float:
        """The energy of the main QRS over that of the noise."""
        return float(self.white_templates[0] @ self.white_templates[0])


def study(history: list[Floats], ticks: Ticks, ranked: Ints, reported: Floats) -> Steps[Prior | None]:
    """Learn from a copy of each channel's recent ticks. There is no prior if they show no heart.

    The beats are sought in the first of the channels ``ranked``. ``reported`` are the stream's own, in those ticks.
    """
    channels = []
    for x in history:
        signals = Signals.filled(x[None], ticks.sfreq)
        channels.append((yield from hold_aside(signals, ticks.pace)))
    together = _joined([channels[channel] for channel in np.sort(ranked[:DETECTING_CHANNELS])])
    yield
    beats = (yield from detect(together, ticks.pace)).beats
    if len(beats) < 3 or not beats.n_classes:
        return None
    beats, lessons = _in_classes(beats), []
    for channel, signals in enumerate(channels):
        yield
        lesson = yield from _learn_channel(signals, channel, beats, ticks)
        if lesson is not None:
            lessons.append(lesson)
    yield
    return _assemble(lessons, len(history), beats, ticks, reported) if lessons else None


def _joined(channels: list[Signals]) -> Signals:
    return replace(
        channels[0],
        data=np.vstack([signals.data for signals in channels]),
        original=np.vstack([signals.original for signals in channels]),
        gaps=[signals.gaps[0] for signals in channels],
        missing=[signals.missing[0] for signals in channels],
    )


def _in_classes(beats: Beats) -> Beats:
    """Give the latest odd beats a class each while there is room, for they may come again. The others have none."""
    classes = np.where(beats.classes < MOST_CLASSES, beats.classes, ODD)
    known = classes.max() + 1
    odd = np.flatnonzero(classes == ODD)[::-1][: MOST_CLASSES - known]
    classes[odd] = known + np.arange(len(odd))
    return beats.relabelled(classes)


def _learn_channel(signals: Signals, channel: int, beats: Beats, ticks: Ticks) -> Steps[Lesson | None]:
    learnt = yield from learn_templates(signals, 0, beats, ticks.pace)
    if learnt is None:
        return None
    yield
    (found, before), window = learnt, Window.of(ticks)
    templates = np.zeros((beats.n_classes, found.shape[1]))
    templates[: len(found)] = found
    rest = signals.original[0] - median(signals.original[0][::16])
    add_rows(rest, templates, beats.positions - before, beats.classes, -1.0)
    recorded = spans.outside(signals.gaps[0], len(rest))
    whitener = _whitener(rest, recorded, ticks)
    yield
    white = convolve(rest, whitener)
    scale = 1 / (1.5 * median(np.abs(white[recorded][::4])) + 1e-6 * np.abs(templates).max() + TINY**0.25)
    whitener, white = whitener * scale, white * scale
    starts, lead_in = beats.positions - window.before, before - window.before
    rows = cut(white, starts, window.length)
    whole = cut_nearest(recorded.astype(float), starts, window.length).all(axis=1) & (starts > len(whitener))
    # What changes from one tick to the next is noise, for a QRS varies more slowly.
    noise = 0.5 * np.mean(np.diff(rows) ** 2, axis=1) + 1e-6
    whitening = toeplitz(np.pad(whitener, (0, window.length))[: window.length], np.zeros(window.length))
    ages, shapes = slice(lead_in, lead_in + window.length), np.empty((len(templates), window.length, N_SHAPES))
    for label, template in enumerate(templates):
        yield
        own = whole & (beats.classes == label)
        shapes[label] = learn_shapes(template[ages], whitening, rows[own], noise[own], ticks.second, window.spacing)
    white_templates = np.array([convolve(template, whitener)[ages] for template in templates])
    misfit = MISFIT * np.array([smooth(x**2, ticks.count(MISFIT_SECONDS)) for x in white_templates])
    return Lesson(channel, lead_in, whitener, templates, shapes, white_templates, whitening @ shapes, misfit)


def _whitener(rest: Floats, recorded: Bools, ticks: Ticks) -> Floats:
    """The autoregressive filter that flattens a channel less its heart, lines included, and passes no offset."""
    order = ticks.count(WHITENER_SECONDS)
    length = 1 << (4 * order - 1).bit_length()
    frames = np.lib.stride_tricks.sliding_window_view(rest, length)[:: length // 2]
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(length))
    power = spectra.real**2 + spectra.imag**2
    # Each frame counts alike, whatever its level, so that neither a burst nor a pop sets the colour.
    spectrum = power.mean(axis=0) + TINY
    for _ in range(2):
        levels = (power / spectrum).mean(axis=1)
        spectrum = (1 / (levels + 1e-3)) @ power / len(power) + TINY
    spectrum /= spectrum.max()
    correlation = np.fft.irfft(spectrum + WHITENER_FLOOR * median(spectrum) + 1e-10) + 10.0
    return np.append(1, -solve_toeplitz(correlation[:order], correlation[1 : order + 1], check_finite=False))


def _assemble(lessons: list[Lesson], n_channels: int, beats: Beats, ticks: Ticks, reported: Floats) -> Prior:
    lessons, window = sorted(lessons, key=lambda lesson: -lesson.clarity), Window.of(ticks)
    channels, best = np.array([lesson.channel for lesson in lessons]), lessons[0]

    def stacked(name: str) -> Floats:
        out = np.zeros((n_channels, *getattr(best, name).shape))
        out[channels] = [getattr(lesson, name) for lesson in lessons]
        return out

    rises = slope(best.white_templates)
    timing = -np.einsum("ka,kaj->kj", rises, best.white_shapes) / ((rises**2).sum(axis=1, keepdims=True) + 1e-3)
    together = ticks.count(TOGETHER_SECONDS) // window.spacing
    intervals = window.length + window.spacing * (np.arange(n_waits(ticks), dtype=float) - together)
    return Prior(
        channels=channels,
        n_judges=min(JUDGES, len(channels)),
        whiteners=stacked("whitener"),
        templates=stacked("templates"),
        shapes=stacked("shapes"),
        white_templates=stacked("white_templates"),
        white_shapes=stacked("white_shapes"),
        misfit=stacked("misfit"),
        timing=timing,
        events=window.before + _marks(beats, reported, ticks),
        hazards=hazards(beats, intervals, max(window.length, ticks.pace.refractory_seconds * ticks.sfreq)),
        lead_in=best.lead_in,
        spacing=window.spacing,
        together=together,
        slow_rate=1 / (1 + SLOW_SECONDS * ticks.second),
        fast_rate=1 / (1 + FAST_SECONDS * ticks.second),
    )


def n_waits(ticks: Ticks) -> int:
    """For how many slots after a beat the wait for the next is told apart."""
    return round(1.2 * 60 / ticks.pace.slowest * ticks.sfreq / Window.of(ticks).spacing)


def _marks(beats: Beats, reported: Floats, ticks: Ticks) -> Floats:
    """How far after its landmark to report each class, so that events stay on one point of a QRS with two peaks."""
    marks = np.zeros(beats.n_classes)
    if len(reported):
        which, distances = nearest(beats.positions, reported)
        for label in range(beats.n_classes):
            same = (beats.classes == label) & (distances < ticks.count(SAME_BEAT_SECONDS))
            if same.any():
                marks[label] = median(reported[which[same]] - beats.positions[same])
    return np.where(np.abs(marks) > ticks.count(SAME_POINT_SECONDS), marks, 0.0)
