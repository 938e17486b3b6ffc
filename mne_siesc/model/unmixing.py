"""Make the noise white across channels too, where they share it as EEG's do. Then their evidence adds up."""

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.filters import smooth
from .._base.noise import TINY
from .slopes import Slopes, Support, typical_sizes

# Slopes smoothed over this time each way hold the band from about 10 to 40 Hz.
BAND_SECONDS = 0.012
# Channels share their noise if the weakest direction across them has under this share of what chance leaves there.
SHARED = 0.35
# A direction with less than this share of the strongest's power is rounding error, as after an average reference.
EMPTY = 1e-7
MOST_COMPONENTS = 32
MOST_SAMPLES = 15_000
ITERATIONS = 20


def unmix(slopes: Slopes) -> tuple[Slopes, Floats]:
    """Independent components in place of the channels that share their noise, and the weights that give them.

    A channel with gaps of its own stays as it is, since it would put them into every component.
    """
    own = slopes.support
    weights = np.eye(len(slopes.data))
    if len(weights) == 1:
        return slopes, weights
    counts = own.recorded.sum(axis=1)
    mixed = counts == counts.max()
    components = _components(slopes, np.flatnonzero(mixed))
    if not len(components):
        return slopes, weights
    components = components @ weights[mixed]
    components /= typical_sizes(components @ slopes.data[:, :: slopes.n_times // 1000 + 1])[:, None]
    weights = np.vstack([components, weights[~mixed]])
    like = np.append(np.full(len(components), mixed.argmax()), np.flatnonzero(~mixed))
    support = Support(own.base, own.recorded[like], own.settled[like], own.trusted)
    return Slopes(weights @ slopes.data, support, np.ones(len(weights))), weights


def _components(slopes: Slopes, channels: Ints) -> Floats:
    """Weights of shape (n_components, len(channels)). There are none if the channels share nothing."""
    times = np.flatnonzero(slopes.support.usable[channels].all(axis=0))[:MOST_SAMPLES]
    if len(channels) < 2 or len(times) < 20 * len(channels):
        return np.zeros((0, len(channels)))
    reach = slopes.base.samples(BAND_SECONDS)
    band = np.array([smooth(slopes.data[channel, : times[-1] + 1], reach)[times] for channel in channels])
    if not _share_noise(band, reach):
        return np.zeros((0, len(channels)))
    # A stretch of artefact must not outweigh the rest.
    band /= np.sqrt(smooth((band**2).sum(axis=0), slopes.base.samples(1.0))) + TINY
    sizes = np.sqrt((band**2).mean(axis=1)) + TINY
    powers, directions = np.linalg.eigh(band @ band.T / np.outer(sizes, sizes) / len(times))
    kept = np.flatnonzero(powers > EMPTY * powers[-1])[-MOST_COMPONENTS:]
    sphering = (directions[:, kept] / np.sqrt(powers[kept])).T / sizes
    return _least_gaussian(sphering @ band) @ sphering


def _share_noise(band: Floats, step: int) -> bool:
    """Judged by the agreement of signs, which the heart's brief waves hardly sway."""
    signs = np.sign(band[:, ::step])
    correlation = np.sin(np.pi / 2 * (signs @ signs.T) / signs.shape[1])
    by_chance = max(1 - np.pi / 2 * np.sqrt(len(signs) / signs.shape[1]), 0) ** 2  # Marchenko and Pastur's edge
    return bool(np.linalg.eigvalsh(correlation)[0] < SHARED * by_chance)


def _least_gaussian(white: Floats) -> Floats:
    """The rotation that FastICA finds (Hyvärinen, 1999), in a fixed number of steps from a fixed start."""
    rotation = np.eye(len(white))
    for _ in range(ITERATIONS):
        squashed = np.tanh(rotation @ white / 2)
        moved = squashed @ white.T / white.shape[1] - (1 - squashed**2).mean(axis=1)[:, None] * rotation / 2
        left, _, right = np.linalg.svd(moved)
        rotation = left @ right
    return rotation
