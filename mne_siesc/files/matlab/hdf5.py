"""The variables of a MATLAB 7.3 file, which is HDF5: arrays are transposed, and cells hold references."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..limits import MOST_NESTING, require_unpackable, require_within

OBJECTS = "#subsystem#"  # the group that holds what is in tables and other objects
ITEM_BYTES = 500  # about what Python takes for one more array in a list


def load_hdf5(path: Path) -> tuple[dict[str, Any], bool]:
    """The variables, with None for an object, and whether there are objects. Those are held to the limits too."""
    with h5py.File(path, "r") as file:
        walk = _Walk(file, path.stat().st_size)
        variables = {name: walk.member(file, name, 1) for name in _in_order(file) if name != "#refs#"}
    return {name: value for name, value in variables.items() if name != OBJECTS}, OBJECTS in variables


def edit_arrays(path: Path, edited: Callable[[bytes], bytes]) -> None:
    """Pass the bytes of each array of numbers through a function, in place."""

    def edit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu":
            before = item[()].tobytes()
            if (after := edited(before)) != before:
                item[...] = np.ndarray(item.shape, item.dtype, after)

    with h5py.File(path, "r+") as file:
        file.visititems(edit)


@dataclass
class _Walk:
    """Reads each item once, but counts its size for every reference to it."""

    file: h5py.File
    stored_bytes: int
    n_bytes: int = 0
    seen: dict[Any, tuple[Any, int]] = field(default_factory=dict)

    def member(self, group: h5py.Group, name: str, depth: int) -> Any:
        return self._value(_item(group, name), depth)

    def _count(self, n_bytes: int) -> None:
        self.n_bytes += n_bytes
        require_unpackable(self.n_bytes, self.stored_bytes)

    def _value(self, item: Any, depth: int) -> Any:
        require_within("levels of nesting", depth, MOST_NESTING)
        if item.id in self.seen:
            value, n_bytes = self.seen[item.id]
            self._count(n_bytes)
            return value
        before = self.n_bytes
        value = self._struct(item, depth) if isinstance(item, h5py.Group) else self._array(item, depth)
        if "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.attrs:
            value = None
        self.seen[item.id] = value, self.n_bytes - before
        return value

    def _struct(self, group: h5py.Group, depth: int) -> Any:
        """In an array of structs, each field is an array of references with no class of its own."""
        self._count(ITEM_BYTES * len(group))
        items = {name: _item(group, name) for name in _in_order(group)}
        fields = {name: self._value(item, depth + 1) for name, item in items.items()}
        if fields and all(isinstance(fields[name], list) and not _class_of(item) for name, item in items.items()):
            return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return fields

    def _array(self, dataset: h5py.Dataset, depth: int) -> Any:
        if dataset.external or dataset.is_virtual:
            raise ValueError(f"Its {dataset.name!r} is a link to other data, which MATLAB never writes.")
        if dataset.attrs.get("MATLAB_empty") or not dataset.size:
            return ""
        holds_references = h5py.check_ref_dtype(dataset.dtype) is not None
        self._count(ITEM_BYTES * dataset.size if holds_references else dataset.nbytes)
        array = np.asarray(dataset[()]).T
        if holds_references:
            return [self._value(self.file[reference], depth + 1) for reference in array.ravel()]
        if _class_of(dataset) == "char":
            rows = np.atleast_2d(array).astype("<u2")
            return [row.tobytes().decode("utf-16-le", "replace") for row in rows]
        return array if array.dtype.kind in "fiub" else None


def _item(group: h5py.Group, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"Its {name!r} is a link to other data, which MATLAB never writes.")
    return group[name]


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _in_order(group: h5py.Group) -> list[str]:
    """HDF5 keeps no order of names, so ch2 is put before ch10."""
    return sorted(group, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name))
