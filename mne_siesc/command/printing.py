"""What the command prints of a result."""

import math
import sys
from collections import Counter, defaultdict
from typing import Any

from .._base.percent import percent
from ..viz.wording import Verdict, counted, error_text
from .arguments import PROGRAM
from .job import Result

# The page and the table have the other files that need a look.
MOST_NAMED = 3


def print_result(result: Result, one_of_many: bool = False) -> None:
    """One line for a file. If it is alone or ``--verbose``, also its warnings, its channels and what was written."""
    job = result.job
    name = f"{job.source}: " if one_of_many else ""
    if result.rows and job.verbose:
        for warning in result.warnings:
            print_warning(name + warning)
        for row in result.rows:
            print(name + _channel_line(row))
        for path in result.written:
            print(f"Wrote {path}")
    if result.rows:
        print(_file_line(job.source, Verdict.of(result.rows)))
    if result.error:
        print(f"{PROGRAM}: error: {name}{result.error}", file=sys.stderr)


def print_warning(line: str) -> None:
    """One line on the error stream."""
    print(f"{PROGRAM}: warning: {line}", file=sys.stderr)


def print_warning_counts(results: list[Result]) -> None:
    """Each kind of warning once, with how many files had it, in the words of the first."""
    examples: dict[str, dict[str, str]] = defaultdict(dict)
    for result in results:
        for line, kind in result.warnings.items() if result.rows and not result.job.verbose else ():
            examples[kind].setdefault(result.job.name, f"{result.job.source.name}: {line}")
    for own in sorted(examples.values(), key=len, reverse=True):
        print_warning(f"In {counted(len(own), 'file')}, as in {min(own.values())}")


def print_tally(files: dict[str, Verdict | None], n_failed: int) -> None:
    """Count a cohort's files by their verdict, if there is one on record. Name those that most need a look."""
    verdicts = {name: verdict for name, verdict in files.items() if verdict}
    flagged = sorted((name for name in verdicts if verdicts[name].needs_a_look), key=lambda name: verdicts[name].rank)
    for name in flagged[:MOST_NAMED]:
        print(f"Check {_file_line(name, verdicts[name])}", *verdicts[name].reasons[:1], sep=". ")
    if len(flagged) > MOST_NAMED:
        print(f"And {len(flagged) - MOST_NAMED} more: see the verdict and error_percent in the table.")
    words = Counter(verdict.word for verdict in verdicts.values())
    counts = [f"{words[word]} {word}" for word in ("cleaned", "unchanged", "doubtful")]
    others = {"failed": n_failed, "skipped with no result on record": len(files) - len(verdicts)}
    counts += [f"{count} {kind}" for kind, count in others.items() if count]
    print(f"{counted(len(files) + n_failed, 'file')}: {', '.join(counts)}")


def _file_line(name: object, verdict: Verdict) -> str:
    return f"{name}: {verdict.word}, {verdict.headline_error}".removesuffix(", ")


def _channel_line(row: dict[str, Any]) -> str:
    """One row of `CardiacFit.summary` in words. A short trial may have too few beats for a rate."""
    error = error_text(row["error_percent"] / 100, row["heart_found"])
    parts = [counted(row["beats"], "beat") if row["heart_found"] else f"{row['concerns']}, left unchanged"]
    if math.isfinite(row["heart_rate_bpm"]):
        parts.append(f"{row['heart_rate_bpm']:.0f} bpm")
    if error and row["heart_found"]:
        rms = percent(row["rms_error_percent"] / 100)
        median = max(row["median_error_hz"], 0.1)
        error += f" of the EMG's power (RMS within {rms}, median frequency within {median:.1f} Hz)"
    line = f"{row['channel']}: {', '.join(filter(None, [*parts, error]))}"
    return f"{line}. Check: {row['concerns']}" if row["heart_found"] and row["concerns"] else line
