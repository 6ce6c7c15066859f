"""Starts for refits of a large sample, from one second-order expansion of the curve.

All the refits begin at one point, so they can share the curve's first and second derivatives there.
That brings each about as near as two Gauss-Newton steps would, with no evaluation of its own.
"""

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.squares import SumOfSquares

_STEP = 1e-6  # of the curve's own size, for the differences of its exact Jacobian
_TRUSTED = 0.25  # the largest correction, as a share of the first step


def predicted_optima(objective: SumOfSquares, start: Floats, bounds: Bounds) -> Floats:
    """Return a better start for each data set, or its own where the expansion does not hold."""
    theta, weights, p = start[:1], objective.root_weights, start.shape[1]
    shared = len(weights) == 1 and not objective.inputs and (start == theta).all()
    if not (shared and objective.is_long and len(objective.y) == len(start) > p):
        return start
    with np.errstate(all="ignore"):
        mean, jacobian = objective.mean.jacobian(theta)
        slopes = jacobian[0] * weights
        hessian = slopes @ slopes.T
        steps = _STEP * np.linalg.norm(mean * weights) / np.sqrt(hessian.diagonal())
        moved = objective.mean.jacobian(theta + np.diag(steps))[1] * weights
        bends = (moved - slopes) / steps[:, None, None]  # (parameters, parameters, rows)
        try:
            inverse = np.linalg.inv(hessian)
        except np.linalg.LinAlgError:
            return start
        derivatives = np.concatenate([slopes, *bends]) * weights
        products = ((mean - objective.y) @ derivatives.T).reshape(-1, p + 1, p)
        first = -products[:, 0] @ inverse

        # The gradient that is left after that step comes from the bends alone: through the
        # residuals, through the change in the curve, and through the change in its slopes.
        coupling = bends @ slopes.T
        left = np.einsum("nab,nb->na", products[:, 1:], first)
        left += np.einsum("bca,nb,nc->na", coupling, first, first) / 2
        left += np.einsum("abc,nb,nc->na", coupling, first, first)
        second = -left @ inverse

        predicted = theta + first + second
        lengths = [np.sqrt(np.vecdot(step @ hessian, step)) for step in (first, second)]
        trusted = (lengths[1] < _TRUSTED * lengths[0]) & ~bounds.touched(predicted).any(axis=1)
    return np.where(trusted[:, None], predicted, start)
