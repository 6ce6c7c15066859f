"""The notes on how any fit ended: whether it converged, and what to know besides."""

import numpy as np

from nlsgrowth.errors import count, listing
from nlsgrowth.estimation.mixed_notes import component_notes, method_notes
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.notes import Note
from nlsgrowth.model.poles import find_poles
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.solve.single import Control, Optimum

_R_MAXITER = 50


def cut_short(optimum: Optimum, control: Control) -> bool:
    """A caller who allows fewer iterations than R does wants to stop there."""
    return optimum.iterations >= control.max_iterations < _R_MAXITER


def judge_convergence(estimate: Estimate, control: Control) -> Estimate:
    return estimate.noted(*diagnose(estimate, control))


def diagnose(estimate: Estimate, control: Control) -> list[Note]:
    """Return the notes on a point that is not a proper optimum."""
    optimum, names = estimate.optimum, estimate.names
    if optimum.converged and not optimum.spike:
        return []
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
    if confounded and (optimum.stationary or not cut_short(optimum, control)):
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
    """Return the notes on bounds, poles, clusters and dropped rows."""
    problem, notes = estimate.problem, []
    bounds, components = problem.parameters.bounds, {}
    if isinstance(problem, MixedProblem):
        notes = method_notes(problem) + component_notes(problem, estimate)
        components = problem.random.domain
    touched = [
        f"{name} is at its {'lower' if value <= lower else 'upper'} bound ({value:g})"
        for name, value, lower, upper in zip(estimate.names, estimate.theta, *bounds, strict=True)
        if (value <= lower or value >= upper) and name not in components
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
    notes += problem.clusters.notes() if problem.clusters else []
    return [*notes, *problem.data.notes()]
