"""What a user must be told about a cancellation, channel by channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.recording import Block, Signals
from ..beats.concerns import MIN_COVERAGE, SUPPLY, Concern, when

# Beat-locked power is a concern from this many dB off its ideal, and so many standard errors beyond that.
MAX_OFF_DB, SURE_ERRORS = 2.0, 2.0
# A channel holds each sample several times if, among so many, next to no value stands alone and yet it keeps moving.
PROBED_SAMPLES, LONE_SHARE, LONGEST_HOLD = 2048, 0.02, 33


@dataclass(frozen=True)
class BlockRecord:
    """What became of each channel of one block."""

    block: Block
    hearted: Bools
    recorded: Ints  # samples
    gaps: list[Ints]  # spans of the recording
    repeats: Ints  # how many times each sample was saved

    @classmethod
    def of(cls, block: Block, signals: Signals, hearted: Sequence[int], with_gaps: bool) -> "BlockRecord":
        """Describe a block in which the channels ``hearted`` had a heart."""
        gaps = [block.own_spans(missing) for missing in signals.missing]
        held = spans.total(spans.within(block.pieces, block.start, block.stop))
        recorded = np.array([held - spans.total(own) for own in gaps])
        repeats = np.array([_repeats(x, own) for x, own in zip(signals.original, signals.gaps, strict=True)])
        return cls(block, np.isin(np.arange(len(gaps)), hearted), recorded, gaps if with_gaps else [], repeats)


def coverage_of(records: list[BlockRecord], lapses: Ints, n_channels: int) -> Floats:
    """Per channel, the share of its recorded time in which it had a heart."""
    hearted, recorded = np.zeros((2, n_channels))
    for record in records:
        lapsed = spans.total(spans.within(lapses, record.block.start, record.block.stop))
        hearted += record.hearted * np.maximum(record.recorded - lapsed, 1)
        recorded += record.recorded
    return np.minimum(hearted / np.maximum(recorded, 1), 1)


def heartless_spans(records: list[BlockRecord], lapses: Ints, channel: int) -> Ints:
    """Where nothing was subtracted from a channel."""
    blocks = [(record.block.start, record.block.stop) for record in records if not record.hearted[channel]]
    return spans.union(np.concatenate([spans.as_spans(blocks), lapses]))


def of_channels(
    records: list[BlockRecord], lapses: Ints, coverage: Floats, left: Floats, errors: Floats
) -> list[Concern]:
    """The concerns of single channels. ``left`` is their beat-locked power in dB, with its standard ``errors``."""
    concerns = []
    for channel in np.flatnonzero(coverage).tolist():
        own = (channel,)
        if coverage[channel] < MIN_COVERAGE:
            cause = f"heartbeat found in only {coverage[channel]:.0%} of the time"
            advice = f"The rest is returned unchanged. {SUPPLY}"
            concerns.append(Concern(cause, advice, heartless_spans(records, lapses, channel), own))
        if abs(left[channel]) - SURE_ERRORS * errors[channel] > MAX_OFF_DB:
            concerns.append(replace(_off_ideal(left[channel]), channels=own))
        if (repeats := max(record.repeats[channel] for record in records)) > 1:
            advice = (
                "Its true rate is lower, and the steps cannot be cleaned. Keep one sample of each, and clean those."
            )
            concerns.append(Concern(f"each sample was saved {repeats} times", advice, channels=own))
    return concerns


def messages(concerns: list[Concern], names: Sequence[str], hearted: Bools, sfreq: float) -> list[str]:
    """One warning for each kind of concern, however many channels have it."""
    kinds: dict[str, list[Concern]] = {}
    for concern in concerns:
        named = concern.channels or tuple(np.flatnonzero(hearted).tolist())
        key = concern.advice if concern.channels else concern.cause
        kinds.setdefault(key, []).append(replace(concern, channels=named))
    return [_together(kind, names, sfreq) for kind in kinds.values()]


def _together(concerns: list[Concern], names: Sequence[str], sfreq: float) -> str:
    if len(concerns) == 1:
        return concerns[0].message(names, sfreq)
    each = [f"{names[c]} {when(one.spans, sfreq)} ({one.cause})" for one in concerns for c in one.channels or ()]
    return f"Check {', '.join(each)}. {concerns[0].advice}"


def _off_ideal(decibels: float) -> Concern:
    if decibels > 0:
        advice = "The beats differ more than could be followed, or something else comes with them. " + SUPPLY
        return Concern(f"{decibels:+.1f} dB of beat-locked power left", advice)
    advice = "There is less power at the beats than between them. Leave a channel with no heart out of picks=."
    return Concern(f"{-decibels:.1f} dB of signal lost at the beats", advice)


def _repeats(x: Floats, gaps: Ints) -> int:
    """How many times each sample of a channel was saved, as by a logger faster than its amplifier."""
    pieces = spans.between(gaps, 0, len(x))
    if not len(pieces):
        return 1
    start, stop = pieces[(pieces[:, 1] - pieces[:, 0]).argmax()]
    holds = np.diff(np.flatnonzero(np.diff(x[start : min(stop, start + PROBED_SAMPLES)])))
    if len(holds) < PROBED_SAMPLES / LONGEST_HOLD or np.mean(holds == 1) > LONE_SHARE:
        return 1
    return int(np.sort(holds)[len(holds) // 4])
