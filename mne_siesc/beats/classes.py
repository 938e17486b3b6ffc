"""Find what the known templates do not explain, and give the shapes that recur a class of their own."""

from dataclasses import dataclass

import numpy as np

from .._base.filters import smooth
from .._base.noise import TINY, median
from .._base.types import Bools, Floats, Ints
from .companions import on_waves
from .matching import best_lags
from .model import Templates, Whitened
from .rhythm import Rhythm
from .seeds import peaks
from .types import ODD, Beats, distance_to_nearest, gaps_around
from .view import Grid, View

MAX_CLASSES = 6
MIN_MEMBERS = 3
# Smoothing over this time each way keeps the band below 30 Hz, in which any QRS outweighs muscle.
BAND_SECONDS = 0.016
QRS_SECONDS = 0.12
FLANK_SECONDS = 0.3
# Something unexplained may be a beat if its power is this many times that on its flanks...
MIN_PROMINENCE = 6.0
# ...and its energy lies between these multiples of a known beat's.
MIN_SIZE, MAX_SIZE = 0.15, 200.0
# A shape that recurs well apart from the beats may be smaller:
# a high-pass filter leaves little of a broad ventricular beat.
MIN_CLASS_SIZE, APART_SECONDS = 0.03, 0.36
# A shape that was never seen before may be an artefact, so rhythm has the last word...
MAX_ODD_EVIDENCE = 5.0
# ...unless it is larger than a beat and stands alone in silence, as a ventricular beat with no pause after it does.
UNMISTAKABLE = 9.0
# The correlation with the mean of the others that makes a beat one of a class.
MIN_LIKENESS = 0.75
# A minor class with more `rivals` than this is made of artefacts.
MAX_RIVALS = 0.25


@dataclass(frozen=True)
class Oddities:
    """Places where something the size of a beat is unexplained."""

    beats: Beats
    misfits: Ints  # for each, the known beat that it lies on, or -1
    shares: Floats  # how much each channel counts


def find_oddities(view: View, white: Whitened, beats: Beats, templates: Templates) -> Oddities:
    """Look for bursts of energy in the QRS band of what the beats leave."""
    grid = view.grid
    band, width, flank = (grid.samples(seconds) for seconds in (BAND_SECONDS, QRS_SECONDS, FLANK_SECONDS))
    residual = white.signal - templates.render(beats, view)
    sizes = np.array([[(smooth(shape, band) ** 2).sum() for shape in shapes] for shapes in templates.shrunk])
    shares = templates.quality / (templates.quality.sum() + TINY)
    weights = shares / (sizes[0] + TINY**0.5)
    smallest, largest = (sizes @ weights).min() + TINY, (sizes @ weights).max()
    power = weights @ np.array([smooth(x, band) ** 2 for x in residual])
    energy = smooth(power, 2 * width // 3) * width
    at = peaks(np.where(energy > MIN_CLASS_SIZE * smallest, energy, 0), int(0.7 * grid.refractory))
    apart = np.abs(distance_to_nearest(at.astype(float), beats.positions)) > grid.samples(APART_SECONDS)
    at = at[(apart | (energy[at] > MIN_SIZE * smallest)) & (at > 0) & (at < view.n_times - 1)]
    if not len(at):
        return Oddities(Beats.none(), at, shares)

    offsets = np.arange(width * 5 // 6, width * 5 // 6 + flank)
    left, right = (power[np.clip(at[:, None] + side * offsets, 0, view.n_times - 1)].mean(axis=1) for side in (-1, 1))
    # Muscle raises every band at once, so the power above the QRS band tells what to expect within it.
    above = _roughness(grid.cut(residual, at.astype(float))) - 2 * _roughness(templates.shrunk[0]) * energy[at, None]
    muscle = np.maximum(above @ weights, 0) * 0.75 / band  # the share of white noise that the smoothing keeps
    background = np.max([np.sqrt(left * right), (left + right) / 4, muscle], axis=0)
    margins = [energy[at] / width / (MIN_PROMINENCE * background + TINY), energy[at] / (MIN_SIZE * smallest)]
    evidence = 4 * np.log(np.min([*margins, MAX_SIZE * largest / energy[at]], axis=0) + TINY)
    odd = Beats.at(at, ODD, np.where(evidence > UNMISTAKABLE, 2 * evidence, np.minimum(evidence, MAX_ODD_EVIDENCE)))[
        (margins[0] > 1) & (energy[at] < MAX_SIZE * largest)
    ]

    offset = distance_to_nearest(odd.positions, beats.positions)
    misfits = np.where(np.abs(offset) < width, np.searchsorted(beats.positions, odd.positions - offset - 1e-6), -1)
    keep = (misfits >= 0) | ~on_waves(view, odd.positions, beats.positions, shares)
    return Oddities(odd[keep], misfits[keep], shares)


def add_classes(view: View, white: Whitened, beats: Beats, odd: Oddities, rhythm: Rhythm) -> Beats:
    """Gather oddities that look alike into new classes. Returns ``beats`` itself if there are none."""
    grid = view.grid
    slack = grid.samples(0.06)
    learnable = view.learnable(odd.beats.positions).any(axis=1)
    positions, misfits = odd.beats.positions[learnable], odd.misfits[learnable]
    if len(positions) < MIN_MEMBERS:
        return beats
    wide = np.array([smooth(x, grid.samples(0.006)) for x in white.signal])
    rows = grid.cut(wide, positions, slack)
    rows /= np.linalg.norm(rows, axis=2, keepdims=True) + TINY
    free, replaced = np.ones(len(rows), dtype=bool), np.zeros(len(beats), dtype=bool)
    exemplars = np.arange(len(rows))[:: len(rows) // 16 + 1]
    likeness, lags = best_lags(rows, rows[exemplars, :, slack:-slack])
    found: list[Beats] = []
    for _ in range(4):
        votes = np.where(likeness > 0.6, likeness**4, 0) * free[:, None] * free[exemplars]
        best = votes.sum(axis=0).argmax()
        near = np.flatnonzero(votes[:, best])
        if len(near) < MIN_MEMBERS or beats.n_classes + len(found) >= MAX_CLASSES:
            break
        free[exemplars[best]] = False
        aligned = positions[near] + lags[near, best]
        alike = _alike(grid.cut(wide, aligned))
        members, aligned = near[alike], aligned[alike]
        if len(members) < MIN_MEMBERS:
            continue
        free[members] = False
        if on_waves(view, beats.positions, aligned, odd.shares).mean() > 0.6:
            return Beats.at(aligned)  # what was tracked is their T wave
        if _keeps_time(aligned, misfits[members] >= 0, beats, rhythm, view):
            found.append(Beats.at(aligned, beats.n_classes + len(found)))
            replaced[misfits[members][misfits[members] >= 0]] = True
    return Beats.merged(beats[~replaced], *found) if found else beats


def stray_classes(view: View, beats: Beats, candidates: Beats) -> list[int]:
    """The minor classes whose members do not behave like beats, as those of motion artefacts do not."""
    if beats.n_classes < 2:
        return []
    rhythm, counts, strays = Rhythm.of(beats, view.grid), np.bincount(beats.classes), []
    for label in np.flatnonzero((counts > 0) & (counts < counts.max())).tolist():
        own = beats.classes == label
        timely = _keeps_time(beats.positions[own], np.zeros(counts[label], dtype=bool), beats[~own], rhythm, view)
        if not timely or rivals(beats, candidates, label, view.grid) > MAX_RIVALS:
            strays.append(label)
    return strays


def rivals(beats: Beats, candidates: Beats, label: int, grid: Grid) -> float:
    """Per beat of a class, its good matches that had to be left out. Only a heart keeps its refractory period."""
    evidence = beats.evidence[beats.classes == label]
    good = candidates.positions[(candidates.classes == label) & (candidates.evidence > max(3, median(evidence) / 2))]
    late = distance_to_nearest(good, beats.positions)
    # A beat of another shape may match anywhere along its length.
    alike = beats.classes[np.searchsorted(beats.positions, good - late - 1e-6)] == label
    return np.count_nonzero(np.abs(late) > np.where(alike, grid.samples(0.06), grid.samples(0.12))) / len(evidence)


def _roughness(rows: Floats) -> Floats:
    """The power of the white noise that would have the same second differences."""
    return (np.diff(rows, 2) ** 2).mean(axis=-1) / 6


def _alike(rows: Floats) -> Bools:
    """Which rows correlate with the mean of the others."""
    flat = (rows / (np.linalg.norm(rows, axis=2, keepdims=True) + TINY)).reshape(len(rows), -1)
    others = flat.sum(axis=0) - flat
    norms = np.linalg.norm(flat, axis=1) * np.linalg.norm(others, axis=1)
    return (flat * others).sum(axis=1) > MIN_LIKENESS * norms


def _keeps_time(positions: Floats, known: Bools, beats: Beats, rhythm: Rhythm, view: View) -> bool:
    """Whether events behave like beats: they fill gaps in the rhythm, or follow a beat after a fixed time."""
    coupling, until = gaps_around(positions, beats.positions)
    room = np.minimum(coupling, until) > view.grid.refractory
    fills = known | (room & rhythm.fills(positions, beats.positions))
    coupled = room & (np.abs(coupling - median(coupling)) < view.grid.samples(0.05))
    return bool(fills.mean() > 0.7 or (coupled.mean() > 0.6 and coupled.sum() >= 5))
