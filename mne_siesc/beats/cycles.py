"""The part of a channel that repeats with the beats, over the whole of P, QRS and T."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base import spans
from .._base.background import baseline, hum
from .._base.filters import decimate
from .._base.noise import TINY, median
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.types import Bools, Floats, Ints
from .._base.windows import cut, cut_nearest, place, taper
from .types import Beats

# Room for a long PR interval, and for the T wave of a slow heart.
BEFORE_SECONDS, AFTER_SECONDS = 0.34, 0.55
RISE_SECONDS, FALL_SECONDS = 0.06, 0.12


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
    def of(cls, signals: Signals, channel: int, pace: Pace, adult_sfreq: float) -> "Lead":
        """Decimate a channel to about the rate ``adult_sfreq``, for an adult."""
        factor = pace.factor(signals.sfreq, adult_sfreq)
        sfreq, low = signals.sfreq / factor, decimate(signals.data[channel], factor)
        recorded = spans.outside(signals.gaps[channel], len(low), factor)
        x = (low - baseline(low, recorded, sfreq * pace.scale)) * recorded
        sizes = np.abs(x[:: len(x) // 1000 + 1])
        unit = median(sizes[sizes > 0]) if sizes.any() else 1.0
        return cls(x / unit, recorded, factor, sfreq, sfreq * pace.scale, unit)

    def samples(self, adult_seconds: float) -> int:
        """A length of time in an adult's heartbeat, in samples of this one."""
        return max(1, round(adult_seconds * self.second))

    def without_hum(self) -> "Lead":
        """The same, less any mains lines."""
        return replace(self, x=self.x - hum(self.x, self.recorded, self.sfreq) * self.recorded)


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

    @property
    def before(self) -> int:
        """Samples of a window before its beat."""
        return self.lead.samples(BEFORE_SECONDS)

    @property
    def length(self) -> int:
        """Samples in a window."""
        return self.before + self.lead.samples(AFTER_SECONDS)

    @property
    def starts(self) -> Floats:
        """Where each window starts."""
        return self.positions - self.before

    @cached_property
    def members(self) -> Floats:
        """Each beat's size in the row of its class: (n_classes, n_beats)."""
        return (self.classes == np.arange(self.classes.max() + 1)[:, None]) * self.sizes

    @cached_property
    def shares(self) -> Floats:
        """How much of each sample of its window a beat may claim: most of what lies near its own QRS."""
        window = taper(self.length, self.lead.samples(RISE_SECONDS), self.lead.samples(FALL_SECONDS))
        seconds = (np.arange(self.length) - self.before) / self.lead.second
        claim = window * (0.02 + np.exp(-np.abs(seconds - 0.02) / 0.1))
        claims = place(np.tile(claim, (len(self.starts), 1)), np.rint(self.starts), len(self.lead.x))
        return claim * window / np.maximum(cut_nearest(claims, self.starts, self.length), claim)

    def resting_level(self, weights: Floats) -> float:
        """The lead's level before the P wave. A template measured from it starts and ends at zero."""
        length = self.lead.samples(RISE_SECONDS)
        counts = cut_nearest(weights, self.starts, length) * self.shares[:, length, None] ** 2
        return float((counts * cut_nearest(self.lead.x, self.starts, length)).sum() / (counts.sum() + TINY))

    def average(self, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """What to add to each class's template to account for ``residual``, and the total weight behind each sample."""
        counts = cut_nearest(weights, self.starts, self.length)
        totals = (self.members * self.sizes) @ counts + TINY**0.5
        counts *= self.shares
        return self.members @ (counts * cut(residual, self.starts, self.length)) / totals, totals

    def render(self, templates: Floats) -> Floats:
        """The signal made of each beat's template. An odd beat has none."""
        return place(self.members.T @ templates, self.starts, len(self.lead.x))
