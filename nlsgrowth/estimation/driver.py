"""The stages of every fit: find starts, optimise, judge convergence, write notes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import ConvergenceError, warn
from nlsgrowth.estimation.descents import descend_from, optimize
from nlsgrowth.estimation.diagnosis import routine_notes
from nlsgrowth.estimation.growth_notes import judge_formula
from nlsgrowth.estimation.likelihood_starts import likelihood_starts, with_own_parameters
from nlsgrowth.estimation.variants import Acceptable, Variant, best_variant
from nlsgrowth.model.binding import bind
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.problem import Problem
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.single import Control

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
    spec, guesses = with_own_parameters(spec, data)
    return estimate(bind(spec, data), family, control, guesses)


def estimate(
    problem: Problem, family: Family, control: Control, guesses: Sequence[Variant] = ()
) -> Estimate:
    """Take a problem through the stages. `guesses` are the pilot fits of a likelihood."""
    starts, false_peak = _find_starts(problem, family, guesses)
    found, failure = _optimize(problem, starts, family, control)
    if family.preferred is not None:
        found = found.moved(family.preferred(found))
    found = family.judge(replace(found.design_based(), false_peak=false_peak), control)
    for note in found.notes:
        if family.strict and note.code in ("not_identified", "not_converged"):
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
    given = problem.parameters.start
    return [given] if np.isfinite(given).all() else [], False


def _optimize(
    problem: Problem, starts: Sequence[Floats], family: Family, control: Control
) -> tuple[Estimate, str | None]:
    """Return the best point found and, if the caller's own start failed, how it did."""
    if not family.search:
        return Estimate(problem, descend_from(problem, starts[0], control)), None
    optimum, failure = optimize(problem, control, starts)
    smaller = min(family.nested, key=lambda one: one.value, default=None)
    if smaller is not None and smaller.value < optimum.value - 1e-9 * abs(optimum.value):
        start = problem.parameters.filled_from(smaller.problem.parameters, smaller.theta)
        optimum = descend_from(problem, start, control)
    return Estimate(problem, optimum), failure
