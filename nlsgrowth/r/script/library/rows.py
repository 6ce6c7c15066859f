"""Base R's ways to keep some rows of a data frame, and to change its columns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools
from nlsgrowth.errors import DataError, count
from nlsgrowth.r.script import indexing, replacing
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Arguments, Promise
from nlsgrowth.r.script.library.data_frames import columns_of
from nlsgrowth.r.script.library.factors import droplevels
from nlsgrowth.r.script.library.language import names_in
from nlsgrowth.r.script.library.selecting import by_position
from nlsgrowth.r.script.operators import in_one_order
from nlsgrowth.r.script.values import Vector, as_vector, describe, logicals, numbers


def holds(condition: Any, table: Vector) -> Bools:
    """Return the rows at which a condition is TRUE, and so not those at which it is NA."""
    flags = as_vector(condition)
    if flags.kind != "logical":
        raise DataError(f"A condition must be TRUE or FALSE, and this is {describe(flags)}.")
    if not table.n_rows:
        return np.zeros(0, dtype=bool)
    return np.asarray(replacing.as_column(flags, table).data == 1)


@builtin("subset")
def subset(
    x: Vector, subset: Promise | None = None, select: Promise | None = None, drop: bool = False
) -> Any:
    if not x.is_frame and len(x.dim or ()) != 2:
        if subset is None or select is not None:
            raise DataError("subset() of a vector takes a condition, and nothing else.")
        condition = in_one_order([x, as_vector(subset.force())])[1]
        return indexing.subset(x, [logicals(holds(condition, x))])
    rows: Any = indexing.ALL
    if subset is not None:
        rows = logicals(holds(subset.among(names_in(x)), x))
    columns = indexing.ALL if select is None else select.among(by_position(x))
    return indexing.subset(x, [rows, columns], drop=drop)


@builtin("Subset")
def Subset(
    x: Vector,
    subset_: Promise | None = None,
    select: Promise | None = None,
    drop: bool = False,
    resetRownames: bool = True,
) -> Any:
    """FSA's `subset`, which also drops the levels that are left unused."""
    kept = subset(x, subset_, select, drop)
    if kept.is_frame and resetRownames:
        kept = replace(kept, rows=pd.RangeIndex(kept.n_rows))
    return droplevels(kept) if kept.is_frame or kept.levels is not None else kept


@builtin("transform")
def transform(_data: Vector, dots: Arguments) -> Vector:
    """Each new column is computed from the old ones alone."""
    columns_of(table := _data)
    for label, promise in dots:
        if not label:
            raise DataError("transform() needs a name for each column, as in y = log(x).")
        table = replacing.with_part(table, label, promise.among(names_in(_data)))
    return table


@builtin("within")
def within(data: Vector, expr: Promise) -> Vector:
    """As in R, the new columns come in the reverse of the order in which they were made."""
    if data.kind != "list":
        raise DataError(f"within() needs a data frame or a list, not {describe(data)}.")
    old = names_in(data)
    frame = expr.frame.child(old)
    frame.evaluate(expr.node)
    for name in [*old, *(name for name in reversed(frame.names) if name not in old)]:
        data = replacing.with_part(data, name, frame.names.get(name))
    return data


def is_complete(x: Vector) -> Bools:
    """Return which rows of a data frame, a matrix or a vector have no missing value."""
    if x.is_frame:
        return np.asarray(np.all([np.ones(x.n_rows, bool), *map(is_complete, x.data)], axis=0))
    return np.asarray(~x.missing.reshape(x.n_rows, x.size // max(x.n_rows, 1), order="F").any(1))


@builtin("complete.cases")
def complete_cases(dots: Dots) -> Any:
    flags = [is_complete(x) for x in in_one_order([as_vector(x) for _, x in dots])]
    if len({len(one) for one in flags}) != 1:
        raise DataError("complete.cases() needs values with one number of rows.")
    return np.all(flags, axis=0)


@builtin("na.omit")
def na_omit(object: Vector) -> Any:
    if object.is_frame or len(object.dim or ()) == 2:
        return indexing.subset(object, [logicals(is_complete(object)), indexing.ALL], drop=False)
    return indexing.subset(object, [logicals(is_complete(object))])


@builtin("headtail")
def headtail(x: Vector, n: int = 3, which: Vector | None = None) -> Any:
    """FSA's first and last rows."""
    if n < 1 or not (x.is_frame or len(x.dim or ()) == 2):
        raise DataError(f"headtail() cannot take {count(n, 'row')} from {describe(x)}.")
    places = np.arange(1, x.n_rows + 1)
    rows = numbers(np.union1d(places[:n], places[-n:]))
    return indexing.subset(x, [rows, indexing.ALL if which is None else which], drop=False)
