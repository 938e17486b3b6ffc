"""P and T waves: the modes of G**, tuned to each wave, in an ECG whose QRS has been bridged."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.filters import smooth
from .._base.noise import TINY, median
from .._base.pace import Pace
from .._base.recording import Segment
from .._base.windows import cut_nearest
from ..model.beats import ODD, Beats
from ..model.cycles import Lead
from ..model.timebase import DETECTION_SFREQ
from ..scalespace.intensity import event_intensity
from ..scalespace.lines import find_lines
from ..scalespace.params import SIParams

WAVES = ("qrs", "p", "t")


@dataclass(frozen=True)
class Tuning:
    """How a wave looks, in an adult's seconds."""

    sd: float  # of the smoothing at which its maxima line stands out most
    wander: float  # how far it strays from its usual time
    likeness: float  # how well the beats' windows must correlate for there to be such a wave


TUNINGS = {"p": Tuning(0.018, 0.04, 0.6), "t": Tuning(0.035, 0.07, 0.0)}
# A QRS extends as far as its slope keeps coming back to this share of its steepest.
QRS_SLOPE = 0.09
QRS_REACH_SECONDS = 0.14
# The longest time from a P peak to the start of its QRS, and from a QRS to its T peak.
P_SECONDS = 0.28
T_SECONDS = 0.5
# A T peak comes before this share of the interval has passed, and a P peak after this share.
T_SHARE = 0.6
P_SHARE = 0.55
# A beat has the wave if it shows at least this share of its class's.
MIN_GAIN = 0.3
# Where each peak usually lies: before the start of the QRS, and after the beat at 60 bpm (as the root of the interval).
USUAL_P_SECONDS = 0.1
USUAL_T_SECONDS = 0.28
# A mode counts for less the further it is from there, with an SD of this many times the wave's wander.
SPREAD = 1.5
# Of two lobes of about one size, the one that points the way of the QRS is the wave.
DISCORDANT = 0.6


def find_waves(segment: Segment, beats: Beats, pace: Pace, wave: str) -> Floats:
    """The peak of each beat's P or T wave, where it has one, in the channel that shows the wave best."""
    if len(beats) < 2:
        return np.zeros(0)
    leads = (Lead.of(segment, channel, pace, DETECTION_SFREQ) for channel in range(len(segment.data)))
    return max((_in_lead(lead, beats, wave) for lead in leads), key=lambda result: result[0])[1]


def _in_lead(lead: Lead, beats: Beats, wave: str) -> tuple[float, Floats]:
    """How clear the wave is, and its peaks in samples of the block."""
    positions = np.rint(beats.positions / lead.factor)
    tuning = TUNINGS[wave]
    groups = [np.flatnonzero(beats.classes == label) for label in np.unique(beats.classes) if label != ODD]
    groups += list(np.flatnonzero(beats.classes == ODD)[:, None])
    extents = [_qrs_extent(lead, positions[group]) for group in groups]
    bridged = lead.x.copy()
    for group, extent in zip(groups, extents, strict=True):
        for first, last in np.clip(positions[group, None] + extent, 0, len(bridged) - 1).astype(int).tolist():
            bridged[first : last + 1] = np.linspace(lead.x[first], lead.x[last], last + 1 - first)
    intensities = _signed_intensities(bridged, lead, tuning)
    level = smooth(bridged, lead.samples(tuning.sd))
    before = np.append(-np.inf, positions[:-1])
    after = np.append(positions[1:], np.inf)
    clarity = 0.0
    found = [np.zeros(0)]
    for group, (onset, end) in zip(groups, extents, strict=True):
        at = positions[group]
        if wave == "p":
            first = -min(lead.samples(P_SECONDS) - onset, (1 - P_SHARE) * median(at - before[group]))
            last = onset
            expected = onset - lead.samples(USUAL_P_SECONDS)
        else:
            first = end
            last = min(lead.samples(T_SECONDS), T_SHARE * median(after[group] - at)) + lead.samples(0.03)
            expected = USUAL_T_SECONDS * np.sqrt(lead.second * min(median(np.diff(positions)), 1.5 * lead.second))
        length = int(last - first) + 1
        if length < lead.samples(0.08):
            continue
        present, likeness = _present(cut_nearest(level, at + int(first), length), tuning)
        upright = float(np.mean(lead.x[at.astype(np.int64)] - bridged[at.astype(np.int64)])) > 0
        peaks = _peaks(
            intensities, level, at + int(first), length, expected - first, lead.samples(tuning.wander), upright
        )
        found.append(peaks[present & lead.recorded.take(peaks.astype(np.int64), mode="clip")])
        clarity += likeness * len(found[-1])
    return clarity, np.sort(np.concatenate(found)) * lead.factor


def _qrs_extent(lead: Lead, positions: Floats) -> tuple[int, int]:
    """Where the mean QRS starts and ends, in samples from the beat."""
    reach = lead.samples(QRS_REACH_SECONDS)
    slopes = np.abs(np.gradient(cut_nearest(lead.x, positions - reach, 2 * reach + 1).mean(axis=0)))
    steep = smooth(slopes, lead.samples(0.02))
    steep = np.concatenate([[False], steep[1:-1] > QRS_SLOPE * steep.max(), [False]])
    steep[reach - lead.samples(0.016) : reach + lead.samples(0.016)] = True
    return -int(steep[reach::-1].argmin()), int(steep[reach:].argmin())


def _signed_intensities(x: Floats, lead: Lead, tuning: Tuning) -> list[Floats]:
    """G** of the lines that bend as an upright wave does, and of those that bend as an inverted one does."""
    sd = tuning.sd * lead.second
    params = SIParams(n_min=4 * sd**2, n_max=7 * sd**2, width=2 * sd, window=lead.sfreq, sfreq=lead.sfreq)
    lines = find_lines(x, params, to_origin=False)
    return [event_intensity(lines.only(lines.signs == bend), params, len(x)) for bend in (-1, 1)]


def _present(rows: Floats, tuning: Tuning) -> tuple[Bools, float]:
    """Which beats have the wave, and how alike their windows are. Fibrillation's waves keep no time with the QRS."""
    slopes = np.diff(rows)
    slopes -= slopes.mean(axis=1, keepdims=True)
    others = (slopes.sum(axis=0) - slopes) / max(len(rows) - 1, 1)
    match = (slopes * others).sum(axis=1)
    size = (others**2).sum(axis=1)
    likeness = median(match / np.sqrt(size * (slopes**2).sum(axis=1) + TINY))
    if not tuning.likeness:
        return np.ones(len(rows), dtype=bool), likeness
    return (match > MIN_GAIN * size) & (likeness > tuning.likeness), likeness


def _peaks(
    intensities: list[Floats], level: Floats, starts: Floats, length: int, expected: float, wander: int, upright: bool
) -> Floats:
    """In each window, the top of the wave at which the windows' mean G** has its highest mode."""
    rows = cut_nearest(level, starts, length)
    spread = SPREAD * wander
    rows -= np.linspace(rows[:, 0], rows[:, -1], length).T
    # A wave's flanks bend the other way, and have modes too. The wave is the mode that stands off the baseline.
    height = np.median(rows, axis=0) * np.exp(-0.5 * ((np.arange(length) - expected) / spread) ** 2)
    modes = np.array([np.median(cut_nearest(x, starts, length), axis=0) for x in intensities])
    scores = np.sqrt(modes) * height * np.array([[1], [-DISCORDANT]] if upright else [[DISCORDANT], [-1]])
    inverted, usual = divmod(int(np.argmax(scores)), length)
    near = slice(max(0, usual - wander), usual + wander + 1)
    tops = rows[:, near] * (-1 if inverted else 1)
    return starts + near.start + tops.argmax(axis=1)
