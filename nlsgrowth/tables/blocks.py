"""The body of a long text file, checked and cut into blocks that a compiled reader can take.

pandas' reader is fast, but it pads a short row and drops a blank one without a word. So each block
is first scanned as an array of bytes. If all its rows are regular, it is passed on as it stands.
Otherwise it is read by the rules for a short file, which name any fault, and written out again.
"""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nlsgrowth.arrays import Bools, Ints
from nlsgrowth.tables import limits
from nlsgrowth.tables.delimited import Cursor, Row
from nlsgrowth.tables.layout import Layout

BLOCK = 2**18  # bytes
_TAIL = 2**12  # bytes at the end in which to look for totals and footnotes
_NEWLINE, _RETURN, _QUOTE, _SPACE = b'\n\r" '
_COMMENT = re.compile(rb'\n[ "]*#(?!N/A)')

Bytes = NDArray[np.uint8]


class Body:
    """The rows under the header, each with the same number of cells, and their numbers."""

    def __init__(self, cursor: Cursor, layout: Layout, first: list[Row]) -> None:
        self.separator = cursor.separator
        self._cursor, self._layout = cursor, layout
        self._blocks: list[bytes | memoryview] = []
        self._lines: list[range | Ints] = []
        # A block repeats the header only if it has all of these. Single letters are soonest found.
        words = re.findall(rb"[A-Za-z0-9]+", " ".join(layout.header).encode())
        self._header_parts: list[int | bytes] = [*set(b"".join(words)), *words]
        self._cells = 0
        self._add_rows(first)
        while cursor.end - cursor.offset > 2 * _TAIL:
            size = min(BLOCK, cursor.end - cursor.offset - _TAIL)
            if not self._add_regular(size):
                rows = cursor.rows(size)
                self._add_rows(layout.body(rows, last=cursor.finished))
        self._add_rows(layout.body(cursor.rows(2 * _TAIL + 1), last=True))

    def lines(self) -> Ints:
        parts = (np.arange(x.start, x.stop) if isinstance(x, range) else x for x in self._lines)
        return np.concatenate([part.astype(np.int32) for part in parts])

    def stream(self) -> io.BufferedReader:
        return io.BufferedReader(_Joined(iter(self._blocks)))

    def _add(self, block: bytes | memoryview, lines: range | Ints) -> None:
        self._cells += len(lines) * len(self._layout.header)
        limits.check_cells(self._cells, limits.MOST_TEXT_CELLS)
        self._blocks.append(block)
        self._lines.append(lines)

    def _add_rows(self, rows: list[Row]) -> None:
        text = io.StringIO()
        # In quotation marks, a cell is kept even if it is empty and the separator is a space.
        quoting: Any = csv.QUOTE_ALL if self.separator == " " else csv.QUOTE_MINIMAL
        writer = csv.writer(text, delimiter=self.separator, lineterminator="\n", quoting=quoting)
        writer.writerows(cells for _, cells in rows)
        self._add(text.getvalue().encode(), np.array([line for line, _ in rows], dtype=np.int32))

    def _add_regular(self, size: int) -> bool:
        """Take the next rows as they stand, and return True, if there is nothing odd in them."""
        cursor = self._cursor
        block = cursor.data[cursor.offset : cursor.offset + size]
        has_comment = b"#" in block and _COMMENT.search(b"\n" + block)
        if has_comment or all(part in block for part in self._header_parts):
            return False
        found = _regular_rows(block, ord(self.separator), len(self._layout.header))
        if found is None:
            return False
        size, filled = found
        first, n = cursor.line, len(filled)
        lines = range(first, first + n) if filled.all() else first + np.flatnonzero(filled)
        self._add(memoryview(cursor.data)[cursor.offset : cursor.offset + size], lines)
        self._layout.n_rows += len(lines)
        cursor.offset, cursor.line = cursor.offset + size, first + n
        return True


def _regular_rows(block: bytes, separator: int, width: int) -> tuple[int, Bools] | None:
    """Return the size of a block's whole rows and which are not empty, unless one is irregular."""
    text = np.frombuffer(block, dtype=np.uint8)
    is_end, is_separator = text == _NEWLINE, text == separator
    if separator == _SPACE:
        if b"\t" in block:
            return None
        is_separator[:-1] &= text[1:] > _SPACE  # of a run of spaces, only the last counts
        is_separator[-1] = False
    if b'"' in block:
        is_quote = text == _QUOTE
        if not _quotes_enclose_cells(text, np.flatnonzero(is_quote), separator):
            return None
        outside = ~np.logical_xor.accumulate(is_quote)
        if b"\r" in block and ((text == _RETURN) & ~outside).any():
            return None
        is_end &= outside
        is_separator &= outside
    ends = np.flatnonzero(is_end)
    if not len(ends):
        return None
    size, starts = int(ends[-1]) + 1, np.r_[0, ends[:-1] + 1]
    cells = 1 + np.add.reduceat(is_separator[:size].view(np.uint8), starts, dtype=np.int32)
    ends -= (ends > starts) & (text[ends - 1] == _RETURN)
    filled = ends > starts
    if separator == _SPACE:
        cells -= text[starts] == _SPACE
    elif (cells > width).any():  # a separator may end each row
        cells -= (cells == width + 1) & is_separator[ends - 1]
    if (cells[filled] != width).any():
        return None
    if not _is_content(text[starts[filled]], separator).all():
        has_content = np.logical_or.reduceat(_is_content(text[:size], separator), starts)
        if not has_content[filled].all():
            return None
    return size, filled


def _is_content(text: Bytes, separator: int) -> Bools:
    """Whether each byte is surely part of a value. One that is not ASCII may be a space's."""
    return np.asarray((text > _SPACE) & (text < 128) & (text != separator) & (text != _QUOTE))


def _quotes_enclose_cells(text: Bytes, quotes: Ints, separator: int) -> bool:
    """Whether each quotation mark begins a cell, ends one, or is one of a doubled pair."""
    opening, closing = quotes[::2], quotes[1::2]
    beside = np.r_[text[opening[opening > 0] - 1], text[closing[closing < len(text) - 1] + 1]]
    return not beside.tobytes().translate(None, bytes([separator, _NEWLINE, _RETURN, _QUOTE]))


class _Joined(io.RawIOBase):
    """Blocks read as one file, without a second copy of them all."""

    def __init__(self, blocks: Iterator[bytes | memoryview]) -> None:
        self._blocks, self._rest = filter(len, blocks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._blocks, b""))
        n = min(len(buffer), len(rest))
        buffer[:n], self._rest = rest[:n], rest[n:]
        return n
