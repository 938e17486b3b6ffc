"""The Berkner transform by its literal recursion: the reference for the ladder."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.checks import as_signal, require_choice, require_integer
from .._base.filters import correlate
from .._base.jit import kernel
from .params import MAX_ORDER

PATHS = ("ladder", "recursion")
# A binomial kernel is cut off this many standard deviations out, where it is below 1e-13 of its peak.
BINOMIAL_REACH = 8


def berkner_transform(x: ArrayLike, scale: int, *, order: int = 2, path: str = "ladder") -> Floats:
    """Smooth the ``order``-th difference of a signal with a binomial kernel.

    Parameters
    ----------
    x : array-like, shape (n_times,)
        The signal.
    scale : int
        The scale N. The kernel's standard deviation is ``sqrt(N) / 2`` samples.
    order : int
        The order r of the difference.
    path : {"ladder", "recursion"}
        ``"recursion"`` averages neighbours N times, as published. ``"ladder"`` goes to the scale in one step.

    Returns
    -------
    coefficients : ndarray, shape (n_times,)
        The transform. Sample k is centred on k where N + r is even, and on k + 1/2 where it is odd.
        The signal is mirrored at both ends.

    References
    ----------
    Berkner and Wells (1999), as restated in equation 6 of Guméry et al. (2009).

    Examples
    --------
    >>> berkner_transform([0, 0, 0, 4, 4, 4, 4], 1, order=1).tolist()
    [0.0, 0.0, 2.0, 2.0, 0.0, 0.0, 0.0]
    """
    signal = as_signal(x)
    require_integer("scale", scale, 0, 10**10)
    require_integer("order", order, 1, MAX_ORDER)
    require_choice("path", path, PATHS)
    margin = reach(scale)
    finest = padded_difference(signal, order, margin)
    if path == "recursion":
        _recurse(finest, scale, order)
        return finest[margin:-margin]
    return correlate(finest, *binomial(scale, order))[margin:-margin]


def reach(scale: float) -> int:
    """How many samples the kernel of a scale extends each way."""
    return int(BINOMIAL_REACH * np.sqrt(scale) / 2) + 2


def padded_difference(signal: Floats, order: int, margin: int) -> Floats:
    """Scale 0 of the transform, with ``margin`` mirrored samples at each end."""
    return np.diff(np.pad(signal, (margin + order // 2, margin + (order + 1) // 2), "symmetric"), order)


def binomial(scale: int, order: int) -> tuple[Floats, int]:
    """The taps that ``scale`` steps of the recursion amount to, and how many of them lie before the centre."""
    first = max(0, scale // 2 - reach(scale) + 1)
    k = np.arange(first, scale - first)
    logs = np.append(0, np.cumsum(np.log((scale - k) / (k + 1))))
    taps = np.exp(logs - logs.max())
    return taps / taps.sum(), (scale + order % 2) // 2 - first


def follow_lines(finest: Floats, order: int, n_min: int, scales: Ints) -> tuple[Ints, Floats, Floats, Floats]:
    """Follow every extremum of scale 0 through each scale in turn, and keep those that reach ``n_min``.

    Returns their origins, their positions and values at ``scales``, and their weights summed from ``n_min`` up.
    """
    coefficients = finest.copy()
    origins, signs = extrema(coefficients)
    at, weights = origins.copy(), np.zeros(len(origins))
    alive, history, reached = np.arange(len(origins)), [], 0
    kept = alive
    for scale in scales.tolist():
        alive = alive[: _follow(coefficients, order, reached, scale, n_min, alive, at, signs, weights)]
        history.append((alive.copy(), at[alive] + (scale + order) % 2 / 2, coefficients[at[alive]]))
        kept, reached = (history[-1][0] if scale <= n_min else kept), scale
    positions, values = np.full((2, len(kept), len(scales)), np.nan)
    for rung, (lines, position, value) in enumerate(history):
        chosen = np.isin(lines, kept)
        rows = np.searchsorted(kept, lines[chosen])
        positions[rows, rung], values[rows, rung] = position[chosen], value[chosen]
    return origins[kept], positions, values, weights[kept]


def extrema(values: Floats) -> tuple[Ints, Floats]:
    """The samples at which a signal turns, and +1 for each maximum or -1 for each minimum."""
    steps = np.diff(values)
    turning = np.flatnonzero(((steps[:-1] > 0) & (steps[1:] <= 0)) | ((steps[:-1] < 0) & (steps[1:] >= 0)))
    return turning + 1, np.sign(steps[turning])


@kernel
def _step(coefficients: Floats, backward: bool) -> None:
    if backward:
        for k in range(len(coefficients) - 1, 0, -1):
            coefficients[k] = (coefficients[k] + coefficients[k - 1]) / 2
    else:
        for k in range(len(coefficients) - 1):
            coefficients[k] = (coefficients[k] + coefficients[k + 1]) / 2


@kernel
def _recurse(coefficients: Floats, scale: int, order: int) -> None:
    for n in range(1, scale + 1):
        _step(coefficients, (n + order) % 2 == 0)


@kernel
def _follow(
    c: Floats, order: int, reached: int, scale: int, n_min: int, alive: Ints, at: Ints, signs: Floats, weights: Floats
) -> int:
    count = len(alive)
    for n in range(reached + 1, scale + 1):
        backward = (n + order) % 2 == 0
        _step(c, backward)
        survivors, decay = 0, float(n) ** -(order + 0.5)
        for i in range(count):
            line = alive[i]
            sign, first = signs[line], at[line] if backward else at[line] - 1
            for k in range(max(first, 1), min(first + 2, len(c) - 1)):
                if sign * c[k] > sign * c[k - 1] and sign * c[k] >= sign * c[k + 1]:
                    at[line], alive[survivors] = k, line
                    survivors += 1
                    if n >= n_min:
                        weights[line] += max(sign * c[k], 0.0) * decay
                    break
        count = survivors
    return count
