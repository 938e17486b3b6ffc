"""The beats of a whole recording, block by block."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from .._base import spans
from .._base.arrays import Ints
from .._base.pace import Pace
from .._base.recording import Block, Recording, Signals
from ..model.beats import Beats
from ..model.timebase import TimeBase
from . import concerns
from .concerns import Concern
from .detection import Detection
from .landmark import Catalogue
from .method import Method

# Two blocks may place one beat this far apart, in an adult's seconds, and so on either side of their seam.
SEAM_SECONDS = 0.1
# A block teaches its neighbours from these log-odds on.
TEACHES = 1.0


class Analysed(Protocol):
    """A block and its beats."""

    @property
    def block(self) -> Block: ...
    @property
    def detection(self) -> Detection: ...


Result = TypeVar("Result", bound=Analysed)


def with_neighbours_help(results: Iterable[Result], again: Callable[[Block, Result], Result]) -> Iterator[Result]:
    """The results in order. A block with no beats is done ``again``, with the last result that had a clear heart.

    The blocks before the first such result wait for it. They are read again then, so none is held in memory.
    """
    teacher = None
    waiting: list[Block] = []
    for result in results:
        found = result.detection
        if found.heart is not None and found.score > TEACHES:
            teacher = result
            yield from (again(block, teacher) for block in waiting)
            waiting = []
        if len(found.beats):
            yield result
        elif teacher is not None:
            yield again(result.block, teacher)
        else:
            waiting.append(result.block)
            yield result


class Series:
    """Collects the detections of a recording's blocks into one list of beats."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.catalogue = Catalogue(TimeBase.of(method.pace, method.sfreq))
        self._found: dict[int, tuple[Block, Detection]] = {}  # by the start of each block
        self._beats: dict[int, Beats] = {}
        self._unseen = [spans.as_spans([])]

    def add(self, block: Block, signals: Signals, detection: Detection) -> tuple[Beats, Beats]:
        """Add or replace a block. Returns all its beats, and its own, in its samples and our classes."""
        beats = self.catalogue.enter(detection)
        slack = SEAM_SECONDS * self.method.sfreq * self.method.pace.scale
        placed = beats.moved(block.to_recording(beats.positions))
        own = (placed.positions >= block.start - slack) & (placed.positions < block.stop + slack)
        self._found[block.start] = (block, replace(detection, heart=None))
        self._beats[block.start] = placed[own]
        self._unseen.append(block.own_spans(min(signals.gaps, key=spans.total)))
        return beats, beats[own]

    @property
    def beats(self) -> Beats:
        """The beats so far, in samples of the recording. Of two at a seam, the earlier stands."""
        beats = Beats.merged(Beats.none(), *self._beats.values())
        apart = np.diff(beats.positions, prepend=-np.inf) > SEAM_SECONDS * self.method.sfreq * self.method.pace.scale
        return beats[apart]

    @property
    def lapses(self) -> Ints:
        """The long stretches of signal without beats, in blocks that have some."""
        return spans.union(
            np.concatenate([spans.as_spans([])] + [b.own_spans(d.lapses) for b, d in self._found.values()])
        )

    @property
    def unlike(self) -> bool:
        """Whether most of the beats differ in shape from the known heart that was sought."""
        counts = [(len(found.beats), found.unlike) for _, found in self._found.values()]
        return sum(count if unlike else -count for count, unlike in counts) > 0

    @property
    def beatless(self) -> Ints:
        """The spans of the blocks that have no beats."""
        return spans.union([(block.start, block.stop) for block, found in self._found.values() if not len(found.beats)])

    def concerns(self, recording: Recording) -> list[Concern]:
        """What the user should know about the beats."""
        beats = self.beats
        method = self.method
        unseen = np.concatenate([recording.breaks, recording.suspect, self.beatless, self.lapses, *self._unseen])
        unbroken = np.diff(np.searchsorted(np.sort(unseen.mean(axis=1)), beats.positions)) == 0
        of_beats = concerns.of_beats(beats, unbroken, method.pace, method.sfreq)
        return concerns.of_blocks(list(self._found.values())) + of_beats

    def advice(self, recording: Recording) -> str:
        """What to try, when no heart was found."""
        if self.method.name != "paper" and (rates := self.method.faster_heart(recording)):
            return f"There is a faster heart, such as an animal's. Pass heart_rate={rates}."
        return concerns.near_miss([other for _, found in self._found.values() for other in found.others])


def too_short(recording: Recording, pace: Pace) -> str:
    """Why a recording has no blocks."""
    seconds = (recording.n_times - spans.total(spans.within(recording.breaks, 0, recording.n_times))) / recording.sfreq
    if seconds < pace.min_seconds:
        return (
            f"The recording lasts {seconds:.3g} s, and finding heartbeats takes at least {pace.min_seconds:.3g} s, "
            "or a fit from a longer one."
        )
    return f"The recording is flat or missing but for under {pace.min_seconds:.3g} s, the least that shows a heartbeat."
