"""Negative log-likelihoods as objectives: a sum over rows with known scores, or any function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints, order_for
from nlsgrowth.solve.blocks import Differentiable, arrow_of, blocks_of, cost
from nlsgrowth.solve.forms import Form
from nlsgrowth.solve.linear import EPSILON
from nlsgrowth.solve.objective import Bounds, ConvergenceStatus, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.squares import SumOfSquares, rows_of
from nlsgrowth.solve.whole import WHOLE

_AT_ONCE = 2**18  # numbers, up to which all the steps for a Hessian are taken together
_RANK = 1e-6  # eigenvalues of the scaled Hessian below this are lost in its numerical error


@dataclass(frozen=True, eq=False)
class RowLikelihood(ObjectiveFunction):
    """-2 Σ `counts`·log density(`y`). Each array has one row, or one per data set."""

    density: Differentiable
    y: Floats
    counts: Floats
    bounds: Bounds
    #: Take the scores' outer product for the Hessian (Berndt and others 1974), at far less cost.
    #: A `blocked` likelihood ignores this unless it is set after `packed`, for rough first steps.
    outer_product: bool = False
    #: Take differences on both sides, which is more precise at twice the cost.
    central: bool = False
    #: What the density takes by name, besides `y`.
    inputs: Mapping[str, Floats] = field(default_factory=dict)
    #: The mean and the SD, if `y` is normal.
    moments: tuple[Differentiable, Differentiable] | None = None
    form: Form = WHOLE

    @classmethod
    def of(
        cls, density: Differentiable, y: Floats, counts: Floats, bounds: Bounds, **inputs: Floats
    ) -> Self:
        """Return the objective, with its batches laid out for speed."""
        inputs = {name: _laid_out(x) for name, x in inputs.items()}
        return cls(density, _laid_out(y), _laid_out(counts), bounds, inputs=inputs)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Stack the data sets of `parts`, which have the same density."""
        first = parts[0]
        arrays = [np.broadcast_arrays(p.y, p.counts, *p.inputs.values()) for p in parts]
        y, counts, *others = map(np.concatenate, zip(*arrays, strict=True))
        counts = counts[:1] if (counts == counts[0]).all() else counts
        inputs = dict(zip(first.inputs, others, strict=True))
        joined = cls.of(first.density, y, counts, first.bounds, **inputs)
        return replace(joined, moments=first.moments)

    def as_squares(self, theta: Floats) -> SumOfSquares | None:
        """Return weighted least squares that has the same slope at each row of `theta`.

        Its working response allows for an SD that changes with the mean, as seen by a parameter in
        which the mean is linear. Return None if there is no such parameter.
        """
        assert self.moments is not None
        mean, sd = self.moments
        if not (linear := mean.solvable(range(theta.shape[1]))):
            return None
        j = blocks.column_of(linear[0]) if (blocks := blocks_of(mean)) else linear[0]
        centre, slopes = mean.compressed_jacobian(theta, **self.inputs)
        spread = sd.values(theta, **self.inputs)
        working = centre + spread**2 * self._scores(theta)[1][:, j] / slopes[:, j]
        y = np.where(np.isfinite(working), working, self.y)
        weights = np.where(self.counts > 0, np.sqrt(self.counts) / spread, 0.0)
        within = (weights**2 * self.inputs.get("variance", 0.0)).sum(axis=1)
        squares = SumOfSquares.of(mean, y, weights, within)
        return replace(squares, inputs=self.inputs, form=self.form)

    @property
    def indefinite(self) -> bool:  # type: ignore[override]
        return self.blocked or not self.outer_product

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.density.smooth

    @property
    def width(self) -> int:
        return 3 * cost(self.density, self.form)

    @property
    def blocked(self) -> bool:  # type: ignore[override]
        return self.density.columns is not None

    def take(self, rows: Ints | Bools) -> Self:
        y, counts = rows_of(self.y, rows), rows_of(self.counts, rows)
        inputs = {name: rows_of(x, rows) for name, x in self.inputs.items()}
        return replace(self, y=y, counts=counts, inputs=inputs)

    def packed(self) -> Self:
        arrow = arrow_of(self.density)
        return replace(self, form=arrow, outer_product=False) if arrow else self

    def value(self, theta: Floats) -> Floats:
        return -2 * self._sum(self.density.values(theta, y=self.y, **self.inputs), self.counts)

    def gradient(self, theta: Floats) -> Floats:
        """Return half the gradient of the value."""
        return -self._total(self._scores(theta)[1])

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        sides = (1, -1) if self.central else (1,)
        cheap = self.outer_product and (self.is_packed or not self.blocked)
        return self._local(theta, () if cheap else sides)

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        # Differences on both sides are more precise, at a cost that is only worth paying once.
        return self._local(theta[None], (1, -1)).status(theta, bounds, _RANK)

    def summed(self, entries: Floats) -> Floats:
        """Return a `blocked` Hessian from each row's entries."""
        blocks = blocks_of(self.density)
        assert blocks is not None
        return blocks.matrix(entries, self.form)

    def _scores(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return each row's log-density, and its derivatives."""
        return self.density.compressed_jacobian(theta, y=self.y, **self.inputs)

    def _local(self, theta: Floats, sides: tuple[int, ...]) -> QuadraticModel:
        """The Hessian is the difference of exact gradients, a small part of an SE apart."""
        logs, scores = self._scores(theta)
        gradient, information = -self._total(scores), self._information(theta, scores)
        steps = np.minimum(1e-4 / np.sqrt(information), 1e-4 * np.maximum(np.abs(theta), 1))
        steps = np.maximum(steps, 1e3 * EPSILON * np.abs(theta))
        changes = []
        for side in sides:
            ahead = theta + np.where(self.bounds.touched(theta + side * steps), -side, side) * steps
            changes.append(self._differences(theta, ahead, scores, gradient))
        if changes:
            total = reduce(np.add, changes)
            hessian = (total + total.swapaxes(1, 2)) / (2 * len(sides))
            hessian = self.summed(hessian) if self.blocked else hessian
        else:
            hessian = self._outer_product(theta, scores)
        unit = np.broadcast_to(self.counts.sum(axis=1), len(theta)).copy()
        rounding = 30 * EPSILON * np.sqrt(np.einsum("bi,bi,bi->b", theta, theta, information))
        floor = (rounding + 30 * EPSILON * self._sum(abs(logs), self.counts) / np.sqrt(unit)) ** 2
        return QuadraticModel(-2 * self._sum(logs, self.counts), gradient, hessian, unit, floor)

    def _information(self, theta: Floats, scores: Floats) -> Floats:
        """Return about the Hessian's diagonal, to size the steps by."""
        return self._total(scores**2)

    def _outer_product(self, theta: Floats, scores: Floats) -> Floats:
        if self.blocked:
            return self.summed(self._counted(scores)[:, :, None] * scores[:, None])
        return self._counted(scores) @ scores.transpose(0, 2, 1)

    def _differences(
        self, theta: Floats, ahead: Floats, scores: Floats, gradient: Floats
    ) -> Floats:
        """Return how the gradient changes as each parameter, or each bundle, moves `ahead`.

        For bundles it is each row's share of that.
        """
        blocks, positions, columns = blocks_of(self.density), np.arange(theta.shape[1]), []
        if blocks is None and theta.size * self.width < _AT_ONCE:
            n, p = theta.shape
            moved = np.where(np.eye(p, dtype=bool), ahead[:, None], theta[:, None]).reshape(-1, p)
            change = self.take(np.arange(n).repeat(p)).gradient(moved).reshape(n, p, p)
            return np.asarray((change - gradient[:, None]) / (ahead - theta)[:, :, None])
        if blocks is None:
            for j in positions:
                change = self.gradient(np.where(positions == j, ahead, theta)) - gradient
                columns.append(change / (ahead - theta)[:, j, None])
            return np.stack(columns, axis=1)
        for bundle in blocks.columns:
            moved = np.where(np.isin(positions, bundle), ahead, theta)
            change = scores - self._scores(moved)[1]
            columns.append(self._counted(change) / (ahead - theta)[:, None, bundle])
        return np.stack(columns, axis=1)

    def _total(self, scores: Floats) -> Floats:
        blocks = blocks_of(self.density)
        if blocks is None:
            return self._sum(scores, self.counts[:, None])
        return blocks.vector(self._counted(scores))

    def _counted(self, scores: Floats) -> Floats:
        return np.where(self.counts[:, None] == 0, 0.0, scores * self.counts[:, None])

    @staticmethod
    def _sum(x: Floats, counts: Floats) -> Floats:
        total = np.einsum("...n,...n->...", x, counts)
        if not np.isfinite(total).all():  # a row that is left out may be undefined
            total = np.einsum("...n,...n->...", np.where(counts == 0, 0.0, x), counts)
        return np.asarray(total)


class PooledLikelihood(RowLikelihood):
    """Each row stands for `counts` normal ones, whose mean is `y`. Their variance is an input.

    A pool's score is only the mean of its rows' scores, so their squares need more than that.
    """

    def _information(self, theta: Floats, scores: Floats) -> Floats:
        return self._total(scores**2 + self._scores_at(theta, np.sqrt(3)) ** 2) / 2

    def _outer_product(self, theta: Floats, scores: Floats) -> Floats:
        # Gauss-Hermite quadrature: these three points have a normal sample's first four moments.
        low, middle, high = (
            RowLikelihood._outer_product(self, theta, self._scores_at(theta, z))
            for z in np.sqrt(3) * np.array([-1, 0, 1])
        )
        return (low + 4 * middle + high) / 6

    def _scores_at(self, theta: Floats, z: float) -> Floats:
        """Return the scores of a single row that lies `z` SDs above each pool's mean."""
        y = self.y + z * np.sqrt(self.inputs["variance"])
        inputs = {**self.inputs, "variance": np.zeros_like(y)}
        return self.density.compressed_jacobian(theta, y=y, **inputs)[1]


def _laid_out(batch: Floats) -> Floats:
    return np.asarray(batch, order=order_for(*batch.shape))


@dataclass(frozen=True, eq=False)
class NumericalLikelihood(ObjectiveFunction):
    """Twice a `function` of one parameter vector, differentiated numerically."""

    function: Callable[[Floats], float]
    bounds: Bounds
    smooth = False
    indefinite = True

    @property
    def width(self) -> int:
        return len(self.bounds.lower) ** 2

    def value(self, theta: Floats) -> Floats:
        return np.array([2 * self.function(point) for point in theta])

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        value, gradient, hessian = map(np.array, zip(*map(self._differences, theta), strict=True))
        # With this unit, the usual tolerance asks for a thousandth of a standard error.
        unit = np.full(len(theta), 1e4)
        return QuadraticModel(2 * value, gradient, hessian, unit, np.zeros(len(theta)))

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        return self.quadratic_model(theta[None]).status(theta, bounds, _RANK)

    def _differences(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Return the function with its gradient and Hessian, never stepping outside the bounds."""
        function, p = self.function, len(theta)
        value, hessian = function(theta), np.full((p, p), np.nan)
        if not np.isfinite(value):
            return value, hessian[0], hessian
        steps = np.array([self._step(theta, j, value) for j in range(p)])
        centre = np.clip(theta, self.bounds.lower + steps, self.bounds.upper - steps)
        middle, moves = function(centre), np.diag(steps)

        def at(move: Floats) -> float:
            return function(self.bounds.clip(centre + move)) - middle

        ahead, behind = (np.array([at(side * move) for move in moves]) for side in (1, -1))
        bends = ahead + behind
        for i in range(p):
            hessian[i, i] = bends[i]
            for j in range(i):
                both = at(moves[i] + moves[j]) + at(-moves[i] - moves[j])
                hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
        hessian /= np.outer(steps, steps)
        return value, (ahead - behind) / (2 * steps) + hessian @ (theta - centre), hessian

    def _step(self, theta: Floats, j: int, value: float) -> float:
        """Return a step that bends the function well above its rounding, and no more."""
        lower, upper = self.bounds.lower[j], self.bounds.upper[j]
        wanted = 1e9 * EPSILON * max(abs(value), 1.0)
        step = 1e-4 * (abs(theta[j]) or 1.0)
        longest = min((upper - lower) / 4, 1e6 * max(step, 1e-4))
        for _ in range(8):
            step = min(step, longest)
            points = np.tile(theta, (3, 1))
            points[:, j] = np.clip(theta[j], lower + step, upper - step) + step * np.arange(-1, 2)
            bend = abs(np.array([1, -2, 1]) @ list(map(self.function, self.bounds.clip(points))))
            if not np.isfinite(bend):
                longest = step / 10
            elif wanted / 10 < bend < wanted * 10 or (step == longest and bend < wanted):
                break
            else:
                step *= np.sqrt(wanted / max(bend, 1e-6 * wanted))
        return float(min(step, longest))
