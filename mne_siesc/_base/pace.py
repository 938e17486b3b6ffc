"""The time scale of a heart, from which every window follows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .checks import require_positive

HUMAN = (30, 220)
# From a whale to a shrew. Outside these, the numbers are in some other unit.
PLAUSIBLE_BPM = (10, 2000)
# One set of windows serves rates that differ by up to this factor. A wider range is tried in these bands.
WIDEST = 9
BANDS = ((10, 220), (100, 450), (250, 1000), (600, 2000))
# Fewer samples than this in the shortest cycle cannot tell a beat from the rest of it.
SAMPLES_PER_BEAT = 12
# The three constants below are for an adult, and shrink with `Pace.scale`.
# A QRS lasts about 0.1 s and has most of its power below 30 Hz.
MIN_SFREQ = 64.0
# Room for three beats at a resting rate. Two twitches that look alike are too common.
MIN_SECONDS = 2.5
# No ventricle fires again sooner at a slow rate, however low the top of ``heart_rate`` is set.
REFRACTORY_SECONDS = 0.3


@dataclass(frozen=True)
class Pace:
    """The slowest and fastest heart rate expected, in beats per minute."""

    slowest: float
    fastest: float
    least_scale: float = 0.0  # a slow amplifier widens a small heart's waves to this

    @classmethod
    def checked(cls, heart_rate: Any, sfreq: float) -> "Pace":
        """Validate a caller's ``heart_rate``, and that ``sfreq`` can show such a heart."""
        require_positive("sfreq", sfreq)
        try:
            slowest, fastest = (float(limit) for limit in heart_rate)
        except (TypeError, ValueError):
            raise TypeError(f"heart_rate must be (slowest, fastest) in beats per minute, got {heart_rate!r}.") from None
        if slowest > fastest:
            raise ValueError(f"heart_rate={heart_rate!r} is reversed. Pass ({fastest:g}, {slowest:g}).")
        if not PLAUSIBLE_BPM[0] <= slowest < fastest <= PLAUSIBLE_BPM[1]:
            raise ValueError(
                f"heart_rate={heart_rate!r} must be a range within {PLAUSIBLE_BPM} beats per minute, such as {HUMAN}."
            )
        pace = cls.shown_at((slowest, fastest), sfreq)
        if pace is None:
            raise ValueError(
                f"The sampling rate, sfreq={sfreq:g} Hz, is too low to show a QRS at heart_rate={heart_rate!r}. "
                f"Use a recording at {math.ceil(cls(slowest, fastest).least_sfreq)} Hz or more."
            )
        return pace

    @classmethod
    def shown_at(cls, heart_rate: tuple[float, float], sfreq: float) -> "Pace | None":
        """The pace of such a heart in a recording at ``sfreq``. None if that is too low to show it."""
        pace = cls(*heart_rate)
        if sfreq < pace.least_sfreq:
            return None
        return pace if sfreq * pace.scale >= MIN_SFREQ else cls(*heart_rate, MIN_SFREQ / sfreq)

    def parts(self, sfreq: float) -> list["Pace"]:
        """Overlapping ranges that cover this one, each narrow enough for one set of windows."""
        if self.fastest <= WIDEST * self.slowest:
            return [self]
        ranges = [(max(low, self.slowest), min(high, self.fastest)) for low, high in BANDS]
        paces = [Pace.shown_at((low, high), sfreq) for low, high in ranges if high > 1.5 * low]
        return [pace for pace in paces if pace] or [self]

    @property
    def least_sfreq(self) -> float:
        """The lowest sampling rate that shows such a heart."""
        return min(MIN_SFREQ / self.scale, max(MIN_SFREQ, SAMPLES_PER_BEAT * self.fastest / 60))

    @cached_property
    def scale(self) -> float:
        """How long this heart's waves last beside an adult's: 1 for the default range, about 1/6 for a mouse."""
        return min(1.0, max(self.least_scale, math.sqrt(HUMAN[0] * HUMAN[1] / (self.slowest * self.fastest))))

    @property
    def refractory_seconds(self) -> float:
        """The shortest interval. It is under that of the fastest rate, because early beats are."""
        return min(0.8 * 60 / self.fastest, REFRACTORY_SECONDS * self.scale)

    @property
    def min_seconds(self) -> float:
        """The shortest recording to learn from."""
        return MIN_SECONDS * self.scale

    def factor(self, sfreq: float, adult_sfreq: float) -> int:
        """The decimation that comes nearest to the rate at which an adult's heart would be analysed."""
        return max(1, int(sfreq * self.scale / adult_sfreq + 0.25))
