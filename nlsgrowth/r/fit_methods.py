"""What R's generic functions do with a fit by `nls` or `gnls`, a smooth and a summary."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import comparing
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.inference.term_tests import likelihood_tests
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.observations import Observations
from nlsgrowth.present.report import Table as Cells
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import Methods, Which, chosen_names, methods_of
from nlsgrowth.r.printed import Summary, as_data_frame, with_parts
from nlsgrowth.splines.smooth import Smooth

COEFFICIENT_COLUMNS = ["Estimate", "Std. Error", "t value", "Pr(>|t|)"]
INTERVALS = ("none", "confidence", "prediction")
RESIDUALS = ("response", "pearson", "normalized")


class ModelMethods(Methods[Any]):
    """The methods that only read an attribute, which every kind of model has."""

    def coef(self) -> Any:
        return self.object.coef

    def fitted(self, level: Any = None) -> Any:
        return self.object.fitted

    def deviance(self) -> Any:
        return self.object.deviance

    def sigma(self) -> Any:
        return self.object.sigma

    def nobs(self) -> Any:
        return self.object.nobs

    def df_residual(self) -> Any:
        return self.object.df_residual

    def formula(self) -> Any:
        return self.object.formula

    def weights(self) -> Any:
        data = self._observations()
        return data.weights.copy() if data.weighted or data.weights_expression else None

    def _observations(self) -> Observations:
        data: Observations = self.object._data
        return data


@methods_of.register(Fit)
class FitMethods(ModelMethods):
    object: Fit

    def summary(self, correlation: bool = False) -> Summary:
        fit, estimate = self.object, estimate_of(self.object)
        correlations = fit.vcov / np.outer(fit.se, fit.se)
        blocks = list(fit.summary().blocks)
        if correlation:
            blocks += ["Correlation of the estimates:", Cells.of(correlations.round(2))]
        table = fit.tidy().iloc[:, 1:].set_axis(COEFFICIENT_COLUMNS, axis=1)
        convergence = {
            "isConv": fit.converged,
            "finIter": estimate.optimum.iterations,
            "finTol": estimate.optimum.status.offset,
            "stopCode": int(not fit.converged),
            "stopMessage": "converged" if fit.converged else "not converged",
        }
        result = with_parts(
            *blocks, coefficients=table, parameters=table, formula=fit.formula, sigma=fit.sigma,
            df=(len(fit.coef), fit.df_residual), cov_unscaled=fit.vcov / estimate.dispersion,
            correlation=correlations, convInfo=convergence, _r_class=("summary.nls",),
        )  # fmt: skip
        if isinstance(estimate.problem, LeastSquares):  # R's are weighted
            result.residuals = fit.residuals() * np.sqrt(estimate.problem.data.weights)
        return result

    def vcov(self) -> pd.DataFrame:
        return self.object.vcov

    def predict(
        self,
        newdata: Table | None = None,
        type: str = "link",
        se_fit: bool = False,
        interval: str = "none",
        level: Any = 0.95,
    ) -> Any:
        full_name("type", type, ("link", "response"))
        fit, interval = self.object, full_name("interval", interval, INTERVALS)
        result: Any = fit.predict(newdata)
        if interval != "none":
            result = fit.predict(newdata, interval, level).set_axis(["fit", "lwr", "upr"], axis=1)
        if se_fit:
            band, quantile = fit.predict(newdata, "confidence"), estimate_of(fit).quantile(0.95)
            result = as_data_frame(result if interval != "none" else result.to_frame("fit"))
            result["se.fit"] = (band["upper"] - band["lower"]) / (2 * quantile)
        return result

    def residuals(self, type: str = "response", level: Any = None) -> Any:
        return self.object.residuals(full_name("type", type, RESIDUALS))

    def confint(self, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
        names = None if parm is None else chosen_names(self.object.coef.index, parm)
        return self.object.confint(names, level)

    def confint_default(self, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
        estimate = estimate_of(self.object)
        limits = wald_limits(estimate.theta, estimate.se, float(special.ndtri(tails(level)[1])))
        chosen = estimate.problem.parameters.positions(chosen_names(estimate.names, parm))
        return interval_table(limits, estimate.names, level).iloc[chosen]

    def anova(self, *others: Fit, test: str = "F", type: str = "sequential") -> pd.DataFrame:
        check_choice("test", test, ("F",))
        fits = [self.object, *others]
        if not others:
            return as_data_frame(self._term_tests(type))
        if any(isinstance(fit, MixedFit) for fit in fits):
            return as_data_frame(likelihood_tests(list(map(estimate_of, fits)), as_in_r=True))
        return as_data_frame(comparing.anova(*fits))

    def _term_tests(self, type: str) -> pd.DataFrame:
        table, estimate = comparing.anova(self.object, type=type), estimate_of(self.object)
        if not estimate.has_sandwich:
            # For these R divides the variance by n, though its t tests divide by n - p.
            table["F-value"] *= estimate.rows("anova").nobs / estimate.df
            table["p-value"] = special.fdtrc(table["numDF"], table["denDF"], table["F-value"])
        return table

    def _observations(self) -> Observations:
        return estimate_of(self.object).rows("weights").data


@methods_of.register(GeneralizedFit)
class GeneralizedMethods(FitMethods):
    def summary(self, correlation: bool = False) -> Summary:
        result, columns = super().summary(correlation), ["Value", "Std.Error", "t-value", "p-value"]
        result.tTable = result.coefficients.set_axis(columns, axis=1)
        vars(result)["_r_class"] = ("summary.gnls",)
        return result

    def confint(self, parm: Which = None, level: float = 0.95) -> pd.DataFrame:
        """R has no profile of these."""
        return self.confint_default(list(self.object.coef.index) if parm is None else parm, level)


@methods_of.register(Smooth)
class SmoothMethods(ModelMethods):
    object: Smooth

    def predict(
        self,
        newdata: Table | None = None,
        type: str = "link",
        se_fit: bool = False,
        interval: str = "none",
        level: Any = 0.95,
    ) -> Any:
        if full_name("interval", interval, INTERVALS) != "none":
            raise DataError("A smooth has no interval. Ask for se_fit=True.")
        scale = full_name("type", type, ("link", "response"))
        both = self.object.predict(newdata, se=True, scale=scale).rename(columns={"se": "se.fit"})
        return as_data_frame(both) if se_fit else both["fit"].rename(None)

    def residuals(self, type: str = "deviance", level: Any = None) -> Any:
        kinds = ("deviance", "pearson", "scaled.pearson", "working", "response", "rquantile")
        return self.object.residuals(full_name("type", type, kinds))


@methods_of.register(Summary)
class SummaryMethods(Methods[Summary]):
    def coef(self) -> Any:
        if not hasattr(self.object, "coefficients"):
            raise DataError("This summary has no table of coefficients.")
        return self.object.coefficients
