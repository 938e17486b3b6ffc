"""Lay trials of equal length out as one recording, in which samples that they share stand once.

A sample that stood twice would be evidence twice, and any twitch in it would seem to repeat. Overlaps are found from
the samples themselves: an array has no events, and those of Epochs may be made up or at another rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import spans
from .arrays import Floats, Ints
from .gaps import LARGEST
from .recording import Recording

# Fewer shared samples than this could agree by chance, and hold no beat.
LEAST_OVERLAP = 24
# Shared samples agree to this share of a trial's range, also after a stay in single precision.
TOLERANCE = 1e-5
# A key sums this many samples, so that keys differ even where a coarse signal has few levels.
KEY_SAMPLES = 8
# A trial is compared in full with at most this many others. Only a signal that repeats exactly needs more than one.
MOST_COMPARED = 8


@dataclass(frozen=True)
class Trials:
    """Where each trial lies in the line that they make. Those that overlap form a piece, and pieces do not touch."""

    starts: Ints  # of each trial
    n_times: int  # of one trial
    pieces: Ints  # spans

    @classmethod
    def of(cls, data: Floats) -> "Trials":
        """Place an array of shape (n_trials, n_channels, n_times). Without overlaps they keep their order."""
        n_trials, _, n_times = data.shape
        follower: dict[int, tuple[int, int]] = {}
        for earlier, later, shift in _overlaps(data):
            follower.setdefault(earlier, (later, shift))
        followers = {later for later, _ in follower.values()}
        starts = np.full(n_trials, -1)
        pieces = []
        end = 0
        for trial in sorted(range(n_trials), key=followers.__contains__):
            first = at = end
            while starts[trial] < 0:
                starts[trial] = at
                end = at + n_times
                trial, shift = follower.get(trial, (trial, 0))
                at += shift
            pieces += [(first, end)] * (end > first)
        return cls(starts, n_times, spans.as_spans(pieces))

    @property
    def length(self) -> int:
        """The samples in the line."""
        return int(self.pieces[-1, 1])

    def join(self, data: Floats) -> Floats:
        """The line: (n_channels, length). A trial with a baseline or trend of its own goes on from the one before."""
        line = np.empty((data.shape[1], self.length))
        end = 0
        for trial in np.argsort(self.starts, kind="stable"):
            start = self.starts[trial]
            shared = end - start
            stop = start + self.n_times
            line[:, end:stop] = data[trial, :, shared:]
            if shared:
                line[:, end:stop] += _trend(line[:, start:end], data[trial, :, :shared], self.n_times)[:, shared:]
            end = stop
        return line

    def cut(self, x: Floats) -> Floats:
        """One channel of the line as trials: (n_trials, n_times)."""
        return sliding_window_view(x, self.n_times)[self.starts]

    def recording(self, line: Floats, sfreq: float, event: int = 0) -> Recording:
        """A line, parted between its pieces. ``event`` is the sample of each trial that the trials were cut around."""
        joins = np.repeat(self.pieces[1:, :1], 2, axis=1)
        return replace(Recording.of(line, sfreq), breaks=joins, triggers=np.unique(self.starts + event))


def _overlaps(data: Floats) -> Iterator[tuple[int, int, int]]:
    """For each trial that starts within another: the one that starts last before it, itself, and how much later."""
    n_trials, _, n_times = data.shape
    if n_trials < 2 or n_times < LEAST_OVERLAP:
        return
    ranges = _typical_ranges(data)
    keys = _keys(data, ranges)
    order = np.argsort(keys, axis=None)
    ordered = keys.ravel()[order]
    # Flat or missing samples look the same everywhere, so a trial is known by its first key that has signal.
    for later, anchor in enumerate((np.abs(keys) > 4 * TOLERANCE).argmax(axis=1).tolist()):
        wanted = keys[later, anchor : anchor + KEY_SAMPLES]
        if abs(wanted[0]) <= 4 * TOLERANCE:
            continue
        low, high = np.searchsorted(ordered, [wanted[0] - TOLERANCE, wanted[0] + TOLERANCE])
        trials, places = np.divmod(order[low:high], keys.shape[1])
        shifts = places - anchor
        possible = (shifts >= (trials > later)) & (trials != later) & (shifts <= n_times - anchor - LEAST_OVERLAP)
        trials = trials[possible]
        shifts = shifts[possible]
        for step, key in enumerate(wanted.tolist()):
            alike = np.abs(keys[trials, shifts + anchor + step] - key) <= TOLERANCE
            trials = trials[alike]
            shifts = shifts[alike]
        for index in np.lexsort((-trials, shifts))[:MOST_COMPARED]:
            earlier = int(trials[index])
            shift = int(shifts[index])
            if _agree(data[earlier, :, shift:], data[later, :, : n_times - shift], ranges):
                yield earlier, later, shift
                break


def _typical_ranges(data: Floats) -> Floats:
    """Of each channel within a trial, or 1 where it is flat."""
    ranges = np.ones(data.shape[1])
    for channel in range(data.shape[1]):
        x = _with_nan(data[:, channel])
        each = np.fmax.reduce(x, axis=1) - np.fmin.reduce(x, axis=1)
        if (each > 0).any():
            ranges[channel] = np.median(each[each > 0])
    return ranges


def _keys(data: Floats, ranges: Floats) -> Floats:
    """A number for each place in each trial. It is made of second differences, which no offset or trend changes."""
    # Weights without a common measure, so that different samples give different sums.
    bends = sum(
        np.nan_to_num(np.diff(_with_nan(data[:, channel]), 2)) / (size * np.sqrt(channel + 1))
        for channel, size in enumerate(ranges)
    )
    return sliding_window_view(bends, KEY_SAMPLES, axis=1) @ (1 / np.sqrt(np.arange(KEY_SAMPLES) + 2))


def _agree(x: Floats, y: Floats, ranges: Floats) -> bool:
    """Whether two stretches differ by no more than a straight line in each channel."""
    x = _with_nan(x)
    y = _with_nan(y)
    if (np.isnan(x) != np.isnan(y)).any():
        return False
    rest = np.nan_to_num(x - y - _trend(x, y, x.shape[1]))
    return bool((np.abs(rest) <= TOLERANCE * ranges[:, None]).all())


def _trend(x: Floats, y: Floats, n_times: int) -> Floats:
    """The straight line that best takes each channel of ``y`` to ``x``, drawn over ``n_times`` samples."""
    difference = _with_nan(x) - _with_nan(y)
    known = ~np.isnan(difference)
    difference[~known] = 0
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    times = np.arange(n_times)
    centred = times - (known * times[: x.shape[1]]).sum(axis=1, keepdims=True) / counts
    lever = centred[:, : x.shape[1]] * known
    slopes = (lever * difference).sum(axis=1) / np.maximum((lever**2).sum(axis=1), 1)
    return difference.sum(axis=1, keepdims=True) / counts + slopes[:, None] * centred


def _with_nan(x: Floats) -> Floats:
    return np.where(np.abs(x) < LARGEST, x, np.nan)
