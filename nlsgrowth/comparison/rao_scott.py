"""Likelihood ratio tests that allow for clusters (Rao and Scott 1984).

With clusters the ratio is no χ², but a sum of them, each times a *design effect*. So it is divided
by their mean, and referred to an F whose degrees of freedom allow for their spread and for their
being estimated. Unlike a Wald test this inverts no sandwich, so it needs no more clusters than
constraints, and its numerator does not depend on how the curve is written.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.comparison.leverage import Leverage, orthonormal
from nlsgrowth.model.estimate import Estimate

COLUMNS = ["chisq", "p", "deff", "df1", "df2"]


def adjusted_tests(free: Estimate, nested: Iterable[Estimate]) -> pd.DataFrame:
    """Test each nested fit against the `free` one. `chisq` over its df is F on `df1` and `df2`."""
    problem = free.rows("compare")
    assert problem.clusters is not None
    # The estimate's own inverse is the sandwich, and this is its bread.
    root = problem.objective.status(free.theta, problem.parameters.bounds).inverse.root
    leverage = Leverage(problem.weighted_jacobian(free.theta), problem.clusters)
    scores = problem.clusters.totals(leverage.corrected(problem.scores(free.theta)))
    rows = []
    for strict in nested:
        constraints = _differences(embedding(free, strict), np.sum(root**2, axis=0))
        contrasts = orthonormal(constraints @ root.T) @ root
        totals = contrasts @ scores
        if strict.is_exact or not np.sum(totals**2) > 0:
            rows.append([np.nan] * len(COLUMNS))
            continue
        effects = totals @ totals.T
        scale = np.trace(effects) / len(contrasts)
        chisq = max(strict.value - free.value, 0.0) / scale
        df1 = np.trace(effects) ** 2 / np.sum(effects**2)
        df2 = df1 * leverage.df(contrasts)
        p = special.fdtrc(df1, df2, chisq / len(constraints))
        rows.append([chisq, p, scale / free.dispersion, df1, df2])
    return pd.DataFrame(rows, columns=COLUMNS)


def _differences(shared: Floats, variances: Floats) -> Floats:
    """Return a row for each difference between groups that is 0 under a hypothesis.

    Each is from the group that is known best, so that one vague group does not swamp them all.
    """
    units, rows = np.eye(len(variances)), []
    for members in map(np.flatnonzero, shared):
        best = members[np.argmin(variances[members])]
        rows += [units[j] - units[best] for j in members if j != best]
    return np.reshape(rows, (-1, len(variances)))


def embedding(free: Estimate, strict: Estimate) -> Floats:
    """Return how the free fit's parameters move with each of the strict fit's, a row for each."""
    larger, smaller, p = free.problem.parameters, strict.problem.parameters, len(strict.theta)
    origin = larger.filled_from(smaller, np.zeros(p))
    return np.array([larger.filled_from(smaller, unit) - origin for unit in np.eye(p)])
