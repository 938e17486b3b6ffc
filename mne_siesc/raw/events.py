"""Heartbeats as MNE events: find them in a Raw, or take a caller's."""

from typing import Any

from mne import BaseEpochs
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from .._base.arrays import Ints
from .._base.checks import as_numbers, require_integer
from .._base.log import info, takes_verbose, warn
from .._base.pace import HUMAN
from ..pipeline.finding import find_in
from ..pipeline.method import Method, checked_samples
from ..scalespace.params import SIParams
from .picks import require_raw, resolve_picks
from .reading import as_events, as_recording

# Past any sample of any recording.
FOREVER = 2**53


@takes_verbose
def si_find_events(
    raw: BaseRaw,
    picks: Any = None,
    *,
    event_id: int = 999,
    method: str = "adaptive",
    wave: str = "qrs",
    heart_rate: tuple[float, float] = HUMAN,
    expect_heart: bool = False,
    params: SIParams | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Ints:
    """Find the heartbeats in EMG, ECG or EEG channels, with no need of an ECG lead.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is read in blocks, and is neither loaded nor changed.
    picks : str | list | slice | None
        The channels, which together give one list of beats. None takes the good channels of type ``emg``, else those
        with EMG in their name, else ECG channels by type or name.
    event_id : int
        The value of the events' last column.
    method : {"adaptive", "paper"}
        Ours, or the published SIESC detector.
    wave : {"qrs", "p", "t"}
        The wave to mark. P and T waves need an ECG that was not high-passed above 1 Hz.
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    expect_heart : bool
        Whether you see a heart in the signal. The likeliest one is then taken, even from two beats.
    params : SIParams | None
        The parameters of G**. None is the 2009 preset.
    reject_by_annotation : bool
        Whether to give no events in annotations that start with "bad".
    verbose : bool | str | int | None
        How much to log, as in MNE.

    Returns
    -------
    events : ndarray of int, shape (n_events, 3)
        MNE events, including ``first_samp``. There are none, with a warning, if there is no heart.

    Notes
    -----
    An event is at the peak of the largest deflection of the commonest QRS shape, in the channel that shows the heart
    best. Other shapes are marked at the same distance from the centre of their energy. With ``method="paper"`` it is
    the most negative landmark of each QRS.

    References
    ----------
    Guméry et al. (2009), for G** and the published method. :doc:`/method` has the reference, and says what is ours.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> raw = simulate_emg_ecg(duration=20, heart_rate=60, seed=0).raw
    >>> si_find_events(raw, verbose=False).shape
    (20, 3)
    """
    require_raw(raw)
    require_integer("event_id", event_id, -(2**31), 2**31 - 1)
    choice = Method.checked(method, heart_rate, params, raw.info["sfreq"], expect_heart)
    channels = resolve_picks(raw, picks, ("emg", "ecg"))
    recording = as_recording(raw, channels, bad=bool(reject_by_annotation))
    samples, notes = find_in(recording, choice, wave, [repr(str(raw.ch_names[channel])) for channel in channels])
    warn(notes)
    info(f"Found {len(samples)} {wave.upper()} events")
    return as_events(raw, samples, event_id)


def event_samples(raw: BaseRaw | BaseEpochs, events: ArrayLike) -> Ints:
    """A caller's events as sorted samples, counted from the first."""
    array = as_numbers(events, "events")
    if array.ndim == 2 and array.shape[1] == 3:
        array = array[:, 0]
    n_times, first = (raw.n_times, raw.first_samp) if isinstance(raw, BaseRaw) else (FOREVER, 0)
    samples, notes = checked_samples("events", array, n_times, raw.info["sfreq"], first)
    warn(notes)
    return samples
