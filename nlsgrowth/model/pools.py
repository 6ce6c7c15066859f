"""Rows with the same predictors, pooled.

Least squares needs only each pool's weighted mean and total weight, and the sum of squares within
pools. A normal likelihood needs each pool's count, mean and variance. That is exact, and makes a
refit's cost independent of the number of fish.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.formula.program import Program

_FEW_ROWS = 50  # pooling fewer costs more than it saves


def number_rows(*columns: Floats | Ints, sort: bool = False) -> Ints:
    """Number the distinct rows of some columns from 0: as they first occur, or sorted."""
    numbers: Ints = pd.factorize(columns[0], sort=sort, use_na_sentinel=False)[0]
    for column in columns[1:]:
        own, distinct = pd.factorize(column, sort=sort, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + own, sort=sort)[0]
    return numbers


def members_of(numbers: Ints) -> Ints:
    """Return a row for each number."""
    rows = np.empty(numbers.max(initial=-1) + 1, dtype=np.intp)
    rows[numbers] = np.arange(len(numbers))
    return rows


def padded_places(sizes: Ints, run: Ints, place: Ints) -> tuple[Ints, Bools]:
    """Find each `place` of each `run`, where runs of these `sizes` lie end to end.

    A place beyond a run's end repeats its last. Also return which places are not such repeats.
    """
    first, size = (sizes.cumsum(axis=-1) - sizes)[..., run], sizes[..., run]
    return first + np.minimum(place, size - 1), place < size


class Subsets(NamedTuple):
    """`n` data sets, each of those `rows` whose `owner` it is. The owners are in order."""

    rows: Ints
    owner: Ints
    n: int

    def take(self, chosen: range) -> "Subsets":
        part = slice(*self.owner.searchsorted([chosen.start, chosen.stop]))
        return Subsets(self.rows[part], self.owner[part] - chosen.start, len(chosen))

    def padded(self, size: int) -> tuple[Ints, Bools]:
        """Return `size` rows for each data set, repeating its last, and which are not repeats."""
        sizes = np.bincount(self.owner, minlength=self.n)
        at, counted = padded_places(sizes, np.arange(self.n)[:, None], np.arange(size))
        return self.rows[at], counted


class Pools:
    """The distinct rows of a program, and the `pool` that each row belongs to."""

    def __init__(self, program: Program, pool: Ints, size: int) -> None:
        self.pool = pool
        self.size = size
        self.members = members_of(pool)
        self._whole = program

    @cached_property
    def program(self) -> Program:
        return self._whole.at(self.members)

    @classmethod
    def of(cls, program: Program, *, often: bool = False) -> "Pools | None":
        """Pool the rows of `program` if that pays, as it does sooner if it will be run `often`."""
        keys = program.row_keys() if often or program.size >= _FEW_ROWS else None
        if not keys:
            return None
        pool = number_rows(*keys)
        size = int(pool.max()) + 1
        return cls(program, pool, size) if size <= (0.75 if often else 0.5) * program.size else None

    def totals(self, x: Floats) -> Floats:
        """Sum each row of a batch within pools."""
        if len(x) == 1:
            return np.asarray(np.bincount(self.pool, x[0], self.size)[None], dtype=float)
        if self._are_large:
            order, firsts = self._sorted
            return np.asarray(np.add.reduceat(x.take(order, axis=1), firsts, axis=1))
        return np.ascontiguousarray(x @ self._membership)

    def totals_in(self, subsets: Subsets, x: Floats) -> Floats:
        """Sum within pools, for each subset. `x` has a value for each of `subsets.rows`."""
        cells = subsets.owner * self.size + self.pool[subsets.rows]
        totals = np.bincount(cells, x, subsets.n * self.size)
        return np.asarray(totals, dtype=float).reshape(subsets.n, self.size)

    def moments(self, y: Floats, counts: Floats | None) -> tuple[Floats, Floats, Floats]:
        """Return each pool's count, mean and variance about that mean, for each row of a batch."""
        # Sums of deviations from one of the pool's own values lose no digits to cancellation.
        origins = y[:, self.members]
        totals = self._sizes[None] if counts is None else self.totals(counts)
        if counts is None and len(y) > 1 and self._are_large:  # sort the rows once for both sums
            order, firsts = self._sorted
            deviations = y.take(order, axis=1)
            deviations -= origins.repeat(np.diff(firsts, append=len(order)), axis=1)
            sums = np.add.reduceat(deviations, firsts, axis=1)
            squares = np.add.reduceat(np.square(deviations, out=deviations), firsts, axis=1)
        else:
            deviations = y - origins.take(self.pool, axis=1)
            counted = deviations if counts is None else deviations * counts
            sums, squares = self.totals(counted), self.totals(counted * deviations)
        return _moments(origins, totals, sums, squares)

    def moments_in(self, subsets: Subsets, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the `moments` of one vector, for each of some subsets of the rows."""
        origins = y[self.members]
        deviations = y[subsets.rows] - origins[self.pool[subsets.rows]]
        return _moments(origins, *(self.totals_in(subsets, deviations**k) for k in range(3)))

    @property
    def _are_large(self) -> bool:
        return len(self.pool) > 16 * self.size

    @cached_property
    def _sizes(self) -> Floats:
        return np.bincount(self.pool, minlength=self.size).astype(float)

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        """The rows in the order of their pools, and where each pool begins among them."""
        order = np.argsort(self.pool, kind="stable")
        return order, np.searchsorted(self.pool[order], np.arange(self.size))

    @cached_property
    def _membership(self) -> "scipy.sparse.csr_array":
        n = len(self.pool)
        return scipy.sparse.csr_array(
            (np.ones(n), self.pool, np.arange(n + 1)), shape=(n, self.size)
        )


def _moments(
    origins: Floats, totals: Floats, sums: Floats, squares: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return counts, means and variances, from the sums of deviations from `origins`."""
    divisors = np.where(totals > 0, totals, 1.0)
    shifts = sums / divisors
    return totals, origins + shifts, np.maximum(squares / divisors - shifts**2, 0.0)
