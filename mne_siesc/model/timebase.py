"""The rate at which a heart is analysed, and its windows in samples at that rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from .._base.arrays import Floats, as_rows
from .._base.pace import Pace
from .._base.windows import cut

# An adult's QRS has next to nothing above 100 Hz.
DETECTION_SFREQ = 250.0
# Nearly all of the rest of an adult's ECG lies below 200 Hz.
CANCELLING_SFREQ = 500.0
# The window matched around a beat. The whitening filter is causal, so it rings on after the QRS.
BEFORE_SECONDS = 0.10
AFTER_SECONDS = 0.12
# Long enough to tell 10 Hz, where a QRS stands out most, from the 20 Hz at which many amplifiers cut off.
WHITENER_SECONDS = 0.064
# Under this rate, an adult's QRS is only a few samples long.
DETAIL_SFREQ = 120


@dataclass(frozen=True)
class TimeBase:
    """A recording's rate divided by a whole factor. Times given to it are an adult's, and shrink with the heart."""

    pace: Pace
    factor: int  # samples of the recording in one of these
    sfreq: float

    @classmethod
    def of(cls, pace: Pace, sfreq: float, adult_sfreq: float = DETECTION_SFREQ) -> Self:
        """For a recording at ``sfreq``, and work that needs ``adult_sfreq`` for an adult's heart."""
        factor = pace.factor(sfreq, adult_sfreq)
        return cls(pace, factor, sfreq / factor)

    @cached_property
    def second(self) -> float:
        """How many samples an adult's second lasts in this heart."""
        return self.sfreq * self.pace.scale

    def samples(self, adult_seconds: float) -> int:
        """A length of time in an adult's heartbeat, in samples of this one."""
        return max(1, round(adult_seconds * self.second))

    @cached_property
    def before(self) -> int:
        """Samples of the matched window before a beat."""
        return self.samples(BEFORE_SECONDS)

    @cached_property
    def length(self) -> int:
        """Samples in the matched window."""
        return self.before + self.samples(AFTER_SECONDS) + 1

    @property
    def shows_detail(self) -> bool:
        """Whether the width of a QRS can be told at this rate."""
        return self.second >= DETAIL_SFREQ

    @property
    def order(self) -> int:
        """The order of the whitening filter."""
        return self.samples(WHITENER_SECONDS)

    @property
    def refractory(self) -> float:
        """The shortest interval, in samples."""
        return self.pace.refractory_seconds * self.sfreq

    @property
    def longest(self) -> float:
        """The longest interval that is no pause, in samples."""
        return 1.2 * 60 / self.pace.slowest * self.sfreq

    def cut(self, channels: Floats, positions: Floats, slack: int = 0) -> Floats:
        """The matched window of each channel at each position, widened by ``slack``: (channels, beats, samples)."""
        return as_rows([cut(x, positions - self.before - slack, self.length + 2 * slack) for x in channels])
