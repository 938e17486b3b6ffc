"""Beats that the recording holds only in part, because a gap cuts them.

So little of such a beat may show that nobody can say where it is. Each place gets its probability, and the mean over
all places is subtracted. That is the whole template where the beat is clear, and fades to nothing where it is not.

Time runs towards an edge here: backwards, at the start of a piece. The whitener has then settled by the samples that
matter most.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.filters import convolve
from .._base.jit import kernel, summing_kernel
from .._base.noise import TINY
from .._base.recording import Segment
from .._base.windows import cut
from ..model.beats import Beats, gaps_around, nearest
from .templates import Model

# A beat with less than these times of signal before and after it cannot be placed by the detector.
ROOM_BEFORE_SECONDS = 0.1
ROOM_AFTER_SECONDS = 0.06
# One with less than this evidence needs this time each way: it may be the skirt of a beat that is cut.
SURE = 10.0
DOUBTFUL_SECONDS = 0.15
# It is sought from this far inside a piece to wherever its template still reaches in, over this much of the signal.
INSIDE_SECONDS = 0.16
WINDOW_SECONDS = 0.3
# It no longer reaches in once under this share of its energy does. A place with less chance than the last is left out.
NEGLIGIBLE = 1e-3
UNLIKELY = 1e-5
# Places are tried this many times a sample, for so many of the commonest classes.
PHASES = 2
CLASSES = 3
# A beat's size is within about this share of its template's.
SIZE_SD = 0.15
# An interval is within about this share of the usual one, or else, this often, anything beyond the refractory time.
INTERVAL_SD = 0.12
IRREGULAR = 0.25
# Where the detector or the user marked a beat, it is so many times likelier within about this time of the mark.
MARKED = 100.0
MARK_SECONDS = 0.01
# Real noise has longer tails than a Gaussian, so its samples count for only this share.
TEMPER = 0.6


def seen_whole(segment: Segment, beats: Beats, adult_second: float) -> Bools:
    """Which beats some channel shows with no gap near. The rest are left to `take_cut_beats`."""
    sure = beats.evidence > SURE
    first = np.rint(beats.positions - np.where(sure, ROOM_BEFORE_SECONDS, DOUBTFUL_SECONDS) * adult_second)
    last = np.rint(beats.positions + np.where(sure, ROOM_AFTER_SECONDS, DOUBTFUL_SECONDS) * adult_second)
    whole = np.zeros(len(beats), dtype=bool)
    for gaps in segment.gaps:
        whole |= gaps[:, 1].searchsorted(first, "right") == gaps[:, 0].searchsorted(last, "right")
        if whole.all():
            break
    return whole


@dataclass(frozen=True)
class Timing:
    """What is known of when the cut beats come, in samples of the lead."""

    marks: Floats  # where they were said to be
    refractory: float
    interval: float


def take_cut_beats(model: Model, timing: Timing) -> Floats:
    """Take the beats at both ends of each piece of the lead out of the model's residual, and return them."""
    cycles = model.cycles
    spectrum = model.spectrum
    lead = model.cycles.lead
    lengths = lead.pieces[:, 1] - lead.pieces[:, 0]
    taken = np.zeros(len(lead.x))
    window = lead.samples(WINDOW_SECONDS)
    inside = lead.samples(INSIDE_SECONDS)
    counted = np.minimum(np.maximum(lengths - spectrum.order, 0), window)
    counts = np.bincount(cycles.classes + 1, minlength=len(model.templates) + 1)[1 : CLASSES + 1] + 0.1
    shares = (counts / counts.sum() / PHASES).repeat(PHASES)[:, None]
    independent = TEMPER * spectrum.whitened.sum() ** 2 / (spectrum.whitened @ spectrum.whitened) / len(spectrum.power)
    for way, edges in ((1, lead.pieces[:, 1] - 1), (-1, lead.pieces[:, 0].copy())):
        strips, beyond = _strips(model, way, inside)
        sizes = cycles.sizes[nearest(edges.astype(float), cycles.positions)[0], None]
        rows = model.residual.take(edges[:, None] + way * np.arange(1 - window - spectrum.order, 1), mode="clip")
        priors = _priors(edges.astype(float), lengths, way, beyond, cycles.positions, timing, lead.second) * shares
        logs, gains = np.zeros((2, *priors.shape))
        white = _whitened(rows / sizes, model)
        white_strips = _whitened(strips, model)
        _fit_places(white, counted, white_strips, independent, logs, gains)
        amounts = _posterior(logs, priors) * np.minimum(np.maximum(gains, 0), 1 + 3 * SIZE_SD) * sizes[:, None]
        _move_beats(amounts, strips, edges, np.minimum(lengths, cycles.length), way, model.residual, taken)
    return taken


def _strips(model: Model, way: int, inside: int) -> tuple[Floats, Floats]:
    """A strip of template for each class and phase, and how far beyond the edge each of its places puts the beat.

    The last place shows the strip up to its end, and each place before it up to one sample sooner.
    """
    cycles = model.cycles
    templates = model.templates[:CLASSES, ::way].copy()
    before = cycles.before if way > 0 else cycles.length - 1 - cycles.before
    energy = (templates**2).sum(axis=0).cumsum()
    furthest = max(1, before - int(energy.searchsorted(NEGLIGIBLE * energy[-1])))
    lead_in = cycles.length + furthest
    phases = np.arange(PHASES) / PHASES
    strips = np.concatenate([cut(row, before - lead_in - phases, lead_in + inside + 1) for row in templates])
    return strips, np.arange(furthest, -inside - 1, -1) + np.concatenate([phases] * len(templates))[:, None]


def _priors(
    edges: Floats, lengths: Ints, way: int, beyond: Floats, positions: Floats, timing: Timing, adult_second: float
) -> Floats:
    """The chance of a beat in the sample at each place, from the nearest beats that were seen whole."""
    behind, ahead = (side[:, None, None] for side in gaps_around(edges, positions)[::way])
    since = np.abs(behind + beyond)
    until = np.abs(ahead - beyond)
    linked = (since < np.minimum(until, 1.5 * timing.interval)) & (behind < lengths[:, None, None])
    usual = np.exp(-0.5 * ((since / timing.interval - 1) / INTERVAL_SD) ** 2) / (INTERVAL_SD * math.sqrt(2 * math.pi))
    priors = np.where(linked, IRREGULAR + (1 - IRREGULAR) * usual, 1) / timing.interval
    priors *= np.minimum(since, until) > timing.refractory
    if len(timing.marks):
        marks = way * (timing.marks[nearest(edges, timing.marks)[0]] - edges)
        off = (marks[:, None, None] - beyond) / (MARK_SECONDS * adult_second)
        priors *= 1 + MARKED * np.exp(-0.5 * off**2)
    return priors


def _posterior(logs: Floats, priors: Floats) -> Floats:
    """The probability of each place at each edge. There may also be no beat."""
    logs = np.where(priors > 0, logs, 0)
    best = np.maximum(logs.max(axis=(1, 2), keepdims=True), 0)
    odds = priors * np.exp(logs - best)
    none = np.maximum(1 - priors.sum(axis=(1, 2), keepdims=True), IRREGULAR) * np.exp(-best)
    return odds / (odds.sum(axis=(1, 2), keepdims=True) + none)


def _whitened(rows: Floats, model: Model) -> Floats:
    """The first samples of each row are spoilt by the row before."""
    return convolve(rows.ravel(), model.spectrum.whitener).reshape(rows.shape)


@summing_kernel
def _fit_places(white: Floats, counted: Ints, strips: Floats, independent: float, logs: Floats, gains: Floats) -> None:
    # The log-likelihood of each place over that of no beat, and its likeliest size, from the last `counted` samples.
    # The noise is whatever a beat there would leave, so a burst at the edge is no evidence for any.
    n_places = logs.shape[2]
    for edge in range(len(white)):
        length = np.uint64(counted[edge])
        first = np.uint64(white.shape[1] - counted[edge])
        count = independent * counted[edge] + 1e-9
        for strip in range(len(strips)):
            for place in range(n_places):
                at = np.uint64(strips.shape[1] - n_places + 1 + place - counted[edge])
                total = 1e-100
                match = 0.0
                energy = 0.0
                for i in range(length):
                    y = white[edge, first + i]
                    shape = strips[strip, at + i]
                    total = total + y * y
                    match = match + y * shape
                    energy = energy + shape * shape
                stiffness = max(total - match * match / (energy + TINY), 1e-6 * total) / (count * SIZE_SD * SIZE_SD)
                gain = (match + stiffness) / (energy + stiffness)
                left = total - gain * (2 * match - gain * energy) + stiffness * (gain - 1) * (gain - 1)
                fit = count * math.log(max(left / total, 1e-12)) + math.log(1 + energy / stiffness)
                logs[edge, strip, place] = -fit / 2
                gains[edge, strip, place] = gain


@kernel
def _move_beats(
    amounts: Floats, strips: Floats, edges: Ints, lengths: Ints, way: int, source: Floats, target: Floats
) -> None:
    # Move the sum of what the places show, each times its amount, over `lengths` samples up to each edge.
    n_places = amounts.shape[2]
    for edge in range(len(edges)):
        for strip in range(len(strips)):
            for place in range(n_places):
                amount = amounts[edge, strip, place]
                last = strips.shape[1] - n_places + place
                if amount > UNLIKELY:
                    for back in range(lengths[edge]):
                        value = amount * strips[strip, np.uint64(last - back)]
                        at = np.uint64(edges[edge] - way * back)
                        source[at] -= value
                        target[at] += value
