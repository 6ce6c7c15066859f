"""The descent of many refits: by the cheapest steps that suit, and then the hard ones with care."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints, taken
from nlsgrowth.solve.blocks import Differentiable, is_tame
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.normal_scoring import NormalScoring
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.second_order import predicted_optima
from nlsgrowth.solve.shortcut import descend_with_shortcut
from nlsgrowth.solve.squares import SumOfSquares
from nlsgrowth.solve.undamped import undamped_steps

# Steps, after which undamped ones are given up. Many groups must wait for the slowest of them,
# and have more to lose.
_MOST_STEPS, _MOST_IN_GROUPS = 10, 40
_FEW = 16  # derivatives in a row
_ROUGH = 0.03  # the relative offset from which Newton's steps take over


class Refits(NamedTuple):
    """Rows that did not converge hold the best point found."""

    theta: Floats
    value: Floats
    variances: Floats  # the diagonal of the inverse Hessian
    converged: Bools

    def put(self, rows: Ints, other: "Refits") -> None:
        """Replace the refits at `rows` by all of those in `other`."""
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs

    def take(self, rows: Ints) -> "Refits":
        return Refits(
            self.theta[rows], self.value[rows], self.variances[rows], self.converged[rows]
        )


def descend_replicates(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float
) -> Refits:
    """Minimise each problem from its row of `start`."""
    objective = objective.packed()
    if (refits := _undamped(objective, start, bounds, goal)) is None:
        return _with_care(objective, start, bounds, goal)
    if (hard := np.flatnonzero(~refits.converged)).size:
        refits.put(hard, _with_care(objective.take(hard), refits.theta[hard], bounds, goal))
    return refits


def _with_care(objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float) -> Refits:
    found, converged = descend_with_shortcut(objective, start, bounds, goal)
    variances = np.full_like(start, np.nan)
    variances[converged] = objective.form.inverse_diagonal(taken(found.hessian, converged))
    return Refits(found.theta, found.value, variances, converged)


def _undamped(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float
) -> Refits | None:
    """Return None if such steps do not suit the objective. Those that fail are left at a start."""
    if bounds.touched(start).any() or not isinstance(objective, SumOfSquares | RowLikelihood):
        return None
    if not is_tame(_model(objective), _FEW) or (objective.blocked and not objective.is_packed):
        return None
    most = _MOST_IN_GROUPS if objective.blocked else _MOST_STEPS
    steps = partial(undamped_steps, max_iterations=most)
    # Newton's steps need a positive Hessian, which only a start near the optimum is sure of.
    if isinstance(objective, RowLikelihood):
        if scoring := NormalScoring.of(objective):
            start = steps(scoring, start, bounds, goal).theta
        elif objective.blocked:
            start = steps(replace(objective, outer_product=True), start, bounds, _ROUGH).theta
        else:
            return None
    else:
        start = predicted_optima(objective, start, bounds)
    found = steps(objective, start, bounds, goal)
    converged, variances = np.isfinite(found.offset), np.full_like(start, np.nan)
    if converged.any():
        variances[converged] = objective.form.inverse_diagonal(taken(found.hessian, converged))
    return Refits(found.theta, found.value, variances, converged)


def _model(objective: SumOfSquares | RowLikelihood) -> Differentiable:
    return objective.mean if isinstance(objective, SumOfSquares) else objective.density
