"""A cleaning as a section of an MNE report."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import matplotlib.pyplot as plt
import mne

from .cleaning import MOST_CHANNELS, plot_cleaning, plot_spectrum, plot_templates
from .result import Result

HEADINGS = ("Channel", "Heart found", "Beats", "Rate (bpm)", "Beat-locked before (dB)", "After (dB)", "Needs a look")
PICTURES: dict[str, Callable[..., Any]] = {
    "Before and after, with offset and drift hidden": partial(plot_cleaning, drift=False),
    "Templates": plot_templates,
    "Spectrum": plot_spectrum,
}


def add_fit(report: mne.Report, fit: Result, title: str) -> None:
    """Add the table of all channels, and the pictures of a few: first those with a heart that need a look."""
    section, tags = escape(title), ("ecg-removal",)
    rows = [[f"<th>{heading}</th>" for heading in HEADINGS]]
    rows += [[f"<td>{escape(_text(value))}</td>" for value in row.values()] for row in fit.summary()]
    table = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    note = "Beat-locked power is that at the beats over that between them. 0 dB is ideal."
    report.add_html(
        f'<table class="table table-sm">{table}</table><p>{note}</p>', "Summary", section=section, tags=tags
    )
    concerns = fit.concerns
    ranked = sorted(range(len(fit.ch_names)), key=lambda c: (not fit.heart_found[c], fit.ch_names[c] not in concerns))
    for name, plot in PICTURES.items():
        figure = plot(fit, sorted(ranked[:MOST_CHANNELS]), show=False)
        report.add_figure(figure, name, section=section, tags=tags, image_format="png")
        plt.close(figure)


def _text(value: object) -> str:
    return (
        {"True": "yes", "False": "no", "nan": "–"}.get(str(value), str(value)) if not isinstance(value, str) else value
    )
