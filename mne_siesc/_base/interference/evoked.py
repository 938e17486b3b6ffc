"""Hold aside what comes at the same time after every trigger: the response that epochs were cut to show."""

from dataclasses import replace

import numpy as np

from .. import spans
from ..arrays import Floats, Ints
from ..filters import smooth
from ..noise import TINY, median
from ..pace import Pace
from ..recording import Segment

# With fewer epochs than this, the middle value is as often a heartbeat as not.
FEWEST_TRIGGERS = 4
# A response is sought this far each way from its trigger.
REACH_SECONDS = 2.0
# It is held aside where its power, over this time each way, is so many times what chance leaves in a median.
SMOOTHING_SECONDS = 0.02
STRICTNESS = 8.0
# Slower changes than this are each epoch's own baseline.
LEVEL_SECONDS = 0.3
# A source is a response if this share of its beats keep one distance from the triggers, to within this time.
LOCKED_SHARE = 0.6
LOCKED_SECONDS = 0.03


def without_responses(segment: Segment, pace: Pace) -> Segment:
    """The signals less their median around the triggers, where that is beyond chance. The input is not changed."""
    if len(segment.triggers) < FEWEST_TRIGGERS:
        return segment
    data = segment.data.copy()
    second = segment.sfreq * pace.scale
    for x, missing, gaps in zip(data, segment.missing, segment.gaps, strict=True):
        samples, own = _windows(segment.triggers, gaps, len(x), round(REACH_SECONDS * segment.sfreq))
        own &= ~spans.contain(missing, samples)
        shown = own.sum(axis=0) >= max(FEWEST_TRIGGERS, len(own) / 2)
        if shown.any():
            samples = samples[:, shown]
            own = own[:, shown]
            response = _response(np.where(own, x.take(samples, mode="clip"), np.nan), second)
            x[samples[own]] -= np.broadcast_to(response, own.shape)[own]
    return replace(segment, data=data)


def follows_triggers(positions: Floats, triggers: Floats, adult_second: float) -> bool:
    """Whether most of a source's beats keep one distance from a trigger."""
    if len(triggers) < FEWEST_TRIGGERS:
        return False
    after = np.clip(np.searchsorted(triggers, positions), 1, len(triggers) - 1)
    both = positions - triggers[after - 1], positions - triggers[after]
    return any(np.mean(np.abs(lags - median(lags)) < LOCKED_SECONDS * adult_second) > LOCKED_SHARE for lags in both)


def _windows(triggers: Ints, gaps: Ints, n_times: int, reach: int) -> tuple[Ints, np.ndarray]:
    """The samples around each trigger, and which are its own: those after it, and those before it in its epoch."""
    pieces = spans.between(gaps, 0, n_times)
    if not len(pieces):
        pieces = spans.as_spans([0, 0])
    start, stop = pieces[np.maximum(np.searchsorted(pieces[:, 0], triggers, side="right") - 1, 0)].T
    first = np.where(np.append(-1, triggers[:-1]) >= start, triggers, start)
    last = np.minimum(stop, np.append(triggers[1:], n_times))
    before = min(reach, (triggers - first).max())
    after = min(reach, (last - triggers).max())
    samples = triggers[:, None] + np.arange(-before, after)
    return samples, (samples >= first[:, None]) & (samples < last[:, None])


def _response(rows: Floats, adult_second: float) -> Floats:
    """The median of rows that are NaN where they are unknown, as far as it stands above chance."""
    known = np.isfinite(rows)
    level = round(LEVEL_SECONDS * adult_second)
    filled = np.where(known, rows, 0)
    levels = np.array(
        [smooth(x, level) / (smooth(k.astype(float), level) + TINY) for x, k in zip(filled, known, strict=True)]
    )
    rows = rows - levels
    middle = np.nanmedian(rows, axis=0)
    reach = max(1, round(SMOOTHING_SECONDS * adult_second))
    # The variance of a median is 3.5 times the squared median deviation over the count.
    chance = smooth(3.5 * np.nanmedian(np.abs(rows - middle), axis=0) ** 2 / known.sum(axis=0), reach)
    ratio = STRICTNESS * chance / (smooth(middle**2, reach) + TINY)
    return middle * np.maximum(1 - np.minimum(ratio, 1) ** 2, 0)
