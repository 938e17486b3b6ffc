"""Find heartbeats in an array."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.checks import as_channels, require_choice, warn_caller
from .._base.pace import HUMAN
from .._base.recording import Block, Recording
from ..beats.concerns import MIN_COVERAGE, NO_HEART, SUPPLY, Code, Concern, numbered
from ..beats.waves import WAVES, find_waves
from ..scalespace.params import SIParams
from .beat_list import BeatList, too_short
from .method import Method
from .ranges import plan_walk


def find_beats(
    x: ArrayLike,
    sfreq: float,
    *,
    method: str = "adaptive",
    wave: str = "qrs",
    heart_rate: tuple[float, float] = HUMAN,
    expect_heart: bool = False,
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
    expect_heart : bool
        Whether you see a heart in the signal. The likeliest one is then taken, even from two beats.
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

    References
    ----------
    Guméry et al. (2009), for G** and the published method. :doc:`/method` has the reference, and says what is ours.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=20, seed=0)
    >>> len(find_beats(truth.raw.get_data(), 2000)) == len(truth.beats)
    True
    """
    samples, notes = find_in_array(
        x, sfreq, method=method, wave=wave, heart_rate=heart_rate, expect_heart=expect_heart, params=params
    )
    warn_caller(notes)
    return samples


def find_in_array(
    x: ArrayLike,
    sfreq: float,
    is_ecg: bool = False,
    *,
    method: str = "adaptive",
    wave: str = "qrs",
    heart_rate: tuple[float, float] = HUMAN,
    expect_heart: bool = False,
    params: SIParams | None = None,
) -> tuple[Ints, list[RuntimeWarning]]:
    """`find_beats` for what may be known to be an ECG, with what the user should be told."""
    choice = Method.checked(method, heart_rate, params, sfreq, expect_heart)
    channels = as_channels(x)
    return find_in(replace(Recording.of(channels, sfreq), is_ecg=is_ecg), choice, wave, numbered(len(channels)))


def find_in(recording: Recording, method: Method, wave: str, names: Sequence[str]) -> tuple[Ints, list[RuntimeWarning]]:
    """The samples of a wave outside the suspect spans, and what the user should be told of channels so named."""
    require_choice("wave", wave, WAVES)
    walk = plan_walk(recording, method)
    if not walk.blocks:
        code, why = too_short(walk)
        return np.zeros(0, dtype=np.int64), [code.warning(f"{why} No beats were found.")]
    found = BeatList(walk)
    waves = []
    for block, result in walk.results(subtract=False):
        beats = found.add(block, result)[0]
        if wave != "qrs":
            waves.append(_own(block, find_waves(result.segment, beats, walk.method.pace, wave)))
    samples = found.beats.samples
    if not len(samples):
        code = Code.FASTER_HEART if found.faster else Code.NO_HEART
        return samples, [code.warning(f"No heartbeat was found. {found.advice()}")]
    concerns = found.concerns()
    if spans.total(found.beatless) > (1 - MIN_COVERAGE) * recording.n_times:
        concerns.append(Concern(Code.PARTLY_FOUND, NO_HEART, SUPPLY, found.beatless))
    if wave != "qrs":
        samples = np.unique(np.concatenate(waves))
    notes = [concern.warning(names, recording.sfreq) for concern in concerns]
    return samples[~spans.contain(recording.suspect, samples)], notes


def _own(block: Block, marks: Floats) -> Ints:
    positions = block.to_recording(marks)
    return np.rint(positions[(positions >= block.start) & (positions < block.stop)]).astype(np.int64)
