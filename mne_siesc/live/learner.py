"""When a stream learns from its recent past, how far back, and in which channels."""

from collections import deque
from itertools import islice
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.steps import Steps
from ..beats.concerns import DOUBTFUL, contenders
from ..cancel.heart import Heart
from .learning import Finding, Knowledge, learn
from .ticks import Ticks, latest

# The times are for an adult. The first look is at this much, for in less a stimulator passes for a heart, and later
# ones at no more than this. With a known heart, it takes only enough to show the noise.
FIRST_LOOK_SECONDS = 4.0
MEMORY_SECONDS = 30.0
KNOWN_LOOK_SECONDS = 2.5
# A heart that has just come back needs a short look, and a faint one a long look, which one try in so many takes.
SHORT_LOOK_SECONDS = 6.0
LONG_LOOKS = 3
# After a look the engine rests for so many times as long as that took, but no longer than this share of the time
# that it learnt from. After one that failed, it rests for this time.
REST = 2.0
RENEWAL = 0.2
RETRY_SECONDS = 0.5
# Beats are sought in as many channels as hold this much signal together, which keeps each step short.
DETECTED_SECONDS = 60.0
MOST_DETECTED = 8
# One channel will do while its QRS has this energy, in units of the variance of its whitened noise.
PLAIN = 300.0
# The heart is in doubt once so many more looks have doubted it than not. One look alone does not end a lasting doubt.
DOUBTS = 3


class Task:
    """One run of `learn`. A generator cannot be pickled, so its copy takes the same steps again."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments
        self._taken = 0
        self._steps: Steps[Finding | None] = learn(*arguments)

    def __next__(self) -> None:
        next(self._steps)
        self._taken += 1

    def __reduce__(self) -> tuple[type, tuple[Any, ...], tuple[int]]:
        return Task, self._arguments, (self._taken,)

    def __setstate__(self, state: tuple[int]) -> None:
        self._taken = state[0]
        deque(islice(self._steps, self._taken), maxlen=0)


class Learner:
    """Learns from the ring ``history``, a step at a time. It looks for the ``known`` heart first, if there is one."""

    def __init__(self, ticks: Ticks, history: Floats, known: Heart | None) -> None:
        self.ticks = ticks
        self.history = history
        self.known = known
        self.learnt = None if known is None else Knowledge.from_heart(known, ticks)
        self.learnt_at = 0
        self.heart = known  # the latest that was taken up
        self.events: deque[float] = deque(maxlen=200)  # the stream's latest beats, in ticks
        self.second_rhythm: float | None = None  # the rate a minute of what the last look could have taken instead
        self._task: Task | None = None
        self._ranked = np.arange(len(history))  # the channels, the most promising first
        self._due = ticks.samples(FIRST_LOOK_SECONDS if known is None else KNOWN_LOOK_SECONDS)
        self._earliest = self._looked_from = self._looked_to = self._failures = self._doubts = 0
        self._knows = self._plain = False

    @property
    def in_doubt(self) -> bool:
        """Whether what has lately been subtracted may be something other than the heart."""
        return self._doubts >= DOUBTS

    def step(self, tick: int) -> None:
        """Take one step, if any is due."""
        if self._task is None:
            if tick >= self._due and self.learnt is None:
                self._begin(tick)
            return
        try:
            next(self._task)
        except StopIteration as done:
            self._task = None
            self.learnt_at = tick
            rest = min(REST * (tick - self._looked_to), RENEWAL * (self._looked_to - self._looked_from))
            if done.value is None:
                self._failures = self._failures + 1
                rest = self.ticks.samples(RETRY_SECONDS)
            else:
                self._note(done.value)
            self._due = tick + round(rest)

    def take(self) -> Knowledge:
        """Hand over what has been learnt."""
        assert self.learnt is not None
        knowledge = self.learnt
        self.learnt = None
        self._failures = 0
        if not self._knows:
            self._knows = True
            self._earliest = self._looked_from
        clearest = knowledge.heart.channels.tolist()
        self.heart = knowledge.learnt
        self._plain = (knowledge.heart.white_templates[clearest[0], 0] ** 2).sum() > PLAIN
        self._ranked = np.array(clearest + [row for row in self._ranked.tolist() if row not in clearest])
        return knowledge

    def forget(self, before: int, tick: int) -> None:
        """Start again at once, and learn nothing from before a tick."""
        self._task = self.learnt = None
        self._knows = False
        self._earliest = before
        self._due = tick
        self._failures = 0
        self._doubts = 0
        self.events.clear()

    def _note(self, finding: Finding) -> None:
        self.learnt = finding.knowledge
        self.second_rhythm = next(iter(contenders(finding.detection)), None)
        doubted = finding.detection.score < DOUBTFUL or self.second_rhythm is not None
        self._doubts = min(self._doubts + 1, DOUBTS + 1) if doubted else max(self._doubts - 1, 0)

    def _begin(self, tick: int) -> None:
        count = min(tick - self._earliest, self.history.shape[1])
        if not self._knows and self._failures % LONG_LOOKS != LONG_LOOKS - 1:
            count = min(count, self.ticks.samples(SHORT_LOOK_SECONDS))
        n_detecting = min(self.ticks.samples(DETECTED_SECONDS) // count, MOST_DETECTED)
        if self._knows and self._plain and not self._failures:
            n_detecting = 1
        # The heart may be in channels that were not looked at. Every other try keeps to the best.
        passed = 0 if self._failures % 2 == 0 else (self._failures + 1) // 2 * n_detecting
        detecting = np.roll(self._ranked, -passed)[:n_detecting]
        self._looked_from = tick - count
        self._looked_to = tick
        reported = np.array(self.events) - self._looked_from
        self._task = Task(latest(self.history, tick, count), self.ticks, detecting, reported, self.known)
