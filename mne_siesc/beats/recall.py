"""A known heart as evidence: where its shapes fit a block, and how like them any other waves are."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.filters import convolve, correlate
from .._base.noise import TINY, median
from .._base.peaks import peaks
from ..model.beats import Beats
from ..model.gains import returning_gains
from ..model.heart import BEFORE_SECONDS, SLACK_SECONDS, matched_window
from ..model.likeness import resemblance
from ..model.matching import find_candidates
from ..model.noise import Whitened, fit_whiteners, whiten
from ..model.series import Scatter, Series
from ..model.slopes import Slopes
from ..model.templates import Templates, render

# Muscle alone gives known shapes up to about this many nats, and so many more for each second.
NEEDED_NATS = 2.0
NEEDED_NATS_A_SECOND = 0.5
# The log-odds beforehand that waves of a known heart's shape are its beats, and do not come by chance.
AGAINST_CHANCE_NATS = 4.0
# Each halving or doubling of the size costs this much, up to the cost of a change of unit.
OCTAVE_NATS = 3.0
UNIT_NATS = 8.0
# Whitened EMG is spiky and not quite white, so a gain is this many times less exact than its variance says.
GAIN_CAUTION = 2.0
# One beat differs from the next, so the mean of n may correlate with their template by this over n less.
FEW_BEATS = 0.2


@dataclass(frozen=True)
class Recall:
    """The match of known shapes. They were not learnt from this signal, so its evidence needs no allowance."""

    white: Whitened
    shapes: Floats  # (n_classes, n_channels, length) as `Heart.slopes`, in the slopes' units and at their gains here
    series: Series
    log_odds: float  # that the heart is there

    @classmethod
    def of(cls, slopes: Slopes, known: Floats) -> "Recall":
        """Match at the known size and at the size that suggests itself, and again at the gains of the beats found."""
        white = whiten(slopes)
        tried = [cls._at(white, known, gains) for gains in (np.ones(len(slopes.data)), _apparent_gains(white, known))]
        first = max(tried, key=lambda recall: recall.log_odds)
        beats = first.series.beats
        if not len(beats):
            return first
        gains = _fitted_gains(white, known, beats)
        shapes = known * gains[:, None]
        starts = beats.positions - slopes.base.samples(BEFORE_SECONDS)
        noise = slopes.without(render(shapes, starts, beats, 1.0, slopes.support.recorded))
        powers = (shapes[0] ** 2).sum(axis=1) / slopes.base.length
        second = cls._at(Whitened.of(slopes, fit_whiteners(noise, powers)), known, gains)
        return second if len(second.series.beats) else first

    @classmethod
    def _at(cls, white: Whitened, known: Floats, gains: Floats) -> "Recall":
        shapes = known * gains[:, None]
        candidates = find_candidates(white, _whitened(shapes, white))
        series = Series.of(candidates, white.support)
        octaves = np.abs(np.log2(gains[gains > 0]))
        log_odds = series.log_likelihood - NEEDED_NATS - NEEDED_NATS_A_SECOND * white.support.seconds
        log_odds -= min(OCTAVE_NATS * octaves.min(initial=np.inf), UNIT_NATS)
        by_chance = Scatter.likeliest(candidates, white.support).log_likelihood - AGAINST_CHANCE_NATS
        if series.log_likelihood < by_chance or not len(series.beats):
            log_odds = -np.inf
        return cls(white, shapes, series, log_odds)

    def compare(self, beats: Beats) -> tuple[Floats, Floats]:
        """How well each class of some beats would correlate with each known one were it free of noise, and the lags."""
        base = self.white.base
        templates = Templates.fit(base.cut(self.white.signal, beats.positions), beats, self.white.support)
        weights = templates.energies[0] * templates.kept[0] / np.median(templates.noise, axis=0)
        weights *= self.shapes.any(axis=(0, 2))
        known = _whitened(self.shapes, self.white, base.samples(SLACK_SECONDS))
        correlations, lags = resemblance(known, templates.means, weights)
        noise_shares = templates.errors / (templates.energies + TINY) @ weights / (weights.sum() + TINY)
        correlations /= np.sqrt(np.maximum(1 - 2.5 * noise_shares, 0.1))
        return (correlations + FEW_BEATS / np.maximum(beats.counts, 1)).T, -lags.T

    def likeness(self, beats: Beats) -> float:
        """That correlation, for the commonest class and the known one nearest to it. A lone beat may be any shape."""
        whole = beats[np.flatnonzero(self.white.support.learnable(beats.positions).any(axis=1))].ranked(2)
        return float(self.compare(whole)[0][0].max()) if whole.n_classes else 1.0


def _whitened(shapes: Floats, white: Whitened, slack: int = 0) -> Floats:
    """The matched window of known shapes, widened by ``slack``, through the whiteners of a signal."""
    filtered = [[convolve(x, taps) for x, taps in zip(shape, white.whiteners, strict=True)] for shape in shapes]
    return matched_window(np.array(filtered), white.base, slack)


def _apparent_gains(white: Whitened, known: Floats) -> Floats:
    """In each channel, the median gain where the main shape correlates best. No unit can sway that."""
    gains = np.zeros(len(white.signal))
    count = int(white.support.seconds / 2) + 1
    for channel, shape in enumerate(_whitened(known[:1], white)[0]):
        match = correlate(white.signal[channel], shape, white.base.before)
        correlation = match / np.sqrt(white.energy[channel] + TINY)
        places = peaks(correlation, int(white.base.refractory))
        if len(places):
            gains[channel] = median(match[places[np.argsort(-correlation[places])[:count]]]) / (shape @ shape)
    return gains


def _fitted_gains(white: Whitened, known: Floats, beats: Beats) -> Floats:
    """The posterior gain of each channel at some beats, and 0 where they do not show."""
    rows = white.base.cut(white.signal, beats.positions).swapaxes(0, 1)
    shapes = _whitened(known, white)[beats.classes]
    along = np.einsum("bcl,bcl->bc", rows, shapes)
    energies = np.einsum("bcl,bcl->bc", shapes, shapes)
    totals = np.einsum("bcl,bcl->bc", rows, rows)
    noise = np.maximum(totals - along**2 / (energies + TINY), 0.01 * totals) * GAIN_CAUTION / white.base.length
    weights = np.divide(1, noise, out=np.zeros(noise.shape), where=noise > 0)
    gains, log_odds = returning_gains((weights * along).sum(axis=0), (weights * energies).sum(axis=0))
    return gains * (log_odds > 0)
