"""Checks on what callers pass. Each error names the cause and the way out."""

import difflib
import math
import re
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats

METHODS = ("adaptive", "paper")


def as_numbers(x: ArrayLike, name: str = "x") -> NDArray[Any]:
    """View ``x`` as an array of real numbers, with masked samples as NaN."""
    if hasattr(x, "ch_names"):
        raise TypeError(
            f"{name} must be an array, got {type(x).__name__}. Pass a Raw to clean_ecg_siesc or si_find_events."
        )
    try:
        array = np.ma.filled(x.astype(float), np.nan) if isinstance(x, np.ma.MaskedArray) else np.asarray(x)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers in rows of equal length: {error}") from None
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}.")
    return array


def as_channels(x: ArrayLike) -> NDArray[Any]:
    """View ``x`` as (n_channels, n_times), without a copy where it is an array already."""
    array = as_numbers(x)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"x must have shape (n_times,) or (n_channels, n_times), got {array.shape}. "
            "Only cancel_ecg takes epochs, of shape (n_epochs, n_channels, n_times)."
        )
    if not array.size:
        raise ValueError(f"x is empty (shape {array.shape}). Pass at least one sample of one channel.")
    if array.ndim == 2 and array.shape[0] > array.shape[1]:
        raise ValueError(
            f"x has shape {array.shape}, more channels than samples, so it looks transposed. "
            "Pass x.T, of shape (n_channels, n_times)."
        )
    return np.atleast_2d(array)


def as_trials(x: ArrayLike) -> Floats:
    """Copy an array of shape (n_epochs, n_channels, n_times) to float64."""
    array = as_numbers(x)
    if not array.size:
        raise ValueError(f"x is empty (shape {array.shape}). Pass at least one sample of one channel.")
    if array.shape[1] > array.shape[2]:
        raise ValueError(
            f"x has shape {array.shape}, more channels than samples, so it looks transposed. "
            "Pass an array of shape (n_epochs, n_channels, n_times)."
        )
    return np.array(array, dtype=float)


def as_signal(x: ArrayLike) -> Floats:
    """Copy one finite channel to float64."""
    array = as_numbers(x)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"x must be one channel, of shape (n_times,) and not empty, got shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError("x holds NaN or inf. Transform each finite stretch on its own.")
    return np.array(array, dtype=float)


def plain(message: str) -> str:
    """A message without the wrappers in which NumPy prints its scalars, such as ``np.str_('EMG')``."""
    return re.sub(r"""np\.(?:str_|bool_?|u?int\d+|float\d+)\(('[^']*'|"[^"]*"|[^()]*)\)""", r"\1", message)


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse anything but one of ``choices``, and suggest the nearest."""
    if not (isinstance(value, str) and value in choices):
        near = difflib.get_close_matches(str(value).lower(), choices, 1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise ValueError(plain(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.{hint}"))


def require_positive(name: str, value: object) -> None:
    """Refuse anything but a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(plain(f"{name} must be a number, got {value!r}."))
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be finite and above zero, got {value}.")


def require_share(name: str, value: object, highest: float) -> None:
    """Refuse anything but a number from zero to ``highest``."""
    if not (isinstance(value, Real) and 0 <= float(value) <= highest):
        raise ValueError(plain(f"{name} must be a number from 0 to {highest}, got {value!r}."))


def require_integer(name: str, value: object, lowest: int, highest: float = math.inf) -> None:
    """Refuse anything but an integer from ``lowest`` to ``highest``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(plain(f"{name} must be an integer, got {value!r}."))
    if not lowest <= int(value) <= highest:
        limits = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be {limits}, got {value}.")


def warn_caller(notes: Iterable[str | RuntimeWarning]) -> None:
    """Raise each note as a warning that points at the caller of the public function."""
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=3)
