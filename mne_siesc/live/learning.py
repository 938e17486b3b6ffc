"""What a live stream knows of the heart, and its estimate of one beat."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.clipping import clipped_samples
from .._base.filters import convolve, decimate, interpolate, invert
from .._base.noise import TINY
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from .._base.windows import cut, taper
from ..beats.adaptive import find_track
from ..beats.landmark import Catalogue, locate
from ..cancel.adaptive import learn_unclipped
from ..cancel.cut_beats import USUAL_GAIN
from ..cancel.shapes import fit_trends, known_shapes, signal_variance
from ..cancel.templates import Model
from ..cancel.variation import CAUTION, QRS, power_above
from ..sources.aside import hold_aside
from ..sources.slopes import View
from .spotting import Spotter

# Beats are sought in only the best few channels, which keeps each hop short.
SPOTTING_CHANNELS = 3
# A beat whose size is unusual, and this many standard errors from 1, is fitted at its own size.
SURPRISE = 4.0


@dataclass(frozen=True)
class BeatFitter:
    """One channel's templates, and the shapes along which its QRS varies."""

    factor: int
    before: int  # samples of a template before its beat
    qrs: slice  # where the QRS lies in a template
    whitener: Floats
    templates: Floats  # (n_classes, length), whitened, in the channel's units
    band: Floats
    shapes: Floats  # (n_classes, n_shapes, QRS length)
    variances: Floats  # (n_classes, n_shapes)
    trends: Floats  # (n_classes, 2, QRS length) the usual change: a constant, and one that grows with the EMG

    @classmethod
    def of(cls, model: Model) -> "BeatFitter":
        """Measure how the beats behind a model vary."""
        cycles, unit = model.cycles, model.cycles.lead.unit * model.cycles.sizes[-1]
        _, length, band = QRS.window(model)
        first = cycles.before + round(QRS.start * cycles.lead.second)
        starts, qrs, window = cycles.starts + first, slice(first, first + length), QRS.taper(model)
        rows = cut(cycles.without(model.white, model.templates), starts, length) / cycles.sizes[:, None]
        noise, whole = CAUTION * power_above(rows, band) + 1e-12, model.learnable_between(starts, length)
        basis, effort = band * np.sqrt(window), np.column_stack([np.ones(len(noise)), np.sqrt(noise)])
        known = np.array([known_shapes(template[qrs] * window, band) for template in model.templates])
        shapes, variances, trends = known @ basis, np.zeros(known.shape[:2]), np.zeros((len(known), 2, length))
        for label in np.intersect1d(cycles.classes[whole], np.arange(len(shapes))):
            own = whole & (cycles.classes == label)
            fitted = fit_trends(rows[own] @ basis.T, noise[own], known[label], effort[own, 1:]) @ basis
            trends[label] = np.linalg.lstsq(effort[own], fitted)[0] * np.array([[unit], [1]])
            variances[label] = signal_variance(((rows[own] - fitted) @ shapes[label].T) ** 2, noise[own]) * unit**2
        templates = model.templates * unit
        return cls(cycles.lead.factor, cycles.before, qrs, model.whitener, templates, band, shapes, variances, trends)

    def fit(self, recent: Floats, position: float, label: int) -> Floats:
        """The beat at a position of the recent samples, from ``before * factor`` samples before it."""
        template, shapes = self.templates[label], self.shapes[label]
        white = convolve(decimate(recent - recent[0], self.factor), self.whitener)
        qrs, start = template[self.qrs], position / self.factor - self.before + self.qrs.start
        rest = cut(white, np.array([start]), len(qrs))[0] - qrs
        # So short a stretch does not show the baseline, so offsets are left out of the fit.
        rest, qrs = rest - rest.sum() / len(qrs), qrs - qrs.sum() / len(qrs)
        size, energy = qrs @ qrs + TINY, rest @ rest
        gain = 1 + rest @ qrs / size
        explained = (gain - 1) ** 2 * size
        if not 1 / USUAL_GAIN < gain < USUAL_GAIN and explained * len(qrs) > SURPRISE**2 * (energy - explained):
            estimate = template * max(gain, 0.0)
        else:
            within = self.band @ rest
            noise = CAUTION * abs(energy - within @ within) / (len(qrs) - len(within))
            usual = self.trends[label, 0] + np.sqrt(noise) * self.trends[label, 1]
            gains = self.variances[label] / (self.variances[label] + noise + TINY)
            estimate = template.copy()
            estimate[self.qrs] += usual + (shapes @ (rest - usual) * gains) @ shapes
        plain = invert(estimate, self.whitener) * taper(len(estimate), 0, len(estimate) // 16)
        return interpolate(plain, self.factor, len(plain) * self.factor)


@dataclass(frozen=True)
class Knowledge:
    """How to find the next beats, and how to fit them in each channel that has a heart."""

    spotter: Spotter
    fitters: dict[int, BeatFitter]


def study(history: Floats, sfreq: float, pace: Pace, catalogue: Catalogue) -> Steps[Knowledge | None]:
    """Learn from a copy of the recent samples, as the batch code does from a block. None if they show no heart."""
    signals, views = (yield from hold_aside(Signals.filled(history, sfreq), pace)), []
    for channel in range(len(history)):
        yield
        views.append(View.of(signals.pick([channel]), pace))
    view = View.joined(views)
    found = yield from find_track(view, None, SPOTTING_CHANNELS)
    if found is None:
        return None
    yield
    (track, channels), fitters = found, {}
    beats = track.beats.moved(track.beats.positions * view.grid.factor)
    detection = locate(view, track.beats, channels[track.templates.quality.argmax()])
    spotter = Spotter.of(track, channels, detection.beats.moved(catalogue.enter(detection).positions))
    for channel, x in enumerate(signals.data):
        yield
        clipped = clipped_samples(x, signals.gaps[channel], sfreq * pace.scale)
        model = yield from learn_unclipped(signals, channel, beats, pace, clipped)
        if model is not None:
            yield
            fitters[channel] = BeatFitter.of(model)
    return Knowledge(spotter, fitters) if fitters else None
