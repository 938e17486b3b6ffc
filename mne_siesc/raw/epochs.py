"""Epochs as one Raw to clean, and the way back."""

from dataclasses import dataclass, replace
from itertools import pairwise

import mne
import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.log import quiet
from .._base.recording import Recording
from .._base.trials import LEAST_OVERLAP, TOLERANCE, Trials
from .unloaded import events_sfreq, make_readable

# Epochs that were filtered or resampled one by one share no sample exactly. They overlap where their events say so,
# if those stretches correlate by more than this. White noise that is half a sample off gives 0.64.
LEAST_CORRELATION = 0.5


def load_epochs(epochs: BaseEpochs) -> None:
    """Load, which drops the epochs that are to be rejected."""
    make_readable(epochs)
    with quiet():
        epochs.load_data()
    if not len(epochs):
        raise ValueError("There are no epochs to clean: all were dropped. See epochs.drop_log for why.")
    if np.iscomplexobj(epochs.get_data(copy=False)):
        raise TypeError("The epochs hold complex numbers. Clean them before apply_hilbert.")


@dataclass(frozen=True)
class LaidOut:
    """Some channels of loaded Epochs, end to end."""

    epochs: BaseEpochs
    trials: Trials
    raw: BaseRaw  # with the epochs' annotations
    repeated: Ints  # spans that show the same time as others, though not in the same samples

    @classmethod
    def of(cls, epochs: BaseEpochs, names: list[str]) -> "LaidOut":
        """Lay out the channels of these names."""
        rows = [epochs.ch_names.index(name) for name in names]
        data = epochs.get_data(copy=False)[:, rows]
        trials = Trials.of(data)
        with quiet():
            raw = mne.io.RawArray(trials.join(data), mne.pick_info(epochs.info, rows))
        raw.set_annotations(_annotations(epochs, trials, names), emit_warning=False)
        return cls(epochs, trials, raw, _repeated(data, _first_samples(epochs), trials))

    def parted(self, recording: Recording) -> Recording:
        """A recording of the Raw, with what only the epochs know. Their joins part it whatever is to be skipped."""
        event = round(-self.epochs.times[0] * recording.sfreq)
        own = self.trials.recording(np.zeros((1, 0)), recording.sfreq, event if 0 <= event < self.trials.n_times else 0)
        breaks = spans.union(np.concatenate([recording.breaks, own.breaks]))
        suspect = spans.union(np.concatenate([recording.suspect, self.repeated]))
        return replace(recording, breaks=breaks, suspect=suspect, triggers=own.triggers)

    def placed(self, beats: Ints) -> Ints:
        """Where sorted samples of the recording that the epochs were cut from lie in the Raw."""
        positions = beats * _rate_ratio(self.epochs)
        firsts = _first_samples(self.epochs)
        ranges = np.searchsorted(positions, firsts[:, None] + [-0.5, self.trials.n_times - 0.5])
        found = [
            positions[low:high] - first + start
            for (low, high), first, start in zip(ranges, firsts, self.trials.starts, strict=True)
        ]
        return np.unique(np.rint(np.concatenate(found)).astype(np.int64))

    def subtract(self, names: list[str], removed: Floats) -> None:
        """Take an estimate from the epochs, in place. What was corrected for its baseline or trend stays so."""
        data = self.epochs.get_data(copy=False)
        for name, line in zip(names, removed, strict=True):
            x = data[:, self.epochs.ch_names.index(name)]
            x -= self._corrected(self.trials.cut(line), x)

    def _corrected(self, estimate: Floats, x: Floats) -> Floats:
        """MNE corrects only some types of channel, and a crop undoes it. So the samples tell whether it holds."""
        times = self.epochs.times
        size = np.abs(np.nan_to_num(x, posinf=0, neginf=0)).max(axis=1)
        flat = np.ones(len(times))
        ramp = times - times.mean()
        # Each correction as what it measures, and the shape that it takes away.
        corrections = [(ramp, ramp)] * (self.epochs.detrend == 1)
        if self.epochs.baseline is not None:
            low, high = self.epochs.baseline
            corrections.append((flat * ((times >= low) & (times <= high)), flat))
        if self.epochs.detrend is not None:
            corrections.append((flat, flat))
        for weights, shape in corrections:
            used = weights != 0
            with np.errstate(invalid="ignore"):
                holds = np.abs(x[:, used] @ weights[used]) <= TOLERANCE**1.5 * size * np.abs(weights).sum()
            if used.any() and holds.any():
                estimate = estimate - np.outer(holds * (estimate @ weights) / (shape @ weights), shape)
        return estimate


def _rate_ratio(epochs: BaseEpochs) -> float:
    """Events stay at the rate of the recording when epochs are decimated or resampled."""
    return float(epochs.info["sfreq"] / events_sfreq(epochs))


def _first_samples(epochs: BaseEpochs) -> Floats:
    """Where each epoch starts in the recording, by its event."""
    return epochs.events[:, 0] * _rate_ratio(epochs) + epochs.times[0] * epochs.info["sfreq"]


def _annotations(epochs: BaseEpochs, trials: Trials, names: list[str]) -> mne.Annotations:
    """A boundary between the pieces, and the part of each annotation that lies in each piece."""
    sfreq = epochs.info["sfreq"]
    notes = epochs.annotations
    found = [(start, 0.0, "EDGE boundary", ()) for start in trials.pieces[1:, 0].tolist()]
    if notes is not None:
        order = np.argsort(trials.starts)
        leaders = order[np.searchsorted(trials.starts[order], trials.pieces[:, 0])]
        for (start, stop), first in zip(trials.pieces, _first_samples(epochs)[leaders], strict=True):
            onsets = notes.onset * sfreq - first + start
            ends = onsets + np.nan_to_num(notes.duration) * sfreq
            for index in np.flatnonzero((onsets < stop) & (ends >= start)):
                channels = tuple(name for name in notes.ch_names[index] if name in names)
                if channels or not notes.ch_names[index]:
                    onset = max(onsets[index], start)
                    found.append((onset, min(ends[index], stop) - onset, notes.description[index], channels))
    onsets, lengths, texts, channels = zip(*found, strict=True) if found else ((), (), (), ())
    return mne.Annotations(np.divide(onsets, sfreq), np.divide(lengths, sfreq), list(texts), ch_names=list(channels))


def _repeated(data: Floats, firsts: Floats, trials: Trials) -> Ints:
    """The spans of each piece whose time a longer or earlier piece has shown."""
    if not _events_tell_overlaps(data, firsts):
        return spans.none()
    origins = np.zeros(len(trials.pieces), dtype=np.int64)  # what takes each piece to the recording's time
    origins[np.searchsorted(trials.pieces[:, 0], trials.starts, side="right") - 1] = np.rint(firsts - trials.starts)
    shown = spans.none()
    repeated = []
    for piece in np.argsort(trials.pieces[:, 0] - trials.pieces[:, 1], kind="stable"):
        start, stop = trials.pieces[piece] + origins[piece]
        repeated.append(spans.within(shown, start, stop) - origins[piece])
        shown = spans.union(np.vstack([shown, [start, stop]]))
    return spans.union(np.concatenate(repeated))


def _events_tell_overlaps(data: Floats, firsts: Floats) -> bool:
    """Whether epochs overlap by their events, and bear that out in what is not their common response."""
    n_times = data.shape[2]
    correlations = []
    pairs = [(a, b) for a, b in pairwise(np.argsort(firsts)) if firsts[b] - firsts[a] < n_times - LEAST_OVERLAP]
    if not pairs:
        return False
    own = np.nan_to_num(data[:, 0], posinf=0, neginf=0)
    own -= own.mean(axis=0)
    for earlier, later in pairs:
        shift = round(firsts[later] - firsts[earlier])
        x, y = (part - part.mean() for part in (own[earlier, shift:], own[later, : n_times - shift]))
        correlations.append(x @ y / (np.linalg.norm(x) * np.linalg.norm(y) or 1))
    return bool(np.median(correlations) > LEAST_CORRELATION)
