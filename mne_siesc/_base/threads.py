"""Threads: ours for blocks and channels, and none inside the linear algebra."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None) -> Iterable[Result]:
    """Map lazily and in order. The kernels release the GIL, so threads run side by side and share the data."""
    if n_jobs in (None, 1) or len(items) < 2:
        return map(work, items)
    from joblib import Parallel, delayed

    return Parallel(n_jobs, backend="threading", return_as="generator")(delayed(work)(item) for item in items)


def serial_blas() -> AbstractContextManager[object]:
    """Keep BLAS to one thread. Our matrices are small, and its idle threads would spin on every other core."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
