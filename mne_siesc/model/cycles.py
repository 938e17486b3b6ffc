"""The part of a channel that repeats with the beats, over the whole of P, QRS and T."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.baseline import add_ramps, baseline_knots
from .._base.filters import decimate
from .._base.noise import TINY, median
from .._base.pace import Pace
from .._base.recording import Segment
from .._base.windows import add_rows, cut_nearest, sum_by_class, taper
from .beats import Beats
from .heart import AFTER_SECONDS, BEFORE_SECONDS

# A template fades in and out over these times.
RISE_SECONDS = 0.06
FALL_SECONDS = 0.12
# A beat's claim on the far end of its window, and on its own QRS, which no neighbour's template may share.
LEAST_CLAIM = 0.02
QRS_CLAIM = 20.0
# A shift by a fraction of a sample spreads each sample about this far.
RINGING = 4


@dataclass(frozen=True)
class Lead:
    """One channel of a block at a lower rate, less its baseline, in units of its typical size."""

    x: Floats  # zero in gaps
    recorded: Bools
    factor: int
    sfreq: float
    second: float  # samples in an adult's second
    unit: float

    @classmethod
    def of(cls, segment: Segment, channel: int, pace: Pace, adult_sfreq: float) -> "Lead":
        """Decimate a channel to about the rate ``adult_sfreq``, for an adult."""
        return cls.of_samples(segment.data[channel], segment.gaps[channel], segment.sfreq, pace, adult_sfreq)

    @classmethod
    def of_samples(cls, x: Floats, gaps: Ints, sfreq: float, pace: Pace, adult_sfreq: float) -> "Lead":
        """The same, from the samples of one channel."""
        factor = pace.factor(sfreq, adult_sfreq)
        sfreq = sfreq / factor
        x = decimate(x, factor)
        recorded = spans.outside(gaps, len(x), factor)
        knots, length = baseline_knots(x, recorded, sfreq * pace.scale)
        add_ramps(x, -knots, length, recorded)
        sizes = np.abs(x[:: len(x) // 1000 + 1])
        unit = median(sizes[sizes > 0]) if sizes.any() else 1.0
        x *= 1 / unit
        return cls(x, recorded, factor, sfreq, sfreq * pace.scale, unit)

    @cached_property
    def pieces(self) -> Ints:
        """The spans that were recorded."""
        return spans.runs(self.recorded)

    def samples(self, adult_seconds: float) -> int:
        """A length of time in an adult's heartbeat, in samples of this one."""
        return max(1, round(adult_seconds * self.second))


@dataclass(frozen=True)
class Cycles:
    """A window around each beat of a lead. Windows overlap at high rates, and then share what lies in both."""

    lead: Lead
    positions: Floats  # in samples of the lead
    classes: Ints
    sizes: Floats  # each beat's lasting gain

    @classmethod
    def of(cls, lead: Lead, beats: Beats) -> "Cycles":
        """The windows of a block's beats."""
        return cls(lead, beats.positions / lead.factor, beats.classes, np.ones(len(beats)))

    @cached_property
    def before(self) -> int:
        """Samples of a window before its beat."""
        return self.lead.samples(BEFORE_SECONDS)

    @cached_property
    def length(self) -> int:
        """Samples in a window."""
        return self.before + self.lead.samples(AFTER_SECONDS)

    @cached_property
    def starts(self) -> Floats:
        """Where each window starts."""
        return self.positions - self.before

    @cached_property
    def window(self) -> Floats:
        """The taper of a template."""
        return taper(self.length, self.lead.samples(RISE_SECONDS), self.lead.samples(FALL_SECONDS))

    @cached_property
    def claim(self) -> Floats:
        """How strongly a beat claims each sample of its window: most of all near its QRS."""
        return self.window * _claim(self.length, self.before, self.lead.second)

    @cached_property
    def shares(self) -> Floats:
        """For each sample of the lead, 1 over the sum of the claims on it."""
        claims = np.zeros(len(self.lead.x))
        add_rows(claims, self.claim[None], np.rint(self.starts), 0 * self.classes)
        return np.reciprocal(np.maximum(claims, LEAST_CLAIM, out=claims), out=claims)

    def resting_level(self, weights: Floats, x: Floats | None = None) -> float:
        """The level of ``x``, or of the lead, before the P wave. A template measured from it starts at zero."""
        x = self.lead.x if x is None else x
        length = self.lead.samples(RISE_SECONDS)
        alone = self.claim[length] * self.shares.take(np.rint(self.starts).astype(np.int64) + length, mode="clip")
        counts = cut_nearest(weights, self.starts, length)
        own = counts * alone[:, None] ** 2
        # At a high rate no such stretch is free of the beat before, and the level falls back on the mean.
        return float((own * cut_nearest(x, self.starts, length)).sum() / (own.sum() + 0.003 * counts.sum() + TINY))

    def average(self, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """What to add to each class's template to account for ``residual``, and the total weight behind each sample."""
        totals = sum_by_class(weights, np.rint(self.starts), self.classes, self.sizes**2, self.length) + TINY**0.25
        weighted = residual * weights
        weighted *= self.shares
        sums = sum_by_class(weighted, self.starts, self.classes, self.sizes, self.length)
        # Beside a gap the shifted sum rings on where there is next to no weight, and must not be scaled up to match.
        nearby = totals.take(np.arange(-RINGING, RINGING + 1)[:, None] + np.arange(self.length), axis=1, mode="clip")
        divisors = np.maximum(totals, np.maximum(nearby.max(axis=1) / 3, 1e-3 * totals.max(axis=1, keepdims=True)))
        return sums * self.claim * self.window / divisors, totals

    def without(self, x: Floats, templates: Floats) -> Floats:
        """A signal less each beat's template. An odd beat has none."""
        rest = x.copy()
        add_rows(rest, templates, self.starts, self.classes, -self.sizes)
        return rest


@lru_cache(maxsize=16)
def _claim(length: int, before: int, adult_second: float) -> Floats:
    seconds = (np.arange(length) - before) / adult_second
    return LEAST_CLAIM + np.exp(-np.abs(seconds - 0.02) / 0.1) + QRS_CLAIM * np.exp(-0.5 * (seconds / 0.04) ** 2)
