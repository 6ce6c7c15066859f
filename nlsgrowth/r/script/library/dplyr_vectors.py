"""dplyr's functions of vectors, and its ways to bind data frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError, count
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.frames import Arguments, Formula, Invocation
from nlsgrowth.r.script.library.binding import stacked
from nlsgrowth.r.script.library.data_frames import TIBBLE, assembled, check_distinct, tibble
from nlsgrowth.r.script.library.dplyr import GROUP
from nlsgrowth.r.script.library.ordering import duplicated, sort_key
from nlsgrowth.r.script.limits import current, reserve
from nlsgrowth.r.script.operators import in_one_order, operate
from nlsgrowth.r.script.values import Vector, as_vector, data_frame, logicals, numbers, texts


@builtin("n", "row_number")
def group_size(call: Invocation) -> Any:
    if not call.frame.has(GROUP):
        raise DataError(f"{call.name.name}() works only inside a verb such as summarise().")
    n = call.frame.get(GROUP).n_rows
    return n if call.name.name == "n" else np.arange(1, n + 1)


@builtin("n_distinct")
def n_distinct(x: Vector, *, na_rm: bool = False) -> int:
    return int((~duplicated(x.take(np.flatnonzero(~x.missing)) if na_rm else x)).sum())


@builtin("desc")
def desc(x: Vector) -> Vector:
    return numbers(-sort_key(x))


@builtin("between")
def between(x: Vector, left: Vector, right: Vector) -> Vector:
    return operate("&", [operate(">=", [x, left]), operate("<=", [x, right])])


@builtin("first", "last")
def first_or_last(call: Invocation, x: Vector) -> Any:
    if x.kind == "list":
        raise DataError(f"{call.name.name}() takes a vector here.")
    return x.take(np.array([0 if call.name.name == "first" and x.size else x.size - 1]))


@builtin("lag", "lead")
def shifted(call: Invocation, x: Vector, n: int = 1, default: Vector | None = None) -> Vector:
    if n < 0 or x.is_frame:
        raise DataError(f"{call.name.name}() takes a vector, and an n of 0 or more.")
    picks = np.arange(x.size) + (n if call.name.name == "lead" else -n)
    inside = (picks >= 0) & (picks < x.size)
    return stacked([x, default or logicals(np.nan)]).take(np.where(inside, picks, x.size))


def _joined(pieces: Sequence[Vector]) -> Vector:
    """Stack pieces of one type. One that is only NA takes the type of the others."""
    typed = [x for x in pieces if x.kind != "logical" or not x.missing.all()]
    if len({x.is_numbers and x.levels is None for x in typed}) > 1:
        raise DataError("These values mix numbers with text. Give them one type first.")
    if any(x.kind == "character" for x in typed):
        typed = [x for x in typed if x.kind == "character"]
    empty = [x.take(np.arange(0)) for x in typed[:1] if not x.dim]
    return stacked([*empty, *pieces])


def _first_that_holds(cases: Sequence[tuple[Vector, Vector]]) -> Vector:
    """Return, at each place, the value of the first case whose condition is TRUE. Else NA."""
    both = in_one_order([x for case in cases for x in case])
    conditions, values = both[::2], both[1::2]
    if any(x.kind != "logical" for x in conditions):
        raise DataError("Each condition must be TRUE or FALSE.")
    sizes = {x.size for x in both} - {1} or {1}
    if len(sizes) > 1:
        raise DataError(f"These have {min(sizes):,} and {count(max(sizes), 'value')}.")
    picks, offset = np.full(n := sizes.pop(), -1), 0
    for condition, value in zip(conditions, values, strict=True):
        current().spend(n / 2_000)
        own = offset + np.arange(n) * (value.size > 1)
        picks, offset = (
            np.where((picks < 0) & (condition.data == 1), own, picks),
            offset + value.size,
        )
    return _joined(values).take(picks)


@builtin("if_else")
def if_else(
    condition: Vector, true: Vector, false: Vector, missing: Vector | None = None
) -> Vector:
    cases = [(condition, true), (operate("!", [condition]), false)]
    return _first_that_holds([*cases, *([(logicals(True), missing)] if missing else [])])


@builtin("case_when")
def case_when(dots: Dots, _default: Vector | None = None) -> Vector:
    cases = []
    for _, case in dots:
        if not isinstance(case, Formula) or case.tree.left is None:
            raise DataError("case_when() takes cases such as age < 2 ~ 'young'.")
        condition, value = (as_vector(case.frame.evaluate(side)) for side in case.tree.children)
        cases.append((condition, value))
    return _first_that_holds([*cases, *([(logicals(True), _default)] if _default else [])])


def _tables(dots: Dots) -> list[tuple[str, Vector]]:
    """Return the data frames among the arguments and in their lists. A named vector is a row."""
    tables = []
    for label, value in dots:
        if not (x := as_vector(value)).size:
            continue
        is_nested = x.kind == "list" and any(
            as_vector(y).is_frame or as_vector(y).names for y in x.data
        )
        if x.is_frame:
            tables.append((label or "", x))
        elif is_nested:
            tables += _tables(x.items())
        elif x.names and all(x.names):
            row = assembled([(name, name, y) for name, y in x.items()])
            tables.append((label or "", replace(row, classes=TIBBLE)))
        else:
            raise DataError("bind_rows() takes data frames, or vectors with names.")
    return tables


@builtin("bind_rows")
def bind_rows(dots: Dots, _id: str | None = None) -> Vector:
    if not (parts := _tables(dots)):
        return replace(data_frame([]), classes=TIBBLE)
    tables, sizes = [dict(x.items()) for _, x in parts], [x.n_rows for _, x in parts]
    names = dict.fromkeys(name for table in tables for name in table)
    reserve(len(names) * sum(sizes))
    current().spend(len(names) * len(tables) / 10)
    absent = [logicals(np.full(n, np.nan)) for n in sizes]
    columns = [
        (name, _joined([x.get(name, none) for x, none in zip(tables, absent, strict=True)]))
        for name in names
    ]
    if _id is not None:
        labels = texts(label or str(i) for i, (label, _) in enumerate(parts, start=1))
        columns.insert(0, (_id, labels.take(np.repeat(np.arange(len(parts)), sizes))))
    check_distinct(name for name, _ in columns)
    return replace(
        data_frame(columns), classes=parts[0][1].classes, attributes=parts[0][1].attributes
    )


@builtin("bind_cols")
def bind_cols(dots: Arguments) -> Vector:
    for label, promise in dots:
        x = as_vector(promise.force())
        if x.size and not x.is_frame and (not label or x.dim):
            raise DataError("bind_cols() takes data frames, or vectors as in name = x.")
    table, first = tibble(dots), as_vector(dots[0][1].force() if dots else None)
    return (
        replace(table, classes=first.classes, attributes=first.attributes)
        if first.is_frame
        else table
    )
