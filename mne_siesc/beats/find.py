"""Find heartbeats in an array."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.checks import as_channels, require_choice, warn_caller
from .._base.pace import HUMAN
from .._base.recording import Block, Recording, Signals, plan_blocks
from .._base.threads import serial_blas
from ..scalespace.params import SIParams
from .across_blocks import Series, too_short, with_neighbours_help
from .concerns import MIN_COVERAGE, SUPPLY, Concern, numbered
from .detection import Detection
from .method import Method
from .waves import WAVES, find_waves


class Found(NamedTuple):
    """A block and its beats."""

    block: Block
    signals: Signals
    detection: Detection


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
    kinds: frozenset[str] = frozenset(),
    *,
    method: str = "adaptive",
    wave: str = "qrs",
    heart_rate: tuple[float, float] = HUMAN,
    expect_heart: bool = False,
    params: SIParams | None = None,
) -> tuple[Ints, list[str]]:
    """`find_beats` for channels of known ``kinds``, with what the user should be told."""
    choice = Method.checked(method, heart_rate, params, sfreq, expect_heart)
    channels = as_channels(x)
    return find_in(replace(Recording.of(channels, sfreq), kinds=kinds), choice, wave, numbered(len(channels)))


def find_in(recording: Recording, method: Method, wave: str, names: Sequence[str]) -> tuple[Ints, list[str]]:
    """The samples of a wave outside the suspect spans, and what the user should be told of channels so named."""
    require_choice("wave", wave, WAVES)
    with serial_blas():
        method = method.suited_to(recording)
        blocks = plan_blocks(recording, method.pace, any_length=method.expect_heart)
        if not blocks:
            return np.zeros(0, dtype=np.int64), [f"{too_short(recording, method.pace)} No beats were found."]

        def analyse(block: Block, teacher: Found | None = None) -> Found:
            signals = method.load(block, recording)
            return Found(block, signals, method.detect(signals, teacher and teacher.detection.heart))

        series = Series(method)
        marks = []
        for block, signals, detection in with_neighbours_help(map(analyse, blocks), analyse):
            beats = series.add(block, signals, detection)[0]
            if wave != "qrs":
                marks.append(_own(block, find_waves(signals, beats, method.pace, wave)))
        samples = series.beats.samples
        notes = (
            _notes(series, recording, names)
            if len(samples)
            else [f"No heartbeat was found. {series.advice(recording)}"]
        )
    if wave != "qrs":
        samples = np.unique(np.concatenate(marks))
    return samples[~spans.contain(recording.suspect, samples)], notes


def _notes(series: Series, recording: Recording, names: Sequence[str]) -> list[str]:
    concerns = series.concerns(recording)
    unfound = spans.union(np.concatenate([series.beatless, series.lapses]))
    if spans.total(unfound) > (1 - MIN_COVERAGE) * recording.n_times:
        concerns.append(Concern("no heartbeat found", SUPPLY, unfound))
    return [concern.message(names, recording.sfreq) for concern in concerns]


def _own(block: Block, marks: Floats) -> Ints:
    positions = block.to_recording(marks)
    return np.rint(positions[(positions >= block.start) & (positions < block.stop)]).astype(np.int64)
