"""Clean many files into one folder, which other runs may be writing to as well."""

import secrets
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import __version__
from .arguments import Mistake
from .job import Job, Result
from .naming import report_stems
from .outputs import write_page
from .paths import heart_paths
from .printing import print_result, print_tally, print_warning
from .provenance import changed_inputs, follow_moves, relative_path, same_options, was_read
from .sharing import Sharing
from .table import (
    DIGEST,
    OPTIONS,
    PERSON,
    RELATIVE_FILE,
    TABLE_NAME,
    VERSION,
    Row,
    Table,
    as_cell,
    edited_table,
    from_cell,
)
from .writing import rehearse, sweep

PAGE_NAME = "cohort_report.html"
# The status of a row that holds an output's name for its file, until that is cleaned.
WAITING = "waiting"
# The table is written whole. Beyond this many rows, the results of several files go in together.
QUICK_ROWS = 1000
WAIT_SECONDS_PER_ROW = 1e-3  # some 50 times what a row takes to read and write

# Makes the jobs, knowing the table of earlier runs.
Planner = Callable[[Table], list[Job]]


def run_cohort(sources: list[Path], folder: Path, plan: Planner, sharing: Sharing) -> bool:
    """Do the jobs that are not done, and keep the table up to date. Returns whether all succeeded."""
    rehearse(folder / TABLE_NAME)
    run = secrets.token_hex(4)
    with edited_table(folder) as table:
        follow_moves(table, sources, folder)
        jobs = plan(table)
        outdated = _refuse_outdated(table, jobs, folder)
        current = [job for job in jobs if job.output not in outdated]
        todo = [replace(job, run=run) for job in _claim(table, current, folder)]
    written_at = time.monotonic()
    written_to = {folder, *(job.output.parent for job in jobs)}
    unlisted: list[Result] = []
    failed = set(outdated)
    try:
        for each in written_to:
            sweep(each)
        with _unwarned_by_joblib():
            results = sharing.workers.clean(sharing.with_hearts(todo, jobs))
        with _unwarned_by_joblib(), closing(results):
            for result in tqdm(results, "Cleaning", len(todo), unit="file", delay=2, leave=False, disable=None):
                if _was_overtaken(result):
                    tqdm.write(f"{result.job.source}: skipped, since another run wrote {result.job.output}")
                    continue
                unlisted.append(result)
                if time.monotonic() - written_at >= WAIT_SECONDS_PER_ROW * (len(table.rows) - QUICK_ROWS):
                    # A spreadsheet may hold the table open for now. The rows then go in with a later file's.
                    with suppress(Mistake, OSError):
                        with edited_table(folder) as table:
                            _enter(table, unlisted, folder)
                        unlisted.clear()
                    written_at = time.monotonic()
                if result.error:
                    failed.add(result.job.output)
                with tqdm.external_write_mode(sys.stdout):
                    print_result(result, True)
    finally:
        for each in written_to:
            sweep(each, run)
        with edited_table(folder) as table:
            _enter(table, unlisted, folder)
            _release(table, todo, folder)
    print_tally(_results_of([job for job in jobs if job.output not in failed], table, folder), len(failed))
    print(f"Wrote {folder / TABLE_NAME}")
    if jobs[0].report:
        _write_overview(table, folder, {_output_name(job, folder): job.report for job in jobs})
    return not failed


@contextmanager
def _unwarned_by_joblib() -> Iterator[None]:
    """It counts the tasks that a stop cancels."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="joblib")
        yield


def _refuse_outdated(table: Table, jobs: list[Job], folder: Path) -> set[Path]:
    """The outputs that stand in the way of a new heart or table of beats. They are neither done nor ours to replace."""
    listed, outdated = {from_cell(row["output"]): row for row in table.rows}, set()
    for job in jobs:
        if job.output.exists() and not job.overwrite:
            row = listed.get(_output_name(job, folder))
            if new := [path.name for path in job.options.corrections if not was_read(path, row)]:
                cause = f"{job.output} was not made with {' and '.join(new)} as it is now"
                print_result(Result(job, error=f"{cause}. Pass --overwrite, or choose another --out."), True)
                outdated.add(job.output)
    return outdated


def _claim(table: Table, jobs: list[Job], folder: Path) -> list[Job]:
    """The jobs that are still to do. Each gets a row now, so that no other run gives its name to another file."""
    listed, todo = {from_cell(row["output"]): row for row in table.rows}, []
    for job in jobs:
        row, is_done = listed.get(_output_name(job, folder)), job.output.exists() and not job.overwrite
        if is_done:
            _tell_of_skip(job, row)
        else:
            todo.append(job)
        if row is None:
            table.add(_cells(job, WAITING, folder))
    _release(table, [job for job in jobs if job.output.exists() and not job.overwrite], folder)
    return todo


def _tell_of_skip(job: Job, row: Row | None) -> None:
    version, options = (from_cell(row[column]) if row else "" for column in (VERSION, OPTIONS))
    print(f"{job.source}: skipped, since {job.output} exists" + ", made with unrecorded options" * (not options))
    has_heart = job.heart_stem and row is not None and row["heart_found"].lower() == "true"
    wanted = [job.report, job.beats, *heart_paths(job.output.parent, job.heart_stem, bool(has_heart))]
    doubts = [f"its {path.name} was not written" for path in wanted if path and not path.exists()]
    if changed := changed_inputs(job.source, job.output, row, job.options.files):
        doubts.append(f"{', '.join(changed)} changed after it was cleaned")
    if row and options and not same_options(row, job.options):
        doubts.append(f"it was made with other options ({options}) than these ({job.options})")
    if version and version != __version__:
        doubts.append(f"it was made by version {version}, and this is {__version__}")
    if doubts:
        print_warning(f"{job.source}: skipped, but {' and '.join(doubts)}. Pass --overwrite to clean it again.")


def _was_overtaken(result: Result) -> bool:
    """Whether a job failed because its output, which was not there when the run began, now is."""
    return not result.rows and not result.job.overwrite and result.job.output.exists()


def _release(table: Table, jobs: list[Job], folder: Path) -> None:
    """Take back the claims of jobs that gave no result. An output that is there all the same counts as skipped."""
    with table.by_output() as groups:
        for job in jobs:
            output = as_cell(_output_name(job, folder))
            if any(row["status"] == WAITING for row in groups[output]):
                groups[output] = table.in_place_of(
                    groups[output], [_cells(job, "skipped", folder)] * job.output.exists()
                )


def _enter(table: Table, results: list[Result], folder: Path) -> None:
    """Put each result in place of its file's earlier rows. A failure leaves those of an output that is still there."""
    with table.by_output() as groups:
        for result in results:
            job = result.job
            made = {VERSION: __version__, OPTIONS: str(job.options), DIGEST: result.digests}
            rows = [_cells(job, "cleaned", folder) | made | row for row in result.rows]
            failure = _cells(job, "failed", folder) | made | {"output": "", "concerns": result.error}
            file = as_cell(str(job.source))
            output = as_cell(_output_name(job, folder))
            outdated = groups.pop(file, [])
            if rows or not job.output.exists() or any(row["status"] == WAITING for row in groups[output]):
                outdated += groups.pop(output, [])
            groups[file] = table.in_place_of(outdated, rows or [failure])


def _cells(job: Job, status: str, folder: Path) -> dict[str, Any]:
    paths = {"file": str(job.source), RELATIVE_FILE: relative_path(job.source, folder)}
    return paths | {"output": _output_name(job, folder), "status": status, PERSON: job.person}


def _output_name(job: Job, folder: Path) -> str:
    return job.output.relative_to(folder).as_posix()


def _our_cells(row: Row) -> dict[str, str]:
    return {key: from_cell(cell) for key, cell in row.items() if isinstance(key, str)}


def _results_of(jobs: list[Job], table: Table, folder: Path) -> list[tuple[str, list[dict[str, str]]]]:
    """Each job's file and its rows, from this run or an earlier one."""
    with table.by_output() as groups:
        return [
            (
                str(job.source),
                [_our_cells(row) for row in groups[as_cell(_output_name(job, folder))] if row["status"] == "cleaned"],
            )
            for job in jobs
        ]


def _write_overview(table: Table, folder: Path, reports: dict[str, Path | None]) -> None:
    """One page for every file in the table, those of earlier runs too."""
    from ..viz.cohort import Entry, cohort_page

    groups: dict[tuple[str, str], list[dict[str, str]]] = {}
    for row in table.rows:
        if row["status"] in ("cleaned", "failed", "skipped"):
            cells = _our_cells(row)
            groups.setdefault((cells["file"], cells["output"]), []).append(cells)
    stems, entries = report_stems(table, {}), []
    for (file, output), rows in groups.items():
        report = output and (reports.get(output) or (folder / output).with_name(f"{stems[output]}_report.html"))
        error = rows[0]["concerns"] if rows[0]["status"] == "failed" else ""
        measured = [row for row in rows if row["status"] == "cleaned"]
        entries.append(Entry(file, measured, report if report and report.exists() else None, error))
    write_page(cohort_page(entries, folder), folder / PAGE_NAME)
    print(f"Wrote {folder / PAGE_NAME}")
