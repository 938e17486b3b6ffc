"""Propose: first guesses at the waves of one source. They are cheap, and are never judged."""

from functools import cache

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.filters import correlate, moving_sum, smooth
from .._base.noise import TINY, local_power, median, running_median
from .._base.peaks import peaks
from ..model.beats import Beats
from ..model.likeness import best_lags
from ..model.matching import Candidates
from ..model.noise import Whitened, whiten
from ..model.series import Series
from ..model.slopes import Slopes
from ..model.templates import BAND_SECONDS
from ..scalespace.intensity import event_intensity
from ..scalespace.lines import find_lines
from ..scalespace.params import SIParams
from .source import MIN_MEMBERS

# G** looks at only so much of a block.
MODES_SECONDS = 24.0
# Successive intervals are alike within this change of their log.
REGULAR_CHANGE = 0.06
# Nearly every stretch of this length holds a beat.
CYCLE_SECONDS = 1.5
# A wave that stands this many times above the mean of its stretch is plain, and a larger one no plainer.
MOST_CREST = 7.0
# A mode of G** may lie this far from the middle of its QRS, and two on waves of one shape this far apart on it.
MODE_SLACK_SECONDS = 0.08
WAVE_SLACK_SECONDS = 0.05
# A wave is loud with this many times the median energy.
LOUD = 3.0
# So many waves are tried as the model of the others, each against so many.
N_EXEMPLARS = 12
N_WITNESSES = 48
# In whitened noise a QRS is about one and a half cycles at this frequency, of any phase.
PULSE_HZ = 20.0
PULSE_SD_SECONDS = 0.02
# The height, in SDs of the noise, of the faintest pulse that can be followed. Taller ones count for little more.
HEIGHT = 2.5
TALLEST = 5.0
LEVEL_SECONDS = 0.5
# Pulses are sought in so many channels.
PULSED_CHANNELS = 3


def mode_contrast(slopes: Slopes, params: SIParams) -> Floats:
    """G** of each channel over its local level, so that a mode in quiet EMG counts for more than one in a burst."""
    step = slopes.base.samples(0.06)
    contrast = np.zeros(slopes.data.shape)
    for channel, x in enumerate(slopes.data):
        lines = find_lines(np.cumsum(x), params)
        intensity = event_intensity(lines, params, slopes.n_times)
        coarse = np.flatnonzero(slopes.support.recorded[channel, ::step]) * step
        if len(coarse) and intensity.any():
            level = running_median(intensity[coarse], 12) + 1e-3 * median(intensity[coarse])
            contrast[channel] = intensity / (np.interp(np.arange(slopes.n_times), coarse, level) + TINY**0.5)
    return np.minimum(contrast, 100) * slopes.support.usable


def from_modes(slopes: Slopes, params: SIParams) -> Beats:
    """The modes of G** that look alike. As in the paper, each passes S1 and has its window L."""
    strengths = np.log1p(mode_contrast(slopes, params) ** 2)
    strength = strengths.sum(axis=0)
    modes = peaks(strength, int(params.window / 2), 2 * np.log(np.hypot(1, params.threshold)))
    modes = modes[np.argsort(-strength[modes], kind="stable")]
    return lookalikes(whiten(slopes), modes, np.sqrt(strengths[:, modes].T))


def from_energy(slopes: Slopes) -> Beats:
    """For a QRS too narrow for the scales of G**, such as a newborn's: the loud waves that look alike."""
    white = whiten(slopes)
    energy = smooth((white.signal**2).sum(axis=0), slopes.base.samples(WAVE_SLACK_SECONDS))
    places = peaks(energy, int(slopes.base.refractory / 2), LOUD * median(energy))
    places = places[np.argsort(-energy[places], kind="stable")]
    return lookalikes(white, places, np.ones((len(places), len(white.signal))))


def is_regular(seeds: Beats) -> bool:
    """Whether most intervals between some guesses are much like the one before, or the one before that."""
    logs = np.log(np.diff(seeds.positions) + 1)
    changes = np.minimum(np.abs(logs[2:] - logs[1:-1]), np.abs(logs[2:] - logs[:-2]))
    return bool(np.count_nonzero(changes < REGULAR_CHANGE) > max(len(changes) / 2, MIN_MEMBERS))


def crests(slopes: Slopes) -> Floats:
    """In each channel and each stretch that could hold a beat, how far a wave stands out: (n_channels, n_stretches)."""
    frame = min(slopes.base.samples(CYCLE_SECONDS), slopes.n_times)
    band = np.array([smooth(x, slopes.base.samples(BAND_SECONDS)) for x in slopes.data]) * slopes.support.usable
    sizes = np.abs(band[:, : slopes.n_times // frame * frame]).reshape(len(band), -1, frame)
    return np.minimum(sizes.max(axis=2) / (sizes.mean(axis=2) + TINY), MOST_CREST)


def clearest_start(slopes: Slopes, length: int) -> int:
    """Where the excerpt of ``length`` samples starts that has the highest `crests` in any channel."""
    frame = slopes.base.samples(CYCLE_SECONDS)
    return frame * int(np.max([moving_sum(own, 0, length // frame) for own in crests(slopes)], axis=0).argmax())


def lookalikes(white: Whitened, places: Ints, channel_weights: Floats) -> Beats:
    """Find the place that most others resemble, and align those on it. The first places count most."""
    if len(places) < 2:
        return Beats.none()
    base = white.base
    positions = places + _to_sharpest(white, places, channel_weights)
    slack = base.samples(WAVE_SLACK_SECONDS)
    rows = base.cut(white.signal, positions, slack).swapaxes(0, 1)
    rows *= (channel_weights / (np.linalg.norm(rows, axis=2) + TINY))[..., None]
    exemplars = rows[:N_WITNESSES][:: max(1, min(len(rows), N_WITNESSES) // N_EXEMPLARS), :, slack:-slack]
    likeness, lags = best_lags(rows[:N_WITNESSES], exemplars)
    votes = np.where(likeness > 0.999, 0, np.minimum(likeness, 0.9) ** 4)
    best = votes.sum(axis=0).argmax()
    weights = votes[:, best]
    lags = lags[:, best]
    for _ in range(2):
        samples = slack + np.rint(lags).astype(int)[:, None] + np.arange(base.length)
        shape = np.tensordot(weights, rows[np.arange(len(lags))[:, None], :, samples], 1).T
        likeness, lags = (result[:, 0] for result in best_lags(rows, (shape + exemplars[best] * weights.mean())[None]))
        weights = likeness**4
    typical = np.sort(likeness)[-min(len(likeness), max(3, len(likeness) // 10))]
    return Beats.merged(Beats.at(positions + lags, 0, likeness)[likeness >= 0.75 * typical])


def from_pulses(slopes: Slopes) -> Beats:
    """For a heart too faint for G**: the likeliest rhythm of plain pulses, in the channels where they recur most."""
    if not len(slopes.support.stretches):
        return Beats.none()
    white = whiten(slopes)
    wavelets = _wavelets(white.base.second)
    base = white.base
    support = slopes.support
    matched = np.array([[correlate(x, wavelet, len(wavelet) // 2) for wavelet in wavelets] for x in white.signal])
    for both, usable in zip(matched, support.usable, strict=True):
        # The pulses' own band sets the level, since a burst need not have the colour of the rest.
        both *= (
            usable / np.sqrt(local_power(np.hypot(*both), usable, base.samples(LEVEL_SECONDS)) / 2)
            if usable.any()
            else 0
        )
    tried = []
    for even, odd in matched[np.argsort(-_recurrence(matched, slopes))[:PULSED_CHANNELS]]:
        for heights in (even, odd, -even, -odd):
            at = peaks(heights, wavelets.shape[1] // 6, 0.8)
            evidence = HEIGHT * (np.minimum(heights[at], TALLEST) - HEIGHT / 2)
            widths = base.second / PULSE_HZ / np.sqrt(2 * np.pi * HEIGHT * heights[at])
            tried.append(Series.of(Candidates(at.astype(float), 0 * at, evidence, evidence, widths), support))
    return max(tried, key=lambda series: series.log_likelihood).beats


def _recurrence(matched: Floats, slopes: Slopes) -> Floats:
    """For each channel, the height of the tallest peak in the autocorrelation of its pulses' power."""
    if len(matched) <= PULSED_CHANNELS:
        return np.zeros(len(matched))
    base = slopes.base
    power = np.minimum((matched**2).sum(axis=1), TALLEST**2)
    spectra = np.abs(np.fft.rfft((power - power.mean(axis=1, keepdims=True)) * slopes.support.usable)) ** 2
    correlations = np.fft.irfft(spectra)[:, int(base.refractory) : int(base.longest)]
    return np.array(
        [smooth(x - x.mean(), base.samples(0.04)).max() for x in correlations] if correlations.size else [0]
    )


def _to_sharpest(white: Whitened, places: Ints, channel_weights: Floats) -> Floats:
    """How far each place is from the sharpest activity near it. A T wave pulls a mode off its QRS."""
    base = white.base
    slack = base.samples(MODE_SLACK_SECONDS)
    near = places[:, None] + np.arange(-slack, slack + 1)
    total = np.zeros(near.shape)
    for x, weights in zip(white.signal, channel_weights.T, strict=True):
        power = smooth(smooth(x, base.samples(0.012)) ** 2, base.samples(0.05)).take(near, mode="clip")
        total += power * (weights**2 / (power.max(axis=1) + TINY))[:, None]
    return total.argmax(axis=1) - float(slack)


@cache
def _wavelets(adult_second: float) -> Floats:
    reach = int(3 * PULSE_SD_SECONDS * adult_second)
    seconds = np.arange(-reach, reach + 1) / adult_second
    phases = 2 * np.pi * PULSE_HZ * seconds
    wavelets = np.array([np.cos(phases), np.sin(phases)]) * np.exp(-0.5 * (seconds / PULSE_SD_SECONDS) ** 2)
    return wavelets / np.linalg.norm(wavelets, axis=1, keepdims=True)
