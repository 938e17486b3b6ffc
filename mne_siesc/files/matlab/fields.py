"""The fields of a loaded struct, in which an array of one item is that item, and an empty one is an empty text."""

from typing import Any

Struct = dict[str, Any]


def items_in(value: Any) -> list[Any]:
    """The items of a cell or of an array of structs."""
    return value if isinstance(value, list) else [value]


def structs_in(value: Any) -> list[Struct]:
    """The structs of an array of them."""
    return [item for item in items_in(value) if isinstance(item, dict)]


def as_text(value: Any) -> str:
    """A text or a number as it is written. Anything else is empty."""
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else ""


def texts_in(struct: Struct, name: str) -> list[str]:
    """The texts of a cell, or the rows of a matrix of characters."""
    return [as_text(item) for item in items_in(struct.get(name, []))]
