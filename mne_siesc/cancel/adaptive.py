"""The default canceller: learn the templates, fit each beat, and bring the result back to the recording's rate."""

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.clipping import clipped_samples, limit_to_rails
from .._base.filters import interpolate, invert
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps, complete
from ..sources.beat_list import Beats
from .cut_beats import add_half_beats, seen_whole
from .spikes import add_detail
from .templates import Model, learn
from .variation import fit_beats

# In a BAD span, only a beat with this much evidence is subtracted.
SURE = 10.0
# A beat is clipped if a clipped sample lies this near.
CLIPPED_SECONDS = 0.05


def estimate_adaptive(signals: Signals, channel: int, beats: Beats, pace: Pace) -> Floats | None:
    """The heart's part of one channel of a block, or None if it has none."""
    x, second = signals.data[channel], signals.sfreq * pace.scale
    beats = beats[(beats.evidence > SURE) | ~spans.contain(signals.suspect, beats.positions)]
    beats = seen_whole(signals, beats, second)
    clipped = clipped_samples(signals.original[channel], signals.gaps[channel], second)
    model = complete(learn_unclipped(signals, channel, beats, pace, clipped))
    if model is None:
        return None
    cycles, lead = model.cycles, model.cycles.lead
    templates = model.plain_templates()
    low = invert(fit_beats(model), model.whitener)
    add_half_beats(low, cycles, templates[0], pace.refractory_seconds * lead.sfreq)
    heart = interpolate(np.multiply(low, lead.unit, out=low), lead.factor, len(x))
    add_detail(heart, x, model)
    limit_to_rails(heart, x, clipped, second)
    return heart


def learn_unclipped(signals: Signals, channel: int, beats: Beats, pace: Pace, clipped: Ints) -> Steps[Model | None]:
    """`learn`, away from BAD spans and from clipped beats. Where most of a class is clipped, that is its shape."""
    reach = round(CLIPPED_SECONDS * signals.sfreq * pace.scale)
    around = spans.union(np.column_stack([np.maximum(clipped - reach, 0), clipped + reach]))
    hit = spans.contain(around, beats.positions)
    usual = np.bincount(beats.classes + 1, hit) > 0.7 * np.bincount(beats.classes + 1)
    kept = np.searchsorted(around[:, 1], beats.positions[hit & usual[beats.classes + 1]], side="right")
    avoid = spans.union(np.concatenate([signals.suspect, np.delete(around, kept, axis=0)]))
    return learn(signals, channel, beats, pace, avoid)
