"""Clean many files into one folder, on this machine or on a Dask cluster."""

import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path

from tqdm import tqdm

from .arguments import Mistake, one_line
from .job import Job, Result, run_job
from .paths import output_names
from .printing import print_result
from .table import Row, as_cell, from_cell, read_table, write_table

TABLE_NAME = "summary.csv"
CONNECT_SECONDS = 10


def cohort_names(sources: list[Path], folder: Path, extension: str) -> list[str]:
    """The name of each source's output: the one it got in an earlier run, or else one that no other file has."""
    rows = [row for row in read_table(folder / TABLE_NAME) if row["output"].endswith(extension)]
    known = {Path(from_cell(row["file"])): Path(from_cell(row["output"])).name for row in rows}
    everyone = list(dict.fromkeys([*known, *sources]))
    names = dict(zip(everyone, output_names(everyone, extension), strict=True)) | known
    if len(set(names.values())) < len(names):
        raise Mistake(f"A file's output would take the name of another's in {folder}. Choose another --out.")
    return [names[source] for source in sources]


def run_cohort(jobs: list[Job], folder: Path, n_jobs: int, scheduler: str | None) -> bool:
    """Do the jobs that are not done, and keep the table up to date after each. Returns whether all succeeded."""
    table = folder / TABLE_NAME
    rows, todo, failures = read_table(table), [], 0
    listed = {from_cell(row["output"]) for row in rows}
    for job in jobs:
        if job.output.exists() and not job.overwrite:
            print(f"{job.source}: skipped, since {job.output} exists")
            rows = rows if job.output.name in listed else _with(rows, Result(job))
        else:
            todo.append(job)
    write_table(table, rows)
    results = _on_cluster(todo, scheduler) if scheduler else _on_this_machine(todo, n_jobs)
    for result in tqdm(results, "Cleaning", len(todo), unit="file", delay=2, leave=False):
        with tqdm.external_write_mode(sys.stdout):
            print_result(result, True)
        rows, failures = _with(rows, result), failures + bool(result.error)
        write_table(table, rows)
    print(f"{len(jobs) - failures} of {len(jobs)} files are clean. Wrote {table}")
    return not failures


def _with(rows: list[Row], result: Result) -> list[Row]:
    """The table with a result in place of its file's earlier rows. A failure leaves those of an output still there."""
    job = result.job
    file, output = as_cell(str(job.source)), "" if result.error else as_cell(job.output.name)
    status = "failed" if result.error else "cleaned" if result.rows else "skipped"
    new = [
        {"file": file, "output": output, "status": status} | {key: as_cell(value) for key, value in row.items()}
        for row in result.rows or [{"concerns": result.error}]
    ]
    if result.error:
        return [row for row in rows if row["file"] != file or (row["output"] and job.output.exists())] + new
    return [row for row in rows if row["output"] != output and (row["file"] != file or row["output"])] + new


def _on_this_machine(jobs: list[Job], n_jobs: int) -> Iterator[Result]:
    from joblib import Parallel, delayed

    try:
        yield from Parallel(n_jobs, return_as="generator_unordered")(delayed(run_job)(job) for job in jobs)
    except BrokenExecutor:
        raise Mistake("A worker was killed, perhaps for lack of memory. Run again with fewer --jobs.") from None


def _on_cluster(jobs: list[Job], address: str) -> Iterator[Result]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise Mistake('--scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Mistake(f"No Dask scheduler answers at {address}: {one_line(error)}") from None
    with client:
        futures = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in as_completed(futures, loop=client.loop):
            yield (
                future.result()
                if future.status == "finished"
                else Result(futures[future], error=one_line(future.exception()))
            )
