"""The Python and the R that repeat an analysis."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from nlsgrowth.cli import r_clusters
from nlsgrowth.cli.r_text import NoScript, in_r, r_function, r_numbers, r_string, r_strings
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.macros import formals
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.objective import WrittenObjective
from nlsgrowth.model.observations import Observations

_START_DIGITS = 8  # R's nls gives up on some curves unless it starts very near
_ERRORS = """\
estimate <- fit$par
hessian <- optimHess(estimate, nll, control = list(ndeps = 1e-4 * pmax(abs(estimate), 0.01)))
se <- sqrt(diag(chol2inv(chol(hessian))))
cbind(estimate, se)"""
_BOOTSTRAP = """\
# The bootstrap. A refit that R cannot finish is left out.
set.seed({seed})
r <- resid(fit) - mean(resid(fit))
refits <- replicate({n}, {{
  data$.y <- fitted(fit) + sample(r, replace = TRUE)
  model <- formula(fit); model[[2]] <- quote(.y)
  tryCatch(coef(nls(model, data, start)), error = function(e) NA * coef(fit))
}})
boot <- t(apply(rbind(refits), 1, quantile, c({tails}), na.rm = TRUE))
boot"""


class Plain(str):
    """A name in the script, which is written without quotes."""

    def __repr__(self) -> str:
        return str(self)


DATA = Plain("data")


def given(**options: Any) -> dict[str, Any]:
    """Return the options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def call(function: str, *arguments: Any, **options: Any) -> str:
    """Return a Python call, without the options that were not given."""
    shown = {n: x for n, x in given(**options).items() if x is not False and x != ()}
    named = [f"{name}={_literal(x)}" for name, x in shown.items()]
    return f"{function}({', '.join([*map(_literal, arguments), *named])})"


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_literal(x)}" for name, x in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    is_special = isinstance(value, float) and not math.isfinite(value)
    return f"float('{value}')" if is_special else repr(value)


def r_rows(data: Observations, subset: str | None, labels: Collection[str] = ()) -> list[str]:
    """Return the lines that leave a fit's rows in `data`, and order each factor but `labels`."""
    columns = [node.removeprefix(".data$") for node in data.scope.columns]
    lines = [f"data <- data[with(data, {subset}), ]"] if subset else []
    if data.counts:
        times = f"round(pmax(with(data, {data.counts.text}), 0, na.rm = TRUE))"
        lines.append(f"data <- data[rep(seq_len(nrow(data)), {times}), ]  # a row for each fish")
    lines.append(f"data <- na.omit(data[{r_strings(dict.fromkeys(columns))}])")
    for column, (key, vector) in zip(columns, data.scope.columns.items(), strict=True):
        if key not in labels and hasattr(vector, "used_levels"):
            place, levels = f"data[[{r_string(column)}]]", r_strings(vector.used_levels())
            lines.append(f"{place} <- factor({place}, levels = {levels})")
    return lines


def r_fit(estimate: Estimate, subset: str | None, narrowing: Sequence[str] = ()) -> list[str]:
    """Return R that fits the same model and prints it. Lines of `narrowing` drop further rows."""
    problem = estimate.rows("A script")
    lines = [*r_rows(problem.data, subset), *narrowing, *r_model(estimate, "fit")]
    is_squares = isinstance(problem, LeastSquares)
    if problem.clusters:
        parts = r_clusters.SQUARES if is_squares else r_clusters.LIKELIHOOD
        return [*lines, r_clusters.sandwich(problem.clusters, _weights(problem.data), parts)]
    if is_squares:
        return [*lines, "summary(fit)"]
    is_on_bound = problem.parameters.bounds.touched(estimate.theta).any()
    return [*lines, "fit$par" if is_on_bound else _ERRORS]


def r_model(estimate: Estimate, name: str) -> list[str]:
    """Return R that fits a model to `data`, starting near the estimates."""
    problem, parameters = estimate.rows("A script"), estimate.problem.parameters
    is_free = ~parameters.bounds.touched(estimate.theta)
    if not (estimate.optimum.stationary and np.isfinite(estimate.se[is_free]).all()):
        raise NoScript("These data do not determine every parameter, and R stops at such a fit.")
    values, start, lines = parameters.full(estimate.theta), [], []
    for parameter, positions in parameters.blocks.items():
        at = list(positions)
        if parameters.free[at].all():
            start.append(f"{quote_name(parameter)} = {r_numbers(values[at], _START_DIGITS)}")
        elif parameters.free[at].any():
            raise NoScript(f"R cannot hold only some of the values of {parameter}.")
        else:
            lines.append(f"{quote_name(parameter)} <- {r_numbers(values[at], 15)}")
    starts = "start" if name == "fit" else f"{name}_start"
    lines.append(f"{starts} <- list({', '.join(start)})")
    lower, upper = (r_numbers(x, 15) for x in parameters.bounds)
    bounds = [f"lower = {lower}, upper = {upper}"] * bool(np.isfinite(parameters.bounds).any())
    formula, weights = problem.mean.formula, _weights(problem.data)
    left, right = in_r(formula.left) if formula.left else "", in_r(formula.right)
    if isinstance(problem, LeastSquares):
        if estimate.is_exact:
            raise NoScript("The curve passes through every row, and R stops at such a fit.")
        model = f"log({left}) ~ log({right})" if problem.logarithmic else f"{left} ~ {right}"
        options = [f"weights = {weights}"] if weights else []
        options += [f'algorithm = "port", {text}' for text in bounds]
        return [*lines, ",\n  ".join([f"{name} <- nls({model}", f"data, {starts}", *options]) + ")"]
    assert isinstance(problem, Likelihood)
    errors = problem.error_model
    assert isinstance(errors, WrittenObjective)
    arguments = [f"{argument} = {in_r(tree)}" for argument, tree in problem.given.items()]
    arguments += [f"weights = {weights or 1}"] * ("weights" in formals(errors.arguments))
    used = f"[({weights}) > 0]" if weights else ""
    return [
        *lines,
        r_function("log_density", errors.macro(errors.density)),
        f"logs <- function(theta) with(c(relist(theta, {starts}), data), log_density(",
        f"  {left}, {right},\n  {', '.join(arguments)}){used})",
        "nll <- function(theta) -sum(logs(theta))",
        ",\n  ".join([f"{name} <- nlminb(unlist({starts}), nll", *bounds]) + ")",
    ]


def r_intervals(estimate: Estimate, level: float, seed: int | None, refits: int) -> list[str]:
    """Return R for the intervals of `fit`, where base R has a way to make the same ones."""
    problem, lines = estimate.rows("A script"), list[str]()
    if not isinstance(problem, LeastSquares) or problem.clusters:
        return lines
    if np.isfinite(problem.parameters.bounds).any() or problem.mean.formula.left is None:
        return lines
    lines.append(f"limits <- try(confint(fit, level = {level}))  # R's profile can fail\nlimits")
    if refits and not (problem.data.weighted or estimate.infinite().any()):
        ends = ", ".join(f"{x:.10g}" for x in tails(level))
        lines.append(_BOOTSTRAP.format(seed=seed, n=refits, tails=ends))
    return lines


def _weights(data: Observations) -> str | None:
    return data.weights_expression.span.text if data.weights_expression else None
