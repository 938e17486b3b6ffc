"""The stretches of a recording that a user should know about."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .._base import spans
from .._base.arrays import Ints
from ..beats.concerns import NO_HEART
from ..pipeline.cleaning import Outcome


@dataclass(frozen=True)
class Stretch:
    """A gap, a stretch with no heart, or one with a concern. Times are in seconds from the first sample."""

    kind: str
    start: float
    stop: float
    ch_names: tuple[str, ...]
    reason: str


def marked_stretches(outcome: Outcome, names: Sequence[str], n_times: int, sfreq: float) -> list[Stretch]:
    """The stretches in time order. One that several channels share is listed once."""
    shared: dict[tuple[int, int, str, str], list[str]] = {}
    for channel, name in enumerate(names):
        for kind, reason, stretches in _of_channel(outcome, channel, n_times):
            for start, stop in spans.within(stretches, 0, n_times).tolist():
                shared.setdefault((start, stop, kind, reason), []).append(str(name))
    return [
        Stretch(kind, start / sfreq, stop / sfreq, tuple(own), reason)
        for (start, stop, kind, reason), own in sorted(shared.items())
    ]


def _of_channel(outcome: Outcome, channel: int, n_times: int) -> Iterator[tuple[str, str, Ints]]:
    accounts = outcome.accounts[channel]
    whole = spans.as_spans([0, n_times])
    if not accounts:
        yield "no heart", outcome.concerns[channel][0].cause, whole
        return
    gaps = spans.between(spans.joined(*(account.recorded for account in accounts)), 0, n_times)
    yield "gap", "no signal", gaps
    cleaned = spans.between(spans.joined(*(account.unchanged for account in accounts)), 0, n_times)
    yield "no heart", NO_HEART, spans.between(spans.joined(cleaned, gaps), 0, n_times)
    for concern in outcome.concerns[channel]:
        if concern.advice:
            yield "concern", concern.cause, concern.spans if len(concern.spans) else whole
