"""Read the onsets from a table of beats, however a spreadsheet has saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._base.arrays import Floats
from ..files.tables.workbook import sheets_as_text
from .arguments import Mistake, one_line

WORKBOOKS = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".tsv", ".csv", ".txt", ".tab", *WORKBOOKS)
# A week of beats takes about 40 MB.
MOST_BYTES = 2**28
# A beat that is cut by an end of the recording may have its onset this far beyond it.
OVERHANG_SECONDS = 0.5
# A spreadsheet may save no more than two decimals.
ROUNDING_SECONDS = 0.0051
ONSET = re.compile(r"onsets?( ?[(\[]?(s|sec|seconds)[)\]]?)?")
BEAT = re.compile(r"beat(/.*)?", re.IGNORECASE)  # the trial_type of a heartbeat
UNIT = re.compile(r"[(\[]?(s|sec|seconds)[)\]]?")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
GROUPED = re.compile(r"\d{1,3}(?P<mark>[.,' ])\d{3}((?P=mark)\d{3})*(?!(?P=mark))[.,]\d+")  # as in 1.234,5
THOUSAND_OR_ONE = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,])\d{3}")

Line = tuple[int, list[str]]  # its number from 1, and its cells


def read_onsets(path: Path, seconds: float, events: Collection[float] = (), namesakes: Iterable[float] = ()) -> Floats:
    """The sorted onsets of the beats of a recording that lasts so long.

    The rows of its other ``events`` are left out, unless their ``trial_type`` is a beat's. ``namesakes`` are those of
    the events that have such a type themselves, as a metronome's may. Each takes one row.
    """
    headings, lines = _below_headings(path)
    column = next(place for place, heading in enumerate(headings) if ONSET.fullmatch(heading))
    cells = {}
    named_beats = set()
    for number, line in lines:
        if any(line[len(headings) :]) and NUMBER.fullmatch("".join(line[column + 1 : column + 2])):
            _require_whole(path, number, line[column], line[column + 1])
        cells[number] = dict(enumerate(line)).get(column, "")
        if BEAT.fullmatch(dict(zip(headings, line, strict=False)).get("trial_type", "")):
            named_beats.add(number)
    marks = {mark for cell in cells.values() if not THOUSAND_OR_ONE.fullmatch(cell) for mark in _last_mark(cell)}
    others = np.array(list(events))
    untaken = np.fromiter(namesakes, float)
    onsets = []
    for number, cell in cells.items():
        if cell == "n/a" and np.isnan(others).any():
            continue
        onset = _as_seconds(cell, marks, f"Line {number} of {path}")
        is_named = number in named_beats
        (same,) = np.nonzero(np.abs((untaken if is_named else others) - onset) < ROUNDING_SECONDS)
        if len(same):
            if is_named:
                untaken[same[0]] = np.nan
            continue
        if not -OVERHANG_SECONDS <= onset <= seconds + OVERHANG_SECONDS:
            raise Mistake(
                f"Line {number} of {path} has the onset {cell}, and the recording lasts {seconds:g} s. Onsets are "
                "seconds from its first sample. See that this is its table, and that the decimal marks are intact."
            )
        onsets.append(onset)
    return np.unique(onsets)


def _below_headings(path: Path) -> tuple[list[str], list[Line]]:
    """The first line that has the heading ``onset``, and those below it that hold anything but units."""
    for text in texts_of(path):
        for delimiter in "\t;,| ":
            lines = _lines(text, delimiter)
            for place, (_, headings) in enumerate(lines):
                if len(found := [heading for heading in headings if ONSET.fullmatch(heading)]) > 1:
                    raise Mistake(f"{path} has {len(found)} columns of onsets. Rename all but one.")
                if found and (delimiter != " " or "duration" in headings):  # spaces also part the words of a title
                    rows, column = lines[place + 1 :], headings.index(found[0])
                    has_units = rows and UNIT.fullmatch("".join(rows[0][1][column : column + 1]))
                    return headings, rows[1:] if has_units else rows
    raise Mistake(f"{path} has no column named onset. Pass a table that --beats wrote, as text or as xlsx.")


def texts_of(path: Path) -> Iterable[str]:
    """Of the file, or of each sheet. Only numbers and one heading matter, which all code pages write alike."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ValueError(f"it is larger than {MOST_BYTES // 2**20} MB, which no table of beats is.")
        if path.suffix.lower() in WORKBOOKS:
            return [sheet.decode() for sheet in sheets_as_text(path).values()]
        data = path.read_bytes()
    except Exception as error:  # a workbook's reader raises nearly every type there is
        raise Mistake(f"Cannot read {path}: {one_line(error)}") from None
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    with suppress(UnicodeDecodeError):
        return [data.decode("utf-16" if is_wide else "utf-8-sig").replace("\0", "")]
    return [data.decode("latin-1").replace("\0", "")]


def _lines(text: str, delimiter: str) -> list[Line]:
    """Those that are not empty, in lower case and plain characters. None if the text is not of this dialect."""
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):  # a quote that is left open must not swallow the rows below it
        source = io.StringIO(text, newline="")
        reader = csv.reader(source, delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=True)  # type: ignore[call-overload]
        with suppress(csv.Error):
            lines = [(reader.line_num, [_plain(cell) for cell in line]) for line in reader]
            return [(number, line) for number, line in lines if any(line)]
    return []


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip(" \t\x1a'\"`").lower()


def _require_whole(path: Path, number: int, cell: str, following: str) -> None:
    if cell.isdecimal() and following.isdecimal():
        raise Mistake(f"Line {number} of {path} has too many cells. If {cell},{following} is one number, use a point.")


def _last_mark(cell: str) -> list[str]:
    return re.findall("[.,]", cell)[-1:]


def _as_seconds(cell: str, marks: set[str], where: str) -> float:
    """``marks`` are the decimal marks of the column's other numbers."""
    if (doubtful := THOUSAND_OR_ONE.fullmatch(cell)) and marks and doubtful["mark"] not in marks:
        raise Mistake(f"{where} has the onset {cell}, and other onsets have another decimal mark. Use theirs.")
    grouped = GROUPED.fullmatch(cell)
    number = (cell.replace(grouped["mark"], "") if grouped else cell).replace(",", ".")
    if not NUMBER.fullmatch(number):
        held = f"{cell[:40]!r} as its onset, which is no number of seconds" if cell else "no onset"
        raise Mistake(f"{where} has {held}. Mend it, or delete the row.")
    return float(number)
