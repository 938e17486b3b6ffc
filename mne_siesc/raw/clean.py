"""Remove the ECG from a Raw or Epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from .._base.checks import plain
from .._base.log import takes_verbose
from .._base.pace import HUMAN
from ..pipeline.method import Method
from ..scalespace.params import SIParams
from .events import event_samples
from .heart import fit_of
from .picks import require_raw_or_epochs, resolve_picks
from .reading import BREAKS
from .subtract import Request, check_options, subtract


@takes_verbose
def clean_ecg_siesc(
    raw: BaseRaw | BaseEpochs,
    picks: Any = None,
    *,
    events: ArrayLike | None = None,
    ecg_ch: str | None = None,
    method: str = "adaptive",
    heart_rate: tuple[float, float] = HUMAN,
    expect_heart: bool = False,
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
    raw : mne.io.Raw | mne.Epochs
        The recording. It need not be loaded. Epochs are learnt from all together, and may overlap. A response that is
        locked to their own events stays, and so does a baseline correction.
    picks : str | list | slice | None
        The channels to clean. None takes the good channels of type ``emg``, else those with EMG in their name.
    events : array-like of int, shape (n_events, 3) | None
        The beats, if known, including ``first_samp``. For Epochs, those of the Raw that they were cut from. The
        adaptive method realigns them, and takes out a drift or a lag of up to 10 s.
    ecg_ch : str | None
        A channel in which to find the beats, as evidence. It is cleaned only if ``picks`` names it.
    method : {"adaptive", "paper"}
        Ours, or the published SIESC (ESC with ``events`` or ``ecg_ch``).
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    expect_heart : bool
        Whether you see a heart in the signal. The likeliest one is then taken, even from two beats.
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
        same, in the memory of a few minutes of data. The file behind ``raw`` must stay where it is. Not for Epochs.
    n_jobs : int | None
        How many threads to use. -1 is one per core.
    verbose : bool | str | int | None
        How much to log, as in MNE.

    Returns
    -------
    cleaned : mne.io.Raw | mne.Epochs
        The input less the estimate of the heart. Nothing is filtered. Gaps come back as they were, and so does a
        channel with no heart, with a warning.
    fit : CardiacFit
        What was found and removed, if ``return_fit`` is True.

    References
    ----------
    Guméry et al. (2009), for G** and the published method. :doc:`/method` has the reference, and says what is ours.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> raw = simulate_emg_ecg(duration=20, seed=0).raw
    >>> cleaned, fit = clean_ecg_siesc(raw, return_fit=True, verbose=False)
    >>> fit.heart_found.tolist()
    [True]
    """
    require_raw_or_epochs("raw", raw)
    choice = Method.checked(method, heart_rate, params, raw.info["sfreq"], expect_heart)
    check_beat_source(raw, events, ecg_ch)
    check_options(raw, copy, lazy, n_jobs)
    names = names_to_clean(raw, picks, ecg_ch)
    given = None if events is None else event_samples(raw, events)
    request = Request(names, choice, skip_by_annotation, given, ecg_ch)
    cleaned, done = subtract(raw, request, copy=copy, lazy=lazy, measure=return_fit, n_jobs=n_jobs)
    return cleaned if done is None else (cleaned, fit_of(done))


def check_beat_source(raw: BaseRaw | BaseEpochs, events: object, ecg_ch: object) -> None:
    """Refuse two sources of beats, or a lead that is not there."""
    if events is not None and ecg_ch is not None:
        raise ValueError("events and ecg_ch both supply the beats. Pass only one.")
    if ecg_ch is not None and not (isinstance(ecg_ch, str) and ecg_ch in raw.ch_names):
        message = f"ecg_ch must be the name of one channel, got {ecg_ch!r}. The channels are {raw.ch_names}."
        raise ValueError(plain(message))


def names_to_clean(raw: BaseRaw | BaseEpochs, picks: Any, ecg_ch: str | None) -> list[str]:
    """The picked channels, without the lead unless it is named."""
    names = [raw.ch_names[channel] for channel in resolve_picks(raw, picks, ("emg",))]
    if ecg_ch is None or ecg_ch in np.atleast_1d(picks).tolist() or len(names) == 1:
        return names
    return [name for name in names if name != ecg_ch]
