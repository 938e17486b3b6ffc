"""The heart where no beat was found: in a long interval, in a lapse, or in a whole channel."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import spans
from ..._base.arrays import Floats, Ints
from ..._base.filters import correlate, decimate
from ..._base.noise import median, running_median
from ..._base.pace import Pace
from .spectra import HIGHPASS_HERTZ, highpass_gain
from .windows import Windows, power

# An interval this many times as long as those around it has room for a beat.
LONG_INTERVAL = 1.45
NEIGHBOURS = 8
# A missed beat is what exceeds this many times the louder of the two windows beside it. EMG seldom does.
PROMINENCE = 2.5

# The times and the frequencies below are an adult's.
# A QRS stands out most from the EMG in this band, which holds this share of the power above 20 Hz of a narrow one.
QRS_HERTZ = (10.0, 50.0)
QRS_BAND_SHARE = 0.7
# Energy is summed in steps of this time, and a QRS lasts so many of them.
STEP_SECONDS = 0.02
QRS_STEPS = 5
# The intervals that are tried, for 200 down to 40 beats a minute. The true one may be shorter by this factor.
INTERVAL_SECONDS = (0.4, 0.6, 0.9, 1.35)
INTERVAL_SLACK = 1.3
# The bound rests on the quietest stretches, but on this share of them, since some beats are smaller than others.
QUIET_SHARE = 0.15
# The level between the pulses is this quantile of a stretch. At a high rate the pulses fill half of it.
LEVEL_SHARE = 0.3
ANALYSIS_SFREQ = 200.0
FILTER_SECONDS = 0.1


def long_intervals(positions: Floats, searched: Ints) -> tuple[Floats, Ints]:
    """The stretches of the spans ``searched`` that have room for a beat, as (start, stop), and for how many."""
    points: Floats = np.concatenate([positions, searched.ravel()])
    order = np.argsort(points, kind="stable")
    points = points[order]
    is_end = order >= len(positions)
    lengths = points[1:] - points[:-1]
    n_ends = is_end[1:].astype(float) + is_end[:-1]
    inside = spans.contain(searched, points[:-1] + lengths / 2)
    whole = inside & (n_ends == 0)
    if np.count_nonzero(whole) < 2:
        return np.zeros((0, 2)), np.zeros(0, dtype=np.int64)
    usual = np.interp(points[:-1], points[:-1][whole], running_median(lengths[whole], NEIGHBOURS))
    # Beyond the end of a span, the next beat lies half an interval away on average.
    ratios = inside * (lengths / usual + n_ends / 2)
    long = ratios > LONG_INTERVAL
    room = np.maximum(np.rint(ratios[long]) - 1, 1).astype(np.int64)
    return np.column_stack([points[:-1][long], points[1:][long]]), room


def missed_pulses(x: Floats, heart: Floats, intervals: Floats, room: Ints, windows: Windows) -> tuple[Floats, Floats]:
    """The places and the energies of the largest pulses in long intervals, as many as each has room for."""
    grids = [np.arange(start, stop, windows.length / 2) for start, stop in intervals]
    places = np.concatenate(grids)
    levels = power(windows.spectra(x, places, heart)).sum(axis=1)
    pulses = levels - PROMINENCE * np.maximum(np.roll(levels, 2), np.roll(levels, -2))
    pulses *= levels >= np.maximum(np.roll(levels, 1), np.roll(levels, -1))  # windows overlap, and a pulse counts once
    chosen = []
    for own, count in zip(np.split(np.arange(len(places)), np.cumsum(list(map(len, grids)))), room, strict=False):
        inner = own[2:-2]
        chosen.append(inner[np.argsort(pulses[inner])[-count:]])
    largest = np.concatenate(chosen)
    return places[largest], np.maximum(pulses[largest], 0)


def most_heart_power(x: Floats, recorded: Ints, sfreq: float, pace: Pace) -> float:
    """The most power above 20 Hz that a heart could have in the spans ``recorded``. Infinite if they are too short.

    Every stretch as long as a heart's interval holds a QRS. So a QRS has no more energy than the largest pulse of
    such a stretch, in the quiet ones too.
    """
    factor = pace.factor(sfreq, ANALYSIS_SFREQ)
    taps = _band_pass(sfreq / factor, pace.scale)
    step = max(1, round(STEP_SECONDS * pace.scale * sfreq / factor))
    pulses = []
    for start, stop in recorded.tolist():
        low = decimate(x[start:stop], factor)
        if len(low) > len(taps) + QRS_STEPS * step:
            band = correlate(low - median(low[::step]), taps, len(taps) // 2)[len(taps) // 4 : -len(taps) // 4]
            energies = (band[: len(band) // step * step] ** 2).reshape(-1, step).sum(axis=1)
            pulses.append(np.convolve(energies, np.ones(QRS_STEPS), "valid"))
    # Short trials stand end to end, and a heart beats on through them as often as through one long one.
    joined = np.concatenate([np.zeros(0), *pulses])
    widths = [round(seconds * pace.scale * sfreq / factor / step) for seconds in INTERVAL_SECONDS]
    bounds = [_quiet_pulse(joined, width) / (width * step) for width in widths if width <= len(joined)]
    return INTERVAL_SLACK * max(bounds, default=np.inf) / QRS_BAND_SHARE


def recorded_within(gaps: Ints, start: int, stop: int) -> Ints:
    """What the gaps leave of a span."""
    return spans.between(spans.within(gaps, start, stop), start, stop)


def _quiet_pulse(energies: Floats, width: int) -> float:
    """How far the largest pulse stands above the level, in the quiet stretches of ``width`` steps."""
    stretches = np.sort(sliding_window_view(energies, width)[:: width // 4], axis=1)
    heights = np.sort(stretches[:, -1] - stretches[:, int(LEVEL_SHARE * width)])
    return float(heights[round(QUIET_SHARE * len(heights))])


@lru_cache(maxsize=8)
def _band_pass(sfreq: float, scale: float) -> Floats:
    reach = round(FILTER_SECONDS * sfreq * max(scale, 0.5))
    hertz = np.fft.rfftfreq(8 * reach, 1 / sfreq)
    low, high = (highpass_gain(hertz * scale * HIGHPASS_HERTZ / edge) for edge in QRS_HERTZ)
    response = np.roll(np.fft.irfft(highpass_gain(hertz) * low * (1 - high)), reach)[: 2 * reach + 1]
    window = np.hanning(2 * reach + 3)[1:-1] ** 0.5
    taps = response * window
    return taps - window * taps.sum() / window.sum()
