"""What a cleaning found and removed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.log import takes_verbose, warn
from .._base.recording import Recording
from ..beats.concerns import Code
from ..cancel.error.account import AFTER, BEFORE, LEFT_IN, OUTPUT, VARIANCES, energies_of, error_over_time
from ..cancel.error.parts import EMG_BAND, Band
from ..cancel.tally import locked_db
from ..model.beats import ODD
from ..pipeline.cleaning import Outcome
from .annotations import with_beats
from .measure import checked_band, checked_windows, measures_of, quantile_hertz, stored_spectrum, window_spectra
from .picks import picked_names, require_raw_or_epochs
from .reading import as_events, read_span
from .stretches import Stretch, marked_stretches
from .subtract import Request, Subtraction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    import mne_siesc


@dataclass(frozen=True, eq=False, repr=False)
class CardiacFit:
    """What `clean_ecg_siesc` found and removed. Get one with ``return_fit=True``.

    Attributes
    ----------
    method : str
        The method used.
    events : ndarray of int, shape (n_beats, 3)
        The beats as MNE events, including those in "bad" annotations.
    classes : ndarray of int, shape (n_beats,)
        The shape of each beat: 0 for the commonest, and -1 for one too rare to have a template. Not a diagnosis.
    confidence : ndarray, shape (n_beats,)
        From 0 to 1, by the match and the rhythm. It is 1 for beats that were given, or found by the paper's method.
    times : ndarray, shape (n_offsets,)
        The times of the templates in seconds from the event.
    templates : ndarray, shape (n_classes, n_channels, n_offsets)
        The mean of what was removed around the beats of each class.
    coverage : ndarray, shape (n_channels,)
        The share of each channel's recorded time in which a heart was found.
    error : ndarray, shape (n_channels,)
        The expected power of the error over that of the EMG, both above 20 Hz: 0.01 is 1 %. It covers heart left in,
        muscle taken out and beats missed, and is mostly within a factor of 3 of the truth. For a channel that is
        returned unchanged, it is the most heart that the channel may hold. NaN for one that is flat, too short or
        rectified.
    locked_before, locked_after : ndarray, shape (n_channels,)
        The beat-locked power in dB: the power within 50 ms of a beat over that half-way to its neighbours (median).
        0 dB is ideal. More is ECG left, and less is EMG lost. NaN without beats.
    original, removed : mne.io.Raw
        The cleaned channels as they were, and the ECG taken from them. Epochs stand end to end in these, with a
        boundary between them and what they share only once, and ``events`` counts samples there.
    settings : dict
        The options of the call, as plain values. ``events`` is how many were given.
    stretches : list
        The gaps, the stretches with no heart and those with a concern, in time order. Each has ``kind`` ("gap",
        "no heart" or "concern"), ``start`` and ``stop`` in seconds from the first sample, ``ch_names`` and ``reason``.
    heart : HeartModel | None
        The heart that was learnt or used, to apply to other recordings or to save. None if there is none.
    """

    method: str
    events: Ints
    classes: Ints
    confidence: Floats
    times: Floats
    templates: Floats
    coverage: Floats
    locked_before: Floats
    locked_after: Floats
    original: BaseRaw
    removed: BaseRaw
    settings: dict[str, Any]
    stretches: list[Stretch]
    error: Floats
    heart: "mne_siesc.HeartModel | None"
    _annotations: mne.Annotations  # of all the recording's channels
    _breaks: Ints
    _request: Request
    _outcome: Outcome

    @property
    def ch_names(self) -> list[str]:
        """The names of the cleaned channels."""
        return list(self.original.ch_names)

    @property
    def heart_found(self) -> Bools:
        """Whether each channel has a heart. One that has none was returned unchanged."""
        return self.coverage > 0

    @property
    def heart_rate(self) -> float:
        """The median rate in beats per minute, or NaN. In epochs too short to hold three beats, the mean rate."""
        sfreq = self.original.info["sfreq"]
        pairs = self._intervals(2)
        if 2 * len(pairs) >= len(self.events) - 2:
            return float(120 * sfreq / np.median(pairs)) if len(pairs) else np.nan
        recorded = self.original.n_times - spans.total(self._breaks)
        return float(60 * sfreq * len(self.events) / (recorded * self.coverage.max() or np.nan))

    @property
    def concerns(self) -> dict[str, list[str]]:
        """Why each channel that needs a look does so, the largest effect first. Empty if none does."""
        return {
            name: [one.cause for one in own]
            for name, own in zip(self.ch_names, self._outcome.concerns, strict=True)
            if own
        }

    @property
    def codes(self) -> dict[str, list[str]]:
        """The code of each of the `concerns`, in the same order. The guide lists them."""
        return {
            name: [one.code.value for one in own]
            for name, own in zip(self.ch_names, self._outcome.concerns, strict=True)
            if own
        }

    @takes_verbose
    def apply(self, inst: BaseRaw | BaseEpochs, *, copy: bool = True, verbose: bool | str | int | None = None) -> Any:
        """Clean another recording of the same person, however short, with the heart that this fit learnt.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            It must have the fit's channels, by name and in any order, and its sampling rate. The heart may beat faster
            or slower in it, and be larger or smaller.
        copy : bool
            Whether to clean a copy. If False, ``inst`` is loaded and changed.
        verbose : bool | str | int | None
            How much to log, as in MNE.

        Returns
        -------
        cleaned : mne.io.Raw | mne.Epochs
            The input less the estimate of the heart. One that shows another heart is cleaned on its own, and one that
            shows none is unchanged, each with a warning.

        Examples
        --------
        >>> from mne_siesc import clean_ecg_siesc, metrics, simulate_emg_ecg
        >>> truth = simulate_emg_ecg(duration=30, seed=0)
        >>> _, fit = clean_ecg_siesc(truth.raw.copy().crop(0, 20), return_fit=True, verbose=False)
        >>> trial = fit.apply(truth.raw.copy().crop(24, 26), verbose=False)
        >>> metrics.waveform_error(trial.get_data(), truth.emg[:, 48_000:52_001]) < 0.05
        True
        """
        require_raw_or_epochs("inst", inst)
        if self.method == "paper":
            raise ValueError('The published method learns no heart to use again. Make the fit with method="adaptive".')
        if self.heart is not None:
            return self.heart.apply(inst, copy=copy)
        self._request.require_match(inst)
        text = "This fit learnt no heartbeat, so the recording is returned unchanged. Learn from one at rest."
        warn([Code.NOTHING_LEARNT.warning(text)])
        return inst.copy() if copy else inst

    def measure(self, windows: Any = None, *, band: Band = EMG_BAND) -> list[dict[str, Any]]:
        """The RMS and the median frequency of the cleaned signal in each window, and how wrong they may be.

        Parameters
        ----------
        windows : array-like, shape (n_windows, 2) | mne.Annotations | str | None
            Starts and stops in seconds from the first sample; annotations, with onsets as in ``raw.annotations``; or
            the label of some of the recording's own. None is the whole recording. Epochs stand end to end, as in
            ``original``.
        band : tuple of float
            The edges in Hz of a fourth-order Butterworth filter, which is run forwards and backwards before the windows
            are cut. Either may be None.

        Returns
        -------
        rows : list of dict
            One for each channel and window, a channel at a time. The keys are ``channel``, ``onset`` and ``duration``
            in seconds, ``description``, and these, all within the band:

            ``rms``, ``rms_error_percent``
                The RMS in the channel's unit, and a bound on how far it is from the RMS with no heart.
            ``median_hz``, ``median_error_hz``
                The same for the median frequency.
            ``error_percent``
                The expected power of the error over that of the EMG, as in `error`.

            Each bound is meant to hold 9 times in 10. Gaps are left out, and a window within one has NaN.

        Examples
        --------
        >>> from mne_siesc import clean_ecg_siesc, simulate_emg_ecg
        >>> _, fit = clean_ecg_siesc(simulate_emg_ecg(duration=30, seed=0).raw, return_fit=True, verbose=False)
        >>> rows = fit.measure([(2, 5), (12, 16)], band=(20, 450))
        >>> [(row["onset"], row["rms_error_percent"] < 5) for row in rows]
        [(2.0, True), (12.0, True)]
        """
        sfreq = self.original.info["sfreq"]
        band = checked_band(band, sfreq)
        seconds, labels = checked_windows(windows, self.original, self._annotations)
        samples = np.rint(seconds * sfreq).astype(np.int64)
        order = samples[:, 0].argsort().tolist()
        accounts = self._outcome.accounts
        if windows is None and band == EMG_BAND:
            spectra = iter([[stored_spectrum(own, AFTER) for own in accounts]])
        else:
            cleaned = Recording(self._read_cleaned, len(accounts), self.original.n_times, sfreq, self._breaks)
            spectra = window_spectra(cleaned, samples[order], band)
        stated = [energies_of(own, samples, band) for own in accounts]
        counts = [spans.shared(spans.joined(*(one.recorded for one in own)), samples) for own in accounts]
        rows = [
            [
                {"channel": name, "onset": start, "duration": stop - start, "description": label}
                for (start, stop), label in zip(seconds.tolist(), labels, strict=True)
            ]
            for name in self.ch_names
        ]
        for index, of_channels in zip(order, spectra, strict=True):
            for channel, (hertz, totals) in enumerate(of_channels):
                energies = {kind: stated[channel][kind][index] for kind in (AFTER, OUTPUT, *VARIANCES, *LEFT_IN)}
                if np.isnan(self.error[channel]):
                    energies[OUTPUT] = np.nan
                rows[channel][index] |= measures_of(hertz, totals, counts[channel][index], sfreq, energies)
        return [row for own in rows for row in own]

    def summary(self) -> list[dict[str, Any]]:
        """One row per channel, as `pandas.DataFrame` and `csv.DictWriter` take them.

        Returns
        -------
        rows : list of dict
            The keys are ``channel``, ``heart_found``, ``beats``, ``heart_rate_bpm``, ``locked_before_db``,
            ``locked_after_db``, ``concerns``, and these, all above 20 Hz:

            ``error_percent``
                100 times `error`.
            ``rms_before``, ``rms_after``, ``rms_error_percent``
                The RMS in the channel's unit, and a bound on how far ``rms_after`` is from the RMS with no heart.
            ``median_before_hz``, ``median_after_hz``, ``median_error_hz``
                The same for the median frequency.

            Each bound is meant to hold 9 times in 10.
        """
        rows = []
        for channel, after in enumerate(self.measure()):
            found = bool(self.heart_found[channel])
            hertz, totals = stored_spectrum(self._outcome.accounts[channel], BEFORE)
            n_samples = sum(spans.total(account.recorded) for account in self._outcome.accounts[channel])
            rows.append(
                {
                    "channel": after["channel"],
                    "heart_found": found,
                    "beats": len(self.events) if found else 0,
                    "heart_rate_bpm": round(self.heart_rate, 1) if found else np.nan,
                    "locked_before_db": round(float(self.locked_before[channel]), 2),
                    "locked_after_db": round(float(self.locked_after[channel]), 2),
                    "concerns": "; ".join(self.concerns.get(after["channel"], [])),
                    "error_percent": _significant(after["error_percent"], 3),
                    "rms_before": _significant(np.sqrt(totals[-1] / (n_samples or np.nan)), 5),
                    "rms_after": _significant(after["rms"], 5),
                    "rms_error_percent": _significant(after["rms_error_percent"], 3),
                    "median_before_hz": round(float(quantile_hertz(hertz, totals, 0.5)), 2),
                    "median_after_hz": round(after["median_hz"], 2),
                    "median_error_hz": _significant(after["median_error_hz"], 3),
                }
            )
        return rows

    def to_annotations(self) -> mne.Annotations:
        """The beats as annotations, named by class, to see in ``raw.plot()``.

        Returns
        -------
        annotations : mne.Annotations
            The recording's own annotations and the beats, for ``raw.set_annotations``.
        """
        return with_beats(self._annotations, self.original, self.events[:, 0], beat_names(self.classes))

    def plot(
        self,
        picks: Any = None,
        *,
        start: float = 0,
        duration: float = 10,
        drift: bool = True,
        axes: Any = None,
        show: bool = True,
    ) -> "Figure":
        """Plot before, after and removed. See `mne_siesc.viz.plot_cleaning`."""
        from ..viz.cleaning import plot_cleaning

        return plot_cleaning(self, picks, start=start, duration=duration, drift=drift, axes=axes, show=show)

    def plot_overview(self, picks: Any = None, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the whole recording's envelope, heart rate and marked stretches. See `mne_siesc.viz.plot_overview`."""
        from ..viz.overview import plot_overview

        return plot_overview(self, picks, axes=axes, show=show)

    def plot_templates(self, picks: Any = None, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot each class's template over its beats. See `mne_siesc.viz.plot_templates`."""
        from ..viz.cleaning import plot_templates

        return plot_templates(self, picks, axes=axes, show=show)

    def plot_spectrum(self, picks: Any = None, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot the spectrum before and after. See `mne_siesc.viz.plot_spectrum`."""
        from ..viz.cleaning import plot_spectrum

        return plot_spectrum(self, picks, axes=axes, show=show)

    def add_to_report(self, report: "mne.Report", title: str = "ECG removal") -> None:
        """Add the summary and the plots to a report.

        Parameters
        ----------
        report : mne.Report
            The report.
        title : str
            The name of the section.
        """
        from ..viz.report import add_fit

        add_fit(report, self, title)

    def __repr__(self) -> str:
        hearts = f"heart in {self.heart_found.sum()} of {len(self.ch_names)} channels"
        beats = f"{len(self.events)} beats, {self.heart_rate:.0f} bpm"
        return f"<CardiacFit | {beats}, {hearts}, {len(self.concerns)} to check>"

    def _read_cleaned(self, start: int, stop: int) -> Floats:
        return read_span(self.original, None, start, stop) - read_span(self.removed, None, start, stop)

    def _picked(self, picks: Any) -> list[int]:
        """Which of the cleaned channels ``picks`` means."""
        return [self.ch_names.index(name) for name in picked_names(self.original, picks)]

    def _error_over_time(self, channel: int) -> tuple[Floats, Floats]:
        """The edges of some bins in seconds, and the channel's error around each bin."""
        sfreq = self.original.info["sfreq"]
        edges, errors = error_over_time(self._outcome.accounts[channel], self.original.n_times, sfreq)
        return edges / sfreq, errors + 0 * self.error[channel]

    def _intervals(self, step: int) -> Ints:
        """The samples from each beat to the one ``step`` later, where no join or skip lies between them."""
        samples = self.events[:, 0] - self.original.first_samp
        pieces = np.searchsorted(self._breaks[:, 0], samples, side="right")
        return (samples[step:] - samples[:-step])[pieces[step:] == pieces[:-step]]


def beat_names(classes: Ints) -> list[str]:
    """What beats of these classes are called in annotations and tables."""
    return ["beat" if label == 0 else "beat/odd" if label == ODD else f"beat/{label}" for label in classes]


def describe_fit(done: Subtraction, heart: "mne_siesc.HeartModel | None") -> CardiacFit:
    """Put a measured outcome in MNE's terms."""
    outcome = done.outcome
    method = done.request.method
    original = done.original
    beats = outcome.beats.ranked(1)
    offsets = outcome.offsets
    templates = np.zeros((beats.n_classes, len(original.ch_names), len(offsets)))
    for rank, count in enumerate(beats.counts):
        label = outcome.beats.classes[(beats.classes == rank).argmax()]
        templates[rank] = sum(sums[label] for sums in outcome.sums if label < len(sums)) / count
    before, after = locked_db(np.concatenate(outcome.ratios, axis=2))
    return CardiacFit(
        method.name,
        as_events(original, beats.samples, 999),
        beats.classes,
        beats.confidence,
        offsets / method.sfreq,
        templates,
        outcome.coverage,
        before,
        after,
        original,
        done.removed,
        _settings(done.request),
        marked_stretches(outcome, original.ch_names, original.n_times, method.sfreq),
        outcome.errors,
        heart,
        done.annotations,
        done.breaks,
        done.request,
        outcome,
    )


def _significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _settings(request: Request) -> dict[str, Any]:
    method = request.method
    return {
        "picks": list(request.names),
        "events": None if request.given is None else len(request.given),
        "ecg_ch": request.ecg_ch,
        "method": method.name,
        "heart_rate": (method.pace.slowest, method.pace.fastest),
        "expect_heart": method.expect_heart,
        "params": method.params,
        "skip_by_annotation": [request.skip] if isinstance(request.skip, str) else list(request.skip),
    } | ({"learnt_from": request.learnt_from} if request.learnt_from else {})
