"""What is kept of each channel of a block once its samples have gone, and the error that follows from it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base import spans
from ..._base.arrays import Floats, Ints
from ..._base.recording import Block
from ...beats.concerns import Code, Concern
from ...model.beats import GOLDEN
from .parts import EMG_BAND, Band, Part, band_powers, spectra

Energies = dict[str, Floats]  # by the kind of part, in each of some windows

# The kinds of part that hold the input and the output as the user has them, and the output less hum and stimuli.
BEFORE = "before"
AFTER = "after"
OUTPUT = "output"
# The causes of an error: the canceller's variance, and heart that is seen in the output.
VARIANCES = (Code.FEW_BEATS, Code.VARYING_BEATS)
LEFT_IN = (Code.LEFT_AT_BEATS, Code.MISSED_BEATS, Code.LEFT_UNCHANGED, Code.SLOW_WAVE)
# However much of a signal may be heart, this share is taken to be EMG.
LEAST_EMG = 0.01
# Frames are transformed so many at a time, which keeps them in the cache.
CHUNK_FRAMES = 32
# The error of one beat is too uncertain to show, so the error over time is that of so many seconds around each.
# A long recording has longer steps, so that there are no more than the second.
SMOOTHED_SECONDS = 5
MOST_STEPS = 1000


@dataclass(frozen=True)
class Account:
    """What became of one channel in one block. Spans are in samples of the recording."""

    block: Block
    sfreq: float
    recorded: Ints  # those of the block's own that hold a signal
    unchanged: Ints  # where nothing was subtracted
    parts: list[Part]
    flaws: list[Concern]  # what makes any subtraction wrong


def placed(block: Block, samples: Floats | Ints) -> Floats:
    """Samples of the recording, held within a block's own span, as places in the block. Its guards are shared out."""
    starts, stops = block.pieces.T
    offsets = block.offsets
    inside = 1 / 4
    knots = np.column_stack([starts, starts + inside, stops - inside, stops])
    places = [offsets[:-1] - block.guard / 2, offsets[:-1], offsets[1:] - block.guard, offsets[1:] - block.guard / 2]
    return np.interp(np.clip(samples, block.start, block.stop), knots.ravel(), np.column_stack(places).ravel())


def power_part(kind: str, x: Floats, less: Floats, block: Block, sfreq: float, most_frames: float = np.inf) -> Part:
    """The energy of ``x - less`` in a block's own span, in half-overlapping frames, or from so many of them."""
    # A frame fits into half a guard. It is long enough for motion and T waves to leak no power above 20 Hz.
    hop = 1 << (min(block.guard // 2, round(sfreq)).bit_length() - 2)
    first, last = np.rint(placed(block, np.array([block.start, block.stop])) / hop).astype(int)
    centres = np.arange(first, last + 1)
    chosen = centres[np.arange(len(centres)) * GOLDEN % 1 < most_frames / len(centres)]
    skip = len(centres) / len(chosen)
    frames, removed = (sliding_window_view(y, 2 * hop + 1)[::hop] for y in (x, less))
    # The squares of the Vorbis window add up to 1, so every sample counts alike.
    angles = np.pi / 2 * (np.arange(2 * hop) + 0.5) / hop
    window = np.sin(np.pi / 2 * np.sin(angles) ** 2)
    # Taking differences removes the offset, and is undone in the spectrum.
    undone = np.append(0, skip / (2 * np.sin(np.pi / 2 * np.arange(1, hop + 1) / hop)) ** 2)
    step = sfreq / (2 * hop)
    gains = undone * band_powers(hop + 1, step, sfreq)
    spectrum = np.zeros(hop + 1)
    weights = []
    for start in range(0, len(chosen), CHUNK_FRAMES):
        chunk = chosen[start : start + CHUNK_FRAMES] - 1
        squares = spectra(np.diff(frames[chunk] - removed[chunk]) * window)
        spectrum += squares.sum(axis=0)
        weights.append(squares @ gains)
    return Part(kind, chosen * float(hop), hop, np.concatenate(weights), step, spectrum * undone)


def energies_of(accounts: Sequence[Account], windows: Floats | Ints, band: Band = EMG_BAND) -> Energies:
    """Each kind of energy of a channel within a band, in (n_windows, 2) spans of the recording. Any other is zero."""
    energies: Energies = defaultdict(lambda: np.zeros(len(windows)))
    for account in accounts:
        own = placed(account.block, windows)
        met = own[:, 1] > own[:, 0]
        for part in account.parts if met.any() else []:
            if total := part.total(account.sfreq, band):
                energies[part.kind][met] += total * part.shares(own[met])
    return energies


def error_of(energies: Energies, output: Floats | None = None) -> Floats:
    """The error's power over the EMG's in each window, given the ``output``'s energy. NaN where there is none."""
    output = energies[OUTPUT] if output is None else output
    heart = np.minimum(sum(energies[kind] for kind in LEFT_IN), (1 - LEAST_EMG) * output)
    return (heart + sum(energies[kind] for kind in VARIANCES)) / np.where(output > 0, output - heart, np.nan)


def error_over_time(accounts: Sequence[Account], n_times: int, sfreq: float) -> tuple[Ints, Floats]:
    """The edges of some steps in samples, and a channel's error around each. NaN where nothing was recorded."""
    step = max(round(sfreq), -(-n_times // MOST_STEPS))
    edges = np.append(np.arange(0, n_times, step), n_times)
    steps = np.column_stack([edges[:-1], edges[1:]])
    around = steps + SMOOTHED_SECONDS // 2 * np.array([-step, step])
    recorded = spans.joined(*(account.recorded for account in accounts))
    return edges, np.where(spans.shared(recorded, steps) > 0, error_of(energies_of(accounts, around)), np.nan)
