"""Pictures of a cleaning. Each reads only the samples that it shows."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._base.arrays import Floats
from .._base.gaps import fill_gaps
from .canvas import AFTER, BEFORE, HEART, MARK, MOST_POINTS, extremes, finish, make_axes, set_title, span_of, unit_of
from .result import Result

MOST_CHANNELS, MOST_CLASSES, MOST_BEATS, MOST_MARKS = 4, 6, 40, 600
ENVELOPE_SECONDS = 0.15
# The spectrum is the mean over so many stretches of this length, spread through the recording.
SPECTRUM_STRETCHES, SPECTRUM_SECONDS = 8, 15.0
READ_SAMPLES = 2**19


def plot_cleaning(
    fit: Result,
    picks: Any = None,
    *,
    start: float = 0,
    duration: float = 10,
    drift: bool = True,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each channel before and after, and what was removed, with the beats and the envelope.

    Parameters
    ----------
    fit : CardiacFit
        From `clean_ecg_siesc`.
    picks : str | list | None
        The channels. None is the first four.
    start, duration : float
        The stretch to show, in seconds.
    drift : bool
        Whether to show offset and drift, which can dwarf the EMG of a DC-coupled recording.
    axes : array-like of matplotlib.axes.Axes | None
        Three for each channel.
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
    >>> figure = plot_cleaning(fit, start=2, duration=5, show=False)
    """
    channels, sfreq = _channels(fit, picks), fit.original.info["sfreq"]
    first, last = span_of(fit.original, start, duration)
    figure, grid = make_axes(axes, 3 * len(channels), height=1.25, sharex=True)
    traces = _traces(fit, channels, first, last, drift)
    times = np.linspace(first, last - 1, traces.shape[-1]) / sfreq
    beats = (fit.events[:, 0] - fit.original.first_samp) / sfreq
    beats = beats[(beats >= times[0]) & (beats <= times[-1])]
    for channel, lines, (top, middle, bottom) in zip(channels, traces, grid.reshape(-1, 3), strict=True):
        scale, unit = unit_of(fit.original, channel)
        before, after, removed, envelope = lines * scale
        top.plot(times, before, color=BEFORE, linewidth=0.5)
        if len(beats) <= MOST_MARKS:
            top.plot(
                beats, np.full(len(beats), 0.96), "v", color=MARK, markersize=3, transform=top.get_xaxis_transform()
            )
        middle.plot(times, after, color=AFTER, linewidth=0.5)
        middle.plot(times, envelope, color=MARK, linewidth=1)
        bottom.plot(times, removed, color=HEART, linewidth=0.7)
        middle.set_ylim(top.get_ylim())
        bottom.set_ylim(np.mean(bottom.get_ylim()) + np.ptp(top.get_ylim()) * np.array([-0.5, 0.5]))
        for one, label in ((top, "before, with the beats"), (middle, "after, with its envelope"), (bottom, "removed")):
            set_title(one, f"{fit.ch_names[channel]}: {label}")
            one.set(ylabel=unit, xlim=(times[0], times[-1]))
    grid[-1, 0].set_xlabel("Time (s)")
    return finish(figure, show)


def plot_templates(fit: Result, picks: Any = None, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot the template of each class over some of its aligned beats.

    Parameters
    ----------
    fit : CardiacFit
        From `clean_ecg_siesc`.
    picks : str | list | None
        The channels. None is the first four.
    axes : array-like of matplotlib.axes.Axes | None
        One for each channel and each class, up to six classes.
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
    >>> figure = plot_templates(fit, show=False)
    """
    channels, raw, length = _channels(fit, picks), fit.original, len(fit.times)
    figure, grid = make_axes(axes, len(channels), n_classes_drawn(fit), 2.2, sharey="row")
    starts = fit.events[:, 0] - raw.first_samp + round(fit.times[0] * raw.info["sfreq"])
    for label, column in enumerate(grid.T):
        own = starts[(fit.classes == label) & (starts >= 0) & (starts + length <= raw.n_times)]
        beats = [raw.get_data(channels, start, start + length) for start in own[:: len(own) // MOST_BEATS + 1].tolist()]
        for row, (channel, one) in enumerate(zip(channels, column, strict=True)):
            scale, unit = unit_of(raw, channel)
            count = np.count_nonzero(fit.classes == label)
            set_title(one, f"{fit.ch_names[channel]}: " + (f"class {label}\n{count} beats" if count else "no beats"))
            one.set(xlabel="Time from the beat (s)", ylabel=unit if label == 0 else None)
            if count:
                template = fit.templates[label, channel]
                for beat in beats:
                    one.plot(fit.times, _levelled(beat[row], template) * scale, color=BEFORE, lw=0.3, alpha=0.4)
                one.plot(fit.times, template * scale, color=HEART)
    return finish(figure, show)


def plot_spectrum(fit: Result, picks: Any = None, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot the spectrum before and after. A long recording is sampled in eight places.

    Parameters
    ----------
    fit : CardiacFit
        From `clean_ecg_siesc`.
    picks : str | list | None
        The channels. None is the first four.
    axes : array-like of matplotlib.axes.Axes | None
        One for each channel.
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
    >>> figure = plot_spectrum(fit, show=False)
    """
    from scipy.signal import welch

    channels, raw = _channels(fit, picks), fit.original
    figure, grid = make_axes(axes, len(channels), height=2.4, sharex=True)
    sfreq = raw.info["sfreq"]
    length = min(round(SPECTRUM_SECONDS * sfreq), raw.n_times)
    starts = np.linspace(0, raw.n_times - length, min(SPECTRUM_STRETCHES, raw.n_times // length)).astype(int).tolist()
    stretches = np.array([_read(fit, channels, start, start + length)[:, :2] for start in starts])
    for x in stretches.reshape(-1, length):
        fill_gaps(x, sfreq)
    hertz, power = welch(stretches, sfreq, nperseg=min(round(sfreq / 2), length))
    for channel, spectra, one in zip(channels, power.mean(axis=0), grid[:, 0], strict=True):
        scale, unit = unit_of(raw, channel)
        for spectrum, color, label in zip(spectra, (BEFORE, AFTER), ("before", "after"), strict=True):
            one.plot(hertz[1:], 10 * np.log10(np.maximum(spectrum[1:] * scale**2, 1e-30)), color=color, label=label)
        set_title(one, fit.ch_names[channel])
        one.set(ylabel=f"dB re 1 {unit}²/Hz", xlim=(0, min(sfreq / 2, 500)))
        one.set_ylim(bottom=max(one.get_ylim()[0], one.get_ylim()[1] - 70))
        one.legend(loc="upper right")
    grid[-1, 0].set_xlabel("Frequency (Hz)")
    return finish(figure, show)


def n_classes_drawn(fit: Result) -> int:
    """How many columns `plot_templates` has."""
    return min(max(len(fit.templates), 1), MOST_CLASSES)


def _channels(fit: Result, picks: Any) -> list[int]:
    return list(range(len(fit.ch_names)))[:MOST_CHANNELS] if picks is None else fit._picked(picks)


def _levelled(beat: Floats, template: Floats) -> Floats:
    """A beat without the offset and the slope by which it differs from its template."""
    recorded, samples = np.isfinite(beat), np.arange(len(beat))
    if recorded.sum() < 2:
        return beat
    return beat - np.polyval(np.polyfit(samples[recorded], (beat - template)[recorded], 1), samples)


def _read(fit: Result, channels: list[int], start: int, stop: int) -> Floats:
    """Each channel before, after and removed: (n_channels, 3, n_times)."""
    before, removed = (raw.get_data(channels, start, stop) for raw in (fit.original, fit.removed))
    return np.stack([before, before - removed, removed], axis=1)


def _traces(fit: Result, channels: list[int], first: int, last: int, drift: bool) -> Floats:
    """`_read` and the envelope, thinned to what a screen can show."""
    step = 1 if last - first <= 8 * MOST_POINTS else (last - first) // MOST_POINTS
    stride, sfreq, parts = step * max(1, READ_SAMPLES // step), fit.original.info["sfreq"], []
    for start in range(first, last, stride):
        lines = _read(fit, channels, start, min(start + stride, last))
        levels, envelopes = np.array([level_and_envelope(x, sfreq) for x in lines[:, 1]]).swapaxes(0, 1)
        if drift:
            envelopes += levels
        else:
            lines[:, :2] -= levels[:, None]
        parts.append(extremes(np.concatenate([lines, envelopes[:, None]], axis=1), step))
    return np.concatenate(parts, axis=-1)


def level_and_envelope(x: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """The running mean, and the running RMS about it."""
    from scipy.ndimage import uniform_filter1d

    filled, size = x.copy(), max(2, round(ENVELOPE_SECONDS * sfreq))
    fill_gaps(filled, sfreq)
    level = uniform_filter1d(filled, size)
    return level, np.where(np.isfinite(x), np.sqrt(np.abs(uniform_filter1d((filled - level) ** 2, size))), np.nan)
