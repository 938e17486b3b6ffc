"""Load a MATLAB file of any version as dictionaries, lists, texts and arrays, within the limits."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io

from ..limits import MOST_NESTING, require_unpackable, require_within
from .tables import as_seconds, as_table

HEADER_BYTES = 128
OBJECTS_OFFSET = slice(116, 124)  # where the header says that the objects are; blank if there are none
COMPRESSED = 15  # the type of a variable that is packed with zlib
# Arrays of SciPy and of mat-io that hold the innards of an object.
OPAQUE = ("MatlabOpaque", "MatlabOpaqueProperty", "MatlabFunction")


def load_variables(path: Path, problems: list[str]) -> dict[str, Any]:
    """Structs become dictionaries, cells and rows of text lists, and tables Tables. Other objects become None."""
    with warnings.catch_warnings(action="ignore"):  # of objects that cannot be read
        try:
            variables = _load(path, problems)
        except RecursionError:
            require_within("levels of nesting", np.inf, MOST_NESTING)
            raise
    return _simplified(variables, 0)


def _load(path: Path, problems: list[str]) -> dict[str, Any]:
    """mat-io gets only a file that has objects, and only once that is known to be within the limits."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        version = scipy.io.matlab.matfile_version(file)[0]
    if version == 2:
        from .hdf5 import load_hdf5

        plain, has_objects = load_hdf5(path)
        return (_load_objects(path, problems) if has_objects else None) or plain
    has_objects = version == 1 and bool(header[OBJECTS_OFFSET].strip(b"\0 "))
    if version == 1:
        require_unpackable(_unpacked_bytes(path), path.stat().st_size)
    return (_load_objects(path, problems) if has_objects else None) or scipy.io.loadmat(path, appendmat=False)


def _load_objects(path: Path, problems: list[str]) -> dict[str, Any] | None:
    """The variables with their tables, strings and times, or None if those cannot be had."""
    try:
        import matio

        return matio.load_from_mat(path, add_table_attrs=True)
    except ImportError:
        problems.append('Its tables and strings need mat-io. Run: pip install "mne-siesc[files]"')
    except Exception as error:  # MATLAB does not document how it stores objects
        problems.append(f"Its tables and strings cannot be read: {error!r}.")
    return None


def byte_order(header: bytes | bytearray) -> str:
    """That of a file of version 5, as `struct` writes it."""
    return "<" if header.endswith(b"IM") else ">"


def stored_variables(file: BinaryIO, order: str) -> Iterator[tuple[int, int, int]]:
    """The place, type and size of each variable after the header. Meanwhile the file stands at its first byte."""
    start = HEADER_BYTES
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        yield start, kind, size
        start = file.seek(start + 8 + size)


def _unpacked_bytes(path: Path) -> int:
    """Each variable states its size in its first bytes."""
    total = 0
    with path.open("rb") as file:
        order = byte_order(file.read(HEADER_BYTES))
        for _, kind, size in stored_variables(file, order):
            if kind == COMPRESSED:
                _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(4096), 8))
            total += size
    return total


def _simplified(value: Any, depth: int) -> Any:
    require_within("levels of nesting", depth, MOST_NESTING)
    if type(value).__name__ in OPAQUE:
        return None
    if type(value).__name__ == "DataFrame":
        return as_table(value, _simplified(value.attrs.get("UserData"), depth + 1))
    if isinstance(value, np.ndarray):
        value = _unboxed(value)
    if isinstance(value, dict):
        return {key: _simplified(item, depth + 1) for key, item in value.items() if not key.startswith("_")}
    if isinstance(value, list):
        items = [_simplified(item, depth + 1) for item in value]
        if items and all(isinstance(item, float) for item in items):
            return np.array(items) if items[1:] else items[0]
        return items[0] if len(items) == 1 else items
    if isinstance(value, str):
        return value.strip("\0 ")
    if isinstance(value, int | float | np.ndarray | np.number) and np.asarray(value).dtype.kind in "fiub":
        return float(np.ravel(value)[0]) if np.size(value) == 1 else np.squeeze(value) if np.size(value) else ""
    return None


def _unboxed(array: np.ndarray) -> Any:
    """An array of structs, cells or texts as a list, and one of times in seconds."""
    if names := array.dtype.names:
        structs = [{name: item[name] for name in names} for item in array.ravel()]
        return structs[0] if len(structs) == 1 else structs
    if array.dtype.kind in "mM":
        return as_seconds(array)
    return array.ravel().tolist() if array.dtype.kind in "OUT" else array
