"""What is kept of each block once its samples have gone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.recording import Block, Segment
from .error.budget import Budget
from .error.processed import count_repeats, is_rectified, longest_piece


@dataclass(frozen=True)
class BlockRecord:
    """What became of each channel of one block."""

    block: Block
    hearted: Bools
    recorded: Ints  # samples
    gaps: list[Ints]  # spans of the recording
    repeats: Ints  # how many times each sample was saved
    rectified: Bools
    budgets: list[Budget]

    @classmethod
    def of(
        cls, block: Block, segment: Segment, hearted: Sequence[int], budgets: list[Budget], with_gaps: bool
    ) -> "BlockRecord":
        """Describe a block in which the channels ``hearted`` had a heart."""
        gaps = [block.own_spans(missing) for missing in segment.missing]
        held = spans.total(spans.within(block.pieces, block.start, block.stop))
        recorded = np.array([held - spans.total(own) for own in gaps])
        probes = [longest_piece(x, own) for x, own in zip(segment.original, segment.gaps, strict=True)]
        repeats, rectified = (np.array([test(x) for x in probes]) for test in (count_repeats, is_rectified))
        has_heart = np.array([channel in hearted for channel in range(len(gaps))])
        return cls(block, has_heart, recorded, gaps if with_gaps else [], repeats, rectified, budgets)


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
