"""The rough mean of each class of beat, and the point of it on which the beat's event lies."""

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.filters import smooth
from .._base.noise import TINY
from .._base.windows import cut, vertex
from ..model.beats import ODD, Beats
from ..model.heart import AFTER_SECONDS, BEFORE_SECONDS, Heart
from ..model.slopes import Slopes
from ..model.templates import Templates
from ..model.timebase import TimeBase

# The landmark is sought this far each way from the middle of a beat, in a waveform that reaches this far.
SEARCH_SECONDS = 0.08
REACH_SECONDS = 0.18
# That waveform is taken less its mean over this time each way, so that neither offset nor T wave counts.
LEVEL_SECONDS = 0.1
# Smoothing over this time each way leaves the body of a QRS, without pacing spikes or the ringing of a high-pass.
BODY_SECONDS = 0.03
# Two landmarks this near are on the same deflection.
NEAR_SECONDS = 0.008
# More beats of a class than this no longer change its rough mean.
ENOUGH_BEATS = 128


def on_landmarks(slopes: Slopes, beats: Beats, among: Bools) -> Beats:
    """Move each beat to the landmark of its class, in the channel ``among`` some that shows the main class best.

    For the main class that is the peak of the largest deflection. A ventricular beat may have several of one size,
    so the other classes are marked as far from the centre of their energy as the main class is.
    """
    base = slopes.base
    odd = beats.classes == ODD
    each_its_own = beats.relabelled(np.where(odd, beats.n_classes + np.cumsum(odd) - 1, beats.classes))
    reach = base.samples(REACH_SECONDS)
    templates = _means(slopes.pick(np.flatnonzero(among)), each_its_own, reach, 2 * reach + 1)
    waveforms = np.cumsum(templates.means[:, templates.clarity.argmax()], axis=1)
    peaks, centres = np.array([_peak_and_centre(waveform, base) for waveform in waveforms]).T
    alike = centres + peaks[0] - centres[0]
    shifts = np.where(np.abs(peaks - alike) < base.samples(NEAR_SECONDS), peaks, alike)
    return Beats.merged(beats.moved(beats.positions + shifts[each_its_own.classes]))


def rough_heart(slopes: Slopes, beats: Beats) -> Heart:
    """The heart at the detector's rate: enough to know its classes again, and to find it in another block."""
    before = slopes.base.samples(BEFORE_SECONDS)
    templates = _means(slopes, beats, before, before + slopes.base.samples(AFTER_SECONDS))
    precisions = templates.kept * templates.means.shape[2] / (templates.errors / (templates.energies + TINY) + 1e-3)
    waveforms = np.cumsum(templates.shapes, axis=2) * slopes.units[:, None]
    n_channels = len(slopes.data)
    return Heart(slopes.base, waveforms, precisions, np.full(n_channels, len(beats)), np.nan, ((),) * n_channels)


def _means(slopes: Slopes, beats: Beats, before: int, length: int) -> Templates:
    some = beats[beats.sample(ENOUGH_BEATS)]
    rows = np.array([cut(x, some.positions - before, length) for x in slopes.data])
    return Templates.fit(rows, some, slopes.support)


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
