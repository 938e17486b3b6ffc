"""The way of the samples through a stream: into ticks as they come, and out again less the heart."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.clipping import NEARBY_SECONDS, RAIL_SECONDS
from .._base.gaps import FLAT_SECONDS, LARGEST
from .._base.jit import kernel
from .ticks import KNOTS, Ticks

# A zero stands for a lost packet if the signal jumped to it by so many of its usual steps.
JUMP = 6.0


class Line(NamedTuple):
    """The samples that are held back, in rings, and what is needed to judge the next ones."""

    samples: Floats  # (n_channels, size)
    runs: Ints  # (n_channels, size) how many equal samples end at each
    last: Floats  # (n_channels,) the latest sample, as it came
    step: Floats  # (n_channels,) the usual change from one sample to the next
    lost: Bools  # (n_channels,) whether the latest sample was lost
    total: Floats  # (n_channels,) the sum of the tick so far
    level: Floats  # (n_channels,) the baseline of the cleaned signal
    weights: Floats  # (factor, KNOTS) from `Ticks.interpolation`
    delay: int
    lag: int  # the heart is subtracted this long after a sample came: at most ``delay``
    rail: int  # so many equal samples are an amplifier at its limit
    flat: int  # and so many are no signal at all
    rate: float  # how fast ``step`` and ``level`` follow

    @classmethod
    def empty(cls, ticks: Ticks, n_channels: int, delay: int, lag: int, longest_chunk: int) -> "Line":
        """A line full of zeros."""
        second = ticks.second * ticks.factor
        shape = (n_channels, delay + longest_chunk + 1)
        return cls(
            samples=np.zeros(shape),
            runs=np.zeros(shape, dtype=np.int64),
            last=np.zeros(n_channels),
            step=np.zeros(n_channels),
            lost=np.zeros(n_channels, dtype=bool),
            total=np.zeros(n_channels),
            level=np.zeros(n_channels),
            weights=ticks.interpolation(lag)[1],
            delay=delay,
            lag=lag,
            rail=max(3, round(RAIL_SECONDS * second)),
            flat=max(4, round(FLAT_SECONDS * second)),
            rate=1 / (NEARBY_SECONDS * second),
        )


@kernel
def take_in(line: Line, chunk: Floats, now: int, history: Floats, usable: Bools) -> None:
    """Hold back a chunk that starts at sample ``now``, and write the ticks that it completes into two rings.

    A tick with a lost sample is NaN in ``history``. One that ends on a rail is kept there, but is not ``usable``.
    """
    factor = len(line.weights)
    size = line.samples.shape[1]
    for channel in range(len(chunk)):
        for i in range(now, now + chunk.shape[1]):
            value = chunk[channel, i - now]
            last = line.last[channel]
            run = line.runs[channel, (i - 1) % size] + 1 if value == last else 1
            lost = not abs(value) < LARGEST
            if value == 0:
                lost = line.lost[channel] or abs(last) > JUMP * line.step[channel]
            if not (lost or line.lost[channel]) and i > 0:
                line.step[channel] += line.rate * (abs(value - last) - line.step[channel])
            line.samples[channel, i % size] = value
            line.runs[channel, i % size] = run
            line.last[channel] = value
            line.lost[channel] = lost
            line.total[channel] += np.nan if lost else value
            if (i + 1) % factor == 0:
                slot = i // factor % history.shape[1]
                history[channel, slot] = line.total[channel] / factor
                usable[channel, slot] = run < line.rail and not np.isnan(line.total[channel])
                line.total[channel] = 0.0


@kernel
def give_out(line: Line, knots: Floats, now: int, out: Floats) -> None:
    """Subtract the heart from the samples that have waited for it, and fill ``out`` with those that are due.

    ``knots`` is a ring of shape (n_ticks, n_channels, KNOTS): the heart around those samples, as each tick knew it.
    """
    factor = len(line.weights)
    size = line.samples.shape[1]
    for channel in range(len(out)):
        for i in range(now, now + out.shape[1]):
            slot = (i - line.lag) % size
            value = line.samples[channel, slot]
            # Whether a zero is a lost packet cannot always be told at once, and leaving it costs next to nothing.
            if value != 0 and abs(value) < LARGEST:
                tick = ((i + 1) // factor - 1) % len(knots)
                phase = (i + 1) % factor
                heart = 0.0
                for knot in range(KNOTS):
                    heart += line.weights[phase, knot] * knots[tick, channel, knot]
                run = line.runs[channel, slot]
                for later in range(i - line.lag + 1, i + 1):
                    if run >= line.flat or line.runs[channel, later % size] == 1:
                        break
                    run += 1
                if run >= line.flat:
                    heart = 0.0
                elif run >= line.rail:
                    recorded = value - line.level[channel]
                    heart = min(max(heart, min(recorded, 0.0)), max(recorded, 0.0))
                line.samples[channel, slot] = value - heart
                line.level[channel] += line.rate * (value - heart - line.level[channel])
            out[channel, i - now] = line.samples[channel, (i - line.delay) % size]
