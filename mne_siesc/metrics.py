"""The four error measures of Guméry et al. (2009), equations 9 to 12. Lengths are in samples."""

import numpy as np
from numpy.typing import ArrayLike

from ._base.arrays import Floats
from ._base.checks import as_channels, as_numbers, as_signal, require_integer

__all__ = ["alignment_error", "mixed_alignment_error", "template_error", "waveform_error"]


def waveform_error(cleaned: ArrayLike, emg: ArrayLike, *, window: int = 0) -> float:
    """Compute δ: the power of the error over that of the true EMG.

    Parameters
    ----------
    cleaned, emg : array-like, shape (n_times,) or (n_channels, n_times)
        The canceller's output and the true EMG.
    window : int
        The template's length, L. As in the paper, L - 1 samples are left out at the start and L / 2 at the end.

    Returns
    -------
    error : float
        A ratio: 0.01 is 1 %.

    References
    ----------
    Guméry et al. (2009).

    Examples
    --------
    >>> waveform_error([1, 2, 3], [1, 2, 2])
    0.1111111111111111
    """
    output, truth = as_channels(cleaned).astype(float), as_channels(emg).astype(float)
    if output.shape != truth.shape:
        raise ValueError(f"cleaned and emg must have one shape, got {output.shape} and {truth.shape}.")
    require_integer("window", window, 0, 2 * truth.shape[1] // 3)
    inner = slice(max(window - 1, 0), truth.shape[1] - window // 2)
    if not truth[:, inner].any():
        raise ValueError("emg is all zeros, so no error can be relative to it.")
    return float(((output - truth)[:, inner] ** 2).sum() / (truth[:, inner] ** 2).sum())


def template_error(mixed: ArrayLike, beats: ArrayLike, *, length: int = 250) -> float:
    """Compute δ′: the sum of squares between the aligned QRS waveforms and their mean.

    Parameters
    ----------
    mixed : array-like, shape (n_times,)
        The contaminated signal.
    beats : array-like of int
        The samples on which a method aligns it. Those too near an end are left out.
    length : int
        The length of a QRS, TR. The paper has 250 samples at 2 kHz.

    Returns
    -------
    error : float
        In the signal's unit squared. It is not normalised, so it compares methods on one signal only.

    References
    ----------
    Guméry et al. (2009).

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=10, seed=0)
    >>> jittered = truth.beats + 10 * (np.arange(len(truth.beats)) % 2)
    >>> template_error(truth.ecg[0], truth.beats) < template_error(truth.ecg[0], jittered)
    True
    """
    rows = _aligned(mixed, beats, length)
    return float(((rows - rows.mean(axis=0)) ** 2).sum())


def alignment_error(ecg: ArrayLike, beats: ArrayLike, *, length: int = 250) -> float:
    """Compute εa: the jitter of the pure ECG's QRS waveforms, once aligned on the beats.

    Parameters
    ----------
    ecg : array-like, shape (n_times,)
        The pure ECG, high-passed so that it crosses zero.
    beats : array-like of int
        The samples on which a method aligns it. Those too near an end are left out.
    length : int
        The length of a QRS, TR.

    Returns
    -------
    error : float
        The SD, in samples, of the zero crossing that leads into each waveform's highest peak.

    References
    ----------
    Guméry et al. (2009).

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=10, seed=0)
    >>> alignment_error(truth.ecg[0], truth.beats) < 2
    True
    """
    return _jitter(_aligned(ecg, beats, length), length)


def mixed_alignment_error(mixed: ArrayLike, beats: ArrayLike, *, length: int = 250) -> float:
    """Compute ε′a: `alignment_error` on the contaminated signal, for which no truth is needed.

    Muscle has peaks as high as the QRS, so the peak is sought within a tenth of ``length`` of the mean's.

    Parameters
    ----------
    mixed : array-like, shape (n_times,)
        The contaminated signal, high-passed so that it crosses zero.
    beats : array-like of int
        The samples on which a method aligns it.
    length : int
        The length of a QRS, TR.

    Returns
    -------
    error : float
        In samples.

    References
    ----------
    Guméry et al. (2009).

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=10, seed=0)
    >>> mixed_alignment_error(truth.raw.get_data()[0], truth.beats) < 10
    True
    """
    return _jitter(_aligned(mixed, beats, length), length // 10)


def _aligned(x: ArrayLike, beats: ArrayLike, length: int) -> Floats:
    signal, samples = as_signal(x), as_numbers(beats, "beats")
    require_integer("length", length, 2)
    if samples.ndim != 1 or (samples % 1 != 0).any():
        raise ValueError("beats must be whole samples, of shape (n_beats,). For MNE events, pass events[:, 0].")
    starts = samples.astype(np.int64) - length // 2
    starts = starts[(starts >= 0) & (starts + length <= len(signal))]
    if len(starts) < 2:
        raise ValueError(f"At least two beats must lie {length // 2} samples inside the signal, got {len(starts)}.")
    return signal[starts[:, None] + np.arange(length)]


def _jitter(rows: Floats, reach: int) -> float:
    """The SD of the crossing into each row's highest peak, sought within ``reach`` of the mean's."""
    mean = rows.mean(axis=0)
    usual = int(np.abs(mean).argmax())
    first, rows = max(0, usual - reach), rows * np.sign(mean[usual])
    crossings = []
    for row in rows:
        peak = first + row[first : usual + reach + 1].argmax()
        below = np.flatnonzero(row[:peak] <= 0)
        if len(below) and row[peak] > 0:
            crossings.append(below[-1] + row[below[-1]] / (row[below[-1]] - row[below[-1] + 1]))
    if len(crossings) < 2:
        raise ValueError("The waveforms do not cross zero before their peak. High-pass the signal, or raise length.")
    return float(np.std(crossings, ddof=1))
