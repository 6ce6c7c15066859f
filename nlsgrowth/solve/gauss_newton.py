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
SHORTEST, LONGEST = 1 / 16, 1.4  # of a full step
LEAST_GAIN = 0.25  # of the fall that the linear model promises
_LINEAR = 1e-4  # the squared offset below which the gradient changes linearly along a step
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
        products = np.dot(rows, rows.T)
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
        if decrement < _LINEAR * value:
            # The steps now fall short, or overshoot, by a steady share (Barzilai and Borwein 1988).
            used = 1 - float(uphill.dot(products[0, 1:])) / decrement
            share = min(max(share / used, 0.5), LONGEST) if used > 0 else 1.0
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
    free, needed = ~held, np.full(len(theta), np.inf)
    both_free, unit = free[:, None] & free[:, :, None], held[:, None] * np.eye(theta.shape[1])
    for steps in range(_MOST_HELD_STEPS):
        residuals, jacobian = objective.linearize(theta)
        value = np.vecdot(residuals, residuals) + objective.within
        if not (
            (value < needed).all() and (bounds.lower < theta).all() & (theta < bounds.upper).all()
        ):
            return None
        gradient, hessian = np.vecdot(jacobian, residuals[:, None]), jacobian @ jacobian.mT
        try:
            uphill = np.linalg.solve(hessian * both_free + unit, (gradient * free)[..., None])[
                ..., 0
            ]
        except np.linalg.LinAlgError:
            return None
        decrement = np.vecdot(uphill, gradient)
        squared_offset = decrement / value
        if abs(squared_offset).max() <= goal**2:
            offset = np.sqrt(abs(squared_offset))
            return Descent(theta, value, gradient, hessian, offset, np.full(len(theta), steps))
        theta, needed = theta - uphill, value * (1 + FAINT) - LEAST_GAIN * abs(decrement)
    return None
