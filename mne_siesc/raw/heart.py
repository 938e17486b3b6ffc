"""One person's heart, to clean other recordings with and to keep."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from numpy.typing import ArrayLike

from .._base.arrays import Bools, Floats, Ints
from .._base.log import takes_verbose
from ..model.heart import AFTER_SECONDS, BEFORE_SECONDS, Heart
from ..model.timebase import CANCELLING_SFREQ, TimeBase
from .events import event_samples
from .fit import CardiacFit, describe_fit
from .heart_file import read_request, write_request
from .picks import require_raw_or_epochs
from .subtract import Request, Subtraction, check_options, subtract

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class HeartModel:
    """One person's heart, as their electrodes show it. It holds mean beats, and no samples of any recording.

    Get one from `learn_heart` or `read_heart`, or as the ``heart`` of a `CardiacFit` or a `StreamingCanceller`.

    Examples
    --------
    >>> from mne_siesc import learn_heart, metrics, simulate_emg_ecg
    >>> truth = simulate_emg_ecg(duration=30, seed=0)
    >>> heart = learn_heart(truth.raw.copy().crop(0, 20), verbose=False)
    >>> trial = heart.apply(truth.raw.copy().crop(24, 26), verbose=False)
    >>> metrics.waveform_error(trial.get_data(), truth.emg[:, 48_000:52_001]) < 0.05
    True
    """

    _request: Request  # that cleans a recording with this heart

    @property
    def ch_names(self) -> list[str]:
        """The channels that it was learnt on."""
        return list(self._request.names)

    @property
    def sfreq(self) -> float:
        """Their sampling rate in Hz."""
        return self._request.method.sfreq

    @property
    def heart_found(self) -> Bools:
        """Whether each channel showed the heart."""
        return self.n_beats > 0

    @property
    def n_beats(self) -> Ints:
        """How many beats each channel's templates were learnt from."""
        return self._heart.n_beats.copy() if self._heart else np.zeros(len(self.ch_names), dtype=np.int64)

    @property
    def heart_rate(self) -> float:
        """The usual rate while it was learnt, in beats per minute. NaN if no trial held two beats."""
        return 60 * self._heart.base.sfreq / self._heart.interval if self._heart else np.nan

    @property
    def times(self) -> Floats:
        """The times of the `templates`, in seconds from the beat."""
        base = TimeBase.of(self._request.method.pace, self.sfreq, CANCELLING_SFREQ)
        return np.arange(-base.samples(BEFORE_SECONDS), base.samples(AFTER_SECONDS)) / base.sfreq

    @property
    def templates(self) -> Floats:
        """The mean beat of each class, in the channels' units: (n_classes, n_channels, n_times)."""
        return self._heart.templates.copy() if self._heart else np.zeros((0, len(self.ch_names), len(self.times)))

    @takes_verbose
    def apply(
        self,
        inst: BaseRaw | BaseEpochs,
        *,
        events: ArrayLike | None = None,
        copy: bool = True,
        return_fit: bool = False,
        lazy: bool = False,
        n_jobs: int | None = None,
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Subtract this heart from a recording of the same person, however short.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            It must have the heart's channels, by name and in any order, and its sampling rate. The heart may beat
            faster or slower in it, and be larger or smaller.
        events : array-like of int, shape (n_events, 3) | None
            The beats, as in `clean_ecg_siesc`. Each is aligned and removed, and any other stays.
        copy : bool
            Whether to clean a copy. If False, ``inst`` is loaded and changed.
        return_fit : bool
            Whether to return a `CardiacFit` too, with the beats, the concerns and the stated error.
        lazy : bool
            Whether to return a Raw that cleans its samples as they are read. See `clean_ecg_siesc`.
        n_jobs : int | None
            How many threads to use. -1 is one per core.
        verbose : bool | str | int | None
            How much to log, as in MNE.

        Returns
        -------
        cleaned : mne.io.Raw | mne.Epochs
            The input less the estimate of the heart. Another heart than the one that was learnt is taken out as
            `clean_ecg_siesc` would, with a warning.
        fit : CardiacFit
            What was found and removed, if ``return_fit`` is True.
        """
        require_raw_or_epochs("inst", inst)
        check_options(inst, copy, lazy, n_jobs)
        self._request.require_match(inst)
        request = replace(self._request, given=None if events is None else event_samples(inst, events))
        cleaned, done = subtract(inst, request, copy=copy, lazy=lazy, measure=return_fit, n_jobs=n_jobs)
        return cleaned if done is None else (cleaned, fit_of(done))

    def save(self, fname: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the heart as JSON, for `read_heart`.

        Parameters
        ----------
        fname : path-like
            The file, such as ``sub-01_heart.json``.
        overwrite : bool
            Whether to replace a file of that name.
        """
        write_request(self._request, fname, overwrite)

    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the mean beat of each class in each channel.

        Parameters
        ----------
        axes : array-like of matplotlib.axes.Axes | None
            One for each channel, up to sixteen.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from ..viz.heart import plot_heart

        return plot_heart(self.times, self.templates, self.ch_names, self.n_beats, axes=axes, show=show)

    def __repr__(self) -> str:
        found = f"heart in {self.heart_found.sum()} of {len(self.ch_names)} channels"
        rate = self.heart_rate
        beats = f"{self.n_beats.max()} beats" + (f", {rate:.0f} bpm" if np.isfinite(rate) else "")
        return f"<HeartModel | {beats}, {found}, {self.sfreq:g} Hz>"

    @property
    def _heart(self) -> Heart | None:
        return self._request.known


def read_heart(fname: str | PathLike[str]) -> HeartModel:
    """Read a heart that `HeartModel.save` wrote. No code in the file is run.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    heart : HeartModel
        The heart.

    Examples
    --------
    >>> import tempfile
    >>> from mne_siesc import learn_heart, simulate_emg_ecg
    >>> heart = learn_heart(simulate_emg_ecg(duration=10, seed=0).raw, verbose=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     heart.save(f"{folder}/heart.json")
    ...     read_heart(f"{folder}/heart.json").ch_names
    ['EMG 1']
    """
    return HeartModel(read_request(fname))


def heart_model(request: Request, heart: Heart | None, source: str) -> HeartModel:
    """The heart that a request found, if any, in recordings that are called ``source``."""
    method = replace(request.method, pace=heart.base.pace if heart else request.method.pace, expect_heart=False)
    return HeartModel(replace(request, method=method, given=None, ecg_ch=None, known=heart, learnt_from=source))


def request_with(heart: HeartModel, names: list[str], given: Ints | None = None) -> Request:
    """The request that cleans some of a heart's channels with it, in this order."""
    learnt = heart._request
    known = learnt.known and learnt.known.pick([learnt.names.index(name) for name in names])
    return replace(learnt, names=names, given=given, known=known or None)


def fit_of(done: Subtraction) -> CardiacFit:
    """What was done, with the heart that it used or learnt."""
    request = done.request
    heart = done.outcome.heart
    return describe_fit(
        done, heart_model(request, heart, request.learnt_from or "an earlier recording") if heart else None
    )
