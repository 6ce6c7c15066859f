"""Lindstrom and Bates's (1990) algorithm.

It alternates two steps until neither changes anything. One finds the best effects for given
variances. The other finds the best variances for the model linearized at those effects.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.linear import is_positive
from nlsgrowth.solve.mixed.linear import LinearMixedModel
from nlsgrowth.solve.mixed.model import MixedModel, State
from nlsgrowth.solve.mixed.modes import Penalized, linearized, room
from nlsgrowth.solve.quasi_newton import Minimum, minimize_costly

GOAL = 1e-4  # standard errors
_EM_STEPS = 6
_PATIENCE = 15  # rounds in which the distance must halve


class Solution(NamedTuple):
    """`hessian` is half that of the deviance, by beta, the components and the log of sigma.

    `distance` is about how far the solution may yet be from its end, in standard errors.
    """

    state: State
    components: Floats
    log_sigma: float
    deviance: float
    hessian: Floats
    distance: float
    iterations: int
    linear: LinearMixedModel
    #: The quadrature points for each effect: 1 for Laplace's approximation, and 0 for no integral.
    points: int = 0

    @property
    def theta(self) -> Floats:
        """The parameters, in the order of the Hessian."""
        return np.concatenate([self.state.beta, self.components, [self.log_sigma]])


def first_guess(model: MixedModel, beta: Floats, own: Floats) -> tuple[State, Floats]:
    """Return effects of 0, and variances that suit the model linearized there."""
    state = State(beta, [np.zeros((len(x.parent), x.n_effects)) for x in model.levels])
    components = np.append(np.zeros(model.n_factors), own)
    linear = linear_model(model, state, components)
    components = model.with_factors(components, [np.diag(2 * scale) for scale in linear.scales])
    for _ in range(_EM_STEPS):
        components = linear.improved(components)
    return state, components


def linear_model(model: MixedModel, state: State, components: Floats) -> LinearMixedModel:
    fitted, columns = linearized(model, state, model.factors(components))
    return LinearMixedModel(model, columns, fitted, room(model, state), components)


def alternate(
    model: MixedModel,
    state: State,
    components: Floats,
    max_iterations: int,
    watch: Callable[[float, Floats], None] | None = None,
) -> Solution:
    """Return the point at which both steps rest.

    As in R, the variances' ratios are those of maximum likelihood even for a `restricted` model.
    """
    whole, model = model, replace(model, restricted=False)
    effects = model.row_effects(state, model.factors(components))
    fitted = model.curve.values(state.beta, effects[None])[0]
    distance, share, last_move, hessian = 1.0, 1.0, np.zeros(len(components)), None
    record, record_at = np.inf, 0
    for iteration in range(1, max(max_iterations, 1) + 1):
        goal = min(max(distance / 30, GOAL / 3), 0.03)
        penalized = Penalized(model, model.factors(components), model.weighting(components, fitted))
        state = penalized.minimized(state, goal=goal, steps=2 if iteration > 1 else 8)[0]
        linear = linear_model(model, state, components)
        fitted, before = linear.fitted, linear.deviance(components)
        best = _best_components(linear, components, goal, hessian, distance)
        change = before.solved.solution().beta
        squared = change @ before.solved.information @ change * model.df / before.solved.rss
        distance = float(np.sqrt(squared + max(before.value - best.value, 0.0)))
        distance = max(distance, best.distance) if np.isfinite(best.value) else np.inf
        if watch:
            watch(best.value, state.beta)
        if distance < record / 2:
            record, record_at = distance, iteration
        last = min(max_iterations, record_at + _PATIENCE)
        if not GOAL * _slack(model) < distance < np.inf or iteration >= last:
            break
        # Where the variances swing to and fro, only a share of each move is taken.
        move, weights = best.theta - components, np.abs(np.diagonal(best.hessian))
        ratio = float((weights * last_move) @ move / (weights @ last_move**2 + 1e-300))
        if ratio < -0.3:
            share = max(share / (1 - max(ratio, -2)), 0.02)
        elif ratio > 0.8:
            share = min(1.0, 1.3 * share)
        moved = components + share * move
        state = with_same_effects(state, model.factors(components), model.factors(moved))
        components, last_move, hessian = moved, move, best.hessian
    return linear_solution(replace(linear, model=whole), state, components, distance, iteration)


def with_same_effects(state: State, old: Sequence[Floats], new: Sequence[Floats]) -> State:
    """Return the u that come nearest to giving the same effects under other factors."""
    found = []
    for u, before, after in zip(state.u, old, new, strict=True):
        sizes = np.maximum(np.linalg.norm(before, axis=1) + np.linalg.norm(after, axis=1), 1e-300)
        found.append(
            u @ (np.linalg.pinv(after / sizes[:, None], 1e-2) @ (before / sizes[:, None])).T
        )
    return State(state.beta, found)


def _slack(model: MixedModel) -> float:
    """The deviance of very many rows has too few decimals to show a move of GOAL."""
    return max(1.0, float(np.sqrt(model.df / 1000)))


def _best_components(
    linear: LinearMixedModel, start: Floats, goal: float, hessian: Floats | None, distance: float
) -> Minimum:
    """Maximise the linear model's likelihood, after a round that moved some `distance`."""
    model = linear.model

    def minimized(start: Floats, hessian: Floats | None) -> Minimum:
        return minimize_costly(
            lambda x: linear.deviance(x)[:2], linear.hessian, start, model.component_bounds,
            goal=goal, noise=1e-11 * model.df, hessian=hessian, rounds=4,
        )  # fmt: skip

    best = minimized(start, hessian)
    if distance < 0.1 and (better := linear.off_the_boundary(best.theta)) is not None:
        return minimized(better, None)
    return best


def linear_solution(
    linear: LinearMixedModel, state: State, components: Floats, distance: float, iterations: int
) -> Solution:
    model, end = linear.model, linear.deviance(components)
    log_sigma = float(np.log(end.solved.rss / model.df) / 2)
    # R's summary allows for the fixed effects' degrees of freedom, even under ML.
    variance = end.solved.rss / (model.counts.sum() - len(state.beta))
    own = linear.hessian_with_sigma(components, log_sigma)
    if model.restricted and not is_positive(own):  # this is not quite the restricted maximum
        plain = replace(linear, model=replace(model, restricted=False))
        own = plain.hessian_with_sigma(components, np.log(end.solved.rss / plain.model.df) / 2)
    hessian = linalg.block_diag(end.solved.information / variance, own)
    distance /= _slack(model)
    return Solution(state, components, log_sigma, end.value, hessian, distance, iterations, linear)
