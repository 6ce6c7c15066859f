"""R's operators on whole values, and the recycling that element-wise functions share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nlsgrowth.arrays import Floats, Ints, cycled
from nlsgrowth.errors import DataError, warn
from nlsgrowth.formula.dates import days_of
from nlsgrowth.formula.factor import collation_key
from nlsgrowth.formula.primitives import PRIMITIVES
from nlsgrowth.formula.values import COMPARISONS, steps_between
from nlsgrowth.model.alignment import aligned, has_labels
from nlsgrowth.r.script.limits import current, reserve, slow_work
from nlsgrowth.r.script.values import (
    Kind,
    Vector,
    as_factor,
    as_numbers,
    as_text,
    as_truth,
    as_vector,
    coerced,
    data_frame,
    from_factor,
    logicals,
    matrix,
    numbers,
    single,
)

_KEEP_WHOLE = ("+", "-", "*", "%%", "%/%")
OPERATORS = (*_KEEP_WHOLE, "/", "^", *COMPARISONS, "&", "|", "!", ":", "%in%", "%*%")


def operate(operator: str, operands: Sequence[Any]) -> Vector:
    """Apply an operator to its one or two operands."""
    x, y = as_vector(operands[0]), as_vector(operands[-1])
    if len(operands) == 1:
        return _unary(operator, x)
    if operator in PRIMITIVES:
        return _binary(operator, x, y)
    if operator == ":":
        if x.levels is not None and y.levels is not None and x.size == y.size:
            reserve(len(x.levels) * len(y.levels))
            return from_factor(as_factor(x).every_pair(as_factor(y)))
        first, last = (float(coerced(single(end), "double")[0]) for end in (x, y))
        if not np.isfinite([first, last]).all():
            raise DataError("Both ends of ':' must be finite numbers.")
        kind: Kind = "integer" if first == int(first) else "double"
        return numbers(steps_between(first, last, None, reserve), kind)
    if operator == "%in%":
        return logicals(matches(x, y) >= 0)
    if operator == "%*%":
        return matrix_product(x, y)
    return logicals(_scalar_logic(operator, x, y))


def _scalar_logic(operator: str, x: Vector, y: Vector) -> Floats:
    both = (coerced(single(side), "logical") for side in (x, y))
    return np.asarray(PRIMITIVES[operator[0]].compute(*both))


def settles(operator: str, left: Any) -> bool:
    """Whether the left side of `&&` or `||` decides the result alone."""
    return not single(left).missing[0] and as_truth(left) == (operator == "||")


def _unary(operator: str, x: Vector) -> Vector:
    data = as_numbers(x)
    if operator == "!":
        return shaped(np.where(np.isnan(data), np.nan, data == 0), [x], "logical")
    kind: Kind = "double" if x.kind in ("double", "list") else "integer"
    return shaped(-data if operator == "-" else data, [x], kind)


def _binary(operator: str, x: Vector, y: Vector) -> Vector:
    if x.matched or y.matched:
        x, y = in_one_order([x, y])
    kind: Kind = "double"
    if x.is_plain_double and y.is_plain_double and len(x.data) == len(y.data) == 1:  # the commonest
        kind = "logical" if operator in COMPARISONS or operator in "&|" else kind
        return Vector(PRIMITIVES[operator].compute(x.data, y.data), kind)
    if operator in COMPARISONS:
        if x.is_frame and not y.is_frame and y.size == 1:
            flags = [_binary(operator, column, y).data for column in x.data]
            return matrix(np.transpose(flags), "logical", (None, x.names))
        kind, sides = "logical", _comparable(x, y, by_order=operator[0] in "<>")
    else:
        sides = [as_numbers(x), as_numbers(y)]
        if operator in ("&", "|"):
            kind = "logical"
        elif operator in _KEEP_WHOLE and {x.kind, y.kind} <= {"logical", "integer"}:
            kind = "integer"
    result = shaped(PRIMITIVES[operator].compute(*recycled(sides)), [x, y], kind)
    if kind == "logical" or not (x.classes or y.classes):
        return result
    return _as_time(operator, x, y, result)


def _as_time(operator: str, x: Vector, y: Vector, result: Vector) -> Vector:
    """Dates differ by a time in days, and a date plus a time is a date."""
    dates = [side for side in (x, y) if "Date" in side.classes]
    times = [side for side in (x, y) if "difftime" in side.classes]
    if dates and operator not in ("+", "-"):
        raise DataError(f"{operator!r} is not defined for dates. Use as.numeric() first.")
    units = {side.attributes["units"].data[0] for side in times if side.attributes}
    if len(units | ({"days"} if dates else set())) > 1:
        raise DataError("These times are in different units. Use as.numeric() on each first.")
    if len(dates) == 2:
        days = Vector(np.array(["days"], dtype=object), "character")
        return replace(result, kind="double", classes=("difftime",), attributes={"units": days})
    if dates or (times and not (len(times) == 2 and operator == "/")):
        kept = (dates or times)[0]
        return replace(result, kind="double", classes=kept.classes, attributes=kept.attributes)
    return result


def _comparable(x: Vector, y: Vector, *, by_order: bool) -> list[Floats]:
    """Return numbers that compare as the two sides do, whether those are numbers or text."""
    sides = [x, y]
    if not any(side.levels is not None or side.kind == "character" for side in sides):
        return [
            coerced(z, "double") if z.kind == "list" and not z.is_frame else as_numbers(z)
            for z in sides
        ]
    if any("Date" in side.classes for side in sides):
        return [z.data if z.classes == ("Date",) else days_of(as_factor(z)) for z in sides]
    factors = [as_factor(Vector(as_text(z), "character") if z.levels is None else z) for z in sides]
    levels = sorted({level for one in factors for level in one.levels}, key=collation_key)
    if by_order and (declared := [one for one in factors if one.declared]):
        if not declared[0].ordered:
            raise DataError("The levels of this factor have no order, so none is less or greater.")
        levels = list(declared[0].levels)
    return [one.with_levels(levels).ranks() for one in factors]


def matches(x: Vector, table: Vector) -> Ints:
    """Return where each element first stands in `table`, from 0, or else -1."""
    slow_work(x.size + table.size)
    as_numbers = all(side.is_numbers and side.levels is None for side in (x, table))
    codes, _ = pd.factorize(
        np.concatenate([side.data if as_numbers else as_text(side) for side in (table, x)]),
        use_na_sentinel=False,
    )
    first = np.full(len(codes), -1)
    first[codes[: table.size][::-1]] = np.arange(table.size)[::-1]
    return first[codes[table.size :]]


def matrix_product(x: Vector, y: Vector) -> Vector:
    """Return `x %*% y`. A vector serves as a row or as a column, whichever fits."""
    left, right = (as_numbers(z).reshape(z.n_rows, -1, order="F") for z in (x, y))
    if x.dim is None and len(left) == len(right):
        left = left.T
    elif y.dim is None and left.shape[1] == 1:
        right = right.T
    if left.shape[1] != len(right):
        raise DataError(f"Matrices of the shapes {left.shape} and {right.shape} do not conform.")
    reserve(len(left) * right.shape[1])
    current().spend(left.size * right.shape[1] / 50_000)
    return matrix(left @ right, "double", ((x.dimnames or [None])[0], (y.dimnames or [None])[-1]))


def recycled(arrays: Sequence[NDArray[Any]]) -> Sequence[NDArray[Any]]:
    """Repeat the shorter arrays to the length of the longest. One element may stay as it is."""
    sizes = {len(x) for x in arrays}
    if len(sizes) == 1 or (len(sizes) == 2 and 1 in sizes):
        return arrays
    longest = max(sizes) if min(sizes) else 0
    if any(longest % size for size in sizes if size):
        warn(f"Vectors of {min(sizes):,} and {longest:,} elements meet, so the shorter is reused.")
    return [cycled(x, longest) for x in arrays]


def shaped(data: NDArray[Any], operands: Sequence[Vector], kind: Kind = "double") -> Vector:
    """Return an element-wise result with the names, the shape and the labels of its operands."""
    result = Vector(data, kind)
    for x in reversed(operands):
        if x.is_frame:
            columns = data.reshape(x.size, x.n_rows)
            if kind == "logical":
                return matrix(columns.T, kind, (None, x.names))
            return data_frame(zip(x.names or (), map(Vector, columns), strict=True), x.rows)
        if len(x.data) != len(data):
            continue
        if x.dim:
            if result.dim not in (None, x.dim):
                raise DataError(f"Matrices of the shapes {x.dim} and {result.dim} do not conform.")
            result.dim, result.dimnames = x.dim, x.dimnames or result.dimnames
            result.classes = x.classes if "table" in x.classes and kind != "logical" else ()
            result.attributes = x.attributes if result.classes else None
        result.names = x.names or result.names
        if x.rows is not None and not (x.picked and result.rows is not None):
            result.rows, result.matched = x.rows, x.matched or result.matched
            result.picked = x.picked
    if result.dim:
        result.names = None
    return result


def in_one_order(vectors: Sequence[Vector]) -> list[Vector]:
    """Put each Series of the caller's in the order of the first vector with the same labels."""
    ordered = list(vectors)
    for place, x in enumerate(vectors):
        if x.rows is None or x.dim or x.is_frame:
            continue
        positions = pd.Series(np.arange(x.size), x.rows)
        for first in vectors[:place]:
            is_matched = (x.matched or first.matched) and not (x.picked or first.picked)
            if is_matched and first.rows is not None and has_labels(positions, first.rows):
                picks = aligned("A Series", positions, first.rows).to_numpy()
                ordered[place] = replace(x.take(picks), rows=first.rows, matched=x.matched)
                break
    return ordered
