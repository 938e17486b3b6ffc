"""Learn one person's heart from many recordings. They are laid end to end, a block's worth at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from .._base.recording import GUARD_SECONDS, Recording, block_length
from ..model.heart import Heart, pooled_hearts
from .method import Method
from .ranges import excerpts, plan_walk


def heart_of_most(recordings: Iterable[Recording], method: Method, n_jobs: int | None = None) -> Heart | None:
    """The sum of the hearts of some recordings. If they are of several people, that of the most recordings."""
    people: list[Heart] = []
    counts: list[int] = []
    for batch in _batches(recordings, method):
        if people:
            method = replace(method, pace=people[0].base.pace)
        for heart, count in _hearts_in(batch, method, n_jobs):
            same = [index for index, known in enumerate(people) if known.recognise(heart).known[0]]
            if same:
                people[same[0]] += heart
                counts[same[0]] += count
            else:
                people.append(heart)
                counts.append(count)
    return people[int(np.argmax(counts))] if people else None


def _batches(recordings: Iterable[Recording], method: Method) -> Iterator[list[Recording]]:
    second = method.sfreq * method.pace.scale
    batch: list[Recording] = []
    length = 0.0
    for recording in recordings:
        batch.append(recording)
        length += recording.n_times + GUARD_SECONDS * second
        if length > block_length(recording.n_channels, second):
            yield batch
            batch = []
            length = 0.0
    if batch:
        yield batch


def _hearts_in(batch: list[Recording], method: Method, n_jobs: int | None) -> list[tuple[Heart, int]]:
    """The hearts of a batch, each with the number of recordings that show it.

    Another person's recording would pass as one more shape of beat, or with a stronger heart take the place of ours.
    So those that do not show the usual beat are learnt from apart.
    """
    heart = _learnt(batch, method, n_jobs)
    if not heart or len(batch) == 1:
        return [(heart, 1)] if heart else []
    own: list[Recording] = []
    others: list[Recording] = []
    for recording in batch:
        (own if _shows(recording, method, heart) else others).append(recording)
    if own and others and len(heart.templates) > 1:
        heart = _learnt(own, method, n_jobs) or heart
    hearts = [(heart, len(own))]
    if len(others) > len(own) and (rival := _learnt(others, method, n_jobs)) and not heart.recognise(rival).known[0]:
        hearts.append((rival, sum(_shows(recording, method, rival) for recording in others)))
    return hearts


def _learnt(recordings: list[Recording], method: Method, n_jobs: int | None) -> Heart | None:
    walk = plan_walk(Recording.joined(recordings), method)
    return reduce(pooled_hearts, (result.heart for _, result in walk.results(n_jobs=n_jobs)), None)


def _shows(recording: Recording, method: Method, heart: Heart) -> bool:
    """Whether the middle of a recording has beats of the heart's main class."""
    (excerpt,) = excerpts(recording, heart.base.pace, 1)
    walk = plan_walk(excerpt, replace(method, expect_heart=False), heart)
    found = [result.detection for _, result in walk.results(subtract=False)]
    return any(not one.unlike and 3 * np.count_nonzero(one.beats.classes == 0) > len(one.beats) for one in found)
