"""The cohort's page, from its table and its reports alone."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from .naming import report_stems
from .outputs import write_page
from .provenance import settings_in
from .table import LEARNT_FROM, OPTIONS, PERSON, VERSION, WARNINGS, Table, our_cells

PAGE_NAME = "cohort_report.html"


def write_overview(table: Table, folder: Path, reports: dict[str, Path | None]) -> None:
    """One page for every file in the table, those of earlier runs too."""
    from ..viz.cohort import cohort_page
    from ..viz.study import Entry

    groups = defaultdict(list)
    for row in map(our_cells, table.rows):
        if row["status"] in ("cleaned", "failed", "skipped"):
            groups[row["file"], row["output"]].append(row)
    stems = report_stems(table, {})
    entries = []
    for (file, output), rows in groups.items():
        report = reports.get(output) or (folder / output).with_name(f"{stems.get(output)}_report.html")
        first = rows[0]
        error = first["concerns"] if first["status"] == "failed" else ""
        measured = [row for row in rows if row["status"] == "cleaned"]
        warnings = [line for row in rows for line in row[WARNINGS].split(" | ") if line]
        entries.append(Entry(file, measured, report, error, first[PERSON], _settings(first), warnings))
    write_page(cohort_page(entries, folder), folder / PAGE_NAME)
    print(f"Wrote {folder / PAGE_NAME}")


def _settings(row: dict[str, str]) -> dict[str, Any]:
    """What the methods tell of. Before version 4 of the table, only the options show where the heart was learnt."""
    options = settings_in(row[OPTIONS])
    return {
        "version": row[VERSION],
        "method": options.get("method"),
        "ecg_ch": options.get("ecg-ch"),
        "expect_heart": options.get("expect-heart"),
        "corrected_in": options.get("beats-from"),
        "learnt_from": row[LEARNT_FROM] if row["verdict"] else options.keys() & {"person", "learn-from", "heart"},
    }
