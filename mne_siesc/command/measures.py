"""A study's table of measures: a row for each file, channel and window."""

import csv
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

from .. import CardiacFit
from .._base.log import warn
from .arguments import Mistake
from .events import Event, events_in, own_events
from .provenance import digests_of
from .table import MUSCLE, OPTIONS, Rows, as_cell, locked, write_csv

MEASURES_NAME = "measures.csv"
# Version 1.
COLUMNS = [
    *("file", "output", "person", "channel", "muscle", "unit", "onset", "duration", "description"),
    *("rms", "rms_error_percent", "median_hz", "median_error_hz", "error_percent", "heart_found", "verdict", OPTIONS),
]
DEFAULT_BAND = (20.0, None)
OUTPUT = COLUMNS.index("output")


@dataclass(frozen=True)
class Measuring:
    """Where to measure, and in which band."""

    windows: str | float | list[Event]  # a label, a step in seconds, or the events of a table
    band: Any  # as `CardiacFit.measure` takes it
    setting: str  # both as the table has them, by which a rerun knows what is done

    @classmethod
    def asked_for(cls, arguments: Namespace) -> "Measuring | None":
        """That of ``--measure`` and ``--band``."""
        windows = name = arguments.measure
        if windows is None:
            return None
        if isinstance(name, Path):
            windows = [event for event in events_in(name) if event.is_window]
            if not windows:
                raise Mistake(f"{name} has no row with an onset and a duration above zero. Pass a BIDS events table.")
            name = digests_of(name, ())
        band = tuple(arguments.band or DEFAULT_BAND)
        return cls(windows, band, f"measure={shlex.quote(str(name))} band={band[0]},{band[1] or ''}")

    def rows(self, fits: Sequence[CardiacFit], source: Path, summary: Rows) -> Rows:
        """Those of a file, each with its channel's row of the ``summary``. Empty, with a warning, if it has none."""
        channels = {row["channel"]: row | {"muscle": row[MUSCLE], OPTIONS: self.setting} for row in summary}
        try:
            return [channels[row["channel"]] | row for fit in fits for row in self._measured(fit, source)]
        except ValueError as error:
            warn([f"Not measured: {error}"])
            return []

    def _measured(self, fit: CardiacFit, source: Path) -> Rows:
        """A label is sought among the events of a BIDS recording, and then its annotations."""
        windows: Any = self.windows
        raw = fit.original
        if isinstance(windows, str):
            windows = [
                event for event in own_events(source) if event.description == windows and event.is_window
            ] or windows
        if isinstance(windows, float):
            # A rate from rounded times may leave the last window half a sample short.
            count = max(1, int((raw.n_times + 0.5) / raw.info["sfreq"] / windows))
            windows = [Event(round(step * windows, 9), windows, "") for step in range(count)]
        if isinstance(windows, str):
            return fit.measure(windows, band=self.band)
        rows = fit.measure([(event.onset, event.onset + event.duration) for event in windows], band=self.band)
        return [row | event._asdict() for row, event in zip(rows, cycle(windows))]


def read_measures(folder: Path) -> list[list[str]] | None:
    """The lines below the headings, or None for a file of that name that is not as we wrote it."""
    try:
        with (folder / MEASURES_NAME).open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            lines = list(filter(None, reader)) if next(reader, None) == COLUMNS else [[]]
    except FileNotFoundError:
        return []
    except (UnicodeError, csv.Error):
        return None
    return lines if all(len(line) == len(COLUMNS) for line in lines) else None


def replace_measures(folder: Path, measures_of: Mapping[str, Rows], required: bool) -> dict[str, str]:
    """Put the rows of some outputs in place of their earlier ones. Returns each output's setting, both as cells.

    A table that is the user's stays, and if one is ``required``, that is an error.
    """
    path = folder / MEASURES_NAME
    new = [[as_cell(row[column]) for column in COLUMNS] for rows in measures_of.values() for row in rows]
    if not new and not path.exists():
        return {}
    with locked(path):
        earlier = read_measures(folder)
        if earlier is None and required:
            raise Mistake(f"{path} has other columns than this command writes. Move it, or choose another --out.")
        outputs = set(map(as_cell, measures_of))
        lines = [line for line in earlier or () if line[OUTPUT] not in outputs] + new
        if earlier is not None and lines != earlier:
            write_csv(path, [COLUMNS, *sorted(lines, key=lambda line: line[0])])
    return {line[OUTPUT]: line[-1] for line in lines}
