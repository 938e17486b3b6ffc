"""The RMS and the median frequency of a cleaned signal in a user's windows and band, each with its bound."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw
from scipy.fft import dct, idct

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.names import listed
from .._base.noise import TINY
from .._base.recording import Block, Recording
from ..beats.concerns import Code
from ..cancel.error.account import AFTER, LEAST_EMG, LEFT_IN, OUTPUT, VARIANCES, Account, Energies, error_of
from ..cancel.error.parts import Band, band_gains, band_powers

# The signal is filtered so many samples at a time, with a margin of so many periods of the band's lowest edge.
CHUNK_SAMPLES = 2**17
MARGIN_PERIODS = 10
# A window's spectrum is kept at these shares of the Nyquist frequency, 1 % apart.
SHARES = np.geomspace(1e-5, 1, 1200)
# The true error is mostly under this many times the stated one.
BOUND_FACTOR = 2
# Its chance correlation with the EMG is mostly under this many standard deviations.
BOUND_SDS = 2
# A beat can hide in a strong effort and leave no trace. It has up to about this share of a second's power.
HIDDEN_SHARE = 0.004


def checked_band(band: Any, sfreq: float) -> Band:
    """A caller's band, as its two edges in Hz. Either may be None."""
    is_pair = isinstance(band, Sequence | np.ndarray) and len(band) == 2
    if not (is_pair and all(edge is None or isinstance(edge, Real) for edge in band)):
        raise TypeError(f"band must be (low, high) in Hz, such as (20, None) or (1, 40), got {band!r}.")
    low, high = band
    if not 0 <= (low or 0) < (sfreq / 2 if high is None else high) <= sfreq / 2:
        raise ValueError(f"band={band!r} must rise, from 0 Hz up to at most the Nyquist frequency, {sfreq / 2:g} Hz.")
    return low, high


def checked_windows(windows: Any, raw: BaseRaw, own: mne.Annotations) -> tuple[Floats, list[str]]:
    """A caller's windows as (n_windows, 2) starts and stops in seconds from the first sample, and their labels.

    ``own`` are the recording's annotations, as ``set_annotations`` takes them.
    """
    sfreq = raw.info["sfreq"]
    length = raw.n_times / sfreq
    if isinstance(windows, str):
        if windows not in own.description:
            known = listed(sorted(set(own.description))) or "none"
            raise ValueError(f"No annotation has the label {windows!r}. The recording has {known}.")
        windows = own[own.description == windows]
        windows.onset += 0 if own.orig_time else raw.first_time
    if isinstance(windows, mne.Annotations):
        # Onsets count as in ``raw.annotations``. Undated ones on a dated recording count from its first sample.
        date = raw.info["meas_date"]
        onsets = windows.onset - (0 if date and not windows.orig_time else raw.first_time)
        if date and windows.orig_time:
            onsets += (windows.orig_time - date).total_seconds()
        seconds = np.column_stack([onsets, onsets + windows.duration])
        labels = [str(label) for label in windows.description]
    else:
        try:
            seconds = np.array([(0, length)] if windows is None else windows, dtype=float)
            seconds = seconds.reshape(len(np.atleast_2d(seconds)) if seconds.size else 0, 2)
        except (TypeError, ValueError):
            wanted = "(n, 2) starts and stops in seconds, Annotations, or their label"
            raise TypeError(f"windows must be {wanted}, got {windows!r:.80}.") from None
        labels = [""] * len(seconds)
    starts, stops = np.rint(seconds * sfreq).T
    for fault, faulty in (
        ("is reversed", stops < starts),
        ("is empty", stops == starts),
        (f"lies outside the recording, which lasts {length:g} s", ~((starts >= 0) & (stops <= raw.n_times))),
    ):
        for index in np.flatnonzero(faulty):
            start, stop = seconds[index]
            raise ValueError(
                f"Window {index}{labels[index] and f' ({labels[index]!r})'}, from {start:g} to {stop:g} s, {fault}."
            )
    return seconds, labels


def stored_spectrum(accounts: Sequence[Account], kind: str) -> tuple[Floats, Floats]:
    """Frequencies, and the energy above 20 Hz up to each, of a whole channel as the cleaning measured it."""
    parts = [part for account in accounts for part in account.parts if part.kind == kind]
    if not parts:
        return SHARES, 0 * SHARES
    spectrum = np.sum([part.spectrum for part in parts], axis=0)
    spectrum *= band_powers(len(spectrum), parts[0].step, accounts[0].sfreq)
    return (np.arange(len(spectrum)) + 0.5) * parts[0].step, spectrum.cumsum()


def window_spectra(cleaned: Recording, windows: Ints, band: Band) -> Iterator[list[tuple[Floats, Floats]]]:
    """For each window, each channel's frequencies and its energy within a band up to each. Gaps count for nothing.

    The signal is filtered and then cut, as a user would. Windows that come in order read each sample about once.
    """
    sfreq = cleaned.sfreq
    margin = min(round(MARGIN_PERIODS * sfreq / (band[0] or band[1] or 1)), CHUNK_SAMPLES)
    live = spans.between(cleaned.breaks, 0, cleaned.n_times)

    @lru_cache(maxsize=2)
    def filtered(start: int) -> Floats:
        stop = start + CHUNK_SAMPLES
        out = np.zeros((cleaned.n_channels, CHUNK_SAMPLES))
        for piece in spans.within(live, start - margin, stop + margin):
            block = Block(start, stop, piece[None], 0)
            segment = block.load(cleaned)
            cosines = dct(segment.data)
            cosines *= band_gains(cosines.shape[1], sfreq / 2 / cosines.shape[1], sfreq, band)
            passed = idct(cosines) * [spans.outside(own, cosines.shape[1]) for own in segment.missing]
            for span, part in block.overlaps(start, stop):
                out[:, span.start - start : span.stop - start] = passed[:, part]
        return out

    for first, last in windows.tolist():
        totals = np.zeros((cleaned.n_channels, len(SHARES)))
        for start in range(first - first % CHUNK_SAMPLES, last, CHUNK_SAMPLES):
            energies = dct(filtered(start)[:, max(first - start, 0) : last - start], norm="ortho") ** 2
            shares = (np.arange(energies.shape[1]) + 0.5) / energies.shape[1]
            totals += [np.interp(SHARES, shares, row.cumsum(), left=0) for row in energies]
        yield [(SHARES * sfreq / 2, row) for row in totals]


def measures_of(hertz: Floats, totals: Floats, n_samples: float, sfreq: float, stated: Energies) -> dict[str, float]:
    """The measures of a window, from its energy up to each frequency in so many recorded samples, and its error."""
    if not (n_samples > 0 and totals[-1] > 0):
        totals = totals + np.nan
    # Hum and stimuli are measured, but do not count as EMG.
    error = error_of(stated, totals[-1] * stated[OUTPUT] / (stated[AFTER] + TINY))
    low, middle, high = quantile_hertz(hertz, totals, np.arange(1, 4) / 4)
    # A band of width B has 2 B T independent values in the time T, and is about twice as wide as its middle half.
    n_values = 4 * (high - low) * n_samples / sfreq + 1
    # The error of an unchanged channel is a bound already.
    share = error / (sum(stated[kind] for kind in (*VARIANCES, *LEFT_IN)) + TINY)
    bound = BOUND_FACTOR * error - (BOUND_FACTOR - 1) * share * stated[Code.LEFT_UNCHANGED]
    bound += BOUND_SDS * 2 * np.sqrt(error / n_values) + HIDDEN_SHARE
    # An error that is only expected has passed for EMG, of which there may be that much less.
    bound /= np.maximum(1 - BOUND_FACTOR * share * sum(stated[kind] for kind in VARIANCES), LEAST_EMG)
    # The median moves furthest if all that power lies to one side of it.
    moved = quantile_hertz(hertz, totals, (1 + np.array([-1, 1]) * bound / (1 + bound)) / 2)
    return {
        "rms": float(np.sqrt(totals[-1] / n_samples)),
        "rms_error_percent": float(100 * (np.sqrt(1 + bound) - 1)),
        "median_hz": float(middle),
        "median_error_hz": float(np.abs(moved - middle).max()),
        "error_percent": float(100 * error),
    }


def quantile_hertz(hertz: Floats, totals: Floats, shares: Any) -> Any:
    """The frequencies below which some shares of the energy lie, from the energy up to each. NaN if there is none."""
    return np.interp(shares * (totals[-1] or np.nan), totals, hertz)
