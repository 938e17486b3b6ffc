"""A source: a few shapes and a series of times, each learnt from the other in turn."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.noise import median
from .._base.windows import cut, cut_nearest, taper
from ..model.beats import Beats, nearest
from ..model.matching import Candidates, find_candidates
from ..model.noise import Whitened, fit_whiteners
from ..model.series import Scatter, Series
from ..model.shape import ShapeEvidence, weigh_shape
from ..model.slopes import Slopes
from ..model.templates import Templates, centred, cycle_window, faded, mean_cycles, render, steepest
from .unexplained import Unexplained

# A class needs this many waves, unless they are all that there is.
MIN_MEMBERS = 3
MAX_ROUNDS = 4
# Another round is not worth its time once this share of the waves is sure, or was there before.
SETTLED = 0.97
SURE = 12.0
# A source is really there, and can be taken off, if a quarter of its waves have this evidence.
DISTINCT = 11.0
# A wave shows by itself with this share of the evidence of those.
SEEN = 0.2
# More waves than this tell no more of a source's shape and features.
ENOUGH_BEATS = 64
# The steepest part of a mean cycle lies within this time of its waves.
SLACK_SECONDS = 0.06
# With intervals under this a heart may be a newborn's, whose waves last this share of an adult's.
NEWBORN_SECONDS = 0.42
NEWBORN_SCALE = 0.5


@dataclass(frozen=True, eq=False)
class Source:
    """Something that repeats in some slopes, from which the other sources have been taken."""

    slopes: Slopes
    white: Whitened
    rhythm: Series
    chance: Scatter
    beats: Beats  # under the likelier of those two
    matches: Candidates  # one for each beat
    templates: Templates

    @property
    def log_likelihood(self) -> float:
        """Against noise alone."""
        return max(self.rhythm.log_likelihood, self.chance.log_likelihood)

    @cached_property
    def distinct(self) -> bool:
        """Whether it is too clear to be an accident of the noise."""
        return _clear_evidence(self.matches.evidence) > DISTINCT

    @cached_property
    def usual_interval(self) -> float:
        """The median over pairs of intervals, which may alternate. The mean where most stretches hold few waves."""
        support = self.slopes.support
        positions = self.beats.positions
        intervals = np.diff(positions)[support.unbroken(positions)]
        if len(intervals) < max(len(positions) / 2, 2):
            return support.seconds * support.base.second / len(positions)
        return median(intervals[1:] + intervals[:-1]) / 2

    @property
    def per_minute(self) -> float:
        """Its usual rate."""
        return 60 * self.slopes.base.sfreq / self.usual_interval

    def sample(self, label: int = 0) -> Ints:
        """Some of the waves of a class, that can be learnt from if any can."""
        members = self.beats.classes == label
        whole = members & (self.templates.weights[:, self.channel] > 0)
        beats = np.flatnonzero(whole if np.count_nonzero(whole) > 1 else members)
        return beats[:: len(beats) // ENOUGH_BEATS + 1]

    @cached_property
    def unexplained(self) -> Unexplained:
        """The places at which what it leaves stands out."""
        return Unexplained.of(self.residual, self.templates, self.beats)

    @cached_property
    def shape(self) -> ShapeEvidence:
        """What the priors on shapes make of the main class's mean cycle, in the clearest channel."""
        return self.shape_of(0)

    def shape_of(self, label: int) -> ShapeEvidence:
        """The same for any class."""
        sample = self.sample(label)
        base = self.slopes.base
        slack = base.samples(SLACK_SECONDS)
        before = self.window[0] + base.order + slack
        starts = self.beats.positions[sample] - before
        length = before + self.window[1]
        left = cut_nearest(self.residual.signal[self.channel], starts, length)
        noise = np.maximum(np.einsum("bl,bl->b", left, left) / length, self.templates.noise[sample, self.channel] / 2)
        cycle = np.average(cut(self.slopes.data[self.channel], starts, length), axis=0, weights=1 / noise)
        middle = before - slack + steepest(cycle[None, before - slack : before + slack], base)
        error = len(sample) / (len(sample) - 1) / (1 / noise).sum()
        is_fast = self.usual_interval < base.samples(NEWBORN_SECONDS) and base.shows_detail
        ages = [base, replace(base, sfreq=base.sfreq * NEWBORN_SCALE)] if is_fast else [base]
        weighed = [weigh_shape(cycle, middle, self.white.whiteners[self.channel], error, age) for age in ages]
        return max(weighed, key=lambda one: one.heart - one.other)

    def seen(self, label: int) -> Beats:
        """The waves of a class that show by themselves, and are not there only because the rhythm has room."""
        own = self.beats.classes == label
        evidence = self.matches.evidence
        return self.beats[own & (evidence > SEEN * _clear_evidence(evidence[own]))]

    @cached_property
    def window(self) -> tuple[int, int]:
        """How many samples before and after a beat are its own."""
        return cycle_window(self.beats.positions, self.slopes.base)

    @cached_property
    def sizes(self) -> Floats:
        """Of each wave, beside its template."""
        return self.templates.sizes(self.beats)

    @cached_property
    def waves(self) -> Floats:
        """Its part of the slopes."""
        return self._rendered(self.cycles, np.ones(len(self.beats), dtype=bool))

    def class_waves(self, label: int) -> Floats:
        """The part of one of its classes."""
        if self.beats.n_classes == 1:
            return self.waves
        return self._rendered(self.cycles, self.beats.classes == label)

    @cached_property
    def residual(self) -> Whitened:
        """What it leaves."""
        cycles = self.white_cycles
        edge = self.slopes.base.length // 10
        waves = self._rendered(cycles * taper(cycles.shape[2], edge, edge), np.ones(len(self.beats), dtype=bool))
        np.subtract(self.white.signal, waves, out=waves)
        return replace(self.white, signal=np.multiply(waves, self.slopes.support.settled, out=waves))

    @cached_property
    def channel(self) -> int:
        """The one that shows it best."""
        return int(self.templates.clarity.argmax())

    @cached_property
    def white_cycles(self) -> Floats:
        """The whitened mean over `window`: (n_classes, n_channels, length)."""
        return self._cycles(self.white.signal)

    @cached_property
    def cycles(self) -> Floats:
        """The mean slopes over `window`."""
        return faded(self._cycles(self.slopes.data), min(self.window) // 3)

    def _cycles(self, channels: Floats) -> Floats:
        """The mean over `window`. A burst beside a beat would be copied to every beat, unless it lowered the weight."""
        before, after = self.window
        length = self.slopes.base.length
        noise = self.templates.noise
        sides = self.beats.samples[:, None] + np.array([-length, length, after - length // 2])
        beside = self.white.energy.take(sides, axis=1, mode="clip").mean(axis=2).T / length
        weights = self.templates.weights * noise / np.maximum(noise, beside)
        return mean_cycles(channels, self.beats, weights, before, before + after) * self.templates.kept[..., None]

    def _rendered(self, cycles: Floats, which: Bools) -> Floats:
        beats = self.beats[which]
        return render(cycles, beats.positions - self.window[0], beats, self.sizes[which], self.slopes.support.recorded)


def follow(slopes: Slopes, seeds: Beats, rounds: int = MAX_ROUNDS) -> Source | None:
    """Learn the noise and the shapes from some waves, find the waves with them, and repeat. None if too few stay."""
    beats = _in_classes(seeds)
    source = None
    best = 0.0
    for _ in range(rounds):
        if not beats.n_classes:
            return None
        beats = centred(slopes, beats)
        white = whiten_around(slopes, beats)
        source = track(slopes, white, fit_shapes(slopes, white, beats))
        if source is None:
            return None
        # Each round can only make the signal likelier. Once it hardly does, what is left is the fitting of noise.
        gain = source.log_likelihood - best
        best = source.log_likelihood
        if gain < 0.1 * best:
            break
        again = nearest(source.beats.positions, beats.positions)[1] < slopes.base.samples(0.02)
        if max(again.mean(), _sure_share(source)) >= SETTLED:
            break
        beats = source.beats
    return source


def track(slopes: Slopes, white: Whitened, shapes: Floats) -> Source | None:
    """The source of some whitened shapes, with its templates learnt again from the waves found."""
    candidates = find_candidates(white, shapes)
    if len(candidates) < 2:
        return None
    rhythm = Series.likeliest(candidates, slopes.support)
    chance = Scatter.likeliest(candidates, slopes.support)
    likelier = rhythm if rhythm.log_likelihood > chance.log_likelihood - 3 else chance
    if not (plain := _plain_classes(likelier.beats, candidates.evidence[likelier.chosen], len(shapes))).all():
        return track(slopes, white, shapes[plain])
    beats = _in_classes(likelier.beats)
    members = beats.classes >= 0
    if not members.any():
        return None
    beats = beats[members]
    matches = candidates[likelier.chosen[members]]
    rows = slopes.base.cut(white.signal, beats.positions)
    templates = Templates.fit(rows, beats, slopes.support)
    beats = beats.moved(beats.positions + templates.lateness(rows, beats))
    return Source(slopes, white, rhythm, chance, beats, matches, templates)


def fit_shapes(slopes: Slopes, white: Whitened, beats: Beats) -> Floats:
    """The whitened shape of each class of some waves."""
    return Templates.fit(slopes.base.cut(white.signal, beats.positions), beats, slopes.support).shapes


def whiten_around(slopes: Slopes, beats: Beats) -> Whitened:
    """Whiten by the colour of what some waves leave."""
    base = slopes.base
    templates = Templates.fit(base.cut(slopes.data, beats.positions), beats, slopes.support)
    shapes = templates.shapes * taper(base.length, base.length // 8, base.length // 8)
    waves = render(shapes, beats.positions - base.before, beats, templates.sizes(beats), slopes.support.recorded)
    # Only where the waves are known: elsewhere they would pass for noise.
    noise = slopes.without(waves).crop(int(beats.positions[0]) - base.length, int(beats.positions[-1]) + base.length)
    powers = np.maximum(templates.energies[0] - templates.errors[0], 0) / base.length
    return Whitened.of(slopes, fit_whiteners(noise, powers))


def _in_classes(beats: Beats) -> Beats:
    """Number the classes by size. The waves of those too small are odd."""
    return beats.ranked(MIN_MEMBERS if len(beats) > 2 else 2)


def _plain_classes(beats: Beats, evidence: Floats, n_classes: int) -> Bools:
    """Noise that was aligned on a shape comes to look like it. So beside a distinct class, the others must be too."""
    typical = np.array([_clear_evidence(evidence[beats.classes == label]) for label in range(n_classes)])
    return typical >= min(DISTINCT, typical.max())


def _clear_evidence(evidence: Floats) -> float:
    """The upper quartile."""
    return float(np.sort(evidence)[3 * (len(evidence) - 1) // 4]) if len(evidence) else 0.0


def _sure_share(source: Source) -> float:
    """Of the waves that its rate leads one to expect, the share that was found beyond doubt."""
    expected = source.slopes.support.seconds * source.slopes.base.second / median(np.diff(source.beats.positions))
    return np.count_nonzero(source.matches.evidence > SURE) / max(expected - 1, len(source.beats))
