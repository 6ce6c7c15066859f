"""The descent of many refits: by the cheapest steps that suit, and then the hard ones with care."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints, taken
from nlsgrowth.solve.block_equations import BlockEquations
from nlsgrowth.solve.blocks import blocks_of, is_tame
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.linear import inverse_diagonal, solve_if_positive
from nlsgrowth.solve.normal_scoring import NormalScoring
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.shortcut import descend_with_shortcut
from nlsgrowth.solve.squares import SumOfSquares
from nlsgrowth.solve.undamped import undamped_steps

# Steps, after which undamped ones are given up. Many groups must wait for the slowest of them,
# and have more to lose.
_MOST_STEPS, _MOST_IN_GROUPS = 10, 40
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
    if (refits := _undamped(objective, start, bounds, goal)) is None:
        return _with_care(objective, start, bounds, goal)
    if (hard := np.flatnonzero(~refits.converged)).size:
        refits.put(hard, _with_care(objective.take(hard), refits.theta[hard], bounds, goal))
    return refits


def _with_care(objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float) -> Refits:
    found, converged = descend_with_shortcut(objective, start, bounds, goal)
    variances = np.full_like(start, np.nan)
    variances[converged] = inverse_diagonal(taken(found.hessian, converged))
    return Refits(found.theta, found.value, variances, converged)


def _undamped(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float
) -> Refits | None:
    """Return None if such steps do not suit the objective. Those that fail are left at a start."""
    if not isinstance(objective, SumOfSquares | RowLikelihood) or bounds.touched(start).any():
        return None
    model = objective.mean if isinstance(objective, SumOfSquares) else objective.density
    if not is_tame(model):
        return None
    solve: Callable[[Floats, Floats], Floats] = solve_if_positive
    diagonal: Callable[[Floats], Floats] = inverse_diagonal
    most = _MOST_STEPS
    if (blocks := blocks_of(model)) is not None:
        if (equations := BlockEquations.of(blocks)) is None:
            return None
        objective = replace(objective, in_parts=True)
        solve, diagonal, most = equations.solve, equations.inverse_diagonal, _MOST_IN_GROUPS
    if isinstance(objective, RowLikelihood):
        # Newton's steps need a positive Hessian, which only a start near the optimum is sure of.
        if scoring := NormalScoring.of(objective):
            start = undamped_steps(scoring, start, bounds, goal, solve, most).theta
        elif objective.blocked:
            rough = replace(objective, outer_product=True)
            start = undamped_steps(rough, start, bounds, _ROUGH, solve, most).theta
        else:
            return None
    found = undamped_steps(objective, start, bounds, goal, solve, most)
    converged, variances = np.isfinite(found.offset), np.full_like(start, np.nan)
    if converged.any():
        variances[converged] = diagonal(taken(found.hessian, converged))
    return Refits(found.theta, found.value, variances, converged)
