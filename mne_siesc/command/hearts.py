"""Get the hearts that files are cleaned with: from files of hearts, from one recording, or from all of a person's."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from mne.io import BaseRaw

from .. import HeartModel, read_heart
from .._base.checks import plain
from .._base.log import log_level
from .._base.recording import Recording
from ..files.opened import Opened
from ..raw.heart import request_with
from ..raw.learn import learn_from_parts, to_learn_from
from ..raw.subtract import Request
from .arguments import Mistake, one_line
from .channels import muscles_of
from .job import Job, at_its_rates, collecting_warnings, open_source, subtracted
from .options import Options
from .printing import print_warning
from .requests import own_requests
from .stopping import stop_if_told


@dataclass(frozen=True)
class Person:
    """The jobs that show one heart through the same electrodes."""

    name: str
    jobs: list[Job]
    saves_heart: bool = False


@dataclass
class Learning:
    """How learning a person's heart went. There is a heart for each rate and set of channels that their files have."""

    person: Person
    hearts: list[HeartModel] = field(default_factory=list)  # the one that most files have comes first
    n_files: list[int] = field(default_factory=list)  # that have the channels of each
    error: str = ""


def read_hearts(paths: Sequence[Path]) -> tuple[HeartModel, ...]:
    """The hearts of ``--heart``."""
    hearts = tuple(map(read_heart, paths))
    for path, heart in zip(paths, hearts, strict=True):
        if not heart.heart_found.any():
            raise Mistake(f"{path} holds no heartbeat, as none was found when it was learnt. Learn it again.")
    names = [name for heart in hearts for name in heart.ch_names]
    if twice := [name for name in names if names.count(name) > 1]:
        raise Mistake(f"Two of the hearts have channel {twice[0]!r}. Pass --heart once for each sampling rate.")
    return hearts


def learn_from(source: Path, options: Options, writes_edf: bool) -> tuple[HeartModel, ...]:
    """The heart of one recording, at each rate that shows it."""
    lines: dict[str, str] = {}
    try:
        with collecting_warnings(lines):
            opened = _open_by_muscle(source, options, writes_edf)
            fits = [subtracted(opened, raw, request, 1)[1] for raw, request in own_requests(opened, options, source)]
    except Exception as error:
        stop_if_told()
        raise Mistake(f"Cannot learn from {source}: {plain(one_line(error))}") from None
    hearts = [fit.heart for fit in fits if fit.heart and fit.heart_found.any()]
    if not hearts:
        raise Mistake(f"No heartbeat was found in {source} to learn from. Choose a longer recording, or one at rest.")
    for line in lines:
        print_warning(f"{source}: {line}")
    print(f"Learnt the heart from {source}")
    return tuple(HeartModel(replace(request_with(heart, heart.ch_names), learnt_from=source.name)) for heart in hearts)


def learn_person(person: Person) -> Learning:
    """Learn from all the files that open. What is wrong with a file is told when it is cleaned."""
    stop_if_told()
    learning = Learning(person)
    try:
        with collecting_warnings({}), log_level("error"):
            for wanted, jobs in _montages(person.jobs):
                if (len(jobs) > 1 or person.saves_heart) and (heart := _learn(wanted, jobs, person.name)):
                    learning.hearts.append(heart)
                    learning.n_files.append(len(jobs))
    except Exception as error:  # the readers raise nearly every type there is
        stop_if_told()
        return Learning(person, error=plain(one_line(error)))
    return learning


def _montages(jobs: list[Job]) -> list[tuple[Request, list[Job]]]:
    """Each rate and set of channels that some file has, with the files that have at least those."""
    surveyed, montages = [], list[Request]()
    for job in jobs:
        with suppress(Exception):
            surveyed += [(job, request) for _, request in _requests(job, with_table=False)]
        stop_if_told()
    for _, request in surveyed:
        if not any(request.covers(other) and other.covers(request) for other in montages):
            montages.append(replace(request, given=None))
    groups = [(wanted, [job for job, request in surveyed if request.covers(wanted)]) for wanted in montages]
    return sorted(groups, key=lambda group: -len(group[0].names) * len(group[1]))


def _learn(wanted: Request, jobs: list[Job], name: str) -> HeartModel | None:
    """Edited tables count only if the signals show no heart, so that an edit in one file changes no other."""
    heart = learn_from_parts(_parts(wanted, jobs), wanted, name)
    if not heart.heart_found.any():
        edited = [job for job in jobs if job.options.beats_from]
        heart = learn_from_parts(_parts(wanted, edited, with_table=True), wanted, name)
    return heart if heart.heart_found.any() else None


def _parts(wanted: Request, jobs: list[Job], with_table: bool = False) -> Iterator[Recording]:
    """One file is opened at a time. One with a faulty table is left out."""
    for job in jobs:
        stop_if_told()
        with suppress(Mistake):
            raw, own = next((raw, own) for raw, own in _requests(job, with_table) if own.covers(wanted))
            yield to_learn_from(raw, replace(wanted, given=own.given))


def _requests(job: Job, with_table: bool) -> list[tuple[BaseRaw, Request]]:
    options = job.options if with_table else replace(job.options, beats_from=None)
    return own_requests(_open_by_muscle(job.source, options, job.writes_edf), options, job.source)


def _open_by_muscle(source: Path, options: Options, writes_edf: bool) -> Opened:
    """A file whose channels have the names that they go by across files."""
    opened = at_its_rates(source, open_source(source, options.sfreq), writes_edf)
    muscles = muscles_of(opened, options.picks)
    for raw in opened.raws:
        raw.rename_channels(lambda name: muscles.get(name, name))
    return opened
