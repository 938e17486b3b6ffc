"""Which candidates are a source's waves, and the likelihood that they come in a rhythm or by chance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.jit import kernel
from .beats import Beats
from .matching import Candidates, pooled
from .rhythm import EARLY, LAPSE, Chain
from .slopes import Support

# Candidates nearer than the first time are one wave, and within the second they agree on where it is.
SAME_WAVE_SECONDS = 0.14
SAME_PLACE_SECONDS = 0.06
# Waves a second, for a source that keeps no time.
CHANCE_HZ = np.array([0.03, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0])
# Stray waves a second that resemble a beat: in most recordings, and beside a second source of much the same shape.
FEW_STRAYS_HZ = 0.02
MANY_STRAYS_HZ = 0.8
# The log-odds of the second beforehand.
CROWDED = -7.0
# The second is tried if a rhythm leaves out this share of the waves that have this evidence.
LEFT_OUT = 0.04
PLAIN = 10.0


@dataclass(frozen=True)
class Series:
    """The candidates under the hypothesis of a rhythm, beside stray waves at some rate."""

    candidates: Candidates
    support: Support
    strays_hz: float
    chain: Chain
    log_likelihood: float  # against noise alone

    @classmethod
    def of(cls, candidates: Candidates, support: Support, strays_hz: float = FEW_STRAYS_HZ) -> "Series":
        """A wave that is no beat may be a stray. So however clear it is, it counts for little more than -log(rate)."""
        base = support.base
        widths = np.log(candidates.widths)
        if strays_hz == FEW_STRAYS_HZ:
            # Such a stray has some other shape, so the better a wave fits the template, the less likely it is one.
            strays = candidates.stray - 2 * np.log1p(np.maximum(candidates.stray, 0) / 2) + widths
        else:
            strays = np.maximum(candidates.stray, candidates.evidence) + widths
        near = pooled(candidates.positions, strays, base.samples(SAME_WAVE_SECONDS))[0]
        worth = candidates.evidence + widths - np.logaddexp(0, near + np.log(strays_hz / base.second))
        chain = Chain.over(candidates.positions, worth, support.stretches, base)
        all_strays = by_chance(candidates.positions, strays, np.array([strays_hz]), support)[0]
        return cls(candidates, support, strays_hz, chain, chain.log_likelihood + all_strays)

    @classmethod
    def likeliest(cls, candidates: Candidates, support: Support) -> "Series":
        """With the rate of strays that suits the candidates."""
        few = cls.of(candidates, support)
        plain = np.count_nonzero(_waves(candidates, candidates.evidence, support) > PLAIN)
        # Two sources of one shape collide, so that no rhythm takes all their waves. Of several shapes, each is one's.
        if plain < (1 + LEFT_OUT) * len(few.beats) + 1 or candidates.classes.any():
            return few
        many = cls.of(candidates, support, MANY_STRAYS_HZ)
        return many if many.log_likelihood + CROWDED > few.log_likelihood else few

    @cached_property
    def chosen(self) -> Ints:
        """The candidates that are more likely a beat than not."""
        best = pooled(self.candidates.positions, self._log_chances, self.support.base.samples(SAME_WAVE_SECONDS))[1]
        return np.flatnonzero((best == np.arange(len(best))) & (self._shared_chances > 0.5))

    @cached_property
    def beats(self) -> Beats:
        """Those, with their posterior log-odds."""
        own = self.candidates[self.chosen]
        chances = np.minimum(self._shared_chances[self.chosen], 1 - 1e-6)
        log_odds = np.log(chances / (1 - chances))
        # Near certainty the chain's single precision runs out, and the match itself says how sure a beat is.
        return Beats(
            own.positions, own.classes, np.where(chances > 0.999, np.maximum(log_odds, own.evidence), log_odds)
        )

    @property
    def irregular_share(self) -> float:
        """The share of the intervals that are not those of a sinus rhythm."""
        counts = self.chain.kind_counts
        return float(counts[EARLY:LAPSE].sum() / (counts.sum() + 1e-9))

    @cached_property
    def _log_chances(self) -> Floats:
        return np.log(self.chain.chances + 1e-30)

    @cached_property
    def _shared_chances(self) -> Floats:
        reach = self.support.base.samples(SAME_PLACE_SECONDS)
        return np.exp(pooled(self.candidates.positions, self._log_chances, reach)[0])


@dataclass(frozen=True)
class Scatter:
    """The candidates under the hypothesis that the waves come by chance, as a Poisson process."""

    candidates: Candidates
    support: Support
    evidence: Floats  # of each candidate, for sizes that are steady or not
    hertz: float
    log_likelihood: float  # against noise alone

    @classmethod
    def likeliest(cls, candidates: Candidates, support: Support) -> "Scatter":
        """With the rate and the spread of sizes that suit the candidates."""
        widths = np.log(candidates.widths)
        both = (candidates.evidence, candidates.stray)
        logs = np.array([by_chance(candidates.positions, evidence + widths, CHANCE_HZ, support) for evidence in both])
        sizes, rate = divmod(int(logs.argmax()), len(CHANCE_HZ))
        return cls(candidates, support, both[sizes], CHANCE_HZ[rate], float(logs.max()))

    @cached_property
    def chosen(self) -> Ints:
        """The candidates that are more likely a wave than not."""
        return np.flatnonzero(_waves(self.candidates, self._log_odds, self.support) > 0)

    @cached_property
    def beats(self) -> Beats:
        """Those, with their posterior log-odds."""
        own = self.candidates[self.chosen]
        return Beats(own.positions, own.classes, self._log_odds[self.chosen])

    @cached_property
    def _log_odds(self) -> Floats:
        return self.evidence + np.log(self.candidates.widths * self.hertz / self.support.base.second)


def by_chance(positions: Floats, log_ratios: Floats, hertz: Floats, support: Support) -> Floats:
    """The log-likelihood ratio of waves that come at each of some rates, and never overlap, against none."""
    base = support.base
    totals = np.empty(len(hertz))
    _sum_over_subsets(positions, log_ratios, np.log(hertz / base.second), base.samples(SAME_WAVE_SECONDS), totals)
    # No wave comes during another, so the others have less time to come in. That gives Lambert's W of the rate.
    busy = hertz * SAME_WAVE_SECONDS
    lambert = np.log1p(busy)
    for _ in range(2):
        lambert -= (lambert - busy * np.exp(-lambert)) / (1 + lambert)
    return totals - lambert / SAME_WAVE_SECONDS * support.seconds


def _waves(candidates: Candidates, values: Floats, support: Support) -> Floats:
    """The values of the best candidate of each wave, and -inf for the others."""
    best = pooled(candidates.positions, values, support.base.samples(SAME_WAVE_SECONDS))[1]
    return np.where(best == np.arange(len(best)), values, -np.inf)


@kernel
def _sum_over_subsets(positions: Floats, logs: Floats, log_rates: Floats, dead: int, out: Floats) -> None:
    # `totals[i]` sums over the subsets of the first i candidates that keep `dead` samples apart.
    totals = np.zeros(len(positions) + 1)
    for rate in range(len(log_rates)):
        free = 0
        for i in range(len(positions)):
            while positions[free] <= positions[i] - dead:
                free += 1
            without = totals[i]
            with_it = totals[free] + logs[i] + log_rates[rate]
            apart = abs(without - with_it)
            totals[i + 1] = max(without, with_it) + (np.log(1 + np.exp(-apart)) if apart < 12 else 0.0)
        out[rate] = totals[-1]
