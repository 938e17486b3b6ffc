"""How the numba kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Lets sums be reordered into vector lanes, but keeps NaN and inf meaningful.
FASTMATH = {"reassoc", "contract", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk if any cache folder can be written.

    A kernel calls only kernels of its own file, because numba's cache does not notice edits to another. Hot loops
    index with ``np.uint64``: a signed index may be negative, and the test for that stops vectorisation.
    """
    options = {"nogil": True, "fastmath": FASTMATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.jit(cache=True, **options)(function))  # type: ignore[call-overload]
    except RuntimeError:
        return cast(Function, numba.jit(**options)(function))  # type: ignore[call-overload]
