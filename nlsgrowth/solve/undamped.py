"""Undamped steps for a large batch whose starts are near their optima, as those of refits are.

Their lengths are chosen as in `gauss_newton.halved_steps`. They need little of the bookkeeping
that Levenberg-Marquardt does, and leave any problem that turns out to be hard to that.
"""

import numpy as np

from nlsgrowth.arrays import Floats, order_for, taken
from nlsgrowth.solve.batch import Descent
from nlsgrowth.solve.gauss_newton import FAINT, LEAST_GAIN, LINEAR, LONG, SHORT, SHORTEST
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction

_FEW = 2**14  # numbers, for which a further step costs less than setting their problems aside


def undamped_steps(
    objective: ObjectiveFunction,
    start: Floats,
    bounds: Bounds,
    goal: float,
    max_iterations: int,
) -> Descent:
    """Descend from each row of `start`. One that is given up stays there, with an infinite offset.

    A step is halved until it gains enough. A problem is given up if a step meets a bound, or if
    its Hessian is nearly singular, as it soon is when parameters run away.
    """
    n, bounded = len(start), bool(np.isfinite(bounds).any())
    theta, rows, share = np.asarray(start, order=order_for(*start.shape)), np.arange(n), np.ones(n)
    with np.errstate(all="ignore"):
        local = objective.opening(theta)
        result = Descent.unfinished(theta, local)
        for steps in range(max_iterations + 1):
            uphill = objective.form.solve_if_positive(local.hessian, local.gradient)
            decrement = _dot(uphill, local.gradient)
            offset = np.sqrt(np.maximum(decrement - local.floor, 0.0) / local.unit)
            going = (offset > goal) & (share >= SHORTEST) & (steps < max_iterations)
            idle = len(going) - np.count_nonzero(going)
            if 2 * idle >= len(going) or idle * objective.width > _FEW:
                done = np.flatnonzero(offset <= goal)
                ends = bounds.clip(taken(theta - uphill, done))  # a last step needs no evaluation
                result.record(rows[done], ends, local.take(done), offset[done], steps)
                if not (kept := np.flatnonzero(going)).size:
                    break
                objective, local = objective.take(kept), local.take(kept)
                theta, uphill, rows = taken(theta, kept), taken(uphill, kept), rows[kept]
                share, decrement, offset = share[kept], decrement[kept], offset[kept]

            trial = theta - share[:, None] * uphill
            new = objective.quadratic_model(trial)
            needed = LEAST_GAIN * decrement * share * (2 - share) - FAINT * local.unit
            gained = local.value - new.value > needed
            if bounded and (touched := bounds.touched(trial)).any():
                outside = touched.any(axis=1)
                gained[outside], share[outside] = False, 0.0  # too short to go on
            following = _next_share(share, offset, 1 - _dot(uphill, new.gradient) / decrement)
            if (refused := np.flatnonzero(~gained)).size:
                following[refused] = share[refused] / 2
                for old, fresh in zip((theta, *local), (trial, *new), strict=True):
                    fresh[refused] = old[refused]
            theta, local, share = trial, new, following
    return result


def _next_share(share: Floats, offset: Floats, used: Floats) -> Floats:
    """Return how much of a full step to take, after one that `used` up some of the gradient."""
    fitting = np.minimum(np.maximum(share / used, SHORT), LONG)
    return np.where((offset < LINEAR**0.5) & (used > 0), fitting, np.minimum(2 * share, 1.0))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("bi,bi->b", a, b))
