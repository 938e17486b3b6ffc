"""All that is kept of a heart: what finds its beats, and what subtracts them from each channel."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.noise import TINY
from .._base.pace import Pace
from ..model.cycles import BEFORE_SECONDS
from ..model.heart import REACH_SECONDS, HeartShapes
from ..model.timebase import TimeBase
from .adaptive import CANCELLING_SFREQ, Learnt


@dataclass(frozen=True)
class Heart:
    """Enough to find a heart and subtract it in another signal at the same sampling rate. It holds no samples."""

    pace: Pace
    shapes: HeartShapes
    channels: tuple[Learnt | None, ...]

    @classmethod
    def from_templates(cls, channels: tuple[Learnt | None, ...], base: TimeBase) -> "Heart":
        """From templates with the same classes in each channel that has any, on the canceller's time base."""
        shown = next(learnt for learnt in channels if learnt).templates
        middle = base.samples(BEFORE_SECONDS)
        reach = base.samples(REACH_SECONDS)
        templates = np.stack([learnt.templates if learnt else 0 * shown for learnt in channels], axis=1)
        # The detector's slopes are differences over its own longer step, which lag by half of that step.
        step = TimeBase.of(base.pace, base.sfreq).factor
        times = np.arange(middle - reach, middle + reach + 1)
        slopes = (templates[..., times] - templates[..., times - step]) / step
        return cls(base.pace, HeartShapes(slopes, base.sfreq), channels)

    def pick(self, channels: list[int]) -> "Heart":
        """What is known of some of the channels."""
        return Heart(self.pace, self.shapes.pick(channels), tuple(self.channels[channel] for channel in channels))

    @property
    def worth(self) -> tuple[int, int]:
        """In how many channels it was seen, and in how many beats."""
        seen = [learnt.n_beats for learnt in self.channels if learnt]
        return len(seen), max(seen, default=0)

    def pooled(self, later: "Heart") -> "Heart":
        """With a heart that was learnt from other beats as this one's. Each counts by its beats."""
        channels = tuple(_pooled(*pair) for pair in zip(self.channels, later.channels, strict=True))
        return Heart(self.pace, later.shapes, channels)


def cancelling_base(pace: Pace, sfreq: float) -> TimeBase:
    """The time base of the templates, for a recording at ``sfreq``."""
    return TimeBase.of(pace, sfreq, CANCELLING_SFREQ)


def _pooled(earlier: Learnt | None, later: Learnt | None) -> Learnt | None:
    """A class that only one has seen stays as it is. The size is the earlier one's, since each trial fits its own."""
    if earlier is None or later is None:
        return earlier or later
    count = max(len(earlier.templates), len(later.templates))
    total = earlier.n_beats + later.n_beats
    old, new = (np.pad(one.templates, ((0, count - len(one.templates)), (0, 0))) for one in (earlier, later))
    new = new * np.sqrt((old[0] @ old[0] + TINY) / (new[0] @ new[0] + TINY)) if old[0].any() and new[0].any() else new
    weights = np.array([earlier.n_beats * old.any(axis=1), later.n_beats * new.any(axis=1)])[..., None]
    templates = (weights * [old, new]).sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
    interval = earlier.interval if np.isfinite(earlier.interval) else later.interval
    return replace(
        earlier, templates=templates, interval=interval, spikes=earlier.spikes or later.spikes, n_beats=total
    )
