"""The one walk over the blocks of a recording."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.interference.aside import hold_aside
from .._base.interference.evoked import without_responses
from .._base.recording import Block, Recording, Segment, plan_blocks
from .._base.threads import in_threads, serial_blas
from ..beats.detect import detect
from ..beats.marks import without_doubles
from ..beats.prior import Prior
from ..model.beats import Beats
from ..model.heart import Heart
from .block import BlockResult, process_block
from .method import Method

# A block teaches its neighbours from these log-odds on.
TEACHES_NATS = 1.0
# What a user's word for a heart is worth: the likeliest source is taken, whatever it looks like.
EXPECTED_NATS = 1e4
# A lead is never surer than this, since its P or T waves may pass for beats. So a plain heart overrules it.
LEAD_NATS = 3.0


@dataclass(frozen=True)
class Walk:
    """A recording, how to analyse it, and the heart that it is known to hold, if any."""

    recording: Recording
    method: Method
    heart: Heart | None = None

    @cached_property
    def blocks(self) -> list[Block]:
        """There are none if the recording is too short to find a heart of which nothing is known."""
        is_known = bool(self.heart) or self.method.expect_heart or self.recording.marks is not None
        return plan_blocks(self.recording, self.method.pace, any_length=is_known)

    def results(self, subtract: bool = True, n_jobs: int | None = None) -> Iterator[tuple[Block, BlockResult]]:
        """Each block with its result, in order. A block with no beats comes again if another can teach it the heart.

        The teacher is the last block with a clear heart, or the first for the blocks before that one. Those are read
        again then, so none is held in memory.
        """
        channel_jobs = None if self.blocks[1:] else n_jobs

        def process(block: Block, heart: Heart | None = self.heart) -> tuple[Block, BlockResult]:
            return block, self.process(block, heart, subtract, channel_jobs)

        teacher = None
        waiting: list[Block] = []
        with serial_blas():
            for block, result in in_threads(process, self.blocks, n_jobs):
                if self.blocks[1:] and result.detection.log_odds > TEACHES_NATS and not self.heart:
                    teacher = result.heart or result.detection.heart or teacher
                if result.detection.beats or not teacher:
                    yield block, result
                if not result.detection.beats:
                    waiting.append(block)
                del result  # or one more block would be held
                while teacher and waiting:
                    yield process(waiting.pop(), teacher)

    def process(
        self, block: Block, heart: Heart | None = None, subtract: bool = True, n_jobs: int | None = None
    ) -> BlockResult:
        """The result of one block."""
        segment = self.load(block, self.recording)
        return process_block(segment, self.prior(block, heart), self.method.name, subtract, n_jobs)

    def load(self, block: Block, recording: Recording) -> Segment:
        """Read a block. Our own method works on what lines, clocks and the responses to triggers leave of it."""
        segment = block.load(recording)
        if self.method.name == "paper" and recording is self.recording:
            return segment
        return without_responses(hold_aside(segment, self.method.pace), self.method.pace)

    def prior(self, block: Block, heart: Heart | None) -> Prior:
        """What is known of a block.

        A lead may come from another device, whose clock is off by seconds and drifts. So what it adds are the times
        of its beats, as sure as its own heart is. A lead that shows none adds nothing.
        """
        recording = self.recording
        prior = Prior(self.method.pace, self.method.params, EXPECTED_NATS * self.method.expect_heart)
        if recording.marks is not None:
            refractory = prior.pace.refractory_seconds * recording.sfreq
            marks = without_doubles(Beats.at(block.to_block(recording.marks)), refractory)
            return replace(prior, log_odds=0.0, heart=heart, marks=marks, marks_log_odds=np.inf)
        if recording.lead and (in_lead := detect(self.load(block, recording.lead), prior)).beats:
            nats = min(in_lead.log_odds, LEAD_NATS)
            return replace(prior, log_odds=0.0, heart=heart, marks=in_lead.beats, marks_log_odds=nats)
        return replace(prior, heart=heart)
