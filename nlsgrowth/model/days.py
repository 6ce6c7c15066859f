"""Columns of dates in a formula. They are refused, except where it turns them into numbers."""

from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.formula.dates import EPOCH
from nlsgrowth.formula.nodes import Call, Column, Name, Node, once_for_each_tree
from nlsgrowth.formula.vectors import FACTOR_MAKERS
from nlsgrowth.tables.dates import R_UNITS

_CONVERSIONS = ("as.numeric", "as.double", "as.integer", "difftime")
_YEAR_FIRST = r"\d{4}-\d\d-\d\d"


def counted_in_days(*trees: Node) -> set[str]:
    """Return the names that stand only inside calls such as `as.numeric(back - out)`."""
    inside, outside = set[str](), set[str]()
    for converted, plain in map(_by_conversion, trees):
        inside |= converted
        outside |= plain
    return inside - outside


@once_for_each_tree
def _by_conversion(tree: Node) -> tuple[frozenset[str], frozenset[str]]:
    """Return the names that stand inside such calls, and those that stand outside them."""
    inside, outside = set[str](), set[str]()
    pending = [(tree, False)]
    while pending:
        node, converted = pending.pop()
        if isinstance(node, Name | Column):
            (inside if converted else outside).add(node.name)
        if isinstance(node, Call):
            name = node.function.name
            if name == "as.Date":  # given a format, it reads the text itself
                converted = len(node.arguments) == 1
            else:
                converted = name in _CONVERSIONS or (converted and name not in FACTOR_MAKERS)
        pending += [(child, converted) for child in node.children]
    return frozenset(inside), frozenset(outside)


def in_days(values: Any) -> Any:
    """Return dates as days since 1970, and durations as days. Other values stay as they are."""
    if np.ndim(values) != 1 or getattr(getattr(values, "dtype", None), "kind", "O") in "fiub":
        return values
    series = pd.Series(values)
    kind = pd.api.types.infer_dtype(series, skipna=True)
    if kind.startswith("timedelta") and series.name not in series.attrs.get(R_UNITS, {}):
        return pd.to_timedelta(series) / pd.Timedelta(days=1)
    is_iso = kind == "string" and series.dropna().str.fullmatch(_YEAR_FIRST).all()
    if not (is_iso or kind.startswith("date")):
        return values
    return (pd.to_datetime(series).dt.tz_localize(None) - EPOCH) / pd.Timedelta(days=1)
