"""The weighted residual sum of squares, as an objective."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from nlsgrowth.arrays import Bools, Floats, Ints, order_for, taken
from nlsgrowth.solve.blocks import Differentiable, arrow_of, blocks_of, cost, is_tame
from nlsgrowth.solve.forms import Form
from nlsgrowth.solve.linear import EPSILON
from nlsgrowth.solve.objective import (
    Bounds,
    ConvergenceStatus,
    Inverse,
    ObjectiveFunction,
    QuadraticModel,
)
from nlsgrowth.solve.products import crossed, crossed_lines, dots
from nlsgrowth.solve.whole import WHOLE

_CACHED = 2**19  # numbers computed at a time, so that they stay in the cache
_LONG, _FEW = 1000, 5  # rows, and parameters
_ROUNDING = (30 * EPSILON) ** 2
# Singular values of the scaled Jacobian below these count as zero.
_RANK_EXACT, _RANK_NUMERICAL = 1e-10, 1e-7


def rows_of(batch: Floats, rows: Ints | Bools | slice) -> Floats:
    """Select from a batch, unless it has one row that all data sets share."""
    return batch if len(batch) == 1 else taken(batch, rows)


def columns_of(jacobian: Floats, chosen: list[int]) -> Floats:
    """Return some columns of a Jacobian, which for one parameter needs no copy."""
    return jacobian[:, chosen[0], None] if len(chosen) == 1 else jacobian[:, chosen]


def regress(columns: Floats, targets: Floats) -> Floats:
    """Return least-squares coefficients (batch, columns, targets); NaN where they are undefined."""
    if columns.shape[1] == 1:
        size = np.einsum("bin,bin->bi", columns, columns)
        products = np.einsum("bn,bjn->bj", columns[:, 0], targets)
        jacobian = products / np.where(size > 1e-300, size, np.inf)
        return np.where(np.isfinite(size), jacobian, np.nan)[:, None]
    normal = columns @ columns.transpose(0, 2, 1)
    diagonal = np.einsum("bii->bi", normal)
    usable = np.isfinite(diagonal).all(axis=1)[:, None, None]
    scale = 1 / np.sqrt(np.where(diagonal > 1e-300, diagonal, np.inf))[:, :, None]
    normal = np.where(usable, normal * scale * scale.transpose(0, 2, 1), 0.0)
    normal += 1e-14 * np.eye(normal.shape[1])
    right = columns @ targets.transpose(0, 2, 1) * scale
    return np.where(usable, np.linalg.solve(normal, right) * scale, np.nan)


@dataclass(frozen=True, eq=False)
class SumOfSquares(ObjectiveFunction):
    """`within` + Σ (`root_weights`·(mean - `y`))². Each array has one row, or one per data set."""

    mean: Differentiable
    y: Floats
    root_weights: Floats
    within: Floats
    inputs: Mapping[str, Floats] = field(default_factory=dict)  # what the mean takes by name
    form: Form = WHOLE
    piecewise = True

    @classmethod
    def of(cls, mean: Differentiable, y: Floats, root_weights: Floats, within: Floats) -> Self:
        """Return the objective, with its batches laid out for speed."""
        y, root_weights = (np.asarray(x, order=order_for(*x.shape)) for x in (y, root_weights))
        return cls(mean, y, root_weights, within)

    @classmethod
    def join(cls, parts: Sequence["SumOfSquares"]) -> "SumOfSquares":
        """Stack the data sets of `parts`, which have the same mean and no `inputs`."""
        first = parts[0]
        if len(parts) == 1:
            return first
        weights = first.root_weights
        if any(part.root_weights is not weights for part in parts):
            weights = np.concatenate([np.broadcast_to(p.root_weights, p.y.shape) for p in parts])
        y, within = np.concatenate([p.y for p in parts]), np.concatenate([p.within for p in parts])
        return cls.of(first.mean, y, weights, within)

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.mean.smooth

    @property
    def width(self) -> int:
        return cost(self.mean, self.form)

    @property
    def blocked(self) -> bool:  # type: ignore[override]
        return self.mean.columns is not None

    @cached_property
    def tame(self) -> bool:
        """Whether the mean `is_tame`, has few parameters, and is the same for each data set."""
        return not (self.inputs or self.blocked) and is_tame(self.mean)

    @property
    def is_long(self) -> bool:
        """Whether there are a great many rows, and only a few parameters."""
        return self.y.shape[1] >= _LONG and self.mean.n_parameters <= _FEW

    def take(self, rows: Ints | Bools | slice) -> Self:
        y, weights, within = (rows_of(x, rows) for x in (self.y, self.root_weights, self.within))
        inputs = {name: rows_of(x, rows) for name, x in self.inputs.items()}
        chosen = type(self)(self.mean, y, weights, within, inputs, self.form)
        if len(self.y) > 1:  # what is known of the whole need not be found again for each part
            known = {"_size": rows_of(self._size, rows), "_has_absent_rows": self._has_absent_rows}
            known |= {"_unweighted": True} if self._unweighted else {}
            vars(chosen).update(known)
        return chosen

    def packed(self) -> Self:
        return replace(self, form=arrow) if (arrow := arrow_of(self.mean)) else self

    def residuals(self, theta: Floats) -> Floats:
        """Return the weighted residuals, as mean minus data."""
        return self._weigh(self.mean.values(theta, **self.inputs) - self.y, self.root_weights)

    def linearize(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the weighted residuals and their derivatives."""
        mean, jacobian = self.mean.compressed_jacobian(theta, **self.inputs)
        weights = self.root_weights
        return self._weigh(mean - self.y, weights), self._weigh(jacobian, weights[:, None])

    def pointwise(self, theta: Floats) -> Floats:
        """Return `linearize`'s residuals above its derivatives, for one data set.

        `theta` is one vector alone, or a few rows, which then make the middle axis. It is quick
        because it takes no care where a derivative overflows.
        """
        values, *columns = self.mean.pointwise(theta)
        rows = np.empty((len(columns) + 1, *theta.shape[:-1], self.y.shape[1]))
        np.subtract(values, self.y[0], out=rows[0])
        for place, column in enumerate(columns, start=1):
            rows[place] = column
        return rows if self._unweighted else rows * self.root_weights

    def value(self, theta: Floats) -> Floats:
        return self._total(self.residuals(theta))

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        size = max(1, _CACHED // self.width)
        if len(theta) < 2 * size:
            return self._of_long_rows(theta) or self.gauss_newton(theta, *self.linearize(theta))
        parts = (slice(first, first + size) for first in range(0, len(theta), size))
        pieces = [self.take(rows).quadratic_model(theta[rows]) for rows in parts]
        return QuadraticModel(*map(np.concatenate, zip(*pieces, strict=True)))

    def _of_long_rows(self, theta: Floats) -> QuadraticModel | None:
        """Return the model with no copy of a long Jacobian, unless some number is not finite."""
        if not self.is_long:
            return None
        shape = len(theta), self.y.shape[1]
        values, *columns = self.mean.lines(theta, **self.inputs)
        lines = (self._weigh(x, self.root_weights) for x in (values - self.y, *columns))
        products = crossed_lines([np.broadcast_to(line, shape) for line in lines])
        if not np.isfinite(products).all():
            return None
        value = products[:, 0, 0] + self.within
        return self._model(theta, value, products[:, 0, 1:], products[:, 1:, 1:])

    def opening(self, theta: Floats) -> QuadraticModel:
        """Refits mostly begin at one point, where the model need only be computed once."""
        if len(theta) == 1 or self.inputs or self.blocked or (theta != theta[0]).any():
            return self.quadratic_model(theta)
        mean, (jacobian,) = self.mean.compressed_jacobian(theta[:1])
        if not np.isfinite(jacobian).all():
            return self.quadratic_model(theta)
        weights, (n, p) = self.root_weights, theta.shape
        residuals = self._weigh(mean - self.y, weights)
        value = np.broadcast_to(self._total(residuals), n).copy()
        gradient, hessian = np.empty_like(theta), np.empty_like(theta, shape=(n, p, p))
        gradient[:] = self._weigh(residuals, weights) @ jacobian.T
        if len(weights) == 1:
            hessian[:] = crossed((jacobian * weights)[None])
        else:
            products = (jacobian[:, None] * jacobian).reshape(p * p, -1)
            hessian[:] = (weights**2 @ products.T).reshape(n, p, p)
        return self._model(theta, value, gradient, hessian)

    def gauss_newton(self, theta: Floats, residuals: Floats, jacobian: Floats) -> QuadraticModel:
        """Return the Gauss-Newton model made from `linearize`'s results."""
        value = self._total(residuals)
        if (blocks := blocks_of(self.mean)) is None:
            return self._model(theta, value, dots(jacobian, residuals), crossed(jacobian))
        gradient = blocks.vector(jacobian * residuals[:, None])
        entries = jacobian[:, :, None] * jacobian[:, None]
        return self._model(theta, value, gradient, blocks.matrix(entries, self.form))

    def _model(
        self, theta: Floats, value: Floats, gradient: Floats, hessian: Floats
    ) -> QuadraticModel:
        size = self._size + np.einsum("bi,bi->b", theta * theta, self.form.diagonal(hessian))
        return QuadraticModel(value, gradient, hessian, value, _ROUNDING * size)

    def rescaled(self, theta: Floats, bounds: Bounds, held: Bools) -> Floats:
        return self.solved(theta, [j for j in self.mean.linear if not held[j]], bounds)

    def solved(self, theta: Floats, linear: list[int], bounds: Bounds) -> Floats:
        """Return `theta` with the `linear` parameters at their best, then clipped to the bounds.

        One that no row depends on, as when a resample lacks its group, stays as it is.
        """
        if not linear:
            return theta
        best = theta.copy("K")
        best[:, linear] = 0
        residuals, jacobian = self.linearize(best)
        columns = columns_of(jacobian, linear)
        solution = -regress(columns, residuals[:, None])[:, :, 0]
        if not solution.all():
            idle = ~columns.any(axis=2) & np.isfinite(theta[:, linear])
            solution = np.where(idle, theta[:, linear], solution)
        best[:, linear] = solution
        return bounds.clip(best)

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        # The Jacobian's own decomposition keeps the digits that its cross-product loses.
        residuals, jacobian = self.linearize(theta[None])
        local, p = self.gauss_newton(theta[None], residuals, jacobian), len(theta)
        if self.blocked or not local.finite()[0]:
            return local.status(theta, bounds, _RANK_NUMERICAL**2 * p)
        scale = np.sqrt(np.diagonal(local.hessian[0]))
        scale = np.where(scale > 1e-150, scale, np.inf)
        augmented = np.vstack([jacobian[0] / scale[:, None], residuals]).T
        triangle = np.zeros((p + 1, p + 1))
        triangle[: len(augmented)] = np.linalg.qr(augmented, mode="r")
        rank = _RANK_EXACT if self.mean.exact else _RANK_NUMERICAL
        _, singular, basis = np.linalg.svd(triangle[:p, :p])
        inverse = Inverse.of(basis, singular**2, scale, singular < rank)
        free = triangle[:, :p][:, ~bounds.blocks(theta, -local.gradient[0])]
        explained = free @ np.linalg.lstsq(free, triangle[:, p], rcond=rank)[0]
        excess = explained @ explained - local.floor[0]
        offset = float(np.sqrt(excess / local.value[0])) if excess > 0 else 0.0
        confounded = np.flatnonzero(inverse.unidentified())
        return ConvergenceStatus(offset, inverse, tuple(map(int, confounded)))

    def plain_status(self, theta: Floats) -> ConvergenceStatus | None:
        """Return the `status` of a point inside its bounds, unless its Jacobian lacks full rank."""
        rows, p = self.pointwise(theta), len(theta)
        squares = (rows * rows).sum(axis=1)
        scale = np.sqrt(squares[1:])
        if rows.shape[1] <= p or not (scale.min() > 1e-150 and squares.sum() < np.inf):
            return None
        scaled = np.concatenate([rows[1:] / scale[:, None], rows[:1]])
        triangle = lapack.dgeqrf(scaled.T, overwrite_a=True)[0][:p]
        for j in range(p - 1):
            triangle[j + 1 :, j] = 0
        _, singular, basis, failed = lapack.dgesvd(triangle[:, :p])
        if failed or singular[-1] < _RANK_NUMERICAL:
            return None
        explained = triangle[:, p]
        floor = _ROUNDING * (self._size[0] + (theta * theta).dot(squares[1:]))
        excess = explained.dot(explained) - floor
        offset = float(np.sqrt(excess / (squares[0] + self.within[0]))) if excess > 0 else 0.0
        inverse = Inverse(basis / singular[:, None] / scale, basis[:0], scale)
        return ConvergenceStatus(offset, inverse, ())

    @cached_property
    def _size(self) -> Floats:
        weighted = self._weigh(self.y, self.root_weights)
        return dots(weighted[:, None], weighted)[:, 0]

    @cached_property
    def _unweighted(self) -> bool:
        return len(self.root_weights) == 1 and bool((self.root_weights == 1).all())

    @cached_property
    def _has_absent_rows(self) -> bool:
        return not self.root_weights.all()

    def _weigh(self, x: Floats, weights: Floats) -> Floats:
        if self._unweighted:
            return x
        # A row that a resample leaves out must not count, even where the model is undefined.
        weighted = x * weights
        if self._has_absent_rows and not np.isfinite(weighted.sum()):
            return np.where(weights == 0, 0.0, weighted)
        return weighted

    def _total(self, residuals: Floats) -> Floats:
        return np.asarray(dots(residuals[:, None], residuals)[:, 0] + self.within)
