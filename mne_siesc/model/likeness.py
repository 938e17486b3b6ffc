"""How alike two waves are, at the lag that suits them best."""

import numpy as np

from .._base.arrays import Floats
from .._base.jit import summing_kernel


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
