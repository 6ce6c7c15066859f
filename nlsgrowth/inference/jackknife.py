"""Refits that each leave out one row."""

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import ConvergenceError, warn
from nlsgrowth.inference.intervals import interval_table, wald_limits
from nlsgrowth.inference.refits import Refits, Variants, refit_like
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.present.report import Printable, Report, Table

_MANY_ROWS = 1000  # beyond this, one Newton step is as good as a refit for BCa's acceleration
_LISTED = 20


def _leave_one_out(estimate: Estimate, n_jobs: int | None = None) -> Refits:
    problem = estimate.rows("jackknife")
    refits = refit_like(estimate, Variants(problem.without, np.array), problem.nobs, n_jobs)[0]
    if refits.converged.sum() < 2:
        raise ConvergenceError("The model cannot be fitted once a row is left out.")
    return refits


def influence(estimate: Estimate) -> Floats:
    """Return the parameters without each row in turn, or for many rows a close approximation."""
    problem = estimate.rows("jackknife")
    if problem.nobs <= _MANY_ROWS:
        refits = _leave_one_out(estimate)
        return refits.theta[refits.converged]
    inverse = np.nan_to_num(estimate.optimum.status.inverse.matrix())
    return problem.parameters.bounds.clip(
        estimate.theta - (inverse @ problem.scores(estimate.theta)).T
    )


class Jackknife(Printable):
    """The result of `Fit.jackknife`, with the statistics of nlstools' `nlsJack`.

    Attributes
    ----------
    replicates : DataFrame
        The estimates without each row, labelled by that row; NaN where the refit failed.
    failed : int
        How many refits did not converge.
    coef, bias, se : Series
        The mean of the pseudovalues n·θ - (n - 1)·θ₋ᵢ, the estimate less that, and its SE.
    influence : DataFrame
        How far leaving out each row moves each estimate, in standard errors. A row is usually
        called influential above 2/√n.
    """

    def __init__(self, estimate: Estimate, n_jobs: int | None) -> None:
        problem, refits = estimate.rows("jackknife"), _leave_one_out(estimate, n_jobs)
        theta = np.where(refits.converged[:, None], refits.theta, np.nan)
        index, n = problem.data.index[problem.data.used], problem.nobs
        self._estimate = estimate
        self.replicates = pd.DataFrame(theta, index=index, columns=estimate.names)
        self.failed = int((~refits.converged).sum())
        pseudovalues = self.replicates * (1 - n) + n * estimate.theta
        self.coef, self.se = pseudovalues.mean(), pseudovalues.sem()
        self.bias = estimate.theta - self.coef
        self.influence = self.replicates.sub(estimate.theta).abs().div(estimate.se)
        if self.failed:
            rows = problem.data.scope.rows[problem.data.used].describe(~refits.converged)
            warn(f"The fit finds no optimum without {rows}. The jackknife leaves those refits out.")

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Return t limits about the jackknife's estimates."""
        quantile = self._estimate.quantile(level)
        limits = wald_limits(self.coef.to_numpy(), self.se.to_numpy(), quantile)
        return interval_table(limits, self._estimate.names, level)

    def summary(self, level: float = 0.95) -> Report:
        """Return the estimates with their limits, and the most influential rows."""
        n = len(self.replicates)
        table = pd.DataFrame({"Estimate": self.coef, "Bias": self.bias, "Std. Error": self.se})
        blocks: list[str | Table] = [
            f"Jackknife: {n:,} refits, {self.failed:,} failed",
            Table.of(table.join(self.confint(level)), 5),
        ]
        largest = self.influence.max(axis=1).fillna(0).to_numpy()
        if flagged := int((largest > 2 / np.sqrt(n)).sum()):
            rows = np.argsort(-largest)[: min(flagged, _LISTED)]
            cut = f"; the first {_LISTED} of {flagged:,}" if flagged > _LISTED else ""
            blocks += ["", f"Rows that move an estimate by over 2/sqrt(n) SEs (by index{cut}):"]
            blocks.append(Table.of(self.influence.iloc[rows].round(2)))
        return Report(*blocks)
