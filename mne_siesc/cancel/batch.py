"""Remove the ECG from an array."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.checks import as_channels, warn_caller
from .._base.pace import HUMAN
from .._base.recording import Recording
from ..beats.across_blocks import Method
from ..beats.given import checked_samples
from ..scalespace.params import SIParams
from .blocks import Cancellation, subtractor


def cancel_ecg(
    x: ArrayLike,
    sfreq: float,
    *,
    beats: ArrayLike | None = None,
    method: str = "adaptive",
    heart_rate: tuple[float, float] = HUMAN,
    params: SIParams | None = None,
) -> Floats:
    """Subtract the heartbeat from a signal.

    Parameters
    ----------
    x : array-like, shape (n_times,) or (n_channels, n_times)
        The signal, in any unit. It is not changed.
    sfreq : float
        The sampling rate in Hz.
    beats : array-like of int | None
        The sample of each beat, if known. The adaptive method realigns them. None finds them in ``x``.
    method : {"adaptive", "paper"}
        Ours, or the published SIESC (ESC if ``beats`` is given).
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    params : SIParams | None
        The parameters of G**. None is the 2009 preset.

    Returns
    -------
    cleaned : ndarray of float64, shape of ``x``
        The input less the estimate of the heart. Nothing is filtered. Gaps come back as they were, and so does a
        channel with no heart, with a warning.

    See Also
    --------
    clean_ecg_siesc : The same for a Raw.

    Examples
    --------
    >>> from mne_siesc import metrics, simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=30, seed=0)
    >>> cleaned = cancel_ecg(truth.raw.get_data(), 2000)
    >>> metrics.waveform_error(cleaned, truth.emg) < 0.03
    True
    """
    choice, channels = Method.checked(method, heart_rate, params, sfreq), as_channels(x)
    given, notes = (None, []) if beats is None else checked_samples("beats", beats, channels.shape[1], choice.sfreq)
    cancellation, cleaned = Cancellation(Recording.of(channels, sfreq), choice, given), np.array(channels, dtype=float)
    outcome = cancellation.run(subtractor(cleaned))
    names = ["the signal"] if len(channels) == 1 else [f"channel {index}" for index in range(len(channels))]
    warn_caller(notes + cancellation.notes(outcome, names))
    return cleaned.reshape(np.shape(x))
