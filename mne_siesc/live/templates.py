"""One channel's templates, as the batch canceller learns them."""

from .._base.arrays import Floats
from .._base.clipping import clipped_samples
from .._base.pace import Pace
from .._base.recording import Signals
from .._base.steps import Steps
from ..cancel.adaptive import learn_unclipped
from ..sources.beat_list import Beats


def learn_templates(signals: Signals, channel: int, beats: Beats, pace: Pace) -> Steps[tuple[Floats, int] | None]:
    """The template of each class at its latest size, and how many samples of it lie before the beat."""
    clipped = clipped_samples(signals.original[channel], signals.gaps[channel], signals.sfreq * pace.scale)
    model = yield from learn_unclipped(signals, channel, beats, pace, clipped)
    if model is None:
        return None
    cycles = model.cycles
    return model.plain_templates() * cycles.lead.unit * cycles.sizes[-1], cycles.before
