"""The papers' picture of structural intensity."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mne.io import BaseRaw, RawArray

from .._base.gaps import fill_gaps
from .._base.log import quiet
from .._base.names import default_names
from ..scalespace.intensity import event_intensity
from ..scalespace.lines import find_lines
from ..scalespace.params import SIParams, resolve_params
from .canvas import AFTER, BEFORE, HEART, MARK, finish, make_axes, set_title, span_of, unit_of

# G** is scaled by its mean over this much signal on each side of what is shown.
CONTEXT_SECONDS = 10.0
MOST_SECONDS = 120.0


def plot_structural_intensity(
    raw: BaseRaw,
    pick: Any = None,
    *,
    start: float = 0,
    duration: float = 4,
    params: SIParams | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot the papers' figure: the signal, its maxima lines in the time-scale plane, and G** with its threshold.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.
    pick : str | int | None
        The channel. None is the first that `si_find_events` would take.
    start, duration : float
        The stretch to show, in seconds, of two minutes at most.
    params : SIParams | None
        The parameters of G**. None is the 2009 preset.
    axes : array-like of matplotlib.axes.Axes | None
        Three axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    References
    ----------
    Guméry et al. (2009).

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=10, seed=0)
    >>> figure = plot_structural_intensity(truth.raw, start=2, duration=5, show=False)
    """
    channel, sfreq = _channel(raw, pick), raw.info["sfreq"]
    first, last = span_of(raw, start, duration)
    if last - first > MOST_SECONDS * sfreq:
        raise ValueError(f"duration={duration} s has too many maxima lines to draw. Pass {MOST_SECONDS:g} or less.")
    params, origin = resolve_params(params, sfreq), max(0, first - round(CONTEXT_SECONDS * sfreq))
    x = raw.get_data([channel], origin, min(last + round(CONTEXT_SECONDS * sfreq), raw.n_times))[0].copy()
    fill_gaps(x, sfreq)
    lines, times, shown = (
        find_lines(x, params),
        (origin + np.arange(len(x))) / sfreq,
        slice(first - origin, last - origin),
    )
    intensity = event_intensity(lines, params, len(x))
    intensity /= intensity.mean() or 1
    lines = lines.only((lines.origins >= shown.start) & (lines.origins < shown.stop))
    landmarks = intensity[lines.origins] > params.threshold

    figure, grid = make_axes(axes, 3, height=1.9, sharex=True)
    (top, middle, bottom), (scale, unit) = grid[:, 0], unit_of(raw, channel)
    top.plot(times[shown], x[shown] * scale, color=BEFORE, linewidth=0.6)
    top.plot(times[lines.origins[landmarks]], x[lines.origins[landmarks]] * scale, ".", color=HEART)
    top.set_ylabel(unit)
    set_title(top, f"{raw.ch_names[channel]}, with the landmarks at which G** passes its threshold")
    widths = 1000 * np.sqrt(lines.scales) / 2 / sfreq
    for chosen, color in ((~landmarks, BEFORE), (landmarks, HEART)):
        courses = np.pad((lines.positions[chosen] + origin) / sfreq, ((0, 0), (0, 1)), constant_values=np.nan)
        middle.plot(courses.ravel(), np.tile(np.append(widths, np.nan), len(courses)), color=color, linewidth=0.7)
    middle.axhline(1000 * np.sqrt(params.n_min) / 2 / sfreq, color=MARK, linestyle=":", linewidth=1)
    middle.set(ylabel="Scale (SD in ms)", ylim=(0, widths[-1]))
    set_title(middle, "Maxima lines that reach Nmin (dotted)")
    bottom.plot(times[shown], intensity[shown], color=AFTER)
    bottom.axhline(params.threshold, color=MARK, linestyle="--", linewidth=1)
    bottom.set(xlabel="Time (s)", ylabel="G** over its mean", xlim=(first / sfreq, (last - 1) / sfreq))
    set_title(bottom, "Structural intensity, and its threshold S1 (dashed)")
    return finish(figure, show)


def _channel(raw: BaseRaw, pick: Any) -> int:
    if not isinstance(raw, BaseRaw):
        raise TypeError(f"raw must be an MNE Raw, got {type(raw).__name__}. For a file, use mne_siesc.read_raw first.")
    if pick is None:
        kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        return int(raw.ch_names.index(default_names(kinds, raw.info["bads"], ("emg", "ecg"))[0]))
    with quiet():
        one_sample = RawArray(np.zeros((len(raw.ch_names), 1)), raw.info.copy())
        return int(raw.ch_names.index(one_sample.pick(pick, exclude="bads").ch_names[0]))
