"""`cbind` and `rbind`, for vectors, matrices and data frames."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, count, listing, warn
from nlsgrowth.formula.dates import days_of
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.combining import combine
from nlsgrowth.r.script.frames import Arguments, Invocation, Promise
from nlsgrowth.r.script.indexing import made_unique
from nlsgrowth.r.script.library.data_frames import (
    assembled,
    bare_name,
    is_numbered,
    with_factors,
    with_row_names,
    written,
)
from nlsgrowth.r.script.library.matrices import transposed
from nlsgrowth.r.script.limits import current, reserve
from nlsgrowth.r.script.operators import in_one_order
from nlsgrowth.r.script.values import (
    Names,
    Vector,
    as_factor,
    as_text,
    as_vector,
    coerced,
    data_frame,
    from_factor,
    highest,
    matrix,
    texts,
)

Parts = list[tuple[str, Vector]]


def _is_matrix(x: Vector) -> bool:
    return len(x.dim or ()) == 2


def _parts(call: Invocation, dots: Arguments, by_name: bool) -> Parts:
    """Return each argument but NULL, with its label. If `by_name`, a bare name is its own."""
    current().spend(len(dots) / 10)
    return [
        (label or bare_name(x, call) * by_name, as_vector(x.force()))
        for label, x in dots
        if x.force() is not None
    ]


@builtin("cbind", "cbind.data.frame")
def cbind(
    call: Invocation,
    dots: Arguments,
    deparse_level: bool = True,
    row_names: Promise | None = None,
    stringsAsFactors: bool = False,
) -> Vector | None:
    parts = _parts(call, dots, deparse_level)
    if call.name.name == "cbind" and not any(x.is_frame for _, x in parts):
        if row_names is not None or stringsAsFactors:
            raise DataError(
                "Of vectors cbind() makes a matrix. Use data.frame() for these options."
            )
        return _side_by_side(parts, "rows") if parts else None
    table = assembled([(label, written(x.node), x.force()) for label, x in dots])
    table = table if row_names is None else with_row_names(table, row_names.force())
    return with_factors(table) if stringsAsFactors else table


@builtin("rbind", "rbind.data.frame")
def rbind(
    call: Invocation,
    dots: Arguments,
    deparse_level: bool = True,
    make_row_names: bool = True,
    stringsAsFactors: bool = False,
) -> Vector | None:
    if stringsAsFactors:
        raise DataError("rbind() does not make factors here. Use factor() on the columns.")
    parts = _parts(call, dots, deparse_level)
    if call.name.name != "rbind" or any(x.is_frame for _, x in parts):
        return _stacked_frames(_parts(call, dots, False), make_row_names)
    turned = [(label, transposed(x) if _is_matrix(x) else x) for label, x in parts]
    return transposed(_side_by_side(turned, "columns")) if parts else None


def _side_by_side(parts: Parts, noun: str) -> Vector:
    """Return a matrix of the columns of matrices, and of vectors recycled to their height."""
    heights = {x.n_rows for _, x in parts if _is_matrix(x)}
    if len(heights) > 1:
        raise DataError(f"These matrices have {listing(map(str, sorted(heights)))} {noun}.")
    n = heights.pop() if heights else max(x.size for _, x in parts)
    parts = [(label, x) for label, x in parts if x.size or _is_matrix(x) or not n]
    reserve(sum(x.size if _is_matrix(x) else n for _, x in parts))
    values, kind = in_one_order([x for _, x in parts]), highest(x.kind for _, x in parts)
    blocks, names = [], list[str]()
    for (label, _), x in zip(parts, values, strict=True):
        data = coerced(Vector(x.data, x.kind), kind)  # as in R, a factor gives its codes
        if x.dim and _is_matrix(x):
            names += indexing.column_names(x) or ("",) * x.dim[1]
        else:
            if x.size and (n % x.size or x.size > n):
                warn(f"{count(x.size, 'value')} are reused or cut short, to fill {n:,} {noun}.")
            data = np.resize(data, n)
            names.append(label)
        blocks.append(data)
    offered = [indexing.row_names(x) for x in values if _is_matrix(x)]
    offered += [indexing.element_names(x) for x in values if x.size == n and not _is_matrix(x)]
    dimnames = next(filter(None, offered), None), tuple(names) if any(names) else None
    result = matrix(np.concatenate(blocks).reshape(n, len(names), order="F"), kind, dimnames)
    return replace(result, rows=next((x.rows for x in values if x.matched and x.size == n), None))


def stacked(pieces: Sequence[Vector]) -> Vector:
    """Return the pieces of one column, end to end. A factor gains the levels that it needs."""
    first = pieces[0]
    if any(x.dim for x in pieces):
        return transposed(_side_by_side([("", transposed(x)) for x in pieces], "columns"))
    if first.levels is not None:
        levels = dict.fromkeys(
            level for x in pieces for level in x.levels or as_text(x)[~x.missing]
        )
        joined = as_factor(texts(np.concatenate([as_text(x) for x in pieces])))
        is_ordered = all("ordered" in x.classes for x in pieces if x.levels is not None)
        return from_factor(replace(joined.with_levels(levels), ordered=is_ordered))
    if "Date" in first.classes:
        pieces = [x if x.is_numbers else Vector(days_of(as_factor(x))) for x in pieces]
    plain = [x if x.levels is None else texts(as_text(x)) for x in pieces]
    return replace(as_vector(combine([(None, x) for x in plain])), names=None)


def _as_rows(x: Vector, names: Names) -> Vector:
    """Return a data frame with these columns. Only an unnamed list or a vector goes by position."""
    if _is_matrix(x):
        x = replace(assembled([(None, "", x)]), names=indexing.column_names(x) or names)
    elif not x.is_frame:
        if len(names) % x.size or (x.kind == "list" and x.size != len(names)):
            raise DataError(f"{count(x.size, 'value')} cannot fill {count(len(names), 'column')}.")
        values = [as_vector(y) for y in x.elements()] * (len(names) // x.size)
        own = x.names if x.kind == "list" and x.names else names
        x = assembled([(name, name, y.like(y.data)) for name, y in zip(own, values, strict=True)])
    if x.names == names:
        return x
    if x.size != len(names) or set(x.names or ()) != set(names):
        raise DataError(
            f"rbind() needs the same columns in each part, not {listing(names)} in one and"
            f" {listing(x.names or ())} in another."
        )
    return as_vector(indexing.subset(x, [texts(names)]))


def _stacked_frames(parts: Parts, named_rows: bool) -> Vector:
    parts = [(label, x) for label, x in parts if x.size]
    if not parts:
        return data_frame([])
    parts = [(label, x) for label, x in parts if x.n_rows] or parts[:1]
    first = next((x for _, x in parts if x.is_frame), parts[0][1])
    names = indexing.column_names(first) or first.names
    if not names:
        raise DataError("rbind() finds no names for the columns. Give the row as a data frame.")
    tables = [(label, _as_rows(x, names)) for label, x in parts]
    reserve(sum(x.weight for _, x in tables))
    current().spend(len(tables) * len(names) / 10)
    columns = [(name, stacked([x.data[j] for _, x in tables])) for j, name in enumerate(names)]
    is_named = named_rows and "tbl" not in first.classes
    table = data_frame(columns, _row_labels(tables) if is_named else None)
    return (
        replace(table, classes=first.classes, attributes=first.attributes)
        if first.is_frame
        else table
    )


def _row_labels(tables: Parts) -> "pd.Index[Any] | None":
    """Rows are numbered on until a part has names for them. Names that repeat get a digit more."""
    if all(not label and is_numbered(x) for label, x in tables):
        return None
    labels, is_counting = list[str](), True
    for label, x in tables:
        own = indexing.row_names(x) or ()
        is_counting = is_counting and not label and is_numbered(x)
        if label:
            labels += [f"{label}.{name}" for name in own] if len(own) > 1 else [label]
        elif is_counting:
            labels += map(str, range(len(labels) + 1, len(labels) + len(own) + 1))
        else:
            labels += own
    rows = pd.Index(made_unique(labels, ""))
    return rows.astype(int) - 1 if all(re.fullmatch(r"[1-9]\d{0,15}", x) for x in rows) else rows
