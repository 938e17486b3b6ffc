"""What a reader gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from mne.io import BaseRaw

# Copies the file to a path with new samples: each key names a channel, and its value is the Raw that holds them.
WriteBack = Callable[[Path, Mapping[str, BaseRaw]], None]


@dataclass(frozen=True)
class Opened:
    """The channels of a file, as one Raw for each sampling rate. Names are unique across them all."""

    raws: list[BaseRaw]
    named: bool = True  # False if the names are only numbers that we gave
    inputs: tuple[Path, ...] = ()  # every file that was read
    write_back: WriteBack | None = None
