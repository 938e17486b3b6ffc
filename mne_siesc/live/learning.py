"""One look at the recent ticks: the offline path, and from its result what the posterior needs."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import spans
from .._base.arrays import Floats
from .._base.noise import TINY, median
from .._base.recording import Recording
from .._base.windows import add_rows, cut, taper
from ..beats.prior import Detection, OtherSource
from ..model.beats import ODD, Beats
from ..model.heart import BEFORE_SECONDS, Heart
from ..pipeline.block import BlockResult
from ..pipeline.method import Method
from ..pipeline.walk import Walk
from .posterior import Prior
from .priors import WHITENER_SECONDS, ChannelPrior, Noise, assemble, learn_channel_prior
from .ticks import Ticks

# The posterior follows so many classes of beat.
MOST_CLASSES = 5
# Another source's wave fades in and out over this time.
FADE_SECONDS = 0.03
# A channel shows it if its mean has this many times the energy that noise would leave in it.
STRICTNESS = 3.0


@dataclass(frozen=True)
class Knowledge:
    """What a stream knows of the heart, of one other source if there is any, and of the noise."""

    heart: Prior
    other: Prior | None
    whiteners: Floats

    @classmethod
    def from_heart(cls, heart: Heart, ticks: Ticks) -> "Knowledge":
        """What to start with, before any signal. The beats are taken to keep the rate at which they were learnt."""
        templates = heart.templates[:MOST_CLASSES]
        classes = np.append(np.arange(len(templates))[::-1], [0, 0])
        interval = heart.interval if np.isfinite(heart.interval) else ticks.second
        beats = Beats.at(interval * np.arange(len(classes), dtype=np.float64)).relabelled(classes)
        noises = {row: Noise.assumed(templates[0, row], ticks) for row in np.flatnonzero(heart.n_beats).tolist()}
        return cls.of(templates, beats, noises, ticks)

    @classmethod
    def of(cls, templates: Floats, beats: Beats, noises: dict[int, Noise], ticks: Ticks) -> "Knowledge":
        """From templates (n_classes, n_channels, length), their beats, and the noise of the channels that show them."""
        lead_in = ticks.samples(BEFORE_SECONDS) - ticks.before
        parts = {row: learn_channel_prior(templates[:, row], lead_in, beats, noises[row], ticks) for row in noises}
        whiteners = np.zeros((templates.shape[1], len(next(iter(noises.values())).whitener)))
        whiteners[list(noises)] = [noise.whitener for noise in noises.values()]
        return cls(assemble(parts, templates.shape[1], lead_in, beats, ticks), None, whiteners)


@dataclass(frozen=True)
class Finding:
    """The outcome of a look that found a heart."""

    knowledge: Knowledge
    detection: Detection
    heart: Heart


def learn(history: Floats, ticks: Ticks, known: Heart | None) -> Finding | None:
    """Learn from the recent ticks. There is nothing to know if they show no heart."""
    method = Method("adaptive", ticks.pace, None, ticks.sfreq)
    for _, result in Walk(Recording.of(history, ticks.sfreq), method, _without_spikes(known)).results():
        if (heart := _without_spikes(result.heart)) and len(result.detection.beats) > 1:
            return Finding(_knowledge(result, heart, ticks), result.detection, heart)
    return None


def _without_spikes(heart: Heart | None) -> Heart | None:
    """Pacing spikes are at the recording's own rate, and ticks do not show them so."""
    return heart and replace(heart, spikes=((),) * len(heart.spikes))


def _knowledge(result: BlockResult, heart: Heart, ticks: Ticks) -> Knowledge:
    segment = result.segment
    beats = result.detection.beats
    beats = beats.relabelled(np.where(beats.classes < MOST_CLASSES, beats.classes, ODD))
    templates = heart.templates[: max(beats.n_classes, 1)]
    other = max(result.detection.others, key=lambda source: source.energy, default=None)
    waves = Beats.at(other.positions) if other else Beats.none()
    noises: dict[int, Noise] = {}
    others: dict[int, ChannelPrior] = {}
    for row in np.flatnonzero(heart.n_beats).tolist():
        rest = segment.data[row] - median(segment.data[row, ::16])
        add_rows(rest, templates[:, row], beats.positions - ticks.samples(BEFORE_SECONDS), beats.classes, -1.0)
        wave = _other_template(rest, other, ticks) if other and len(waves) > 1 else None
        if other and wave is not None:
            add_rows(rest, wave[None], waves.positions - ticks.before, waves.classes, -other.sizes)
        # Hum rings in the whitener for its whole length after a gap, and would pass for variation of the beats there.
        recorded = spans.outside(segment.gaps[row], len(rest), after=ticks.samples(WHITENER_SECONDS))
        noises[row] = Noise.of(rest, segment.original[row] - segment.data[row], recorded, beats, ticks)
        if other and wave is not None:
            others[row] = learn_channel_prior(wave[None], 0, waves, noises[row], ticks, other.sizes)
    second = assemble(others, len(segment.data), 0, waves, ticks) if others else None
    return replace(Knowledge.of(templates, beats, noises, ticks), other=second)


def _other_template(rest: Floats, other: OtherSource, ticks: Ticks) -> Floats | None:
    """Another source's wave in one channel, over a guess's window. None if the channel does not show it."""
    fade = ticks.samples(FADE_SECONDS)
    sizes = other.sizes
    rows = cut(rest, other.positions - ticks.before, ticks.length)
    ends = rows[:, :fade].mean(axis=1), rows[:, -fade:].mean(axis=1)
    rows = (rows - np.linspace(*ends, ticks.length, axis=1)) * taper(ticks.length, fade, fade)
    # Rows that fit the mean badly, as in a burst, count less.
    misfits = ((rows - sizes[:, None] * (sizes @ rows / (sizes @ sizes))) ** 2).sum(axis=1)
    weights = sizes / (misfits + np.median(misfits) + TINY**0.5)
    wave = weights @ rows / (weights @ sizes)
    return wave if wave @ wave * (sizes @ sizes) > STRICTNESS * np.median(misfits) else None
