"""What is known of a block beforehand, and what the detector then says of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.pace import Pace
from ..model.beats import Beats
from ..model.heart import Heart
from ..model.slopes import Slopes
from ..scalespace.params import SIParams
from .landmark import rough_heart


@dataclass(frozen=True)
class Prior:
    """All that a user, a lead or another block can tell the detector."""

    pace: Pace
    params: SIParams | None = None  # of G**
    log_odds: float = 0.0  # in nats, that the likeliest source is a heart
    heart: Heart | None = None  # its shapes, each channel at an unknown gain
    marks: Beats | None = None  # the times of its beats, in samples of the block and at an unknown lag
    marks_log_odds: float = np.inf  # that those are a heart's. Infinite for a user's list, which is also complete


@dataclass(frozen=True)
class OtherSource:
    """A source that was not taken for the heart."""

    per_minute: float
    log_odds: float  # that it is a heart
    clocked: bool
    positions: Floats  # of its waves, if they are distinct
    sizes: Floats
    energy: float  # of the slopes of them all


@dataclass(frozen=True)
class Detection:
    """The beats of a block, in its samples, and what bears on whether they can be trusted."""

    beats: Beats
    slopes: Slopes | None = None  # in which they were found
    log_odds: float = np.inf  # that they are a heart's
    others: tuple[OtherSource, ...] = ()
    lapses: Ints = field(default_factory=spans.none)  # long stretches of signal with no beats
    unlike: bool = False  # whether their shape differs from that of the prior's heart

    @cached_property
    def heart(self) -> Heart | None:
        """The rough mean of each class."""
        if self.slopes is None:
            return None
        return rough_heart(self.slopes, self.beats.moved(self.beats.positions / self.slopes.base.factor))
