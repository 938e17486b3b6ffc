"""A cleaning in plain words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import __version__
from .._base import spans
from .._base.percent import percent
from ..beats.concerns import MIN_COVERAGE, NO_HEART
from ..cancel.concerns import MATTERS, at_most
from .result import Result, stretches_of

MOST_NAMES = 6
PAPER = "Guméry et al., 2009"
HEADLINES = {"failed": "Failed", "doubtful": "Doubtful", "unchanged": "Unchanged", "good": "Cleaned"}


@dataclass(frozen=True)
class Verdict:
    """Whether a file can be trusted."""

    level: str  # a key of `HEADLINES`
    summary: str
    reasons: list[str]
    error: float = math.nan  # the largest that is stated for any channel

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any]]) -> "Verdict":
        """From the rows of `CardiacFit.summary`, whose values may have been read back as text."""
        rows = sorted(rows, key=lambda row: -_or_zero(_error_of(row)))
        cleaned, unchanged = ([row for row in rows if _has_heart(row) is wanted] for wanted in (True, False))
        affected: dict[str, list[str]] = {}
        for row in rows:
            for reason in _reasons_of(row, beside_cleaned=bool(cleaned)):
                affected.setdefault(reason, []).append(str(row.get("channel", "")))
        reasons = [f"{listed(names)}: {reason}" for reason, names in affected.items()]
        error = _error_of(rows[0]) if rows else math.nan
        if not cleaned:
            summary = "No heartbeat was found, so the signal is as it was recorded."
            return cls("unchanged", summary + _error_sentence(unchanged), reasons, error)
        beats, rate = number(cleaned[0].get("beats")), number(cleaned[0].get("heart_rate_bpm"))
        summary = f"{beats:,.0f} beats" + (f" at {rate:.0f} bpm" if rate > 0 else "")
        summary += f" were subtracted from {share_of(len(cleaned), len(rows))}."
        if not _error_of(cleaned[0]) >= MATTERS:  # or a reason says it
            summary += _error_sentence(cleaned)
        if unchanged:
            summary += f" No heartbeat was found in {listed(str(row.get('channel', '')) for row in unchanged)}."
        return cls("doubtful" if reasons else "good", summary, reasons, error)

    @property
    def needs_a_look(self) -> bool:
        """Whether it is doubtful, or unchanged with room for a large heart."""
        return bool(self.reasons) or self.error >= MATTERS

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Sorts the failed first, then whatever needs a look, and then the rest, each by falling error."""
        return self.level != "failed", not self.needs_a_look, -_or_zero(self.error)


def error_text(error: float, heart_found: bool) -> str:
    """A channel's stated error in a few words. Empty if it has none."""
    if math.isnan(error):
        return ""
    if heart_found:
        return f"error {percent(error, 'about')}"
    return "may be mostly heart" if error >= 1 else f"at most {percent(error / (1 + error))} heart"


def _has_heart(row: Mapping[str, Any]) -> bool:
    return str(row.get("heart_found")).strip().lower() in ("true", "yes", "1")


def _error_of(row: Mapping[str, Any]) -> float:
    return number(row.get("error_percent")) / 100


def _or_zero(error: float) -> float:
    return 0.0 if math.isnan(error) else error


def _reasons_of(row: Mapping[str, Any], beside_cleaned: bool) -> list[str]:
    """A channel with no heart is a reason for doubt only beside cleaned ones, and if it has room for a large one."""
    reasons = [reason for reason in str(row.get("concerns") or "").split("; ") if reason and reason != NO_HEART]
    if beside_cleaned and not _has_heart(row) and _error_of(row) >= MATTERS:
        reasons.append(f"left unchanged, {error_text(_error_of(row), False)}")
    return reasons


def _error_sentence(rows: Sequence[Mapping[str, Any]]) -> str:
    """Of the first of some channels, which has the largest error. It starts with a space, or is empty."""
    if not rows or math.isnan(error := _error_of(rows[0])):
        return ""
    if not _has_heart(rows[0]):
        return f" {at_most(error, several=len(rows) > 1)}"
    which = f", in {rows[0].get('channel', '')}" if len(rows) > 1 else ""
    return f" The {'largest ' * bool(which)}error is {percent(error, 'about')} of the EMG's power{which}."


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


def methods_text(fit: Result) -> str:
    """A few sentences for a paper, true of this cleaning's settings."""
    software = f"mne-siesc {__version__}"
    if not fit.heart_found.any():
        search = f"The recording was searched for ECG artefact with {software}."
        most = float(np.max(fit.error))
        if not most < MATTERS:
            return f"{search} None was found, so it was left unchanged."
        bound = f"at most {percent(most / (1 + most))} of the power above 20 Hz"
        return f"{search} None was found (by the software's estimate, {bound}), so it was left unchanged."
    if fit.method == "paper":
        return (
            f"ECG artefact was removed by event-synchronous cancellation ({PAPER}), as implemented in {software}. "
            f"{_beats_clause(fit.settings)}, and the mean beat, scaled by least squares, was subtracted at each "
            f"without filtering the signal.{_stated_error_sentence(fit)}"
        )
    source = "recordings of the same subject" if fit.settings.get("learnt_from") else "the recording"
    return (
        f"ECG artefact was removed by adaptive template subtraction with {software}. "
        f"{_beats_clause(fit.settings)}{_detector_clause(fit.settings)}. A template learnt from {source} was fitted to "
        f"each beat in each channel and subtracted without filtering the signal.{_stated_error_sentence(fit)}"
    )


def _beats_clause(settings: Mapping[str, Any]) -> str:
    if settings.get("events") is not None:
        return "Heartbeat times were supplied to the software"
    if settings.get("ecg_ch") is not None:
        return f"Heartbeats were detected in the ECG lead ({settings['ecg_ch']})"
    return "Heartbeats were detected in the signal itself, without an ECG lead"


def _detector_clause(settings: Mapping[str, Any]) -> str:
    """How the adaptive method found or placed the beats, as the rest of a sentence."""
    if settings.get("events") is not None:
        return ", and aligned by matched filtering"
    matching = (
        f": first guesses from the structural intensity G** ({PAPER}) were refined by matched filtering of the "
        "whitened signal under a hidden semi-Markov model of the rhythm"
    )
    if settings.get("expect_heart"):
        return f"{matching}, and the likeliest source was taken for the heart"
    return f"{matching}, and were accepted if a heart was likelier than noise, a stimulator or another artefact"


def _stated_error_sentence(fit: Result) -> str:
    """Of the cleaned channel that has the largest. It starts with a space, or is empty."""
    errors = fit.error[fit.heart_found & np.isfinite(fit.error)]
    if not len(errors):
        return ""
    size, where = percent(float(errors.max()), "about"), " in the worst cleaned channel" * (len(errors) > 1)
    sentence = f" By the software's estimate, the remaining error was {size} of the EMG's power above 20 Hz{where}."
    if (least := float(fit.coverage[fit.heart_found].min())) < MIN_COVERAGE:
        sentence += f" A heartbeat was found in only {percent(least)} of the time{where}; the rest was left unchanged."
    return sentence
