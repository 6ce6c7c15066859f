"""R's small functions that read one part of a fit, and Shapiro and Wilk's test of residuals."""

from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from nlsgrowth.errors import DataError
from nlsgrowth.formula.factor import Factor
from nlsgrowth.inference import residuals
from nlsgrowth.model.columns import Table, to_vector
from nlsgrowth.r.fits import nls
from nlsgrowth.r.methods import generic, no_method
from nlsgrowth.r.printed import Summary, with_parts


@generic
def sigma(object: Any) -> Any:
    """Return the residual standard error.

    Parameters
    ----------
    object
        A fit or a smooth.

    Returns
    -------
    float
        The root of the weighted residual sum of squares over its degrees of freedom.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> round(r.sigma(fit), 3)
    1.949
    """
    raise no_method("sigma", object)


@generic
def nobs(object: Any) -> Any:
    """Return the number of rows that were fitted.

    Parameters
    ----------
    object
        A fit or a smooth.

    Returns
    -------
    int
        Rows of weight 0 are not counted.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.nobs(fit)
    24
    """
    raise no_method("nobs", object)


@generic
def df_residual(object: Any) -> Any:
    """Return the residual degrees of freedom.

    Parameters
    ----------
    object
        A fit or a smooth.

    Returns
    -------
    int or float
        The number of rows less that of the estimates. A smooth's is a fraction.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.df_residual(fit)
    21
    """
    raise no_method("df_residual", object)


@generic
def formula(x: Any) -> Any:
    """Return a fit's formula.

    Parameters
    ----------
    x
        A fit or a smooth.

    Returns
    -------
    str
        The formula as R would print it.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.formula(fit)
    'length ~ Linf * (1 - exp(-k * (age - t0)))'
    """
    if isinstance(x, str):
        return x
    raise no_method("formula", x)


@generic
def weights(object: Any) -> Any:
    """Return the weights that a fit was given.

    Parameters
    ----------
    object
        A fit or a smooth.

    Returns
    -------
    ndarray or None
        The weight of each row that was fitted, or None if there were none.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.weights(r.update(fit, weights="n"))[:2].tolist()
    [385.0, 36.0]
    """
    raise no_method("weights", object)


@generic
def rstandard(model: Any) -> Any:
    """Return a linear model's residuals, each divided by its own standard error.

    Parameters
    ----------
    model
        The result of `lm`.

    Returns
    -------
    Series
        A value for each row of positive weight. It is NaN where the fit must pass through the row.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> line = r.lm("length ~ log(age)", datasets.load("hake"))
    >>> bool(r.rstandard(line).abs().max() < 3)
    True
    """
    raise no_method("rstandard", model)


def getInitial(
    object: str, data: Table | None = None, *, env: dict[str, Any] | None = None
) -> "pd.Series[float]":
    """Return starting values for a formula. As with R's self-starting models, they fit best.

    Parameters
    ----------
    object
        The model as R text. Any name that is not in `data` or `env` is a parameter.
    data, env
        As for `nls`.

    Returns
    -------
    Series
        A value for each parameter.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> r.getInitial("length ~ SSasympOff(age, A, lrc, c0)", hake).round(2).tolist()
    [59.29, -1.14, 0.01]
    """
    return nls(object, data, env=env).coef


def shapiro_test(x: ArrayLike) -> Summary:
    """Test whether a sample is normal, by the method of Shapiro and Wilk (1965).

    Parameters
    ----------
    x
        From 3 to 5,000 numbers. Missing values are left out.

    Returns
    -------
    Summary
        Text to print, which also has `statistic` and `p_value`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> round(r.shapiro_test(r.residuals(fit)).p_value, 2)
    0.15
    """
    values = to_vector("x", x)
    if isinstance(values, Factor) or np.isinf(values).any():
        raise DataError("shapiro.test needs finite numbers.")
    values = values[~np.isnan(values)].astype(float)
    if not 3 <= len(values) <= 5000:
        raise DataError(f"shapiro.test takes from 3 to 5,000 values, not {len(values):,}.")
    if not np.ptp(values):
        raise DataError("shapiro.test needs values that are not all the same.")
    test = residuals.Test(*map(float, scipy.stats.shapiro(values)))
    method = "Shapiro-Wilk normality test"
    return with_parts(
        "", f"\t{method}", "", test.describe("W"), "",
        statistic=pd.Series({"W": test.statistic}), p_value=test.pvalue, method=method,
        _r_class=("htest",),
    )  # fmt: skip
