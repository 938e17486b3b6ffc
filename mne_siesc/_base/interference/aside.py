"""Hold aside what is too steady or too fast to be a heart. The analysis works on the rest; the output keeps it all."""

from dataclasses import replace

import numpy as np

from .. import spans
from ..arrays import Floats, Ints
from ..gaps import LONG_FLAT_SECONDS, draw_lines
from ..noise import median
from ..pace import Pace
from ..recording import Segment
from .clocks import FEWEST_HARMONICS, estimate_train, find_period
from .lines import estimate_lines
from .spectrum import Spectrum

MAX_CLOCKS = 3
# Lines are followed over so many seconds each way, and then more closely if they still stand so many times above
# their surroundings. The closer they are followed the more of the heart goes with them, so the more it takes.
LINE_PASSES = ((3.0, 6.0), (1.0, 10.0), (0.35, 15.0), (0.2, 25.0))
# Over frames of this length, an electrode that is off has this many times less signal, and its square more hum.
OFF_FRAME_SECONDS = 0.1
OFF_RATIO = 10.0


def hold_aside(segment: Segment, pace: Pace) -> Segment:
    """A segment less its lines, and less the trains on a clock faster than any heart. The input is not changed."""
    data = segment.data
    gaps = list(segment.gaps)
    for channel, x in enumerate(segment.data):
        rest = _rest(x, segment.missing[channel], gaps[channel], segment.sfreq, pace)
        if rest is not x:
            data = data.copy() if data is segment.data else data
            data[channel] = rest
            gaps[channel] = spans.union(np.concatenate([gaps[channel], _come_off(x - rest, rest, segment.sfreq)]))
    return replace(segment, data=data, gaps=gaps)


def _come_off(held: Floats, rest: Floats, sfreq: float) -> Ints:
    """The spans in which an electrode was off: it gained hum, and lost the body's signal."""
    frame = round(OFF_FRAME_SECONDS * sfreq)
    starts = np.arange(0, len(rest) - 1, frame)
    hum, signal = (np.add.reduceat(np.diff(x) ** 2, starts) for x in (held, rest))
    humming = hum > OFF_RATIO**2 * np.quantile(hum, 0.1)
    off = frame * spans.runs(humming & (OFF_RATIO * signal < median(signal[~humming])))
    return np.minimum(off[off[:, 1] - off[:, 0] > LONG_FLAT_SECONDS * sfreq], len(rest))


def _rest(x: Floats, missing: Ints, gaps: Ints, sfreq: float, pace: Pace) -> Floats:
    """What is left of one channel, which is ``x`` itself if nothing was found."""
    fastest_hz = pace.fastest / 60
    spectrum = Spectrum.of(x, gaps, sfreq)
    if spectrum is None:
        return x
    periods: list[float] = []
    trains: list[Floats] = []
    while len(periods) < MAX_CLOCKS and (period := find_period(spectrum, fastest_hz)):
        if not periods and len(hertz := _other_lines(spectrum, fastest_hz, sfreq / period)):
            x = x - estimate_lines(x, missing, hertz, sfreq, LINE_PASSES[0][0])
        periods.append(period)
        trains.append(np.zeros(len(x)))
        # A train was blurred by those not yet found, so each is estimated afresh after the new one.
        for k in reversed(range(len(periods))):
            x = x + trains[k]
            trains[k] = estimate_train(x, spans.outside(missing, len(x)), periods[k], sfreq)
            x -= trains[k]
        draw_lines(x, missing)
        spectrum = spectrum.again(x)
    for reach_seconds, height in LINE_PASSES:
        hertz = spectrum.peaks(fastest_hz, height)[0]
        if not len(hertz):
            break
        x = x - estimate_lines(x, missing, _apart(hertz, 1 / reach_seconds), sfreq, reach_seconds)
        draw_lines(x, missing)
        spectrum = spectrum.again(x)
    return x


def _apart(hertz: Floats, least: float) -> Floats:
    """One line for those that smoothing cannot part, such as the sidebands of a swell. Each would take them all."""
    near = np.abs(hertz - hertz[:, None]) < least
    return (near @ hertz / near.sum(axis=1))[near.argmax(axis=1) == np.arange(len(hertz))]


def _other_lines(spectrum: Spectrum, fastest_hz: float, rate: float) -> Floats:
    """The tall lines that are no harmonics of a clock. They would sway the medians that estimate its train."""
    hertz, heights = spectrum.peaks(fastest_hz, LINE_PASSES[0][1])
    other = np.abs(hertz - rate * np.rint(hertz / rate)) > spectrum.bin_hz
    # More of them are another clock, which is better estimated as one.
    return hertz[other & (heights > LINE_PASSES[-1][1]) & (other.sum() < FEWEST_HARMONICS)]
