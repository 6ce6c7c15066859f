"""A fit's `weights`, `subset` or `offset`, which R evaluates among the data."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.curves.catalogue import MACROS as CURVES
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.macros import MACROS
from nlsgrowth.formula.vectors import FUNCTIONS
from nlsgrowth.r.script.conversion import from_caller, to_python
from nlsgrowth.r.script.frames import Frame, Promise
from nlsgrowth.r.script.values import Vector, numbers

IN_FORMULAS = {*FUNCTIONS, *MACROS, *CURVES}


def per_row(
    promise: Promise,
    arguments: Mapping[str, Any],
    env: dict[str, Any],
    unweighted: Callable[[], Any],
) -> str | None:
    """Return `weights` or `subset` as text, which a fit can also evaluate on other rows.

    What a formula cannot say is evaluated here, and put in `env` under its own text.
    """
    node, data = promise.node, arguments.get("data")
    columns = from_caller(data, promise.frame) if isinstance(data, pd.DataFrame | dict) else None
    among = dict(columns.items()) if columns else {}
    if _is_formula_text(node, among, promise.frame) and not promise.is_forced:
        return node.span.text
    if isinstance(node, nodes.Call) and node.function.name == "wfct" and len(node.arguments) == 1:
        value = _wfct(Promise(node.children[0], promise.frame), among, unweighted)
    else:
        value = promise.among(among)
    if not isinstance(value, Vector) or value.kind == "character":
        return None if value is None else str(to_python(value))
    name = " ".join(node.span.text.split())
    name += " " * (name in env or name in among)  # a random call can come twice
    env[name] = to_python(value)
    return quote_name(name)


def _is_formula_text(tree: nodes.Node, columns: Mapping[str, Any], frame: Frame) -> bool:
    """Whether an expression is of columns and single numbers, by the functions of formulas."""
    for node in tree.walk():
        if isinstance(node, nodes.Name):
            is_own = node.name not in columns and frame.has(node.name)
            value = frame.get(node.name) if is_own else columns.get(node.name)
            if not isinstance(value, Vector) or "Date" in value.classes:
                return False
            if is_own and not (value.size == 1 and value.is_numbers):
                return False
        elif isinstance(node, nodes.Call):
            if node.function.name not in IN_FORMULAS or frame.has(node.function.name):
                return False
        elif isinstance(node, nodes.Chain):
            if any(operator in ("%>%", "|>") for operator, _ in node.rest):
                return False
        elif not isinstance(node, nodes.Literal | nodes.Unary | nodes.Group):
            return False
    return not isinstance(tree, nodes.String)


def _wfct(expression: Promise, columns: Mapping[str, Any], unweighted: Callable[[], Any]) -> Any:
    """Return minpack.lm's weights: an expression of the columns, and of three further names.

    `fitted` and `resid` are those of the fit with no weights. `error` is the standard deviation of
    the response among the rows with the same predictors.
    """
    wanted = nodes.variables(expression.node).keys() & {"fitted", "resid", "error"} - columns.keys()
    further = {}
    if wanted:
        fit = unweighted()
        mean = estimate_of(fit).rows("wfct").mean
        rows = mean.data.scope.rows.positions
        n = max([rows.max() + 1, *(x.n_rows for x in columns.values())])
        predictors = nodes.variables(mean.formula.right)
        used = [x for name, x in mean.data.scope.columns.items() if name in predictors]
        keys = [x.codes if isinstance(x, Factor) else x for x in used]
        error = pd.Series(mean.data.y).groupby(keys).transform("std")
        if "error" in wanted and error.isna().any():
            raise DataError("wfct's error needs at least two rows at each value of the predictor.")
        for name, values in {
            "fitted": fit.fitted,
            "resid": fit.residuals(),
            "error": error,
        }.items():
            further[name] = numbers(np.full(n, np.nan))
            further[name].data[rows] = values
    return expression.among({**further, **columns})
