"""Least squares without its linear parameters, which straightens the valleys that they bend."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.blocks import Blocks, blocks_of
from nlsgrowth.solve.forms import Form
from nlsgrowth.solve.kinks import along_kinks
from nlsgrowth.solve.objective import Bounds, ConvergenceStatus, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.reweighting import descend_reweighting
from nlsgrowth.solve.squares import SumOfSquares, columns_of, regress


@dataclass(frozen=True, eq=False)
class Projected(ObjectiveFunction):
    """A sum of squares with its `linear` parameters always at their best.

    This is Golub and Pereyra's (1973) variable projection, with Kaufman's (1975) Jacobian.
    """

    squares: SumOfSquares
    linear: list[int]
    bounds: Bounds

    @property
    def width(self) -> int:
        return 2 * self.squares.width

    @property
    def form(self) -> Form:  # type: ignore[override]
        return self.squares.form

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, squares=self.squares.take(rows))

    def complete(self, theta: Floats) -> Floats:
        return self.squares.solved(theta, self.linear, self.bounds)

    def value(self, theta: Floats) -> Floats:
        return self.squares.value(self.complete(theta))

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        theta = self.complete(theta)
        residuals, jacobian = self.squares.linearize(theta)
        return self.squares.gauss_newton(theta, residuals, self._unexplained(theta, jacobian))

    def _unexplained(self, theta: Floats, jacobian: Floats) -> Floats:
        """Return the part of the Jacobian that the linear parameters cannot make up for."""
        inside = ~self.bounds.touched(theta)[:, self.linear, None]
        columns = columns_of(jacobian, self.linear) * inside
        jacobian = jacobian - np.einsum("bij,bin->bjn", regress(columns, jacobian), columns)
        jacobian[:, self.linear] = 0
        return np.asarray(jacobian)

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        return self.squares.status(self.complete(theta[None])[0], bounds)

    def descend(self, start: Floats, bounds: Bounds, **options: Any) -> Descent:
        """Descend as `batch.descend` does. Only `theta` and `value` are the whole objective's."""
        held = np.isin(np.arange(start.shape[1]), self.linear)
        found = descend(self, start, bounds, held=held, **options)
        with np.errstate(all="ignore"):
            return replace(found, theta=self.complete(found.theta))


@dataclass(frozen=True, eq=False)
class ProjectedByGroup(Projected):
    """The same for many groups, whose `linear` parameters make one `column` of the `blocks`."""

    blocks: Blocks
    column: int
    blocked = True

    def complete(self, theta: Floats) -> Floats:
        best = theta.copy("K")
        best[:, self.linear] = 0
        residuals, jacobian = self.squares.linearize(best)
        solved = self.blocks.fitted_singly(jacobian, -residuals)[:, self.linear]
        # One that no row depends on stays as it is, as in `SumOfSquares.solved`.
        best[:, self.linear] = np.where(np.isfinite(solved), solved, theta[:, self.linear])
        return self.bounds.clip(best)

    def _unexplained(self, theta: Floats, jacobian: Floats) -> Floats:
        inside = ~self.bounds.touched(theta)[:, self.blocks.columns[self.column]]
        jacobian = jacobian - self.blocks.explained(jacobian[:, self.column] * inside, jacobian)
        jacobian[:, self.column] = 0
        return jacobian


def projection_of(squares: SumOfSquares, bounds: Bounds) -> Projected | None:
    """Return None if there is nothing to project, or nothing would be left."""
    linear = squares.mean.solvable(range(len(bounds.lower)))
    if not 0 < len(linear) < len(bounds.lower):
        return None
    if (blocks := blocks_of(squares.mean)) is None:
        return Projected(squares, linear, bounds)
    column = blocks.column_of(linear[0])
    if not blocks.is_own(column):
        return None
    return ProjectedByGroup(squares, linear, bounds, blocks, column)


def descend_twice(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float
) -> tuple[Descent, Bools]:
    """Descend, and again by projection where that is too slow. Also return which converged."""
    if objective.iterated:
        found = descend_reweighting(objective, start, bounds, goal=goal)
        return found, found.converged(bounds)
    found = descend(objective, start, bounds, goal=goal, max_iterations=12)
    converged, found.theta = found.finished(bounds, objective.form)
    rows = np.flatnonzero(~converged)
    if rows.size:
        rest = objective.take(rows)
        theta = np.where(np.isfinite(found.value[rows, None]), found.theta[rows], start[rows])
        if isinstance(rest, SumOfSquares) and (projected := projection_of(rest, bounds)):
            ahead = projected.descend(theta, bounds, goal=goal, max_iterations=60)
            theta = np.where((ahead.value <= found.value[rows])[:, None], ahead.theta, theta)
        again = descend(rest, theta, bounds, goal=goal, max_iterations=180)
        again = along_kinks(rest, again, bounds)
        converged[rows], again.theta = again.finished(bounds, objective.form)
        found.put(rows, again)
    return found, converged
