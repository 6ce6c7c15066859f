"""Text to rows of cells, finding out what separates them."""

import copy
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.tables import memory
from nlsgrowth.tables.cells import looks_numeric

_SEPARATORS = "\t;,| "  # in order of preference: a decimal comma can look like a separator
_SAMPLE = 200  # lines
_MOST_SAMPLED = 2**22  # bytes
_MOST_TITLES = 10  # lines above a table of spaces
_FENCE = re.compile(rb"\s*```\w*\r?\n")
_DECLARED = re.compile(rb'"?sep=([\0-\x7f])"?[,;\t]*\r?\n', re.IGNORECASE)
_NOT_BLANK = re.compile(rb"\S")

Row = tuple[int, list[str]]  # a row's number in a spreadsheet, and its cells


class Cursor:
    """A place in delimited text, which is UTF-8, from which rows are read in turn.

    Rows are numbered as in a spreadsheet: a cell of several lines is in one row, and a first line
    such as `sep=;` is not shown.
    """

    def __init__(self, data: bytes, separator: str | None = None) -> None:
        if b"\r" in data and _has_lone_return(data):
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if (fence := _FENCE.match(data)) and data[-200:].rstrip().endswith(b"\n```"):  # Markdown's
            data = b"\n" + data[fence.end() : data.rindex(b"```")]
        self.data, self.offset, self.line = data, 0, 1
        if declared := _DECLARED.match(data):
            separator, self.offset = declared[1].decode(), declared.end()
        self.separator = separator or _find_separator(data)
        # Blank rows at the end are left out, so that the last rows read are the table's own.
        filled = _end_of_content(data, f' \t\r\n"{self.separator}'.encode())
        self.end = data.find(b"\n", filled) + 1 or len(data)
        if data.count(b'"', filled):  # they may close a cell
            self.end = len(data)
        self._start = self.offset
        mark = re.escape(self.separator)
        # Spaces after a closing quotation mark are harmless, but the strict reader refuses them.
        self._after_quote = re.compile(rf'" +(?={mark}|$)')
        self._blanks = re.compile(rf'(?:[ \t\r\n{mark}]++|(?<![^\n{mark}])""(?!"))*+'.encode())

    @property
    def finished(self) -> bool:
        return self.offset >= self.end

    def rows(self, size: int, *, strict: bool = True) -> list[Row]:
        """Read on for about `size` bytes, and return the rows that are not empty."""
        stop, rows = self.offset + size, []
        try:
            for cells in self._reader(self._lines(), strict):
                if "".join(cells).strip():
                    rows.append((self.line, cells))
                else:
                    self._pass_empty_rows()
                self.line += 1
                if self.offset >= stop and rows:
                    break
        except csv.Error as error:
            raise _unmatched(self.line, error) from error
        return rows

    def cells_of(self, row: bytes, line: int) -> list[str]:
        try:
            return next(self._reader(io.BytesIO(row), strict=True))
        except csv.Error as error:
            raise _unmatched(line, error) from error

    def lines_above(self, row: int) -> int:
        """Return how many lines of text come before one of the first rows."""
        again = copy.copy(self)
        again.offset, again.line = self._start, 1
        reader = self._reader(again._lines(), strict=False)
        while again.line < row:
            if not "".join(next(reader)).strip():
                again._pass_empty_rows()
            again.line += 1
        return self.data.count(b"\n", 0, again.offset)

    def _pass_empty_rows(self) -> None:
        blanks = self._blanks.match(self.data, self.offset, self.end)
        if blanks and (stop := self.data.rfind(b"\n", self.offset, blanks.end()) + 1):
            self.line += self.data.count(b"\n", self.offset, stop)
            self.offset = stop

    def _reader(self, lines: Iterable[bytes], strict: bool) -> Iterator[list[str]]:
        texts = map(self._as_text, lines)
        return csv.reader(texts, delimiter=self.separator, skipinitialspace=True, strict=strict)

    def _lines(self) -> Iterator[bytes]:
        while self.offset < self.end:
            start = self.offset
            self.offset = self.data.find(b"\n", start) + 1 or self.end
            if self.offset - start > _MOST_SAMPLED:
                memory.check_table(1, self.data.count(self.separator.encode(), start, self.offset))
            yield self.data[start : self.offset]

    def _as_text(self, raw: bytes) -> str:
        line = raw.decode().replace("\r", "")
        if self.separator == " ":
            return line.replace("\t", " ").rstrip(" \n") + "\n"
        return self._after_quote.sub('"', line) if '" ' in line else line


def _unmatched(line: int, error: csv.Error) -> DataError:
    other = ", or a cell that is too long" if "field larger" in str(error) else ""
    return DataError(f"Line {line:,} has an unmatched quotation mark{other} ({error}).")


def _has_lone_return(data: bytes) -> bool:
    """Whether a line ends as on an old Mac. Windows' line ends are too common to rewrite."""
    text = np.frombuffer(data, dtype=np.uint8)
    parts = (text[start : start + 2**18 + 1] for start in range(0, len(text), 2**18))
    return data.endswith(b"\r") or any(((x[:-1] == 13) & (x[1:] != 10)).any() for x in parts)


def _end_of_content(data: bytes, blank: bytes) -> int:
    """Return `len(data.rstrip(blank))`, without copying all of the data."""
    for stop in range(len(data), 0, -(2**16)):
        start = max(stop - 2**16, 0)
        if kept := len(data[start:stop].rstrip(blank)):
            return start + kept
    return 0


def _find_separator(data: bytes) -> str:
    first = _NOT_BLANK.search(data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    stop = start
    for _ in range(10 * _SAMPLE):
        stop = data.find(b"\n", stop, start + _MOST_SAMPLED) + 1 or stop
    if stop == start:  # a part of one long line is enough
        stop += 2**16
    elif len(data) - start <= _MOST_SAMPLED:  # the last line may have no end
        stop = len(data)
    whole = data[start:stop].decode(errors="ignore").encode().split(b"\n", 10 * _SAMPLE)
    filled = [line for line in whole[: 10 * _SAMPLE] if line.strip()]
    sample = b"\n".join(filled[:_SAMPLE])
    return max(_SEPARATORS, key=lambda candidate: _score(sample, candidate))


def _score(sample: bytes, separator: str) -> tuple[bool, float]:
    """Return how well `separator` cuts the lines into one number of cells, header included."""
    try:
        read = Cursor(sample, separator).rows(len(sample) + 1, strict=False)
    except DataError:
        return False, 0.0
    rows = [cells for _, cells in read if not is_comment(cells)]
    if not rows:
        return False, 0.0
    width, agreeing = Counter(map(len, rows)).most_common(1)[0]
    if separator == " ":  # names and titles have spaces in them, so this is the last resort
        numbered = (i for i, x in enumerate(rows) if len(x) == width and any(map(looks_numeric, x)))
        above = min(next(numbered, 0), _MOST_TITLES)
        share = sum(len(cells) == width for cells in rows[above:]) / (len(rows) - above)
        table = b"\n".join(sample.split(b"\n")[above:])
        return width > 1 and share > 0.9 and not re.search(b"[\t;|]", table), share / 2
    # R's write.table leaves the row names out of the header.
    share = (agreeing + (len(rows[0]) == width - 1 and separator == "\t")) / len(rows)
    return width > 1, round(share, 1) if separator == "," else share + 0.2


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and cells[0].upper() not in ("#N/A", "#")
