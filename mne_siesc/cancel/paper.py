"""The published canceller: one mean template, subtracted at each beat with a least-squares gain."""

import numpy as np

from .._base import spans
from .._base.noise import TINY
from .._base.recording import Segment
from .._base.windows import cut_nearest, place, taper
from ..beats.concerns import Code
from ..beats.paper import without_baseline
from ..beats.prior import Prior
from ..model.beats import Beats
from ..scalespace.params import resolve_params
from .adaptive import Estimate
from .error.parts import Part, spectra

# So many beats show the spectrum of the noise under them.
ENOUGH_BEATS = 32


def estimate_paper(segment: Segment, channel: int, beats: Beats, prior: Prior) -> Estimate | None:
    """The heart's part of one channel of a block, or None if no beat is whole and outside the BAD spans."""
    x, recorded = without_baseline(segment, channel, prior.pace)
    length = max(1, round(resolve_params(prior.params, segment.sfreq, prior.pace.scale).window))
    starts = np.rint(beats.positions) - length // 2
    rows = cut_nearest(x, starts, length)
    masks = cut_nearest(recorded.astype(float), starts, length)
    whole = cut_nearest((spans.outside(segment.suspect, len(x)) & recorded).astype(float), starts, length).all(axis=1)
    if not whole.any():
        return None
    template = rows[whole].mean(axis=0)
    gains = rows @ template / np.maximum(masks @ template**2, 0.1 * template @ template + TINY)
    heart = place(gains[:, None] * template, starts, len(x)) * spans.outside(segment.missing[channel], len(x))
    # A mean of n windows keeps 1 / n of their noise, and each gain keeps the noise that lies along the template.
    sample = rows[whole][:: whole.sum() // ENOUGH_BEATS + 1]
    fade = taper(length, length // 8, length // 8)
    noise = spectra((sample - template) * fade).mean(axis=0)
    shape = spectra(template * fade)
    shape /= shape.sum() + TINY
    spectrum = noise + len(beats) * shape * (shape @ noise) / 2
    return Estimate(
        heart, [Part(Code.FEW_BEATS, beats.positions, length, np.ones(len(beats)), segment.sfreq / length, spectrum)]
    )
