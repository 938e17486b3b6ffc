"""The stretches of a recording that a user should know about."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._base import spans
from .._base.arrays import Ints
from ..cancel.records import heartless_spans
from ..pipeline.cleaning import Outcome


@dataclass(frozen=True)
class Stretch:
    """A gap, a stretch with no heart, or one with a concern. Times are in seconds from the first sample."""

    kind: str
    start: float
    stop: float
    ch_names: tuple[str, ...]
    reason: str


def marked_stretches(outcome: Outcome, names: Sequence[str], n_times: int, breaks: Ints, sfreq: float) -> list[Stretch]:
    """The stretches in time order. One that several channels share is listed once."""
    shared: dict[tuple[int, int, str, str], list[str]] = {}
    for channel, name in enumerate(names):
        for kind, reason, stretches in _of_channel(outcome, channel, n_times, breaks):
            for start, stop in spans.within(stretches, 0, n_times).tolist():
                shared.setdefault((start, stop, kind, reason), []).append(str(name))
    return [
        Stretch(kind, start / sfreq, stop / sfreq, tuple(own), reason)
        for (start, stop, kind, reason), own in sorted(shared.items())
    ]


def _of_channel(outcome: Outcome, channel: int, n_times: int, breaks: Ints) -> Iterator[tuple[str, str, Ints]]:
    records = outcome.records
    whole = spans.as_spans([0, n_times])
    gaps = spans.none()
    if records:
        held = spans.union(np.concatenate([record.block.pieces for record in records]))
        parts = [spans.between(held, 0, n_times), breaks, *(record.gaps[channel] for record in records)]
        gaps = spans.union(np.concatenate(parts))
    yield "gap", "no signal", gaps
    heartless = heartless_spans(records, outcome.lapses, channel) if outcome.coverage[channel] else whole
    otherwise = np.concatenate([spans.between(heartless, 0, n_times), spans.within(gaps, 0, n_times)])
    yield "no heart", "no heartbeat found", spans.between(spans.union(otherwise), 0, n_times)
    for concern in outcome.concerns:
        if concern.channels is None or channel in concern.channels:
            yield "concern", concern.cause, concern.spans if len(concern.spans) else whole
