"""The clock of a live stream. It works on ticks: the means of a few samples, about 2 ms long for an adult."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._base.arrays import Floats
from .._base.pace import Pace
from ..model.timebase import TimeBase

# Nearly all of an adult's ECG lies below 200 Hz. A mean, unlike a proper low-pass, is known as its last sample arrives.
TICK_SFREQ = 500.0
# The heart is brought back to the stream's rate by a polynomial through so many ticks.
KNOTS = 5
# The times are for an adult. A guess follows a beat from this long before its event until this long after...
BEFORE_SECONDS = 0.11
AFTER_SECONDS = 0.15
# ...and one begins this often. The shapes that it fits make up the difference.
SPACING_SECONDS = 0.004


@dataclass(frozen=True)
class Ticks(TimeBase):
    """The time base of one stream. Its window is that for which a guess follows a beat."""

    @classmethod
    def of(cls, pace: Pace, sfreq: float, adult_sfreq: float = TICK_SFREQ) -> Self:
        """The ticks of a stream at ``sfreq``."""
        return super().of(pace, sfreq, adult_sfreq)

    @property
    def spacing(self) -> int:
        """Ticks in a slot: from one guess to the next."""
        return self.samples(SPACING_SECONDS)

    @cached_property
    def before(self) -> int:
        """Ticks for which a guess follows a beat before its event."""
        return self.samples(BEFORE_SECONDS)

    @cached_property
    def length(self) -> int:
        """Ticks for which a guess follows a beat in all: whole slots."""
        return self.samples(BEFORE_SECONDS + AFTER_SECONDS) // self.spacing * self.spacing

    @property
    def n_waits(self) -> int:
        """For how many slots after a beat the wait for the next is told apart."""
        return round(self.longest / self.spacing)

    def to_sample(self, tick: float) -> int:
        """The sample in the middle of a tick."""
        return round((tick + 0.5) * self.factor - 0.5)

    def interpolation(self, lag: int) -> tuple[int, Floats]:
        """How to get the samples that fall due from the end of one tick to the end of the next, ``lag`` samples late.

        Returns how many ticks back the first knot lies, and the weights of the knots for each of those samples.
        """
        due = (np.arange(self.factor) + (self.factor - 1) / 2 - lag) / self.factor
        first = round(due.mean()) - KNOTS // 2
        within = (np.arange(self.factor) - (self.factor - 1) / 2) / self.factor
        powers = np.arange(KNOTS)
        means = ((powers[:, None] + within)[..., None] ** powers).mean(axis=1)
        return -first, (due - first)[:, None] ** powers @ np.linalg.inv(means)


def latest(ring: Floats, stop: int, count: int) -> Floats:
    """A copy of the ``count`` ticks of a ring before tick ``stop``."""
    end = stop % ring.shape[-1]
    wrapped = ring[..., end - count :] if count > end else ring[..., :0]
    return np.concatenate([wrapped, ring[..., max(0, end - count) : end]], axis=-1)
