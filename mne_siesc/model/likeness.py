"""How alike two waves are, at the lag that suits them best."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.jit import summing_kernel
from .._base.noise import TINY
from .beats import ODD, Beats


@dataclass(frozen=True)
class Pairing:
    """Where each of some classes goes among known ones. Those of a new shape are numbered after them."""

    labels: Ints
    lags: Floats  # how far the known landmark lies after each class's own
    known: Bools

    @classmethod
    def of(cls, correlations: Floats, lags: Floats, least: float) -> "Pairing":
        """Each class in turn takes the best known one that is still free. The arrays are (n_classes, n_known)."""
        n_classes, n_known = correlations.shape
        labels = np.full(n_classes, ODD)
        for label, row in enumerate(correlations.copy()):
            row[labels[labels != ODD]] = 0
            labels[label] = row.argmax() if row.max() > least else ODD
        known = labels != ODD
        return cls(
            np.where(known, labels, n_known + np.cumsum(~known) - 1), lags[range(n_classes), labels] * known, known
        )

    def apply(self, beats: Beats) -> Beats:
        """Beats of those classes in the known ones, and on their landmarks."""
        moved = beats.moved(beats.positions + np.append(self.lags, 0)[beats.classes])
        return Beats.merged(moved.relabelled(np.append(self.labels, ODD)[beats.classes]))


def resemblance(rows: Floats, shapes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """`best_lags` with each channel at a gain of its own, and counting by its weight."""
    rows, shapes = (x * np.sqrt(weights / (np.einsum("kcl,kcl->kc", x, x) + TINY))[..., None] for x in (rows, shapes))
    return best_lags(rows, shapes)


def best_lags(rows: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """The highest correlation of each row with each shape, and how far past the row's centre it lies.

    Rows (n, channels, samples) are longer than shapes (k, channels, samples). Both results have shape (n, k).
    """
    out = np.zeros((2, len(rows), len(shapes)))
    flat_rows = np.ascontiguousarray(rows.swapaxes(1, 2)).reshape(len(rows), -1)
    flat_shapes = np.ascontiguousarray(shapes.swapaxes(1, 2)).reshape(len(shapes), -1)
    flat_shapes = flat_shapes / (np.linalg.norm(flat_shapes, axis=1, keepdims=True) + 1e-100)
    _slide(flat_rows, flat_shapes, rows.shape[1], np.empty((2, rows.shape[2] - shapes.shape[2] + 1)), out)
    return out[0], out[1]


@summing_kernel
def _slide(rows: Floats, shapes: Floats, step: int, work: Floats, out: Floats) -> None:
    length = np.uint64(shapes.shape[1])
    n_lags = work.shape[1]
    for row in range(len(rows)):
        for lag in range(n_lags):
            at = np.uint64(lag * step)
            total = 1e-200
            for i in range(length):
                total += rows[row, at + i] ** 2
            work[0, lag] = 1 / np.sqrt(total)
        for shape in range(len(shapes)):
            best = 0
            for lag in range(n_lags):
                at = np.uint64(lag * step)
                total = 0.0
                for i in range(length):
                    total += rows[row, at + i] * shapes[shape, i]
                work[1, lag] = total * work[0, lag]
                if work[1, lag] > work[1, best]:
                    best = lag
            peak = work[1, best]
            shift = 0.0
            if 0 < best < n_lags - 1:
                left = work[1, best - 1]
                right = work[1, best + 1]
                shift = min(max((right - left) / (2 * max(2 * peak - left - right, 1e-300)), -0.5), 0.5)
                peak += (right - left) * shift / 4
            out[0, row, shape] = min(peak, 1.0)
            out[1, row, shape] = best + shift - (n_lags - 1) / 2
