"""Making factors, changing their levels, and cutting numbers into classes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count, suggestion
from nlsgrowth.formula.factor import Factor
from nlsgrowth.r.script.builtins import BUILTINS, Dots, builtin
from nlsgrowth.r.script.frames import Function, Invocation
from nlsgrowth.r.script.indexing import made_unique
from nlsgrowth.r.script.limits import current, reserve
from nlsgrowth.r.script.operators import in_one_order
from nlsgrowth.r.script.values import (
    Vector,
    as_factor,
    as_numbers,
    as_text,
    as_vector,
    data_frame,
    describe,
    from_factor,
    numbers,
    single,
    texts,
)


def _in_place_of(x: Vector, new: Factor) -> Vector:
    """Return a factor with the names and the row labels of `x`."""
    return replace(from_factor(new), names=x.names, rows=x.rows, matched=x.matched)


def _relabelled(old: Factor, labels: Sequence[str | None]) -> Factor:
    """Give each level a new label. Levels that get the same one are merged, and NA drops one."""
    levels = dict.fromkeys(label for label in labels if label is not None)
    return replace(old, levels=tuple(labels)).with_levels(levels)  # type: ignore[arg-type]


def categories(x: Vector) -> Factor:
    """Return a vector as a factor. Numbers that are written alike are one level."""
    if x.kind == "list":
        raise DataError(f"This is {describe(x)}, where a vector or a factor is needed.")
    current().spend(x.size / 500)
    found = as_factor(x)
    if x.kind == "integer" and x.levels is None:  # 100000, where a double has 1e+05
        return replace(found, levels=tuple(str(int(float(level))) for level in found.levels))
    return _relabelled(found, found.levels)


@builtin("factor")
def factor(
    x: Vector,
    levels: Vector | None = None,
    labels: Vector | None = None,
    exclude: Any = False,
    ordered: bool | None = None,
) -> Vector:
    made = categories(x)
    if levels is None:
        made = made.with_levels(made.used_levels())
    else:
        wanted = list(as_text(levels)[~levels.missing])
        if len(set(wanted)) < len(wanted):
            raise DataError("factor() is given one of its levels twice.")
        made = made.with_levels(wanted)
    if exclude is not False and x.missing.any() and not as_vector(exclude).missing.any():
        raise DataError("NA cannot be a level here. Give the missing values a label first.")
    if isinstance(exclude, Vector):
        made = made.with_levels(x for x in made.levels if x not in as_text(exclude))
    if labels is not None:
        names, n = list(as_text(labels)), len(made.levels)
        if len(names) not in (1, n):
            raise DataError(f"{count(len(names), 'label')} cannot name {count(n, 'level')}.")
        numbered = [f"{names[0]}{i}" for i in range(1, n + 1)]
        made = _relabelled(made, names if len(names) == n else numbered)
    return _in_place_of(x, made if ordered is None else replace(made, ordered=ordered))


@builtin("as.factor")
def to_factor(x: Vector) -> Vector:
    return x if x.levels is not None else factor(x)


@builtin("ordered", "as.ordered")
def ordered(x: Vector, levels: Vector | None = None, labels: Vector | None = None) -> Vector:
    return factor(x, levels, labels, ordered=True)


@builtin("levels")
def levels(x: Vector) -> Vector | None:
    return None if x.levels is None else texts(x.levels)


@builtin("nlevels")
def nlevels(x: Vector) -> int:
    return len(x.levels or ())


def _declared(x: Vector) -> Factor:
    if x.levels is None:
        raise DataError(f"This is {describe(x)}, which has no levels. Use factor() on it first.")
    return as_factor(x)


@builtin("levels<-")
def with_levels(x: Vector, value: Vector) -> Vector:
    old = _declared(x)
    if value.kind == "list":  # each new level, with the old ones that it takes in
        new = {level: name for name, own in value.items() for level in as_text(own)}
        merged = _relabelled(old, [new.get(level) for level in old.levels])
        return _in_place_of(x, merged.with_levels(dict.fromkeys(value.names or ())))
    if value.size < len(old.levels):
        raise DataError(
            f"{count(value.size, 'label')} cannot name {count(len(old.levels), 'level')}."
        )
    return _in_place_of(x, _relabelled(old, list(as_text(value))))


@builtin("droplevels")
def droplevels(x: Vector) -> Vector:
    if not x.is_frame:
        return _in_place_of(x, _declared(x).with_levels(as_factor(x).used_levels()))
    columns = ((name, y if y.levels is None else droplevels(y)) for name, y in x.items())
    return replace(x, data=data_frame(columns).data)


@builtin("relevel")
def relevel(x: Vector, ref: Vector) -> Vector:
    old, first = _declared(x), as_text(single(ref))[0]
    if old.ordered:
        raise DataError("relevel() is for a factor whose levels have no order.")
    if ref.is_numbers and ref.levels is None:
        if not 1 <= ref.data[0] <= len(old.levels):
            raise DataError(f"This asks for level {first}, of {count(len(old.levels), 'level')}.")
        first = old.levels[int(ref.data[0]) - 1]
    if first not in old.levels:
        raise DataError(f"The factor has no level {first!r}.{suggestion(str(first), old.levels)}")
    return _in_place_of(x, old.with_levels(dict.fromkeys([first, *old.levels])))


@builtin("reorder")
def reorder(
    call: Invocation,
    x: Vector,
    X: Vector,
    FUN: Function | None = None,
    dots: Dots = (),
    decreasing: bool = False,
) -> Vector:
    old, scores = categories(x), []
    if X.size != x.size:
        raise DataError("reorder() needs a value for each element of the factor.")
    X = in_one_order([x, X])[1]
    current().spend(len(old.levels) * x.size / 10_000)
    for code in range(len(old.levels)):
        own = X.take(np.flatnonzero(old.codes == code))
        score = call.of(FUN or BUILTINS["mean"], own, more=dots) if own.size else np.nan
        scores.append(as_numbers(single(score))[0] * (-1 if decreasing else 1))
    order = np.argsort(scores, kind="stable")
    return _in_place_of(x, old.with_levels(old.levels[i] for i in order))


def crossed(factors: Sequence[Factor], separator: str = ".") -> Factor:
    """Return a level for each combination of levels, the first factor's changing fastest."""
    if len({len(one) for one in factors}) != 1:
        raise DataError("The vectors to group by must have one length.")
    reserve(10 * prod(len(one.levels) for one in factors))
    codes, names = factors[0].codes, list(factors[0].levels)
    for other in factors[1:]:
        codes = np.where((codes < 0) | other.missing, -1, codes + len(names) * other.codes)
        reserve(len(other.levels) * sum(len(name + separator) for name in names))
        names = [f"{name}{separator}{level}" for level in other.levels for name in names]
    return Factor(codes, made_unique(names, "'"))


@builtin("interaction")
def interaction(dots: Dots, drop: bool = False, sep: str = ".") -> Vector:
    given = [as_vector(x) for _, x in dots]
    if len(given) == 1 and given[0].kind == "list":
        given = [as_vector(x) for x in given[0].data]
    made = crossed([categories(x) for x in in_one_order(given)], sep)
    made = made.with_levels(made.used_levels()) if drop else made
    return replace(_in_place_of(given[0], made), names=None)


@builtin("gl")
def gl(
    n: int,
    k: int,
    length: int | None = None,
    labels: Vector | None = None,
    ordered: bool = False,
) -> Vector:
    if min(n, k) < 1:
        raise DataError("gl() needs 1 or more levels, and 1 or more of each.")
    reserve(max(10 * n, size := n * k if length is None else length))
    codes = numbers(np.arange(size) // k % n + 1, "integer")
    return factor(codes, numbers(np.arange(1, n + 1), "integer"), labels, ordered=ordered)


def _even_breaks(values: Floats, n: float) -> Floats:
    """Divide the range into `n` parts, and move the ends out by a thousandth of it."""
    if not n >= 2:
        raise DataError("cut() needs 2 or more intervals, or the breaks between them.")
    reserve(10 * n)
    low, high = np.nanmin(values), np.nanmax(values)
    margin = ((high - low) or abs(low) or 1) / 1000
    if low == high:
        return np.linspace(low - margin, high + margin, int(n) + 1)
    return np.array([low - margin, *np.linspace(low, high, int(n) + 1)[1:-1], high + margin])


def _interval_labels(breaks: Floats, right: bool, closed: bool, digits: int) -> list[str]:
    current().spend(len(breaks) / 10)
    for shown in range(digits, max(digits, 12) + 1):  # until the breaks look different
        ends = [f"{x + 0:.{min(shown, 22)}g}".replace("inf", "Inf") for x in breaks]
        if len(set(ends)) == len(ends):
            break
    labels = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if closed and right:
        labels[0] = f"[{labels[0][1:]}"
    elif closed:
        labels[-1] = f"{labels[-1][:-1]}]"
    return labels


@builtin("cut")
def cut(
    x: Vector,
    breaks: Floats,
    labels: Vector | None = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> Vector:
    if "Date" in x.classes:
        raise DataError("cut() does not take dates here. Use as.numeric() on them first.")
    values = as_numbers(x)
    ends = _even_breaks(values, breaks[0]) if len(breaks) == 1 else np.sort(breaks)
    if len(ends) < 2 or not (np.diff(ends) > 0).all():
        raise DataError("cut() needs breaks that all differ, with none missing.")
    codes = np.searchsorted(ends, values, "left" if right else "right") - 1
    if include_lowest:
        codes[values == ends[0 if right else -1]] = 0 if right else len(ends) - 2
    codes[codes >= len(ends) - 1] = -1
    names = _interval_labels(ends, right, include_lowest, dig_lab)
    made = Factor(codes, tuple(names), ordered_result)
    if labels is not None and labels.kind == "logical" and labels.data.tolist() == [0]:
        return Vector(made.ranks(), "integer", rows=x.rows, matched=x.matched)
    if labels is not None:
        if labels.size != len(names):
            raise DataError(
                f"{count(labels.size, 'label')} cannot name {count(len(names), 'interval')}."
            )
        made = _relabelled(made, list(as_text(labels)))
    return replace(_in_place_of(x, made), names=None)
