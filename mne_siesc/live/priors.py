"""Turn what was seen of a source into the `Prior` that the posterior follows it with."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from .._base.arrays import Bools, Floats
from .._base.filters import convolve, smooth
from .._base.noise import TINY, median
from .._base.windows import add_rows, cut, cut_nearest, slope, taper
from ..model.beats import Beats
from ..model.noise import autoregressive, quiet_spectrum
from ..model.rhythm import FIRST, N_KINDS, following_intervals, interval_prior, kind_density
from .posterior import Prior
from .ticks import Ticks
from .variation import N_SHAPES, learn_shapes

# The times are for an adult. The whitener notches hum and its harmonics narrowly, and is long enough to predict each
# pulse from the last on any clock that is too fast to be followed as a source.
WHITENER_SECONDS = 0.28
# Bands weaker than this share of the median band are raised no further: they hold little but rounding error.
WHITENER_FLOOR = 0.02
# An offset is expected with this many times the power of the strongest band.
OFFSET_POWER = 10.0
# Within this time of a beat, this share of what is left in the QRS's band is the beat's variation, and not noise.
NEAR_SECONDS = 0.1
VARIATION = 0.6
# This share of a whitened template's power, over this time each way, counts as noise.
MISFIT = 0.002
MISFIT_SECONDS = 0.02
# The noise level's two parts follow within these times.
SLOW_SECONDS = 0.08
FAST_SECONDS = 0.008
# Guesses that begin within this time are the same beat.
TOGETHER_SECONDS = 0.05
# So many channels weigh the guesses. More add time, and next to no certainty about when a beat is.
JUDGES = 3
# Until the stream has learnt again, the cycle length may drift by so many of the prior's steps.
CYCLE_DRIFT = 2
# The band of a QRS: smoothed over the first time each way, less smoothed over the second.
TREBLE_SECONDS = 0.004
BASS_SECONDS = 0.04
# The SD of the noise that is assumed at first, beside the height of a known beat.
ASSUMED_LEVEL = 0.05
# The share of beats that are expected at any time at all.
UNFORESEEN = 0.02
# Any class may follow either kind of beat, at the intervals of any other, with this much of their weight.
BORROWED = 0.1


@dataclass(frozen=True)
class Noise:
    """One channel less the heart and any other source, made white."""

    whitener: Floats
    white: Floats
    recorded: Bools

    @classmethod
    def of(cls, rest: Floats, steady: Floats, recorded: Bools, beats: Beats, ticks: Ticks) -> "Noise":
        """Whiten to a typical variance of 1 the ``rest`` and the ``steady`` lines and clocks, which come with it."""
        near = np.zeros(len(rest))
        reach = ticks.samples(NEAR_SECONDS)
        window = taper(2 * reach, reach // 2, reach // 2)[None]
        add_rows(near, window, np.rint(beats.positions) - reach, np.zeros_like(beats.classes))
        noise = rest + steady - VARIATION * near * in_qrs_band(rest, ticks)
        whitener = _whitener(noise[recorded], ticks)
        white = convolve(rest + steady, whitener)
        scale = 1 / (1.5 * median(np.abs(white[recorded][::4])) + 1e-6 * np.ptp(rest) + TINY**0.25)
        return cls(whitener * scale, white * scale, recorded)

    @classmethod
    def assumed(cls, template: Floats, ticks: Ticks) -> "Noise":
        """Before any signal is seen: muscle with a flat spectrum, over drift, and well below a known beat."""
        whitener = np.zeros(ticks.samples(WHITENER_SECONDS) + 1)
        memory = np.exp(-np.arange(len(whitener) - 1) / ticks.samples(BASS_SECONDS))
        whitener[0] = 1
        whitener[1:] = -memory / memory.sum()
        level = ASSUMED_LEVEL * np.ptp(convolve(template, whitener)) + TINY**0.25
        return cls(whitener / level, np.zeros(1), np.zeros(1, dtype=bool))


@dataclass(frozen=True)
class ChannelPrior:
    """One channel's part of a `Prior`."""

    templates: Floats
    shapes: Floats
    white_templates: Floats
    white_shapes: Floats
    misfit: Floats

    @property
    def clarity(self) -> float:
        """The energy of the main class over that of the noise."""
        return float(self.white_templates[0] @ self.white_templates[0])


def learn_channel_prior(
    templates: Floats, lead_in: int, beats: Beats, noise: Noise, ticks: Ticks, sizes: Floats | float = 1.0
) -> ChannelPrior:
    """Measure how a source varies in one channel, from which its templates were subtracted at these ``sizes``."""
    starts = beats.positions - ticks.before
    ages = slice(lead_in, lead_in + ticks.length)
    white_templates = np.array([convolve(template, noise.whitener)[ages] for template in templates])
    rows = cut(noise.white, starts, ticks.length)
    whole = cut_nearest(noise.recorded.astype(float), starts, ticks.length).all(axis=1)
    # What changes from one tick to the next is noise, for a QRS varies more slowly.
    variances = 0.5 * np.mean(np.diff(rows) ** 2, axis=1) + 1e-6
    rows += np.reshape(sizes - 1, (-1, 1)) * white_templates[beats.classes]
    whitening = toeplitz(noise.whitener[: ticks.length], np.zeros(ticks.length))
    shapes = np.empty((len(templates), ticks.length, N_SHAPES))
    for label, template in enumerate(templates):
        own = whole & (beats.classes == label)
        shapes[label] = learn_shapes(template[ages], whitening, rows[own], variances[own], ticks)
    misfit = MISFIT * np.array([smooth(x**2, ticks.samples(MISFIT_SECONDS)) for x in white_templates])
    return ChannelPrior(templates, shapes, white_templates, whitening @ shapes, misfit)


def assemble(parts: dict[int, ChannelPrior], n_channels: int, lead_in: int, beats: Beats, ticks: Ticks) -> Prior:
    """The prior of a source that shows in the channels of ``parts``."""
    channels = sorted(parts, key=lambda channel: -parts[channel].clarity)
    best = parts[channels[0]]

    def stacked(name: str) -> Floats:
        out = np.zeros((n_channels, *getattr(best, name).shape))
        out[channels] = [getattr(parts[channel], name) for channel in channels]
        return out

    rises = slope(best.white_templates)
    timing = -np.einsum("ka,kaj->kj", rises, best.white_shapes) / ((rises**2).sum(axis=1, keepdims=True) + 1e-3)
    together = ticks.samples(TOGETHER_SECONDS) // ticks.spacing
    intervals = ticks.length + ticks.spacing * (np.arange(ticks.n_waits, dtype=float) - together)
    return Prior(
        channels=np.array(channels),
        n_judges=min(JUDGES, len(channels)),
        templates=stacked("templates"),
        shapes=stacked("shapes"),
        white_templates=stacked("white_templates"),
        white_shapes=stacked("white_shapes"),
        misfit=stacked("misfit"),
        timing=np.ascontiguousarray(timing),
        events=np.full(beats.n_classes, float(ticks.before)),
        hazards=hazards(beats, intervals, ticks),
        lead_in=lead_in,
        spacing=ticks.spacing,
        together=together,
        slow_rate=1 / (1 + SLOW_SECONDS * ticks.second),
        fast_rate=1 / (1 + FAST_SECONDS * ticks.second),
    )


def hazards(beats: Beats, intervals: Floats, ticks: Ticks) -> Floats:
    """The chance that the next beat comes at each of evenly spaced ``intervals``, if it has not come before.

    Returns shape (2, n_intervals, n_classes): after a beat of the main class, and after any other.
    """
    step = intervals[1] - intervals[0]
    lengths = interval_prior(ticks).lengths
    kinds, cycle = following_intervals(beats.positions, ticks)
    cycle = smooth(cycle, CYCLE_DRIFT)
    densities = np.array([kind_density(kind, intervals[:, None], lengths, ticks) @ cycle for kind in range(N_KINDS)])
    # How often each kind of interval, after either kind of beat, has ended in each class.
    ends = kinds[:-1, :, None] * (beats.classes[1:, None] == np.arange(beats.n_classes))[:, None]
    shares = (np.bincount(beats.classes + 1, minlength=beats.n_classes + 1)[1:] + 0.5) / (
        len(beats) + 0.5 * beats.n_classes
    )
    out = np.empty((2, len(intervals), beats.n_classes))
    for row, after in enumerate((beats.classes[:-1] == 0, beats.classes[:-1] != 0)):
        counts = np.tensordot(after + BORROWED, ends, 1) + np.outer(FIRST, shares)
        density = step * densities.T @ (counts / counts.sum())
        # What lies beyond an interval includes a pause, which keeps the chance low once a beat is overdue.
        untimed = UNFORESEEN + max(0.0, 1 - density.sum())
        beyond = np.cumsum(density.sum(axis=1)[::-1])[::-1] + untimed
        out[row] = density / beyond[:, None] + untimed * step / (cycle @ lengths) * shares
    out[:, intervals < ticks.refractory] = 0
    return out


def _whitener(noise: Floats, ticks: Ticks) -> Floats:
    """The autoregressive filter that flattens a channel less its heart, lines included, and passes no offset."""
    order = ticks.samples(WHITENER_SECONDS)
    length = 1 << (3 * order - 1).bit_length()
    frames = sliding_window_view(np.pad(noise, (0, max(length - len(noise), 0)), "reflect"), length)[:: length // 2]
    spectrum = quiet_spectrum(frames - frames.mean(axis=1, keepdims=True))[0]
    spectrum /= spectrum.max()
    spectrum[0] += OFFSET_POWER * length
    taps = autoregressive(spectrum + WHITENER_FLOOR * median(spectrum) + 1e-10, order)
    return taps / taps[0]


def in_qrs_band(x: Floats, ticks: Ticks) -> Floats:
    """The part of a signal that a QRS shares."""
    return smooth(x, ticks.samples(TREBLE_SECONDS)) - smooth(x, ticks.samples(BASS_SECONDS))
