"""The two tables of `anova` in R's nlme package: of a fit's terms, and of several fits."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, check_choice, warn
from nlsgrowth.inference.criteria import Score, check_same_data
from nlsgrowth.model.estimate import Estimate


def term_tests(estimate: Estimate, kind: str) -> pd.DataFrame:
    """Return a Wald test of each term: given those before it, or if "marginal" all the others."""
    check_choice("type", kind, ("sequential", "marginal"))
    parameters, p = estimate.problem.parameters, estimate.problem.n_coefficients
    free = [
        one for one, varies in zip(parameters.coefficients, parameters.free, strict=True) if varies
    ]
    terms = np.array([f"{x.parameter}.{x.term}" if x.term else x.parameter for x in free[:p]])
    se, df = estimate.se[:p], np.broadcast_to(estimate.coefficient_df, p)
    if not (se > 0).all():
        raise DataError("anova needs a standard error for each coefficient. See the fit's notes.")
    z, correlations = estimate.theta[:p] / se, estimate.covariance[:p, :p] / np.outer(se, se)

    def wald(chosen: np.ndarray) -> float:
        block = correlations[np.ix_(chosen, chosen)]
        if chosen.any() and np.linalg.eigvalsh(block)[0] < 1e-13:
            raise DataError("There are too few clusters to test so many coefficients together.")
        return float(z[chosen] @ np.linalg.solve(block, z[chosen]))

    rows, later = {}, np.ones(p, dtype=bool)
    for term in dict.fromkeys(terms.tolist()):
        own = terms == term
        chisq = wald(own) if kind == "marginal" else wald(later) - wald(later & ~own)
        later &= ~own
        n, residual = int(own.sum()), float(df[own].min())
        tail = (
            special.fdtrc(n, residual, chisq / n)
            if residual < math.inf
            else special.chdtrc(n, chisq)
        )
        rows[term] = n, residual, chisq / n, tail
    columns = ["numDF", "denDF", "F-value", "p-value"]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)


def likelihood_tests(estimates: Sequence[Estimate]) -> pd.DataFrame:
    """Return each fit's criteria, and its likelihood ratio test against the one before."""
    scores = list(map(Score.of, estimates))
    check_same_data("anova", {f"fit {i}": score for i, score in enumerate(scores, 1)})
    tests = [("", math.nan, math.nan)]
    for i, (before, after) in enumerate(pairwise(scores), start=1):
        more = after.k - before.k
        ratio = 2 * (after.loglik - before.loglik) * np.sign(more)
        if ratio < -1e-3:
            warn(f"Fit {i} or {i + 1} fits worse with more parameters, so they are not nested.")
        test = f"{i} vs {i + 1}", max(ratio, 0.0), special.chdtrc(abs(more), max(ratio, 0.0))
        tests.append(test if more else tests[0])
    rows = [(s.k, s.aic, s.bic, s.loglik, *test) for s, test in zip(scores, tests, strict=True)]
    columns = ["df", "AIC", "BIC", "logLik", "Test", "L.Ratio", "p-value"]
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=columns)
