"""The columns of a long text file, read by pandas' compiled reader.

The first rows show which columns hold numbers, and those are read as numbers. Any other column, and
any that turns out to hold something else further down, is read as text and left to `cells`. So a
long file gives the table that the rules for a short one would give.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.tables import limits
from nlsgrowth.tables.blocks import Body
from nlsgrowth.tables.cells import AnyColumn, Column, Labels, Numbers, all_clean, usual_mark

_CHUNK = 2**19  # cells
_FEWEST_ROWS = 200  # in a chunk
_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
#: Before pandas 3.1, the last digit of a number could be wrong unless this was asked for.
_EXACT: dict[str, Any] = {} if _VERSION >= (3, 1) else {"float_precision": "round_trip"}


def read_columns(
    body: Body, sample: Sequence[Column], n_rows: int, decimal: str | None
) -> list[AnyColumn]:
    """Return every column in full, given the `sample` of each that the first rows hold."""
    mark = decimal or usual_mark(sample, body.separator) or "."
    numeric = {i for i, column in enumerate(sample) if column.is_plain_numbers(mark)}
    labels = {i for i, column in enumerate(sample) if i not in numeric and column.is_varied()}
    if len(labels) * n_rows > limits.MOST_TEXTS:  # they may repeat further down
        labels = set()
    reader = _Reader(body, sample, n_rows, mark)
    every = set(range(len(sample)))
    columns = reader.read(numeric, every - numeric, labels, as_text=False)
    columns |= reader.read(set(), every - columns.keys(), labels)
    if not decimal and usual_mark(columns.values(), body.separator) != mark:
        # Nothing settles the mark, and a number such as 1.234 may be hidden in these.
        doubtful = {i for i, x in columns.items() if isinstance(x, Numbers) and x.is_doubtful()}
        columns |= reader.read(set(), doubtful)
    return [columns[i] for i in range(len(sample))]


class _Reader:
    def __init__(self, body: Body, sample: Sequence[Column], n_rows: int, mark: str) -> None:
        self._body, self._sample, self._n_rows, self._mark = body, sample, n_rows, mark
        self._absent = {"", "NA"}.union(*(column.absent for column in sample))
        self._n_texts = 0

    def read(
        self, numeric: set[int], text: set[int], labels: Collection[int] = (), as_text: bool = True
    ) -> dict[int, AnyColumn]:
        """Read some columns, and return those that are of the kind expected.

        pandas is fastest if it may guess the types. With `as_text` it is told, and cannot be wrong.
        """
        if not numeric and not text:
            return {}
        numbers = {i: np.empty(self._n_rows, dtype=np.int64) for i in numeric}
        texts = {i: _Text(self._n_rows) for i in text if i not in labels}
        pieces: dict[int, list[pd.Series[str]]] = {i: [] for i in text if i in labels}
        start = 0
        for chunk in self._chunks(numeric, text, as_text):
            rows = slice(start, start + len(chunk))
            for i in list(numbers):
                if not _are_plain(values := chunk[i].to_numpy()):
                    del numbers[i]
                    continue
                if values.dtype.kind == "f" and numbers[i].dtype.kind == "i":
                    numbers[i] = _as_floats(numbers[i], start)
                numbers[i][rows] = values
            for i in [*texts, *pieces]:
                if pd.api.types.infer_dtype(chunk[i], skipna=False) != "string":
                    texts.pop(i, None)
                    pieces.pop(i, None)
            for i, column in texts.items():
                self._n_texts += column.add(rows, chunk[i])
            for i, column_pieces in pieces.items():
                column_pieces.append(all_clean(chunk[i]))
                self._n_texts += len(chunk)
            limits.check_texts(self._n_texts)
            start = rows.stop
        assert start == self._n_rows
        read: dict[int, AnyColumn] = {}
        for i, values in numbers.items():
            read[i] = Numbers(values, self._sample[i].marks, self._absent)
        for i in list(pieces):
            read[i] = Labels(pd.concat(pieces.pop(i), ignore_index=True), self._sample[i].missing)
        return read | {i: texts.pop(i).column(self._sample[i].missing) for i in list(texts)}

    def _chunks(self, numeric: set[int], text: set[int], as_text: bool) -> Iterator[pd.DataFrame]:
        width, separator = len(self._sample), self._body.separator
        absent: Any = {i: [*self._absent, *self._sample[i].missing] for i in numeric}
        with pd.read_csv(
            self._body.stream(),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            index_col=False,
            usecols=sorted({*numeric, *text}),
            dtype=dict.fromkeys(text, str) if as_text else None,
            decimal=self._mark,
            na_values=absent,
            keep_default_na=False,
            skipinitialspace=True,
            engine="c",
            low_memory=False,
            chunksize=max(_CHUNK // width, _FEWEST_ROWS),
            **_EXACT,
        ) as chunks:
            yield from chunks


class _Text:
    """A column of text, gathered by chunks as the distinct cells and a code for each row."""

    def __init__(self, n_rows: int) -> None:
        self._codes = np.empty(n_rows, dtype=np.int32)
        self._places: dict[str, int] = {}

    def add(self, rows: slice, cells: "pd.Series[str]") -> int:
        """Return how many of the cells are unlike any before."""
        known, before = self._places, len(self._places)
        codes, distinct = pd.factorize(cells)
        places = [known.setdefault(cell, len(known)) for cell in np.asarray(distinct, dtype=object)]
        self._codes[rows] = np.array(places, dtype=np.int32)[codes]
        return len(known) - before

    def column(self, missing: frozenset[str]) -> Column:
        cells, self._places = list(self._places), {}
        codes: Any = self._codes
        return Column(cells, codes, missing)


def _are_plain(values: Any) -> bool:
    """Whether pandas found only numbers, and none that `cells` might take for text."""
    return values.dtype.kind in "if" and not ((values >= 1e14) | (values <= -1e14)).any()


def _as_floats(whole_numbers: Any, n_filled: int) -> Any:
    floats = np.empty(len(whole_numbers))
    floats[:n_filled] = whole_numbers[:n_filled]
    return floats
