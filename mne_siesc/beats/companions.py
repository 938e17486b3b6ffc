"""Tell the P and T waves that go with a beat from beats of their own."""

from itertools import permutations

import numpy as np

from .._base.filters import smooth
from .._base.noise import TINY, median
from .._base.types import Bools, Floats
from .model import Templates
from .types import Beats, gaps_around
from .view import View

# P and T waves lie within these times of their QRS. However tall, they are less steep than it by this factor.
P_SECONDS, T_SECONDS, STEEPNESS = 0.33, 0.45, 0.45
# Steepness is measured after smoothing over this time each way, which takes out most of the muscle.
SMOOTHING_SECONDS = 0.01


def on_waves(view: View, positions: Floats, beats: Floats, weights: Floats) -> Bools:
    """Which positions are the P or T wave of one of the beats. ``weights`` are the channels', and sum to 1."""
    grid = view.grid
    after = np.searchsorted(beats, positions)
    previous, following = beats[np.maximum(after - 1, 0)], beats[np.minimum(after, len(beats) - 1)]
    own, before, beyond = np.split(_steepness(view, np.concatenate([positions, previous, following])), 3)
    on_t = (np.abs(positions - previous) < grid.samples(T_SECONDS)) & ((own / before) @ weights < STEEPNESS)
    on_p = (np.abs(positions - following) < grid.samples(P_SECONDS)) & ((own / beyond) @ weights < STEEPNESS)
    return on_t | on_p


def wave_classes(view: View, beats: Beats) -> list[int]:
    """The classes that are the P or T wave of another: gentler than it, and at a fixed time from its beats."""
    if beats.n_classes < 2:
        return []
    grid = view.grid
    members = [beats.positions[beats.classes == label] for label in range(beats.n_classes)]
    means = Templates.fit(grid.cut(view.slopes, beats.positions), beats, view).shapes
    reach = grid.samples(SMOOTHING_SECONDS)
    steepness = [np.linalg.norm([np.abs(smooth(x, reach)).max() for x in mean]) for mean in means]
    waves = []
    for wave, host in permutations(range(len(members)), 2):
        if not (len(members[wave]) and len(members[host]) and steepness[wave] < steepness[host]):
            continue
        since, until = gaps_around(members[wave], members[host])
        # An early beat is coupled to the beat before it, as a T wave is, but never to the beat after it.
        leads = _fixed_within(until, grid.samples(P_SECONDS), grid.samples(0.03))
        follows = _fixed_within(since, grid.samples(T_SECONDS), grid.samples(0.05))
        apart = median(until)
        usual = median(np.diff(members[host])) if len(members[host]) > 1 else 0.0
        gentle = steepness[wave] < STEEPNESS * steepness[host] and len(members[wave]) > 0.3 * len(members[host])
        if (leads and apart < 0.7 * usual) or (follows and gentle):
            waves.append(wave)
    return waves


def _fixed_within(lags: Floats, longest: int, spread: int) -> bool:
    return bool(median(lags) < longest and (np.abs(lags - median(lags)) < spread).mean() > 0.6)


def _steepness(view: View, positions: Floats) -> Floats:
    """The steepest slope of the QRS band near each position, in each channel."""
    grid = view.grid
    slopes = np.array([smooth(x, grid.samples(SMOOTHING_SECONDS)) for x in view.slopes])
    reach = grid.samples(0.07)
    near = np.clip(np.rint(positions).astype(np.int64)[:, None] + np.arange(-reach, reach + 1), 0, view.n_times - 1)
    return np.abs(slopes[:, near]).max(axis=2).T + TINY**0.5
