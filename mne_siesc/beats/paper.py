"""The published detector (Guméry et al., 2009)."""

import numpy as np

from .._base import spans
from .._base.arrays import Bools, Floats, Ints
from .._base.baseline import baseline
from .._base.noise import TINY
from .._base.pace import Pace
from .._base.recording import Segment
from ..model.beats import Beats
from ..scalespace.intensity import event_intensity
from ..scalespace.lines import find_lines
from ..scalespace.params import SIParams, resolve_params
from .prior import Prior


def detect_paper(segment: Segment, prior: Prior) -> Beats:
    """Threshold G**, group the landmarks under it, and mark each group where the signal is most negative.

    The paper has one channel, with no offset. Of several, the one whose G** is most concentrated is used.
    """
    pace = prior.pace
    params = resolve_params(prior.params, segment.sfreq, pace.scale)
    analyses = [
        _landmarks(*without_baseline(segment, channel, pace), segment.suspect, params)
        for channel in range(len(segment.data))
    ]
    _, landmarks, values = max(analyses, key=lambda analysis: analysis[0])
    if not len(landmarks):
        return Beats.none()
    firsts = np.flatnonzero(np.diff(landmarks, prepend=-np.inf) >= params.window)[1:]
    groups = zip(np.split(landmarks, firsts), np.split(values, firsts), strict=True)
    return Beats.at(np.array([group[value.argmin()] for group, value in groups]))


def without_baseline(segment: Segment, channel: int, pace: Pace) -> tuple[Floats, Bools]:
    """A channel less its offset and drift, and the mask of its recorded samples."""
    x = segment.data[channel]
    recorded = spans.outside(segment.gaps[channel], len(x))
    return (x - baseline(x, recorded, segment.sfreq * pace.scale)) * recorded, recorded


def _landmarks(x: Floats, recorded: Bools, suspect: Ints, params: SIParams) -> tuple[float, Ints, Floats]:
    """How concentrated G** is, the landmarks at which it passes the threshold, and the signal there."""
    lines = find_lines(x, params)
    intensity = event_intensity(lines, params, len(x)) * recorded
    trusted = recorded & spans.outside(suspect, len(x))
    intensity *= trusted.sum() / (intensity[trusted].sum() + TINY**0.5)
    landmarks = lines.origins[intensity[lines.origins] > params.threshold]
    return float(np.minimum(intensity, 2 * params.threshold).var()), landmarks, x[landmarks]
