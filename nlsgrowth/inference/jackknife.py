"""Refits that each leave out one row."""

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import ConvergenceError, DataError, listing, warn
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.inference.refits import Variants, refit_like
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.present.report import Printable, Report, Table
from nlsgrowth.solve.objective import ObjectiveFunction
from nlsgrowth.solve.replicates import Refits

_MANY_ROWS = 1000  # beyond this, one Newton step is as good as a refit for BCa's acceleration
_LISTED = 20


def _leave_one_out(estimate: Estimate, n_jobs: int | None = None) -> Refits:
    problem = estimate.rows("jackknife")
    variants, n = Variants(problem.without, np.array), problem.nobs
    if units := problem.units:
        if (n := len(units)) < 3:
            raise DataError(
                "The jackknife and BCa limits leave out whole groups of dependent rows, so they"
                f" need at least 3 groups, and these data have {n}."
            )

        def without(left_out: Ints) -> ObjectiveFunction:
            return problem.resampled(counts=1.0 * (units.codes != left_out[:, None]))

        variants = Variants(without, np.array)
    refits = refit_like(estimate, variants, n, n_jobs)[0]
    if refits.converged.sum() < 2:
        raise ConvergenceError("The model cannot be fitted once a row is left out.")
    return refits


def influence(estimate: Estimate) -> Floats:
    """Return the parameters without each row or cluster, or for many a close approximation."""
    problem = estimate.rows("jackknife")
    if (len(problem.units) if problem.units else problem.nobs) <= _MANY_ROWS:
        refits = _leave_one_out(estimate)
        return refits.theta[refits.converged]
    status, scores = estimate.optimum.status, problem.scores(estimate.theta)
    if problem.units:  # the estimate's own inverse may be a sandwich
        status = problem.objective.status(estimate.theta, problem.parameters.bounds)
        scores = problem.units.totals(scores)
    steps = np.nan_to_num(status.inverse.matrix()) @ scores
    return problem.parameters.bounds.clip(estimate.theta - steps.T)


class Jackknife(Printable):
    """The estimates from refitting a model without each row, as `Fit.jackknife` returns them.

    They show which rows sway the fit, and how biased its estimates may be. The statistics are those
    of `nlsJack` in R's nlstools. If the rows are in clusters or in correlated groups, a whole one
    is left out each time, and takes the place of a row below.

    Attributes
    ----------
    replicates : DataFrame
        The estimates without each row, labelled by that row. They are NaN where the refit failed.
    failed : int
        How many refits did not converge.
    coef, se : Series
        The estimates corrected for bias, and their standard errors. `coef` is the mean of the
        pseudovalues n·θ - (n - 1)·θ₋ᵢ, where θ₋ᵢ is the estimate θ without row i of the n rows.
    bias : Series
        The original estimates less `coef`.
    influence : DataFrame
        How far leaving out each row moves each estimate, in standard errors. A row is usually
        called influential above 2/√n.
    """

    def __init__(self, estimate: Estimate, n_jobs: int | None) -> None:
        problem, refits = estimate.rows("jackknife"), _leave_one_out(estimate, n_jobs)
        theta = np.where(refits.converged[:, None], refits.theta, np.nan)
        units, n = problem.units, len(theta)
        index = (
            pd.Index(units.levels, name=units.name)
            if units
            else problem.data.index[problem.data.used]
        )
        self._estimate = estimate
        self.replicates = pd.DataFrame(theta, index=index, columns=estimate.names)
        self.failed = int((~refits.converged).sum())
        pseudovalues = self.replicates * (1 - n) + n * estimate.theta
        self.coef, self.se = pseudovalues.mean(), pseudovalues.sem()
        self.bias = estimate.theta - self.coef
        self.influence = self.replicates.sub(estimate.theta).abs().div(estimate.se)
        if self.failed:
            rows = listing(f"{index.name} {level!r}" for level in index[~refits.converged])
            if not units:
                rows = problem.data.scope.rows[problem.data.used].describe(~refits.converged)
            warn(f"The fit finds no optimum without {rows}. The jackknife leaves those refits out.")

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Return confidence limits about the estimates that were corrected for bias.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each parameter, with the limits `coef` ± t·`se`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.jackknife().confint().round(2)
               2.5%  97.5%
        Linf  56.14  62.14
        k      0.25   0.40
        t0    -0.22   0.33
        """
        quantile = self._estimate.quantile(level)
        limits = wald_limits(self.coef.to_numpy(), self.se.to_numpy(), quantile)
        return interval_table(limits, self._estimate.names, level)

    def summary(self, level: float = 0.95) -> Report:
        """Return the jackknife's results as text.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        Report
            A string with each corrected estimate, its bias, standard error and limits. Then it
            lists the influential rows, up to 20 of them.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> print(fit.jackknife().summary())  # doctest: +ELLIPSIS
        Jackknife: 24 refits, 0 failed
        ...
        Rows that move an estimate by over 2/sqrt(n) SEs (by index):
        ...
        """
        n = len(self.replicates)
        table = pd.DataFrame({"Estimate": self.coef, "Bias": self.bias, "Std. Error": self.se})
        blocks: list[str | Table] = [
            f"Jackknife: {n:,} refits, {self.failed:,} failed",
            Table.of(table.join(self.confint(level)), 5),
        ]
        largest = self.influence.max(axis=1).fillna(0).to_numpy()
        if flagged := int((largest > 2 / np.sqrt(n)).sum()):
            rows = np.argsort(-largest)[: min(flagged, _LISTED)]
            rows_are = "Groups" if self._estimate.rows("jackknife").units else "Rows"
            cut = f"; the first {_LISTED} of {flagged:,}" if flagged > _LISTED else ""
            blocks += [
                "",
                f"{rows_are} that move an estimate by over 2/sqrt(n) SEs (by index{cut}):",
            ]
            blocks.append(Table.of(self.influence.iloc[rows].round(2)))
        return Report(*blocks)
