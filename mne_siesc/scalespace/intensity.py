"""Structural intensity: the density of maxima lines along a signal."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.checks import as_signal, require_choice
from .._base.jit import kernel
from .berkner import PATHS, extrema
from .ladder import ladder_scales, scale_widths
from .lines import MaximaLines, find_lines, scale_range
from .params import SIParams, resolve_params

VARIANTS = ("G", "G*", "G**")
GAUSSIAN_REACH = 4


def structural_intensity(
    x: ArrayLike, sfreq: float, *, variant: str = "G**", params: SIParams | None = None, path: str = "ladder"
) -> Floats:
    """Compute the density of a signal's maxima lines, whose modes are its landmarks.

    Parameters
    ----------
    x : array-like, shape (n_times,)
        The signal.
    sfreq : float
        The sampling rate in Hz.
    variant : {"G", "G*", "G**"}
        ``"G"`` is the original, on the Gaussian-derivative wavelet transform: its modes drift with scale. ``"G*"``
        counts each line at its origin, so they do not. ``"G**"`` also spreads every line over one ``width``, which
        gives one mode per event of that length.
    params : SIParams | None
        The order, the scales and the kernel. None is the 2009 preset.
    path : {"ladder", "recursion"}
        How the lines of ``"G*"`` and ``"G**"`` are found. See `maxima_lines`.

    Returns
    -------
    intensity : ndarray, shape (n_times,)
        The intensity, scaled to a mean of 1. It is zero if the signal has no lines.

    Notes
    -----
    The papers leave the width of θ open in G and G*. In G it has the wavelet's standard deviation. In G* it grows
    in proportion to N, as published, up to the standard deviation of the smoothing at Nmax.

    References
    ----------
    Guméry et al. (2009), equations 2, 7 and 8.

    Examples
    --------
    >>> spike = np.exp(-0.5 * ((np.arange(2000) - 700) / 20) ** 2)
    >>> int(structural_intensity(spike, 2000).argmax())
    700
    """
    require_choice("variant", variant, VARIANTS)
    require_choice("path", path, PATHS)
    signal, params = as_signal(x), resolve_params(params, sfreq)
    if variant == "G":
        intensity = _wavelet_intensity(signal, params)
    else:
        spread = event_intensity if variant == "G**" else _origin_intensity
        intensity = spread(find_lines(signal, params, path), params, len(signal))
    return intensity / intensity.mean() if intensity.any() else intensity


def event_intensity(lines: MaximaLines, params: SIParams, n_times: int) -> Floats:
    """G**, not yet scaled."""
    shape = _gaussian(params.width / 2) if params.kernel == "gaussian" else np.ones(int(params.width) | 1)
    intensity = np.zeros(n_times)
    _spread(lines.origins, lines.weights, shape, intensity)
    return intensity


def _origin_intensity(lines: MaximaLines, params: SIParams, n_times: int) -> Floats:
    n_min, n_max = scale_range(params)
    counted = lines.scales >= n_min
    scales, intensity = lines.scales[counted], np.zeros(n_times)
    for scale, width, values in zip(scales, scale_widths(scales), lines.values.T[counted], strict=True):
        weights = np.fmax(values * lines.signs, 0) * width / float(scale) ** (params.order + 1.5)
        _spread(lines.origins, weights, _gaussian(scale / np.sqrt(n_max) / 2), intensity)
    return intensity


def _wavelet_intensity(signal: Floats, params: SIParams) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    n_min, n_max = scale_range(params)
    scales, intensity = ladder_scales(n_min, n_max, n_min), np.zeros(len(signal))
    centred = signal - np.median(signal)
    for sd, width in zip(np.sqrt(scales) / 2, scale_widths(scales), strict=True):
        # The wavelet transform over s ** (r + 1/2) is the smoothed derivative, and ds is in proportion to dN / s.
        modulus = np.abs(gaussian_filter1d(centred, sd, order=params.order, mode="nearest", truncate=8))
        samples, signs = extrema(modulus)
        maxima = samples[signs > 0]
        _spread(maxima, modulus[maxima] * width / sd**2, _gaussian(sd), intensity)
    return intensity


def _gaussian(sd: float) -> Floats:
    reach = int(GAUSSIAN_REACH * sd) + 1
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)


@kernel
def _spread(samples: Ints, weights: Floats, shape: Floats, out: Floats) -> None:
    for line in range(len(samples)):
        start, weight = samples[line] - len(shape) // 2, weights[line]
        first, last = max(0, -start), min(len(shape), len(out) - start)
        if weight > 0 and last > first:
            target, source = np.uint64(start + first), np.uint64(first)
            for i in range(np.uint64(last - first)):
                out[target + i] += weight * shape[source + i]
