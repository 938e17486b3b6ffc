"""The beats of a whole recording, collected block by block."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base import spans
from .._base.arrays import Ints
from .._base.recording import Block
from ..beats import concerns
from ..beats.concerns import Code, Concern
from ..beats.landmark import NEAR_SECONDS
from ..beats.prior import Detection
from ..model.beats import Beats
from ..model.heart import Heart, pooled_hearts
from .block import BlockResult
from .ranges import faster_heart
from .walk import Walk

# Two blocks may place one beat this far apart, and so on either side of their seam.
SEAM_SECONDS = 0.1


class BeatList:
    """Keeps one number and one landmark for each class of beat, from block to block."""

    def __init__(self, walk: Walk) -> None:
        self.walk = walk
        self._seam = SEAM_SECONDS * walk.method.sfreq * walk.method.pace.scale
        self._heart: Heart | None = None  # the classes met so far
        self._found: dict[int, tuple[Block, Detection]] = {}  # by the start of each block, with its own beats alone
        self._gaps = [spans.none()]

    def add(self, block: Block, result: BlockResult) -> tuple[Beats, Beats]:
        """Add or replace a block. Returns all its beats, and its own, in its samples and our classes."""
        detection = result.detection
        beats = detection.beats
        if self._heart and detection.heart:
            base = self._heart.base
            pairing = self._heart.recognise(detection.heart)
            # The same deflection as before is found afresh in each block, so that errors do not add up.
            lags = np.where(np.abs(pairing.lags) > base.samples(NEAR_SECONDS), pairing.lags * base.factor, 0)
            beats = replace(pairing, lags=lags).apply(beats)
        if self.walk.blocks[1:]:
            self._heart = pooled_hearts(self._heart, detection.heart)
        placed = beats.moved(block.to_recording(beats.positions))
        own = (placed.positions >= block.start - self._seam) & (placed.positions < block.stop + self._seam)
        self._found[block.start] = block, replace(detection, beats=placed[own], slopes=None)
        self._gaps.append(block.own_spans(min(result.segment.gaps, key=spans.total)))
        return beats, beats[own]

    @property
    def beats(self) -> Beats:
        """The beats so far, in samples of the recording. Of two at a seam, the earlier stands."""
        return Beats.merged(Beats.none(), *(found.beats for _, found in self._found.values())).apart(self._seam)

    @property
    def lapses(self) -> Ints:
        """The long stretches of signal without beats, in blocks that have some."""
        return spans.joined(*(block.own_spans(found.lapses) for block, found in self._found.values()))

    @property
    def beatless(self) -> Ints:
        """Those, and the blocks that have no beats."""
        blocks = [(block.start, block.stop) for block, found in self._found.values() if not found.beats]
        return spans.joined(self.lapses, blocks)

    @property
    def unlike(self) -> bool:
        """Whether most of the beats differ in shape from the heart that the recording was said to hold."""
        unlike = sum(len(found.beats) for _, found in self._found.values() if found.unlike)
        return bool(self.walk.heart) and 2 * unlike > len(self.beats)

    def concerns(self) -> list[Concern]:
        """What the user should know about the beats."""
        recording = self.walk.recording
        beats = self.beats
        unseen = np.concatenate([recording.breaks, recording.suspect, self.beatless, *self._gaps])
        unbroken = np.diff(np.searchsorted(np.sort(unseen.mean(axis=1)), beats.positions)) == 0
        of_beats = concerns.of_beats(beats, unbroken, self.walk.method.pace, recording.sfreq)
        return concerns.of_blocks(list(self._found.values())) + of_beats

    @cached_property
    def faster(self) -> tuple[int, int] | None:
        """A faster ``heart_rate`` at which the recording shows a heart, if there is one."""
        method = self.walk.method
        return None if method.name == "paper" else faster_heart(self.walk.recording, method.pace)

    def advice(self) -> str:
        """What to try, when no heart was found."""
        if self.faster:
            return (
                "There is a faster heart, such as an animal's, or else the sampling rate is too high. "
                f"Pass heart_rate={self.faster}, or correct the rate."
            )
        return concerns.near_miss([other for _, found in self._found.values() for other in found.others])


def too_short(walk: Walk) -> tuple[Code, str]:
    """Why a walk has no blocks."""
    recording = walk.recording
    least = walk.method.pace.min_seconds
    seconds = (recording.n_times - spans.total(spans.within(recording.breaks, 0, recording.n_times))) / recording.sfreq
    if seconds < least:
        return Code.TOO_SHORT, (
            f"The recording lasts {seconds:.3g} s, and finding heartbeats takes at least {least:.3g} s, "
            "or a fit from a longer one."
        )
    return Code.FLAT, f"The recording is flat or missing but for under {least:.3g} s, the least that shows a heartbeat."
