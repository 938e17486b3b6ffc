"""The priors on how a source behaves over a whole block: a heart's, against those of other things with a rhythm.

Steps, a tremor, discharges and tapping on an electrode may all keep a heart's time. Each feature below is a number that
is small for a heart. Another source has it as small as a heart now and then, and otherwise much larger. So a feature
can say little for a heart, however long the signal, and more against one.
"""

from dataclasses import dataclass

import numpy as np

from .._base.pace import Pace
from .rhythm import rate_density

# The values of a feature over which its likelihood is summed.
VALUES = np.linspace(0, 3, 301)
# This share of other sources are steps and discharges, near this rate a minute. The rest fill this range of log-rates.
BRISK = 0.7
CADENCE = 140.0
OTHER_RATES = np.log(220 / 30)
# Steps begin to be common between these rates a minute.
STEPPING = (90, 115)


@dataclass(frozen=True)
class Feature:
    """The scales of one feature. A heart's has Student's t distribution, and another source's is normal."""

    heart: float
    other: float
    alike: float = 0.3  # the share of other sources that have it as a heart does
    unusual: float = 0.01  # the share of hearts that have it as other sources do

    def log_ratio(self, value: float, error: float = 0.0) -> float:
        """For a heart against another source, given a measured value and its standard error."""
        measured = np.exp(-0.5 * ((VALUES - np.clip(value, 0, 2.5 * self.other)) / np.clip(error, VALUES[1], 10)) ** 2)
        small = (1 + (VALUES / self.heart) ** 2 / 4) ** -2.5
        large = np.exp(-0.5 * (VALUES / self.other) ** 2)
        small = measured @ small / small.sum()
        large = measured @ large / large.sum()
        heart = (1 - self.unusual) * small + self.unusual * large
        return float(np.log(heart / (self.alike * small + (1 - self.alike) * large)))


# The SD, over the cycle, of the log of the muscle's power. Steps come with their bursts, and no muscle follows a heart.
BURST_LOCKING = Feature(heart=0.08, other=0.6, alike=0.2, unusual=0.004)
# The power of what does not repeat in a wave, over that of what does. Breathing changes a QRS by far less than itself.
SHAPE_CHANGE = Feature(heart=0.09, other=0.6)
# How fast the log of a wave's size changes, a second. A heart's follows the breath, and a step's is drawn afresh.
SIZE_CHANGE = Feature(heart=0.055, other=0.4, alike=0.5, unusual=0.004)
# The share of intervals that are not those of a sinus rhythm. One patient in five has fibrillation or ectopy.
IRREGULARITY = Feature(heart=0.05, other=0.6, alike=0.5, unusual=0.2)
# The share of the time in which no wave shows. A heart never stops, though a lead may come off.
ABSENCE = Feature(heart=0.03, other=0.4, alike=0.6, unusual=0.015)


def briskness(interval_seconds: float) -> float:
    """From 0 at a resting heart's rate to 1 at that of steps and discharges."""
    return float(np.interp(60 / interval_seconds, STEPPING, (0, 1)))


def size_log_ratio(change: float, error: float, interval_seconds: float) -> float:
    """For a heart against another source, given how the log of the size changes from wave to wave."""
    log_ratio = SIZE_CHANGE.log_ratio(change / interval_seconds, error / interval_seconds)
    # At a walking pace and beyond, uneven waves are steps far more often still.
    return log_ratio + min(log_ratio, 0) * briskness(interval_seconds)


def rate_log_ratio(per_minute: float, pace: Pace) -> float:
    """For a heart against another source, given the rate."""
    heart, brisk = rate_density(per_minute / np.array([np.sqrt(pace.slowest * pace.fastest), CADENCE / pace.scale]))
    return float(np.log(heart / (BRISK * brisk + (1 - BRISK) / OTHER_RATES)))
