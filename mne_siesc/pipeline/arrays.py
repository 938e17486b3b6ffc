"""Remove the ECG from an array."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.checks import as_channels, as_numbers, as_trials, warn_caller
from .._base.pace import HUMAN
from .._base.recording import Recording
from .._base.trials import Trials
from ..beats.concerns import numbered
from ..scalespace.params import SIParams
from .cleaning import Cleaning, subtractor
from .method import Method, checked_samples
from .ranges import plan_walk


def cancel_ecg(
    x: ArrayLike,
    sfreq: float,
    *,
    beats: ArrayLike | None = None,
    method: str = "adaptive",
    heart_rate: tuple[float, float] = HUMAN,
    expect_heart: bool = False,
    params: SIParams | None = None,
) -> Floats:
    """Subtract the heartbeat from a signal.

    Parameters
    ----------
    x : array-like, shape (n_times,), (n_channels, n_times) or (n_epochs, n_channels, n_times)
        The signal, in any unit. It is not changed. Epochs are learnt from all together, and may overlap. What comes at
        the same time in each of them is a response, and stays.
    sfreq : float
        The sampling rate in Hz.
    beats : array-like of int | None
        The sample of each beat, if known. The adaptive method realigns them. None finds them in ``x``.
        In epochs, sample ``t`` of epoch ``e`` is ``e * n_times + t``.
    method : {"adaptive", "paper"}
        Ours, or the published SIESC (ESC if ``beats`` is given).
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    expect_heart : bool
        Whether you see a heart in the signal. The likeliest one is then taken, even from two beats.
    params : SIParams | None
        The parameters of G**. None is the 2009 preset.

    Returns
    -------
    cleaned : ndarray of float64, shape of ``x``
        The input less the estimate of the heart. Nothing is filtered. Gaps come back as they were, and so does a
        channel with no heart, with a warning.

    See Also
    --------
    clean_ecg_siesc : The same for a Raw or Epochs.

    References
    ----------
    Guméry et al. (2009), for G** and the published method. :doc:`/method` has the reference, and says what is ours.

    Examples
    --------
    >>> from mne_siesc import metrics, simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=30, seed=0)
    >>> cleaned = cancel_ecg(truth.raw.get_data(), 2000)
    >>> metrics.waveform_error(cleaned, truth.emg) < 0.03
    True
    """
    choice = Method.checked(method, heart_rate, params, sfreq, expect_heart)
    array = as_numbers(x)
    if array.ndim != 3:
        channels = as_channels(array)
        given, notes = (None, []) if beats is None else checked_samples("beats", beats, channels.shape[1], choice.sfreq)
        cleaned = np.array(channels, dtype=float)
        warn_caller([*notes, *_subtract(Recording.of(channels, sfreq), choice, given, cleaned)])
        return cleaned.reshape(array.shape)
    cleaned = as_trials(array)
    trials = Trials.of(cleaned)
    given = None
    notes = []
    if beats is not None:
        given, notes = checked_samples("beats", beats, len(cleaned) * trials.n_times, choice.sfreq)
        given = np.unique(trials.starts[given // trials.n_times] + given % trials.n_times)
    change = np.zeros((cleaned.shape[1], trials.length))
    warn_caller([*notes, *_subtract(trials.recording(trials.join(cleaned), sfreq), choice, given, change)])
    for channel, line in enumerate(change):
        cleaned[:, channel] += trials.cut(line)
    return cleaned


def _subtract(recording: Recording, method: Method, given: Ints | None, target: Floats) -> list[RuntimeWarning]:
    """Take the heart of a recording from ``target``, and return what to tell the caller."""
    cleaning = Cleaning(plan_walk(replace(recording, marks=given), method))
    return cleaning.run(subtractor(target), numbered(len(target))).notes
