"""`str` and `glimpse`, which show what a value is made of."""

from typing import Any

import numpy as np

from nlsgrowth.r.printed import WIDTH
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Closure, Formula
from nlsgrowth.r.script.library.attributes import classes_of
from nlsgrowth.r.script.library.formatting import cells_of, checked_digits, padded, spend_on_text
from nlsgrowth.r.script.library.printing import write_lines
from nlsgrowth.r.script.library.source_text import deparse1, quoted
from nlsgrowth.r.script.values import Vector, texts

_TYPES = {"double": "num", "integer": "int", "character": "chr", "logical": "logi"}
_TIBBLE_TYPES = {"double": "dbl", "integer": "int", "character": "chr", "logical": "lgl"}
_MOST_PARTS = 99


@builtin("str", visible=False)
def str_(object: Any) -> None:
    write_lines(_outline(object, " "))


def _outline(x: Any, indent: str, *, is_column: bool = False) -> list[str]:
    spend_on_text(50)
    if isinstance(x, Closure):
        return [f"function ({', '.join(name for name, _ in x.definition.formals)})  "]
    if isinstance(x, Formula):
        return [f"Class 'formula'  language {deparse1(x)}"]
    if not isinstance(x, Vector):
        return [" NULL" if x is None else f" Object of class '{classes_of(x)[0]}'"]
    if x.kind != "list":
        lines = [_one_line(x, is_column)]
        if x.names:
            lines.append(f'{indent}- attr(*, "names")={_one_line(texts(x.names), False)}')
        return lines
    if x.is_frame:
        variables = f"{x.size} variable{'s' * (x.size != 1)}{':' * bool(x.size)}"
        lines = [f"'data.frame':\t{x.n_rows} obs. of  {variables}"]
    else:
        lines = [f"List of {x.size}" if x.size else " list()"]
    names = padded(x.names or [""] * x.size, "left")
    for name, part in zip(names[:_MOST_PARTS], x.data, strict=False):
        first, *rest = _outline(part, f"{indent} ..", is_column=x.is_frame)
        lines += [f"{indent}$ {name}:{first}", *rest]
    return lines + [f"{indent} [list output truncated]"] * (x.size > _MOST_PARTS)


def _one_line(x: Vector, is_column: bool) -> str:
    if x.levels is not None:
        return f" {_levels(x)}: {_first(Vector(x.data, 'integer'), 10)}"
    if "Date" in x.classes:
        size = "" if is_column else f"[1:{x.size}]"
        return f" Date{size}, format: {_first(x, 2 if is_column else 5)}"
    kind = "Named " * bool(x.names) + _TYPES[x.kind]
    if not x.size:
        return f" {kind}(0) "
    extents = ", ".join(f"1:{n}" for n in x.dim or (x.size,))
    size = f"[{extents}] " if x.dim else " " if is_column else f"[{extents}] " * (x.size > 1)
    most = {"character": 4, "logical": 6}.get(x.kind, 10)
    if x.kind == "double":  # R shows more of them if they are short
        first = [y for y in x.data[:10] if np.isfinite(y) and y]
        is_short = all(1e-10 < abs(y) < 1e10 and float(f"{y:.3g}") == y for y in first)
        most = 10 if is_short else 5
    return f" {kind} {size}{_first(x, most)}"


def _first(x: Vector, most: int) -> str:
    cells = [cells_of(one, 3, quote=True)[0] for one in x.like(x.data[:most]).each()]
    return " ".join(cells + ["..."] * (x.size > most))


def _levels(x: Vector) -> str:
    levels, is_ordered = [quoted(level) for level in x.levels or ()], "ordered" in x.classes
    ends = np.cumsum([len(level) + 1 for level in levels])
    n = len(levels) if len(levels) <= 1 or ends[-1] <= 13 else int(np.argmax(ends > 13)) + 1
    shown = ("<" if is_ordered else ",").join(levels[:n] + [".."] * (n < len(levels)))
    size = f"{len(levels)} level{'s' * (len(levels) != 1)}"
    return f"{'Ord.factor' if is_ordered else 'Factor'} w/ {size} {shown}"


@builtin("glimpse", visible=False)
def glimpse(x: Any) -> Any:
    if not (isinstance(x, Vector) and x.is_frame):
        str_(x)
        return x
    lines = [f"Rows: {x.n_rows:,}", f"Columns: {x.size:,}"]
    kinds = padded([f"<{_tibble_type(column)}>" for column in x.data], "left")
    for name, kind, column in zip(padded(x.names or (), "left"), kinds, x.data, strict=True):
        first = column.like(column.data[: WIDTH // 3])
        cells = cells_of(first, checked_digits(None), quote=column.kind == "character")
        line = f"$ {name} {kind} {', '.join(cells)}"
        lines.append(line if len(line) <= WIDTH else line[: WIDTH - 1] + "…")
    write_lines(lines)
    return x


def _tibble_type(x: Vector) -> str:
    if x.levels is not None:
        return "ord" if "ordered" in x.classes else "fct"
    return "date" if "Date" in x.classes else _TIBBLE_TYPES.get(x.kind, x.kind)
