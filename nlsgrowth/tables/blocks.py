"""The body of a long text file, checked and cut into blocks that a compiled reader can take.

pandas' reader is fast, but it pads a short row and cuts a long one without a word. So each block is
first scanned as an array of bytes, which settles nearly every row. Any that is left in doubt is
read by the rules for a short file, which name any fault.
"""

import csv
import io
import re
from typing import Any, NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Ints
from nlsgrowth.tables import memory
from nlsgrowth.tables.delimited import Cursor, Row
from nlsgrowth.tables.layout import TOP, Layout
from nlsgrowth.tables.rows import Lines, as_array
from nlsgrowth.tables.scanning import Scan

BLOCK = 2**18  # bytes
_MOST_CELLS = 2**20  # in a block, once its short rows are filled out
_TAIL = 2**12  # bytes at the end in which to look for totals and footnotes


class Block(NamedTuple):
    """Rows of the table, some of which may be short, or end in extra cells that are empty."""

    text: bytes | memoryview
    lines: Lines


class Body:
    """The rows under the header, and their numbers."""

    def __init__(self, cursor: Cursor, layout: Layout, first: list[Row]) -> None:
        self.separator, self.width = cursor.separator, len(layout.header)
        self.blocks: list[Block] = []
        self._cursor, self._layout = cursor, layout
        words = re.findall(rb"[A-Za-z0-9]+", " ".join(layout.header).encode())
        self._header_words = sorted(set(words), key=lambda word: (-len(word), word))[:8]
        self._header_has_digits = any(re.search(rb"\d", word) for word in words)
        self._memory = memory.at_hand()
        self._add_rows(first)
        while cursor.end - cursor.offset > 2 * _TAIL:
            size = min(max(BLOCK, 64 * self.width), cursor.end - cursor.offset - _TAIL)
            if not self._add_scanned(size):
                rows = cursor.rows(1)
                self._add_rows(layout.body(rows, last=cursor.finished))
        self._add_rows(layout.body(cursor.rows(2 * _TAIL + 1), last=True))

    def lines(self) -> Lines:
        first, last = int(self.blocks[0].lines[0]), int(self.blocks[-1].lines[-1])
        if last - first + 1 == self._layout.n_rows:
            return range(first, last + 1)
        return np.concatenate([as_array(block.lines) for block in self.blocks])

    def _add(self, text: bytes | memoryview, lines: Lines) -> None:
        memory.check_table(self._layout.n_rows, self.width, self._memory)
        if len(lines):
            self.blocks.append(Block(text, lines))

    def _add_rows(self, rows: list[Row]) -> None:
        text = io.StringIO()
        # In quotation marks, a cell is kept even if it is empty and the separator is a space.
        quoting: Any = csv.QUOTE_ALL if self.separator == " " else csv.QUOTE_MINIMAL
        writer = csv.writer(text, delimiter=self.separator, lineterminator="\n", quoting=quoting)
        writer.writerows(cells for _, cells in rows)
        self._add(text.getvalue().encode(), np.array([line for line, _ in rows], dtype=np.int32))

    def _add_scanned(self, size: int) -> bool:
        """Take the next rows. Return False if the first is too long, or its quoting is faulty."""
        cursor = self._cursor
        block = cursor.data[cursor.offset : cursor.offset + size]
        has_tabs = self.separator == " " and b"\t" in block
        if has_tabs:
            block = block.replace(b"\t", b" ")
        scan = Scan(block, ord(self.separator), self.width, _MOST_CELLS // self.width + 1)
        size, n = len(scan.text), len(scan.ends)
        if not n:
            return False
        kept = self._kept(block, scan)
        if kept.all() and not has_tabs:
            text = memoryview(cursor.data)[cursor.offset : cursor.offset + size]
            lines: Lines = range(cursor.line, cursor.line + n)
        else:
            text = memoryview(scan.only(kept))
            lines = (cursor.line + np.flatnonzero(kept)).astype(np.int32)
        short = cursor.line + np.flatnonzero(kept & (scan.n_cells < self.width))
        self._layout.count_rows(len(lines), short)
        self._add(text, lines)
        cursor.offset, cursor.line = cursor.offset + size, cursor.line + n
        return True

    def _kept(self, block: bytes, scan: Scan) -> Bools:
        """Return which rows belong to the table, and tell the layout of the remarks."""
        empty, in_doubt = scan.emptiness()
        remarks, may_be_comments = self._comments(block, scan)
        in_doubt = in_doubt | may_be_comments | self._may_be_headers(block, scan)
        if (scan.n_cells > self.width).any():
            in_doubt |= scan.filled_cells(self.width)[1] > 0
        doubtful = np.flatnonzero(in_doubt & ~empty & ~remarks)
        if len(doubtful):
            kinds = self._kinds(block, scan, doubtful)
            empty[doubtful], remarks[doubtful] = kinds == "empty", kinds == "remark"
        if remarks.any():
            places = np.flatnonzero(remarks)
            named = (self._row(block, scan, i) for i in places[:TOP])
            self._layout.set_aside(named, len(places))
        return ~(empty | remarks)

    def _comments(self, block: bytes, scan: Scan) -> tuple[Bools, Bools]:
        """Return which rows are surely comments, and which may be."""
        marked = np.zeros(len(scan.ends), dtype=bool)
        if b"#" in block:
            first, second = scan.first_bytes()
            marked = first == ord("#")
        if not marked.any():
            return marked, marked
        fewest, most = scan.filled_cells()
        full = self._layout.n_headings
        # "#N/A" and "#" alone are values, and so is a quoted cell that begins with a space.
        plain = ~np.isin(second, list(f'Nn"\r\n{self.separator}'.encode()))
        plain &= scan.text[scan.starts] == ord("#")
        return marked & plain & (most < full), marked & (fewest < full)

    def _may_be_headers(self, block: bytes, scan: Scan) -> Bools:
        words = self._header_words
        # Single letters are soonest found.
        possible = all(letter in block for letter in set(b"".join(words)))
        possible = possible and all(word in block for word in words)
        rows = np.full(len(scan.ends), possible)
        if possible and not self._header_has_digits:
            rows &= ~scan.with_digits()
        for word in words:
            if rows.any():
                rows &= scan.containing(word)
        return rows

    def _kinds(self, block: bytes, scan: Scan, places: Ints) -> Any:
        """Return the kind of each of some rows. Those that are alike are read only once."""
        known: dict[bytes, str] = {}
        kinds = []
        starts, ends = scan.starts[places].tolist(), scan.ends[places].tolist()
        for i, start, end in zip(places.tolist(), starts, ends, strict=True):
            if (text := block[start:end]) not in known:
                known[text] = self._layout.kind_of(self._row(block, scan, i))
            kinds.append(known[text])
        return np.array(kinds)

    def _row(self, block: bytes, scan: Scan, i: int) -> Row:
        line = self._cursor.line + int(i)
        return line, self._cursor.cells_of(block[scan.starts[i] : scan.ends[i] + 1], line)
