"""What R's generic functions do with a fit by `lm`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import check_choice, warn
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.inference.intervals import wald_limits
from nlsgrowth.inference.weights import new_weights
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.observations import PerRow
from nlsgrowth.r import linear_tables
from nlsgrowth.r.fit_methods import INTERVALS
from nlsgrowth.r.linear_fit import LinearFit
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import Methods, Which, chosen_positions, methods_of
from nlsgrowth.r.printed import Summary, percent_labels


@methods_of.register(LinearFit)
class LinearMethods(Methods[LinearFit]):
    def summary(self, correlation: bool = False) -> Summary:
        return linear_tables.summary(self.object, correlation)

    def anova(self, *others: LinearFit, test: str = "F") -> pd.DataFrame:
        check_choice("test", test, ("F",))
        if others:
            return linear_tables.nested_tests([self.object, *others])
        return linear_tables.term_tests(self.object)

    def coef(self) -> "pd.Series[float]":
        return self.object.coefficients.copy()

    def vcov(self) -> pd.DataFrame:
        fit, names = self.object, self.object.coefficients.index
        matrix = np.full((len(names), len(names)), np.nan)
        matrix[np.ix_(fit._kept, fit._kept)] = fit._variance * fit._root @ fit._root.T
        return pd.DataFrame(matrix, names, names)

    def confint(self, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
        return self._limits(parm, level, self._quantile(level))

    def confint_default(self, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
        return self._limits(parm, level, special.ndtri(tails(level)[1]))

    def predict(
        self,
        newdata: Table | None = None,
        se_fit: bool = False,
        interval: str = "none",
        level: float = 0.95,
        type: str = "response",
        weights: PerRow = None,
    ) -> Any:
        full_name("type", type, ("response", "link"))
        fit, interval = self.object, full_name("interval", interval, INTERVALS)
        if newdata is not None and fit.coefficients.isna().any():
            warn(
                "Some coefficients could not be estimated, so predictions for new rows may mislead."
            )
        matrix, offset, index = fit._at(newdata)
        matrix = matrix[:, fit._kept]
        mean = matrix @ fit.coefficients.to_numpy()[fit._kept] + offset
        variances = fit._variance * np.sum((matrix @ fit._root) ** 2, axis=1)
        errors = pd.Series(np.sqrt(variances), index)
        result: Any = pd.Series(mean, index)
        if interval == "prediction":
            with np.errstate(divide="ignore"):
                variances += fit._variance / new_weights(fit._data, newdata, index, weights)
        if interval != "none":
            lower, upper = wald_limits(mean, np.sqrt(variances), self._quantile(level)).T
            result = pd.DataFrame({"fit": mean, "lwr": lower, "upr": upper}, index)
        if not se_fit:
            return result
        return {
            "fit": result,
            "se.fit": errors,
            "df": fit.df_residual,
            "residual.scale": self.sigma(),
        }

    def fitted(self) -> "pd.Series[float]":
        return self.object.fitted_values.copy()

    def residuals(self, type: str = "response") -> "pd.Series[float]":
        kind = full_name("type", type, ("working", "response", "deviance", "pearson"))
        weighted = kind in ("deviance", "pearson")
        return self.object.residuals * (np.sqrt(self.object._data.weights) if weighted else 1.0)

    def rstandard(self) -> "pd.Series[float]":
        fit = self.object
        free = np.where(fit._leverage < 1 - 1e-12, 1 - fit._leverage, np.nan)
        return fit._weighted_residuals / np.sqrt(fit._variance * free)

    def deviance(self) -> float:
        return self.object._rss

    def sigma(self) -> float:
        return float(np.sqrt(self.object._variance))

    def nobs(self) -> int:
        return len(self.object._data.used)

    def df_residual(self) -> int:
        return self.object.df_residual

    def formula(self) -> str:
        return deparse(self.object._model.formula)

    def weights(self) -> Any:
        return self.object.weights

    def _quantile(self, level: float) -> float:
        return float(special.stdtrit(self.object.df_residual, tails(level)[1]))

    def _limits(self, parm: Which, level: float, quantile: float) -> pd.DataFrame:
        estimates = self.object.coefficients
        limits = wald_limits(estimates.to_numpy(), np.sqrt(np.diagonal(self.vcov())), quantile)
        table = pd.DataFrame(limits, estimates.index, percent_labels(level))
        return table.iloc[chosen_positions(estimates.index, parm)]
