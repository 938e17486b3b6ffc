"""The likelihood of a wave at each moment, in white noise whose level is unknown."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Bools, Floats, Ints, as_rows
from .._base.filters import correlate
from .._base.jit import kernel
from .noise import Whitened
from .timebase import TimeBase

# The independent values in a matched window. Fewer than its samples, since EMG is spikier than Gaussian noise.
DEGREES_OF_FREEDOM = 40.0
# The SD of the log of a beat's size about its template's. This often, and in any stray wave, it is the wide one.
GAIN_SD = 0.25
WIDE_GAIN_SD = 1.0
WIDE_SHARE = 0.03
# No rhythm can make up for evidence below this, so such peaks are not candidates.
WEAKEST = -3.0
# Nor are those under this gain, where the template would have this many times the power of the noise.
ABSENT_GAIN = 0.05
PLAIN = 16.0
# The most that one channel among several can say against a beat: its lead may have come off.
VETO = -6.0
# The rhythm cannot tell apart peaks that are nearer than this, so the best stands for them all.
THINNING_SECONDS = 0.024
# No rhythm can make up for this much less evidence than a neighbour has.
OUTDONE_NATS = 20.0
POSITION, EVIDENCE, STRAY, WIDTH = range(4)


@dataclass(frozen=True)
class Candidates:
    """The peaks of a match, in time order. Evidence is a log-likelihood ratio against noise alone."""

    positions: Floats  # in samples
    classes: Ints
    evidence: Floats  # for a wave of about its template's size
    stray: Floats  # for one of any size
    widths: Floats  # the integral of each peak's likelihood over its height, in samples

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, which: Bools | Ints) -> "Candidates":
        return Candidates(*(values[which] for values in vars(self).values()))

    @property
    def variances(self) -> Floats:
        """Of each position, in samples squared."""
        return self.widths**2 / (2 * np.pi)

    @classmethod
    def merged(cls, *parts: "Candidates") -> "Candidates":
        """All the candidates of the parts."""
        if len(parts) == 1:
            return parts[0]
        joined = cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
        return joined[np.argsort(joined.positions, kind="stable")]

    def thinned(self, base: TimeBase) -> "Candidates":
        """The best within `THINNING_SECONDS`, each made as wide as it takes to hold the likelihood of them all.

        The side lobes of a far better match go too.
        """
        logs = self.evidence + np.log(self.widths)
        sums, best = pooled(self.positions, logs, base.samples(THINNING_SECONDS))
        outdone = logs[pooled(self.positions, logs, base.before)[1]] > logs + OUTDONE_NATS
        return replace(self, widths=self.widths * np.exp(sums - logs[best]))[(best == np.arange(len(best))) & ~outdone]


def pooled(positions: Floats, logs: Floats, reach: int) -> tuple[Floats, Ints]:
    """Among the candidates within ``reach`` of each: the log of their sum, and which is the largest."""
    sums = np.empty(len(logs))
    best = np.empty(len(logs), dtype=np.int64)
    _pool(positions, logs, reach, sums, best)
    return sums, best


def find_candidates(white: Whitened, shapes: Floats) -> Candidates:
    """Match shapes (n_classes, n_channels, length) all along a signal.

    With or without a wave, the noise level is the one that fits the window best. So a burst counts neither for a beat
    nor against one, and each channel counts by what it shows at that moment.
    """
    parts = []
    n_times = white.signal.shape[1]
    found = np.empty((4, n_times // 2 + 1))
    freedom = min(DEGREES_OF_FREEDOM, 0.9 * shapes.shape[2])
    for label, channels in enumerate(shapes):
        sizes = np.einsum("cl,cl->c", channels, channels)
        used = np.flatnonzero(sizes)
        count = 0
        if len(used):
            match = as_rows([correlate(white.signal[c], channels[c], white.base.before) for c in used])
            count = _score_peaks(match, white.energy, used, sizes[used], freedom, np.zeros(n_times), found)
        positions, evidence, stray, widths = found[:, :count].copy()
        parts.append(Candidates(positions, np.full(count, label), evidence, stray, widths))
    candidates = Candidates.merged(*parts)
    starts = white.support.stretches[:, 0]
    # Just after a gap, a match of an odd size is the tail of a beat that began in the gap.
    since = candidates.positions - starts.take(np.searchsorted(starts, candidates.positions) - 1, mode="clip")
    tails = (since < white.base.before + white.base.order) & (candidates.evidence < candidates.stray - 1)
    return (candidates[~tails] if tails.any() else candidates).thinned(white.base)


@kernel
def _score_peaks(
    match: Floats, energy: Floats, channels: Ints, sizes: Floats, freedom: float, fit: Floats, found: Floats
) -> int:
    n_channels, n_times = match.shape
    for c in range(n_channels):
        totals = energy[channels[c]]
        for t in range(n_times):
            fit[t] += match[c, t] / (totals[t] + sizes[c])
    count = previous = 0
    for t in range(1, n_times - 1):
        # One branch, not two: most samples fail it unpredictably.
        if not ((fit[t] > fit[t - 1]) & (fit[t] >= fit[t + 1])):
            continue
        lobe = t - previous
        previous = t
        along = precision = 0.0
        for c in range(n_channels):
            if energy[channels[c], t] > 0:
                along += match[c, t] / energy[channels[c], t]
                precision += sizes[c] / energy[channels[c], t]
        if precision == 0 or (along < ABSENT_GAIN * precision and precision * freedom > PLAIN):
            continue
        shift = min(max((fit[t + 1] - fit[t - 1]) / (2 * max(2 * fit[t] - fit[t - 1] - fit[t + 1], 1e-300)), -0.5), 0.5)
        usual = wide = sharpness = 0.0
        for c in range(n_channels):
            size = sizes[c]
            total = energy[channels[c], t]
            if total <= 0:
                continue
            bend = 2 * match[c, t] - match[c, t - 1] - match[c, t + 1]
            peak = match[c, t] + shift * (match[c, t + 1] - match[c, t - 1]) / 2 - shift**2 * bend / 2
            noise = max(total - peak**2 / size, 0.01 * total) / freedom
            least = -np.inf if n_channels == 1 else VETO
            usual += max(_log_ratio(peak, size, total, noise, freedom, GAIN_SD**2), least)
            wide += max(_log_ratio(peak, size, total, noise, freedom, WIDE_GAIN_SD**2), least)
            sharpness += bend / noise * (peak * GAIN_SD**2 + noise) / (size * GAIN_SD**2 + noise)
        top = max(usual, wide)
        evidence = top + np.log((1 - WIDE_SHARE) * np.exp(usual - top) + WIDE_SHARE * np.exp(wide - top))
        if evidence > WEAKEST:
            found[POSITION, count] = t + shift
            found[EVIDENCE, count] = evidence
            found[STRAY, count] = wide
            found[WIDTH, count] = min(np.sqrt(2 * np.pi / max(sharpness, 1e-9)), lobe, freedom / 2)
            count += 1
    return count


@kernel
def _log_ratio(peak: float, size: float, total: float, noise: float, freedom: float, spread: float) -> float:
    # With the gain integrated out by Laplace's method, under a log-normal prior of variance `spread`.
    gain = max((peak * spread + noise) / (size * spread + noise), 0.02)
    rest = max(total - 2 * gain * peak + gain**2 * size, 0.01 * total)
    return (
        freedom * np.log(total / rest) - np.log(gain) ** 2 / spread - np.log(1 + spread * gain**2 * size / noise)
    ) / 2


@kernel
def _pool(positions: Floats, logs: Floats, reach: int, sums: Floats, best: Ints) -> None:
    first = stop = 0
    for i in range(len(positions)):
        while positions[first] < positions[i] - reach:
            first += 1
        while stop < len(positions) and positions[stop] <= positions[i] + reach:
            stop += 1
        top = first
        total = 0.0
        for j in range(first, stop):
            top = j if logs[j] > logs[top] else top
        for j in range(first, stop):
            total += 1.0 if j == top else np.exp(logs[j] - logs[top])
        sums[i] = logs[top] + np.log(total)
        best[i] = top
