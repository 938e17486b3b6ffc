"""Names for the arrays that pass between the layers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def as_rows(rows: list[Floats]) -> Floats:
    """Stack arrays that are no longer needed. A lone one is not copied."""
    return rows[0][None] if len(rows) == 1 else np.array(rows)
