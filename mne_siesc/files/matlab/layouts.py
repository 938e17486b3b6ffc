"""Structs whose fields have known meanings: LabChart's, Spike2's, FieldTrip's, EEGLAB's, and the one that we write."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from mne.io import get_channel_type_constants
from numpy.typing import NDArray

from ..limits import MOST_COLUMNS, require_within
from ..signals.columns import Heading, find_signals
from ..signals.contents import Contents, Note, Signal
from . import eeglab
from .fields import Struct, as_text, items_in, structs_in, texts_in

Layout = Callable[[Struct, str, Path], Contents]  # takes the struct, its name, and the file

TIMES = Heading("time", "s", role="time")
CODE_WEIGHTS = 256 ** np.arange(4)  # the four bytes of a Spike2 marker make one number, as in a .smr


def layout_of(struct: Struct) -> Layout | None:
    """How to read a struct, if it is of a known kind."""
    if {"data", "datastart", "dataend", "samplerate"} <= set(struct):
        return _labchart
    if _labchart_blocks(struct):
        return _labchart_simple
    if {"data", "fs", "labels", "units", "types", "annotations"} <= set(struct):
        return _own
    if set(struct) >= eeglab.FIELDS:
        return eeglab.read_eeglab
    if {"title", "times"} <= set(struct) and np.ndim(struct.get("values", 0)) != 1:
        return None if any(map(structs_in, struct.values())) else _spike2_marks
    has_trials = "trial" in struct and all(isinstance(trial, np.ndarray) for trial in items_in(struct["trial"]))
    return _fieldtrip if has_trials and {"time", "label"} <= set(struct) else None


def _labchart(struct: Struct, name: str, path: Path) -> Contents:
    """LabChart puts all channels and blocks end to end in one vector, and counts from 1."""
    titles, units = texts_in(struct, "titles"), texts_in(struct, "unittext")

    def table(key: str, default: float) -> NDArray[Any]:
        value = struct.get(key, np.full(np.size(struct["datastart"]), default))
        return np.reshape(value, (len(titles), -1)).astype(float)

    starts, ends, rates, unit_numbers = (
        table(key, -1) for key in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    scales, offsets = table("scaleunits", 1), table("scaleoffset", 0)
    contents = Contents()
    for block, channel in np.argwhere(starts.T > 0).tolist():
        at = channel, block
        samples = (struct["data"][int(starts[at]) - 1 : int(ends[at])] + offsets[at]) * scales[at]
        unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] > 0 else ""
        contents.signals.append(Signal(titles[channel], samples, float(rates[at]), unit, name, block=block))
    if isinstance(struct.get("com"), np.ndarray):
        tick_rates, comments = np.ravel(struct["tickrate"]), texts_in(struct, "comtext")
        for _, block, tick, _, text in struct["com"].reshape(-1, 5).astype(int).tolist():
            contents.notes.append(Note(tick / tick_rates[block - 1], comments[text - 1], block - 1))
    return contents


def _labchart_blocks(struct: Struct) -> list[int]:
    """The numbers of the blocks in LabChart's simple format."""
    matches = (re.fullmatch(r"ticktimes_block(\d+)", key) for key in struct)
    return sorted(int(match[1]) for match in matches if match and f"data_block{match[1]}" in struct)


def _labchart_simple(struct: Struct, name: str, path: Path) -> Contents:
    """Each block has variables of its own. Its times are one row, or a row for each channel if their rates differ."""
    contents = Contents()
    for block in _labchart_blocks(struct):
        fields = {key.removesuffix(f"_block{block}"): value for key, value in struct.items()}
        rows = np.atleast_2d(fields["data"])
        times = np.atleast_2d(fields["ticktimes"])
        if "scale" in fields and rows.dtype == np.int16:
            raise ValueError("Its LabChart samples are 16-bit counts. Export them as 32-bit floating point.")
        if times.shape not in (rows.shape, rows[:1].shape):
            raise ValueError(f"LabChart's block {block} has samples of shape {rows.shape}, but times of {times.shape}.")
        require_within("channels", len(rows), MOST_COLUMNS)
        titles = dict(enumerate(texts_in(fields, "titles")))
        units = dict(enumerate(texts_in(fields, "units")))
        times = times - np.nanmin(times)
        signals: list[Signal] = []
        for index, row in enumerate(rows):
            heading = Heading(titles.get(index, ""), units.get(index, ""), group=name, role="signal")
            found = find_signals([times[index % len(times)], row], [TIMES, heading], None)
            signals += found.signals.values()
            contents.warnings += found.warnings
        for signal in signals:
            signal.block = block
        contents.signals += signals
        tick_rate = max((signal.sfreq for signal in signals if signal.sfreq), default=np.inf)
        for tick, text in _with_texts(fields, "comtick", texts_in(fields, "comtext")):
            contents.notes.append(Note((tick - 1) / tick_rate, text, block))
    return contents


def _spike2_marks(struct: Struct, name: str, path: Path) -> Contents:
    """A channel of events, markers or spikes. Each is named by the title, and by its text or else its code."""
    texts = [text.partition("\0")[0] for text in texts_in(struct, "text")]
    if not any(texts) and isinstance(struct.get("codes"), np.ndarray):
        codes = struct["codes"].reshape(-1, len(CODE_WEIGHTS)) @ CODE_WEIGHTS
        texts = [str(int(code)) for code in codes]
    return Contents(notes=[Note(at, f"{struct['title']} {text}") for at, text in _with_texts(struct, "times", texts)])


def _with_texts(struct: Struct, key: str, texts: list[str]) -> list[tuple[float, str]]:
    """Each time in a field, with its text if there are any."""
    times = [float(at) for at in np.ravel(struct.get(key, "")) if at != ""]
    if any(texts) and len(texts) != len(times):
        raise ValueError(f"It has {len(texts)} texts for the {len(times)} marks in {key!r}.")
    return list(zip(times, texts if any(texts) else [""] * len(times), strict=True))


def _fieldtrip(struct: Struct, name: str, path: Path) -> Contents:
    """Each trial is channels by samples, with times of its own. All else describes the sensors or the analysis."""
    labels, trials, times = texts_in(struct, "label"), items_in(struct["trial"]), items_in(struct["time"])
    require_within("channels", len(labels), MOST_COLUMNS)
    if len(times) == 1:  # trials by channels by samples, as ft_timelockanalysis keeps them
        trials = [part for trial in trials for part in (trial if trial.ndim > min(len(labels), 2) else [trial])]
        times *= len(trials)
    header = struct["hdr"] if isinstance(struct.get("hdr"), dict) else {}
    units, kinds = (
        dict(zip(texts_in(header, "label"), texts_in(header, key), strict=False)) for key in ("chanunit", "chantype")
    )
    headings = [TIMES]
    for label in labels:
        headings.append(Heading(label, units.get(label, ""), group=name, mark=kinds.get(label, ""), role="signal"))
    rate = struct["fsample"] if isinstance(struct.get("fsample"), float) else None
    contents = Contents()
    for block, (trial, time) in enumerate(zip(trials, times, strict=True)):
        rows, shape = np.atleast_2d(trial), (len(labels), np.size(time))
        if shape not in (rows.shape, rows.T.shape):
            raise ValueError(f"Trial {block + 1} has shape {rows.shape}, but {shape[0]} labels and {shape[1]} times.")
        found = find_signals([np.ravel(time), *(rows if rows.shape == shape else rows.T)], headings, rate)
        for signal in found.signals.values():
            signal.block = block
            rate = rate or signal.sfreq  # for the later trials, whose times round in their own way
        contents.signals += found.signals.values()
        contents.warnings += found.warnings
    return contents


def _own(struct: Struct, name: str, path: Path) -> Contents:
    labels, units, kinds = (texts_in(struct, key) or [""] for key in ("labels", "units", "types"))  # one may be empty
    columns = np.atleast_2d(np.transpose(struct["data"]))
    if not len(columns) == len(labels) == len(units) == len(kinds):
        raise ValueError(f"Its data has {len(columns)} columns, and not as many labels, units and types.")
    contents = Contents()
    bads = texts_in(struct, "bads")
    for label, samples, unit, kind in zip(labels, columns, units, kinds, strict=True):
        signal = Signal("", samples, float(struct["fs"]), unit, name, kind, is_bad=label in bads)
        signal.label = label  # whole, even if it seems to hold a unit
        if kind in get_channel_type_constants(include_defaults=True):
            signal.stated_kind = kind
        contents.signals.append(signal)
    for mark in structs_in(struct["annotations"]):
        text = as_text(mark["description"])
        contents.notes.append(Note(mark["onset"], text, 0, mark.get("duration") or 0.0, texts_in(mark, "channels")))
    return contents
