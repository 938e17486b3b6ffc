"""Remove the ECG from a Raw."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from .._base.arrays import Floats, Ints
from .._base.checks import as_numbers, plain, require_integer
from .._base.log import info, is_verbose, quiet, takes_verbose, warn
from .._base.pace import HUMAN
from .._base.picks import require_raw, resolve_picks
from ..beats.across_blocks import Method
from ..beats.given import checked_samples
from ..cancel.blocks import Cancellation, subtractor
from ..scalespace.params import SIParams
from ..viz.annotations import settable_annotations
from .computed import ComputedRaw
from .fit import describe_fit
from .reading import BREAKS, as_recording, read_span
from .unloaded import load, readable

# A progress bar appears once the work has taken this long.
PATIENCE_SECONDS = 2.0


@takes_verbose
def clean_ecg_siesc(
    raw: BaseRaw,
    picks: Any = None,
    *,
    events: ArrayLike | None = None,
    ecg_ch: str | None = None,
    method: str = "adaptive",
    heart_rate: tuple[float, float] = HUMAN,
    params: SIParams | None = None,
    skip_by_annotation: str | Sequence[str] = BREAKS,
    copy: bool = True,
    return_fit: bool = False,
    lazy: bool = False,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Any:
    """Subtract the heartbeat from EMG or other channels, with no need of an ECG lead.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It need not be loaded.
    picks : str | list | slice | None
        The channels to clean. None takes the good channels of type ``emg``, else those with EMG in their name.
    events : array-like of int, shape (n_events, 3) | None
        The beats, if known, including ``first_samp``. The adaptive method realigns them.
    ecg_ch : str | None
        A channel in which to find the beats. It is cleaned only if ``picks`` names it.
    method : {"adaptive", "paper"}
        Ours, or the published SIESC (ESC with ``events`` or ``ecg_ch``).
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    params : SIParams | None
        The parameters of G**. None is the 2009 preset.
    skip_by_annotation : str | list of str
        Annotations that start with any of these are left as they are, and no window crosses them. Other "bad"
        annotations are not learnt from, but clear beats in them are subtracted.
    copy : bool
        Whether to clean a copy. If False, ``raw`` is loaded and changed.
    return_fit : bool
        Whether to return a `CardiacFit` too.
    lazy : bool
        Whether to return a Raw that holds no samples, and cleans them as they are read or saved. The result is the
        same, in the memory of a few minutes of data. The file behind ``raw`` must stay where it is.
    n_jobs : int | None
        How many threads to use. -1 is one per core.
    verbose : bool | str | int | None
        How much to log, as in MNE.

    Returns
    -------
    cleaned : mne.io.Raw
        The input less the estimate of the heart. Nothing is filtered. Gaps come back as they were, and so does a
        channel with no heart, with a warning.
    fit : CardiacFit
        What was found and removed, if ``return_fit`` is True.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> raw = simulate_emg_ecg(duration=20, seed=0).raw
    >>> cleaned, fit = clean_ecg_siesc(raw, return_fit=True, verbose=False)
    >>> fit.heart_found.tolist()
    [True]
    """
    require_raw(raw)
    choice = Method.checked(method, heart_rate, params, raw.info["sfreq"])
    _check_options(raw, events, ecg_ch, copy, lazy, n_jobs)
    channels = _channels_to_clean(raw, picks, ecg_ch)
    given, notes = (None, []) if events is None else _event_samples(raw, events)
    cleaned = raw.copy() if copy else raw
    if not lazy:
        load(cleaned)
    # Blocks overlap, so they must be read from samples that are not being changed.
    source = readable(cleaned) if lazy else raw if copy and raw.preload else cleaned.copy()
    lead = None if ecg_ch is None else as_recording(source, [raw.ch_names.index(ecg_ch)], skip_by_annotation)
    cancellation = Cancellation(as_recording(source, channels, skip_by_annotation), choice, given, lead)

    def take(row: int, span: slice, part: Floats) -> None:
        if not lazy:
            samples = read_span(cleaned, [channels[row]], span.start, span.stop)
            cleaned[[channels[row]], span] = np.subtract(samples, part, out=samples)

    with progress_bar("Cleaning", len(cancellation.blocks), "block") as bar:
        outcome = cancellation.run(take, measure=return_fit, n_jobs=n_jobs, on_block=bar.update)
    warn(notes + cancellation.notes(outcome, [repr(str(raw.ch_names[channel])) for channel in channels]))
    info(f"Subtracted {len(outcome.beats)} beats, in {np.count_nonzero(outcome.coverage)} of {len(channels)} channels")
    if lazy:
        cleaned = ComputedRaw(source, partial(_read_cleaned, source, channels, cancellation))
    if not return_fit:
        return cleaned
    original = ComputedRaw(source, partial(read_span, source, channels), channels)
    removed = ComputedRaw(original, partial(_read_removed, source, cleaned.copy() if lazy else cleaned, channels))
    if not lazy:
        original, removed = _loaded(original), _loaded(removed)
    settings = {
        "picks": original.ch_names,
        "events": None if given is None else len(given),
        "ecg_ch": ecg_ch,
        "method": method,
        "heart_rate": (choice.pace.slowest, choice.pace.fastest),
        "params": params,
        "skip_by_annotation": np.atleast_1d(np.array(skip_by_annotation, dtype=str)).tolist(),
    }
    return cleaned, describe_fit(outcome, choice, original, removed, settings, settable_annotations(source))


def progress_bar(label: str, total: int, unit: str) -> tqdm:
    """A bar that shows when MNE would log, and only if the work is long."""
    hide = total < 2 or not is_verbose()
    return tqdm(desc=label, total=total, unit=unit, delay=PATIENCE_SECONDS, disable=hide, leave=False, mininterval=0.5)


def _check_options(raw: BaseRaw, events: object, ecg_ch: object, copy: bool, lazy: bool, n_jobs: int | None) -> None:
    if events is not None and ecg_ch is not None:
        raise ValueError("events and ecg_ch both supply the beats. Pass only one.")
    if ecg_ch is not None and not (isinstance(ecg_ch, str) and ecg_ch in raw.ch_names):
        message = f"ecg_ch must be the name of one channel, got {ecg_ch!r}. The channels are {raw.ch_names}."
        raise ValueError(plain(message))
    if lazy and not copy:
        raise ValueError("lazy=True returns a new Raw, so it cannot work in place. Leave out copy=False.")
    if n_jobs is not None:
        require_integer("n_jobs", n_jobs, -1024)
        if n_jobs == 0:
            raise ValueError("n_jobs must not be 0. Pass a number of threads, or -1 for one per core.")


def _channels_to_clean(raw: BaseRaw, picks: Any, ecg_ch: str | None) -> list[int]:
    channels = resolve_picks(raw, picks, ("emg",))
    if ecg_ch is None or ecg_ch in np.atleast_1d(picks).tolist() or len(channels) == 1:
        return channels
    return [channel for channel in channels if raw.ch_names[channel] != ecg_ch]


def _event_samples(raw: BaseRaw, events: ArrayLike) -> tuple[Ints, list[str]]:
    array = as_numbers(events, "events")
    if array.ndim == 2 and array.shape[1] == 3:
        array = array[:, 0]
    return checked_samples("events", array, raw.n_times, raw.info["sfreq"], raw.first_samp)


def _read_cleaned(raw: BaseRaw, channels: list[int], cancellation: Cancellation, start: int, stop: int) -> Floats:
    data = read_span(raw, None, start, stop).copy()
    picked = data[channels]
    cancellation.replay(subtractor(picked, start), start, stop)
    data[channels] = picked
    return data


def _read_removed(raw: BaseRaw, cleaned: BaseRaw, channels: list[int], start: int, stop: int) -> Floats:
    before, after = (read_span(version, channels, start, stop) for version in (raw, cleaned))
    return np.subtract(before, after, out=np.zeros(before.shape), where=np.isfinite(before))


def _loaded(raw: ComputedRaw) -> BaseRaw:
    """The samples alone, with no hold on the recordings that they were computed from."""
    with quiet():
        loaded = mne.io.RawArray(raw.get_data(), raw.info, raw.first_samp)
    return loaded.set_annotations(settable_annotations(raw), emit_warning=False)
