"""The default detector: propose, assign, decide."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from .._base.arrays import Floats
from .._base.interference.evoked import follows_triggers
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from ..model.beats import Beats, nearest
from ..model.heart import HeartShapes
from ..model.matching import Candidates
from ..model.series import Series
from ..model.slopes import Slopes, take_slopes
from ..model.templates import Templates
from ..model.unmixing import MOST_COMPONENTS, unmix
from ..scalespace.params import SIParams, resolve_params
from .assign import MODES_SECONDS, Assignment, assign
from .decide import Verdict, prior_odds, weigh
from .detection import Detection, OtherSource
from .given import agreement, reconcile
from .grouping import is_part_of, without_twins
from .known import Sighting, adopt, likeness
from .landmark import locate
from .lapses import find_lapses
from .propose import mode_contrast
from .source import Source

# The log-odds of a source that cannot be the heart, whatever it looks like.
RULED_OUT = -50.0
# What it adds to the log-odds to agree fully with a list of beats, to have a known heart's shape, or to be expected.
CONFIRMED = 8.0
# Each further source that was found lowers the log-odds against chance by this much.
TRYING = 1.5
# Shapes that correlate less than the first are not one heart's. From the second on they surely are.
UNLIKE = 0.65
ALIKE = 0.9
FEW_BEATS = 0.2
# A signal shorter than this, for an adult, has too few beats to learn from. The known shapes alone must find them.
BRIEF_SECONDS = 6.0


@dataclass(frozen=True)
class Block:
    """A block's channels, and the combinations of them in which sources are sought."""

    channels: Slopes
    units: Floats  # what each channel was divided by
    components: Slopes
    weights: Floats  # (n_components, n_channels)
    params: SIParams

    @classmethod
    def of(cls, signals: Signals, pace: Pace, params: SIParams | None) -> Steps["Block"]:
        """More components than `MOST_COMPONENTS` add time and no accuracy, so those with the clearest modes stay."""
        channels, units = take_slopes(signals, pace)
        params = resolve_params(params, channels.base.sfreq, pace.scale)
        yield
        components, weights = unmix(channels)
        if len(weights) > MOST_COMPONENTS:
            contrast = yield from mode_contrast(components.excerpt(MODES_SECONDS)[0], params)
            best = np.sort(np.argsort(-np.log1p(contrast**2).mean(axis=1))[: MOST_COMPONENTS // 2])
            components = components.pick(best)
            weights = weights[best]
        return cls(channels, units, components, weights, params)


@dataclass
class Odds:
    """The log-odds that a source is the heart. Each source is weighed once."""

    kinds: frozenset[str]
    triggers: Floats
    further: Callable[[Source, Verdict], Verdict] = lambda source, verdict: verdict
    _verdicts: WeakKeyDictionary[Source, Verdict] = field(default_factory=WeakKeyDictionary)

    def __call__(self, source: Source) -> float:
        return self.verdict(source).log_odds

    def verdict(self, source: Source) -> Verdict:
        """The log-odds against each other account."""
        if source not in self._verdicts:
            verdict = weigh(source).plus(prior_odds(self.kinds, source))
            if follows_triggers(source.beats.positions, self.triggers, source.slopes.base.samples(1.0)):
                verdict = replace(verdict, device=RULED_OUT)
            self._verdicts[source] = self.further(source, verdict)
        return self._verdicts[source]


def detect(
    signals: Signals, pace: Pace, params: SIParams | None = None, expect_heart: bool = False
) -> Steps[Detection]:
    """Find the beats of a block. There are none unless they pass for a heart's, or the user expects one."""
    block = yield from Block.of(signals, pace, params)
    odds = _odds(signals, block)
    found = yield from assign(block.components, block.params, odds)
    yield
    if not expect_heart:
        return _detection(block, found, odds)
    detection = _detection(block, found, odds, least=RULED_OUT)
    return replace(detection, score=detection.score + CONFIRMED)


def detect_known(signals: Signals, pace: Pace, params: SIParams | None, known: HeartShapes) -> Steps[Detection]:
    """Find the beats of a known heart, and of no other."""
    block = yield from Block.of(signals, pace, params)
    slopes = block.components
    base = block.channels.base
    known = known.on(base)
    shapes = block.weights @ (known.shapes / block.units[:, None])
    if not len(slopes.support.stretches):
        return Detection.of(Beats.none())
    seen = Sighting.of(slopes, shapes)
    if seen.log_odds < 0:
        return Detection.of(Beats.none())
    matched = seen.beats.moved(seen.beats.positions * base.factor)

    def further(source: Source, verdict: Verdict) -> Verdict:
        # Noise that was aligned on a shape comes to look like it, so likeness counts only as far as the sighting does.
        alike = likeness(shapes, source.templates, source.white)
        credit = float(np.interp(alike, (UNLIKE - 0.1, UNLIKE, ALIKE), (RULED_OUT, 0, min(CONFIRMED, seen.log_odds))))
        return verdict.plus(Verdict(credit, credit, credit, credit))

    if slopes.support.seconds >= BRIEF_SECONDS:
        odds = replace(_odds(signals, block), further=further)
        found = yield from assign(slopes, block.params, odds, seen.beats)
        if (learnt := _detection(block, found, odds)).heart is not None:
            beats, heart = adopt(known, learnt.beats, learnt.heart, matched, base)
            unlike = likeness(shapes, found.sources[0].templates, found.sources[0].white) < ALIKE
            return replace(learnt, beats=beats, heart=heart, unlike=unlike)
    whole = seen.beats[np.flatnonzero(slopes.support.learnable(seen.beats.positions).any(axis=1))].ranked(2)
    alike = 1.0
    if whole.n_classes:
        templates = Templates.fit(base.cut(seen.white.signal, whole.positions), whole, slopes.support)
        # One beat of a heart differs from the next, so the mean of a few may be further off.
        alike = likeness(shapes, templates, seen.white) + FEW_BEATS / len(whole)
    if alike < UNLIKE:
        return Detection.of(Beats.none())
    return Detection(matched, known, float(min(seen.log_odds + 1, CONFIRMED)), unlike=alike < ALIKE)


def detect_given(
    signals: Signals, pace: Pace, params: SIParams | None, given: Beats, complete: bool
) -> Steps[Detection]:
    """Place the beats of a list where the block shows them. Unless it is ``complete``, its long holes are filled."""
    block = yield from Block.of(signals, pace, params)
    base = block.channels.base
    listed = Beats.at(given.positions / base.factor)

    def further(source: Source, verdict: Verdict) -> Verdict:
        agreed = agreement(listed.positions, source.beats.positions, base)
        log_odds = float(np.clip(verdict.log_odds, -CONFIRMED / 2, CONFIRMED / 2)) + CONFIRMED * (3 * agreed - 2)
        return Verdict(log_odds, np.inf, np.inf, np.inf)

    odds = replace(_odds(signals, block), further=further)
    found = yield from assign(block.components, block.params, odds, listed)
    if not found.sources or odds(found.sources[0]) < 0:
        ranked = given.ranked(1)
        return replace(locate(block.channels, block.units, ranked.moved(listed.positions), 0, move=False), beats=ranked)
    beats = reconcile(listed, _all_beats(found), found.sources[0], complete)
    return _located(block, found.sources[0], beats.ranked(1))


def _odds(signals: Signals, block: Block) -> Odds:
    base = block.channels.base
    return Odds(signals.kinds, signals.triggers / base.factor)


def _detection(block: Block, found: Assignment, odds: Odds, least: float = 0.0) -> Detection:
    """The beats of the first source, if it is a heart with more than the ``least`` log-odds."""
    # The more sources were tried, the likelier that one of them has a rhythm by accident.
    tries = Verdict(0, -TRYING * (len(found.sources) - 1), 0, 0)
    score = odds.verdict(found.sources[0]).plus(tries).log_odds if found.sources else RULED_OUT
    beats = _all_beats(found) if score > least else Beats.none()
    if not beats.n_classes:
        return replace(Detection.of(Beats.none()), others=tuple(_other(source, odds) for source in found.sources))
    heart, *rest = found.sources
    others = tuple(_other(source, odds) for source in rest if not is_part_of(source, heart))
    lapses, restless = find_lapses(heart, beats.positions)
    located = _located(block, heart, beats)
    return replace(located, score=score, others=others, lapses=lapses * heart.slopes.base.factor, restless=restless)


def _all_beats(found: Assignment) -> Beats:
    """The first source's beats, with those of no known shape that its rhythm has room for."""
    heart = found.sources[0]
    series = heart.rhythm
    if odd := found.unexplained and found.unexplained.odd_beats(heart):
        series = Series.of(Candidates.merged(series.candidates, odd), series.support, series.strays_hz)
    beats = series.adapted().beats.ranked(2)
    if not beats.n_classes:
        return heart.beats
    # The source's own positions were refined once its templates had been learnt again.
    closest, distance = nearest(beats.positions, heart.beats.positions)
    return beats.moved(np.where(distance <= 1, heart.beats.positions[closest], beats.positions))


def _located(block: Block, heart: Source, beats: Beats) -> Detection:
    """The beats on their landmarks, in the channel that shows them best."""
    beats = without_twins(beats, block.channels)
    if block.components is block.channels:
        return locate(heart.slopes, block.units, beats, heart.channel)
    rows = block.channels.base.cut(block.channels.data, beats.positions)
    channel = int(Templates.fit(rows, beats, block.channels.support).clarity.argmax())
    return locate(block.channels, block.units, beats, channel)


def _other(source: Source, odds: Odds) -> OtherSource:
    base = source.slopes.base
    verdict = odds.verdict(source)
    waves = (source.beats.classes == 0) & source.distinct
    clocked = verdict.clocked and source.distinct
    return OtherSource(
        source.per_minute,
        verdict.log_odds,
        clocked,
        source.beats.positions[waves] * base.factor,
        source.sizes[waves],
        float(source.steepness(0) ** 2 * source.sizes[waves] @ source.sizes[waves]),
    )
