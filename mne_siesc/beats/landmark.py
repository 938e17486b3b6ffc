"""Put each beat's event on one point of its shape, and keep that point and the class numbers from block to block."""

from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.noise import TINY
from .._base.windows import cut, vertex
from ..sources.beat_list import ODD, Beats
from ..sources.matching import best_lags
from ..sources.slopes import Grid, View

# The landmark is sought this far each way from the middle of a beat...
SEARCH_SECONDS = 0.08
# ...on the waveform less its mean over this time each way, so that neither offset nor T wave counts.
LEVEL_SECONDS = 0.1
# Smoothing over this time each way leaves the body of a QRS, without pacing spikes or the ringing of a high-pass.
BODY_SECONDS = 0.03
# A minor class keeps its own peak if that lies this near to where the main class's would.
NEAR_SECONDS = 0.008
# Templates of successive blocks that correlate this well are one class.
SAME_SHAPE = 0.85


@dataclass(frozen=True)
class Detection:
    """The beats of one block, in its samples, and the shape of each class around them."""

    beats: Beats
    shapes: Floats  # (n_classes, n_channels, 2 * reach + 1) as slopes at the detector's rate

    @classmethod
    def of(cls, beats: Beats) -> "Detection":
        """Beats whose shapes are not known."""
        return cls(beats, np.zeros((0, 0, 0)))


def locate(view: View, beats: Beats, channel: int) -> Detection:
    """Move each beat to the landmark of its class, as it shows in one channel.

    For the main class that is the peak of the largest deflection. A ventricular beat may have several of one size,
    so the other classes are marked as far from the centre of their energy as the main class is.
    """
    grid = view.grid
    reach = grid.samples(SEARCH_SECONDS + LEVEL_SECONDS)
    slopes = np.stack([cut(x, beats.positions - reach, 2 * reach + 1) for x in view.slopes], axis=1)
    counts = view.learnable(beats.positions) / (np.einsum("bcl,bcl->bc", slopes, slopes) + 1e-12) + 1e-30
    groups = [np.flatnonzero(beats.classes == label) for label in range(beats.n_classes)]
    groups += list(np.flatnonzero(beats.classes == ODD)[:, None])
    means = np.array([np.einsum("bc,bcl->cl", counts[g] / (counts[g].sum(axis=0) + TINY), slopes[g]) for g in groups])
    peaks, centres = np.array([_peak_and_centre(np.cumsum(mean[channel]), grid) for mean in means]).T
    alike = centres + peaks[0] - centres[0]
    shifts = np.where(np.abs(peaks - alike) < grid.samples(NEAR_SECONDS), peaks, alike)
    positions = beats.positions.copy()
    for group, shift in zip(groups, shifts, strict=True):
        positions[group] += shift
    shapes = [[cut(x, shifts[k : k + 1], len(x))[0] for x in means[k]] for k in range(beats.n_classes)]
    return Detection(Beats.merged(beats.moved(positions * grid.factor)), np.array(shapes))


@dataclass
class Catalogue:
    """The classes met so far in a recording."""

    grid: Grid
    shapes: list[Floats] = field(default_factory=list)  # the latest of each
    lags: list[float] = field(default_factory=list)  # how far its event lies after that shape's centre

    def enter(self, detection: Detection) -> Beats:
        """Give the next block's beats the numbers and the landmarks of the classes that they continue."""
        beats, grid = detection.beats, self.grid
        if not len(detection.shapes):
            return beats
        slack = grid.samples(SEARCH_SECONDS)
        slopes = detection.shapes
        labels, shifts = np.full(len(slopes) + 1, ODD), np.zeros(len(slopes) + 1)
        likeness = lags = np.zeros((len(slopes), 0))
        if self.shapes:
            likeness, lags = best_lags(slopes, np.array(self.shapes)[..., slack:-slack])
        for new, shape in enumerate(slopes):
            if likeness[new].max(initial=0) > SAME_SHAPE:
                known = labels[new] = likeness[new].argmax()
                lag = lags[new, known] + self.lags[known]
                # The same deflection as before is found afresh in each block, so that errors do not add up.
                shifts[new] = lag if abs(lag) > grid.samples(NEAR_SECONDS) else 0.0
                if known not in labels[:new]:
                    self.shapes[known], self.lags[known] = shape, shifts[new]
            else:
                labels[new] = len(self.shapes)
                self.shapes.append(shape)
                self.lags.append(0.0)
        moved = beats.moved(beats.positions + shifts[beats.classes] * grid.factor)
        return moved.relabelled(labels[beats.classes])


def _peak_and_centre(waveform: Floats, grid: Grid) -> tuple[float, float]:
    """How far the largest deflection, and the centre of the energy, lie after the middle of the waveform."""
    level, middle = grid.samples(LEVEL_SECONDS), len(waveform) // 2
    waveform = waveform - smooth(waveform, level) / smooth(np.ones(len(waveform)), level)
    energy = smooth(waveform, grid.samples(BODY_SECONDS)) ** 4 * np.hanning(len(waveform))
    first = middle - grid.samples(SEARCH_SECONDS)
    sizes = np.abs(smooth(waveform, grid.samples(NEAR_SECONDS)))
    at = first + int(sizes[first : len(sizes) - first].argmax())
    centre = energy @ (np.arange(len(energy)) - middle) / (energy.sum() + TINY)
    return at - middle + float(vertex(*sizes[at - 1 : at + 2, None])[0]), centre
