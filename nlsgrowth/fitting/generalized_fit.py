"""The fit that `gnls` returns."""

import math
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.fitting import nlme_summary
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.inference.autocorrelation import autocorrelation
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.present.report import Report
from nlsgrowth.present.strict_json import strict


class GeneralizedFit(Fit):
    """A model with covariates, variance functions or correlated rows, as `gnls` returns it.

    It has all that a `Fit` has. As in R, `coef`, `se` and `vcov` cover the curve's coefficients
    alone. `confint`, `profile`, `derive` and `bootstrap` cover the errors' parameters too.
    """

    def __init__(self, estimate: Estimate, spec: ModelSpec) -> None:
        super().__init__(estimate)
        self._errors = nlme_summary.ErrorParts(spec.distribution.variance, spec.dependence)

    @property
    def error_coef(self) -> "pd.Series[float]":
        """The estimates for the variances and the correlation, such as `power` and `Phi`."""
        return pd.Series(self._estimate.theta, self._estimate.names, copy=True).iloc[self._p :]

    @property
    def sigma(self) -> float:
        """The residual standard error: the SD of a row whose variance function and weight are 1."""
        problem = self._estimate.problem
        if not isinstance(problem, GeneralizedLeastSquares):
            return super().sigma
        with np.errstate(over="ignore"):
            return float(np.exp(problem.log_sigma(self._estimate.theta, self._estimate.value)))

    @property
    def deviance(self) -> float:
        """The residual sum of squares, once the residuals are weighted and decorrelated."""
        return math.pow(self.sigma, 2) * self._estimate.problem.df

    def summary(self) -> Report:
        """Return the fit as text, laid out as R's `summary` of a `gnls` fit is.

        Returns
        -------
        Report
            A string with the criteria, the errors' parameters, the coefficients and their
            correlations, the quartiles of the residuals, and any notes.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> fit = ng.gnls("length ~ vonb(age, Linf, k, t0)", hake, params="Linf ~ sex")
        >>> print(fit.summary())  # doctest: +ELLIPSIS
        Generalized nonlinear least squares fit
        ...
        Degrees of freedom: 24 total; 20 residual
        """
        return nlme_summary.of_gnls(self, self._estimate, self._errors)

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            All that `Fit.to_dict` gives, and `error_coef`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> minnow = ng.datasets.load("minnow")
        >>> fit = ng.gnls("length ~ vonb(week, Linf, k, t0)", minnow, correlation="corAR1()")
        >>> round(fit.to_dict()["error_coef"]["Phi"], 2)
        0.62
        """
        return super().to_dict() | {"error_coef": strict(self.error_coef)}

    def autocorrelation(
        self, max_lag: int | None = None, *, kind: str = "normalized", by: PerRow = None
    ) -> pd.DataFrame:
        """Return the correlation between residuals of one group that are some rows apart.

        If the model's correlation suits the data, none is left in the normalized residuals.

        Parameters
        ----------
        max_lag : int, optional
            The most rows apart. The default grows with the log of the largest group, as in R.
        kind : {"normalized", "pearson", "response"}
            The residuals, as in `residuals`. "pearson" shows the correlation before it is removed.
        by : str or array, optional
            The groups: a column that the fit used, or a label for each row, such as
            ``data["fish"]``. Their rows are taken in the order of the data. The default is the
            groups and the order of the fit's `correlation`, or else all the rows as one series.

        Returns
        -------
        DataFrame
            A row for each `lag` from 0. `ACF` is the correlation, and `pairs` the number of pairs
            behind it. Chance alone takes it beyond ±`limit` one time in 20.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> minnow = ng.datasets.load("minnow")
        >>> fit = ng.gnls("length ~ vonb(week, Linf, k, t0)", minnow, correlation="corAR1()")
        >>> fit.autocorrelation(2).round(2)
           lag   ACF  pairs  limit
        0    0  1.00     30   0.36
        1    1  0.11     29   0.36
        2    2  0.11     28   0.37
        """
        return autocorrelation(self._estimate, max_lag, kind, by)

    def _sigma_by_likelihood(self) -> tuple[float, float]:
        """Return the estimate of sigma that divides by n, and the standard error of its log."""
        estimate, problem = self._estimate, self._estimate.rows("sigma")
        variance = 1 / (2 * problem.nobs)
        if isinstance(problem, GeneralizedLeastSquares) and problem.errors.n_parameters:
            own = slice(self._p, None)
            gradient = problem.log_sigma_gradient(estimate.theta, estimate.se)[own]
            variance += float(gradient @ estimate.covariance[own, own] @ gradient)
        return self.sigma * math.sqrt(problem.df / problem.nobs), math.sqrt(variance)

    def _describe(self) -> tuple[str, dict[str, str]]:
        subject, meanings = super()._describe()
        asides, own = self._errors.described()
        return (f"{subject}, with {' and '.join(asides)}," if asides else subject), meanings | own
