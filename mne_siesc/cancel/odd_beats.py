"""Beats whose shape was seen too seldom to have a template."""

import numpy as np

from .._base.arrays import Floats
from .._base.windows import add_rows, cut, taper
from ..model.beats import ODD
from .denoise import denoise
from .shams import covered
from .templates import Model
from .variation import WHOLE

# An odd beat is kept where it stands this much more surely above the noise than a template must. What has so many
# times the energy of any template is no beat, and is left alone.
CAUTION = 3.0
MAX_ENERGY = 100.0
# Its QRS reaches this far each way.
QRS_SECONDS = 0.15
# A channel shows T waves if they hold this share of its templates' energy.
T_WAVE_SHARE = 0.002


def add_odd_beats(heart: Floats, model: Model) -> None:
    """Move what stands above the noise in each odd beat from the model's residual to the estimate."""
    cycles = model.cycles
    frames = model.frames
    if cycles.classes.min() > ODD:
        return
    starts = np.rint(cycles.starts[cycles.classes == ODD])
    reach = cycles.lead.samples(QRS_SECONDS)
    starts = starts[covered(model.learnable, starts + cycles.before - reach, 2 * reach, WHOLE)]
    if not len(starts):
        return
    rows = cut(model.residual, starts, cycles.length) * cycles.window
    times = starts[:, None] + np.arange(cycles.length)
    levels = np.interp(times / frames.length - 0.5, np.arange(len(frames.level)), frames.level)
    beside = frames.beside(starts + cycles.before - reach // 2, reach).max(axis=0)
    fitted = denoise(rows, np.maximum(levels, beside[:, None]), model.spectrum, cycles, CAUTION) * _window(model)
    largest = (model.templates**2).sum(axis=1).max() * cycles.sizes.max() ** 2
    gains = ((fitted**2).sum(axis=1) < MAX_ENERGY * largest).astype(float)
    add_rows(heart, fitted, starts, gains=gains)
    add_rows(model.residual, fitted, starts, gains=-gains)


def _window(model: Model) -> Floats:
    """From just before an odd QRS to its end, or to the end of its T wave if the channel shows T waves."""
    cycles = model.cycles
    lead = model.cycles.lead
    late = model.templates[:, cycles.before + lead.samples(0.2) :]
    with_t_wave = (late**2).sum() > T_WAVE_SHARE * (model.templates**2).sum()
    start = cycles.before - lead.samples(0.17)
    stop = cycles.length if with_t_wave else cycles.before + lead.samples(0.21)
    return np.pad(taper(stop - start, lead.samples(0.05), lead.samples(0.08)), (start, cycles.length - stop))
