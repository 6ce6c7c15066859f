"""The elements of a vector as text: `format`, and the cells of whatever is printed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula.dates import EPOCH
from nlsgrowth.formula.numerals import format_numbers
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Formula
from nlsgrowth.r.script.library.source_text import deparse, quoted
from nlsgrowth.r.script.limits import DIGITS, current, reserve
from nlsgrowth.r.script.values import Vector, as_text, as_vector, data_frame, texts

_CELLS_IN_A_STEP, _CHARACTERS_IN_A_STEP = 2, 500


def checked_digits(digits: int | None) -> int:
    if digits is None:
        return current().digits
    if not 0 <= digits <= 22:
        raise DataError(f"digits must be from 0 to 22, not {digits}.")
    return max(digits, 1)


@builtin("options", visible=False)
def options(dots: Dots, digits: int | None = None) -> None:
    """Only the digits can be set. Any other option is skipped."""
    run = current()
    run.digits = checked_digits(digits)
    if dots:
        run.skipped["options"] = None


def spend_on_text(cells: float, characters: float = 0) -> None:
    """Count the work and the memory of text that is about to be made or read."""
    reserve(characters)
    current().spend(cells / _CELLS_IN_A_STEP + characters / _CHARACTERS_IN_A_STEP)


def strings(value: Any) -> list[str | None]:
    """Return the elements as `as.character` writes them, and count the work of reading them."""
    spend_on_text(as_vector(value).size)
    found = list(as_text(value))
    spend_on_text(0, sum(len(x) for x in found if x))
    return found


def shaped_like(x: Vector, values: Iterable[str | None]) -> Vector:
    """Return text with the names and the dimensions of `x`."""
    return replace(texts(values, x.names), dim=x.dim, dimnames=x.dimnames)


def width_of(text: str) -> int:
    """Return the columns that text takes in a terminal."""
    if text.isascii():
        return len(text)
    shown = (c for c in text if not unicodedata.combining(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in shown)


def padded(cells: Sequence[str], justify: str = "right", width: int = 0) -> list[str]:
    """Return cells of one width, which is at least `width`."""
    widths = list(map(width_of, cells))
    width = max([width, *widths])
    spend_on_text(0, width * len(cells))
    share = {"left": 0, "centre": 0.5, "right": 1}[justify]
    result = []
    for cell, own in zip(cells, widths, strict=True):
        before = int((width - own) * share)
        result.append(" " * before + cell + " " * (width - own - before))
    return result


def is_text(x: Vector) -> bool:
    return x.kind == "character" or x.levels is not None


def cells_of(x: Vector, digits: int, quote: bool = False, **notation: Any) -> list[str]:
    """Return the elements as they are printed, with no padding. Numbers share their decimals."""
    spend_on_text(x.size)
    if x.kind == "list":
        return [_in_one_cell(element, digits, quote) for element in x.data]
    if is_text(x) or "Date" in x.classes:
        missing, mark = ("NA", '"') if quote else ("<NA>", "")
        return [missing if text is None else quoted(text, mark) for text in strings(x)]
    if x.kind == "double":
        return [cell.replace("NaN", "NA") for cell in format_numbers(x.data, digits, **notation)]
    return [text or "NA" for text in as_text(x)]


def _in_one_cell(element: Any, digits: int, quote: bool) -> str:
    """A matrix, whose text is quoted, gives only the type and the length of a long element."""
    if not isinstance(element, Vector):
        return "NULL" if element is None else "?"
    if quote and element.size != 1:
        return f"{'numeric' if element.kind == 'double' else element.kind},{element.size}"
    return ", ".join(cells_of(element, digits, quote))


def units_of(x: Vector) -> str:
    """Return the units of a difference of dates."""
    return str(as_text((x.attributes or {}).get("units", texts(["days"])))[0])


def with_big_mark(number: str, mark: str) -> str:
    """Return a number with a mark between the thousands of its whole part."""
    if not mark or not (whole := re.search(r"\d+", number)):
        return number
    digits = whole.group()
    spend_on_text(0, len(digits) * len(mark))
    groups = [digits[max(0, end - 3) : end] for end in range(len(digits), 0, -3)]
    return number[: whole.start()] + mark.join(reversed(groups)) + number[whole.end() :]


@builtin("format")
def format_(
    x: Any,
    trim: Vector | None = None,
    digits: int | None = None,
    nsmall: int = 0,
    justify: str = "left",
    width: int = 0,
    scientific: Vector | None = None,
    big_mark: str = "",
    format: str | None = None,
) -> Vector:
    """The second argument of a date is its `format`."""
    if isinstance(x, Formula | None):
        return deparse(x)
    x = as_vector(x)
    if x.kind == "list":
        spend_on_text(10 * x.size)
        options = (trim, digits, nsmall, justify, width, scientific, big_mark, format)
        parts = [format_(element, *options) for element in x.data]
        if x.is_frame:
            return data_frame(zip(x.names or (), parts, strict=True), x.rows)
        return shaped_like(x, (", ".join(map(str.strip, part.data)) for part in parts))
    if "Date" in x.classes:
        return _dates(x, format or (trim.data[0] if trim and is_text(trim) else "%Y-%m-%d"))
    check_choice("justify", justify, ("left", "right", "centre", "none"))
    if is_text(x):
        words = ["NA" if text is None else text for text in strings(x)]
        return shaped_like(x, words if justify == "none" else padded(words, justify, width))
    if not 0 <= nsmall <= 20:
        raise DataError(f"nsmall must be from 0 to 20, not {nsmall}.")
    if scientific and scientific.kind != "logical":
        raise DataError("scientific must be TRUE or FALSE here.")
    forced = bool(scientific.data[0]) if scientific and not scientific.missing[0] else None
    cells = cells_of(x, checked_digits(digits), nsmall=nsmall, scientific=forced)
    cells = [with_big_mark(cell, big_mark) for cell in cells]
    if trim and trim.data[0]:
        cells = [padded([cell], width=width)[0] for cell in cells]
    else:
        cells = padded(cells, width=width)
    units = f" {units_of(x)}" if "difftime" in x.classes else ""
    return shaped_like(x, (cell + units for cell in cells))


def _dates(x: Vector, format: str) -> Vector:
    if unknown := re.search(r"%[^aAbBdeFHjmMSuUVwWyY%]", format.replace("%%", "")):
        raise DataError(f"{unknown.group()} is not supported in the format of a date.")
    spend_on_text(x.size, x.size * len(format))
    days = (None if np.isnan(day) else EPOCH + timedelta(np.floor(day)) for day in x.data)
    return shaped_like(x, (day.strftime(format) if day else None for day in days))


@builtin("prettyNum")
def prettyNum(x: Vector, big_mark: str = "") -> Vector:
    spend_on_text(5 * x.size)
    cells = (cells_of(one, DIGITS)[0] for one in x.each())
    return shaped_like(x, (with_big_mark(cell, big_mark) for cell in cells))
