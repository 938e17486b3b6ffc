"""Cancel the ECG in a recording of any length, one block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress, pairwise

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.recording import Block
from .._base.threads import serial_blas
from ..beats.concerns import FLAT, NO_HEART, Code, Concern, not_the_same
from ..beats.prior import Prior
from ..cancel import concerns
from ..cancel.error.account import Account
from ..cancel.tally import locked_ratios, removed_sums, template_offsets
from ..model.beats import Beats
from ..model.heart import Heart, pooled_hearts
from .assess import accounts_of
from .beat_list import BeatList, too_short
from .block import estimate
from .walk import Walk

# One block's estimate fades into the next over this time each way, for an adult.
FADE_SECONDS = 0.25

DEAD_LEAD = "No heartbeat was found in ecg_ch, which may be dead or loose, so it was not used."
LOST_REFERENCE = (
    "The channels depended on each other, as under an average reference or a projector, and no longer do so exactly. "
    "Set the reference again, or clean before you set it or apply a projector."
)

Estimates = dict[int, Floats]  # the heart's part of each channel of a block that has one
Taker = Callable[[int, slice, Floats], object]  # channel, span of the recording, what to subtract there


@dataclass(frozen=True)
class Outcome:
    """What a whole pass found."""

    beats: Beats
    heart: Heart | None  # the known one, or else the sum of what the blocks taught
    accounts: list[list[Account]]  # of each channel, in each block
    coverage: Floats  # per channel, the share of its recorded time in which it had a heart
    errors: Floats  # per channel, the power of its error over that of its EMG
    concerns: list[list[Concern]]  # of each channel, the largest first
    notes: list[RuntimeWarning]  # what the user should be told, the largest effect first
    offsets: Ints  # the samples of a template, from its beat
    sums: list[Floats]  # each block's `removed_sums`
    ratios: list[Floats]  # and its `locked_ratios`


@dataclass
class Cleaning:
    """A walk that subtracts. After one `run`, any span of the estimate can be had again."""

    walk: Walk
    learnt_from: str = ""  # what the walk's known heart is called in a warning
    _plans: dict[int, tuple[Prior, Beats]] = field(default_factory=dict)  # by the start of each block
    _recent: dict[int, Estimates] = field(default_factory=dict)

    def run(
        self,
        take: Taker,
        names: list[str] | None = None,
        measure: bool = False,
        n_jobs: int | None = None,
        on_block: Callable[[], object] = int,
    ) -> Outcome:
        """Go through the recording, and give ``take`` the estimate in parts that add up to it.

        With ``names`` for the channels, the outcome has the error and what to tell of it. With ``measure`` as well, it
        has the spectra and the tallies.
        """
        recording = self.walk.recording
        second = recording.sfreq * self.walk.method.pace.scale
        channels = range(recording.n_channels)
        found = BeatList(self.walk)
        by_block: dict[int, list[Account]] = {}
        sums = []
        ratios = [np.zeros((2, len(channels), 0))]
        heart = None
        lost_reference = False
        for block, result in self.walk.results(n_jobs=n_jobs):
            if block.start not in by_block:
                on_block()
            self._plans[block.start] = result.prior, result.detection.beats
            by_block[block.start] = accounts_of(block, result, bool(names), measure)
            lost_reference |= bool(names) and concerns.breaks_a_reference(result.segment.original, result.estimates)
            own_beats = found.add(block, result)[1]
            if measure:
                hearts = [result.estimates.get(channel, np.zeros(0)) for channel in channels]
                sums.append(removed_sums(hearts, own_beats, second))
                ratios.append(locked_ratios(result.segment, hearts, own_beats, second))
                del hearts
            heart = pooled_hearts(heart, result.heart)
            self._hand_over(take, block, result.estimates, 0, recording.n_times)
            del result  # or one more block would be held
        if not found.unlike:
            heart = self.walk.heart or heart
        accounts = [[by_block[start][channel] for start in sorted(by_block)] for channel in channels]
        recorded = np.array([sum(spans.total(one.recorded) for one in own) for own in accounts])
        unchanged = [sum(spans.shared(one.recorded, one.unchanged).sum() for one in own) for own in accounts]
        coverage = (recorded - unchanged) / np.maximum(recorded, 1)
        outcome = Outcome(
            found.beats,
            heart,
            accounts,
            coverage,
            np.full(len(channels), np.nan),
            [],
            [],
            template_offsets(second),
            sums,
            ratios,
        )
        if names:
            self._judge(outcome, found, names, recorded == 0, lost_reference)
        return outcome

    def replay(self, take: Taker, start: int, stop: int) -> None:
        """Give ``take`` a span of the estimate again, computed from the beats that `run` found."""
        for block in self.walk.blocks:
            if block.start - self._fade < stop and start < block.stop + self._fade:
                self._hand_over(take, block, self._recall(block), start, stop)

    @property
    def _fade(self) -> int:
        return round(FADE_SECONDS * self.walk.recording.sfreq * self.walk.method.pace.scale)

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

    def _judge(self, outcome: Outcome, found: BeatList, names: list[str], flat: Bools, lost_reference: bool) -> None:
        """Fill in the errors, the concerns and the notes of an outcome."""
        recording = self.walk.recording
        errors = outcome.errors
        doubts = found.concerns() if outcome.coverage.any() else []
        if found.unlike:
            doubts.append(not_the_same(self.learnt_from))
        supplied = recording.marks is not None or recording.lead is not None
        for channel, accounts in enumerate(outcome.accounts):
            errors[channel], own = concerns.of_channel(accounts, outcome.coverage[channel], doubts, supplied)
            outcome.concerns.append(own)
        sizes = concerns.warnings_of(outcome.concerns, names, recording.sfreq)

        def tell(channels: Bools, code: Code, cause: str, text: str, size: float = 0) -> None:
            if channels.any():
                sizes[code.warning(text.replace("{}", ", ".join(compress(names, channels)), 1))] = size
            for own in compress(outcome.concerns, channels):
                own.append(Concern(code, cause, ""))

        heartless = (outcome.coverage == 0) & ~flat
        if not self.walk.blocks:
            code, why = too_short(self.walk)
            tell(flat, code, FLAT if code is Code.FLAT else NO_HEART, f"{why} It is returned unchanged.")
        else:
            tell(flat, Code.FLAT, FLAT, "The signal is flat or missing in {}: returned unchanged. Check the electrode.")
        if heartless.any():
            searched = not outcome.beats and recording.marks is None
            advice = found.advice() if searched else "If none is expected there, leave that out of picks=."
            code = Code.NO_HEART
            if searched and found.faster:
                # The bound is for a heart in the range of rates that was searched.
                code = Code.FASTER_HEART
                errors[:] = np.nan
            most = np.fmax.reduce(errors[heartless])
            words = [
                "No heartbeat was found in {}: returned unchanged.",
                concerns.at_most(most, int(heartless.sum()) > 1),
                advice,
            ]
            tell(heartless, code, NO_HEART, " ".join(filter(None, words)), np.nan_to_num(most))
        if recording.lead and self._plans and not any(prior.marks for prior, _ in self._plans.values()):
            sizes[Code.DEAD_LEAD.warning(DEAD_LEAD)] = np.inf
        if lost_reference:
            sizes[Code.REFERENCE.warning(LOST_REFERENCE)] = 0
        outcome.notes.extend(sorted(sizes, key=lambda note: -sizes[note]))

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
