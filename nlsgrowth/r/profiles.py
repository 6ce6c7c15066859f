"""R's confidence limits and profiles."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.inference.profile import Profile
from nlsgrowth.model.estimate import tails

Which = str | float | Iterable[str | float] | None


class Profiles(Profile):
    """A `Profile` that keeps its fit, for `confint`."""

    def __init__(self, fit: Fit, names: list[str] | None, level: float) -> None:
        estimate = estimate_of(fit)
        super().__init__(estimate, estimate.problem.parameters.positions(names), level)
        self.original_fit = fit


def confint(
    object: Fit | Profiles | Bootstrap, parm: Which = None, level: float = 0.95
) -> pd.DataFrame:
    """Return profile confidence limits or, for a bootstrap, percentile limits.

    For a fit by `gnls` or `nlme` they are those of `confint_default`, as in R.

    Parameters
    ----------
    object
        A fit, or the result of `profile` or `nlsBoot`.
    parm
        The parameters wanted, by name or by position from 1. All of them by default.
    level
        The confidence level.

    Returns
    -------
    DataFrame
        A row for each parameter, with its lower and upper limit.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.confint(fit, "Linf").round(1)
          2.5%  97.5%
    Linf  57.2   61.8
    """
    if isinstance(object, Bootstrap):
        return object.confint(level, parm=_names(object.replicates.columns, parm))
    if isinstance(object, Profiles):
        return confint(object.original_fit, list(object) if parm is None else parm, level)
    estimate_of(object)  # refuses anything but a fit
    if isinstance(object, GeneralizedFit):  # R has no profile of these
        return confint_default(object, list(object.coef.index) if parm is None else parm, level)
    return object.confint(_names(object.coef.index, parm), level)


def confint_default(object: Fit, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
    """Return Wald limits with the normal quantile, where `Fit.confint` takes Student's.

    Parameters
    ----------
    object
        A fit.
    parm
        The parameters wanted, by name or by position from 1. All of them by default.
    level
        The confidence level.

    Returns
    -------
    DataFrame
        A row for each parameter, with its lower and upper limit.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.confint_default(fit, "Linf").round(1)
          2.5%  97.5%
    Linf  57.3   61.3
    """
    estimate = estimate_of(object)
    limits = wald_limits(estimate.theta, estimate.se, float(special.ndtri(tails(level)[1])))
    chosen = estimate.problem.parameters.positions(_names(estimate.names, parm))
    return interval_table(limits, estimate.names, level).iloc[chosen]


def profile(fitted: Fit, which: Which = None, maxpts: int = 100, alphamax: float = 0.01) -> Profile:
    """Profile a fit: hold each parameter at a series of values, and refit the others.

    Parameters
    ----------
    fitted
        A fit.
    which
        The parameters wanted, by name or by position from 1. All of them by default.
    maxpts
        Ignored. The profile takes as many points as it needs.
    alphamax
        The profile reaches the confidence level 1 - `alphamax`.

    Returns
    -------
    Profile
        The profile of each parameter. It can be plotted, or passed to `confint`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.confint(r.profile(fit, "Linf")).round(1)
          2.5%  97.5%
    Linf  57.2   61.8
    """
    estimate_of(fitted)  # refuses anything but a fit
    return Profiles(fitted, _names(fitted.coef.index, which), 1 - alphamax)


def _names(known: Iterable[str], which: Which) -> list[str] | None:
    """Return the names of the parameters that are named, or numbered from 1."""
    if which is None:
        return None
    names, chosen = list(known), np.ravel(np.array(which, dtype=object))
    for item in chosen:
        if not (isinstance(item, str) or item in range(1, len(names) + 1)):
            raise DataError(f"There is no parameter {item}; here they count from 1, as in R.")
    return [item if isinstance(item, str) else names[int(item) - 1] for item in chosen]
