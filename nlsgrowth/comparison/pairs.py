"""One hypothesis, tested for every pair of groups on that pair's own fish."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Ints
from nlsgrowth.comparison.hypotheses import Study, chi_square, f_test
from nlsgrowth.comparison.rao_scott import COLUMNS, adjusted_tests
from nlsgrowth.comparison.subsets import variants_of
from nlsgrowth.errors import NlsgrowthError, check_choice, listing, quiet, warn
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.inference.refits import Variants, refit
from nlsgrowth.inference.workers import spread
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.pools import Subsets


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
    levels = np.array(study.groups.levels, dtype=object)
    pairs = np.array(list(combinations(range(len(levels)), 2)))
    if separate.problem.clusters:
        tests = _adjusted(study, pairs, shared, test, n_jobs)
    else:
        tests = _independent(study, pairs, shared, pooled, separate, test, n_jobs)
    table = pd.DataFrame(levels[pairs], columns=["group1", "group2"])
    table = table.assign(df=len(shared)).join(tests)
    if (failed := table["p"].isna()).any():
        names = (f"({a}, {b})" for a, b in table.loc[failed, ["group1", "group2"]].to_numpy())
        warn(f"Some pairs have too few fish to be tested by themselves: {listing(names)}.")
    adjusted = multipletests(table["p"].fillna(1.0), method="holm")[1]
    return table.assign(p_holm=np.where(failed, np.nan, adjusted))


def _adjusted(
    study: Study, pairs: Ints, shared: tuple[str, ...], test: str, n_jobs: int | None
) -> pd.DataFrame:
    calls = ((study, np.flatnonzero(np.isin(study.groups.codes, pair)), shared) for pair in pairs)
    found = spread(_adjusted_test, calls, len(pairs), "Fitting pairs", n_jobs, "processes")
    table = pd.DataFrame(found, columns=COLUMNS)
    if test == "F":
        table.insert(0, "F", table.pop("chisq") / len(shared))
    return table


def _independent(
    study: Study,
    pairs: Ints,
    shared: tuple[str, ...],
    pooled: Estimate,
    separate: Estimate,
    test: str,
    n_jobs: int | None,
) -> pd.DataFrame:
    groups, data, problem = study.groups, study.sample.data, separate.rows("pairwise")
    group = groups.codes[data.used]
    values = np.full((len(pairs), 2), np.nan)
    if shared == study.parameters and isinstance(problem, LeastSquares):
        one = pooled.rows("pairwise")
        assert isinstance(one, LeastSquares)
        variants = _each_pair(one, group, pairs)
        refits = refit(one, pooled.starts, variants, len(pairs), values_only=True)
        own = np.bincount(group, problem.weighted_residuals(separate.theta) ** 2)
        values[:, 0] = np.where(refits.converged, refits.value, np.nan)
        values[:, 1] = own[pairs].sum(axis=1)
    rest = np.flatnonzero(np.isnan(values[:, 0]))
    calls = ((study, np.flatnonzero(np.isin(groups.codes, pairs[i])), shared) for i in rest)
    alone = spread(_values, calls, len(rest), "Fitting pairs", n_jobs, "processes")
    values[rest] = np.reshape(alone, (-1, 2))

    nobs, df = np.bincount(group)[pairs].sum(axis=1).astype(float), np.full(len(pairs), len(shared))
    chisq = chi_square(problem, values[:, 0], values[:, 1], nobs)
    if test == "F":
        f, p = f_test(chisq, df, nobs, nobs - 2 * len(study.parameters))
        return pd.DataFrame({"F": f, "p": p})
    return pd.DataFrame({"chisq": chisq, "p": special.chdtrc(df, chisq)})


def _each_pair(problem: LeastSquares, group: Ints, pairs: Ints) -> Variants:
    """Return the data sets of the pairs, for the `problem` of one curve through all the groups."""
    members = [np.flatnonzero(group == code) for code in range(pairs.max() + 1)]

    def subsets(chosen: range) -> Subsets:
        rows = [np.concatenate([members[a], members[b]]) for a, b in pairs[chosen]]
        owner = np.arange(len(rows)).repeat(list(map(len, rows)))
        return Subsets(np.concatenate(rows), owner, len(rows))

    return variants_of(problem, subsets, sum(sorted(map(len, members))[-2:]))


def _values(study: Study, rows: Ints, shared: tuple[str, ...]) -> list[float]:
    return [fit.value for fit in _fit_pair(study, rows, shared)] or [np.nan, np.nan]


def _adjusted_test(study: Study, rows: Ints, shared: tuple[str, ...]) -> list[float]:
    if not (fits := _fit_pair(study, rows, shared)):
        return [np.nan] * len(COLUMNS)
    return list(adjusted_tests(fits[1], fits[:1]).iloc[0])


def _fit_pair(study: Study, rows: Ints, shared: tuple[str, ...]) -> list[Estimate]:
    """Return the fit of the hypothesis and the separate one, or none if they cannot be made."""
    sample = replace(study.sample, data=study.sample.data.take(rows))
    try:
        with quiet():
            fits = replace(study, sample=sample).fit([shared, ()])
    except NlsgrowthError:
        return []
    return [estimate_of(fit) for fit in fits.values()]
