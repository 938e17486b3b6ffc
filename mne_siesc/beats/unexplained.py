"""The waves that the sources leave unexplained: the next proposal, or beats whose shape was seen only once."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.filters import smooth
from .._base.noise import TINY
from .._base.peaks import peaks
from ..model.beats import ODD, Beats, nearest
from ..model.matching import Candidates
from ..model.noise import Whitened
from ..model.templates import Templates
from ..model.timebase import TimeBase

# Smoothing over this time each way keeps the band below 30 Hz, in which any QRS outweighs muscle.
BAND_SECONDS = 0.016
QRS_SECONDS = 0.12
FLANK_SECONDS = 0.3
# A wave stands out if its power is this many times that on its flanks.
MIN_PROMINENCE = 6.0
# A beat has at least the first of these shares of the energy of the heart's other beats. A high-pass filter leaves
# little of a broad ventricular beat, so beyond the first time from them, where no T wave lies, it may have the second.
# Beyond the second time the heart may have gone on at any size, as after a change of gain.
MIN_SIZES = (0.15, 0.03, 1e-4)
APART_SECONDS = (0.36, 2.0)
MAX_SIZE = 200.0
# A wave of no known shape may be an artefact. It is at most this many nats likelier a beat, so the rhythm decides.
MAX_ODD_EVIDENCE = 3.0
# Few beats have a shape that never recurs. Beyond this share, the more such waves there are, the more are artefacts.
ODD_SHARE = 0.05


@dataclass(frozen=True)
class Unexplained:
    """Places where the residual stands out, as one source sees it."""

    white: Whitened  # the residual
    places: Ints  # the largest first
    shares: Floats  # how much each channel counts
    evidence: Floats  # that each is a QRS

    @classmethod
    def of(cls, white: Whitened, templates: Templates, beats: Beats) -> "Unexplained":
        """Look for bursts of energy in the QRS band of what a source leaves."""
        base = white.base
        band = base.samples(BAND_SECONDS)
        width = base.samples(QRS_SECONDS)
        sizes = np.array([[(smooth(shape, band) ** 2).sum() for shape in shapes] for shapes in templates.shapes])
        # A template that has shrunk to next to nothing is no yardstick: beside it, all of its channel's noise is huge.
        shares = templates.clarity * templates.kept[0] ** 2
        shares /= shares.sum() + TINY
        weights = shares / (sizes[0] + TINY**0.5)
        smallest = (sizes @ weights).min() + TINY
        largest = (sizes @ weights).max()
        power = weights @ np.square([smooth(x, band) for x in white.signal])
        energies = smooth(power, 2 * width // 3)
        at = peaks(energies, int(0.7 * base.refractory))
        distances = nearest(at.astype(float), beats.positions)[1]
        least = np.array(MIN_SIZES)[np.searchsorted(np.array(APART_SECONDS) * base.second, distances)]
        at = at[(energies[at] > least * smallest / width) & white.support.trusted[at]]
        at = at[energies[at] > MIN_PROMINENCE * _flanks(power, at, base)]
        at = at[np.argsort(-energies[at], kind="stable")]
        if not len(at):
            return cls(white, at, shares, np.zeros(0))
        # Muscle raises every band at once, so the power above the QRS band tells what to expect within it.
        energy = energies[at] * width
        rows = base.cut(white.signal, at.astype(float)).swapaxes(0, 1)
        above = _roughness(rows) - 2 * _roughness(templates.shapes[0]) * energy[:, None]
        muscle = np.maximum(above @ weights, 0) * 0.75 / band  # the share of white noise that the smoothing keeps
        prominence = energies[at] / (MIN_PROMINENCE * np.maximum(_flanks(power, at, base), muscle) + TINY)
        margins = np.min([prominence, energy / (MIN_SIZES[0] * smallest), MAX_SIZE * largest / energy], axis=0)
        return cls(white, at, shares, 4 * np.log(margins))

    def odd_beats(self, beats: Beats) -> Candidates:
        """Those that may be beats, and lie on no known wave."""
        base = self.white.base
        positions = self.places.astype(float)
        free = (self.evidence > 0) & (nearest(positions, beats.positions)[1] > base.samples(QRS_SECONDS))
        order = np.flatnonzero(free)[np.argsort(positions[free])]
        count = len(order)
        evidence = np.minimum(self.evidence[order], MAX_ODD_EVIDENCE) - np.log1p(count / (ODD_SHARE * len(beats) + 2))
        return Candidates(
            positions[order], np.full(count, ODD), evidence, np.full(count, -20.0), np.full(count, base.second)
        )


def _flanks(power: Floats, at: Ints, base: TimeBase) -> Floats:
    """The power on either side of each place. One loud side counts, but for less than two."""
    offsets = base.samples(QRS_SECONDS) * 5 // 6 + np.arange(base.samples(FLANK_SECONDS))
    left, right = (power.take(at[:, None] + side * offsets, mode="clip").mean(axis=1) for side in (-1, 1))
    return np.maximum(np.sqrt(left * right), (left + right) / 4)


def _roughness(rows: Floats) -> Floats:
    """The power of the white noise that would have the same second differences."""
    return (np.diff(rows, 2) ** 2).mean(axis=-1) / 6
