"""Find heartbeats in an array."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.checks import as_channels, require_choice, warn_caller
from .._base.pace import HUMAN
from .._base.recording import Block, Recording, plan_blocks
from .._base.threads import serial_blas
from ..scalespace.params import SIParams
from .across_blocks import Method, Series, rate_notes, too_short
from .waves import WAVES, find_waves


def find_beats(
    x: ArrayLike,
    sfreq: float,
    *,
    method: str = "adaptive",
    wave: str = "qrs",
    heart_rate: tuple[float, float] = HUMAN,
    params: SIParams | None = None,
) -> Ints:
    """Find the heartbeats in EMG, ECG or EEG.

    Parameters
    ----------
    x : array-like, shape (n_times,) or (n_channels, n_times)
        The signal, in any unit. Several channels give one list of beats. NaN, inf and flat stretches are gaps.
    sfreq : float
        The sampling rate in Hz.
    method : {"adaptive", "paper"}
        Ours, or the published SIESC detector.
    wave : {"qrs", "p", "t"}
        The wave to mark. P and T waves need an ECG that was not high-passed above 1 Hz.
    heart_rate : tuple of float
        The slowest and fastest rate to expect, in beats per minute.
    params : SIParams | None
        The parameters of G**. None is the 2009 preset.

    Returns
    -------
    samples : ndarray of int, shape (n_beats,)
        The sample of each beat: the peak of the main deflection of its shape. Empty, with a warning, if there is no
        heart.

    See Also
    --------
    si_find_events : The same for a Raw.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=20, seed=0)
    >>> len(find_beats(truth.raw.get_data(), 2000)) == len(truth.beats)
    True
    """
    choice = Method.checked(method, heart_rate, params, sfreq)
    samples, notes = find_in(Recording.of(as_channels(x), sfreq), choice, wave)
    warn_caller(notes)
    return samples


def find_in(recording: Recording, method: Method, wave: str = "qrs") -> tuple[Ints, list[str]]:
    """The samples of a wave outside the suspect spans, and what the user should be told."""
    require_choice("wave", wave, WAVES)
    blocks = plan_blocks(recording, method.pace)
    if not blocks:
        return np.zeros(0, dtype=np.int64), [f"{too_short(recording, method.pace)} No beats were found."]
    series, marks = Series(method), []
    with serial_blas():
        for block in blocks:
            signals = method.load(block, recording)
            beats = series.add(block, method.detect(signals))[0]
            if wave != "qrs":
                marks.append(_own(block, find_waves(signals, beats, method.pace, wave)))
    samples = series.beats.samples
    notes = rate_notes(samples, method) if len(samples) else ["No heartbeat was found."]
    if wave != "qrs":
        samples = np.unique(np.concatenate(marks))
    return samples[~spans.contain(recording.suspect, samples)], notes


def _own(block: Block, marks: Floats) -> Ints:
    positions = block.to_recording(marks)
    return np.rint(positions[(positions >= block.start) & (positions < block.stop)]).astype(np.int64)
