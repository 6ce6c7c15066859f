"""`print`, `cat` and `writeLines`, which write to standard output and nowhere else."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from nlsgrowth.errors import DataError, warn
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.r.printed import WIDTH
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Closure, Formula, Function
from nlsgrowth.r.script.indexing import element_names
from nlsgrowth.r.script.library import layouts, printed_fits
from nlsgrowth.r.script.library.formatting import (
    cells_of,
    checked_digits,
    spend_on_text,
    strings,
)
from nlsgrowth.r.script.library.layouts import Style
from nlsgrowth.r.script.library.source_text import Expression, deparse
from nlsgrowth.r.script.library.synopses import SUMMARY, summary_cells
from nlsgrowth.r.script.limits import Refusal
from nlsgrowth.r.script.refusals import Nothing
from nlsgrowth.r.script.values import FROM_CALLER, FROM_ONE, TITLES, Vector, as_vector, texts

_SUMMARY_DIGITS = 4
#: These attributes are the interpreter's own, or are part of a layout.
_UNPRINTED = (FROM_CALLER, FROM_ONE, TITLES)


def write(text: str) -> None:
    spend_on_text(1, len(text))
    sys.stdout.write(text)
    sys.stdout.flush()  # so that it keeps its place among the warnings


def write_lines(lines: list[str]) -> None:
    write("".join(f"{line}\n" for line in lines))


@builtin("print", "print.default", "print.data.frame", visible=False)
def print_(
    x: Any,
    digits: int | None = None,
    quote: bool | None = None,
    right: bool | None = None,
    row_names: bool = True,
    na_print: str | None = None,
    zero_print: str | None = None,
    n: Any = None,
    width: Any = None,
) -> Any:
    """`n` and `width` ask for more of a tibble, and all of it is printed anyway."""
    style = Style(checked_digits(digits), quote, right, row_names, na_print, zero_print)
    write_lines(_lines(x, style, digits, ""))
    return x


def _lines(x: Any, style: Style, digits: int | None, path: str) -> list[str]:
    """`digits` are those that were asked for, if any. `path` leads to `x` in a list, as `$a$b`."""
    spend_on_text(20, len(path))
    if x is None or isinstance(x, Nothing):
        return ["NULL"] if x is None else []
    if isinstance(x, Closure | Formula | Expression):
        return list(deparse(x).data)
    if isinstance(x, Function):
        return ["function (...) ", "<built in>"]
    if not isinstance(x, Vector):
        shown = printed_fits.shown(x, digits)
        return shown if isinstance(shown, list) else _lines(shown, style, digits, path)
    if x.printed is not None:
        if digits is not None or not style.row_names:
            warn("This table has a layout of its own, which the options of print() do not change.")
        return printed_fits.as_lines(x.printed)
    if "noquote" in x.classes:
        x = replace(x, classes=tuple(name for name in x.classes if name != "noquote"))
        style = replace(style, quote=False)
    if SUMMARY in x.classes:
        cells = texts(summary_cells(x, digits or _SUMMARY_DIGITS), x.names)
        return layouts.vector_lines(cells, Style(quote="Date" in x.classes))
    if x.is_frame:
        return layouts.frame_lines(x, style)
    if x.levels is not None:
        return layouts.factor_lines(x, style)
    if "Date" in x.classes:
        return layouts.vector_lines(x, style) if x.size else ["Date of length 0"]
    if "difftime" in x.classes:
        return layouts.duration_lines(x, style)
    if x.kind == "list" and len(x.dim or ()) < 2:
        lines = _list_lines(replace(x, names=element_names(x)), style, digits, path)
    elif x.dim:
        lines = layouts.array_lines(x, style)
    else:
        lines = layouts.vector_lines(x, style)
    for name, value in _further_attributes(x).items():
        tag = f'{path}attr(,"{name}")'
        lines += [tag, *_lines(value, style, digits, tag)]
    return lines


def _list_lines(x: Vector, style: Style, digits: int | None, path: str) -> list[str]:
    if not x.size:
        return ["list()" if x.names is None else "named list()"]
    lines = []
    for place, (name, element) in enumerate(x.items()[: layouts.MAX_PRINT], start=1):
        tag = path + (f"${quote_name(name)}" if name else f"[[{place}]]")
        lines += [tag, *_lines(element, style, digits, tag), ""]
    return lines + layouts.omitted(max(0, x.size - layouts.MAX_PRINT), "entries")


def _further_attributes(x: Vector) -> Mapping[str, Any]:
    if "table" in x.classes:
        return {}
    further = {name: y for name, y in (x.attributes or {}).items() if name not in _UNPRINTED}
    return further | ({"class": texts(x.classes)} if x.classes else {})


@builtin("noquote")
def noquote(obj: Vector) -> Vector:
    return obj if "noquote" in obj.classes else replace(obj, classes=(*obj.classes, "noquote"))


@builtin("stdout")
def stdout() -> Vector:
    return replace(texts([""]), classes=("terminal", "connection"))


def _refuse_a_file(function: str, file: str) -> None:
    if file:
        raise Refusal(f"A block cannot touch files, so {function}() can only print.")


@builtin("cat", visible=False)
def cat(
    dots: Dots,
    file: str = "",
    sep: list[str] | None = None,
    fill: bool = False,
    append: bool = False,
) -> None:
    _refuse_a_file("cat", file)
    separators = sep or [" "]
    words = [word for _, x in dots if x is not None for word in list(_words(x)) or [""]]
    spend_on_text(0, len(words) * max(map(len, separators)))
    pieces = words[:1]
    for i, word in enumerate(words[1:]):
        pieces += [separators[i % len(separators)], word]
    text = "".join(pieces)
    if fill and len(text) > WIDTH:
        raise DataError("cat() supports fill = TRUE only for text that fits in one line.")
    ends_line = fill or any("\n" in separator for separator in separators)
    write(text + "\n" * ends_line)


def _words(value: Any) -> Iterator[str]:
    """Yield what `cat` writes: each number by itself, and a factor or a date as its number."""
    x = as_vector(value)
    if x.kind == "character":
        yield from ("NA" if text is None else text for text in strings(x))
        return
    digits = checked_digits(None)
    spend_on_text(5 * x.size)
    for one in Vector(x.data, x.kind).each():
        if x.kind != "list":
            yield cells_of(one, digits)[0]
        elif isinstance(one, Vector) and one.size == 1 and one.kind != "list":
            yield from _words(one)
        else:
            raise DataError("cat() cannot write a data frame or a nested list. Use print().")


@builtin("writeLines", visible=False)
def writeLines(text: Vector, con: str = "", sep: str = "\n") -> None:
    _refuse_a_file("writeLines", con)
    if text.kind != "character":
        raise DataError("writeLines() needs text. Use format() or paste() first.")
    spend_on_text(0, text.size * len(sep))
    write("".join(word + sep for word in _words(text)))
