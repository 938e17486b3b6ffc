"""Load a MATLAB file of any version as dictionaries, lists, texts and arrays, within the limits."""

import re
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ..limits import MOST_NESTING, require_unpackable, require_within

HEADER_BYTES = 128
COMPRESSED = 15  # the type of a variable that is packed with zlib


def load_variables(path: Path) -> dict[str, Any]:
    """Structs become dictionaries, and cells and rows of text become lists. Other objects become None."""
    with path.open("rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects that cannot be read
        try:
            if version == 2:
                return _simplified(_load_hdf5(path), 0, in_order=False)
            if version == 1:
                require_unpackable(_unpacked_bytes(path), path.stat().st_size)
            return _simplified(scipy.io.loadmat(path, appendmat=False, simplify_cells=True), 0, in_order=True)
        except RecursionError:
            require_within("levels of nesting", np.inf, MOST_NESTING)
            raise


def _unpacked_bytes(path: Path) -> int:
    """Each variable states its size in its first bytes."""
    total = 0
    with path.open("rb") as file:
        order = "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == COMPRESSED:
                _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(4096), 8))
            total += size
            file.seek(end)
    return total


def _load_hdf5(path: Path) -> dict[str, Any]:
    import h5py
    import pymatreader

    sizes: list[int] = []

    def check(name: str, link: Any) -> None:
        require_within("levels of nesting", name.count("/"), MOST_NESTING)
        item = file[name] if isinstance(link, h5py.HardLink) else None
        if item is None or (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
            raise ValueError(f"Its {name!r} is a link to other data, which MATLAB never writes.")
        sizes.append(getattr(item, "nbytes", 0))

    with h5py.File(path, "r") as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            check(name, link)
    require_unpackable(sum(sizes), path.stat().st_size)
    return pymatreader.read_mat(path, ignore_fields=["#subsystem#"])


def _simplified(value: Any, depth: int, in_order: bool) -> Any:
    require_within("levels of nesting", depth, MOST_NESTING)
    if isinstance(value, scipy.io.matlab.MatlabOpaque | scipy.io.matlab.MatlabFunction):
        return None
    if isinstance(value, scipy.io.matlab.mat_struct):
        value = vars(value)
    if isinstance(value, dict):
        keys = [key for key in value if not key.startswith("_")]
        if not in_order:  # HDF5 keeps none, so ch2 is put before ch10
            keys.sort(key=lambda key: re.sub(r"\d+", lambda digits: digits[0].zfill(9), key))
        return {key: _simplified(value[key], depth + 1, in_order) for key in keys}
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = value.ravel().tolist()
    if isinstance(value, list):
        items = [_simplified(item, depth + 1, in_order) for item in value]
        if items and all(isinstance(item, float) for item in items):
            return np.array(items) if items[1:] else items[0]
        return items[0] if len(items) == 1 else items
    if isinstance(value, str):
        return value.strip("\0 ")
    if isinstance(value, int | float | np.ndarray | np.number) and np.asarray(value).dtype.kind in "fiub":
        return float(np.ravel(value)[0]) if np.size(value) == 1 else value if np.size(value) else ""
    return None
