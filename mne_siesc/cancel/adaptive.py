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
from .._base.recording import Signals
from .._base.steps import Steps, complete
from .._base.windows import add_rows
from ..model.beats import Beats
from ..model.cycles import Lead
from .cut_beats import Timing, seen_whole, take_cut_beats
from .odd_beats import add_odd_beats
from .spikes import Spike, find_spikes, without_spike
from .templates import Model, learn, recall, usual_interval
from .variation import add_variation

# Nearly all of an adult's ECG lies below 200 Hz.
CANCELLING_SFREQ = 500.0
# In a BAD span, only a beat with this much evidence is subtracted.
SURE = 10.0
# A beat is clipped if a clipped sample lies this near.
CLIPPED_SECONDS = 0.05
# Cut beats disturb the learning once they hold this share of the heart's energy.
CUT_SHARE = 0.02
# From so many beats a block teaches more of its own heart than any other can.
ENOUGH_BEATS = 40


@dataclass(frozen=True)
class Learnt:
    """What one channel showed of a heart: a few kilobytes, enough to clean another signal at the same sampling rate."""

    pace: Pace
    templates: Floats  # (n_classes, length) in the channel's unit, at the canceller's rate
    interval: float  # between beats, in samples at that rate
    spikes: tuple[Spike, ...]
    n_beats: int


@dataclass(frozen=True)
class Estimate:
    """The heart's part of one channel of a block, and what the channel showed of it."""

    heart: Floats  # zero wherever the channel is missing
    learnt: Learnt


def estimate_channel(
    signals: Signals, channel: int, beats: Beats, pace: Pace, known: Learnt | None = None
) -> Estimate | None:
    """Estimate the heart in one channel of a block. None if it has none.

    With ``known``, the beats must have the classes and the landmarks that they had when it was learnt. One is enough.
    """
    pace = pace if known is None else known.pace
    x = signals.data[channel]
    second = signals.sfreq * pace.scale
    beats = beats[(beats.evidence > SURE) | ~spans.contain(signals.suspect, beats.positions)]
    whole = seen_whole(signals, beats, second)
    if not beats[whole].n_classes:
        whole[:] = True
    if not beats.n_classes:
        return None
    clipped = clipped_samples(signals.original[channel], signals.gaps[channel], second)
    rest, spikes = _without_spikes(x, beats.positions, second, clipped, known)
    lead = Lead.of_samples(rest, signals.gaps[channel], signals.sfreq, pace, CANCELLING_SFREQ)
    learnable = _learnable(signals, channel, beats, lead, clipped)
    model = _model(lead, beats[whole], learnable, known)
    if model is None:
        return None

    interval = usual_interval(model.cycles)
    expected = next(filter(np.isfinite, (interval, known.interval if known else np.nan, lead.second)))
    timing = Timing(beats.positions[~whole] / lead.factor, pace.refractory_seconds * lead.sfreq, expected)
    low = take_cut_beats(model, timing)
    if low @ low > CUT_SHARE * len(beats) * (model.templates[0] ** 2).sum():
        # The cut beats passed for noise while the others were learnt, so both steps are taken again.
        better = _model(replace(lead, x=lead.x - low), beats[whole], learnable, known)
        if better is not None:
            model = replace(better, residual=better.residual + low)
            low = take_cut_beats(model, timing)
    cycles = model.cycles
    add_rows(low, model.templates, cycles.starts, cycles.classes, cycles.sizes)
    draw_lines(model.residual, spans.coarser(signals.missing[channel], lead.factor))
    add_odd_beats(low, model)
    add_variation(low, model)

    heart = interpolate(np.multiply(low, lead.unit, out=low), lead.factor, len(x))
    if rest is not x:
        heart += x - rest
    limit_to_rails(heart, x, clipped, second)
    for start, stop in signals.missing[channel].tolist():
        heart[start:stop] = 0
    templates = model.templates * lead.unit * median(cycles.sizes)
    return Estimate(heart, Learnt(pace, templates, interval, tuple(spikes), len(cycles.positions)))


def learn_channel(signals: Signals, channel: int, beats: Beats, pace: Pace) -> Steps[Model | None]:
    """Only learn a channel's templates, in steps. Pacing spikes stay in them as far as they keep time."""
    clipped = clipped_samples(signals.original[channel], signals.gaps[channel], signals.sfreq * pace.scale)
    lead = Lead.of(signals, channel, pace, CANCELLING_SFREQ)
    yield
    return (yield from learn(lead, beats, _learnable(signals, channel, beats, lead, clipped)))


def _model(lead: Lead, beats: Beats, learnable: Bools, known: Learnt | None) -> Model | None:
    """From the channel itself or from what is known of it, whichever has more to go by and finds a heart."""
    ways = [learn(lead, beats, learnable)]
    if known is not None:
        recalled = recall(lead, beats, learnable, known.templates / lead.unit, known.interval)
        ways.insert(len(beats) >= min(ENOUGH_BEATS, 2 * known.n_beats), recalled)
    return next(filter(None, map(complete, ways)), None)


def _without_spikes(
    x: Floats, positions: Floats, second: float, clipped: Ints, known: Learnt | None
) -> tuple[Floats, list[Spike]]:
    x, spikes = find_spikes(x, positions, second, clipped)
    if known is None or spikes:
        return x, spikes
    for spike in known.spikes:
        x = without_spike(x, positions, spike, second)
    return x, list(known.spikes)


def _learnable(signals: Signals, channel: int, beats: Beats, lead: Lead, clipped: Ints) -> Bools:
    """What is neither missing, BAD nor in a clipped beat. Where most of a class is clipped, that is its shape."""
    avoid = [signals.missing[channel], signals.suspect]
    if len(clipped):
        reach = lead.samples(CLIPPED_SECONDS) * lead.factor
        around = spans.union(np.column_stack([np.maximum(clipped - reach, 0), clipped + reach]))
        hit = spans.contain(around, beats.positions)
        usual = np.bincount(beats.classes + 1, hit) > 0.7 * np.bincount(beats.classes + 1)
        kept = np.searchsorted(around[:, 1], beats.positions[hit & usual[beats.classes + 1]], side="right")
        avoid.append(np.delete(around, kept, axis=0))
    return spans.outside(np.concatenate(avoid), len(lead.x), lead.factor)
