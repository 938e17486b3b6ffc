"""The prior on a heart's intervals, and the likelihood of a signal summed over every series of beats.

Each interval is of one kind, and is drawn around a slowly drifting cycle length. Kind and cycle length are the states
of a hidden semi-Markov chain, which the forward-backward algorithm (Rabiner, 1989) follows from wave to wave.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints
from .._base.jit import kernel, summing_kernel
from .timebase import TimeBase

Singles = NDArray[np.float32]

# Each kind's usual ratio to the cycle length, and the SD of its log. A lapse is a stretch in which no beat shows.
KINDS = {
    "steady": (1.0, 0.02),
    "varying": (1.0, 0.07),
    "early": (0.66, 0.15),
    "interposed": (0.45, 0.15),
    "compensating": (1.3, 0.12),
    "dropped": (2.0, 0.05),
    "fibrillating": (1.0, 0.25),
    "lapse": (np.nan, np.nan),
}
STEADY, VARYING, EARLY, INTERPOSED, COMPENSATING, DROPPED, FIBRILLATING, LAPSE = range(len(KINDS))
N_KINDS = len(KINDS)
# The chance of each kind after each, in that order. These are round figures, and were not fitted.
FOLLOWING = np.array(
    [
        [0.955, 0.015, 0.014, 0.001, 0.002, 0.008, 0.002, 0.003],
        [0.040, 0.920, 0.014, 0.001, 0.005, 0.012, 0.005, 0.003],
        [0.120, 0.080, 0.170, 0.030, 0.580, 0.005, 0.010, 0.005],
        [0.200, 0.100, 0.150, 0.400, 0.130, 0.005, 0.010, 0.005],
        [0.450, 0.150, 0.360, 0.010, 0.010, 0.005, 0.010, 0.005],
        [0.550, 0.250, 0.029, 0.001, 0.005, 0.150, 0.005, 0.010],
        [0.010, 0.010, 0.004, 0.001, 0.002, 0.005, 0.965, 0.003],
        [0.450, 0.300, 0.019, 0.001, 0.010, 0.020, 0.100, 0.100],
    ]
)
FIRST = np.array([0.58, 0.33, 0.019, 0.001, 0.02, 0.01, 0.035, 0.005])
# Hearts spread about the middle of ``heart_rate`` with this SD of the log.
RATE_SD = 0.3
# The mean length of a lapse.
LAPSE_SECONDS = 8.0
# Cycle lengths lie this far apart in log. After a beat the length moves to each neighbour, or the chain starts afresh,
# this often.
LENGTH_STEP = 0.04
DRIFT = 0.14
JUMP = 1e-3
# Intervals are binned this finely in log.
INTERVAL_STEP = 0.015
# A way to a wave that is this many nats less likely than the best one is not followed.
BEAM = 20.0
# A beat may be hidden at these times from the start of a stretch, and from its end. Each stands for so long.
HIDDEN_SECONDS = np.array([0.012, 0.037, 0.062, 0.087, -0.037, -0.012])
HIDDEN_STEP = 0.025
# The evidence that a known beat is given, in nats.
KNOWN = 15.0
# A node of the chain is a wave, or an edge at which a stretch opens or closes.
WAVE = 0
OPENS = 1
CLOSES = -1


@dataclass(frozen=True)
class IntervalPrior:
    """The chain on one time base. Densities are per sample."""

    base: TimeBase
    lengths: Floats  # the cycle lengths, in samples
    bins: Ints  # of each whole interval, in `tables`
    tables: Singles  # (3, n_bins, n_lengths * N_KINDS) by how many of an interval's two ends are edges

    @cached_property
    def first(self) -> Singles:
        """The chance of each state at the start."""
        chances = rate_density(self.lengths / np.sqrt(self.lengths[0] * self.lengths[-1]))
        return np.outer(chances / chances.sum(), FIRST).astype(np.float32).ravel()


@lru_cache(maxsize=8)
def interval_prior(base: TimeBase) -> IntervalPrior:
    """Tabulate the prior for the range of rates of a time base."""
    shortest = 60 / base.pace.fastest * base.sfreq / 1.05
    longest = base.longest / 1.1
    lengths = np.exp(np.arange(np.log(shortest), np.log(longest), LENGTH_STEP))
    whole = np.arange(int(1.1 * base.longest) + 1)
    steps, bins = np.unique(np.rint(np.log(whole + 0.5) / INTERVAL_STEP), return_inverse=True)
    intervals = np.arange(0.5, int(3 * longest), dtype=np.float64)
    density = np.array([kind_density(kind, intervals[:, None], lengths, base) for kind in range(len(KINDS))])
    density[:LAPSE] /= density[:LAPSE].sum(axis=1, keepdims=True)
    survival = np.cumsum(density[:, ::-1], axis=1)[:, ::-1]
    empty = np.cumsum(survival[:, ::-1], axis=1)[:, ::-1]
    mean = LAPSE_SECONDS * base.second
    survival[LAPSE] = density[LAPSE] * mean
    empty[LAPSE] = density[LAPSE] * mean**2
    # The first beat comes with density survival / mean, and none after the last with chance survival. Sharing the
    # mean between the two makes the chain read the same in both directions.
    tables = np.array([density, survival / np.sqrt(empty[:, :1]), empty / empty[:, :1]])[:, :, whole]
    pooled = np.add.reduceat(tables, np.searchsorted(bins, np.arange(len(steps))), axis=2) / np.bincount(bins)[:, None]
    flat = np.moveaxis(pooled, 1, 3).reshape(3, len(steps), -1) + 1e-12
    return IntervalPrior(base, lengths, bins, flat.astype(np.float32))


def rate_density(ratios: Floats) -> Floats:
    """The density of the log of a rate, beside the usual one: Student's t."""
    return 0.38 / RATE_SD * (1 + (np.log(ratios) / RATE_SD) ** 2 / 5) ** -3


def kind_density(kind: int, intervals: Floats, lengths: Floats, base: TimeBase) -> Floats:
    """The density of intervals of one kind, given the cycle length. Their log has Student's t distribution."""
    if kind == LAPSE:
        mean = LAPSE_SECONDS * base.second
        return np.exp(-intervals / mean) / mean + 0 * lengths
    ratio, sd = list(KINDS.values())[kind]
    deviations = np.log(intervals / (ratio * lengths)) / sd
    return 0.39 / (sd * intervals) * (1 + deviations**2 / 7) ** -4 * (intervals >= base.refractory)


@dataclass(frozen=True)
class Chain:
    """The forward pass over some waves, from which the rest follows on demand."""

    prior: IntervalPrior
    times: Floats  # of the nodes
    nodes: Ints
    weights: Floats
    waves: Ints  # which node each wave is
    leaving: Singles  # (n_nodes, n_states) the state of the interval that follows each, given all before
    scales: Floats

    @classmethod
    def over(cls, positions: Floats, log_ratios: Floats, stretches: Ints, base: TimeBase) -> "Chain":
        """``log_ratios`` are those of a beat at each sorted position against none, times the width in samples."""
        prior = interval_prior(base)
        edges = stretches.ravel().astype(float)
        # A beat that an edge cuts may not show at all, so each moment there has a ratio of 1.
        hidden = (stretches[:, [0, 0, 0, 0, 1, 1]] + HIDDEN_SECONDS * base.second).ravel()
        everywhere = np.concatenate([positions, hidden])
        stretch = np.maximum(np.searchsorted(edges[::2], everywhere, side="right") - 1, 0)
        inside = np.minimum(np.maximum(everywhere, edges[2 * stretch] + 0.1), edges[2 * stretch + 1] - 0.1)
        times = np.concatenate([inside, edges])
        weights = np.concatenate([log_ratios, np.full(len(hidden), np.log(HIDDEN_STEP * base.second)), 0 * edges])
        nodes = np.zeros(len(times), dtype=np.int64)
        nodes[-len(edges) :: 2] = OPENS
        nodes[1 - len(edges) :: 2] = CLOSES
        order = np.argsort(times, kind="stable")
        times = times[order]
        nodes = nodes[order]
        weights = weights[order]
        waves = np.flatnonzero(order < len(positions))
        _, leaving, scales = _pass(prior, times, nodes, weights, FOLLOWING, prior.first)
        return cls(prior, times, nodes, weights, waves, leaving, scales)

    @property
    def log_likelihood(self) -> float:
        """Of the signal with beats in a heart's rhythm, over that with none."""
        return float(self.scales[-1])

    @cached_property
    def joint(self) -> Floats:
        """The posterior chance that each wave is a beat and is followed by each kind of interval."""
        last = np.ones(len(self.prior.first), dtype=np.float32)
        backwards = (-self.times[::-1], -self.nodes[::-1], self.weights[::-1].copy())
        arriving, _, scales = _pass(self.prior, *backwards, FOLLOWING.T.copy(), last)
        shape = (len(self.times), -1, N_KINDS)
        shares = np.einsum("nlk,nlk->nk", self.leaving.reshape(shape), arriving[::-1].reshape(shape))
        logs = self.scales + scales[::-1] - self.weights - self.log_likelihood
        return (shares * np.exp(np.minimum(logs, 80))[:, None])[self.waves]

    @cached_property
    def chances(self) -> Floats:
        """The posterior chance that each wave is a beat."""
        return np.minimum(self.joint.sum(axis=1), 1)

    @property
    def kind_counts(self) -> Floats:
        """How many intervals of each kind there are, on average over the posterior."""
        return self.joint.sum(axis=0)


def following_intervals(positions: Floats, base: TimeBase) -> tuple[Floats, Floats]:
    """For known beats: the chance of each kind of interval after each, and of each cycle length after the last."""
    stretch = np.array([[positions[0] - base.refractory / 2, positions[-1] + base.refractory / 2]])
    chain = Chain.over(positions, np.full(len(positions), KNOWN), stretch, base)
    return chain.joint, chain.leaving[chain.waves[-1]].reshape(-1, N_KINDS).sum(axis=1, dtype=float)


def _pass(
    prior: IntervalPrior, times: Floats, nodes: Ints, weights: Floats, following: Floats, first: Singles
) -> tuple[Singles, Singles, Floats]:
    arriving, leaving = np.zeros((2, len(times), len(first)), dtype=np.float32)
    scales = np.empty(len(times))
    work = np.zeros((2, len(first)), dtype=np.float32)
    arriving[0] = first
    limits = prior.base.refractory, LAPSE_SECONDS * prior.base.second
    matrix = following.astype(np.float32)
    _sweep(times, nodes, weights, prior.bins, prior.tables, matrix, *limits, work, arriving, leaving, scales)
    return arriving, leaving, scales


@kernel
def _sweep(
    times: Floats,
    nodes: Ints,
    weights: Floats,
    bins: Ints,
    tables: Singles,
    following: Singles,
    refractory: float,
    lapse: float,
    work: Singles,
    arriving: Singles,
    leaving: Singles,
    scales: Floats,
) -> None:
    # Each node's states are kept summing to 1, with the log of their total in `scales`. Nodes beyond the tables can
    # be left only by a lapse, whose density is exponential: so they are pooled in `far`, as of the time 0.
    far = work[0]
    n_states = np.uint64(arriving.shape[1])
    oldest = 0
    far_scale = -np.inf
    for i in range(len(times)):
        best = 0.0
        if nodes[i] == OPENS:
            oldest = i
            far_scale = -np.inf
            if i > 0:
                best = scales[i - 1]
                for state in range(n_states):
                    arriving[i, state] = leaving[i - 1, state]
        else:
            while times[i] - times[oldest] >= len(bins):
                scale = scales[oldest] + times[oldest] / lapse + 0.5 * np.log(lapse) * abs(nodes[oldest])
                top = max(scale, far_scale)
                old = np.exp(max(far_scale - top, -BEAM)) * (far_scale > -np.inf)
                new = np.exp(max(scale - top, -BEAM))
                for state in range(LAPSE, len(far), N_KINDS):
                    far[state] = old * far[state] + new * leaving[oldest, state]
                oldest = oldest + 1
                far_scale = top
            best = from_far = far_scale - times[i] / lapse - np.log(lapse) * (1 - 0.5 * abs(nodes[i]))
            newest = i
            while nodes[i] == WAVE and newest > oldest and nodes[newest - 1] == WAVE:
                if times[i] - times[newest - 1] >= refractory:
                    break
                newest -= 1
            for j in range(oldest, newest):
                best = max(best, scales[j])
            if from_far > best - BEAM:
                share = np.float32(np.exp(from_far - best))
                for state in range(n_states):
                    arriving[i, state] = share * far[state]
            for j in range(oldest, newest):
                if scales[j] > best - BEAM:
                    share = np.float32(np.exp(scales[j] - best))
                    ends = abs(nodes[i]) + abs(nodes[j])
                    interval = bins[int(times[i] - times[j])]
                    for state in range(n_states):
                        arriving[i, state] += share * leaving[j, state] * tables[ends, interval, state]
        scales[i] = best + weights[i] + np.log(_step(arriving[i], following, work[1], leaving[i]))


@summing_kernel
def _step(arriving: Singles, following: Singles, mixed: Singles, leaving: Singles) -> float:
    # Scales `arriving` to a sum of 1, and returns what that was. Then the kind changes, and the cycle length drifts.
    n_states = np.uint64(len(arriving))
    kinds = np.uint64(N_KINDS)
    total = np.float32(1e-30)
    for state in range(n_states):
        total += arriving[state]
    inverse = np.float32(1) / total
    for state in range(n_states):
        arriving[state] *= inverse
    jumped = np.float32(JUMP / len(arriving))
    for kind in range(kinds):
        for length in range(n_states // kinds):
            value = np.float32(0)
            for last in range(kinds):
                value += arriving[length * kinds + last] * following[last, kind]
            mixed[length * kinds + kind] = value
    for state in range(n_states):
        leaving[state] = np.float32(1 - 2 * DRIFT - JUMP) * mixed[state] + jumped
    for state in range(n_states - kinds):
        leaving[state] += np.float32(DRIFT) * mixed[state + kinds]
    for state in range(n_states - kinds):
        leaving[state + kinds] += np.float32(DRIFT) * mixed[state]
    return float(total)
