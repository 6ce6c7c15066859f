"""The delta method, as the R package car gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.scope import Slots
from nlsgrowth.inference.intervals import wald_limits
from nlsgrowth.model.columns import Source, as_numbers
from nlsgrowth.model.estimate import tails
from nlsgrowth.present.coefficients import wald_test
from nlsgrowth.r.generics import vcov
from nlsgrowth.r.linear_fit import LinearFit
from nlsgrowth.r.printed import as_data_frame, percent_labels


def deltaMethod(
    object: Any,
    g_: str,
    vcov_: Any = None,
    func: str | None = None,
    constants: Mapping[str, float] | None = None,
    level: float = 0.95,
    rhs: float | None = None,
    *,
    parameterNames: Sequence[str] | None = None,
    env: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Estimate a function of the parameters, with its standard error by the delta method.

    The limits take the normal quantile, as in car, where `Fit.derive` takes Student's.

    Parameters
    ----------
    object
        A fit, or estimates by name.
    g_
        The function as R text, such as ``"Linf*k"``.
    vcov_
        The covariance matrix of the estimates, or a function that gives it from the fit.
    func
        The label of the row. By default `g_`.
    constants, env
        Further values that `g_` names.
    level
        The confidence level.
    rhs
        A value of the function to test.
    parameterNames
        Other names for the estimates, in their order.

    Returns
    -------
    DataFrame
        One row, with `Estimate`, `SE` and the limits. With `rhs`, it also has a z test.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.deltaMethod(fit, "Linf*k").round(2)
              Estimate    SE  2.5 %  97.5 %
    Linf * k      19.0  1.33  16.39   21.61
    """
    if not isinstance(g_, str):
        raise DataError('g. must be text, such as "Linf*k".')
    estimates = _estimates(object)
    covariance = _covariance(object, vcov_, estimates)
    names = list(estimates.index) if parameterNames is None else np.ravel(parameterNames).tolist()
    if len(names) != len(estimates):
        raise DataError(f"parameterNames must name all {len(estimates)} estimates.")
    names = ["Intercept" if name == "(Intercept)" else name for name in names]

    tree, theta = parse_expression(g_), np.array(estimates, dtype=float)
    slots = {name: Slots((j,), theta[[j]], True) for j, name in enumerate(names)}
    wanted = [node for name, node in variables(tree).items() if name not in slots]
    values = {**(env or {}), **dict({} if constants is None else constants)}
    scope, _ = Source(None, values).scope(wanted)
    program = compile_expression(tree, replace(scope, parameters=slots), for_each_row=False)
    if program.size != 1:
        raise tree.span.error(f"This must be one number, not {program.size:,}.")
    value, jacobian = (part[0] for part in program.jacobian(theta[None]))
    used = np.flatnonzero(jacobian)  # an aliased coefficient matters only if it is named
    gradient = jacobian[used, 0]
    se = np.sqrt([gradient @ covariance[np.ix_(used, used)] @ gradient])

    columns = np.column_stack([value, se, wald_limits(value, se, special.ndtri(tails(level)[1]))])
    table = pd.DataFrame(
        columns, [func or deparse(tree)], ["Estimate", "SE", *percent_labels(level)]
    )
    if rhs is not None:
        table["Hypothesis"] = null = as_numbers("rhs", rhs)
        table["z value"], table["Pr(>|z|)"] = wald_test(value - null, se, np.inf)
    return as_data_frame(table)


def _estimates(object: Any) -> "pd.Series[float]":
    if isinstance(object, Fit):  # for a mixed model, R's coef would have a row for each group
        return object.coef
    if isinstance(object, LinearFit):
        return object.coefficients
    if isinstance(object, dict | pd.Series):
        return pd.Series(object, dtype=float)
    raise DataError(f"deltaMethod needs a fit or named estimates, not {type(object).__name__}.")


def _covariance(object: Any, given: Any, estimates: "pd.Series[float]") -> Floats:
    if given is None and isinstance(object, dict | pd.Series):
        raise DataError("With estimates in place of a fit, give their covariance matrix as vcov.")
    matrix = vcov(object) if given is None else given(object) if callable(given) else given
    names, p = list(estimates.index), len(estimates)
    if isinstance(matrix, pd.DataFrame) and set(matrix.index) == set(matrix.columns) == set(names):
        matrix = matrix.loc[names, names]
    numbers = np.atleast_2d(np.asarray(matrix, dtype=float))
    if numbers.shape != (p, p):
        raise DataError(f"vcov. must have {count(p, 'row')} and columns, for {listing(names)}.")
    return numbers
