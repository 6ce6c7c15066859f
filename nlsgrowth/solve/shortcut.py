"""A way along the bent valleys of a normal likelihood, which Newton's steps can only creep along.

Weighted least squares has nearly the same valley, and can straighten it by projection. It can also
pass through an infinite asymptote to the optimum beyond, where growth never slows.
"""

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.normal_scoring import NormalScoring
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.projection import descend_twice, projection_of


def descend_with_shortcut(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float
) -> tuple[Descent, Bools]:
    """Do as `descend_twice` does, but move a slow likelihood on by way of least squares."""
    if not isinstance(objective, RowLikelihood) or not NormalScoring.of(objective):
        return descend_twice(objective, start, bounds, goal)
    found = descend(objective, start, bounds, goal=goal, max_iterations=12)
    converged, found.theta = found.finished(bounds, objective.form)
    if (rows := np.flatnonzero(~converged)).size:
        rest = objective.take(rows)
        ahead = descend(
            rest, _by_squares(rest, found.theta[rows], bounds), bounds, max_iterations=3
        )
        lower = ahead.value <= found.value[rows]
        theta = np.where(lower[:, None], ahead.theta, found.theta[rows])
        again, converged[rows] = descend_twice(rest, theta, bounds, goal)
        found.put(rows, again)
    return found, converged


def _by_squares(objective: RowLikelihood, theta: Floats, bounds: Bounds) -> Floats:
    """Return `theta` with the mean's parameters near their best, by iterative reweighting."""
    with np.errstate(all="ignore"):
        for _ in range(3):
            squares = objective.as_squares(theta)
            if squares is None or (projected := projection_of(squares, bounds)) is None:
                break
            theta = projected.descend(theta, bounds, max_iterations=30).theta
    return theta
