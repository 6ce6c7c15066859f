"""The least-squares fit that starts a likelihood, and from whose residuals its scale starts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.descents import optimize
from nlsgrowth.estimation.starts import best_first
from nlsgrowth.estimation.variants import Variant, variant_starts
from nlsgrowth.formula.nodes import variables
from nlsgrowth.model.binding import lay_out
from nlsgrowth.model.error_models import ErrorModel
from nlsgrowth.model.least_squares import LeastSquares, require_positive
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.objective import Objective, WrittenObjective
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.parameters import BoundsLike
from nlsgrowth.model.problem import Problem
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.solve.single import Control

_Declared = dict[str, tuple[float, float, float]]


def with_own_parameters(spec: ModelSpec, data: Observations) -> tuple[ModelSpec, list[Variant]]:
    """Return the model with its distribution's parameters too, and guesses at all of them."""
    if spec.distribution.is_least_squares:
        return spec, []
    objective, spec = spec.objective, _with_held(spec)
    if isinstance(objective, WrittenObjective) and not objective.own:
        return spec, []
    pilot, guesses = _pilot(spec, data), list[Variant]()
    of_mean = variables(pilot.formula.right)
    for theta in _pilot_fits(pilot, objective):
        declared = _declared(objective, data, pilot.used.values(theta[None])[0])
        own = {name: entry for name, entry in declared.items() if name not in of_mean}
        values = pilot.parameters.full(theta)
        guess = {name: values[list(at)] for name, at in pilot.parameters.blocks.items()}
        guesses.append({**guess, **{name: entry[0] for name, entry in own.items()}})
    given = spec.parameters
    implied = [*given.implied, *(name for name in own if name not in given.start)]
    domain = {**given.domain, **{name: entry[1:] for name, entry in own.items()}}
    return spec.with_parameters(implied=implied, domain=domain), guesses


def likelihood_starts(problem: Problem, guesses: Sequence[Variant]) -> list[Floats]:
    """Return the starts to try in turn. If the caller started everything, that is first."""
    given, candidates = problem.parameters.start, variant_starts(problem.parameters, guesses)
    refined = [*best_first(problem, candidates), candidates[0]][0]
    if np.isnan(given).all():
        return [refined]
    if np.isfinite(given).all():
        return [given, refined]
    return [refined, np.where(np.isnan(given), refined, given)]


def _with_held(spec: ModelSpec) -> ModelSpec:
    """Hold what an error model holds, unless the caller starts it or fixes it at None."""
    model, fixed = spec.objective, dict(spec.parameters.fixed)
    if not isinstance(model, ErrorModel):
        return spec
    for own, value in model.held.items():
        name = model.reported[own]
        if name not in spec.parameters.start and fixed.setdefault(name, value) is None:
            del fixed[name]
    return spec.with_parameters(fixed=fixed)


def _pilot(spec: ModelSpec, data: Observations) -> Mean:
    """Return the mean with only its own parameters free."""
    given, (parameters, listed) = spec.parameters, lay_out(spec, data.scope)
    known = {*parameters.blocks, *parameters.labels}

    def own_part(bounds: BoundsLike) -> BoundsLike:
        if not isinstance(bounds, Mapping):
            return bounds
        return {name: bound for name, bound in bounds.items() if name in known}

    bounded = parameters.constrained(
        own_part(given.lower), own_part(given.upper), given.fixed, listed=listed, some_free=False
    )
    used = variables(spec.mean.formula.right)
    in_mean = [one.parameter in used for one in bounded.coefficients]
    bounded = replace(bounded, free=bounded.free & in_mean)
    return spec.mean_at(data, bounded)


def _pilot_fits(pilot: Mean, objective: Objective) -> list[Floats]:
    """Return least-squares curves from which the likelihood's own optimum may be reached."""
    if not pilot.parameters.names:
        return [pilot.parameters.start]
    written = objective if isinstance(objective, WrittenObjective) else None
    if written and written.positive:
        require_positive(pilot, f"{written.title.split(',')[0].capitalize()} errors")
    relative = bool(written and written.relative and (pilot.data.of_used(pilot.data.y) > 0).all())
    call = (
        CurveCall.of(pilot)
        if np.isnan(pilot.parameters.start).any() and not pilot.written
        else None
    )
    if call is not None:
        found = call.starts(logarithmic=relative) + (call.starts() if relative else [])
        if written and written.resistant:
            found += call.starts(kept=_typical(call))
        if found:
            return found
    starts = [] if np.isnan(pilot.parameters.start).any() else [pilot.parameters.start]
    fit = optimize(LeastSquares(pilot), Control(), starts)[0].theta
    if relative and not (pilot.used.values(fit[None]) > 0).all():
        fit = optimize(LeastSquares(pilot, logarithmic=True), Control(), starts)[0].theta
    return [fit]


def _typical(call: CurveCall) -> Bools:
    """Return which sizes lie near the running median of their neighbours in age."""
    order = np.lexsort((call.age, call.group))
    sizes = pd.Series(call.size[order])
    gaps = (sizes - sizes.rolling(7, center=True, min_periods=1).median()).abs().to_numpy()
    typical = np.empty(len(order), dtype=bool)
    typical[order] = gaps <= 3 * np.quantile(gaps, 0.75)
    return typical


def _declared(objective: Objective, data: Observations, mean: Floats) -> _Declared:
    with np.errstate(all="ignore"):
        given = objective.parameters(data.of_used(data.y), np.array(mean))
    declared = {}
    for name, entry in given.items():
        numbers = np.ravel(entry).astype(float).tolist()
        if len(numbers) not in (1, 3):
            raise DataError(f"The objective must give {name!r} a start, or (start, lower, upper).")
        guess, lower, upper = [*numbers, -np.inf, np.inf][:3]
        declared[name] = (guess if np.isfinite(guess) else 1.0, lower, upper)
    return declared
