"""How the numba kernels are compiled."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

COMPILING = "Compiling the numerical core, as numba's cache lacks it. This takes a while."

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


class _OptionalCache(FunctionCache):
    """numba's cache, but one that is full, unwritable or damaged costs only the time to compile."""

    is_first = True  # no kernel has been asked for yet in this process

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            compiled = None
        if compiled is None and _OptionalCache.is_first:
            print(COMPILING, file=sys.stderr)
        _OptionalCache.is_first = False
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def _compiled(function: Function, fastmath: set[str]) -> Function:
    # No kernel is passed as a function pointer, and the wrapper for that costs time to compile.
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.jit(**options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        compiled._cache = _OptionalCache(function)
    return cast(Function, compiled)
