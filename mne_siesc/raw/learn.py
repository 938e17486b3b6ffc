"""Learn one person's heart from any number of their recordings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import Any, TypeAlias

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from .._base.log import info, takes_verbose, warn
from .._base.pace import HUMAN
from .._base.recording import Recording
from ..beats.concerns import Code
from ..pipeline.learning import heart_of_most
from ..pipeline.method import Method
from .clean import check_beat_source, names_to_clean
from .epochs import LaidOut, load_epochs
from .events import event_samples
from .heart import HeartModel, heart_model
from .picks import require_raw_or_epochs
from .subtract import Request, check_n_jobs, recording_of

Inst: TypeAlias = BaseRaw | BaseEpochs


@takes_verbose
def learn_heart(
    insts: Inst | Iterable[Inst],
    picks: Any = None,
    *,
    events: Any = None,
    ecg_ch: str | None = None,
    heart_rate: tuple[float, float] = HUMAN,
    expect_heart: bool = False,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> HeartModel:
    """Learn one person's heart from their recordings together, however short each is.

    Parameters
    ----------
    insts : mne.io.Raw | mne.Epochs | iterable of those
        Recordings with the electrodes in the same places, and the same sampling rate. They are neither loaded nor
        changed. A few minutes of them are held at a time, so a generator may open any number. A recording that shows
        another heart than most do is left out.
    picks : str | list | slice | None
        The channels, in the first recording. The others must have them by name. None is as in `clean_ecg_siesc`.
    events : array-like of int, shape (n_events, 3) | list of those | None
        The beats, if known: one array for each recording.
    ecg_ch : str | None
        A channel in which to find the beats.
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    expect_heart : bool
        Whether you see a heart in the recordings. The likeliest one is then learnt, however slight the evidence.
    n_jobs : int | None
        How many threads to use. -1 is one per core.
    verbose : bool | str | int | None
        How much to log, as in MNE.

    Returns
    -------
    heart : HeartModel
        The heart. If none was found, there is a warning, and it changes no recording.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> raw = simulate_emg_ecg(duration=30, seed=0).raw
    >>> trials = [raw.copy().crop(start, start + 1.9) for start in range(0, 28, 2)]
    >>> learn_heart(trials, verbose=False).heart_found.tolist()
    [True]
    """
    check_n_jobs(n_jobs)
    alone = isinstance(insts, str | np.ndarray) or hasattr(insts, "ch_names") or not isinstance(insts, Iterable)
    recordings: Iterator[Any] = iter([insts] if alone else insts)
    first: Any = next(recordings, None)
    if first is None:
        raise ValueError("insts is empty. Pass at least one Raw or Epochs.")
    require_raw_or_epochs("insts", first)
    check_beat_source(first, events, ecg_ch)
    method = Method.checked("adaptive", heart_rate, None, first.info["sfreq"], expect_heart)
    request = Request(names_to_clean(first, picks, ecg_ch), method, ecg_ch=ecg_ch)
    if not alone and isinstance(events, np.ndarray) and events.ndim < 3 and events.dtype != object:
        raise ValueError("events must be a list with one array of events for each recording, and is a single array.")
    lists = [events] if alone and events is not None else events
    model = learn_from_parts(_parts(chain([first], recordings), lists, request), request, "earlier recordings", n_jobs)
    if not model.heart_found.any():
        advice = "If you see one, pass expect_heart=True, or add a recording at rest."
        warn([Code.NO_HEART.warning(f"No heartbeat was found, so this heart changes no recording. {advice}")])
    info(f"Learnt {model}")
    return model


def learn_from_parts(
    parts: Iterable[Recording], request: Request, source: str, n_jobs: int | None = None
) -> HeartModel:
    """The heart of some recordings, which together are called ``source``."""
    return heart_model(request, heart_of_most(parts, request.method, n_jobs), source)


def _parts(insts: Iterable[Inst], events: Sequence[Any] | None, request: Request) -> Iterator[Recording]:
    """Each recording, checked, with its own beats."""
    missing = object()
    lists = repeat(None) if events is None else iter(events)
    for inst in insts:
        require_raw_or_epochs("insts", inst)
        request.require_match(inst)
        if (own := next(lists, missing)) is missing or (events is not None and np.ndim(own) == 0):  # type: ignore[arg-type]
            raise ValueError("events must be a list with one array of events for each recording.")
        check_beat_source(inst, own, request.ecg_ch)
        yield to_learn_from(inst, replace(request, given=None if own is None else event_samples(inst, own)))  # type: ignore[arg-type]
    if events is not None and next(lists, missing) is not missing:
        raise ValueError("events must be a list with one array of events for each recording, and has more.")


def to_learn_from(inst: Inst, request: Request) -> Recording:
    """One recording as the layers below take it."""
    if isinstance(inst, BaseRaw):
        return recording_of(inst, request)
    epochs = inst if inst.preload else inst.copy()
    load_epochs(epochs)
    return recording_of(LaidOut.of(epochs, request.channels_read), request)
