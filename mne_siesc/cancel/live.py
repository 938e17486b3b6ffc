"""What a live stream knows of the heart, and its estimate of one beat."""

from dataclasses import dataclass

import numpy as np

from .._base.filters import convolve, decimate, interpolate, invert
from .._base.noise import TINY
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from .._base.types import Floats
from .._base.windows import cut, taper
from ..beats.adaptive import find_track
from ..beats.live import Spotter
from ..beats.view import View
from .adaptive import learn_unclipped
from .faults import clipped_samples
from .shapes import known_shapes, signal_variance
from .templates import Model
from .variation import CAUTION, QRS, power_above

# Beats are sought in only the best few channels, which keeps each hop short.
SPOTTING_CHANNELS = 3
# A beat whose size is this many standard errors from 1, and off by over this factor, is fitted at its own size.
SURPRISE, USUAL_GAIN = 4.0, 1.5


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

    @classmethod
    def of(cls, model: Model) -> "BeatFitter":
        """Measure how the beats behind a model vary."""
        cycles, unit = model.cycles, model.cycles.lead.unit * model.cycles.sizes[-1]
        _, length, band = QRS.window(model)
        first = cycles.before + round(QRS.start * cycles.lead.second)
        starts, qrs, window = cycles.starts + first, slice(first, first + length), QRS.taper(model)
        rows = cut(cycles.without(model.white, model.templates), starts, length) / cycles.sizes[:, None]
        noise, whole = CAUTION * power_above(rows, band) + 1e-12, model.learnable_between(starts, length)
        shapes = np.array([known_shapes(template[qrs] * window, band) @ band for template in model.templates])
        shapes *= np.sqrt(window)
        variances = np.zeros(shapes.shape[:2])
        for label in np.intersect1d(cycles.classes[whole], np.arange(len(shapes))):
            own = whole & (cycles.classes == label)
            variances[label] = signal_variance((rows[own] @ shapes[label].T) ** 2, noise[own])
        templates = model.templates * unit
        return cls(cycles.lead.factor, cycles.before, qrs, model.whitener, templates, band, shapes, variances * unit**2)

    def fit(self, recent: Floats, position: float, label: int) -> Floats:
        """The beat at a position of the recent samples, from ``before * factor`` samples before it."""
        template, shapes = self.templates[label], self.shapes[label]
        white = convolve(decimate(recent - recent.mean(), self.factor), self.whitener)
        qrs, start = template[self.qrs], position / self.factor - self.before + self.qrs.start
        rest = cut(white, np.array([start]), len(qrs)) - qrs
        size = qrs @ qrs + TINY
        gain = 1 + float(rest[0] @ qrs) / size
        own_rest = rest + (1 - gain) * qrs
        unusual = not 1 / USUAL_GAIN < gain < USUAL_GAIN and (gain - 1) ** 2 * size > SURPRISE**2 * np.mean(own_rest**2)
        estimate = template * (max(gain, 0.0) if unusual else 1.0)
        if not unusual:
            gains = self.variances[label] / (self.variances[label] + CAUTION * power_above(rest, self.band) + TINY)
            estimate[self.qrs] += (shapes @ rest[0] * gains) @ shapes
        plain = invert(estimate, self.whitener) * taper(len(estimate), 0, len(estimate) // 16)
        return interpolate(plain, self.factor, len(plain) * self.factor)


@dataclass(frozen=True)
class Knowledge:
    """How to find the next beats, and how to fit them in each channel that has a heart."""

    spotter: Spotter
    fitters: dict[int, BeatFitter]


def study(history: Floats, sfreq: float, pace: Pace) -> Steps[Knowledge | None]:
    """Learn from a copy of the recent samples, as the batch code does from a block. None if they show no heart."""
    signals, views = Signals.filled(history, sfreq), []
    for channel in range(len(history)):
        yield
        views.append(View.of(signals.pick([channel]), pace))
    view = View.joined(views)
    found = yield from find_track(view, None, SPOTTING_CHANNELS)
    if found is None:
        return None
    yield
    beats, fitters = found[0].beats, {}
    beats = beats.moved(beats.positions * view.grid.factor)
    spotter = Spotter.of(*found)
    for channel, x in enumerate(signals.data):
        yield
        clipped = clipped_samples(x, signals.gaps[channel], sfreq * pace.scale)
        model = yield from learn_unclipped(signals, channel, beats, pace, clipped)
        if model is not None:
            yield
            fitters[channel] = BeatFitter.of(model)
    return Knowledge(spotter, fitters) if fitters else None
