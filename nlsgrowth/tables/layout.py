"""Finding the table among rows of cells: its header, and the cells of each column."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from nlsgrowth.errors import DataError, count, listing, warn
from nlsgrowth.tables.cells import clean, looks_numeric
from nlsgrowth.tables.delimited import Row, is_comment

_TOP = 50  # rows in which to look for the header
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[mck]?[mg]|y|yrs?|years?|days?|weeks?|months?|units?|%|-", re.IGNORECASE
)
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|count):?", re.IGNORECASE)


class Grid(NamedTuple):
    columns: dict[str, Sequence[str]]
    lines: list[int]  # where each row is in the file
    header_line: int


def find_table(rows: list[Row]) -> Grid:
    """Return the columns by name. Whatever is passed over, but for empty cells, draws a warning."""
    if not rows:
        raise DataError("The file is empty.")
    top = _header_position(rows)
    header = list(map(clean, rows[top][1]))
    if all(looks_numeric(name) for name in header if name):
        raise DataError(f"Line {rows[top][0]} should name the columns, but holds numbers.")
    aside, body = rows[:top], list[Row]()
    for row in rows[top + 1 :]:
        cells = row[1]
        remark = is_comment(cells) and _filled(cells) < _filled(header)
        repeated = clean(cells[0]) == header[0] and list(map(clean, cells)) == header
        (aside if remark or repeated else body).append(row)
    first = list(map(clean, body[0][1])) if len(body) > 1 else []
    if all(map(_UNIT.fullmatch, first)) and any(len(cell) > 1 for cell in first):
        aside.append(body.pop(0))
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1], len(header)):
        aside.append(body.pop())
    if aside:
        lines = (f"line {n} ({' '.join(cells).strip()[:40]!r})" for n, cells in sorted(aside))
        passed = listing(lines, most=3)
        warn(f"Passed over as a title, comment, total, unit or repeated header: {passed}.")
    if not body:
        raise DataError("The file has a header but no rows.")
    if all(len(cells) == len(header) + 1 and cells[-1].strip() for _, cells in body):
        header = ["", *header]  # R's write.table gives its row names no heading
    columns = zip(*_squared(body, len(header)), strict=True)
    return Grid(_named(header, list(columns)), [line for line, _ in body], rows[top][0])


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


def _header_position(rows: list[Row]) -> int:
    """Return the last row before the numbers begin that is as full as a header must be."""
    top = [cells for _, cells in rows[:_TOP]]
    usual = Counter(map(_filled, top)).most_common(1)[0][0]
    full = [i for i, cells in enumerate(top) if _filled(cells) >= max(min(usual, 2), usual - 1)]
    words = [i for i in full if not any(map(looks_numeric, top[i])) and not is_comment(top[i])]
    mostly_numbers = (i for i in full if 2 * sum(map(looks_numeric, top[i])) > _filled(top[i]))
    if not words or any(i < words[0] for i in mostly_numbers):
        return full[0]
    first_numbers = next((i for i in full if i > words[0] and i not in words), len(top))
    return max((i for i in words if i < first_numbers), key=lambda i: _filled(top[i]))


def _squared(body: list[Row], width: int) -> list[list[str]]:
    """Return the rows, each with `width` cells."""
    short = []
    for line, cells in body:
        if len(cells) > width and _filled(cells[width:]):
            raise DataError(
                f"Line {line:,} has {count(len(cells), 'cell')}, but the header has {width}."
                " A value that contains the separator needs quotation marks."
            )
        if len(cells) < width:
            short.append(f"{line:,}")
    if short and len(short) < len(body):
        warn(f"Some lines have too few cells, and the last are taken as missing: {listing(short)}.")
    return [c if len(c) == width else (c + [""] * width)[:width] for _, c in body]


def _named(header: list[str], columns: list[Sequence[str]]) -> dict[str, Sequence[str]]:
    named: dict[str, Sequence[str]] = {}
    for position, (heading, cells) in enumerate(zip(header, columns, strict=True), start=1):
        name = re.sub(r"\s+", " ", heading)
        if name in named:
            raise DataError(f"There is more than one column named {name!r}. Rename one of them.")
        if name or any(map(str.strip, cells)):
            named[name or f"column{position}"] = cells
    return named
