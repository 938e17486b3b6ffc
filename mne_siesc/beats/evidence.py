"""The terms of the verdict that rest on a source's waves: their match, their times and their shape."""

import numpy as np

from .._base.filters import moving_sum
from .._base.noise import TINY, median
from ..model.features import briskness
from ..model.intervals import clock_log_ratio
from ..model.matching import DEGREES_OF_FREEDOM
from .source import Source

# This share of hearts has a shape that the prior does not know.
ODD_HEARTS = 0.04
# This share of other sources has a QRS's shape.
QRS_LIKE = 0.2
# The most that it costs to have a pop's shape.
POP_NATS = -4.0
# What it costs to be as broad as an epileptic discharge, or as brief as a tick.
WRONG_WIDTH_NATS = -8.0
# In periods of its wave's mean frequency, a discharge's cycle is shorter than the first, and a heart's longer.
DISCHARGE_PERIODS = (9.5, 12.5)
# A tick has this share of its energy within this time of its middle.
TICK_SHARES = (0.98, 0.995)
TICK_SECONDS = 0.012
# With intervals under this, a heart may be an infant's, and its QRS briefer in proportion.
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
# A wave is faint with under this evidence beyond its own share in the template. If all are, it costs the second.
FAINT_NATS = 4.0
SELECTION_NATS = -5.0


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
    """Odd hearts have many shapes, but that of a pop, or of a drip with its own rhythm, is not among them."""
    return float(np.clip(source.shape.heart - source.shape.pop, POP_NATS, 0))


def is_pop(source: Source, label: int) -> bool:
    """Whether a class has the shape of a pop, beyond doubt."""
    shape = source.shape_of(label) if label else source.shape
    return shape.pop > max(shape.heart - 3 * POP_NATS, shape.other - 1)


def width_log_ratio(source: Source) -> float:
    """A QRS outlasts the tick of a pump, and a fast heart's is brief beside its cycle, as a discharge is not."""
    base = source.slopes.base
    if not base.shows_detail:
        return 0.0
    slopes = source.cycles[0, source.channel, source.window[0] - base.before :][: base.length]
    spectrum = np.abs(np.fft.rfft(slopes * np.hanning(base.length), 4 * base.length))
    periods = source.usual_interval * (spectrum @ np.fft.rfftfreq(4 * base.length)) / (spectrum.sum() + TINY)
    broad = np.interp(periods, DISCHARGE_PERIODS, (1, 0)) * briskness(source.usual_interval / base.second)

    wave = np.cumsum(slopes)
    energies = (wave - median(wave)) ** 2
    reach = base.samples(TICK_SECONDS * min(source.usual_interval / base.second / INFANT_SECONDS, 1))
    within = moving_sum(energies, reach, 2 * reach + 1).max() / (energies.sum() + TINY)
    return WRONG_WIDTH_NATS * float(broad + np.interp(within, TICK_SHARES, (0, 1)))


def selection_log_ratio(source: Source) -> float:
    """A wave fits a template better for having gone into it, so faint waves that a rhythm chose seem to favour it."""
    own_share = DEGREES_OF_FREEDOM / len(source.beats)
    return SELECTION_NATS * float(np.mean(source.matches.evidence < own_share + FAINT_NATS))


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
