"""A formula and an objective, joined into a likelihood with starts for all its parameters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, suggestion
from nlsgrowth.fitting.optimize import optimize
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.formula.nodes import Name, Node, Span, variables
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.objective import Objective, arguments_of, check_objective
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.parameters import Bounds, Parameters
from nlsgrowth.solve.single import Control


def likelihood(asked: Specification, objective: Objective) -> tuple[Likelihood, list[Floats]]:
    """Return the problem, and the starts to try in turn.

    The curve is first fitted by least squares, and the objective starts its own parameters from
    those residuals. If the caller gave a start for everything, that is tried first.
    """
    check_objective(objective)
    arguments = arguments_of(objective)
    in_formula = variables(asked.formula.right)
    columns = [n for n in arguments if n in asked.source and n not in (asked.start or ())]
    data, start = asked.gather(also=[name for name in columns if name != "weights"])
    listed_parameters, listed = asked.parameters(start)
    pilot = _pilot(asked, data, listed_parameters, listed)
    curve = pilot.parameters
    theta = optimize(LeastSquares(pilot), Control())[0].theta if curve.names else curve.start
    declared = _declared(objective, data, pilot.used.values(theta[None])[0])
    asked.check_all_used(listed_parameters.blocks, declared)

    own = [name for name in declared if name not in listed_parameters.blocks]
    parameters, _ = replace(asked, implied=[*asked.implied, *own]).parameters(start)
    lower, upper, guesses = (
        parameters.lower.copy(),
        parameters.upper.copy(),
        parameters.values.copy(),
    )
    guesses[: len(curve.labels)] = curve.full(theta)
    for name, (guess, low, high) in declared.items():
        if name not in in_formula:
            at = list(parameters.blocks[name])
            guesses[at], lower[at], upper[at] = guess, low, high
    parameters = replace(parameters, lower=lower, upper=upper).constrained(
        asked.lower, asked.upper, asked.fixed, listed=listed
    )
    known = [*parameters.blocks, *columns]
    for name, required in arguments.items():
        if required and name not in (*known, "weights"):
            raise DataError(
                f"The objective's logpdf takes {name!r}, which is not a parameter, a column or"
                f" 'weights'.{suggestion(name, [*known, *asked.source.columns])}"
            )
    given: dict[str, Node] = {
        name: Name(Span(name, 0, len(name)), name)
        for name in [*arguments, *declared]
        if name in known and name != "weights"
    }
    refined = parameters.box.clip(guesses[parameters.free])
    as_given = np.where(np.isnan(parameters.start), refined, parameters.start)
    starts = [as_given, refined] if np.isfinite(parameters.start).all() else [refined, as_given]
    return Likelihood(Mean(asked.formula, data, parameters), objective, given), starts


def _pilot(asked: Specification, data: Observations, parameters: Parameters, listed: int) -> Mean:
    """Return the mean with only the formula's parameters free."""
    known = {*parameters.blocks, *parameters.labels}

    def own_part(bounds: Bounds) -> Bounds:
        if not isinstance(bounds, Mapping):
            return bounds
        return {name: bound for name, bound in bounds.items() if name in known}

    bounded = parameters.constrained(
        own_part(asked.lower), own_part(asked.upper), asked.fixed, listed=listed
    )
    free = bounded.free.copy()
    for name in bounded.blocks.keys() - variables(asked.formula.right).keys():
        free[list(bounded.blocks[name])] = False
    return Mean(asked.formula, data, replace(bounded, free=free))


def _declared(
    objective: Objective, data: Observations, mean: Floats
) -> dict[str, tuple[float, float, float]]:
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
