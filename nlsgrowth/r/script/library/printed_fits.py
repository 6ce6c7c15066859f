"""Fits and other results, as a script prints them."""

import re
from contextlib import suppress
from typing import Any

from nlsgrowth.errors import DataError, count, warn
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.reports import note_lines
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.numerals import format_number, format_numbers
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.present.report import Report, Table
from nlsgrowth.r.minimum import Minimum
from nlsgrowth.r.printed import Summary, named_vector
from nlsgrowth.r.script.frames import Function
from nlsgrowth.r.script.library.attributes import classes_of
from nlsgrowth.r.script.library.formatting import checked_digits
from nlsgrowth.r.script.limits import current
from nlsgrowth.r.script.results import part_names, part_of
from nlsgrowth.r.script.values import Vector, listed

_DIGITS = 4
_CORRELATIONS = "Correlation of the estimates:"


def as_lines(text: str) -> list[str]:
    """Return the lines of a report, with R's curly quotes and the space that ends one line."""
    text = re.sub(r"(Adjusted R-squared: +\S+)\n", r"\1 \n", text)
    return [
        re.sub("'(.+?)'", "\u2018\\1\u2019", line) if line.startswith("Signif. codes:") else line
        for line in text.split("\n")
    ]


def shown(result: Any, digits: int | None) -> list[str] | Vector:
    """Return the lines of a result or, if in R it is a plain list, that list."""
    kind = classes_of(result)[0]
    if isinstance(result, Fit) and kind == "nls" and result._formula:
        problem = estimate_of(result).problem
        if isinstance(problem, LeastSquares):
            return _nls(result, problem, checked_digits(_DIGITS if digits is None else digits))
    text = _nls_summary(result) if kind == "summary.nls" else repr(result)
    has_no_layout = text.startswith(("<", f"{type(result).__name__}("))
    if isinstance(result, Minimum) or has_no_layout:
        return _parts(result)
    if digits is not None:
        warn("This result has a layout of its own, which digits does not change.")
    return as_lines(text)


def _parts(result: Any) -> Vector:
    names = part_names(result)
    names = [name for name in getattr(result, "__dataclass_fields__", names) if name in names]
    parts = {}
    for name in names:
        with suppress(DataError):  # it is not for a script to read
            parts[name.replace("_", ".")] = part_of(result, name, current().frame)
    kept = {name: x for name, x in parts.items() if not isinstance(x, Fit | Function)}
    return listed(kept.values(), kept)


def _nls(fit: Fit, problem: LeastSquares, digits: int) -> list[str]:
    assert fit._formula is not None
    data, optimum = vars(fit).get("_r_data"), estimate_of(fit).optimum
    weights = problem.data.weights
    weighted = "weighted " if weights.min() < weights.max() else ""
    dropped = count(problem.data.n_dropped, "observation").replace(",", "")
    return [
        "Nonlinear regression model",
        "  model: " + deparse(fit._formula, 60).replace("\n", ""),
        *([f"   data: {data}"] if data else []),
        *named_vector(list(fit.coef.index), fit.coef, digits),
        f" {weighted}residual sum-of-squares: {format_number(fit.deviance, digits)}",
        "",
        *_convergence(fit.converged, optimum.iterations, optimum.status.offset, digits),
        *([f"  ({dropped} deleted due to missingness)"] if problem.data.n_dropped else []),
        *note_lines(fit.notes),
    ]


def _convergence(converged: bool, iterations: int, tolerance: float, digits: int) -> list[str]:
    return [
        f"Number of iterations {'to convergence' if converged else 'till stop'}: {iterations} ",
        f"Achieved convergence tolerance: {format_number(tolerance, digits)}",
    ]


def _nls_summary(summary: Summary) -> str:
    """Return a fit's summary with R's lines on the correlations and on convergence."""
    blocks, info = list(summary.blocks), vars(summary)["convInfo"]
    lines: list[str | Table] = []
    if _CORRELATIONS in blocks:
        del blocks[blocks.index(_CORRELATIONS) :]
        lines += _correlations(summary)
    lines += _convergence(info["isConv"], info["finIter"], info["finTol"], _DIGITS)
    for place, block in enumerate(blocks):
        if isinstance(block, str) and "(relative offset " in block:
            return Report(*blocks[:place], *lines, *blocks[place + 1 :])
    return summary


def _correlations(summary: Summary) -> list[str | Table]:
    """Return the lower triangle."""
    names, p = list(summary.correlation.index), len(summary.correlation)
    if p < 2:
        return []
    cells = format_numbers(summary.correlation.to_numpy().round(2).ravel(), _DIGITS, nsmall=2)
    width = max(map(len, cells))
    columns = []
    for j, name in enumerate(names[:-1]):
        column = [cells[i * p + j].rjust(width) if i > j else "" for i in range(1, p)]
        columns.append((name.ljust(width), [cell.ljust(len(name)) for cell in column]))
    return ["Correlation of Parameter Estimates:", Table(names[1:], columns), ""]
