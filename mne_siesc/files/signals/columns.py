"""The signals among some columns of numbers, each with the rate, the gaps and the joins that the others give it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Ints
from ..._base.names import listed
from .agreement import StatedRate, agreed_rate, timings_by_signal
from .breaks import NO_BREAKS, Breaks
from .contents import Signal
from .counter import read_counters
from .labels import seconds_per, split_voltage, time_unit
from .roles import FEWEST_ROWS, TIME, Heading, is_counter, may_be_times
from .timing import SAME_RATE, Timing, read_timing, unix_unit

__all__ = ["SAME_RATE", "TIME", "Found", "Heading", "find_signals"]

MOST_REPEATS = 20  # of a time in a column with no name


@dataclass(frozen=True)
class Found:
    """The signals among some columns."""

    signals: dict[int, Signal]  # by column
    timings: dict[int, Timing]  # of the signals that have a time column
    breaks: dict[int, Breaks]  # of those that have a time column or a counter
    warnings: list[str]

    def seconds_of(self, rows: Ints, sfreq: float | None) -> list[float]:
        """When rows were recorded, by the clock of the longest signal."""
        column = max(self.signals, key=lambda column: len(self.signals[column].samples))
        signal = self.signals[column]
        samples = self.breaks.get(column, NO_BREAKS).sample_of(rows)
        return (signal.start + samples / (signal.sfreq or sfreq or math.inf)).tolist()


def find_signals(
    columns: Sequence[NDArray[Any]],
    headings: Sequence[Heading],
    stated: float | Sequence[StatedRate] | None,
    given: float | None = None,
) -> Found:
    """Tell the signals from the other columns. ``stated`` is what the file says of the rate, ``given`` the user."""
    rates = list(stated) if isinstance(stated, Sequence) else [StatedRate(stated)] if stated else []
    filled = {
        index: values[:length]
        for index, values in enumerate(columns)
        if headings[index].role != "skip" and (length := _length(values))
    }
    expected = [*filter(None, [given]), *(rate.sfreq for rate in rates)]
    found = Found({}, {}, {}, [])
    chosen, timings, counted = _sort_columns(filled, headings, expected, found.warnings)
    for index, own in sorted(timings_by_signal(chosen, timings).items()):
        heading = headings[index]
        signal = found.signals[index] = _as_signal(filled[index], heading)
        if heading.sfreq:
            own = [timing for timing in own if timing.fits(heading.sfreq)]
        else:
            signal.sfreq, signal.no_rate = agreed_rate(rates, own)
        breaks = counted
        if own:
            found.timings[index] = own[0]
            _follow(signal, own[0], found.warnings)
            breaks = counted if own[0].useless else own[0].clock.breaks
        if breaks:
            found.breaks[index] = breaks
            signal.samples, signal.joins = breaks.filled(signal.samples), breaks.sample_of(breaks.restart_rows).tolist()
        _thin(signal)
    found.warnings[:] = dict.fromkeys(found.warnings)
    return found


def _sort_columns(
    columns: dict[int, NDArray[Any]], headings: Sequence[Heading], expected: list[float], warnings: list[str]
) -> tuple[list[int], dict[int, Timing], Breaks | None]:
    """The signals' columns, what each time column says, and what the counters do."""
    signals: list[int] = []
    counters: list[int] = []
    timings: dict[int, Timing] = {}
    last = max(columns, default=0)
    for index, values in columns.items():
        heading = headings[index]
        # A column that says nothing of itself is judged by its numbers, if it leads the signals or has no name.
        open_to_doubt = (not signals or not heading.label) and index != last
        if heading.role == "signal":
            signals.append(index)
        elif is_counter(values, heading, open_to_doubt):
            counters.append(index)
        elif may_be_times(values, heading, open_to_doubt) and (timing := _timing(values, heading, index, expected)):
            timings[index] = timing
        elif heading.role == "time" or re.fullmatch(r"time(stamps?)?(\W.*)?", heading.label, re.IGNORECASE):
            if len(values) >= FEWEST_ROWS:
                warnings.append(f"The times in column {index + 1} do not run forward, and are not used.")
        else:
            signals.append(index)

    counted = read_counters(columns[index] for index in counters)
    if counted and counted.n_lost:
        warnings.append(
            f"The counter skips {counted.n_lost} samples in all, first after row {counted.gap_rows[0]}. They are gaps."
        )
        timings = {n: _timing(columns[n], headings[n], n, expected, counted) or timings[n] for n in timings}
    return signals, timings, counted


def _length(values: NDArray[Any]) -> int:
    """Up to the last number."""
    if not len(values) or np.isfinite(values[-1]):
        return len(values)
    known = np.isfinite(values[::-1])
    return len(values) - int(known.argmax()) if known.any() else 0


def _timing(
    values: NDArray[Any], heading: Heading, index: int, expected: list[float], counted: Breaks | None = None
) -> Timing | None:
    if values[-1] == 0 and values.any():  # EMGworks pads the slower signals, and their times, with zeros
        last = len(values) - 1 - int((values[::-1] != 0).argmax())
        values = values[: last + 1] if values[last] > 0 else values[: last + 2]
    title = f"column {index + 1}" + f" ({heading.label!r})" * bool(heading.label)
    seconds = seconds_per(heading.unit) or time_unit(heading.label)
    timing = read_timing(values.astype(float, copy=False), seconds, title, expected, counted)
    if timing is None or heading.names_times or (unix_unit(values[0]) and timing.sfreq):
        return timing
    # A trigger or a count of frames or repetitions also rises, but seldom, or by whole numbers.
    first, clock = values[:1000], timing.clock
    repeats = len(first) / (np.count_nonzero(np.diff(first)) + 1)
    most_repeats = MOST_REPEATS if np.any(first % 1 > 0) else 1.5
    is_seldom = repeats > most_repeats or np.count_nonzero(np.isfinite(first)) < len(first) / most_repeats
    return None if timing.useless or is_seldom or clock.span < (FEWEST_ROWS - 2) * clock.tick else timing


def _as_signal(values: NDArray[Any], heading: Heading) -> Signal:
    has_own_unit = heading.label.endswith((")", "]")) or split_voltage(heading.label)[1]
    unit = heading.unit or ("" if has_own_unit else heading.default_unit)
    return Signal(heading.label, values, heading.sfreq, unit, heading.group, heading.mark)


def _follow(signal: Signal, timing: Timing, warnings: list[str]) -> None:
    """Give a signal the length and the start of its time column."""
    clock, samples = timing.clock, signal.samples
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
    if timing.doubt:
        warnings.append(timing.doubt)
    if timing.uneven:
        warnings.append(
            f"The times in {timing.title} stray by up to {clock.stray / clock.step:.0f} samples from an even rate. "
            "The rows are taken as evenly spaced."
        )
    if signal.sfreq:
        signal.start = timing.start_at(signal.sfreq)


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
