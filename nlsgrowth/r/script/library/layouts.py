"""Vectors, factors, matrices, tables and data frames, laid out in lines as R prints them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlsgrowth.r.printed import WIDTH, under_names
from nlsgrowth.r.script.indexing import column_names, element_names, row_names, take_rows
from nlsgrowth.r.script.library.formatting import (
    cells_of,
    is_text,
    padded,
    spend_on_text,
    units_of,
    width_of,
)
from nlsgrowth.r.script.library.source_text import quoted
from nlsgrowth.r.script.limits import DIGITS
from nlsgrowth.r.script.values import TITLES, Names, Vector, as_text, texts

MAX_PRINT = 99_999  # elements, past which a value is cut short
Column = tuple[str, Sequence[str]]


@dataclass(frozen=True)
class Style:
    """The options of `print`. Where one is None, the kind of value decides."""

    digits: int = DIGITS
    quote: bool | None = None
    right: bool | None = None
    row_names: bool = True
    na_print: str | None = None
    zero_print: str | None = None


def _cells(x: Vector, style: Style) -> list[str]:
    cells = cells_of(x, style.digits, style.quote is not False)
    for text, chosen in ((style.na_print, x.missing), (style.zero_print, x.data == 0)):
        for place in np.flatnonzero(chosen) if text is not None else ():
            cells[place] = str(text)
    return cells


def omitted(n: int, what: str, limit: str = 'getOption("max.print")') -> list[str]:
    return [f" [ reached {limit} -- omitted {n} {what} ]"] if n else []


def vector_lines(x: Vector, style: Style) -> list[str]:
    if not x.size:
        kind = "numeric" if x.kind == "double" else x.kind
        return [f"{'named ' * (x.names is not None)}{kind}(0)"]
    n = x.size if x.size <= MAX_PRINT + 1 else MAX_PRINT
    names = element_names(x)
    cells = _cells(x.like(x.data[:n]), style)
    if names:
        both = padded([*cells, *names[:n]])
        return under_names(both[n:], both[:n], width_of(both[0])) + omitted(x.size - n, "entries")
    is_left = (is_text(x) or "Date" in x.classes) and not style.right
    cells, margin = padded(cells, "left" if is_left else "right"), len(f"[{n}]")
    in_a_line = max(1, (WIDTH - margin) // (width_of(cells[0]) + 1))
    lines = [
        " ".join([f"[{first + 1}]".rjust(margin), *cells[first : first + in_a_line]])
        for first in range(0, n, in_a_line)
    ]
    return lines + omitted(x.size - n, "entries")


def factor_lines(x: Vector, style: Style) -> list[str]:
    levels = [quoted(level, '"' if style.quote else "") for level in x.levels or ()]
    between = " < " if "ordered" in x.classes else " "
    room, ends = WIDTH - 16, np.cumsum([width_of(level) + len(between) for level in levels])
    heading = "Levels: "
    if len(levels) > 1 and ends[-1] > room:
        fitting = max(1, int(np.sum(ends <= room)))
        heading = f"{len(levels)} Levels: "
        levels = [*levels[: max(1, fitting - 1)], "...", *levels[-1:] * (fitting > 1)]
    values = vector_lines(x, replace(style, quote=bool(style.quote))) if x.size else ["factor(0)"]
    return [*values, heading + between.join(levels)]


def duration_lines(x: Vector, style: Style) -> list[str]:
    if x.size == 1:
        return [f"Time difference of {cells_of(x, style.digits)[0]} {units_of(x)}"]
    return [f"Time differences in {units_of(x)}", *vector_lines(x, style)]


def array_lines(x: Vector, style: Style) -> list[str]:
    """Lay out a value with dimensions. One that has more than two is a series of matrices."""
    assert x.dim is not None
    given = (x.attributes or {}).get(TITLES)
    titles = [title or "" for title in as_text(given)] if given else None
    if "table" in x.classes:
        if x.is_numbers:  # the other kind of table is a data frame's summary
            titles = titles or [""] * len(x.dim)
        style = replace(style, quote=bool(style.quote))
        if not x.size:
            return [f"< table of extent {' x '.join(map(str, x.dim))} >"]
    if len(x.dim) == 1:
        return [*(titles or ()), *vector_lines(x, style)]
    dimnames = x.dimnames or (None,) * len(x.dim)
    if len(x.dim) == 2:
        return _matrix_lines(x, dimnames, titles, style)
    lines, size = [], x.dim[0] * x.dim[1]
    shown = min(int(np.prod(x.dim[2:])), max(1, MAX_PRINT // max(size, 1)))
    for i in range(shown):
        places = []
        for axis, at in enumerate(np.unravel_index(i, x.dim[2:], order="F"), start=2):
            names = dimnames[axis]
            title = f"{titles[axis]} = " if titles else ""
            places.append(title + names[at] if names else str(at + 1))
        one = Vector(x.data[i * size : (i + 1) * size], x.kind, dim=x.dim[:2])
        lines += [f", , {', '.join(places)}", "", *_matrix_lines(one, dimnames, titles, style), ""]
    return lines + omitted(int(np.prod(x.dim[2:])) - shown, "matrix slice(s)")


def _matrix_lines(
    x: Vector, dimnames: Sequence[Names | None], titles: Sequence[str] | None, style: Style
) -> list[str]:
    n_rows, n_columns = x.as_matrix().shape
    if not (n_rows or n_columns):
        return ["<0 x 0 matrix>"]
    n = min(n_rows, MAX_PRINT // max(n_columns, 1))
    spend_on_text(5 * n_columns)
    if dimnames[0]:
        labels = list(dimnames[0][:n])
    else:
        labels = [f"[{i + 1},]".rjust(len(f"[{n_rows + 1},]")) for i in range(n)]
    headings = dimnames[1] or [f"[,{j + 1}]" for j in range(n_columns)]
    columns = [
        (heading, _cells(Vector(cells, x.kind), style))
        for heading, cells in zip(headings, x.as_matrix()[:n].T, strict=True)
    ]
    justify = "right" if x.is_numbers or style.right else "left"
    left_out = omitted(n_rows - n, "row" if n_rows - n == 1 else "rows")
    return _grid(labels, columns, justify, titles) + left_out


def frame_lines(x: Vector, style: Style) -> list[str]:
    if not x.size:
        return [f"data frame with 0 columns and {x.n_rows} rows"]
    if not x.n_rows:
        names = vector_lines(texts(x.names or ()), Style(quote=False))
        return [*names, "<0 rows> (or 0-length row.names)"]
    n = min(x.n_rows, MAX_PRINT // x.size)
    shown = take_rows(x, np.arange(n)) if n < x.n_rows else x
    labels = (row_names(shown) or ()) if style.row_names else [""] * n
    columns = [one for name, y in shown.items() for one in _frame_columns(name, y, style)]
    lines = _grid(labels, columns, "left" if style.right is False else "right")
    return lines + omitted(x.n_rows - n, "rows", "'max' / getOption(\"max.print\")")


def _frame_columns(name: str, x: Vector, style: Style) -> list[Column]:
    """Return the cells of a column. One that is a matrix or a data frame is printed as several."""
    if x.is_frame or len(x.dim or ()) == 2:
        parts = list(x.data) if x.is_frame else [Vector(y, x.kind) for y in x.as_matrix().T]
        labels = column_names(x) or [str(j + 1) for j in range(len(parts))]
        return [
            one
            for label, part in zip(labels, parts, strict=True)
            for one in _frame_columns(f"{name}.{label}" if parts[1:] else name, part, style)
        ]
    cells = cells_of(x, style.digits, bool(style.quote))
    if "difftime" in x.classes:
        cells = [f"{cell} {units_of(x)}" for cell in cells]
    return [(name, cells if is_text(x) else padded(cells))]


def _grid(
    labels: Sequence[str],
    columns: Sequence[Column],
    justify: str,
    titles: Sequence[str] | None = None,
) -> list[str]:
    """Lay out columns beside the labels of the rows, and fold those that do not fit in a line."""
    corner, above = "" if labels else "    ", []
    if titles:
        corner = titles[0]
        indent = max(2, width_of(corner) - max(map(width_of, labels), default=0))
        labels = [" " * indent + label for label in labels]
    margin = padded([corner, *labels], "left")
    if titles:
        above = [" " * width_of(margin[0]) + titles[1]]
    blocks, used = [[margin]], width_of(margin[0])
    for heading, cells in columns:
        column = padded([heading, *cells], justify)
        width = width_of(column[0]) + 1
        if used + width >= WIDTH and len(blocks[-1]) > 1:
            blocks.append([margin])
            used = width_of(margin[0])
            spend_on_text(0, used * len(margin))
        blocks[-1].append(column)
        used += width
    return [line for block in blocks for line in (*above, *map(" ".join, zip(*block, strict=True)))]
