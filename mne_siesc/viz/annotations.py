"""Beats for MNE's browser."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from .._base.checks import as_numbers


def beats_to_annotations(raw: BaseRaw, events: ArrayLike, description: str | Sequence[str] = "beat") -> mne.Annotations:
    """Turn events into annotations, to see them in ``raw.plot()``.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording that the events are from.
    events : array-like of int, shape (n_events, 3)
        The events, including ``first_samp``.
    description : str | list of str
        The text of all the annotations, or of each.

    Returns
    -------
    annotations : mne.Annotations
        The recording's own annotations and the beats, for ``raw.set_annotations``. None of them moves.

    Examples
    --------
    >>> from mne_siesc import si_find_events, simulate_emg_ecg
    >>> raw = simulate_emg_ecg(duration=20, heart_rate=60, seed=0).raw
    >>> len(beats_to_annotations(raw, si_find_events(raw, verbose=False)))
    20
    """
    if not isinstance(raw, BaseRaw):
        raise TypeError(f"raw must be an MNE Raw, got {type(raw).__name__}. Pass the one that the events are from.")
    array = as_numbers(events, "events")
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"events must have shape (n_events, 3), as si_find_events gives, got {array.shape}.")
    annotations, names = raw.annotations.copy(), np.broadcast_to(np.array(description, dtype=str), len(array))
    annotations.append(array[:, 0] / raw.info["sfreq"], np.zeros(len(array)), names)
    if annotations.orig_time is None:
        annotations.onset -= raw.first_time  # set_annotations adds it again
    return annotations
