"""The result of every fit."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
import pandas as pd
from lmfit.minimizer import MinimizerResult

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.fitting import reports
from nlsgrowth.fitting.lmfit_result import LmfitResult
from nlsgrowth.fitting.plotting import plot_fit
from nlsgrowth.fitting.result import FittedModel, ReportOptions
from nlsgrowth.fitting.sections import fit_page
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula
from nlsgrowth.inference import criteria, delta, intervals
from nlsgrowth.inference.bootstrap import Bootstrap, Chosen, bootstrap
from nlsgrowth.inference.jackknife import Jackknife
from nlsgrowth.inference.profile import Profile
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import check_count
from nlsgrowth.inference.region import Region
from nlsgrowth.inference.residuals import Diagnostics, residuals
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.notes import Note, announce
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.page import Page
from nlsgrowth.present.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

F = TypeVar("F", bound="Fit")


class Fit(FittedModel):
    """A fitted model, as `nls`, `fit_likelihood` and `mle` return it.

    Plain values are properties, and whatever computes or takes options is a method.
    """

    _resampling = "residual"  # the method of a report's bootstrap

    def __init__(
        self, estimate: Estimate, notes: Sequence[Note], *, formula: Formula | None = None
    ) -> None:
        self._estimate, self._notes = estimate, tuple(notes)
        problem = estimate.problem
        self._formula = formula or (
            problem.mean.formula if isinstance(problem, RowProblem) else None
        )

    @property
    def formula(self) -> str | None:
        """The formula as R would print it. A fit by `mle` has none."""
        return deparse(self._formula) if self._formula else None

    @property
    def coef(self) -> "pd.Series[float]":
        """The estimates."""
        return pd.Series(self._estimate.theta, index=self._estimate.names, copy=True)

    @property
    def se(self) -> "pd.Series[float]":
        """The standard errors."""
        return pd.Series(self._estimate.se, index=self._estimate.names, copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        """The estimates' covariance: σ²(JᵀWJ)⁻¹, or the inverse observed information."""
        names = self._estimate.names
        return pd.DataFrame(self._estimate.covariance, index=names, columns=names, copy=True)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, with their values."""
        return self._estimate.problem.parameters.fixed

    @property
    def sigma(self) -> float:
        """The residual standard error, √(Σw·r²/df). NaN for a fit by `mle`."""
        problem = self._estimate.problem
        if isinstance(problem, LeastSquares):
            return math.sqrt(self._estimate.dispersion)
        if not isinstance(problem, RowProblem):
            return math.nan
        raw = problem.data.of_used(residuals(self._estimate, "response"))
        return math.sqrt(problem.weights @ raw**2 / (problem.nobs - len(self._estimate.theta)))

    @property
    def deviance(self) -> float:
        """The weighted residual sum of squares, or -2 times the log-likelihood."""
        return self._estimate.value

    @property
    def nobs(self) -> int | None:
        """The number of rows of positive weight. None for `mle`, unless it was told."""
        return self._estimate.problem.nobs

    @property
    def df_residual(self) -> int | None:
        """`nobs` less the number of estimates."""
        return None if self.nobs is None else self.nobs - len(self._estimate.theta)

    @property
    def loglik(self) -> float:
        """The log-likelihood, with all its constants."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion. For least squares it counts σ as a parameter, as R does."""
        return self._score().aic

    @property
    def aicc(self) -> float:
        """AIC corrected for a small sample."""
        return self._score().aicc

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._score().bic

    @property
    def fitted(self) -> "pd.Series[float]":
        """The model's value for each row that was kept, labelled as in the data."""
        return self.predict()

    @property
    def converged(self) -> bool:
        """Whether no small change of the parameters improves the fit."""
        return self._estimate.optimum.stationary

    @property
    def notes(self) -> list[Note]:
        """What there is to know before relying on the fit, each with `.code` and `.message`."""
        return list(self._notes)

    @cached_property
    def lmfit(self) -> MinimizerResult:
        """lmfit's result, for its `fit_report` and ``conf_interval(fit.lmfit, fit.lmfit)``.

        A name that lmfit refuses has an alias, as `L_inf` for `L.inf`.
        """
        return LmfitResult(self._estimate)

    def summary(self) -> Report:
        """Return the text of R's `summary`, then our own convergence line and any notes."""
        return reports.summary(self._estimate, self._formula, self._notes, self._remarks())

    def tidy(self) -> pd.DataFrame:
        """Return broom's `term`, `estimate`, `std.error`, `statistic` and `p.value`."""
        return reports.tidy(self._estimate)

    def glance(self) -> pd.DataFrame:
        """Return broom's one-row summary of the fit."""
        return reports.glance(self, self._estimate.optimum.status.offset)

    def to_dict(self) -> dict[str, Any]:
        """Return the results ready for strict JSON, with None for NaN and infinity."""
        return reports.to_dict(self)

    def residuals(self, kind: str = "response") -> "pd.Series[float]":
        """Return a residual for each row that was kept.

        Parameters
        ----------
        kind : {"response", "pearson", "standardized"}
            r = y - fitted; √w·r/σ; or nlstools' (r - mean r)/σ. For a likelihood, the last two
            use each row's own standard deviation.
        """
        values = residuals(self._estimate, kind)
        return pd.Series(values, index=self._estimate.rows("residuals").data.index)

    @overload
    def predict(
        self,
        newdata: Table | None = None,
        interval: None = None,
        level: float = 0.95,
        *,
        kind: str | None = None,
    ) -> "pd.Series[float]": ...
    @overload
    def predict(
        self,
        newdata: Table | None,
        interval: str,
        level: float = 0.95,
        *,
        weights: PerRow = None,
        kind: str | None = None,
    ) -> pd.DataFrame: ...
    @overload
    def predict(
        self, *, interval: str, level: float = 0.95, weights: PerRow = None, kind: str | None = None
    ) -> pd.DataFrame: ...
    def predict(
        self,
        newdata: Table | None = None,
        interval: str | None = None,
        level: float = 0.95,
        *,
        weights: PerRow = None,
        kind: str | None = None,
    ) -> "pd.Series[float] | pd.DataFrame":
        """Return the model's value at `newdata`, on the scale of the formula's left side.

        Parameters
        ----------
        interval : {None, "confidence", "prediction"}
            With one, return `fit`, `lower` and `upper`: the delta method's limits for the mean,
            or for a new observation.
        weights : str, number or array, optional
            The new observations' weights, for a prediction interval. By default the fit's own
            expression for them, if `newdata` has its columns.
        kind : {"median", "mean"}, optional
            Under lognormal errors the curve is the median, and the mean is exp(σ²/2) times it.
            Which one is returned is the Series' name, or the frame's ``attrs["kind"]``.
        """
        return delta.predict(self._estimate, newdata, interval, level, weights, kind)

    def confint(
        self, parm: Chosen = None, level: float = 0.95, method: str = "profile"
    ) -> pd.DataFrame:
        """Return confidence limits for the parameters named in `parm`, by default all.

        Parameters
        ----------
        method : {"profile", "exact", "wald"}
            "profile" gives R's interpolated limits where they are within 0.02 SE of the roots of
            the profile t function, and otherwise the roots, which "exact" always gives. Where
            there is no root, the limit is the bound or infinite, with a warning. "wald" is the
            estimate ± t·SE.
        """
        return intervals.confint(self._estimate, self._positions(parm), level, method)

    def profile(self, parm: Chosen = None, level: float = 0.99) -> Profile:
        """Return each parameter's profile out to its limits at `level`, with a `plot` method."""
        return Profile(self._estimate, self._positions(parm), level)

    def confregion(self, parm: Chosen = (0, 1), level: float = 0.95) -> Region:
        """Return the joint confidence region of two parameters, with `plot` and `contains`."""
        return Region(self._estimate, self._positions(parm), level)

    def derive(self, expressions: delta.Expressions, level: float = 0.95) -> pd.DataFrame:
        """Return the `estimate`, `se` and limits of expressions of the parameters.

        `expressions` is R text such as ``"Linf*k"``, a list of such, or a mapping from labels to
        such. The standard errors are the delta method's.
        """
        return delta.derive(self._estimate, expressions, level)

    def bootstrap(
        self,
        n: int = 999,
        *,
        seed: Seed = None,
        method: str = "residual",
        n_jobs: int | None = None,
    ) -> Bootstrap:
        """Refit to `n` resampled data sets, within the fit's bounds.

        Parameters
        ----------
        seed : int, numpy Generator or None
            A whole number gives the draws that R gives after ``set.seed(seed)``.
        method : {"residual", "wild", "case", "parametric"}
            Resample the centred Pearson residuals; flip each residual's sign at random; resample
            whole rows; or draw from the fitted distribution.
        n_jobs : int, optional
            Workers for joblib. The replicates do not depend on it.
        """
        return bootstrap(self._estimate, n, seed, method, n_jobs)

    def jackknife(self, *, n_jobs: int | None = None) -> Jackknife:
        """Refit without each row in turn."""
        return Jackknife(self._estimate, n_jobs)

    def diagnostics(self, kind: str = "standardized") -> Diagnostics:
        """Return tests and plots of the "standardized" or "pearson" residuals."""
        return Diagnostics(self._estimate, kind)

    def simulate(self, n: int = 1, *, seed: Seed = None) -> pd.DataFrame:
        """Return `n` new responses for each row of positive weight, as `sim_1`, `sim_2`, ..."""
        check_count("n", n)
        data = self._estimate.rows("simulate").data
        draws: Floats = self._estimate.distribution("simulate").draw(generator(seed), n)
        names = [f"sim_{i}" for i in np.arange(1, n + 1)]
        return pd.DataFrame(draws.T, index=data.index[data.used], columns=names)

    def plot(
        self,
        x: str | None = None,
        *,
        interval: str | None = "confidence",
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the data and the curve with its band, against `x`.

        `interval` is "confidence", "prediction", "both" or None.
        `x` is by default the predictor with the most distinct values. Each combination of the
        other predictors gets its own curve or, if they are many, the fitted values are marked.
        """
        return plot_fit(self._estimate, x, interval, level, ax)

    def _page(self, options: ReportOptions) -> Page:
        return fit_page(self, self._estimate, options, self._resampling, *self._describe())

    def _describe(self) -> tuple[str, dict[str, str]]:
        """Return the words that name the model in a report, and what its parameters mean."""
        return f"The model {self.formula}", {}

    def _codes(self) -> str:
        """Return the codes of the notes that warn, for a table's cell."""
        return ", ".join(note.code for note in self._notes if note.code != "rows_dropped")

    def _score(self) -> criteria.Score:
        return criteria.Score.of(self._estimate)

    def _remarks(self) -> list[str]:
        """Return what the summary says after the estimates, besides R's lines and the notes."""
        return reports.describe_errors(self._estimate)

    def _positions(self, parm: Chosen) -> list[int]:
        return self._estimate.problem.parameters.positions(parm)


def announced(fit: F) -> F:
    """Return the fit, having issued its notes as warnings."""
    announce(fit.notes)
    return fit


def estimate_of(fit: object) -> Estimate:
    """Return what lies behind a fit, for the package's own functions of fits."""
    if not isinstance(fit, Fit):
        raise DataError(f"A Fit is needed here, not {type(fit).__name__}.")
    return fit._estimate
