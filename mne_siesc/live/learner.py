"""When a stream studies its recent past, and which findings it believes."""

from collections import deque

import numpy as np

from .._base.arrays import Floats
from .._base.steps import Steps
from ..beats.concerns import DOUBTFUL, contenders
from .study import Finding, Knowledge, study
from .ticks import Ticks, latest

# The times are for an adult. The first study is of this much, for in less a stimulator passes for a heart, and later
# ones of at most this much.
FIRST_LOOK_SECONDS, MEMORY_SECONDS = 4.0, 30.0
# A heart that has just come back needs a short look, and a faint one a long look, which one try in so many takes.
SHORT_LOOK_SECONDS, LONG_LOOKS = 6.0, 3
# After a study the engine rests for so many times as long as that took, but no longer than this share of the time
# that it learnt from. After one that failed, it rests for this time.
REST, RENEWAL, RETRY_SECONDS = 2.0, 0.2, 0.5
# Beats are sought in as many channels as hold this much signal together, which keeps each step short.
DETECTED_SECONDS, MOST_DETECTED = 60.0, 8
# One channel will do while its QRS has this energy, in units of the variance of its whitened noise.
PLAIN = 300.0
# A study that finds more than so many times the last one's beats, and so many more, in the time that both cover, may
# have taken a rival's waves for beats. It is believed only if the next finds them too.
MORE_TIMES, MORE_BEATS = 1.25, 1
# The heart is in doubt once so many studies in a row have doubted it.
DOUBTS = 3


class Learner:
    """Decides when to study the ring ``history``, how far back and in which channels."""

    def __init__(self, ticks: Ticks, history: Floats) -> None:
        self.ticks, self.history = ticks, history
        self.learnt: Knowledge | None = None
        self.learnt_at = 0
        self.events: deque[float] = deque(maxlen=200)  # the stream's latest beats, in ticks
        self._study: Steps[Finding | None] | None = None
        self._ranked = np.arange(len(history))  # the channels, the most promising first
        self._due = ticks.count(FIRST_LOOK_SECONDS)
        self._earliest = self._studied_from = self._studied_to = self._failures = 0
        self._knows = self._plain = False
        self._last_found: Floats | None = None  # the beats of the last study that found any
        self._doubts = 0
        self.second_rhythm: float | None = None  # the rate a minute of what the last study could have taken instead

    @property
    def in_doubt(self) -> bool:
        """Whether what has lately been subtracted may be something other than the heart."""
        return self._doubts >= DOUBTS

    def step(self, tick: int) -> None:
        """Take one step, if any is due."""
        if self._study is None:
            if tick >= self._due and self.learnt is None:
                self._begin(tick)
            return
        try:
            next(self._study)
        except StopIteration as done:
            self._study, self.learnt_at = None, tick
            rest = min(REST * (tick - self._studied_to), RENEWAL * (self._studied_to - self._studied_from))
            if done.value is None:
                self._failures, rest = self._failures + 1, self.ticks.count(RETRY_SECONDS)
            else:
                self._weigh(done.value)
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
        self._last_found, self._doubts = None, 0
        self.events.clear()

    def _weigh(self, finding: Finding) -> None:
        """Believe a finding, unless it has many beats that the last one had not."""
        detection, last = finding.detection, self._last_found
        self._last_found = found = detection.beats.positions + self._studied_from
        self.second_rhythm = next(iter(contenders(detection)), None)
        doubted = detection.score < DOUBTFUL or self.second_rhythm is not None
        self._doubts = self._doubts + 1 if doubted else 0
        if last is None or not _many_more(found, last):
            self.learnt = finding.knowledge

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


def _many_more(beats: Floats, earlier: Floats) -> bool:
    """Whether there are many more ``beats`` than ``earlier`` ones, in the time that both cover."""
    start, stop = max(beats[0], earlier[0]), min(beats[-1], earlier[-1])
    now, before = (np.count_nonzero((start <= times) & (times <= stop)) for times in (beats, earlier))
    return bool(now > MORE_TIMES * before + MORE_BEATS)
