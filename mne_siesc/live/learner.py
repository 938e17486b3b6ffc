"""When a stream looks at its recent past, how far back, and what it keeps of the heart."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from ..beats.concerns import DOUBTFUL, contenders
from ..beats.landmark import NEAR_SECONDS
from ..model.heart import Heart, pooled_hearts
from .learning import Finding, Knowledge, learn
from .ticks import Ticks, latest

# The times are for an adult. The first look is at this much, for in less a stimulator passes for a heart.
FIRST_LOOK_SECONDS = 4.0
# With a known heart, it takes only enough to show the noise.
KNOWN_LOOK_SECONDS = 2.5
# No look goes further back than this.
MEMORY_SECONDS = 30.0
# A heart that has just come back needs a short look, and a faint one a long look, which one try in so many takes.
SHORT_LOOK_SECONDS = 6.0
LONG_LOOKS = 3
# The next look comes after this share of the time that the last one saw, or after this time if that found nothing.
RENEWAL = 0.12
RETRY_SECONDS = 0.5
# A look is taken up this long after it began, for each so many channels. That is several times what its thread needs.
LOOK_SECONDS = 0.3
LOOK_CHANNELS = 4
# The heart is in doubt once so many more looks have doubted it than not. One look alone does not end a lasting doubt.
DOUBTS = 3


class Look:
    """One run of `learn`, in a thread of its own. A copy holds its result."""

    def __init__(self, *arguments: Any) -> None:
        worker = ThreadPoolExecutor(1)
        self.future: Future[Finding | None] = worker.submit(learn, *arguments)
        worker.shutdown(wait=False)

    def __getstate__(self) -> tuple[Finding | None]:
        return (self.future.result(),)

    def __setstate__(self, state: tuple[Finding | None]) -> None:
        self.future = Future()
        self.future.set_result(*state)


class Learner:
    """Learns from the ring ``history``. Each look is taken up at a fixed tick, so a replay gives the same output."""

    def __init__(self, ticks: Ticks, history: Floats, known: Heart | None) -> None:
        self.ticks = ticks
        self.history = history
        self.known = known
        self.learnt = Knowledge.from_heart(known, ticks) if known else None  # for the engine to take
        self.learnt_at = 0
        self.heart: Heart | None = None  # the sum of what the looks have shown
        self.second_rhythm: float | None = None  # the rate a minute of what the last look could have taken instead
        self._look: Look | None = None
        self._due = ticks.samples(KNOWN_LOOK_SECONDS if known else FIRST_LOOK_SECONDS)
        self._looked = range(0)
        self._earliest = self._pooled_to = self._failures = self._doubts = 0
        self._locked = bool(known)

    @property
    def in_doubt(self) -> bool:
        """Whether what has lately been subtracted may be something other than the heart."""
        return self._doubts >= DOUBTS

    def step(self, tick: int) -> None:
        """Begin a look, or end one, if that is due."""
        if tick < self._due:
            return
        if self._look is None:
            self._begin(tick)
            return
        finding = self._look.future.result()
        self._look = None
        if finding is None:
            self._failures += 1
            self._due = tick + self.ticks.samples(RETRY_SECONDS)
        else:
            self._note(finding)
            self.learnt_at = tick
            self._due = tick + round(RENEWAL * len(self._looked))

    def take(self) -> Knowledge:
        """Hand over what has been learnt."""
        knowledge = self.learnt
        assert knowledge is not None
        self.learnt = None
        return knowledge

    def forget(self, before: int, tick: int) -> None:
        """Start again at once, and learn nothing from before a tick."""
        self._look = self.learnt = None
        self._locked = False
        self._earliest = before
        self._due = tick
        self._failures = self._doubts = 0

    def _begin(self, tick: int) -> None:
        count = min(tick - self._earliest, self.history.shape[1])
        if not self._locked and self._failures % LONG_LOOKS != LONG_LOOKS - 1:
            count = min(count, self.ticks.samples(SHORT_LOOK_SECONDS))
        self._looked = range(tick - count, tick)
        self._look = Look(latest(self.history, tick, count), self.ticks, self.known)
        self._due = tick + round(LOOK_SECONDS * self.ticks.sfreq * max(len(self.history) / LOOK_CHANNELS, 1))

    def _note(self, finding: Finding) -> None:
        self.learnt = finding.knowledge
        self._failures = 0
        if not self._locked:
            self._locked = True
            self._earliest = self._looked.start
        self.second_rhythm = next(iter(contenders(finding.detection)), None)
        doubted = finding.detection.log_odds < DOUBTFUL or self.second_rhythm is not None
        self._doubts = min(self._doubts + 1, DOUBTS + 1) if doubted else max(self._doubts - 1, 0)
        self._pool(finding.heart, finding.knowledge.heart.events)

    def _pool(self, heart: Heart, events: Floats) -> None:
        """Add a look's heart for the beats that no look has counted, and move its events to the earlier landmarks."""
        share = 1.0
        if self.heart and (pairing := self.heart.recognise(heart)).known[0]:
            share = min((self._looked.stop - self._pooled_to) / len(self._looked), 1)
            lags = pairing.lags[: len(events)]
            events += np.where(np.abs(lags) > self.ticks.samples(NEAR_SECONDS), lags, 0)
        else:
            self.heart = None
        n_beats = np.rint(share * heart.n_beats).astype(np.int64)
        self.heart = pooled_hearts(self.heart, replace(heart, precisions=share * heart.precisions, n_beats=n_beats))
        self._pooled_to = self._looked.stop
