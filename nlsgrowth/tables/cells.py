"""Cells of text to numbers, text and missing values."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, check_choice

_ABSENT = "NA na N/A n/a #N/A #NA <NA> N.A. n.a. #NV NaN nan NAN NULL null . - --"
MISSING = frozenset(["", *_ABSENT.split()])
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_GROUPING = " '\u2019\u00a0\u202f\u2009"
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_GROUPING}{_OTHER[decimal]}][0-9]{{3}})+"
    mantissa = rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+]?(?:(?:{mantissa})(?:[eE][-+]?[0-9]+)?|Inf|inf)")


_NUMBER = {decimal: _pattern(decimal) for decimal in _OTHER}


def clean(cell: str) -> str:
    """Trim a cell, and settle characters that look alike."""
    if cell.isascii():
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
    if re.fullmatch("[\uff0b-\uff0e\uff10-\uff190-9.,]+", cell):  # full-width digits
        return unicodedata.normalize("NFKC", cell)
    return re.sub("^[\u2212\u2013\u2014](?=[0-9.,]|$)", "-", cell)


def looks_numeric(cell: str) -> bool:
    return any(pattern.fullmatch(clean(cell)) for pattern in _NUMBER.values())


def typed_frame(
    columns: Mapping[str, Sequence[str]],
    lines: Sequence[int],
    separator: str,
    decimal: str | None,
    missing: Sequence[str] = (),
) -> tuple[pd.DataFrame, str]:
    """Return the table and its decimal mark. A column is numbers only if all of it is."""
    if decimal is not None:
        check_choice("decimal", decimal, _OTHER)
    read = {name: _Column(name, cells, lines, missing) for name, cells in columns.items()}
    shown = {marks[0] for column in read.values() if len(marks := column.marks) == 1}
    # A comma-separated file has decimal points unless it shows otherwise, and most others do too.
    usual = shown.pop() if len(shown) == 1 else "." if separator == "," and not shown else None
    values = {name: column.values(decimal, usual, separator) for name, column in read.items()}
    return pd.DataFrame(values), decimal or usual or "."


class _Column:
    def __init__(
        self, name: str, cells: Sequence[str], lines: Sequence[int], missing: Sequence[str]
    ) -> None:
        self._name, self._lines = name, lines
        self._codes, distinct = pd.factorize(np.array(cells, dtype=object))
        self._cells = [None if x in MISSING or x in missing else x for x in map(clean, distinct)]
        self._present = [cell for cell in self._cells if cell is not None]
        #: The decimal marks under which every value is a number.
        self.marks = [m for m in _NUMBER if all(map(_NUMBER[m].fullmatch, self._present))]

    def values(self, decimal: str | None, usual: str | None, separator: str) -> Any:
        marks = [mark for mark in self.marks if decimal in (None, mark)]
        if not marks:
            return self._text()
        doubtful = next((x for x in self._present if "," in x or "." in x), None)
        if len(marks) > 1 and doubtful and not usual and ("," in doubtful or separator == ";"):
            line = self._lines[int(np.argmax(self._codes == self._cells.index(doubtful)))]
            raise DataError(
                f"In column {self._name!r}, {doubtful!r} (line {line:,}) could be a decimal or"
                " thousands. Say which is the decimal mark (--decimal . or --decimal ,)."
            )
        return self._numbers(usual if usual in marks else marks[0])

    def _numbers(self, decimal: str) -> Any:
        plain = str.maketrans(decimal, ".", _GROUPING + _OTHER[decimal])
        texts = ["nan" if cell is None else cell.translate(plain) for cell in self._cells]
        if all(re.fullmatch(r"[-+]?[0-9]+", text) for text in texts):
            if max(map(len, texts)) > 15:  # too long to be anything but labels
                return self._text()
            return np.array(texts).astype(np.int64)[self._codes]
        return np.array(list(map(float, texts)))[self._codes]

    def _text(self) -> Any:
        if set(self._present) <= {"TRUE", "FALSE"}:
            truths = [cell and cell == "TRUE" for cell in self._cells]
            return pd.Series(truths, dtype="boolean" if None in truths else bool).array[self._codes]
        return np.array(self._cells, dtype=object)[self._codes]
