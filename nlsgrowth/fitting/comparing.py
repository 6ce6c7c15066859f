"""Tests and rankings of several fits to the same data."""

from collections.abc import Mapping, Sequence

import pandas as pd

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.posterior import Posterior, loo_of
from nlsgrowth.inference.criteria import CRITERIA, Scored, f_tests, ranking, ratio_tests
from nlsgrowth.inference.posterior.loo import loo_ranking
from nlsgrowth.inference.term_tests import likelihood_tests, term_tests


def anova(*fits: Fit, type: str = "sequential") -> pd.DataFrame:
    """Compare nested least-squares fits by F tests, as R's `anova` does.

    Two models are nested if one is a special case of the other. A small p-value says that the
    larger one fits better than chance would explain.

    Parameters
    ----------
    *fits : Fit
        Two or more fits. Each is tested against the one before it. They must have the same rows,
        response and weights. Or one fit that has `params`, whose terms are then tested.
    type : {"sequential", "marginal"}
        For one fit: whether each term is tested after those before it, or after all the others.

    Returns
    -------
    DataFrame
        A row for each fit, numbered from 1. `Res.Df` and `Res.Sum Sq` are its residual degrees of
        freedom and sum of squares. `Df` and `Sum Sq` are how far those fell from the fit before.
        `F value` and `Pr(>F)` are the test.

        Fits by `gnls` or `nlme` are compared by their likelihoods, as in R. `L.Ratio` and `p-value`
        are then the test. For one fit there is a row for each term, with its Wald `F-value`.

    Examples
    --------
    Do male and female hake need curves of their own?

    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> one = ng.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> two = ng.nls("length ~ Linf[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", hake)
    >>> ng.anova(one, two).round(3)
       Res.Df  Res.Sum Sq   Df  Sum Sq  F value  Pr(>F)
    1      21      79.765  NaN     NaN      NaN     NaN
    2      18      48.224  3.0  31.541    3.924   0.026
    """
    estimates = [estimate_of(fit) for fit in fits]
    generalized = any(isinstance(fit, GeneralizedFit) for fit in fits)
    if len(fits) == 1 and (generalized or estimates[0].has_covariates):
        return term_tests(estimates[0], type)
    return likelihood_tests(estimates) if generalized else f_tests(estimates)


def lrtest(*fits: Fit) -> pd.DataFrame:
    """Compare nested fits by likelihood ratio tests.

    Two models are nested if one is a special case of the other. Unlike `anova`, this test is not
    confined to least squares. Its p-values are approximate, and tend to be too low in small
    samples.

    Parameters
    ----------
    *fits : Fit
        Two or more fits. Each is tested against the one before it. They must have the same rows,
        response and weights.

    Returns
    -------
    DataFrame
        A row for each fit, numbered from 1. `#Df` is its number of parameters and `LogLik` its
        log-likelihood. `Df`, `Chisq` and `Pr(>Chisq)` are the test. If a test is of whether a
        variance is 0, a column `note` says that its p-value is too high.

    Examples
    --------
    Do male and female hake need curves of their own?

    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> one = ng.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> two = ng.nls("length ~ Linf[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", hake)
    >>> ng.lrtest(one, two).round(3)
       #Df  LogLik   Df   Chisq  Pr(>Chisq)
    1    4 -48.467  NaN     NaN         NaN
    2    7 -42.428  3.0  12.077       0.007
    """
    return ratio_tests([estimate_of(fit) for fit in fits])


def aictab(
    fits: Mapping[str, Scored | Posterior] | Sequence[Scored | Posterior], *, criterion: str = "aic"
) -> pd.DataFrame:
    """Rank fits by an information criterion. The models need not be nested.

    Parameters
    ----------
    fits : mapping or list
        The fits by name. Those in a list are named "fit 1", "fit 2" and so on. They must have the
        same rows and response. Smooths from `scam` may be among them.
    criterion : {"aic", "aicc", "bic", "loo"}
        The criterion that sets the order, `delta` and `weight`. Lower is better. "loo" ranks
        posteriors instead of fits, by leave-one-out cross-validation.

    Returns
    -------
    DataFrame
        A row for each fit, the best first. `k` is its number of parameters. Then come `loglik`,
        `aic`, `aicc` and `bic`. `delta` is how far its criterion is above the best. `weight` is
        its Akaike weight: its share of the support, in proportion to exp(-delta/2).

        For "loo" the columns are `elpd`, `se` and `p`, as in `Posterior.loo`. `delta` is how far
        `elpd` is below the best, and `delta_se` is the standard error of that. `high_k` counts the
        rows whose Pareto k is too high.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> one = ng.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> two = ng.nls("length ~ Linf[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", hake)
    >>> ng.aictab({"one curve": one, "by sex": two})[["k", "aic", "delta", "weight"]].round(2)
               k     aic  delta  weight
    by sex     7   98.86   0.00    0.95
    one curve  4  104.93   6.08    0.05
    """
    check_choice("criterion", criterion, (*CRITERIA, "loo"))
    if not isinstance(fits, Mapping | Sequence) or not fits:
        raise DataError("aictab needs fits by name, as in {'vonb': one, 'gompertz': other}.")
    if not isinstance(fits, Mapping):
        fits = {f"fit {i}": fit for i, fit in enumerate(fits, start=1)}
    if criterion == "loo":
        return loo_ranking({name: loo_of(one) for name, one in fits.items()})
    if any(isinstance(one, Posterior) for one in fits.values()):
        raise DataError(f'A posterior has no {criterion}. Rank posteriors with criterion="loo".')
    return ranking(fits, criterion)
