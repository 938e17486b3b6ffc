"""Which columns of numbers are times, counters and signals, and at what rate each signal runs."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Ints
from .clock import Clock, read_clock, with_gaps
from .contents import Signal, listed
from .labels import channel_type, seconds_per, split_voltage, time_unit, volts_per

TIME = re.compile(
    r"time|(?<![a-z])(zeit|temps|tempo|tiempo|tijd|tid|czas|aika|elapsed)(?![a-z])|время|时间|時間|時刻|시간"
    r"|^(t|ts|s|ms|secs?|seconds?|min|millis(ec)?|micros)$|^[tx][\W_]+(s|ms|us|sec)\W*$",
    re.IGNORECASE,
)
COUNTER = re.compile(
    r"(sub|mocap|device)?[\W_]?(frames?|samples?|packets?|rows?|index|idx|count(er)?|n?seq(uence)?|n|no|nr|item)"
    r"[\W_]*(index|idx|count(er)?|number|num|no|nr|id)?\W*|unnamed: 0",
    re.IGNORECASE,
)
# Times with no unit are seconds if that gives such a rate. Milliseconds would give a few Hz at most.
LIKELY_RATES = (20.0, 1e6)
SAME_RATE = 0.02  # a header's rate and a time column's may differ by this share, as a device's and a computer's do
UNEVEN_TICKS, UNEVEN_SHARE = 5, 0.02  # a clock that strays by so many ticks is warned of; by this share too, refused
MOST_REPEATS = 20  # of a time in a column with no name
FEWEST_ROWS = 8  # for a column with no name to be judged by its numbers


@dataclass
class Heading:
    """What a file says of one column."""

    label: str = ""
    unit: str = ""
    sfreq: float | None = None  # this column's own; it is believed whatever the times say
    group: str = ""
    mark: str = ""
    role: Literal["", "time", "signal", "skip"] = ""  # empty if the name and the numbers must tell
    default_unit: str = ""  # stated for the whole table, and so for a signal whose label holds no other


@dataclass(frozen=True)
class Timing:
    """What a time column says."""

    clock: Clock
    n_rows: int
    seconds: float | None  # per unit, if stated
    title: str

    @property
    def uneven(self) -> bool:
        """Whether the times stray from an even clock by more than rounding does."""
        return self.clock.stray > UNEVEN_TICKS * self.clock.tick

    @property
    def useless(self) -> bool:
        """Whether they stray too far to give a rate."""
        return self.uneven and self.clock.stray > UNEVEN_SHARE * self.clock.span


@dataclass(frozen=True)
class Found:
    """The signals among some columns."""

    signals: dict[int, Signal]  # by column
    timings: dict[int, Timing]  # of the signals that have a time column
    warnings: list[str]

    def seconds_of(self, rows: Ints, sfreq: float | None) -> list[float]:
        """When rows were recorded, by the clock of the longest signal."""
        column = max(self.signals, key=lambda column: len(self.signals[column].samples))
        signal = self.signals[column]
        samples = self.timings[column].clock.sample_of(rows) if column in self.timings else rows
        return (signal.start + samples / (signal.sfreq or sfreq or math.inf)).tolist()


def find_signals(columns: Sequence[NDArray[Any]], headings: Sequence[Heading], stated: float | None) -> Found:
    """Tell the signals from the other columns. ``stated`` is the rate that the file gives for its rows."""
    filled = [index for index, values in enumerate(columns) if headings[index].role != "skip" and _length(values)]
    clocks: dict[int, Timing] = {}
    chosen: list[int] = []
    warnings: list[str] = []
    for index in filled:
        values, heading = columns[index][: _length(columns[index])], headings[index]
        # A column that says nothing of itself is judged by its numbers, if it leads the signals or has no name.
        open_to_doubt = (not chosen or not heading.label) and index != filled[-1]
        if heading.role == "signal":
            chosen.append(index)
        elif _is_counter(values, heading, open_to_doubt):
            continue
        elif timing := _as_timing(values, heading, index, open_to_doubt):
            clocks[index] = timing
        elif heading.role == "time" or re.fullmatch(r"time(stamps?)?(\W.*)?", heading.label, re.IGNORECASE):
            if len(values) >= FEWEST_ROWS:
                warnings.append(f"The times in column {index + 1} do not run forward, and are not used.")
        else:
            chosen.append(index)

    signals, timings = {}, {}
    for index in chosen:
        timing = _timing_for(index, clocks, chosen)
        signals[index], used = _as_signal(columns[index], headings[index], timing, stated, warnings)
        if timing and used:
            timings[index] = timing
    return Found(signals, timings, list(dict.fromkeys(warnings)))


def _length(values: NDArray[Any]) -> int:
    """Up to the last number."""
    if not len(values) or np.isfinite(values[-1]):
        return len(values)
    known = np.isfinite(values[::-1])
    return len(values) - int(known.argmax()) if known.any() else 0


def _claims_signal(heading: Heading) -> bool:
    label, unit = split_voltage(heading.label)
    return bool(volts_per(heading.unit or unit)) or channel_type(label, "", "") != "misc"


def _is_counter(values: NDArray[Any], heading: Heading, open_to_doubt: bool) -> bool:
    named = COUNTER.fullmatch(heading.label)
    if not named and (not open_to_doubt or len(values) < FEWEST_ROWS):
        return False
    if not named and (heading.role or TIME.search(heading.label) or _claims_signal(heading)):
        return False
    first = values[:10_000].astype(float)
    steps = np.diff(first)
    counts, falls, leaps = (int(np.count_nonzero(chosen)) for chosen in (steps == 1, steps < 0, steps > 1))
    if not named:
        return counts >= 0.9 * len(steps)  # a counter of four bits wraps once in 16
    # Frames repeat and sub-frames wrap, but a signal that is called "sample" leaps and falls all the time.
    is_whole = not np.any((first % 1 > 0) | (first < 0))
    return is_whole and (not falls or (falls <= counts and leaps <= 0.05 * len(steps)))


def _as_timing(values: NDArray[Any], heading: Heading, index: int, open_to_doubt: bool) -> Timing | None:
    seconds = seconds_per(heading.unit) or time_unit(heading.label)
    named = heading.role == "time" or TIME.search(heading.label) or seconds_per(heading.unit)
    if not named and (not open_to_doubt or len(values) < FEWEST_ROWS or _claims_signal(heading)):
        return None
    if not named and np.count_nonzero(np.diff(values[:1000].astype(float)) < 0) > 0.02 * len(values[:1000]):
        return None
    if values[-1] == 0 and values.any():  # EMGworks pads the slower signals, and their times, with zeros
        last = len(values) - 1 - int((values[::-1] != 0).argmax())
        values = values[: last + 1] if values[last] > 0 else values[: last + 2]
    clock = read_clock(values.astype(float, copy=False))
    if clock is None:
        return None
    timing = Timing(clock, len(values), seconds, repr(heading.label) if heading.label else f"column {index + 1}")
    # A trigger or a count of frames or repetitions also rises, but seldom, or by whole numbers.
    most_repeats = MOST_REPEATS if np.any(values[:1000] % 1 > 0) else 1.5
    if not named and (
        timing.useless or clock.tick > most_repeats * clock.step or clock.span < (FEWEST_ROWS - 2) * clock.tick
    ):
        return None
    return timing


def _timing_for(index: int, clocks: dict[int, Timing], signals: list[int]) -> Timing | None:
    """The best of the time columns that stand together nearest to the left, or else of those to the right."""
    nearest = max((column for column in clocks if column < index), default=None)
    if nearest is None:
        near = list(clocks)
    else:
        fence = max((column for column in signals if column < nearest), default=-1)
        near = [column for column in clocks if fence < column <= nearest]
    timings = [clocks[column] for column in near]
    return min(timings, key=lambda timing: (timing.uneven, _rate(timing) is None), default=None)


def _rate(timing: Timing) -> float | None:
    rate = timing.clock.sfreq(timing.seconds or 1.0)
    return rate if not timing.useless and (timing.seconds or LIKELY_RATES[0] <= rate <= LIKELY_RATES[1]) else None


def _as_signal(
    values: NDArray[Any], heading: Heading, timing: Timing | None, stated: float | None, warnings: list[str]
) -> tuple[Signal, bool]:
    """The signal, and whether it follows the time column."""
    values = values[: _length(values)]
    signal = Signal(heading.label, values, heading.sfreq or stated, heading.unit, heading.group, heading.mark)
    if not signal.unit and not signal.label.endswith((")", "]")):
        signal.unit = heading.default_unit
    if timing and signal.sfreq and heading.sfreq and not _agrees(timing, heading.sfreq):
        timing = None
    if timing:
        _follow(signal, timing, warnings)
    else:
        signal.no_rate = "It states no sampling rate, and has no time column."
    _thin(signal)
    return signal, timing is not None


def _agrees(timing: Timing, sfreq: float) -> bool:
    units = [timing.seconds] if timing.seconds else [1.0, 1e-3, 1e-6, 1e-9, 60.0, 1 / sfreq]
    return any(math.isclose(timing.clock.sfreq(unit), sfreq, rel_tol=SAME_RATE) for unit in units)


def _follow(signal: Signal, timing: Timing, warnings: list[str]) -> None:
    """Give a signal the rate, the start, the gaps and the joins of its time column."""
    clock, measured, samples = timing.clock, _rate(timing), signal.samples
    if signal.sfreq and measured and not _agrees(timing, signal.sfreq):
        signal.no_rate = f"Its header says {signal.sfreq:g} Hz, but the times in {timing.title} give {measured:g} Hz."
        signal.sfreq = None
    elif not signal.sfreq:
        signal.sfreq = measured
        signal.no_rate = (
            f"The times in {timing.title} are too uneven to give a sampling rate."
            if timing.useless
            else f"The times in {timing.title} go in steps of {clock.step:g}, and no unit is stated."
        )
    if not np.any(samples[timing.n_rows :]):
        samples = samples[: timing.n_rows]
    if len(samples) < timing.n_rows / 2:
        warnings.append(
            f"{listed([signal.label])} ends before half of the times in {timing.title}. If it has a slower rate of its "
            "own, export it with its own time column."
        )
    if len(samples) < timing.n_rows:
        samples = np.concatenate([samples, np.full(timing.n_rows - len(samples), np.nan)])
    signal.samples = samples
    if timing.useless:
        return
    if timing.uneven:
        warnings.append(
            f"The times in {timing.title} stray by up to {clock.stray / clock.step:.0f} samples from an even rate. "
            "The rows are taken as evenly spaced."
        )
    signal.samples = with_gaps(samples, clock.gap_rows, clock.gap_samples)
    signal.joins = clock.sample_of(clock.restart_rows).tolist()
    if signal.sfreq:
        signal.start = clock.start * (timing.seconds or _unit_at(clock, signal.sfreq))


def _unit_at(clock: Clock, sfreq: float) -> float:
    """Seconds per unit of a clock that runs at this rate."""
    seconds = 1 / (clock.step * sfreq)
    decade = 10.0 ** round(math.log10(seconds))
    return decade if math.isclose(seconds, decade, rel_tol=SAME_RATE) else seconds


def _thin(signal: Signal) -> None:
    """A signal that fills only every nth row has that share of the rows' rate."""
    if not signal.sfreq or np.isfinite(signal.samples[:2]).all():
        return
    rows = np.flatnonzero(np.isfinite(signal.samples))
    stride = int(np.gcd.reduce(np.diff(rows))) if len(rows) >= FEWEST_ROWS else 1
    if stride > 1:
        first = int(rows[0]) % stride
        signal.samples = signal.samples[first::stride]
        signal.joins = [join // stride for join in signal.joins]
        signal.start += first / signal.sfreq
        signal.sfreq /= stride
