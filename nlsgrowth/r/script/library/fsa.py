"""FSA's helpers for length data."""

from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.macros import MACROS
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.r.script import replacing
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Formula
from nlsgrowth.r.script.library.grouping import members, variables_of
from nlsgrowth.r.script.library.ordering import sort_key
from nlsgrowth.r.script.library.summaries import mean, quantile, sd
from nlsgrowth.r.script.limits import reserve
from nlsgrowth.r.script.values import (
    Vector,
    as_numbers,
    as_text,
    as_vector,
    data_frame,
    from_factor,
    numbers,
    texts,
)

_STATISTICS = ("n", "nvalid", "mean", "sd", "min", "Q1", "median", "Q3", "max", "percZero")


@builtin("lencat")
def lencat(
    x: Any,
    w: float = 1,
    startcat: float | None = None,
    breaks: Vector | None = None,
    right: bool = False,
    use_names: bool = False,
    as_fact: bool | None = None,
    droplevels: bool = False,
    data: Vector | None = None,
    vname: str = "LCat",
) -> Vector:
    """Return length classes, each known by its lower end. For a formula, add them to `data`."""
    if isinstance(x, Formula):
        (_, lengths), *others = variables_of(x, data)[1]
        if others or data is None:
            raise DataError("lencat() needs a formula of one variable, as in ~ tl, and data.")
        made = lencat(lengths, w, startcat, breaks, right, use_names, as_fact, droplevels)
        return replacing.with_part(data, vname, made)
    x = as_vector(x)
    values = as_numbers(x)
    if breaks is None:
        if not w > 0:
            raise DataError("lencat() needs a width w above 0.")
        first = np.floor(np.nanmin(values) / w) * w if startcat is None else startcat
        reserve(10 * (n := np.floor((np.nanmax(values) - first) / w + 1e-10) + 1))
        breaks = numbers(np.round(first + w * np.arange(max(n, 1)), 10))
    ends = as_numbers(breaks)
    if np.nanmin(values) < ends[0] or not (np.diff(ends) > 0).all():
        raise DataError("lencat() needs rising classes that start at the least length or below.")
    if use_names and not breaks.names:
        raise DataError("lencat() with use.names needs breaks that have names.")
    codes = np.searchsorted(ends, values, "left" if right else "right") - 1
    codes = np.where(x.missing, -1, np.maximum(codes, 0))  # the first class has both its ends
    classes = breaks.take(codes)
    if not (use_names if as_fact is None else as_fact):
        labels = texts(Factor(codes, breaks.names or ()).labels()) if use_names else classes
        return Vector(labels.data, "character" if use_names else "double")
    factor = Factor(codes, tuple(breaks.names or () if use_names else as_text(breaks)))
    return from_factor(factor.with_levels(factor.used_levels()) if droplevels else factor)


@builtin("Summarize")
def Summarize(object: Any, data: Vector | None = None, digits: int = 7) -> Vector:
    """Describe numbers, in groups if a formula has them. Counts that add nothing are left out."""
    values, groups = object, list[tuple[str, Vector]]()
    if isinstance(object, Formula):
        left, right = variables_of(object, data)
        (_, values), *groups = [*left, *right]
    x = as_numbers(values)
    keys = np.array([sort_key(y) for _, y in reversed(groups)] or [np.zeros(len(x))])
    kept = np.flatnonzero(~np.isnan(keys).any(axis=0))
    group = number_rows(*keys[:, kept], sort=True)
    table = np.array([_described(x[kept[rows]]) for rows in members(group, group.max() + 1)])
    columns = dict(zip(_STATISTICS, MACROS["round"].compute(x=table, digits=digits).T, strict=True))
    if (columns["nvalid"] == columns["n"]).all():
        del columns["nvalid"]
    if not (columns["percZero"] > 0).any():
        del columns["percZero"]
    if not groups:
        return numbers([one[0] for one in columns.values()], names=tuple(columns))
    labels = [(name, y.take(kept[members_of(group)])) for name, y in groups]
    return data_frame([*labels, *((name, numbers(one)) for name, one in columns.items())])


@builtin("se")
def se(x: Floats, na_rm: bool = True) -> Any:
    valid = x[~np.isnan(x)] if na_rm else x
    return sd(numbers(valid)) / np.sqrt(len(valid))


def _described(x: Floats) -> list[float]:
    valid = x[~np.isnan(x)]
    moments = mean(numbers(valid)).data[0], sd(numbers(valid))
    zeros = np.divide(100.0 * np.count_nonzero(valid == 0), len(valid))
    return [len(x), len(valid), *moments, *quantile(valid).data, zeros]
