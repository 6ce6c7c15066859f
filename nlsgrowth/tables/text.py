"""Delimited text or a sheet's rows, to a data frame."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.tables import blocks, compiled
from nlsgrowth.tables.cells import AnyColumn, Column, usual_mark
from nlsgrowth.tables.delimited import Cursor, Row
from nlsgrowth.tables.layout import TOP, Layout
from nlsgrowth.tables.missing import Codes
from nlsgrowth.tables.rows import Lines

SAMPLE = 2**12  # bytes that show the layout and the kind of each column
SHORT = 2**16  # bytes, below which the compiled reader would save no time


class Parsed(NamedTuple):
    frame: pd.DataFrame
    lines: Lines  # each row's number in a spreadsheet
    decimal: str
    absent: tuple[str, ...]  # the spellings of a missing value that it may have
    header_line: int
    whole: bool  # whether every row below the header is a row of the table


def from_text(cursor: Cursor, decimal: str | None, codes: Codes) -> Parsed:
    rows = cursor.rows(SAMPLE)
    while not cursor.finished and (len(rows) < 2 * TOP or cursor.end < SHORT):
        rows += cursor.rows(SAMPLE)
        if sum(len(cells) for _, cells in rows) > 400 * SAMPLE:  # a few rows of a very wide table
            break
    if cursor.finished:
        return from_rows(rows, cursor.separator, decimal, codes)
    layout = Layout(rows, cursor.separator)
    first = layout.body(layout.first_rows, last=False)
    body = blocks.Body(cursor, layout, first)
    layout.finish()
    lines = body.lines()
    columns = compiled.read_columns(body, _columns(layout, first, codes), len(lines), decimal)
    return _typed(layout, columns, lines, cursor.separator, decimal)


def from_rows(rows: list[Row], separator: str, decimal: str | None, codes: Codes) -> Parsed:
    layout = Layout(rows, separator)
    body = layout.body(layout.first_rows, last=True)
    layout.finish()
    lines = np.array([line for line, _ in body])
    return _typed(layout, [*_columns(layout, body, codes)], lines, separator, decimal)


def _columns(layout: Layout, body: list[Row], codes: Codes) -> list[Column]:
    columns = []
    for i, missing in enumerate(codes.for_columns(layout.names)):
        places, distinct = pd.factorize(np.array([cells[i] for _, cells in body], dtype=object))
        # Codes in plain digits do not hide a column's type, so they can wait for `Codes.applied`.
        words = frozenset(code for code in map(str, missing) if not code.isdecimal())
        columns.append(Column(distinct.tolist(), places, words))
    return columns


def _typed(
    layout: Layout,
    columns: list[AnyColumn],
    lines: Lines,
    separator: str,
    decimal: str | None,
) -> Parsed:
    """Return the table. A column is numbers only if all of it is."""
    usual = usual_mark(columns, separator)
    absent = sorted(set[str]().union(*(column.absent for column in columns)))
    values = {}
    for heading, name in zip(layout.header, layout.names, strict=True):
        column = columns.pop(0)  # so that its cells are freed
        if heading or not column.is_blank():
            typed = column.values(name, lines, decimal, usual, separator)
            values[name] = pd.Series(typed, copy=False)
    frame, mark = pd.DataFrame(values, copy=False), decimal or usual or "."
    return Parsed(frame, lines, mark, tuple(absent), layout.header_line, layout.is_whole)
