"""Joining two data frames by the columns that they share: `merge`, and dplyr's joins."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError
from nlsgrowth.model.pools import number_rows
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Invocation
from nlsgrowth.r.script.library.binding import stacked
from nlsgrowth.r.script.library.data_frames import Columns, check_distinct, columns_of
from nlsgrowth.r.script.library.ordering import ordering, sort_key
from nlsgrowth.r.script.limits import current, reserve
from nlsgrowth.r.script.values import Vector, as_text, data_frame, texts


def _key_names(table: Vector, index: Vector) -> list[str]:
    picks = indexing.existing(index, table.size, table.names, "column")
    return [(table.names or ())[j] for j in picks]


def _shared(x: Vector, y: Vector) -> Vector:
    return texts(name for name in columns_of(x) if name in columns_of(y))


def _keys(x: Vector, y: Vector, left: list[str], right: list[str]) -> Columns:
    """Return each key, with the rows of `x` above those of `y`."""
    if len(left) != len(right):
        raise DataError("Both tables must be joined by the same number of columns.")
    pairs = zip(left, right, strict=True)
    return [(a, stacked([columns_of(x)[a], columns_of(y)[b]])) for a, b in pairs]


def _pairs(keys: Columns, n_left: int, n_right: int) -> tuple[Ints, Ints]:
    """Return the rows of each table that match, in the order of the first. NA matches NA."""
    codes = number_rows(np.zeros(n_left + n_right), *(key.data for _, key in keys))
    order = np.argsort(codes[n_left:], kind="stable")
    first, last = (
        np.searchsorted(codes[n_left:][order], codes[:n_left], side) for side in ("left", "right")
    )
    counts = last - first
    reserve(counts.sum())
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(n_left), counts), order[np.repeat(first, counts) + within]


def _with_unmatched(own: Ints, other: Ints, n: int) -> tuple[Ints, Ints]:
    """Add the rows of one table that match nothing, with row -1 of the other."""
    alone = np.setdiff1d(np.arange(n), own)
    return np.r_[own, alone], np.r_[other, np.full(len(alone), -1)]


def _joined(
    tables: tuple[Vector, Vector],
    rows: tuple[Ints, Ints],
    keys: Columns,
    right: list[str],
    suffixes: list[str],
) -> Columns:
    """Return the keys, then the other columns of each table. Names that clash get a suffix."""
    x, y = tables
    reserve(len(rows[0]) * (x.size + y.size))
    places = np.where(rows[0] < 0, x.n_rows + rows[1], rows[0])
    columns = [(name, key.take(places)) for name, key in keys]
    if not (rows[0] < 0).any():  # the keys then keep their type and their levels
        columns = [(name, columns_of(x)[name].take(rows[0])) for name, _ in keys]
    rest = (
        {name: z for name, z in x.items() if name not in dict(keys)},
        {name: z for name, z in y.items() if name not in right},
    )
    for own, others, picks, suffix in zip(
        rest, (rest[1], columns_of(x)), rows, suffixes, strict=True
    ):
        for name, z in own.items():
            columns.append((name + suffix * (name in others), indexing.take_rows(z, picks)))
    check_distinct(name for name, _ in columns)
    return columns


@builtin("merge")
def merge(
    x: Vector,
    y: Vector,
    by: Vector | None = None,
    by_x: Vector | None = None,
    by_y: Vector | None = None,
    all: bool = False,
    all_x: bool | None = None,
    all_y: bool | None = None,
    sort: bool = True,
    suffixes: list[str] | None = None,
) -> Vector:
    by = by or _shared(x, y)
    left, right = _key_names(x, by_x or by), _key_names(y, by_y or by)
    keys = _keys(x, y, left, right)
    i, j = _pairs(keys, x.n_rows, y.n_rows)
    order = np.argsort(number_rows(np.zeros(len(i)), *(z.data[i] for _, z in keys)), kind="stable")
    order = order if keys else np.lexsort((i, j))
    i, j = i[order], j[order]
    if all if all_x is None else all_x:
        i, j = _with_unmatched(i, j, x.n_rows)
    if all if all_y is None else all_y:
        j, i = _with_unmatched(j, i, y.n_rows)
    columns = _joined((x, y), (i, j), keys, right, suffixes or [".x", ".y"])
    if not (sort and keys):
        return data_frame(columns)
    sorted_by = [key for _, key in columns[: len(keys)]]
    if len(keys) > 1 and (i >= 0).all() and (j >= 0).all():  # R then sorts the keys as one text
        current().spend(len(i) / 10)
        sorted_by = [
            texts("\r".join(map(str, row)) for row in zip(*map(as_text, sorted_by), strict=True))
        ]
    table = indexing.take_rows(data_frame(columns), ordering([sort_key(z) for z in sorted_by]))
    return data_frame(table.items())


@builtin("left_join", "inner_join", "right_join", "full_join", "semi_join", "anti_join")
def join(
    call: Invocation,
    x: Vector,
    y: Vector,
    by: Vector | None = None,
    *,
    suffix: list[str] | None = None,
) -> Vector:
    kind, by = call.name.name.removesuffix("_join"), by or _shared(x, y)
    if not by.size:
        raise DataError(f"{call.name.name}() needs a column that both tables have, or by.")
    right = _key_names(y, by)
    left = _key_names(x, texts(a or b for (a, _), b in zip(by.items(), right, strict=True)))
    keys = _keys(x, y, left, right)
    i, j = _pairs(keys, x.n_rows, y.n_rows)
    if kind in ("semi", "anti"):
        kept = np.flatnonzero(np.isin(np.arange(x.n_rows), i) == (kind == "semi"))
        columns = indexing.take_rows(x, kept).items()
    else:
        if kind in ("left", "full"):
            i, j = _with_unmatched(i, j, x.n_rows)
            i, j = np.sort(i), j[np.argsort(i, kind="stable")]
        if kind in ("right", "full"):
            j, i = _with_unmatched(j, i, y.n_rows)
        columns = _joined((x, y), (i, j), keys, right, suffix or [".x", ".y"])
        others = iter(columns[len(keys) :])  # here the keys stay where they stood in x
        columns = [(n, dict(columns)[n]) if n in left else next(others) for n in x.names or ()]
        columns += others
    return replace(data_frame(columns), classes=x.classes, attributes=x.attributes)
