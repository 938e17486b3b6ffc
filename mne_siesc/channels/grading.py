"""Grade each lead in each window, by how much of it repeats with the common beats."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats
from .._base.filters import RESAMPLING_REACH, decimate, interpolate, smooth
from .._base.noise import TINY
from .._base.pace import Pace
from .._base.recording import Segment
from ..model.beats import Beats
from ..model.cycles import Lead
from ..model.heart import AFTER_SECONDS
from .repeating import Parts

MIN_BEATS = 3
# An adult's ECG has next to no power above half this rate.
GRADING_SFREQ = 250.0
# A lead is judged in a window if at least this share of it was recorded.
MIN_RECORDED = 0.3
# What the templates leave is compared with so many other leads, each with at least this ratio of signal to noise.
WITNESSES, WITNESS_RATIO = 8, 4.0
# Wander below this frequency, for an adult, hides no beat from a reader.
WANDER_HERTZ = 2.0
# What clean leads predict is the heart's variation, or the noise of an electrode that they share, as limb leads do.
# So only this share of it, in dB, is forgiven. Chosen with `NOISY_DB` on the CinC 2011 leads and on added noise.
FORGIVEN = 0.25
LIMIT_DB = 60.0


@dataclass(frozen=True)
class Grades:
    """Two ratios for each lead of a window, in dB. NaN where a lead cannot be judged."""

    snr: Floats  # over the whole band, leaving out what clean leads predict
    clarity: Floats  # without the wander: how well the beats can be read


class Grader:
    """The leads of one block and their common beats. Each window gets templates of its own."""

    def __init__(self, segment: Segment, beats: Beats, pace: Pace) -> None:
        self.segment, self.beats, self.pace = segment, beats, pace
        self.leads = [Lead.of(segment, channel, pace, GRADING_SFREQ) for channel in range(len(segment.data))]

    def grade(self, start: int, stop: int) -> Grades:
        """Grade the leads between two samples of the block."""
        factor, positions = self.leads[0].factor, self.beats.positions
        window = slice(start // factor, stop // factor)
        leads = [replace(lead, x=lead.x[window], recorded=lead.recorded[window]) for lead in self.leads]
        judged = np.array([lead.recorded.mean() >= MIN_RECORDED for lead in leads])
        if np.count_nonzero((positions >= start) & (positions < stop)) < MIN_BEATS:
            lowest = np.where(judged & self._should_hold_beats(leads), -LIMIT_DB, np.nan)
            return Grades(lowest, lowest)
        reach = AFTER_SECONDS * self.leads[0].second * factor
        beats = self.beats[(positions > start - reach) & (positions < stop + reach)]
        parts = Parts.of(leads, beats.moved(beats.positions - window.start * factor))
        above_band = self._above_band(start, stop)
        _, snr = _ratios(parts, above_band)
        strict, lenient = _ratios(_without_wander(parts, leads[0]), above_band)
        clarity = strict + FORGIVEN * (lenient - strict)
        return Grades(np.where(judged, snr, np.nan), np.where(judged, clarity, np.nan))

    def _should_hold_beats(self, leads: list[Lead]) -> bool:
        """Whether the lack of beats in a window is the leads' fault, and not that of its length."""
        seconds = max(lead.recorded.sum() for lead in leads) / leads[0].sfreq
        return not len(self.beats) or seconds > MIN_BEATS * 60 / self.pace.slowest

    def _above_band(self, start: int, stop: int) -> Floats:
        """The power that decimation hid. An ECG has next to none there."""
        factor, rows = self.leads[0].factor, self.segment.data[:, start:stop]
        high = [x - interpolate(decimate(x, factor), factor, len(x)) for x in rows - rows.mean(axis=1, keepdims=True)]
        edge = RESAMPLING_REACH * factor
        return np.array([np.mean((x[edge:-edge] / lead.unit) ** 2) for x, lead in zip(high, self.leads, strict=True)])


def in_decibels(ratios: Floats) -> Floats:
    """Ratios of powers in dB, within limits that rounding error does not reach."""
    return np.clip(10 * np.log10(ratios + TINY), -LIMIT_DB, LIMIT_DB)


def _without_wander(parts: Parts, lead: Lead) -> Parts:
    reach = lead.samples(0.5 / WANDER_HERTZ)
    totals = np.array([smooth(counted.astype(float), reach) for counted in parts.counted]) + TINY

    def fast(rows: Floats) -> Floats:
        return rows - np.array([smooth(x, reach) for x in rows * parts.counted]) / totals

    return replace(parts, repeating=fast(parts.repeating), rest=fast(parts.rest))


def _ratios(parts: Parts, above_band: Floats) -> tuple[Floats, Floats]:
    """In dB, the power that repeats over all the rest, and over the rest that clean leads do not predict."""
    repeating, counts = parts.power(parts.repeating), np.maximum(parts.counted.sum(axis=1), 1)

    def ratio(rest: Floats) -> Floats:
        noise = rest / (1 - parts.leak)
        return np.maximum(repeating - parts.leak * noise, 0) / (noise + above_band + TINY**0.5)

    strict = ratio(parts.power(parts.rest))
    lenient = ratio(_unshared(parts.rest * parts.counted, strict) / counts)
    return in_decibels(strict), in_decibels(lenient)


def _unshared(rests: Floats, ratios: Floats) -> Floats:
    """The energy of each rest that clean leads do not predict."""
    ranked = np.argsort(-ratios)[: WITNESSES + 1]
    witnesses = ranked[ratios[ranked] > WITNESS_RATIO]
    products, energies = rests @ rests[witnesses].T, (rests**2).sum(axis=1)
    for lead in range(len(rests)):
        others = np.flatnonzero(witnesses != lead)[:WITNESSES]
        gram = products[witnesses[others]][:, others]
        # The ridge keeps limb leads, of which any two give the other four, from explaining each other's noise away.
        ridge = np.diag(0.02 * np.diag(gram) + TINY**0.5)
        energies[lead] -= products[lead, others] @ np.linalg.solve(gram + ridge, products[lead, others])
    return np.maximum(energies, 0)
