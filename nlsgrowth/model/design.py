"""Rows with the same predictors, pooled.

Least squares needs only each pool's weighted mean and total weight, and the sum of squares within
pools. That is exact, and makes a refit's cost independent of the number of fish.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.formula.program import Program

_FEW_ROWS = 50  # pooling fewer costs more than it saves


class Design:
    """The distinct rows of a program, and the `pool` that each row belongs to."""

    def __init__(self, program: Program, pool: Ints, size: int) -> None:
        self.pool = pool
        self.size = size
        members = np.empty(size, dtype=np.intp)
        members[pool] = np.arange(len(pool))
        self.program = program.at(members)

    @classmethod
    def of(cls, program: Program) -> "Design | None":
        """Pool the rows of `program`, if that at least halves them."""
        keys = program.row_keys() if program.size >= _FEW_ROWS else None
        if not keys:
            return None
        pool, size = None, 0
        for key in keys:
            codes, distinct = pd.factorize(key, use_na_sentinel=False)
            if pool is not None:
                codes, distinct = pd.factorize(pool * len(distinct) + codes)
            pool, size = codes, len(distinct)
            if 2 * size > program.size:
                return None
        assert pool is not None
        return cls(program, pool, size)

    def totals(self, x: Floats) -> Floats:
        """Sum each row of a stack within pools."""
        if len(x) < 16:
            return np.array([np.bincount(self.pool, row, self.size) for row in x])
        return np.ascontiguousarray(x @ self._membership)

    @cached_property
    def _membership(self) -> sparse.csr_array:
        n = len(self.pool)
        return sparse.csr_array((np.ones(n), self.pool, np.arange(n + 1)), shape=(n, self.size))
