"""Where output goes, and how it gets there whole or not at all."""

import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .arguments import Mistake

SUFFIXES = (".fif", ".fif.gz", ".edf")


def names_a_folder(out: str) -> bool:
    """Whether ``--out`` is a folder: it is one already, or is written as one, or has no extension."""
    return Path(out).is_dir() or out.endswith(("/", os.sep)) or not Path(out).suffix


def output_names(sources: list[Path], extension: str) -> list[str]:
    """A file name for each source. Where two would share one, both are named by as much of their path as differs."""
    stems = [re.sub(r"([_-]raw)?\.[^.]+(\.gz)?$", "", source.name) for source in sources]
    counts = Counter(stem.lower() for stem in stems)
    if clashing := [source for source, stem in zip(sources, stems, strict=True) if counts[stem.lower()] > 1]:
        root = os.path.commonpath([source.parent for source in clashing])
        longer = {source: "_".join(source.relative_to(root).parts).replace(".", "_") for source in clashing}
        stems = [longer.get(source, stem) for source, stem in zip(sources, stems, strict=True)]
    if len({stem.lower() for stem in stems}) < len(stems):
        raise Mistake("Two of the files would be written to one name. Rename one, or clean them into separate folders.")
    return [stem + ("_clean_raw.fif" if extension == "fif" else "_clean.edf") for stem in stems]


def report_beside(output: Path) -> Path:
    """The default path of an output's report."""
    return output.with_name(re.sub(r"(_raw)?\.[^.]+(\.gz)?$", "", output.name) + "_report.html")


def require_writable(target: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace an input, or without leave anything else."""
    if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
        raise Mistake(f"{target} is an input, which is never replaced. Choose another --out.")
    if target.is_dir():
        raise Mistake(f"{target} is a folder. Choose another name.")
    if target.exists() and not overwrite:
        raise Mistake(f"{target} exists. Pass --overwrite to replace it.")


@contextmanager
def written_whole(target: Path, inputs: Iterable[Path] = (), overwrite: bool = True) -> Iterator[Path]:
    """Yield a path to write to. Only if that succeeds does it become ``target``, with any parts written beside it."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            yield Path(folder, target.name)
            # A large FIF has several parts. The first goes last, so that its presence means that all are there.
            parts = sorted(Path(folder).iterdir(), key=lambda part: part.name == target.name)
            for part in parts:
                require_writable(target.with_name(part.name), inputs, overwrite)
            for part in parts:
                part.replace(target.with_name(part.name))
    except OSError as error:
        raise Mistake(f"Cannot write {target}: {error.strerror or f'the disk may be full ({error})'}.") from None
