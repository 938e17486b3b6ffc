"""One pass over a cleaning of any length, for its envelope and for how well each stretch went."""

from dataclasses import dataclass

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.gaps import fill_gaps
from .result import Result

# The field's envelope of respiratory EMG. A recording sampled slowly is cut off at a tenth of its rate instead.
HIGHPASS_HERTZ, ENVELOPE_SECONDS = 20.0, 0.25
# The envelope has a point this often, or fewer than `MOST_BINS` points, each then the RMS of its own bin.
BIN_SECONDS, MOST_BINS = 0.05, 2000
# Values read at a time.
READ_VALUES = 2**18
# Power is compared over this share of a typical interval, at each beat and half-way to the next.
BEAT_SHARE = 0.12


@dataclass(frozen=True)
class Survey:
    """Some channels of a cleaning, in the units of the recording. NaN where nothing was recorded."""

    channels: list[int]
    highpass: float
    times: Floats  # (n_bins,) in seconds
    before: Floats  # (n_channels, n_bins) the RMS envelope
    after: Floats
    beat_times: Floats  # (n_beats,)
    left_db: Floats  # (n_channels, n_beats) the power left at each beat, over that half-way to the next

    @classmethod
    def of(cls, fit: Result, channels: list[int]) -> "Survey":
        """Read the channels once, a part at a time."""
        sfreq, n_times = fit.original.info["sfreq"], int(fit.original.n_times)
        step = max(1, round(BIN_SECONDS * sfreq), -(-n_times // MOST_BINS))
        beats = fit.events[:, 0] - fit.original.first_samp
        edges = np.append(np.arange(0, n_times, step), n_times)
        bins, probes = _Means(np.column_stack([edges[:-1], edges[1:]]), channels), _Means(_probes(beats), channels)
        highpass, stride = _Highpass(sfreq), max(1, READ_VALUES // len(channels))
        for start in range(0, n_times, stride):
            stop = min(start + stride, n_times)
            before, removed = (raw.get_data(channels, start, stop) for raw in (fit.original, fit.removed))
            after = before - removed
            both = np.stack([before, after])
            recorded = _fill(both, sfreq)
            power = highpass(both) ** 2 * recorded
            for means in (bins, probes):
                means.add(power, recorded, start)
        before, after = np.sqrt(bins.smoothed(max(1, round(ENVELOPE_SECONDS * sfreq / step))))
        left = 10 * np.log10(np.maximum(probes.smoothed(1)[1], np.finfo(float).tiny))
        times = (edges[:-1] + edges[1:]) / 2 / sfreq
        return cls(channels, highpass.hertz, times, before, after, beats[:-1] / sfreq, left[:, ::2] - left[:, 1::2])

    def misfits(self, duration: float) -> Floats:
        """How far from 0 dB the beats of each successive stretch were left: (n_channels, n_stretches), or NaN."""
        stretch = (self.beat_times // duration).astype(np.int64)
        misfits = np.full((len(self.channels), int(self.times[-1] // duration) + 1), np.nan)
        for row, decibels in zip(misfits, self.left_db, strict=True):
            measured = np.isfinite(decibels)
            counts = np.bincount(stretch[measured], minlength=len(row))[: len(row)]
            sums = np.bincount(stretch[measured], decibels[measured], len(row))[: len(row)]
            # The mean of a few beats is far from zero by chance.
            full = (counts > 0) & (counts >= np.median(counts[counts > 0] if counts.any() else 0) / 2)
            row[full] = np.abs(sums[full] / counts[full])
        return misfits


class _Means:
    """The mean power before and after within each of some spans, added up part by part."""

    def __init__(self, where: Ints, channels: list[int]) -> None:
        self.where = where
        self.sums, self.counts = np.zeros((2, len(channels), len(where))), np.zeros((len(channels), len(where)))

    def add(self, power: Floats, recorded: Bools, start: int) -> None:
        """Count a part that begins at sample ``start``."""
        limits = np.clip(self.where - start, 0, power.shape[-1])
        touched = np.flatnonzero(limits[:, 1] > limits[:, 0])
        if len(touched):
            self.sums[..., touched] += _sums(power, limits[touched])
            self.counts[:, touched] += _sums(recorded, limits[touched])

    def smoothed(self, width: int) -> Floats:
        """The mean over ``width`` spans around each. NaN if a span has no sample."""
        from scipy.ndimage import convolve1d

        sums, counts = (convolve1d(x, np.ones(width), mode="constant") for x in (self.sums, self.counts))
        return np.where(self.counts > 0, sums / np.maximum(counts, 1), np.nan)


class _Highpass:
    """A filter that carries on from one part to the next."""

    def __init__(self, sfreq: float) -> None:
        from scipy.signal import butter

        self.hertz = min(HIGHPASS_HERTZ, sfreq / 10)
        self.sections = butter(4, self.hertz, "highpass", fs=sfreq, output="sos")
        self.state: Floats | None = None

    def __call__(self, x: Floats) -> Floats:
        from scipy.signal import sosfilt, sosfilt_zi

        if self.state is None:
            self.state = sosfilt_zi(self.sections)[:, None, None] * x[..., :1]
        filtered, self.state = sosfilt(self.sections, x, zi=self.state)
        return filtered


def _probes(beats: Ints) -> Ints:
    """The spans around each beat but the last, and around the point half-way to the next, in turn."""
    if len(beats) < 2:
        return spans.as_spans([])
    reach = max(1, round(BEAT_SHARE * np.median(np.diff(beats)) / 2))
    centres = np.column_stack([beats[:-1], (beats[:-1] + beats[1:]) // 2]).ravel()
    return centres[:, None] + np.array([-reach, reach])


def _fill(both: Floats, sfreq: float) -> Bools:
    """Bridge the gaps of each channel before and after, in place, and return where it was recorded."""
    recorded = []
    for before, after in both.swapaxes(0, 1):
        recorded.append(spans.outside(fill_gaps(before, sfreq), len(before)))
        fill_gaps(after, sfreq)
    return np.array(recorded)


def _sums(x: Floats | Bools, where: Ints) -> Floats:
    padded = np.concatenate([x, np.zeros((*x.shape[:-1], 1))], axis=-1)
    return np.add.reduceat(padded, where.ravel(), axis=-1)[..., ::2]
