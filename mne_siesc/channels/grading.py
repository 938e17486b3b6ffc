"""Grade each lead in each window, by how much of it repeats with the common beats."""

from dataclasses import replace

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.filters import RESAMPLING_REACH, decimate, interpolate
from .._base.noise import TINY, local_power
from .._base.pace import Pace
from .._base.recording import Signals
from ..beats.cycles import AFTER_SECONDS, Cycles, Lead
from ..sources.beat_list import ODD, Beats
from ..sources.quality import quality
from ..sources.slopes import DETECTION_SFREQ, View
from ..sources.templates import Templates, whiten_around

MIN_BEATS = 3
# A lead is judged in a window if at least this share of it was recorded.
MIN_RECORDED = 0.3
# What the templates leave is compared with so many other leads, each with at least this quality.
WITNESSES, WITNESS_QUALITY = 8, 4.0
LIMIT_DB = 60.0


class Grader:
    """The leads of one block and their common beats. Each window gets templates of its own."""

    def __init__(self, signals: Signals, beats: Beats, pace: Pace) -> None:
        self.signals, self.beats = signals, beats
        self.leads = [Lead.of(signals, channel, pace, DETECTION_SFREQ) for channel in range(len(signals.data))]
        lead, samples = self.leads[0], beats.samples // self.leads[0].factor
        # No template can account for an odd beat, or for one beyond either end of the beats found.
        odd = samples[beats.classes == ODD, None] + np.array([-lead.samples(0.15), lead.samples(0.45)])
        unknown = np.concatenate([odd.clip(0), [[0, samples[0]], [samples[-1], len(lead.x)]]])
        self.explained = spans.outside(spans.union(unknown), len(lead.x))

    def snr(self, start: int, stop: int) -> Floats:
        """The quality of each lead in dB, between two samples of the block. NaN where it cannot be judged."""
        factor, reach = self.leads[0].factor, AFTER_SECONDS * self.leads[0].second * self.leads[0].factor
        beats = self.beats[(self.beats.positions > start - reach) & (self.beats.positions < stop + reach)]
        classes = beats.classes[(beats.positions >= start) & (beats.positions < stop) & (beats.classes != ODD)]
        if len(classes) < MIN_BEATS:
            return np.full(len(self.leads), np.nan)
        window = slice(start // factor, stop // factor)
        leads = [replace(lead, x=lead.x[window], recorded=lead.recorded[window]) for lead in self.leads]
        recorded = np.array([lead.recorded for lead in leads]) & self.explained[window]
        rests = np.array(
            [_rest(Cycles.of(lead, beats.moved(beats.positions - window.start * factor))) for lead in leads]
        )
        counts = np.maximum(recorded.sum(axis=1), 1)
        rests, models = (_centred(x, recorded, counts) for x in (rests, np.array([lead.x for lead in leads]) - rests))
        # Each template holds this share of the noise of the beats that it was learnt from.
        leak = min(len(np.unique(classes)) / len(classes), 0.5)
        model, above = (models**2).sum(axis=1) / counts, self._above_band(start, stop)

        def graded(energies: Floats) -> Floats:
            rest = energies / counts / (1 - leak)
            return quality(model, leak * rest, rest + above)

        final = graded(_unshared(rests, graded((rests**2).sum(axis=1))))
        return np.where(counts >= MIN_RECORDED * recorded.shape[1], in_decibels(final), np.nan)

    def _above_band(self, start: int, stop: int) -> Floats:
        """The power that decimation hid. An ECG has next to none there."""
        factor, rows = self.leads[0].factor, self.signals.data[:, start:stop]
        high = [x - interpolate(decimate(x, factor), factor, len(x)) for x in rows - rows.mean(axis=1, keepdims=True)]
        edge = RESAMPLING_REACH * factor
        return np.array([np.mean((x[edge:-edge] / lead.unit) ** 2) for x, lead in zip(high, self.leads, strict=True)])


def in_decibels(qualities: Floats) -> Floats:
    """Qualities in dB, within limits that rounding error does not reach."""
    return np.clip(10 * np.log10(qualities + TINY), -LIMIT_DB, LIMIT_DB)


def heartbeat_quality(signals: Signals, beats: Beats, pace: Pace) -> tuple[Floats, Bools]:
    """The finder's quality of every channel, over a window wide enough for a pulse, and whether it is beyond chance."""
    view = View.of(signals, pace)
    beats = beats.moved(beats.positions / view.grid.factor)
    rows = view.grid.cut(whiten_around(view, beats).signal, beats.positions, view.grid.samples(0.25))
    templates = Templates.fit(rows, beats, view)
    return templates.quality, templates.energies[0] > templates.errors[0]


def _rest(cycles: Cycles) -> Floats:
    lead = cycles.lead
    if not lead.recorded.any():
        return lead.x
    weights = lead.recorded / local_power(lead.x, lead.recorded, lead.samples(2.0))
    rest = lead.x - cycles.resting_level(weights)
    for _ in range(2):
        rest = cycles.without(rest, cycles.average(rest, weights)[0])
    return rest


def _centred(rows: Floats, recorded: Bools, counts: Ints) -> Floats:
    return (rows - ((rows * recorded).sum(axis=1) / counts)[:, None]) * recorded


def _unshared(rests: Floats, qualities: Floats) -> Floats:
    """The energy of each rest that good leads do not predict. What they do predict is the heart's own variation."""
    ranked = np.argsort(-qualities)[: WITNESSES + 1]
    witnesses = ranked[qualities[ranked] > WITNESS_QUALITY]
    products, energies = rests @ rests[witnesses].T, (rests**2).sum(axis=1)
    for lead in range(len(rests)):
        others = np.flatnonzero(witnesses != lead)[:WITNESSES]
        gram = products[witnesses[others]][:, others]
        # The ridge keeps limb leads, of which any two give the other four, from explaining each other's noise away.
        ridge = np.diag(0.02 * np.diag(gram) + TINY**0.5)
        energies[lead] -= products[lead, others] @ np.linalg.solve(gram + ridge, products[lead, others])
    return np.maximum(energies, 0)
