"""Descents along bent ridges, such as Linf·k = constant, where Newton's straight steps are short.

Each iteration tries many steps at once and keeps the best. They differ in length, in damping and
in path. After each step the linear parameters are solved for, which takes it back to the ridge.
"""

from dataclasses import dataclass, replace

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.blocks import Differentiable, blocks_of
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.squares import regress
from nlsgrowth.solve.whole import WHOLE

_ITERATIONS = 40
_LONGEST = 4.0  # the log of the most by which a step multiplies a parameter
_STALLED = 1e-6  # a fall in chi-square that is too small to go on for
# For each damping, the multiples of its step that are tried. The damping is the rise in
# chi-square that is charged for changing a parameter by its own size.
_TRIALS = {0.0: (3, 1, 0.3, 0.03), 1e-3: (1,), 0.1: (1,), 10.0: (1,), 1e4: (1,)}


@dataclass(frozen=True, eq=False)
class WeightedMean:
    """A model's mean at its distinct rows, and the root of the weight that each has."""

    function: Differentiable
    root_weights: Floats

    def matched(self, theta: Floats, linear: Bools, target: Floats) -> Floats:
        """Return `theta` with the `linear` parameters that bring the mean nearest to `target`."""
        if not linear.any():
            return theta
        values, jacobian = self.function.compressed_jacobian(np.where(linear, 0.0, theta))
        gaps = ((target - values) * self.root_weights)[:, None]
        jacobian = jacobian * self.root_weights
        if (blocks := blocks_of(self.function)) is not None:  # one parameter for each group
            solved = blocks.fitted_singly(jacobian, gaps[:, 0])
        else:
            used, solved = linear.any(axis=0), theta.copy()
            columns = np.where(linear[:, used, None], jacobian[:, used], 0.0)
            solved[:, used] = regress(columns, gaps)[:, :, 0]
        return np.where(linear & np.isfinite(solved), solved, theta)

    def predicted(self, theta: Floats, steps: Floats) -> Floats:
        """Return the mean after each of a row's `steps`, if it were linear in the parameters."""
        values, jacobian = self.function.compressed_jacobian(theta)
        if (columns := self.function.columns) is None:
            return np.asarray(values[:, None] + steps @ jacobian)
        by_row = steps[:, :, columns] * (columns >= 0)
        return np.asarray(values[:, None] + (by_row * jacobian[:, None]).sum(axis=2))

    def is_rounded(self, theta: Floats, small: Floats) -> Bools:
        """Return where rounding hides or swamps the effect of `small` changes in the parameters.

        That happens to Linf - (Linf - L0)*exp(-k*t) when Linf is huge.
        """
        step = np.nan_to_num(small) * np.cos(np.arange(theta.shape[1]))  # of unlike sizes
        before = self.function.values(theta)
        expected = self.predicted(theta, step[:, None])[:, 0] - before
        miss = np.abs(self.function.values(theta + step) - before - expected).max(axis=1)
        rounding = 1e-9 * np.abs(before).max(axis=1)
        return np.asarray(miss > 0.1 * np.abs(expected).max(axis=1) + rounding)


@dataclass(frozen=True, eq=False)
class RidgeSolver:
    """Minimises an objective of one data set, whose value over `dispersion` is a chi-square."""

    objective: ObjectiveFunction
    bounds: Bounds
    dispersion: float
    mean: WeightedMean | None

    def descend(
        self, start: Floats, held: Bools, linear: Bools, ceiling: float
    ) -> tuple[Floats, Bools]:
        """Return where each row of `start` ends, and whether its value had stopped falling.

        A descent is given up when it falls too slowly to come below `ceiling`.
        """
        theta, stalled = start.copy(), np.zeros(len(start), dtype=bool)
        size = max(1, 2**16 // self.objective.width)
        for first in range(0, len(theta), size):
            rows = np.arange(first, min(first + size, len(theta)))
            for left in range(_ITERATIONS, 0, -1):
                rows, value, fall, walled = self._step(theta, rows, held, linear)
                stalled[rows] = (fall < 100 * _STALLED * self.dispersion) & ~walled
                hopeless = value - 3 * left * fall > ceiling
                rows = rows[(fall > _STALLED * self.dispersion) & ~hopeless]
                if not rows.size:
                    break
        return theta, stalled

    def _step(
        self, theta: Floats, rows: Ints, held: Bools, linear: Bools
    ) -> tuple[Ints, Floats, Floats, Bools]:
        """Move some rows of `theta`.

        Return those that are defined, their values, how far those fell, and whether even the
        shortest step led to where the model is undefined.
        """
        objective = self.objective
        if isinstance(objective, RowLikelihood):  # a numerical Hessian loses a narrow ridge
            objective = replace(objective, outer_product=True)
        local = objective.quadratic_model(theta[rows])
        defined = local.finite()
        rows, local = rows[defined], local.take(defined)
        if not rows.size:
            return rows, local.value, local.value, defined[defined]
        trials = self._trials(theta[rows], local, held[rows], linear[rows], objective.indefinite)
        values = objective.value(trials.reshape(-1, theta.shape[1])).reshape(len(rows), -1)
        values = np.where(np.isfinite(values), values, np.inf)
        best, lowest = values.argmin(axis=1), np.minimum(values.min(axis=1), local.value)
        moved = np.flatnonzero(lowest < local.value)
        theta[rows[moved]] = trials[moved, best[moved]]
        return rows, lowest, local.value - lowest, np.isinf(values[:, -1])

    def _trials(
        self, theta: Floats, local: QuadraticModel, held: Bools, linear: Bools, indefinite: bool
    ) -> Floats:
        """Return the points to try, with shape (rows, trials, parameters)."""
        still = held | self.bounds.blocks(theta, -local.gradient)
        matrix, scale = WHOLE.scaled(local.hessian, still)
        matrix = WHOLE.made_positive(matrix) if indefinite else matrix
        # How far a parameter can move alone before chi-square changes by 1.
        reach = np.where(scale > 0, scale * np.sqrt(self.dispersion), 1.0)
        width = np.where(theta == 0, reach, np.minimum(reach, 10 * np.abs(theta)))
        charge = ~linear * np.minimum(reach / np.hypot(theta, width), 1e100) ** 2
        each = []
        for damping, multiples in _TRIALS.items():
            damped = matrix.copy()
            np.einsum("bii->bi", damped)[...] += damping * charge
            step = WHOLE.solve(damped, -local.gradient * scale) * scale
            each += [step * multiple for multiple in multiples]
        steps = np.stack(each, axis=1)
        paths = _paths(theta[:, None], steps, width[:, None], linear[:, None])
        trials = np.concatenate(paths, axis=1)
        if self.mean is None or not linear.any():
            return self.bounds.clip(trials)
        n, count, p = trials.shape
        targets = np.tile(self.mean.predicted(theta, steps), (1, len(paths), 1))
        points, linear = self.bounds.clip(trials.reshape(-1, p)), linear.repeat(count, axis=0)
        matched = self.mean.matched(points, linear, targets.reshape(n * count, -1))
        return self.bounds.clip(matched).reshape(trials.shape)


def _paths(here: Floats, steps: Floats, width: Floats, linear: Bools) -> list[Floats]:
    """Return the ends of several paths that each set out along `steps`."""
    straight = here + steps
    # This multiplies a parameter that is many widths from 0, and adds to one that is near.
    growth = np.clip(steps / np.hypot(here, width), -_LONGEST, _LONGEST)
    multiplied = width * np.sinh(np.arcsinh(here / width) + growth)
    paths = [straight, np.where(steps == 0, here, multiplied)]
    # These step in the reciprocal of one parameter, which can take it through infinity.
    shares = np.nan_to_num(steps / here) * ~linear
    for j in np.argsort(-np.abs(shares), axis=2).transpose(2, 0, 1)[:2]:
        chosen = (np.arange(steps.shape[2]) == j[:, :, None]) & (shares != 0)
        paths.append(np.where(chosen, here / (1 - shares), straight))
    return paths
