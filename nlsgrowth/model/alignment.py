"""Values that carry row labels, matched to the rows of a table."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.formula.nodes import Call, Chain, Column, Index, Name, Node
from nlsgrowth.formula.vectors import FACTOR_MAKERS, SUMMARIES

_OF_WHOLE_VECTORS = {*SUMMARIES, "c", "rep", "seq", "length"}


def aligned(
    name: str, values: Any, index: "pd.Index[Any] | None", *, allow_gaps: bool = False
) -> Any:
    """Return a pandas Series in the order of `index`, and anything else as it is.

    `index` is None if the rows have no labels. Where the match is in doubt, it is refused.
    """
    if not isinstance(values, pd.Series) or (index is not None and values.index.equals(index)):
        return values
    own = values.index
    if index is None:
        if own.is_monotonic_increasing:
            return values
        fault = "its index is out of order, and the data have no index"
    elif own.nlevels != index.nlevels:
        fault = f"its index has {count(own.nlevels, 'level')}, and the data's has {index.nlevels}"
    elif not own.is_unique:
        fault = "its index repeats labels, and is not the same as the data's"
    elif not index.is_unique:
        fault = "the data's index repeats labels, and is not the same as its own"
    elif len(absent := index[~index.isin(own)]) and not (allow_gaps and own.isin(index).all()):
        fault = (
            f"its index lacks {count(len(absent), 'label')} of the data's:"
            f" {listing(map(repr, absent[:5].tolist()), total=len(absent))}"
        )
    elif len(own) > len(index) and index.equals(pd.RangeIndex(len(index))):
        # Rows that were filtered and numbered afresh would get the values of other rows.
        fault = (
            f"it has {len(own):,} values for {count(len(index), 'row')}, whose index may have been"
            " reset. If it was not, choose the values with .loc[data.index]"
        )
    else:
        return values.reindex(index)
    raise DataError(
        f"{name} cannot be matched to the rows: {fault}. To go by position, pass its .to_numpy()."
    )


def in_one_order(vectors: Mapping[str, Any]) -> dict[str, Any]:
    """Return the vectors, with Series that have the same labels in the order of the first one."""
    indexes = [x.index for x in vectors.values() if isinstance(x, pd.Series)]
    ordered = dict(vectors)
    for name, x in vectors.items():
        if first := [index for index in indexes if has_labels(x, index)]:
            ordered[name] = aligned(name, x, first[0])
    return ordered


def has_labels(values: Any, index: "pd.Index[Any]") -> bool:
    """Whether `values` is a Series with just the labels of `index`, in any order."""
    if not isinstance(values, pd.Series) or len(values) != len(index):
        return False
    own = values.index
    if own.nlevels != index.nlevels:
        return False
    return own.equals(index) or bool(own.isin(index).all() and index.isin(own).all())


def used_by_row(tree: Node, functions: Collection[str] = ()) -> Iterator[str]:
    """Yield the names that need a value in each row: `x` in `a*x`, but not in `x[sex]`, `mean(x)`
    or a call of one of `functions`.
    """
    below = tree.children
    match tree:
        case Name() | Column():
            yield tree.name
        case Index():
            below = (tree.index,)
        case Chain():
            below = (tree.first, *(x for operator, x in tree.rest if operator != "%in%"))
        case Call(function=Name(name=name)) if name in _OF_WHOLE_VECTORS or name in functions:
            below = ()
        case Call(function=Name(name=name)) if name in FACTOR_MAKERS and name != "interaction":
            below = below[:1]  # the rest are levels or breaks
    for node in below:
        yield from used_by_row(node, functions)


def from_polars(given: Any) -> Any:
    """Return a polars frame as a pandas one, and a polars Series as an array, without labels."""
    if not type(given).__module__.startswith("polars"):
        return given
    if hasattr(given, "lazy"):
        return pd.DataFrame({x.name: from_polars(x) for x in given.lazy().collect().iter_columns()})
    if type(given).__name__ != "Series":
        return given
    if type(given.dtype).__name__ == "Enum":
        return pd.Categorical(given.to_list(), list(given.dtype.categories))
    if type(given.dtype).__name__ == "Boolean" and given.null_count():
        return pd.array(given.to_list(), dtype="boolean")
    return np.asarray(given.to_numpy())
