"""The likelihood as an integral over the random effects (Pinheiro and Bates 1995).

Adaptive Gauss-Hermite quadrature centres each group's nodes on its mode, and scales them by the
Gauss-Newton Hessian there. With one node, it is Laplace's approximation.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.chords import minimize_by_chords
from nlsgrowth.solve.mixed.alternation import GOAL, Solution, linear_model, with_same_effects
from nlsgrowth.solve.mixed.model import MixedModel, State, crossed
from nlsgrowth.solve.mixed.modes import Penalized
from nlsgrowth.solve.objective import Bounds

_MODE_GOAL = 1e-8  # a log determinant changes as fast as the modes do
_STEP = 0.01  # standard errors, for derivatives
_AT_ONCE = 2**17  # nodes times rows
_NEGLIGIBLE = 1e-14  # a node's weight


def integrated(
    model: MixedModel,
    start: Solution,
    points: int,
    rounds: int,
    watch: Callable[[float, Floats], None] | None = None,
) -> Solution:
    """Maximise the likelihood, starting from the solution of the linearized model."""
    likelihood, rounds = _Likelihood(model, start, points), max(rounds, 1)
    theta = np.concatenate(
        [start.state.beta, start.linear.off_zero(start.components), [start.log_sigma]]
    )
    hessian = start.hessian
    for iteration in range(1, rounds + 1):
        best = minimize_by_chords(
            likelihood.with_gradient, likelihood.hessian, theta, likelihood.bounds,
            goal=GOAL * 5, noise=1e-9 * model.df, hessian=hessian, rounds=1,
        )  # fmt: skip
        if watch:
            watch(best.value, best.theta[: likelihood.p])
        # The end is a point that a Hessian from that very point does not move.
        if not np.isfinite(best.value) or (iteration > 1 and np.array_equal(best.theta, theta)):
            break
        theta, hessian = best.theta, likelihood.hessian(best.theta)
        if iteration > 1 and best.distance < GOAL * 5:
            break
    value, state = likelihood.evaluate(theta)
    components, distance = theta[likelihood.p : -1], best.distance / 10
    linear = linear_model(model, state, components)
    return Solution(state, components, theta[-1], value, hessian, distance, iteration, linear)


class _Likelihood:
    """The deviance, as a function of beta, the components and the log of sigma."""

    def __init__(self, model: MixedModel, start: Solution, points: int) -> None:
        self._model, self._points, self.p = model, points, len(start.state.beta)
        self._near, self._near_factors = start.state, model.factors(start.components)
        lower, upper = (
            np.append(a, b) for a, b in zip(model.bounds, model.component_bounds, strict=True)
        )
        self.bounds = Bounds(np.append(lower, -np.inf), np.append(upper, np.inf))
        with np.errstate(divide="ignore"):
            errors = 1 / np.sqrt(np.abs(np.diagonal(start.hessian)))
        errors[self.p : -1] = np.fmin(errors[self.p : -1], start.linear.sizes(start.components))
        self._steps = np.minimum(_STEP * errors, (self.bounds.upper - self.bounds.lower) / 4)

    def evaluate(self, theta: Floats) -> tuple[float, State]:
        """Return the deviance, and the modes."""
        model, components, variance = self._model, theta[self.p : -1], np.exp(2 * theta[-1])
        factors, weighting = model.factors(components), model.weighting(components, model.y)
        penalized = Penalized(model, factors, weighting)
        state = with_same_effects(
            self._near._replace(beta=theta[: self.p]), self._near_factors, factors
        )
        if len(model.levels) > 1:
            state = penalized.minimized(state, goal=_MODE_GOAL, steps=50, hold_beta=True)[0]
        state, squares = penalized.with_modes(state, _MODE_GOAL)
        value = model.df * np.log(2 * np.pi * variance) + 2 * model.counts @ weighting.log_sd
        if self._points > 1:
            return float(value + self._by_quadrature(penalized, state, variance)), state
        determinant = penalized.eliminated(state, hold_beta=True).log_determinant
        return float(value + squares / variance + determinant), state

    def with_gradient(self, theta: Floats) -> tuple[float, Floats]:
        value, state = self.evaluate(theta)
        if not np.isfinite(value):
            return value, np.zeros(len(theta))
        self._near, self._near_factors = state, self._model.factors(theta[self.p : -1])
        ahead, behind = (self.bounds.clip(theta + np.diag(x)) for x in (self._steps, -self._steps))
        changes = self._values(ahead) - self._values(behind)
        return value, changes / np.diagonal(ahead - behind) / 2

    def hessian(self, theta: Floats) -> Floats:
        steps = np.minimum(5 * self._steps, (self.bounds.upper - self.bounds.lower) / 4)
        centre = np.clip(theta, self.bounds.lower + steps, self.bounds.upper - steps)
        moves, middle = np.diag(steps), self.evaluate(centre)[0]
        i, j = np.tril_indices(len(theta))
        both = (moves[i] + moves[j]) / np.where(i == j, 2, 1)[:, None]
        bends = np.zeros(moves.shape)
        bends[i, j] = bends[j, i] = (
            self._values(centre + both) + self._values(centre - both) - 2 * middle
        )
        alone = np.diagonal(bends).copy()
        hessian = (bends - alone - alone[:, None]) / 2
        np.fill_diagonal(hessian, alone)
        return np.asarray(hessian / np.outer(steps, steps) / 2)

    def _values(self, points: Floats) -> Floats:
        return np.array([self.evaluate(point)[0] for point in points])

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """The nodes for a standard normal, and the logs of their weights over its density."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(self._points)
        grid = np.array(list(product(range(self._points), repeat=self._model.n_effects)))
        weights = (weights / weights.sum())[grid].prod(axis=1)
        nodes, weights = nodes[grid[weights > _NEGLIGIBLE]], weights[weights > _NEGLIGIBLE]
        return nodes, np.log(weights) + (nodes**2).sum(axis=1) / 2

    def _by_quadrature(self, penalized: Penalized, state: State, variance: float) -> float:
        """Return what the penalized sum of squares and the log determinant approximate."""
        model, weighting, factor = self._model, penalized.weighting, penalized.factors[0]
        level = model.levels[0]
        modes = model.row_effects(state, [factor])
        derivatives = model.curve.linearized(state.beta, modes, by_beta=False)[1]
        hessians = crossed(level, weighting.apply(factor.T @ derivatives)) + np.eye(len(factor))
        if not np.isfinite(hessians).all():
            return np.nan
        roots = np.linalg.cholesky(hessians)
        spread = np.sqrt(variance) * np.linalg.inv(roots).transpose(0, 2, 1)
        (nodes, log_weights), total = self._nodes, np.full(len(roots), -np.inf)
        size = max(1, _AT_ONCE // len(model.y))
        for first in range(0, len(nodes), size):
            u = (
                state.u[0][:, :, None] + spread @ nodes[first : first + size].T
            )  # (group, effect, node)
            effects = np.ascontiguousarray((factor @ u).T).take(level.codes, axis=2)
            residuals = model.y - model.curve.values(state.beta, effects)
            lost = ~(np.abs(residuals) < 1e100)  # such a node counts for nothing
            squares = np.where(lost, np.inf, weighting.apply(np.where(lost, 0.0, residuals)) ** 2)
            sums = level.from_rows @ squares.T + (u**2).sum(axis=1)
            logs = log_weights[first : first + size] - sums / (2 * variance)
            total = np.logaddexp(total, special.logsumexp(logs, axis=1))
        determinants = 2 * np.log(roots.diagonal(0, 1, 2)).sum(axis=1)
        return float(model.group_counts[0] @ (determinants - 2 * total))
