"""Bootstrap replicates, and the intervals, bands and figures made from them."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import ConvergenceError, DataError, check_choice, listing, warn
from nlsgrowth.inference.delta import Expressions, derived_program
from nlsgrowth.inference.intervals import interval_table
from nlsgrowth.inference.jackknife import influence
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.inference.refits import check_count, refit_like
from nlsgrowth.inference.resampling import METHODS, method_name, variants
from nlsgrowth.inference.spread import derived_table, percentiles, quantiles, row_pieces
from nlsgrowth.model.columns import Table as Data
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.present.inference_figures import draw_histograms, draw_pairs
from nlsgrowth.present.labels import labelled_by
from nlsgrowth.present.report import Printable, Report, Table, paragraph
from nlsgrowth.solve.replicates import Refits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Chosen = str | int | Iterable[str | int] | None


def bootstrap(
    estimate: Estimate, n: int, seed: Seed, method: str, n_jobs: int | None
) -> "Bootstrap":
    check_count("n", n)
    check_choice("method", method, METHODS)
    refits, infinite = refit_like(
        estimate, variants(estimate, method, generator(seed), n), n, n_jobs
    )
    return Bootstrap(estimate, refits, infinite, method_name(estimate, method))


class Bootstrap(Printable):
    """The estimates from refitting a model to resampled data, as `Fit.bootstrap` returns them.

    The estimates from one refit are called a replicate. The spread of the replicates shows how
    uncertain the fit is. The methods turn that spread into intervals, bands and plots.

    Attributes
    ----------
    replicates : DataFrame
        A row for each refit that converged, labelled by its number from 0. Where a refitted growth
        curve has no asymptote, its Linf is infinite.
    n, failed : int
        How many refits were tried, and how many did not converge.
    method : str
        How the data were resampled.
    """

    def __init__(self, estimate: Estimate, refits: Refits, infinite: Bools, method: str) -> None:
        if not (kept := np.flatnonzero(refits.converged)).size:
            raise ConvergenceError(
                f"None of the {len(refits.value):,} bootstrap refits converged: these data barely"
                " determine the parameters. Fix or bound one, or choose a simpler model."
            )
        self.n, self.failed = len(refits.converged), len(refits.converged) - len(kept)
        if self.failed:
            refits, infinite = refits.take(kept), infinite[kept]
        self._estimate, self._refits, self._theta = estimate, refits, refits.theta
        self._reported = np.where(infinite, np.inf, self._theta)
        self.replicates = pd.DataFrame(
            self._reported, index=kept, columns=labelled_by(estimate.names), copy=True
        )
        self.method = method
        self._unvaried = ~estimate.rows("bootstrap").in_mean & method.startswith("wild")
        if self.failed:
            warn(self._failures())

    @property
    def se(self) -> "pd.Series[float]":
        """The standard deviation of each parameter's replicates."""
        finite = ~self.replicates.eq(np.inf).any()
        return self.replicates.replace(np.inf, 0.0).std().where(finite, np.inf).mask(self._unvaried)

    def confint(
        self, level: float = 0.95, method: str = "percentile", *, parm: Chosen = None
    ) -> pd.DataFrame:
        """Return bootstrap confidence limits for the parameters.

        Parameters
        ----------
        level : float
            The confidence level.
        method : {"percentile", "t", "basic", "bca"}
            "percentile" takes the quantiles of the replicates, computed as R does by default. "t"
            takes those of each refit's t statistic. "basic" reflects the percentile limits about
            the estimate. "bca" adjusts them for bias and skewness (Efron 1987).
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
        >>> boot = fit.bootstrap(199, seed=1)
        >>> boot.confint(0.9, "bca", parm="Linf").round(1)
                5%   95%
        Linf  57.7  61.6
        """
        check_choice("method", method, ("percentile", "t", "basic", "bca"))
        estimate = self._estimate
        if method == "t" and estimate.has_sandwich:
            raise DataError(
                f"The bootstrap-t needs each refit's SE, which a {self.method} one lacks."
                ' Use method="bca".'
            )
        if method == "t" and not estimate.is_exact:
            dispersion = estimate.problem.dispersion(self._refits.value)
            with np.errstate(all="ignore"):
                errors = np.sqrt(self._refits.variances * dispersion[:, None])
                t = (self._theta - estimate.theta) / errors
            reversed_t = percentiles(t, tails(level)[::-1])
            limits = estimate.theta[:, None] - estimate.se[:, None] * reversed_t
        else:
            limits = self._limits(np.asarray, level, method, self._reported)[2]
        unidentified = estimate.optimum.status.inverse.unidentified() & (
            not estimate.optimum.converged
        )
        limits[unidentified & ~estimate.infinite()] = np.nan
        limits[estimate.infinite(), 1] = np.inf
        chosen = estimate.problem.parameters.positions(parm)
        limits[self._unvaried] = np.nan
        if names := [estimate.names[j] for j in chosen if self._unvaried[j]]:
            warn(
                "The wild bootstrap keeps the size of each residual, so it gives no limits for"
                f" {listing(names)}. Use another method for that."
            )
        return interval_table(limits, estimate.names, level).iloc[chosen]

    def derive(
        self, expressions: Expressions, level: float = 0.95, method: str = "percentile"
    ) -> pd.DataFrame:
        """Estimate functions of the parameters, with bootstrap standard errors and limits.

        Parameters
        ----------
        expressions : str, list of str or mapping
            R text in terms of the parameters, such as ``"Linf*k"``. Give a list for several, or a
            mapping from labels to such texts.
        level : float
            The confidence level.
        method : {"percentile", "basic", "bca"}
            How to find the limits, as in `confint`.

        Returns
        -------
        DataFrame
            A row for each expression. `estimate` is its value in the original fit, and `se` is its
            standard deviation over the replicates. The two limits follow.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> boot = fit.bootstrap(199, seed=1)
        >>> boot.derive("Linf*k").round(1)
                estimate   se  2.5%  97.5%
        Linf*k      19.0  1.5  16.3   21.6
        """
        check_choice("method", method, ("percentile", "basic", "bca"))
        program, labels = derived_program(self._estimate, expressions)
        values, replicates, limits = self._limits(program.values, level, method)
        return derived_table(values, replicates, limits, labels, level, "replicates")

    def predict(
        self, newdata: Data | None = None, level: float = 0.95, method: str = "percentile"
    ) -> pd.DataFrame:
        """Return the fitted curve with a bootstrap confidence band.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The values of the predictors. By default the rows of the fit.
        level : float
            The confidence level.
        method : {"percentile", "basic", "bca"}
            How to find the limits, as in `confint`.

        Returns
        -------
        DataFrame
            For each row, the original curve's value `fit`, and its `lower` and `upper` limits. They
            are limits for the curve, and not for a new observation.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> boot = fit.bootstrap(199, seed=1)
        >>> boot.predict({"age": [2, 10]}).round(1)
            fit  lower  upper
        0  28.0   26.6   29.6
        1  56.9   55.8   58.0
        """
        check_choice("method", method, ("percentile", "basic", "bca"))
        model_frame = self._estimate.rows("predict").mean.at(newdata)
        whole, pieces = model_frame.program, row_pieces(model_frame.program.size, self.n)
        programs = map(whole.at, pieces) if len(pieces) > 1 else [whole]
        lower, upper = np.concatenate(
            [self._limits(p.values, level, method)[2] for p in programs]
        ).T
        mean = model_frame.mean(self._estimate.theta)
        return pd.DataFrame({"fit": mean, "lower": lower, "upper": upper}, index=model_frame.index)

    def summary(self, level: float = 0.95) -> Report:
        """Return the bootstrap's results as text.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        Report
            A string with a row for each parameter. It gives the original estimate, and then the
            standard deviation, median and percentile limits of the replicates.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> boot = fit.bootstrap(199, seed=1)
        >>> print(boot.summary())  # doctest: +ELLIPSIS
        Residual bootstrap: 199 refits, 0 failed
        ...
        """
        table = pd.DataFrame(
            {
                "Estimate": self._estimate.theta,
                "Std. Error": self.se,
                "Median": self.replicates.median(),
            }
        ).join(self.confint(level))
        heading = f"{self.method.capitalize()} bootstrap: {self.n:,} refits, {self.failed:,} failed"
        closing = [paragraph(self._failures())] if self.failed else []
        if infinite := int(np.isinf(self._reported).any(axis=1).sum()):
            closing.append(
                f"In {infinite:,} of them growth never slows, so the asymptote is infinite."
            )
        return Report(heading, Table.of(table, 5), *closing)

    def plot(
        self, kind: str = "pairs", *, parm: Chosen = None, fig: "Figure | None" = None
    ) -> "Figure":
        """Draw the replicates, with the original estimates marked.

        Infinite values cannot be drawn, and are left out.

        Parameters
        ----------
        kind : {"pairs", "histogram"}
            A scatter plot for each pair of parameters, or a histogram for each parameter. A
            histogram also marks the 95% percentile limits. A lone parameter always gets one.
        parm : str, int or list, optional
            The parameters wanted, by name or by position from 0. All of them by default.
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
        >>> boot = fit.bootstrap(199, seed=1)
        >>> fig = boot.plot("histogram", parm=["Linf", "k"])
        """
        check_choice("kind", kind, ("pairs", "histogram"))
        chosen = self._estimate.problem.parameters.positions(parm)
        shown = np.isfinite(self._reported[:, chosen]).all(axis=1)
        if shown.mean() < 0.5:  # leave out the infinite parameters, rather than most replicates
            chosen, shown = (
                [j for j in chosen if np.isfinite(self._reported[:, j]).all()],
                shown | True,
            )
        if not chosen:
            raise DataError("Most replicates have no asymptote. Choose other parameters with parm.")
        replicates, estimates = self._theta[shown][:, chosen], self._estimate.theta[chosen]
        names = [self._estimate.names[j] for j in chosen]
        if kind == "pairs" and len(chosen) > 1:
            return draw_pairs(replicates, estimates, names, fig)
        return draw_histograms(replicates, estimates, self.confint().to_numpy()[chosen], names, fig)

    def _failures(self) -> str:
        return (
            f"{self.failed:,} of {self.n:,} bootstrap refits found no optimum and are left out."
            " They tend to be the extreme ones, so the intervals may be too narrow."
        )

    @cached_property
    def _nearby(self) -> Floats:
        return influence(self._estimate)

    def _limits(
        self,
        statistic: Callable[[Floats], Floats],
        level: float,
        method: str,
        theta: Floats | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """Return a statistic at the estimate, at the replicates, and its limits."""
        values = statistic(self._estimate.theta[None])[0]
        replicates = statistic(self._theta if theta is None else theta)
        probabilities = np.tile(tails(level), (len(values), 1))
        if method == "bca":
            probabilities = _bca(probabilities, values, replicates, statistic(self._nearby))
        limits = quantiles(replicates, probabilities)
        if method == "basic":
            limits = 2 * values[:, None] - limits[:, ::-1]
        return values, replicates, limits


def _bca(probabilities: Floats, values: Floats, replicates: Floats, left_out: Floats) -> Floats:
    """Return Efron's adjusted probabilities, with the acceleration from the jackknife."""
    n = len(replicates)
    share = ((replicates < values).sum(axis=0) + (replicates == values).sum(axis=0) / 2) / n
    bias = special.ndtri(np.clip(share, 0.5 / n, 1 - 0.5 / n))[:, None]
    with np.errstate(all="ignore"):
        pull = left_out.mean(axis=0) - left_out
        acceleration = np.nan_to_num((pull**3).sum(axis=0) / (6 * (pull**2).sum(axis=0) ** 1.5))
    z = bias + special.ndtri(probabilities)
    return np.asarray(special.ndtr(bias + z / np.maximum(1 - acceleration[:, None] * z, 1e-9)))
