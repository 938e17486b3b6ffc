"""Which edited table of beats belongs to which recording."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .arguments import Mistake
from .job import Job
from .naming import report_stems
from .onsets import TABLE_SUFFIXES
from .paths import absolute, output_names, stem_of
from .provenance import follow_moves
from .table import TABLE_NAME, Table, from_cell


def with_tables(jobs: list[Job], beats_from: Path | None) -> list[Job]:
    """Give each job its table, from a file or a folder."""
    if beats_from is None:
        return jobs
    if not beats_from.is_dir():
        return [_with_table(job, [absolute(beats_from)]) for job in jobs]
    folder, tables = absolute(beats_from), defaultdict(list)
    for path in sorted(folder.rglob("*") if jobs[0].bids_root else folder.iterdir()):
        if path.suffix.lower() in TABLE_SUFFIXES:
            tables[path.stem].append(path)
    earlier = _stems_on_record(folder, [absolute(job.source) for job in jobs])
    found = []
    for job in jobs:
        stem = job.own_table.name.removesuffix("_events.tsv")
        if job.bids_root:  # that of a review, or else the sidecar
            own = [stem, stem.rpartition("_")[0]]
        elif absolute(job.source) in earlier:
            own = [earlier[absolute(job.source)]]
        else:
            default = [stem_of(Path(output_names([job.source], None)[0]))] * (len(jobs) == 1)
            own = [name for name in (stem, *default) if name not in earlier.values()]
        found.append(next(filter(None, (tables[f"{name}_events"] for name in own)), []))
    if not any(found):
        example = jobs[0].own_table.name.replace("_emg_events", "_events")
        raise Mistake(f"{beats_from} has no table of beats for these files, such as {example}.")
    for job in (job for job, own in zip(jobs, found, strict=True) if not own):
        print(f"{job.source}: no table in {beats_from}, so its beats are found as usual")
    return [_with_table(job, own) for job, own in zip(jobs, found, strict=True)]


def require_tables(beats_from: Path | None, n_files: int) -> None:
    """Refuse what cannot hold the beats of so many files."""
    if beats_from is not None and not beats_from.exists():
        raise Mistake(f"There is no {beats_from} to take the beats from.")
    if beats_from is not None and n_files > 1 and not beats_from.is_dir():
        raise Mistake("A table has the beats of one file. For several, pass --beats-from the folder of their tables.")


def _with_table(job: Job, tables: list[Path]) -> Job:
    """An edited table is never replaced, nor given a rival beside it."""
    if not tables:
        return job
    if len(tables) > 1:
        raise Mistake(f"Both {tables[0]} and {tables[1]} hold beats of {job.source}. Remove the one that is not meant.")
    (table,) = tables
    is_beside_output = table.resolve().parent == job.output.resolve().parent
    if job.bids_root and is_beside_output and table.stem != job.own_table.stem:
        raise Mistake(f"{table} would be replaced. Copy the edited tables to a folder of their own, and pass that.")
    is_its_own = is_beside_output and table.stem == job.own_table.stem
    return replace(job, beats=None if is_its_own else job.beats, options=replace(job.options, beats_from=table))


def _stems_on_record(folder: Path, sources: list[Path]) -> dict[Path, str]:
    """What the tables in a cohort's folder are named after, which depends on the files that were cleaned together."""
    with suppress(Mistake):
        table = Table.read(folder / TABLE_NAME)
        follow_moves(table, sources, folder)
        stems = report_stems(table, {})
        return {Path(from_cell(row["file"])): stems[from_cell(row["output"])] for row in table.rows if row["output"]}
    return {}
