"""Joining, cutting and measuring text."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Formula, Invocation
from nlsgrowth.r.script.indexing import completed
from nlsgrowth.r.script.library.formatting import shaped_like, spend_on_text, strings
from nlsgrowth.r.script.library.source_text import Expression, deparse1
from nlsgrowth.r.script.values import Vector, as_numbers, logicals, numbers, texts


def recycled(columns: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    """Yield rows of the columns, with the shorter ones repeated. If one is empty there are none."""
    n = max(map(len, columns), default=0) if all(map(len, columns)) else 0
    longest = sum(max((len(x) for x in one if isinstance(x, str)), default=0) for one in columns)
    spend_on_text(n * len(columns), n * longest)
    return islice(zip(*map(cycle, columns), strict=False), n)


def _words(value: Any) -> list[str]:
    if isinstance(value, Formula):
        raise DataError("A formula is not text. Use deparse() on it first.")
    if isinstance(value, Expression):
        return [deparse1(value)]
    return ["NA" if text is None else text for text in strings(value)]


def _joined(words: Sequence[str], separator: str) -> str:
    spend_on_text(0, len(words) * len(separator))
    return separator.join(words)


@builtin("paste")
def paste(dots: Dots, sep: str = " ", collapse: str | None = None) -> Vector:
    columns = [_words(x) for _, x in dots]
    rows = recycled([column or [""] for column in columns]) if any(columns) else iter(())
    if any(columns):
        spend_on_text(0, max(map(len, columns)) * len(columns) * len(sep))
    joined = [sep.join(row) for row in rows]
    return texts(joined if collapse is None else [_joined(joined, collapse)])


@builtin("paste0")
def paste0(dots: Dots, collapse: str | None = None) -> Vector:
    return paste(dots, "", collapse)


@builtin("toString")
def toString(x: Any, collapse: str = ", ") -> str:
    return _joined(_words(x), collapse)


@builtin("nchar")
def nchar(x: Vector) -> Vector:
    if x.levels is not None:
        raise DataError("nchar() needs text, not a factor. Use as.character() first.")
    counts = numbers(
        [float("nan") if text is None else len(text) for text in strings(x)], "integer"
    )
    return replace(counts, names=x.names, dim=x.dim, dimnames=x.dimnames)


@builtin("substr")
def substr(x: Vector, start: Vector, stop: Vector) -> Vector:
    return shaped_like(x, substring(x, start, stop).data[: x.size])


@builtin("substring")
def substring(text: Vector, first: Vector, last: Vector | None = None) -> Vector:
    ends = [1e6] if last is None else as_numbers(last).tolist()
    pieces = []
    for word, start, end in recycled([strings(text), as_numbers(first).tolist(), ends]):
        is_missing = word is None or start != start or end != end
        pieces.append(None if is_missing else word[max(int(start), 1) - 1 : max(int(end), 0)])
    return shaped_like(text, pieces) if len(pieces) == text.size else texts(pieces)


@builtin("toupper", "tolower")
def change_case(call: Invocation, x: Vector) -> Vector:
    change = str.upper if call.name.name == "toupper" else str.lower
    return shaped_like(x, (text and change(text) for text in strings(x)))


@builtin("trimws")
def trimws(x: Vector, which: str = "both") -> Vector:
    ways = {"both": str.strip, "left": str.lstrip, "right": str.rstrip}
    which = completed(which, list(ways)) or which
    check_choice("which", which, list(ways))
    return shaped_like(x, (text and ways[which](text, " \t\r\n") for text in strings(x)))


@builtin("startsWith")
def startsWith(x: Vector, prefix: Vector) -> Vector:
    pairs = recycled([strings(x), strings(prefix)])
    return logicals([float("nan") if None in pair else str.startswith(*pair) for pair in pairs])


@builtin("endsWith")
def endsWith(x: Vector, suffix: Vector) -> Vector:
    pairs = recycled([strings(x), strings(suffix)])
    return logicals([float("nan") if None in pair else str.endswith(*pair) for pair in pairs])


@builtin("strrep")
def strrep(x: Vector, times: Vector) -> Vector:
    pairs = list(recycled([strings(x), as_numbers(times).tolist()]))
    if not all(n >= 0 for _, n in pairs):
        raise DataError("times cannot be negative or missing.")
    spend_on_text(0, sum(len(text or "") * n for text, n in pairs))
    return texts(text and text * int(n) for text, n in pairs)
