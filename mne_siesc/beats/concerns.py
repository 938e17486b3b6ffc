"""What a user must be told about a result, and the concerns that the beats alone give."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.noise import median, running_median
from .._base.pace import Pace
from .._base.recording import Block
from ..model.beats import ODD, Beats
from .prior import Detection, OtherSource

# Below these log-odds a heart is in doubt. A source above the second could have been the heart.
DOUBTFUL = 1.0
POSSIBLE = -1.5
# Beside a heart, it must also come within this many nats of it.
CLOSE = 4.0
# A rate within this factor of a limit of ``heart_rate`` may be a faster or slower one in disguise.
CROWDING = 1.07
# A beat is unsure below this confidence, and an interval this many times its neighbours could hide a beat.
UNSURE = 0.9
LONG_INTERVAL = 1.8
# So many such beats or intervals are a concern, if they are also this share of all.
SEVERAL = 3
MANY_SHARE = 0.1
MANY_LONG_SHARE = 0.05
# A heart that is found for less than this share of the time is a concern.
MIN_COVERAGE = 0.9
MOST_TIMES = 3
NO_HEART = "no heartbeat found"
FLAT = "flat or missing"
SUPPLY = "If you have the beats, pass ecg_ch= or events=."


class Code(StrEnum):
    """The kind of a concern or a warning. The guide has a row for each. A program reads this, and never the text."""

    NO_HEART = "no_heart"
    FASTER_HEART = "faster_heart"
    FLAT = "flat"
    TOO_SHORT = "too_short"
    NOTHING_LEARNT = "nothing_learnt"
    DEAD_LEAD = "dead_lead"
    REFERENCE = "reference"
    RECTIFIED = "rectified"
    REPEATED_SAMPLES = "repeated_samples"
    FEW_BEATS = "few_beats"
    VARYING_BEATS = "varying_beats"
    LEFT_AT_BEATS = "left_at_beats"
    MISSED_BEATS = "missed_beats"
    LEFT_UNCHANGED = "left_unchanged"
    SLOW_WAVE = "slow_wave"
    PARTLY_FOUND = "partly_found"
    DOUBTFUL_SOURCE = "doubtful_source"
    SECOND_RHYTHM = "second_rhythm"
    OTHER_HEART = "other_heart"
    RATE_LIMIT = "rate_limit"
    UNSURE_BEATS = "unsure_beats"
    ODD_BEATS = "odd_beats"
    LONG_INTERVALS = "long_intervals"

    def warning(self, text: str) -> RuntimeWarning:
        """A warning that has this as its ``code``."""
        warning = RuntimeWarning(text)
        vars(warning)["code"] = self.value
        return warning


@dataclass(frozen=True)
class Concern:
    """One reason not to trust a result as it stands."""

    code: Code
    cause: str  # a phrase that can stand in a table
    advice: str  # none if it has no warning of its own
    spans: Ints = field(default_factory=spans.none)  # of the recording; none is all of it
    size: float = np.inf  # the power that may be wrong, over the EMG's

    def warning(self, names: Sequence[str], sfreq: float) -> RuntimeWarning:
        """The warning, for channels with these names."""
        return self.code.warning(f"Check {', '.join(names)} {when(self.spans, sfreq)}: {self.cause}. {self.advice}")


def not_the_same(learnt_from: str) -> Concern:
    """That the beats have another shape than those of the heart which was learnt for a person, or from a file."""
    return Concern(
        Code.OTHER_HEART,
        f"this is not the heart that was learnt for {learnt_from}, so it was cleaned on its own",
        "It may be another person's, or the electrodes have moved.",
    )


def numbered(n_channels: int) -> list[str]:
    """Names for the channels of an array."""
    return ["the signal"] if n_channels == 1 else [f"channel {index}" for index in range(n_channels)]


def when(stretches: Ints, sfreq: float) -> str:
    """Spans of a recording in words."""
    if not len(stretches):
        return "throughout"
    times = [f"from {start / sfreq:.1f} to {stop / sfreq:.1f} s" for start, stop in stretches[:MOST_TIMES].tolist()]
    return ", ".join(times) + (f" and {len(stretches) - MOST_TIMES} more times" if len(stretches) > MOST_TIMES else "")


def contenders(detection: Detection) -> list[float]:
    """The rate a minute of each source that was not chosen, but could have been the heart."""
    return [
        other.per_minute for other in detection.others if other.log_odds > max(POSSIBLE, detection.log_odds - CLOSE)
    ]


def of_blocks(found: list[tuple[Block, Detection]]) -> list[Concern]:
    """Where the choice of the heart is in doubt."""
    beating = [((block.start, block.stop), detection) for block, detection in found if detection.beats]
    concerns = []
    if doubtful := [span for span, detection in beating if detection.log_odds < DOUBTFUL]:
        cause = "what was taken for the heart may be something else"
        concerns.append(Concern(Code.DOUBTFUL_SOURCE, cause, f"Look at it. {SUPPLY}", spans.union(doubtful)))
    if contested := {span: rate for span, detection in beating for rate in contenders(detection)[:1]}:
        cause = f"a second rhythm, at {median(np.array([*contested.values()])):.0f} a minute, could be the heart"
        advice = "It was left in. To choose, pass a narrower heart_rate=, other picks=, or ecg_ch=."
        concerns.append(Concern(Code.SECOND_RHYTHM, cause, advice, spans.union([*contested])))
    return concerns


def of_beats(beats: Beats, unbroken: Bools, pace: Pace, sfreq: float) -> list[Concern]:
    """What is amiss with the beats of a recording. ``unbroken`` marks the intervals that are recorded throughout."""
    positions = beats.positions
    intervals = np.diff(beats.positions)
    concerns = []
    around = positions[:, None] + np.array([-1, 1]) * pace.refractory_seconds * sfreq
    for code, cause, flagged in (
        (Code.UNSURE_BEATS, "unsure", beats.confidence < UNSURE),
        (Code.ODD_BEATS, "without a template", beats.classes == ODD),
    ):
        if flagged.sum() >= max(SEVERAL, MANY_SHARE * len(beats)):
            cause = f"{flagged.mean():.0%} of beats {cause}"
            concerns.append(Concern(code, cause, SUPPLY, _joined(around[flagged], sfreq)))
    if unbroken.sum() < 2:
        return concerns
    # Over pairs, so that the pause of bigeminy is no longer than usual.
    whole = intervals[unbroken]
    usual = running_median((whole + np.roll(whole, 1)) / 2, 8)
    long = np.flatnonzero(unbroken)[whole > LONG_INTERVAL * usual]
    if len(long) >= max(SEVERAL, MANY_LONG_SHARE * len(whole)):
        cause = f"{len(long) / len(whole):.0%} of intervals long enough to hide a beat"
        concerns.append(
            Concern(Code.LONG_INTERVALS, cause, SUPPLY, _joined(positions[np.add.outer(long, (0, 1))], sfreq))
        )
    rate = 60 * sfreq / median(usual)
    if not pace.slowest * CROWDING <= rate <= pace.fastest / CROWDING:
        cause = (
            f"the heart rate found, {rate:.0f} bpm, crowds a limit of heart_rate=({pace.slowest:g}, {pace.fastest:g})"
        )
        concerns.append(Concern(Code.RATE_LIMIT, cause, "Beats may be missed or added. Widen heart_rate."))
    return concerns


def near_miss(others: list[OtherSource]) -> str:
    """What to say of the sources that were found where no heart was."""
    for other in sorted(others, key=lambda other: -other.log_odds):
        if other.clocked:
            return (
                f"Something repeats on a clock, {other.per_minute:.0f} times a minute, and was taken for a stimulator. "
                "If it is a paced heart, pass ecg_ch= or events=."
            )
        if other.log_odds > POSSIBLE:
            return (
                f"Something repeats {other.per_minute:.0f} times a minute, but too unlike a heart to remove. "
                f"A wrong sampling rate can cause that. {SUPPLY}"
            )
    return (
        "If there is one, check the sampling rate, since a wrong one hides it. "
        "Or add a channel nearer to the heart to picks=, or pass ecg_ch= or events=."
    )


def _joined(stretches: Floats, sfreq: float) -> Ints:
    """Spans as whole samples, with those less than two seconds apart made one."""
    wide = spans.union(np.rint(stretches + np.array([0, 2 * sfreq])))
    return np.maximum(wide - np.array([0, round(2 * sfreq)]), 0)
