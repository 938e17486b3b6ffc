"""Whether what repeats is a heart. Motor units, tremor and footfalls repeat too."""

import numpy as np

from .._base.arrays import Floats
from .._base.filters import moving_sum
from .._base.noise import TINY, median
from .._base.windows import cut, cut_nearest
from .classes import rivals
from .tracking import Track

# The median evidence that a track needs when nothing about it is unlike a heart. Limb EMG reaches about 8.
NEEDED = 9.0
# A template learnt from n stretches of noise matches them by about this over n, in each channel.
SELF_MATCH = 45.0
# Each trait unlike a heart's raises the evidence needed by this much. No one of them rules a heart out.
DOUBT = 8.0
# A heart is seen for this long in an adult, or else for half of the block.
SEEN_SECONDS = 15.0
# The mean frequency of an adult QRS above 15 Hz is 18 to 43 Hz. That of a motor unit is 55 Hz or more.
FASTEST_QRS_HZ = 52.0
# The slope of even the broadest QRS, beside a tall T wave, has its power above this frequency.
SLOWEST_QRS_HZ = 4.0
# Sinus rhythm changes by far less than this share from one interval to the next.
IRREGULAR = 0.15
# By chance, the log of the muscle's power varies by less than this over the cycle.
LOCKED = 1.2
# Once whitened, a QRS has more than this many times the energy of its T wave.
STANDS_OUT = 2.0
# A heart has no `rivals` but for noise. A motor unit, which fires several times as fast, has one or more.
SOME_RIVALS, MANY_RIVALS = 0.2, 0.8
# Too few beats for their number to vouch for them, and enough for a steady median.
FEW_BEATS, ENOUGH_BEATS = 30, 48


def is_heart(track: Track) -> bool:
    """Whether the beats go on, and their evidence outweighs all that is unlike a heart about them."""
    beats, view, grid = track.beats, track.view, track.view.grid
    intervals = np.diff(beats.positions)
    unbroken = intervals < grid.longest
    if not unbroken.any():
        return False
    usable = view.recorded.any(axis=0) & view.trusted
    seen, recorded = intervals[unbroken].sum() + median(intervals[unbroken]), np.count_nonzero(usable)
    stops = sum(usable[beats.samples[i] : beats.samples[i + 1]].all() for i in np.flatnonzero(~unbroken))
    if seen < min(recorded / 2, grid.samples(SEEN_SECONDS)) or stops > 0.25 * len(intervals):
        return False
    evidence, quality = median(beats.evidence), track.templates.quality + TINY**0.25
    channel = int(quality.argmax())
    if not _stands_out(track, channel, median(intervals)):
        return False
    irregular, left_out = _irregularity(intervals) > IRREGULAR, rivals(beats, track.candidates, 0, grid)
    too_fast = _mean_frequency(track, channel) > FASTEST_QRS_HZ
    doubts = sum([seen < 0.8 * recorded, left_out > SOME_RIVALS, too_fast, _muscle_locking(track, channel)])
    # Fibrillation is ordinary, so an irregular rhythm counts only beside another doubt, or over a few beats.
    doubts += irregular and (doubts > 0 or len(beats) < FEW_BEATS)
    # A source that fires again within the refractory period, or a quick and irregular one, is a motor unit.
    doubts += 6 * sum([left_out > MANY_RIVALS, too_fast and irregular])
    n_channels = np.sqrt(quality).sum() ** 2 / quality.sum()
    return bool(evidence > NEEDED + np.sqrt(n_channels) * (SELF_MATCH / len(beats) + DOUBT * doubts))


def _stands_out(track: Track, channel: int, interval: float) -> bool:
    """Whether the beats are brief, and more repeats at them than half an interval later. A steady wave fails this."""
    grid = track.view.grid
    positions, length = track.beats.positions[track.beats.classes == 0][:ENOUGH_BEATS], grid.length // 3
    mean = cut(track.view.slopes[channel], positions - grid.before, grid.length).mean(axis=0)
    if np.sum(np.diff(mean) ** 2) * (grid.sfreq * grid.pace.scale / (2 * np.pi * SLOWEST_QRS_HZ)) ** 2 < mean @ mean:
        return False
    later = cut(track.white.signal[channel], positions + (interval - length) / 2, length)
    repeating = median(np.einsum("bl,bl->b", later[1:], later[:-1]))
    return bool(moving_sum(track.templates.shapes[0, channel] ** 2, 0, length).max() > STANDS_OUT * repeating)


def _irregularity(intervals: Floats) -> float:
    """The typical relative change from one interval to the next, or to the next but one if that is less."""
    changes = [np.abs(np.log(intervals[lag:] / intervals[:-lag])) for lag in (1, 2) if len(intervals) > lag]
    return min((median(change) for change in changes), default=np.inf)


def _mean_frequency(track: Track, channel: int) -> float:
    """Of the main shape, in Hz as if it were an adult's."""
    grid = track.view.grid
    cycles = np.fft.rfftfreq(256)[1:]
    white, whitener = (np.fft.rfft(x[channel], 256)[1:] for x in (track.templates.shapes[0], track.white.whiteners))
    power = np.abs(white / whitener / np.sin(np.pi * cycles)) ** 2
    hertz = cycles * grid.sfreq * grid.pace.scale
    return float((power * hertz)[hertz > 15].sum() / (power[hertz > 15].sum() + TINY))


def _muscle_locking(track: Track, channel: int) -> float:
    """The doubts raised by muscle power that swings with the cycle. A step comes with a burst; a beat does not."""
    positions, length = track.beats.positions[:ENOUGH_BEATS], track.view.grid.length // 2
    phases = positions[:-1] + np.array([[0.3], [0.5], [0.7]]) * np.diff(positions)
    rows = cut_nearest(track.white.signal[channel], phases.ravel() - length / 2, length)
    between = (np.diff(rows) ** 2).mean(axis=1).reshape(phases.shape) / 2
    # Far below the QRS, it is the P and T waves that swing.
    floor = 0.05 * (track.templates.shapes[0, channel] ** 2).mean() + TINY
    powers = np.log(np.vstack([between, track.templates.noise[: len(positions) - 1, channel]]) + floor)
    *between, at_beat = np.sort(powers - powers.mean(axis=0), axis=1)[:, len(positions) // 2 - 1]
    # Power at the beat itself may only be a clean QRS that varies, so it counts for half a doubt at most.
    return max((max(between) - min(*between, at_beat)) // LOCKED, (at_beat - min(between) > LOCKED) / 2)
