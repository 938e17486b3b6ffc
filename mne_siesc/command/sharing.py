"""Before a cohort is cleaned, learn each person's heart and hand it to their jobs."""

import filecmp
from collections import defaultdict
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from tqdm import tqdm

from .. import HeartModel
from ..viz.wording import counted
from .hearts import Learning, Person, learn_person
from .job import Job, Result
from .paths import heart_paths
from .printing import print_warning
from .workers import Workers
from .writing import write_whole


@dataclass(frozen=True)
class Sharing:
    """Where the hearts are learnt, and the folder to save them in, if any."""

    workers: Workers
    folder: Path | None
    learnt: dict[str, tuple[HeartModel, ...]] = field(default_factory=dict)  # so far, for each person

    def clean(self, todo: list[Job], jobs: list[Job]) -> Generator[Result, None, None]:
        """The results of the jobs ``todo`` as they come, once their hearts are learnt."""
        with closing(self.workers.clean(self.with_hearts(todo, jobs))) as results:
            yield from tqdm(results, "Cleaning", len(todo), unit="file", delay=2, leave=False, disable=None)

    def with_hearts(self, todo: list[Job], jobs: list[Job]) -> list[Job]:
        """The jobs ``todo``, each with the hearts learnt from all its person's ``jobs``, those that are done too."""
        with closing(self.workers.run(learn_person, self._people(todo, jobs), _failed)) as results:
            for learning in results:
                person, counted = learning.person, zip(learning.hearts, learning.n_files, strict=True)
                self.learnt[person.name] = tuple(heart for heart, n_files in counted if n_files > 1)
                _tell(learning)
                if self.folder:
                    save_hearts(learning.hearts, self.folder, person.name, person.jobs[0].overwrite)
        return [replace(job, hearts=self.learnt.get(job.person, job.hearts)) for job in todo]

    def _people(self, todo: list[Job], jobs: list[Job]) -> list[Person]:
        """Those who have a file to clean and several to learn from, or whose heart is yet to be saved."""
        jobs_of, waiting = defaultdict(list), {job.person for job in todo}
        for job in jobs:
            if job.person not in ("", *self.learnt) and not job.hearts and job.options.method != "paper":
                jobs_of[job.person].append(job)
        if self.folder is None:
            return [Person(name, own) for name, own in jobs_of.items() if name in waiting and len(own) > 1]
        unsaved = {name for name in jobs_of if not heart_paths(self.folder, name, 1)[0].exists()}
        return [Person(name, own, saves_heart=True) for name, own in jobs_of.items() if name in waiting | unsaved]


def save_hearts(hearts: Sequence[HeartModel], folder: Path, stem: str, overwrite: bool) -> None:
    """Write hearts that several files share. A rerun leaves those that are there, and says if they differ."""
    for heart, path in zip(hearts, heart_paths(folder, stem, len(hearts)), strict=True):
        if overwrite or not path.exists():
            write_whole(heart.save, path, (), overwrite)
            print(f"Wrote {path}")
        elif not _holds(path, heart):
            print_warning(f"{path} is not the heart that was learnt now, and stays. Pass --overwrite to replace it.")


def _holds(path: Path, heart: HeartModel) -> bool:
    with TemporaryDirectory() as folder:
        heart.save(fresh := Path(folder, path.name))
        return filecmp.cmp(fresh, path, shallow=False)


def _failed(person: Person, error: str) -> Learning:
    return Learning(person, error=error)


def _tell(learning: Learning) -> None:
    name, alone = learning.person.name, "so each file is cleaned on its own"
    for heart, n_files in zip(learning.hearts, learning.n_files, strict=True):
        channels = f"{heart.heart_found.sum()} of {counted(len(heart.ch_names), 'channel')} at {heart.sfreq:g} Hz"
        beats = counted(int(heart.n_beats.max()), "beat")
        print(f"Learnt the heart of {name} for {counted(n_files, 'file')}: {beats}, in {channels}")
    if learning.error:
        print_warning(f"The heart of {name} could not be learnt, {alone}: {learning.error}")
    elif not learning.hearts:
        print(f"The files of {name} show no heart together, {alone}")
