"""C3D: the analog channels are read, and go back into a copy whose markers, forces and events keep their bytes."""

import shutil
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mne.io import BaseRaw
from numpy.typing import NDArray

from ..._base.arrays import Floats
from ..signals.contents import Contents, Note, Signal

BLOCK_BYTES = 512
WORD_VALUES = 2**16
KEY = 0x50  # the second byte of every C3D file
INTEL, DEC, MIPS = 84, 85, 86  # the processors, which store numbers differently


@dataclass(frozen=True)
class Layout:
    """Where and how the frames are stored. A frame is four words a marker, and then the analog samples."""

    processor: int
    is_float: bool
    first_byte: int
    marker_words: int
    analog_words: int
    n_frames: int  # as the header states it, which is at most 65,535

    @property
    def frame_bytes(self) -> int:
        """The size of a frame."""
        return (self.marker_words + self.analog_words) * (4 if self.is_float else 2)


def read_c3d(path: Path, sfreq: float | None) -> Contents:
    """The analog channels and the events."""
    layout = _read_layout(path)
    c3d = _load(path)
    analog, samples = c3d["parameters"]["ANALOG"], _samples(c3d, layout)
    labels, units, descriptions = (_texts(analog, key, len(samples)) for key in ("LABELS", "UNITS", "DESCRIPTIONS"))
    rate = float(f"{c3d['header']['analogs']['frame_rate']:.7g}")  # stored in single precision
    signals = [
        Signal(label, row, rate, unit, group=description, mark=description)
        for label, row, unit, description in zip(labels, samples, units, descriptions, strict=True)
    ]
    contents = Contents(signals, _events(c3d), write_back=partial(_rewrite, path, signals))
    if (n_frames := samples.size // layout.analog_words) < layout.n_frames:
        contents.warnings.append(f"The file is cut short: it has {n_frames} of its {layout.n_frames} frames.")
    return contents


def _load(path: Path) -> Any:
    import ezc3d

    return ezc3d.c3d(str(path))


def _gains(analog: Mapping[str, Any]) -> Floats:
    return np.array(_values(analog, "SCALE")) * (_values(analog, "GEN_SCALE") or [1.0])[0]


def _is_unsigned(analog: Mapping[str, Any]) -> bool:
    """Older files do not say so, but have their zero at 32,768, which reads as negative."""
    says_so = _texts(analog, "FORMAT", 1)[0].upper().startswith("UNSIGNED")
    return says_so or min(_values(analog, "OFFSET"), default=0) < -WORD_VALUES / 4


def _samples(c3d: Any, layout: Layout) -> Floats:
    """ezc3d reads every word as signed, and drops the sign of an offset. Put both right."""
    analog, samples = c3d["parameters"]["ANALOG"], np.array(c3d["data"]["analogs"][0])
    unsigned = _is_unsigned(analog)
    for row, gain, offset in zip(samples, _gains(analog), map(int, _values(analog, "OFFSET")), strict=False):
        if gain and (unsigned or offset < 0):
            stored = row / gain + abs(offset)
            if unsigned and not layout.is_float:
                stored = np.rint(stored) % WORD_VALUES
            row[:] = (stored - (offset % WORD_VALUES if unsigned else offset)) * gain
    return samples


def _read_layout(path: Path) -> Layout:
    """Also refuses what would send ezc3d past the end of the file."""
    with path.open("rb") as file:
        header = file.read(BLOCK_BYTES)
        if len(header) < BLOCK_BYTES or header[1] != KEY or header[0] < 2:
            raise ValueError("It does not start as a C3D file does.")
        file.seek((header[0] - 1) * BLOCK_BYTES + 3)
        processor = int.from_bytes(file.read(1))
    order = ">" if processor == MIPS else "<"
    n_markers, analog_words, first, last, _, scale, first_block = struct.unpack_from(f"{order}5H4sH", header, 2)
    is_float = scale[{MIPS: 0, DEC: 1}.get(processor, 3)] >= 0x80  # a negative scale
    layout = Layout(processor, is_float, (first_block - 1) * BLOCK_BYTES, 4 * n_markers, analog_words, last - first + 1)
    if not analog_words:
        raise ValueError("It has no analog channels.")
    if processor not in (INTEL, DEC, MIPS) or not 0 < layout.first_byte <= path.stat().st_size - layout.frame_bytes:
        raise ValueError("It is damaged, or cut short before its first frame.")
    return layout


def _values(group: Mapping[str, Any], key: str) -> list[Any]:
    """A parameter holds 255 values. The rest are in LABELS2, LABELS3 and so on."""
    values, number = list(group.get(key, {}).get("value", [])), 2
    while f"{key}{number}" in group:
        values += list(group[f"{key}{number}"]["value"])
        number += 1
    return values


def _texts(group: Mapping[str, Any], key: str, count: int) -> list[str]:
    """ezc3d decodes as UTF-8, and escapes the bytes of an older code page."""
    texts = []
    for text in [*map(str, _values(group, key)), *[""] * count][:count]:
        data = text.encode(errors="surrogateescape")
        texts.append(text if data.decode(errors="replace") == text else data.decode("cp1252", "replace"))
    return texts


def _events(c3d: Any) -> list[Note]:
    points, group = c3d["header"]["points"], c3d["parameters"].get("EVENT", {})
    start = points["first_frame"] / points["frame_rate"] if points["frame_rate"] else 0.0
    times = np.asarray(group.get("TIMES", {}).get("value", []), dtype=float)
    seconds = np.array([60.0, 1.0]) @ times.reshape(2, -1) if times.size % 2 == 0 else times[:0]
    contexts, labels = (_texts(group, key, len(seconds)) for key in ("CONTEXTS", "LABELS"))
    notes = [Note(at - start, f"{side} {label}") for at, side, label in zip(seconds, contexts, labels, strict=True)]
    old = c3d["header"]["events"]  # the header has room for 18
    in_header = [Note(at - start, label) for at, label in zip(old["events_time"], old["events_label"], strict=False)]
    return notes or [note for note in in_header if note.text.strip("\0 ")]


def _rewrite(path: Path, signals: list[Signal], target: Path, cleaned: Mapping[str, BaseRaw]) -> None:
    """ezc3d would write every number anew, as floats, so the changed samples are put straight into a copy."""
    layout, c3d = _read_layout(path), _load(path)
    analog, before = c3d["parameters"]["ANALOG"], _samples(c3d, layout)
    gains, unsigned = _gains(analog), _is_unsigned(analog)
    word = (">" if layout.processor == MIPS else "<") + ("f4" if layout.is_float else "u2" if unsigned else "i2")
    shutil.copyfile(path, target)
    shape = before.size // layout.analog_words, layout.marker_words + layout.analog_words
    frames = np.memmap(target, word, "r+", layout.first_byte, shape)
    indices = {signal.name: index for index, signal in enumerate(signals)}
    after: dict[str, Floats] = {}
    for raw in {id(raw): raw for raw in cleaned.values()}.values():
        names = [name for name in cleaned if cleaned[name] is raw]
        after |= dict(zip(names, raw.get_data([raw.ch_names.index(name) for name in names]), strict=True))
    for name, samples in after.items():
        index = indices[name]
        scale = signals[index].scale
        words = frames[:, layout.marker_words + index :: len(before)]
        change = np.nan_to_num(samples - before[index] * scale).reshape(words.shape) / scale
        if not change.any():
            continue
        stored = _decoded(words, layout)
        offsets = stored.ravel() - before[index] / gains[index]
        if not np.nanmax(offsets) - np.nanmin(offsets) <= 1e-4 * np.nanmax(np.abs(stored)):
            raise ValueError(f"{name!r} is not stored where the C3D header says. Use --format csv or fif.")
        words[change != 0] = _encoded((stored + change / gains[index])[change != 0], words.dtype, layout, name)
    frames.flush()


def _decoded(words: NDArray[Any], layout: Layout) -> Floats:
    if layout.is_float and layout.processor == DEC:
        return _halves_swapped(np.ascontiguousarray(words)).astype(float) / 4
    return words.astype(float)


def _encoded(numbers: Floats, word: np.dtype[Any], layout: Layout, name: str) -> NDArray[Any]:
    if layout.is_float:
        return _halves_swapped((4 * numbers + 0.0).astype(word)) if layout.processor == DEC else numbers.astype(word)
    numbers = np.rint(numbers)
    if numbers.min() < np.iinfo(word).min or numbers.max() > np.iinfo(word).max:
        raise ValueError(f"The cleaned {name!r} leaves the range of the file's 16 bits. Use --format csv or fif.")
    return numbers.astype(word)


def _halves_swapped(floats: NDArray[Any]) -> NDArray[Any]:
    """A DEC float is an IEEE one of four times the value, with its two halves swapped."""
    bits = floats.view("<u4")
    return ((bits << 16) | (bits >> 16)).view("<f4")
