"""Francis's (1988) model of growth, its variability, measurement error and outliers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.fitting.fit import announced
from nlsgrowth.fitting.result import ReportOptions
from nlsgrowth.inference.random import Seed
from nlsgrowth.model.columns import Table, as_numbers
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import as_start
from nlsgrowth.present.page import Page
from nlsgrowth.tagging.fit import TagFit
from nlsgrowth.tagging.francis import Francis, outlier_probability, read_terms
from nlsgrowth.tagging.returns import Returns
from nlsgrowth.tagging.sections import vonb_section


class GrotagFit(TagFit):
    """Francis's (1988) model fitted to tag returns, as `grotag` returns it.

    It has all that a `TagFit` has. Its growth parameters are yearly growth rates at two lengths,
    and `vonb` turns them into Linf and k. `predict` gives the true growth that is expected. That
    leaves out `m`, the mean error of measurement.
    """

    def __init__(self, model: Francis) -> None:
        super().__init__(model.solve())
        self._model = model

    def annual_growth(self, length: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Estimate the mean growth in one year of fish of a given length.

        It lies on the straight line through `g_alpha` and `g_beta` (Francis 1988, equation 3).

        Parameters
        ----------
        length : float or array
            One or more lengths at the start of the year.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each length, in each group. It has the growth's `estimate`, its standard error
            `se`, and the two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.grotag(ng.datasets.load("haddon_tags"), 30, 70, terms="s")
        >>> fit.annual_growth([40, 60]).round(1).reset_index()
           length  estimate   se  2.5%  97.5%
        0    40.0      16.0  0.6  14.9   17.1
        1    60.0      10.7  0.5   9.7   11.7
        """
        lengths = as_numbers("length", length)
        texts = {
            f"{x:g}": f"g_alpha + (g_beta - g_alpha)*({x!r} - alpha)/(beta - alpha)"
            for x in lengths.tolist()
        }
        table = self._by_group(texts, level)
        if len(table) > len(lengths):  # a row for each group
            return table
        return table.set_axis(pd.Index(list(dict.fromkeys(lengths)), name="length"))

    def vonb(self, level: float = 0.95) -> pd.DataFrame:
        """Convert the two growth rates to the von Bertalanffy parameters Linf and k.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for Linf and for k, in each group. It has the `estimate`, its standard error `se`,
            and the two confidence limits. If large fish grew no more slowly than small ones, Linf
            is infinite, with a warning.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.grotag(ng.datasets.load("haddon_tags"), 30, 70, terms="s")
        >>> fit.vonb().round(2)
              estimate    se   2.5%   97.5%
        Linf    100.39  4.92  90.75  110.03
        k         0.31  0.03   0.24    0.38
        """
        texts = {
            "Linf": "(beta*g_alpha - alpha*g_beta)/(g_alpha - g_beta)",
            "k": "-log1p((g_alpha - g_beta)/(alpha - beta))",
        }
        table = self._by_group(texts, level)
        if (infinite := table["estimate"].to_numpy()[len(table) // 2 :] <= 0).any():
            warn("Large fish grew no more slowly than small ones, so Linf has no upper limit.")
            table.iloc[np.flatnonzero(infinite)] = np.array([np.inf, np.nan, np.nan, np.inf])
        return table

    def outlier_probability(self) -> "pd.Series[float]":
        """Return the probability that each fish is an outlier, given its increment.

        Returns
        -------
        Series
            A probability for each fish, labelled as in the data. All are 0 unless the model has the
            term "p", the share of outliers.

        Examples
        --------
        Spoil one record, and the model finds it.

        >>> import nlsgrowth as ng
        >>> tags = ng.datasets.load("haddon_tags")
        >>> tags.loc[2, "increment"] = 60
        >>> fit = ng.grotag(tags, 30, 70, terms=["s", "p"])
        >>> fit.outlier_probability().head(4).round(1).tolist()
        [0.0, 0.0, 1.0, 0.0]
        """
        problem = self._estimate.rows("outlier_probability")
        probability = outlier_probability(problem, self._estimate.theta)
        return pd.Series(probability, index=problem.data.index)

    def simulation(
        self, n: int = 100, *, seed: Seed = None, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Check the bias and precision of the estimates, by refitting to simulated data.

        The data are drawn from this fit, for the same lengths at release and times at liberty. The
        result is laid out as Table 4 of Francis (1988).

        Parameters
        ----------
        n : int
            The number of data sets.
        seed : int or numpy Generator, optional
            Give one to make the random draws repeatable.
        n_jobs : int, optional
            The number of parallel workers, or -1 for one on each core. The result is the same.

        Returns
        -------
        DataFrame
            A row for each parameter. `simulated` is the value that the data were drawn from.
            `mean` and `sd` describe its estimates. The other columns are their correlations.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.grotag(ng.datasets.load("haddon_tags"), 30, 70, terms="s")
        >>> fit.simulation(50, seed=1)[["simulated", "mean", "sd"]].round(1)
                 simulated  mean   sd
        g_alpha       18.7  18.8  0.8
        g_beta         8.1   8.0  0.7
        s              3.0   2.9  0.3
        """
        replicates = self.bootstrap(n, seed=seed, method="parametric", n_jobs=n_jobs).replicates
        columns = {"simulated": self.coef, "mean": replicates.mean(), "sd": replicates.std()}
        return pd.DataFrame(columns).join(replicates.corr())

    def grid_test(
        self,
        terms: str | Sequence[str],
        p: ArrayLike | None = None,
        outlier_range: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Test whether some terms improve the fit, under several assumptions about outliers.

        The likelihood ratio has no known distribution when p, the share of outliers, is estimated.
        So Francis (1988) repeats the test with p held at several values. He also varies R, the
        width of the range over which outliers spread. Keep the terms if every test is significant.

        Parameters
        ----------
        terms : str or list of str
            The terms to test together, such as "v" or "season". They must be in this fit, and
            cannot include "p".
        p : float or array, optional
            The shares of outliers to try. By default this fit's share, or 0.01 if that is more,
            with its half and its double.
        outlier_range : float or array, optional
            The values of R to try. By default this fit's, with its half and its double.

        Returns
        -------
        DataFrame
            A row for each pair of `p` and `R`. `loglik` and `loglik_without` are the
            log-likelihoods with and without the terms. `chisq`, `df` and `pvalue` are the test.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.grotag(ng.datasets.load("haddon_tags"), 30, 70, terms=["v", "s"])
        >>> tests = fit.grid_test("v", p=[0.01, 0.05], outlier_range=50)
        >>> tests[["p", "R", "chisq", "pvalue"]].round(3)
              p     R  chisq  pvalue
        0  0.01  50.0  9.046   0.003
        1  0.05  50.0  8.890   0.003
        """
        model, dropped = self._model, read_terms(terms)
        if not dropped or not dropped <= model.terms - {"p"}:
            raise DataError(f"Choose terms to test among {listing(sorted(model.terms - {'p'}))}.")
        factors = np.array([0.5, 1, 2])
        estimates = self.coef[np.equal(self._estimate.problem.parameters.owners, "p")]
        usual = max(0.01, float(np.mean(estimates if len(estimates) else self.fixed.get("p", 0))))
        shares = np.minimum(usual * factors, 0.9) if p is None else as_numbers("p", p)
        ranges = np.ptp(model.ends) * factors if outlier_range is None else outlier_range
        rows = []
        for share, width in product(shares, as_numbers("outlier_range", ranges)):
            full = replace(model.adding("p"), fixed={**model.fixed, "p": share})
            full = replace(full, outlier_range=float(width))
            large, small = full.solve(), full.without(dropped).solve()
            df, chisq = len(large.theta) - len(small.theta), max(0.0, small.value - large.value)
            pvalue = special.chdtrc(df, chisq)
            rows.append((share, width, large.loglik, small.loglik, chisq, df, pvalue))
        columns = ["p", "R", "loglik", "loglik_without", "chisq", "df", "pvalue"]
        return pd.DataFrame(rows, columns=columns)

    def _page(self, options: ReportOptions) -> Page:
        return super()._page(options.starting_with(vonb_section(self.vonb, options.level)))

    def _describe(self) -> tuple[str, dict[str, str]]:
        (subject, meanings), model = super()._describe(), self._model
        lengths = {"g_alpha": model.alpha, "g_beta": model.beta}
        rates = {name: f"a year's growth at length {x:g}" for name, x in lengths.items()}
        return f"{subject}, {model.alpha:g} and {model.beta:g},", meanings | rates

    def _by_group(self, texts: Mapping[str, str], level: float) -> pd.DataFrame:
        table, groups = self.derive(texts, level), self._model.returns.groups
        if groups is None or len(table) == len(texts):
            return table
        return table.set_axis([label for name in texts for label in groups.labels(name)])


def grotag(
    tags: Table,
    alpha: float | None = None,
    beta: float | None = None,
    terms: str | Sequence[str] = ("v", "s"),
    variability: str = "linear",
    *,
    by: By = None,
    shared: str | Collection[str] = (),
    fixed: Mapping[str, Any] | None = None,
    outlier_range: float | tuple[float, float] | None = None,
    subset: PerRow = None,
) -> GrotagFit:
    """Fit Francis's (1988) growth model to tag returns. It needs no starting values.

    The curve is von Bertalanffy's, but its parameters are ones that tags estimate well. `g_alpha`
    and `g_beta` are the mean growth in a year of fish of two chosen lengths, `alpha` and `beta`.
    Further terms allow for seasons, variation among fish, measurement error and outliers.

    Parameters
    ----------
    tags : DataFrame
        The tag returns, with a row for each fish. If its columns do not have the usual names, pass
        it through `tag_table` first.
    alpha, beta : float, optional
        The two lengths. By default the 10th and 90th percentiles of the lengths at release,
        rounded.
    terms : str or list of str
        What else to estimate. At least one of "v" and "s" is needed.

        - "v": how much growth varies among fish, as set by `variability`.
        - "s" and "m": the standard deviation and the mean of the measurement error.
        - "p": the share of the fish that are outliers.
        - "season": its strength `u`, and `w`, the time of fastest growth as a fraction of the
          year. The table must have the times of release and recapture.
    variability : {"linear", "capped", "saturating", "power"}
        How the standard deviation of growth depends on the expected growth, μ. "linear" is v·μ.
        The others add a parameter `t`, as in `fabens`.
    by : str or list of str, optional
        The columns that divide the fish into groups. Each group gets its own parameters.
    shared : str or list of str
        The parameters that all the groups have in common.
    fixed : mapping, optional
        Parameters to hold at given values, as in ``{"s": 1.5}``.
    outlier_range : float or (low, high), optional
        The range over which an outlier's increment is equally likely to fall: its width, or its two
        ends. By default the range of the observed increments.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``"dT > 0.5"`` or as a flag for each row.

    Returns
    -------
    GrotagFit
        The fit. Its `vonb` method gives Linf and k.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.grotag(ng.datasets.load("haddon_tags"), alpha=30, beta=70)
    >>> fit.coef.round(2).to_dict()
    {'g_alpha': 19.48, 'g_beta': 8.15, 'v': 0.13, 's': 1.65}
    """
    returns, fixed = Returns.read(tags, subset, by), as_start({} if fixed is None else fixed)
    model = Francis.read(returns, alpha, beta, terms, variability, fixed)
    model = replace(model, shared=as_names("shared", shared), outlier_range=outlier_range)
    return announced(GrotagFit(model))
