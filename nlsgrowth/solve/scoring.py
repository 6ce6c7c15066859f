"""Fisher scoring for one fit. For least squares that is the Gauss-Newton method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.batch import TOLERANCE, Descent, descend
from nlsgrowth.solve.generalized import GeneralizedSquares
from nlsgrowth.solve.objective import Bounds, ConvergenceStatus, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.reweighting import descend_reweighting
from nlsgrowth.solve.whole import WHOLE

_GOAL = 1e-7  # of the relative offset
_MOST_STEPS = 25
_MEMORY = 4  # earlier steps from which the next is extrapolated
_NEAR = 0.1  # the relative offset below which the steps are linear enough for that
_BEFORE_LOGS, _IN_LOGS = 30, 100  # steps


def full_steps(
    objective: ObjectiveFunction, start: Floats, bounds: Bounds, max_iterations: int
) -> list[tuple[float, Floats]]:
    """Return each value and point on the way to the optimum, or none if the steps go astray.

    Any weights are renewed at each step. Near the end, Anderson's (1965) method makes up for the
    parts of the Hessian that scoring leaves out.
    """
    theta, last_offset, last_value = bounds.clip(start), np.inf, np.inf
    targets, steps, path = list[Floats](), list[Floats](), list[tuple[float, Floats]]()
    for _ in range(min(max_iterations, _MOST_STEPS) + 1):
        local = objective.reweighted(theta[None]).quadratic_model(theta[None])
        value, downhill = float(local.value[0]), -local.gradient
        if not np.isfinite(value + local.hessian.sum()):
            return []
        matrix, scale = WHOLE.scaled(local.hessian, bounds.blocks(theta, downhill))
        step = (WHOLE.solve(matrix, downhill * scale) * scale)[0]
        offset = np.sqrt(max(step @ downhill[0] - local.floor[0], 0.0) / local.unit[0])
        path.append((value, theta))
        if offset <= _GOAL:
            return path
        # Values under different weights cannot be compared.
        better = offset < last_offset if objective.iterated else value < last_value * (1 + 1e-13)
        if not better:
            return []
        kept = _MEMORY if last_offset < _NEAR else 0
        targets, steps = [theta + step, *targets[:kept]], [step, *steps[:kept]]
        theta = bounds.clip(_extrapolated(targets, steps, local.hessian[0]))
        last_offset, last_value = offset, value
    return []


def _extrapolated(targets: list[Floats], steps: list[Floats], hessian: Floats) -> Floats:
    """Return the mixture of the steps' targets for which the same mixture of steps is shortest."""
    if len(steps) == 1:
        return targets[0]
    changes = steps[0] - np.array(steps[1:])
    pushed = changes @ hessian
    none_held = np.zeros((1, len(changes)), dtype=bool)
    matrix, scale = WHOLE.scaled((pushed @ changes.T)[None], none_held)
    shares = WHOLE.solve(matrix + 1e-10 * np.eye(len(changes)), pushed @ steps[0] * scale) * scale
    return np.asarray(targets[0] - shares[0] @ (targets[0] - np.array(targets[1:])))


def damped_steps(
    objective: GeneralizedSquares,
    start: Floats,
    bounds: Bounds,
    *,
    goal: float,
    max_iterations: int,
    damping: float,
    watch: Callable[[float, Floats], None] | None,
) -> Descent:
    """Descend from a batch of one start. If that is slow, go on in the logs of some parameters.

    A valley such as that of const + v^power is sharply curved in const, but straight in its log.
    """
    solver = descend_reweighting if objective.iterated else descend
    first = min(_BEFORE_LOGS, max_iterations)
    found = solver(
        objective, start, bounds, goal=goal, max_iterations=first, damping=damping, watch=watch
    )
    theta, used = found.theta, int(found.iterations[0])
    if found.offset[0] <= goal or used >= max_iterations:
        return found
    logged = (bounds.lower >= 0) & (theta[0] > 0)
    logged[: len(logged) - objective.errors.n_parameters] = False
    if logged.any() and found.offset[0] > TOLERANCE:
        in_logs = _InLogs(objective, logged)
        limits = Bounds(*map(in_logs.inward, bounds))
        most = min(_IN_LOGS, max_iterations - used)
        ahead = solver(in_logs, in_logs.inward(theta), limits, goal=goal, max_iterations=most)
        theta, used = bounds.clip(in_logs.outward(ahead.theta)), used + int(ahead.iterations[0])
    rest = max(max_iterations - used, 0)
    found = solver(objective, theta, bounds, goal=goal, max_iterations=rest, watch=watch)
    return replace(found, iterations=found.iterations + used)


@dataclass(frozen=True, eq=False)
class _InLogs(ObjectiveFunction):
    """An objective as a function of the logs of the `logged` parameters."""

    inner: ObjectiveFunction
    logged: Bools

    @property
    def width(self) -> int:
        return self.inner.width

    def inward(self, theta: Floats) -> Floats:
        return np.where(self.logged, np.log(theta), theta)

    def outward(self, logs: Floats) -> Floats:
        return np.where(self.logged, np.exp(logs), logs)

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, inner=self.inner.take(rows))

    def reweighted(self, theta: Floats) -> Self:
        return replace(self, inner=self.inner.reweighted(self.outward(theta)))

    def value(self, theta: Floats) -> Floats:
        return self.inner.value(self.outward(theta))

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        local = self.inner.quadratic_model(self.outward(theta))
        slopes = np.where(self.logged, np.exp(theta), 1.0)
        hessian = local.hessian * slopes[:, None] * slopes[:, :, None]
        return local._replace(gradient=local.gradient * slopes, hessian=hessian)

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        raise NotImplementedError("A point is judged in the parameters' own units.")
