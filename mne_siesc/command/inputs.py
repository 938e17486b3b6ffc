"""Which files the command line names."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..files.bids.derivative import is_our_derivative
from ..files.bids.sidecars import suffix_of
from ..files.opening import SUFFIXES
from .arguments import Mistake
from .measures import MEASURES_NAME, read_measures
from .onsets import TABLE_SUFFIXES, texts_of
from .paths import bare_name, source_stem
from .table import TABLE_NAME, Table, from_cell

# Those of MNE's formats that a folder is searched for. Each names the file that a recording is opened by.
MNE_SUFFIXES = (".fif", ".fif.gz", ".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".cdt", ".con", ".sqd", ".nxe")
# Recordings that are folders themselves.
FOLDER_SUFFIXES = (".ds", ".mff", ".mefd")
# Hidden files, a spreadsheet's lock, notes, saved hearts, and the tables that stand beside a recording in BIDS.
NO_RECORDING = re.compile(
    r"^(\.|~\$|(readme|licen[cs]e).*(?<!\.csv)$|participants\.tsv)|_(events|channels|electrodes|scans|sessions)\.tsv$"
    r"|_heart(-\d+)?\.json$",
    re.I,
)
# A recording with words in its rows is longer than this, or too short to clean.
MOST_NOTES_LINES = 500
MOST_NOTES_BYTES = 2**17
WORD = re.compile(r"\b(?!nan\b)[^\W\d]{2}", re.I)


def holds_recordings(path: Path) -> bool:
    """Whether a path is a folder to search."""
    return path.is_dir() and path.suffix.lower() not in FOLDER_SUFFIXES


def find_sources(arguments: list[Path], out: Path | None) -> list[Path]:
    """The files named, and the recordings in the folders and patterns. Each comes once."""
    found = []
    _listed_in.cache_clear()
    for argument in arguments:
        if holds_recordings(argument):
            recordings = list(_in_folder(argument, out))
        elif not argument.exists() and re.search(r"[*?[]", str(argument)):
            recordings = list(_matching(argument, out))
        else:
            recordings = [argument]
        if not recordings:
            raise Mistake(f"No recording {'is in' if argument.exists() else 'matches'} {argument}, outputs aside.")
        found += recordings
    return list({path.resolve(): path for path in found}.values())


def _matching(pattern: Path, out: Path | None) -> Iterator[Path]:
    for path in map(Path, sorted(glob.glob(str(pattern.expanduser()), recursive=True))):  # noqa: PTH207
        if not holds_recordings(path):
            yield from [path] * ("_clean" in pattern.name or _is_input(path))
        elif "**" not in pattern.parts and not _same(path, out):
            yield from _in_folder(path, out)


def _in_folder(folder: Path, out: Path | None) -> Iterator[Path]:
    """Its recordings at any depth, but for those in the folder that is written to."""
    for root, folders, files in os.walk(folder):
        names = files + [name for name in folders if name.lower().endswith(FOLDER_SUFFIXES)]
        folders[:] = sorted(name for name in folders if _is_searched(Path(root, name), out))
        yield from filter(_is_input, (Path(root, name) for name in sorted(names) if _has_known_suffix(name)))


def _is_searched(folder: Path, out: Path | None) -> bool:
    is_written_by_us = _same(folder, out) or is_our_derivative(folder)
    return not folder.name.startswith(".") and holds_recordings(folder) and not is_written_by_us


def _is_input(path: Path) -> bool:
    """Whether a file that was not named is neither our own output, nor a later part of a FIF."""
    first_part = re.sub(r"(raw|_meg|_i?eeg|\.fif)-\d+(\.fif|\.gz)$", r"\1\2", path.name)
    first_part = re.sub(r"_split-\d+(.*\.fif)", r"_split-01\1", first_part)
    is_later_part = first_part != path.name and path.with_name(first_part).exists()
    return not (is_later_part or NO_RECORDING.search(path.name) or _is_ours(path) or _is_notes(path))


def _is_ours(path: Path) -> bool:
    """Whether the command wrote a file. A name does not tell, since the power clean is also a lift."""
    if path.name == TABLE_NAME:
        return _listed_in(path.parent) is not None
    if path.name == MEASURES_NAME:
        return read_measures(path.parent) is not None
    if suffix_of(path) and any(map(is_our_derivative, path.absolute().parents[2:4])):
        return True
    if (stem := source_stem(path.name)) is None:
        return False
    if stem in (_listed_in(path.parent) or ()):
        return True
    beside = sorted(path.parent.glob(f"{glob.escape(stem)}*"))
    source = next((other for other in beside if bare_name(other.name) == stem and _has_known_suffix(other.name)), None)
    if source:
        print(f"{path}: passed over, as an output of {source.name}. If it is a recording, name it to clean it.")
    return source is not None


def _is_notes(path: Path) -> bool:
    """Whether a file is a few lines that mostly hold words. A table of one line is a recording that was cut short."""
    suffix = path.suffix.lower()
    if suffix not in TABLE_SUFFIXES or not path.is_file() or path.stat().st_size > MOST_NOTES_BYTES:
        return False
    with suppress(Mistake):
        lines = [line for text in texts_of(path) for line in text.splitlines() if line.strip()]
        n_worded = sum(bool(WORD.search(line)) for line in lines)
        if (suffix == ".txt" or len(lines) > 1) and len(lines) < min(2 * n_worded, MOST_NOTES_LINES):
            print(f"{path}: passed over, as notes. If it is a recording, name it to clean it.")
            return True
    return False


@cache
def _listed_in(folder: Path) -> set[str | None] | None:
    """The stems of the outputs in a folder's summary, or None if its summary.csv is not one of ours."""
    try:
        return {source_stem(from_cell(row["output"])) for row in Table.read(folder / TABLE_NAME).rows}
    except (Mistake, OSError):
        return None


def _has_known_suffix(name: str) -> bool:
    return name.lower().endswith((*SUFFIXES, *MNE_SUFFIXES, *FOLDER_SUFFIXES))


def _same(folder: Path, other: Path | None) -> bool:
    return other is not None and other.exists() and folder.samefile(other)
