"""The fit that `nlme` returns."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import mixed_plots, mixed_summary
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.result import ReportOptions
from nlsgrowth.inference import group_curves
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.inference.group_curves import Depth
from nlsgrowth.inference.random import Seed
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.observations import PerRow
from nlsgrowth.present.page import Page
from nlsgrowth.present.report import Report
from nlsgrowth.present.strict_json import strict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MixedFit(GeneralizedFit):
    """A nonlinear mixed model, as `nlme` and ``fit_growth(random=...)`` return it.

    `coef`, `se` and `vcov` are those of the fixed effects. They describe the *typical* curve, whose
    random effects are 0. `confint`, `derive` and `bootstrap` cover the variance components too,
    under names such as ``sd(Linf)``. `confint` gives R's Wald limits, and there is no `profile`.
    """

    _resampling = "parametric"

    def __init__(self, estimate: Estimate) -> None:
        self._mixed = group_curves.mixed(estimate)
        super().__init__(estimate, self._mixed.spec)

    @property
    def method(self) -> str:
        """How it was fitted: "ML", "REML" or "laplace"."""
        return self._mixed.method

    @property
    def varcorr(self) -> pd.DataFrame:
        """The spread of the random effects, with a row for each.

        `level` names the groups, `parameter` the effect, and `sd` is its standard deviation. Its
        correlations with the other effects of that level follow, in a column for each.
        """
        return mixed_summary.varcorr(self._estimate)

    @property
    def error_coef(self) -> "pd.Series[float]":
        """The estimates for the variances and the correlation, such as `power` and `Phi`."""
        return super().error_coef.drop(list(self._mixed.random.domain))

    @property
    def sigma(self) -> float:
        """The SD of an observation about its own group's curve."""
        return float(self._estimate.theta[self._estimate.names.index(self._mixed.random.sigma)])

    @property
    def deviance(self) -> float:
        """-2 times the log-likelihood."""
        return -2 * self.loglik

    def summary(self) -> Report:
        """Return the fit as text, laid out as R's `summary` of an `nlme` fit is.

        Returns
        -------
        Report
            A string with the criteria, the random effects, the fixed effects, the quartiles of the
            residuals, the numbers of groups, and any notes.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> print(fit.summary())  # doctest: +ELLIPSIS
        Nonlinear mixed-effects model fit by maximum likelihood
        ...
        Number of Groups: 160...
        """
        return mixed_summary.summary(self, self._estimate, self._errors, self._remarks())

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            All that a `gnls` fit gives, the `method`, and `varcorr` as a list of its rows.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> round(fit.to_dict()["varcorr"][0]["sd"], 1)
        61.1
        """
        rows = [strict(row) for _, row in self.varcorr.iterrows()]
        return super().to_dict() | {"method": self.method, "varcorr": rows}

    def ranef(
        self, groups: str | None = None, *, se: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return each group's random effects: how far its parameters lie from the typical ones.

        A group with few rows is shrunk toward 0, so these vary less than `varcorr` says.

        Parameters
        ----------
        groups : str, optional
            Which level of nested groups, by its column. By default the innermost.
        se : bool
            Add standard errors and limits. They take the variances as known.
        level : float
            The confidence level of those limits.

        Returns
        -------
        DataFrame
            A row for each group and a column for each effect. With `se`, a row for each group and
            effect, with its `estimate`, its `se` and the two limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> fit.ranef().loc["L01-01"].round(1).to_dict()
        {'Linf': -117.7, 'k': -0.0}
        """
        i = group_curves.level_of(self._mixed, groups, "groups")
        names = [effect.label for effect in self._mixed.random.levels[i].effects]
        values, errors = group_curves.random_effects(self._estimate, i)
        return group_curves.group_table(
            self._estimate, i, names, values, errors, level if se else None
        )

    def group_coef(
        self, groups: str | None = None, *, se: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the parameters of each group's own curve.

        Each is the fixed part at the group's covariates, plus its own and any outer group's random
        effect. A covariate that changes within a group is taken at its mean there.

        Parameters
        ----------
        groups, se, level
            As for `ranef`.

        Returns
        -------
        DataFrame
            Laid out as by `ranef`, with every parameter of the curve.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> fit.group_coef().loc["L01-01"].round(1).to_dict()
        {'Linf': 353.5, 'k': 0.2, 't0': -0.3}
        """
        i = group_curves.level_of(self._mixed, groups, "groups")
        found = group_curves.group_parameters(self._estimate, i)
        return group_curves.group_table(self._estimate, i, *found, level if se else None)

    def residuals(self, kind: str = "response", *, random: Depth = True) -> "pd.Series[float]":
        """Return how far each observation lies from its group's curve, or from the typical one.

        Parameters
        ----------
        kind : {"response", "pearson", "standardized", "normalized"}
            As for any `Fit`. All but the first are about a group's own curve.
        random : bool or str
            The curve to measure from, as in `predict`.

        Returns
        -------
        Series
            A residual for each row that was kept, labelled as in the data.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> [round(fit.residuals(random=each).std()) for each in (True, False)]
        [7, 54]
        """
        if not group_curves.level_of(self._mixed, random, "random"):
            return super().residuals(kind)
        if kind != "response":
            raise DataError(
                f"{kind!r} residuals are about a group's own curve, so need random=True."
            )
        return pd.Series(self._mixed.data.y - self.predict(random=random))

    def predict(
        self,
        newdata: Table | None = None,
        interval: str | None = None,
        level: float = 0.95,
        *,
        random: Depth = True,
        weights: PerRow = None,
        kind: str | None = None,
    ) -> Any:
        """Return each row's value on its own group's curve, or on the typical one.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The predictors and the groups. By default the rows of the fit. A group that the fit has
            not seen is taken to be a new one, with a warning.
        interval : {None, "confidence", "prediction"}
            "confidence" adds limits for the curve. "prediction" adds limits for one observation. If
            the group is not known, those allow for how groups vary, and so are for a new fish.
        level : float
            The confidence level.
        random : bool or str
            True uses every random effect, and False none. The name of an outer level, such as
            "lake", gives the curve of a typical fish in each row's lake.
        weights : str, number or array, optional
            The weights of the new observations, for a prediction interval.
        kind : {"median"}, optional
            The typical curve is that of the median group, and not the mean of all the curves.

        Returns
        -------
        Series or DataFrame
            A value for each row. With an interval, the columns `fit`, `lower` and `upper`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> fit.predict({"age": [8], "fish": ["L01-01"]}).round().tolist()
        [307.0]
        >>> fit.predict({"age": [8]}, "prediction", random=False).round(-1)
             fit  lower  upper
        0  420.0  300.0  540.0
        """
        if kind is not None:
            check_choice("For a mixed model, kind", kind, ("median",))
        return group_curves.predict(self._estimate, newdata, interval, level, weights, random)

    def bootstrap(
        self,
        n: int = 999,
        *,
        seed: Seed = None,
        method: str = "parametric",
        n_jobs: int | None = None,
    ) -> Bootstrap:
        """Refit the model to many resampled data sets, to see how much the estimates vary.

        Parameters
        ----------
        n : int
            The number of data sets. Each takes a little less time than the fit did.
        seed : int or numpy Generator, optional
            Give one to make the draws repeatable.
        method : {"parametric", "case"}
            "parametric" draws new random effects and new errors from the fitted model. "case"
            resamples whole groups, at the outermost level, and so does not rely on normality.
        n_jobs : int, optional
            The number of parallel workers, or -1 for one on each core. The result is the same.

        Returns
        -------
        Bootstrap
            The fixed effects and variance components from every refit. Its bands are for the
            typical curve.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf | fish")
        >>> list(fit.bootstrap(5, seed=1).replicates)
        ['Linf', 'k', 't0', 'sd(Linf)', 'sigma']
        """
        check_choice("For a mixed model, method", method, ("parametric", "case"))
        return super().bootstrap(n, seed=seed, method=method, n_jobs=n_jobs)

    def plot(
        self,
        x: str | None = None,
        *,
        interval: str | None = "confidence",
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the data, a thin line for each group's own curve, and the typical curve.

        Parameters
        ----------
        x : str, optional
            The predictor for the horizontal axis. By default the one with the most distinct values.
        interval : {"confidence", "prediction", "both", None}
            The band to draw: for the typical curve, for an observation of a new group, both or
            neither.
        level : float
            The confidence level.
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on. Of very many groups, 200 get a line.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> ax = ng.fit_growth("length ~ age", fish, random="Linf + k | fish").plot()
        """
        return mixed_plots.plot_all(self._estimate, x, interval, level, ax)

    def plot_groups(
        self,
        which: object | Iterable[object] = None,
        x: str | None = None,
        *,
        groups: str | None = None,
        level: float = 0.95,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """Draw a panel for each of some groups: its data, its own curve and the typical one.

        Parameters
        ----------
        which : label or list of labels, optional
            The groups, as `ranef` labels them. By default up to 16, from across the list.
        x : str, optional
            The predictor for the horizontal axis, as in `plot`.
        groups : str, optional
            Which level of nested groups, by its column. By default the innermost.
        level : float
            The confidence level.
        fig : Figure, optional
            The matplotlib figure to draw on. By default a new one.

        Returns
        -------
        Figure
            The figure drawn on. The typical curve is dashed.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> [ax.get_title() for ax in fit.plot_groups(["L01-01", "L04-02"]).axes]
        ['L01-01', 'L04-02']
        """
        i = group_curves.level_of(self._mixed, groups, "groups")
        return mixed_plots.plot_groups(self._estimate, i, which, x, level, fig)

    def plot_ranef(
        self, groups: str | None = None, *, level: float = 0.95, fig: "Figure | None" = None
    ) -> "Figure":
        """Draw a caterpillar plot: for each random effect, the groups in order, with their limits.

        Parameters
        ----------
        groups : str, optional
            Which level of nested groups, by its column. By default the innermost.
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
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, random="Linf + k | fish")
        >>> [ax.get_xlabel() for ax in fit.plot_ranef().axes]
        ['Effect on Linf', 'Effect on k']
        """
        i = group_curves.level_of(self._mixed, groups, "groups")
        return mixed_plots.plot_effects_of_groups(self._estimate, i, level, fig)

    @property
    def _level_names(self) -> list[str]:
        """From the outermost."""
        return [level.name for level in reversed(self._mixed.random.levels)]

    def _sigma_by_likelihood(self) -> tuple[float, float]:
        return self.sigma, self._estimate.se[
            self._estimate.names.index(self._mixed.random.sigma)
        ] / self.sigma

    @property
    def _share_of_variance(self) -> float:
        """R's `vcov` over ours. Under ML it divides by n, while its summary divides by n - p."""
        return 1 - self._p / self._mixed.nobs if self.method == "ML" else 1.0

    def _describe(self) -> tuple[str, dict[str, str]]:
        return self._with_random(*super()._describe())

    def _with_random(self, subject: str, meanings: dict[str, str]) -> tuple[str, dict[str, str]]:
        phrase, own = mixed_summary.described(self._mixed.random)
        return f"{subject.rstrip(',')}, {phrase},", meanings | own

    def _page(self, options: ReportOptions) -> Page:
        return super()._page(
            options.starting_with(mixed_plots.section(self._estimate, options.level))
        )
