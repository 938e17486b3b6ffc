"""What a reader gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from mne.io import BaseRaw

# Copies the file to a path with new samples: each key names a channel, and its value is the Raw that holds them.
WriteBack = Callable[[Path, Mapping[str, BaseRaw]], None]


def rows_by_raw(cleaned: Mapping[str, BaseRaw]) -> Iterator[tuple[BaseRaw, list[int]]]:
    """Each Raw that a `WriteBack` is given, with the rows of the channels that it holds new samples of."""
    for raw in {id(raw): raw for raw in cleaned.values()}.values():
        yield raw, [row for row, name in enumerate(raw.ch_names) if cleaned.get(name) is raw]


@dataclass(frozen=True)
class Opened:
    """The channels of a file, as one Raw for each sampling rate. Names are unique across them all."""

    raws: list[BaseRaw]
    named: bool = True  # False if the names are only numbers that we gave
    inputs: tuple[Path, ...] = ()  # every file that was read
    write_back: WriteBack | None = None
