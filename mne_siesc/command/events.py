"""The events of an experiment, from a BIDS events table."""

from pathlib import Path
from typing import NamedTuple

from ..files.bids.sidecars import Tsv, sidecars_of, suffix_of
from ..viz.wording import number


class Event(NamedTuple):
    """One row. A time that it lacks is NaN."""

    onset: float
    duration: float
    description: str  # its trial_type

    @property
    def is_window(self) -> bool:
        """Whether it has a time and lasts."""
        return self.onset + self.duration > self.onset


def events_in(table: Path) -> list[Event]:
    """Those of one table."""
    return [
        Event(number(row.get("onset")), number(row.get("duration")), row.get("trial_type", "").strip())
        for row in Tsv.read(table).rows
    ]


def own_events(source: Path) -> list[Event]:
    """Those of a recording in BIDS. Any other has none."""
    tables = sidecars_of(source, "events.tsv") if suffix_of(source) else []
    return events_in(tables[-1]) if tables else []
