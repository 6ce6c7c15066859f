"""R's ways to build tables, and to take parts of them and of results."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.formula.indexing import positions
from nlsgrowth.formula.nodes import Node

_FRAME_OPTIONS = ("stringsAsFactors", "check.names")  # nothing here depends on them
_OUR_NAMES = {"fitted_values": "fitted", "coefficients": "coef", "gcv_ubre": "gcv"}


def data_frame(arguments: Iterable[tuple[str, Any]]) -> pd.DataFrame:
    """Bind labelled vectors and whole tables side by side, recycling the short ones."""
    columns: list[tuple[Any, Any]] = []
    for label, value in arguments:
        if isinstance(value, Mapping | pd.DataFrame):
            columns += value.items()
        elif label not in _FRAME_OPTIONS:
            columns.append((label, value))
    names, sizes = [str(name) for name, _ in columns], {np.size(x) for _, x in columns}
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DataError(f"data.frame() is given two columns named {repeated[0]!r}.")
    if len(sizes) > 1 and any(not size or max(sizes) % size for size in sizes):
        raise DataError(f"data.frame() has columns of {listing(map(str, sorted(sizes)))} rows.")
    recycled = {}
    for name, x in zip(names, (pd.Series(x) for _, x in columns), strict=True):
        recycled[name] = x.iloc[np.resize(np.arange(len(x)), max(sizes))].reset_index(drop=True)
    frame = pd.DataFrame(recycled)
    # Columns of one table keep its labels, by which further Series are matched to them.
    indexes = [x.index for _, x in columns if isinstance(x, pd.Series) and len(x) == len(frame)]
    shared = indexes and all(index.equals(indexes[0]) for index in indexes)
    return frame.set_axis(indexes[0]) if shared else frame


def nrow(x: pd.DataFrame) -> int:
    return len(_table(x, "nrow"))


def ncol(x: pd.DataFrame) -> int:
    return _table(x, "ncol").shape[1]


def diag(x: pd.DataFrame) -> "pd.Series[float]":
    return pd.Series(np.diagonal(_table(x, "diag")), x.index[: x.shape[1]])


def part(whole: Any, name: str, node: Node) -> Any:
    """Return `whole$name`. As in R, the start of a name will do if it fits only one."""
    if keyed := isinstance(whole, Mapping | pd.DataFrame | pd.Series):
        known, wanted = list(map(str, whole.keys())), name
    else:
        wanted = name.replace(".", "_")
        known = [n for n in dir(whole) if n[0] != "_" and _is_value(type(whole), n)]
        wanted = wanted if wanted in known else _OUR_NAMES.get(wanted, wanted)
    found = [wanted] if wanted in known else [n for n in known if n.startswith(wanted)]
    if len(found) != 1:
        kind = type(whole).__name__
        raise node.span.error(f"A {kind} has no part {name!r}.{suggestion(name, known)}")
    value = whole[found[0]] if keyed else getattr(whole, found[0])
    return value() if inspect.ismethod(value) else value


def elements(given: Any, index: Any, node: Node) -> Any:
    """Return `given[index]`: a vector's elements with their names, or a table's named columns."""
    if not isinstance(given, pd.DataFrame):
        whole = pd.Series(given)
        chosen = whole.iloc[_positions(whole.index, index, node)]
        return chosen.iloc[0] if len(chosen) == 1 else chosen
    if not _is_text(index):
        raise node.span.error("Give a table's rows and columns, as in x[1, ] or x[, 1].")
    return given.iloc[:, _positions(given.columns, index, node)]


def cells(table: Any, rows: Any, columns: Any, node: Node) -> Any:
    """Return `table[rows, columns]`, where None stands for an empty index."""
    if not isinstance(table, pd.DataFrame):
        raise node.span.error(f"An index with a comma needs a table, not {type(table).__name__}.")
    i, j = _positions(table.index, rows, node), _positions(table.columns, columns, node)
    chosen = table.iloc[i, j]
    if chosen.shape[1] == 1:
        return chosen.iloc[0, 0] if len(chosen) == 1 else chosen.iloc[:, 0]
    # Our tables with named rows are matrices in R, and a matrix's row is a vector.
    return chosen.iloc[0] if len(chosen) == 1 and _is_text(table.index) else chosen


def _positions(labels: "pd.Index[Any]", index: Any, node: Node) -> Ints:
    """Return the positions among `labels` that an index picks, by name or by R's other rules."""
    if index is None:
        return np.arange(len(labels))
    if _is_text(index):
        known = list(map(str, labels))
        for name in map(str, np.ravel(index)):
            if name not in known:
                raise node.span.error(f"Nothing here is named {name!r}.{suggestion(name, known)}")
        return np.array([known.index(str(name)) for name in np.ravel(index)], dtype=np.intp)
    numbers = np.ravel(index)
    picks = positions(numbers.astype(float), len(labels), node, logical=numbers.dtype == bool)
    if (picks < 0).any():
        raise node.span.error("This index has missing values.")
    return picks


def _is_text(index: Any) -> bool:
    return np.asarray(index).dtype.kind in "UO"


def _is_value(kind: type, name: str) -> bool:
    """Whether an attribute is a part, as R sees it, rather than a method."""
    return name == "residuals" or not callable(getattr(kind, name, None))


def _table(x: Any, function: str) -> pd.DataFrame:
    if not isinstance(x, pd.DataFrame):
        raise DataError(f"{function}() needs a table, not {type(x).__name__}.")
    return x
