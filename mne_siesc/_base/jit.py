"""How the numba kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk if any cache folder can be written.

    A kernel calls only kernels of its own file, because numba's cache does not notice edits to another. Hot loops
    index with ``np.uint64``: a signed index may be negative, and the test for that stops vectorisation.
    """
    return _compiled(function, {"contract"})


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered into vector lanes. NaN and inf keep their meaning.

    Not for a loop that stores to an array. Whether that runs as vectors depends on where the arrays lie in memory,
    so its last bit would differ from run to run.
    """
    return _compiled(function, {"contract", "reassoc", "nsz"})


def _compiled(function: Function, fastmath: set[str]) -> Function:
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        return cast(Function, numba.jit(cache=True, **options)(function))  # type: ignore[call-overload]
    except RuntimeError:
        return cast(Function, numba.jit(**options)(function))  # type: ignore[call-overload]
