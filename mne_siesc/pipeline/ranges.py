"""Which range of heart rates a recording shows a heart in, from a few excerpts."""

from dataclasses import replace

import numpy as np

from .._base.pace import Pace
from .._base.recording import Recording
from ..model.heart import Heart
from .method import Method
from .walk import Walk

# A range of rates is tried on so many excerpts of this length, for an adult.
N_EXCERPTS = 5
EXCERPT_SECONDS = 20.0
# One excerpt says no more than this.
MOST_NATS = 8.0
# The ranges that are offered when a slower one shows no heart: a rat's or a mouse's, and a rabbit's.
FASTER = ((250, 800), (120, 400))
# They are offered from these log-odds on, in so many excerpts of so many channels.
OFFERED_NATS = 3.0
PROBED_EXCERPTS = 3
PROBED_CHANNELS = 4


def plan_walk(recording: Recording, method: Method, heart: Heart | None = None) -> Walk:
    """The walk at a known heart's pace, or in the part of a wide range of rates that shows a heart best."""
    paces = [heart.base.pace] if heart else method.pace.parts(method.sfreq)
    if len(paces) > 1 and method.name != "paper":
        method = replace(method, pace=max(paces, key=lambda pace: evidence(recording.lead or recording, pace)))
    elif heart:
        method = replace(method, pace=paces[0])
    return Walk(recording, method, heart)


def faster_heart(recording: Recording, pace: Pace) -> tuple[int, int] | None:
    """A ``heart_rate`` above this one at which the recording shows a heart, if there is one."""
    few = replace(
        recording,
        read=lambda start, stop: recording.read(start, stop)[:PROBED_CHANNELS],
        n_channels=min(recording.n_channels, PROBED_CHANNELS),
    )
    for rates in FASTER:
        faster = Pace.shown_at(rates, recording.sfreq)
        if faster and faster.fastest > pace.fastest and evidence(few, faster, PROBED_EXCERPTS) > OFFERED_NATS:
            return rates
    return None


def evidence(recording: Recording, pace: Pace, count: int = N_EXCERPTS) -> float:
    """The summed log-odds of the hearts in up to ``count`` excerpts, spread over a recording."""
    method = Method("adaptive", pace, None, recording.sfreq)
    results = (result for part in excerpts(recording, pace, count) for _, result in Walk(part, method).results(False))
    return sum(min(result.detection.log_odds, MOST_NATS) for result in results if result.detection.beats)


def excerpts(recording: Recording, pace: Pace, count: int) -> list[Recording]:
    """Up to ``count`` short stretches, spread over a recording, with nothing known of their beats."""
    length = min(round(EXCERPT_SECONDS * pace.scale * recording.sfreq), recording.n_times)
    count = min(count, recording.n_times // length)
    starts = (np.arange(count) + 0.5) / count * (recording.n_times - length)
    return [recording.cropped(start, start + length) for start in starts.astype(int).tolist()]
