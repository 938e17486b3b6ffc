"""One page for a study: its muscles, its people's hearts, its methods, and its files with the doubtful ones first."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from .. import __version__
from .._base.percent import percent
from .methods import study_methods
from .page import bullets, document, figure_cell, folded, image, table, text
from .study import Entry, errors_of
from .wording import HEADLINES, Row, counted, has_heart, name_of, number, reasons_of

MOST_REASONS = 2
# More muscles or people than this are folded away, so that the files stay within reach.
MOST_UNFOLDED = 24
# A report carries its own small pictures, within so many bytes of its start. So a rerun needs no other file.
HEAD_BYTES = 2**18
MUSCLES = ("Muscle", "Files", "Heart removed in", "Median error", "Largest error", "Largest bound", "Need a look")
MUSCLES_NOTE = (
    "Errors are shares of the EMG's power above 20 Hz, in the files where a heart was removed from that muscle. "
    "The bound is the most heart that it may hold in the others."
)
HEARTS_NOTE = "Each picture is the mean beat in every channel, on one scale. It should look like an ECG."
FILES_NOTE = (
    "The error is the largest of any cleaned channel. Each overview shows the channel that most needs a look: the RMS "
    "envelope before (grey) and after (blue), a strip that darkens with the error, and the heart rate (red). Gaps are "
    "shaded grey, stretches with no heart violet, and concerns amber."
)
STYLE = """<style>html body { max-width: 1220px }
.files table { table-layout: fixed; min-width: 960px; font-size: 14px } .files td { vertical-align: top }
.files th:nth-child(1) { width: 24% } .files th:nth-child(2) { width: 135px } .files th:nth-child(3) { width: 260px }
.files td img { width: 100% } .files .figure { display: block; margin-top: 4px } .muscles td { padding: 2px 10px }
.people { display: grid; grid-template-columns: repeat(auto-fill, minmax(190px, 1fr)); gap: 0 14px }
.people figure { overflow-wrap: anywhere }</style>"""


def cohort_page(entries: Sequence[Entry], folder: Path) -> str:
    """A page that will lie in ``folder``, with a row for each file and a link to its report."""
    entries = sorted(entries, key=lambda entry: (entry.verdict.rank, entry.name))
    counts = Counter(entry.verdict.level for entry in entries)
    levels = [level for level in HEADLINES if counts[level] or level != "failed"]
    tally = " ".join(f'<span class="badge {level}">{HEADLINES[level]}: {counts[level]}</span>' for level in levels)
    shared = _shared_folder([entry.name for entry in entries])
    files = table(("File", "Verdict", "Overview", "Result"), (_file_cells(entry, shared, folder) for entry in entries))
    methods = study_methods(entries)
    body = [
        f'<p class="note">In {text(shared)}</p>' if shared else "",
        f"<p>{tally}</p>",
        _muscles(entries),
        _people(entries),
        f"<h2>For a paper's methods</h2><blockquote>{text(methods)}</blockquote>" if methods else "",
        f'<h2>Files, those that need a look first</h2><p class="note">{FILES_NOTE}</p><div class="files">{files}</div>',
        f'<p class="note">This page was written by mne-siesc {__version__}. Each report lists its own settings.</p>',
    ]
    return document(f"ECG removal in {counted(len(entries), 'file')}", body, STYLE)


def thumbnail_tag(kind: str, png: str) -> str:
    """The tag by which a report hands this page a small picture: its ``overview`` or its ``heart``."""
    return f'<meta name="mne-siesc-{kind}" content="{png}">'


def _shared_folder(names: list[str]) -> str:
    """The folder with which every name starts, with its last slash."""
    return re.sub(r"[^/\\]*\Z", "", os.path.commonprefix(names))  # noqa: RUF071 (cut back to a whole folder)


def _section(title: str, note: str, html: str, n_items: int) -> str:
    html = f'<p class="note">{note}</p>{html}'
    if n_items > MOST_UNFOLDED:
        html = folded(f"Show all {n_items:,}", html)
    return f"<h2>{title}</h2>{html}" if n_items else ""


def _muscles(entries: Sequence[Entry]) -> str:
    rows_of: dict[str, list[Row]] = defaultdict(list)
    n_flagged: Counter[str] = Counter()
    for entry in sorted(entries, key=lambda entry: entry.name):
        for row in entry.rows:
            muscle = name_of(row)
            rows_of[muscle].append(row)
            n_flagged[muscle] += bool(reasons_of(row, beside_cleaned=True))
    lines = []
    for muscle, rows in rows_of.items():
        errors = errors_of(rows, heart_found=True)
        figures = [_quantile(errors, 0.5), _quantile(errors, 1), _quantile(errors_of(rows, heart_found=False), 1)]
        lines.append([text(muscle), *map(figure_cell, [len(rows), len(errors), *figures, n_flagged[muscle]])])
    return _section("Muscles", MUSCLES_NOTE, f'<div class="muscles">{table(MUSCLES, lines)}</div>', len(lines))


def _quantile(errors: Sequence[float], share: float) -> str:
    return percent(float(np.nanquantile(errors, share))) if np.isfinite(errors).any() else "–"


def _people(entries: Sequence[Entry]) -> str:
    files_of: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.person:
            files_of[entry.person].append(entry)
    cards = "".join(_heart_card(person, files_of[person]) for person in sorted(files_of))
    return _section("Each person's heart", HEARTS_NOTE, f'<div class="people">{cards}</div>', len(files_of))


def _heart_card(person: str, files: Sequence[Entry]) -> str:
    """The ``files`` are ranked, so the picture is taken from the last that has one."""
    cleaned = [entry for entry in files if any(map(has_heart, entry.rows))]
    rows = [next(filter(has_heart, entry.rows)) for entry in cleaned]
    facts = f"Found in {len(cleaned)} of {counted(len(files), 'file')}"
    if n_beats := int(np.nansum([number(row.get("beats")) for row in rows])):
        facts += f": {counted(n_beats, 'beat')}"
    if rates := [round(rate) for row in rows if (rate := number(row.get("heart_rate_bpm"))) > 0]:
        facts += f", {' to '.join(map(str, sorted({min(rates), max(rates)})))} bpm"
    picture = next(filter(None, (_thumbnail(_head(entry), "heart") for entry in reversed(cleaned))), "")
    return f"<figure><strong>{text(person)}</strong>{picture}<figcaption>{facts}</figcaption></figure>"


def _file_cells(entry: Entry, shared: str, folder: Path) -> list[str]:
    verdict = entry.verdict
    name = text(entry.name.removeprefix(shared))
    overview = ""
    if entry.report is not None and verdict.level != "failed" and (head := _head(entry)):
        link = f'<a href="{_address(entry.report, folder)}">'
        name = f"{link}{name}</a>"
        if picture := _thumbnail(head, "overview"):
            overview = f"{link}{picture}</a>"
    badge = f'<span class="badge {verdict.level}">{HEADLINES[verdict.level]}</span>'
    result = text(verdict.summary) + bullets(verdict.reasons, MOST_REASONS)
    if entry.warnings:
        result += folded(counted(len(entry.warnings), "warning"), bullets(entry.warnings, len(entry.warnings)))
    return [name, badge + figure_cell(verdict.headline_error), overview, result]


def _head(entry: Entry) -> str:
    """The start of a file's report, or nothing if it has gone."""
    if entry.report is None:
        return ""
    try:
        with entry.report.open("rb") as file:
            return file.read(HEAD_BYTES).decode("ascii", "replace")
    except OSError:
        return ""


def _thumbnail(head: str, kind: str) -> str:
    png = re.search(thumbnail_tag(kind, "([A-Za-z0-9+/=]+)"), head)
    return image(png[1], kind.capitalize()) if png else ""


def _address(report: Path, folder: Path) -> str:
    try:
        return quote(os.fsencode(Path(os.path.relpath(report, folder)).as_posix()))
    except ValueError:  # on another drive
        return report.absolute().as_uri()
