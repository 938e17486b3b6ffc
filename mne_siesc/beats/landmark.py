"""Put each beat's event on one point of its shape, and keep that point and the class numbers from block to block."""

from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.noise import TINY
from .._base.windows import cut, vertex
from ..model.beats import ODD, Beats
from ..model.heart import REACH_SECONDS, HeartShapes
from ..model.likeness import best_lags
from ..model.slopes import Slopes
from ..model.timebase import TimeBase
from .detection import Detection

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
# More beats than this no longer move a landmark.
ENOUGH_BEATS = 128


def locate(slopes: Slopes, units: Floats, beats: Beats, channel: int, move: bool = True) -> Detection:
    """Move each beat to the landmark of its class, as it shows in one channel.

    For the main class that is the peak of the largest deflection. A ventricular beat may have several of one size,
    so the other classes are marked as far from the centre of their energy as the main class is.
    """
    base = slopes.base
    groups = [np.flatnonzero(beats.classes == label) for label in range(beats.n_classes)]
    groups += list(np.flatnonzero(beats.classes == ODD)[:, None])
    means, shares = map(np.array, zip(*(_mean(slopes, beats.positions[group]) for group in groups), strict=True))
    peaks, centres = np.array([_peak_and_centre(np.cumsum(mean[channel]), base) for mean in means]).T
    alike = centres + peaks[0] - centres[0]
    shifts = np.where(np.abs(peaks - alike) < base.samples(NEAR_SECONDS), peaks, alike) * move
    positions = beats.positions.copy()
    for group, shift in zip(groups, shifts, strict=True):
        positions[group] += shift
    shapes = [[cut(x, shifts[k : k + 1], len(x))[0] for x in means[k]] for k in range(beats.n_classes)]
    heart = HeartShapes(np.array(shapes) * (shares[0] * units)[:, None], base.sfreq)
    return Detection(Beats.merged(beats.moved(positions * base.factor)), heart)


def _mean(slopes: Slopes, positions: Floats) -> tuple[Floats, Floats]:
    """The mean slopes of each channel around some beats, and the share of each mean that is not noise."""
    reach = slopes.base.samples(REACH_SECONDS)
    positions = positions[:: len(positions) // ENOUGH_BEATS + 1]
    rows = np.stack([cut(x, positions - reach, 2 * reach + 1) for x in slopes.data], axis=1)
    energies = np.einsum("bcl,bcl->bc", rows, rows)
    weights = slopes.support.learnable(positions) / (energies + 1e-12) + 1e-30
    weights /= weights.sum(axis=0)
    mean = np.einsum("bc,bcl->cl", weights, rows)
    power = (mean**2).sum(axis=1) + TINY
    noise = (weights**2 * np.maximum(energies - power, 0)).sum(axis=0)
    return mean, np.clip(2 * (1 - noise / power), 0, 1)


@dataclass
class Catalogue:
    """The classes met so far in a recording."""

    base: TimeBase
    shapes: list[Floats] = field(default_factory=list)  # the latest of each
    lags: list[float] = field(default_factory=list)  # how far its event lies after that shape's centre

    def enter(self, detection: Detection) -> Beats:
        """Give the next block's beats the numbers and the landmarks of the classes that they continue."""
        beats = detection.beats
        base = self.base
        if detection.heart is None:
            return beats
        slack = base.samples(SEARCH_SECONDS)
        # No channel counts for more because of its unit.
        shapes = detection.heart.shapes / (np.abs(detection.heart.shapes[0]).max(axis=1, keepdims=True) + TINY)
        labels = np.full(len(shapes) + 1, ODD)
        shifts = np.zeros(len(shapes) + 1)
        likeness = lags = np.zeros((len(shapes), 0))
        if self.shapes:
            likeness, lags = best_lags(shapes, np.array(self.shapes)[..., slack:-slack])
        for new, shape in enumerate(shapes):
            if likeness[new].max(initial=0) > SAME_SHAPE:
                known = labels[new] = likeness[new].argmax()
                lag = lags[new, known] + self.lags[known]
                # The same deflection as before is found afresh in each block, so that errors do not add up.
                shifts[new] = lag if abs(lag) > base.samples(NEAR_SECONDS) else 0.0
                if known not in labels[:new]:
                    self.shapes[known] = shape
                    self.lags[known] = shifts[new]
            else:
                labels[new] = len(self.shapes)
                self.shapes.append(shape)
                self.lags.append(0.0)
        moved = beats.moved(beats.positions + shifts[beats.classes] * base.factor)
        return moved.relabelled(labels[beats.classes])


def _peak_and_centre(waveform: Floats, base: TimeBase) -> tuple[float, float]:
    """How far the largest deflection, and the centre of the energy, lie after the middle of the waveform."""
    level = base.samples(LEVEL_SECONDS)
    middle = len(waveform) // 2
    waveform = waveform - smooth(waveform, level) / smooth(np.ones(len(waveform)), level)
    energy = smooth(waveform, base.samples(BODY_SECONDS)) ** 4 * np.hanning(len(waveform))
    first = middle - base.samples(SEARCH_SECONDS)
    sizes = np.abs(smooth(waveform, base.samples(NEAR_SECONDS)))
    at = first + int(sizes[first : len(sizes) - first].argmax())
    centre = energy @ (np.arange(len(energy)) - middle) / (energy.sum() + TINY)
    return at - middle + float(vertex(*sizes[at - 1 : at + 2, None])[0]), centre
