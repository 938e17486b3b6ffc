"""The maxima lines of the Berkner transform."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Bools, Floats, Ints
from .._base.checks import as_signal, require_choice
from .berkner import PATHS, follow_lines, padded_difference, reach
from .ladder import TAPS, ladder_scales, trace_lines
from .params import SIParams, resolve_params


@dataclass(frozen=True)
class MaximaLines:
    """The lines that reach the scale Nmin, in order of their origins."""

    origins: Ints  # (n_lines,) the sample at the finest scale
    signs: Floats  # (n_lines,) +1 for a line of maxima, -1 for one of minima
    weights: Floats  # (n_lines,) the sum of h from Nmin to Nmax
    scales: Ints  # (n_scales,)
    positions: Floats  # (n_lines, n_scales) in samples, NaN once a line has died
    values: Floats  # (n_lines, n_scales) the transform along each line

    def only(self, chosen: Bools) -> "MaximaLines":
        """The lines for which a mask is true."""
        origins, signs, weights = self.origins[chosen], self.signs[chosen], self.weights[chosen]
        return MaximaLines(origins, signs, weights, self.scales, self.positions[chosen], self.values[chosen])


def maxima_lines(x: ArrayLike, sfreq: float, *, params: SIParams | None = None, path: str = "ladder") -> MaximaLines:
    """Follow the extrema of the Berkner transform from their origins to the coarse scales.

    Parameters
    ----------
    x : array-like, shape (n_times,)
        The signal.
    sfreq : float
        The sampling rate in Hz.
    params : SIParams | None
        The order and the range of scales. None is the 2009 preset.
    path : {"ladder", "recursion"}
        ``"recursion"`` visits every scale, as published. ``"ladder"`` takes linear time at any scale.

    Returns
    -------
    lines : MaximaLines
        The lines that reach Nmin, as a frozen dataclass. Per line it has ``origins`` (the sample x0), ``signs``
        (+1 for maxima) and ``weights`` (h summed from Nmin to Nmax, where the line is a maximum of the modulus).
        ``positions`` and ``values`` give each line's course at ``scales``, and are NaN once it has died.

    References
    ----------
    Berkner and Wells (1999), as restated by Guméry et al. (2009).

    Examples
    --------
    >>> spike = np.exp(-0.5 * ((np.arange(2000) - 700) / 20) ** 2)
    >>> lines = maxima_lines(spike, 2000)
    >>> int(lines.origins[lines.weights.argmax()])
    700
    """
    require_choice("path", path, PATHS)
    return find_lines(as_signal(x), resolve_params(params, sfreq), path)


def scale_range(params: SIParams) -> tuple[int, int]:
    """Nmin and Nmax as whole scales."""
    return max(1, round(params.n_min)), max(1, round(params.n_max))


def find_lines(signal: Floats, params: SIParams, path: str = "ladder", to_origin: bool = True) -> MaximaLines:
    """`maxima_lines` on checked input. Without ``to_origin``, a line's position at Nmin stands for its origin."""
    n_min, n_max = scale_range(params)
    scales = ladder_scales(n_min, n_max, 0 if to_origin else n_min)
    margin = 2 * reach(n_max) + TAPS
    finest = padded_difference(signal, params.order, margin)
    if path == "recursion":
        origins, positions, values, weights = follow_lines(finest, params.order, n_min, scales)
        signs = np.sign(finest[origins] - finest[origins - 1])
    else:
        positions, values, weights, signs = trace_lines(finest, params.order, n_min, scales)
        origins = np.rint(positions[:, 0] - params.order % 2 / 2).astype(np.int64)
    inside = np.flatnonzero((origins >= margin) & (origins < margin + len(signal)))
    inside = inside[np.argsort(origins[inside], kind="stable")]
    return MaximaLines(
        origins[inside] - margin, signs[inside], weights[inside], scales, positions[inside] - margin, values[inside]
    )
