"""Splitting a vector or a data frame into groups, and computing something for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, count
from nlsgrowth.formula import nodes
from nlsgrowth.formula.factor import Factor
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.r.script import indexing, replacing
from nlsgrowth.r.script.builtins import BUILTINS, Dots, as_function, builtin
from nlsgrowth.r.script.combining import combine
from nlsgrowth.r.script.frames import Formula, Function, Invocation, Promise
from nlsgrowth.r.script.library.applying import gathered, simplified
from nlsgrowth.r.script.library.binding import stacked
from nlsgrowth.r.script.library.data_frames import (
    Columns,
    assembled,
    columns_of,
    refuse_options,
    written,
)
from nlsgrowth.r.script.library.factors import categories, crossed
from nlsgrowth.r.script.library.language import names_in
from nlsgrowth.r.script.library.matrices import transposed
from nlsgrowth.r.script.library.rows import holds, is_complete
from nlsgrowth.r.script.limits import current
from nlsgrowth.r.script.operators import in_one_order
from nlsgrowth.r.script.values import TITLES, Vector, as_vector, data_frame, listed, numbers, texts


def members(codes: Ints, n_groups: int) -> list[Ints]:
    """Return the rows of each group. A row whose code is -1 is in none."""
    current().spend(n_groups / 2)
    ends = np.cumsum(np.bincount(codes + 1, minlength=n_groups + 1))
    return np.split(np.argsort(codes, kind="stable"), ends)[1:-1]


def _terms(side: nodes.Node) -> list[nodes.Node]:
    if isinstance(side, nodes.Chain) and all(sign in "+*:" for sign, _ in side.rest):
        return [term for child in side.children for term in _terms(child)]
    return [] if isinstance(side, nodes.Number) else [side]


def variables_of(formula: Formula, data: Vector | None) -> tuple[Columns, Columns]:
    """Return the variables on the left of a formula and on its right. A dot is all the others."""
    columns = {} if data is None else names_in(data)
    frame, left, sides = formula.frame.child(columns), formula.tree.left, list[Columns]()
    used = {x.name for x in formula.tree.walk() if isinstance(x, nodes.Name)}
    for terms in ([left] if left else [], _terms(formula.tree.right)):
        side: Columns = []
        for term in terms:
            if written(term) == ".":
                side += [(name, x) for name, x in columns.items() if name not in used]
            else:
                side.append((written(term), as_vector(frame.evaluate(term))))
        sides.append(side)
    return sides[0], sides[1]


def _factors(by: Any, x: Vector) -> list[Factor]:
    """Return one vector, or each of a list or a formula, as a factor for the rows of `x`."""
    if isinstance(by, Formula):
        by = listed(y for _, y in variables_of(by, x)[1])
    given = as_vector(by)
    vectors = [as_vector(y) for y in given.data] if given.kind == "list" else [given]
    return [categories(replacing.as_column(y, x)) for y in vectors]


def _piece(x: Vector, rows: Ints) -> Vector:
    if x.is_frame:
        return indexing.take_rows(x, rows)
    return as_vector(indexing.subset(x, [numbers(rows + 1)]))


def _flat(x: Vector) -> Vector:
    """A matrix is split as the vector of its cells."""
    return Vector(x.data, x.kind) if len(x.dim or ()) > 1 else x


@builtin("split")
def split(x: Vector, f: Any, drop: bool = False, sep: str = ".") -> Vector:
    groups = crossed(_factors(f, x := _flat(x)), sep)
    groups = groups.with_levels(groups.used_levels()) if drop else groups
    pieces = (_piece(x, rows) for rows in members(groups.codes, len(groups.levels)))
    return gathered(pieces, groups.levels)


@builtin("unsplit")
def unsplit(value: Vector, f: Vector, drop: bool = False) -> Vector:
    groups = crossed([categories(as_vector(y)) for y in (f.data if f.kind == "list" else [f])])
    groups = groups.with_levels(groups.used_levels()) if drop else groups
    rows, pieces = members(groups.codes, len(groups.levels)), list(map(as_vector, value.data))
    if [len(own) for own in rows] != [x.n_rows for x in pieces]:
        raise DataError("unsplit() needs a piece for each group, with as many rows as the group.")
    places = np.full(len(groups), -1)
    places[np.concatenate(rows)] = np.arange(sum(map(len, rows)))
    if not pieces[0].is_frame:
        return stacked(pieces).take(places)
    names, labels = pieces[0].names or (), [x.rows for x in pieces if x.rows is not None]
    columns = ((name, stacked([columns_of(x)[name] for x in pieces])) for name in names)
    return indexing.take_rows(data_frame(columns, labels[0].append(labels[1:])), places)


def cross_table(cells: Vector, factors: Sequence[Factor], names: Sequence[str]) -> Vector:
    """Return values as an array, with a dimension for each factor. `names` are the factors'."""
    return Vector(
        cells.data,
        cells.kind,
        dim=tuple(len(one.levels) for one in factors),
        dimnames=tuple(one.levels for one in factors),
        attributes={TITLES: texts(names)} if any(names) else None,
    )


@builtin("tapply", "by")
def tapply(
    call: Invocation,
    X: Vector,
    INDEX: Vector,
    FUN: Function,
    dots: Dots,
    default: Vector | None = None,
    simplify: bool = True,
) -> Vector:
    factors = _factors(INDEX, X := _flat(X))
    given = INDEX.data if INDEX.kind == "list" else [INDEX]
    if any(as_vector(y).size != X.n_rows for y in given):
        raise DataError(f"{call.name.name}() needs a group for each of {count(X.n_rows, 'value')}.")
    groups = crossed(factors)
    rows = members(groups.codes, len(groups.levels))
    cells = gathered(call.of(FUN, _piece(X, own), more=dots) if own.size else None for own in rows)
    filled = np.flatnonzero([own.size for own in rows])
    results = cells.take(filled)
    is_single = all(getattr(x, "kind", "") != "list" for x in results.data)
    if simplify and is_single and (joined := simplified(results)).kind != "list" and not joined.dim:
        empty = Vector(np.full(cells.size, np.nan), "logical")
        if default is not None:
            empty = default.take(np.zeros(cells.size, np.intp))
        cells = replacing.with_subset(empty, [numbers(filled + 1)], joined)
    return cross_table(cells, factors, INDEX.names or () if INDEX.kind == "list" else ())


@builtin("ave")
def ave(call: Invocation, x: Vector, dots: Dots, FUN: Function | None = None) -> Vector:
    if any(label == "na.rm" for label, _ in dots):
        raise DataError("ave() would group by na.rm. Put that inside a function for FUN.")
    groups = crossed(_factors(listed([y for _, y in dots] or [numbers(1)]), x))
    result = x
    for rows in members(groups.codes, len(groups.levels)):
        if rows.size:
            current().spend(x.size / 10_000)
            value = call.of(FUN or BUILTINS["mean"], _piece(x, rows))
            result = replacing.with_subset(result, [numbers(rows + 1)], value)
    return result


def model_rows(
    formula: Formula, data: Vector | None, subset: Promise | None
) -> tuple[Columns, Columns]:
    """Return a formula's variables at the rows that are in `subset` and have nothing missing."""
    left, right = variables_of(formula, data)
    values = in_one_order([x for _, x in (*left, *right)])
    if len({x.n_rows for x in values}) != 1:
        raise DataError("The variables of this formula must have one length.")
    table = data_frame(zip((name for name, _ in (*left, *right)), values, strict=True))
    kept = is_complete(table)
    if subset is not None:
        kept &= holds(subset.among({} if data is None else names_in(data)), table)
    columns = indexing.take_rows(table, np.flatnonzero(kept)).items()
    return columns[: len(left)], columns[len(left) :]


@builtin("aggregate")
def aggregate(
    call: Invocation,
    x: Any = None,
    by: Any = None,
    FUN: Any = None,
    dots: Dots = (),
    data: Vector | None = None,
    subset: Promise | None = None,
    formula: Any = None,
) -> Vector:
    # R's methods order their arguments differently, so each is known by what it is.
    given = [y for y in (formula, x, data, by, FUN) if y is not None]
    is_text = [getattr(y, "kind", "") == "character" and y.size == 1 for y in given]
    places = [i for i, y in enumerate(given) if isinstance(y, Function) or (i and is_text[i])]
    if not places or not places[0]:
        raise DataError("aggregate() needs a function FUN, after its data.")
    function = as_function(given.pop(places[0]), call)
    x, by = [*given, None][:2]
    dots = [*((None, y) for y in given[2:]), *dots]
    if isinstance(by, Formula):  # as after a pipe
        x, by = by, x
    dots = [one for one in dots if one != ("na.action", BUILTINS["na.omit"])]
    refuse_options(dots, "na.action", "drop", "simplify")
    if isinstance(x, Formula):
        left, keys = model_rows(x, None if by is None else as_vector(by), subset)
        if not left:
            raise DataError("aggregate() needs a formula with two sides, as in length ~ age.")
        table = assembled([(None, name, y) for name, y in left])
    else:
        if as_vector(by).kind != "list" or subset is not None:
            raise DataError("aggregate() needs a formula, or by = a list of vectors and no subset.")
        table = assembled([(None, "x", x)])
        keys = [
            (name or f"Group.{place}", replacing.as_column(as_vector(y), table))
            for place, (name, y) in enumerate(as_vector(by).items(), start=1)
        ]
    codes = np.array([categories(y).codes for _, y in keys] or [np.zeros(table.n_rows, np.intp)])
    kept = np.flatnonzero((codes >= 0).all(axis=0))
    if not kept.size:
        raise DataError("aggregate() has no rows to work on.")
    groups = number_rows(*codes[::-1, kept], sort=True)
    rows = [kept[own] for own in members(groups, groups.max() + 1)]
    columns = [(name, y.take(kept[members_of(groups)])) for name, y in keys]
    for name, y in table.items():
        results = gathered(call.of(function, y.take(own), more=dots) for own in rows)
        column = simplified(results)
        if not column.dim and column.kind != "list":  # so that dates stay dates
            column = as_vector(combine([(None, one) for one in results.data]))
        columns.append((name, transposed(column) if column.dim else column))
    return data_frame(columns)
