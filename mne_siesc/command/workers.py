"""Run jobs side by side, on this machine or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import dataclass
from typing import TypeVar

from .arguments import Mistake, one_line
from .job import Job, Result, run_job
from .stopping import end_with

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """So many processes here, or the cluster at an address."""

    n_jobs: int
    scheduler: str | None

    def clean(self, jobs: list[Job]) -> Generator[Result, None, None]:
        """The results of some jobs, as they come."""
        return self.run(run_job, jobs, lambda job, error: Result(job, error=error))

    def run(
        self, work: Callable[[Task], Outcome], tasks: Sequence[Task], failed: Callable[[Task, str], Outcome]
    ) -> Generator[Outcome, None, None]:
        """The outcomes as they come. ``failed`` makes that of a task which a cluster could not do."""
        if tasks and self.scheduler:
            yield from _on_cluster(work, tasks, failed, self.scheduler)
        elif tasks:
            yield from _on_this_machine(work, tasks, self.n_jobs)


def _on_this_machine(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], n_jobs: int
) -> Generator[Outcome, None, None]:
    """Closing the generator kills the workers."""
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs, return_as="generator_unordered", initializer=end_with, initargs=(os.getpid(),))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # it counts the tasks that a stop cancels
            yield from parallel(delayed(work)(task) for task in tasks)
    except BrokenExecutor:
        raise Mistake("A worker was killed, perhaps for lack of memory. Run again with fewer --jobs.") from None


def _on_cluster(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], failed: Callable[[Task, str], Outcome], address: str
) -> Generator[Outcome, None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise Mistake('--scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Mistake(f"No Dask scheduler answers at {address}: {one_line(error)}") from None
    lost = Mistake(f"The Dask scheduler at {address} was lost. Run again to clean the files that are left.")
    with client:
        futures = {client.submit(work, task, pure=False): task for task in tasks}
        for future in as_completed(futures, loop=client.loop):
            if future.status not in ("finished", "error"):
                raise lost
            try:
                failure = future.exception()
                result = failed(futures[future], one_line(failure)) if failure else future.result()
            except (CancelledError, OSError, RuntimeError):
                raise lost from None
            yield result
