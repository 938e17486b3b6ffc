"""Drop-in replacements for NeuroKit2's functions. Any other ``method`` goes on to NeuroKit2 itself."""

import inspect
import weakref
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from ._base.arrays import Floats
from ._base.checks import as_numbers, warn_caller
from ._base.gaps import fill_gaps
from .pipeline.arrays import cancel_ecg
from .pipeline.finding import find_beats, find_in_array

__all__ = ["ecg_peaks", "emg_clean"]

HIGHPASS_HZ = 20.0

# NeuroKit2's chains show the caller's options to their first step only. `ecg_clean` leaves ours here, with the signal
# that they are for.
_left_for_peaks: ContextVar[tuple[Callable[[], Any], dict[str, Any]]] = ContextVar("_left_for_peaks")


class _MethodWithOptions(str):
    """The name of our method, which is all that ``emg_process`` hands to its cleaner, with our options attached."""

    options: dict[str, Any]


def emg_clean(emg_signal: Any, sampling_rate: float = 1000, method: str = "siesc", **kwargs: Any) -> Floats:
    """Remove the heartbeat, offset and drift from an EMG signal.

    Unlike `mne_siesc.cancel_ecg`, this filters too, as NeuroKit2's chain expects: after the subtraction comes a
    20 Hz high-pass (fourth-order Butterworth, run both ways). Missing samples are filled in, with a warning.

    Parameters
    ----------
    emg_signal : list | ndarray | pandas.Series
        One channel.
    sampling_rate : float
        The sampling rate in Hz.
    method : str
        ``"siesc"``, or one of NeuroKit2's.
    **kwargs
        ``beats``, ``heart_rate``, ``expect_heart`` and ``params``, as in `mne_siesc.cancel_ecg`.

    Returns
    -------
    cleaned : ndarray, shape (n_times,)
        The cleaned signal.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> x = simulate_emg_ecg(duration=10, seed=0).raw.get_data()[0]
    >>> emg_clean(x, sampling_rate=2000).shape
    (20000,)
    """
    if str(method).lower() != "siesc":
        return _theirs("emg_clean")(emg_signal, sampling_rate=sampling_rate, method=method, **kwargs)
    from scipy.signal import butter, sosfiltfilt

    options = method.options if isinstance(method, _MethodWithOptions) else {}
    cleaned = cancel_ecg(_as_vector(emg_signal, "emg_signal"), sampling_rate, **options | kwargs)
    if missing := np.count_nonzero(~np.isfinite(cleaned)):
        warn_caller([f"Filled in {missing} missing samples, which NeuroKit2's filters cannot pass over."])
        fill_gaps(cleaned, sampling_rate)
    highpass = butter(4, HIGHPASS_HZ, "highpass", fs=sampling_rate, output="sos")
    return sosfiltfilt(highpass, cleaned, padlen=min(len(cleaned) - 1, int(3 * sampling_rate / HIGHPASS_HZ)))


def ecg_peaks(
    ecg_cleaned: Any,
    sampling_rate: float = 1000,
    method: str = "si",
    correct_artifacts: bool = False,
    show: bool = False,
    **kwargs: Any,
) -> tuple[Any, dict[str, Any]]:
    """Find the R peaks of an ECG, or the heartbeats in an EMG.

    Parameters
    ----------
    ecg_cleaned : list | ndarray | pandas.Series
        One channel. It need not be cleaned.
    sampling_rate : float
        The sampling rate in Hz.
    method : str
        ``"si"``, or one of NeuroKit2's.
    correct_artifacts : bool
        Whether to pass the peaks through NeuroKit2's ``signal_fixpeaks``.
    show : bool
        Whether to plot the peaks on the signal.
    **kwargs
        ``heart_rate``, ``expect_heart`` and ``params``, as in `mne_siesc.find_beats`.

    Returns
    -------
    signals : pandas.DataFrame
        As long as the signal, with 1 at each peak in the column ``ECG_R_Peaks``.
    info : dict
        The peaks' samples under ``ECG_R_Peaks``, and ``sampling_rate``.

    Examples
    --------
    >>> from mne_siesc import simulate_emg_ecg
    >>> x = simulate_emg_ecg(duration=20, heart_rate=60, seed=0).raw.get_data()[0]
    >>> signals, info = ecg_peaks(x, sampling_rate=2000)
    >>> len(info["ECG_R_Peaks"])
    20
    """
    if str(method).lower() != "si":
        return _theirs("ecg_peaks")(ecg_cleaned, sampling_rate, method, correct_artifacts, show, **kwargs)
    info = {"method_peaks": "si", "method_fixpeaks": "None"}
    info |= ecg_findpeaks(ecg_cleaned, sampling_rate, show=show, **kwargs)
    if correct_artifacts:
        peaks = info["ECG_R_Peaks_Uncorrected"] = info["ECG_R_Peaks"]
        fixes, info["ECG_R_Peaks"] = _theirs("signal_fixpeaks")(peaks, sampling_rate=sampling_rate, method="Kubios")
        info |= {f"ECG_fixpeaks_{key}": value for key, value in fixes.items()}
    import pandas as pd

    marks = np.isin(np.arange(len(ecg_cleaned)), info["ECG_R_Peaks"]).astype(np.int64)
    return pd.DataFrame({"ECG_R_Peaks": marks}), info | {"sampling_rate": sampling_rate}


def ecg_findpeaks(
    ecg_cleaned: Any, sampling_rate: float = 1000, method: str = "si", show: bool = False, **kwargs: Any
) -> dict[str, Any]:
    """What NeuroKit2's function of this name does for ``method="si"``."""
    columns = [name for name in ("ECG_Clean", "ECG_Raw", "ECG") if name in getattr(ecg_cleaned, "columns", ())]
    x = _as_vector(ecg_cleaned[columns[0]] if columns else ecg_cleaned, "ecg_cleaned")
    signal, options = _left_for_peaks.get((lambda: None, {}))
    kwargs = options | kwargs if signal() is ecg_cleaned else kwargs
    peaks, notes = find_in_array(x, sampling_rate, is_ecg=True, **kwargs)
    warn_caller(notes)
    if show:
        _theirs("events_plot")(peaks, x)
    return {"ECG_R_Peaks": peaks}


def ecg_clean(ecg_signal: Any, sampling_rate: float = 1000, method: str = "si", **kwargs: Any) -> Floats:
    """``ecg_process`` hands its ``method`` to the cleaner too. Ours needs none, so NeuroKit2's default runs."""
    options = _take_options(kwargs, find_beats)
    cleaned = _theirs("ecg_clean")(ecg_signal, sampling_rate=sampling_rate, **kwargs)
    _left_for_peaks.set((weakref.ref(cleaned), options))
    return cleaned


def emg_methods(sampling_rate: float = 1000, method_cleaning: str = "siesc", *args: Any, **kwargs: Any) -> Any:
    """The first step of ``emg_process``, which sorts its options and would drop ours."""
    from neurokit2.emg.emg_methods import emg_methods as theirs

    method = _MethodWithOptions("siesc")
    method.options = _take_options(kwargs, cancel_ecg)
    return inspect.unwrap(theirs)(sampling_rate, "siesc", *args, **kwargs) | {"method_cleaning": method}


def _take_options(kwargs: dict[str, Any], ours: Callable[..., Any]) -> dict[str, Any]:
    """Move the options that a function of ours takes out of ``kwargs``. ``method`` is NeuroKit2's own."""
    parameters = inspect.signature(ours).parameters.values()
    names = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY and one.name != "method"]
    return {name: kwargs.pop(name) for name in names if name in kwargs}


def _as_vector(x: Any, name: str) -> Floats:
    array = np.squeeze(as_numbers(x, name))
    if array.ndim > 1:
        raise ValueError(f"{name} must be one channel, got shape {array.shape}. Pass one column.")
    return np.atleast_1d(array)


def _theirs(name: str) -> Any:
    import neurokit2

    return inspect.unwrap(getattr(neurokit2, name))
