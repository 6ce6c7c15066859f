"""The likelihood as an integral over the random effects (Pinheiro and Bates 1995).

Adaptive Gauss-Hermite quadrature centres each group's nodes on its mode, and scales them by the
Gauss-Newton Hessian there. With one node, it is Laplace's approximation.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.mixed.alternation import with_same_effects
from nlsgrowth.solve.mixed.elimination import inverted
from nlsgrowth.solve.mixed.model import MixedModel, State
from nlsgrowth.solve.mixed.modes import Penalized
from nlsgrowth.solve.objective import QuadraticModel

_GOAL = 1e-8  # for the modes, since a log determinant changes as fast as they do
_AT_ONCE = 2**17  # nodes times rows
_NEGLIGIBLE = 1e-14  # a node's weight


class Modes(NamedTuple):
    """The modes at `theta`. With one level, `inverses` are those of the groups' exact Hessians."""

    theta: Floats
    state: State
    inverses: Floats | None


@dataclass(frozen=True, eq=False)
class Integral:
    """The deviance, as a function of `theta`: beta, the components and the log of sigma.

    Variance functions use the `fitted` values.
    """

    model: MixedModel
    points: int
    fitted: Floats

    def at(self, theta: Floats, near: Modes) -> tuple[float, Modes]:
        """Return the deviance and the modes, which are sought from those `near`."""
        p, penalized = len(near.state.beta), self._penalized(theta)
        before = self.model.factors(near.theta[p:-1])
        state = with_same_effects(State(theta[:p], near.state.u), before, penalized.factors)
        if len(self.model.levels) > 1:
            return self._nested(theta, penalized, state)
        state = penalized.with_modes(state, 1e-4)[0]
        inverses = penalized.exact_inverses(state)
        if (found := penalized.polished(state, inverses)) is None:
            state = penalized.with_modes(state, _GOAL, steps=100)[0]
            inverses = penalized.exact_inverses(state)
            found = penalized.polished(state, inverses) or (state, penalized.about(state))
        return self._deviance(theta, penalized, *found), Modes(theta, found[0], inverses)

    def beside(self, theta: Floats, near: Modes) -> float:
        """Return the deviance very `near` known modes, from which Newton's steps mostly suffice."""
        penalized, state = (
            self._penalized(theta),
            State(theta[: len(near.state.beta)], near.state.u),
        )
        found = None if near.inverses is None else penalized.polished(state, near.inverses)
        return self._deviance(theta, penalized, *found) if found else self.at(theta, near)[0]

    def _penalized(self, theta: Floats) -> Penalized:
        model, components = self.model, theta[len(self.model.bounds.lower) : -1]
        return Penalized(model, model.factors(components), model.weighting(components, self.fitted))

    def _constant(self, theta: Floats, penalized: Penalized) -> float:
        logs = self.model.counts @ penalized.weighting.log_sd
        return float(self.model.counts.sum() * (np.log(2 * np.pi) + 2 * theta[-1]) + 2 * logs)

    def _nested(self, theta: Floats, penalized: Penalized, state: State) -> tuple[float, Modes]:
        state = penalized.minimized(state, goal=_GOAL, steps=50, hold_beta=True)[0]
        state, squares = penalized.with_modes(state, _GOAL)
        determinant = penalized.eliminated(state, hold_beta=True).log_determinant
        value = self._constant(theta, penalized) + squares * np.exp(-2 * theta[-1]) + determinant
        return float(value), Modes(theta, state, None)

    def _deviance(
        self, theta: Floats, penalized: Penalized, state: State, local: QuadraticModel
    ) -> float:
        """`local` is each group's penalized sum of squares about its mode."""
        inverses, determinants = inverted(local.hessian)
        squares = local.value * np.exp(-2 * theta[-1])
        if self.points > 1 and np.isfinite(determinants).all():
            squares = self._over_nodes(penalized, state, inverses, np.exp(theta[-1]))
        return self._constant(theta, penalized) + float(
            self.model.group_counts[0] @ (squares + determinants)
        )

    def _over_nodes(
        self, penalized: Penalized, state: State, inverses: Floats, sigma: float
    ) -> Floats:
        """Return what each group's penalized sum of squares over sigma² approximates."""
        model, factor, level = self.model, penalized.factors[0], self.model.levels[0]
        spread = sigma * np.linalg.cholesky(inverses)
        (nodes, log_weights), total = self._nodes, np.full(len(spread), -np.inf)
        size = max(1, _AT_ONCE // len(model.y))
        for first in range(0, len(nodes), size):
            chosen = slice(first, first + size)
            u = state.u[0][:, :, None] + spread @ nodes[chosen].T  # (group, effect, node)
            effects = np.ascontiguousarray((factor @ u).T).take(level.codes, axis=2)
            residuals = model.y - model.curve.values(state.beta, effects)
            lost = ~(np.abs(residuals) < 1e100)  # such a node counts for nothing
            squares = penalized.weighting.apply(np.where(lost, 0.0, residuals)) ** 2
            sums = level.from_rows @ np.where(lost, np.inf, squares).T + (u**2).sum(axis=1)
            logs = log_weights[chosen] - sums / (2 * sigma**2)
            total = np.logaddexp(total, special.logsumexp(logs, axis=1))
        return np.asarray(-2 * total)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """The nodes for a standard normal, and the logs of their weights over its density."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(self.points)
        grid = np.array(list(product(range(self.points), repeat=self.model.n_effects)))
        weights = (weights / weights.sum())[grid].prod(axis=1)
        nodes, weights = nodes[grid[weights > _NEGLIGIBLE]], weights[weights > _NEGLIGIBLE]
        return nodes, np.log(weights) + (nodes**2).sum(axis=1) / 2
