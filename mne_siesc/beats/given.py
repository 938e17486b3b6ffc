"""Reconcile beats that the user supplies with those seen in the signal."""

import numpy as np

from .._base.noise import median
from .._base.types import Floats
from .types import Beats, distance_to_nearest

# Another detector may mark a point this far from ours on the QRS, and err by this much from beat to beat.
OFFSET_SECONDS, ERROR_SECONDS = 0.12, 0.07
# A beat seen with this much evidence is placed better by its match than by any list.
CLEAR = 10.0


def realign(given: Floats, seen: Beats, adult_second: float) -> Beats:
    """One beat for each of ``given``: the one seen near it, or else itself, moved by the usual offset."""
    late = distance_to_nearest(given, seen.positions)
    near = np.abs(late) < OFFSET_SECONDS * adult_second
    if near.sum() < max(2, len(given) / 2):
        return Beats.at(given)
    expected = given - median(late[near])
    late = distance_to_nearest(expected, seen.positions)
    matches = seen[np.searchsorted(seen.positions, expected - late - 1e-6)]
    usual_error = 4 * median(np.abs(late[near])) + 0.004 * adult_second
    taken = np.abs(late) < np.where(matches.evidence > CLEAR, ERROR_SECONDS * adult_second, usual_error)
    beats = Beats.merged(matches[taken], Beats.at(expected[~taken]))
    return beats[np.diff(beats.positions, prepend=-np.inf) > ERROR_SECONDS * adult_second]
