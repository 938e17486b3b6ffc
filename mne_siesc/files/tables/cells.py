"""Cut text into cells, and read the numbers in them. Reading and writing back share this, so they cannot disagree."""

from dataclasses import dataclass
from functools import cache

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
Offsets = NDArray[np.int32]


@dataclass(frozen=True)
class Cells:
    """The cells of some whole lines, in order. Every line has at least one."""

    data: bytes
    starts: Offsets  # without padding and quotes
    stops: Offsets
    columns: Offsets
    kinds: Bytes
    values: Floats  # for text, a number that is equal for equal texts
    places: NDArray[np.int16]  # the decimal place of a number's last digit
    firsts: Offsets  # each line's first cell, and then the count of cells
    offsets: Offsets  # each line's first byte, and then the count of bytes

    def text(self, cell: int) -> bytes:
        """What a cell holds."""
        return self.data[self.starts[cell] : self.stops[cell]].replace(b'""', b'"')

    def line(self, line: int) -> bytes:
        """A line, without its end."""
        return self.data[self.offsets[line] : self.offsets[line + 1]].rstrip(b"\r\n")


def cut(data: bytes, separator: str) -> Cells:
    """Cut whole lines at a separator. A point and a comma are both taken for decimal marks."""
    cells = _parsed(data, separator)
    texts = np.flatnonzero(cells.kinds == TEXT)
    if len(texts):
        cells.kinds[texts[np.isin(cells.values[texts], _missing_values())]] = MISSING
    # "" is how a table of one column tells an empty cell from an empty line.
    if _QUOTE in data:
        alone = cells.firsts[:-1][np.diff(cells.firsts) == 1]
        empty = alone[cells.kinds[alone] == 0]
        cells.kinds[empty[np.frombuffer(data + b" ", np.uint8)[cells.starts[empty]] == _QUOTE]] = MISSING
    return cells


def _parsed(data: bytes, separator: str) -> Cells:
    array = np.frombuffer(data, np.uint8)
    starts, stops, columns, firsts, offsets = _split(array, ord(separator))
    kinds, values, places = _numbers(array, starts, stops)
    if (kinds == TEXT).any():
        _read_texts(array, starts, stops, kinds, values)
    return Cells(data, starts, stops, columns, kinds, values, places, firsts, offsets)


@cache
def _missing_values() -> Floats:
    return _parsed(MISSING_WORDS.replace(" ", "\n").encode(), SPACES).values


@kernel
def _split(data: Bytes, separator: int) -> tuple[Offsets, Offsets, Offsets, Offsets, Offsets]:
    """A call that takes an array costs as much as a whole cell does, so a plain cell makes none."""
    size = len(data)
    starts, stops, columns = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    firsts, offsets = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    at = n = n_lines = 0
    while at < size:
        first, offset = n, at
        while True:
            while at < size and _is_padding(data[np.uint64(at)], separator):
                at += 1
            start = at
            if at < size and (data[np.uint64(at)] == _QUOTE or data[np.uint64(at)] == _HASH):
                start, stop, at = _marked_bounds(data, at, separator)
            else:
                while at < size and not _ends_cell(data[np.uint64(at)], separator):
                    at += 1
                stop = at
            while stop > start and data[np.uint64(stop - 1)] <= _SPACE:
                stop -= 1
            starts[n], stops[n], columns[n] = start, stop, n - first
            n += 1
            while at < size and _is_padding(data[np.uint64(at)], separator):
                at += 1
            if at == size or _ends_line(data[np.uint64(at)]):
                break
            at += separator != _SPACE
        # A line ends in LF, CR, CR LF, or the CR CR LF that Python's csv module leaves on Windows.
        end = at
        while end < min(at + 2, size) and data[end] == _CR:
            end += 1
        at = end + 1 if end < size and data[end] == _LF else at + 1
        firsts[n_lines], offsets[n_lines] = first, offset
        n_lines += 1
    firsts[n_lines], offsets[n_lines] = n, size
    return starts[:n], stops[:n], columns[:n], firsts[: n_lines + 1], offsets[: n_lines + 1]


@kernel
def _ends_cell(byte: int, separator: int) -> bool:
    return byte == separator or _ends_line(byte) or (separator == _SPACE and byte == _TAB)


@kernel
def _ends_line(byte: int) -> bool:
    return (byte == _LF) | (byte == _CR)


@kernel
def _is_padding(byte: int, separator: int) -> bool:
    return byte <= _SPACE and not _ends_line(byte) and not (byte == _TAB and separator == _TAB)


@kernel
def _marked_bounds(data: Bytes, start: int, separator: int) -> tuple[int, int, int]:
    """Of a cell that starts with a quote or a hash: where its contents start and stop, and where it ends."""
    stop = _closing_quote(data, start) if data[start] == _QUOTE else 0
    if stop:
        end = stop + 1
        while end < len(data) and separator != _SPACE and _is_padding(data[end], separator):
            end += 1
        if end == len(data) or _ends_cell(data[end], separator):
            start += 1
            while start < stop and data[start] <= _SPACE:
                start += 1
            return start, stop, end
    if separator == _SPACE and data[start] == _HASH:
        separator = _LF  # a comment keeps its spaces
    end = start
    while end < len(data) and not _ends_cell(data[end], separator):
        end += 1
    return start, end, end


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
def _numbers(data: Bytes, starts: Offsets, stops: Offsets) -> tuple[Bytes, Floats, NDArray[np.int16]]:
    """Each cell's kind, value and last decimal place. A value is exact to 15 digits, and nearly so beyond."""
    n_cells = len(starts)
    kinds, values, places = np.empty(n_cells, np.uint8), np.empty(n_cells), np.empty(n_cells, np.int16)
    for cell in range(len(starts)):
        start, stop = starts[cell], stops[cell]
        kinds[cell], values[cell], places[cell] = 0, np.nan, 0
        if start == stop:
            continue
        sign = data[np.uint64(start)]
        first = start + ((sign == _MINUS) | (sign == _PLUS))
        at, kind, digits, place, mark = first, NUMBER, 0, 0, -1
        while at < stop:
            byte = int(data[np.uint64(at)])
            if _ZERO <= byte <= _NINE and digits < _MOST_DIGITS:
                digits = 10 * digits + byte - _ZERO
            elif _ZERO <= byte <= _NINE:
                place -= 1
            elif mark < 0 and (byte == _POINT or (byte == _COMMA and first < at < stop - 1)):
                mark = at
                kind |= POINT if byte == _POINT else COMMA
            else:
                break
            at += 1
        if mark >= 0:
            place += at - mark - 1
        has_digits = at - first > (mark >= 0)
        if at + 1 < stop and data[at] | _LOWER_CASE == _E:
            direction, power = data[at + 1], 0
            at += 1 + (((direction == _MINUS) | (direction == _PLUS)) and at + 2 < stop)
            while at < stop and _ZERO <= data[np.uint64(at)] <= _NINE:
                power = min(10 * power + int(data[np.uint64(at)]) - _ZERO, 10**6)
                at += 1
            kind |= EXPONENT
            place += power if direction == _MINUS else -power
        elif mark == stop - 4 and 1 <= mark - first <= 3 and data[first] != _ZERO:
            kind |= THOUSANDS
        if at < stop or not has_digits:
            kinds[cell] = TEXT
            continue
        place = min(max(place, -400), 400)
        value = _shifted(digits, place)
        kinds[cell] = kind if value < np.inf else MISSING
        values[cell], places[cell] = -value if sign == _MINUS else value, place
    return kinds, values, places


@kernel
def _shifted(digits: int, place: int) -> float:
    """Digits over a power of ten, in two steps where that power is beyond a float."""
    near, beyond = _POWERS[min(abs(place), 308)], _POWERS[max(abs(place) - 308, 0)]
    return digits / near / beyond if place >= 0 else digits * near * beyond


@kernel
def _read_texts(data: Bytes, starts: Offsets, stops: Offsets, kinds: Bytes, values: Floats) -> None:
    for cell in range(len(starts)):
        if kinds[cell] == TEXT:
            kinds[cell], values[cell] = _clock_or_text(data, starts[cell], stops[cell])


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
