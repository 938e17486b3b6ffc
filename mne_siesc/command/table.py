"""A cohort's summary table: a row for each file and channel. Whatever the user added to it stays."""

import csv
import io
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock

from .arguments import Mistake
from .writing import written_whole

TABLE_NAME = "summary.csv"
FIRST_DECIMALS = ("heart_rate_bpm", "locked_before_db", "locked_after_db")
# A table of version 1 has only these. The others are added when it is opened, under names that no user's column has.
FIRST_COLUMNS = ("file", "output", "status", "channel", "heart_found", "beats", *FIRST_DECIMALS, "concerns")
VERSION, OPTIONS = "siesc_version", "siesc_options"
RELATIVE_FILE, DIGEST = "siesc_relative_file", "siesc_digest"  # since version 3
PERSON = "person"
MEASURES = (
    "error_percent",
    *("rms_before", "rms_after", "rms_error_percent"),
    *("median_before_hz", "median_after_hz", "median_error_hz"),
)
MUSCLE, LEARNT_FROM, WARNINGS = "siesc_muscle", "siesc_learnt_from", "siesc_warnings"  # since version 4
# These came with versions 3 and 4 too. Where an older table has a user's column of such a name, ours gets the prefix.
PLAIN_SINCE_3 = (PERSON, *MEASURES)
PLAIN_SINCE_4 = ("verdict", "unit")
PREFIX = "siesc_"
COLUMNS = (
    *(*FIRST_COLUMNS, VERSION, OPTIONS, *PLAIN_SINCE_3, RELATIVE_FILE, DIGEST),
    *(*PLAIN_SINCE_4, MUSCLE, LEARNT_FROM, WARNINGS),
)
DECIMAL_COLUMNS = (*FIRST_DECIMALS, *MEASURES)
# What a spreadsheet would take for a formula, a number, a date or a truth value.
NOT_TEXT = re.compile(
    r"""[\s=+\-@'".,($€£#\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\D{0,7}\d+$""", re.I
)
DECIMAL = re.compile(r"-?\d+([.,])\d+([eE][-+]?\d+)?")
# The status of a row that stays only for the user's cells in it.
SUPERSEDED = "superseded"

# Our cells stand under their column's name. The user's stand under its place, since headings may repeat or be empty.
Row = dict[str | int, str]
Rows = list[dict[str, Any]]  # values that are yet to become cells


def as_cell(value: Any) -> str:
    """A value as it stands in the table. Text that a spreadsheet would not leave alone gets an apostrophe first."""
    if isinstance(value, str):
        text = value.encode(errors="backslashreplace").decode()  # a file's name need not be UTF-8
        return f"'{text}" if NOT_TEXT.match(text) else text
    return "" if isinstance(value, float) and math.isnan(value) else str(value)


def from_cell(cell: str) -> str:
    """Undo `as_cell` for text."""
    return re.sub(r"\\u(dc[89a-f][0-9a-f])", lambda escape: chr(int(escape[1], 16)), cell.removeprefix("'"))


def our_cells(row: Row) -> dict[str, str]:
    """The text of a row's cells, without the user's, as `viz` takes them."""
    cells = {key: from_cell(cell) for key, cell in row.items() if isinstance(key, str)}
    return cells | {"muscle": cells[MUSCLE]}


def write_csv(path: Path, lines: Iterable[Iterable[str]], delimiter: str = ",") -> None:
    """Replace a table. The byte-order mark tells a spreadsheet that it is UTF-8."""
    with written_whole(path) as partial, partial.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file, delimiter=delimiter).writerows(lines)


@dataclass
class Table:
    """The table in memory, where our numbers always have a decimal point."""

    headings: list[str] = field(default_factory=lambda: list(COLUMNS))
    rows: list[Row] = field(default_factory=list)
    delimiter: str = ","  # any other goes with decimal commas

    @classmethod
    def read(cls, path: Path) -> "Table":
        """The table of earlier runs, also as a spreadsheet has saved it since."""
        if not path.exists():
            return cls()
        delimiter, headings, lines = _split(path)
        headings += [""] * (max(map(len, lines), default=0) - len(headings))
        table = cls(headings + _missing_headings(headings))
        keys = table._keys()
        table.rows = [dict(zip(keys, line + [""] * (len(keys) - len(line)), strict=True)) for line in lines]
        marks = _decimal_marks(row[column] for row in table.rows for column in DECIMAL_COLUMNS)
        if "," in (marks or _decimal_marks(cell for line in lines for cell in line)):
            table.delimiter = delimiter
            table.rows = [_with_mark(row, ".") for row in table.rows]
        return table

    def write(self, path: Path) -> None:
        """Replace the file."""
        rows = sorted(self.rows, key=lambda row: (not row["file"], row["file"]))
        if self.delimiter != ",":
            rows = [_with_mark(row, ",") for row in rows]
        write_csv(path, [self.headings, *map(itemgetter(*self._keys()), rows)], self.delimiter)

    def last_rows(self) -> dict[str, Row]:
        """One row for each output."""
        return {from_cell(row["output"]): row for row in self.rows}

    def add(self, values: dict[str, Any]) -> None:
        """Add a row."""
        self.rows.append(self._row(values))

    @contextmanager
    def by_output(self) -> Iterator[dict[str, list[Row]]]:
        """The rows of each output, and under its file those that have none. What is changed there is changed here."""
        groups = defaultdict(list)
        for row in self.rows:
            groups[row["output"] or row["file"]].append(row)
        yield groups
        self.rows = [row for rows in groups.values() for row in rows]

    def in_place_of(self, outdated: list[Row], values: list[dict[str, Any]]) -> list[Row]:
        """New rows for some. The user's cells move to the row of the same channel, or keep their row."""
        new = [self._row(row) for row in values]
        kept = []
        for old in outdated:
            notes: Row = {key: cell for key, cell in old.items() if isinstance(key, int) and cell}
            heirs = (row for row in new if old["channel"] in (row["channel"], "") and not any(map(row.get, notes)))
            if heir := next(heirs, None):
                heir |= notes | {PERSON: heir[PERSON] or old[PERSON]}
            elif notes:
                kept.append(
                    self._row({"status": SUPERSEDED}) | notes | {"file": old["file"], "channel": old["channel"]}
                )
        return kept + new

    def _row(self, values: dict[str, Any]) -> Row:
        return {key: as_cell(values.get(key, "")) if isinstance(key, str) else "" for key in self._keys()}

    def _keys(self) -> list[str | int]:
        places = {
            self.headings.index(PREFIX + column if _is_prefixed(column, self.headings) else column): column
            for column in COLUMNS
        }
        return [places.get(place, place) for place in range(len(self.headings))]


@contextmanager
def edited_table(folder: Path) -> Iterator[Table]:
    """Read the table, and write it when the block ends. Other runs wait meanwhile, so none loses another's rows."""
    with locked(folder / TABLE_NAME):
        table = Table.read(folder / TABLE_NAME)
        yield table
        table.write(folder / TABLE_NAME)


@contextmanager
def locked(table: Path) -> Iterator[None]:
    """Hold a lock whose file goes with it. A run that waited on a file that has since been removed tries again."""
    table.parent.mkdir(parents=True, exist_ok=True)
    path = table.with_name(f".{table.name}.lock")
    lock = FileLock(path)
    try:
        try:
            while not _acquired(lock, path):
                lock.release()
        except NotImplementedError:  # not every file system has locks
            path.unlink(missing_ok=True)
        yield
    finally:
        if lock.is_locked:
            with suppress(OSError):  # Windows removes it on release
                path.unlink()
        lock.release()


def _acquired(lock: BaseFileLock, path: Path) -> bool:
    """Wait for a lock. Returns whether its file is still the one at the path."""
    with path.open("ab") as waited_on:
        lock.acquire()
        with suppress(FileNotFoundError):
            return os.path.samestat(os.fstat(waited_on.fileno()), path.stat())
    return False


def _split(path: Path) -> tuple[str, list[str], list[list[str]]]:
    """The delimiter, the headings, and the lines that are not empty."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise Mistake(f"{path} was saved in an encoding that it does not name. Save it as CSV UTF-8.") from None
    for delimiter in ",;\t":
        with suppress(csv.Error):
            reader = csv.reader(io.StringIO(re.sub(r"^\s*sep=.", "", text), newline=""), delimiter=delimiter)
            lines = [line for line in reader if any(cell.strip() for cell in line)]
            if lines and set(FIRST_COLUMNS) <= set(lines[0]):
                return delimiter, lines[0], lines[1:]
    raise Mistake(f"{path} is not a summary that this command wrote. Move it, or choose another --out.")


def _missing_headings(headings: list[str]) -> list[str]:
    """The headings of our columns that a table lacks.

    Whatever was deleted, one of version 3 has most of that version's plain ones, and one of version 4 a prefixed one.
    """
    users: list[str] = []
    if 2 * sum(column in headings or PREFIX + column in headings for column in PLAIN_SINCE_3) <= len(PLAIN_SINCE_3):
        users += PLAIN_SINCE_3
    if {MUSCLE, LEARNT_FROM, WARNINGS}.isdisjoint(headings):
        users += PLAIN_SINCE_4
    wanted = [PREFIX + column if column in users and column in headings else column for column in COLUMNS]
    return [heading for heading in wanted if heading not in headings and not _is_prefixed(heading, headings)]


def _is_prefixed(column: str, headings: list[str]) -> bool:
    return column in (*PLAIN_SINCE_3, *PLAIN_SINCE_4) and PREFIX + column in headings


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    return {number[1] for number in map(DECIMAL.fullmatch, set(cells)) if number}


def _with_mark(row: Row, mark: str) -> Row:
    """A row with this mark in our decimal numbers."""
    return row | {key: re.sub("[.,]", mark, row[key]) for key in DECIMAL_COLUMNS if DECIMAL.fullmatch(row[key])}
