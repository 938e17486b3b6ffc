"""A range of rates too wide for one set of windows: the stream passes through until a part of it shows a heart."""

import numpy as np

from .._base.arrays import Floats
from .._base.pace import Pace
from .._base.recording import Recording
from ..model.heart import Heart
from ..pipeline.ranges import EXCERPT_SECONDS, evidence
from .engine import Engine
from .learner import FIRST_LOOK_SECONDS


class Survey:
    """Holds the latest samples, and tries each part of the range on them at even steps, as is done offline."""

    def __init__(self, sfreq: float, n_channels: int, pace: Pace, delay: int, known: Heart | None) -> None:
        self.engine = Engine(sfreq, n_channels, pace, delay, known)
        self._sfreq = sfreq
        self._delay = delay
        self._paces = pace.parts(sfreq)
        self._held = [np.zeros((n_channels, 0))] if self._paces[1:] and not known else []

    def push(self, chunk: Floats) -> Floats:
        """Take in any number of samples, and let out as many."""
        if not self._held:
            return self.engine.push(chunk)
        step = round(FIRST_LOOK_SECONDS * self._sfreq)
        out = []
        for part in np.split(chunk, range(step - self.engine.now % step, chunk.shape[1], step), axis=1):
            out.append(self.engine.push(part, learning=not self._held))
            if self._held and part.size:
                self._held.append(np.array(part, dtype=float))
                if self.engine.now % step == 0:
                    self._choose()
        return np.hstack(out)

    def _choose(self) -> None:
        """Go on with an engine for the best part of the range, which has seen the held samples."""
        held = np.hstack(self._held)[:, -round(EXCERPT_SECONDS * self._sfreq) :]
        self._held = [held]
        nats = [evidence(Recording.of(held, self._sfreq), pace) for pace in self._paces]
        if max(nats) > 0:
            origin = self.engine.now - held.shape[1]
            self.engine = Engine(self._sfreq, len(held), self._paces[np.argmax(nats)], self._delay, origin=origin)
            self.engine.push(held)
            self.engine.confirmed = []
            self._held = []
