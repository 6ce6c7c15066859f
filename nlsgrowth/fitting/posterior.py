"""What `Fit.posterior` returns."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting.posterior_plots import FIGURES
from nlsgrowth.fitting.posterior_sections import estimates_section, posterior_page
from nlsgrowth.fitting.reports import FORMAT, note_lines
from nlsgrowth.fitting.result import ReportOptions, Result, bands_of
from nlsgrowth.inference.bootstrap import Chosen
from nlsgrowth.inference.delta import Expressions, derived_program
from nlsgrowth.inference.intervals import interval_table
from nlsgrowth.inference.posterior import predictive
from nlsgrowth.inference.posterior.check import PredictiveCheck
from nlsgrowth.inference.posterior.drawing import Draws
from nlsgrowth.inference.posterior.export import to_arviz
from nlsgrowth.inference.posterior.loo import Loo, announced_loo
from nlsgrowth.inference.random import Seed
from nlsgrowth.inference.spread import derived_table, percentiles
from nlsgrowth.model.columns import Table as Data
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import PerRow
from nlsgrowth.present.page import Page, Section
from nlsgrowth.present.report import Report, Table
from nlsgrowth.present.strict_json import strict
from nlsgrowth.present.wording import worded

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Posterior(Result):
    """Draws from the posterior distribution of a model's parameters, as `Fit.posterior` gives them.

    The methods turn the draws into intervals and bands, as those of a `Bootstrap` do its
    replicates. Each estimate is a posterior median, and each interval has equal tails.
    """

    def __init__(
        self,
        draws: Draws,
        formula: str | None,
        description: tuple[str, dict[str, str]],
        plot_with: Callable[..., "Axes"],
    ) -> None:
        self._draws, self._formula, self._description = draws, formula, description
        self._plot_with = plot_with  # draws the fit's rows, with the bands that it is given
        self._names = draws.unknowns.names

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw, with a column for each coefficient and, for least squares, sigma."""
        return pd.DataFrame(self._draws.points, columns=self._names, copy=True)

    @property
    def coef(self) -> "pd.Series[float]":
        """The posterior medians."""
        return self.draws.median()

    @property
    def se(self) -> "pd.Series[float]":
        """The posterior standard deviations."""
        return self.draws.std()

    @property
    def priors(self) -> dict[str, str]:
        """The text of every prior that was used, the default ones too."""
        return self._draws.priors.describe()

    @property
    def converged(self) -> bool:
        """Whether R-hat and the effective sample sizes are good for every parameter."""
        return self._draws.converged

    @property
    def notes(self) -> list[Note]:
        """What there is to know before relying on the draws, each with `.code` and `.message`."""
        return list(self._draws.notes)

    def confint(self, level: float = 0.95, *, parm: Chosen = None) -> pd.DataFrame:
        """Return credible limits for the parameters.

        Parameters
        ----------
        level : float
            The posterior probability between the limits.
        parm : str, int or list, optional
            The parameters wanted, by name or by position from 0. All of them by default.

        Returns
        -------
        DataFrame
            A row for each parameter, with its lower and upper limit.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.confint(0.8, parm="Linf").round()
               10%   90%
        Linf  58.0  61.0
        """
        limits = percentiles(self._draws.points, tails(level))
        return interval_table(limits, self._names, level).iloc[self._positions(parm)]

    def derive(self, expressions: Expressions, level: float = 0.95) -> pd.DataFrame:
        """Return the posterior of functions of the parameters.

        Parameters
        ----------
        expressions : str, list of str or mapping
            R text in terms of the parameters, such as ``"Linf*k"``. Give a list for several, or a
            mapping from labels to such texts.
        level : float
            The posterior probability between the limits.

        Returns
        -------
        DataFrame
            A row for each expression. `estimate` is its median over the draws, and `se` its
            standard deviation. The two limits follow.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.derive("Linf*k")["estimate"].round().to_dict()
        {'Linf*k': 19.0}
        """
        draws = self._draws
        further = self._names[draws.unknowns.n_theta :]
        program, labels = derived_program(draws.estimate, expressions, further)
        values = program.values(draws.points)
        found = percentiles(values, (0.5, *tails(level)))
        return derived_table(found[:, 0], values, found[:, 1:], labels, level, "draws")

    def predict(
        self,
        newdata: Data | None = None,
        level: float = 0.95,
        *,
        interval: str = "confidence",
        weights: PerRow = None,
    ) -> pd.DataFrame:
        """Return the curve with a credible band.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The values of the predictors. By default the rows of the fit.
        level : float
            The posterior probability between the limits.
        interval : {"confidence", "prediction"}
            Limits for the curve, or for one new observation.
        weights : str, number or array, optional
            The weights of the new observations, as in `Fit.predict`.

        Returns
        -------
        DataFrame
            For each row, the curve's posterior median `fit`, and the `lower` and `upper` limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.predict({"age": [10]}, interval="prediction").round()
            fit  lower  upper
        0  57.0   53.0   61.0
        """
        return predictive.predict(self._draws, newdata, interval, level, weights)

    def plot(
        self,
        kind: str = "curve",
        *,
        x: str | None = None,
        interval: str | None = "confidence",
        level: float = 0.95,
        parm: Chosen = None,
        ax: "Axes | None" = None,
        fig: "Figure | None" = None,
    ) -> Any:
        """Draw the curve with its credible band, or draw the parameters.

        Parameters
        ----------
        kind : {"curve", "priors", "trace", "pairs", "check"}
            "curve" draws the data and the posterior median. "priors" draws each posterior beside
            its prior, "trace" the sampler's paths, and "pairs" each parameter against each other.
            "check" is the figure of `check`.
        x : str, optional
            For "curve", the column for the horizontal axis. A tag model's curve is of length
            against time, unless `x` asks for the increments against a column such as "L1".
        interval : {"confidence", "prediction", "both", None}
            For "curve", the band of the curve, that of one new observation, both or neither.
        level : float
            The posterior probability within a band.
        parm : str, int or list, optional
            For "priors", "trace" and "pairs", the parameters wanted. All of them by default.
        ax : Axes, optional
            For "curve", the matplotlib axes to draw on. By default new ones.
        fig : Figure, optional
            For the other kinds, the figure to draw on. By default a new one.

        Returns
        -------
        Axes or Figure
            The axes of a curve, or else the figure.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> ax = post.plot()
        >>> fig = post.plot("priors", parm="Linf")
        """
        check_choice("kind", kind, ("curve", *FIGURES, "check"))
        unused = {"parm": parm, "fig": fig} if kind == "curve" else {"x": x, "ax": ax}
        for name, value in (unused | ({"parm": parm} if kind == "check" else {})).items():
            if value is not None:
                raise DataError(f'{name} does not apply to kind="{kind}".')
        if kind == "curve":
            return self._plot_with(self._bands, x, interval, level, ax)
        if kind == "check":
            return self.check().plot(fig)
        if not (chosen := self._positions(parm)):
            raise DataError("parm names no parameters, so there is nothing to draw.")
        return FIGURES[kind](self._draws, chosen, fig)

    def check(self, n: int = 500, *, seed: Seed = 1) -> PredictiveCheck:
        """Simulate data sets from the posterior, and compare them with the real one.

        Parameters
        ----------
        n : int
            The number of data sets. Each comes from its own draw of the parameters.
        seed : int, numpy Generator or None
            The seed of the simulation.

        Returns
        -------
        PredictiveCheck
            The simulated data, and a `table` of statistics that compares them with the observed.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.check(200).simulated.shape
        (24, 200)
        """
        return PredictiveCheck(self._draws, n, seed)

    def loo(self) -> Loo:
        """Estimate how well the model predicts each row from the others, without refitting.

        The method is Pareto-smoothed importance sampling (PSIS-LOO). To rank several models by it,
        give their posteriors to `aictab` with ``criterion="loo"``.

        Returns
        -------
        Loo
            The expected log predictive density `elpd`, its `se`, and each row's Pareto k. A warning
            names any rows for which that is too high.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> round(post.loo().elpd)
        -53
        """
        return announced_loo(self._loo)

    def summary(self, level: float = 0.95) -> Report:
        """Return the posterior as text.

        Parameters
        ----------
        level : float
            The posterior probability between the limits.

        Returns
        -------
        Report
            A string with each parameter's median, standard deviation and limits. Beside them are
            R-hat, which should be at most 1.01, and the lesser of the bulk and tail effective
            sample sizes. Then come the priors and any notes.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> print(post.summary())  # doctest: +ELLIPSIS
        Posterior of length ~ vonb(age, Linf, k, t0): 4,000 draws
        ...
          Linf  ~ normal(60, 10)
        ...
        """
        table = pd.DataFrame({"Median": self.coef, "SD": self.se}).join(self.confint(level))
        table["R-hat"] = [f"{x:.3f}" for x in self._draws.chains.rhat]
        table["ESS"] = [f"{x:.0f}" for x in self._draws.ess.min(axis=0)]
        subject = f" of {self._formula}" if self._formula else ""
        return Report(
            f"Posterior{subject}: {self._draws.n:,} draws",
            Table.of(table, 4),
            "",
            *prior_lines(self.priors),
            *note_lines(self.notes),
        )

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Return the table of estimates, under the column names of R's broom.mixed package.

        Parameters
        ----------
        level : float
            The posterior probability between the limits.

        Returns
        -------
        DataFrame
            A row for each parameter, with `term`, the median `estimate`, the standard deviation
            `std.error`, the limits `conf.low` and `conf.high`, `rhat`, and the bulk and tail
            effective sample sizes `ess` and `ess.tail`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.tidy()["term"].tolist()
        ['Linf', 'k', 't0', 'sigma']
        """
        (low, high), (bulk, tail) = self.confint(level).to_numpy().T, self._draws.ess
        columns = {"term": self._names, "estimate": self.coef, "std.error": self.se}
        columns |= {"conf.low": low, "conf.high": high, "rhat": self._draws.chains.rhat}
        return pd.DataFrame(columns | {"ess": bulk, "ess.tail": tail})

    def glance(self) -> pd.DataFrame:
        """Return one row that sums up the sampling.

        Returns
        -------
        DataFrame
            The columns are `draws`, `nobs`, the largest `rhat`, the smallest `ess`, and `isConv`,
            which says whether those two are good.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.glance()[["draws", "nobs", "isConv"]]
           draws  nobs  isConv
        0   4000    24    True
        """
        draws = self._draws
        row = {"draws": draws.n, "nobs": draws.estimate.problem.nobs}
        worst = {"rhat": draws.chains.rhat.max(), "ess": draws.ess.min()}
        return pd.DataFrame([row | worst | {"isConv": self.converged}])

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            The `formula`, the `priors`, `nobs`, the number of `draws`, `converged` and the `notes`.
            `coef`, `se`, `confint` at 95%, `rhat` and `ess` are by parameter. `format` is the
            version of the layout.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.to_dict()["priors"]
        {'Linf': 'normal(60, 10)', 'k': 'flat', 't0': 'flat', 'sigma': '1/sigma'}
        """
        draws = self._draws
        results = {
            "format": FORMAT,
            "formula": self._formula,
            "priors": self.priors,
            "nobs": draws.estimate.problem.nobs,
            "draws": draws.n,
            "coef": self.coef,
            "se": self.se,
            "confint": self.confint(),
            "rhat": pd.Series(draws.chains.rhat, index=self._names),
            "ess": pd.Series(draws.ess.min(axis=0), index=self._names),
            "converged": self.converged,
            "notes": [{"code": x.code, "message": worded(x.message)} for x in self.notes],
        }
        return dict(strict(results))

    def to_arviz(self, *, log_likelihood: bool | None = None) -> Any:
        """Return the draws in the form that ArviZ's plots and statistics take.

        It needs the package arviz-base, which ``pip install "nlsgrowth[arviz]"`` adds.

        Parameters
        ----------
        log_likelihood : bool, optional
            Whether to include each row's log-density at each draw, which ArviZ's `loo` needs. By
            default it is included if the rows are independent and it takes under 400 MB.

        Returns
        -------
        xarray.DataTree
            The groups `posterior`, `observed_data` and `log_likelihood`. Each of the sampler's
            walkers is a chain. Chains are whole, so there may be more draws than in `draws`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> post = fit.posterior({"Linf": "normal(60, 10)"}, seed=1)
        >>> post.to_arviz()["posterior"]["Linf"].shape
        (80, 50)
        """
        return to_arviz(self._draws, log_likelihood)

    @cached_property
    def _loo(self) -> Loo:
        return Loo(self._draws)

    def _bands(self, newdata: Data | None, interval: str | None, level: float) -> pd.DataFrame:
        """Return the curve, then the limits of each band that a plot's `interval` asks for."""
        kinds = bands_of(interval, level) or ["confidence"]
        tables = [
            self.predict(
                newdata, level, interval=kind, weights=1.0 if kind == "prediction" else None
            )
            for kind in kinds
        ]
        limits = [table[["lower", "upper"]] for table in tables] if interval else []
        return pd.concat([tables[0]["fit"], *limits], axis=1)

    def _page(self, options: ReportOptions) -> Page:
        return posterior_page(
            self, self._draws, self.tidy(options.level), options, *self._description
        )

    def _section(self, level: float) -> Section:
        return estimates_section(self._draws, self.tidy(level), level, self._description[1])

    def _positions(self, parm: Chosen) -> list[int]:
        """Return where the chosen parameters are among the columns of `draws`."""
        if parm is None:
            return list(range(len(self._names)))
        parameters, last, found = self._draws.estimate.problem.parameters, len(self._names) - 1, []
        for one in [parm] if isinstance(parm, str | int | np.integer) else parm:
            found += [last] if one in (last, self._names[-1]) else parameters.positions(one)
        return found


def prior_lines(priors: dict[str, str]) -> list[str]:
    width = max(map(len, priors))
    return ["Priors:", *(f"  {name.ljust(width)} ~ {text}" for name, text in priors.items())]


def loo_of(posterior: object) -> Loo:
    if not isinstance(posterior, Posterior):
        raise DataError(
            f'criterion="loo" needs posteriors, not {type(posterior).__name__}. Give each fit\'s'
            " posterior()."
        )
    return posterior.loo()
