"""The descent of many refits: by the cheapest steps that suit, and then the hard ones with care."""

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.solve.batch import Descent
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.normal_scoring import NormalScoring
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.shortcut import descend_with_shortcut
from nlsgrowth.solve.squares import SumOfSquares
from nlsgrowth.solve.undamped import undamped_steps


def descend_replicates(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, goal: float
) -> tuple[Descent, Bools]:
    """Minimise each problem from its row of `start`. Also return which converged."""
    if objective.blocked or bounds.touched(start).any():
        return descend_with_shortcut(objective, start, bounds, goal)
    if isinstance(objective, SumOfSquares) and objective.tame:
        found = undamped_steps(objective, start, bounds, goal)
        converged = found.offset <= goal
        if (hard := np.flatnonzero(~converged)).size:
            rest = objective.take(hard)
            again, converged[hard] = descend_with_shortcut(rest, start[hard], bounds, goal)
            found.put(hard, again)
        return found, converged
    if isinstance(objective, RowLikelihood) and (scoring := NormalScoring.of(objective)):
        # That leaves Newton's method only to confirm each optimum, and to find its Hessian.
        start = undamped_steps(scoring, start, bounds, goal).theta
    return descend_with_shortcut(objective, start, bounds, goal)
