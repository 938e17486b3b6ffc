"""Decide: the odds of a heart against the best other account of a source, in nats."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from .._base.arrays import Floats
from .._base.interference.evoked import follows_triggers
from ..model.beats import Beats
from ..model.timebase import TimeBase
from . import evidence, features
from .marks import agreement
from .recall import Recall
from .source import Source

# The other accounts of a source, and the log-odds of a heart against each beforehand.
PRIOR_NATS = {
    "noise": 0.5,  # muscle that was aligned by accident
    "chance": -3.1,  # pops, twitches, motor units
    "device": 0.0,  # a stimulator
    "rhythm": 0.8,  # steps, a tremor, discharges
}
# The same in a channel that is said to be an ECG. No other type counts, since a file need not state it.
ECG_PRIOR_NATS = {"noise": 0.5, "chance": -1.0, "device": 9.0, "rhythm": 3.0}
ALL = tuple(PRIOR_NATS)
LIVING = ("noise", "chance", "rhythm")
# Against chance, the likelihood of the rhythm has counted the timing already.
UNTIMED = ("noise", "rhythm")

# Each term is a log-likelihood ratio of a heart against the accounts that it names.
EVIDENCE: dict[str, tuple[Callable[[Source], float], tuple[str, ...]]] = {
    "waves": (evidence.over_noise, ("noise",)),
    "timing": (evidence.over_chance, ("chance",)),
    "clock": (evidence.over_clock, ("device",)),
    "shape": (evidence.shape_log_ratio, ALL),
    "pop": (evidence.pop_log_ratio, ALL),
    "width": (evidence.width_log_ratio, ALL),
    "selection": (evidence.selection_log_ratio, ("chance",)),
    "rate": (features.rate_log_ratio, LIVING),
    "irregularity": (features.irregularity_log_ratio, UNTIMED),
    "absence": (features.absence_log_ratio, UNTIMED),
    "size change": (features.size_log_ratio, LIVING),
    "shape change": (features.shape_change_log_ratio, LIVING),
    "burst locking": (features.locking_log_ratio, LIVING),
}

# What it adds to agree fully with marks, or to have a known heart's shape.
CONFIRMED_NATS = 8.0
# A source that cannot be the heart, whatever it looks like.
RULED_OUT_NATS = -50.0
# It is seldom another heart than the one that was learnt.
STRANGER_NATS = -2.0
# Shapes that correlate less than the first are not one heart's. From the second on they surely are.
UNLIKE = 0.65
ALIKE = 0.9
# Each other source that was found was one more try at a rhythm.
OTHER_SOURCE_NATS = -1.5


@dataclass(frozen=True)
class Verdict:
    """The terms of `EVIDENCE` for one source, and what they come to."""

    terms: dict[str, float]
    priors: dict[str, float]  # against each account
    vouched: float  # what marks and a known heart add
    n_others: int = 0  # sources that were found beside it

    def against(self, account: str) -> float:
        """The log-odds of a heart against one other account."""
        prior = self.priors[account] + (OTHER_SOURCE_NATS * self.n_others if account == "chance" else 0)
        return prior + sum(nats for name, nats in self.terms.items() if account in EVIDENCE[name][1])

    @property
    def log_odds(self) -> float:
        """Against them all. No quirk of a source can undo more than half of what vouches for it."""
        own = -float(np.logaddexp.reduce([-self.against(account) for account in ALL]))
        return self.vouched + (max(own, -self.vouched / 2) if self.vouched > 0 else own)


@dataclass
class Judge:
    """Gives the log-odds that a source of one block is the heart. Each source is weighed once."""

    is_ecg: bool
    triggers: Floats = field(default_factory=lambda: np.zeros(0))  # on the detector's time base, as are the marks
    marks: Beats | None = None
    marks_log_odds: float = np.inf
    recall: Recall | None = None
    _verdicts: WeakKeyDictionary[Source, Verdict] = field(default_factory=WeakKeyDictionary)

    def __call__(self, source: Source) -> float:
        return self.verdict(source).log_odds

    def verdict(self, source: Source) -> Verdict:
        """Weigh a source."""
        if source not in self._verdicts:
            terms = {name: log_ratio(source) for name, (log_ratio, _) in EVIDENCE.items()}
            base = source.slopes.base
            priors = ECG_PRIOR_NATS if self.is_ecg else PRIOR_NATS
            if follows_triggers(source.beats.positions, self.triggers, base.second):
                priors = priors | {"device": RULED_OUT_NATS}
            self._verdicts[source] = Verdict(terms, priors, self._vouched(source.beats, base))
        return self._verdicts[source]

    def of_likeliest(self, sources: list[Source]) -> float:
        """The log-odds of the first of all the sources. The more there are, the likelier a rhythm by accident."""
        if not sources:
            return -np.inf
        verdict = self.verdict(sources[0])
        return replace(verdict, n_others=len(sources) - 1).log_odds

    def of_recall(self) -> float:
        """The log-odds of the known heart's own matches."""
        if self.recall is None or not len(self.recall.series.beats):
            return -np.inf
        return self._vouched(self.recall.series.beats, self.recall.white.base)

    def first_guesses(self) -> list[Beats]:
        """The waves that the known heart and the marks suggest."""
        recalled = self.recall.series.beats if self.recall and self.recall.log_odds > 0 else None
        return [beats for beats in (recalled, self.marks) if beats]

    def _vouched(self, beats: Beats, base: TimeBase) -> float:
        """What the marks and the known heart say of some waves."""
        nats = 0.0
        if self.marks:
            agreed = agreement(self.marks.positions, beats.positions, base)
            nats += max(CONFIRMED_NATS * (3 * agreed - 2), -self.marks_log_odds)
        if self.recall:
            # Noise that was aligned on a shape comes to look like it, so likeness counts only as far as the recall.
            most = np.clip(self.recall.log_odds, 0, CONFIRMED_NATS)
            nats += np.interp(self.recall.likeness(beats), (UNLIKE - 0.1, UNLIKE, ALIKE), (STRANGER_NATS, 0, most))
        return float(nats)
