"""The work of a live stream. All that is not done tick by tick is done at fixed hops, so the chunks do not matter."""

import numpy as np

from .._base.arrays import Floats
from .._base.pace import Pace
from ..model.heart import Heart
from .delay_line import Line, give_out, take_in
from .learner import MEMORY_SECONDS, Learner
from .ticks import KNOTS, Ticks
from .tracker import Tracker

HOP_SECONDS = 0.02
# The times below are for an adult. This long after a sample, even a P wave's beat has ended: waiting gains no more.
SETTLED_SECONDS = 0.5
# The heart is lost after this long with no clear beat.
LOST_SECONDS = 5.0
# New knowledge waits until no wave is under way, but no longer than this.
PATIENCE_SECONDS = 2.0


class Engine:
    """Subtracts the mean heart under what it knows, while it learns afresh."""

    def __init__(
        self, sfreq: float, n_channels: int, pace: Pace, delay: int, known: Heart | None = None, origin: int = 0
    ) -> None:
        self.ticks = ticks = Ticks.of(pace, sfreq)
        self.origin = origin  # the sample of the stream at which it began
        self.now = 0  # samples taken in since
        self._last_event = -np.inf
        self.tracker: Tracker | None = None
        self.confirmed: list[int] = []  # beats, for the caller to take
        self.losses: list[int] = []  # the last clear sample before each loss of the heart, likewise
        self.lost = False
        hop = max(1, round(HOP_SECONDS * ticks.sfreq))
        lag = min(delay, ticks.samples(SETTLED_SECONDS) * ticks.factor)
        self._hop = hop * ticks.factor
        self._back = ticks.interpolation(lag)[0]
        self._line = Line.empty(ticks, n_channels, delay, lag, self._hop)
        self._history = np.zeros((n_channels, ticks.samples(MEMORY_SECONDS)))
        self._usable = np.zeros(self._history.shape, dtype=bool)
        self._knots = np.zeros((hop + 1, n_channels, KNOTS))
        self.learner = Learner(ticks, self._history, known)
        if known:
            self._learn(0)

    def push(self, chunk: Floats, learning: bool = True) -> Floats:
        """Take in any number of samples, and let out as many."""
        factor = self.ticks.factor
        out = np.empty(chunk.shape)
        done = 0
        while done < chunk.shape[1]:
            span = slice(done, done + self._hop - self.now % self._hop)
            part = np.array(chunk[:, span], dtype=float, order="C")
            first = self.now // factor
            stop = (self.now + part.shape[1]) // factor
            take_in(self._line, part, self.now, self._history, self._usable)
            if self.tracker and stop > first:
                self.tracker.update(first, stop, self._back, self._knots)
            give_out(self._line, self._knots, self.now, part)
            out[:, span] = part
            self.now = self.now + part.shape[1]
            done = span.stop
            if self.now % self._hop == 0:
                self._confirm(stop)
                if learning:
                    self._let_go(stop)
                    self._learn(stop)
        return out

    def _confirm(self, tick: int) -> None:
        """Report the beat that has just ended, if one has."""
        event = self.tracker.ended_beat(tick) if self.tracker else None
        if event is not None and event - self._last_event > self.ticks.refractory:
            self._last_event = event
            self.confirmed.append(self.origin + self.ticks.to_sample(event))

    def _let_go(self, tick: int) -> None:
        """Stop subtracting a heart that has not been seen for too long."""
        if self.tracker and tick - self.tracker.last_clear > self.ticks.samples(LOST_SECONDS):
            self.losses.append(self.origin + self.ticks.to_sample(self.tracker.last_clear))
            self.learner.forget(self.tracker.last_clear, tick)
            self.tracker = None
            self.lost = True
            self._knots[:] = 0

    def _learn(self, tick: int) -> None:
        """Learn on, or take up what has been learnt."""
        learner = self.learner
        if learner.learnt is None:
            learner.step(tick)
        elif self.tracker is None:
            self.tracker = Tracker(learner.take(), self.ticks, self._history, self._usable, tick)
            self.lost = False
        elif self.tracker.idle or tick - learner.learnt_at > self.ticks.samples(PATIENCE_SECONDS):
            self.tracker.adopt(learner.take(), tick)
