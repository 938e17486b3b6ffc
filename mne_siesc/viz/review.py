"""Let a user correct the beats in MNE's browser."""

import mne
import numpy as np

from .._base.arrays import Floats
from .canvas import AFTER, BEFORE, FILE_BACKENDS
from .cleaning import level_and_envelope
from .result import Result, chosen_channels, stretches_of

MOST_CHANNELS = 4
WINDOW_SECONDS = 6.0
# A beat is drawn this share of the shortest interval wide: enough to click on, and clear of its neighbours.
BEAT_WIDTH = 0.4
# A trace fills its row up to this quantile of its size, which lies near the peak of the QRS.
FULL_SCALE = 0.9995
HELP = (
    "In the window, press a. Then a right click deletes a beat, and dragging across one, over 0.1 s or more, adds it. "
    "To move one by its edges, press p. Close the window to keep the beats, or press Ctrl-C here to stop."
)


def can_open_windows() -> bool:
    """Whether matplotlib has a display, and a toolkit to draw on it."""
    import matplotlib.pyplot as plt

    try:
        plt.switch_backend(plt.get_backend())
    except ImportError:
        return False
    return plt.get_backend().lower() not in FILE_BACKENDS


def edit_beats(fit: Result, title: str) -> Floats:
    """Show the signal before and after, with the beats as annotations, until the window is closed.

    Returns the middle of each annotation in seconds from the first sample.
    """
    raw = _before_and_after(fit)
    sfreq = raw.info["sfreq"]
    seconds = (fit.events[:, 0] - fit.original.first_samp) / sfreq
    width = BEAT_WIDTH * 60 / max(fit.settings["heart_rate"])
    raw.set_annotations(mne.Annotations(seconds - width / 2, width, "beat"), emit_warning=False)
    first_concern = min((one.start for one in stretches_of(fit) if one.kind == "concern"), default=0.0)
    raw.plot(
        duration=WINDOW_SECONDS,
        start=max(0.0, min(first_concern, raw.n_times / sfreq - WINDOW_SECONDS)),
        color={"misc": BEFORE, "emg": AFTER},
        scalings={"misc": 1.0, "emg": 1.0},
        order=np.arange(len(raw.ch_names)),
        title=title,
        remove_dc=False,
        show_scalebars=False,
        block=True,
    )
    return np.sort(raw.annotations.onset + raw.annotations.duration / 2)


def _before_and_after(fit: Result) -> mne.io.RawArray:
    """The channels that most need a look, without their drift. Each pair of traces has a scale of its own."""
    sfreq = fit.original.info["sfreq"]
    channels = chosen_channels(fit, None, MOST_CHANNELS)
    traces = np.empty((len(channels), 2, fit.original.n_times))
    for pair, channel in zip(traces, channels, strict=True):
        pair[:] = fit.original.get_data([channel])
        pair[1] -= fit.removed.get_data([channel])[0]
        pair -= level_and_envelope(pair[1], sfreq)[0]
        pair /= np.quantile(np.abs(np.nan_to_num(pair[0])), FULL_SCALE) or 1.0
    names = [f"{fit.ch_names[channel]}\n{when}" for channel in channels for when in ("before", "after")]
    info = mne.create_info(names, sfreq, ["misc", "emg"] * len(channels))
    return mne.io.RawArray(traces.reshape(len(names), -1), info)
