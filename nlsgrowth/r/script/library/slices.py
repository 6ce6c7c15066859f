"""dplyr's verbs that keep some rows of each group: by position, by rank or at random."""

from collections.abc import Callable

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError
from nlsgrowth.r.script import indexing
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Arguments, Invocation, Promise
from nlsgrowth.r.script.library import dplyr
from nlsgrowth.r.script.library.ordering import sort_key
from nlsgrowth.r.script.limits import slow_work
from nlsgrowth.r.script.values import Vector, as_numbers, as_vector, numbers
from nlsgrowth.r.stream import sample


def _sliced(table: Vector, picks_of: Callable[[Vector], Ints]) -> Vector:
    """Return the rows that `picks_of` chooses from each group, counting from 0."""
    kept = [rows[picks_of(group)] for rows, group in dplyr.groups_of(table)]
    return dplyr.kept_rows(table, np.concatenate(kept))


@builtin("slice")
def slice_(_data: Vector, dots: Arguments) -> Vector:
    dplyr.refuse_names(dots)

    def picks_of(group: Vector) -> Ints:
        index = np.concatenate([as_numbers(dplyr.in_group(x, group)) for _, x in dots])
        picks = indexing.positions(numbers(index), group.n_rows, None)
        return picks[(picks >= 0) & (picks < group.n_rows)]

    return _sliced(_data, picks_of)


@builtin("slice_min", "slice_max")
def slice_extremes(
    call: Invocation, _data: Vector, order_by: Promise, n: int = 1, with_ties: bool = True
) -> Vector:
    if n < 1:
        raise DataError(f"{call.name.name}() needs an n of 1 or more.")
    sign = -1 if call.name.name == "slice_max" else 1

    def picks_of(group: Vector) -> Ints:
        key = sign * sort_key(as_vector(dplyr.in_group(order_by, group)))
        if len(key) != group.n_rows:
            raise DataError("order_by needs a value for each row.")
        order = np.argsort(key, kind="stable")[: np.count_nonzero(~np.isnan(key))]
        has_more = with_ties and len(order) > n
        return order[key[order] <= key[order[n - 1]]] if has_more else order[:n]

    return _sliced(_data, picks_of)


def _drawn(group: Vector, size: float, replace: bool) -> Ints:
    slow_work(size)
    return np.array(sample(np.arange(1, group.n_rows + 1), int(size), replace), np.intp) - 1


@builtin("sample_n")
def sample_n(tbl: Vector, size: Promise, replace: bool = False) -> Vector:
    return _sliced(tbl, lambda x: _drawn(x, as_numbers(dplyr.in_group(size, x))[0], replace))


@builtin("sample_frac")
def sample_frac(tbl: Vector, size: float = 1, replace: bool = False) -> Vector:
    return _sliced(tbl, lambda group: _drawn(group, round(size * group.n_rows), replace))


@builtin("slice_sample")
def slice_sample(
    _data: Vector, n: int | None = None, prop: float | None = None, replace: bool = False
) -> Vector:
    if n is not None and prop is not None:
        raise DataError("slice_sample() takes n or prop, but not both.")

    def picks_of(group: Vector) -> Ints:
        size = (1 if n is None else n) if prop is None else prop * group.n_rows
        return _drawn(group, size if replace else min(size, group.n_rows), replace)

    return _sliced(_data, picks_of)
