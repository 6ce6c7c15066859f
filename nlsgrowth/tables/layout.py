"""Finding the table among rows of cells: its header, and the cells of each column."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, count, listing, warn
from nlsgrowth.tables import memory
from nlsgrowth.tables.cells import clean, looks_numeric
from nlsgrowth.tables.delimited import Row, is_comment

TOP = 50  # rows in which to look for the header
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[mck]?[mg]|y|yrs?|years?|days?|weeks?|months?|units?|%|-+|=+", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|count):?", re.IGNORECASE)


_MOST_NAMED = 8  # lines in a message


class Layout:
    """A table's header, found from its first rows, and the rules for the rows below it.

    Whatever is passed over, but for empty cells, draws a warning from `finish`.
    """

    def __init__(self, rows: list[Row], separator: str) -> None:
        if not rows:
            raise DataError("The file is empty.")
        if separator == " ":
            rows = [(line, _with_units_joined(cells)) for line, cells in rows[:TOP]] + rows[TOP:]
        top = _header_position(rows, separator)
        self.header_line, self._cells = rows[top][0], list(map(clean, rows[top][1]))
        if all(looks_numeric(name) for name in self._cells if name) and not _heads_key(self._cells):
            raise DataError(f"Line {self.header_line} should name the columns, but holds numbers.")
        self.n_headings = _filled(self._cells)
        self._aside, self._n_aside, self._n_titles = rows[:top], top, top
        self._short: list[int] = []
        self.n_rows = self._n_short = 0
        body = self._without_remarks(rows[top + 1 :])
        first = list(map(clean, body[0][1])) if len(body) > 1 else []
        if all(map(_UNIT.fullmatch, first)) and any(len(cell) > 1 for cell in first):
            self.set_aside([body.pop(0)])
        self.first_rows = body
        self.header = [re.sub(r"\s+", " ", heading) for heading in self._cells]
        table = self._without_footer(body, quietly=True)
        if table and all(len(x) == len(self.header) + 1 and x[-1].strip() for _, x in table):
            self.header.insert(0, "")  # R's write.table gives its row names no heading
        self.names = [name or f"column{i}" for i, name in enumerate(self.header, start=1)]
        if repeated := [name for name, n in Counter(self.names).items() if n > 1]:
            name = repeated[0]
            raise DataError(f"There is more than one column named {name!r}. Rename one of them.")

    @property
    def is_whole(self) -> bool:
        return self._n_aside == self._n_titles

    def body(self, rows: list[Row], *, last: bool) -> list[Row]:
        """Return those of some rows that belong to the table, each with a cell for each column."""
        rows, width = self._without_remarks(rows), len(self.header)
        rows = self._without_footer(rows) if last else rows
        self.n_rows += len(rows)
        memory.check_table(len(rows), width)
        return [row if len(row[1]) == width else self._squared(row) for row in rows]

    def kind_of(self, row: Row) -> str:
        """Return "empty", "remark" or "data". A row with too many values is an error."""
        if not _filled(row[1]):
            return "empty"
        if self._is_remark(row[1]):
            return "remark"
        self._check_width(row)
        return "data"

    def count_rows(self, n: int, short_lines: Ints) -> None:
        """Count rows of the table that did not pass through `body`."""
        self.n_rows += n
        self._n_short += len(short_lines)
        self._short += short_lines[: _MOST_NAMED - len(self._short)].tolist()

    def set_aside(self, rows: Iterable[Row], n: int = 1) -> None:
        """Count `n` rows that are passed over, and keep the first few to name them."""
        self._n_aside += n
        self._aside += islice(rows, max(TOP - len(self._aside), 0))

    def finish(self) -> None:
        """Say what was passed over or filled in."""
        if self._aside:
            named = (f"line {n} ({' '.join(x).strip()[:40]!r})" for n, x in sorted(self._aside))
            passed = listing(named, total=self._n_aside, most=3)
            warn(f"Passed over as a title, comment, total, unit or repeated header: {passed}.")
        if not self.n_rows:
            raise DataError("The file has a header but no rows.")
        if 0 < self._n_short < self.n_rows:
            short = listing((f"{line:,}" for line in self._short), total=self._n_short)
            warn(f"Some lines have too few cells, and the last are taken as missing: {short}.")

    def _is_remark(self, cells: list[str]) -> bool:
        if is_comment(cells) and _filled(cells) < self.n_headings:
            return True
        return clean(cells[0]) == self._cells[0] and list(map(clean, cells)) == self._cells

    def _without_remarks(self, rows: list[Row]) -> list[Row]:
        kept = []
        for row in rows:
            if self._is_remark(row[1]):
                self.set_aside([row])
            else:
                kept.append(row)
        return kept

    def _without_footer(self, rows: list[Row], *, quietly: bool = False) -> list[Row]:
        n, first = len(rows), (self.first_rows or rows)[:1]
        while n > (self.n_rows == 0) and _is_footer(rows[n - 1][1], first[0][1], len(self._cells)):
            n -= 1
        if not quietly:
            self.set_aside(rows[n:], len(rows) - n)
        return rows[:n]

    def _check_width(self, row: Row) -> None:
        (line, cells), width = row, len(self.header)
        if _filled(cells[width:]):
            raise DataError(
                f"Line {line:,} has {count(len(cells), 'cell')}, but the header has {width}."
                " A value that contains the separator needs quotation marks."
            )

    def _squared(self, row: Row) -> Row:
        self._check_width(row)
        (line, cells), width = row, len(self.header)
        if len(cells) < width:
            self._n_short += 1
            if len(self._short) < _MOST_NAMED:
                self._short.append(line)
        return line, cells[:width] + [""] * (width - len(cells))


def _heads_key(cells: list[str]) -> bool:
    """Whether a row is an empty corner and then the ages 0, 1, 2 and so on, or from 1."""
    ages = cells[1:]
    runs = ([str(first + i) for i in range(len(ages))] for first in (0, 1))
    return not cells[0] and len(ages) > 2 and ages in runs


def _with_units_joined(cells: list[str]) -> list[str]:
    """Return cells that were cut at spaces, with a unit such as "(cm)" back beside its name."""
    if any(map(looks_numeric, set(cells))):
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        if _BRACKETED.fullmatch(cell) and not _UNIT.fullmatch(joined[-1]):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _is_footer(cells: Sequence[str], first: Sequence[str], width: int) -> bool:
    """Whether a last row is a total, or words alone where the first row has a number."""
    place, lead = next((i, clean(cell)) for i, cell in enumerate(cells) if cell.strip())
    above = clean(first[place]) if place < len(first) else ""
    if _TOTAL.fullmatch(lead):
        return not _TOTAL.fullmatch(above)
    words_alone = width > 1 and _filled(cells) == 1 and " " in lead and not lead[:1].isdigit()
    return words_alone and (len(lead) > 20 or looks_numeric(above))


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _header_position(rows: list[Row], separator: str) -> int:
    """Return the last row before the numbers begin that is as full as a header must be."""
    top = [cells for _, cells in rows[:TOP]]
    usual = Counter(map(_filled, top)).most_common(1)[0][0]
    full = [i for i, cells in enumerate(top) if _filled(cells) >= max(min(usual, 2), usual - 1)]
    words = [i for i in full if not any(map(looks_numeric, set(top[i]))) and not is_comment(top[i])]
    mostly_numbers = (i for i in full if 2 * sum(map(looks_numeric, top[i])) > _filled(top[i]))
    if separator == " ":  # any title is cut into words, so only a row's width and place can tell
        first_full = next(i for i in full if _filled(top[i]) == usual)
        numbered = (
            i for i in full[:-1] if i >= first_full and i not in words and i + 1 not in words
        )
        start = next(numbered, 0)
        fitting = [i for i in words if i < start and usual - _filled(top[i]) in (0, 1)]
        if named := [i for i in fitting if not all(map(_UNIT.fullmatch, top[i]))]:
            return named[-1]
    if not words or any(i < words[0] for i in mostly_numbers):
        return full[0]
    first_numbers = next((i for i in full if i > words[0] and i not in words), len(top))
    return max((i for i in words if i < first_numbers), key=lambda i: _filled(top[i]))
