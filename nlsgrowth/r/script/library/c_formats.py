"""`sprintf` and `formatC`, which write values by the formats of the C language."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.library.formatting import (
    shaped_like,
    spend_on_text,
    strings,
    with_big_mark,
)
from nlsgrowth.r.script.library.text import recycled
from nlsgrowth.r.script.values import Vector, as_text, as_vector, numbers, texts

_FIELD = re.compile(r"%(?:(\d{1,2})\$)?([-+ #0]{0,5})(\*|\d{1,9})?(?:\.(\*|\d{0,9}))?(.?)", re.S)


@builtin("sprintf")
def sprintf(fmt: Vector, dots: Dots) -> Vector:
    if fmt.kind != "character":
        raise DataError("The first argument of sprintf() must be text, such as '%.2f'.")
    values = [as_vector(x) for _, x in dots]
    written = []
    for template, *places in recycled([strings(fmt), *(range(x.size) for x in values)]):
        row = [x.like(x.data[i : i + 1]) for x, i in zip(values, places, strict=True)]
        written.append(template and _filled(template, row))
    return texts(written)


def _filled(template: str, row: Sequence[Vector]) -> str:
    remaining = iter(row)

    def field(found: re.Match[str]) -> str:
        place, flags, width, precision, letter = found.groups()
        if letter == "%":
            return "%"
        if not letter or letter not in "dixXofeEgGs":
            raise DataError(f"{found.group()!r} is not a format. Write %% for a percent sign.")
        width = int(_next(remaining).data[0]) if width == "*" else int(width or 0)
        if precision is not None:
            precision = int(_next(remaining).data[0]) if precision == "*" else int(precision or 0)
        x = _next(iter(row[int(place) - 1 :]) if place else remaining)
        return _field(x, flags + "-" * (width < 0), abs(width), precision, letter)

    return _FIELD.sub(field, template)


def _next(values: Iterator[Vector]) -> Vector:
    if (value := next(values, None)) is None:
        raise DataError("The format has more fields than there are values.")
    return value


def _field(x: Vector, flags: str, width: int, precision: int | None, letter: str) -> str:
    """Write one value."""
    spend_on_text(3, width + abs(precision or 0))
    value: Any = x.data[0]
    if letter == "s":
        text = as_text(x)[0]
        text = ("NA" if text is None else text)[:precision]
        spend_on_text(0, len(text))
    elif not x.is_numbers:
        raise DataError(f"%{letter} is for numbers. Use %s for text.")
    elif not math.isfinite(value):
        sign = next((flag for flag in "+ " if flag in flags), "") if value > 0 else ""
        text = sign + format_number(value).replace("NaN", "NA")
    else:
        if letter in "dixXo":
            if value != int(value):
                raise DataError(f"%{letter} is for whole numbers. Use %f or %g for {value:g}.")
            value = int(value)
        decimals = "" if precision is None else f".{precision}"
        return str(f"%{flags}{width or ''}{decimals}{letter}" % value)
    return str(text.ljust(width) if "-" in flags else text.rjust(width))


@builtin("formatC")
def formatC(
    x: Vector,
    width: int = 0,
    digits: int | None = None,
    format: str | None = None,
    flag: str = "",
    big_mark: str = "",
) -> Vector:
    usual = {"double": "g", "integer": "d"}.get(x.kind, "s")
    letter = format if format and x.kind != "character" else usual
    check_choice("format", letter, ("d", "f", "e", "E", "g", "G", "fg", "s"))
    if not re.fullmatch("[-+ #0]*", flag) or (letter == "fg" and "#" in flag):
        raise DataError(f"The flag {flag!r} is not supported.")
    flag += "-" * (width < 0)
    precision = None if letter in "ds" else 4 if digits is None else 6 if digits < 0 else digits
    cells = []
    for one in x.each():
        own, decimals = letter, precision
        if letter == "d":
            one = numbers(one.data.round())
        elif letter == "fg":  # significant digits, in fixed notation
            mantissa, _, power = _field(one, "", 0, (precision or 1) - 1, "e").partition("e")
            own, decimals = (
                "f",
                max(0, len(mantissa.partition(".")[2].rstrip("0")) - int(power or 0)),
            )
        cell = _field(one, flag, abs(width), decimals, own)
        if big_mark:
            cell = _field(
                texts([with_big_mark(cell.strip(), big_mark)]), flag, abs(width), None, "s"
            )
        cells.append(cell)
    return shaped_like(x, cells)
