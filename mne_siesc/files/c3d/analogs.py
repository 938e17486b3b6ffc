"""The analog samples in the frames of a C3D file: how they are read, and how new ones are put in their place."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from mne.io import BaseRaw
from numpy.typing import NDArray

from ..._base.arrays import Floats
from ..opened import rows_by_raw
from ..signals.contents import Signal
from .layout import Layout
from .processors import Processor
from .sections import WORD_VALUES, Parameters

# An unsigned converter has its zero near the middle of a word's values. A signed one has it within a quarter of them.
FAR_OFFSET, MIDDLE_OFFSET = WORD_VALUES // 4, WORD_VALUES // 2 - 1


@dataclass(frozen=True)
class Analogs:
    """A sample is ``(stored - offset) * gain``, in its channel's unit."""

    path: Path
    processor: Processor
    layout: Layout
    gains: Floats
    offsets: Floats
    is_unsigned: bool = False

    @classmethod
    def described(
        cls, path: Path, processor: Processor, layout: Layout, parameters: Parameters, warnings: list[str]
    ) -> "Analogs":
        """The samples as the parameters calibrate them."""
        scales = parameters.numbers("ANALOG:SCALE")
        offsets = max(parameters.numbers("ANALOG:OFFSET"), parameters.numbers("ANALOG:OFFSETS"), key=len)
        general = parameters.number("ANALOG:GEN_SCALE")
        # Floats with no scale at all are in their units already.
        if len(scales) < layout.n_channels and (len(scales) or not layout.is_float):
            warnings.append(f"ANALOG:SCALE covers {len(scales)} of {layout.n_channels} channels. The others get 1.")
        if parameters.is_broken and not (len(scales) and len(offsets) and general):
            warnings.append("The parameters are damaged, and a scale or offset may be lost with them.")
        if general == 0:
            warnings.append("ANALOG:GEN_SCALE is 0, and is taken as 1.")
        gains = _padded(scales, layout.n_channels, 1) * (general or 1)
        signed = cls(path, processor, layout, gains, _padded(offsets, layout.n_channels, 0))
        unsigned = replace(signed, offsets=signed.offsets + WORD_VALUES * (signed.offsets < 0), is_unsigned=True)
        return _likelier(signed, unsigned, parameters.texts("ANALOG:FORMAT", 1)[0].upper())

    def read(self) -> list[Floats]:
        """Each channel, as an array of its own that can be let go alone."""
        per_frame = self.layout.samples_per_frame
        channels = [np.empty(self.layout.n_frames * per_frame) for _ in self.gains]
        with self.path.open("rb") as file:
            for frames in self.layout.chunks():
                words = self.read_frames(file, frames)
                for index, samples in enumerate(channels):
                    samples[frames.start * per_frame : frames.stop * per_frame] = self._samples(words, index)
        return channels

    def rewrite(self, signals: Sequence[Signal], target: Path, cleaned: Mapping[str, BaseRaw]) -> None:
        """Copy the file, and put the samples that changed into the copy."""
        shutil.copyfile(self.path, target)
        indices = {signal.name: index for index, signal in enumerate(signals)}
        per_frame = self.layout.samples_per_frame
        with target.open("r+b") as file:
            for raw, rows in rows_by_raw(cleaned):
                for frames in self.layout.chunks():
                    words = self.read_frames(file, frames)
                    data = raw.get_data(rows, frames.start * per_frame, frames.stop * per_frame)
                    for row, samples in zip(rows, data, strict=True):
                        index = indices[raw.ch_names[row]]
                        self._put(words, index, samples, signals[index])
                    file.seek(self.layout.byte_of(frames.start))
                    file.write(words.tobytes())

    def read_frames(self, file: BinaryIO, frames: range) -> NDArray[Any]:
        """The stored numbers: (n_frames, frame_words)."""
        kind = "f4" if self.layout.is_float else "u2" if self.is_unsigned else "i2"
        file.seek(self.layout.byte_of(frames.start))
        data = bytearray(file.read(len(frames) * self.layout.frame_bytes))
        return np.frombuffer(data, self.processor.dtype(kind)).reshape(len(frames), self.layout.frame_words)

    def centred(self, words: NDArray[Any], index: int) -> Floats:
        """A channel's stored numbers less its offset."""
        return self.processor.decoded(self._channel(words, index)).ravel() - self.offsets[index]

    def _channel(self, words: NDArray[Any], index: int) -> NDArray[Any]:
        return words[:, 4 * self.layout.n_markers + index :: self.layout.n_channels]

    def _samples(self, words: NDArray[Any], index: int) -> Floats:
        with np.errstate(invalid="ignore"):  # an infinite sample of a channel with no gain
            return self.centred(words, index) * self.gains[index]

    def _put(self, words: NDArray[Any], index: int, samples: Floats, signal: Signal) -> None:
        """``samples`` are in the Raw's unit."""
        changed = np.isfinite(samples) & (samples != self._samples(words, index) * signal.scale)
        if not changed.any():
            return
        numbers = samples[changed] / signal.scale / self.gains[index] + self.offsets[index]
        channel = self._channel(words, index)
        if self.layout.is_float:
            stored = self.processor.encoded(numbers)
        else:
            stored, limits = np.rint(numbers), np.iinfo(words.dtype)
            if stored.min() < limits.min or stored.max() > limits.max:
                raise ValueError(
                    f"The cleaned {signal.name!r} leaves the range of the file's 16 bits. Use --format csv or fif."
                )
        channel[changed.reshape(channel.shape)] = stored


def _padded(values: Floats, length: int, default: float) -> Floats:
    return np.concatenate([values, np.full(length, default)])[:length]


def _likelier(signed: Analogs, unsigned: Analogs, stated_format: str) -> Analogs:
    """Older files state no format. Where an offset is large, the reading that keeps the samples nearer it is taken."""
    if stated_format.startswith("UNSIGNED"):
        return unsigned
    least = MIDDLE_OFFSET if stated_format.startswith("SIGNED") else FAR_OFFSET
    doubtful = np.flatnonzero(np.abs(signed.offsets) >= least).tolist()
    if not doubtful:
        return signed

    def distance(analogs: Analogs) -> float:
        with analogs.path.open("rb") as file:
            chunks = (analogs.read_frames(file, frames) for frames in analogs.layout.chunks())
            return sum(np.nansum(np.abs(analogs.centred(words, index))) for words in chunks for index in doubtful)

    return min(unsigned, signed, key=distance)
