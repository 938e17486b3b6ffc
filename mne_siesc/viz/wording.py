"""A cleaning in plain words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from .._base import spans
from .._base.percent import percent
from ..beats.concerns import NO_HEART
from ..cancel.concerns import MATTERS
from .result import Result, stretches_of

MOST_NAMES = 6
HEADLINES = {"failed": "Failed", "doubtful": "Doubtful", "unchanged": "Unchanged", "good": "Cleaned"}

Row = Mapping[str, Any]  # of `CardiacFit.summary`, whose values may have been read back as text


class Urgency(IntEnum):
    """How soon a file needs a look."""

    FAILED = 0
    CLEANED_WITH_A_DOUBT = 1
    A_CHANNEL_MAY_HOLD_A_HEART = 2
    MAY_HOLD_A_HEART = 3
    NONE = 4


@dataclass(frozen=True)
class Verdict:
    """Whether a file can be trusted. Whatever shows a result takes its words and its figure from here."""

    level: str  # a key of `HEADLINES`
    summary: str
    reasons: list[str]
    error: float = math.nan  # the largest of any cleaned channel, or if there is none, the largest bound
    urgency: Urgency = Urgency.FAILED

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Verdict":
        """From the rows of a file's channels."""
        rows = sorted(rows, key=lambda row: (not has_heart(row), -_or_zero(error_of(row))))
        cleaned = [row for row in rows if has_heart(row)]
        affected: dict[str, list[str]] = {}
        for row in rows:
            for reason in reasons_of(row, beside_cleaned=bool(cleaned)):
                affected.setdefault(reason, []).append(name_of(row))
        reasons = [f"{listed(names)}: {reason}" for reason, names in affected.items()]
        error = error_of(rows[0]) if rows else math.nan
        if not cleaned:
            summary = "No heartbeat was found, so the signal is as it was recorded." + _error_sentence(rows)
            urgency = Urgency.MAY_HOLD_A_HEART if reasons or error >= MATTERS else Urgency.NONE
            return cls("unchanged", summary, reasons, error, urgency)
        beats = number(cleaned[0].get("beats"))
        rate = number(cleaned[0].get("heart_rate_bpm"))
        summary = f"{beats:,.0f} beats" + (f" at {rate:.0f} bpm" if rate > 0 else "")
        summary += f" were subtracted from {share_of(len(cleaned), len(rows))}.{_error_sentence(cleaned)}"
        if unchanged := rows[len(cleaned) :]:
            summary += f" Left unchanged: {listed(map(name_of, unchanged))}."
        if not reasons:
            return cls("good", summary, reasons, error, Urgency.NONE)
        has_doubt = any(reasons_of(row, beside_cleaned=True) for row in cleaned)
        urgency = Urgency.CLEANED_WITH_A_DOUBT if has_doubt else Urgency.A_CHANNEL_MAY_HOLD_A_HEART
        return cls("doubtful", summary, reasons, error, urgency)

    @property
    def word(self) -> str:
        """The verdict as a table or a line has it."""
        return HEADLINES[self.level].lower()

    @property
    def headline_error(self) -> str:
        """The file's error in a few words. Empty if it has none."""
        return error_text(self.error, self.level != "unchanged")

    @property
    def needs_a_look(self) -> bool:
        """Whether it is doubtful, or unchanged with room for a large heart."""
        return self.urgency is not Urgency.NONE

    @property
    def rank(self) -> tuple[Urgency, float]:
        """Sorts by urgency, and then by falling error."""
        return self.urgency, -_or_zero(self.error)


def error_text(error: float, heart_found: bool) -> str:
    """A channel's stated error in a few words. Empty if it has none."""
    if math.isnan(error):
        return ""
    if heart_found:
        return f"error {percent(error, 'about')}"
    return "may be mostly heart" if error >= 1 else f"error at most {percent(error)}"


def name_of(row: Row) -> str:
    """What a channel is called: by its `muscle`, if the row has one."""
    return str(row.get("muscle") or row.get("channel", ""))


def has_heart(row: Row) -> bool:
    """Whether a channel was cleaned."""
    return str(row.get("heart_found")).strip().lower() in ("true", "yes", "1")


def error_of(row: Row) -> float:
    """A channel's stated error as a share of its EMG's power, or NaN."""
    return number(row.get("error_percent")) / 100


def reasons_of(row: Row, beside_cleaned: bool) -> list[str]:
    """A channel with no heart is a reason for doubt only beside cleaned ones, and if it has room for a large one."""
    reasons = [reason for reason in str(row.get("concerns") or "").split("; ") if reason and reason != NO_HEART]
    if beside_cleaned and not has_heart(row) and error_of(row) >= MATTERS:
        reasons.append(f"left unchanged, {error_text(error_of(row), False)}")
    return reasons


def _or_zero(error: float) -> float:
    return 0.0 if math.isnan(error) else error


def _error_sentence(rows: Sequence[Row]) -> str:
    """Of the first of some channels, which has the largest error. It starts with a space, or is empty."""
    if not rows or math.isnan(error := error_of(rows[0])):
        return ""
    which = f", in {name_of(rows[0])}" if len(rows) > 1 else ""
    if not has_heart(rows[0]) and error >= 1:
        return f" Yet it may be mostly heart{which}."
    size = percent(error, "about" if has_heart(rows[0]) else "at most")
    return f" The {'largest ' if which else ''}error is {size} of the EMG's power{which}."


def number(value: object) -> float:
    """A number, or its text with either decimal mark. NaN for anything else."""
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return float("nan")


def counted(count: int, noun: str) -> str:
    """For example, "1 file" or "3 files"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def share_of(count: int, total: int) -> str:
    """Some or all of the channels."""
    return counted(total, "channel") if count == total else f"{count} of {total} channels"


def listed(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    unique = list(dict.fromkeys(names))
    if len(unique) <= MOST_NAMES + 1:
        return ", ".join(unique)
    return f"{', '.join(unique[:MOST_NAMES])} and {len(unique) - MOST_NAMES} more"


def clock(seconds: float) -> str:
    """A time or a length, to be read at a glance."""
    if seconds < 600:
        return f"{round(seconds, 2):g} s"
    hours, rest = divmod(round(seconds), 3600)
    parts = zip((hours, *divmod(rest, 60)), ("h", "min", "s"), strict=True)
    return " ".join(f"{value} {unit}" for value, unit in parts if value)


def marked_time(fits: Sequence[Result]) -> str:
    """How much of the time is marked in any cleaned channel, by kind. Empty if none is."""
    marked = [one for fit in fits for c in fit.heart_found.nonzero()[0].tolist() for one in stretches_of(fit, c)]
    parts = []
    for kind, words in (("gap", "of gaps"), ("no heart", "with no heart found"), ("concern", "with a concern")):
        milliseconds = [(round(1000 * one.start), round(1000 * one.stop)) for one in marked if one.kind == kind]
        if milliseconds:
            parts.append(f"{clock(spans.total(spans.union(milliseconds)) / 1000)} {words}")
    return f"Marked below: {', '.join(parts)}." if parts else ""
