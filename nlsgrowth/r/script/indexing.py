"""R's `x[i]`, `x[i, j]`, `x[[i]]` and `x$name`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, count, suggestion
from nlsgrowth.formula.indexing import any_positions
from nlsgrowth.r.script.limits import reserve
from nlsgrowth.r.script.operators import matches
from nlsgrowth.r.script.values import Names, Vector, as_vector, data_frame, describe, listed, texts

#: Stands for an index that is left out, as the first is in `x[, 1]`.
ALL = slice(None)


def positions(index: Any, size: int, names: Names | None) -> Ints:
    """Return the positions, from 0, that an index asks for. They may lie past the end.

    A missing index, or a name that is not there, gives -1. A factor goes by its codes.
    """
    if index is ALL:
        return np.arange(size)
    given = as_vector(index)
    if given.kind == "list":
        raise DataError(
            f"An index must be numbers, names or TRUE and FALSE, not {describe(given)}."
        )
    if given.kind == "character":
        if given.size == 1:
            return np.array(
                [names.index(given.data[0]) if given.data[0] in (names or ()) and names else -1]
            )
        return matches(given, texts(names or ()))
    return any_positions(given.data, size, logical=given.kind == "logical")


def existing(index: Any, size: int, names: Names | None, noun: str = "element") -> Ints:
    """Return the positions that an index asks for, all of which must exist."""
    picks = positions(index, size, names)
    if picks.size and picks.max() >= size:
        raise DataError(f"This asks for {noun} {picks.max() + 1:,}, of {count(size, noun)}.")
    if picks.size and picks.min() < 0 and as_vector(index).kind == "character":
        name = as_vector(index).data[picks.argmin()]
        raise DataError(f"No {noun} is named {name!r}.{suggestion(str(name), names or ())}")
    return picks


def made_unique(names: Sequence[str], separator: str = ".") -> Names:
    """Return the names, with a number after each that repeats an earlier one."""
    taken, numbers, result = set(names), dict[str, int](), []
    for name in names:
        new = name
        while name in numbers and new in taken:
            numbers[name] += 1
            new = f"{name}{separator}{numbers[name]}"
        numbers.setdefault(name, 0)
        taken.add(new)
        result.append(new)
    return tuple(result)


def row_names(x: Vector) -> Names | None:
    """Return the names of the rows. A data frame's numbered rows count from 1, as in R."""
    if not x.is_frame or x.rows is None:
        return x.dimnames[0] if x.dimnames else None
    names = tuple(map(str, x.rows + 1 if x.rows.dtype.kind in "iu" else x.rows))
    return names if x.rows.is_unique else made_unique(names)


def column_names(x: Vector) -> Names | None:
    return x.names if x.is_frame else x.dimnames[1] if x.dimnames and x.dimnames[1:] else None


def element_names(x: Vector) -> Names | None:
    """Return `names(x)`. A table of one dimension has its names there."""
    return x.dimnames[0] if x.dimnames and len(x.dimnames) == 1 else x.names


def subset(whole: Any, indexes: Sequence[Any], *, drop: bool = True) -> Vector | None:
    """Return `whole[indexes]`."""
    if whole is None or not indexes:
        return None if whole is None else as_vector(whole)
    x = as_vector(whole)
    if len(indexes) == 1:
        return _columns_of(x, indexes[0]) if x.is_frame else _elements_of(x, indexes[0])
    if x.is_frame and len(indexes) == 2:
        table = take_rows(_columns_of(x, indexes[1]), frame_rows(x, indexes[0]))
        return column(table, 0) if drop and table.size == 1 and "tbl_df" not in x.classes else table
    if len(indexes) != len(x.dim or ()):
        raise DataError(f"An index with a comma needs a table or a matrix, not {describe(x)}.")
    return _cells_of(x, indexes, drop)


def flat_positions(x: Vector, index: Any) -> Ints:
    """Return the positions for a single index, which for a matrix may be pairs of numbers."""
    is_pairs = isinstance(index, Vector) and index.dim and index.kind in ("integer", "double")
    if is_pairs and x.dim and index.dim[1:] == (len(x.dim),) and len(x.dim) > 1:
        pairs = tuple(index.as_matrix().T.astype(np.intp) - 1)
        return np.asarray(np.ravel_multi_index(pairs, x.dim, order="F"))
    return positions(index, x.size, element_names(x))


def _elements_of(x: Vector, index: Any) -> Vector:
    if isinstance(index, Vector) and index.kind == "character" and index.size == 1:
        existing(index, x.size, element_names(x))  # R's NA would hide a misspelt name
    picks = flat_positions(x, index)
    reserve(len(picks))
    picks = np.where(picks < x.size, picks, -1)
    taken = (replace(x, names=element_names(x)) if x.dimnames else x).take(picks)
    if x.rows is not None and not x.dim and len(picks) > 1 and picks.min() >= 0:
        taken.rows, taken.picked = x.rows[picks], True
    if x.classes == ("table",) and len(x.dim or ()) == 1 and len(picks) > 1:
        return replace(x, data=taken.data, dim=(taken.size,), dimnames=(taken.names,))
    return taken


def _cells_of(x: Vector, indexes: Sequence[Any], drop: bool) -> Vector:
    assert x.dim
    labels = x.dimnames or (None,) * len(x.dim)
    nouns = ["row", "column", *["layer"] * len(x.dim)]
    picks = [existing(*each) for each in zip(indexes, x.dim, labels, nouns, strict=False)]
    if any((one < 0).any() for one in picks):
        raise DataError("This index has missing values.")
    reserve(float(np.prod([float(len(one)) for one in picks])))
    cells = x.data.reshape(x.dim, order="F")[np.ix_(*picks)]
    names = [own and tuple(own[i] for i in one) for own, one in zip(labels, picks, strict=True)]
    kept = [axis for axis, size in enumerate(cells.shape) if size != 1 or not drop]
    result = Vector(cells.ravel(order="F"), x.kind)
    if kept and kept[0] == 0 and x.rows is not None:
        result.rows = x.rows[picks[0]]
    if len(kept) > 1:
        result.dim, result.classes = tuple(cells.shape[axis] for axis in kept), x.classes
        result.dimnames = tuple(names[axis] or None for axis in kept) if x.dimnames else None
        result.attributes = (
            x.attributes if "table" in x.classes and len(kept) == len(x.dim) else None
        )
    elif kept:
        result.names = names[kept[0]] or None
    elif sum(map(bool, names)) == 1:
        result.names = next(filter(None, names))
    return result


def _columns_of(table: Vector, index: Any) -> Vector:
    if isinstance(index, Vector) and index.dim and len(index.dim) == 2:
        raise DataError("To pick a data frame's cells by a matrix, use as.matrix() on it first.")
    picks = existing(index, table.size, table.names, "column")
    if (picks < 0).any():
        raise DataError("This index has missing values.")
    names = tuple((table.names or ())[i] for i in picks)
    return replace(table, data=table.data[picks], names=names)


def frame_rows(table: Vector, index: Any) -> Ints:
    """Return the rows of a data frame that an index picks. A missing one is -1."""
    if isinstance(index, Vector) and index.kind == "character":
        return existing(index, table.n_rows, row_names(table), "row")
    picks = positions(index, table.n_rows, None)
    return np.where(picks < table.n_rows, picks, -1)


def take_rows(x: Vector, picks: Ints) -> Vector:
    """Return some rows of a data frame, a matrix or a vector. Row -1 is a row of NAs."""
    if x.is_frame and x.rows is not None:
        reserve(len(picks) * x.size)
        rows = x.rows[picks] if len(x.rows) else pd.RangeIndex(len(picks))
        table = data_frame(((name, take_rows(y, picks)) for name, y in x.items()), rows)
        return replace(table, classes=x.classes, attributes=x.attributes)
    if not x.dim or len(x.dim) != 2:
        return x.take(picks)
    flat = np.where(picks < 0, -1, picks + x.dim[0] * np.arange(x.dim[1])[:, None]).ravel()
    names = row_names(x)
    dimnames = (names and tuple(names[i] for i in picks), column_names(x)) if x.dimnames else None
    return replace(x.take(flat), dim=(len(picks), x.dim[1]), dimnames=dimnames)


def column(table: Vector, place: int) -> Any:
    """Return an element of a list. A data frame's column takes the labels of the rows along."""
    value = table.data[place]
    return replace(value, rows=table.rows) if table.is_frame and value.kind != "list" else value


def element(whole: Any, indexes: Sequence[Any]) -> Any:
    """Return `whole[[indexes]]`."""
    if whole is None:
        return None
    x = as_vector(whole)
    if any(index is ALL or as_vector(index).size != 1 for index in indexes) or not indexes:
        raise DataError("[[ ]] takes one position or one name. For several, write [ ].")
    if len(indexes) > 1:
        return as_vector(subset(x, indexes)).elements()[0]
    index, names = as_vector(indexes[0]), element_names(x)
    if index.kind == "character" and x.dim and index.data[0] in (column_names(x) or ()):
        return subset(x, [ALL, index])
    if index.kind == "character" and x.kind == "list" and not x.is_frame:
        return part(x, index.data[0]) if index.data[0] in (names or ()) else None
    picks = existing(index, x.size, names, "column" if x.is_frame else "element")
    if len(picks) != 1 or picks[0] < 0:
        raise DataError("This index does not pick one element. Indexes count from 1.")
    return column(x, picks[0]) if x.kind == "list" else x.like(x.data[picks])


def completed(name: str, known: Sequence[str]) -> str | None:
    """Return the name that `$` means. As in R, its start will do if it fits only one."""
    found = [name] if name in known else [other for other in known if other.startswith(name)]
    return found[0] if len(found) == 1 else None


def part(x: Vector, name: str) -> Any:
    """Return `x$name`. Only a plain list gives NULL for a part that it lacks."""
    known = (column_names(x) if x.dim and x.dim[1:] else element_names(x)) or ()
    if (found := completed(name, known)) is None:
        if x.kind == "list" and not x.is_frame:
            return None
        raise DataError(f"This is {describe(x)} with no part {name!r}.{suggestion(name, known)}")
    if x.kind == "list":
        return column(x, known.index(found))
    return element(x, [texts([found])])


def as_list(x: Vector) -> Vector:
    """Return the elements of a vector, or the columns of a data frame, as a plain list."""
    return listed(x.elements(), element_names(x))
