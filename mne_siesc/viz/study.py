"""What the pages need to know of a study."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from .wording import Row, Verdict, error_of, has_heart


@dataclass(frozen=True)
class Entry:
    """One file of a cohort."""

    name: str
    rows: Sequence[Row]  # a row may name its `muscle`, if that is not its channel
    report: Path | None = None
    error: str = ""
    person: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)  # as the methods take them
    warnings: Sequence[str] = ()

    @cached_property
    def verdict(self) -> Verdict:
        """Whether the file can be trusted."""
        if self.error or not self.rows:
            return Verdict("failed", self.error or "There is no result for this file.", [])
        return Verdict.of(self.rows)


def errors_of(rows: Iterable[Row], heart_found: bool) -> list[float]:
    """The stated errors of the channels that were cleaned, or the bounds of those that were not. Some may be NaN."""
    return [error_of(row) for row in rows if has_heart(row) is heart_found]
