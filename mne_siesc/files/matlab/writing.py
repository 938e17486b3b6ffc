"""Write any Raw as one plain MATLAB struct."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from mne.io import BaseRaw
from numpy.typing import NDArray

from ..plain import SPAN_VALUES, in_volts

VARIABLE = "recording"
MOST_VERSION_5_BYTES = 2**31 - 2**24  # MATLAB's limit for a variable, less room for the names and annotations


def require_writable(raw: BaseRaw) -> None:
    """Refuse a recording that needs version 7.3, if the library that writes it is missing."""
    if _needs_version_73(raw) and not find_spec("matio"):
        raise ImportError('A MATLAB file of over 2 GB needs mat-io. Run: pip install "mne-siesc[files]"')


def write_matlab(target: Path, raw: BaseRaw) -> None:
    """Write the samples, with a column for each channel, and all that is needed to use them."""
    onsets = raw.annotations.onset - raw.first_time
    texts = map(str, raw.annotations.description)
    marks = zip(onsets, raw.annotations.duration, texts, map(_cell, raw.annotations.ch_names), strict=True)
    fields = {
        "data": _samples(raw).T,
        "fs": float(raw.info["sfreq"]),
        "labels": _cell(raw.ch_names),
        "units": _cell(["V" * volts for volts in in_volts(raw)]),
        "types": _cell(raw.get_channel_types()),
        "bads": _cell(raw.info["bads"]),
        "annotations": _structs(["onset", "duration", "description", "channels"], list(marks)),
    }
    variables = {VARIABLE: _structs(list(fields), [list(fields.values())])}
    if _needs_version_73(raw):
        import matio

        matio.save_to_mat(target, variables, version="v7.3")
    else:
        with target.open("wb") as file:
            scipy.io.savemat(file, variables)


def _needs_version_73(raw: BaseRaw) -> bool:
    return 8 * len(raw.ch_names) * int(raw.n_times) > MOST_VERSION_5_BYTES


def _samples(raw: BaseRaw) -> NDArray[np.float64]:
    samples = np.empty((len(raw.ch_names), raw.n_times))
    span = SPAN_VALUES // len(samples) + 1
    for start in range(0, raw.n_times, span):
        samples[:, start : start + span] = raw.get_data(None, start, min(start + span, raw.n_times))
    return samples


def _cell(texts: Sequence[str]) -> NDArray[Any]:
    """One row."""
    return np.array([[str(text) for text in texts]], dtype=object)


def _structs(names: list[str], rows: Sequence[Sequence[Any]]) -> NDArray[Any]:
    """One row of structs."""
    structs = np.empty((1, len(rows)), [(name, object) for name in names])
    for index, row in enumerate(rows):
        for name, value in zip(names, row, strict=True):
            structs[name][0, index] = value
    return structs
