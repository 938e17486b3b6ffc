"""Which input an output was made from, also after the study has moved, and whether that input has changed."""

import hashlib
import os
import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from itertools import takewhile
from pathlib import Path

from .options import Options
from .table import DIGEST, OPTIONS, RELATIVE_FILE, Row, Table, as_cell, from_cell

DIGEST_DIGITS = 16  # of a SHA-256 in hexadecimal: two files agree by chance once in 2**64


def relative_path(path: Path, folder: Path) -> str:
    """The way from a folder to a file, or the file's own path if it lies on another drive."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.as_posix()


def digests_of(source: Path, others: Iterable[Path]) -> str:
    """``name=digest`` for a source, and then for each other file that its output depends on."""
    names = dict.fromkeys(relative_path(path, source.parent) for path in (source, *others))
    return shlex.join(f"{name}={_digest(source.parent / name)}" for name in names)


def changed_inputs(source: Path, output: Path, row: Row | None, named: Iterable[Path] = ()) -> list[str]:
    """The names of the inputs that differ from when the output was made. Without digests, the dates tell.

    The files ``named`` in the options may have moved apart from the source.
    """
    if recorded := _recorded(row):
        moved = set(map(_digest, named)) - {recorded.get(source.name)}
        return [name for name, digest in recorded.items() if digest not in {*moved, _digest(source.parent / name)}]
    is_newer = source.exists() and source.stat().st_mtime > output.stat().st_mtime
    return [source.name] if is_newer else []


def was_read(path: Path, row: Row | None) -> bool:
    """Whether a file with this content is among those that a row's output was made from."""
    return _digest(path) in _recorded(row).values()


def same_options(row: Row, options: Options) -> bool:
    """Whether a row's output was made with these options, wherever the files that they name now lie."""
    then, now = (settings_in(from_cell(cell)) for cell in (row[OPTIONS], as_cell(str(options))))
    if options.learn_from and (former := Path(then.get("learn-from", ""))).name:
        has_moved = not former.exists() and former.name == options.learn_from.name
        if was_read(options.learn_from, row) or (has_moved and not _recorded(row)):
            then["learn-from"] = now["learn-from"]
    for name in {"heart", "beats-from"} & then.keys() & now.keys():  # their content tells, and not their name
        then[name] = now[name]
    return then == now


def follow_moves(table: Table, sources: list[Path], folder: Path) -> None:
    """Give the rows of each source that has moved, or was copied together with its table, the new path."""
    rows_of: dict[Path, list[Row]] = defaultdict(list)
    for row in table.rows:
        rows_of[Path(from_cell(row["file"]))].append(row)
    unclaimed: dict[str, list[Path]] = defaultdict(list)
    for former in sorted(rows_of.keys() - set(sources)):
        unclaimed[former.name].append(former)
    digest = cache(_digest)
    for source in [source for source in sources if source not in rows_of and source.name in unclaimed]:
        own = [
            former
            for former in unclaimed[source.name]
            if any(_is_row_of(row, source, folder, digest) for row in rows_of[former])
        ]
        if own:
            best = max(own, key=partial(_n_last_parts_shared, source))
            unclaimed[source.name].remove(best)
            for row in rows_of[best]:
                row["file"], row[RELATIVE_FILE] = as_cell(str(source)), as_cell(relative_path(source, folder))


def _is_row_of(row: Row, source: Path, folder: Path, digest: Callable[[Path], str]) -> bool:
    """Whether a row is that of a source under a former path, by its place beside the table and by its content."""
    former, way = Path(from_cell(row["file"])), relative_path(source, folder)
    if row[RELATIVE_FILE]:
        same_place = from_cell(row[RELATIVE_FILE]) == way
    else:  # a table of version 1 or 2
        same_place = _n_last_parts_shared(source, former) >= sum(part != ".." for part in Path(way).parts)
    recorded = _recorded(row).get(source.name)
    if not former.exists():
        return same_place or recorded == digest(source)
    if former.resolve() == source.resolve():
        return True
    if former.is_relative_to(folder) or not same_place:
        return False
    if source.is_relative_to(folder):  # the folder is a copy, with inputs, outputs and table
        return bool(row[RELATIVE_FILE]) or digest(former) == digest(source)
    return recorded == digest(source)


def _n_last_parts_shared(one: Path, other: Path) -> int:
    return sum(takewhile(bool, map(str.__eq__, reversed(one.parts), reversed(other.parts))))


def settings_in(options: str) -> dict[str, str]:
    """The options that a row records, by their names."""
    with suppress(ValueError):  # the user may have typed in the cell
        return dict(setting.partition("=")[::2] for setting in shlex.split(options))
    return {}


def _recorded(row: Row | None) -> dict[str, str]:
    with suppress(ValueError):  # the user may have typed in the cell
        entries = [entry.rpartition("=") for entry in shlex.split(from_cell(row[DIGEST]) if row else "")]
        return {name: digest for name, _, digest in entries if name}
    return {}


def _digest(path: Path) -> str:
    """Of a file, or of a recording that is a folder. Empty if it cannot be read."""
    whole = hashlib.sha256()
    try:
        for part in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            with part.open("rb") as file:
                hashlib.file_digest(file, lambda: whole)
    except OSError:
        return ""
    return whole.hexdigest()[:DIGEST_DIGITS]
