"""One learnt heart, as plain arrays. The detector, the canceller and the stream all work from it."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats
from .timebase import TimeBase

# A heart's shapes reach this far each way from their landmark, for an adult.
REACH_SECONDS = 0.18


@dataclass(frozen=True)
class HeartShapes:
    """What finds a heart again: the mean slopes of each class around its landmark."""

    shapes: Floats  # (n_classes, n_channels, length) in the channels' own units, and shrunk as far as they are noise
    sfreq: float

    def pick(self, channels: list[int]) -> "HeartShapes":
        """What is known of some of the channels."""
        return replace(self, shapes=self.shapes[:, channels])

    def on(self, base: TimeBase) -> "HeartShapes":
        """The same on another time base."""
        reach = base.samples(REACH_SECONDS)
        length = self.shapes.shape[2]
        if abs(base.sfreq / self.sfreq - 1) < 1e-6 and length == 2 * reach + 1:
            return self
        step = self.sfreq / base.sfreq
        lags = (np.arange(-reach, reach + 1)[:, None] * step - (np.arange(length) - length // 2)) / max(step, 1)
        return HeartShapes(self.shapes @ (np.sinc(lags) * np.exp(-((lags / 8) ** 2)) * min(step, 1)).T, base.sfreq)
