"""What the lines above any table say: names, units and the rate."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..signals.columns import Heading
from ..signals.contents import Note
from ..signals.labels import seconds_per, volts_per
from .blocks import Block
from .cells import SPACES
from .text import Line

NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_BETWEEN = r"""[\s:="',;]*"""
_RATE = re.compile(
    r"(?:(?<![a-z])(?:sampl(?:e|es|ing)[\s_-]?(?:rate|freq(?:uency)?|per[\s_]second)|fs|sfreq|srate|abtastrate)"
    r"|^\W*(?:frequency|rate|(?:acquisition|data|scan|analog)[\s_](?:rate|frequency)))"
    rf"(?:[\s_]*[(\[]?(?:in )?(?P<before>k?hz)[)\]]?)?{_BETWEEN}(?P<numbers>{NUMBER}(?:\t{NUMBER})*)"
    r"(?![\d.,]*\d| \d{3})\s*(?P<after>k(?:hz|s/s|sps|\b))?",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    r"^\W*(?:sampl(?:e|ing)[\s_]?(?:interval|period)|interval|dt)(?:\s*[(\[](?P<before>\w+)[)\]])?"
    rf"{_BETWEEN}(?P<number>{NUMBER})\s*(?P<after>[^\W\d]*)",
    re.IGNORECASE,
)
_OTHER_UNITS = re.compile(
    r"[(\[].*[)\]]|units?:?|-|%|°.*|\S+/\S+|g|n|nm|n\.m|nmm|mm|cm|m|kg|deg|rad|l|ml|pa|kpa|mmhg|cmh2o|bpm|hz|a\.?u\.?"
    r"|adc|counts?|samples?|frames?|hh:mm:ss\S*",
    re.IGNORECASE,
)
_LIST = re.compile(
    r"(labels?|columns|channels|channel[ _]names|(?:(?!x[ _]|time)[a-z]+[ _])?units?(?:_label)?)[:=\t]+\s*(\S.*)",
    re.IGNORECASE,
)
_LONGEST_NAME_IN_COMMENT = 40  # a longer cell of a comment is prose


@dataclass
class Header:
    """What a header says of its block."""

    headings: list[Heading]
    sfreq: float | None = None
    false_rows: int = 0  # rows at the top that are header
    notes: list[Note] = field(default_factory=list)  # in seconds from the first row
    start: float | None = None  # of the first row, if the block runs beside the others and not after them


def as_number(text: str) -> float | None:
    """The number that a text is, with either decimal mark."""
    return float(text.replace(",", ".")) if re.fullmatch(NUMBER, text.strip()) else None


def read_header(block: Block, separator: str, warnings: list[str]) -> Header:
    """Read a header that is no vendor's."""
    lines = block.header
    header = Header([Heading() for _ in block.columns], stated_rate(lines))
    rows = [line for line in lines if not _rates_in(line) and not re.fullmatch(r"[\s=*_-]{3,}", line.text)]
    plain = [n for n, line in enumerate(rows) if not line.is_comment]
    if plain and _names_in(rows[plain[-1]], block, separator):
        del rows[plain[-1] + 1 :]  # comments between the names and the rows
    units = _cells_over(rows[-1], block, separator) if rows else []
    has_units = _are_units(units) and len(rows) > 1 and bool(_names_in(rows[-2], block, separator))
    names = _names_in(rows[-1 - has_units], block, separator) if rows else []
    if not names and _is_numbered(block):
        header.false_rows = 1
    elif not names and len(block.top) > 1 and block.widths.get(1, (0, 0, 0))[1:] == (block.top[0].number,) * 2:
        header.false_rows = 1  # a number on its own, over a wider table
    elif not names and rows and not rows[-1].is_comment and len(rows[-1].cells) > 1:
        warnings.append(f"Line {rows[-1].number} does not fit the {block.width} columns, so it is not taken for names.")
    for heading, name in zip(header.headings, names, strict=False):
        heading.label = name.strip("'")
    if has_units:
        for heading, unit in zip(header.headings, units, strict=False):
            heading.unit = unit.strip("'()[]-")
    if names and len(rows) > 1 + has_units and len(rows[-2 - has_units].cells) > 1:
        for heading, group in zip(header.headings, filled_forward(rows[-2 - has_units].cells, block), strict=False):
            heading.group = group
    _read_lists(lines, header.headings, block)
    return header


def stated_rate(lines: list[Line]) -> float | None:
    """The rate, if the lines give one and only one as a key and a value. A sentence is not read."""
    rates = {rate for line in lines for rate in _rates_in(line)}
    return rates.pop() if len(rates) == 1 else None


def filled_forward(cells: list[str], block: Block) -> list[str]:
    """For each column, the nearest text at or before it."""
    filled: list[str] = []
    for cell in cells + [""] * (len(block.columns) - len(cells)):
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def _rates_in(line: Line) -> list[float]:
    text, rates = "\t".join(line.cells), []
    for match in _RATE.finditer(text):
        kilo = (match["before"] or match["after"] or "").lower().startswith("k")
        for number in match["numbers"].split("\t"):
            # 1,000 and 2.048 may be thousands, and 000 is what a comma left of them.
            if not kilo and re.fullmatch(r"\d[.,]\d{3}|0\d+", number):
                return []
            rates.append(float(number.replace(",", ".")) * (1000 if kilo else 1))
    if interval := _INTERVAL.match(text):
        seconds = (as_number(interval["number"]) or 0) * (seconds_per(interval["before"] or interval["after"]) or 0)
        rates += [float(f"{1 / seconds:.12g}")] if seconds > 0 else []
    return [rate for rate in rates if rate > 0]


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
    if not cells or re.match(r"sep=|[^\t]*:=", line.text):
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
    if len(cells) > block.width / 2:
        raise ValueError(
            f"Line {line.number} has {len(cells)} names, but the rows have {block.width} columns. Name every column."
        )
    return []


def _are_units(cells: list[str]) -> bool:
    """Whether a row holds units. One that we know well vouches for the rest."""
    cells = [cell.strip("'") for cell in cells if cell]
    known = [bool(volts_per(cell) or seconds_per(cell) or _OTHER_UNITS.fullmatch(cell)) for cell in cells]
    if any(volts_per(cell) for cell in cells):
        return 2 * sum(known) >= len(cells)
    return bool(cells) and all(known)


def _is_numbered(block: Block) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas writes for names."""
    cells = block.top[0].cells
    numbers = cells[1:] if cells[:1] == [""] else cells
    counts = any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))
    following = [cell for line in block.top[1:] for cell in line.cells]
    is_unlike = len(cells) > 2 or cells[:1] == [""] or not all(cell.isdigit() for cell in following)
    return counts and len(cells) > 1 and len(cells) == block.width and is_unlike and not _continues(block)


def _continues(block: Block) -> bool:
    """Whether the first row is of a piece with the next ones, as the first of a column of times is."""
    first = block.columns[0].values[:4]
    return len(first) == 4 and first[1] > first[0] and bool(np.allclose(np.diff(first), first[1] - first[0], rtol=0.2))


def _read_lists(lines: list[Line], headings: list[Heading], block: Block) -> None:
    """Take names and units from such lines as 'Labels: EMG ECG' and 'Unit: mV'."""
    for line in lines:
        match = _LIST.match("\t".join(line.cells))
        if not match:
            continue
        items = re.split(r"\s*[\t,;]\s*" if re.search(r"[\t,;]", match[2]) else r"\s+(?![(\[])", match[2])
        over = headings[max(0, block.width - len(items)) : block.width]
        if "unit" not in match[1].lower():
            is_unnamed = block.width == 1 or not any(heading.label for heading in headings)  # or named by a title
            if is_unnamed and 0 <= block.width - len(items) <= 1 and not items[0].isdigit():
                for heading, item in zip(over, items, strict=True):
                    heading.label = item
        elif len(set(items)) == 1 and volts_per(items[0]):
            for heading in headings:
                heading.default_unit = items[0]
        elif 0 <= block.width - len(items) <= 2 and len(items) > 1:  # after a counter and a time
            for heading, item in zip(over, items, strict=True):
                heading.unit = heading.unit or item
