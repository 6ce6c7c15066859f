"""Descents for an objective whose weights come from its own fitted values."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction

_STEPS = 3  # between one weighting and the next
_GOAL = 1e-8  # each weighting gains only a digit or so


def descend_reweighting(
    objective: ObjectiveFunction,
    start: Floats,
    bounds: Bounds,
    *,
    goal: float,
    max_iterations: int = 400,
    damping: float = 0.0,
    watch: Callable[[float, Floats], None] | None = None,
) -> Descent:
    """Descend to a point that is the minimum under the weights that it gives.

    The weights are held for a few steps and then renewed. Where that swings to and fro, only a
    share of each move is taken.
    """
    theta, rows, goal = start.copy(), np.arange(len(start)), max(goal, _GOAL)
    share, last_move = np.ones(len(start)), np.zeros_like(start)
    step = partial(descend, bounds=bounds, goal=goal, damping=damping, watch=watch)
    found = descend(objective.reweighted(theta), theta, bounds, max_iterations=0)
    while (rows := rows[found.iterations[rows] < max_iterations]).size:
        weighted = objective.take(rows).reweighted(theta[rows])
        steps = min(_STEPS, max_iterations - found.iterations[rows].max())
        ahead = step(weighted, theta[rows], max_iterations=steps)
        for more in (20, 100):  # damping starts afresh in each descent, and may need longer
            stuck = (ahead.theta == theta[rows]).all(axis=1) & (ahead.iterations >= steps)
            if (again := np.flatnonzero(stuck)).size:
                ahead.put(
                    again, step(weighted.take(again), ahead.theta[again], max_iterations=more)
                )
        move = ahead.theta - theta[rows]
        moved = (move != 0).any(axis=1)
        ahead.iterations += found.iterations[rows]
        ahead.offset[moved] = np.inf  # it is known only under the old weights
        found.put(rows, ahead)
        with np.errstate(all="ignore"):
            pushed = np.einsum("bij,bj->bi", ahead.hessian, last_move[rows])
            ratio = (pushed * move).sum(axis=1) / (pushed * last_move[rows]).sum(axis=1)
        share[rows] /= np.where(ratio < -0.3, 1 - np.maximum(ratio, -3), 1.0)
        theta[rows] += share[rows, None] * move
        last_move[rows], rows = move, rows[moved]
    return found
