"""What the command prints of a result."""

import sys
from typing import Any

from .arguments import PROGRAM
from .job import Result


def print_result(result: Result, one_of_many: bool = False) -> None:
    """A line for each channel, or one line for a failure."""
    name = f"{result.job.source}: " if one_of_many else ""
    if result.error:
        print(f"{PROGRAM}: error: {name}{result.error}", file=sys.stderr)
        return
    for warning in result.warnings:
        print(f"{PROGRAM}: warning: {name}{warning}", file=sys.stderr)
    for row in result.rows:
        print(name + channel_line(row))
    for path in filter(None, (result.job.output, result.job.report)):
        print(f"Wrote {path}")


def channel_line(row: dict[str, Any]) -> str:
    """One row of `CardiacFit.summary` in words."""
    if not row["heart_found"]:
        return f"{row['channel']}: no heartbeat found, left unchanged"
    before, after = row["locked_before_db"], row["locked_after_db"]
    excess_before, excess_after = 10 ** (before / 10) - 1, max(10 ** (after / 10) - 1, 0)
    gone = f" ({max(1 - excess_after / excess_before, 0):.1%} removed)" if before > 1 else ""
    check = f". Check: {row['concerns']}" if row["concerns"] else ""
    return (
        f"{row['channel']}: {row['beats']} beats, {row['heart_rate_bpm']:.0f} bpm, "
        f"beat-locked power {before:+.1f} dB before and {after:+.1f} dB after{gone}{check}"
    )
