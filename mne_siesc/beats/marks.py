"""Marks as evidence: a user's list, or the beats of a lead. They may lag the QRS, drift, and err from beat to beat."""

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.noise import TINY, median, running_median
from ..model.beats import ODD, Beats, nearest
from ..model.intervals import RECOVERY_SECONDS
from ..model.series import Series
from ..model.timebase import TimeBase

# Another detector may err by this much from beat to beat...
ERROR_SECONDS = 0.07
# ...and may mark a beat of another shape this far from where we match it.
REACH_SECONDS = 0.3
# Among the waves near a mark, one gains the first for being a beat of the signal's own rhythm. One of the usual shape
# loses the second for lying further off than the marks usually err.
CHOSEN_NATS = 3.0
FAR_NATS = 8.0
# A wave with this much evidence is clear. If its shape is a rarer one, no mark moves it.
CLEAR_NATS = 10.0
# The offset between two clocks is the median over so many beats each way, once its trend is out.
OFFSET_BEATS = 15
# EMG is spikier than white noise, so beside a mark a match is this many times less exact than its variance says.
TIMING_CAUTION = 3.0
# Another device's clock may be out by this much.
MOST_LAG_SECONDS = 10.0
# A lag of whole beats is believed if it leaves under this share of the error that none does.
BETTER = 0.4


def without_doubles(marks: Beats, refractory: float) -> Beats:
    """The first of the marks that several detectors set on one beat."""
    if len(marks) < 2:
        return marks
    intervals = np.diff(marks.positions)
    return marks[np.append(True, intervals > min(refractory, np.quantile(intervals, 0.8) / 3))]


def agreement(marks: Floats, seen: Floats, base: TimeBase) -> float:
    """How well two series of beats agree, whatever their offset and drift: 1 for the same, 0 for chance."""
    closest, errors = nearest(marks + _offsets(marks, seen, base), seen)
    hits = len(np.unique(closest[errors < base.samples(ERROR_SECONDS)]))
    chance = min(2 * base.samples(ERROR_SECONDS) / median(np.diff(seen, append=np.inf)), 0.8)
    # A list may leave beats out, and a source may miss those of another shape.
    share = hits / max(min(len(marks), len(seen)), len(marks) / 2)
    return float(np.clip((share - chance) / (1 - chance), 0, 1))


def at_marks(marks: Floats, series: Series, rounded: bool) -> Beats:
    """A beat for each mark: the wave that was matched there, between its time and the mark's as each deserves.

    A list is ``rounded`` to samples, and may be our own. It moves no clear wave, so that it repeats our result exactly.
    """
    base = series.support.base
    seen = series.beats
    waves = series.candidates
    expected = np.sort(marks + _offsets(marks, seen.positions, base))
    owners, distances = nearest(waves.positions, expected)

    wave_variances = TIMING_CAUTION * waves.variances
    usual = median(wave_variances[series.chosen])
    mark_variance = max((1.5 * median(nearest(expected, seen.positions)[1])) ** 2 - usual, 0.1 * usual)
    near = distances < 4 * np.sqrt(mark_variance + usual) + base.samples(0.004)
    pulled = near & (((waves.classes == 0) & (not rounded)) | (waves.evidence < CLEAR_NATS))
    pulls = np.where(pulled, wave_variances / (wave_variances + mark_variance + TINY), 0)
    positions = waves.positions + pulls * (expected[owners] - waves.positions)

    # Another detector may mark any part of a beat that has another shape.
    chosen = np.isin(np.arange(len(waves)), series.chosen)
    scores = np.where(chosen, np.maximum(waves.evidence, 0) + CHOSEN_NATS, waves.evidence)
    scores -= FAR_NATS * (~near & (waves.classes == 0))
    plausible = chosen | (waves.evidence > waves.stray - 0.5)
    fitting = np.flatnonzero(
        plausible & (scores > 0) & (distances < np.where(chosen, REACH_SECONDS, ERROR_SECONDS) * base.second)
    )
    fitting = fitting[np.argsort(scores[fitting])]

    # With no match anywhere near, the templates would have shown: so a beat there has another shape.
    unmatched = nearest(expected, waves.positions[plausible])[1] > base.samples(ERROR_SECONDS)
    beats = Beats.at(expected.copy()).relabelled(np.where(unmatched, ODD, 0))
    # Of several waves at one mark, the best is written last.
    beats.positions[owners[fitting]] = positions[fitting]
    beats.classes[owners[fitting]] = waves.classes[fitting]
    return Beats.merged(beats).apart(base.samples(ERROR_SECONDS))


def with_sure_beats(marked: Beats, series: Series, lead_nats: float) -> Beats:
    """A lead may miss a beat or mark a T wave. So the signal's own beats stand where they are surer than the lead."""
    base = series.support.base
    marked = marked[marked.classes != ODD]
    sure = series.beats[series.beats.evidence > lead_nats]
    distances = nearest(marked.positions, sure.positions)[1]
    marked = marked[(distances < base.samples(ERROR_SECONDS)) | (distances > base.samples(RECOVERY_SECONDS))]
    return Beats.merged(marked, sure[nearest(sure.positions, marked.positions)[1] > base.samples(ERROR_SECONDS)])


def _offsets(marks: Floats, seen: Floats, base: TimeBase) -> Floats:
    """How much later than each mark its beat is seen. No two intervals are alike, which shows any lag."""
    near = _drifting_offsets(marks, seen)
    error = median(nearest(marks + near, seen)[1])
    if len(marks) < OFFSET_BEATS or error < base.samples(0.004):
        return near
    step = base.samples(0.008)
    reach = base.samples(MOST_LAG_SECONDS)
    lags = (seen - marks[:: len(marks) // 100 + 1, None]).ravel()
    votes = np.bincount(((lags[np.abs(lags) < reach] + reach) // step).astype(np.int64), minlength=1)
    lag = (smooth(votes.astype(float), 1).argmax() + 0.5) * step - reach
    far = lag + _drifting_offsets(marks + lag, seen)
    return far if median(nearest(marks + far, seen)[1]) < BETTER * error else near


def _drifting_offsets(marks: Floats, seen: Floats) -> Floats:
    """How much later than each mark the nearest beat is usually seen around that time."""
    # Only beats that are each other's nearest tell of it. Where none is seen, the nearest may be seconds away.
    closest = nearest(marks, seen)[0]
    paired = nearest(seen, marks)[0][closest] == np.arange(len(marks))
    times = marks[paired]
    lags = (seen[closest] - marks)[paired]
    if len(times) <= 2 * OFFSET_BEATS:
        return np.full(len(marks), median(lags) if len(lags) else 0.0)
    step = OFFSET_BEATS
    drift = median((lags[step:] - lags[:-step]) / (times[step:] - times[:-step]))
    return drift * marks + np.interp(marks, times, running_median(lags - drift * times, OFFSET_BEATS))
