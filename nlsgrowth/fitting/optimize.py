"""From a problem to its optimum, or to the reason that it has none."""

from collections.abc import Sequence

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import ConvergenceError, count, listing, warn
from nlsgrowth.fitting.descents import Descents
from nlsgrowth.fitting.endless import judge_asymptotes
from nlsgrowth.fitting.options import Options
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.model.poles import find_poles
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.solve.single import Control, Optimum

_R_MAXITER = 50


def optimize(
    problem: Problem, control: Control, starts: Sequence[Floats] = ()
) -> tuple[Optimum, str | None]:
    """Return the best point found and, if the caller's own start failed, how it did.

    The first of `starts` to converge keeps its optimum. By default that is the caller's. If none
    does, other starts are searched for.
    """
    parameters, descents = problem.parameters, Descents(problem, control)
    given = np.isfinite(parameters.start).all()
    tried: list[Optimum] = []
    failure = None
    for start in starts or ([parameters.start] if given else []):
        if (undefined := problem.why_undefined(start)) is not None:
            failure = failure or f"At the start ({parameters.describe(start)}), {undefined}."
            continue
        found = descents.near(start)
        if found.converged or _cut_short(found, control):
            unstarted = np.isnan(parameters.start).all()
            return descents.continuous(found) if unstarted else found, failure if given else None
        tried.append(found)
        failure = failure or f"The fit from {parameters.describe(start)} found no optimum."
    if (best := descents.searched(starts, tried)) is None:
        why = problem.why_undefined(parameters.probe) or "the model's derivatives are not finite"
        cause = failure or f"With every parameter at 1, {why}."
        raise ConvergenceError(f"{cause} A search found no start at which that is not so.")
    return descents.continuous(best), failure if given else None


def _cut_short(optimum: Optimum, control: Control) -> bool:
    """A caller who allows fewer iterations than R does wants to stop there."""
    return optimum.iterations >= control.max_iterations < _R_MAXITER


def solve(
    problem: Problem, options: Options, starts: Sequence[Floats] = ()
) -> tuple[Estimate, list[Note]]:
    """Return the estimate with its notes, or raise if it is not a proper optimum."""
    optimum, failure = optimize(problem, options.control, starts)
    estimate, trouble, remarks = conclude(Estimate(problem, optimum), options.control)
    if trouble and not (options.warn_only or optimum.spike):
        raise ConvergenceError(trouble[0].message)
    if failure and optimum.converged:
        warn(f"{failure} This fit comes from a search for other starts.")
    return estimate, [*trouble, *remarks, *routine_notes(estimate)]


def conclude(
    estimate: Estimate, control: Control, *, of_fish: bool = False
) -> tuple[Estimate, list[Note], list[Note]]:
    """Return the estimate, the notes on a failure, and those on a growth curve's asymptote.

    Growth that never slows explains why there is no proper optimum, and so is no failure.
    """
    if _cut_short(estimate.optimum, control) and not estimate.optimum.converged:
        return estimate, diagnose(estimate, control), []
    estimate, remarks, explained = judge_asymptotes(estimate, of_fish=of_fish)
    return estimate, [] if explained else diagnose(estimate, control), remarks


def diagnose(estimate: Estimate, control: Control) -> list[Note]:
    """Return the notes on a point that is not a proper optimum."""
    optimum, names = estimate.optimum, estimate.names
    confounded = [names[j] for j in optimum.status.confounded]
    reached = estimate.problem.parameters.describe(optimum.theta)
    if optimum.spike:
        message = (
            f"The likelihood has a false peak at {reached}: a spike in"
            f" {listing(names[j] for j in optimum.spike)}, as when an SD shrinks to 0 at one"
            " observation. No proper optimum was found, so these estimates mean nothing. Bound"
            " the SD away from 0, or simplify the model."
        )
        return [Note("degenerate", message)]
    notes = []
    # The Hessian says little at a point where the caller has cut the descent short.
    if confounded and (optimum.stationary or not _cut_short(optimum, control)):
        cause = (
            f"The data cannot tell {listing(confounded)} apart: a change in one is undone by"
            " changing the rest. Fix one of them, or simplify the model."
            if len(confounded) > 1
            else f"The data say nothing about {confounded[0]}: the fit does not change with it."
            " Fix it, or take it out of the model."
        )
        notes.append(Note("not_identified", f"{cause} (The fit stopped at {reached}.)"))
    if not optimum.stationary:
        with np.errstate(invalid="ignore"):
            unidentified = np.flatnonzero(~(estimate.se < 30 * np.abs(optimum.theta)))
        if optimum.iterations >= control.max_iterations and (
            control.max_iterations < Control().max_iterations or not unidentified.size
        ):
            cause = (
                f"it reached the limit of {count(control.max_iterations, 'iteration')} (maxiter)"
            )
        elif unidentified.size:
            cause = (
                f"it keeps improving toward extremes of {listing(names[j] for j in unidentified)},"
                " so the data seem to have no finite optimum. Bound or fix a parameter, or choose"
                " another model"
            )
        else:
            cause = (
                f"no step improves it, yet its relative offset is {optimum.status.offset:.2g}."
                " The best fit may lie where the model stops being defined; if so, set a bound"
            )
        notes.append(
            Note("not_converged", f"The fit did not converge: {cause}. It stopped at {reached}.")
        )
    return notes


def routine_notes(estimate: Estimate) -> list[Note]:
    """Return the notes on bounds, on poles and on dropped rows."""
    problem, notes = estimate.problem, []
    bounds = problem.parameters.bounds
    touched = [
        f"{name} is at its {'lower' if value <= lower else 'upper'} bound ({value:g})"
        for name, value, lower, upper in zip(estimate.names, estimate.theta, *bounds, strict=True)
        if value <= lower or value >= upper
    ]
    if touched:
        message = f"{listing(touched)}, so standard errors and p-values are only a rough guide."
        notes.append(Note("at_bound", message))
    if not isinstance(problem, RowProblem):
        return notes
    if poles := find_poles(problem.mean, estimate.theta):
        message = (
            f"The curve has a pole within the data: it goes to infinity at {listing(poles.places)},"
            " and predictions near there mean nothing. If the true curve is continuous, bound the"
            " parameters so that no denominator can be 0, or choose another model."
        )
        notes.append(Note("pole", message))
    return [*notes, *problem.data.notes()]
