"""What an objective needs of a model, and sums over rows where its Jacobian is mostly zeros."""

from collections.abc import Sequence
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from nlsgrowth.arrays import Floats, Ints

_FEW = 12  # parameters
_KNOWN: "WeakKeyDictionary[Differentiable, Blocks]" = WeakKeyDictionary()


class Differentiable(Protocol):
    """A vector function of a batch of parameter vectors.

    The Jacobian has a column for each parameter, unless `columns` say what fewer stand for.
    """

    @property
    def smooth(self) -> bool: ...
    @property
    def exact(self) -> bool: ...
    @property
    def width(self) -> int: ...
    @property
    def n_parameters(self) -> int: ...
    @property
    def linear(self) -> list[int]: ...
    @property
    def columns(self) -> Ints | None: ...
    @property
    def periodic(self) -> list[int]: ...
    @property
    def signed(self) -> list[int]: ...
    def pointwise(self, theta: Floats) -> Sequence[Floats]: ...
    def lines(self, theta: Floats, **inputs: Floats) -> Sequence[Floats]: ...
    def values(self, theta: Floats, **inputs: Floats) -> Floats: ...
    def jacobian(self, theta: Floats, **inputs: Floats) -> tuple[Floats, Floats]: ...
    def compressed_jacobian(self, theta: Floats, **inputs: Floats) -> tuple[Floats, Floats]: ...


def cost(function: Differentiable, *, in_parts: bool = False) -> int:
    """Return about how many numbers go into the derivatives for one parameter vector."""
    if function.columns is None:
        return function.width * (function.n_parameters + 1)
    whole_hessian = 0 if in_parts else function.n_parameters**2
    return function.width * len(function.columns) ** 2 + whole_hessian


def is_tame(function: Differentiable) -> bool:
    """Whether a function is smooth, with a few exact derivatives in each row, and no cycle.

    A cycle has many valleys, so there the choice of solver would decide the answer.
    """
    few = (function.n_parameters if function.columns is None else len(function.columns)) <= _FEW
    return few and function.smooth and function.exact and not function.periodic


def blocks_of(function: Differentiable) -> "Blocks | None":
    if function.columns is None:
        return None
    if function not in _KNOWN:
        _KNOWN[function] = Blocks(function.columns, function.n_parameters)
    return _KNOWN[function]


class Blocks:
    """`columns[i, row]` is the parameter that column i's entry belongs to in that row, or -1."""

    def __init__(self, columns: Ints, n_parameters: int) -> None:
        self.columns, self.n_parameters = columns, n_parameters
        pattern = np.zeros(columns.shape[1], dtype=np.intp)
        for column in columns:
            keys = pattern * (n_parameters + 1) + column + 1
            _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
        #: The parameter of each column, in each group of rows that have the same ones.
        self.parameters = own = columns[:, first]
        pairs = np.where((own[:, None] < 0) | (own < 0), -1, own[:, None] * n_parameters + own)
        self._by_pattern = _adder(pattern, len(first))
        self._vector, self._matrix = _adder(own, n_parameters), _adder(pairs, n_parameters**2)

    def vector(self, entries: Floats) -> Floats:
        """Sum (batch, columns, rows) into (batch, parameters)."""
        return np.asarray(self._pooled(entries) @ self._vector)

    def matrix(self, entries: Floats) -> Floats:
        """Sum (batch, columns, columns, rows) into (batch, parameters, parameters)."""
        p = self.n_parameters
        return np.ascontiguousarray(self._pooled(entries) @ self._matrix).reshape(-1, p, p)

    def parts(self, entries: Floats) -> Floats:
        """Sum the same only within groups of rows, into (batch, columns, columns, groups)."""
        return self._pooled(entries).reshape(*entries.shape[:3], -1)

    def _pooled(self, entries: Floats) -> Floats:
        totals = entries.reshape(-1, entries.shape[-1]) @ self._by_pattern
        return np.asarray(totals.reshape(len(entries), -1))


def _adder(targets: Ints, size: int) -> "scipy.sparse.csr_array":
    """Return the matrix that adds each element to its target, or to nothing if that is -1."""
    kept = np.flatnonzero(targets.ravel() >= 0)
    cells = kept, targets.ravel()[kept]
    return scipy.sparse.csr_array((np.ones(len(kept)), cells), shape=(targets.size, size))
