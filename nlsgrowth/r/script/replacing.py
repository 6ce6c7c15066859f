"""R's `x[i] <- value` and its fellows. Each returns a changed copy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints, cycled
from nlsgrowth.errors import DataError, count, listing, warn
from nlsgrowth.formula.dates import days_of
from nlsgrowth.r.script.indexing import (
    ALL,
    column_names,
    element_names,
    flat_positions,
    positions,
    row_names,
    subset,
    take_rows,
)
from nlsgrowth.r.script.limits import reserve
from nlsgrowth.r.script.operators import in_one_order
from nlsgrowth.r.script.values import (
    Names,
    Vector,
    as_factor,
    as_text,
    as_vector,
    blank,
    coerced,
    data_frame,
    describe,
    highest,
    listed,
    logicals,
    texts,
)


def with_subset(whole: Any, indexes: Sequence[Any], value: Any) -> Vector:
    """Return what `whole[indexes] <- value` leaves."""
    x, indexes = as_vector(whole), indexes or [ALL]
    if x.is_frame and len(indexes) <= 2:
        if isinstance(flags := indexes[0], Vector) and flags.dim == (x.n_rows, x.size):
            each = zip(x.items(), flags.as_matrix().T, strict=True)
            changed = (
                (name, with_subset(y, [logicals(own)], value) if (own == 1).any() else y)
                for (name, y), own in each
            )
            return _with_columns(x, list(changed))
        return _with_cells(x, indexes[0] if indexes[1:] else ALL, indexes[-1], value)
    if len(indexes) > 1:
        if len(indexes) != len(x.dim or ()):
            raise DataError(f"An index with a comma needs a table or a matrix, not {describe(x)}.")
        places = replace(x, data=np.arange(x.size, dtype=float), kind="double")
        picks, added = as_vector(subset(places, indexes)).data.astype(np.intp), tuple[str, ...]()
    else:
        picks, added = _positions_and_new_names(x, indexes[0])
    if value is None and x.kind == "list":
        return x.take(np.setdiff1d(np.arange(x.size), picks))
    new = (
        listed([value]) if x.kind == "list" and not isinstance(value, Vector) else as_vector(value)
    )
    return _put(x, picks, new, added)


def with_element(whole: Any, indexes: Sequence[Any], value: Any) -> Vector:
    """Return what `whole[[indexes]] <- value` leaves."""
    x = as_vector(whole)
    if not indexes or any(index is ALL or as_vector(index).size != 1 for index in indexes):
        raise DataError("[[ ]] takes one position or one name. For several, write [ ].")
    is_single = isinstance(value, Vector) and value.size == 1 and value.kind != "list"
    if len(indexes) > 1 or (x.kind != "list" and is_single and whole is not None):
        return with_subset(x, indexes, value)
    if x.kind != "list" and x.size:
        raise DataError(f"An element of a vector holds one value, not {describe(value)}.")
    x = x if x.kind == "list" else listed([])
    return with_subset(x, indexes, None if value is None else listed([value]))


def with_part(whole: Any, name: str, value: Any) -> Vector:
    """Return what `whole$name <- value` leaves."""
    if not isinstance(whole, Vector | None):
        raise DataError(
            f"This is {describe(whole)}, whose parts cannot be changed. Use a new name."
        )
    x = as_vector(whole)
    if labels := (column_names(x) if x.dim else None):  # our results' tables are matrices
        rows = pd.Index(row_names(x) or ()) if row_names(x) else x.rows
        x = data_frame(zip(labels, (Vector(y, x.kind) for y in x.as_matrix().T), strict=True), rows)
    elif x.kind != "list":
        x = listed(x.elements(), x.names)
    return with_element(x, [texts([name])], value)


def _positions_and_new_names(x: Vector, index: Any) -> tuple[Ints, Names]:
    if index is ALL or as_vector(index).kind != "character":
        return flat_positions(x, index), ()
    return _by_name(index, element_names(x) or ("",) * x.size)


def _by_name(index: Vector, names: Names) -> tuple[Ints, Names]:
    """Return the positions of some names, of which those that are new go at the end."""
    known = set(names)
    added = tuple(dict.fromkeys(str(name) for name in index.data if name not in known))
    return positions(index, len(names) + len(added), (*names, *added)), added


def _put(x: Vector, picks: Ints, new: Vector, added: Names = ()) -> Vector:
    """Return `x` with `new` at some positions. It grows to hold them, and its kind may rise."""
    if (picks < 0).any():
        if new.size > 1:
            raise DataError("This index has missing values, so only one value can be assigned.")
        picks = picks[picks >= 0]
    if picks.size and (not new.size or picks.size % new.size):
        raise DataError(f"{count(new.size, 'value')} cannot fill {count(picks.size, 'place')}.")
    if x.levels is not None:
        codes = as_factor(texts(as_text(new))).with_levels(x.levels)
        if unknown := sorted(set(as_text(new)[codes.missing & ~new.missing])):
            warn(f"The factor has no level {listing(map(repr, unknown))}, so NA is assigned.")
        new = Vector(codes.ranks(), "integer")
    elif "Date" in x.classes and new.kind == "character":
        new = Vector(days_of(as_factor(new)))
    elif new.levels is not None and x.kind != "list":
        new = Vector(new.data, new.kind)  # as in R, a factor gives its codes
    kind, extra = highest([x.kind, new.kind]), picks.max(initial=-1) + 1 - x.size
    data = np.array(
        x.data if x.is_numbers == new.is_numbers and kind != "list" else coerced(x, kind)
    )
    if extra > 0:
        data = np.concatenate([data, blank(kind, extra)])
        names = element_names(x) or (("",) * x.size if added else None)
        x = x.like(x.data, None if names is None else (*names, *(added or ("",) * extra)))
    values = new.data if kind not in ("character", "list") else coerced(new, kind)
    if picks.size:
        data[picks] = values if len(values) in (1, len(picks)) else cycled(values, len(picks))
    return replace(x, data=data, kind=kind)


def _with_cells(table: Vector, rows: Any, columns: Any, value: Any) -> Vector:
    """Return what `table[rows, columns] <- value` leaves. It may add rows and columns."""
    picks, added = _positions_and_new_names(table, columns)
    if value is None:
        return _with_columns(table, [x for i, x in enumerate(table.items()) if i not in picks])
    if (picks < 0).any() or picks.max(initial=0) > table.size + len(picks) - 1:
        raise DataError("This index has missing values, or would leave a gap among the columns.")
    new = as_vector(value)
    if rows is ALL and not table.size:  # the first column settles the number of rows
        table = data_frame(
            [], pd.RangeIndex(as_vector(new.data[0]).n_rows if new.kind == "list" else new.size)
        )
    table, chosen = _with_rows_for(table, rows)
    parts = _for_each_column(new, len(chosen), len(picks))
    labels, items = iter(added), table.items()
    for place, own in zip(picks.tolist(), parts, strict=True):
        if place >= len(items):
            empty = Vector(blank("logical", table.n_rows), "logical")
            items.append(
                (
                    next(labels, f"V{place + 1}"),
                    own.like(blank(own.kind, table.n_rows)) if own.classes else empty,
                )
            )
        name, old = items[place]
        items[place] = name, (as_column(own, table) if rows is ALL else _put(old, chosen, own))
    return _with_columns(table, items)


def _with_rows_for(table: Vector, index: Any) -> tuple[Vector, Ints]:
    """Return the table, with rows of NAs added if the index needs them, and the rows it picks."""
    n, added = table.n_rows, tuple[str, ...]()
    if isinstance(index, Vector) and index.kind == "character":
        picks, added = _by_name(index, row_names(table) or ())
    else:
        picks = positions(index, n, None)
    total = max(n, picks.max(initial=-1) + 1)
    if total > n:
        reserve(total)
        longer = take_rows(table, np.where(np.arange(total) < n, np.arange(total), -1))
        assert table.rows is not None
        if added or table.rows.dtype.kind not in "iu":
            labels = [*(row_names(table) or ()), *(added or map(str, range(n + 1, total + 1)))]
            return replace(longer, rows=pd.Index(labels)), picks
        table = replace(longer, rows=table.rows.append(pd.RangeIndex(n, total)))
    return table, picks


def _for_each_column(value: Vector, n_rows: int, n_columns: int) -> list[Vector]:
    if value.kind == "list":
        if not value.size or n_columns % value.size:
            raise DataError(
                f"{count(value.size, 'value')} cannot fill {count(n_columns, 'column')}."
            )
        return [as_vector(value.data[j % value.size]) for j in range(n_columns)]
    if n_columns == 1:
        return [value]
    if n_rows * n_columns and (not value.size or (n_rows * n_columns) % value.size):
        raise DataError(
            f"{count(value.size, 'value')} cannot fill {count(n_rows * n_columns, 'cell')}."
        )
    places = np.arange(n_rows * n_columns).reshape(n_columns, n_rows) % max(value.size, 1)
    return [value.take(own) for own in places]


def as_column(value: Vector, table: Vector) -> Vector:
    """Return a value with one element for each row of a table, recycling a short one."""
    n, own = table.n_rows, value.n_rows
    if value.is_frame and value.size == 1:
        value = value.data[0]
    if value.dim and (len(value.dim) == 1 or value.dim[1] == 1):
        value = value.like(value.data)
    if own == n:
        return in_one_order([table, value])[1] if value.matched else value
    if not own or (n % own) or (own > n and own > 1):
        raise DataError(f"This has {count(own, 'value')}, but the table has {count(n, 'row')}.")
    return take_rows(value, np.arange(n) % own)


def _with_columns(table: Vector, columns: Sequence[tuple[str, Vector]]) -> Vector:
    changed = data_frame(columns, table.rows)
    return replace(changed, classes=table.classes, attributes=table.attributes)
