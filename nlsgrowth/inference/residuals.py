"""Residuals, and the tests and panels that nlstools makes of them."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import check_choice
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.inference.delta import simulated
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.present.coefficients import format_p_values
from nlsgrowth.present.inference_figures import draw_residuals
from nlsgrowth.present.report import Printable, Report, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Test(NamedTuple):
    """A test's statistic and p-value."""

    statistic: float
    pvalue: float

    def describe(self, symbol: str) -> str:
        p = format_p_values(np.array([self.pvalue]), 4)[0]
        relation = p if p.startswith("<") else f"= {p}"
        return f"{symbol} = {format_number(self.statistic, 5)}, p-value {relation}"


def residuals(estimate: Estimate, kind: str) -> Floats:
    """Return a residual for every row, those of weight 0 too."""
    check_choice("kind", kind, ("response", "pearson", "standardized", "normalized"))
    problem = estimate.rows("residuals")
    data = problem.data
    if kind == "response":
        return data.y - problem.fitted(estimate.theta)
    if kind == "standardized" and isinstance(problem, LeastSquares):
        model_frame, ones = problem.mean.model_frame, np.ones(len(data.y))
        distribution = problem.distribution(estimate.theta, estimate.value, model_frame, ones)
        assert distribution.residual is not None
        scaled = distribution.residual(data.y)
    else:
        of_rows = estimate.joint_distribution if kind == "normalized" else estimate.distribution
        distribution, scaled = of_rows("residuals"), np.zeros(len(data.y))
        if distribution.residual is not None:
            scaled[data.used] = distribution.residual(problem.y)
        else:
            draws = simulated(distribution, problem.nobs)
            scaled[data.used] = (problem.y - draws.mean(axis=0)) / draws.std(axis=0)
    return scaled - data.of_used(scaled).mean() if kind == "standardized" else scaled


class Diagnostics(Printable):
    """Two tests of a fit's residuals, and their plots, as `Fit.diagnostics` returns them.

    Each test has a `statistic` and a `pvalue`. A small p-value is evidence against the model's
    assumptions. Rows of weight 0 are left out.

    Attributes
    ----------
    shapiro : Test
        Shapiro and Wilk's (1965) test that the residuals are normal.
    runs : Test
        The runs test that their signs are in a random order. It follows the order of the rows, so
        sort the data by age before fitting to test the shape of a growth curve.
    """

    def __init__(self, estimate: Estimate, kind: str) -> None:
        check_choice("kind", kind, ("standardized", "pearson", "normalized"))
        problem = estimate.rows("diagnostics")
        of_used = problem.data.of_used
        self._fitted = of_used(problem.fitted(estimate.theta))
        self._raw, self._scaled = problem.y - self._fitted, of_used(residuals(estimate, kind))
        self._name = f"{kind.capitalize()} residuals"
        self._remarks = []
        self.shapiro = self.runs = Test(np.nan, np.nan)
        if estimate.is_exact or problem.nobs < 3:
            self._remarks.append("The fit is exact, or has too few rows: there is nothing to test.")
        else:
            self.shapiro, self.runs = _shapiro(self._scaled), _runs(self._scaled)
        if problem.nobs > 5000:
            self._remarks.append(
                "With over 5,000 rows the Shapiro-Wilk p-value is approximate, and both tests"
                " notice departures too small to matter. Go by the plots."
            )
        if problem.data.weighted and kind == "standardized" and isinstance(problem, LeastSquares):
            self._remarks.append(
                "As in nlstools, these residuals ignore the weights. To check the weights too,"
                ' use kind="pearson".'
            )
        correlated = isinstance(problem, GeneralizedLeastSquares) and problem.errors.is_correlated
        if correlated and kind != "normalized":
            self._remarks.append(
                "These residuals still hold the correlation that the model allows for. To check the"
                ' model, use kind="normalized".'
            )

    def summary(self) -> Report:
        """Return the two tests as text.

        Returns
        -------
        Report
            A string with each test's statistic and p-value, and any caution about them.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> print(fit.diagnostics().summary())  # doctest: +ELLIPSIS
        Standardized residuals
        Shapiro-Wilk normality test: W = 0.938..., p-value = 0.15...
        Runs test: z = -2.43..., p-value = 0.014...
        """
        return Report(
            self._name,
            f"Shapiro-Wilk normality test: {self.shapiro.describe('W')}",
            f"Runs test: {self.runs.describe('z')}",
            *map(paragraph, self._remarks),
        )

    def plot(self, fig: "Figure | None" = None) -> "Figure":
        """Draw four panels of the residuals.

        The first two show the raw and the scaled residuals against the fitted values. The third
        shows each residual against the one before it, to reveal autocorrelation. The fourth is a
        normal Q-Q plot, in which normal residuals lie along the line.

        Parameters
        ----------
        fig : Figure, optional
            The matplotlib figure to draw on. By default a new one.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fig = fit.diagnostics().plot()
        >>> [ax.get_title() for ax in fig.axes]
        ['Residuals', 'Standardized residuals', 'Autocorrelation', 'Normal Q-Q plot']
        """
        return draw_residuals(self._fitted, self._raw, self._scaled, self._name, fig)


def _shapiro(x: Floats) -> Test:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*N > 5000")  # the summary says so in its own words
        return Test(*map(float, scipy.stats.shapiro(x)))


def _runs(x: Floats) -> Test:
    from statsmodels.sandbox.stats.runs import runstest_1samp

    if (x > 0).all() or (x <= 0).all():
        return Test(np.nan, np.nan)
    return Test(*map(float, runstest_1samp(x > 0, cutoff=0.5, correction=False)))
