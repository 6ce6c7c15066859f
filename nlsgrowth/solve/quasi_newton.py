"""Newton's method for a costly function, with a Hessian that is mended from step to step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.whole import WHOLE

#: Gives a deviance and half its gradient.
Function = Callable[[Floats], tuple[float, Floats]]

_STEPS = 15  # before the Hessian is found afresh


class Minimum(NamedTuple):
    """`distance` is the length of the next Newton step, in standard errors."""

    theta: Floats
    value: float
    hessian: Floats
    distance: float


def minimize_costly(
    function: Function,
    hessian_at: Callable[[Floats], Floats],
    start: Floats,
    bounds: Bounds,
    *,
    goal: float,
    noise: float,
    rounds: int,
    hessian: Floats | None = None,
) -> Minimum:
    """Minimise a deviance whose rounding is about `noise`, perhaps with a `hessian` from nearby."""
    theta = start
    for _ in range(rounds):
        fresh = hessian is None
        hessian = hessian_at(theta) if hessian is None else hessian
        if not np.isfinite(hessian).all():
            return Minimum(theta, function(theta)[0], hessian, np.inf)
        objective = _Updated(function, _positive(hessian), noise)
        found = descend(objective, theta[None], bounds, goal=goal, max_iterations=_STEPS)
        best = Minimum(
            found.theta[0], float(found.value[0]), found.hessian[0], float(found.offset[0])
        )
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


def _positive(hessian: Floats) -> Floats:
    matrix, scale = WHOLE.scaled(hessian[None], np.zeros((1, len(hessian)), dtype=bool))
    return np.asarray(WHOLE.made_positive(matrix)[0] / np.outer(scale, scale))


@dataclass(eq=False)
class _Updated(ObjectiveFunction):
    """Each point that lowers the value mends the Hessian, by Powell's (1978) damped BFGS rule."""

    function: Function
    hessian: Floats
    noise: float
    last: tuple[Floats, float, Floats] | None = None

    @property
    def width(self) -> int:
        return 1

    def value(self, theta: Floats) -> Floats:
        return self.quadratic_model(theta).value

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        value, gradient = self.function(theta[0])
        value = value if np.isfinite(gradient).all() else np.nan
        if self.last is None or value < self.last[1]:
            if self.last is not None:
                self._update(theta[0] - self.last[0], gradient - self.last[2])
            self.last = theta[0].copy(), value, gradient
        parts = value, gradient, self.hessian, 1.0, (self.noise / 2) ** 2
        return QuadraticModel(*(np.array([part]) for part in parts))

    def _update(self, step: Floats, change: Floats) -> None:
        expected = self.hessian @ step
        promised, found = step @ expected, step @ change
        if not promised > 10 * self.noise:
            return
        if found < promised / 5:
            share = 0.8 * promised / (promised - found)
            change, found = share * change + (1 - share) * expected, promised / 5
        self.hessian = (
            self.hessian
            + np.outer(change, change) / found
            - np.outer(expected, expected) / promised
        )
