"""Clean many files into one folder, which other runs may be writing to as well."""

import secrets
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import __version__
from .arguments import Mistake
from .job import Job, Result
from .outputs import write_page
from .paths import ending_for, output_names, stem_of
from .printing import print_result, print_warning
from .table import OPTIONS, TABLE_NAME, VERSION, Row, Table, as_cell, edited_table, from_cell
from .workers import on_cluster, on_this_machine
from .writing import rehearse, sweep

PAGE_NAME = "cohort_report.html"
# The status of a row that holds an output's name for its file, until that is cleaned.
WAITING = "waiting"

# Makes the job of a source, its output, and the name that its report and its events start with.
JobMaker = Callable[[Path, Path, str], Job]


def run_cohort(
    sources: list[Path], folder: Path, format: str | None, make_job: JobMaker, n_jobs: int, scheduler: str | None
) -> bool:
    """Do the jobs that are not done, and keep the table up to date after each. Returns whether all succeeded."""
    Table.read(folder / TABLE_NAME)  # to refuse someone else's before anything is written
    rehearse(folder / TABLE_NAME)
    run = secrets.token_hex(4)
    with edited_table(folder) as table:
        names = _names(table, sources, format)
        stems = _stems(table, names)
        jobs = [make_job(source, folder / names[source], stems[names[source]]) for source in sources]
        todo = [replace(job, run=run) for job in _claim(table, jobs)]
    unlisted: list[Result] = []
    failures = 0
    try:
        sweep(folder)
        results = on_cluster(todo, scheduler) if scheduler else on_this_machine(todo, n_jobs)
        with warnings.catch_warnings(), closing(results):
            warnings.filterwarnings("ignore", module="joblib")  # it counts the tasks that a stop cancels
            for result in tqdm(results, "Cleaning", len(todo), unit="file", delay=2, leave=False, disable=None):
                if _was_overtaken(result):
                    tqdm.write(f"{result.job.source}: skipped, since another run wrote {result.job.output}")
                    continue
                unlisted.append(result)
                # A spreadsheet may hold the table open for now. The rows then go in with the next file's.
                with suppress(Mistake, OSError):
                    with edited_table(folder) as table:
                        _enter(table, unlisted)
                    unlisted.clear()
                failures += bool(result.error)
                with tqdm.external_write_mode(sys.stdout):
                    print_result(result, True)
    finally:
        sweep(folder, run)
        with edited_table(folder) as table:
            _enter(table, unlisted)
            _release(table, todo)
    print(f"{len(jobs) - failures} of {len(jobs)} files are clean. Wrote {folder / TABLE_NAME}")
    if jobs[0].report:
        _write_overview(table, folder, {job.output.name: job.report for job in jobs})
    return not failures


def _names(table: Table, sources: list[Path], format: str | None) -> dict[Path, str]:
    """The name of each file's output: the one it got in an earlier run, or else one that no other file has."""
    outputs = [(Path(from_cell(row["file"])), Path(from_cell(row["output"])).name) for row in table.rows]
    known = {source: name for source, name in outputs if source.name and name.endswith(ending_for(source, format))}
    everyone = list(dict.fromkeys([*known, *sources]))
    names = dict(zip(everyone, output_names(everyone, format), strict=True)) | known
    owners = {name.lower(): source for source, name in [*names.items(), *outputs]}
    if any(owners[names[source].lower()] != source for source in sources):
        raise Mistake("A file's output would take the name of another's in that folder. Choose another --out.")
    return names


def _stems(table: Table, names: dict[Path, str]) -> dict[str, str]:
    """What each output's report is named after. Those of trial.csv and trial.c3d are told apart by their extension."""
    outputs = {(str(source), name) for source, name in names.items()}
    outputs |= {(from_cell(row["file"]), from_cell(row["output"])) for row in table.rows if row["output"]}
    users = Counter(stem for _, stem in {(source, stem_of(Path(name)).lower()) for source, name in outputs})
    stems = {name: stem_of(Path(name)) for _, name in outputs}
    return {name: stem if users[stem.lower()] == 1 else name.replace(".", "_") for name, stem in stems.items()}


def _claim(table: Table, jobs: list[Job]) -> list[Job]:
    """The jobs that are still to do. Each gets a row now, so that no other run gives its name to another file."""
    listed, todo = {from_cell(row["output"]): row for row in table.rows}, []
    for job in jobs:
        row, is_done = listed.get(job.output.name), job.output.exists() and not job.overwrite
        if is_done:
            _tell_of_skip(job, row)
        else:
            todo.append(job)
        if row is None:
            table.add(_cells(job, WAITING))
    _release(table, [job for job in jobs if job.output.exists() and not job.overwrite])
    return todo


def _tell_of_skip(job: Job, row: Row | None) -> None:
    version, options = (from_cell(row[column]) if row else "" for column in (VERSION, OPTIONS))
    print(f"{job.source}: skipped, since {job.output} exists" + ", made with unrecorded options" * (not options))
    doubts = [f"its {path.name} was not written" for path in (job.report, job.beats) if path and not path.exists()]
    if options and options != from_cell(as_cell(str(job.options))):
        doubts.append(f"it was made with other options ({options}) than these ({job.options})")
    if version and version != __version__:
        doubts.append(f"it was made by version {version}, and this is {__version__}")
    if doubts:
        print_warning(f"{job.source}: skipped, but {' and '.join(doubts)}. Pass --overwrite to clean it again.")


def _was_overtaken(result: Result) -> bool:
    """Whether a job failed because its output, which was not there when the run began, now is."""
    return not result.rows and not result.job.overwrite and result.job.output.exists()


def _release(table: Table, jobs: list[Job]) -> None:
    """Take back the claims of jobs that gave no result. An output that is there all the same counts as skipped."""
    waiting = {row["output"] for row in table.rows if row["status"] == WAITING}
    for job in jobs:
        if (output := as_cell(job.output.name)) in waiting:
            rows = [_cells(job, "skipped")] * job.output.exists()
            table.replace(lambda row, output=output: row["output"] == output, rows)  # type: ignore[misc]


def _enter(table: Table, results: list[Result]) -> None:
    for result in results:
        _enter_one(table, result)


def _enter_one(table: Table, result: Result) -> None:
    """Put a result in place of its file's earlier rows. A failure leaves those of an output that is still there."""
    job = result.job
    file, output = as_cell(str(job.source)), as_cell(job.output.name)
    made = {VERSION: __version__, OPTIONS: str(job.options)}
    rows = [_cells(job, "cleaned") | made | row for row in result.rows]
    failure = _cells(job, "failed") | made | {"output": "", "concerns": result.error}

    def is_outdated(row: Row) -> bool:
        if row["output"] == output:
            return bool(rows) or row["status"] == WAITING or not job.output.exists()
        return row["file"] == file and not row["output"]

    table.replace(is_outdated, rows or [failure])


def _cells(job: Job, status: str) -> dict[str, Any]:
    return {"file": str(job.source), "output": job.output.name, "status": status}


def _write_overview(table: Table, folder: Path, reports: dict[str, Path | None]) -> None:
    """One page for every file in the table, those of earlier runs too."""
    from ..viz.cohort import Entry, cohort_page

    groups: dict[tuple[str, str], list[dict[str, str]]] = {}
    for row in table.rows:
        if row["status"] in ("cleaned", "failed", "skipped"):
            cells = {key: from_cell(cell) for key, cell in row.items() if isinstance(key, str)}
            groups.setdefault((cells["file"], cells["output"]), []).append(cells)
    stems, entries = _stems(table, {}), []
    for (file, output), rows in groups.items():
        report = output and (reports.get(output) or folder / f"{stems[output]}_report.html")
        error = rows[0]["concerns"] if rows[0]["status"] == "failed" else ""
        measured = [row for row in rows if row["status"] == "cleaned"]
        entries.append(Entry(file, measured, report if report and report.exists() else None, error))
    write_page(cohort_page(entries, folder), folder / PAGE_NAME)
    print(f"Wrote {folder / PAGE_NAME}")
