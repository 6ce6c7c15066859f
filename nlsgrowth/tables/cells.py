"""Cells of text to numbers, text and missing values."""

import re
import unicodedata
from collections.abc import Iterable, Set
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError
from nlsgrowth.tables.rows import Lines

_ABSENT = "NA na N/A n/a #N/A #NA <NA> N.A. n.a. #NV NaN nan NAN NULL null . - --"
MISSING = frozenset(["", *_ABSENT.split()])
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_GROUPING = " '\u2019\u00a0\u202f\u2009"
#: Beyond ASCII, the commonest letters that `clean` never changes: Latin, Greek, Cyrillic and CJK.
_SETTLED = "\u00a1-\u02ff\u0388-\u03ce\u0400-\u0482\u3041-\u3096\u30a1-\u30fc\u4e00-\u9fff"
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_GROUPING}{_OTHER[decimal]}][0-9]{{3}})+"
    mantissa = rf"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return re.compile(rf"[-+]?(?:(?:{mantissa})(?:[eE][-+]?[0-9]+)?|Inf|inf)")


_NUMBER = {decimal: _pattern(decimal) for decimal in _OTHER}
_WHOLE = re.compile(r"[-+]?[0-9]+")
_MOST_DIGITS = 15  # whole numbers that are longer can only be labels


def clean(cell: str) -> str:
    """Trim a cell, and settle characters that look alike."""
    if cell.isascii():
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).strip()
    if re.fullmatch("[\uff0b-\uff0e\uff10-\uff190-9.,]+", cell):  # full-width digits
        return unicodedata.normalize("NFKC", cell)
    return re.sub("^[\u2212\u2013\u2014](?=[0-9.,]|$)", "-", cell)


def has_odd_characters(utf8: bytes) -> bool:
    """Whether `clean` could do more to any cell of some text than trim it."""
    if utf8.isascii():
        return False
    text = np.frombuffer(utf8, dtype=np.uint8)
    return bool(re.search(f"[^{_SETTLED}]", text[text > 127].tobytes().decode()))


def all_clean(cells: "pd.Series[str]") -> "pd.Series[str]":
    odd = cells.str.contains(f"[^ -~{_SETTLED}]", na=False)
    if not odd.any():
        return cells.str.strip()
    cleaned = {cell: clean(cell) for cell in cells[odd].unique().tolist()}
    return cells.str.strip().mask(odd, cells[odd].map(cleaned))


def looks_numeric(cell: str) -> bool:
    return any(pattern.fullmatch(clean(cell)) for pattern in _NUMBER.values())


def usual_mark(columns: "Iterable[AnyColumn]", separator: str) -> str | None:
    """Return the decimal mark that a table shows itself to have, if it does."""
    shown = {column.marks[0] for column in columns if len(column.marks) == 1}
    # A comma-separated file has decimal points unless it shows otherwise, and most others do too.
    return shown.pop() if len(shown) == 1 else "." if separator == "," and not shown else None


class Column:
    """A column of cells. `codes` gives each row's place among the distinct `cells`."""

    def __init__(self, cells: list[str], codes: Ints, missing: frozenset[str]) -> None:
        self.missing, self._codes = missing, codes
        cleaned = list(map(clean, cells))
        gaps = (MISSING | missing).intersection(cleaned)
        #: The usual spellings of a missing value that it has.
        self.absent = gaps & MISSING
        self._is_blank = not any(cleaned)
        self._cells = [None if x in gaps else x for x in cleaned] if gaps else cleaned
        self._present = [x for x in cleaned if x not in gaps] if gaps else cleaned
        #: The decimal marks under which every value is a number.
        self.marks = [m for m in _NUMBER if all(map(_NUMBER[m].fullmatch, self._present))]

    def is_blank(self) -> bool:
        return self._is_blank

    def is_plain_numbers(self, decimal: str) -> bool:
        """Whether it has numbers, with no marks but `decimal` and not so long as to be labels."""
        odd = re.compile(rf"[{_GROUPING}{_OTHER[decimal]}]|^[-+0-9]{{16,}}$")
        return (
            decimal in self.marks and not self._is_blank and not any(map(odd.search, self._present))
        )

    def is_words(self) -> bool:
        return not self.marks and not self._is_truths()

    def _is_truths(self) -> bool:
        return all(cell in ("TRUE", "FALSE") for cell in self._present)

    def values(
        self, name: str, lines: Lines, decimal: str | None, usual: str | None, separator: str
    ) -> Any:
        marks = [mark for mark in self.marks if decimal in (None, mark)]
        if not marks:
            return self._text()
        if len(marks) > 1 and not usual:
            marked = np.array(["," in x or "." in x for x in map(str, self._cells)])
            if (rows := marked[self._codes]).any():
                row = int(np.argmax(rows))
                cell = self._cells[self._codes[row]]
                if "," in str(cell) or separator == ";":
                    raise DataError(
                        f"In column {name!r}, {cell!r} (line {lines[row]:,}) could be a decimal or"
                        " thousands. Say which is the decimal mark (--decimal . or --decimal ,)."
                    )
        return self._numbers(usual if usual in marks else marks[0])

    def _numbers(self, decimal: str) -> Any:
        plain = str.maketrans(decimal, ".", _GROUPING + _OTHER[decimal])
        texts = ["nan" if cell is None else cell.translate(plain) for cell in self._cells]
        if all(map(_WHOLE.fullmatch, texts)):
            if max(map(len, texts)) > _MOST_DIGITS:
                return self._text()
            return np.fromiter(map(int, texts), np.int64)[self._codes]
        return np.fromiter(map(float, texts), float)[self._codes]

    def _text(self) -> Any:
        if self._is_truths():
            truths = [cell and cell == "TRUE" for cell in self._cells]
            return pd.Series(truths, dtype="boolean" if None in truths else bool).array[self._codes]
        distinct = pd.Series(np.array(self._cells, dtype=object), copy=False)
        return distinct.array[self._codes]  # in the type that this pandas gives to text


class Labels:
    """A long column that can only be text, and so is kept whole."""

    def __init__(self, cells: "pd.Series[str]", absent: Set[str]) -> None:
        self._cells, self.absent = cells, absent
        self.marks: list[str] = []

    def is_blank(self) -> bool:
        return False

    def values(self, *_: object) -> Any:
        return self._cells.array


class Numbers:
    """A column that was read as numbers. `marks` are those that its first rows allow."""

    def __init__(self, values: Any, marks: list[str], absent: Set[str]) -> None:
        self._values, self.marks = values, marks
        self.absent = absent if values.dtype.kind == "f" and np.isnan(values).any() else set()

    def is_blank(self) -> bool:
        return False

    def is_doubtful(self) -> bool:
        """Whether its values could depend on which mark is the decimal one."""
        return len(self.marks) > 1 and self._values.dtype.kind == "f"

    def values(self, *_: object) -> Any:
        return self._values


AnyColumn = Column | Labels | Numbers


def long_column(cells: "pd.Series[str]", sample: Column, taken: Set[str]) -> Column | Labels:
    """Return a column of clean cells, in which the spellings `taken` are already missing."""
    has_gaps = cells.hasnans
    absent = set(taken) if has_gaps else set()
    present = cells
    if (gaps := cells.isin(MISSING | sample.missing)).any():
        absent |= MISSING.intersection(cells[gaps].unique())
        present = cells.mask(gaps)
    if sample.is_words() or _are_labels(present):
        return Labels(present, absent)
    codes, distinct = pd.factorize(cells)  # a gap's code is -1, which is the last place
    column = Column(distinct.tolist() + [max(taken)] * has_gaps, codes, sample.missing)
    column.absent = frozenset(absent)
    return column


def _are_labels(cells: "pd.Series[str]") -> bool:
    """Whether a column is neither numbers nor truth values."""
    if cells.hasnans:
        cells = cells.dropna()
    elif (cells.str.len() > _MOST_DIGITS).any() and cells.str.fullmatch(_WHOLE.pattern).all():
        return True
    if cells.isin(["TRUE", "FALSE"]).all():
        return False
    return not any(cells.str.fullmatch(f"(?:{x.pattern})").all() for x in _NUMBER.values())
