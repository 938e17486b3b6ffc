"""Cut text into cells, and read the numbers in them. Reading and writing back share this, so they cannot disagree."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats
from ..._base.jit import kernel

# What a cell holds, as bits. An empty cell has none.
NUMBER = 1
POINT = 2
COMMA = 4
THOUSANDS = 8  # its mark might part thousands, as in 1,234
EXPONENT = 16
TEXT = 32
CLOCK = 64  # a time of day, whose value is in seconds
MISSING = 128  # a word for no value

SPACES = " "  # as a separator: any run of spaces and tabs
MISSING_WORDS = (
    "nan -nan +nan na n/a #n/a null none inf -inf +inf infinity -infinity - -- ? . 1.#qnan -1.#ind -nan(ind)"
)
_LONGEST_BROKEN_CELL = 200  # bytes within which a quoted cell that has a line break must end
_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH, _PLUS, _COMMA, _MINUS, _POINT, _SLASH, _ZERO, _NINE, _COLON = (
    b'\t\n\r "#+,-./09:'
)
_E, _T, _Z, _LOWER_CASE = *b"eTZ", 32
_POWERS = 10.0 ** np.arange(309)
_MOST_DIGITS = 10**17  # one more still fits in 63 bits

Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Cells:
    """The cells of some whole lines, in order. Every line has at least one."""

    data: bytes
    starts: NDArray[np.int32]  # without padding and quotes
    stops: NDArray[np.int32]
    columns: NDArray[np.int32]
    kinds: NDArray[np.uint8]
    values: Floats  # for text, a number that is equal for equal texts
    places: NDArray[np.int16]  # the decimal place of a number's last digit
    firsts: NDArray[np.int32]  # each line's first cell, and then the count of cells
    offsets: NDArray[np.int32]  # each line's first byte, and then the count of bytes

    def text(self, cell: int) -> bytes:
        """What a cell holds."""
        return self.data[self.starts[cell] : self.stops[cell]].replace(b'""', b'"')

    def line(self, line: int) -> bytes:
        """A line, without its end."""
        return self.data[self.offsets[line] : self.offsets[line + 1]].rstrip(b"\r\n")


def cut(data: bytes, separator: str) -> Cells:
    """Cut whole lines at a separator. A point and a comma are both taken for decimal marks."""
    cells = Cells(data, *_cut(np.frombuffer(data, np.uint8), ord(separator)))
    texts = np.flatnonzero(cells.kinds == TEXT)
    cells.kinds[texts[np.isin(cells.values[texts], _missing_values())]] = MISSING
    return cells


@cache
def _missing_values() -> Floats:
    words = "\n".join(MISSING_WORDS.split()).encode()
    return Cells(words, *_cut(np.frombuffer(words, np.uint8), _TAB)).values


@kernel
def _cut(data: Bytes, separator: int) -> tuple[Any, ...]:
    size = len(data)
    starts, stops, columns = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    kinds, values, places = np.empty(size + 1, np.uint8), np.empty(size + 1), np.empty(size + 1, np.int16)
    firsts, offsets = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    at = n = n_lines = 0
    while at < size:
        firsts[n_lines], offsets[n_lines] = n, at
        while True:
            start, stop, at = _bounds(data, at, separator)
            kind, value, place = _number(data, start, stop)
            if kind == TEXT:
                kind, value = _clock_or_text(data, start, stop)
            starts[n], stops[n], columns[n] = start, stop, n - firsts[n_lines]
            kinds[n], values[n], places[n] = kind, value, place
            n += 1
            if separator == _SPACE:
                at = _past_padding(data, at, separator)
            if at == size or _ends_line(data[at]):
                break
            if separator != _SPACE:
                at += 1
        if n == firsts[n_lines] + 1 and start == stop and start < at and data[start] == _QUOTE:
            kinds[n - 1] = MISSING  # "" is how a table of one column tells an empty cell from an empty line
        at = _past_line_end(data, at)
        n_lines += 1
    firsts[n_lines], offsets[n_lines] = n, size
    lines = slice(n_lines + 1)
    return starts[:n], stops[:n], columns[:n], kinds[:n], values[:n], places[:n], firsts[lines], offsets[lines]


@kernel
def _ends_cell(byte: int, separator: int) -> bool:
    return byte == separator or _ends_line(byte) or (separator == _SPACE and byte == _TAB)


@kernel
def _ends_line(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@kernel
def _past_padding(data: Bytes, at: int, separator: int) -> int:
    while at < len(data):
        byte = data[np.uint64(at)]
        if byte > _SPACE or _ends_line(byte) or (byte == _TAB and separator == _TAB):
            break
        at += 1
    return at


@kernel
def _past_line_end(data: Bytes, at: int) -> int:
    """A line ends in LF, CR, CR LF, or the CR CR LF that Python's csv module leaves on Windows."""
    for length in range(3):
        if at + length >= len(data) or not _ends_line(data[at + length]):
            break
        if data[at + length] == _LF:
            return at + length + 1
    return at + 1


@kernel
def _bounds(data: Bytes, at: int, separator: int) -> tuple[int, int, int]:
    """Where the contents of the cell at ``at`` start and stop, and where the cell ends."""
    start = end = _past_padding(data, at, separator)
    if start < len(data) and data[start] == _QUOTE:
        stop = _closing_quote(data, start)
        if stop:
            end = stop + 1 if separator == _SPACE else _past_padding(data, stop + 1, separator)
            if end == len(data) or _ends_cell(data[end], separator):
                start += 1
                while start < stop and data[start] <= _SPACE:
                    start += 1
                return start, _before_padding(data, start, stop), end
        end = start
    if separator == _SPACE and start < len(data) and data[start] == _HASH:
        separator = _LF  # a comment keeps its spaces
    while end < len(data) and not _ends_cell(data[np.uint64(end)], separator):
        end += 1
    return start, _before_padding(data, start, end), end


@kernel
def _before_padding(data: Bytes, start: int, stop: int) -> int:
    while stop > start and data[np.uint64(stop - 1)] <= _SPACE:
        stop -= 1
    return stop


@kernel
def _closing_quote(data: Bytes, opening: int) -> int:
    """Or 0, if there is none."""
    at, broken = opening + 1, False
    while at < len(data) and not (broken and at - opening > _LONGEST_BROKEN_CELL):
        if data[at] == _QUOTE:
            if at + 1 == len(data) or data[at + 1] != _QUOTE:
                return at
            at += 1
        broken |= _ends_line(data[at])
        at += 1
    return 0


@kernel
def _number(data: Bytes, start: int, stop: int) -> tuple[int, float, int]:
    """A cell's kind, value and last decimal place. The value is exact to 15 digits, and within two last bits beyond."""
    if start == stop:
        return 0, np.nan, 0
    first = start + (data[start] == _MINUS or data[start] == _PLUS)
    at, kind, digits, n_digits, place, mark = first, NUMBER, 0, 0, 0, -1
    while at < stop:
        byte = int(data[np.uint64(at)])
        if _ZERO <= byte <= _NINE:
            n_digits += 1
            if digits < _MOST_DIGITS:
                digits = 10 * digits + byte - _ZERO
                place += mark >= 0
            else:
                place -= mark < 0
        elif mark < 0 and (byte == _POINT or (byte == _COMMA and first < at < stop - 1)):
            mark = at
            kind |= POINT if byte == _POINT else COMMA
        else:
            break
        at += 1
    if not n_digits:
        return TEXT, np.nan, 0
    if at < stop:
        negative = at + 1 < stop and data[at + 1] == _MINUS
        power_start = at + 1 + (negative or (at + 1 < stop and data[at + 1] == _PLUS))
        power, power_stop = _whole_number(data, power_start, stop)
        if data[at] | _LOWER_CASE != _E or power_stop == power_start or power_stop < stop:
            return TEXT, np.nan, 0
        kind |= EXPONENT
        place += power if negative else -power
    elif mark == stop - 4 and 1 <= mark - first <= 3 and data[first] != _ZERO:
        kind |= THOUSANDS
    place = min(max(place, -400), 400)
    if place >= 0:
        value = digits / _POWERS[min(place, 308)]
        if place > 308:
            value /= _POWERS[place - 308]
    else:
        value = digits * _POWERS[min(-place, 308)] * _POWERS[max(-place - 308, 0)]
    if value == np.inf:
        return MISSING, np.nan, 0
    return kind, -value if data[start] == _MINUS else value, place


@kernel
def _whole_number(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The digits at ``at``, up to a million, and where they stop."""
    number = 0
    while at < stop and _ZERO <= data[at] <= _NINE:
        number = min(10 * number + int(data[at]) - _ZERO, 10**6)
        at += 1
    return number, at


@kernel
def _clock_or_text(data: Bytes, start: int, stop: int) -> tuple[int, float]:
    """Read [date] [hours:]minutes:seconds[.fraction][zone]. The date and the zone are passed over."""
    at = field = start
    while at < stop and (_MINUS <= data[at] <= _NINE or data[at] == _SPACE or data[at] == _T):
        at += 1
        if not _ZERO <= data[at - 1] <= _NINE:
            field = at
    if field < at < stop and data[at] == _COLON and _ZERO <= data[start] <= _NINE:
        whole, at = _whole_number(data, field, stop)
        for _ in range(2):
            if at + 2 < stop and data[at] == _COLON:
                part, at = _whole_number(data, at + 1, at + 3)
                whole = 60 * whole + part
        seconds, worth = float(whole), 0.1
        if at < stop and (data[at] == _POINT or data[at] == _COMMA or data[at] == _COLON):
            at += 1
            while at < stop and _ZERO <= data[at] <= _NINE:
                seconds += worth * (int(data[at]) - _ZERO)
                worth /= 10
                at += 1
        if at == stop or data[at] == _Z or data[at] == _PLUS or data[at] == _MINUS:
            return CLOCK, seconds
    code = 0
    for at in range(start, stop):
        code = (code * 263 + (int(data[at]) | _LOWER_CASE)) % (2**53 - 111)
    return TEXT, float(code)
