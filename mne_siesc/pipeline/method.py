"""A caller's choice of method, and the checks on it and on their beats."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Ints
from .._base.checks import METHODS, as_numbers, require_choice
from .._base.noise import median
from .._base.pace import Pace
from ..scalespace.params import SIParams, resolve_params


@dataclass(frozen=True)
class Method:
    """A caller's checked choice of method."""

    name: str
    pace: Pace
    params: SIParams | None
    sfreq: float
    expect_heart: bool = False

    @classmethod
    def checked(
        cls, method: str, heart_rate: object, params: SIParams | None, sfreq: float, expect_heart: bool = False
    ) -> "Method":
        """Validate the arguments that every entry point shares."""
        require_choice("method", method, METHODS)
        pace = Pace.checked(heart_rate, sfreq)
        resolve_params(params, sfreq, pace.scale)
        if not isinstance(expect_heart, bool | np.bool_):
            raise TypeError(f"expect_heart must be True or False, got {expect_heart!r}.")
        return cls(method, pace, params, float(sfreq), bool(expect_heart))


def checked_samples(name: str, beats: ArrayLike, n_times: int, sfreq: float, first: int = 0) -> tuple[Ints, list[str]]:
    """A caller's beats, counted from sample ``first``, as sorted and distinct indices. Also what to tell the caller."""
    samples = as_numbers(beats, name)
    if samples.ndim != 1:
        raise ValueError(f"{name} must hold one sample for each beat, got shape {samples.shape}.")
    if not np.isfinite(samples).all():
        raise ValueError(f"{name} holds NaN or inf. Leave those beats out.")
    samples = np.unique(samples).astype(float)
    # Over a few beats, since several detectors may have marked each.
    crowded = len(samples) > 4 and median(samples[4:] - samples[:-4]) < 4 * min(4, 0.02 * sfreq + 1)
    if (np.abs(samples - np.rint(samples)) > 1e-6).any() or crowded:
        conversion = "np.round(seconds * sfreq).astype(int)" + " + raw.first_samp" * (name == "events")
        raise ValueError(f"{name} must be whole samples, but looks like seconds. Pass {conversion}.")
    inside = samples[(samples >= first) & (samples < first + n_times)]
    note = f"Dropped {len(samples) - len(inside)} of the {name}: outside samples {first} to {first + n_times - 1}."
    return np.rint(inside).astype(np.int64) - first, [note] * (len(inside) < len(samples))
