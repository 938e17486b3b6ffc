"""A Raw as a recording to read in blocks, and results as MNE reports them."""

from collections.abc import Sequence
from functools import partial

import mne
import numpy as np
from mne.io import BaseRaw

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.recording import Recording
from .unloaded import readable, samples_of

# What MNE itself takes for a join or a skip.
BREAKS = ("edge", "bad_acq_skip")


def as_recording(raw: BaseRaw, picks: list[int], breaks: str | Sequence[str] = BREAKS, bad: bool = True) -> Recording:
    """The picked channels, parted at annotations that start with ``breaks``, with BAD spans suspect if ``bad``."""
    prefixes = [breaks] if isinstance(breaks, str) else breaks
    if not isinstance(prefixes, list | tuple) or not all(isinstance(prefix, str) for prefix in prefixes):
        raise TypeError(f"skip_by_annotation must be a string or a list of strings, got {breaks!r}.")
    suspect = spans.within(_annotated(raw, picks, ["bad"] * bad), 0, raw.n_times)
    read = partial(read_span, readable(raw), picks)
    skipped = _annotated(raw, picks, prefixes)
    is_ecg = any(mne.channel_type(raw.info, pick) == "ecg" for pick in picks)
    return Recording(read, len(picks), int(raw.n_times), raw.info["sfreq"], skipped, suspect, is_ecg=is_ecg)


def read_span(raw: BaseRaw, picks: list[int] | None, start: int, stop: int) -> Floats:
    """Samples of a Raw, which stays unloaded if it is. They may be its own, so do not change them."""
    rows = slice(None) if picks in (None, list(range(len(raw.ch_names)))) else picks
    data = samples_of(raw)[rows, start:stop] if raw.preload else raw.get_data(picks, start, stop)
    if np.iscomplexobj(data):
        raise TypeError("raw holds complex numbers. Clean it before apply_hilbert.")
    return data


def as_events(raw: BaseRaw, samples: Ints, event_id: int) -> Ints:
    """MNE events, whose samples include ``first_samp``."""
    return np.column_stack([samples + raw.first_samp, np.zeros_like(samples), np.full_like(samples, event_id)])


def _annotated(raw: BaseRaw, picks: list[int], prefixes: Sequence[str]) -> Ints:
    if not len(raw.annotations):
        return spans.none()
    annotations = raw.annotations
    names = {raw.ch_names[pick] for pick in picks}
    lowered = tuple(prefix.lower() for prefix in prefixes)
    applies = [
        description.lower().startswith(lowered) and (not channels or not names.isdisjoint(channels))
        for description, channels in zip(annotations.description, annotations.ch_names, strict=True)
    ]
    # Stored onsets include first_time, with or without a measurement date.
    onsets = annotations.onset - raw.first_time
    chosen = np.array(applies, dtype=bool)
    seconds = np.column_stack([onsets, onsets + np.nan_to_num(annotations.duration)])[chosen]
    return spans.union(np.clip(np.rint(seconds * raw.info["sfreq"]), 0, raw.n_times))
