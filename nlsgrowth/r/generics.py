"""R's functions of a fit. Each class of result has its own methods for them: see `methods.py`."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.inference.criteria import Scored
from nlsgrowth.model.columns import Table
from nlsgrowth.present.report import Report
from nlsgrowth.r import fit_methods, levels  # noqa: F401  (importing them registers their methods)
from nlsgrowth.r.methods import generic, no_method
from nlsgrowth.r.printed import Summary as Summary
from nlsgrowth.r.printed import as_data_frame


class LogLik(float):
    """A log-likelihood, with the `df` and `nobs` that R attaches to it."""

    df: float
    nobs: int | None

    def __repr__(self) -> str:
        return f"'log Lik.' {self:.7g} (df={self.df:.7g})"


@generic
def summary(object: Any, correlation: bool = False, **kwargs: Any) -> Report:
    """Summarise a fit, a smooth, a bootstrap or any other result.

    Parameters
    ----------
    object
        The result.
    correlation
        Whether a fit's summary also prints the correlations of the estimates.
    **kwargs
        For the result of `Boot`: `parm`, `high_moments` and `extremes`, as in car.

    Returns
    -------
    Report
        Text to print. For a fit it also has R's parts, such as `coefficients` and `sigma`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.summary(fit).df
    (3, 21)
    """
    if not hasattr(object, "summary"):
        raise DataError(f"summary needs a fit or another result, not {type(object).__name__}.")
    if kwargs:
        raise DataError(f"summary of a {type(object).__name__} has no argument {min(kwargs)!r}.")
    text: Report = object.summary()
    return text


@generic
def coef(object: object) -> Any:
    """Return the estimates.

    Parameters
    ----------
    object
        A fit, a smooth, or the summary of a fit.

    Returns
    -------
    Series or DataFrame
        The estimates by name. For a summary, the table with their standard errors and tests. For a
        mixed model, as in R, a row of coefficients for each group.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.coef(fit).round(2).to_dict()
    {'Linf': 59.29, 'k': 0.32, 't0': 0.01}
    """
    raise no_method("coef", object)


@generic
def vcov(object: Any) -> pd.DataFrame:
    """Return the covariance matrix of the estimates.

    Parameters
    ----------
    object
        A fit.

    Returns
    -------
    DataFrame
        A row and a column for each parameter.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> print(r.vcov(fit).loc["Linf", "k"].round(3))
    -0.023
    """
    raise no_method("vcov", object)


@generic
def predict(
    object: Any,
    newdata: Table | None = None,
    *args: Any,
    type: str = "link",
    se_fit: bool = False,
    interval: str = "none",
    level: Any = 0.95,
    **kwargs: Any,
) -> Any:
    """Predict the mean response.

    Parameters
    ----------
    object
        A fit, a smooth, or the result of `nlsList`, `nlsBoot` or `Boot`.
    newdata
        The rows to predict for. By default, those that were fitted. For a bootstrap it is, as in
        FSA, a function `FUN` of the parameters and of a variable that `kwargs` names.
    type
        For a smooth, the scale of the predictions: "link" or "response".
    se_fit
        Whether to add the standard errors.
    interval
        "none" or, for a fit, "confidence" or "prediction".
    level
        The confidence level. For a mixed model it is R's level of grouping: 0 for the typical
        curve, 1 for the outermost groups, and by default the innermost.
    *args, **kwargs
        For a bootstrap: the values of the variable, such as ``t=[1, 2]``, then any other arguments
        of `FUN`, `conf_level` and `digits`. For `lm`: the `weights` of new observations.

    Returns
    -------
    Series or DataFrame
        The predictions. With an `interval`, the columns `fit`, `lwr` and `upr`. With `se_fit`, the
        columns `fit` and `se.fit` or, for `lm`, R's list as a dict. For a bootstrap, the variable
        with the median and the limits of `FUN`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.predict(fit, {"age": [2, 8]}, interval="confidence").round(1)
        fit   lwr   upr
    0  28.0  26.4  29.5
    1  54.7  53.7  55.7
    """
    raise no_method("predict", object)


@generic
def fitted(object: Any, level: Any = None) -> Any:
    """Return the fitted values.

    Parameters
    ----------
    object
        A fit or a smooth.
    level
        For a mixed model, the level of grouping, as in `predict`.

    Returns
    -------
    Series
        The mean response in each row that was fitted.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.fitted(fit).head(3).round(1).tolist()
    [16.1, 28.0, 38.6]
    """
    raise no_method("fitted", object)


@generic
def residuals(object: Any, type: str = "response", level: Any = None) -> Any:
    """Return the residuals. `resid` is another name for this function.

    Parameters
    ----------
    object
        A fit or a smooth.
    type
        "response" for observed minus fitted. For a fit, "pearson" divides that by the standard
        deviation of the row, and "normalized" also takes out any correlation. A smooth has the
        kinds of `Smooth.residuals`, and as in R its default is "deviance".
    level
        For a mixed model, the level of grouping, as in `predict`.

    Returns
    -------
    Series
        The residual in each row that was fitted.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.residuals(fit).head(3).round(1).tolist()
    [-0.7, 0.1, 2.5]
    """
    raise no_method("residuals", object)


resid = residuals


@generic
def deviance(object: Any) -> float:
    """Return the deviance.

    Parameters
    ----------
    object
        A fit or a smooth.

    Returns
    -------
    float
        For least squares, the weighted residual sum of squares.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> round(r.deviance(fit), 1)
    79.8
    """
    raise no_method("deviance", object)


def logLik(object: Scored | LogLik) -> LogLik:
    """Return the log-likelihood.

    Parameters
    ----------
    object
        A fit or a smooth.

    Returns
    -------
    LogLik
        A float that also has `df`, the number of parameters, and `nobs`, the number of rows.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> round(r.logLik(fit), 2), r.logLik(fit).df
    (-48.47, 4)
    """
    if isinstance(object, LogLik):
        return object
    if not isinstance(object, Scored):
        raise no_method("logLik", object)
    score = object._score()
    result = LogLik(score.loglik)
    result.df, result.nobs = score.k, score.nobs and int(score.n_for_bic)
    return result


def AIC(object: Scored | LogLik, *others: Scored | LogLik, k: float = 2) -> Any:
    """Return Akaike's information criterion.

    Parameters
    ----------
    object, *others
        Fits, smooths or log-likelihoods, all of the same rows.
    k
        The penalty for each parameter.

    Returns
    -------
    float or DataFrame
        The criterion. For several fits, a row for each, with `df` and `AIC`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> simpler = r.nls("length ~ Linf*(1 - exp(-k*age))", hake)
    >>> r.AIC(fit, simpler).round(1)
       df    AIC
    1   4  104.9
    2   3  102.9
    """
    if not isinstance(k, Real):
        raise DataError(f"k must be a number, not {k!r}.")
    return _criterion("AIC", (object, *others), lambda _: k)


def BIC(object: Scored | LogLik, *others: Scored | LogLik) -> Any:
    """Return Schwarz's Bayesian information criterion.

    Parameters
    ----------
    object, *others
        Fits, smooths or log-likelihoods, all of the same rows.

    Returns
    -------
    float or DataFrame
        The criterion. For several fits, a row for each, with `df` and `BIC`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> round(r.BIC(fit), 1)
    109.6
    """
    return _criterion("BIC", (object, *others), lambda nobs: np.log(nobs) if nobs else np.nan)


@generic
def anova(object: Any, *others: Any, test: str = "F", type: str = "sequential") -> pd.DataFrame:
    """Compare nested fits by F tests or, if they are by `gnls` or `nlme`, by likelihood.

    Given one fit by `lm`, `gnls` or `nlme`, test its terms.

    Parameters
    ----------
    object, *others
        Least-squares fits of the same rows. Each is compared with the one before it.
    test
        Only "F".
    type
        "sequential" or "marginal", for the tests of the terms of one fit by `gnls` or `nlme`.

    Returns
    -------
    DataFrame
        A row for each fit, with R's columns.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> simpler = r.nls("length ~ Linf*(1 - exp(-k*age))", hake)
    >>> print(r.anova(simpler, fit)["Pr(>F)"].iloc[1].round(2))
    0.94
    """
    raise no_method("anova", object)


def _criterion(
    name: str, models: Sequence[Scored | LogLik], penalty: Callable[[int | None], float]
) -> float | pd.DataFrame:
    logs = list(map(logLik, models))
    if len({one.nobs for one in logs}) > 1:
        raise DataError("The fits have different numbers of rows, so they cannot be compared.")
    values = [float(penalty(one.nobs) * one.df - 2 * one) for one in logs]
    if len(values) == 1:
        return values[0]
    columns = {"df": [one.df for one in logs], name: values}
    return as_data_frame(pd.DataFrame(columns, range(1, len(values) + 1)))
