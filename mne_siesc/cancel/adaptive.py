"""The default canceller: take the pacing spikes, learn the templates, fit each beat, and finish the cut ones."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.clipping import clipped_samples, limit_to_rails
from .._base.filters import interpolate
from .._base.gaps import draw_lines
from .._base.noise import median
from .._base.pace import Pace
from .._base.recording import Segment
from .._base.windows import add_rows
from ..model.beats import Beats
from ..model.cycles import Lead
from ..model.heart import Heart, Spike
from ..model.timebase import CANCELLING_SFREQ, TimeBase
from .cut_beats import Timing, seen_whole, take_cut_beats
from .error.parts import Part
from .error.variance import template_variance
from .odd_beats import add_odd_beats
from .spikes import find_spikes, without_spike
from .templates import learn, usual_interval
from .variation import add_variation

# In a BAD span, only a beat with this much evidence is subtracted.
SURE = 10.0
# A beat is clipped if a clipped sample lies this near.
CLIPPED_SECONDS = 0.05
# Cut beats disturb the learning once they hold this share of the heart's energy.
CUT_SHARE = 0.02


@dataclass(frozen=True)
class Estimate:
    """The heart's part of one channel of a block, and what the channel showed of it."""

    heart: Floats  # zero wherever the channel is missing
    variance: list[Part]  # of the posterior
    learnt: Heart | None = None


def estimate_channel(
    segment: Segment, channel: int, beats: Beats, pace: Pace, known: Heart | None = None
) -> Estimate | None:
    """Estimate the heart in one channel of a block. None if it has none.

    ``known`` is a heart of that channel alone, whose classes and landmarks the beats have. One beat is then enough.
    """
    x = segment.data[channel]
    second = segment.sfreq * pace.scale
    beats = beats[(beats.evidence > SURE) | ~spans.contain(segment.suspect, beats.positions)]
    whole = seen_whole(segment, beats, second)
    if not beats[whole].n_classes:
        whole[:] = True
    if not beats.n_classes:
        return None
    clipped = clipped_samples(segment.original[channel], segment.gaps[channel], second)
    rest, spikes = _without_spikes(x, beats.positions, second, clipped, known)
    lead = Lead.of_samples(rest, segment.gaps[channel], segment.sfreq, pace, CANCELLING_SFREQ)
    learnable = _learnable(segment, channel, beats, lead, clipped)
    model = learn(lead, beats[whole], learnable, known)
    if model is None:
        return None

    interval = usual_interval(model.cycles)
    expected = next(filter(np.isfinite, (interval, known.interval if known else np.nan, lead.second)))
    timing = Timing(beats.positions[~whole] / lead.factor, pace.refractory_seconds * lead.sfreq, expected)
    low = take_cut_beats(model, timing)
    if low @ low > CUT_SHARE * len(beats) * (model.templates[0] ** 2).sum():
        # The cut beats passed for noise while the others were learnt, so both steps are taken again.
        better = learn(replace(lead, x=lead.x - low), beats[whole], learnable, known)
        if better is not None:
            model = replace(better, residual=better.residual + low)
            low = take_cut_beats(model, timing)
    cycles = model.cycles
    add_rows(low, model.templates, cycles.starts, cycles.classes, cycles.sizes)
    draw_lines(model.residual, spans.coarser(segment.missing[channel], lead.factor))
    add_odd_beats(low, model)
    variance = add_variation(low, model)
    variance += template_variance(model, known.precisions[:, 0] if known else np.zeros(0))

    heart = interpolate(np.multiply(low, lead.unit, out=low), lead.factor, len(x))
    if rest is not x:
        heart += x - rest
    limit_to_rails(heart, x, clipped, second)
    for start, stop in segment.missing[channel].tolist():
        heart[start:stop] = 0
    templates = model.templates[:, None] * lead.unit * median(cycles.sizes)
    base = TimeBase(pace, lead.factor, lead.sfreq)
    n_beats = np.array([len(cycles.positions)])
    return Estimate(
        heart, variance, Heart(base, templates, model.precisions[:, None], n_beats, interval, (tuple(spikes),))
    )


def _without_spikes(
    x: Floats, positions: Floats, second: float, clipped: Ints, known: Heart | None
) -> tuple[Floats, list[Spike]]:
    x, spikes = find_spikes(x, positions, second, clipped)
    if known is None or spikes:
        return x, spikes
    for spike in known.spikes[0]:
        x = without_spike(x, positions, spike, second)
    return x, list(known.spikes[0])


def _learnable(segment: Segment, channel: int, beats: Beats, lead: Lead, clipped: Ints) -> Bools:
    """What is neither missing, BAD nor in a clipped beat. Where most of a class is clipped, that is its shape."""
    avoid = [segment.missing[channel], segment.suspect]
    if len(clipped):
        reach = lead.samples(CLIPPED_SECONDS) * lead.factor
        around = spans.union(np.column_stack([np.maximum(clipped - reach, 0), clipped + reach]))
        hit = spans.contain(around, beats.positions)
        usual = np.bincount(beats.classes + 1, hit) > 0.7 * np.bincount(beats.classes + 1)
        kept = np.searchsorted(around[:, 1], beats.positions[hit & usual[beats.classes + 1]], side="right")
        avoid.append(np.delete(around, kept, axis=0))
    return spans.outside(np.concatenate(avoid), len(lead.x), lead.factor)
