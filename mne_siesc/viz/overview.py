"""A whole cleaning in one picture."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .._base import spans
from .._base.arrays import Floats
from .._base.percent import percent
from ..beats.concerns import MIN_COVERAGE
from ..cancel.concerns import MATTERS
from .canvas import AFTER, BEFORE, HEART, finish, make_axes, set_title, unit_of
from .result import Result, chosen_channels, error_over_time, stretches_of
from .survey import Survey
from .wording import error_text

MOST_CHANNELS = 16
# In the order of drawing: a gap inside a stretch with no heart shows as a gap.
SHADES = {"no heart": "#e3daf1", "concern": "#fde6b5", "gap": "#d6d6d6"}
# A stretch is drawn at least this share of the picture wide, or a second in a night would not show.
NARROWEST = 0.002
# An interval this many times the typical one spans a gap, and says nothing of the rate.
LONGEST_INTERVAL = 5.0
# An envelope's axis spans no more than this ratio.
WIDEST_RATIO = 1e3
# The error is drawn in a strip of this share of a channel's height. It darkens from each of these values on.
STRIP = 0.1
ERROR_COLORS = {0.0: "#d5e8d4", 0.02: "#f2dc7a", 0.05: "#e8923c", MATTERS: "#9c1c16"}


def plot_overview(fit: Result, picks: Any = None, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot the whole recording: each channel's RMS envelope before and after, its error, and the heart rate.

    The strip under an envelope is the stated error over the EMG's power in the few seconds around, so measure where
    it is pale. Gaps, stretches with no heart and stretches with a concern are shaded. The recording is read once, in
    parts, so a night needs little memory.

    Parameters
    ----------
    fit : CardiacFit
        From `clean_ecg_siesc`.
    picks : str | list | None
        The channels. None is all of them, or sixteen with those that need a look among them.
    axes : array-like of matplotlib.axes.Axes | None
        One for each channel, and one for the heart rate.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> from mne_siesc import clean_ecg_siesc, simulate_emg_ecg
    >>> _, fit = clean_ecg_siesc(simulate_emg_ecg(duration=10, seed=0).raw, return_fit=True, verbose=False)
    >>> figure = plot_overview(fit, show=False)
    """
    channels = chosen_channels(fit, picks, MOST_CHANNELS)
    figure, grid = make_axes(axes, len(channels) + 1, height=row_height(len(channels)), sharex=True)
    draw_overview(fit, Survey.of(fit, channels), grid[:, 0])
    return finish(figure, show)


def row_height(n_channels: int) -> float:
    """The inches for each row, so that a few channels fit on one screen."""
    return float(np.clip(4 / (n_channels + 1), 0.85, 1.5))


def draw_overview(fit: Result, survey: Survey, rows: Any) -> None:
    """Draw each channel of a survey, and the heart rate, on axes of their own."""
    seconds, time_unit = _time_unit(fit)
    shaded: set[str] = set()
    for row, (channel, one) in enumerate(zip(survey.channels, rows, strict=False)):
        scale, unit = unit_of(fit.original, channel)
        _draw_envelopes(one, survey.times / seconds, survey.before[row] * scale, survey.after[row] * scale)
        shaded |= _shade(one, fit, channel, seconds)
        _draw_error(one, fit, channel, seconds)
        set_title(one, _title(fit, channel))
        one.set_ylabel(unit)
    _draw_rate(rows[-1], fit, seconds)
    for one in rows:
        one.set_xlim(0, _duration(fit) / seconds)
    rows[-1].set_xlabel(f"Time ({time_unit})")
    keys: list[Any] = [
        Line2D([], [], color=BEFORE, label=f"RMS above {survey.highpass:.3g} Hz, before"),
        Line2D([], [], color=AFTER, label="after"),
    ]
    keys += [Patch(color=color, label=kind) for kind, color in SHADES.items() if kind in shaded]
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderpad": 0, "borderaxespad": 0.4}
    rows[0].legend(handles=keys, ncols=len(keys), frameon=False, fontsize="small", **place)
    rows[-1].legend(handles=_error_keys(), ncols=len(ERROR_COLORS), frameon=False, fontsize="small", **place)


def draw_thumbnail(fit: Result, survey: Survey, rows: Any) -> None:
    """Draw the channel that most needs a look over the heart rate, on two bare axes."""
    channel = chosen_channels(fit, None, 1)[0]
    row = survey.channels.index(channel)
    _draw_envelopes(rows[0], survey.times, survey.before[row], survey.after[row])
    _draw_error(rows[0], fit, channel, 1.0)
    _draw_rate(rows[1], fit, 1.0)
    rows[1].set_title("", loc="left")
    for one in rows:
        _shade(one, fit, channel, 1.0)
        one.set_xlim(0, _duration(fit))
        one.set_axis_off()


def _title(fit: Result, channel: int) -> str:
    found = bool(fit.heart_found[channel])
    notes = [_cleaned_text(fit, channel), error_text(fit.error[channel], found)]
    return ": ".join(filter(None, [fit.ch_names[channel], ", ".join(filter(None, notes))]))


def _cleaned_text(fit: Result, channel: int) -> str:
    """How much of a channel was left as it is. Empty if next to none was."""
    coverage = fit.coverage[channel]
    if not coverage:
        return "left unchanged"
    return f"heart found in {percent(coverage)} of the time" if coverage < MIN_COVERAGE else ""


def _draw_error(axes: Axes, fit: Result, channel: int, seconds: float) -> None:
    edges, errors = error_over_time(fit, channel)
    for (least, color), most in zip(ERROR_COLORS.items(), [*list(ERROR_COLORS)[1:], np.inf], strict=True):
        runs = edges[spans.runs((errors >= least) & (errors < most))] / seconds
        bars = [(start, stop - start) for start, stop in runs.tolist()]
        if bars:
            axes.broken_barh(bars, (0, STRIP), transform=axes.get_xaxis_transform(), facecolor=color, zorder=3)


def _error_keys() -> list[Patch]:
    limits = [f"{100 * limit:g}" for limit in ERROR_COLORS][1:]
    between = [f"{low} to {high} %" for low, high in pairwise(limits)]
    labels = [f"error under {limits[0]} %", *between, f"over {limits[-1]} %"]
    return [Patch(color=color, label=label) for color, label in zip(ERROR_COLORS.values(), labels, strict=True)]


def _duration(fit: Result) -> float:
    return fit.original.n_times / fit.original.info["sfreq"]


def _time_unit(fit: Result) -> tuple[float, str]:
    duration = _duration(fit)
    return (3600.0, "h") if duration > 3 * 3600 else (60.0, "min") if duration > 600 else (1.0, "s")


def _draw_envelopes(axes: Axes, times: Floats, before: Floats, after: Floats) -> None:
    """On a log scale, since the heart may be many times the size of the muscle."""
    axes.plot(times, before, color=BEFORE, linewidth=0.7)
    axes.plot(times, after, color=AFTER, linewidth=0.9)
    values = np.concatenate([before[before > 0], after[after > 0]])
    if not len(values):
        axes.set_yticks([])
        return
    middle = np.median(values)
    low = max(np.percentile(values, 0.5), middle / WIDEST_RATIO**0.5) / 1.4
    high = min(values.max(), low * WIDEST_RATIO) * 1.4
    axes.set(ylim=(low * (low / high) ** (STRIP / (1 - STRIP)), high), yscale="log")
    axes.yaxis.set_major_locator(
        LogLocator(subs=(1,) if high > 100 * low else (1, 3) if high > 10 * low else (1, 2, 5))
    )
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_rate(axes: Axes, fit: Result, seconds: float) -> None:
    times = (fit.events[:, 0] - fit.original.first_samp) / fit.original.info["sfreq"]
    intervals = np.diff(times)
    axes.set_ylabel("bpm")
    kept = (intervals > 0) & (np.diff(np.searchsorted(_joins(fit), times)) == 0)
    if not kept.any():
        set_title(axes, "Heart rate: too few beats")
        axes.set_yticks([])
        return
    kept &= intervals < LONGEST_INTERVAL * np.median(intervals[kept])
    rates, size = 60 / intervals[kept], float(np.clip(60 / np.sqrt(len(times)), 0.7, 4))
    axes.plot(times[1:][kept] / seconds, rates, ".", color=HEART, markersize=size, rasterized=True)
    margin = 0.1 * np.median(rates)
    axes.set_ylim(rates.min() - margin, rates.max() + margin)
    set_title(axes, "Heart rate, beat by beat")


def _joins(fit: Result) -> Floats:
    """The seconds at which runs or epochs were put end to end."""
    notes = fit.original.annotations
    edges = np.array([text.lower().startswith("edge") for text in notes.description], dtype=bool)
    return notes.onset[edges] - fit.original.first_time


def _shade(axes: Axes, fit: Result, channel: int, seconds: float) -> set[str]:
    """Shade a channel's stretches, and return their kinds."""
    own, least = stretches_of(fit, channel), NARROWEST * _duration(fit)
    for kind, color in SHADES.items():
        bars = [(one.start / seconds, max(one.stop - one.start, least) / seconds) for one in own if one.kind == kind]
        if bars:
            axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), facecolor=color, label=kind)
    return {one.kind for one in own}
