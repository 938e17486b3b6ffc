"""The beats of a whole recording, block by block."""

from dataclasses import dataclass

import numpy as np

from .._base import spans
from .._base.arrays import Floats, Ints
from .._base.checks import METHODS, require_choice
from .._base.noise import median
from .._base.pace import Pace
from .._base.recording import Block, Recording, Signals
from .._base.steps import complete
from ..scalespace.params import SIParams, resolve_params
from ..sources.aside import hold_aside
from ..sources.beat_list import Beats
from ..sources.slopes import Grid
from .adaptive import detect
from .given import realign
from .landmark import Catalogue, Detection
from .paper import detect_paper

# Two blocks may place one beat this far apart, in an adult's seconds, and so on either side of their seam.
SEAM_SECONDS = 0.1
# A rate within this factor of a limit of ``heart_rate`` may be a faster or slower one in disguise.
CROWDING = 1.07


@dataclass(frozen=True)
class Method:
    """A caller's checked choice of method."""

    name: str
    pace: Pace
    params: SIParams | None
    sfreq: float

    @classmethod
    def checked(cls, method: str, heart_rate: object, params: SIParams | None, sfreq: float) -> "Method":
        """Validate the arguments that every entry point shares."""
        require_choice("method", method, METHODS)
        pace = Pace.checked(heart_rate, sfreq)
        resolve_params(params, sfreq, pace.scale)
        return cls(method, pace, params, float(sfreq))

    @property
    def native_params(self) -> SIParams:
        """The parameters at the recording's rate."""
        return resolve_params(self.params, self.sfreq, self.pace.scale)

    def load(self, block: Block, recording: Recording) -> Signals:
        """Read a block. Our own method works on what lines and clocks leave of it."""
        signals = block.load(recording)
        return signals if self.name == "paper" else complete(hold_aside(signals, self.pace))

    def detect(self, signals: Signals) -> Detection:
        """Find the beats of a block."""
        if self.name == "paper":
            return Detection.of(detect_paper(signals, self.pace, self.native_params))
        return complete(detect(signals, self.pace, self.params))

    def accept(self, signals: Signals, given: Floats) -> Detection:
        """Take a block's beats from a list. The paper uses it as it is."""
        if self.name == "paper":
            return Detection.of(Beats.at(given))
        seen = self.detect(signals)
        return Detection(realign(given, seen.beats, self.sfreq * self.pace.scale), seen.shapes)


class Series:
    """Collects the detections of successive blocks into one list of beats."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.catalogue = Catalogue(Grid.of(method.pace, method.sfreq))
        self.parts = [Beats.none()]

    def add(self, block: Block, detection: Detection) -> tuple[Beats, Beats]:
        """Add the next block's own beats. Returns all its beats, and its own, in its samples and our classes."""
        beats = self.catalogue.enter(detection)
        slack = SEAM_SECONDS * self.method.sfreq * self.method.pace.scale
        placed = beats.moved(block.to_recording(beats.positions))
        earliest = max(block.start - slack, self.parts[-1].positions.max(initial=-np.inf) + 2 * slack)
        own = (placed.positions >= earliest) & (placed.positions < block.stop + slack)
        self.parts.append(placed[own])
        return beats, beats[own]

    @property
    def beats(self) -> Beats:
        """The beats so far, in samples of the recording."""
        return Beats.merged(*self.parts)


def beats_per_minute(samples: Ints, sfreq: float) -> float:
    """The typical rate: over pairs of intervals, so that bigeminy has one. NaN for under three beats."""
    return 120 * sfreq / median((samples[2:] - samples[:-2]).astype(float)) if len(samples) > 2 else np.nan


def too_short(recording: Recording, pace: Pace) -> str:
    """Why a recording has no blocks."""
    seconds = (recording.n_times - spans.total(spans.within(recording.breaks, 0, recording.n_times))) / recording.sfreq
    if seconds < pace.min_seconds:
        return f"The recording lasts {seconds:.3g} s, and finding heartbeats takes at least {pace.min_seconds:.3g} s."
    return f"The recording is flat or missing but for under {pace.min_seconds:.3g} s, the least that shows a heartbeat."


def rate_notes(samples: Ints, method: Method) -> list[str]:
    """A warning if the rate found is at or near a limit of ``heart_rate``."""
    rate, pace = beats_per_minute(samples, method.sfreq), method.pace
    if rate > pace.fastest / CROWDING or rate < pace.slowest * CROWDING:
        return [
            f"The heart rate found, {rate:.0f} bpm, crowds a limit of heart_rate=({pace.slowest:g}, {pace.fastest:g}), "
            "so beats may be missed or added. Widen heart_rate."
        ]
    return []
