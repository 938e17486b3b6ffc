"""Reconcile beats that the user supplies with those seen in the signal."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.checks import as_numbers
from .._base.filters import smooth
from .._base.noise import TINY, median, running_median
from ..model.beats import Beats, gaps_around, nearest
from ..model.timebase import TimeBase
from .source import Source

# Another detector may err by this much from beat to beat.
ERROR_SECONDS = 0.07
# A beat seen with this much evidence is one, whatever a list says of its time.
CLEAR = 10.0
# The offset between two clocks is the median over so many beats each way, once its trend is out.
OFFSET_BEATS = 15
# EMG is spikier than white noise, so a match is this many times less exact than its variance says.
TIMING_CAUTION = 3.0
# A lead that shows no beat for this long may have come off. Another device's clock may be out by up to the second.
SILENT_SECONDS = 2.5
MOST_LAG_SECONDS = 10.0
# A lag of whole beats is believed if it leaves under this share of the error that none does.
BETTER = 0.4


def checked_samples(name: str, beats: ArrayLike, n_times: int, sfreq: float, first: int = 0) -> tuple[Ints, list[str]]:
    """A caller's beats, counted from sample ``first``, as sorted and distinct indices. Also what to tell the caller."""
    samples = as_numbers(beats, name)
    if samples.ndim != 1:
        raise ValueError(f"{name} must hold one sample for each beat, got shape {samples.shape}.")
    if not np.isfinite(samples).all():
        raise ValueError(f"{name} holds NaN or inf. Leave those beats out.")
    samples = np.unique(samples).astype(float)
    crowded = len(samples) > 2 and median(np.diff(samples)) < min(4, 0.02 * sfreq + 1)
    if (np.abs(samples - np.rint(samples)) > 1e-6).any() or crowded:
        conversion = "np.round(seconds * sfreq).astype(int)" + " + raw.first_samp" * (name == "events")
        raise ValueError(f"{name} must be whole samples, but looks like seconds. Pass {conversion}.")
    inside = samples[(samples >= first) & (samples < first + n_times)]
    note = f"Dropped {len(samples) - len(inside)} of the {name}: outside samples {first} to {first + n_times - 1}."
    return np.rint(inside).astype(np.int64) - first, [note] * (len(inside) < len(samples))


def agreement(given: Floats, seen: Floats, base: TimeBase) -> float:
    """How well two series of beats agree, whatever their offset and drift: 1 for the same, 0 for chance."""
    closest, errors = nearest(given + _offsets(given, seen, base), seen)
    hits = len(np.unique(closest[errors < base.samples(ERROR_SECONDS)]))
    chance = min(2 * base.samples(ERROR_SECONDS) / median(np.diff(seen)), 0.8)
    # A list may leave beats out, and a source may miss those of another shape.
    share = hits / max(min(len(given), len(seen)), len(given) / 2)
    return float(np.clip((share - chance) / (1 - chance), 0, 1))


def reconcile(given: Beats, seen: Beats, source: Source, complete: bool) -> Beats:
    """A beat for each of ``given``, between its own time and that of the beat seen there, as each deserves.

    Unless the list is ``complete``, clear beats are added where it has none for a while, and beyond its ends.
    """
    base = source.slopes.base
    expected = given.positions + _offsets(given.positions, seen.positions, base)
    closest, distance = nearest(expected, seen.positions)
    matches = seen[closest]
    seen_variance = TIMING_CAUTION * source.timing_variances[nearest(matches.positions, source.beats.positions)[0]]
    given_variance = max((1.5 * median(distance)) ** 2 - median(seen_variance), 0.1 * median(seen_variance))
    room = 4 * np.sqrt(given_variance + median(seen_variance)) + base.samples(0.004)
    clear = matches.evidence > CLEAR
    taken = distance < np.where(clear, base.samples(ERROR_SECONDS), room)
    # Another detector marks a beat of another shape elsewhere, so a clear match far from the list stands alone.
    pull = np.where(distance < room, seen_variance / (seen_variance + given_variance + TINY), 0)
    matches = matches.moved(matches.positions + pull * (expected - matches.positions))
    parts = [replace(matches, evidence=np.full(len(matches), np.inf))[taken], Beats.at(expected[~taken])]
    if not complete:
        since, until = gaps_around(seen.positions, np.sort(expected))
        unlisted = (since + until > base.samples(SILENT_SECONDS)) & (np.minimum(since, until) > base.refractory)
        parts.append(seen[(seen.evidence > CLEAR) & unlisted])
    beats = Beats.merged(*parts)
    return beats[np.diff(beats.positions, prepend=-np.inf) > base.samples(ERROR_SECONDS)]


def _offsets(given: Floats, seen: Floats, base: TimeBase) -> Floats:
    """How much later than each of ``given`` its beat is seen. No two intervals are alike, which shows any lag."""
    near = _drifting_offsets(given, seen)
    error = median(nearest(given + near, seen)[1])
    if len(given) < OFFSET_BEATS or error < base.samples(0.004):
        return near
    step = base.samples(0.008)
    reach = base.samples(MOST_LAG_SECONDS)
    lags = (seen - given[:: len(given) // 100 + 1, None]).ravel()
    votes = np.bincount(((lags[np.abs(lags) < reach] + reach) // step).astype(np.int64), minlength=1)
    lag = (smooth(votes.astype(float), 1).argmax() + 0.5) * step - reach
    far = lag + _drifting_offsets(given + lag, seen)
    return far if median(nearest(given + far, seen)[1]) < BETTER * error else near


def _drifting_offsets(given: Floats, seen: Floats) -> Floats:
    """How much later than each of ``given`` the nearest beat is usually seen around that time."""
    # Only beats that are each other's nearest tell of it. Where none is seen, the nearest may be seconds away.
    closest = nearest(given, seen)[0]
    paired = nearest(seen, given)[0][closest] == np.arange(len(given))
    times = given[paired]
    lags = (seen[closest] - given)[paired]
    if len(times) <= 2 * OFFSET_BEATS:
        return np.full(len(given), median(lags) if len(lags) else 0.0)
    step = OFFSET_BEATS
    drift = median((lags[step:] - lags[:-step]) / (times[step:] - times[:-step]))
    return drift * given + np.interp(given, times, running_median(lags - drift * times, OFFSET_BEATS))
