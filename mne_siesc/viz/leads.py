"""The picture of which leads are noisy, and when."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..channels.screening import NOISY_DB
from .canvas import BEFORE, MARK, finish, make_axes

MOST_NAMES = 40


def plot_lead_snr(scores: dict[str, Any], *, axes: Any = None, show: bool = True) -> Figure:
    """Plot each lead's clarity over time: its SNR above 2 Hz. Red is noisy, and grey could not be judged.

    Parameters
    ----------
    scores : dict
        From `find_bad_channels_annihilator` with ``return_scores=True``.
    axes : matplotlib.axes.Axes | None
        The axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> from mne_siesc import find_bad_channels_annihilator, simulate_emg_ecg
    >>> raw = simulate_emg_ecg(duration=20, n_channels=3, ratio_db=-30, seed=0).raw
    >>> *_, scores = find_bad_channels_annihilator(raw, "emg", return_scores=True, verbose=False)
    >>> figure = plot_lead_snr(scores, show=False)
    """
    if not (isinstance(scores, dict) and {"ch_names", "bins", "snr"} <= scores.keys()):
        raise TypeError("scores must be the third result of find_bad_channels_annihilator(raw, return_scores=True).")
    names, bins = scores["ch_names"], scores["bins"]
    figure, grid = make_axes(axes, 1, height=1 + 0.22 * min(len(names), MOST_NAMES))
    one, step = grid[0, 0], len(names) // MOST_NAMES + 1
    edges, rows = np.append(bins[:, 0], bins[-1, 1]), np.arange(len(names) + 1) - 0.5
    decibels = np.ma.masked_invalid(scores["clarity" if "clarity" in scores else "snr"])
    mesh = one.pcolorfast(edges, rows, decibels, cmap="RdBu", vmin=NOISY_DB - 20, vmax=NOISY_DB + 20)
    one.set(xlabel="Time (s)", ylim=(rows[-1], rows[0]), facecolor=BEFORE)
    one.set_yticks(range(0, len(names), step), names[::step], parse_math=False)
    figure.colorbar(mesh, ax=one, label="Clarity (dB)", extend="both").ax.axhline(NOISY_DB, color=MARK)
    return finish(figure, show)
