"""Likelihood ratio tests that allow for clusters (Rao and Scott 1984).

With clusters the ratio is no χ², but a sum of them, each times a *design effect*. So it is divided
by their mean, and referred to an F whose degrees of freedom allow for their spread and for their
being estimated. Unlike a Wald test this inverts no sandwich, so it needs no more clusters than
constraints, and it does not depend on how the curve is written.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.comparison.leverage import RANK, Leverage, orthonormal
from nlsgrowth.model.estimate import Estimate

COLUMNS = ["chisq", "p", "deff", "df1", "df2"]


def adjusted_tests(free: Estimate, nested: Iterable[Estimate]) -> pd.DataFrame:
    """Test each nested fit against the `free` one. `chisq` over its df is F on `df1` and `df2`."""
    problem = free.rows("compare")
    assert problem.clusters is not None
    # The estimate's own inverse is the sandwich, and this is its bread.
    root = problem.objective.status(free.theta, problem.parameters.bounds).inverse.root
    jacobian = problem.weighted_jacobian(free.theta)
    leverage = Leverage(jacobian, problem.clusters)
    scores = problem.clusters.totals(leverage.corrected(problem.scores(free.theta)))
    # Directions of unit information that move the mean, how far, and what they do to each row.
    directions, sizes, moves = np.linalg.svd(root @ jacobian, full_matrices=False)
    kept = sizes > RANK * sizes.max(initial=0.0)
    directions, duals = directions[:, kept].T @ root, moves[kept] / sizes[kept, None]
    rows = []
    for strict in nested:
        df = len(free.theta) - len(strict.theta)
        if not (df and len(directions)) or strict.is_exact:
            rows.append([np.nan] * len(COLUMNS))
            continue
        # The hypothesis's own directions are taken at its own fit. At the free one they would
        # lean toward the differences that the data show, and the design effects would be too low.
        allowed = orthonormal(strict.rows("compare").weighted_jacobian(strict.theta))
        contrasts = np.linalg.svd(duals @ allowed.T)[0].T[-df:] @ directions
        totals = contrasts @ scores
        effects = totals @ totals.T
        scale = np.trace(effects) / len(contrasts)
        with np.errstate(all="ignore"):
            chisq = max(strict.value - free.value, 0.0) / scale
            df1 = np.trace(effects) ** 2 / np.sum(effects**2)
            deff = scale / free.dispersion
        df2 = df1 * leverage.df(contrasts)
        rows.append([chisq, special.fdtrc(df1, df2, chisq / df), deff, df1, df2])
    return pd.DataFrame(rows, columns=COLUMNS)
