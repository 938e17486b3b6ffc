"""The work of a live stream. All that is not done tick by tick is done at fixed hops, so the chunks do not matter."""

from collections import deque

import numpy as np

from .._base.arrays import Floats
from .._base.pace import Pace
from .._base.steps import Steps
from .delay_line import Line, give_out, take_in
from .learning import Knowledge, study
from .ticks import KNOTS, Ticks, latest
from .tracker import Tracker

HOP_SECONDS = 0.02
# The times below are for an adult. This long after a sample, even a P wave's beat has ended: waiting gains no more.
SETTLED_SECONDS = 0.5
# The engine first learns from this much, for in less a stimulator passes for a heart, and later from at most this much.
FIRST_LOOK_SECONDS, MEMORY_SECONDS = 4.0, 30.0
# The heart is lost after this long with no clear beat.
LOST_SECONDS = 5.0
# A heart that has just come back needs a short look, and a faint one a long look, which one try in so many takes.
SHORT_LOOK_SECONDS, LONG_LOOKS = 6.0, 3
# After a study the engine rests for so many times as long as that took, but no longer than this share of the time
# that it learnt from. After one that failed, it rests for this time.
REST, RENEWAL, RETRY_SECONDS = 2.0, 0.2, 0.5
# New knowledge waits for the end of a beat, when no guess is under way, but no longer than this.
PATIENCE_SECONDS = 2.0
# Beats are sought in as many channels as hold this much signal together, which keeps each step short.
DETECTED_SECONDS, MOST_DETECTED = 60.0, 8
# One channel will do while its QRS has this energy, in units of the variance of its whitened noise.
PLAIN = 300.0
# One step of learning is taken in each hop for so many channels.
CHANNELS_PER_STEP = 8
# A hop that has run more Kalman filters than this leaves the step to the next, but one hop in so many never does.
BUSY, REGARDLESS = 200, 8


class Engine:
    """Subtracts the mean heart under what it knows, while it learns afresh a step at a time."""

    def __init__(self, sfreq: float, n_channels: int, pace: Pace, delay: int) -> None:
        self.ticks = ticks = Ticks.of(pace, sfreq)
        self.now = 0  # samples taken in
        self.tracker: Tracker | None = None
        self.confirmed: list[int] = []  # beats, for the caller to take
        self.losses: list[int] = []  # the last clear sample before each loss of the heart, likewise
        self.lost = False
        hop = max(1, round(HOP_SECONDS * ticks.sfreq))
        lag = min(delay, ticks.count(SETTLED_SECONDS) * ticks.factor)
        self._hop, self._back = hop * ticks.factor, ticks.interpolation(lag)[0]
        self._line = Line.empty(ticks, n_channels, delay, lag, self._hop)
        self._history = np.zeros((n_channels, ticks.count(MEMORY_SECONDS)))
        self._usable = np.zeros(self._history.shape, dtype=bool)
        self._knots = np.zeros((hop + 1, n_channels, KNOTS))
        self._learner = Learner(ticks, self._history)

    def push(self, chunk: Floats, learning: bool = True) -> Floats:
        """Take in any number of samples, and let out as many."""
        factor, out, done = self.ticks.factor, np.empty(chunk.shape), 0
        while done < chunk.shape[1]:
            span = slice(done, done + self._hop - self.now % self._hop)
            part = np.array(chunk[:, span], dtype=float, order="C")
            first, stop = self.now // factor, (self.now + part.shape[1]) // factor
            take_in(self._line, part, self.now, self._history, self._usable)
            if self.tracker and stop > first:
                self.tracker.update(first, stop, self._back, self._knots)
            give_out(self._line, self._knots, self.now, part)
            out[:, span], self.now, done = part, self.now + part.shape[1], span.stop
            if self.now % self._hop == 0:
                beat_ended = self._confirm(stop)
                if learning:
                    self._let_go(stop)
                    self._learn(stop, beat_ended)
        return out

    def _confirm(self, tick: int) -> bool:
        """Report the beat that has just ended, if one has."""
        event = self.tracker.ended_beat(tick) if self.tracker else None
        events = self._learner.events
        if event is None:
            return False
        if not events or event - events[-1] > self.ticks.pace.refractory_seconds * self.ticks.sfreq:
            events.append(event)
            self.confirmed.append(self.ticks.to_sample(event))
        return True

    def _let_go(self, tick: int) -> None:
        """Stop subtracting a heart that has not been seen for too long."""
        if self.tracker and tick - self.tracker.last_clear > self.ticks.count(LOST_SECONDS):
            self.losses.append(self.ticks.to_sample(self.tracker.last_clear))
            self._learner.forget(self.tracker.last_clear, tick)
            self.tracker, self.lost, self._knots[:] = None, True, 0

    def _learn(self, tick: int, beat_ended: bool) -> None:
        """Learn on, or take up what has been learnt."""
        learner = self._learner
        if learner.learnt is None:
            busy = self.tracker and self.tracker.load > BUSY and self.now // self._hop % REGARDLESS
            for _ in range(0 if busy else -(-len(self._history) // CHANNELS_PER_STEP)):
                learner.step(tick)
        elif self.tracker is None:
            self.tracker, self.lost = Tracker(learner.take(), self.ticks, self._history, self._usable, tick), False
        elif beat_ended or tick - learner.learnt_at > self.ticks.count(PATIENCE_SECONDS):
            self.tracker.adopt(learner.take(), tick)


class Learner:
    """Decides when to study the ring ``history``, how far back and in which channels."""

    def __init__(self, ticks: Ticks, history: Floats) -> None:
        self.ticks, self.history = ticks, history
        self.learnt: Knowledge | None = None
        self.learnt_at = 0
        self.events: deque[float] = deque(maxlen=200)  # the stream's latest beats, in ticks
        self._study: Steps[Knowledge | None] | None = None
        self._ranked = np.arange(len(history))  # the channels, the most promising first
        self._due = ticks.count(FIRST_LOOK_SECONDS)
        self._earliest = self._studied_from = self._studied_to = self._failures = 0
        self._knows = self._plain = False

    def step(self, tick: int) -> None:
        """Take one step, if any is due."""
        if self._study is None:
            if tick >= self._due and self.learnt is None:
                self._begin(tick)
            return
        try:
            next(self._study)
        except StopIteration as done:
            self._study, self.learnt, self.learnt_at = None, done.value, tick
            rest = min(REST * (tick - self._studied_to), RENEWAL * (self._studied_to - self._studied_from))
            if self.learnt is None:
                self._failures, rest = self._failures + 1, self.ticks.count(RETRY_SECONDS)
            self._due = tick + round(rest)

    def take(self) -> Knowledge:
        """Hand over what has been learnt."""
        assert self.learnt is not None
        knowledge, self.learnt, self._failures = self.learnt, None, 0
        if not self._knows:
            self._knows, self._earliest = True, self._studied_from
        clearest = knowledge.heart.channels.tolist()
        self._plain = (knowledge.heart.white_templates[clearest[0], 0] ** 2).sum() > PLAIN
        self._ranked = np.array(clearest + [row for row in self._ranked.tolist() if row not in clearest])
        return knowledge

    def forget(self, before: int, tick: int) -> None:
        """Start again at once, and learn nothing from before a tick."""
        self._study = self.learnt = None
        self._knows, self._earliest, self._due, self._failures = False, before, tick, 0
        self.events.clear()

    def _begin(self, tick: int) -> None:
        count = min(tick - self._earliest, self.history.shape[1])
        if not self._knows and self._failures % LONG_LOOKS != LONG_LOOKS - 1:
            count = min(count, self.ticks.count(SHORT_LOOK_SECONDS))
        n_detecting = min(self.ticks.count(DETECTED_SECONDS) // count, MOST_DETECTED)
        if self._knows and self._plain and not self._failures:
            n_detecting = 1
        # The heart may be in channels that were not looked at. Every other try keeps to the best.
        passed = 0 if self._failures % 2 == 0 else (self._failures + 1) // 2 * n_detecting
        detecting = np.roll(self._ranked, -passed)[:n_detecting]
        self._studied_from, self._studied_to = tick - count, tick
        reported = np.array(self.events) - self._studied_from
        self._study = study(latest(self.history, tick, count), self.ticks, detecting, reported)
