"""A mixed model's starts, which come from the one curve that fits all the groups.

How the groups differ can hide the details of that curve, such as a change of phase. So once the
groups' effects are roughly known, they are taken out of the data and the curve is sought again.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import ConvergenceError, DataError
from nlsgrowth.estimation.error_parameters import with_error_parameters, without_error_parameters
from nlsgrowth.estimation.mixed import optimize_mixed
from nlsgrowth.estimation.variants import variant_starts
from nlsgrowth.model.binding import bind
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.spec import Distribution, ModelSpec
from nlsgrowth.solve.single import Control

_FURTHER_SEARCHES = 3
_CLEAR_GAIN = 4.0  # in deviance. Two approximations to one likelihood can differ by nearly this


def mixed_estimate(
    spec: ModelSpec,
    data: Observations,
    control: Control,
    fit_pilot: Callable[[ModelSpec, Observations], Estimate],
) -> Estimate:
    """Fit a mixed model. `fit_pilot` fits one that has no random effects."""
    distribution = Distribution(spec.distribution.errors)
    plain = replace(without_error_parameters(spec), distribution=distribution, random=None)
    pilot = fit_pilot(plain, data)
    if pilot.is_exact:
        raise DataError("One curve fits every row exactly, so there are no variances to estimate.")
    problem, first = _bound(spec, data, pilot)
    p = problem.n_coefficients
    given = [] if np.isnan(problem.parameters.start[:p]).any() else [first[:p]]

    def descend(pilot: Estimate) -> Estimate | None:
        # A pooled curve that has no asymptote is a poor start, and is tried last.
        starts = [np.append(x, first[p:]) for x in [*pilot.starts[::-1], *given]]
        return optimize_mixed(problem, starts, control)

    best = descend(pilot)
    for _ in range(0 if given else _FURTHER_SEARCHES):
        y = _without_effects(best, pilot) if best else _at_one_size(problem, pilot)
        try:
            pilot = fit_pilot(plain, replace(data, y=y))
        except (DataError, ConvergenceError):
            break
        if best and best.optimum.converged and _gain(pilot, best.theta[:p]) < _CLEAR_GAIN + p:
            break
        other = descend(pilot)
        if other is None or (best and not _is_better(other, best)):
            break
        best = other
    if best is None:
        cause = "A random effect may be taking a parameter out of its range. Simplify random."
        if not pilot.optimum.converged:
            cause = "Even with no random effects, the data cannot settle this curve. Simplify it."
        raise ConvergenceError(
            "The mixed model has no start at which every group's curve and its derivatives are"
            f" finite. {cause}"
        )
    return best


def _bound(spec: ModelSpec, data: Observations, pilot: Estimate) -> tuple[MixedProblem, Floats]:
    """Return the problem, and the caller's start with guesses for the errors' parameters."""
    assert spec.random is not None
    given, components = spec.parameters, spec.random.domain
    spec = spec.with_parameters(
        implied=[*given.implied, *components], domain={**given.domain, **components}
    )
    spec, guesses = with_error_parameters(spec, data, _curve(pilot, pilot.theta))
    problem = bind(spec, data)
    assert isinstance(problem, MixedProblem)
    start = problem.parameters.start
    return problem, np.where(np.isnan(start), variant_starts(problem.parameters, guesses)[0], start)


def _curve(pilot: Estimate, beta: Floats) -> Floats:
    return pilot.rows("A pilot fit").fitted(beta)


def _without_effects(found: Estimate, pilot: Estimate) -> Floats:
    """Return the responses, moved from their own groups' curves to the typical one."""
    problem = found.problem
    assert isinstance(problem, MixedProblem)
    typical = _curve(pilot, found.theta[: problem.n_coefficients])
    y, own, typical = map(problem.working, (problem.data.y, problem.fitted(found.theta), typical))
    return problem.original(y - own + typical)


def _at_one_size(problem: MixedProblem, pilot: Estimate) -> Floats:
    """Return the responses, with each group's scaled to the size of the pilot curve."""
    data, codes = problem.data, problem.model.levels[0].codes
    curve, y = data.of_used(_curve(pilot, pilot.theta)), data.y.copy()
    own, usual = (np.bincount(codes, np.abs(x)) for x in (y[data.used], curve))
    y[data.used] *= (usual / np.where(own > 0, own, 1.0))[codes]
    return y


def _gain(pilot: Estimate, beta: Floats) -> float:
    """Return by how much deviance the pilot curve fits its data better than `beta` does."""
    with np.errstate(all="ignore"):
        value = pilot.problem.objective.value(beta[None])[0]
        return float((value - pilot.value) / pilot.dispersion)


def _is_better(other: Estimate, best: Estimate) -> bool:
    rescues = other.optimum.converged and not best.optimum.converged
    return other.value < best.value + (_CLEAR_GAIN if rescues else -_CLEAR_GAIN)
