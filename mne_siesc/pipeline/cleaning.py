"""Cancel the ECG in a recording of any length, one block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.recording import Block
from .._base.threads import serial_blas
from ..beats.concerns import DOUBTFUL, Concern, contenders, not_the_same
from ..beats.prior import Prior
from ..cancel import concerns
from ..cancel.error.budget import Assessor, Budget, bin_samples
from ..cancel.error.stated import StatedError
from ..cancel.records import BlockRecord, coverage_of
from ..cancel.tally import Tally
from ..model.beats import Beats
from ..model.heart import Heart, pooled_hearts
from .beat_list import BeatList, too_short
from .block import BlockResult, estimate
from .walk import Walk

# One block's estimate fades into the next over this time each way, for an adult.
FADE_SECONDS = 0.25

Estimates = dict[int, Floats]  # the heart's part of each channel of a block that has one
Taker = Callable[[int, slice, Floats], object]  # channel, span of the recording, what to subtract there


@dataclass(frozen=True)
class Outcome:
    """What a whole pass found."""

    beats: Beats
    coverage: Floats  # per channel, the share of its recorded time in which it had a heart
    tally: Tally
    stated: StatedError
    heart: Heart | None  # the known one, or else the sum of what the blocks taught
    concerns: list[Concern]  # each of one channel, the largest first
    records: list[BlockRecord]
    lapses: Ints  # long stretches without beats, in blocks that have some
    advice: str  # what to try for the channels that have no heart


@dataclass
class Cleaning:
    """A walk that subtracts. After one `run`, any span of the estimate can be had again."""

    walk: Walk
    learnt_from: str = ""  # what the walk's known heart is called in a warning
    _plans: dict[int, tuple[Prior, Beats]] = field(default_factory=dict)  # by the start of each block
    _recent: dict[int, Estimates] = field(default_factory=dict)

    def run(
        self, take: Taker, *, measure: bool = False, n_jobs: int | None = None, on_block: Callable[[], object] = int
    ) -> Outcome:
        """Go through the recording, and give ``take`` the estimate in parts that add up to it.

        With ``measure``, the outcome has the templates, the gaps and the spectra too.
        """
        recording = self.walk.recording
        found = BeatList(self.walk)
        tally = Tally(recording.n_channels, recording.sfreq, self.walk.method.pace.scale)
        records: dict[int, BlockRecord] = {}
        heart = None
        for block, result in self.walk.results(n_jobs=n_jobs):
            if block.start not in records:
                on_block()
            self._plans[block.start] = result.prior, result.detection.beats
            budgets = self._assess(block, result, measure)
            records[block.start] = BlockRecord.of(block, result.segment, list(result.estimates), budgets, measure)
            own_beats = found.add(block, result)[1]
            if measure:
                tally.add(result.segment, result.estimates, own_beats)
            heart = pooled_hearts(heart, result.heart)
            self._hand_over(take, block, result.estimates, 0, recording.n_times)
            del result  # or one more block would be held
        if not found.unlike:
            heart = self.walk.heart or heart
        return self._outcome(found, tally, heart, list(records.values()))

    def replay(self, take: Taker, start: int, stop: int) -> None:
        """Give ``take`` a span of the estimate again, computed from the beats that `run` found."""
        for block in self.walk.blocks:
            if block.start - self._fade < stop and start < block.stop + self._fade:
                self._hand_over(take, block, self._recall(block), start, stop)

    def notes(self, outcome: Outcome, names: list[str]) -> list[str]:
        """What the user should be told."""
        if not self.walk.blocks:
            return [f"{too_short(self.walk)} It is returned unchanged."]
        unchanged = outcome.coverage == 0
        notes = concerns.messages(outcome.concerns, names, self.walk.recording.sfreq)
        if self.walk.recording.lead and not any(prior.marks for prior, _ in self._plans.values()):
            notes.append((np.inf, "No heartbeat was found in ecg_ch, which may be dead or loose, so it was not used."))
        if unchanged.any():
            fact = f"No heartbeat was found in {', '.join(compress(names, unchanged))}: returned unchanged."
            most = np.fmax.reduce(outcome.stated.error[unchanged])
            bound = concerns.at_most(most, several=int(unchanged.sum()) > 1)
            notes.append((most, " ".join(filter(None, [fact, bound, outcome.advice]))))
        return [note for _, note in sorted(notes, key=lambda pair: -np.nan_to_num(pair[0]))]

    @property
    def _fade(self) -> int:
        return round(FADE_SECONDS * self.walk.recording.sfreq * self.walk.method.pace.scale)

    @property
    def _bin_length(self) -> int:
        return bin_samples(self.walk.recording.n_times, self.walk.recording.sfreq, self.walk.method.pace)

    def _recall(self, block: Block) -> Estimates:
        """A block's estimate. The last two are kept, for reads across a seam, and the older makes room first."""
        estimates = self._recent.get(block.start)
        if estimates is None:
            self._recent = last = dict([*self._recent.items()][-1:])
            prior, beats = self._plans[block.start]
            with serial_blas():
                estimates = estimate(self.walk.load(block, self.walk.recording), prior, self.walk.method.name, beats)[0]
            self._recent = last | {block.start: estimates}
        return estimates

    def _outcome(self, found: BeatList, tally: Tally, heart: Heart | None, records: list[BlockRecord]) -> Outcome:
        recording = self.walk.recording
        beats = found.beats
        lapses = found.lapses
        coverage = coverage_of(records, lapses, recording.n_channels)
        stated = StatedError.of(records, recording.n_channels, recording.n_times, self._bin_length)
        doubts = found.concerns() if coverage.any() else []
        if found.unlike:
            doubts.append(not_the_same(self.learnt_from))
        supplied = recording.marks is not None or recording.lead is not None
        told = concerns.by_effect(doubts, records, lapses, coverage, stated, supplied)
        advice = "If none is expected there, leave that out of picks=."
        if not beats and self.walk.blocks:
            advice = found.advice()
        return Outcome(beats, coverage, tally, stated, heart, told, records, lapses, advice)

    def _assess(self, block: Block, result: BlockResult, measure: bool) -> list[Budget]:
        """The error of each channel of a block."""
        found = result.detection
        known = result.prior.heart.n_beats.max() if result.prior.heart else 0
        assessor = Assessor(
            block, result.segment, found.beats, found.lapses, result.prior.pace, self._bin_length, known
        )
        # The size of a doubt goes into its warning, which should not depend on ``measure``.
        in_full = bool(found.log_odds < DOUBTFUL or contenders(found) or len(found.lapses) or found.unlike)
        return [
            assessor.budget(channel, result.estimates.get(channel), None, measure=measure, in_full=in_full)
            for channel in range(len(result.segment.data))
        ]

    def _hand_over(self, take: Taker, block: Block, estimates: Estimates, start: int, stop: int) -> None:
        """Give a block's share of the estimate from ``start`` to ``stop``: its fade in, its middle and its fade out."""
        fade_in = self._fade if block.start > 0 else 0
        fade_out = self._fade if block.stop < self.walk.recording.n_times else 0
        edges = [block.start - fade_in, block.start + fade_in, block.stop - fade_out, block.stop + fade_out]
        for (low, high), fading in zip(pairwise(edges), (True, False, True), strict=True):
            for span, part in block.overlaps(max(low, start), min(high, stop)):
                shares = np.interp(np.arange(span.start, span.stop) + 0.5, edges, [0, 1, 1, 0]) if fading else None
                for channel, heart in estimates.items():
                    take(channel, span, heart[part] if shares is None else heart[part] * shares)


def subtractor(data: Floats, first: int = 0) -> Taker:
    """A taker that cleans an array in place. The array starts at sample ``first`` of the recording."""

    def take(channel: int, span: slice, part: Floats) -> None:
        data[channel, span.start - first : span.stop - first] -= part

    return take
