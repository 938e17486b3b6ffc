"""The default detector: propose, assign, decide. Whatever is known beforehand enters as evidence."""

from dataclasses import replace

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.gaps import bridged
from .._base.noise import median
from .._base.recording import Segment
from ..model.beats import Beats, nearest
from ..model.likeness import Pairing
from ..model.matching import Candidates
from ..model.series import Series
from ..model.slopes import Slopes, take_slopes
from ..model.templates import centred
from ..model.timebase import TimeBase
from ..model.unmixing import MOST_COMPONENTS, unmix
from ..scalespace.params import resolve_params
from .assign import assign
from .decide import ALIKE, CONFIRMED_NATS, RULED_OUT_NATS, Judge
from .evidence import optimism
from .grouping import is_part_of, without_twins
from .landmark import on_landmarks
from .marks import agreement, at_marks, with_sure_beats
from .prior import Detection, OtherSource, Prior
from .propose import crests
from .recall import Recall
from .source import Source

# A class is one of the known heart's from this correlation on.
KNOWN_CLASS = 0.8
# Beats that agree with a lead's less than this have overruled it.
OVERRULED = 0.25
# A stretch with no beats is a lapse from this many usual intervals, and from this time.
LAPSE_INTERVALS = 3.5
LAPSE_SECONDS = 3.0


def detect(segment: Segment, prior: Prior) -> Detection:
    """Find the beats of a block. There are none unless they pass for a heart's, or the prior vouches for them."""
    channels = take_slopes(segment, prior.pace)
    base = channels.base
    if not len(channels.support.stretches):
        return Detection(Beats.none())
    params = resolve_params(prior.params, base.sfreq, prior.pace.scale)
    slopes, weights = _components(channels)

    marks = prior.marks.moved(prior.marks.positions / base.factor) if prior.marks else None
    recall = Recall.of(slopes, weights @ (prior.heart.slopes(base) / channels.units[:, None])) if prior.heart else None
    judge = Judge(segment.is_ecg, segment.triggers / base.factor, marks, prior.marks_log_odds, recall)
    sources = assign(slopes, params, judge, judge.first_guesses())

    source = sources[0] if sources else None
    log_odds = judge.of_likeliest(sources)
    if log_odds + prior.log_odds <= 0:
        source = None
    rivals = [one for one in sources if not (source and (one is source or is_part_of(one, source)))]
    series = source and _series_of(source, rivals)
    if recall and judge.of_recall() > 0 and not (source and _outdoes(source, recall)):
        series = recall.series
        log_odds = judge.of_recall()

    beats = series.beats if series else Beats.none()
    if marks and not series:
        beats = marks
        log_odds = prior.marks_log_odds
    elif marks and series and agreement(marks.positions, beats.positions, base) > OVERRULED:
        beats = at_marks(marks.positions, series, rounded=np.isinf(prior.marks_log_odds))
        if np.isfinite(prior.marks_log_odds):
            beats = with_sure_beats(beats, series, prior.marks_log_odds)

    others = tuple(_other(rival, judge) for rival in rivals)
    if not beats.n_classes:
        return Detection(Beats.none(), others=others)
    if not (recall and series is recall.series):
        beats = _named(
            channels,
            centred(slopes, beats) if source else beats,
            recall,
            weights[source.channel] != 0 if source else None,
        )
    return Detection(
        beats.moved(beats.positions * base.factor),
        channels,
        log_odds + min(prior.log_odds, CONFIRMED_NATS),
        others,
        _lapses(beats.positions, segment, base),
        unlike=bool(recall and series and recall.likeness(beats) < ALIKE),
    )


def _components(channels: Slopes) -> tuple[Slopes, Floats]:
    """The combinations of the channels in which sources are sought, and their weights: (n_components, n_channels)."""
    components, weights = unmix(channels)
    if len(weights) <= MOST_COMPONENTS:
        return components, weights
    # More add time and no accuracy, so those in which waves stand out most stay.
    best = np.sort(np.argsort(-crests(components).mean(axis=1))[: MOST_COMPONENTS // 4])
    return components.pick(best), weights[best]


def _series_of(source: Source, rivals: list[Source]) -> Series:
    """A source's waves, with those of no known shape that its rhythm has room for and that are no rival's."""
    waves = source.rhythm.candidates
    # The source's own positions were refined once its templates had been learnt again.
    closest, distances = nearest(waves.positions, source.beats.positions)
    waves = replace(waves, positions=np.where(distances <= 1, source.beats.positions[closest], waves.positions))
    series = replace(source.rhythm, candidates=waves)
    taken = Beats.merged(source.beats, *(rival.beats for rival in rivals if rival.distinct))
    if odd := source.unexplained.odd_beats(taken):
        series = Series.of(Candidates.merged(waves, odd), series.support, series.strays_hz)
    return series


def _outdoes(source: Source, recall: Recall) -> bool:
    """Whether the shapes that this signal shows explain it better than the known ones, for all the cost of learning."""
    return source.rhythm.log_likelihood - optimism(source) > recall.series.log_likelihood


def _named(channels: Slopes, beats: Beats, recall: Recall | None, clearest: Bools | None) -> Beats:
    """The beats in their final classes and on their landmarks, which are a known heart's where it has that shape.

    ``clearest`` are the channels behind the component that shows them best. None if none does.
    """
    beats = beats.ranked(min(2, beats.counts.max()))
    if clearest is not None:
        beats = on_landmarks(channels, without_twins(beats, channels), clearest)
    if recall:
        beats = Pairing.of(*recall.compare(beats), KNOWN_CLASS).apply(beats)
    return beats


def _lapses(positions: Floats, segment: Segment, base: TimeBase) -> Ints:
    """The long stretches between some beats that were recorded, if only as hum, in samples of the segment."""
    usual = min(median(np.diff(positions, append=np.inf)), base.longest)
    longest = base.factor * max(LAPSE_INTERVALS * usual, base.samples(LAPSE_SECONDS))
    beating = np.repeat((base.factor * positions).astype(np.int64), 2)
    missing = min(segment.missing, key=spans.total)
    unseen = np.concatenate([missing[~bridged(missing, segment.sfreq)], segment.suspect])
    between = spans.between(spans.union(np.append(beating, unseen)), 0, segment.data.shape[1])
    return between[between[:, 1] - between[:, 0] > longest]


def _other(source: Source, judge: Judge) -> OtherSource:
    verdict = judge.verdict(source)
    waves = (source.beats.classes == 0) & source.distinct
    sizes = source.sizes[waves]
    return OtherSource(
        source.per_minute,
        max(verdict.log_odds, RULED_OUT_NATS),
        source.distinct and verdict.terms["clock"] < 0,
        source.beats.positions[waves] * source.slopes.base.factor,
        sizes,
        float((source.cycles[0] ** 2).sum() * sizes @ sizes),
    )
