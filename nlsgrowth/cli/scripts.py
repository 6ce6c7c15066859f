"""The Python and the R that repeat an analysis."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from nlsgrowth.cli import r_clusters
from nlsgrowth.curves.catalogue import CALLABLE
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import deparse, quote_name
from nlsgrowth.formula.macros import formals, match_arguments
from nlsgrowth.formula.nodes import Node, variables
from nlsgrowth.formula.templates import fill, mapped
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.observations import Observations
from nlsgrowth.tables.reading import Origin

_CAUTION = "# R reads this file less forgivingly: check the table, or save it again as plain CSV."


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
    named = [f"{n}={x!r}" for n, x in given(**options).items() if x is not False and x != ()]
    return f"{function}({', '.join([*map(repr, arguments), *named])})"


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _vector(items: Iterable[str]) -> str:
    parts = list(items)
    return parts[0] if len(parts) == 1 and "=" not in parts[0] else f"c({', '.join(parts)})"


def r_numbers(values: Iterable[float], digits: int) -> str:
    return _vector(f"{x:.{digits}g}".replace("inf", "Inf") for x in values)


def r_reading(file: str, origin: Origin) -> list[str]:
    name, part = _text(file), _text(origin.part or "")
    missing = _vector(map(_text, origin.missing or ["NA"]))
    separator = _text(origin.separator.strip(" "))
    excel = (
        f"readxl::read_excel({name}, sheet = {part}, skip = {origin.skipped},\n  na = {missing})"
    )
    line = {
        "rds": f"data <- readRDS({name})" + f"[[{part}]]" * bool(origin.part),
        "RData": f"load({name})\ndata <- get({part})",
        "parquet": f"data <- as.data.frame(arrow::read_parquet({name}))",
        "text": f"data <- read.csv({name}, sep = {separator}, dec = {_text(origin.decimal)},"
        f" skip = {origin.skipped},\n  check.names = FALSE, strip.white = TRUE,"
        f" na.strings = {missing})",
    }.get(origin.kind, f"data <- as.data.frame({excel})")
    numbers = [f"data[[{n}]] <- as.numeric(data[[{n}]])" for n in map(_text, origin.durations)]
    return [line, *numbers] if origin.tidy else [_CAUTION, line, *numbers]


def r_subset(subset: str | None, data: Sequence[str]) -> list[str]:
    """Return the lines that choose the rows, and drop those that lack a column of `data`."""
    chosen = [f"data <- data[with(data, {subset}), ]"] if subset else []
    return [*chosen, f"data <- data[complete.cases(data[{_vector(map(_text, data))}]), ]"]


def r_rows(data: Observations, subset: str | None, labels: Collection[str] = ()) -> list[str]:
    """Return the lines that leave a fit's rows in `data`, and order each factor but `labels`."""
    columns = [node.rpartition("$")[2] for node in data.scope.columns]
    lines = r_subset(subset, columns)
    for column, (key, vector) in zip(columns, data.scope.columns.items(), strict=True):
        if key not in labels and hasattr(vector, "used_levels"):
            place, levels = f"data[[{_text(column)}]]", _vector(map(_text, vector.used_levels()))
            lines.append(f"{place} <- factor({place}, levels = {levels})")
    return lines


def _written_out(node: Node) -> Node | None:
    """Return a call of a catalogue curve as its formula, which R knows."""
    if not isinstance(node, nodes.Call) or node.function.name.startswith("SS"):
        return None
    if (curve := CALLABLE.get(node.function.name)) is None:
        return None
    matched = match_arguments(curve.signature, node, node.children)
    arguments = formals(curve.signature) | matched
    parts = {name: mapped(x, _written_out) for name, x in arguments.items() if x is not None}
    for step, text in curve.steps.items():
        parts[step] = fill(text, **parts)
    expression = curve.expression
    if node.function.name == "polynomial":  # only the terms whose coefficients are given
        expression = " + ".join(expression.split(" + ")[: len(matched) - 1])
    return fill(expression, **parts)


def in_r(tree: Node) -> str:
    text = deparse(mapped(tree, _written_out)).replace(".data$", "data$")
    return text.replace("interaction(", "interaction(drop = TRUE, ")


def r_fit(
    estimate: Estimate, errors: str | None, subset: str | None, name: str = "fit"
) -> list[str]:
    """Return R that fits the same model, starting near the estimates."""
    problem = estimate.rows("A script")
    formula, data, parameters = problem.mean.formula, problem.data, problem.parameters
    lines = r_rows(data, subset) if name == "fit" else []
    right = in_r(formula.right)
    values, start = parameters.full(estimate.theta), []
    for parameter, at in parameters.blocks.items():
        if parameters.free[list(at)].any():
            start.append(f"{quote_name(parameter)} = {r_numbers(values[list(at)], 5)}")
        else:
            lines.append(f"{quote_name(parameter)} <- {r_numbers(values[list(at)], 15)}")
    starts = f"list({', '.join(start)})"
    left = deparse(formula.left).replace(".data$", "data$") if formula.left else ""
    weights = data.weights_expression.span.text if data.weights_expression else None
    if isinstance(problem, LeastSquares):
        model = f"log({left}) ~ log({right})" if problem.logarithmic else f"{left} ~ {right}"
        options = [f"weights = {weights}"] if weights else []
        if np.isfinite(parameters.bounds).any():
            lower, upper = (r_numbers(x, 15) for x in parameters.bounds)
            options += ['algorithm = "port"', f"lower = {lower}", f"upper = {upper}"]
        fitted = ",\n  ".join([f"{name} <- nls({model}", f"data, start = {starts}", *options])
        shown = "summary(fit)"
        if problem.clusters:
            shown = r_clusters.sandwich(problem.clusters, weights, r_clusters.SQUARES)
        return [*lines, f"{fitted})", *([shown] if name == "fit" else [])]
    errors_class = ERROR_MODELS.get(errors or "")
    if not errors_class or variables(formula.right).keys() & set(errors_class.own):
        return []
    assert isinstance(problem, Likelihood)
    of_age = {name: in_r(problem.given[name]) for name in errors_class.of_age}
    return [
        *lines,
        f"start <- {starts}",
        "logs <- function(p) with(c(relist(p, start), data), {",
        f"  mean <- {right}",
        f"  y <- {left}; weights <- {weights or 1}",
        *(f"  {name} <- {text}" for name, text in of_age.items() if text != name),
        *(f"  {step} <- {text}" for step, text in errors_class.steps.items()),
        f"  ({errors_class.density})[weights > 0]",
        "})",
        "nll <- function(p) -sum(logs(p))",
        f"{name} <- nlminb(unlist(start), nll)",
        r_clusters.sandwich(problem.clusters, weights, r_clusters.LIKELIHOOD)
        if problem.clusters
        else f"{name}$par",
    ]
