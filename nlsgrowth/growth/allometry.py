"""Weight as a power of length."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.estimation.checks.review import noted_first
from nlsgrowth.estimation.diagnosis import judge_convergence
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.fitting.fit import Fit, announced
from nlsgrowth.formula import nodes
from nlsgrowth.formula.templates import fill
from nlsgrowth.growth.models import check_ages, estimated, separate_parameters, with_groups
from nlsgrowth.growth.sample import GrowthSample, read_growth
from nlsgrowth.model.columns import Table
from nlsgrowth.model.counts import count_rows
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import Fixed
from nlsgrowth.model.spec import Errors, MeanSpec
from nlsgrowth.present.coefficients import format_p_values, wald_test


class LengthWeightFit(Fit):
    """The fit of weight = a·length^b, as `length_weight` returns it.

    It has all that a `Fit` has, and a test of whether b is 3.
    """

    def isometry(self, b: float = 3) -> pd.DataFrame:
        """Test whether fish keep their shape as they grow, in which case the power b is 3.

        Parameters
        ----------
        b : float
            The value to test the estimated power against.

        Returns
        -------
        DataFrame
            One row, or one for each group's power. It has `estimate`, `se`, `statistic` and the
            two-sided `pvalue`. The statistic is t for least squares, and z for a likelihood.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.length_weight("weight ~ length", ng.datasets.load("hake_weight"))
        >>> fit.isometry().round(3)
           estimate     se  statistic  pvalue
        b     2.547  0.257     -1.767   0.105
        """
        chosen, estimate = self._positions("b"), self._estimate
        t, p = wald_test(estimate.theta - b, estimate.se, estimate.df)
        columns = {"estimate": self.coef, "se": self.se, "statistic": t, "pvalue": p}
        return pd.DataFrame(columns).iloc[chosen]

    def _remarks(self) -> list[str]:
        if "b" not in self._estimate.problem.parameters.owners:
            return super()._remarks()
        table, letter = self.isometry(), "t" if np.isfinite(self._estimate.df) else "z"
        p_values = format_p_values(table["pvalue"].to_numpy())
        tests = zip(table.index, table["statistic"], p_values, strict=True)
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
    counts: PerRow = None,
    subset: PerRow = None,
    cluster: By = None,
) -> LengthWeightFit:
    """Fit the relation weight = a·length^b. No starting values are needed.

    Parameters
    ----------
    formula : str
        The columns of weight and length, as in ``"weight ~ length"``.
    data : DataFrame or mapping of arrays
        The columns that the formula names. Rows with missing values are dropped, with a note.
    errors : str or Objective
        How the fish's weights scatter about the curve, as for `fit_growth`. The default is the same
        as regressing log weight on log length. The curve is then the median weight.
    by : str or list of str, optional
        The columns that divide the fish into groups. Each group gets its own a and b.
    shared : str or list of str
        The parameters that all the groups have in common.
    fixed : mapping, optional
        Parameters to hold at given values, as in ``{"b": 3}``.
    weights : str or array, optional
        The statistical weight of each row, which divides its variance. The mean of n fish has
        weight n.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    cluster : str or list of str, optional
        The columns that mark rows which may not be independent, as for `fit_growth`.

    Returns
    -------
    LengthWeightFit
        The fit. Its summary and its `isometry` method test whether b is 3.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.length_weight("weight ~ length", ng.datasets.load("hake_weight"))
    >>> fit.confint("b").round(2)
       2.5%  97.5%
    b  1.98   3.11
    """
    spec, sample = read_growth(
        formula, data, errors=errors, by=by, fixed=fixed, weights=weights, counts=counts,
        subset=subset, cluster=cluster,
    )  # fmt: skip
    if sample.own:
        raise sample.right.span.error('Name just the length, as in "weight ~ length".')
    rows, length = sample.data, sample.age
    if (bad := length <= 0).any():
        used = rows.scope.rows[rows.used]
        raise DataError(
            f"A length must be above 0, but is not in {count_rows(used, bad)}:"
            f" {used.describe(bad, length)}."
        )
    plain = isinstance(sample.right, nodes.Name | nodes.Column)
    power = fill("a*x^b" if plain else "a*(x)^b", x=sample.right)
    fixed = {n: x for n, x in spec.parameters.fixed.items() if x is not None or n not in ("a", "b")}
    spec = replace(spec, mean=MeanSpec(nodes.Formula(spec.mean.formula.left, power)))
    spec = spec.with_parameters(start=_start(sample, fixed.get("b")), fixed=fixed)
    separate = separate_parameters(spec, sample, as_names("shared", shared))
    check_ages(sample, None, len(estimated(spec)), len(separate), "length")
    spec = with_groups(spec, sample, separate, separate_variance=False)
    estimate = fit_model(spec, rows, Family(judge=judge_convergence))
    return announced(LengthWeightFit(noted_first(estimate, sample.review(spec, allometry=True))))


def _start(sample: GrowthSample, power: Any) -> dict[str, float]:
    """Return the line through the logarithms."""
    weight = sample.data.of_used(sample.data.y)
    x, y = np.log(sample.age[weight > 0]), np.log(weight[weight > 0])
    if not len(y):
        raise DataError("No weight is above 0.")
    slope = np.cov(x, y)[0, 1] / np.var(x, ddof=1) if np.ptp(x) else 3.0
    b = float(np.mean(slope if power is None else power))
    return {"a": float(np.exp(y.mean() - b * x.mean())), "b": b}
