"""R's functions of a fit."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import comparing
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.criteria import Score
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.inference.profile import Profile
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.present.report import Report
from nlsgrowth.splines.smooth import Smooth

Model = Fit | Smooth
Which = str | float | Iterable[str | float] | None


class Summary(Report):
    """A fit's summary as text, with R's `coefficients`, `sigma`, `df` and `cov_unscaled`."""

    coefficients: pd.DataFrame
    parameters: pd.DataFrame
    sigma: float
    df: tuple[int, int | None]
    cov_unscaled: pd.DataFrame

    def __reduce__(self) -> Any:
        return *super().__reduce__(), vars(self)


class LogLik(float):
    """A log-likelihood, with the `df` and `nobs` that R attaches to it."""

    df: float
    nobs: int | None

    def __repr__(self) -> str:
        return f"'log Lik.' {self:.7g} (df={self.df:.7g})"


def summary(object: Any) -> Report:
    """Return the summary of a fit, a smooth, a bootstrap or any other result."""
    if not hasattr(object, "summary"):
        raise DataError(f"summary needs a fit or another result, not {type(object).__name__}.")
    text: Report = object.summary()
    if not isinstance(object, Fit):
        return text
    result, columns = Summary(*text.blocks), ["Estimate", "Std. Error", "t value", "Pr(>|t|)"]
    result.coefficients = result.parameters = object.tidy().iloc[:, 1:].set_axis(columns, axis=1)
    result.sigma, result.df = object.sigma, (len(object.coef), object.df_residual)
    result.cov_unscaled = object.vcov / estimate_of(object).dispersion
    return result


def coef(object: Model) -> "pd.Series[float]":
    """Return the estimates."""
    return _model(object).coef


def vcov(object: Fit) -> pd.DataFrame:
    """Return the estimates' covariance."""
    return _fit(object).vcov


def confint(object: Fit, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
    """Return profile limits."""
    return _fit(object).confint(_names(object, parm), level)


def confint_default(object: Fit, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
    """Return Wald limits with the normal quantile, where `Fit.confint` takes Student's."""
    estimate = estimate_of(object)
    limits = wald_limits(estimate.theta, estimate.se, float(special.ndtri(tails(level)[1])))
    chosen = estimate.problem.parameters.positions(_names(object, parm))
    return interval_table(limits, estimate.names, level).iloc[chosen]


def profile(fitted: Fit, which: Which = None, *, alphamax: float = 0.01) -> Profile:
    """Return the profiles of the parameters, out to the level 1 - `alphamax`."""
    return _fit(fitted).profile(_names(fitted, which), 1 - alphamax)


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


def logLik(object: Model) -> LogLik:
    """Return the log-likelihood."""
    score = _model(object)._score()
    result = LogLik(score.loglik)
    result.df, result.nobs = score.k, score.nobs
    return result


def AIC(object: Model, *others: Model, k: float = 2) -> Any:
    """Return Akaike's criterion or, for several fits, a table of `df` and `AIC`."""
    scores = _scores(object, *others)
    return _criterion("AIC", scores, [k * score.k - 2 * score.loglik for score in scores])


def BIC(object: Model, *others: Model) -> Any:
    """Return Schwarz's criterion or, for several fits, a table of `df` and `BIC`."""
    scores = _scores(object, *others)
    return _criterion("BIC", scores, [score.bic for score in scores])


def anova(object: Fit, *others: Fit) -> pd.DataFrame:
    """Return the F tests between nested fits."""
    return comparing.anova(object, *others)


def _scores(*models: Model) -> list[Score]:
    scores = [_model(model)._score() for model in models]
    if len({score.nobs for score in scores}) > 1:
        raise DataError("The fits have different numbers of rows, so they cannot be compared.")
    return scores


def _criterion(name: str, scores: list[Score], values: list[float]) -> float | pd.DataFrame:
    if len(values) == 1:
        return values[0]
    return pd.DataFrame({"df": [s.k for s in scores], name: values}, range(1, len(values) + 1))


def _fit(object: Any) -> Fit:
    estimate_of(object)
    fit: Fit = object
    return fit


def _model(object: Any) -> Model:
    return object if isinstance(object, Smooth) else _fit(object)


def _names(fit: Fit, which: Which) -> list[str] | None:
    """Return the names of the parameters that are named, or numbered from 1."""
    if which is None:
        return None
    names, chosen = list(fit.coef.index), np.ravel(np.array(which, dtype=object))
    for item in chosen:
        if not (isinstance(item, str) or item in range(1, len(names) + 1)):
            raise DataError(f"There is no parameter {item}; here they count from 1, as in R.")
    return [item if isinstance(item, str) else names[int(item) - 1] for item in chosen]
