"""Grade each lead in each window, by how much of it repeats with the common beats."""

import numpy as np

from .._base import spans
from .._base.filters import decimate, interpolate
from .._base.noise import TINY, local_power
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.types import Bools, Floats, Ints
from ..beats.cycles import Cycles, Lead
from ..beats.model import Templates, whiten_around
from ..beats.quality import quality
from ..beats.types import ODD, Beats
from ..beats.view import DETECTION_SFREQ, View

MIN_BEATS = 3
# A lead is judged in a window if at least this share of it was recorded.
MIN_RECORDED = 0.3
# What the templates leave is compared with so many other leads, each with at least this quality.
WITNESSES, WITNESS_QUALITY = 8, 4.0
# A lead is clipped if this share of a window lies on its highest or lowest value.
CLIPPED_SHARE = 0.004
LIMIT_DB = 60.0


class Grader:
    """The leads of one block, each parted into what repeats with the beats and what does not."""

    def __init__(self, signals: Signals, beats: Beats, pace: Pace) -> None:
        self.signals, self.beats = signals, beats
        leads = [Lead.of(signals, channel, pace, DETECTION_SFREQ) for channel in range(len(signals.data))]
        self.factor, self.units = leads[0].factor, np.array([lead.unit for lead in leads])
        trusted = spans.outside(signals.suspect, len(leads[0].x), self.factor)
        self.rests = np.array([_rest(Cycles.of(lead, beats), lead.recorded & trusted) for lead in leads])
        self.models = np.array([lead.x for lead in leads]) - self.rests
        self.recorded = np.array([lead.recorded for lead in leads]) & self._explained(leads[0])
        # Each template holds a part of the noise of the beats that it was learnt from.
        self.leak = min(beats.n_classes / np.count_nonzero(beats.classes != ODD), 0.5)

    def snr(self, start: int, stop: int) -> Floats:
        """The quality of each lead in dB, between two samples of the block. NaN where it cannot be judged."""
        window = slice(start // self.factor, stop // self.factor)
        recorded = self.recorded[:, window]
        counts = np.maximum(recorded.sum(axis=1), 1)
        rests, models = (_centred(x[:, window], recorded, counts) for x in (self.rests, self.models))
        above = self._above_band(start, stop)
        rest, model = (rests**2).sum(axis=1) / counts / (1 - self.leak), (models**2).sum(axis=1) / counts
        first = quality(model, self.leak * rest, rest + above)
        own = _unshared(rests, first) / counts / (1 - self.leak)
        decibels = np.clip(10 * np.log10(quality(model, self.leak * own, own + above) + TINY), -LIMIT_DB, LIMIT_DB)
        enough = np.count_nonzero((self.beats.positions >= start) & (self.beats.positions < stop)) >= MIN_BEATS
        return np.where(enough & (counts >= MIN_RECORDED * recorded.shape[1]), decibels, np.nan)

    def _explained(self, lead: Lead) -> Bools:
        """Where the templates could account for the heart: not in an odd beat, nor in one cut by a gap."""
        odd = self.beats.samples[self.beats.classes == ODD] // self.factor
        unknown = spans.union(np.column_stack([odd - lead.samples(0.15), odd + lead.samples(0.45)]).clip(0))
        inside = ~spans.outside(spans.as_spans([self.beats.samples[[0, -1]] // self.factor]), len(lead.x))
        return spans.outside(unknown, len(lead.x)) & inside

    def _above_band(self, start: int, stop: int) -> Floats:
        """The power that decimation hid. An ECG has next to none there."""
        rows = self.signals.data[:, start:stop]
        high = [x - interpolate(decimate(x - x[0], self.factor), self.factor, len(x)) - x[0] for x in rows]
        return np.array([np.mean(x[: len(x) - 6 * self.factor] ** 2) for x in high]) / self.units**2


def heartbeat_quality(signals: Signals, beats: Beats, pace: Pace) -> tuple[Floats, Bools]:
    """The finder's quality of every channel, over a window wide enough for a pulse, and whether it is beyond chance."""
    view = View.of(signals, pace)
    beats = beats.moved(beats.positions / view.grid.factor)
    rows = view.grid.cut(whiten_around(view, beats).signal, beats.positions, view.grid.samples(0.25))
    templates = Templates.fit(rows, beats, view)
    return templates.quality, templates.energies[0] > templates.errors[0]


def clipped(rows: Floats) -> Bools:
    """Which rows pile up on an extreme that is well away from their middle."""
    middle, low, high = np.median(rows, axis=1), rows.min(axis=1), rows.max(axis=1)
    piles = [
        ((rows == rail[:, None]).sum(axis=1) >= max(6, CLIPPED_SHARE * rows.shape[1]))
        & (np.abs(rail - middle) > 0.2 * (high - low))
        for rail in (low, high)
    ]
    return piles[0] | piles[1]


def _rest(cycles: Cycles, usable: Bools) -> Floats:
    lead = cycles.lead
    if not usable.any():
        return lead.x
    weights = usable / local_power(lead.x, lead.recorded, lead.samples(2.0))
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
