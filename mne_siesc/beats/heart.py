"""One score for whether a source is a heart. Motor units, stimuli, footfalls and seizures repeat too."""

import json
from dataclasses import astuple, dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from .._base.arrays import Floats
from ..sources.tracking import Track
from .traits import measure

# The fit knows nothing beyond those limits. To lie outside them costs this much for each width of the range.
STRANGENESS = 40.0


@dataclass(frozen=True)
class Weights:
    """A sum over the traits, plus a few soft thresholds on other such sums. tests/benchmarks/fit_heart.py fits them."""

    direct: Floats  # (n_traits + 1,) the last of each row is a constant
    inner: Floats  # (n_thresholds, n_traits + 1)
    outer: Floats  # (n_thresholds,)
    limits: Floats  # (2, n_traits) the range of each trait among the hearts that were fitted on

    def score(self, traits: Floats) -> Floats:
        """The log-odds of a heart, for traits along the last axis."""
        low, high = self.limits
        within = np.clip(traits, low, high)
        sums = within @ self.inner[:, :-1].T + self.inner[:, -1]
        fitted = within @ self.direct[:-1] + self.direct[-1] + np.tanh(sums) @ self.outer
        return fitted - STRANGENESS * (np.abs(traits - within) / (high - low)).sum(axis=-1)


def heart_score(track: Track) -> float:
    """The log-odds that a track is a heart's."""
    return float(_weights().score(np.array(astuple(measure(track)))))


@cache
def _weights() -> Weights:
    stored = json.loads(files(__package__).joinpath("heart_weights.json").read_text(encoding="utf-8"))
    return Weights(*(np.array(stored[name]) for name in ("direct", "inner", "outer", "limits")))
