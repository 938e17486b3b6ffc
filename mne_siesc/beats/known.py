"""Find a heart whose shapes are known, in a signal too short or too noisy to show them."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.filters import convolve
from .._base.noise import TINY, median
from ..model.beats import Beats, nearest
from ..model.heart import HeartShapes
from ..model.likeness import best_lags
from ..model.matching import find_candidates
from ..model.noise import Whitened, fit_whiteners, whiten
from ..model.series import Scatter, Series
from ..model.slopes import Slopes
from ..model.templates import Templates, faded, render
from ..model.timebase import TimeBase

# The sizes tried beside the known one, and what each halving or doubling costs in nats.
GAINS = (1.0, 0.55, 1.8, 0.3, 3.3, 0.16, 6.0)
GAIN_COST = 3.0
# No other size is tried once the typical beat is this near to one, as a factor.
NEAR_GAIN = 1.35
# Muscle alone gives known shapes up to about this many nats, and so many more for each second.
NEEDED = 2.0
NEEDED_A_SECOND = 0.5
# Log-odds beforehand that waves of a known heart's shape are its beats, and do not come by chance.
AGAINST_CHANCE = 4.0
# The shapes of one heart, on two occasions, lie at most this far apart on their landmarks.
SLACK_SECONDS = 0.08


@dataclass(frozen=True)
class Sighting:
    """Where known shapes fit a signal. Nothing was learnt from that signal, so its evidence needs no allowance."""

    beats: Beats  # each on its landmark
    log_odds: float
    white: Whitened

    @classmethod
    def of(cls, slopes: Slopes, shapes: Floats) -> "Sighting":
        """Match shapes (n_classes, n_channels, length) in the slopes' units, and again in the noise they leave."""
        first = cls._in(slopes, whiten(slopes), shapes)
        if not len(first.beats):
            return first
        beats = first.beats
        base = slopes.base
        sizes = np.full(len(beats), _size(first.white, beats, whitened(shapes, first.white)))
        waves = render(
            faded(shapes, base.length // 4),
            beats.positions - shapes.shape[2] // 2,
            beats,
            sizes,
            slopes.support.recorded,
        )
        powers = sizes[0] ** 2 * (shapes[0] ** 2).sum(axis=1) / base.length
        second = cls._in(slopes, Whitened.of(slopes, fit_whiteners(slopes.without(waves), powers)), shapes)
        return second if len(second.beats) else first

    @classmethod
    def _in(cls, slopes: Slopes, white: Whitened, shapes: Floats) -> "Sighting":
        best = cls(Beats.none(), -np.inf, white)
        support = slopes.support
        known = whitened(shapes, white)
        for gain in GAINS:
            candidates = find_candidates(white, gain * known)
            series = Series.of(candidates, support)
            against_noise = series.log_likelihood - NEEDED - NEEDED_A_SECOND * support.seconds
            against_chance = series.log_likelihood - Scatter.likeliest(candidates, support).log_likelihood
            log_odds = against_noise - GAIN_COST * abs(np.log2(gain))
            if log_odds > best.log_odds and against_chance + AGAINST_CHANCE > 0 and len(series.beats):
                best = cls(series.beats, log_odds, white)
                if log_odds > 0 and abs(np.log(_size(white, series.beats, gain * known))) < np.log(NEAR_GAIN):
                    break
        return best


def whitened(shapes: Floats, white: Whitened, slack: int = 0) -> Floats:
    """The matched window of known shapes, widened by ``slack``, through the whiteners of a signal."""
    start = shapes.shape[2] // 2 - white.base.before - slack
    filtered = [[convolve(x, taps) for x, taps in zip(shape, white.whiteners, strict=True)] for shape in shapes]
    padded = np.pad(filtered, ((0, 0), (0, 0), (slack, slack)))
    return padded[..., slack + start :][..., : white.base.length + 2 * slack]


def likeness(shapes: Floats, templates: Templates, white: Whitened) -> float:
    """How well the main class of some beats would correlate with the nearest known shape, were it free of noise."""
    # Each channel counts by how clearly it shows the beats.
    levels = np.sqrt(np.median(templates.noise, axis=0))[:, None]
    known = whitened(shapes, white, white.base.samples(SLACK_SECONDS)) / levels
    correlation = best_lags(known, templates.means[:1] / levels)[0].max()
    energy, error = (values[0] @ levels[:, 0] ** -2 for values in (templates.energies, templates.errors))
    return float(min(correlation * np.sqrt(energy / max(energy - 2.5 * error, 0.1 * energy + TINY)), 1))


def adopt(
    known: HeartShapes, beats: Beats, learnt: HeartShapes, matched: Beats, base: TimeBase
) -> tuple[Beats, HeartShapes]:
    """Give beats the known class and landmark at which most of their class was ``matched``, or a new class."""
    closest, distance = nearest(beats.positions, matched.positions)
    near = distance < base.samples(SLACK_SECONDS) * base.factor
    positions = beats.positions.copy()
    classes = beats.classes.copy()
    shapes = list(known.shapes)
    taken: set[int] = set()
    for label, shape in enumerate(learnt.shapes):
        own = beats.classes == label
        votes = np.bincount(matched.classes[closest[own & near]], minlength=1)
        winner = int(votes.argmax())
        if votes[winner] > own.sum() / 3 and winner not in taken:
            pairs = own & near & (matched.classes[closest] == winner)
            positions[own] += median(matched.positions[closest[pairs]] - beats.positions[pairs])
            classes[own] = winner
            taken.add(winner)
        else:
            classes[own] = len(shapes)
            shapes.append(shape)
    return Beats.merged(Beats(positions, classes, beats.evidence)), HeartShapes(np.array(shapes), base.sfreq)


def _size(white: Whitened, beats: Beats, shapes: Floats) -> float:
    """The median gain of some beats."""
    rows = white.base.cut(white.signal, beats.positions)
    own = shapes[beats.classes]
    weights = 1 / (np.einsum("bcl,bcl->bc", rows, rows) + TINY**0.5)
    gains = np.einsum("bcl,bcl,bc->b", rows, own, weights) / (np.einsum("bcl,bcl,bc->b", own, own, weights) + TINY)
    return max(median(gains), 0.01)
