"""Sorting, searching and comparing vectors as sets."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.model.pools import number_rows
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.combining import combine
from nlsgrowth.r.script.frames import Invocation
from nlsgrowth.r.script.indexing import ALL, element_names, subset, take_rows
from nlsgrowth.r.script.limits import slow_work
from nlsgrowth.r.script.operators import matches
from nlsgrowth.r.script.values import Vector, as_factor, as_numbers, as_vector, numbers


def sort_key(x: Vector) -> Floats:
    """Return numbers that sort as the elements do, and NaN for a missing one."""
    return x.data if x.is_numbers else as_factor(x).ranks()


def ordering(keys: list[Floats]) -> Ints:
    """Return the positions sorted by the first key, then the second. Ties keep their order."""
    if len({len(key) for key in keys}) != 1:
        raise DataError("The vectors to sort by must have one length.")
    slow_work(sum(map(len, keys)))
    return np.asarray(np.lexsort(keys[::-1]))


def _picked(x: Vector, picks: Ints) -> Vector:
    return as_vector(subset(x, [numbers(picks + 1)]))


@builtin("order")
def order(dots: Dots, decreasing: bool = False) -> Ints:
    return ordering([sort_key(as_vector(x)) * (-1 if decreasing else 1) for _, x in dots]) + 1


@builtin("sort")
def sort(x: Vector, decreasing: bool = False) -> Vector:
    picks = order([(None, x)], decreasing) - 1
    return _picked(x, picks[~x.missing[picks]])


@builtin("rev")
def rev(x: Any) -> Any:
    return None if x is None else _picked(as_vector(x), np.arange(as_vector(x).size)[::-1])


@builtin("rank")
def rank(x: Vector, ties_method: str = "average") -> Vector:
    from scipy.stats import rankdata

    check_choice("ties.method", ties_method, ("average", "first", "min", "max"))
    key = sort_key(x)
    ranks = np.argsort(ordering([key])) + 1.0
    if ties_method != "first":
        ranks[~x.missing] = rankdata(key[~x.missing], ties_method)
    return numbers(ranks, "double" if ties_method == "average" else "integer", x.names)


@builtin("duplicated")
def duplicated(x: Vector) -> Any:
    is_table = x.is_frame or len(x.dim or ()) == 2
    columns: Any = x.data if x.is_frame else x.as_matrix().T if is_table else [x.data]
    if not x.n_rows:
        return np.zeros(0, dtype=bool)
    slow_work(x.n_rows)
    numbered = number_rows(*(one.data if x.is_frame else one for one in columns))
    return np.diff(np.maximum.accumulate(numbered), prepend=-1) == 0


@builtin("unique")
def unique(x: Any) -> Any:
    if x is None:
        return None
    kept = take_rows(as_vector(x), np.flatnonzero(~duplicated(as_vector(x))))
    return kept if kept.is_frame else replace(kept, names=None)


@builtin("which")
def which(x: Vector) -> Vector:
    if x.kind != "logical":
        raise DataError("which() needs TRUE and FALSE.")
    return _positions(x, np.flatnonzero(x.data == 1))


@builtin("which.min", "which.max")
def which_extreme(call: Invocation, x: Vector) -> Vector:
    values = as_numbers(x) * (-1 if call.name.name == "which.max" else 1)
    return _positions(x, np.array([] if np.isnan(values).all() else [np.nanargmin(values)], int))


def _positions(x: Vector, picks: Ints) -> Vector:
    names = None if x.is_frame else element_names(x)
    return numbers(picks + 1, "integer", tuple(names[i] for i in picks) or None if names else None)


@builtin("match")
def match(x: Vector, table: Vector, nomatch: float = np.nan) -> Vector:
    found = matches(x, table)
    return numbers(np.where(found < 0, nomatch, found + 1), "integer")


@builtin("union")
def union(x: Vector, y: Vector) -> Any:
    return unique(combine([(None, x), (None, y)]))


@builtin("intersect", "setdiff")
def in_both_or_first(call: Invocation, x: Vector, y: Vector) -> Any:
    return unique(x.take(np.flatnonzero((matches(x, y) >= 0) == (call.name.name == "intersect"))))


@builtin("findInterval")
def findInterval(x: Floats, vec: Floats) -> Vector:
    return numbers(np.where(np.isnan(x), np.nan, np.searchsorted(vec, x, "right")), "integer")


@builtin("head", "tail")
def head_or_tail(call: Invocation, x: Vector, n: int = 6) -> Any:
    is_table = x.is_frame or len(x.dim or ()) == 2
    places = np.arange(x.n_rows if is_table else x.size)
    picks = places[:n] if call.name.name == "head" else places[::-1][:n][::-1]
    if x.is_frame or not is_table:
        return take_rows(x, picks) if is_table else _picked(x, picks)
    return subset(x, [numbers(picks + 1), ALL], drop=False)
