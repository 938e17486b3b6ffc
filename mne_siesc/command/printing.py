"""What the command prints of a result."""

import math
import sys
from typing import Any

from .arguments import PROGRAM
from .job import Result


def print_result(result: Result, one_of_many: bool = False) -> None:
    """A line for each channel and each file written, or one line for a failure."""
    name = f"{result.job.source}: " if one_of_many else ""
    for warning in result.warnings if result.rows else ():
        print_warning(name + warning)
    for row in result.rows:
        print(name + channel_line(row))
    for path in result.written:
        print(f"Wrote {path}")
    if result.error:
        print(f"{PROGRAM}: error: {name}{result.error}", file=sys.stderr)


def print_warning(line: str) -> None:
    """One line on the error stream."""
    print(f"{PROGRAM}: warning: {line}", file=sys.stderr)


def channel_line(row: dict[str, Any]) -> str:
    """One row of `CardiacFit.summary` in words. A short trial may have too few beats for a rate or a ratio."""
    if not row["heart_found"]:
        return f"{row['channel']}: no heartbeat found, left unchanged"
    line = f"{row['channel']}: {row['beats']} beat{'s' * (row['beats'] != 1)}"
    if math.isfinite(row["heart_rate_bpm"]):
        line += f", {row['heart_rate_bpm']:.0f} bpm"
    before, after = (10 ** (row[f"locked_{when}_db"] / 20) for when in ("before", "after"))
    if math.isfinite(before + after):
        line += f". RMS at the beats was {before:.2f} times that between them, and is now {after:.2f} times"
    return line + (f". Check: {row['concerns']}" if row["concerns"] else "")
