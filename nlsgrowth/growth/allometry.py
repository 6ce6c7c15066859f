"""Weight as a power of length."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, count
from nlsgrowth.fitting.fit import Fit, announced
from nlsgrowth.fitting.groups import By, as_names
from nlsgrowth.fitting.objectives import Errors
from nlsgrowth.fitting.optimize import diagnose, routine_notes
from nlsgrowth.fitting.self_starting import CONTROL, best_estimate, with_errors
from nlsgrowth.formula import nodes
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.growth.request import Request
from nlsgrowth.model.columns import Table
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import Fixed
from nlsgrowth.present.coefficients import format_p_values, wald_test


class LengthWeightFit(Fit):
    """A `Fit` of weight = a·length^b."""

    def isometry(self, b: float = 3) -> pd.DataFrame:
        """Test whether each estimated power is `b`, as it is if fish keep their shape.

        The columns are `estimate`, `se`, `statistic` (t, or z for a likelihood) and `pvalue`.
        """
        chosen, estimate = self._positions("b"), self._estimate
        t, p = wald_test(estimate.theta - b, estimate.se, estimate.problem.df)
        columns = {"estimate": self.coef, "se": self.se, "statistic": t, "pvalue": p}
        return pd.DataFrame(columns).iloc[chosen]

    def _remarks(self) -> list[str]:
        if not any(name.startswith("b") for name in self._estimate.names):
            return super()._remarks()
        table, letter = self.isometry(), "t" if np.isfinite(self._estimate.problem.df) else "z"
        tests = zip(
            table.index,
            table["statistic"],
            format_p_values(table["pvalue"].to_numpy()),
            strict=True,
        )
        lines = [f"Test of {name} = 3: {letter} = {t:.4g}, p-value {p}" for name, t, p in tests]
        return [*super()._remarks(), *lines]


def length_weight(
    formula: str,
    data: Table | None = None,
    errors: Errors = "lognormal",
    *,
    by: By = None,
    shared: str | Collection[str] = (),
    fixed: Fixed = None,
    weights: PerRow = None,
    subset: PerRow = None,
) -> LengthWeightFit:
    """Fit weight = a·length^b, and test whether b is 3.

    `formula` is ``"weight ~ length"``, and the options are as for `fit_growth`. With lognormal
    errors this is the regression of log weight on log length, and the curve is the median weight.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.length_weight("weight ~ length", ng.datasets.load("hake_weight"))
    >>> fit.isometry().round(3)
       estimate     se  statistic  pvalue
    b     2.547  0.257     -1.767   0.105
    """
    request = Request.read(
        formula, data, errors=errors, by=by, fixed=fixed, weights=weights, subset=subset
    )
    if request.own:
        raise request.formula.right.span.error('Name just the length, as in "weight ~ length".')
    rows, length = request.data, request.age
    if (bad := length <= 0).any():
        where = rows.scope.rows[rows.used].describe(bad, length)
        raise DataError(
            f"A length must be above 0, but is not in {count(int(bad.sum()), 'row')}: {where}."
        )
    right = request.formula.right
    base = (
        right.span.text if isinstance(right, nodes.Name | nodes.Column) else f"({right.span.text})"
    )
    power = replace(
        request,
        formula=nodes.Formula(request.formula.left, parse_expression(f"a*{base}^b")),
        own=("a", "b"),
        start=_start(request),
        noun="length",
    )
    problem, starts = with_errors(power.specify("vonb", as_names("shared", shared)), errors)
    estimate = best_estimate(problem, starts)
    return announced(
        LengthWeightFit(estimate, [*diagnose(estimate, CONTROL), *routine_notes(estimate)])
    )


def _start(request: Request) -> dict[str, float]:
    """Return the line through the logarithms."""
    weight = request.data.of_used(request.data.y)
    x, y = np.log(request.age[weight > 0]), np.log(weight[weight > 0])
    if not len(y):
        raise DataError("No weight is above 0.")
    slope = np.cov(x, y)[0, 1] / np.var(x, ddof=1) if np.ptp(x) else 3.0
    b = float(np.mean(slope if request.fixed.get("b") is None else request.fixed["b"]))
    return {"a": float(np.exp(y.mean() - b * x.mean())), "b": b}
