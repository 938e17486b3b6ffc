"""Reconcile beats that the user supplies with those seen in the signal."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.checks import as_numbers
from .._base.noise import median
from ..sources.beat_list import Beats, nearest

# Another detector may mark a point this far from ours on the QRS, and err by this much from beat to beat.
OFFSET_SECONDS, ERROR_SECONDS = 0.12, 0.07
# A beat seen with this much evidence is placed better by its match than by any list.
CLEAR = 10.0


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


def realign(given: Floats, seen: Beats, adult_second: float) -> Beats:
    """One beat for each of ``given``: the one seen near it, or else itself, moved by the usual offset."""
    closest, distance = nearest(given, seen.positions)
    near = distance < OFFSET_SECONDS * adult_second
    if near.sum() < max(2, len(given) / 2):
        return _distinct(Beats.at(given), adult_second)
    expected = given + median(seen.positions[closest[near]] - given[near])
    closest, distance = nearest(expected, seen.positions)
    matches, usual_error = seen[closest], 4 * median(distance[near]) + 0.004 * adult_second
    taken = distance < np.where(matches.evidence > CLEAR, ERROR_SECONDS * adult_second, usual_error)
    return _distinct(Beats.merged(matches[taken], Beats.at(expected[~taken])), adult_second)


def _distinct(beats: Beats, adult_second: float) -> Beats:
    return beats[np.diff(beats.positions, prepend=-np.inf) > ERROR_SECONDS * adult_second]
