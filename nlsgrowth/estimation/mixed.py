"""The optimum of a mixed model, as standard deviations and correlations with their errors."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.random_design import why_no_quadrature
from nlsgrowth.solve.mixed.alternation import GOAL, Solution, alternate, first_guess
from nlsgrowth.solve.mixed.integration import integrated
from nlsgrowth.solve.mixed.model import MixedModel, State
from nlsgrowth.solve.objective import ConvergenceStatus, Inverse
from nlsgrowth.solve.single import Control, Optimum
from nlsgrowth.solve.threads import one_thread

_NEAR = 0.3  # standard errors from a resting point, which is near enough for a start
_MOST_ROUNDS = 10  # of the search for an integrated likelihood's maximum
_RESCUE_POINTS = 7
_NEGLIGIBLE = 2e-3  # of the effect that would change a group's fit by one sigma
SINGULAR = 2e-5  # the least eigenvalue of a correlation matrix


def optimize_mixed(
    problem: MixedProblem, starts: Sequence[Floats], control: Control
) -> Estimate | None:
    """Return the first of the `starts` to converge, or else the one that comes nearest."""
    model, p, k = problem.model, problem.n_coefficients, problem.errors.n_parameters
    guesses = [partial(first_guess, model, start[:p], start[len(start) - k :]) for start in starts]
    with np.errstate(all="ignore"), one_thread(True):
        best = _solve(problem, model, guesses, problem.random.integration_points, control)
        if best is None:
            return None
        return Estimate(problem.solved(best), reported(problem, model, best))


def refit_mixed(problem: MixedProblem, model: MixedModel) -> Optimum | None:
    """Fit another data set, starting from the problem's own solution."""
    near = problem.solution
    state = near.state._replace(u=[np.zeros_like(u) for u in near.state.u])
    with np.errstate(all="ignore"):
        guesses = [lambda: (state, near.linear.off_zero(near.components))]
        found = _solve(problem, model, guesses, near.points, Control())
        return None if found is None else reported(problem, model, found)


def _solve(
    problem: MixedProblem,
    model: MixedModel,
    guesses: Sequence[Callable[[], tuple[State, Floats]]],
    points: int,
    control: Control,
) -> Solution | None:
    """Return the solution with so many `points`. With 0 it is Lindstrom and Bates's, if any."""
    rounds = control.max_iterations
    starts, tried = list[tuple[State, Floats]](), list[Solution]()
    for guess in guesses:
        with suppress(np.linalg.LinAlgError):
            starts.append(guess())
            found = alternate(model, *starts[-1], rounds, control.watch)
            if not points and (found.distance <= GOAL or found.iterations >= rounds):
                return found
            if found.distance <= _NEAR:
                starts.insert(0, (found.state, found.components))
                break
    for start in starts:
        with suppress(np.linalg.LinAlgError):
            found = _by_integration(problem, model, start, points, control)
            if np.isfinite(found.deviance):
                tried.append(found)
                if found.distance <= GOAL:
                    return found
    return min(tried, key=lambda one: one.deviance, default=None)


def _by_integration(
    problem: MixedProblem,
    model: MixedModel,
    start: tuple[State, Floats],
    points: int,
    control: Control,
) -> Solution:
    """Maximise Laplace's approximation, and go on from there by quadrature if need be.

    The approximation has a cusp where a group's mode splits in two, and can peak on it.
    """
    rounds = min(control.max_iterations, _MOST_ROUNDS)
    found = integrated(model, *start, 1, rounds, control.watch)
    if not np.isfinite(found.deviance):
        return found
    if points > 1:
        return integrated(model, found.state, found.components, points, rounds, control.watch)
    is_stuck = found.distance > GOAL and rounds == _MOST_ROUNDS
    if is_stuck and not why_no_quadrature(problem.random, problem.spec, _RESCUE_POINTS):
        with suppress(np.linalg.LinAlgError):
            other = integrated(model, found.state, found.components, _RESCUE_POINTS, rounds)
            if other.distance <= GOAL:
                return other
    return found


def reported(problem: MixedProblem, model: MixedModel, solution: Solution) -> Optimum:
    """Return the parameters as they are reported, with a covariance by the delta method."""
    p = len(solution.state.beta)
    inner = solution.theta
    steps = 1e-6 * np.concatenate([np.ones(p), solution.linear.sizes(solution.components), [1.0]])
    jacobian = np.eye(len(problem.parameters.names), len(inner)) * (np.arange(len(inner)) < p)
    for j in range(p, len(inner)):
        step = steps[j] * (np.arange(len(inner)) == j)
        ahead, behind = (_natural(problem, model, solution, inner + x) for x in (step, -step))
        jacobian[:, j] = np.nan_to_num((ahead - behind) / (2 * steps[j]))
    theta, on_edge = _snapped(problem, solution, _natural(problem, model, solution, inner))
    inverse = _inverse(solution.hessian, p)
    with np.errstate(all="ignore"):
        sizes = np.abs(jacobian / inverse.scale).max(axis=1)
        is_flat = (np.abs(inverse.flat / inverse.scale @ jacobian.T) > 1e-2 * sizes).any(axis=0)
    unsettled = tuple(np.flatnonzero(on_edge | is_flat).tolist())
    natural = Inverse(
        inverse.root @ jacobian.T, np.empty((0, len(theta))), np.ones(len(theta)), unsettled
    )
    confounded = tuple(np.flatnonzero(is_flat[:p]).tolist())
    status = ConvergenceStatus(solution.distance / np.sqrt(model.df), natural, confounded)
    method = "Quadrature" if solution.points else "Lindstrom and Bates's algorithm"
    return Optimum(
        theta, solution.deviance, status, solution.distance <= GOAL, solution.iterations, method
    )


def _inverse(hessian: Floats, p: int) -> Inverse:
    if not np.isfinite(hessian).all():
        return Inverse.unknown(len(hessian))
    scale = np.sqrt(np.abs(np.diagonal(hessian)))
    scale = np.where(scale > 1e-150, scale, 1.0)
    spectrum, basis = np.linalg.eigh(hessian / np.outer(scale, scale))
    # The components' second derivatives are numerical, and those of the fixed effects need not be.
    is_exact = (basis[p:] ** 2).sum(axis=0) < 1e-12
    return Inverse.of(basis.T, spectrum, scale, spectrum < np.where(is_exact, 1e-13, 1e-6))


def _natural(problem: MixedProblem, model: MixedModel, solution: Solution, inner: Floats) -> Floats:
    """Return the reported parameters, given beta, the components and the log of sigma."""
    p, sigma = len(solution.state.beta), np.exp(inner[-1])
    components, parts = inner[p:-1], [inner[:p]]
    for level, factor in zip(
        problem.random.levels[::-1], model.factors(components)[::-1], strict=True
    ):
        sd = np.maximum(np.linalg.norm(factor, axis=1), 1e-300)
        correlations = (factor / sd[:, None]) @ (factor / sd[:, None]).T
        parts += [sigma * sd, np.array([correlations[pair] for pair in level.pairs])]
    log_scale = (
        model.weighting(components, solution.linear.fitted).log_scale
        if problem.spec.distribution.variance
        else 0.0
    )
    return np.concatenate([*parts, [np.exp(inner[-1] - log_scale)], components[model.n_factors :]])


def _snapped(problem: MixedProblem, solution: Solution, theta: Floats) -> tuple[Floats, Bools]:
    """Put SDs that are all but 0, and correlations all but ±1, on their bounds. Mark them too."""
    names, theta = problem.parameters.names, theta.copy()
    on_edge, sigma = np.zeros(len(theta), dtype=bool), np.exp(solution.log_sigma)
    for level, scale in zip(problem.random.levels, solution.linear.scales, strict=True):
        at = [names.index(name) for name in level.sd_names]
        on_edge[at] = is_zero = theta[at] < _NEGLIGIBLE * sigma * scale
        theta[at] = np.where(is_zero, 0.0, theta[at])
        for (i, k), j in zip(level.pairs, map(names.index, level.correlation_names), strict=True):
            if is_zero[i] or is_zero[k]:
                theta[j], on_edge[j] = 0.0, True
            elif abs(theta[j]) > 1 - SINGULAR:
                theta[j], on_edge[j] = np.sign(theta[j]), True
    return theta, on_edge
