"""Gauss-Newton steps for one sum of squares, with as little as possible around the arithmetic.

This is the method of R's `nls`. It is trusted only while the linear model predicts each step well,
which keeps it in the valley where it starts. Anything harder is left to lmfit.
"""

import math

import numpy as np
from scipy.linalg import lapack

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.solve.batch import Descent
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.squares import SumOfSquares

_MOST_STEPS, _MOST_HELD_STEPS = 25, 10
SHORTEST = 1 / 16  # of a full step
SHORT, LONG = 0.5, 1.4  # of a full step: the range that is tried near the end
LEAST_GAIN = 0.25  # of the fall that the linear model promises
LINEAR = 1e-2  # the squared offset below which the gradient changes about linearly along a step
FAINT = 1e-10  # the squared offset below which rounding may hide a step's gain


def halved_steps(
    objective: SumOfSquares, start: Floats, bounds: Bounds, goal: float, max_iterations: int
) -> list[tuple[float, Floats]]:
    """Return each value and point, until the relative offset is below `goal` or the steps fail.

    A step is halved until it lies inside the bounds and gains enough.
    """
    linearize, within = objective.pointwise, float(objective.within[0])
    limits = list(zip(bounds.lower.tolist(), bounds.upper.tolist(), strict=True))

    def look(theta: Floats) -> tuple[float, Floats]:
        """Return the value, and the products of the residuals and derivatives with each other."""
        for x, (lower, upper) in zip(theta.tolist(), limits, strict=True):
            if not lower < x < upper:
                return math.inf, theta
        rows = linearize(theta)
        products = rows.dot(rows.T)
        return products.item(0) + within, products

    value, products = look(start)
    if not value < math.inf:
        return []
    theta, path, share, last_decrement = start, [(value, start)], 1.0, math.inf
    for _ in range(min(max_iterations, _MOST_STEPS)):
        gradient = products[0, 1:]
        uphill, singular = lapack.dgesv(products[1:, 1:], gradient)[2:]
        decrement = float(uphill.dot(gradient))
        faint = decrement < FAINT * value
        if singular or not goal**2 * value < decrement < (last_decrement if faint else math.inf):
            break
        while True:
            trial = theta - share * uphill
            lower, products = look(trial)
            needed = -FAINT * value if faint else LEAST_GAIN * decrement * share * (2 - share)
            if value - lower > needed:
                break
            if (share := share / 2) < SHORTEST:
                return path
        if decrement < LINEAR * value:
            # The steps now fall short, or overshoot, by a steady share (Barzilai and Borwein 1988).
            used = 1 - float(uphill.dot(products[0, 1:])) / decrement
            share = min(max(share / used, SHORT), LONG) if used > 0 else 1.0
        else:
            share = min(2 * share, 1.0)
        theta, value, last_decrement = trial, lower, decrement
        path.append((value, theta))
    return path


def held_steps(
    objective: SumOfSquares, theta: Floats, bounds: Bounds, held: Bools, goal: float
) -> Descent | None:
    """Descend from a few starts at once, keeping the `held` parameters, by full steps alone.

    Return None unless each step of each lies inside the bounds and gains enough.
    """
    n, p = theta.shape
    # The first column is of the gradient. A held parameter's equation says that its step is 0.
    kept = np.ones((n, p, p + 1))
    kept[held] = 0.0  # its row
    kept[:, :, 1:] *= ~held[:, None]  # and its column
    unit = held[:, :, None] * np.eye(p)
    needed = np.full(n, np.inf)
    for steps in range(_MOST_HELD_STEPS):
        if np.count_nonzero(bounds.touched(theta)):
            return None
        rows = objective.pointwise(theta).swapaxes(0, 1)
        products = rows @ rows.mT
        value, gradient = products[:, 0, 0] + objective.within, products[:, 1:, 0]
        if np.count_nonzero(value < needed) < n:
            return None
        equations = products[:, 1:] * kept
        try:
            uphill = np.linalg.solve(equations[:, :, 1:] + unit, equations[:, :, :1])[:, :, 0]
        except np.linalg.LinAlgError:
            return None
        decrement = abs(np.vecdot(uphill, gradient))
        if np.count_nonzero(decrement <= goal**2 * value) == n:
            offset, hessian = np.sqrt(decrement / value), products[:, 1:, 1:]
            return Descent(theta, value, gradient, hessian, offset, np.full(n, steps))
        theta, needed = theta - uphill, value * (1 + FAINT) - LEAST_GAIN * decrement
    return None
