"""What a reader finds in a file, and the Raws that are made of it."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw
from mne.io.constants import FIFF
from numpy.typing import NDArray

from ..._base.names import listed
from ..limits import MOST_COLUMNS, require_unpackable, require_within
from ..opened import WriteBack
from .labels import channel_type, split_voltage, volts_per

GIVE_RATE = "Give the rate in Hz with sfreq= or --sfreq."
SAME_RATE = 1e-3  # a rate that the user gives is taken for the file's, rounded, if it is this near


@dataclass(eq=False)
class Signal:
    """One channel during one block of the recording, in the file's own unit."""

    label: str
    samples: NDArray[Any]
    sfreq: float | None
    unit: str = ""
    group: str = ""  # the device or sensor, which tells equal labels apart
    mark: str = ""  # what else the file says of its kind
    start: float = 0.0  # seconds, on the clock of the block's notes
    block: int = 0
    joins: Sequence[int] = ()  # samples at which the recording started anew
    no_rate: str = "It states no sampling rate."  # the reason, if sfreq is None
    stated_kind: str = ""  # MNE's type, where the file leaves no doubt of it
    is_bad: bool = False
    name: str = field(default="", init=False)  # in the Raw
    first: int = 0  # the sample of the Raw at which it starts

    def __post_init__(self) -> None:
        self.label, self.unit = (" ".join(text.replace("\0", " ").split()) for text in (self.label, self.unit))
        label, unit = split_voltage(self.label)
        if not self.unit or volts_per(unit) == volts_per(self.unit):
            self.label, self.unit = label, self.unit or unit
        if self.sfreq is not None and not 0 < self.sfreq < math.inf:
            self.sfreq = None

    @property
    def scale(self) -> float:
        """From the file's numbers to the Raw's."""
        return volts_per(self.unit) or 1.0

    @property
    def kind(self) -> str:
        """MNE's channel type."""
        return self.stated_kind or channel_type(self.label, self.mark, self.unit)


@dataclass(frozen=True)
class Note:
    """A comment, a marker or an event."""

    seconds: float
    text: str
    block: int = 0
    duration: float = 0.0  # seconds
    channels: Sequence[str] = ()  # the names of those that it is about, if not all


@dataclass
class Contents:
    """All that a reader found."""

    signals: list[Signal] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    other_inputs: tuple[Path, ...] = ()
    write_back: WriteBack | None = None
    named: bool = True


def as_raws(contents: Contents, sfreq: float | None) -> list[BaseRaw]:
    """One Raw for each rate. The signals get their names, and give up their samples."""
    signals = [signal for signal in contents.signals if len(signal.samples)]
    if not signals:
        raise ValueError("It holds no signal.")
    contents.named &= any(signal.label for signal in signals)
    _settle_rates(signals, sfreq, contents.warnings)
    _name(signals)
    by_rate: dict[float | None, list[Signal]] = defaultdict(list)
    for signal in signals:
        by_rate[signal.sfreq].append(signal)
    if lost := by_rate.pop(None, []):
        contents.warnings.append(f"Left out for want of a rate: {listed([signal.name for signal in lost])}.")
    return [_as_raw(group, rate, contents.notes) for rate, group in by_rate.items() if rate]


def _settle_rates(signals: list[Signal], given: float | None, warnings: list[str]) -> None:
    stated = sorted({signal.sfreq for signal in signals if signal.sfreq})
    # Beside channels that have a rate, one that has none is a slow, uneven reading, unless it is the EMG itself.
    needed = [signal for signal in signals if not signal.sfreq and (signal.kind == "emg" or not stated)]
    if given is None:
        if needed:
            raise ValueError(f"{needed[0].no_rate} {GIVE_RATE}")
        return
    if not needed and not any(math.isclose(rate, given, rel_tol=SAME_RATE) for rate in stated):
        rates = ", ".join(f"{rate:g}" for rate in stated)
        if len(stated) > 1:
            raise ValueError(f"It states rates of {rates} Hz, but {given:g} Hz was given. Leave out sfreq= or --sfreq.")
        warnings.append(f"The file states a rate of {rates} Hz. Using {given:g} Hz, as given.")
    if not needed and len(stated) == 1:
        needed = [signal for signal in signals if signal.sfreq]
    for signal in needed:
        signal.sfreq = given


def _name(signals: list[Signal]) -> None:
    """Give each channel a name of its own, which is the same in every block."""
    channels: dict[tuple[str, str, float | None, int], list[Signal]] = defaultdict(list)
    seen: Counter[tuple[int, str, str]] = Counter()
    for signal in signals:
        seen[signal.block, signal.group, signal.label] += 1
        channels[signal.group, signal.label, signal.sfreq, seen[signal.block, signal.group, signal.label]].append(
            signal
        )
    require_within("channels", len(channels), MOST_COLUMNS)
    uses = Counter(label for _, label, _, _ in channels)
    wanted = [
        ": ".join(filter(None, [group, label])) if uses[label] > 1 or not label else label
        for group, label, _, _ in channels
    ]
    wanted = [name or str(number) for number, name in enumerate(wanted, 1)]
    reserved, copies = set(wanted), Counter[str]()
    for name, blocks in zip(wanted, channels.values(), strict=True):
        copies[name] += 1
        while copies[name] > 1 and f"{name}-{copies[name]}" in reserved:
            copies[name] += 1
        for signal in blocks:
            signal.name = name if copies[name] == 1 else f"{name}-{copies[name]}"


def _as_raw(signals: list[Signal], sfreq: float, notes: list[Note]) -> BaseRaw:
    blocks: dict[int, list[Signal]] = defaultdict(list)
    for signal in signals:
        blocks[signal.block].append(signal)
    extents: dict[int, tuple[float, int, int]] = {}  # each block's start in seconds, first sample and end
    n_times = 0
    for block, members in sorted(blocks.items()):
        start, first = min(signal.start for signal in members), n_times
        for signal in members:
            # Channels that are sampled in turn start a fraction of a sample apart.
            signal.first = first + math.floor((signal.start - start) * sfreq + 0.01)
            n_times = max(n_times, signal.first + len(signal.samples))
        extents[block] = start, first, n_times

    channels = {signal.name: signal for signal in signals}
    require_unpackable(8 * len(channels) * n_times, 8 * sum(len(signal.samples) for signal in signals))
    data = np.empty((len(channels), n_times))
    rows, fresh = dict(zip(channels, data, strict=True)), set(channels)
    for signal in signals:
        row = rows[signal.name]
        if signal.name in fresh and len(signal.samples) < n_times:
            row[:] = np.nan
        fresh.discard(signal.name)
        part = row[signal.first : signal.first + len(signal.samples)]
        np.multiply(signal.samples, signal.scale, out=part, dtype=float)
        signal.samples = np.empty(0)  # so that a large file is not held twice

    info = mne.create_info(list(channels), sfreq, [signal.kind for signal in channels.values()])
    for channel, signal in zip(info["chs"], channels.values(), strict=True):
        channel["unit"] = FIFF.FIFF_UNIT_V if volts_per(signal.unit) else FIFF.FIFF_UNIT_NONE
    info["bads"] = [name for name, signal in channels.items() if signal.is_bad]
    raw = mne.io.RawArray(data, info)

    joins = {first for _, first, _ in extents.values()}
    joins |= {signal.first + int(join) for signal in signals for join in signal.joins}
    marks: list[tuple[float, float, str, list[str]]] = [
        (join / sfreq, 0.0, text, []) for join in sorted(joins - {0}) for text in ("BAD boundary", "EDGE boundary")
    ]
    for note in notes:
        start, first, end = extents.get(note.block, (0.0, 0, -1))
        onset = first / sfreq + note.seconds - start
        early = max(first / sfreq - onset, 0.0)
        if early < note.duration + 1 / sfreq and onset * sfreq <= end:
            text = note.text.replace("\0", " ").strip() or "marker"
            about = [name for name in note.channels if name in channels]
            marks.append((onset + early, max(note.duration - early, 0.0), text, about))
    if marks:
        onsets, durations, texts, ch_names = zip(*marks, strict=True)
        raw.set_annotations(mne.Annotations(onsets, durations, texts, ch_names=ch_names), emit_warning=False)
    return raw
