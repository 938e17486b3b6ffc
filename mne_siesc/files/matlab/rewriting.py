"""Copy a MATLAB file with new samples in some arrays. All else stays, since no variable is taken apart and rebuilt."""

import shutil
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
from mne.io import BaseRaw

from ..signals.contents import Contents, Signal
from .loading import COMPRESSED, HEADER_BYTES, OBJECTS_OFFSET, byte_order, stored_variables

NOT_WHOLE = "The cleaned samples cannot go back into this MATLAB file as it is stored. Use --format mat."

Edits = Counter[tuple[bytes, bytes]]  # how many arrays change from these bytes to those


def rewrite_matlab(
    path: Path, read: Callable[[], Contents], signals: list[Signal], target: Path, cleaned: Mapping[str, BaseRaw]
) -> None:
    """Copy the file. Its ``signals`` have given up their samples, so it is ``read`` again.

    An array that changes is known by its bytes. So a signal that the reader had to scale, fill or join is not found.
    """
    edits = _edits(signals, read().signals, cleaned)
    edited = partial(_edited, edits)
    shutil.copyfile(path, target)
    version = scipy.io.matlab.matfile_version(str(path), appendmat=False)[0]
    if version == 2:
        from .hdf5 import edit_arrays

        edit_arrays(target, edited)
    elif version == 1:
        _edit_variables(path, target, edited)
    if any(edits.values()):
        raise ValueError(NOT_WHOLE)


def _edits(signals: list[Signal], read_again: list[Signal], cleaned: Mapping[str, BaseRaw]) -> Edits:
    """A signal's samples are a view of the stored array, which may hold other signals too."""
    arrays: dict[int, tuple[bytes, np.ndarray]] = {}
    for signal, again in zip(signals, read_again, strict=True):
        if raw := cleaned.get(signal.name):
            stored = again.samples
            (samples,) = raw.get_data([raw.ch_names.index(signal.name)], signal.first, signal.first + len(stored))
            changed = np.isfinite(samples) & (samples != stored.astype(float) * signal.scale)
            if not changed.any():
                continue
            numbers = samples[changed] / signal.scale
            if stored.dtype.kind != "f":
                numbers = np.rint(numbers)
            if not stored.flags.writeable or not np.allclose(numbers.astype(stored.dtype), numbers):
                raise ValueError(NOT_WHOLE)
            array = stored.base if isinstance(stored.base, np.ndarray) else stored
            arrays.setdefault(id(array), (array.tobytes("A"), array))
            stored[changed] = numbers
    return Counter((before, array.tobytes("A")) for before, array in arrays.values())


def _edited(edits: Edits, data: bytes) -> bytes:
    """Some bytes of the file with the edits that fall in them, which are counted off."""
    for before, after in edits:
        edits[before, after] -= data.count(before)
        data = data.replace(before, after)
    return data


def _edit_variables(path: Path, target: Path, edited: Callable[[bytes], bytes]) -> None:
    """A packed variable changes its size, and so moves the objects, whose place the header states."""
    with path.open("rb") as source, target.open("wb") as file:
        header = bytearray(source.read(HEADER_BYTES))
        order = byte_order(header)
        objects_at = header[OBJECTS_OFFSET]
        file.seek(HEADER_BYTES)
        for start, kind, size in stored_variables(source, order):
            if struct.pack(f"{order}Q", start) == objects_at:
                header[OBJECTS_OFFSET] = struct.pack(f"{order}Q", file.tell())
            data = source.read(size)
            data = zlib.compress(edited(zlib.decompress(data))) if kind == COMPRESSED else edited(data)
            file.write(struct.pack(f"{order}II", kind, len(data)) + data)
        file.seek(0)
        file.write(header)
