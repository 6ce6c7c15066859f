"""The stages of every fit: find starts, optimise, judge convergence, write notes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import ConvergenceError, DataError, warn
from nlsgrowth.estimation.descents import descend_from, optimize
from nlsgrowth.estimation.diagnosis import routine_notes
from nlsgrowth.estimation.error_parameters import with_error_parameters, without_error_parameters
from nlsgrowth.estimation.growth_notes import judge_formula
from nlsgrowth.estimation.likelihood_starts import likelihood_starts, with_own_parameters
from nlsgrowth.estimation.mixed_starts import mixed_estimate
from nlsgrowth.estimation.variants import Acceptable, Variant, best_variant, variant_starts
from nlsgrowth.model.binding import bind
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.single import Control, by_full_steps

#: A self-started fit that needs more steps than this is running away.
SELF_STARTED = Control(max_iterations=200)


@dataclass(frozen=True)
class Family:
    """What a family of models adds to the stages. The defaults suit any formula."""

    #: Gives the starts to try in turn, in place of the caller's.
    starts: Callable[[Problem], Sequence[Floats]] | None = None
    #: Changes to the start, which are all explored. The best `acceptable` end is the start.
    variants: Sequence[Variant] | None = None
    acceptable: Acceptable | None = None
    #: Whether to search for other starts if the first fails.
    search: bool = True
    #: Fits of smaller models, than which this one must be no worse.
    nested: Sequence[Estimate] = ()
    #: Gives the values to report, where several sets of values make the same fit.
    preferred: Callable[[Estimate], Floats] | None = None
    #: Adds the notes on how the fit ended.
    judge: Callable[[Estimate, Control], Estimate] = judge_formula
    #: Whether a fit with no proper optimum is an error, as in R, and not only a note.
    strict: bool = False


def fit_model(
    spec: ModelSpec, data: Observations, family: Family, control: Control = SELF_STARTED
) -> Estimate:
    """Fit a model to some rows."""
    if spec.random is not None:
        quiet = replace(control, watch=None, max_iterations=SELF_STARTED.max_iterations)
        fit_pilot = partial(fit_model, family=Family(), control=quiet)
        return _judged(mixed_estimate(spec, data, control, fit_pilot), None, family, control)
    if spec.error_parameters:
        if control.full_steps and (found := _without_pilot_fit(spec, data, control)):
            return _judged(found.design_based(), None, family, control)
        problem, starts = generalized_problem(spec, data, control)
        return estimate(problem, replace(family, starts=lambda _: starts, search=False), control)
    spec, guesses = with_own_parameters(spec, data)
    return estimate(bind(spec, data), family, control, guesses)


def generalized_problem(
    spec: ModelSpec, data: Observations, control: Control
) -> tuple[RowProblem, list[Floats]]:
    """Return a problem with variance functions or a correlation, and its starts.

    They come from least squares, which is consistent whatever the variances and correlations are.
    """
    plain = Family(judge=lambda found, _: found)
    pilot = fit_model(without_error_parameters(spec), data, plain, control)
    if pilot.is_exact:
        raise DataError(
            "The curve fits exactly, so there are no variances or correlations to model."
        )
    mean = pilot.rows("A pilot fit").mean
    spec, guesses = with_error_parameters(spec, data, mean.model_frame.mean(pilot.theta))
    problem = bind(spec, data)
    starts = _with_best_guesses(problem, pilot.theta, guesses)
    given = problem.parameters.start[: problem.n_coefficients]
    if np.isfinite(given).all():
        starts += _with_best_guesses(problem, given, guesses)
    return problem, starts


def _with_best_guesses(
    problem: Problem, coefficients: Floats, guesses: Sequence[Variant]
) -> list[Floats]:
    """Return the two best starts that have these coefficients, and guesses for the rest."""
    given = problem.parameters.start
    starts = np.where(np.isnan(given), variant_starts(problem.parameters, guesses), given)
    starts[:, : len(coefficients)] = coefficients
    if len(starts) == 1:
        return list(starts)
    values = np.nan_to_num(problem.objective.value(starts), nan=np.inf)
    return list(starts[np.argsort(values)[:2]])


def _without_pilot_fit(spec: ModelSpec, data: Observations, control: Control) -> Estimate | None:
    """Return the estimate, if the caller's start leads straight to it.

    The responses stand in for the fitted values in setting bounds and guesses. So anything unusual
    is left to the way through a pilot fit.
    """
    if any(value is None for value in spec.parameters.start.values()):
        return None
    try:
        spec, guesses = with_error_parameters(spec, data, data.y)
    except DataError:
        return None
    problem = bind(spec, data)
    given, bounds = problem.parameters.start, problem.parameters.bounds
    start = _with_best_guesses(problem, given[: problem.n_coefficients], guesses)[0]
    optimum = by_full_steps(problem.objective, start, bounds, control)
    if optimum is None or bounds.touched(optimum.theta).any():
        return None
    if optimum.value <= 1e-12 * (problem.weights @ problem.y**2):  # an exact fit
        return None
    return Estimate(problem.settled(optimum.theta), optimum)


def estimate(
    problem: Problem, family: Family, control: Control, guesses: Sequence[Variant] = ()
) -> Estimate:
    """Take a problem through the stages. `guesses` are the pilot fits of a likelihood."""
    starts, false_peak = _find_starts(problem, family, guesses)
    found, failure = _optimize(problem, starts, family, control)
    if family.preferred is not None:
        found = found.moved(family.preferred(found))
    found = replace(found, false_peak=True) if false_peak else found
    return _judged(found.design_based(), failure, family, control)


def _judged(found: Estimate, failure: str | None, family: Family, control: Control) -> Estimate:
    """Add the notes. `failure` says how the caller's own start failed, if it did."""
    found, problem = family.judge(found, control), found.problem
    for note in found.notes:
        # The curve still stands if only a variance's parameters cannot be told apart.
        lost = min(found.optimum.status.confounded, default=0) < problem.n_coefficients
        if family.strict and (
            note.code == "not_converged" or (note.code == "not_identified" and lost)
        ):
            raise ConvergenceError(note.message)
    if failure and found.optimum.converged:
        warn(f"{failure} This fit comes from a search for other starts.")
    return found.noted(*routine_notes(found))


def _find_starts(
    problem: Problem, family: Family, guesses: Sequence[Variant]
) -> tuple[Sequence[Floats], bool]:
    """Return the starts, and whether a higher peak that is not acceptable was passed over."""
    if family.variants is not None:
        start, false_peak = best_variant(problem, family.variants, family.acceptable)
        return [start], false_peak
    if family.starts is not None and (starts := family.starts(problem)):
        return starts, False
    if guesses and family.search:
        return likelihood_starts(problem, guesses), False
    return [problem.parameters.start] if problem.parameters.is_started else [], False


def _optimize(
    problem: Problem, starts: Sequence[Floats], family: Family, control: Control
) -> tuple[Estimate, str | None]:
    """Return the best point found and, if the caller's own start failed, how it did."""
    if not family.search:
        tried, control = [], replace(control, explored=family.variants is not None)
        for start in starts if problem.objective.method else starts[:1]:
            tried.append(descend_from(problem, start, control))
            if tried[-1].converged:
                break
        best = tried[-1] if tried[-1].converged else min(tried, key=lambda one: one.value)
        return Estimate(problem.settled(best.theta), best), None
    optimum, failure = optimize(problem, control, starts)
    smaller = min(family.nested, key=lambda one: one.value, default=None)
    if smaller is not None and smaller.value < optimum.value - 1e-9 * abs(optimum.value):
        start = problem.parameters.filled_from(smaller.problem.parameters, smaller.theta)
        optimum = descend_from(problem, start, control)
    return Estimate(problem, optimum), failure
