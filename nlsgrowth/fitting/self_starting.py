"""What the functions that need no starts share: they return their best fit, however it went."""

from collections.abc import Sequence
from dataclasses import replace

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, warn
from nlsgrowth.fitting.objectives import Errors, likelihood, named_objective
from nlsgrowth.fitting.optimize import optimize
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.model.error_models import ErrorModel
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.parameters import lmfit_names
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.model.selection import Filter, Selected
from nlsgrowth.solve.single import Control, minimize

#: A self-started fit that needs more steps than this is running away.
CONTROL = Control(max_iterations=200)


def with_errors(
    asked: Specification,
    errors: Errors,
    *,
    separate_variance: bool = False,
    seen: Filter | None = None,
) -> tuple[RowProblem, list[Floats]]:
    """Return the problem for an error model, with any starts. It is least squares if it can be."""
    if errors in ("normal", "lognormal") and not (separate_variance or seen):
        return LeastSquares(asked.mean(), logarithmic=errors == "lognormal"), []
    if isinstance(errors, str):
        asked, errors = named_objective(asked, errors, "errors")
        if separate_variance:
            asked = replace(asked, separate=[*asked.separate, errors.expressions[errors.own[0]]])
    if seen is not None:
        if not isinstance(errors, ErrorModel):
            raise DataError("Size limits and selectivity need one of the named error models.")
        errors = Selected(errors, seen)
    return likelihood(asked, errors)


def best_estimate(
    problem: Problem, starts: Sequence[Floats] = (), nested: Sequence[Estimate] = ()
) -> Estimate:
    """Return the best fit found, which is never worse than a fit of a `nested` model."""
    optimum, failure = optimize(problem, CONTROL, starts)
    parameters = problem.parameters
    for smaller in sorted(nested, key=lambda estimate: estimate.value)[:1]:
        if smaller.value < optimum.value - 1e-9 * abs(optimum.value):
            start = parameters.filled_from(smaller.problem.parameters, smaller.theta)
            optimum = estimate_from(problem, start).optimum
    if failure and optimum.converged:
        warn(f"{failure} This fit comes from a search for other starts.")
    return Estimate(problem, optimum)


def estimate_from(problem: Problem, start: Floats) -> Estimate:
    """Return where a descent from `start` ends, with no search for others."""
    parameters = problem.parameters
    names = lmfit_names(parameters.names)
    return Estimate(problem, minimize(problem.objective, start, parameters.bounds, names, CONTROL))
