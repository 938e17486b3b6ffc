"""Clean many files into one folder, which other runs may be writing to as well."""

import secrets
import sys
import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import __version__
from ..viz.wording import Verdict
from .arguments import Mistake
from .job import Job, Result
from .measures import MEASURES_NAME, replace_measures
from .overview import write_overview
from .paths import heart_paths
from .printing import print_result, print_tally, print_warning, print_warning_counts
from .provenance import changed_inputs, follow_moves, relative_path, same_options, was_read
from .review import review
from .sharing import Sharing
from .table import (
    DIGEST,
    OPTIONS,
    RELATIVE_FILE,
    TABLE_NAME,
    VERSION,
    WARNINGS,
    Row,
    Table,
    as_cell,
    edited_table,
    from_cell,
    our_cells,
)
from .writing import rehearse, sweep

# The status of a row that holds an output's name for its file, until that is cleaned.
WAITING = "waiting"
# The table is written whole. Beyond this many rows, the results of several files go in together.
QUICK_ROWS = 1000
WAIT_SECONDS_PER_ROW = 1e-3  # some 50 times what a row takes to read and write

# Makes the jobs, knowing the table of earlier runs.
Planner = Callable[[Table], list[Job]]


def run_cohort(sources: list[Path], folder: Path, plan: Planner, sharing: Sharing, reviews: bool) -> bool:
    """Do the jobs that are not done, and keep the tables up to date. Returns whether all succeeded."""
    rehearse(folder / TABLE_NAME)
    run = secrets.token_hex(4)
    with edited_table(folder) as table:
        follow_moves(table, sources, folder)
        listed = table.last_rows()
        jobs = [_as_reviewed(replace(job, run=run), listed.get(job.name)) for job in plan(table)]
        measured = replace_measures(folder, {job.name: [] for job in jobs if not job.is_done}, bool(jobs[0].measuring))
        current = [job for job in jobs if not _is_refused(job, listed.get(job.name))]
        todo = _claim(table, current, measured, folder)
    results = _record(sharing.clean(todo, jobs), todo, folder)
    if reviews:
        results += _record(_reviewed(current, jobs, sharing, folder), current, folder)
    table = Table.read(folder / TABLE_NAME)
    latest = {result.job.name: result for result in results}
    succeeded = [job for job in current if not (job.name in latest and latest[job.name].error)]
    print_warning_counts(list(latest.values()))
    print_tally(_verdicts(succeeded, table), len(jobs) - len(succeeded))
    print(f"Wrote {folder / TABLE_NAME}")
    if jobs[0].report:
        write_overview(table, folder, {job.name: job.report for job in jobs})
    tell_of_measures(jobs[0], folder)
    return len(succeeded) == len(jobs)


def tell_of_measures(job: Job, folder: Path) -> None:
    """A file that lacks the windows is only warned of, as a trial at rest may. If all do, the windows are wrong."""
    if job.measuring:
        if job.measuring.setting not in replace_measures(folder, {}, True).values():
            raise Mistake("No file could be measured. See the warnings, and check --measure and --band.")
        print(f"Wrote {folder / MEASURES_NAME}")


def _record(coming: Generator[Result, None, None], jobs: list[Job], folder: Path) -> list[Result]:
    """Print the results of some jobs as they come, and enter them in the tables."""
    written_at = time.monotonic()
    written_to = {folder, *(job.output.parent for job in jobs)}
    results: list[Result] = []
    n_entered = 0
    n_rows = len(Table.read(folder / TABLE_NAME).rows)
    try:
        for each in written_to:
            sweep(each)
        with closing(coming):
            for result in coming:
                if not result.rows and result.job.is_done and result.job.writes_output:
                    tqdm.write(f"{result.job.source}: skipped, since another run wrote {result.job.output}")
                    continue
                results.append(result)
                if time.monotonic() - written_at >= WAIT_SECONDS_PER_ROW * (n_rows - QUICK_ROWS):
                    # A spreadsheet may hold the table open for now. The rows then go in with a later file's.
                    with suppress(Mistake, OSError):
                        with edited_table(folder) as table:
                            _enter(table, results[n_entered:], folder)
                        n_entered = len(results)
                        n_rows = len(table.rows)
                    written_at = time.monotonic()
                with tqdm.external_write_mode(sys.stdout):
                    print_result(result, True)
    finally:
        for job in jobs[:1]:
            for each in written_to:
                sweep(each, job.run)
        with edited_table(folder) as table:
            _enter(table, results[n_entered:], folder)
            _release(table, jobs, folder)
        replace_measures(folder, {result.job.name: result.measures for result in results if result.rows}, False)
    return results


def _reviewed(current: list[Job], jobs: list[Job], sharing: Sharing, folder: Path) -> Generator[Result, None, None]:
    """The results of the user's corrections to the doubtful files, the worst first."""
    table = Table.read(folder / TABLE_NAME)
    listed = table.last_rows()
    verdicts = _verdicts(current, table)
    ranks = {name: verdict.rank for name, verdict in verdicts.items() if verdict and verdict.word == "doubtful"}
    doubtful = [job for job in current if str(job.source) in ranks and not _differences(job, listed[job.name])]
    doubtful.sort(key=lambda job: ranks[str(job.source)])
    yield from map(review, sharing.with_hearts(doubtful, jobs))


def _as_reviewed(job: Job, row: Row | None) -> Job:
    """An output that was made with the table beside it is done with that table, though the options name none."""
    return job.corrected() if job.is_done and not job.options.beats_from and was_read(job.own_table, row) else job


def _is_refused(job: Job, row: Row | None) -> bool:
    """Whether an output stands in the way of a new heart or table of beats. It is neither done nor ours to replace."""
    new = [path.name for path in job.options.corrections if job.is_done and not was_read(path, row)]
    if new:
        cause = f"{job.output} was not made with {' and '.join(new)} as it is now"
        print_result(Result(job, error=f"{cause}. Pass --overwrite, or choose another --out."), True)
    return bool(new)


def _claim(table: Table, jobs: list[Job], measured: dict[str, str], folder: Path) -> list[Job]:
    """The jobs that are still to do. Each gets a row now, so that no other run gives its name to another file."""
    listed = table.last_rows()
    todo = []
    for job in jobs:
        row = listed.get(job.name)
        lacks_measures = job.measuring is not None and measured.get(as_cell(job.name)) != job.measuring.setting
        if not job.is_done:
            todo.append(job)
        elif lacks_measures and row and row[OPTIONS] and not _differences(job, row):
            todo.append(replace(job, writes_output=False, report=None, beats=None, heart_stem=""))
        else:
            _tell_of_skip(job, row, lacks_measures)
        if row is None:
            table.add(_cells(job, WAITING, folder))
    _release(table, [job for job in jobs if job.is_done], folder)
    return todo


def _tell_of_skip(job: Job, row: Row | None, lacks_measures: bool) -> None:
    unknown = "" if row and row[OPTIONS] else ", made with unrecorded options"
    print(f"{job.source}: skipped, since {job.output} exists{unknown}")
    has_heart = job.heart_stem and row is not None and row["heart_found"].lower() == "true"
    wanted = [job.report, job.beats, *heart_paths(job.output.parent, job.heart_stem, bool(has_heart))]
    doubts = [f"its {path.name} was not written" for path in wanted if path and not path.exists()]
    doubts += _differences(job, row)
    if lacks_measures:
        doubts.append("it is not measured")
    if doubts:
        print_warning(f"{job.source}: skipped, but {' and '.join(doubts)}. Pass --overwrite to clean it again.")


def _differences(job: Job, row: Row | None) -> list[str]:
    """Why an output is not what its job would make now."""
    found = []
    if changed := changed_inputs(job.source, job.output, row, job.options.files):
        found.append(f"{', '.join(changed)} changed after it was cleaned")
    if row and row[OPTIONS] and not same_options(row, job.options):
        found.append(f"it was made with other options ({from_cell(row[OPTIONS])}) than these ({job.options})")
    if row and (version := from_cell(row[VERSION])) not in ("", __version__):
        found.append(f"it was made by version {version}, and this is {__version__}")
    return found


def _release(table: Table, jobs: list[Job], folder: Path) -> None:
    """Take back the claims of jobs that gave no result. An output that is there all the same counts as skipped."""
    with table.by_output() as groups:
        for job in jobs:
            output = as_cell(job.name)
            if any(row["status"] == WAITING for row in groups[output]):
                groups[output] = table.in_place_of(
                    groups[output], [_cells(job, "skipped", folder)] * job.output.exists()
                )


def _enter(table: Table, results: list[Result], folder: Path) -> None:
    """Put each result in place of its file's earlier rows. A failure leaves those of an output that is still there."""
    with table.by_output() as groups:
        for result in results:
            job = result.job
            if not job.writes_output:
                continue
            made = {VERSION: __version__, OPTIONS: str(job.options), DIGEST: result.digests}
            rows = [_cells(job, "cleaned", folder) | made | row for row in result.rows]
            if rows:
                rows[0][WARNINGS] = " | ".join(result.warnings)
            failure = (
                _cells(job, "failed", folder) | made | {"output": "", "concerns": result.error, "verdict": "failed"}
            )
            file = as_cell(str(job.source))
            output = as_cell(job.name)
            outdated = groups.pop(file, [])
            if rows or not job.output.exists() or any(row["status"] == WAITING for row in groups[output]):
                outdated += groups.pop(output, [])
            groups[file] = table.in_place_of(outdated, rows or [failure])


def _cells(job: Job, status: str, folder: Path) -> dict[str, Any]:
    return job.cells | {RELATIVE_FILE: relative_path(job.source, folder), "status": status}


def _verdicts(jobs: list[Job], table: Table) -> dict[str, Verdict | None]:
    """Of each job's file, from its rows of this run or an earlier one."""
    verdicts = {}
    with table.by_output() as groups:
        for job in jobs:
            rows = [our_cells(row) for row in groups[as_cell(job.name)] if row["status"] == "cleaned"]
            verdicts[str(job.source)] = Verdict.of(rows) if rows else None
    return verdicts
