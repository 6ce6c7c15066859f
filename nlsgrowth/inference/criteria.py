"""Information criteria, and tests between fits to the same data."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, warn
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.problem import RowProblem


def aic(estimate: Estimate) -> float:
    return -2 * estimate.loglik + 2 * estimate.problem.n_estimated


def aicc(estimate: Estimate) -> float:
    """Return Hurvich and Tsai's (1989) AICc, which is infinite if there are too few rows."""
    k, n = estimate.problem.n_estimated, estimate.problem.nobs
    if n is None:
        return math.nan
    return aic(estimate) + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf


def bic(estimate: Estimate) -> float:
    n = estimate.problem.nobs
    return (
        math.nan if n is None else -2 * estimate.loglik + math.log(n) * estimate.problem.n_estimated
    )


CRITERIA = {"aic": aic, "aicc": aicc, "bic": bic}


def f_tests(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """Test each least-squares fit against the one before it, as R's `anova` does."""
    _check_nested("anova", estimates)
    scales = {
        e.problem.logarithmic if isinstance(e.problem, LeastSquares) else None for e in estimates
    }
    if None in scales or len(scales) > 1:
        raise DataError("anova compares least-squares fits on one scale. Use lrtest or aictab.")
    rows = [[estimates[0].problem.df, estimates[0].value, *[math.nan] * 4]]
    for before, after in pairwise(estimates):
        df, fall = before.problem.df - after.problem.df, before.value - after.value
        larger = after if df > 0 else before
        with np.errstate(all="ignore"):
            f = np.float64(fall) / df / larger.dispersion if df else math.nan
        p = special.fdtrc(abs(df), larger.problem.df, np.maximum(f, 0))
        rows.append([after.problem.df, after.value, df, fall, f, p])
    columns = ["Res.Df", "Res.Sum Sq", "Df", "Sum Sq", "F value", "Pr(>F)"]
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=columns)


def ratio_tests(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """Test each fit against the one before it by twice the difference in log-likelihood."""
    _check_nested("lrtest", estimates)
    rows = [[estimates[0].problem.n_estimated, estimates[0].loglik, *[math.nan] * 3]]
    for before, after in pairwise(estimates):
        df = after.problem.n_estimated - before.problem.n_estimated
        chisq = max(0.0, 2 * (after.loglik - before.loglik) * np.sign(df)) if df else math.nan
        rows.append(
            [after.problem.n_estimated, after.loglik, df, chisq, special.chdtrc(abs(df), chisq)]
        )
    columns = ["#Df", "LogLik", "Df", "Chisq", "Pr(>Chisq)"]
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=columns)


def ranking(estimates: Mapping[str, Estimate], criterion: str) -> pd.DataFrame:
    """Return the fits' criteria, best first, with the differences and weights of `criterion`."""
    _check_same_data("aictab", estimates)
    table = pd.DataFrame(
        [
            {
                "k": e.problem.n_estimated,
                "loglik": e.loglik,
                **{n: f(e) for n, f in CRITERIA.items()},
            }
            for e in estimates.values()
        ],
        index=list(estimates),
    ).sort_values(criterion, kind="stable")
    scores = table[criterion].to_numpy()
    if np.isnan(scores).any() or scores[0] == math.inf:
        raise DataError(
            f"{criterion} cannot be computed: there are too few rows, or an mle fit has no nobs."
            ' Use criterion="aic".'
        )
    delta = np.subtract(scores, scores[0], out=np.zeros(len(scores)), where=scores != scores[0])
    return table.assign(delta=delta, weight=special.softmax(-delta / 2))


def _check_nested(function: str, estimates: Sequence[Estimate]) -> None:
    if len(estimates) < 2:
        raise DataError(f"{function} needs at least two fits.")
    _check_same_data(function, {f"fit {i}": e for i, e in enumerate(estimates, start=1)})
    weights = [np.sort(e.problem.weights) for e in estimates if isinstance(e.problem, RowProblem)]
    if not all(np.allclose(a, b, rtol=1e-12, atol=0) for a, b in pairwise(weights)):
        raise DataError(f"{function} needs fits with the same weights. aictab can compare these.")
    for i, (before, after) in enumerate(pairwise(estimates), start=1):
        more = after.problem.n_estimated - before.problem.n_estimated
        if not more or (after.loglik - before.loglik) * np.sign(more) < -1e-4:
            why = "the larger fits worse" if more else "they have as many parameters as each other"
            warn(f"Fits {i} and {i + 1} are not nested, or one is at a local optimum: {why}.")


def _check_same_data(function: str, estimates: Mapping[str, Estimate]) -> None:
    """Refuse fits to different rows or responses. The order of the rows does not matter."""
    counted = [(name, e.problem) for name, e in estimates.items() if e.problem.nobs is not None]
    for (first, a), (second, b) in pairwise(counted):
        if a.nobs != b.nobs:
            raise DataError(
                f"{function} needs fits to the same rows, but {first} has {a.nobs:,} and"
                f" {second} has {b.nobs:,}. A missing value or a weight of 0 drops a row."
            )
    with_rows = [(name, problem) for name, problem in counted if isinstance(problem, RowProblem)]
    for (first, a), (second, b) in pairwise(with_rows):
        responses = [deparse(p.mean.formula.left) if p.mean.formula.left else "0" for p in (a, b)]
        same = np.allclose(np.sort(a.y), np.sort(b.y), rtol=1e-12, atol=0)
        if not same and responses[0] != responses[1]:
            raise DataError(
                f"{function} needs fits to the same response, but {first} is of {responses[0]}"
                f" and {second} of {responses[1]}."
            )
        # One-sided formulas have no response to go by, so there the columns must agree.
        if not same or (responses[0] == "0" and not _same_columns(a, b)):
            raise DataError(
                f"{function} needs fits to the same rows, but {first} and {second} differ in them."
            )


def _same_columns(a: RowProblem, b: RowProblem) -> bool:
    def ordered(problem: RowProblem, name: str) -> list[object]:
        column = problem.data.scope.columns[name][problem.data.used]
        return sorted(map(str, column.labels()) if isinstance(column, Factor) else column)

    shared = a.data.scope.columns.keys() & b.data.scope.columns.keys()
    return all(ordered(a, name) == ordered(b, name) for name in shared)
