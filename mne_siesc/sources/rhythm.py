"""Choose among candidates by their evidence and by the intervals between them."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.jit import kernel
from .._base.noise import median, running_median
from .beat_list import Beats, gaps_around
from .slopes import Grid

# Costs are in nats, like evidence. Noise throws up about one independent candidate in this time.
CANDIDATE_SECONDS = 0.012
# What any interval costs at most. It bounds what rhythm can do: a clear beat is taken however early it comes, and a
# pause is left empty unless something in it looks like a beat.
SURPRISE = 8.0
# What every interval costs while the rhythm is unknown.
UNINFORMED = 6.0
# Intervals are binned by their ratio to the usual one, up to this ratio.
LONGEST_RATIO, BINS_PER_UNIT = 3, 50
# The interval around an early beat is at least this many times the usual one.
ROOMY = 1.3


@dataclass(frozen=True)
class Rhythm:
    """The usual interval along the block, and the cost of each ratio to it."""

    times: Floats
    usual: Floats
    costs: Floats

    @classmethod
    def unknown(cls, grid: Grid) -> "Rhythm":
        """Every interval is as likely as any other."""
        return cls(np.zeros(1), np.array([grid.refractory]), np.full(LONGEST_RATIO * BINS_PER_UNIT + 1, UNINFORMED))

    @classmethod
    def of(cls, beats: Beats, grid: Grid) -> "Rhythm":
        """Learn from the intervals seen, so that fibrillation and bigeminy get the wide prior that they need."""
        intervals = np.diff(beats.positions)
        plausible = intervals < grid.longest
        times, intervals = beats.positions[1:][plausible], intervals[plausible]
        if len(intervals) < 4:
            return cls.unknown(grid)
        # Over pairs, so that alternate long and short intervals have one steady mean.
        usual = running_median(np.append(intervals[0], (intervals[1:] + intervals[:-1]) / 2), 8)
        ratios = intervals / usual
        # Twice the usual interval may only be a missed beat, and must not teach the prior to miss more.
        ratios = ratios[ratios < 1.75] if (ratios < 1.75).any() else ratios
        width = np.clip(0.6 * median(np.abs(ratios - 1)), 0.025, 0.08) + 0.3 / len(ratios)
        bins = (np.arange(LONGEST_RATIO * BINS_PER_UNIT + 1) + 0.5) / BINS_PER_UNIT
        density = (1 / (1 + ((bins[:, None] - ratios) / width) ** 2 / 3) ** 2).mean(axis=1) * 0.37 / width
        chance = density * grid.samples(CANDIDATE_SECONDS) / median(usual)
        return cls(times, usual, -np.log(chance + np.exp(-SURPRISE)))

    def usual_at(self, positions: Floats) -> Floats:
        """The usual interval at each position, in samples."""
        return np.interp(positions, self.times, self.usual)

    def cost(self, intervals: Floats, ends: Floats) -> Floats:
        """The cost of intervals that end at ``ends``."""
        bins = np.minimum(intervals * BINS_PER_UNIT / self.usual_at(ends), len(self.costs) - 1)
        return self.costs[bins.astype(np.int64)]

    def support(self, before: Floats, positions: Floats, after: Floats) -> Floats:
        """How much better the rhythm is with each beat than without it, given its neighbours."""
        with_it = self.cost(positions - before, positions) + self.cost(after - positions, positions)
        return self.cost(after - before, positions) - with_it

    def fills(self, positions: Floats, beats: Floats) -> Bools:
        """Whether each position lies in an interval of the beats that has room for another."""
        return np.add(*gaps_around(positions, beats)) > ROOMY * self.usual_at(positions)

    def choose(self, candidates: Beats, refractory: float) -> Beats:
        """The series of candidates with the most evidence, net of the cost of its intervals."""
        previous, usual = np.empty(len(candidates), dtype=np.int64), self.usual_at(candidates.positions)
        path = np.empty(len(candidates), dtype=np.int64)
        totals = np.empty(len(candidates))
        count = _best_path(
            candidates.positions, candidates.evidence, usual, self.costs, refractory, totals, previous, path
        )
        return candidates[path[:count][::-1]]


def neighbours(positions: Floats) -> tuple[Floats, Floats]:
    """The position before and after each, infinitely far at the ends."""
    return np.append(-np.inf, positions[:-1]), np.append(positions[1:], np.inf)


@kernel
def _best_path(
    positions: Floats,
    evidence: Floats,
    usual: Floats,
    costs: Floats,
    refractory: float,
    totals: Floats,
    previous: Ints,
    path: Ints,
) -> int:
    # `settled` is the best series that ended over a refractory period ago. It can be resumed at the highest cost.
    settled, settled_total, passed, last = -1, 0.0, 0, -1
    cheapest = costs.min()  # what the first beat costs
    for i in range(len(positions)):
        while positions[passed] <= positions[i] - refractory:
            if totals[passed] > settled_total:
                settled, settled_total = passed, totals[passed]
            passed += 1
        best, previous[i] = -cheapest, -1
        if settled_total - costs[-1] > best:
            best, previous[i] = settled_total - costs[-1], settled
        for j in range(passed - 1, -1, -1):
            index = int((positions[i] - positions[j]) * BINS_PER_UNIT / usual[i])
            if index >= len(costs):
                break
            if totals[j] - costs[index] > best:
                best, previous[i] = totals[j] - costs[index], j
        totals[i] = best + evidence[i]
        if totals[i] > (totals[last] if last >= 0 else 0.0):
            last = i
    count = 0
    while last >= 0:
        path[count], last = last, previous[last]
        count += 1
    return count
