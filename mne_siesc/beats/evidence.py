"""The terms of the verdict that rest on a source's waves: their match, their times and their shape."""

import numpy as np

from .._base.noise import TINY
from .._base.windows import cut
from ..model.intervals import clock_log_ratio
from ..model.matching import DEGREES_OF_FREEDOM
from .source import Source

# This share of hearts has a shape that the prior does not know.
ODD_HEARTS = 0.08
# This share of other sources has a QRS's shape.
QRS_LIKE = 0.2
POP = 4.0
TICK_SECONDS = 0.012
TICK_BREADTHS = (0.02, 0.05)
TICK = 6.0
INFANT_SECONDS = 0.6
# The log-odds beforehand of a heart against a device: one that varies, and one that is paced.
AGAINST_DEVICE_NATS = 3.0
PACED_NATS = -5.0
# No evoked response has a T wave.
T_WAVE_NATS = 8.0
# A T wave comes this long after the QRS, with this share of its height, and this many times the noise's power.
T_WAVE_SECONDS = 0.16
T_WAVE_HEIGHT = 0.08
T_WAVE_SURE = 3.0
FAINT = 4.0
SELECTION = 5.0


def over_noise(source: Source) -> float:
    """Waves in a heart's rhythm, against noise alone."""
    return source.rhythm.log_likelihood - optimism(source)


def over_chance(source: Source) -> float:
    """Waves in a heart's rhythm, against the same waves as a Poisson process."""
    return source.rhythm.log_likelihood - source.chance.log_likelihood


def over_clock(source: Source) -> float:
    """A heart that varies or is paced, against a device on an exact clock."""
    clock = clock_log_ratio(source.beats.positions, source.matches.variances, source.slopes.support)
    paced = PACED_NATS
    if clock > 0 and _has_t_wave(source):
        paced += T_WAVE_NATS
    return float(np.logaddexp(AGAINST_DEVICE_NATS - clock, paced))


def shape_log_ratio(source: Source) -> float:
    """The mean cycle under the prior on heartbeats, against that on any brief wave. Either may have the other's."""
    like_qrs = source.shape.heart - source.shape.other
    return float(np.logaddexp(like_qrs, np.log(ODD_HEARTS)) - np.logaddexp(like_qrs + np.log(QRS_LIKE), 0))


def pop_log_ratio(source: Source) -> float:
    return -float(np.clip(source.shape.pop - source.shape.heart, 0, POP))


def tick_log_ratio(source: Source) -> float:
    base = source.slopes.base
    weights = source.templates.weights[source.sample, source.channel] + TINY
    rows = cut(source.slopes.data[source.channel], source.beats.positions[source.sample] - base.before, base.length)
    weights /= weights.sum()
    mean = weights @ rows
    noise = weights**2 @ (rows - mean) ** 2
    reach = base.samples(TICK_SECONDS * min(source.usual_interval / base.second / INFANT_SECONDS, 1))
    within = np.convolve(mean**2, np.ones(2 * reach + 1), "same")
    beyond = np.abs(np.arange(base.length) - within.argmax()) > reach
    breadth = (mean[beyond] @ mean[beyond] - noise[beyond].sum() / 2) / (mean @ mean + TINY)
    return -float(np.interp(breadth, TICK_BREADTHS, (TICK, 0)))


def selection_log_ratio(source: Source) -> float:
    own_share = DEGREES_OF_FREEDOM / len(source.beats)
    return -SELECTION * float(np.mean(source.matches.evidence < own_share + FAINT))


def optimism(source: Source) -> float:
    """By how many nats the signal seems likelier than it is, because the templates were learnt from it."""
    templates = source.templates
    ratios = np.maximum(templates.energies / (templates.errors + TINY), 1)
    kept = templates.kept
    # With no prior on a shape, each of its values costs half the log of its signal-to-noise ratio.
    costs = DEGREES_OF_FREEDOM / 2 * (np.minimum(np.log(ratios), 1.5) + kept) * (kept > 0)
    best = 0, source.channel
    fitted = DEGREES_OF_FREEDOM * ratios[best] * kept[best] * (1 - kept[best] / 2)
    costs[best] = np.clip(fitted - source.shape.heart, costs[best] / 2, costs[best])
    return float(costs.sum())


def _has_t_wave(source: Source) -> bool:
    """Whether a slow wave of some size surely follows the QRS."""
    base = source.slopes.base
    start = source.window[0] + base.samples(T_WAVE_SECONDS)
    wave = np.cumsum(source.cycles[0, source.channel])
    white = source.white_cycles[0, source.channel, start:]
    sure = white @ white > T_WAVE_SURE * source.templates.errors[0, source.channel] * len(white) / base.length
    return bool(sure and len(white) > base.order and np.ptp(wave[start:]) > T_WAVE_HEIGHT * np.ptp(wave))
