"""The effects that fit best for given variances: penalized nonlinear least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.linear import EPSILON
from nlsgrowth.solve.mixed.elimination import Elimination, inverted
from nlsgrowth.solve.mixed.model import MixedModel, State, Weighting, crossed
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction, QuadraticModel

_NEWTON_STEPS = 5
_PRECISE = 1e-15  # of a group's sum of squares: a log determinant changes as fast as the modes do


@dataclass(frozen=True, eq=False)
class Penalized:
    """The sum of squares of the whitened residuals, and of every group's u."""

    model: MixedModel
    factors: Sequence[Floats]
    weighting: Weighting

    def minimized(
        self, state: State, *, goal: float, steps: int, hold_beta: bool = False
    ) -> tuple[State, float]:
        """Return the best state found, and how far it may yet move, squared and in SEs.

        Gauss-Newton steps move all the effects together. After each, every innermost group goes on
        by itself, so that one awkward fish does not hold back the rest.
        """
        state, value = self.with_modes(state, goal)
        distance = np.inf
        for _ in range(steps):
            solved = self.eliminated(state, hold_beta=hold_beta)
            distance = max(value - solved.rss - 1e-11 * value, 0.0) * self.model.df / value
            if not distance > goal**2:
                break
            change, target = solved.solution()
            for share in 0.3 ** np.arange(12):
                u = [a + share * (b - a) for a, b in zip(state.u, target, strict=True)]
                beta = (
                    state.beta if hold_beta else self.model.bounds.clip(state.beta + share * change)
                )
                trial, lower = self.with_modes(State(beta, u), goal)
                if lower < value:
                    break
            else:
                break
            state, value = trial, lower
        return state, distance

    def with_modes(self, state: State, goal: float, steps: int = 25) -> tuple[State, float]:
        """Return the state with each innermost group's effects at their best, and its value."""
        model, inner = self.model, state.u[0]
        modes = self._modes(state)
        free = Bounds(np.full(inner.shape[1], -np.inf), np.full(inner.shape[1], np.inf))
        found = descend(modes, inner, free, goal=goal, max_iterations=steps)
        if (lost := ~np.isfinite(found.value)).any():  # the typical curve is surely defined
            found = descend(modes, np.where(lost[:, None], 0.0, found.theta), free, goal=goal)
        value = model.group_counts[0] @ found.value
        for counts, u in zip(model.group_counts[1:], state.u[1:], strict=True):
            value += counts @ (u**2).sum(axis=1)
        return State(state.beta, [found.theta, *state.u[1:]]), float(value)

    def exact_inverses(self, state: State) -> Floats:
        """Return the inverse of each innermost group's Hessian, second derivatives and all."""
        modes, u = self._modes(state), state.u[0]
        local = modes.quadratic_model(u)
        steps = 1e-5 * np.sqrt(local.value.mean() / local.hessian.diagonal(0, 1, 2))
        exact = np.empty(local.hessian.shape)
        for j, step in enumerate(steps.T):
            moved = u + np.outer(step, np.arange(u.shape[1]) == j)
            exact[:, j] = (modes.quadratic_model(moved).gradient - local.gradient) / step[:, None]
        inverses, determinants = inverted((exact + exact.transpose(0, 2, 1)) / 2)
        plain, usual = inverted(local.hessian)
        return np.where((determinants > usual - 5)[:, None, None], inverses, plain)

    def polished(self, state: State, inverses: Floats) -> tuple[State, QuadraticModel] | None:
        """Return the innermost modes to full precision, if a few Newton steps reach them."""
        modes, u = self._modes(state), state.u[0]
        for _ in range(_NEWTON_STEPS):
            local = modes.quadratic_model(u)
            step = np.einsum("gij,gj->gi", inverses, local.gradient)
            decrement = np.einsum("gi,gi->g", step, local.gradient)
            if (decrement < _PRECISE * local.value.mean() + local.floor).all():
                return State(state.beta, [u, *state.u[1:]]), local
            u = u - step
        return None

    def about(self, state: State) -> QuadraticModel:
        """Return each innermost group's sum of squares, with its derivatives by its own u."""
        return self._modes(state).quadratic_model(state.u[0])

    def _modes(self, state: State) -> "_Modes":
        effects = self.model.row_effects(state, self.factors)
        return _Modes(self, state, effects, np.arange(len(state.u[0])))

    def eliminated(self, state: State, *, hold_beta: bool = False) -> Elimination:
        """Return the problem, linearized at `state` and solved for the change in beta."""
        model = self.model
        columns = linearized(model, state, self.factors, hold_beta=hold_beta)[1]
        products = crossed(model.levels[0], self.weighting.apply(columns))
        return Elimination(model, products, self.factors, room(model, state, hold_beta=hold_beta))


def linearized(
    model: MixedModel, state: State, factors: Sequence[Floats], *, hold_beta: bool = False
) -> tuple[Floats, Floats]:
    """Return the fitted values, and Z, X and the response of the model linearized there."""
    effects = model.row_effects(state, factors)
    fitted, derivatives = model.curve.linearized(state.beta, effects, by_beta=not hold_beta)
    response = model.y - fitted + (derivatives[: len(effects)] * effects).sum(axis=0)
    return fitted, np.vstack([derivatives, response])


def room(model: MixedModel, state: State, *, hold_beta: bool = False) -> Bounds:
    """Return the bounds on a change in the fixed effects."""
    if hold_beta:
        return Bounds(np.empty(0), np.empty(0))
    return Bounds(model.bounds.lower - state.beta, model.bounds.upper - state.beta)


@dataclass(frozen=True, eq=False)
class _Modes(ObjectiveFunction):
    """A batch with a problem for each of some innermost `groups`, whose parameters are its u."""

    whole: Penalized
    state: State
    effects: Floats
    groups: Ints

    @property
    def width(self) -> int:
        return 1  # the mean is computed for all the rows at once, so blocks would save nothing

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, groups=self.groups[rows])

    def value(self, theta: Floats) -> Floats:
        return self.quadratic_model(theta).value

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        model, factor, q = self.whole.model, self.whole.factors[0], theta.shape[1]
        u, effects, level = self.state.u[0].copy(), self.effects.copy(), model.levels[0]
        u[self.groups] = theta
        effects[:q] = (factor @ u.T).take(level.codes, axis=1)
        fitted, derivatives = model.curve.linearized(self.state.beta, effects, by_beta=False)
        columns = np.vstack([factor.T @ derivatives[:q], fitted - model.y, model.y * 30 * EPSILON])
        lost = ~np.isfinite(columns).all(axis=0)
        columns[:, lost] = 0.0  # or a correlation could carry it to other groups
        products = crossed(level, self.whole.weighting.apply(columns))[self.groups]
        value = products[:, q, q] + (theta**2).sum(axis=1)
        if lost.any():
            value[np.isin(self.groups, level.codes[lost])] = np.nan
        hessian, unit = products[:, :q, :q] + np.eye(q), np.maximum(value, 1e-300)
        return QuadraticModel(value, products[:, :q, q] + theta, hessian, unit, products[:, -1, -1])
