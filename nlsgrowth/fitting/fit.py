"""The result of every fit."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.fitting import effects, reports
from nlsgrowth.fitting.plotting import Bands, plot_fit
from nlsgrowth.fitting.posterior import Posterior
from nlsgrowth.fitting.result import FittedModel, ReportOptions
from nlsgrowth.fitting.sections import fit_page
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula
from nlsgrowth.inference import criteria, delta, intervals
from nlsgrowth.inference.bootstrap import Bootstrap, Chosen, bootstrap
from nlsgrowth.inference.jackknife import Jackknife
from nlsgrowth.inference.posterior.drawing import draw_posterior
from nlsgrowth.inference.posterior.priors import GivenPriors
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
from nlsgrowth.present.labels import labelled_by
from nlsgrowth.present.page import Page
from nlsgrowth.present.report import Report

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

F = TypeVar("F", bound="Fit")


class Fit(FittedModel):
    """A fitted model, as `nls`, `fit_likelihood` and `mle` return it.

    Print it to see the estimates and their standard errors. Plain values, such as `coef` and `aic`,
    are properties. Anything that takes options, such as `confint` and `predict`, is a method.
    A fit by `mle` has no rows of data, so it has no predictions, residuals, resampling or plot.
    """

    _resampling = "residual"  # the method of a report's bootstrap

    def __init__(
        self,
        estimate: Estimate,
        notes: Sequence[Note] | None = None,
        *,
        formula: Formula | None = None,
    ) -> None:
        self._estimate, self._notes = estimate, estimate.notes if notes is None else tuple(notes)
        if formula is None and isinstance(estimate.problem, RowProblem):
            formula = estimate.problem.mean.written or estimate.problem.mean.formula
        self._formula, self._p = formula, estimate.problem.n_coefficients

    @property
    def formula(self) -> str | None:
        """The formula as R would print it. A fit by `mle` has none."""
        return deparse(self._formula) if self._formula else None

    @property
    def coef(self) -> "pd.Series[float]":
        """The estimates."""
        return self._by_name(self._estimate.theta)

    @property
    def se(self) -> "pd.Series[float]":
        """The standard errors."""
        return self._by_name(self._estimate.se)

    def _by_name(self, values: Floats) -> "pd.Series[float]":
        return pd.Series(values[: self._p], labelled_by(self._estimate.names[: self._p]), copy=True)

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the estimates.

        For least squares it is σ²(JᵀWJ)⁻¹, where J is the Jacobian and W holds the weights. For a
        likelihood it is the inverse of the observed information.
        """
        names = self._estimate.names
        return pd.DataFrame(self._estimate.covariance, index=names, columns=names, copy=True).iloc[
            : self._p, : self._p
        ]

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
        """The number of rows of positive weight. For `mle`, the `nobs` that was given, or None."""
        return self._estimate.problem.nobs

    @property
    def df_residual(self) -> int | None:
        """The residual degrees of freedom: `nobs` less the number of estimates."""
        return None if self.nobs is None else self.nobs - self._p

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
        """The Bayesian information criterion."""
        return self._score().bic

    @property
    def converged(self) -> bool:
        """Whether no small change of the parameters improves the fit."""
        return self._estimate.optimum.stationary

    @property
    def notes(self) -> list[Note]:
        """What there is to know before relying on the fit, each with `.code` and `.message`."""
        return list(self._notes)

    @cached_property
    def lmfit(self) -> "MinimizerResult":
        """lmfit's result, for its `fit_report` and ``conf_interval(fit.lmfit, fit.lmfit)``.

        A name that lmfit refuses has an alias, as `L_inf` for `L.inf`.
        """
        from nlsgrowth.fitting.lmfit_result import LmfitResult  # lmfit is slow to import

        return LmfitResult(self._estimate)

    def summary(self) -> Report:
        """Return the fit as text, laid out as R's `summary` does.

        Returns
        -------
        Report
            A string with the estimates and their standard errors. It ends with a line on
            convergence, and then any notes. Printing the fit shows the same text.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> print(fit.summary().strip())  # doctest: +ELLIPSIS
        Formula: length ~ vonb(age, Linf, k, t0)
        ...
        Residual standard error: 1.949 on 21 degrees of freedom
        ...
        """
        return reports.summary(self._estimate, self._formula, self._notes, self._remarks())

    def tidy(self) -> pd.DataFrame:
        """Return the table of estimates, under the column names of R's broom package.

        Returns
        -------
        DataFrame
            A row for each parameter, with `term`, `estimate`, `std.error`, `statistic` and
            `p.value`. The last two test whether the parameter is 0.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.tidy().round(3)
              term  estimate  std.error  statistic  p.value
        Linf  Linf    59.294      1.016     58.368    0.000
        k        k     0.320      0.027     11.935    0.000
        t0      t0     0.010      0.139      0.075    0.941
        """
        return reports.tidy(self._estimate)

    def glance(self) -> pd.DataFrame:
        """Return one row that sums up the fit, under the column names of R's broom package.

        Returns
        -------
        DataFrame
            The columns are `sigma`, `isConv`, `finTol`, `logLik`, `AIC`, `BIC`, `deviance`,
            `df.residual` and `nobs`. `isConv` says whether the fit converged. `finTol` is the
            relative offset at the end, which is near 0 at an optimum.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.glance()[["sigma", "AIC", "nobs"]].round(2)
           sigma     AIC  nobs
        0   1.95  104.93    24
        """
        return reports.glance(self, self._estimate.optimum.status.offset)

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            The estimates, their covariance, the measures of fit and the notes. Each key is the name
            of a property, except `format`, the version of the layout. NaN and infinity become None.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> results = fit.to_dict()
        >>> results["nobs"], round(results["coef"]["Linf"], 1)
        (24, 59.3)
        """
        return reports.to_dict(self)

    def residuals(self, kind: str = "response") -> "pd.Series[float]":
        """Return the residuals: how far each observation lies from the fitted curve.

        Parameters
        ----------
        kind : {"response", "pearson", "standardized", "normalized"}
            "response" is the observed value less the fitted one. "pearson" divides that by the
            row's standard deviation, which for least squares is σ/√weight. "standardized" is
            centred on 0 as well and, for least squares, ignores the weights, as R's nlstools does.
            "normalized" also takes out any correlation that `gnls` or `nlme` estimated. Under
            errors that are not normal, such as Student's t, the last three are normal scores.

        Returns
        -------
        Series
            A residual for each row that was kept, labelled as in the data.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.residuals().head(3).round(2).tolist()
        [-0.71, 0.08, 2.55]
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
        """Return the fitted curve's value for new rows, with an interval if one is asked for.

        The values are on the scale of the formula's left side. So a model of ``log(length)``
        predicts the log of length.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The values of the predictors. By default the rows of the fit.
        interval : {None, "confidence", "prediction"}
            "confidence" adds limits for the curve, by the delta method. "prediction" adds limits
            for one new observation.
        level : float
            The confidence level.
        weights : str, number or array, optional
            The weights of the new observations, for a prediction interval. If the fit's weights
            were given as text, and `newdata` has those columns, they are the default.
        kind : {"median", "mean"}, optional
            This matters only under skewed errors. Under lognormal ones the curve is the median,
            which is the default, and the mean is exp(σ²/2) times it.
            The Series' name, or the frame's
            ``attrs["kind"]``, says which was returned.

        Returns
        -------
        Series or DataFrame
            A value for each row. With an interval, the columns `fit`, `lower` and `upper`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.predict({"age": [2, 10]}, interval="prediction").round(1)
            fit  lower  upper
        0  28.0   23.6   32.3
        1  56.9   52.7   61.1
        """
        return delta.predict(self._estimate, newdata, interval, level, weights, kind)

    def confint(
        self, parm: Chosen = None, level: float = 0.95, method: str = "profile"
    ) -> pd.DataFrame:
        """Return confidence limits for the parameters.

        By default they come from the profile. One parameter is moved, and the others are refitted,
        until the fit is significantly worse. Such limits need not be symmetric about the estimate.

        Parameters
        ----------
        parm : str, int or list, optional
            The parameters wanted, by name or by position from 0. All of them by default.
        level : float
            The confidence level.
        method : {"profile", "exact", "wald"}
            "exact" solves for the profile's limits. "profile" interpolates them as R does, but
            gives the exact limit wherever R's is over 0.02 standard errors off. "wald" is the
            estimate ± t·SE. A fit with `cluster`, `sampling_weights` or `ageing_cv` always gets
            Wald limits.

        Returns
        -------
        DataFrame
            A row for each parameter, with its lower and upper limit. Where the data set no limit,
            it is the parameter's bound or is infinite, and a warning says so.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.confint(["Linf", "k"]).round(2)
               2.5%  97.5%
        Linf  57.24  61.83
        k      0.26   0.39
        """
        return intervals.confint(self._estimate, self._positions(parm), level, method)

    def profile(self, parm: Chosen = None, level: float = 0.99) -> Profile:
        """Trace how the fit worsens as each parameter moves away from its estimate.

        At each step the other parameters are refitted. The plot of the result shows whether the
        standard errors can be trusted, and whether the data limit a parameter on both sides.

        Parameters
        ----------
        parm : str, int or list, optional
            The parameters wanted, by name or by position from 0. All of them by default.
        level : float
            Each profile is followed out to its confidence limits at this level.

        Returns
        -------
        Profile
            A table for each parameter, by name, with a `plot` method.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> profile = fit.profile("Linf")
        >>> list(profile["Linf"].columns)
        ['tau', 'Linf', 'k', 't0']
        >>> fig = profile.plot()
        """
        return Profile(self._estimate, self._positions(parm), level)

    def confregion(self, parm: Chosen = (0, 1), level: float = 0.95) -> Region:
        """Return the joint confidence region of two parameters.

        Estimates such as Linf and k are strongly correlated. The region shows which pairs of values
        the data allow, as two separate intervals cannot.

        Parameters
        ----------
        parm : pair of str or int
            The two parameters, by name or by position from 0. By default the first two.
        level : float
            The confidence level.

        Returns
        -------
        Region
            The region's `boundary`, with the methods `plot` and `contains`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> region = fit.confregion(["Linf", "k"])
        >>> region.contains({"Linf": 61, "k": 0.29})
        True
        """
        return Region(self._estimate, self._positions(parm), level)

    def derive(self, expressions: delta.Expressions, level: float = 0.95) -> pd.DataFrame:
        """Estimate functions of the parameters, with standard errors by the delta method.

        Parameters
        ----------
        expressions : str, list of str or mapping
            R text in terms of the parameters, such as ``"Linf*k"``. Give a list for several, or a
            mapping from labels to such texts.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each expression, with its `estimate`, its standard error `se`, and the two
            confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.derive({"age at half of Linf": "t0 + log(2)/k"}).round(2)
                             estimate   se  2.5%  97.5%
        age at half of Linf      2.17  0.1  1.96   2.39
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
        """Refit the model to many resampled data sets, to see how much the estimates vary.

        The refits keep to the fit's bounds. Any that do not converge are left out, with a warning.

        Parameters
        ----------
        n : int
            The number of data sets.
        seed : int or numpy Generator, optional
            Give one to make the draws repeatable. A whole number gives the draws that R gives after
            ``set.seed(seed)``.
        method : {"residual", "wild", "case", "parametric"}
            How to make a data set. "residual" adds resampled Pearson residuals, centred on 0, to
            the curve. "wild" flips the sign of each row's residual at random. "case" resamples
            whole rows. "parametric" draws from the fitted distribution. A fit with
            `sampling_weights` or `ageing_cv` ignores this, and reweights its rows at random.
            One with `cluster` resamples whole clusters or, under "wild", flips their signs.
        n_jobs : int, optional
            The number of parallel workers, or -1 for one on each core. The result is the same.

        Returns
        -------
        Bootstrap
            The estimates from every refit, with methods for intervals, bands and plots.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> boot = fit.bootstrap(199, seed=1)
        >>> boot.confint().round(2)
               2.5%  97.5%
        Linf  57.48  61.86
        k      0.27   0.38
        t0    -0.33   0.22
        """
        return bootstrap(self._estimate, n, seed, method, n_jobs)

    def posterior(
        self, priors: GivenPriors = None, draws: int = 4000, seed: Seed = None
    ) -> Posterior:
        """Draw from the posterior distribution of the parameters, given priors for any of them.

        Priors can supply what the data cannot, such as the asymptote of a sample of young fish.
        The fit must have a likelihood and no random effects. If the data leave a parameter with no
        prior unbounded, the error names it.

        Parameters
        ----------
        priors : mapping, optional
            For each parameter's name, a frozen scipy distribution or text in Stan's spelling:
            ``normal(mean, sd)``, ``lognormal(meanlog, sdlog)``, ``gamma(shape, rate)``,
            ``inv_gamma(shape, scale)``, ``uniform(low, high)``, ``student_t(df, location, scale)``,
            ``cauchy(location, scale)``, ``exponential(rate)`` or ``beta(a, b)``. Each is cut to the
            parameter's bounds, and that of a scale or of an asymptotic size is cut at 0.

            A prior covers each group of its parameter, unless one such as ``"Linf[male]"`` has its
            own. With `params`, it is for the parameter's value: in each group if the formula only
            makes groups, and otherwise at the mean of the covariates. A slope or a contrast has
            a prior only if it is named, and the parameter's own is then for that mean.

            A parameter with no prior is flat, but a scale has 1/σ. The scales are `sigma`, `sd`,
            the CVs, the ratios of `varIdent`, and a tag model's `s`, `v` and variances.
        draws : int
            The number of draws. The sampler runs until they are worth at least half as many
            independent ones and R-hat is at most 1.01. If it cannot settle, a note says so.
        seed : int or numpy Generator, optional
            Give one to make the draws repeatable.

        Returns
        -------
        Posterior
            The draws, with methods for intervals, bands, checks and cross-validation.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)", "k": "lognormal(-1, 1)"}, seed=1)
        >>> post.coef[["Linf", "sigma"]].round().to_dict()
        {'Linf': 59.0, 'sigma': 2.0}
        """
        found = draw_posterior(self._estimate, priors, draws, seed)
        announce(found.notes)
        return Posterior(found, self.formula, self._describe(), self._plot_with)

    def jackknife(self, *, n_jobs: int | None = None) -> Jackknife:
        """Refit the model without each row in turn, to find the rows that sway it most.

        Parameters
        ----------
        n_jobs : int, optional
            The number of parallel workers, or -1 for one on each core. The result is the same.

        Returns
        -------
        Jackknife
            The estimates from every refit, each row's `influence`, and estimates of the bias.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.jackknife().influence["Linf"].nlargest(2).round(2).to_dict()
        {12: 0.87, 11: 0.65}
        """
        return Jackknife(self._estimate, n_jobs)

    def diagnostics(self, kind: str = "standardized") -> Diagnostics:
        """Check whether the residuals are normal, and whether their signs are in a random order.

        Parameters
        ----------
        kind : {"standardized", "pearson", "normalized"}
            The residuals to check, as in `residuals`. Use "pearson" to allow for the weights.

        Returns
        -------
        Diagnostics
            The two tests, `shapiro` and `runs`, with a `plot` method.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> round(fit.diagnostics().shapiro.pvalue, 2)
        0.15
        """
        return Diagnostics(self._estimate, kind)

    def simulate(self, n: int = 1, *, seed: Seed = None) -> pd.DataFrame:
        """Draw new responses from the fitted model, at the predictors of the data.

        The estimates are taken as the true values, so their uncertainty is not included.

        Parameters
        ----------
        n : int
            The number of data sets.
        seed : int or numpy Generator, optional
            Give one to make the random draws repeatable.

        Returns
        -------
        DataFrame
            A column for each data set, named `sim_1`, `sim_2` and so on. It has a row for each row
            of positive weight.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.simulate(2, seed=1).head(3).round(1)
           sim_1  sim_2
        0   14.9   17.3
        1   28.3   27.8
        2   37.0   38.3
        """
        check_count("n", n)
        data = self._estimate.rows("simulate").data
        draws: Floats = self._estimate.joint_distribution("simulate").draw(generator(seed), n)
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
        """Draw the data and the fitted curve, with a band about the curve.

        If there are other predictors than `x`, each combination of their values gets a curve. If
        the combinations are too many for that, the fitted values are marked instead. A numeric
        covariate in `params` gets a curve for each third of the rows, at that third's median. Any
        further ones are held at their medians.

        Parameters
        ----------
        x : str, optional
            The predictor for the horizontal axis. By default the numeric one with the most distinct
            values.
        interval : {"confidence", "prediction", "both", None}
            The band to draw: for the curve, for a new observation, both or neither.
        level : float
            The confidence level.
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"), by="sex")
        >>> ax = fit.plot(interval="both")
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('age', 'length')
        """
        return plot_fit(self._estimate, x, interval, level, ax)

    def parameters_at(self, newdata: Table | None = None, level: float = 0.95) -> pd.DataFrame:
        """Estimate the curve's parameters at given values of their covariates.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The values of the covariates. By default the rows of the fit.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            For each parameter that has covariates or groups, a row for each row of `newdata`. It
            has the `estimate`, its standard error `se`, and the two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"), params="Linf ~ sex")
        >>> fit.parameters_at({"sex": ["female", "male"]}).loc["Linf", "estimate"].round(1).tolist()
        [60.0, 57.7]
        """
        return effects.parameters_at(self._estimate, newdata, level)

    def plot_effects(self, level: float = 0.95, fig: "Figure | None" = None) -> "Figure":
        """Draw each parameter against each of its covariates, with confidence limits.

        Another factor of that parameter gets a colour for each level. Any further covariates are
        held at their means or their commonest levels, which the panel's title gives.

        Parameters
        ----------
        level : float
            The confidence level.
        fig : Figure, optional
            The matplotlib figure to draw on. By default a new one.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"), params="Linf + k ~ sex")
        >>> [ax.get_ylabel() for ax in fit.plot_effects().axes]
        ['Linf', 'k']
        """
        return effects.plot_effects(self._estimate, level, fig)

    def _page(self, options: ReportOptions) -> Page:
        return fit_page(self, self._estimate, options, self._resampling, *self._describe())

    def _plot_with(
        self, bands: Bands, x: str | None, interval: str | None, level: float, ax: "Axes | None"
    ) -> "Axes":
        """Draw this fit's rows with another's curve, such as its posterior's."""
        return plot_fit(self._estimate, x, interval, level, ax, bands)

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
