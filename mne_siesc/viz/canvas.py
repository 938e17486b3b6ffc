"""What all the pictures share: axes, units, and traces of any length."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mne.io import BaseRaw
from mne.io.constants import FIFF

from .._base.arrays import Floats
from .._base.checks import require_positive

BEFORE, AFTER, HEART, MARK = "#8c8c8c", "#1f68a8", "#c8442f", "#1a1a1a"
FILE_BACKENDS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")
# A longer trace is drawn as the lowest and highest value in each of this many stretches.
MOST_POINTS = 6000


def make_axes(axes: Any, n_rows: int, n_columns: int = 1, height: float = 1.7, **options: Any) -> tuple[Figure, Any]:
    """The caller's axes or new ones, as an array of shape (n_rows, n_columns), and their figure."""
    if axes is None:
        import matplotlib.pyplot as plt

        size = (10, 0.6 + height * n_rows)
        return plt.subplots(n_rows, n_columns, figsize=size, squeeze=False, layout="constrained", **options)
    given = np.array(axes, dtype=object).ravel()
    if len(given) != n_rows * n_columns or not all(isinstance(one, Axes) for one in given):
        raise ValueError(f"axes must be {n_rows * n_columns} matplotlib Axes for this picture, got {len(given)} items.")
    return given[0].figure, given.reshape(n_rows, n_columns)


def finish(figure: Figure, show: bool) -> Figure:
    """Show the figure, unless the backend only writes files."""
    if show:
        import matplotlib.pyplot as plt

        if plt.get_backend().lower() not in FILE_BACKENDS:
            plt.show()
    return figure


def set_title(axes: Axes, text: str) -> None:
    """A title in which a channel's name stays text, dollar signs and all."""
    axes.set_title(text, loc="left", fontsize="medium", parse_math=False)


def unit_of(raw: BaseRaw, channel: int) -> tuple[float, str]:
    """What to multiply a channel by, and the unit that gives."""
    return (1e6, "µV") if raw.info["chs"][channel]["unit"] == FIFF.FIFF_UNIT_V else (1.0, "a.u.")


def span_of(raw: BaseRaw, start: float, duration: float) -> tuple[int, int]:
    """The samples of a stretch given in seconds."""
    require_positive("duration", duration)
    sfreq = raw.info["sfreq"]
    if not 0 <= start * sfreq < raw.n_times - 1:
        raise ValueError(f"start must lie within the recording's {raw.n_times / sfreq:g} s, got {start}.")
    first = int(start * sfreq)
    return first, min(first + max(2, round(duration * sfreq)), raw.n_times)


def extremes(x: Floats, step: int) -> Floats:
    """The lowest and highest value of each ``step`` samples in turn, which draws as the whole trace does."""
    if step == 1:
        return x
    firsts = np.arange(0, x.shape[-1], step)
    both = np.stack([np.fmin.reduceat(x, firsts, axis=-1), np.fmax.reduceat(x, firsts, axis=-1)], axis=-1)
    return both.reshape(*x.shape[:-1], -1)
