"""The columns of a long text file, read by pandas' compiled reader.

The first rows show which columns hold numbers, and those are read as numbers. Any other column, and
any that turns out to hold something else further down, is read as text and left to `cells`. So a
long file gives the table that the rules for a short one would give.
"""

import io
import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.tables import memory
from nlsgrowth.tables.blocks import BLOCK, Block, Body
from nlsgrowth.tables.cells import (
    MISSING,
    AnyColumn,
    Column,
    Labels,
    Numbers,
    all_clean,
    has_odd_characters,
    long_column,
    usual_mark,
)

_CHUNK = 2**19  # cells
_FEWEST_ROWS = 400  # in a chunk, since each column of it has a cost
_MOST_THREADS = 4
_RARE_SPACES = b"\t\v\f\x1c\x1d\x1e\x1f"
_IS_RECENT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
#: Before pandas 3.1, the last digit of a number could be wrong unless this was asked for.
_EXACT: dict[str, Any] = {} if _IS_RECENT else {"float_precision": "round_trip"}

Chunk = dict[int, Any]  # some rows of each column: an array of numbers or a series of text


def read_columns(
    body: Body, sample: Sequence[Column], n_rows: int, decimal: str | None
) -> list[AnyColumn]:
    """Return every column in full, given the `sample` of each that the first rows hold."""
    mark = decimal or usual_mark(sample, body.separator) or "."
    numeric = {i for i, column in enumerate(sample) if column.is_plain_numbers(mark)}
    reader = _Reader(body, sample, n_rows, mark)
    every = set(range(len(sample)))
    columns = reader.read(numeric, every - numeric)
    columns |= reader.read(set(), every - columns.keys())
    if not decimal and usual_mark(columns.values(), body.separator) != mark:
        # Nothing settles the mark, and a number such as 1.234 may be hidden in these.
        doubtful = {i for i, x in columns.items() if isinstance(x, Numbers) and x.is_doubtful()}
        columns |= reader.read(set(), doubtful)
    return [columns[i] for i in range(len(sample))]


class _Reader:
    def __init__(self, body: Body, sample: Sequence[Column], n_rows: int, mark: str) -> None:
        self._body, self._sample, self._n_rows, self._mark = body, sample, n_rows, mark
        self._absent = {"", "NA"}.union(*(column.absent for column in sample))
        # Columns of words with no gap so far. pandas can watch these for every spelling of one,
        # which saves a search, but it would not say which spelling it had met.
        self._gapless = {
            i for i, x in enumerate(sample) if x.is_words() and not (x.absent or x.missing)
        }

    def read(self, numeric: set[int], text: set[int]) -> dict[int, AnyColumn]:
        """Read some columns, and return all but those that were wrongly taken for numbers."""
        if not numeric and not text:
            return {}
        numbers = {i: np.empty(self._n_rows, dtype=np.int64) for i in numeric}
        pieces: dict[int, list[pd.Series[str]]] = {i: [] for i in text}
        groups, start = self._groups(), 0
        chunks = _in_turn(partial(self._chunk, numeric, text), groups)
        for group, chunk in zip(groups, chunks, strict=True):
            rows = slice(start, start + sum(len(block.lines) for block in group))
            for i in list(numbers):
                if not _are_plain(values := chunk[i]):
                    del numbers[i]
                    continue
                if values.dtype.kind == "f" and numbers[i].dtype.kind == "i":
                    numbers[i] = _as_floats(numbers[i], start)
                numbers[i][rows] = values
            for i in text:
                pieces[i].append(chunk[i])
            start = rows.stop
        read: dict[int, AnyColumn] = {}
        for i, values in numbers.items():
            read[i] = Numbers(values, self._sample[i].marks, self._absent)
        for i in text:
            cells = pd.concat(pieces.pop(i), ignore_index=True)
            if i in self._gapless:
                read[i] = Labels(cells, set())
            else:
                read[i] = long_column(cells, self._sample[i], self._taken_for_missing(i))
        return read

    def _taken_for_missing(self, i: int) -> set[str]:
        """Return what pandas may turn into a missing value in a column of text."""
        # A column with no heading is dropped if it is empty, but not if it holds "NA".
        return {""} if self._sample[i].is_blank() else self._absent

    def _groups(self) -> list[list[Block]]:
        most = max(_CHUNK // self._body.width, _FEWEST_ROWS)
        groups: list[list[Block]] = []
        n_rows = most
        for block in self._body.blocks:
            if n_rows >= most:
                groups.append([])
                n_rows = 0
            groups[-1].append(block)
            n_rows += len(block.lines)
        return groups

    def _chunk(self, numeric: set[int], text: set[int], blocks: list[Block]) -> Chunk:
        width, separator = self._body.width, self._body.separator
        # A made-up first row gives pandas the width, and keeps it from taking text for numbers.
        first = separator.join("x" if i in text else "0" for i in range(width)) + "\n"
        data = b"".join([first.encode(), *(block.text for block in blocks)])
        is_quoted = b'"' in data
        if is_quoted and b"\r" in data:  # a cell may have several lines
            data = data.replace(b"\r", b"")
        is_padded = _is_padded(data, separator)
        is_odd = bool(text) and has_odd_characters(data)
        if is_quoted or is_padded or is_odd:  # a gap may show only once the cells are clean
            self._gapless.clear()
        gapless = text & self._gapless.copy()  # other threads change it
        absent = {i: [*self._absent, *self._sample[i].missing] for i in numeric}
        absent |= {i: [*(MISSING if i in gapless else self._taken_for_missing(i))] for i in text}
        frame = self._parsed(data, absent, is_padded)
        assert len(frame) == 1 + sum(len(block.lines) for block in blocks)
        if with_gaps := {i for i in gapless if frame[i].hasnans}:
            self._gapless.difference_update(with_gaps)
            return self._chunk(numeric, text, blocks)
        chunk: Chunk = {i: frame[i].to_numpy()[1:] for i in numeric}
        for i in text:
            cells = frame[i].iloc[1:]
            if is_odd:
                cells = all_clean(cells)
            elif is_padded or is_quoted:
                cells = cells.str.strip()
            chunk[i] = cells
        return chunk

    def _parsed(self, data: bytes, absent: Any, is_padded: bool) -> pd.DataFrame:
        """Read the columns for which `absent` gives the spellings of a missing value."""
        separator = self._body.separator
        frame: pd.DataFrame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            index_col=False,
            usecols=sorted(absent),
            decimal=self._mark,
            na_values=absent,
            keep_default_na=False,
            skipinitialspace=is_padded,
            engine="c",
            low_memory=False,
            **_EXACT,
        )
        return frame


def _in_turn(read: Callable[[list[Block]], Chunk], groups: list[list[Block]]) -> Iterator[Chunk]:
    """Yield each group's chunk, while other threads read the next few."""
    n_threads = min(os.cpu_count() or 1, _MOST_THREADS, len(groups))
    # Each thread reserves address space, of which a capped process has none to spare.
    if n_threads == 1 or not _IS_RECENT or math.isfinite(memory.address_space()):
        yield from map(read, groups)
        return
    with ThreadPoolExecutor(n_threads) as pool:
        waiting: deque[Future[Chunk]] = deque()
        for group in groups:
            waiting.append(pool.submit(read, group))
            if len(waiting) > n_threads:
                yield waiting.popleft().result()
        for future in waiting:
            yield future.result()


def _is_padded(data: bytes, separator: str) -> bool:
    """Whether a cell that is not quoted may begin or end with white space."""
    if separator == " " or any(x in data for x in _RARE_SPACES if x != ord(separator)):
        return True
    if b" " not in data:
        return False
    for start in range(0, len(data), BLOCK):  # in pieces that stay in the processor's cache
        text = np.frombuffer(data, dtype=np.uint8)[start : start + BLOCK + 1]
        is_space, is_edge = text == ord(" "), (text == ord(separator)) | (text < ord(" "))
        if (is_space[1:] & is_edge[:-1]).any() or (is_space[:-1] & is_edge[1:]).any():
            return True
    return False


def _are_plain(values: Any) -> bool:
    """Whether pandas found only numbers, and none that `cells` might take for text."""
    return values.dtype.kind in "if" and not ((values >= 1e15) | (values <= -1e14)).any()


def _as_floats(whole_numbers: Any, n_filled: int) -> Any:
    """Convert the first numbers where they lie, so that the column is not held twice."""
    floats = whole_numbers.view(float)
    for start in range(0, n_filled, _CHUNK):
        part = slice(start, min(start + _CHUNK, n_filled))
        floats[part] = whole_numbers[part].astype(float)
    return floats
