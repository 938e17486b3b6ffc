"""The report of a cleaning: a page of its own, or a section of an MNE report."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import starmap
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from .. import __version__
from .._base.percent import percent
from . import overview
from .canvas import HEART, unit_of
from .cleaning import MOST_CHANNELS, n_classes_drawn, plot_cleaning, plot_spectrum, plot_templates
from .cohort import thumbnail_tag
from .examples import choose_examples
from .methods import methods_text
from .page import bullets, document, encoded, figure_cell, image, table, text
from .result import Result, chosen_channels, stretches_of
from .survey import Survey
from .wording import HEADLINES, Verdict, clock, counted, error_text, listed, marked_time

# So many reasons leave room for the overview on the first screen.
MOST_REASONS, MOST_STRETCHES = 4, 12
HEADINGS = ("Channel", "Heart found", "Beats", "Rate (bpm)", "Ratio before", "Ratio after", "Needs a look")
RATIO_NOTE = (
    "The ratio is the signal's RMS around the heartbeats over that between them. After cleaning, 1 is ideal: more is "
    "ECG left in, and less is signal lost."
)
MEASURES = ("Channel", "Error", "RMS before", "RMS after", "Median frequency before", "Median frequency after")
MEASURES_NOTE = (
    "All are above 20 Hz. The error is the expected power of heart left in and muscle taken out, over the EMG's, and "
    "is mostly within a factor of 3 of the truth. The value with no heart lies within the ± about 9 times in 10."
)
LIBRARIES = ("mne", "numpy", "scipy", "numba")


@dataclass(frozen=True)
class Section:
    """A part of a report: a figure with its caption, or HTML."""

    title: str
    figure: Figure | None = None
    caption: str = ""
    html: str = ""


def report_page(
    fits: Sequence[Result], title: str, *, settings: Mapping[str, Any] | None = None, warnings: Sequence[str] = ()
) -> str:
    """A page that needs no other file, for the cleanings of one file: one for each of its sampling rates."""
    surveys = [_survey(fit) for fit in fits]
    body = [f'<p class="note">{text("; ".join(map(_extent, fits)))}</p>', _verdict(fits, warnings)]
    for fit, survey in zip(fits, surveys, strict=True):
        rate = f" ({fit.original.info['sfreq']:g} Hz)" if len(fits) > 1 else ""
        for section in _sections(fit, survey, settings or {}):
            body += [f"<h2>{text(section.title + rate)}</h2>", section.html]
            if section.figure is not None:
                picture = image(encoded(section.figure), section.title)
                body.append(f"<figure>{picture}<figcaption>{text(section.caption)}</figcaption></figure>")
    doubtful = min(range(len(fits)), key=lambda index: Verdict.of(fits[index].summary()).rank)
    head = thumbnail_tag("overview", encoded(_thumbnail(fits[doubtful], surveys[doubtful])))
    if cleaned := [fit for fit in fits if fit.heart_found.any()]:
        head += thumbnail_tag("heart", encoded(_heart_thumbnail(cleaned[0])))
    return document(title, body, head)


def add_fit(report: mne.Report, fit: Result, title: str) -> None:
    """Add the same sections to an MNE report."""
    place: dict[str, Any] = {"section": text(title), "tags": ("ecg-removal",)}
    report.add_html(_verdict([fit], ()), "Verdict", **place)
    for section in _sections(fit, _survey(fit), {}):
        if section.figure is None:
            report.add_html(section.html, section.title, **place)
        else:
            report.add_figure(section.figure, section.title, caption=text(section.caption), image_format="png", **place)


def _survey(fit: Result) -> Survey:
    return Survey.of(fit, chosen_channels(fit, None, overview.MOST_CHANNELS))


def _extent(fit: Result) -> str:
    sfreq = fit.original.info["sfreq"]
    return f"{counted(len(fit.ch_names), 'channel')}, {clock(fit.original.n_times / sfreq)} at {sfreq:g} Hz"


def _verdict(fits: Sequence[Result], warnings: Sequence[str]) -> str:
    verdict = Verdict.of([row for fit in fits for row in fit.summary()])
    parts = [f"<p><strong>{HEADLINES[verdict.level]}.</strong> {text(verdict.summary)} {marked_time(fits)}</p>"]
    parts.append(bullets(verdict.reasons, MOST_REASONS))
    if warnings:
        # A concern is a warning too, so these are open only if nothing above has said it.
        summary = f"<summary>{counted(len(warnings), 'warning')} in full</summary>"
        parts.append(f"<details{' open' * (not verdict.reasons)}>{summary}{bullets(warnings, len(warnings))}</details>")
    return f'<div class="verdict {verdict.level}">{"".join(parts)}</div>'


def _sections(fit: Result, survey: Survey, settings: Mapping[str, Any]) -> Iterator[Section]:
    """One at a time, so that only one figure is held."""
    rows = _axes(len(survey.channels) + 1, 1, overview.row_height(len(survey.channels)), sharex=True)
    overview.draw_overview(fit, survey, rows[:, 0])
    caption = "The blue envelope should have lost the heart's pulses and kept the muscle's bursts. "
    caption += "The strip under it is the error over the EMG's power in the seconds around. "
    caption += "Measure where it is pale. "
    caption += "In the heart rate, a stray dot is an early, a missed or a false beat. "
    caption += "A rate that never varies is a pacemaker's or another machine's."
    yield Section("The whole recording", rows[0, 0].figure, caption + _shown(fit, survey.channels))
    yield Section("Measures, and how wrong they may be", html=_measures_table(fit))
    yield Section("Channels", html=_channel_table(fit))
    if stretches_of(fit):
        yield Section("Marked stretches", html=_stretch_list(fit))
    for example in choose_examples(fit, survey):
        rows = _axes(3 * len(example.channels), 1, 1.1, sharex=True)
        span: dict[str, Any] = {"start": example.start, "duration": example.duration}
        figure = plot_cleaning(fit, example.channels, drift=False, axes=rows, show=False, **span)
        caption = (
            f"From {clock(example.start)}. {example.why} Offset and drift are hidden here, and kept in the output."
        )
        yield Section(example.title, figure, caption)
    channels = chosen_channels(fit, None, MOST_CHANNELS)
    if fit.heart_found.any():
        rows = _axes(len(channels), n_classes_drawn(fit), 2.0, sharey="row")
        caption = "The mean of what was subtracted (red) over some of the beats (grey). It should look like an ECG."
        yield Section(
            "Templates", plot_templates(fit, channels, axes=rows, show=False), caption + _shown(fit, channels)
        )
    rows = _axes(len(channels), 1, 2.0, sharex=True)
    caption = "The heart lies mostly below 100 Hz. Above that, the two curves should meet."
    yield Section("Spectrum", plot_spectrum(fit, channels, axes=rows, show=False), caption + _shown(fit, channels))
    yield Section("For a paper's methods", html=f"<blockquote>{text(methods_text(fit, settings))}</blockquote>")
    yield Section("Version and settings", html=_settings_table({"method": fit.method, **fit.settings, **settings}))


def _axes(n_rows: int, n_columns: int, height: float, **options: Any) -> Any:
    """Axes that pyplot does not know, so that no window opens and any thread may draw."""
    figure = Figure(figsize=(11, 0.5 + height * n_rows), layout="constrained")
    return figure.subplots(n_rows, n_columns, squeeze=False, **options)


def _thumbnail(fit: Result, survey: Survey) -> Figure:
    figure = Figure(figsize=(3.5, 0.7))
    margins = {"left": 0, "right": 1, "bottom": 0, "top": 1, "hspace": 0}
    overview.draw_thumbnail(fit, survey, figure.subplots(2, height_ratios=(2, 1), gridspec_kw=margins))
    return figure


def _heart_thumbnail(fit: Result) -> Figure:
    """The usual beat of the heart that was used, or with none, of what was removed."""
    figure = Figure(figsize=(2.2, 1.0))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    heart = fit.heart or fit
    for usual in heart.templates[:1]:
        axes.plot(heart.times, usual.T, color=HEART, linewidth=0.8, alpha=0.7)
    return figure


def _shown(fit: Result, channels: list[int]) -> str:
    if len(channels) == len(fit.ch_names):
        return ""
    return f" Shown: {len(channels)} of {len(fit.ch_names)} channels, chosen by their need of a look."


def _measures_table(fit: Result) -> str:
    def cells(channel: int, row: dict[str, Any]) -> list[str]:
        scale, unit = unit_of(fit.original, channel)
        rms = [_quantity(row[f"rms_{when}"] * scale, unit, ".4g") for when in ("before", "after")]
        medians = [_quantity(row[f"median_{when}_hz"], "Hz", ".1f") for when in ("before", "after")]
        if np.isfinite(row["error_percent"]):
            rms[1] += f" ± {percent(row['rms_error_percent'] / 100)}"
            medians[1] += f" ± {max(row['median_error_hz'], 0.1):.1f} Hz"
        error = error_text(row["error_percent"] / 100, row["heart_found"]).removeprefix("error ")
        return [text(row["channel"]), *map(figure_cell, (error or "–", *rms, *medians))]

    return table(MEASURES, starmap(cells, enumerate(fit.summary()))) + f'<p class="note">{MEASURES_NOTE}</p>'


def _quantity(value: float, unit: str, form: str) -> str:
    return f"{value:{form}} {unit}".strip() if np.isfinite(value) else "–"


def _channel_table(fit: Result) -> str:
    def cells(row: dict[str, Any]) -> list[str]:
        powers = [row["locked_before_db"], row["locked_after_db"]]
        rate = f"{row['heart_rate_bpm']:.0f}" if np.isfinite(row["heart_rate_bpm"]) else "–"
        ratios = [f"{10 ** (db / 20):.2f} ({db:+z.1f} dB)" if np.isfinite(db) else "–" for db in powers]
        found = "yes" if row["heart_found"] else "no"
        return [text(row["channel"]), *map(figure_cell, (found, row["beats"], rate, *ratios)), text(row["concerns"])]

    return table(HEADINGS, map(cells, fit.summary())) + f'<p class="note">{RATIO_NOTE}</p>'


def _stretch_list(fit: Result) -> str:
    lines = [
        f"{clock(one.start)} to {clock(one.stop)}, {listed(one.ch_names)}: {one.reason or one.kind}"
        for one in sorted(stretches_of(fit), key=lambda one: one.start)
    ]
    return bullets(lines, MOST_STRETCHES)


def _settings_table(settings: Mapping[str, Any]) -> str:
    def value(setting: Any) -> str:
        return ", ".join(map(str, setting)) if isinstance(setting, list | tuple) else str(setting)

    libraries = ", ".join([f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in LIBRARIES)])
    rows = {"mne-siesc": __version__, "running on": libraries, **settings}
    return table(("Setting", "Value"), ([text(name), text(value(setting))] for name, setting in rows.items()))
