"""Whose recording each file is, by a part of its path."""

import os
import re
from itertools import takewhile
from pathlib import Path

from .arguments import Mistake
from .patterns import as_regex
from .printing import print_warning

# Within a longer name, a person's code ends at one of these.
IN_A_WORD, IN_A_FOLDER = r"[^_./\s]", "[^/]"


def people_of(sources: list[Path], pattern: str | None) -> dict[Path, str]:
    """The person of each absolute path, or an empty text. What tells the paths apart is searched first."""
    if pattern is None:
        return dict.fromkeys(sources, "")
    path_pattern = pattern.replace(os.sep, "/").strip("/")
    folder = re.compile(rf"(?<![^/]){as_regex(path_pattern, IN_A_FOLDER)}(?=/)")
    word = re.compile(rf"(?<![^\W_]){as_regex(path_pattern, IN_A_WORD)}(?![^\W_])")
    shared = _n_shared_folders(sources)
    people = {source: _first_match(source.parts[shared:], folder, word) for source in sources}
    for start in reversed(range(shared)):  # the files may all be one person's
        if not any(people.values()):
            people = {source: _first_match(source.parts[start:], folder) for source in sources}
    if not any(people.values()):
        raise Mistake(f'--person {pattern!r} fits no part of a path such as {sources[0]}. Quote it, as in "sub-*".')
    for source in (source for source in sources if not people[source]):
        print_warning(f"{source}: --person {pattern!r} fits no part of its path, so it is cleaned on its own.")
    return people


def _n_shared_folders(sources: list[Path]) -> int:
    levels = zip(*(source.parent.parts for source in sources), strict=False)
    return sum(takewhile(bool, (len(set(names)) == 1 for names in levels)))


def _first_match(parts: tuple[str, ...], *regexes: re.Pattern[str]) -> str:
    matches = (match[0] for regex in regexes for match in regex.finditer("/".join(parts)))
    return next(filter(None, matches), "").replace("/", "_")
