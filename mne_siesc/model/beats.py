"""What the detector hands on."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Bools, Floats, Ints

# The class of a beat whose shape was seen too seldom to have a template.
ODD = -1
# Beyond the end of any recording, in samples. Unlike inf, it can be subtracted from itself.
FAR = 1e12
# Steps of this ratio spread a selection evenly, and fall into step with neither breaths nor a pattern of beats.
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Beats:
    """Beats, or candidates for them."""

    positions: Floats  # in samples, with their fraction
    classes: Ints
    evidence: Floats  # the log-odds that each is a beat

    @classmethod
    def at(cls, positions: Floats | Ints, label: int = 0, evidence: Floats | float = np.inf) -> "Beats":
        """Beats of one class."""
        count = len(positions)
        return cls(np.asarray(positions, dtype=float), np.full(count, label), np.zeros(count) + evidence)

    @classmethod
    def none(cls) -> "Beats":
        """No beats."""
        return cls.at(np.zeros(0))

    @classmethod
    def merged(cls, *parts: "Beats") -> "Beats":
        """All the beats of the parts, in time order."""
        positions = np.concatenate([part.positions for part in parts])
        classes = np.concatenate([part.classes for part in parts])
        evidence = np.concatenate([part.evidence for part in parts])
        return cls(positions, classes, evidence)[np.argsort(positions, kind="stable")]

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, which: Bools | Ints | slice) -> "Beats":
        return Beats(self.positions[which], self.classes[which], self.evidence[which])

    def moved(self, positions: Floats) -> "Beats":
        """The same beats at other positions."""
        return replace(self, positions=positions)

    def shifted(self, samples: float) -> "Beats":
        """The same beats, all so much later."""
        return self.moved(self.positions + samples)

    def relabelled(self, classes: Ints) -> "Beats":
        """The same beats in other classes."""
        return replace(self, classes=classes)

    def ranked(self, fewest: int) -> "Beats":
        """Number the classes by falling size. Those with under ``fewest`` beats become odd."""
        counts = self.counts
        rank = np.argsort(np.argsort(-counts, kind="stable"))
        return self.relabelled(np.append(np.where(counts >= fewest, rank, ODD), ODD)[self.classes])

    def apart(self, least: float) -> "Beats":
        """Without the beats that follow another within ``least`` samples."""
        return self[np.diff(self.positions, prepend=-np.inf) > least]

    def sample(self, most: int) -> Ints:
        """The indices of up to about ``most`` beats of each class, spread over the time."""
        steps = np.append(self.counts // most + 1, 1)
        return np.flatnonzero(np.arange(len(self)) * GOLDEN % 1 * steps[self.classes] < 1)

    @property
    def counts(self) -> Ints:
        """How many beats each class has."""
        return np.bincount(self.classes - ODD)[1:]

    @property
    def n_classes(self) -> int:
        """How many classes have a template."""
        return int(self.classes.max(initial=ODD)) + 1

    @property
    def samples(self) -> Ints:
        """The nearest samples."""
        return np.rint(self.positions).astype(np.int64)

    @property
    def confidence(self) -> Floats:
        """The evidence as a number from 0 to 1."""
        return (1 + np.tanh(self.evidence / 2)) / 2


def gaps_around(positions: Floats, others: Floats) -> tuple[Floats, Floats]:
    """How far each position lies after one of the sorted ``others``, and before the next. Very far if there is none."""
    fenced = np.concatenate([[-FAR], others, [FAR]])
    after = np.searchsorted(fenced, positions)
    return positions - fenced[after - 1], fenced[after] - positions


def nearest(positions: Floats, others: Floats) -> tuple[Ints, Floats]:
    """For each position, the index of the nearest of the sorted ``others``, and how far away that is."""
    since, until = gaps_around(positions, others)
    return np.searchsorted(others, positions) - (since < until), np.minimum(since, until)
