"""A caller's choice of method, and the detector that it stands for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base.checks import METHODS, require_choice
from .._base.interference.aside import hold_aside
from .._base.interference.evoked import without_responses
from .._base.pace import Pace
from .._base.recording import Block, Recording, Signals, plan_blocks
from .._base.steps import complete
from ..model.beats import Beats
from ..model.heart import HeartShapes
from ..scalespace.params import SIParams, resolve_params
from .detect import detect, detect_given, detect_known
from .detection import Detection
from .paper import detect_paper

# A range of rates is tried on so many excerpts of this length, for an adult.
N_PROBES = 5
PROBE_SECONDS = 20.0
# The ranges that are offered when a slower one shows no heart: a rat's or a mouse's, and a rabbit's.
FASTER = ((250, 800), (120, 400))
# The log-odds from which such a range is offered, and beyond which one excerpt says no more.
OFFERED = 3.0
MOST_SCORE = 8.0
# That search is made in so many excerpts and channels.
FASTER_PROBES = 3
PROBED_CHANNELS = 4


@dataclass(frozen=True)
class Method:
    """A caller's checked choice of method."""

    name: str
    pace: Pace
    params: SIParams | None
    sfreq: float
    expect_heart: bool = False

    @classmethod
    def checked(
        cls, method: str, heart_rate: object, params: SIParams | None, sfreq: float, expect_heart: bool = False
    ) -> "Method":
        """Validate the arguments that every entry point shares."""
        require_choice("method", method, METHODS)
        pace = Pace.checked(heart_rate, sfreq)
        resolve_params(params, sfreq, pace.scale)
        if not isinstance(expect_heart, bool | np.bool_):
            raise TypeError(f"expect_heart must be True or False, got {expect_heart!r}.")
        return cls(method, pace, params, float(sfreq), bool(expect_heart))

    @property
    def native_params(self) -> SIParams:
        """The parameters at the recording's rate."""
        return resolve_params(self.params, self.sfreq, self.pace.scale)

    def suited_to(self, recording: Recording) -> "Method":
        """The same, with a range too wide for one set of windows narrowed to the part that shows a heart best."""
        parts = self.pace.parts(self.sfreq)
        if len(parts) == 1 or self.name == "paper":
            return self
        methods = [replace(self, pace=pace) for pace in parts]
        return max(methods, key=lambda method: sum(map(method._score, method._excerpts(recording, N_PROBES))))

    def faster_heart(self, recording: Recording) -> tuple[int, int] | None:
        """A ``heart_rate`` above this one at which the recording shows a heart, if there is one."""
        for rates in FASTER:
            pace = Pace.shown_at(rates, self.sfreq)
            if pace is None or pace.fastest <= self.pace.fastest:
                continue
            faster = replace(self, pace=pace, params=None)
            for signals in faster._excerpts(recording, FASTER_PROBES):
                if faster._score(signals.pick(range(min(len(signals.data), PROBED_CHANNELS)))) > OFFERED:
                    return rates
        return None

    def load(self, block: Block, recording: Recording) -> Signals:
        """Read a block. Our own method works on what lines, clocks and the responses to triggers leave of it."""
        signals = block.load(recording)
        if self.name == "paper":
            return signals
        return without_responses(complete(hold_aside(signals, self.pace)), self.pace)

    def detect(self, signals: Signals, known: HeartShapes | None = None) -> Detection:
        """Find the beats of a block: those of any heart, or of a known one."""
        if self.name == "paper":
            return Detection.of(detect_paper(signals, self.pace, self.native_params))
        if known is not None:
            return complete(detect_known(signals, self.pace, self.params, known))
        return complete(detect(signals, self.pace, self.params, self.expect_heart))

    def accept(self, signals: Signals, given: Beats, whole: bool) -> Detection:
        """Take a block's beats from a list, which is ``whole`` or may lack some. The paper uses it as it is."""
        if self.name == "paper" or not len(given):
            return Detection.of(given)
        return complete(detect_given(signals, self.pace, self.params, given, whole))

    def _excerpts(self, recording: Recording, count: int) -> Iterator[Signals]:
        """Up to ``count`` short stretches, spread over a recording."""
        length = min(round(PROBE_SECONDS * self.pace.scale * self.sfreq), recording.n_times)
        count = min(count, recording.n_times // length)
        for start in ((np.arange(count) + 0.5) / count * (recording.n_times - length)).astype(int).tolist():
            excerpt = recording.cropped(start, start + length)
            yield from (self.load(block, excerpt) for block in plan_blocks(excerpt, self.pace))

    def _score(self, signals: Signals) -> float:
        """The log-odds of the heart in some signals, or 0 if there is none."""
        found = replace(self, expect_heart=False).detect(signals)
        return min(found.score, MOST_SCORE) if len(found.beats) else 0.0
