"""R's confidence limits and profiles."""

from typing import Any

import pandas as pd

from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.profile import Profile
from nlsgrowth.r.methods import Methods, Which, chosen_names, generic, methods_of, no_method


class Profiles(Profile):
    """A `Profile` that keeps its fit, for `confint`."""

    def __init__(self, fit: Fit, names: list[str] | None, level: float) -> None:
        estimate = estimate_of(fit)
        super().__init__(estimate, estimate.problem.parameters.positions(names), level)
        self.original_fit = fit


@methods_of.register(Profiles)
class ProfileMethods(Methods[Profiles]):
    def confint(self, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
        return confint(self.object.original_fit, list(self.object) if parm is None else parm, level)


@generic
def confint(object: Any, parm: Which = None, level: float = 0.95, **kwargs: Any) -> pd.DataFrame:
    """Return profile confidence limits or, for a bootstrap, percentile limits.

    For a fit by `gnls` or `nlme` they are those of `confint_default`, as in R. For `lm` they come
    from Student's t. For `Boot` they are BCa limits, and follow a column of estimates, as in FSA.

    Parameters
    ----------
    object
        A fit, or the result of `profile`, `nlsList`, `nlsBoot` or `Boot`.
    parm
        The parameters wanted, by name or by position from 1. All of them by default.
    level
        The confidence level.
    **kwargs
        For a bootstrap, FSA's arguments: `conf_level` is another name for `level`, and those for
        its plot are ignored. For `Boot`, `type` is "bca", "norm", "basic" or "perc".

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
    raise no_method("confint", object)


@generic
def confint_default(object: Any, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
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
    raise no_method("confint_default", object)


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
    names = None if which is None else chosen_names(fitted.coef.index, which)
    return Profiles(fitted, names, 1 - alphamax)
