"""Learn a channel's template for each class of beat, in noise made white."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.background import baseline
from .._base.filters import convolve, invert
from .._base.noise import TINY, fit_whitener, local_power
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from .._base.types import Bools, Floats, Ints
from .._base.windows import cut, cut_nearest, taper
from ..beats.cycles import Cycles, Lead
from ..beats.model import lasting_gain
from ..beats.types import Beats
from .denoise import denoise
from .shapes import cosines

# Nearly all of an adult's ECG lies below 200 Hz. What does not is left to `fine_detail`.
CANCELLING_SFREQ = 500.0
WHITENER_SECONDS = 0.056
# Unlike the detector, the canceller is judged on the bands that hold power, so it must not favour the empty ones.
WHITENER_FLOOR = 0.04
# The EMG's level is taken over this time each way: short beside a breath.
LEVEL_SECONDS = 0.15
# A part of a template is kept if its power is this many times its noise's.
STRICTNESS = 5.0
# A channel has a heart if what repeats in this band, this near to the beats, is so many SDs above chance.
TEST_HZ, TEST_SECONDS, TEST_SDS = 60.0, 0.12, 8.0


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
    lead = lead.without_hum()
    cycles = Cycles.of(lead, beats)
    yield
    weights = learnable / local_power(np.diff(lead.x, prepend=0), settled, 3 * reach)
    rough, _ = cycles.average(lead.x - cycles.resting_level(weights), weights)
    residual = cycles.without(lead.x, rough)
    # With the beats gone, the baseline can be told from their own slow parts.
    drift = baseline(residual, lead.recorded, lead.second)
    yield
    whitener = fit_whitener(residual - drift, learnable, order, WHITENER_FLOOR)
    white = convolve(lead.x - drift, whitener) * settled
    templates = np.array([convolve(template, whitener) for template in rough])
    cycles = _sized(cycles, white, templates, learnable)
    yield
    residual = cycles.without(white, templates)
    weights = learnable / local_power(residual, settled, reach)
    if _significance(cycles, white, weights) < TEST_SDS:
        return None
    step, totals = cycles.average(residual, weights)
    templates += step
    yield
    edge = lead.samples(0.03)
    templates = denoise(templates, 1 / totals, lead.second, STRICTNESS) * taper(cycles.length, edge, edge)
    return Model(cycles, whitener, white, settled, learnable, templates)


def _significance(cycles: Cycles, white: Floats, weights: Floats) -> float:
    """How far the beats of the commonest classes agree, in SDs of what noise of their own colour and level gives."""
    reach = cycles.lead.samples(TEST_SECONDS)
    band = cosines(2 * reach, TEST_HZ / cycles.lead.second)[2:]
    rows = cut(white, cycles.positions - reach, 2 * reach) @ band.T / cycles.sizes[:, None]
    counts = cut_nearest(weights, cycles.positions - reach, 2 * reach).min(axis=1) * cycles.sizes**2
    agreement, variance = 0.0, TINY
    for own in (cycles.classes == 0, cycles.classes == 1):
        if np.count_nonzero(counts[own]) > 1:
            total = counts[own] @ rows[own]
            scatter = (rows[own] - total / counts[own].sum()) * counts[own, None]
            sizes = (scatter**2).sum(axis=1)
            agreement += total @ total - counts[own] ** 2 @ (rows[own] ** 2).sum(axis=1)
            variance += 2 * abs(((scatter.T @ scatter) ** 2).sum() - sizes @ sizes)
    return agreement / np.sqrt(variance)


def _sized(cycles: Cycles, white: Floats, templates: Floats, learnable: Bools) -> Cycles:
    """Give each beat the size of its neighbours, where that has changed for good."""
    reach = cycles.lead.samples(0.08)
    qrs = templates[0, cycles.before - reach : cycles.before + reach]
    rows = cut(white, cycles.positions - reach, 2 * reach)
    gains = rows @ qrs / (qrs @ qrs + TINY)
    explained = gains**2 * (qrs @ qrs) / (np.einsum("bl,bl->b", rows, rows) + TINY)
    whole = learnable.take(np.rint(cycles.positions + np.array([[-reach], [reach]])).astype(np.int64), mode="clip").all(
        axis=0
    )
    level = lasting_gain(cycles.positions, gains, explained * whole * (cycles.classes == 0), cycles.positions)
    return cycles if level is None else replace(cycles, sizes=level)
