"""A cohort's summary table: a row for each file and channel."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Any

from .arguments import Mistake
from .paths import written_whole

COLUMNS = (
    "file",
    "output",
    "status",
    "channel",
    "heart_found",
    "beats",
    "heart_rate_bpm",
    "locked_before_db",
    "locked_after_db",
    "concerns",
)
# What a spreadsheet would take for a formula, a number, a date or a truth value.
NOT_TEXT = re.compile(
    r"""[\s=+\-@'".,($€£#\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\D{0,7}\d+$""", re.I
)

Row = dict[str, str]


def as_cell(value: Any) -> str:
    """A value as it stands in the table. Text that a spreadsheet would not leave alone gets an apostrophe first."""
    if isinstance(value, str):
        return f"'{value}" if NOT_TEXT.match(value) else value
    return "" if isinstance(value, float) and math.isnan(value) else str(value)


def from_cell(cell: str) -> str:
    """Undo `as_cell` for text."""
    return cell.removeprefix("'")


def read_table(path: Path) -> list[Row]:
    """The rows of an earlier run, also if a spreadsheet has saved them since, with columns of the user's own."""
    if not path.exists():
        return []
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise Mistake(f"{path} was saved in an encoding that it does not name. Save it as CSV UTF-8.") from None
    for delimiter in ",;\t":
        reader = csv.DictReader(
            io.StringIO(text.lstrip(), newline=""), delimiter=delimiter, restval="", restkey="extra"
        )
        if set(COLUMNS) <= set(reader.fieldnames or ()):
            return [row for row in reader if any(str(cell).strip() for cell in row.values())]
    raise Mistake(f"{path} is not a summary that this command wrote. Move it, or choose another --out.")


def write_table(path: Path, rows: list[Row]) -> None:
    """Replace the table. The byte-order mark tells a spreadsheet that it is UTF-8."""
    columns = list(dict.fromkeys([*COLUMNS, *(column for row in rows for column in row)]))
    with written_whole(path) as partial, partial.open("w", newline="", encoding="utf-8-sig", errors="replace") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(sorted(rows, key=lambda row: row["file"]))
