"""A formula and an objective, joined into a problem with starts for all its parameters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError, check_choice, suggestion
from nlsgrowth.fitting.optimize import optimize
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.formula.nodes import Node, name_node, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.model.curve_call import CurveCall
from nlsgrowth.model.error_models import ERROR_MODELS, ErrorModel
from nlsgrowth.model.least_squares import LeastSquares, require_positive
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.objective import Objective, WrittenObjective, arguments_of, check_objective
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.parameters import BoundsLike, Parameters
from nlsgrowth.model.starts import best_first
from nlsgrowth.solve.single import Control

Errors = str | Objective
_Declared = dict[str, tuple[float, float, float]]


def named_objective(
    asked: Specification, name: str, argument: str
) -> tuple[Specification, ErrorModel]:
    """Return an error model, and the specification with its held parameters unless freed."""
    check_choice(argument, name, ERROR_MODELS)
    model = ERROR_MODELS[name](variables(asked.formula.right))
    fixed = asked.held
    for own, value in model.held.items():
        own = model.expressions[own]
        if own not in (asked.start or ()) and fixed.setdefault(own, value) is None:
            del fixed[own]
    return replace(asked, fixed=fixed), model


def columns_for(asked: Specification, objective: Objective) -> list[Node]:
    """Return the columns that an objective uses."""
    if isinstance(objective, ErrorModel):
        return []
    check_objective(objective)
    own = objective.own if isinstance(objective, WrittenObjective) else ()
    return [
        node
        for name, node in variables(*_expressions(objective).values()).items()
        if name in asked.source and name not in (*own, *(asked.start or ()))
    ]


def likelihood(asked: Specification, objective: Objective) -> tuple[Likelihood, list[Floats]]:
    """Return the problem, and the starts to try in turn.

    The curve is first fitted by least squares, and the objective starts its own parameters from
    those residuals. If the caller gave a start for everything, that is tried first.
    """
    data, start = asked.gather(also=columns_for(asked, objective))
    listed_parameters, listed = asked.parameters(start)
    pilot = _pilot(asked, data, listed_parameters, listed)
    curves = _pilot_fits(pilot, objective)
    declared = [_declared(objective, data, pilot.used.values(theta[None])[0]) for theta in curves]
    expressions = _expressions(objective)
    asked.check_all_used(
        listed_parameters.blocks, [*declared[0], *variables(*expressions.values())]
    )

    own = [name for name in declared[0] if name not in listed_parameters.blocks]
    parameters, _ = replace(asked, implied=[*asked.implied, *own]).parameters(start)
    lower, upper = parameters.lower.copy(), parameters.upper.copy()
    guesses = np.tile(parameters.values, (len(curves), 1))
    for guess, theta, entries in zip(guesses, curves, declared, strict=True):
        guess[: len(pilot.parameters.labels)] = pilot.parameters.full(theta)
        for name in entries.keys() - variables(asked.formula.right).keys():
            at = list(parameters.blocks[name])
            guess[at], lower[at], upper[at] = entries[name]
    parameters = replace(parameters, lower=lower, upper=upper).constrained(
        asked.lower, asked.upper, asked.fixed, listed=listed
    )
    given = _given(
        asked,
        objective,
        [*parameters.blocks, *data.scope.columns, *data.scope.constants],
        declared[0],
    )
    problem = Likelihood(Mean(asked.formula, data, parameters), objective, given)
    candidates = parameters.bounds.clip(np.nan_to_num(guesses[:, parameters.free], nan=1.0))
    refined = [*best_first(problem, candidates), candidates[0]][0]
    as_given = np.where(np.isnan(parameters.start), refined, parameters.start)
    if np.isnan(parameters.start).all():
        return problem, [refined]
    return problem, [as_given, refined] if np.isfinite(parameters.start).all() else [
        refined,
        as_given,
    ]


def _expressions(objective: Objective) -> dict[str, Node]:
    """Return what fills each argument of the objective but `weights`."""
    texts = objective.expressions if isinstance(objective, WrittenObjective) else {}
    return {
        name: parse_expression(texts[name]) if name in texts else name_node(name)
        for name in arguments_of(objective)
        if name != "weights"
    }


def _given(
    asked: Specification, objective: Objective, known: list[str], declared: _Declared
) -> dict[str, Node]:
    expressions = _expressions(objective)
    if not isinstance(objective, WrittenObjective):
        for name, required in arguments_of(objective).items():
            if required and name not in (*known, "weights"):
                raise DataError(
                    f"The objective's logpdf takes {name!r}, which is not a parameter, a column or"
                    f" 'weights'.{suggestion(name, [*known, *asked.source.columns])}"
                )
        expressions = {n: name_node(n) for n in [*expressions, *declared] if n in known}
    return {name: asked.indexed(tree) for name, tree in expressions.items()}


def _pilot(asked: Specification, data: Observations, parameters: Parameters, listed: int) -> Mean:
    """Return the mean with only the formula's parameters free."""
    known = {*parameters.blocks, *parameters.labels}

    def own_part(bounds: BoundsLike) -> BoundsLike:
        if not isinstance(bounds, Mapping):
            return bounds
        return {name: bound for name, bound in bounds.items() if name in known}

    bounded = parameters.constrained(
        own_part(asked.lower), own_part(asked.upper), asked.fixed, listed=listed, some_free=False
    )
    free = bounded.free.copy()
    for name in bounded.blocks.keys() - variables(asked.formula.right).keys():
        free[list(bounded.blocks[name])] = False
    return Mean(asked.formula, data, replace(bounded, free=free))


def _pilot_fits(pilot: Mean, objective: Objective) -> list[Floats]:
    """Return least-squares curves from which the likelihood's own optimum may be reached."""
    if not pilot.parameters.names:
        return [pilot.parameters.start]
    written = objective if isinstance(objective, WrittenObjective) else None
    if written and written.logarithmic:
        require_positive(pilot, "Lognormal errors")
    relative = bool(written and written.relative and (pilot.data.of_used(pilot.data.y) > 0).all())
    call = CurveCall.of(pilot) if np.isnan(pilot.parameters.start).any() else None
    if call is not None:
        found = call.starts(logarithmic=relative) + (call.starts() if relative else [])
        if written and written.resistant:
            found += call.starts(kept=_typical(call))
        if found:
            return found
    fit = optimize(LeastSquares(pilot), Control())[0].theta
    if relative and not (pilot.used.values(fit[None]) > 0).all():
        fit = optimize(LeastSquares(pilot, logarithmic=True), Control())[0].theta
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
