"""CED Spike2's 32-bit SON files: a header, a record for each channel, and for each a chain of time-stamped blocks."""

import struct
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.names import listed
from ..limits import MOST_COLUMNS, require_unpackable, require_within
from ..names import decoded
from ..signals.contents import Contents, Note, Signal

# The version, base units in a tick, ticks in a conversion, the count of channels, and the base unit in seconds.
HEADER = struct.Struct("<h18xHH6xh12xd460x")
# The first block, the count of blocks, extra bytes in an item, ticks in a sample, the title, the kind, the scale, the
# offset, the unit, and conversions in a sample.
RECORD = struct.Struct("<6xi4xHH84xi2x10p4xBxff6pH")
BLOCK = struct.Struct("<4xii6xH")  # the next block, the first tick, and the count of items
LAST_VERSION = 9  # which counts places in sectors, and not in bytes
FIRST_WITH_TIME_BASE = 6
SECTOR_BYTES = 512
COUNTS_PER_UNIT = 6553.6  # at a scale of 1
WAVEFORMS = {1: "<i2", 9: "<f4"}  # by kind
EVENTS, MARKER, TEXT_MARKER = (2, 3, 4), 5, 8


@dataclass
class Channel:
    """A channel, with the items of each block by its first tick."""

    title: str
    kind: int
    unit: str
    step: int  # ticks from sample to sample
    gain: float
    offset: float
    blocks: list[tuple[int, NDArray[Any]]] = field(default_factory=list)
    is_cut_short: bool = False


def read_smr(path: Path, sfreq: float | None) -> Contents:
    """The waveforms and the events. A pause in all waveforms is a join, and a pause in only some is a gap in those."""
    data = path.read_bytes()
    tick_seconds, channels = _read_channels(data)
    waveforms = [channel for channel in channels if channel.kind in WAVEFORMS and channel.blocks]
    segments = _segments(waveforms)
    n_values = sum((stop - start) // channel.step for start, stop in segments for channel in waveforms)
    require_unpackable(8 * (n_values + len(segments) * len(waveforms)), 4 * len(data))
    contents = Contents()
    if cut := [channel.title for channel in channels if channel.is_cut_short]:
        contents.warnings.append(f"The file is cut short or damaged: blocks of {listed(cut)} are missing.")
    for channel in waveforms:
        rate = float(f"{1 / (channel.step * tick_seconds):.12g}")
        for number, samples in enumerate(_by_segment(channel, segments)):
            start = segments[number][0] * tick_seconds
            contents.signals.append(Signal(channel.title, samples, rate, channel.unit, start=start, block=number))
    starts = [start for start, _ in segments]
    for channel in channels:
        for tick, text in _events(channel):
            number = max(0, bisect_right(starts, tick) - 1)
            contents.notes.append(Note(tick * tick_seconds, f"{channel.title} {text}", number))
    return contents


def _read_channels(data: bytes) -> tuple[float, list[Channel]]:
    """The length of a tick in seconds, and the waveforms and events."""
    header = data[: HEADER.size].ljust(HEADER.size)
    version, tick_units, conversion_ticks, n_channels, base_seconds = HEADER.unpack(header)
    tick_seconds = tick_units * (base_seconds if version >= FIRST_WITH_TIME_BASE else 1e-6)
    records = data[HEADER.size : HEADER.size + n_channels * RECORD.size]
    if not (1 <= version <= LAST_VERSION and 0 < tick_seconds < 1 and 0 < len(records) == n_channels * RECORD.size):
        raise ValueError("It does not start as a 32-bit Spike2 file does.")
    require_within("channels", n_channels, MOST_COLUMNS)
    channels, spare_bytes = [], len(data)
    for first, n_blocks, extra_bytes, step, title, kind, scale, offset, unit, divide in RECORD.iter_unpack(records):
        if not n_blocks or (item := _item_type(kind, extra_bytes)) is None:
            continue
        step = step if version >= FIRST_WITH_TIME_BASE else divide * conversion_ticks
        calibration = (scale / COUNTS_PER_UNIT, offset) if item.kind == "i" else (1.0, 0.0)
        channel = Channel(decoded(title), kind, decoded(unit), step, *calibration)
        if kind in WAVEFORMS and step <= 0:
            raise ValueError(f"Its channel {channel.title!r} has no sampling interval.")
        n_found = 0
        for tick, items in _chain(data, first, SECTOR_BYTES if version == LAST_VERSION else 1, item):
            n_found += 1
            channel.blocks += [(tick, items)] if len(items) else []
            spare_bytes -= BLOCK.size + items.nbytes
            if spare_bytes < 0:
                raise ValueError("It is damaged: its blocks overlap, or link in a circle.")
        channel.is_cut_short = n_found < n_blocks
        channels.append(channel)
    return tick_seconds, channels


def _item_type(kind: int, extra_bytes: int) -> np.dtype[Any] | None:
    """None for a channel that is unused, or that holds the shapes of spikes."""
    if kind in WAVEFORMS:
        return np.dtype(WAVEFORMS[kind])
    if kind in EVENTS:
        return np.dtype([("tick", "<i4")])
    if kind == MARKER:
        return np.dtype([("tick", "<i4"), ("label", "<i4")])
    return np.dtype([("tick", "<i4"), ("code", "<i4"), ("label", f"S{extra_bytes}")]) if kind == TEXT_MARKER else None


def _chain(data: bytes, place: int, place_bytes: int, item: np.dtype[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    """The first tick and the items of each block that is whole."""
    while 0 < (start := place * place_bytes) <= len(data) - BLOCK.size:
        place, tick, n_items = BLOCK.unpack_from(data, start)
        if start + BLOCK.size + n_items * item.itemsize > len(data):
            return
        yield tick, np.frombuffer(data, item, n_items, start + BLOCK.size)


def _segments(waveforms: list[Channel]) -> list[tuple[int, int]]:
    """The first tick and the one past the last of each stretch in which any waveform was sampled."""
    spans = [(tick, tick + len(items) * channel.step) for channel in waveforms for tick, items in channel.blocks]
    segments: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if segments and start <= segments[-1][1]:
            segments[-1] = segments[-1][0], max(segments[-1][1], stop)
        else:
            segments.append((start, stop))
    return segments


def _by_segment(channel: Channel, segments: list[tuple[int, int]]) -> Iterator[NDArray[Any]]:
    """A waveform in each segment. All but the last are filled to their end, so that all rates stay in step."""
    starts, placed = [start for start, _ in segments], defaultdict(list)
    for tick, items in channel.blocks:
        number = bisect_right(starts, tick) - 1
        placed[number].append(((tick - starts[number]) // channel.step, items))
    for number, (start, stop) in enumerate(segments):
        least = (stop - start) // channel.step if number < len(segments) - 1 else 0
        samples = np.full(max([least, *(first + len(items) for first, items in placed[number])]), np.nan)
        for first, items in placed[number]:
            samples[first : first + len(items)] = items
        yield samples * channel.gain + channel.offset


def _events(channel: Channel) -> Iterator[tuple[int, str]]:
    for _, items in channel.blocks if channel.kind not in WAVEFORMS else ():
        labels = items["label"].tolist() if channel.kind not in EVENTS else [""] * len(items)
        for tick, label in zip(items["tick"].tolist(), labels, strict=True):
            yield tick, decoded(label.partition(b"\0")[0]) if isinstance(label, bytes) else str(label)
