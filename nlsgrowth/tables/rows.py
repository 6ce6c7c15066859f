"""The numbers that a spreadsheet shows beside a file's rows, kept with the frame for messages."""

from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.formula.scope import RowNames

_KEY = "file_rows"
_MOST_COMPARED = 6  # columns

Lines = range | Ints  # the numbers of some rows. A range takes no memory


class _FileRows(str):
    """An entry of `attrs`. It is text because pandas writes `attrs` as JSON when it saves."""

    lines: Lines
    as_read: pd.DataFrame

    def __deepcopy__(self, memo: Any) -> "_FileRows":
        return self  # pandas copies `attrs` at every step

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # a saved frame needs neither this class nor the whole file


def as_array(lines: Lines) -> Ints:
    if not isinstance(lines, range):
        return lines
    numbers: Any = np.arange(lines.start, lines.stop, dtype=np.int32)
    return np.asarray(numbers)


def with_lines(frame: pd.DataFrame, lines: Lines | None) -> pd.DataFrame:
    """Return the frame, remembering which row of its file each row was."""
    marked = frame.copy(deep=False)
    marked.attrs.pop(_KEY, None)
    if lines is not None and frame.index.is_unique:
        entry = _FileRows("as read")
        entry.lines, entry.as_read = lines, marked.copy(deep=False)
        marked.attrs[_KEY] = entry
    return marked


def file_lines(table: object) -> Ints | None:
    """Return the row of its file that each row of a frame was, if that is still known."""
    if not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
        return None
    entry = table.attrs.get(_KEY)
    if not isinstance(entry, _FileRows) or table.index.nlevels > 1:
        return None
    places: Ints | slice = slice(None)
    if not table.index.equals(entry.as_read.index):
        places = found = entry.as_read.index.get_indexer(table.index)
        if (found < 0).any():
            return None
    if not _same_rows(table, entry.as_read, places):
        return None
    if isinstance(entry.lines, range) and not isinstance(places, slice):
        return entry.lines.start + places
    return as_array(entry.lines)[places]


def row_names(frame: pd.DataFrame) -> RowNames:
    """Return how messages name the rows of a frame."""
    plain = frame.index.equals(pd.RangeIndex(len(frame)))
    return RowNames(np.arange(len(frame)), None if plain else frame.index, file_lines(frame))


def _same_rows(frame: pd.DataFrame, as_read: pd.DataFrame, places: Ints | slice) -> bool:
    """Whether the index still tells the rows. After `reset_index`, only the values show that.

    A column may have been edited or converted. But if it holds values from its other rows, or if no
    column is as it was, then the rows have moved.
    """
    pairs = [(name, name) for name in frame.columns if name in as_read]
    if not pairs and frame.shape[1] == as_read.shape[1]:  # all were renamed
        pairs = list(zip(frame.columns, as_read.columns, strict=True))
    kinds, old_kinds = frame.dtypes, as_read.dtypes
    numeric = [(a, b) for a, b in pairs if _is_plain(kinds[a]) and _is_plain(old_kinds[b])]
    any_unchanged = False
    for name, old_name in numeric[:_MOST_COMPARED] or pairs[:2]:
        now, whole = (
            column.to_numpy() if numeric else column.to_numpy(object, na_value=np.nan)
            for column in (frame[name], as_read[old_name])
        )
        changed = now[now != whole[places]]
        changed = changed[pd.notna(changed)]
        if len(changed) > 1 and pd.Series(changed).isin(whole).all():
            return False
        any_unchanged |= not len(changed) or len(changed) < len(now) / 100
    return any_unchanged


def _is_plain(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"
