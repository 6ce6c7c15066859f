"""The summary of a linear model, and its analyses of variance, as R lays them out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count, warn
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.inference.criteria import check_same_data
from nlsgrowth.present.coefficients import (
    coefficient_table,
    format_p_values,
    residual_line,
    starred,
    wald_test,
)
from nlsgrowth.present.report import Table
from nlsgrowth.r.fit_methods import COEFFICIENT_COLUMNS
from nlsgrowth.r.linear_fit import LinearFit
from nlsgrowth.r.printed import Summary, as_data_frame, cells, named_vector, printed, with_parts


def summary(fit: LinearFit, correlation: bool) -> Summary:
    estimates, df = fit.coefficients.iloc[fit._kept], fit.df_residual
    unscaled = pd.DataFrame(fit._root @ fit._root.T, estimates.index, estimates.index)
    sigma, spreads = float(np.sqrt(fit._variance)), np.sqrt(np.diagonal(unscaled))
    tests = wald_test(estimates.to_numpy(), sigma * spreads, df)
    columns = np.column_stack([estimates, sigma * spreads, *tests])
    table = pd.DataFrame(columns, estimates.index, COEFFICIENT_COLUMNS)
    correlations = unscaled / np.outer(spreads, spreads)

    blocks = ["", "Call:", fit._model.call, "", *_residuals(fit), "", *_coefficients(fit, table)]
    blocks += ["", residual_line(sigma, df)]
    if dropped := fit._data.n_dropped:
        blocks.append(f"  ({count(dropped, 'observation')} deleted due to missingness)")
    constant = int(fit._model.has_intercept)
    r_squared, adjusted, fstatistic = 0.0, 0.0, None
    if slopes := fit.rank - constant:
        explained = np.sum(fit._effects[constant:] ** 2)
        with np.errstate(all="ignore"):
            r_squared = float(explained / (explained + fit._rss))
            f = float(explained / slopes / fit._variance)
        adjusted = 1 - (1 - r_squared) * (df + slopes) / (df or np.nan)
        fstatistic = pd.Series({"value": f, "numdf": slopes, "dendf": df})
        p = format_p_values(np.array([special.fdtrc(slopes, df, f)]), 4)[0]
        blocks += [
            f"Multiple R-squared:  {r_squared:.4g},\tAdjusted R-squared:  {adjusted:.4g}",
            f"F-statistic: {f:5.4g} on {slopes} and {df} DF,  p-value: {p}",
        ]
    if correlation:
        blocks += ["", "Correlation of Coefficients:", Table.of(correlations.round(2))]
    return with_parts(
        *blocks, "", coefficients=table, sigma=sigma, df=(fit.rank, df, len(fit.coefficients)),
        r_squared=r_squared, adj_r_squared=adjusted, fstatistic=fstatistic, cov_unscaled=unscaled,
        correlation=correlations, residuals=fit.residuals * np.sqrt(fit._data.weights),
        aliased=fit.coefficients.isna(), _r_class=("summary.lm",),
    )  # fmt: skip


def term_tests(fit: LinearFit) -> pd.DataFrame:
    """Test each term, when it is added to those before it."""
    terms = np.array([term for _, term in fit._model.columns()])[fit._kept]
    squares = pd.Series(fit._effects**2, terms).iloc[int(fit._model.has_intercept) :]
    by_term = squares.groupby(level=0, sort=False)
    table = pd.DataFrame({"Df": by_term.size(), "Sum Sq": by_term.sum()})
    table.loc["Residuals"] = fit.df_residual, fit._rss
    table["Mean Sq"] = table["Sum Sq"] / table["Df"]
    table["F value"] = (table["Mean Sq"] / fit._variance).iloc[:-1]
    table["Pr(>F)"] = special.fdtrc(table["Df"], fit.df_residual, table["F value"])
    response = fit._model.formula.left
    assert response is not None
    return _analysis_of_variance(table, [f"Response: {deparse(response)}"])


def nested_tests(fits: Sequence[LinearFit]) -> pd.DataFrame:
    """Test each fit against the one before it. As in R, the largest gives the variance for all."""
    for fit in fits:
        if not isinstance(fit, LinearFit):
            raise DataError(f"anova compares a fit by lm with others, not a {type(fit).__name__}.")
    check_same_data("anova", {f"fit {i}": fit._score() for i, fit in enumerate(fits, start=1)})
    weights = [np.sort(fit._data.of_used(fit._data.weights)) for fit in fits]
    if not np.allclose(weights, weights[0], rtol=1e-12, atol=0):
        raise DataError("anova needs fits with the same weights. AIC can compare these.")
    rows = [(fit.df_residual, fit._rss) for fit in fits]
    table = pd.DataFrame(rows, range(1, len(fits) + 1), ["Res.Df", "RSS"])
    table["Df"], table["Sum of Sq"] = -table["Res.Df"].diff(), -table["RSS"].diff()
    largest = min(fits, key=lambda fit: fit.df_residual)
    f = table["Sum of Sq"] / table["Df"] / largest._variance
    table["F"] = f.where((table["Df"] != 0) & (f >= 0))
    table["Pr(>F)"] = special.fdtrc(table["Df"].abs(), largest.df_residual, table["F"])
    if table["F"].iloc[1:].isna().any():
        warn("A fit has no test against the one before it: neither is larger and fits better.")
    models = [f"Model {i}: {deparse(fit._model.formula)}" for i, fit in enumerate(fits, start=1)]
    return _analysis_of_variance(table, models)


def _analysis_of_variance(table: pd.DataFrame, heading: Sequence[str]) -> pd.DataFrame:
    *sums, (f_name, f), (p_name, p) = ((str(name), x.to_numpy(float)) for name, x in table.items())
    columns = [(name, cells(_zapped(x, 5), 5, "")) for name, x in sums]
    columns.append((f_name, cells(f.round(4), 5, "")))
    columns.append((p_name, [x.replace("NaN", "") for x in format_p_values(p, 4)]))
    blocks = starred(list(map(str, table.index)), columns, p)
    return printed(as_data_frame(table), "Analysis of Variance Table", "", *heading, *blocks)


def _zapped(x: Floats, digits: int) -> Floats:
    """Round to the decimals that give the largest value so many digits."""
    largest = np.max(np.abs(x), where=np.isfinite(x), initial=0.0)
    return x.round(max(0, round(digits - np.log10(largest))) if largest else digits)


def _residuals(fit: LinearFit) -> list[str]:
    values = fit._weighted_residuals
    heading = "Weighted Residuals:" if np.ptp(fit._data.weights) else "Residuals:"
    if fit.df_residual > 5:
        quartiles = _zapped(np.quantile(values, np.linspace(0, 1, 5)), 5)
        return [heading, *named_vector(["Min", "1Q", "Median", "3Q", "Max"], quartiles, 4)]
    if fit.df_residual:
        rows = fit._data.scope.rows.positions[fit._data.used] + 1
        return [heading, *named_vector(list(map(format_number, rows)), values, 4)]
    return [heading, "The fit passes through every row, and has no degrees of freedom left."]


def _coefficients(fit: LinearFit, table: pd.DataFrame) -> list[str | Table]:
    errors = np.full(len(fit.coefficients), np.nan)
    errors[fit._kept] = table["Std. Error"]
    names, estimates = list(fit.coefficients.index), fit.coefficients.to_numpy()
    shown, *legend = coefficient_table(names, estimates, errors, fit.df_residual)
    if not (aliased := len(names) - fit.rank):
        return ["Coefficients:", shown, *legend]
    assert isinstance(shown, Table)
    columns = [(name, [x.replace("NaN", " NA") for x in column]) for name, column in shown.columns]
    heading = f"Coefficients: ({aliased} not defined because of singularities)"
    return [heading, replace(shown, columns=columns), *legend]
