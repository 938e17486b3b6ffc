"""Cancel the ECG in a recording of any length, one block at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.recording import Block, Recording, Signals, plan_blocks
from .._base.threads import in_threads, serial_blas
from ..beats.across_blocks import Method, Series, rate_notes, too_short
from ..beats.landmark import Detection
from ..sources.beat_list import Beats
from .adaptive import estimate_adaptive
from .paper import estimate_paper
from .tally import Tally

# One block's estimate fades into the next over this time each way, for an adult.
FADE_SECONDS = 0.25
# A channel with a heart for less than this share of its time is warned of, and needs a look.
MIN_COVERAGE = 0.9

Hearts = dict[int, Floats]  # the heart's part of each channel of a block that has one
Taker = Callable[[int, slice, Floats], object]  # channel, span of the recording, what to subtract there


@dataclass(frozen=True)
class Outcome:
    """What a whole pass found."""

    beats: Beats
    coverage: Floats  # per channel, the share of its recorded time in which it had a heart
    tally: Tally | None


@dataclass
class Cancellation:
    """A recording and how to clean it. After one `run`, any span of the estimate can be had again."""

    recording: Recording
    method: Method
    given: Ints | None = None  # beats from the user
    lead: Recording | None = None  # or a channel to find them in
    _beats: list[Beats] = field(default_factory=list)
    _recent: dict[int, Hearts] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.blocks = plan_blocks(self.recording, self.method.pace)
        self.fade = round(FADE_SECONDS * self.recording.sfreq * self.method.pace.scale)

    def run(
        self,
        take: Taker,
        *,
        measure: bool = False,
        n_jobs: int | None = None,
        on_block: Callable[[], object] = lambda: None,
    ) -> Outcome:
        """Go through the recording, and give ``take`` the estimate in parts that add up to it."""
        recording, series = self.recording, Series(self.method)
        tally = Tally(recording.n_channels, recording.sfreq, self.method.pace.scale) if measure else None
        hearted, recorded = np.zeros((2, recording.n_channels))

        def work(block: Block) -> tuple[Block, Signals, Detection, Hearts]:
            signals = self.method.load(block, recording)
            detection = self._detect(block, signals)
            return (
                block,
                signals,
                detection,
                self._estimate(signals, detection.beats, None if self.blocks[1:] else n_jobs),
            )

        with serial_blas():
            for block, signals, detection, hearts in in_threads(work, self.blocks, n_jobs):
                self._beats.append(detection.beats)
                own = series.add(block, detection)[1]
                lengths = np.array([signals.data.shape[1] - spans.total(gaps) for gaps in signals.gaps])
                recorded += lengths
                hearted[list(hearts)] += lengths[list(hearts)]
                if tally:
                    tally.add(signals, hearts, own)
                self._hand_over(take, block, hearts, 0, recording.n_times)
                on_block()
                del signals, hearts  # or two blocks would be held at once
        return Outcome(series.beats, hearted / np.maximum(recorded, 1), tally)

    def replay(self, take: Taker, start: int, stop: int) -> None:
        """Give ``take`` a span of the estimate again, computed from the beats that `run` found."""
        for index, block in enumerate(self.blocks):
            if block.start - self.fade < stop and start < block.stop + self.fade:
                hearts = self._recent.get(index)
                if hearts is None:
                    with serial_blas():
                        hearts = self._estimate(self.method.load(block, self.recording), self._beats[index], None)
                    self._recent = dict([*self._recent.items()][-1:]) | {index: hearts}
                self._hand_over(take, block, hearts, start, stop)

    def notes(self, outcome: Outcome, names: list[str]) -> list[str]:
        """What the user should be told."""
        if not self.blocks:
            return [f"{too_short(self.recording, self.method.pace)} It is returned unchanged."]
        notes = rate_notes(outcome.beats.samples, self.method) if self.given is None else []
        if self.lead is not None and not len(outcome.beats):
            return ["No heartbeat was found in ecg_ch, so the recording is returned unchanged."]
        if none := [name for name, share in zip(names, outcome.coverage, strict=True) if share == 0]:
            notes.append(f"No heartbeat was found in {', '.join(none)}: returned unchanged.")
        if some := [
            f"{name} ({share:.0%})"
            for name, share in zip(names, outcome.coverage, strict=True)
            if 0 < share < MIN_COVERAGE
        ]:
            notes.append(f"A heartbeat was found in only part of {', '.join(some)}. The rest is returned unchanged.")
        return notes

    def _detect(self, block: Block, signals: Signals) -> Detection:
        if self.given is not None:
            return self.method.accept(signals, block.to_block(self.given))
        if self.lead is not None:
            adaptive = replace(self.method, name="adaptive")
            return adaptive.detect(adaptive.load(block, self.lead))
        return self.method.detect(signals)

    def _estimate(self, signals: Signals, beats: Beats, n_jobs: int | None) -> Hearts:
        method = self.method

        def work(channel: int) -> Floats | None:
            if method.name == "paper":
                return estimate_paper(signals, channel, beats, method.pace, method.native_params.window)
            return estimate_adaptive(signals, channel, beats, method.pace)

        estimates = in_threads(work, range(len(signals.data)), n_jobs)
        hearts = {channel: heart for channel, heart in enumerate(estimates) if heart is not None}
        for channel, heart in hearts.items():
            for start, stop in signals.missing[channel].tolist():
                heart[start:stop] = 0
        return hearts

    def _hand_over(self, take: Taker, block: Block, hearts: Hearts, start: int, stop: int) -> None:
        """Give a block's share of the estimate from ``start`` to ``stop``: its fade in, its middle and its fade out."""
        fade_in, fade_out = self.fade * (block.start > 0), self.fade * (block.stop < self.recording.n_times)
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
