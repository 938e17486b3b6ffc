"""Which of the lines above a table names its columns."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..signals.labels import NO_UNIT, channel_type, seconds_per, volts_per
from ..signals.roles import COUNTER, TIME
from .blocks import Block
from .cells import SPACES
from .rates import NUMBER, rates_in
from .text import Line

SETTING = re.compile(
    r"(?:[a-z]+[ _])?(gains?|amplification|ranges?|offsets?|zero|scal(e|ing)|factors?|resolution|sensitivity|bits"
    r"|calibration|filters?|(high|low)[ _-]?pass|notch|types?|modes?|coupling|min(imum)?|max(imum)?|serial|impedance)"
    r"([ _][a-z]+)?( ?[(\[].*[)\]])?[:=]?",
    re.IGNORECASE,
)
_QUANTITY = re.compile(rf"(\w+ ?[:=] ?|gain ?|[x×±]|\+/?-)?{NUMBER}(-{NUMBER})? ?(x|×|db|k?hz|[mµu]?v|bits?)?", re.I)
_NAMES_KEY = re.compile(r"(?:(?:channel|signal|column)[ _]?)?(names?|labels?)|columns?|channels?|muscles?", re.I)
_OTHER_UNITS = re.compile(
    r"[(\[].*[)\]]|units?:?|-|%|°.*|\S+/\S+|g|n|nm|n\.m|nmm|mm|cm|m|kg|deg|rad|l|ml|pa|kpa|mmhg|cmh2o|bpm|hz|a\.?u\.?"
    r"|adc|counts?|samples?|frames?|hh:mm:ss\S*|ticks|[kM]?ohms?|\w+[ _]units?",
    re.IGNORECASE,
)
_FORMS = {"cal", "uncal", "raw"}  # Shimmer has a row of these between its names and its units
_LONGEST_NAME_IN_COMMENT = 40  # a longer cell of a comment is prose


@dataclass
class Names:
    """The columns' names, and the other rows that stand over the columns."""

    line: Line | None = None
    labels: list[str] = field(default_factory=list)  # from the first column on
    groups: list[str] = field(default_factory=list)  # the row above
    marks: list[list[str]] = field(default_factory=list)  # the rows below
    units: list[tuple[Line, list[str]]] = field(default_factory=list)


def read_names(block: Block, separator: str, warnings: list[str]) -> Names:
    """The names, from the row over the columns or from a line that lists them. Where both do, they must agree."""
    lines = [line for line in block.header if not rates_in(line) and not re.fullmatch(r"[\s=*_-]{3,}", line.text)]
    plain = [n for n, line in enumerate(lines) if not line.is_comment]
    above = lines[: plain[-1] + 1] if plain and _names_in(lines[plain[-1]], block, separator) else lines
    row, listed = _row_of_names(above, block, separator), _listed_names(lines, block)
    if row.line and listed.line and row.line is not listed.line:
        _require_same_order(row, listed)
    if listed.line and (not row.line or block.width == 1 or _is_keyed_alike(row.line, listed.line, block)):
        return Names(listed.line, listed.labels, units=row.units)
    if not row.line and above and not _tells_of_columns(above[-1], block, separator):
        _tell_of_misfit(above[-1], block, warnings)
    return row


def listed_after(line: Line, key: re.Pattern[str]) -> list[str]:
    """The items of a line such as 'Labels: EMG ECG', if it has that key."""
    match = re.match(r"([^:=\t]+)[:=\t]+\s*(\S.*)", "\t".join(line.cells))
    if not match or not key.fullmatch(match[1].strip()):
        return []
    return re.split(r"\s*[\t,;]\s*" if re.search(r"[\t,;]", match[2]) else r"\s+(?![(\[])", match[2])


def _row_of_names(lines: list[Line], block: Block, separator: str) -> Names:
    """The nearest row over the columns that holds neither units nor settings."""
    at = _row_above(lines, len(lines), block, separator)
    at = _above_unknown_units(lines, at, block, separator)
    if at < 0 or not _names_in(lines[at], block, separator):
        if at >= 0 and all(_are_units(_cells_over(line, block, separator)) for line in lines[at + 1 :]):
            _require_enough_names(lines[at], block, separator)
        # Names may look like units or settings, and where nothing else fits they are taken as they are.
        worded = [n for n in range(at + 1, len(lines)) if not _are_values(lines[n].cells)]
        if not worded or not _names_in(lines[at := worded[0]], block, separator):
            return Names()
    names = Names(lines[at], _names_in(lines[at], block, separator))
    upper = max(_row_above(lines, at, block, separator), 0)
    if at and _outranks(_names_in(lines[upper], block, separator), names.labels, block):
        at, names = upper, Names(lines[upper], _names_in(lines[upper], block, separator))
    under = lines[at + 1 :]
    if at and _are_units(lines[at - 1].cells) and _names_in(lines[at - 1], block, separator):
        under.append(lines[at - 1])
    elif at and len(lines[at - 1].cells) > 1:
        names.groups = lines[at - 1].cells
    # A column of keys may stand in the header alone.
    keyed = [line for line in block.header if SETTING.fullmatch(line.cells[0]) or _are_quantities(line.cells[1:])]
    n_filled = len(np.trim_zeros([column.kinds for column in block.columns], "b"))
    n_keys = int(any(len(line.cells) == len(names.labels) == n_filled + 1 > 2 for line in keyed))
    names.labels, names.groups = names.labels[n_keys:], names.groups[n_keys:]
    rows = [(line, _cells_over(line, block, separator)) for line in under]
    names.units = [(line, cells[n_keys:]) for line, cells in rows if _are_units(cells) or _has_unit(cells)]
    names.marks = [cells[n_keys:] for _, cells in rows]
    return names


def _row_above(lines: list[Line], at: int, block: Block, separator: str) -> int:
    """The nearest row above row ``at`` that holds neither units nor settings. Negative if there is none."""
    at -= 1
    while at >= 0 and _tells_of_columns(lines[at], block, separator):
        at -= 1
    return at


def _above_unknown_units(lines: list[Line], at: int, block: Block, separator: str) -> int:
    """The row of names above row ``at``, if that holds units of which we know only some or none. Otherwise ``at``."""
    upper = _row_above(lines, at, block, separator)
    if upper < 0:
        return at
    names = _names_in(lines[upper], block, separator)
    cells = [cell for cell in _cells_over(lines[at], block, separator) if cell]
    unknown = [cell for cell in cells if not _is_unit(cell)]
    are_names = len(names) == len(set(names)) >= block.width and all(name[:1].isalpha() for name in names[1:])
    if not are_names or any(map(_names_a_column, unknown)):
        return at
    if _has_unit(cells):
        return upper
    # A short name may pass for another unit, as ML does. Names seldom repeat, and units do.
    is_unlike_names = len(set(cells)) < len(cells) or any(len(cell) > 2 and cell not in unknown for cell in cells)
    is_unlike_names |= _names_an_index(names[0]) and any(map(seconds_per, cells[:1]))
    return upper if is_unlike_names and any(map(_names_a_column, names)) else at


def _tells_of_columns(line: Line, block: Block, separator: str) -> bool:
    """Whether a line holds units or settings, such as gains."""
    cells = _cells_over(line, block, separator)
    if _are_units(cells) or _are_values(cells) or _FORMS.issuperset(map(str.lower, cells)):
        return True
    if not SETTING.fullmatch(cells[0]) or any(map(_names_an_index, cells)):
        return False
    return len(cells) != block.width or _n_leading(block) > 0  # or else its first cell stands over a signal


def _are_values(cells: list[str]) -> bool:
    """Whether a row holds numbers, after a key or not. Whole numbers that all differ may be names."""
    values = [cell for cell in cells[1:] if cell] + [cell for cell in cells[:1] if _QUANTITY.fullmatch(cell)]
    if not values or not all(map(_QUANTITY.fullmatch, values)) or _names_an_index(cells[0]):
        return False
    are_numbered = all(re.fullmatch(r"[xX]?\d+", cell) for cell in values) and len(set(values)) == len(values)
    return bool(SETTING.fullmatch(cells[0])) or not are_numbered


def _are_units(cells: list[str]) -> bool:
    """Whether a row holds units. One that we know well vouches for the rest."""
    cells = [cell.strip("'") for cell in cells if cell]
    known = list(map(_is_unit, cells))
    if _has_unit(cells):
        return 2 * sum(known) >= len(cells)
    return bool(cells) and all(known)


def _is_unit(cell: str) -> bool:
    return _has_unit([cell]) or bool(seconds_per(cell) or _OTHER_UNITS.fullmatch(cell))


def _has_unit(cells: list[str]) -> bool:
    """Whether a row holds a unit that passes for no name."""
    return any(volts_per(cell) or NO_UNIT.fullmatch(cell) for cell in cells)


def _names_a_column(cell: str) -> bool:
    return _names_an_index(cell) or channel_type(cell, "", "") != "misc"


def _names_an_index(cell: str) -> bool:
    return bool(TIME.search(cell) or COUNTER.fullmatch(cell))


def _are_quantities(cells: list[str]) -> bool:
    return bool(cells) and all(map(_QUANTITY.fullmatch, cells))


def _outranks(upper: list[str], lower: list[str], block: Block) -> bool:
    """Whether the upper of two rows has the names: it has words over numbers, or names the times over a key."""
    names = upper[1:]
    if len(upper) != len(lower) or len(names) < 2 or len(set(names) - {""}) < len(names) or _names_an_index(lower[0]):
        return False
    if any(name[0].isdigit() for name in names):
        return False
    is_key = len(lower[0]) > 1 and not _NAMES_KEY.fullmatch(lower[0])
    is_time = re.fullmatch(r"(time(stamps?)?|t|samples?|frames?|index)( ?[(\[].*)?", upper[0], re.IGNORECASE)
    are_gains = _are_quantities(lower[1:]) and not _are_quantities(lower)
    return are_gains or bool(is_key and is_time and _n_leading(block))


def _n_leading(block: Block) -> int:
    """How many of the first columns hold times, counts or words."""
    for index, column in enumerate(block.columns[: block.width - 1]):
        steps = np.diff(column.values[:200])
        if len(steps) and not (np.mean(steps < 0) < 0.1 and np.any(steps > 0)):
            return index
    return max(block.width - 1, 0)


def _listed_names(lines: list[Line], block: Block) -> Names:
    """From the last line with a key such as 'Labels' and a name for each signal."""
    for line in reversed(lines):
        items = listed_after(line, _NAMES_KEY)
        n_unnamed = block.width - len(items)
        is_of_the_file = len(items) == 1 and not re.match(r"\w*(label|s\b)", line.cells[0], re.IGNORECASE)
        if items and 0 <= n_unnamed <= max(_n_leading(block), 1) and not items[0].isdigit() and not is_of_the_file:
            return Names(line, [""] * n_unnamed + items)
    return Names()


def _is_keyed_alike(row: Line, listed: Line, block: Block) -> bool:
    """Whether the nearest row is just one more of a key and its values, like the line that lists the names."""
    if row is listed:
        return len(row.cells) > block.width or bool(re.search("[:=]", row.cells[0]))
    has_keys = len(listed.cells) > 2 and not _names_an_index(row.cells[0])
    return has_keys and (len(row.cells) == len(listed.cells) or bool(re.fullmatch(r"[A-Z]+(_[A-Z]+)+", row.cells[0])))


def _require_same_order(row: Names, listed: Names) -> None:
    assert row.line and listed.line
    one, other = ([label for label in names.labels if label] for names in (row, listed))
    shared = set(one) & set(other)
    if [label for label in one if label in shared] != [label for label in other if label in shared]:
        first, second = sorted([row.line, listed.line], key=lambda line: line.number)
        raise ValueError(
            f"Line {first.number} ({first.text[:60]!r}) and line {second.number} ({second.text[:60]!r}) name the "
            "columns in different orders. Delete the one that is wrong."
        )


def _require_enough_names(line: Line, block: Block, separator: str) -> None:
    cells = _cells_over(line, block, separator)
    is_plain = not line.is_comment and separator != SPACES and not _is_directive(line)
    if is_plain and len(cells) > max(1, block.width / 2):
        raise ValueError(
            f"Line {line.number} has {len(cells)} names, but the rows have {block.width} columns. Name every column."
        )


def _tell_of_misfit(line: Line, block: Block, warnings: list[str]) -> None:
    if not line.is_comment and len(line.cells) > 1:
        warnings.append(f"Line {line.number} does not fit the {block.width} columns, so it is not taken for names.")


def _is_directive(line: Line) -> bool:
    return bool(re.match(r"sep=|[^\t]*:=", line.text))


def _cells_over(line: Line, block: Block, separator: str) -> list[str]:
    """A line's cells. A header that was typed in may be parted otherwise than the rows."""
    if len(line.cells) == block.width or (separator != SPACES and len(line.cells) > 1):
        return line.cells
    # Over a table that has real separators, words with spaces between them are a title.
    by_spaces = (r"\s{2,}|\t", r"\s+(?![(\[])") if separator == SPACES else ()
    for parting in (r"\t+", r"\s*[,;]\s*", *by_spaces):
        cells = re.split(parting, line.text.strip())
        if len(cells) == block.width:
            return cells
    return line.cells


def _names_in(line: Line, block: Block, separator: str) -> list[str]:
    """A name for each column, if the line is the row of names."""
    cells = _cells_over(line, block, separator)
    if not cells or _is_directive(line):
        return []
    if line.is_comment or separator == SPACES:
        is_prose = line.is_comment and (max(map(len, cells)) > _LONGEST_NAME_IN_COMMENT or ": " in cells[0])
        if is_prose or len(cells) not in (block.width, len(block.columns), block.width - 1):
            return []
    if len(cells) >= block.width:
        return cells
    if len(cells) == block.width - 1 and np.array_equal(block.columns[0].values[:3], [1, 2, 3]) and len(cells) > 1:
        return ["", *cells]  # R writes no name over its row numbers
    if line.is_comment or separator == SPACES or len(cells) == 1:
        return []
    if line.text.count(separator) >= block.width - 1 or len(cells) >= min(block.widths) > max(block.widths) / 2:
        return cells
    return []
