"""Find the samples that carry no signal: NaN, inf, flat stretches, lost packets and padding."""

import numpy as np

from . import spans
from .arrays import Bools, Floats, Ints
from .jit import kernel

# A live amplifier does not repeat one value for this long...
FLAT_SECONDS = 0.1
# ...unless it is coarsely quantised or simulated, when short flat runs come with most beats and are signal.
HABITUAL_FLATS_PER_SECOND = 0.25
LONG_FLAT_SECONDS = 2.0
# A hole this short hides only a part of a QRS, so the analysis may take a straight line for the signal.
BRIDGE_SECONDS = 0.025
# Past this a sample's square overflows in sums, so it is treated as inf.
LARGEST = 1e100
# Zeros, and so many repeats of any other value, are compared with this many samples on either side.
REPEATS = 4
NEIGHBOURS = 24
# They do not fit if the signal jumps to them and back by this many times its largest step nearby.
JUMP = 4.0
# Nor do so many zeros in a row where no other value repeats, unless a good share of the channel is such zeros. At an
# end they are padding.
ZEROS = 4
HABITUAL_ZEROS = 0.3


def fill_gaps(x: Floats, sfreq: float) -> Ints:
    """Draw a straight line across all that a channel misses, in place. Return the gaps too long to trust that line."""
    missing = find_missing(x, sfreq)
    draw_lines(x, missing)
    return missing[~bridged(missing, sfreq)]


def find_missing(x: Floats, sfreq: float) -> Ints:
    """The spans of a channel that carry no signal, however short."""
    flats = flat_runs(x, max(4, round(FLAT_SECONDS * sfreq)))
    long = flats[:, 1] - flats[:, 0] >= LONG_FLAT_SECONDS * sfreq
    habitual = (~long).sum() > max(2, HABITUAL_FLATS_PER_SECOND * len(x) / sfreq / 2)
    found = np.empty((len(x), 3), dtype=np.int64)
    found = found[: _find_misfits(x, found)]
    sure = found[found[:, 2] == 1, :2]
    zeros = found[found[:, 2] == 0, :2]
    zeros = zeros[zeros[:, 1] - zeros[:, 0] < LONG_FLAT_SECONDS * sfreq]
    if spans.total(zeros) > HABITUAL_ZEROS * (len(x) - spans.total(sure)):
        zeros = zeros[:0]
    flats = flats[long] if habitual else np.concatenate([flats, found[found[:, 2] == 2, :2]])
    return spans.union(np.concatenate([flats, sure, zeros]))


def bridged(missing: Ints, sfreq: float) -> Bools:
    """Which of the missing spans are mere holes."""
    return missing[:, 1] - missing[:, 0] <= max(1, BRIDGE_SECONDS * sfreq)


def flat_runs(x: Floats, shortest: int) -> Ints:
    """The spans of at least ``shortest`` equal samples. That must be two or more."""
    found = np.empty((len(x) // shortest + 1, 2), dtype=np.int64)
    return found[: _find_flats(x, shortest, found)].copy()


@kernel
def _find_flats(x: Floats, shortest: int, found: Ints) -> int:
    # A run of `shortest` equal samples must cover one of these probes and its neighbour, so the rest is skipped.
    count = 0
    probe = 0
    while probe < len(x) - 1:
        if x[np.uint64(probe)] != x[np.uint64(probe + 1)]:
            probe += shortest - 1
            continue
        start = probe
        stop = probe + 1
        while stop < len(x) and x[stop] == x[probe]:
            stop += 1
        while start > 0 and x[start - 1] == x[probe]:
            start -= 1
        if stop - start >= shortest:
            found[count, 0] = start
            found[count, 1] = stop
            count += 1
        probe = stop
    return count


@kernel
def _find_misfits(x: Floats, found: Ints) -> int:
    # Each row of `found` is a start, a stop, and the verdict of `_judge_run`, which is 1 for NaN and inf.
    count = 0
    start = 0
    n = len(x)
    while start < n:
        last = min(start + 64, n)
        plain = 0
        if last + REPEATS <= n:
            for i in range(np.uint64(start), np.uint64(last)):
                repeats = (x[i] == x[i + np.uint64(1)]) & (x[i] == x[i + np.uint64(REPEATS - 1)])
                plain += (abs(x[i]) < LARGEST) & (x[i] != 0) & (not repeats)
        if plain == last - start:
            start = last
        while start < last:
            stop = start + 1
            verdict = -1
            if not abs(x[start]) < LARGEST:
                while stop < n and not abs(x[stop]) < LARGEST:
                    stop += 1
                verdict = 1
            else:
                while stop < n and x[stop] == x[start]:
                    stop += 1
                if x[start] == 0 or stop - start >= REPEATS:
                    verdict = _judge_run(x, start, stop)
            if verdict >= 0:
                found[count, 0] = start
                found[count, 1] = stop
                found[count, 2] = verdict
                count += 1
            start = stop
    return count


@kernel
def _judge_run(x: Floats, start: int, stop: int) -> int:
    # 1 if the signal jumps to the run, 0 for zeros among values that never repeat, 2 for others at an end, or -1.
    value = x[start]
    jump = np.inf
    largest = 0.0
    steps = 0
    repeats = 0
    zeros = value == 0 and stop - start >= ZEROS
    padding = False
    for edge in (start - 1, stop):
        if 0 <= edge < len(x) and abs(x[edge]) < LARGEST:
            jump = min(jump, abs(x[edge] - value))
        else:
            padding = zeros
    for i in range(max(start - NEIGHBOURS, 0), min(stop + NEIGHBOURS, len(x)) - 1):
        step = abs(x[i + 1] - x[i])
        if step < LARGEST and x[i] != value and x[i + 1] != value:
            largest = max(largest, step)
            steps = steps + 1
            repeats = repeats + (step == 0)
        elif step < LARGEST and not start - 1 <= i < stop:
            # Lone zeros nearby show that zero is a common value.
            repeats += i > 0 and x[i] == 0 and x[i - 1] != 0 and x[i + 1] != 0
        if JUMP * largest >= jump and not (padding or (zeros and repeats == 0)):
            return -1
    if steps < NEIGHBOURS // 3:
        return -1
    if jump > JUMP * largest > 0:
        return 1
    return 0 if zeros and repeats == 0 else 2 if padding else -1


@kernel
def draw_lines(x: Floats, gaps: Ints) -> None:
    """Join the samples on either side of each span by a straight line, in place."""
    for gap in range(len(gaps)):
        start = gaps[gap, 0]
        stop = gaps[gap, 1]
        right = x[stop] if stop < len(x) else x[start - 1] if start > 0 else 0.0
        left = x[start - 1] if start > 0 else right
        for i in range(start, stop):
            x[i] = left + (right - left) * (i - start + 1) / (stop - start + 1)
