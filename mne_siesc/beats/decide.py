"""Decide: the odds of a heart against the best other account of a source, in nats."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Ints
from .._base.noise import TINY
from .._base.windows import cut, cut_nearest
from ..model.intervals import clock_log_ratio
from ..model.matching import FREEDOM
from ..model.shape import ShapeEvidence, weigh_shape
from ..model.templates import steepest
from .conduct import ectopy_log_ratio, habit_log_ratios
from .source import Source

# More beats than this tell no more of a source's shape and habits.
ENOUGH_BEATS = 64
# This share of hearts has a shape that the prior does not know, and this share of other sources has a QRS's shape.
ODD_HEARTS = 0.08
QRS_LIKE = 0.2
# To have a pop's shape costs up to so many nats more.
POP = 4.0
# No ventricle is done this soon before and after its steepest moment. A wave with so little of its energy beyond that
# is the tick of a pump or a relay, which costs up to so many nats.
TICK_SECONDS = 0.012
TICK_BREADTHS = (0.02, 0.05)
TICK = 6.0
# With intervals under this, a heart may be an infant's, and its QRS briefer in proportion.
INFANT_SECONDS = 0.6
# Log-odds beforehand of a heart against waves by chance, another rhythm and a device, and of a paced one against that.
AGAINST_CHANCE = -3.1
AGAINST_RHYTHM = 0.4
AGAINST_DEVICE = 3.0
PACED = -5.0
# A T wave adds this to the last. It comes this long after the QRS, with this share of its height, and this many times
# the power that noise leaves in a mean.
T_WAVE = 8.0
T_WAVE_SECONDS = 0.16
T_WAVE_HEIGHT = 0.08
T_WAVE_SURE = 3.0
# A wave is faint with under this evidence beyond its own share in the template. If all are, it costs so many nats.
FAINT = 4.0
SELECTION = 5.0
# What a channel's type adds to those. A broad, irregular QRS and a train of epileptic spikes look much alike.
# Discharges are commonest, and hearts in an EEG rarest, beyond these rates a minute.
IN_ECG = 3.0
IN_EEG = (-1.0, -4.5)
DISCHARGE_RATES = (100, 150)
# The priors are of people. Little else keeps a rodent's rate, and its QRS is briefer than ours scaled down.
SMALL_HEART = 2.0
SMALL_SCALES = (0.3, 0.5)


@dataclass(frozen=True)
class Verdict:
    """The log-odds of a heart against each other account of a source."""

    noise: float
    chance: float  # pops, twitches, motor units
    device: float
    rhythm: float  # steps, a tremor, discharges
    clocked: bool = False

    @property
    def log_odds(self) -> float:
        """Against them all."""
        return -float(np.logaddexp.reduce([-self.noise, -self.chance, -self.device, -self.rhythm]))

    def plus(self, other: "Verdict") -> "Verdict":
        """With further evidence, or a prior."""
        sums = (self.noise + other.noise, self.chance + other.chance, self.device + other.device)
        return Verdict(*sums, self.rhythm + other.rhythm, self.clocked)


def prior_odds(kinds: frozenset[str], source: Source) -> Verdict:
    """What the types of the channels and the size of the heart say beforehand, of a source at that rate."""
    scale = source.slopes.base.pace.scale
    small = float(np.interp(scale, SMALL_SCALES, (SMALL_HEART, 0)))
    prior = Verdict(0, AGAINST_CHANCE + small, 0, AGAINST_RHYTHM + small)
    if "ecg" in kinds:
        return prior.plus(Verdict(0, IN_ECG, 3 * IN_ECG, IN_ECG))
    in_eeg = float(np.interp(source.per_minute * scale, DISCHARGE_RATES, IN_EEG))
    return prior.plus(Verdict(0, IN_EEG[0], 0, in_eeg)) if kinds == {"eeg"} else prior


def weigh(source: Source) -> Verdict:
    """The log-likelihood ratios of a heart against each other account."""
    sample = _sample(source)
    in_rhythm = source.rhythm.log_likelihood
    shape = _shape(source, sample)
    like_qrs = shape.heart - shape.other
    robust = float(np.logaddexp(like_qrs, np.log(ODD_HEARTS)) - np.logaddexp(like_qrs + np.log(QRS_LIKE), 0))
    # Odd hearts have many shapes, but that of a pop, or of a drip with its own rhythm, is not among them.
    robust -= float(np.clip(shape.pop - shape.heart, 0, POP))
    robust -= float(np.interp(_breadth(source, sample), TICK_BREADTHS, (TICK, 0)))
    habits = habit_log_ratios(source, sample)
    # A sick heart's habits go wrong together, so beside the worst of them the others count for half.
    _, *others = sorted(min(habits[name], 0) for name in ("irregularity", "size_change", "shape_change"))
    likeness = robust + sum(habits.values()) - sum(others) / 2
    # Against chance, the likelihood of the rhythm has counted these already.
    timing = habits["irregularity"] + habits["absence"]
    timed = in_rhythm - source.chance.log_likelihood + ectopy_log_ratio(source)
    clock = clock_log_ratio(source.beats.positions, source.timing_variances, source.slopes.support)
    return Verdict(
        noise=in_rhythm - _optimism(source, shape) + likeness,
        chance=timed + likeness - timing - _self_selection(source),
        device=robust
        + float(np.logaddexp(AGAINST_DEVICE - clock, PACED + T_WAVE * (clock > 0 and _has_t_wave(source)))),
        rhythm=likeness,
        clocked=clock > AGAINST_DEVICE,
    )


def is_pop(source: Source, label: int) -> bool:
    """Whether a class has the shape of an electrode's pop, beyond doubt."""
    shape = _shape(source, _sample(source, label))
    return shape.pop > max(shape.heart + 3 * POP, shape.other - 1)


def _sample(source: Source, label: int = 0) -> Ints:
    """Some of the beats of a class, that can be learnt from if any can."""
    members = source.beats.classes == label
    whole = members & (source.templates.weights[:, source.channel] > 0)
    beats = np.flatnonzero(whole if np.count_nonzero(whole) > 1 else members)
    return beats[:: len(beats) // ENOUGH_BEATS + 1]


def _shape(source: Source, sample: Ints) -> ShapeEvidence:
    """Of the mean cycle in the clearest channel."""
    base = source.slopes.base
    channel = source.channel
    (before, after) = source.window
    slack = base.samples(0.06)
    before += base.order + slack
    starts = source.beats.positions[sample] - before
    length = before + after
    left = cut_nearest(source.residual.signal[channel], starts, length)
    weights = 1 / np.maximum(np.einsum("bl,bl->b", left, left) / length, source.templates.noise[sample, channel] / 2)
    cycle = weights @ cut(source.slopes.data[channel], starts, length) / weights.sum()
    middle = before - slack + steepest(cycle[None, before - slack : before + slack], base)
    error = len(sample) / (len(sample) - 1) / weights.sum()
    return weigh_shape(cycle, middle, source.white.whiteners[channel], error, base)


def _breadth(source: Source, sample: Ints) -> float:
    """The share of the mean's steepness that lies beyond `TICK_SECONDS` of its middle, at most."""
    base = source.slopes.base
    weights = source.templates.weights[sample, source.channel] + TINY
    rows = cut(source.slopes.data[source.channel], source.beats.positions[sample] - base.before, base.length)
    weights /= weights.sum()
    mean = weights @ rows
    noise = weights**2 @ (rows - mean) ** 2
    reach = base.samples(TICK_SECONDS * min(source.usual_interval / base.second / INFANT_SECONDS, 1))
    within = np.convolve(mean**2, np.ones(2 * reach + 1), "same")
    beyond = np.abs(np.arange(base.length) - within.argmax()) > reach
    return float((mean[beyond] @ mean[beyond] - noise[beyond].sum() / 2) / (mean @ mean + TINY))


def _has_t_wave(source: Source) -> bool:
    """Whether a slow wave of some size surely follows. No evoked response has one."""
    base = source.slopes.base
    channel = source.channel
    start = source.window[0] + base.samples(T_WAVE_SECONDS)
    wave = np.cumsum(source.cycles[0, channel])
    white = source.white_cycles[0, channel, start:]
    sure = white @ white > T_WAVE_SURE * source.templates.errors[0, channel] * len(white) / base.length
    return bool(sure and len(white) > base.order and np.ptp(wave[start:]) > T_WAVE_HEIGHT * np.ptp(wave))


def _self_selection(source: Source) -> float:
    """A wave fits a template better for having gone into it. So faint waves that a rhythm chose seem to favour it."""
    own_share = FREEDOM / len(source.beats)
    return SELECTION * float(np.mean(source.matches.evidence < own_share + FAINT))


def _optimism(source: Source, shape: ShapeEvidence) -> float:
    """How much likelier the signal seems than it is, because the templates were learnt from it."""
    templates = source.templates
    ratios = np.maximum(templates.energies / (templates.errors + TINY), 1)
    kept = templates.kept
    # With no prior on a shape, each of its values costs half the log of its signal-to-noise ratio.
    costs = FREEDOM / 2 * (np.minimum(np.log(ratios), 1.5) + kept) * (kept > 0)
    best = 0, source.channel
    fitted = FREEDOM * ratios[best] * kept[best] * (1 - kept[best] / 2)
    costs[best] = np.clip(fitted - shape.heart, costs[best] / 2, costs[best])
    return float(costs.sum())
