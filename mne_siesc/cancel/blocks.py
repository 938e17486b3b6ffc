"""Cancel the ECG in a recording of any length, one block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.recording import Block, Recording, Signals, plan_blocks
from .._base.threads import in_threads, serial_blas
from ..beats.across_blocks import Series, too_short, with_neighbours_help
from ..beats.concerns import DOUBTFUL, NOT_THE_SAME, Concern, contenders
from ..beats.detection import Detection
from ..beats.method import Method
from ..model.beats import Beats
from . import concerns
from .adaptive import Estimate, Learnt, estimate_channel
from .error.budget import Assessor, Budget, bin_samples
from .error.stated import StatedError
from .heart import Heart
from .listed import place_listed
from .paper import estimate_paper
from .records import BlockRecord, coverage_of
from .tally import Tally

# One block's estimate fades into the next over this time each way, for an adult.
FADE_SECONDS = 0.25

Hearts = dict[int, Floats]  # the heart's part of each channel of a block that has one
Taker = Callable[[int, slice, Floats], object]  # channel, span of the recording, what to subtract there


@dataclass(frozen=True)
class Cleaned:
    """One block, and what is to be subtracted from it."""

    block: Block
    signals: Signals
    detection: Detection
    hearts: Hearts
    known: Heart | None  # what it was cleaned with
    taught: Heart | None


@dataclass(frozen=True)
class Outcome:
    """What a whole pass found."""

    beats: Beats
    coverage: Floats  # per channel, the share of its recorded time in which it had a heart
    tally: Tally
    stated: StatedError
    heart: Heart | None  # from the block that taught most
    concerns: list[Concern]  # each of one channel, the largest first
    records: list[BlockRecord]
    lapses: Ints  # long stretches without beats, in blocks that have some
    advice: str  # what to try for the channels that have no heart


@dataclass
class Cancellation:
    """A recording and how to clean it. After one `run`, any span of the estimate can be had again."""

    recording: Recording
    method: Method
    given: Ints | None = None  # beats from the user
    lead: Recording | None = None  # or a channel to find them in
    known: Heart | None = None  # or the heart to look for
    _plans: dict[int, tuple[Beats, Heart | None]] = field(default_factory=dict)  # by the start of each block
    _recent: dict[int, Hearts] = field(default_factory=dict)

    def __post_init__(self) -> None:
        with serial_blas():
            if self.known is None:
                self.method = self.method.suited_to(self.lead or self.recording)
            else:
                self.method = replace(self.method, pace=self.known.pace)
        self.blocks = plan_blocks(
            self.recording, self.method.pace, any_length=self.known is not None or self.method.expect_heart
        )
        self.fade = round(FADE_SECONDS * self.recording.sfreq * self.method.pace.scale)
        self.bin_length = bin_samples(self.recording.n_times, self.recording.sfreq, self.method.pace)

    def run(
        self,
        take: Taker,
        *,
        measure: bool = False,
        n_jobs: int | None = None,
        on_block: Callable[[], object] = lambda: None,
    ) -> Outcome:
        """Go through the recording, and give ``take`` the estimate in parts that add up to it.

        With ``measure``, the outcome has the templates, the gaps and the spectra too.
        """
        recording = self.recording
        series = Series(self.method)
        tally = Tally(recording.n_channels, recording.sfreq, self.method.pace.scale)
        records: dict[int, BlockRecord] = {}
        heart = self.known
        channel_jobs = None if self.blocks[1:] else n_jobs
        with serial_blas():
            results = in_threads(lambda block: self._clean(block, self.known, channel_jobs), self.blocks, n_jobs)
            if self.given is None and self.lead is None and self.known is None:
                results = with_neighbours_help(results, lambda block, other: self._clean(block, other.taught, n_jobs))
            for done in results:
                block = done.block
                if block.start not in records:
                    on_block()
                self._plans[block.start] = done.detection.beats, done.known
                budgets = self._assess(done, measure, channel_jobs)
                records[block.start] = BlockRecord.of(block, done.signals, list(done.hearts), budgets, measure)
                own_beats = series.add(block, done.signals, done.detection)[1]
                if measure:
                    tally.add(done.signals, done.hearts, own_beats)
                if done.taught and self.known is None and (heart is None or done.taught.worth > heart.worth):
                    heart = done.taught
                self._hand_over(take, block, done.hearts, 0, recording.n_times)
                del done  # or one more block would be held
            return self._outcome(series, tally, heart, list(records.values()))

    def learn(self, n_jobs: int | None = None) -> Heart | None:
        """Only learn: the known heart, with what each block adds to it."""
        heart = self.known
        with serial_blas():
            for block in self.blocks:
                done = self._clean(block, None if self._is_supplied else heart, n_jobs)
                taught = done.taught
                if taught is None or not done.hearts or done.detection.unlike:
                    continue
                if heart is None or self._is_supplied:
                    # Supplied beats have classes and landmarks of their own in each block, which cannot be averaged.
                    heart = taught if heart is None or taught.worth > heart.worth else heart
                else:
                    heart = heart.pooled(taught)
        return heart

    def replay(self, take: Taker, start: int, stop: int) -> None:
        """Give ``take`` a span of the estimate again, computed from the beats that `run` found."""
        for block in self.blocks:
            if block.start - self.fade < stop and start < block.stop + self.fade:
                self._hand_over(take, block, self._recall(block), start, stop)

    def notes(self, outcome: Outcome, names: list[str]) -> list[str]:
        """What the user should be told."""
        if not self.blocks:
            return [f"{too_short(self.recording, self.method.pace)} It is returned unchanged."]
        unchanged = outcome.coverage == 0
        errors = outcome.stated.error
        notes = concerns.messages(outcome.concerns, names, self.recording.sfreq)
        if self.lead is not None and not len(outcome.beats):
            fact = "No heartbeat was found in ecg_ch, so the recording is returned unchanged."
        else:
            fact = f"No heartbeat was found in {', '.join(compress(names, unchanged))}: returned unchanged."
        if unchanged.any():
            most = np.fmax.reduce(errors[unchanged])
            bound = concerns.at_most(most, several=int(unchanged.sum()) > 1)
            notes.append((most, " ".join(filter(None, [fact, bound, outcome.advice]))))
        return [note for _, note in sorted(notes, key=lambda pair: -np.nan_to_num(pair[0]))]

    @property
    def _is_supplied(self) -> bool:
        """Whether the beats come from elsewhere than the signal."""
        return self.given is not None or self.lead is not None

    def _recall(self, block: Block) -> Hearts:
        """A block's estimate. The last two are kept, for reads across a seam, and the older makes room first."""
        hearts = self._recent.get(block.start)
        if hearts is None:
            self._recent = last = dict([*self._recent.items()][-1:])
            with serial_blas():
                signals = self.method.load(block, self.recording)
                hearts = self._estimate(signals, *self._plans[block.start], None)[0]
            self._recent = last | {block.start: hearts}
        return hearts

    def _outcome(self, series: Series, tally: Tally, heart: Heart | None, records: list[BlockRecord]) -> Outcome:
        beats = series.beats
        lapses = series.lapses
        recording = self.recording
        coverage = coverage_of(records, lapses, recording.n_channels)
        stated = StatedError.of(records, recording.n_channels, recording.n_times, self.bin_length)
        doubts = series.concerns(recording) if coverage.any() else []
        if self.known is not None and series.unlike:
            doubts.append(NOT_THE_SAME)
        found = concerns.by_effect(doubts, records, lapses, coverage, stated, self._is_supplied)
        if len(beats):
            advice = "If none is expected there, leave that out of picks=."
        elif self.lead is not None:
            advice = "That lead may be dead or loose. Leave out ecg_ch= to find the beats in the signal itself."
        elif self.known is not None:
            advice = "If this signal has one, it is not the heart that was learnt: clean it on its own."
        else:
            advice = series.advice(self.recording) if self.blocks else ""
        return Outcome(beats, coverage, tally, stated, heart, found, records, lapses, advice)

    def _clean(self, block: Block, known: Heart | None, n_jobs: int | None) -> Cleaned:
        signals = self.method.load(block, self.recording)
        detection = self._detect(block, signals, known)
        hearts, learnt = self._estimate(signals, detection.beats, known, n_jobs)
        taught = Heart(self.method.pace, detection.heart, learnt) if detection.heart else None
        return Cleaned(block, signals, detection, hearts, known, taught)

    def _assess(self, done: Cleaned, measure: bool, n_jobs: int | None) -> list[Budget]:
        """The error of each channel of a block."""
        found = done.detection
        pace = self.method.pace
        beats_known = done.known.worth[1] if done.known else 0
        assessor = Assessor(done.block, done.signals, found.beats, found.lapses, pace, self.bin_length, beats_known)
        # The size of a doubt goes into its warning, which should not depend on ``measure``.
        in_full = bool(found.score < DOUBTFUL or contenders(found) or len(found.lapses) or found.unlike)
        astray = self._is_supplied and any(assessor.may_hold_heart(*pair) for pair in done.hearts.items())
        unaided = self._unaided(done.signals, done.known, n_jobs) if astray else {}

        def work(channel: int) -> Budget:
            heart = done.hearts.get(channel)
            other = unaided.get(channel)
            return assessor.budget(channel, heart, other, measure=measure, in_full=in_full)

        return list(in_threads(work, range(len(done.signals.data)), n_jobs))

    def _unaided(self, signals: Signals, known: Heart | None, n_jobs: int | None) -> Hearts:
        """The estimate from the beats of the signal itself, as a check on beats from elsewhere."""
        beats = replace(self.method, name="adaptive").detect(signals, known.shapes if known else None).beats
        return self._estimate(signals, beats, known, n_jobs)[0] if len(beats) else {}

    def _detect(self, block: Block, signals: Signals, known: Heart | None) -> Detection:
        if self.given is not None and known is not None:
            return place_listed(signals, self.method, known.shapes, block.to_block(self.given))
        if self.given is not None:
            return self.method.accept(signals, Beats.at(block.to_block(self.given)), whole=True)
        if self.lead is None:
            return self.method.detect(signals, known.shapes if known else None)
        adaptive = replace(self.method, name="adaptive")
        in_lead = adaptive.detect(adaptive.load(block, replace(self.lead, kinds=frozenset({"ecg"}))))
        placed = self.method.accept(signals, in_lead.beats, whole=False)
        return replace(in_lead, beats=placed.beats, heart=placed.heart).with_lapses_of_its_beats()

    def _estimate(
        self, signals: Signals, beats: Beats, known: Heart | None, n_jobs: int | None
    ) -> tuple[Hearts, tuple[Learnt | None, ...]]:
        method = self.method
        channels = range(len(signals.data))
        if method.name == "paper":
            window = method.native_params.window
            parts = in_threads(lambda c: estimate_paper(signals, c, beats, method.pace, window), channels, n_jobs)
            hearts = {channel: heart for channel, heart in enumerate(parts) if heart is not None}
            for channel, heart in hearts.items():
                for start, stop in signals.missing[channel].tolist():
                    heart[start:stop] = 0
            return hearts, ()

        def work(channel: int) -> Estimate | None:
            return estimate_channel(signals, channel, beats, method.pace, known.channels[channel] if known else None)

        estimates = list(in_threads(work, channels, n_jobs))
        hearts = {channel: estimate.heart for channel, estimate in enumerate(estimates) if estimate}
        return hearts, tuple(estimate.learnt if estimate else None for estimate in estimates)

    def _hand_over(self, take: Taker, block: Block, hearts: Hearts, start: int, stop: int) -> None:
        """Give a block's share of the estimate from ``start`` to ``stop``: its fade in, its middle and its fade out."""
        fade_in = self.fade * (block.start > 0)
        fade_out = self.fade * (block.stop < self.recording.n_times)
        edges = [block.start - fade_in, block.start + fade_in, block.stop - fade_out, block.stop + fade_out]
        for (low, high), fading in zip(pairwise(edges), (True, False, True), strict=True):
            for span, part in block.overlaps(max(low, start), min(high, stop)):
                shares = np.interp(np.arange(span.start, span.stop) + 0.5, edges, [0, 1, 1, 0]) if fading else None
                for channel, heart in hearts.items():
                    take(channel, span, heart[part] if shares is None else heart[part] * shares)


def subtractor(data: Floats, first: int = 0) -> Taker:
    """A taker that cleans an array in place. The array starts at sample ``first`` of the recording."""

    def take(channel: int, span: slice, part: Floats) -> None:
        data[channel, span.start - first : span.stop - first] -= part

    return take
