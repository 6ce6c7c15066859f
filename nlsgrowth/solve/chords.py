"""Newton's method for a costly function, with each Hessian kept for as long as it serves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction, QuadraticModel

#: Gives a deviance and half its gradient.
Function = Callable[[Floats], tuple[float, Floats]]

_STEPS = 5  # with one Hessian


class Minimum(NamedTuple):
    """`distance` is the length of the next Newton step, in standard errors."""

    theta: Floats
    value: float
    hessian: Floats
    distance: float


def minimize_by_chords(
    function: Function,
    hessian_at: Callable[[Floats], Floats],
    start: Floats,
    bounds: Bounds,
    *,
    goal: float,
    noise: float,
    hessian: Floats | None = None,
    rounds: int = 30,
) -> Minimum:
    """Minimise a deviance whose rounding is about `noise`, perhaps with a `hessian` from nearby."""
    theta = start
    for _ in range(rounds):
        fresh = hessian is None
        hessian = hessian_at(theta) if hessian is None else hessian
        objective = _Chord(function, hessian, noise)
        found = descend(objective, theta[None], bounds, goal=goal, max_iterations=_STEPS)
        if fresh and found.offset[0] > goal and np.array_equal(found.theta[0], theta):
            found = descend(objective, theta[None], bounds, goal=goal, max_iterations=4 * _STEPS)
        best = Minimum(found.theta[0], float(found.value[0]), hessian, float(found.offset[0]))
        if best.distance <= goal or (fresh and np.array_equal(best.theta, theta)):
            break
        theta, hessian = best.theta, None
    return best


def gradient_differences(
    gradient: Callable[[Floats], Floats], theta: Floats, steps: Floats, bounds: Bounds
) -> Floats:
    """Return a Hessian from how the gradient changes, with no step beyond the bounds."""
    steps, here = np.where(bounds.touched(theta + steps), -steps, steps), gradient(theta)
    hessian = np.array([gradient(x) - here for x in theta + np.diag(steps)]) / steps[:, None]
    return np.asarray((hessian + hessian.T) / 2)


@dataclass(frozen=True, eq=False)
class _Chord(ObjectiveFunction):
    function: Function
    hessian: Floats
    noise: float
    indefinite = True

    @property
    def width(self) -> int:
        return 1

    def value(self, theta: Floats) -> Floats:
        return self.quadratic_model(theta).value

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        value, gradient = self.function(theta[0])
        value = value if np.isfinite(gradient).all() else np.nan
        parts = value, gradient, self.hessian, 1.0, (self.noise / 2) ** 2
        return QuadraticModel(*(np.array([part]) for part in parts))
