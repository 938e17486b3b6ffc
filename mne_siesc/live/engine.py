"""The work of a live stream. All that is not done tick by tick is done at fixed hops, so the chunks do not matter."""

from collections import deque

import numpy as np

from .._base.arrays import Floats
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from .delay_line import Line, give_out, take_in
from .learning import DETECTING_CHANNELS, MOST_CLASSES, Window, n_waits, study
from .posterior import CLEAR, EVENT, MASS, MOST_PRESENT, Belief, Prior, update
from .ticks import KNOTS, Ticks
from .variation import N_SHAPES

HOP_SECONDS = 0.02
# The times below are for an adult. This long after a sample, even a P wave's beat has ended: waiting gains no more.
SETTLED_SECONDS = 0.5
# The engine learns from at most this much of the past...
MEMORY_SECONDS = 30.0
# ...and from only this much once it has seen no clear beat for a while, since the beat may have changed.
SHORT_MEMORY_SECONDS, LOST_SECONDS = 6.0, 5.0
# It learns afresh after this share of the time that it last learnt from, or after this time if that failed.
RENEWAL, RETRY_SECONDS = 0.2, 0.5
# While it knows no heart, one try in so many looks at the whole of its memory.
LONG_LOOKS = 3
# A new prior waits for the end of a beat, when no guess is under way, but no longer than this.
PATIENCE_SECONDS = 2.0
# One step of learning is taken in each hop for so many channels.
CHANNELS_PER_STEP = 8


class Engine:
    """Subtracts the mean heart under what it knows, while it learns afresh a step at a time."""

    def __init__(self, sfreq: float, n_channels: int, pace: Pace, delay: int) -> None:
        self.ticks = ticks = Ticks.of(pace, sfreq)
        self.n_channels, self.now = n_channels, 0
        self.hop = max(1, round(HOP_SECONDS * ticks.sfreq))
        lag = min(delay, ticks.count(SETTLED_SECONDS) * ticks.factor)
        self.line = Line.empty(ticks, n_channels, delay, lag, self.hop * ticks.factor)
        self.prior: Prior | None = None
        self.confirmed: list[int] = []
        self.last_clear = 0
        self._back = ticks.interpolation(lag)[0]
        self._history = np.zeros((n_channels, ticks.count(MEMORY_SECONDS)))
        self._usable = np.zeros(self._history.shape, dtype=bool)
        self._expected = np.zeros((n_channels, self.hop))
        self._knots = np.zeros((self.hop + 1, n_channels, KNOTS))
        self._belief = _blank_belief(ticks, *self._history.shape)
        self._ranked = np.arange(n_channels)
        self._study: Steps[Prior | None] | None = None
        self._next_prior: Prior | None = None
        self._events: deque[float] = deque(maxlen=200)
        self._mass, self._failures, self._studied_from = 0.0, 0, 0
        self._short = ticks.count(SHORT_MEMORY_SECONDS)
        self._next_study, self._learn_from, self._learnt_at = round(pace.min_seconds * ticks.sfreq), 0, 0

    def push(self, chunk: Floats, learning: bool = True) -> Floats:
        """Take in any number of samples, and let out as many."""
        factor, parts, done = self.ticks.factor, [], 0
        while done < chunk.shape[1]:
            part = np.array(
                chunk[:, done : done + self.hop * factor - self.now % (self.hop * factor)], float, order="C"
            )
            first, stop = self.now // factor, (self.now + part.shape[1]) // factor
            take_in(self.line, part, self.now, self._history, self._usable)
            if self.prior is not None and stop > first:
                rings = self._history, self._usable, self._expected
                update(self.prior, self._belief, *rings, first, stop, self._back, self._knots)
            give_out(self.line, self._knots, self.now, part)
            parts.append(part)
            self.now, done = self.now + part.shape[1], done + part.shape[1]
            if self.now % (self.hop * factor) == 0:
                ended = self._confirm(stop)
                if learning:
                    self._advance(stop, ended)
        return parts[0] if len(parts) == 1 else np.hstack([np.zeros((self.n_channels, 0)), *parts])

    def _confirm(self, tick: int) -> bool:
        """Report a beat once the guesses that have just ended hold most of the chance. Returns whether they do."""
        sums = self._belief.ended
        mass, gained = sums[MASS], sums[MASS] - self._mass
        if mass < 0.9 and gained > 0.02:
            self._mass = mass
            return False
        if mass > 0.5:
            event = sums[EVENT] / mass
            refractory = self.ticks.pace.refractory_seconds * self.ticks.sfreq
            if not self._events or event - self._events[-1] > refractory:
                self._events.append(event)
                self.confirmed.append(self.ticks.to_sample(event))
            if sums[CLEAR] > 0.5:
                self.last_clear = tick
        sums[:], self._mass = 0, 0.0
        return bool(mass > 0.5)

    def _advance(self, tick: int, beat_ended: bool) -> None:
        """Let go of a heart that is lost, take up what has been learnt, or learn on."""
        ticks = self.ticks
        if self.prior is not None and tick - self.last_clear > ticks.count(LOST_SECONDS):
            self.prior = self._next_prior = self._study = None
            self._knots[:], self._next_study, self._failures = 0, tick, 0
            self._learn_from = self.last_clear
            self._events.clear()
        if self._next_prior is None:
            for _ in range(-(-self.n_channels // CHANNELS_PER_STEP)):
                self._learn(tick)
        elif self.prior is None or beat_ended or tick - self._learnt_at > ticks.count(PATIENCE_SECONDS):
            self._adopt(self._next_prior, tick)

    def _learn(self, tick: int) -> None:
        """Take one step of learning, if any is due."""
        if self._study is None:
            if tick >= self._next_study and self._next_prior is None:
                self._begin_study(tick)
            return
        try:
            next(self._study)
        except StopIteration as done:
            self._study, self._next_prior, self._learnt_at = None, done.value, tick
            self._failures = self._failures + 1 if done.value is None else 0
            if done.value is None:
                self._next_study = tick + self.ticks.count(RETRY_SECONDS)
                self._ranked = np.roll(self._ranked, 0 if self.prior else DETECTING_CHANNELS)

    def _begin_study(self, tick: int) -> None:
        count = min(tick - self._learn_from, self._history.shape[1])
        if self.prior is None:
            # A faint heart needs a long look, and one that has just come back needs a short one.
            count = count if self._failures % LONG_LOOKS == LONG_LOOKS - 1 else min(count, self._short)
        self._studied_from = tick - count
        reported = np.array(self._events) - (tick - count)
        self._study = study(list(_recent(self._history, tick, count)), self.ticks, self._ranked, reported)
        self._next_study = tick + round(RENEWAL * count)

    def _adopt(self, prior: Prior, tick: int) -> None:
        """Go on under a new prior. The guesses made under the old one are dropped."""
        belief, ring = self._belief, self._belief.rest.shape[1]
        if self.prior is None:
            belief.heart[:], belief.waiting[:], self.last_clear = 0, 0, tick
            self._learn_from = self._studied_from
            belief.waiting[0] = 1 / belief.waiting.shape[1]
        for channel in prior.channels:
            if self.prior is None or channel not in self.prior.channels:
                past = Signals.filled(_recent(self._history[channel : channel + 1], tick, ring), self.ticks.sfreq)
                belief.rest[channel] = np.roll(past.data[0], tick)
                belief.null_noise[channel], belief.present[channel] = 1, MOST_PRESENT
        belief.odds[:], belief.chance[:], belief.no_beat[:] = -np.inf, 0, 0
        self.prior, self._next_prior = prior, None
        self._ranked = np.append(prior.channels, self._ranked[~np.isin(self._ranked, prior.channels)])


def _recent(ring: Floats, stop: int, count: int) -> Floats:
    """A copy of the ``count`` columns of a ring before tick ``stop``."""
    end = stop % ring.shape[1]
    wrapped = ring[:, end - count :] if count > end else ring[:, :0]
    return np.concatenate([wrapped, ring[:, max(0, end - count) : end]], axis=1)


def _blank_belief(ticks: Ticks, n_channels: int, memory: int) -> Belief:
    window = Window.of(ticks)
    n_guesses, ring = MOST_CLASSES * window.length // window.spacing, 2 * window.length
    each = (n_guesses, n_channels)
    return Belief(
        odds=np.full(n_guesses, -np.inf),
        evidence=np.zeros(n_guesses),
        born=np.zeros(n_guesses, dtype=np.int64),
        chance=np.zeros(n_guesses),
        no_beat=np.zeros(1),
        age=np.zeros(each, dtype=np.int64),
        score=np.zeros(each),
        noise=np.zeros((*each, 2)),
        amounts=np.zeros((*each, N_SHAPES)),
        spread=np.zeros((*each, N_SHAPES, N_SHAPES)),
        scratch=np.zeros(N_SHAPES),
        waiting=np.zeros((2, n_waits(ticks))),
        returned=np.zeros((2, n_waits(ticks))),
        present=np.zeros(n_channels),
        rest=np.zeros((n_channels, ring)),
        white=np.zeros((n_channels, ring)),
        null_noise=np.ones((n_channels, ring, 2)),
        null_score=np.zeros((n_channels, ring)),
        heart=np.zeros((n_channels, memory)),
        ended=np.zeros(3),
    )
