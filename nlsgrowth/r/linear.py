"""R's `lm`: from a formula and data to a design matrix, and its fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, check_choice, count, listing, warn
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Call, Formula, Node, name_node, variables
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.formula.templates import mapped, substituted, total
from nlsgrowth.formula.values import Numbers
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.covariates import covariates_of, design_terms
from nlsgrowth.model.linear_formulas import LinearFormula
from nlsgrowth.model.observations import Observations, PerRow, for_each_row, observe
from nlsgrowth.r import linear_methods  # noqa: F401  (importing it registers the methods)
from nlsgrowth.r.linear_fit import LinearFit, LinearModel, fit_linear

#: These calls are read with the design, and only their first argument is a vector.
_WRAPPERS = ("poly", "scale", "C", "offset")


def lm(
    formula: str,
    data: Table | None = None,
    subset: PerRow = None,
    weights: PerRow = None,
    na_action: str = "na.omit",
    method: str = "qr",
    model: bool = True,
    x: bool = False,
    y: bool = False,
    qr: bool = True,
    singular_ok: bool = True,
    *,
    env: Mapping[str, Any] | None = None,
) -> LinearFit:
    """Fit a linear model by least squares, with the arguments in R's order.

    Parameters
    ----------
    formula
        The model as R text, such as ``"log(weight) ~ log(length)*sex"``. A dot on the right stands
        for all the other columns.
    data
        A data frame, a mapping of columns, or the path of a file.
    subset, weights
        The rows to use, and their weights: R text such as ``"age > 1"``, or a value for each row.
    na_action
        "na.omit" drops rows with missing values, and "na.fail" refuses them.
    method
        Only "qr".
    model, x, y, qr
        Ignored, since a fit always keeps its data.
    singular_ok
        Whether a column that the earlier ones account for gets a NaN coefficient, or is an error.
    env
        Further values and Python functions that the formula names.

    Returns
    -------
    LinearFit
        A fit for `coef`, `summary`, `predict`, `anova`, `update` and R's other functions.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> line = r.lm("y ~ x", {"x": [1, 2, 3, 4], "y": [3, 5, 7, 10]})
    >>> r.coef(line).round(2).to_dict()
    {'(Intercept)': 0.5, 'x': 2.3}
    """
    call = dict(locals())
    check_choice("na_action", na_action, ("na.omit", "na.fail"))
    check_choice("method", method, ("qr",))
    source = Source(data, env)
    written = _without_dot(parse_formula(formula), source)
    tree, source = _with_equal_lengths(written, source, env)
    linear = LinearFormula.of(tree.right)
    offsets = [_vector_in(one) for one in linear.variables if _is_call(one, "offset")]
    linear = _without_offsets(linear)
    also = covariates_of({"": linear}, ())
    assert tree.left is not None
    rows = observe(Formula(None, tree.left), source, (), weights=weights, subset=subset, also=also)
    rows = _with_response(rows, tree.left, list(map(_vector_in, linear.variables)))
    if na_action == "na.fail" and (dropped := rows.notes()):
        raise DataError(f"na_action is 'na.fail', and there would be {dropped[0].message}")
    terms = design_terms(linear, rows, (), estimable=False)
    options = {"subset": subset, "weights": weights}
    fit = fit_linear(LinearModel(written, terms, offsets, _call_text(written, options)), rows)
    if not singular_ok and (aliased := list(fit.coefficients.index[fit.coefficients.isna()])):
        raise DataError(f"{listing(aliased)} cannot be told from the other columns.")
    vars(fit)["_r_call"] = Portable((_updated, call | {"formula": deparse(written)}))
    return fit


def _updated(formula: str, **call: Any) -> LinearFit:
    """Fit what `update` asks for. As in R, a term that it takes away no longer drops rows."""
    tree = parse_formula(formula)
    if "." in variables(tree.right):
        return lm(formula, **call)
    linear = LinearFormula.of(tree.right)
    names = [deparse(one) for one in linear.variables]
    products = linear.products((False,) * len(names))
    terms = [":".join(names[i] for i, _ in product) for product in products if product]
    right = (" + ".join(terms) or "1") + ("" if () in products else " - 1")
    return lm(f"{deparse(tree.left) if tree.left else ''} ~ {right}", **call)


def _without_dot(formula: Formula, source: Source) -> Formula:
    if formula.left is None:
        raise formula.right.span.error("lm needs a response, on the left of the '~'.")
    if _is_call(formula.left, "cbind"):
        raise formula.left.span.error("lm takes one response at a time.")
    if (dot := variables(formula.right).get(".")) is None:
        return formula
    others: list[Node] = [name_node(x) for x in source.columns if x not in variables(formula.left)]
    if not others:
        raise dot.span.error("The dot stands for the data's other columns, and there are none.")
    return Formula(formula.left, substituted(formula.right, {".": total(others)}))


def _is_call(node: Node, *names: str) -> bool:
    return isinstance(node, Call) and node.function.name in names


def _vector_in(variable: Node) -> Node:
    if _is_call(variable, *_WRAPPERS) and variable.children:
        assert isinstance(variable, Call)
        return next(
            (x for name, x in variable.arguments if name in (None, "x", "object")), variable
        )
    return variable


def _with_response(rows: Observations, left: Node, others: list[Node]) -> Observations:
    """Add the response. As in R, drop rows where a variable is NaN, as a negative's log is."""
    binder, keep, missing = Binder(rows.scope), np.ones(len(rows.y), dtype=bool), {}
    for tree in [left, *others]:
        value = binder.bind(tree)
        gaps = (
            value.missing if isinstance(value, Factor) else np.isnan(for_each_row(tree, rows.scope))
        )
        if (gaps & keep).any():
            missing[deparse(tree)] = int(gaps.sum())
            where = rows.scope.rows.describe(gaps)
            warn(f"{deparse(tree)} has no value in {where}. Those rows are dropped.")
            keep &= ~gaps
    if not (rows.weights[keep] > 0).any():
        raise DataError("No row is left that has a value for every variable, and a weight above 0.")
    kept = replace(rows, y=for_each_row(left, rows.scope)).take(np.flatnonzero(keep))
    if (infinite := np.isinf(kept.y) & (kept.weights > 0)).any():
        where = kept.scope.rows.describe(infinite)
        raise DataError(f"The response {deparse(left)} is infinite in {where}.")
    n_dropped = rows.n_dropped + int(np.sum(~keep))
    return replace(kept, missing=rows.missing | missing, n_dropped=n_dropped)


def _without_offsets(linear: LinearFormula) -> LinearFormula:
    offsets = [f" - {deparse(one)}" for one in linear.variables if _is_call(one, "offset")]
    if not offsets:
        return linear
    taken_away = LinearFormula.of(
        parse_formula(f"~ {deparse(linear.tree)}{''.join(offsets)}").right
    )
    kept = [_vector_in(one) if _is_call(one, "offset") else one for one in taken_away.variables]
    return replace(taken_away, variables=tuple(kept))


def _with_equal_lengths(
    formula: Formula, source: Source, env: Mapping[str, Any] | None
) -> tuple[Formula, Source]:
    """Make columns of the variables if they are parts of longer vectors, as in L[-1] ~ L[-n]."""
    assert formula.left is not None
    whole = [formula.left, *LinearFormula.of(formula.right).variables]
    parts = list(map(_vector_in, whole))
    wanted = variables(*parts).values()
    scope, index = source.scope(wanted, source.longest(variables(formula.left).values()))
    binder, columns = Binder(scope), dict[str, Any]()
    n = binder.values.size(binder.bind(formula.left))
    if n == len(index):
        return formula, source
    for part in parts:
        value = binder.bind(part)
        if (size := binder.values.size(value)) != n:
            raise part.span.error(f"This has {count(size, 'value')}, but the response has {n:,}.")
        if isinstance(value, Factor):
            column: Any = pd.Categorical.from_codes(
                value.codes, pd.Index(value.levels), value.ordered
            )
        else:
            column = binder.values.known(value, part)
            if isinstance(value, Numbers) and value.logical:
                column = pd.Series(column).astype("boolean").array
        columns[deparse(part)] = column

    def as_column(node: Node) -> Node | None:
        return name_node(deparse(node)) if any(node is part for part in parts) else None

    renamed = Formula(mapped(formula.left, as_column), mapped(formula.right, as_column))
    return renamed, Source(columns, env)


def _call_text(formula: Formula, options: Mapping[str, PerRow]) -> str:
    """Return the call as far as it is known. The name of the data is not."""
    given = [f", {name} = {text}" for name, text in options.items() if isinstance(text, str)]
    return f"lm(formula = {deparse(formula)}{''.join(given)})"
