"""Learn one heart from many recordings. They are laid end to end, a block's worth at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import spans
from .._base.arrays import Ints
from .._base.recording import BLOCK_SECONDS, BLOCK_VALUES, GUARD_SECONDS, Recording, plan_blocks
from .._base.threads import serial_blas
from ..beats.method import Method
from .blocks import Cancellation
from .heart import Heart

# So much of a recording, for an adult, tells whether it shows a heart's usual beat.
EXCERPT_SECONDS = 20.0


@dataclass(frozen=True)
class Part:
    """One recording, and whatever supplies its beats."""

    recording: Recording
    lead: Recording | None
    given: Ints | None


def pooled_heart(parts: Iterable[Part], method: Method, n_jobs: int | None) -> Heart | None:
    """The heart of all the parts, if they show one. Once it is known, it finds the beats of the rest."""
    heart = None
    for batch in _batches(parts, method):
        starts = np.cumsum([0, *(part.recording.n_times for part in batch)])
        recording = _joined([part.recording for part in batch], starts)
        leads = [part.lead for part in batch if part.lead is not None]
        lists = [part.given + start for part, start in zip(batch, starts, strict=False) if part.given is not None]
        lead = _joined(leads, starts) if leads else None
        given = np.concatenate(lists) if lists else None
        heart = Cancellation(recording, method, given, lead, heart).learn(n_jobs)
    return heart


def shows_usual_beat(recording: Recording, method: Method, heart: Heart) -> bool:
    """Whether the middle of a recording has beats of the heart's main class. Another person's make a class apart."""
    method = replace(method, pace=heart.pace)
    length = min(round(EXCERPT_SECONDS * method.sfreq * heart.pace.scale), recording.n_times)
    start = (recording.n_times - length) // 2
    excerpt = recording.cropped(start, start + length)
    with serial_blas():
        blocks = plan_blocks(excerpt, heart.pace, any_length=True)
        found = [method.detect(method.load(block, excerpt), heart.shapes) for block in blocks]
    return any(not one.unlike and 3 * np.count_nonzero(one.beats.classes == 0) > len(one.beats) for one in found)


def _batches(parts: Iterable[Part], method: Method) -> Iterator[list[Part]]:
    second = method.sfreq * method.pace.scale
    batch = []
    length = 0.0
    for part in parts:
        batch.append(part)
        length += part.recording.n_times + GUARD_SECONDS * second
        if length > min(
            BLOCK_SECONDS * second, max(BLOCK_VALUES / part.recording.n_channels, BLOCK_SECONDS * second / 2)
        ):
            yield batch
            batch = []
            length = 0.0
    if batch:
        yield batch


def _joined(recordings: list[Recording], starts: Ints) -> Recording:
    """With a break between each two."""

    def read(start: int, stop: int) -> NDArray[Any]:
        first, last = np.searchsorted(starts, [start, stop - 1], side="right") - 1
        edges = np.clip([start, stop] - starts[first : last + 1, None], 0, np.diff(starts)[first : last + 1, None])
        return np.hstack([one.read(*span) for one, span in zip(recordings[first:], edges.tolist(), strict=False)])

    placed = list(zip(recordings, starts.tolist(), strict=False))
    return replace(
        recordings[0],
        read=read,
        n_times=int(starts[-1]),
        breaks=spans.union(
            np.concatenate([np.repeat(starts[1:-1, None], 2, 1), *(one.breaks + at for one, at in placed)])
        ),
        suspect=np.concatenate([one.suspect + at for one, at in placed]),
        triggers=np.concatenate([one.triggers + at for one, at in placed]),
    )
