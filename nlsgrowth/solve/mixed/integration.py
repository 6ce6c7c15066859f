"""The maximum of a mixed model's integrated likelihood, whose derivatives are differences."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.mixed.alternation import GOAL, Solution, linear_model, linear_solution
from nlsgrowth.solve.mixed.model import MixedModel, State
from nlsgrowth.solve.mixed.quadrature import Integral, Modes
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.quasi_newton import minimize_costly
from nlsgrowth.solve.whole import WHOLE

_STEP = 0.002  # standard errors
_LOOSER = 20  # times GOAL: a numerical gradient can show no less
_MOST_STALLS = 3  # rounds that gain little, though the gradient promises more


def integrated(
    model: MixedModel,
    state: State,
    components: Floats,
    points: int,
    rounds: int,
    watch: Callable[[float, Floats], None] | None = None,
) -> Solution:
    """Maximise the likelihood. Each round starts from the Hessian of the linearized model."""
    model, goal = replace(model, restricted=False), _LOOSER * GOAL
    near = linear_solution(linear_model(model, state, components), state, components, np.inf, 0)
    theta = np.concatenate([state.beta, near.linear.off_zero(components), [near.log_sigma]])
    lowest, hessian, stalls = np.inf, near.hessian, 0
    for iteration in range(1, max(rounds, 1) + 1):
        deviance = _Differences(model, points, near)
        best = minimize_costly(
            deviance.with_gradient, deviance.hessian, theta, deviance.bounds, goal=goal,
            noise=1e-10 * model.df, rounds=1, hessian=hessian,
        )  # fmt: skip
        if watch:
            watch(best.value, best.theta[: len(state.beta)])
        if not np.isfinite(best.value):
            return near._replace(deviance=np.nan)
        moved, theta = abs(lowest - best.value), best.theta
        lowest, modes = deviance.settled_at(theta)
        components = theta[len(state.beta) : -1]
        linear = linear_model(model, modes.state, components)
        near = linear_solution(linear, modes.state, components, best.distance / _LOOSER, iteration)
        # An exact Hessian is wanted for the end, and where the linearized model's has failed.
        is_near = best.distance < 0.1 or moved < 0.5
        stalls += moved < 0.1 and best.distance > 0.05
        if stalls == _MOST_STALLS or (moved < 1e-4 and (best.distance <= goal or moved < 1e-7)):
            break
        hessian = deviance.hessian(theta) if is_near else near.hessian
    hessian = _without_runaways(hessian, near)
    return near._replace(log_sigma=theta[-1], deviance=lowest, hessian=hessian, points=points)


def _without_runaways(hessian: Floats, near: Solution) -> Floats:
    """Make the Hessian flat for a fixed effect that has run so far as to have no effect.

    Its differences then take steps so long that they find a curvature which is not there.
    """
    is_real = np.ones(len(hessian), dtype=bool)
    p = len(near.state.beta)
    is_real[:p] = np.diagonal(hessian)[:p] < 1e4 * np.diagonal(near.hessian)[:p]
    return np.where(np.outer(is_real, is_real), hessian, 0.0)


def linearization_bias(model: MixedModel, solution: Solution) -> Floats:
    """Return about how far Lindstrom and Bates's beta lies from that of Laplace's approximation.

    It is one Newton step, reversed, with the components held.
    """
    p = len(solution.state.beta)
    deviance = _Differences(replace(model, restricted=False), 1, solution)
    gradient = deviance.with_gradient(solution.theta, p)[1]
    held = model.bounds.touched(solution.state.beta)
    hessian, scale = WHOLE.scaled(solution.hessian[None, :p, :p], held[None])
    return np.asarray(scale[0] * np.linalg.solve(hessian[0], scale[0] * gradient))


class _Differences:
    """The deviance with half its derivatives. It keeps the modes of the lowest point so far."""

    def __init__(self, model: MixedModel, points: int, start: Solution) -> None:
        p, self._integral = len(start.state.beta), Integral(model, points, start.linear.fitted)
        self._lowest, self._near = np.inf, Modes(start.theta, start.state, None)
        lower = np.concatenate([model.bounds.lower, model.component_bounds.lower, [-np.inf]])
        upper = np.concatenate([model.bounds.upper, model.component_bounds.upper, [np.inf]])
        self.bounds = Bounds(lower, upper)
        errors = 1 / np.sqrt(np.abs(np.diagonal(start.hessian)))
        errors[p:] = np.fmin(errors[p:], np.append(start.linear.sizes(start.components), 1.0))
        self._steps = np.minimum(_STEP * errors, (upper - lower) / 40)

    def settled_at(self, theta: Floats) -> tuple[float, Modes]:
        value, modes = self._integral.at(theta, self._near)
        if value < self._lowest:
            self._lowest, self._near = value, modes
        return value, modes

    def with_gradient(self, theta: Floats, size: int | None = None) -> tuple[float, Floats]:
        value, modes = self.settled_at(theta)
        if not value < self._lowest + 1e-3:  # this step will be refused
            return value, np.zeros(len(theta[:size]))
        moves = np.diag(self._steps)[:size]
        ahead, behind = self.bounds.clip(theta + moves), self.bounds.clip(theta - moves)
        changes = self._values(ahead, modes) - self._values(behind, modes)
        return value, changes / np.diagonal(ahead - behind) / 2

    def hessian(self, theta: Floats) -> Floats:
        steps = 10 * self._steps
        centre = np.clip(theta, self.bounds.lower + steps, self.bounds.upper - steps)
        moves, (middle, modes) = np.diag(steps), self.settled_at(centre)
        i, j = np.tril_indices(len(theta))
        both = (moves[i] + moves[j]) / np.where(i == j, 2, 1)[:, None]
        bends = np.zeros(moves.shape)
        ends = self._values(centre + both, modes) + self._values(centre - both, modes)
        bends[i, j] = bends[j, i] = ends - 2 * middle
        alone = np.diagonal(bends).copy()
        hessian = (bends - alone - alone[:, None]) / 2
        np.fill_diagonal(hessian, alone)
        return np.asarray(hessian / np.outer(steps, steps) / 2)

    def _values(self, points: Floats, near: Modes) -> Floats:
        return np.array([self._integral.beside(point, near) for point in points])
