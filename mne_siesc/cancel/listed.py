"""Give a user's beats the classes and the landmarks of a known heart, so that its templates fit them."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.arrays import Floats
from .._base.noise import TINY
from .._base.recording import Signals
from .._base.steps import complete
from .._base.windows import vertex
from ..beats.detect import Block
from ..beats.detection import Detection
from ..beats.given import ERROR_SECONDS
from ..beats.known import whitened
from ..beats.method import Method
from ..model.beats import Beats, nearest
from ..model.heart import HeartShapes
from ..model.noise import whiten


def place_listed(signals: Signals, method: Method, known: HeartShapes, listed: Floats) -> Detection:
    """A beat for each of the sorted ``listed``, and no other: the one found there, or else the best match nearby."""
    found = method.detect(signals, known)
    slack = ERROR_SECONDS * signals.sfreq * method.pace.scale
    closest, distance = nearest(listed, found.beats.positions)
    parts = [found.beats[np.unique(closest[distance < slack])]]
    added = listed[distance >= slack]
    if len(added):
        parts.append(_matched(complete(Block.of(signals, method.pace, method.params)), known, added))
    beats = Beats.merged(*parts)
    beats = beats[np.diff(beats.positions, prepend=-np.inf) > slack]
    return Detection(replace(beats, evidence=np.full(len(beats), np.inf)), found.heart or known, unlike=found.unlike)


def _matched(block: Block, known: HeartShapes, positions: Floats) -> Beats:
    """The class and the lag at which the known shapes leave least of the whitened signal around each position."""
    base = block.channels.base
    white = whiten(block.components)
    shapes = whitened(block.weights @ (known.on(base).shapes / block.units[:, None]), white)
    slack = base.samples(ERROR_SECONDS) + 1
    middles = np.rint(positions / base.factor)
    rows = base.cut(white.signal, middles, slack)
    weights = 1 / (np.einsum("bcl,bcl->bc", rows, rows) + TINY**0.5)
    windows = sliding_window_view(rows, base.length, axis=2)
    energies = np.einsum("kcl,kcl,bc->bk", shapes, shapes, weights)
    matches = np.einsum("bctl,kcl,bc->bkt", windows, shapes, weights) / np.sqrt(energies + TINY)[..., None]
    each = np.arange(len(positions))
    classes = matches[..., 1:-1].max(axis=2).argmax(axis=1)
    match = matches[each, classes]
    peaks = match[:, 1:-1].argmax(axis=1) + 1
    lags = peaks - slack + vertex(*(match[each, peaks + step] for step in (-1, 0, 1)))
    return Beats.at((middles + lags) * base.factor).relabelled(classes)
