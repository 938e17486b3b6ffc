"""What the outputs are called."""

import os
import re
from collections import Counter
from pathlib import Path

from ..files.opening import WRITTEN_BACK
from .arguments import Mistake

# What can be written from any input.
SUFFIXES = (".fif", ".fif.gz", ".edf", ".bdf", ".csv", ".mat")
FIF_ENDING = "_clean_raw.fif"
_EXTENSION = r"([_-]raw)?\.[^.]+(\.gz)?$"


def absolute(path: Path) -> Path:
    """A full path with no dots in it. Links stay as they are."""
    return Path(os.path.normpath(path.absolute()))


def names_a_folder(out: str) -> bool:
    """Whether ``--out`` is a folder: it is one already, or is written as one, or has no extension."""
    return Path(out).is_dir() or out.endswith(("/", os.sep)) or not Path(out).suffix


def ending_for(source: Path, format: str | None) -> str:
    """What follows the name of a source in that of its output."""
    suffix = source.suffix.lower()
    if (format is None and suffix in WRITTEN_BACK) or (format == "same" and suffix not in (".fif", ".gz")):
        return f"_clean{source.suffix}"
    return FIF_ENDING if format in (None, "fif", "same") else f"_clean.{format}"


def source_stem(name: str) -> str | None:
    """For a name that the command could have given, what stands before its ending."""
    match = re.fullmatch(r"(.*)_clean(_[\d.]+Hz)?(\w*_events|\w*_report|_raw(-\d+)?)?\.\w+(\.gz)?", name, re.DOTALL)
    return match[1] if match else None


def bare_name(name: str) -> str:
    """A source's name as it starts that of its output."""
    return re.sub(_EXTENSION, "", name)


def output_names(sources: list[Path], format: str | None) -> list[str]:
    """A file name for each source. Where two would share one, both are named by as much of their path as differs."""
    names = {source: bare_name(source.name) + ending_for(source, format) for source in sources}
    counts = Counter(name.lower() for name in names.values())
    if clashing := [source for source, name in names.items() if counts[name.lower()] > 1]:
        root = os.path.commonpath([source.parent for source in clashing])
        for source in clashing:
            names[source] = "_".join(source.relative_to(root).parts).replace(".", "_") + ending_for(source, format)
    if len({name.lower() for name in names.values()}) < len(sources):
        raise Mistake("Two of the files would be written to one name. Rename one, or clean them into separate folders.")
    return list(names.values())


def stem_of(output: Path) -> str:
    """What the report and the events of an output are named after."""
    return re.sub(r"(_raw)?\.[^.]+(\.gz)?$", "", output.name)


def heart_paths(folder: Path, stem: str, count: int) -> list[Path]:
    """Where the hearts of a person or a file go: one for each rate or set of channels."""
    return [folder / f"{stem}_heart{f'-{number}' * (number > 1)}.json" for number in range(1, count + 1)]


def at_rates(output: Path, rates: list[float]) -> list[Path]:
    """Where the channels of each further rate go, in a format that holds one rate."""
    stem = stem_of(output)
    digits = next(count for count in range(6, 18) if len({f"{rate:.{count}g}" for rate in rates}) == len(rates))
    return [output.with_name(f"{stem}_{rate:.{digits}g}Hz{output.name.removeprefix(stem)}") for rate in rates]
