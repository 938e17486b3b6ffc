"""Learn a channel's template for each class of beat."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.baseline import add_ramps, baseline_knots
from .._base.filters import convolve
from .._base.noise import TINY, median
from .._base.windows import add_rows, cut_nearest, sum_by_class, taper
from ..model.beats import ODD, Beats
from ..model.cycles import Cycles, Lead
from ..model.gains import returning_gains
from ..model.heart import Heart
from .background import Frames, NoiseSpectrum
from .denoise import denoise
from .presence import heart_log_odds, lasting_sizes, match, realigned
from .shams import covered

# A channel is cleaned from these log-odds of a heart, in nats.
SURE_OF_HEART = 2.0
EDGE_SECONDS = 0.03
# However unequal the weights, some noise lies outside every window.
MAX_OWN_SHARE = 0.75
# A beat shows its size if the lead is learnable this far each way.
QRS_SECONDS = 0.08
# From so many beats a class teaches more of its own shape than any other recording can.
ENOUGH_BEATS = 12
# However quiet the muscle, a beat's own variation limits its precision to this.
MOST_PRECISION = 1000.0
# A known template is corrected by so many beats or more, where they differ from it this much more surely than usual.
FEWEST_TO_CORRECT = 3
CORRECTION_CAUTION = 2.0
# The T wave comes earlier at a higher rate, by this power of the interval (Fridericia). It starts this long after the
# beat.
QT_EXPONENT = 1 / 3
ST_SECONDS = 0.08


@dataclass(frozen=True)
class Model:
    """What one channel of a block holds of the heart."""

    cycles: Cycles
    learnable: Ints  # the spans that are recorded, and neither BAD nor in a clipped beat
    templates: Floats  # (n_classes, length)
    precisions: Floats  # of each, as in `Heart`
    totals: Floats  # the sum of the weights behind the QRS of each
    residual: Floats  # the lead less its drift and the templates
    frames: Frames  # of the residual
    spectrum: NoiseSpectrum


@dataclass(frozen=True)
class Residual:
    """What rough templates leave of a lead, and how far each sample of that can be trusted."""

    residual: Floats
    frames: Frames
    weights: Floats
    spectrum: NoiseSpectrum

    @classmethod
    def of(cls, cycles: Cycles, templates: Floats, learnable: Bools, raw: Frames | None = None) -> "Residual":
        """Subtract the templates. If they are means of these very beats, ``raw`` has the frames of the lead itself.

        Such a mean holds some of each beat's noise, and with few beats nearly all of the quietest one's. What is
        left would then seem quieter than it is, so the level is that of the lead, and the spectrum is made up for.
        """
        lead = cycles.lead
        residual = cycles.without(lead.x, templates)
        # With the beats gone, the baseline can be told from their own slow parts.
        knots, length = baseline_knots(residual, lead.recorded, lead.second)
        add_ramps(residual, -knots, length, lead.recorded)
        frames = Frames.of(residual, learnable, cycles)
        level = (raw or frames).level
        weights = frames.per_sample(frames.robust_weights(level), learnable)
        # Blinks and the like lift the baseline but have no weight, so the offset is measured under the weights.
        offset = residual @ weights / (weights.sum() + TINY)
        if raw:
            level_lead = lead.x.copy()
            add_ramps(level_lead, -knots - offset, length, lead.recorded)
            offset += cycles.resting_level(weights, level_lead)
        residual -= offset
        learnt = _own_share(cycles, raw) if raw else 0.0
        return cls(residual, frames, weights, NoiseSpectrum.of(residual, weights, lead.second, learnt))


def learn(lead: Lead, beats: Beats, learnable: Bools, known: Heart | None = None) -> Model | None:
    """The templates of a channel, or None if it shows no heart.

    Each is what was known of it, at its gain here, plus what the beats surely show beyond that.
    """
    cycles = Cycles.of(lead, beats)
    reach = lead.samples(QRS_SECONDS)
    runs = spans.runs(learnable)
    seen = covered(runs, cycles.positions - reach, 2 * reach, 0.5 if known else 0.8) & (cycles.classes != ODD)
    if seen.sum() < (1 if known else 2):
        return None
    frames = Frames.of(lead.x, learnable, cycles)
    weights = frames.per_sample(frames.first_weights(cycles.positions[seen]), learnable)
    means, _ = cycles.average(lead.x - cycles.resting_level(weights), weights)
    expected = _expected(cycles, known, seen, learnable) if known else np.zeros(means.shape)
    if known and not expected.any():
        return learn(lead, beats, learnable)
    # The mean of a few beats would hold all their noise, and leave none to measure.
    few = (beats.counts < ENOUGH_BEATS) & expected.any(axis=1)
    means[few] = expected[few]
    own_frames = None if few[beats.counts.argmax()] else frames
    left = Residual.of(cycles, means, learnable, own_frames)
    if (aligned := realigned(cycles, means, left.residual, left.spectrum)) is not cycles:
        cycles = aligned
        left = Residual.of(cycles, means, learnable, own_frames)
    gains = 1 + match(cycles, left.residual, means, left.spectrum)[0]
    sizes = lasting_sizes(cycles, gains, seen & (cycles.classes == beats.counts.argmax()))
    if not sizes.all():
        return learn(lead, beats[sizes > 0], learnable, known)
    if (sizes != 1).any():
        cycles = replace(cycles, sizes=sizes)
        means = means * median((gains / sizes)[seen])
        left = Residual.of(cycles, means, learnable, own_frames)
    step, totals = cycles.average(left.residual, left.weights)
    if not known and heart_log_odds(cycles, means + step, totals, left.spectrum) < SURE_OF_HEART:
        return None
    prior = expected * few[:, None]
    caution = np.where(few, np.where(beats.counts < FEWEST_TO_CORRECT, np.inf, CORRECTION_CAUTION), 1)
    surplus = denoise(means + step - prior, np.minimum(caution, 1e6)[:, None] / totals, left.spectrum, cycles)
    templates = prior + _tapered(surplus, cycles)
    add_rows(left.residual, means - templates, cycles.starts, cycles.classes, cycles.sizes)
    white = np.array([convolve(template, left.spectrum.whitener) for template in templates])
    precisions = np.minimum((white**2 * totals).sum(axis=1), MOST_PRECISION * beats.counts)
    return Model(
        cycles, runs, templates, precisions, totals[:, cycles.before], left.residual, left.frames, left.spectrum
    )


def _expected(cycles: Cycles, known: Heart, seen: Bools, learnable: Bools) -> Floats:
    """The known templates at the rate and the gain of these beats, or zeros if they may well not be there."""
    lead = cycles.lead
    templates = np.zeros((cycles.classes.max() + 1, cycles.length))
    templates[: len(known.templates)] = (
        _at_rate(known.templates[: len(templates), 0], cycles, known.interval) / lead.unit
    )
    seen = seen & templates[cycles.classes].any(axis=1)
    if not seen.any():
        return 0 * templates
    rough = _rough_size(cycles, templates, seen)
    left = Residual.of(cycles, rough * templates, learnable)
    changes, energies = match(cycles, left.residual, templates, left.spectrum)
    reach = lead.samples(QRS_SECONDS)
    precisions = energies * cut_nearest(left.weights, cycles.positions - reach, 2 * reach).mean(axis=1) * seen
    gain, log_ratio = returning_gains(precisions[None] @ (rough + changes), precisions.sum(keepdims=True))
    return templates * gain * (log_ratio > SURE_OF_HEART)


def usual_interval(cycles: Cycles) -> float:
    """The median time in samples between two beats with no gap between them. NaN if there is none."""
    lengths = np.diff(cycles.positions)
    pieces = cycles.lead.pieces.ravel().searchsorted(cycles.positions)
    whole = pieces[:-1] == pieces[1:]
    return median(lengths[whole]) if whole.any() else np.nan


def _own_share(cycles: Cycles, frames: Frames) -> float:
    """The share of a beat's own noise in its class's mean, on average over the weights."""
    starts = np.rint(cycles.starts / frames.length)
    length = cycles.length // frames.length
    weights = frames.counts / frames.level
    ones = np.ones(len(starts))
    totals, squares = (sum_by_class(x, starts, cycles.classes, ones, length) for x in (weights, weights**2))
    return min(float((squares / (totals + TINY)).sum() / (totals.sum() + TINY)), MAX_OWN_SHARE)


def _tapered(rows: Floats, cycles: Cycles) -> Floats:
    edge = cycles.lead.samples(EDGE_SECONDS)
    return rows * taper(cycles.length, edge, edge)


def _rough_size(cycles: Cycles, templates: Floats, seen: Bools) -> float:
    """The median size of the beats' slopes beside those of their templates."""
    reach = cycles.lead.samples(QRS_SECONDS)
    lag = cycles.lead.samples(0.01)
    rows = cut_nearest(cycles.lead.x, cycles.positions[seen] - reach, 2 * reach)
    shapes = templates[cycles.classes[seen], cycles.before - reach : cycles.before + reach]
    rows = rows[:, lag:] - rows[:, :-lag]
    shapes = shapes[:, lag:] - shapes[:, :-lag]
    return float(np.median((rows * shapes).sum(axis=1) / ((shapes**2).sum(axis=1) + TINY)))


def _at_rate(templates: Floats, cycles: Cycles, interval: float) -> Floats:
    """Move the T waves to where they lie at the rate of these beats."""
    ratio = usual_interval(cycles) / interval
    if not np.isfinite(ratio):
        return templates
    times = np.arange(cycles.length)
    start = cycles.before + cycles.lead.samples(ST_SECONDS)
    stretch = np.clip(ratio, 1 / 3, 1.5) ** QT_EXPONENT
    sources = np.where(times > start, start + (times - start) / stretch, times)
    return _tapered(np.array([np.interp(sources, times, row) for row in templates]), cycles)
