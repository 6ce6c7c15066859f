"""Tests and rankings of several fits to the same data."""

from collections.abc import Mapping, Sequence

import pandas as pd

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.criteria import CRITERIA, Scored, f_tests, ranking, ratio_tests


def anova(*fits: Fit) -> pd.DataFrame:
    """Return R's table of F tests between nested least-squares fits, each against the last.

    Fits to different rows or responses, or with different weights, are refused.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> one = ng.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> two = ng.nls("length ~ Linf[sex]*(1 - exp(-k[sex]*(age - t0[sex])))", hake)
    >>> print(ng.anova(one, two).loc[2, "F value"].round(3))
    3.924
    """
    return f_tests([estimate_of(fit) for fit in fits])


def lrtest(*fits: Fit) -> pd.DataFrame:
    """Return the table of likelihood ratio tests between nested fits, each against the last.

    The columns are `#Df` (parameters), `LogLik`, `Df`, `Chisq` and `Pr(>Chisq)`, and a `note` if a
    variance is tested at its boundary. Fits to different rows or responses, or with different
    weights, are refused.
    """
    return ratio_tests([estimate_of(fit) for fit in fits])


def aictab(
    fits: Mapping[str, Scored] | Sequence[Scored], *, criterion: str = "aic"
) -> pd.DataFrame:
    """Rank fits, and `scam` smooths, to the same rows and response, the best first.

    The columns are `k` (parameters), `loglik`, `aic`, `aicc` and `bic`, then the `delta` from the
    best and the Akaike `weight`, both by `criterion`.
    """
    check_choice("criterion", criterion, CRITERIA)
    if not isinstance(fits, Mapping | Sequence) or not fits:
        raise DataError("aictab needs fits by name, as in {'vonb': one, 'gompertz': other}.")
    if not isinstance(fits, Mapping):
        fits = {f"fit {i}": fit for i, fit in enumerate(fits, start=1)}
    return ranking(fits, criterion)
