"""The Python and the R that repeat an analysis."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from nlsgrowth.curves.catalogue import CALLABLE
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import deparse, quote_name
from nlsgrowth.formula.macros import formals, match_arguments
from nlsgrowth.formula.nodes import Node, rewritten, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.tables.reading import Origin

_DENSITIES = {
    "cv": "dnorm(y, mu, cv*mu/sqrt(w), log = TRUE)",
    "power": "dnorm(y, mu, exp(log_sigma)*mu^power/sqrt(w), log = TRUE)",
    "student": "dt((y - mu)*sqrt(w)/sigma, df, log = TRUE) - log(sigma/sqrt(w))",
}


class Plain(str):
    """A name in the script, which is written without quotes."""

    def __repr__(self) -> str:
        return str(self)


DATA = Plain("data")


def call(function: str, *arguments: Any, **options: Any) -> str:
    """Return a Python call, without the options that were not given."""
    given = (
        f"{name}={x!r}"
        for name, x in options.items()
        if x is not None and x is not False and x != ()
    )
    return f"{function}({', '.join([*map(repr, arguments), *given])})"


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _vector(items: Iterable[str]) -> str:
    parts = list(items)
    return parts[0] if len(parts) == 1 and "=" not in parts[0] else f"c({', '.join(parts)})"


def _numbers(values: Iterable[float], digits: int) -> str:
    return _vector(f"{x:.{digits}g}".replace("inf", "Inf") for x in values)


def r_reading(file: str, origin: Origin) -> list[str]:
    name, part = _text(file), _text(origin.part or "")
    missing = _vector(map(_text, origin.missing or ["NA"]))
    separator = _text(origin.separator.strip(" "))
    line = {
        "rds": f"data <- readRDS({name})" + f"[[{part}]]" * bool(origin.part),
        "RData": f"load({name})\ndata <- get({part})",
        "parquet": f"data <- as.data.frame(arrow::read_parquet({name}))",
        "text": f"data <- read.csv({name}, sep = {separator}, dec = {_text(origin.decimal)},"
        f" skip = {origin.skipped},\n  check.names = FALSE, strip.white = TRUE,"
        f" na.strings = {missing})",
    }.get(
        origin.kind,
        f"data <- as.data.frame(readxl::read_excel({name}, sheet = {part}, skip ="
        f" {origin.skipped},\n  na = {missing}))",
    )
    caution = (
        "# R reads this file less forgivingly: check the table, or save it again as plain CSV."
    )
    numbers = [f"data[[{n}]] <- as.numeric(data[[{n}]])" for n in map(_text, origin.durations)]
    return [line, *numbers] if origin.tidy else [caution, line, *numbers]


def r_subset(subset: str | None, data: Sequence[str]) -> list[str]:
    """Return the lines that choose the rows, and drop those that lack a column of `data`."""
    chosen = [f"data <- data[with(data, {subset}), ]"] if subset else []
    return [*chosen, f"data <- data[complete.cases(data[{_vector(map(_text, data))}]), ]"]


def _written_out(tree: Node) -> str:
    """Return an expression's text with each catalogue curve as its formula, which R knows."""
    source, pieces, done = tree.span.source, [], tree.span.start
    for node in tree.walk():
        name = node.function.name if isinstance(node, nodes.Call) else ""
        if (
            isinstance(node, nodes.Call)
            and name in CALLABLE
            and not name.startswith("SS")
            and node.span.start >= done
        ):
            curve, given = (
                CALLABLE[name],
                match_arguments(CALLABLE[name].signature, node, node.children),
            )
            trees = {n: x for n, x in (formals(curve.signature) | given).items() if x is not None}
            parts = {
                n: _written_out(x)
                if not x.children or isinstance(x, nodes.Index)
                else f"({_written_out(x)})"
                for n, x in trees.items()
            }
            for step, text in curve.steps.items():
                parts[step] = f"({rewritten(parse_expression(text), parts)})"
            terms = (
                curve.expression.split(" + ")[: len(given) - 1]
                if name == "polynomial"
                else [curve.expression]
            )
            body = rewritten(parse_expression(" + ".join(terms)), parts)
            pieces += [source[done : node.span.start], body if node is tree else f"({body})"]
            done = node.span.end
    return "".join([*pieces, source[done : tree.span.end]]).replace(".data$", "data$")


def r_fit(
    estimate: Estimate, errors: str | None, subset: str | None, name: str = "fit"
) -> list[str]:
    """Return R that fits the same model, starting near the estimates."""
    problem = estimate.rows("A script")
    formula, data, parameters = problem.mean.formula, problem.data, problem.parameters
    columns = [node.rpartition("$")[2] for node in data.scope.columns]
    lines, values = (
        r_subset(subset, columns) if name == "fit" else [],
        parameters.full(estimate.theta),
    )
    for column, vector in zip(columns, data.scope.columns.values(), strict=True):
        if name == "fit" and hasattr(vector, "used_levels"):
            levels = _vector(map(_text, vector.used_levels()))
            lines.append(
                f"data[[{_text(column)}]] <- factor(data[[{_text(column)}]], levels = {levels})"
            )
    right = _written_out(formula.right).replace("interaction(", "interaction(drop = TRUE, ")
    start: dict[str, str] = {}
    held: dict[str, str] = {}
    for parameter, at in parameters.blocks.items():
        free = parameters.free[list(at)].any()
        (start if free else held)[quote_name(parameter)] = _numbers(
            values[list(at)], 5 if free else 15
        )
    lines += [f"{parameter} <- {value}" for parameter, value in held.items()]
    starts = f"list({', '.join(f'{n} = {x}' for n, x in start.items())})"
    left = deparse(formula.left).replace(".data$", "data$") if formula.left else ""
    weights = data.weights_expression.span.text if data.weights_expression else None
    if isinstance(problem, LeastSquares):
        model = f"log({left}) ~ log({right})" if problem.logarithmic else f"{left} ~ {right}"
        options = [f"weights = {weights}"] if weights else []
        if np.isfinite(parameters.bounds).any():
            options += [
                'algorithm = "port"',
                *(
                    f"{n} = {_numbers(x, 15)}"
                    for n, x in zip(("lower", "upper"), parameters.bounds, strict=True)
                ),
            ]
        fitted = ",\n  ".join([f"{name} <- nls({model}", f"data, start = {starts}", *options])
        return [*lines, f"{fitted})", *([f"summary({name})"] if name == "fit" else [])]
    density = _DENSITIES.get(errors or "")
    if (
        density is None
        or variables(parse_expression(density)).keys() & variables(formula.right).keys()
    ):
        return []
    return [
        *lines,
        f"start <- {starts}",
        "nll <- function(p) with(c(relist(p, start), data), {",
        f"  mu <- {right}",
        f"  y <- {left}; w <- {weights or 1}",
        f"  -sum(({density})[w > 0])",
        "})",
        f"{name} <- nlminb(unlist(start), nll)",
        f"{name}$par",
    ]
