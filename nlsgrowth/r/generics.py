"""R's functions of a fit."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import comparing
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.inference.profile import Profile
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.present.report import Report
from nlsgrowth.present.report import Table as Cells
from nlsgrowth.splines.smooth import Smooth

Model = Fit | Smooth
Which = str | float | Iterable[str | float] | None


class Summary(Report):
    """A fit's summary as text, with the parts that R's has."""

    coefficients: pd.DataFrame
    parameters: pd.DataFrame
    sigma: float
    df: tuple[int, int | None]
    cov_unscaled: pd.DataFrame
    correlation: pd.DataFrame
    residuals: "pd.Series[float]"

    def __reduce__(self) -> Any:
        return *super().__reduce__(), vars(self)


class Profiles(Profile):
    """A `Profile` that keeps its fit, for `confint`."""

    def __init__(self, fit: Fit, names: list[str] | None, level: float) -> None:
        estimate = estimate_of(fit)
        super().__init__(estimate, estimate.problem.parameters.positions(names), level)
        self.original_fit = fit


class LogLik(float):
    """A log-likelihood, with the `df` and `nobs` that R attaches to it."""

    df: float
    nobs: int | None

    def __repr__(self) -> str:
        return f"'log Lik.' {self:.7g} (df={self.df:.7g})"


def summary(object: Any, correlation: bool = False) -> Report:
    """Return the summary of a fit, a smooth, a bootstrap or any other result."""
    if not hasattr(object, "summary"):
        raise DataError(f"summary needs a fit or another result, not {type(object).__name__}.")
    text: Report = object.summary()
    if not isinstance(object, Fit):
        return text
    correlations = object.vcov / np.outer(object.se, object.se)
    more = ("Correlation of the estimates:", Cells.of(correlations.round(2))) * correlation
    result, columns = (
        Summary(*text.blocks, *more),
        ["Estimate", "Std. Error", "t value", "Pr(>|t|)"],
    )
    result.coefficients = result.parameters = object.tidy().iloc[:, 1:].set_axis(columns, axis=1)
    result.sigma, result.df = object.sigma, (len(object.coef), object.df_residual)
    estimate = estimate_of(object)
    result.cov_unscaled, result.correlation = object.vcov / estimate.dispersion, correlations
    if isinstance(estimate.problem, LeastSquares):  # R's are weighted
        result.residuals = object.residuals() * np.sqrt(estimate.problem.data.weights)
    return result


def coef(object: Model | Summary) -> Any:
    """Return the estimates or, of a summary, their table."""
    return object.coefficients if isinstance(object, Summary) else _model(object).coef


def vcov(object: Fit) -> pd.DataFrame:
    """Return the estimates' covariance."""
    return _fit(object).vcov


def confint(
    object: Fit | Profiles | Bootstrap, parm: Which = None, level: float = 0.95
) -> pd.DataFrame:
    """Return profile limits or, for a bootstrap, percentile limits as FSA does."""
    if isinstance(object, Bootstrap):
        return object.confint(level, parm=_names(object.replicates.columns, parm))
    if isinstance(object, Profiles):
        return confint(object.original_fit, list(object) if parm is None else parm, level)
    return _fit(object).confint(_names(object.coef.index, parm), level)


def confint_default(object: Fit, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
    """Return Wald limits with the normal quantile, where `Fit.confint` takes Student's."""
    estimate = estimate_of(object)
    limits = wald_limits(estimate.theta, estimate.se, float(special.ndtri(tails(level)[1])))
    chosen = estimate.problem.parameters.positions(_names(estimate.names, parm))
    return interval_table(limits, estimate.names, level).iloc[chosen]


def profile(fitted: Fit, which: Which = None, maxpts: int = 100, alphamax: float = 0.01) -> Profile:
    """Return the profiles, out to the level 1 - `alphamax` whatever `maxpts` is."""
    return Profiles(fitted, _names(_fit(fitted).coef.index, which), 1 - alphamax)


def predict(
    object: Model,
    newdata: Table | None = None,
    *,
    type: str = "link",
    se_fit: bool = False,
    interval: str = "none",
    level: float = 0.95,
) -> Any:
    """Return predictions. As in R, a smooth's are on the link's scale unless `type` says.

    `se_fit` gives the columns `fit` and `se.fit`. `interval` gives `fit`, `lwr` and `upr`.
    """
    check_choice("type", type, ("link", "response"))
    check_choice("interval", interval, ("none", "confidence", "prediction"))
    if isinstance(object, Smooth):
        if interval != "none":
            raise DataError("A smooth has no interval. Ask for se_fit=True.")
        both = object.predict(newdata, se=True, scale=type).rename(columns={"se": "se.fit"})
        return both if se_fit else both["fit"].rename(None)
    result: Any = _fit(object).predict(newdata)
    if interval != "none":
        result = object.predict(newdata, interval, level).set_axis(["fit", "lwr", "upr"], axis=1)
    if se_fit:
        band, quantile = object.predict(newdata, "confidence"), estimate_of(object).quantile(0.95)
        result = result if interval != "none" else result.to_frame("fit")
        result["se.fit"] = (band["upper"] - band["lower"]) / (2 * quantile)
    return result


def fitted(object: Model) -> "pd.Series[float]":
    """Return the fitted values."""
    return _model(object).fitted


def residuals(object: Model, type: str = "response") -> "pd.Series[float]":
    """Return the "response" residuals or, for a `Fit`, the "pearson" ones."""
    if isinstance(object, Smooth):
        check_choice("type", type, ("response",))
        return object.residuals()
    check_choice("type", type, ("response", "pearson"))
    return _fit(object).residuals(type)


resid = residuals


def deviance(object: Model) -> float:
    """Return the weighted residual sum of squares."""
    return _model(object).deviance


def logLik(object: Model | LogLik) -> LogLik:
    """Return the log-likelihood."""
    if isinstance(object, LogLik):
        return object
    score = _model(object)._score()
    result = LogLik(score.loglik)
    result.df, result.nobs = score.k, score.nobs
    return result


def AIC(object: Model | LogLik, *others: Model | LogLik, k: float = 2) -> Any:
    """Return Akaike's criterion or, for several fits, a table of `df` and `AIC`."""
    if not isinstance(k, Real):
        raise DataError(f"k must be a number, not {k!r}.")
    return _criterion("AIC", (object, *others), lambda _: k)


def BIC(object: Model | LogLik, *others: Model | LogLik) -> Any:
    """Return Schwarz's criterion or, for several fits, a table of `df` and `BIC`."""
    return _criterion("BIC", (object, *others), lambda nobs: np.log(nobs) if nobs else np.nan)


def anova(object: Fit, *others: Fit, test: str = "F") -> pd.DataFrame:
    """Return the F tests between nested fits."""
    check_choice("test", test, ("F",))
    return comparing.anova(object, *others)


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
    estimate_of(object)
    fit: Fit = object
    return fit


def _model(object: Any) -> Model:
    return object if isinstance(object, Smooth) else _fit(object)


def _names(known: Iterable[str], which: Which) -> list[str] | None:
    """Return the names of the parameters that are named, or numbered from 1."""
    if which is None:
        return None
    names, chosen = list(known), np.ravel(np.array(which, dtype=object))
    for item in chosen:
        if not (isinstance(item, str) or item in range(1, len(names) + 1)):
            raise DataError(f"There is no parameter {item}; here they count from 1, as in R.")
    return [item if isinstance(item, str) else names[int(item) - 1] for item in chosen]
