"""The work of a live stream. It is done at fixed hops, which is why the output does not depend on the chunks."""

from dataclasses import dataclass

import numpy as np

from .._base import spans
from .._base.arrays import Floats
from .._base.clipping import clipped_samples, limit_to_rails
from .._base.gaps import FLAT_SECONDS, LARGEST, fill_gaps
from .._base.pace import Pace
from .._base.steps import Steps
from .._base.windows import add_rows, taper
from ..beats.cycles import AFTER_SECONDS
from ..beats.landmark import Catalogue
from ..sources.beat_list import FAR
from ..sources.slopes import Grid
from .delay_line import DelayLine
from .learning import Knowledge, study
from .spotting import context, latency

DELAY_SECONDS, HOP_SECONDS = 0.3, 0.02
# The four below are for an adult. The engine learns from at most this much of the past...
MEMORY_SECONDS = 30.0
# ...and from only this much once it has seen no clear beat for a while, since the beat may have changed.
SHORT_MEMORY_SECONDS, LOST_SECONDS = 6.0, 5.0
# It learns afresh after a quarter of the time that it last learnt from, or after this time if that failed.
RETRY_SECONDS = 0.5
# A beat is clear if its evidence exceeds what it needs by this much.
CLEAR_MARGIN = 4.0
# One step of learning is taken in each hop for so many channels.
CHANNELS_PER_STEP = 8
# Past shapes are kept so that events stay on one point of the QRS. With more than this, they are forgotten.
MOST_SHAPES = 16


@dataclass(frozen=True)
class Pending:
    """The latest beat. A better candidate within the refractory period may still take its place."""

    position: float
    margin: float
    event: int
    start: int
    estimate: Floats  # (n_channels, length) from sample ``start``


class Engine:
    """Spots and subtracts beats with what it knows, while it learns afresh a step at a time."""

    def __init__(self, sfreq: float, n_channels: int, pace: Pace) -> None:
        self.sfreq, self.n_channels, self.pace = sfreq, n_channels, pace
        self.grid, self.second = Grid.of(pace, sfreq), sfreq * pace.scale
        self.hop = self.grid.factor * max(1, round(HOP_SECONDS * self.grid.sfreq))
        self.ahead, self.memory = round(AFTER_SECONDS * self.second), round(MEMORY_SECONDS * self.second)
        self.line = DelayLine(n_channels, int(DELAY_SECONDS * sfreq), self.ahead + self.hop, self.memory)
        self.knowledge: Knowledge | None = None
        self.pending: Pending | None = None
        self.confirmed: list[int] = []
        self._study: Steps[Knowledge | None] | None = None
        self._catalogue = Catalogue(self.grid)
        self._previous, self._last_clear = -FAR, 0.0
        self._next_study, self._learn_from = round(pace.min_seconds * sfreq), 0

    def push(self, chunk: Floats) -> Floats:
        """Take in any number of samples, and let out as many."""
        out, done = np.empty(chunk.shape), 0
        while done < chunk.shape[1]:
            part = slice(done, done + self.hop - self.line.now % self.hop)
            out[:, part], done = self.line.push(chunk[:, part]), part.stop
            if self.line.now % self.hop == 0:
                self._advance()
        return out

    def _advance(self) -> None:
        decided = self.line.now - latency(self.grid) - self.hop - self.pace.refractory_seconds * self.sfreq
        if self.pending and self.pending.position < decided:
            self.confirmed.append(self.pending.event)
            self._previous, self.pending = self.pending.position, None
        # A hop that fits a beat has done enough.
        if not (self.knowledge and self._spot(self.knowledge)):
            for _ in range(-(-self.n_channels // CHANNELS_PER_STEP)):
                self._learn()

    def _learn(self) -> None:
        """Take one step of learning, if any is due."""
        now = self.line.now
        lost = now - self._last_clear > LOST_SECONDS * self.second
        if self._study is None and (now >= self._next_study or (lost and self.knowledge)):
            if lost:
                self.knowledge, self._learn_from = None, max(0, now - round(SHORT_MEMORY_SECONDS * self.second))
            count = min(now - self._learn_from, self.memory)
            if len(self._catalogue.shapes) > MOST_SHAPES:
                self._catalogue = Catalogue(self.grid)
            self._study = study(self.line.recent(count), self.sfreq, self.pace, self._catalogue)
            self._next_study = now + count // 4
        elif self._study is not None:
            try:
                next(self._study)
            except StopIteration as done:
                self._study = None
                if done.value is None:
                    self._next_study = now + round(RETRY_SECONDS * self.second)
                else:
                    self.knowledge, self._last_clear = done.value, self._last_clear if self.knowledge else now

    def _spot(self, knowledge: Knowledge) -> bool:
        """Subtract the best candidate that this hop completes, if it is good enough."""
        recent, spotter = self.line.recent(context(self.grid, self.hop)), knowledge.spotter
        first, still = self.line.now - recent.shape[1], max(4, round(FLAT_SECONDS * self.second))
        for channel in np.flatnonzero(~(np.abs(recent) < LARGEST).all(axis=1)):
            fill_gaps(recent[channel], self.sfreq)
        for channel in np.flatnonzero((recent[:, -still:] == recent[:, -1:]).all(axis=1)):
            self.line.spare(int(channel), still)
        found = spotter.spot(recent, self.hop)
        if not len(found):
            return False
        margins = spotter.margins(found, self._previous - first)
        if margins.max() <= (self.pending.margin if self.pending else 0):
            return False
        position, label = float(found.positions[margins.argmax()]), int(found.classes[margins.argmax()])
        if self.pending:
            self.line.schedule(self.pending.start, -self.pending.estimate)
        if margins.max() > CLEAR_MARGIN:
            self._last_clear = first + position
        event, start = round(first + position + spotter.landmarks[label]), self.line.now - self.line.delay
        estimate = self._estimate(knowledge, recent, position, label)
        self.pending = Pending(first + position, margins.max(), event, start, estimate)
        self.line.schedule(start, estimate)
        return True

    def _estimate(self, knowledge: Knowledge, recent: Floats, position: float, label: int) -> Floats:
        """One beat in every channel, from the first sample that is still held back."""
        delay = self.line.delay
        estimate, held = np.zeros((self.n_channels, delay + self.ahead)), min(delay, recent.shape[1])
        for channel, fitter in knowledge.fitters.items():
            start = delay - recent.shape[1] + position - fitter.before * fitter.factor
            add_rows(estimate[channel], fitter.fit(recent[channel], position, label)[None], np.array([start]))
        x = recent[:, -held:]
        extreme = (x == x.max(axis=1, keepdims=True)) | (x == x.min(axis=1, keepdims=True))
        for row in np.flatnonzero(extreme.sum(axis=1) > 2):
            clipped = clipped_samples(x[row], spans.as_spans([]), self.second)
            limit_to_rails(estimate[row, delay - held : delay], x[row], clipped, self.second)
        return estimate * taper(estimate.shape[1], round(0.03 * self.sfreq), 0)
