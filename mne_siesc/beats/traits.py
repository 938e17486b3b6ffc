"""Measure the traits by which a heart differs from all else that repeats. Frequencies and times are an adult's."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.filters import smooth
from .._base.noise import TINY, median
from .._base.windows import cut, cut_nearest, taper
from ..sources.rhythm import FIRST, SURPRISE, regular_share
from ..sources.tracking import Track, pooled_gains, timing_variance
from .classes import rivals

# Enough beats for a steady mean or median.
ENOUGH_BEATS = 48
# A cycle is cut into three parts of this length: the P wave's, the QRS's and the T wave's.
PART_SECONDS = 0.22
SPECTRUM_POINTS = 128
# Filters leave the band from 15 Hz up, so the others are measured against it.
EDGES_HZ = (3, 15, 35, 65)
# Timing is never known better than this share of an interval.
EXACT = 2e-4
# The typical change of the log of the interval, in a sinus rhythm and by chance.
RHYTHM_STEP, CHANCE_STEP = 0.03, 0.4


@dataclass(frozen=True)
class Traits:
    """Most are logs, or squeezed alike, so that none has a long tail."""

    count: float  # how many beats there are
    clarity: float  # the evidence for a typical beat
    weakest: float  # and for the weak ones
    quality: float  # the power that repeats over the power that does not
    surplus: float  # the evidence of all the beats, less the cost of their intervals
    rate: float
    jitter: float  # the change from one interval to the next: nil for a clock, large for chance
    orderliness: float  # the log-likelihood ratio of all the intervals: a rhythm's against chance's
    wander: float  # how far the beats stray from a clock, beside the error of their timing
    regularity: float  # the share of the time that lies in a regular rhythm
    coverage: float  # and the share that lies in no pause
    crowding: float  # good matches for which the refractory period left no room
    main_share: float  # of the beats, those with the commonest shape
    size_change: float  # from beat to beat, beyond what noise gives
    shape_change: float  # the same for the shape
    burst_locking: float  # how far the muscle's power swings with the cycle
    pitch: float  # the mean frequency above 15 Hz
    bandwidth: float  # the spread about it
    bass: float  # the power below 15 Hz over that above
    treble: float  # the power above 65 Hz over that above 15 Hz
    white_pitch: float  # the mean frequency against the noise. A motor unit has the colour of its own muscle
    width: float  # the spread in time
    lopsidedness: float  # how much one lobe outweighs those of the other sign
    p_wave: float  # the power that repeats before the QRS over the QRS's own
    t_wave: float  # and after it
    waves: float  # how surely anything slow repeats on either side of the QRS
    midway: float  # and half-way to the next beat, against the noise. A steady oscillation repeats there too
    noise_bass: float  # the noise's power below 15 Hz over that above, which tells a filter or a brain
    noise_treble: float  # and its power above 65 Hz


def measure(track: Track) -> Traits:
    """The traits of a track. Those of shape are taken in the channel that shows it best."""
    channel = int(track.templates.quality.argmax())
    parts = _strength(track), _timing(track), _steadiness(track, channel), _shape(track, channel)
    return Traits(**{name: float(value) for part in parts for name, value in part.items()})


def _strength(track: Track) -> dict[str, float]:
    evidence = np.sort(track.beats.evidence)
    quality = track.templates.quality + TINY**0.25
    positions = track.beats.positions
    costs = np.where(track.view.unbroken(positions), track.rhythm.cost(np.diff(positions), positions[1:]), FIRST)
    surplus = (np.minimum(evidence, 2 * SURPRISE).sum() - costs.sum() - FIRST) * min(
        2 * ENOUGH_BEATS / len(positions), 1
    )
    return {
        "surplus": np.arcsinh(surplus / 20),
        "count": np.log(min(len(evidence), 2 * ENOUGH_BEATS)),
        "clarity": np.arcsinh(min(evidence[len(evidence) // 2], 90) / 2),
        "weakest": np.arcsinh(min(evidence[len(evidence) // 6], 90) / 4),
        "quality": np.log(np.clip(quality.sum(), 0.05, 200)),
    }


def _timing(track: Track) -> dict[str, float]:
    beats, view, grid = track.beats, track.view, track.view.grid
    intervals = np.diff(beats.positions)[view.unbroken(beats.positions)]
    usual = median(intervals) if len(intervals) else view.n_recorded / len(beats)
    # To the next interval but one, if that is less, for bigeminy's sake.
    lags = [lag for lag in (1, 2) if len(intervals) > 2 * lag - 1]
    jitter = min((median(np.abs(np.log(intervals[lag:] / intervals[:-lag]))) for lag in lags), default=0.03)
    room = min(1.5 * usual, grid.longest)
    covered = np.minimum(intervals, room).sum() + room * (len(beats) - len(intervals))
    steps = np.diff(np.log(intervals[: 2 * ENOUGH_BEATS]))
    orderly = _student(steps, RHYTHM_STEP) / _student(steps, CHANCE_STEP)
    return {
        "orderliness": np.arcsinh(np.log(0.85 * orderly + 0.15).sum() / 3),
        "wander": _wander(track, intervals, usual),
        "rate": np.log(grid.sfreq * grid.pace.scale / min(usual, grid.longest)),
        "jitter": np.log(np.clip(jitter, EXACT, 1)),
        "regularity": regular_share(beats, view) if lags else 0.7,
        "coverage": min(covered / view.n_recorded, 1),
        "crowding": np.sqrt(min(rivals(beats, track.candidates, 0, grid), 3)),
        "main_share": np.mean(beats.classes == 0),
    }


def _student(x: Floats, scale: float) -> Floats:
    return 1 / (1 + (x / scale) ** 2 / 3) ** 2 / scale


def _wander(track: Track, intervals: Floats, usual: float) -> float:
    """Errors of timing cancel over several intervals, and a heart's changes of rate add up."""
    ordinary = intervals[np.abs(intervals / usual - 1) < 0.4]
    if len(ordinary) < 2:
        return 2.0
    times, span = np.append(0, np.cumsum(ordinary)), min(4, len(ordinary) // 4 + 1)
    bends = times[2 * span :] - 2 * times[span:-span] + times[: -2 * span]
    error = np.sqrt(median(timing_variance(track))) + EXACT * usual
    return float(np.log(np.clip(median(np.abs(bends)) / error, 0.5, 60)))


def _steadiness(track: Track, channel: int) -> dict[str, float]:
    templates, main = track.templates, track.beats.classes == 0
    gains, errors = (values[main] for values in pooled_gains(track))
    size_change = median(np.diff(gains) ** 2) - median(errors)
    positions, length = track.beats.positions[:ENOUGH_BEATS], track.view.grid.length // 2
    intervals = np.minimum(np.diff(positions), median(np.diff(positions)))
    phases = positions[:-1] + np.array([[0.3], [0.5], [0.7]]) * intervals
    rows = cut_nearest(track.white.signal[channel], phases.ravel() - length / 2, length)
    between = (np.diff(rows) ** 2).mean(axis=1).reshape(phases.shape) / 2
    power = (templates.shapes[0, channel] ** 2).mean() + TINY
    # Far below the QRS, it is the P and T waves that swing.
    levels = np.log(np.vstack([between, templates.noise[: len(intervals), channel]]) + 0.02 * power)
    recorded = between.all(axis=0)
    levels = levels[:, recorded] if recorded.any() else 0 * levels
    *sides, at_beat = np.sort(levels - levels.mean(axis=0), axis=1)[:, levels.shape[1] // 2]
    return {
        "size_change": np.log(np.sqrt(np.clip(size_change, 0, 1)) + 0.03),
        "shape_change": np.clip(at_beat - min(sides), -1, 3),
        "burst_locking": min(max(sides) - min(sides), 3),
    }


def _shape(track: Track, channel: int) -> dict[str, float]:
    view, grid = track.view, track.view.grid
    second, length = grid.sfreq * grid.pace.scale, grid.samples(PART_SECONDS)
    chosen = np.flatnonzero(track.beats.classes == 0)[:ENOUGH_BEATS]
    positions, weights = track.beats.positions[chosen], 1 / track.templates.noise[chosen, channel]
    rows = cut(view.slopes[channel], positions - 1.5 * length, 3 * length)
    # The product of two means over different beats holds only what repeats.
    halves = _two_means(rows, weights).reshape(2, 3, length) * taper(length, length // 4, length // 4)
    hertz = np.fft.rfftfreq(SPECTRUM_POINTS, 1 / second)[1:]
    differencing = 2 * np.sin(np.pi * hertz / second)
    spectra = np.fft.rfft(halves, SPECTRUM_POINTS)[..., 1:] / differencing
    repeating = (spectra[0] * spectra[1].conj()).real
    scatter = np.array([smooth(np.abs(part) ** 2 / 4, 4) for part in spectra[0] - spectra[1]]) + TINY
    qrs = np.maximum(repeating[1] - 2 * scatter[1], 0) + 1e-3 * np.abs(repeating[1]) + TINY
    whitening = np.abs(np.fft.rfft(track.white.whiteners[channel], SPECTRUM_POINTS)[1:] * differencing) ** 2 + TINY
    low, above = (hertz > EDGES_HZ[0]) & (hertz <= EDGES_HZ[1]), hertz > EDGES_HZ[1]
    p_wave, whole, t_wave = np.maximum(repeating[:, low | (above & (hertz < EDGES_HZ[2]))].sum(axis=1), 0) + TINY
    # The QRS in the bands that stand above their noise, and without what a filter may or may not have taken.
    kept = qrs / (qrs + 3 * scatter[1]) * np.minimum(hertz / EDGES_HZ[1], 1) ** 2
    delay = np.exp(1j * np.pi * (hertz / second - 0.5))
    wave = np.fft.irfft(np.append(0, spectra[:, 1].mean(axis=0) * kept * delay))[:length]
    energy = wave**4 + TINY
    spread = np.sqrt(np.cov(np.arange(length), aweights=energy / energy.max(), ddof=0)) / second

    pitch = np.average(hertz[above], weights=qrs[above])

    def share(power: Floats, band: np.ndarray) -> float:
        return float(np.log(np.clip(power[band].sum() / power[above].sum(), 1e-3, 100)))

    return {
        "pitch": np.log(pitch),
        "bandwidth": np.average(np.abs(hertz[above] / pitch - 1), weights=qrs[above]),
        "waves": np.arcsinh((repeating / scatter)[::2, hertz < 20].mean()),
        "bass": share(qrs, low),
        "treble": share(qrs, hertz > EDGES_HZ[3]),
        "white_pitch": np.log(np.average(hertz, weights=qrs * whitening + TINY)),
        "width": np.log(spread + 0.002),
        "lopsidedness": abs(wave.max() + wave.min()) / (np.ptp(wave) + TINY),
        "p_wave": np.log(np.clip(p_wave / whole, 1e-4, 10)),
        "t_wave": np.log(np.clip(t_wave / whole, 1e-4, 10)),
        "midway": _midway(track, channel, positions, weights),
        "noise_bass": share(1 / whitening, low),
        "noise_treble": share(1 / whitening, hertz > EDGES_HZ[3]),
    }


def _midway(track: Track, channel: int, positions: Floats, weights: Floats) -> float:
    length, interval = track.view.grid.length // 2, median(np.diff(track.beats.positions))
    even, odd = _two_means(cut(track.white.signal[channel], positions + (interval - length) / 2, length), weights)
    return float(np.log(np.clip(even @ odd / ((track.templates.shapes[0, channel] ** 2).sum() + TINY), 3e-3, 3)))


def _two_means(rows: Floats, weights: Floats) -> Floats:
    """The weighted mean of the even rows, and of the odd ones."""
    return np.array([weights[half::2] @ rows[half::2] / weights[half::2].sum() for half in (0, 1)])
