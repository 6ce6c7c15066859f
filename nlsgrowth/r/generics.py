"""R's functions of a fit."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import comparing
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.inference.term_tests import likelihood_tests
from nlsgrowth.model.columns import Table
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.present.report import Report
from nlsgrowth.present.report import Table as Cells
from nlsgrowth.r.levels import by_level, group_coefficients
from nlsgrowth.splines.smooth import Smooth

Model = Fit | Smooth


class Summary(Report):
    """A fit's summary as text, with the parts that R's has."""

    coefficients: pd.DataFrame
    parameters: pd.DataFrame
    tTable: pd.DataFrame
    sigma: float
    df: tuple[int, int | None]
    cov_unscaled: pd.DataFrame
    correlation: pd.DataFrame
    residuals: "pd.Series[float]"

    def __reduce__(self) -> Any:
        return *super().__reduce__(), vars(self)


class LogLik(float):
    """A log-likelihood, with the `df` and `nobs` that R attaches to it."""

    df: float
    nobs: int | None

    def __repr__(self) -> str:
        return f"'log Lik.' {self:.7g} (df={self.df:.7g})"


def summary(object: Any, correlation: bool = False) -> Report:
    """Summarise a fit, a smooth, a bootstrap or any other result.

    Parameters
    ----------
    object
        The result.
    correlation
        Whether a fit's summary also prints the correlations of the estimates.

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
    text: Report = object.summary()
    if not isinstance(object, Fit):
        return text
    correlations = object.vcov / np.outer(object.se, object.se)
    more = ("Correlation of the estimates:", Cells.of(correlations.round(2))) if correlation else ()
    result = Summary(*text.blocks, *more)
    columns = ["Estimate", "Std. Error", "t value", "Pr(>|t|)"]
    result.coefficients = result.parameters = object.tidy().iloc[:, 1:].set_axis(columns, axis=1)
    if isinstance(object, GeneralizedFit):
        columns = ["Value", "Std.Error", "t-value", "p-value"]
        result.tTable = result.coefficients.set_axis(columns, axis=1)
    if isinstance(object, MixedFit):
        result.tTable.insert(2, "DF", object._mixed.coefficient_df.astype(int))
    result.sigma, result.df = object.sigma, (len(object.coef), object.df_residual)
    estimate = estimate_of(object)
    result.cov_unscaled, result.correlation = object.vcov / estimate.dispersion, correlations
    if isinstance(estimate.problem, LeastSquares):  # R's are weighted
        result.residuals = object.residuals() * np.sqrt(estimate.problem.data.weights)
    return result


def coef(object: Model | Summary) -> Any:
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
    if isinstance(object, MixedFit):
        return group_coefficients(object)
    return object.coefficients if isinstance(object, Summary) else _model(object).coef


def vcov(object: Fit) -> pd.DataFrame:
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
    return _fit(object).vcov * (object._share_of_variance if isinstance(object, MixedFit) else 1)


def predict(
    object: Model,
    newdata: Table | None = None,
    *,
    type: str = "link",
    se_fit: bool = False,
    interval: str = "none",
    level: Any = 0.95,
) -> Any:
    """Predict the mean response.

    Parameters
    ----------
    object
        A fit or a smooth.
    newdata
        The rows to predict for. By default, those that were fitted.
    type
        For a smooth, the scale of the predictions: "link" or "response".
    se_fit
        Whether to add the standard errors.
    interval
        "none" or, for a fit, "confidence" or "prediction".
    level
        The confidence level. For a mixed model it is R's level of grouping: 0 for the typical
        curve, 1 for the outermost groups, and by default the innermost.

    Returns
    -------
    Series or DataFrame
        The predictions. With an `interval`, the columns `fit`, `lwr` and `upr`. With `se_fit`, the
        columns `fit` and `se.fit`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.predict(fit, {"age": [2, 8]}, interval="confidence").round(1)
        fit   lwr   upr
    0  28.0  26.4  29.5
    1  54.7  53.7  55.7
    """
    check_choice("type", type, ("link", "response"))
    check_choice("interval", interval, ("none", "confidence", "prediction"))
    if isinstance(object, Smooth):
        if interval != "none":
            raise DataError("A smooth has no interval. Ask for se_fit=True.")
        both = object.predict(newdata, se=True, scale=type).rename(columns={"se": "se.fit"})
        return both if se_fit else both["fit"].rename(None)
    if isinstance(object, MixedFit):
        if se_fit or interval != "none":
            raise DataError("R has no bands for a mixed model. Use the fit's own predict method.")
        chosen = None if np.array_equal(level, 0.95) else level
        return by_level(object, chosen, lambda x: object.predict(newdata, random=x), "predict.")
    result: Any = _fit(object).predict(newdata)
    if interval != "none":
        result = object.predict(newdata, interval, level).set_axis(["fit", "lwr", "upr"], axis=1)
    if se_fit:
        band, quantile = object.predict(newdata, "confidence"), estimate_of(object).quantile(0.95)
        result = result if interval != "none" else result.to_frame("fit")
        result["se.fit"] = (band["upper"] - band["lower"]) / (2 * quantile)
    return result


def fitted(object: Model, level: Any = None) -> Any:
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
    if isinstance(object, MixedFit):
        return by_level(object, level, lambda depth: object.predict(random=depth))
    return _model(object).fitted


def residuals(object: Model, type: str = "response", level: Any = None) -> Any:
    """Return the residuals. `resid` is another name for this function.

    Parameters
    ----------
    object
        A fit or a smooth.
    type
        "response" for observed minus fitted. For a fit, "pearson" divides that by the standard
        deviation of the row, and "normalized" also takes out any correlation.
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
    if isinstance(object, Smooth):
        check_choice("type", type, ("response",))
        return object.residuals()
    kinds = ("response", "pearson", "normalized")
    kind = next((one for one in kinds if one.startswith(str(type))), type)  # R takes "p" and "n"
    check_choice("type", kind, kinds)
    if isinstance(object, MixedFit):
        return by_level(object, level, lambda depth: object.residuals(kind, random=depth))
    return _fit(object).residuals(kind)


resid = residuals


def deviance(object: Model) -> float:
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
    return _model(object).deviance


def logLik(object: Model | LogLik) -> LogLik:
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
    score = _model(object)._score()
    result = LogLik(score.loglik)
    result.df, result.nobs = score.k, score.nobs and int(score.n_for_bic)
    return result


def AIC(object: Model | LogLik, *others: Model | LogLik, k: float = 2) -> Any:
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


def BIC(object: Model | LogLik, *others: Model | LogLik) -> Any:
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


def anova(object: Fit, *others: Fit, test: str = "F", type: str = "sequential") -> pd.DataFrame:
    """Compare nested fits by F tests or, if they are by `gnls` or `nlme`, by likelihood.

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
    check_choice("test", test, ("F",))
    if others and any(isinstance(fit, MixedFit) for fit in (object, *others)):
        return likelihood_tests([estimate_of(fit) for fit in (object, *others)], as_in_r=True)
    table = comparing.anova(object, *others, type=type)
    if others or isinstance(object, MixedFit) or (estimate := estimate_of(object)).has_sandwich:
        return table
    # For the terms of a gnls fit R divides the variance by n, though its t tests divide by n - p.
    table["F-value"] *= estimate.rows("anova").nobs / estimate.df
    table["p-value"] = special.fdtrc(table["numDF"], table["denDF"], table["F-value"])
    return table


def _criterion(
    name: str, models: Sequence[Model | LogLik], penalty: Callable[[int | None], float]
) -> float | pd.DataFrame:
    logs = list(map(logLik, models))
    if len({one.nobs for one in logs}) > 1:
        raise DataError("The fits have different numbers of rows, so they cannot be compared.")
    values = [float(penalty(one.nobs) * one.df - 2 * one) for one in logs]
    if len(values) == 1:
        return values[0]
    return pd.DataFrame({"df": [one.df for one in logs], name: values}, range(1, len(values) + 1))


def _fit(object: Any) -> Fit:
    estimate_of(object)  # refuses anything but a fit
    return cast(Fit, object)


def _model(object: Any) -> Model:
    return object if isinstance(object, Smooth) else _fit(object)
