"""One hypothesis, tested for every pair of groups on that pair's own fish."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.comparison.hypotheses import Study, chi_square, f_test
from nlsgrowth.errors import NlsgrowthError, check_choice, listing, quiet, warn
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.inference.refits import Variants, refit
from nlsgrowth.inference.workers import spread
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares


def pairwise(
    study: Study,
    shared: tuple[str, ...],
    pooled: Estimate,
    separate: Estimate,
    test: str,
    n_jobs: int | None,
) -> pd.DataFrame:
    from statsmodels.stats.multitest import multipletests

    check_choice("test", test, ("chisq", "F"))
    groups, data, problem = study.groups, study.sample.data, separate.rows("pairwise")
    pairs = np.array(list(combinations(range(len(groups.levels)), 2)))
    group = groups.codes[data.used]
    values = np.full((len(pairs), 2), np.nan)
    if shared == study.parameters and isinstance(problem, LeastSquares):

        def counts(rows: range) -> Floats:
            return np.asarray((group == pairs[rows][:, :, None]).any(axis=1), dtype=float)

        one = pooled.rows("pairwise")
        variants = Variants(lambda rows: one.resampled(counts=counts(rows)))
        refits = refit(one, pooled.starts, variants, len(pairs), values_only=True)
        own = np.bincount(group, problem.weighted_residuals(separate.theta) ** 2)
        values[:, 0] = np.where(refits.converged, refits.value, np.nan)
        values[:, 1] = own[pairs].sum(axis=1)
    rest = np.flatnonzero(np.isnan(values[:, 0]))
    calls = ((study, np.flatnonzero(np.isin(groups.codes, pairs[i])), shared) for i in rest)
    alone = spread(_fit_pair, calls, len(rest), "Fitting pairs", n_jobs, "processes")
    values[rest] = np.reshape(alone, (-1, 2))

    nobs, df = np.bincount(group)[pairs].sum(axis=1).astype(float), np.full(len(pairs), len(shared))
    chisq = chi_square(problem, values[:, 0], values[:, 1], nobs)
    table = pd.DataFrame(np.array(groups.levels, dtype=object)[pairs], columns=["group1", "group2"])
    table = table.assign(df=df, chisq=chisq, p=special.chdtrc(df, chisq))
    if test == "F":
        f, p = f_test(chisq, df, nobs, nobs - 2 * len(study.parameters))
        table = table.drop(columns=["chisq", "p"]).assign(F=f, p=p)
    if (failed := table["p"].isna()).any():
        names = (f"({a}, {b})" for a, b in table.loc[failed, ["group1", "group2"]].to_numpy())
        warn(f"Some pairs have too few fish to be tested by themselves: {listing(names)}.")
    adjusted = multipletests(table["p"].fillna(1.0), method="holm")[1]
    return table.assign(p_holm=np.where(failed, np.nan, adjusted))


def _fit_pair(study: Study, rows: Ints, shared: tuple[str, ...]) -> list[float]:
    sample = replace(study.sample, data=study.sample.data.take(rows))
    try:
        with quiet():
            fits = replace(study, sample=sample).fit([shared, ()])
    except NlsgrowthError:
        return [np.nan, np.nan]
    return [estimate_of(fit).value for fit in fits.values()]
