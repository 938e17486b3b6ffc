"""A text file as pieces of whole lines, with its encoding and its separator."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

import numpy as np

from ..._base.arrays import Bools
from ..limits import MOST_COLUMNS, MOST_LINE_BYTES, require_within
from .cells import CLOCK, COMMA, MISSING, NUMBER, SPACES, TEXT, Cells, cut

PIECE_BYTES = 2**20  # the cells of a piece stay in the processor's cache, more or less
COMMENT_MARKS = b"#%/"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_MOST_NULS = 0.05  # some programs pad a name with them
# Spaces also part the words of a header, so they are the separator only if they find this many times the digits.
_SPACES_MUST_GAIN = 1.2


@dataclass(frozen=True)
class Line:
    """A line that is no row of numbers."""

    number: int  # from 1
    text: str  # without a comment's mark
    cells: list[str]  # without the empty ones at the end
    is_comment: bool = False


@dataclass(frozen=True)
class Piece:
    """Some whole lines of a file."""

    cells: Cells
    first_line: int  # from 1
    is_row: Bools  # for each line: whether it is a row of numbers
    is_last: bool


class Text:
    """Text that can be read any number of times, in pieces."""

    def __init__(self, opener: Callable[[], BinaryIO], separator: str | None = None) -> None:
        self._open = opener
        with opener() as file:
            self.mark, self._wide = _marked_encoding(file.read(4096))
            self.n_bytes = file.seek(0, io.SEEK_END)
        self.tail = b""  # the start of a wide character at which the file was cut, known once it is read through
        head = next(self._whole_lines(), b"")
        if head[:4096].rstrip(b"\0").count(0) > _MOST_NULS * len(head[:4096]):
            raise ValueError("It is not text. If it is a workbook or a vendor's file, give it its own extension.")
        self._head = head
        self.separator = separator or _find_separator(head)
        self._wordy = _wordy_columns(cut(head, self.separator))
        self.guessed_encoding = ""

    def pieces(self) -> Iterator[Piece]:
        """The whole text, in order."""
        first_line, lines = 1, self._whole_lines()
        data = next(lines, None)
        while data is not None:
            following = next(lines, None)
            cells = cut(data, self.separator)
            require_within("columns", cells.columns.max() + 1, MOST_COLUMNS)
            yield Piece(cells, first_line, _rows(cells, self._wordy), following is None)
            first_line += len(cells.firsts) - 1
            data = following

    def line(self, piece: Piece, index: int) -> Line:
        """One line of a piece, as text."""
        data = piece.cells.line(index).strip(b" \0\x1a")
        marked = re.match(rb'("?)(?:#+(?![A-Z/0]+[!?])|%+|//) *', data)  # #DIV/0! is no comment
        if marked:
            data = marked[1] + data[marked.end() :]
        cells = cut(data, self.separator)
        texts = [self.decode(cells.text(cell)).strip() for cell in range(len(cells.kinds))]
        while texts and not texts[-1]:
            texts.pop()
        return Line(piece.first_line + index, self.decode(data), texts, bool(marked))

    def decode(self, data: bytes) -> str:
        """Text from the bytes of a piece."""
        try:
            return data.decode()
        except UnicodeDecodeError:
            self.guessed_encoding = self._code_page
            return data.decode(self._code_page, "replace")

    def encode(self, data: bytes) -> bytes:
        """The file's own bytes for those of a piece."""
        return data.decode("utf-8", "surrogatepass").encode(self._wide, "surrogatepass") if self._wide else data

    @cached_property
    def _code_page(self) -> str:
        """Western text has its special letters one or two at a time. Other scripts have them in rows."""
        if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}|\x83\xcaV|\xa6\xccV", self._head):
            return "cp1252"
        from charset_normalizer import from_bytes

        lines = [line for line in self._head.splitlines() if not line.isascii()]
        best = from_bytes(b"\n".join(lines[:200]), cp_isolation=_OTHER_SCRIPTS).best()
        return best.encoding if best else "cp1252"

    def _whole_lines(self) -> Iterator[bytes]:
        """Pieces in UTF-8 or in the file's own code page: digits and separators are the same bytes in them all."""
        decoder = codecs.getincrementaldecoder(self._wide)("surrogatepass") if self._wide else None
        with self._open() as file:
            file.seek(len(self.mark), io.SEEK_SET)
            held = b""
            while data := file.read(PIECE_BYTES):
                if decoder:
                    try:
                        data = decoder.decode(data).encode("utf-8", "surrogatepass")
                    except UnicodeDecodeError:
                        raise ValueError(f"It starts as {self._wide}, but is damaged further on.") from None
                    self.tail = decoder.getstate()[0]
                end = held.rfind(b"\n") + 1 or held.rstrip(b"\r").rfind(b"\r") + 1
                if end:
                    yield held[:end]
                require_within("bytes in a line", len(held) - end, MOST_LINE_BYTES)
                held = held[end:] + data
            if held:
                yield held


def _marked_encoding(start: bytes) -> tuple[bytes, str]:
    """The byte-order mark, and the encoding if its digits are wider than a byte."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return mark, encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return b"", "utf-16-le" if odd > even else "utf-16-be"
    return b"", ""


def _find_separator(head: bytes) -> str:
    """The one that turns most of the text into numbers."""
    digits = {}
    for separator in ("\t", ";", ",", "|", SPACES):
        cells = cut(head, separator)
        digits[separator] = float((cells.stops - cells.starts).sum(where=cells.kinds & (NUMBER | CLOCK) > 0))
    digits[SPACES] /= _SPACES_MUST_GAIN
    best = max(digits, key=lambda separator: digits[separator])
    cells = cut(head, best)
    commas = np.flatnonzero(cells.kinds & COMMA)
    alone = np.diff(cells.firsts)[np.searchsorted(cells.firsts, commas, side="right") - 1] == 1
    if best != "," and len(commas) and alone.all() and not _has_decimal_commas(cells, int(commas[0])):
        return ","
    return best


def _has_decimal_commas(cells: Cells, first: int) -> bool:
    """Whether lines such as 12,5 are one number each, and not two."""
    line = int(np.searchsorted(cells.firsts, first, side="right")) - 1
    numbers = cells.data[cells.offsets[line] :]
    above = cells.data[: cells.offsets[line]].strip().splitlines()[-1:]
    if re.search(rb'(?m)^\s*(-0,|"-?\d+,\d)', numbers):
        return True
    if re.search(rb"\d,-\d", numbers) or (above and b"," in above[0] and above[0][0] not in COMMENT_MARKS):
        return False
    if re.search(rb",0\d", numbers):
        return True
    if above and above[0][0] not in COMMENT_MARKS and not re.search(rb",\d\d", numbers):
        raise ValueError(
            f"Line {line + 1} has {cells.text(first).decode()!r}, which may be one number or two. "
            "Name every column in the line above, or save the table with decimal points."
        )
    return False


def _wordy_columns(cells: Cells) -> Bools:
    """The columns that seldom hold a number, so that a word in them does not make its line a header."""
    numbers = np.bincount(cells.columns[cells.kinds & (NUMBER | CLOCK) > 0], minlength=MOST_COLUMNS)
    wordy = numbers < numbers.max() / 2
    wordy[np.argmin(wordy) :] = False  # only those before the numbers matter
    return wordy


def _rows(cells: Cells, wordy: Bools) -> Bools:
    """A row is a line that starts with a number, past any empty cells and columns of words."""
    firsts, n_cells = cells.firsts[:-1], len(cells.kinds)
    if (cells.kinds[firsts] & NUMBER).all():
        return np.ones(len(firsts), dtype=bool)
    counts = (cells.kinds > 0) & ~(wordy[cells.columns] & (cells.kinds == TEXT))
    leads = np.minimum.reduceat(np.where(counts, np.arange(n_cells), n_cells), firsts)
    is_row = np.append(cells.kinds, 0)[leads] & (NUMBER | CLOCK | MISSING) > 0
    first_bytes = np.frombuffer(cells.data + b" ", np.uint8)[cells.starts[firsts]]
    return is_row & ~((cells.kinds[firsts] == TEXT) & np.isin(first_bytes, list(COMMENT_MARKS)))
