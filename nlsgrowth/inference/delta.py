"""The delta method: standard errors and bands for functions of the parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.curves.catalogue import MACROS
from nlsgrowth.errors import DataError, check_choice, listing, warn
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.scope import Scope, Slots
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.inference.weights import new_weights
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.model.mean import ModelFrame
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.problem import FittedDistribution, RowProblem

Expressions = str | Sequence[str] | Mapping[str, str]

_SIDES = np.array([[-1.0], [1.0]])
_AT_ONCE = 2**22  # entries of a Jacobian
_DRAWS = 20_000  # for the quantiles of an objective that can only be drawn from


def standard_errors(estimate: Estimate, program: Program) -> tuple[Floats, Floats]:
    """Return a program's values at the estimate, and their standard errors."""
    pieces = min(program.size * program.n_parameters // _AT_ONCE, program.size // 2)
    if pieces > 1:
        parts = map(program.at, np.array_split(np.arange(program.size), pieces))
        values, errors = np.hstack([standard_errors(estimate, part) for part in parts])
        return values, errors
    values, jacobian = (part[0] for part in program.jacobian(estimate.theta[None]))
    variances = estimate.dispersion * estimate.optimum.status.inverse.variances(jacobian)
    return np.array(values), np.where(np.isnan(values), np.nan, np.sqrt(variances))


def derived_program(
    estimate: Estimate, expressions: Expressions, further: Sequence[str] = ()
) -> tuple[Program, list[str]]:
    """Return one program for the expressions of the parameters, and a label for each value.

    The program takes `theta`, and after it a value for each of the `further` names.
    """
    if isinstance(expressions, str):
        expressions = [expressions]
    if not isinstance(expressions, Mapping):
        expressions = {text: text for text in expressions}
    if not expressions:
        raise DataError("There is no expression to derive.")
    problem = estimate.problem
    scope = (
        problem.mean.model_frame.scope if isinstance(problem, RowProblem) else Scope(macros=MACROS)
    )
    slots, p = problem.parameters.slots(estimate.theta, elements=True), len(estimate.theta)
    slots |= {name: Slots((j,), np.ones(1), True) for j, name in enumerate(further, start=p)}
    scope = replace(scope, parameters=slots)
    binder, terms, labels = Binder(scope), [], list[str]()
    for label, text in expressions.items():
        terms.append(binder.numbers(parse_expression(text)))
        size = binder.graph[terms[-1]].size
        labels += [label] if size == 1 else [f"{label}[{i + 1}]" for i in range(size)]
    return Program(binder.graph, binder.graph.concatenate(terms), p + len(further)), labels


def estimate_table(
    values: Floats, errors: Floats, limits: Floats, labels: Sequence[str], level: float
) -> pd.DataFrame:
    table = interval_table(limits, labels, level)
    table.insert(0, "estimate", values)
    table.insert(1, "se", errors)
    return table


def derive(estimate: Estimate, expressions: Expressions, level: float) -> pd.DataFrame:
    program, labels = derived_program(estimate, expressions)
    used = program.graph[program.output].parameters
    if names := [
        estimate.names[j] for j in np.flatnonzero(estimate.infinite()) if used >> int(j) & 1
    ]:
        warn(f"The data set no upper limit on {listing(names)}, so what depends on it may mislead.")
    return program_table(estimate, program, labels, level)


def linear_table(estimate: Estimate, weights: Floats, level: float) -> pd.DataFrame:
    """Return the sums of the parameters with each row of `weights`."""
    values = weights @ estimate.theta
    errors = np.sqrt(estimate.dispersion * estimate.optimum.status.inverse.variances(weights.T))
    limits = wald_limits(values, errors, estimate.quantile(level))
    return estimate_table(values, errors, limits, [""] * len(values), level)


def program_table(
    estimate: Estimate, program: Program, labels: Sequence[str], level: float
) -> pd.DataFrame:
    values, errors = standard_errors(estimate, program)
    limits = wald_limits(values, errors, estimate.quantile(level))
    return estimate_table(values, errors, limits, labels, level)


def predict(
    estimate: Estimate,
    newdata: Table | None,
    interval: str | None,
    level: float,
    weights: PerRow,
    kind: str | None,
) -> "pd.Series[float] | pd.DataFrame":
    """Return the curve or its band. Under lognormal errors, say if it is the median or the mean."""
    problem, theta = estimate.rows("predict"), estimate.theta
    if kind is not None:
        check_choice("kind", kind, ("median", "mean"))
    curve_is = "median" if problem.logarithmic else "mean"
    kind = (kind or curve_is) if problem.positive else None  # others are taken to be symmetric
    factor = _over_curve(estimate, newdata, weights) if kind not in (None, curve_is) else 1.0
    if interval is None:
        model_frame = problem.mean.at(newdata)
        return pd.Series(model_frame.mean(theta) * factor, index=model_frame.index, name=kind)
    table = band(estimate, newdata, interval, level, weights)
    for column in table.columns if interval == "confidence" else ["fit"]:
        table[column] *= factor
    table.attrs = {"kind": kind} if kind else {}
    return table


def _over_curve(estimate: Estimate, newdata: Table | None, given: PerRow) -> Floats:
    """Return the ratio of the median to the curve or, if that is a lognormal's, of the mean."""
    problem = estimate.rows("predict")
    model_frame = problem.mean.at(newdata, *problem.needs)
    weights = new_weights(problem.data, newdata, model_frame.index, given)
    response = problem.distribution(
        estimate.theta, estimate.value, model_frame, np.where(weights > 0, weights, 1.0)
    ).response
    assert response is not None
    with np.errstate(all="ignore"):
        median = response(np.zeros(len(weights)))
        if not problem.logarithmic:
            return np.asarray(median / model_frame.mean(estimate.theta))
        return np.asarray(np.exp(np.log(response(np.ones(len(weights))) / median) ** 2 / 2))


def band(
    estimate: Estimate, newdata: Table | None, interval: str, level: float, weights: PerRow
) -> pd.DataFrame:
    """Return `fit`, `lower` and `upper` for the mean, or for a new observation."""
    check_choice("interval", interval, ("confidence", "prediction"))
    problem, quantile = estimate.rows("predict"), estimate.quantile(level)
    model_frame = problem.mean.at(newdata, *problem.needs)
    mean, errors = standard_errors(estimate, model_frame.program)
    with np.errstate(all="ignore"):
        margins = (errors / mean if problem.positive else errors) * quantile * _SIDES
        if interval == "prediction":
            given = new_weights(problem.data, newdata, model_frame.index, weights)
            ends = _known_limits(estimate, model_frame, given, level)
            ends = np.log(ends / mean) if problem.positive else ends - mean
            middle = ends.mean(axis=0)
            margins = middle + np.hypot(margins, ends - middle) * _SIDES
        lower, upper = mean * np.exp(margins) if problem.positive else mean + margins
    return pd.DataFrame({"fit": mean, "lower": lower, "upper": upper}, index=model_frame.index)


def _known_limits(
    estimate: Estimate, model_frame: ModelFrame, weights: Floats, level: float
) -> Floats:
    """Return the limits of a new observation if the parameters were known."""
    distribution = estimate.rows("predict").distribution(
        estimate.theta, estimate.value, model_frame, weights
    )
    if distribution.response is not None:
        return distribution.response(estimate.quantile(level) * _SIDES * np.ones(len(weights)))
    return np.asarray(np.quantile(simulated(distribution, len(weights)), tails(level), axis=0))


def simulated(distribution: FittedDistribution, rows: int) -> Floats:
    """Return many draws for each row, the same on every call."""
    return distribution.draw(
        np.random.default_rng(0), int(np.clip(2e7 // max(rows, 1), 500, _DRAWS))
    )
