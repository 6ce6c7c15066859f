"""Tables of counts, with their margins and proportions."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula.factor import Factor
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Arguments, Formula, Invocation, Promise
from nlsgrowth.r.script.library.data_frames import bare_name, dimension_names
from nlsgrowth.r.script.library.factors import categories, crossed
from nlsgrowth.r.script.library.grouping import cross_table, model_rows
from nlsgrowth.r.script.limits import reserve
from nlsgrowth.r.script.operators import in_one_order, operate
from nlsgrowth.r.script.values import TITLES, Kind, Vector, as_numbers, as_vector, numbers, texts


def _totals(factors: list[Factor], names: list[str], weights: Vector | None = None) -> Vector:
    if not factors:
        raise DataError("There is nothing to tabulate.")
    cells = crossed(factors)
    totals = np.bincount(
        cells.codes + 1, None if weights is None else as_numbers(weights), len(cells.levels) + 1
    )
    kind: Kind = "double" if weights is not None and weights.kind == "double" else "integer"
    return replace(cross_table(numbers(totals[1:], kind), factors, names), classes=("table",))


def _with_missing_level(x: Factor) -> Factor:
    return Factor(np.where(x.missing, len(x.levels), x.codes), (*x.levels, "<NA>"))


@builtin("table")
def table(
    call: Invocation,
    dots: Arguments,
    useNA: str = "no",
    dnn: list[str] | None = None,
    exclude: Promise | None = None,
) -> Vector:
    check_choice("useNA", useNA, ("no", "ifany", "always"))
    if exclude is not None:
        if exclude.force() is not None:
            raise DataError("table() takes only exclude = NULL. Use factor(x, exclude = ) first.")
        useNA = "ifany" if useNA == "no" else useNA
    given = [(label or bare_name(x, call), as_vector(x.force())) for label, x in dots]
    if len(given) == 1 and given[0][1].kind == "list":
        given = [(name, as_vector(x)) for name, x in given[0][1].items()]
    if dnn is not None and len(dnn) != len(given):
        raise DataError("table() needs a name in dnn for each variable.")
    factors = [
        _with_missing_level(x) if useNA == "always" or (useNA == "ifany" and x.missing.any()) else x
        for x in map(categories, in_one_order([x for _, x in given]))
    ]
    return _totals(factors, dnn or [name for name, _ in given])


@builtin("xtabs")
def xtabs(
    formula: Any,
    data: Vector | None = None,
    subset: Promise | None = None,
    drop_unused_levels: bool = False,
) -> Vector:
    if not isinstance(formula, Formula):
        raise DataError("xtabs() needs a formula, as in ~ sex + age.")
    left, right = model_rows(formula, data, subset)
    if left[1:] or any(x.dim for _, x in left):
        raise DataError("xtabs() takes one column of counts on the left.")
    factors = [categories(x) for _, x in right]
    if drop_unused_levels:
        factors = [x.with_levels(x.used_levels()) for x in factors]
    counts = _totals(factors, [name for name, _ in right], left[0][1] if left else None)
    return replace(counts, classes=("xtabs", "table"))


def _cells_and_axes(x: Vector, margin: Vector) -> tuple[Floats, list[int]]:
    """Return a table as an array, and the axes that `margin` gives by number or by name."""
    if not x.dim:
        raise DataError("Only a table or a matrix has margins.")
    axes = indexing.existing(margin, len(x.dim), dimension_names(x), "dimension")
    return as_numbers(x).reshape(x.dim, order="F"), axes.tolist()


@builtin("prop.table", "proportions")
def proportions(x: Vector, margin: Vector | None = None) -> Vector:
    if margin is None:
        return operate("/", [x, numbers(as_numbers(x).sum())])
    cells, axes = _cells_and_axes(x, margin)
    others = tuple(axis for axis in range(cells.ndim) if axis not in axes)
    return replace(x, data=(cells / cells.sum(others, keepdims=True)).ravel("F"), kind="double")


@builtin("margin.table", "marginSums")
def margin_sums(x: Vector, margin: Vector | None = None) -> Vector:
    if margin is None:
        return numbers(as_numbers(x).sum(), x.kind)
    cells, axes = _cells_and_axes(x, margin)
    others = tuple(axis for axis in range(cells.ndim) if axis not in axes)
    sums = cells.transpose(*others, *axes).sum(tuple(range(len(others))))
    names = [dimension_names(x)[axis] for axis in axes]
    return replace(
        x,
        data=sums.ravel("F"),
        dim=sums.shape,
        dimnames=x.dimnames and tuple(x.dimnames[axis] for axis in axes),
        attributes={TITLES: texts(names)} if any(names) else None,
    )


@builtin("addmargins")
def addmargins(A: Vector, margin: Vector | None = None) -> Vector:
    every = numbers(np.arange(len(A.dim or ())) + 1)
    cells, axes = _cells_and_axes(A, every if margin is None else margin)
    labels = list(A.dimnames or (None,) * cells.ndim)
    for axis in axes:
        reserve(2 * cells.size)
        labels[axis] = (*(labels[axis] or ("",) * cells.shape[axis]), "Sum")
        cells = np.concatenate([cells, cells.sum(axis, keepdims=True)], axis)
    return replace(A, data=cells.ravel("F"), kind="double", dim=cells.shape, dimnames=tuple(labels))
