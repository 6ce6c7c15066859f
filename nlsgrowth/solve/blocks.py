"""What an objective needs of a model, and sums over rows where its Jacobian is mostly zeros."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.solve.arrow import Arrow
from nlsgrowth.solve.arrow_search import arrow_of_links
from nlsgrowth.solve.forms import Form
from nlsgrowth.solve.whole import WHOLE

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
    def solvable(self, candidates: Sequence[int]) -> list[int]: ...
    def pointwise(self, theta: Floats) -> Sequence[Floats]: ...
    def lines(self, theta: Floats, **inputs: Floats) -> Sequence[Floats]: ...
    def values(self, theta: Floats, **inputs: Floats) -> Floats: ...
    def jacobian(self, theta: Floats, **inputs: Floats) -> tuple[Floats, Floats]: ...
    def compressed_jacobian(self, theta: Floats, **inputs: Floats) -> tuple[Floats, Floats]: ...


def cost(function: Differentiable, form: Form = WHOLE) -> int:
    """Return about how many numbers go into the derivatives for one parameter vector."""
    if function.columns is None:
        return function.width * (function.n_parameters + 1)
    hessian = math.prod(form.shape) if isinstance(form, Arrow) else function.n_parameters**2
    return function.width * len(function.columns) ** 2 + hessian


def is_tame(function: Differentiable, few: int = _FEW) -> bool:
    """Whether a function is smooth, with a `few` exact derivatives in each row, and no cycle.

    A cycle has many valleys, so there the choice of solver would decide the answer.
    """
    in_a_row = function.n_parameters if function.columns is None else len(function.columns)
    return in_a_row <= few and function.smooth and function.exact and not function.periodic


def blocks_of(function: Differentiable) -> "Blocks | None":
    if function.columns is None:
        return None
    if function not in _KNOWN:
        _KNOWN[function] = Blocks(function.columns, function.n_parameters)
    return _KNOWN[function]


def arrow_of(function: Differentiable) -> Arrow | None:
    """Return the form for its packed Hessians. The steps along a kink need whole ones."""
    blocks = blocks_of(function)
    return blocks.arrow if blocks and function.smooth else None


class Blocks:
    """`columns[i, row]` is the parameter that column i's entry belongs to in that row, or -1."""

    def __init__(self, columns: Ints, n_parameters: int) -> None:
        self.columns, self.n_parameters = columns, n_parameters
        pattern = np.zeros(columns.shape[1], dtype=np.intp)
        for column in columns:
            keys = pattern * (n_parameters + 1) + column + 1
            _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
        #: The parameter of each column, in each group of rows that have the same ones.
        self.parameters = columns[:, first]
        self._pattern, self._by_pattern = pattern, _adder(pattern, len(first))
        self._vector = _adder(self.parameters, n_parameters)
        self._into: dict[Form, scipy.sparse.csr_array] = {}

    @cached_property
    def arrow(self) -> Arrow | None:
        """The form that stores a Hessian without its zeros, if that saves much."""
        first, second = np.broadcast_arrays(self.parameters[:, None], self.parameters)
        linked = (first >= 0) & (second >= 0)
        return arrow_of_links(first[linked], second[linked], self.n_parameters)

    def column_of(self, parameter: int) -> int:
        return int(np.nonzero(self.parameters == parameter)[0][0])

    def is_own(self, column: int) -> bool:
        """Whether no two groups of rows have the same parameter in a column."""
        used = self.parameters[column][self.parameters[column] >= 0]
        return len(np.unique(used)) == len(used)

    def fitted_singly(self, jacobian: Floats, gaps: Floats) -> Floats:
        """Return the step in each parameter that by itself best closes the (batch, rows) `gaps`.

        It is NaN for a parameter that no row depends on.
        """
        with np.errstate(all="ignore"):
            return self.vector(jacobian * gaps[:, None]) / self.vector(jacobian**2)

    def explained(self, line: Floats, targets: Floats) -> Floats:
        """Regress (batch, targets, rows) on (batch, rows), through the origin, in each group.

        Return each row's fitted values, in the shape of `targets`.
        """
        size = self._pooled(line**2)[:, None]
        products = self._pooled(targets * line[:, None]).reshape(*targets.shape[:2], -1)
        slopes = products / np.where(size > 1e-300, size, np.inf)
        return slopes.take(self._pattern, axis=-1) * line[:, None]

    def vector(self, entries: Floats) -> Floats:
        """Sum (batch, columns, rows) into (batch, parameters)."""
        return np.asarray(self._pooled(entries) @ self._vector)

    def matrix(self, entries: Floats, form: Form = WHOLE) -> Floats:
        """Sum (batch, columns, columns, rows) into matrices of a `form` that has room for them."""
        shape = form.shape if isinstance(form, Arrow) else (self.n_parameters, self.n_parameters)
        if form not in self._into:
            row, column = self.parameters[:, None], self.parameters
            if isinstance(form, Arrow):
                places = form.place(row, column)
            else:
                places = np.where((row < 0) | (column < 0), -1, row * self.n_parameters + column)
            self._into[form] = _adder(places, math.prod(shape))
        return np.ascontiguousarray(self._pooled(entries) @ self._into[form]).reshape(-1, *shape)

    def _pooled(self, entries: Floats) -> Floats:
        totals = entries.reshape(-1, entries.shape[-1]) @ self._by_pattern
        return np.asarray(totals.reshape(len(entries), -1))


def _adder(targets: Ints, size: int) -> "scipy.sparse.csr_array":
    """Return the matrix that adds each element to its target, or to nothing if that is -1."""
    kept = np.flatnonzero(targets.ravel() >= 0)
    cells = kept, targets.ravel()[kept]
    return scipy.sparse.csr_array((np.ones(len(kept)), cells), shape=(targets.size, size))
