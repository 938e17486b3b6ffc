"""The one measure of a channel: the power that repeats with the beats, over the power that does not.

The finder weighs channels by it, around the QRS. The screener reports it, over the whole cycle.
"""

import numpy as np

from .._base.arrays import Floats
from .._base.noise import TINY


def quality(mean_power: Floats, error_power: Floats, rest_power: Floats) -> Floats:
    """From the power of the beats' mean, that of the noise left in the mean, and that of what the mean leaves."""
    return np.maximum(mean_power - error_power, 0) / (rest_power + TINY**0.5)
