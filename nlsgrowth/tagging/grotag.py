"""Francis's (1988) model of growth, its variability, measurement error and outliers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.fitting.fit import announced
from nlsgrowth.growth.fit import as_numbers
from nlsgrowth.inference.random import Seed
from nlsgrowth.model.columns import Table
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import as_start
from nlsgrowth.tagging.fit import TagFit
from nlsgrowth.tagging.francis import Francis, outlier_probability, read_terms
from nlsgrowth.tagging.returns import Returns


class GrotagFit(TagFit):
    """The result of `grotag`. `predict` gives the expected growth, without the bias m."""

    def __init__(self, model: Francis) -> None:
        super().__init__(model.solve())
        self._model = model

    def annual_growth(self, length: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the mean growth in a year from each `length` (eq. 3), with its SE and limits."""
        lengths = as_numbers("length", length)
        texts = {
            f"{x:g}": f"g_alpha + (g_beta - g_alpha)*({x!r} - alpha)/(beta - alpha)"
            for x in lengths.tolist()
        }
        table = self._by_group(texts, level)
        return (
            table
            if len(table) > len(lengths)
            else table.set_axis(pd.Index(list(dict.fromkeys(lengths)), name="length"))
        )

    def vonb(self, level: float = 0.95) -> pd.DataFrame:
        """Return the von Bertalanffy Linf and k that the growth rates imply, with their SEs."""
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
        """Return the probability that each fish is an outlier: 0 if the model has no p."""
        problem = self._estimate.rows("outlier_probability")
        return pd.Series(
            outlier_probability(problem, self._estimate.theta), index=problem.data.index
        )

    def simulation(
        self, n: int = 100, *, seed: Seed = None, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """Refit to `n` simulated data sets, as in Francis's Table 4.

        Return each parameter's `simulated` value, the `mean` and `sd` of its estimates, and then
        their correlations.
        """
        replicates = self.bootstrap(n, seed=seed, method="parametric", n_jobs=n_jobs).replicates
        table = pd.DataFrame(
            {"simulated": self.coef, "mean": replicates.mean(), "sd": replicates.std()}
        )
        return table.join(replicates.corr())

    def grid_test(
        self,
        terms: str | Sequence[str],
        p: ArrayLike | None = None,
        outlier_range: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Test whether some `terms` improve the fit, at each pair of fixed `p` and range R.

        The likelihood ratio has no known distribution when p is estimated, so Francis asks that
        every row be significant. The defaults are this fit's values, their halves and doubles.
        """
        model, dropped = self._model, read_terms(terms)
        if not dropped or not dropped <= model.terms - {"p"}:
            raise DataError(f"Choose terms to test among {listing(sorted(model.terms - {'p'}))}.")
        factors, estimates = (
            np.array([0.5, 1, 2]),
            self.coef[np.equal(self._estimate.problem.parameters.owners, "p")],
        )
        usual = max(
            0.01,
            float(estimates.mean()) if len(estimates) else float(np.mean(self.fixed.get("p", 0))),
        )
        rows = []
        for share in np.minimum(usual * factors, 0.9) if p is None else as_numbers("p", p):
            for width in (
                np.ptp(model.ends) * factors
                if outlier_range is None
                else as_numbers("outlier_range", outlier_range)
            ):
                full = replace(
                    model,
                    terms=model.terms | {"p"},
                    fixed={**model.fixed, "p": share},
                    outlier_range=float(width),
                )
                large, small = (one.solve() for one in (full, full.without(dropped)))
                df, chisq = len(large.theta) - len(small.theta), max(0.0, small.value - large.value)
                rows.append(
                    (share, width, large.loglik, small.loglik, chisq, df, special.chdtrc(df, chisq))
                )
        return pd.DataFrame(
            rows, columns=["p", "R", "loglik", "loglik_without", "chisq", "df", "pvalue"]
        )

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
    """Fit Francis's (1988) model to tag returns, with no starting values.

    Its growth parameters are `g_alpha` and `g_beta`, the mean growth in a year of fish of lengths
    `alpha` and `beta`.

    Parameters
    ----------
    alpha, beta : float, optional
        By default the 10th and 90th percentiles of the release lengths, rounded.
    terms : sequence of str
        What else to estimate: "u" and "w" (or "season"), the strength of the season and the time
        of year of its peak; "v", growth variability; "s" and "m", the SD and mean of the
        measurement error; and "p", the share of outliers.
    variability : {"linear", "capped", "saturating", "power"}
        As for `fabens`. All but the first add `t`.
    by, shared : str or list of str, optional
        Each group in `by` gets its own value of every parameter that is not `shared`.
    fixed : mapping, optional
        Parameters to hold.
    outlier_range : float or (low, high), optional
        The range R over which outliers spread. By default that of the increments.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.grotag(ng.datasets.load("haddon_tags"), 30, 70, terms="s")
    >>> fit.vonb()["estimate"].round(3).to_dict()
    {'Linf': 100.392, 'k': 0.309}
    """
    returns, fixed = Returns.read(tags, subset, by), as_start({} if fixed is None else fixed)
    model = Francis.read(returns, alpha, beta, terms, variability, fixed)
    return announced(
        GrotagFit(replace(model, shared=as_names("shared", shared), outlier_range=outlier_range))
    )
