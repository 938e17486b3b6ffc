"""The default canceller: learn the templates, fit each beat, and bring the result back to the recording's rate."""

import numpy as np

from .._base import spans
from .._base.filters import decimate, interpolate, invert, smooth
from .._base.noise import TINY
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps, complete
from .._base.types import Floats, Ints
from .._base.windows import add_rows, cut, taper
from ..beats.types import Beats
from .faults import add_half_beats, clipped_samples, limit_to_rails, seen_whole
from .templates import Model, learn
from .variation import fit_beats

# In a BAD span, only a beat with this much evidence is subtracted.
SURE = 10.0
# A pacing spike lies within this time of its QRS, and stands this many times above the noise of its average.
DETAIL_SECONDS, DETAIL_STRICTNESS = 0.1, 8.0
DETAIL_BEATS = 48
# A beat is clipped if a clipped sample lies this near.
CLIPPED_SECONDS = 0.05


def estimate_adaptive(signals: Signals, channel: int, beats: Beats, pace: Pace) -> Floats | None:
    """The heart's part of one channel of a block, or None if it has none."""
    x, second = signals.data[channel], signals.sfreq * pace.scale
    beats = beats[(beats.evidence > SURE) | ~spans.contain(signals.suspect, beats.positions)]
    beats = seen_whole(signals, beats, second)
    clipped = clipped_samples(x, signals.gaps[channel], second)
    model = complete(learn_unclipped(signals, channel, beats, pace, clipped))
    if model is None:
        return None
    cycles, lead = model.cycles, model.cycles.lead
    templates = model.plain_templates()
    low = invert(fit_beats(model), model.whitener)
    add_half_beats(low, cycles, templates[0], pace.refractory_seconds * lead.sfreq)
    heart = interpolate(np.multiply(low, lead.unit, out=low), lead.factor, len(x))
    _add_detail(heart, x, model)
    limit_to_rails(heart, x, clipped, second)
    return heart


def learn_unclipped(signals: Signals, channel: int, beats: Beats, pace: Pace, clipped: Ints) -> Steps[Model | None]:
    """`learn`, away from BAD spans and from clipped beats. Where most of a class is clipped, that is its shape."""
    reach = round(CLIPPED_SECONDS * signals.sfreq * pace.scale)
    around = spans.union(np.column_stack([np.maximum(clipped - reach, 0), clipped + reach]))
    hit = spans.contain(around, beats.positions)
    usual = np.bincount(beats.classes + 1, hit) > 0.7 * np.bincount(beats.classes + 1)
    kept = np.searchsorted(around[:, 1], beats.positions[hit & usual[beats.classes + 1]], side="right")
    return learn(
        signals, channel, beats, pace, spans.union(np.concatenate([signals.suspect, np.delete(around, kept, 0)]))
    )


def _add_detail(heart: Floats, x: Floats, model: Model) -> None:
    """Add what repeats above the band of the model, as a pacing spike does."""
    cycles, factor = model.cycles, model.cycles.lead.factor
    reach = cycles.lead.samples(DETAIL_SECONDS)
    whole = model.learnable_between(cycles.positions - reach, 2 * reach)
    starts, length = (cycles.positions - reach) * factor, 2 * reach * factor
    for label in range(len(model.templates) if factor > 1 else 0):
        own = cycles.classes == label
        chosen = np.flatnonzero(own & whole)[:DETAIL_BEATS]
        rows = cut(x, starts[chosen], length) / cycles.sizes[chosen, None]
        if len(rows) < 8:
            continue
        weights = np.diff(rows).var(axis=1)
        weights = 1 / (weights / (weights.max() + TINY) + 1e-9)
        # Half the difference of two interleaved means is the noise of their mean.
        halves = np.array([weights[k::2] @ rows[k::2] / weights[k::2].sum() for k in (0, 1)])
        high = [half - interpolate(decimate(half, factor), factor, length) for half in halves - halves.mean()]
        window = taper(length, length // 4, length // 4)
        mean, noise = (high[0] + high[1]) / 2 * window, (((high[0] - high[1]) / 2 * window) ** 2).mean()
        gains = 1 - DETAIL_STRICTNESS * noise / (smooth(mean**2, 3 * factor) + TINY)
        if gains.max() > 0:
            add_rows(heart, mean[None] * np.maximum(gains, 0), starts, own - 1, cycles.sizes)
