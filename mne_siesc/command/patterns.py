"""Patterns as in a shell, for people and for channels."""

import re
from collections.abc import Iterable

from .arguments import Mistake

WILDCARD = re.compile(r"(\*+|\?|\[[^\[\]]+\])")


def as_regex(pattern: str, character: str = ".") -> str:
    """With a group for each wildcard and each text around them. A wildcard stands for such a ``character``."""
    groups = []
    for part in WILDCARD.split(pattern):
        wild = {"*": f"{character}*", "?": character}.get(part[:1]) or part.replace("[!", "[^/")
        groups.append(f"({wild if WILDCARD.fullmatch(part) else re.escape(part)})")
    try:
        return re.compile("".join(groups)).pattern
    except re.error as error:
        raise Mistake(f"{pattern!r} is no pattern: {error.msg}.") from None


def muscles_by(pattern: str, names: Iterable[str]) -> dict[str, str]:
    """The channels of a file that fit a pattern, each with the name that it goes by across files.

    A star that stands for the same text in all of them stays a star, since that text is the file's and no channel's.
    """
    matches = list(filter(None, map(re.compile(as_regex(pattern)).fullmatch, names)))
    stars = [
        group
        for group, part in enumerate(WILDCARD.split(pattern))
        if part.startswith("*") and len({match[group + 1] for match in matches}) == 1
    ]
    return {
        match[0]: "".join("*" if group in stars else text for group, text in enumerate(match.groups()))
        for match in matches
    }
