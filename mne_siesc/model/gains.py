"""The prior on the gain at which a known heart comes back in a channel."""

import numpy as np

from .._base.arrays import Floats
from .._base.noise import TINY

# It comes back at about its old size, now and then at quite another, and seldom in another unit.
SHARES = np.array([[0.9], [0.09], [0.01]])
# The SD of the gain about 1 in the first two cases. In the last it is as large as the gain seems to be.
USUAL_SD = 0.25
WIDE_SD = 1.0


def returning_gains(along: Floats, precisions: Floats) -> tuple[Floats, Floats]:
    """The posterior mean of each gain, and the log-likelihood ratio of that template against none.

    The least-squares gain is ``along / precisions``, and its variance is ``1 / precisions``.
    """
    errors = 1 / (precisions + TINY**0.5)
    seen = np.maximum(along * errors, 0)
    ones = np.ones(len(seen))
    means = np.array([ones, ones, 0 * ones])
    variances = np.array([USUAL_SD**2 * ones, WIDE_SD**2 * ones, seen**2])
    totals = variances + errors
    logs = np.log(SHARES) + (seen**2 / errors - (seen - means) ** 2 / totals - np.log(totals / errors)) / 2
    log_ratios = np.logaddexp.reduce(logs)
    shares = np.exp(logs - logs.max(axis=0))
    posteriors = (means * errors + seen * variances) / totals
    return (shares * posteriors).sum(axis=0) / shares.sum(axis=0), np.where(seen > 0, log_ratios, -np.inf)
