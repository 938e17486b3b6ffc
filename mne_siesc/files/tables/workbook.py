"""An Excel workbook. Its sheet is read as text, and goes back with only the values of some cells changed."""

import io
import posixpath
import re
import shutil
import warnings
import zipfile
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from mne.io import BaseRaw

from ..._base.names import listed
from ..limits import MOST_COLUMNS, require_unpackable, require_within
from ..signals.contents import Contents
from ..signals.timing import DAY_SECONDS
from .cells import NUMBER, cut
from .reading import read_table
from .rewriting import CHANGED, Place, find_edits
from .text import Text

MOST_ROWS = 2**20  # as in Excel
LONGEST_DURATION_DAYS = 61  # a greater number of days is a date
LAST_DAY = 2_900_000  # about the year 9800
FEWEST_NUMBERS = 100  # in a sheet that may be another recording
_ROW_OR_CELL = re.compile(rb"<(\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]*)(\d+)["']""")


def read_workbook(path: Path, sfreq: float | None) -> Contents:
    """The signals of the sheet that has most numbers."""
    sheets = sheets_as_text(path)
    counts = {title: np.count_nonzero(cut(data, "\t").kinds & NUMBER) for title, data in sheets.items()}
    title = max(counts, key=lambda title: counts[title])
    text = Text(partial(io.BytesIO, sheets[title]), "\t")
    contents, places = read_table(text, sfreq)
    if others := [other for other, count in counts.items() if other != title and count >= FEWEST_NUMBERS]:
        contents.warnings.append(f"Only sheet {title!r} is read. Save {listed(others)} apart to read them too.")
    contents.write_back = partial(_rewrite, path, title, text, places)
    return contents


def sheets_as_text(path: Path) -> dict[str, bytes]:
    """Each sheet by its title, as a table with tabs."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        require_unpackable(sum(member.file_size for member in archive.infolist()), path.stat().st_size)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which we keep as they are
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        book._date_formats = set()  # dates then stay numbers, where openpyxl would round them to the millisecond
        return {sheet.title: _as_text(sheet, book.epoch, path.stat().st_size) for sheet in book.worksheets}


def _as_text(sheet: Any, epoch: datetime, stored_bytes: int) -> bytes:
    """A line for each row, with tabs between the cells."""
    sheet.reset_dimensions()  # some programs state them wrongly
    lines: list[tuple[str, int]] = []
    n_cells = 0
    for row in sheet.iter_rows():
        n_cells += len(row)
        require_within("rows", len(lines), MOST_ROWS)
        require_within("columns", len(row), MOST_COLUMNS)
        require_unpackable(8 * n_cells, stored_bytes)
        lines.append(("\t".join([_as_cell(cell, epoch) for cell in row]), len(row)))
    width = max((count for _, count in lines), default=0)
    require_unpackable(8 * width * len(lines), stored_bytes)
    return "".join(line + "\t" * (width - max(count, 1)) + "\n" for line, count in lines).encode(errors="replace")


def _as_cell(cell: Any, epoch: datetime) -> str:
    value = cell.value
    if isinstance(value, str):
        return '"{}"'.format(" ".join(value.split()).replace('"', '""')) if value else ""
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if value is None:
        return ""
    is_days = cell.data_type == "n" and cell.has_style and _shows_days(cell.number_format) and 0 <= value < LAST_DAY
    if not is_days:
        return str(value)
    if value >= LONGEST_DURATION_DAYS:
        return str(epoch + timedelta(days=value))
    minutes, microseconds = divmod(round(value * DAY_SECONDS * 10**6), 60 * 10**6)
    return f"{minutes // 60}:{minutes % 60:02}:{microseconds / 10**6:09.6f}"


@lru_cache(256)
def _shows_days(number_format: str) -> bool:
    from openpyxl.styles.numbers import is_date_format

    return bool(is_date_format(number_format))


def _rewrite(
    path: Path, title: str, text: Text, places: list[Place], target: Path, cleaned: Mapping[str, BaseRaw]
) -> None:
    numbers: dict[tuple[int, int], bytes] = {}
    for piece, edits in find_edits(text, places, cleaned):
        for edit in edits:
            rows = piece.first_line - 1 + np.searchsorted(piece.cells.firsts, edit.cells, side="right")
            addresses = zip(rows.tolist(), (piece.cells.columns[edit.cells] + 1).tolist(), strict=True)
            numbers.update(zip(addresses, edit.numbers.replace(b",", b".").split(), strict=True))
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as copy:
        sheet = _sheet_member(source, title)
        for member in source.infolist():
            if member.filename == sheet:
                copy.writestr(sheet, _with_numbers(source.read(member), numbers))
            else:
                with source.open(member) as old, copy.open(member.filename, "w") as new:
                    shutil.copyfileobj(old, new)


def _sheet_member(archive: zipfile.ZipFile, title: str) -> str:
    """Where a sheet is stored."""

    def follow(folder: str, name: str, key: str, ending: str) -> str:
        links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        link = next(link for link in links if f"/{link.get(key)}".endswith(f"/{ending}"))
        return posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")

    book = follow("", "", "Type", "officeDocument")
    sheets = ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
    link_id = next(value for key, value in sheet.items() if key.endswith("}id"))
    return follow(*posixpath.split(book), "Id", link_id)


def _with_numbers(xml: bytes, numbers: dict[tuple[int, int], bytes]) -> bytes:
    """A sheet with new values, by row and column from 1. A row or cell with no address follows the one before."""
    from openpyxl.utils import column_index_from_string

    row = column = 0

    def replaced(match: re.Match[bytes]) -> bytes:
        nonlocal row, column
        prefix, row_attributes, attributes, body = match.groups(b"")
        address = _ADDRESS.search(row_attributes or attributes)
        if match[2] is not None:
            row, column = int(address[2]) if address else row + 1, 0
            return match[0]
        column = column_index_from_string(address[1].decode()) if address else column + 1
        if (row, column) not in numbers:
            return match[0]
        if re.search(rb"<(\w+:)?f\b", body):
            raise ValueError(f"Row {row}, column {column} is a formula. Paste it as values, or use --format csv.")
        attributes = re.sub(rb"""\st=["'](?!n["'])\w+["']""", b"", attributes)
        return b"<%bc%b><%bv>%b</%bv></%bc>" % (prefix, attributes, prefix, numbers.pop((row, column)), prefix, prefix)

    xml = _ROW_OR_CELL.sub(replaced, xml)
    if numbers:
        raise ValueError(CHANGED)
    return xml
