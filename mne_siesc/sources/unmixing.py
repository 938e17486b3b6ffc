"""Combine channels that share their noise, as EEG's do, so that a source stands out that none shows alone."""

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.noise import TINY
from .slopes import View

# Slopes smoothed over this time each way hold the band from about 10 to 40 Hz.
BAND_SECONDS = 0.012
# Channels share their noise if the weakest direction across them has under this share of the mean power.
SHARED = 0.5
# A direction with less than this share of the strongest's power is rounding error, as after an average reference.
EMPTY = 1e-7
MOST_COMPONENTS, MOST_SAMPLES, ITERATIONS = 32, 15_000, 20
# A channel that is missing for more than this share of the time would put its gaps into every component.
MOST_MISSING = 0.1


def spiky_components(view: View) -> Floats:
    """Weights of shape (n_components, n_channels) for independent components. None if the channels share nothing."""
    counts = view.recorded.sum(axis=1)
    used = np.flatnonzero(counts >= (1 - MOST_MISSING) * counts.max())
    times = np.flatnonzero(view.settled[used].all(axis=0) & view.trusted)[:MOST_SAMPLES]
    if len(used) < 2 or len(times) < 20 * len(used):
        return np.zeros((0, len(counts)))
    band = np.array([smooth(x, view.grid.samples(BAND_SECONDS))[times] for x in view.slopes[used]])
    # A stretch of artefact must not outweigh the rest.
    loudness = np.sqrt(smooth((band**2).sum(axis=0), view.grid.samples(1.0)))
    band /= loudness + TINY
    sizes = np.sqrt((band**2).mean(axis=1)) + TINY
    powers, directions = np.linalg.eigh(band @ band.T / np.outer(sizes, sizes) / len(times))
    if powers[0] > SHARED:
        return np.zeros((0, len(counts)))
    kept = np.flatnonzero(powers > EMPTY * powers[-1])[-MOST_COMPONENTS:]
    sphering = (directions[:, kept] / np.sqrt(powers[kept])).T / sizes
    weights = np.zeros((len(kept), len(counts)))
    weights[:, used] = _least_gaussian(sphering @ band) @ sphering
    return weights


def _least_gaussian(white: Floats) -> Floats:
    """The rotation that FastICA finds (Hyvärinen, 1999), in a fixed number of steps from a fixed start."""
    rotation = np.eye(len(white))
    for _ in range(ITERATIONS):
        squashed = np.tanh(rotation @ white / 2)
        moved = squashed @ white.T / white.shape[1] - (1 - squashed**2).mean(axis=1)[:, None] * rotation / 2
        left, _, right = np.linalg.svd(moved)
        rotation = left @ right
    return rotation
