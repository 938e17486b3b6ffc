"""Learn a channel's template for each class of beat, in noise made white."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.baseline import baseline
from .._base.filters import convolve, invert
from .._base.noise import fit_whitener, local_power
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from .._base.windows import taper
from ..beats.cycles import Cycles, Lead
from ..sources.beat_list import Beats
from .denoise import denoise
from .presence import beat_sizes, has_heart

# Nearly all of an adult's ECG lies below 200 Hz. What does not is left to `add_detail`.
CANCELLING_SFREQ = 500.0
WHITENER_SECONDS = 0.056
# Unlike the detector, the canceller is judged on the bands that hold power, so it must not favour the empty ones.
WHITENER_FLOOR = 0.04
# The EMG's level is taken over this time each way: short beside a breath.
LEVEL_SECONDS = 0.15
# A part of a template is kept if its power is this many times its noise's.
STRICTNESS = 5.0


@dataclass(frozen=True)
class Model:
    """What one channel of a block holds of the heart."""

    cycles: Cycles
    whitener: Floats
    white: Floats  # the lead, whitened
    settled: Bools  # where ``white`` is valid
    learnable: Bools  # settled, and neither BAD nor in a clipped beat
    templates: Floats  # (n_classes, length), whitened

    def learnable_between(self, starts: Floats, length: int) -> Bools:
        """Whether each window is learnable throughout."""
        edges = spans.runs(self.learnable).ravel()
        first, last = (np.searchsorted(edges, at, side="right") for at in (starts, starts + length))
        return (first == last) & (first % 2 == 1)

    def plain_templates(self) -> Floats:
        """The templates as they stand in the lead."""
        plain = np.array([invert(template, self.whitener) for template in self.templates])
        return plain * taper(self.cycles.length, 0, self.cycles.lead.samples(0.05))


def learn(signals: Signals, channel: int, beats: Beats, pace: Pace, avoid: Ints) -> Steps[Model | None]:
    """Average the beats outside the spans ``avoid``. There is no model if the channel shows no heart."""
    lead = Lead.of(signals, channel, pace, CANCELLING_SFREQ)
    order, reach, n_times = lead.samples(WHITENER_SECONDS), lead.samples(LEVEL_SECONDS), len(lead.x)
    settled = spans.outside(signals.gaps[channel], n_times, lead.factor, order)
    learnable = settled & spans.outside(avoid, n_times, lead.factor, order)
    if not (beats.n_classes and lead.x[learnable].any()):
        return None
    yield
    cycles = Cycles.of(lead, beats)
    yield
    power = local_power(np.diff(lead.x, prepend=0), settled, 3 * reach)
    # A stretch in which the lead has come off is the quietest of all, and must not outweigh the rest.
    levels = np.sort(power[::reach])
    weights = learnable / np.maximum(power, 0.02 * levels[int(0.8 * len(levels))])
    rough, _ = cycles.average(lead.x - cycles.resting_level(weights), weights)
    residual = cycles.without(lead.x, rough)
    # With the beats gone, the baseline can be told from their own slow parts.
    drift = baseline(residual, lead.recorded, lead.second)
    yield
    whitener = fit_whitener(residual - drift, learnable, order, WHITENER_FLOOR)
    white = convolve(lead.x - drift, whitener) * settled
    templates = np.array([convolve(template, whitener) for template in rough])
    sizes = beat_sizes(cycles, white, templates[0], learnable)
    if not sizes.all():
        return (yield from learn(signals, channel, beats[sizes > 0], pace, avoid))
    cycles = replace(cycles, sizes=sizes)
    yield
    residual = cycles.without(white, templates)
    weights = learnable / local_power(residual, settled, reach)
    if not has_heart(cycles, white, weights):
        return None
    step, totals = cycles.average(residual, weights)
    templates += step
    yield
    edge = lead.samples(0.03)
    templates = denoise(templates, 1 / totals, lead.second, STRICTNESS) * taper(cycles.length, edge, edge)
    return Model(cycles, whitener, white, settled, learnable, templates)
