"""The two tables of `anova` in R's nlme package: of a fit's terms, and of several fits."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, check_choice, listing, warn
from nlsgrowth.inference.criteria import BOUNDARY, Score, added_variances, check_same_data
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


def likelihood_tests(estimates: Sequence[Estimate], *, as_in_r: bool = False) -> pd.DataFrame:
    """Return each fit's criteria, and its likelihood ratio test against the one before.

    A variance cannot be below 0. So where one is tested, the ratio is referred to an equal mixture
    of χ² on the added degrees of freedom and on one fewer (Stram and Lee 1994), unless `as_in_r`.
    """
    scores = list(map(Score.of, estimates))
    check_same_data("anova", {f"fit {i}": score for i, score in enumerate(scores, 1)})
    tests, notes = [("", math.nan, math.nan)], [""]
    for i, pair in enumerate(pairwise(estimates), start=1):
        small, large = sorted(pair, key=lambda one: one.problem.n_estimated)
        df, ratio = (
            large.problem.n_estimated - small.problem.n_estimated,
            2 * (large.loglik - small.loglik),
        )
        if df and ratio < -1e-3:
            warn(
                f"Of fits {i} and {i + 1}, the one with more parameters fits worse. They may not be"
                " nested, or their likelihoods are approximations that are too close to tell apart."
            )
        ratio, added = max(ratio, 0.0), added_variances(small.problem, large.problem) if df else []
        p = special.chdtrc(df, ratio)
        if added and not as_in_r:
            p = (p + (special.chdtrc(df - 1, ratio) if df > 1 else ratio < 1e-6)) / 2
        tests.append((f"{i} vs {i + 1}", ratio, p) if df else tests[0])
        remark = BOUNDARY if as_in_r else "tested at 0, which p allows for"
        notes.append(f"{listing(added)}: {remark}" if added else "")
    rows = [(s.k, s.aic, s.bic, s.loglik, *test) for s, test in zip(scores, tests, strict=True)]
    columns = ["df", "AIC", "BIC", "logLik", "Test", "L.Ratio", "p-value"]
    table = pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=columns)
    return table.assign(note=notes) if any(notes) else table
