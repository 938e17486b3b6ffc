"""Hold the posterior from one hop to the next, read the beats off it, and hand it new knowledge."""

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.gaps import fill_gaps
from .learning import MOST_CLASSES, Knowledge
from .posterior import CLEAR, EVENT, MASS, MOST_PRESENT, Belief, Feed, Prior, update
from .ticks import Ticks, latest
from .variation import N_SHAPES

# The ring of waves reaches this far back and ahead, for an adult: beyond the longest lag, and the end of a T wave.
WAVES_SECONDS = 1.0
# A beat is reported once the guesses that have ended hold this much chance, or gain less than this in a hop.
CERTAIN = 0.9
STILL_GAINING = 0.02
# Guesses that hold less than this chance together can be dropped.
UNDER_WAY = 0.1


class Tracker:
    """Follows one heart through the rings of ticks ``history`` and ``usable``, from ``tick`` on."""

    def __init__(self, knowledge: Knowledge, ticks: Ticks, history: Floats, usable: Bools, tick: int) -> None:
        self.ticks = ticks
        self.last_clear = tick
        self._heart = _blank_belief(ticks, len(history), MOST_CLASSES)
        self._other = _blank_belief(ticks, len(history), 1)
        self._feed = Feed(history, usable, np.zeros(self._heart.white.shape), knowledge.whiteners)
        self._priors = _absent(knowledge.heart), _absent(knowledge.heart)
        self._mass = 0.0
        self.adopt(knowledge, tick)

    def update(self, first: int, stop: int, back: int, knots: Floats) -> None:
        """Take in some ticks, and write the mean heart to ``knots``: see `posterior.update`."""
        update(self._feed, self._priors[0], self._heart, self._priors[1], self._other, first, stop, back, knots)

    @property
    def load(self) -> int:
        """How many Kalman filters weigh the heart's guesses just now."""
        return int(np.count_nonzero(self._heart.chance)) * self._priors[0].n_judges

    @property
    def idle(self) -> bool:
        """Whether neither a beat nor a wave of the other source is likely to be under way."""
        return bool(self._heart.chance.sum() + self._other.chance.sum() < UNDER_WAY)

    def ended_beat(self, tick: int) -> float | None:
        """The event of a beat whose guesses have just ended, in ticks. Call it once a hop."""
        sums = self._heart.ended
        mass = sums[MASS]
        event = sums[EVENT]
        clear = sums[CLEAR]
        if mass < CERTAIN and mass - self._mass > STILL_GAINING:
            self._mass = mass
            return None
        sums[:] = 0
        self._mass = 0.0
        if clear > 0.5:
            self.last_clear = tick
        return event / mass if mass > 0.5 else None

    def adopt(self, knowledge: Knowledge, tick: int) -> None:
        """Go on with new knowledge. The guesses made with the old are dropped."""
        priors = knowledge.heart, knowledge.other or _absent(knowledge.heart)
        for channel in set(priors[0].channels) - set(self._priors[0].channels):
            past = latest(self._feed.history[channel], tick, self._feed.filled.shape[1])
            fill_gaps(past, self.ticks.sfreq)
            self._feed.filled[channel] = np.roll(past, tick)
        for belief, new, old in zip((self._heart, self._other), priors, self._priors, strict=True):
            joining = list(set(new.channels) - set(old.channels))
            belief.null_noise[joining] = 1
            belief.present[joining] = MOST_PRESENT
            belief.odds[:] = -np.inf
            belief.chance[:] = 0
            belief.no_beat[:] = 0
        self._feed = self._feed._replace(whiteners=knowledge.whiteners)
        self._priors = priors


def _absent(prior: Prior) -> Prior:
    """A prior that shows in no channel."""
    return prior._replace(channels=prior.channels[:0])


def _blank_belief(ticks: Ticks, n_channels: int, n_classes: int) -> Belief:
    n_guesses = n_classes * ticks.length // ticks.spacing
    ring = 2 * ticks.length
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
        waiting=np.full((2, ticks.n_waits), 0.5 / ticks.n_waits),
        returned=np.zeros((2, ticks.n_waits)),
        present=np.zeros(n_channels),
        white=np.zeros((n_channels, ring)),
        doubt=np.zeros((n_channels, ring)),
        null_noise=np.ones((n_channels, ring, 2)),
        null_score=np.zeros((n_channels, ring)),
        waves=np.zeros((n_channels, 2 * ticks.samples(WAVES_SECONDS))),
        ended=np.zeros(3),
    )
