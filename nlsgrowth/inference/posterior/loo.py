"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari et al. 2017)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, count, warn
from nlsgrowth.inference.criteria import Score, check_same_data
from nlsgrowth.inference.posterior.drawing import Draws
from nlsgrowth.inference.posterior.predictive import rows_at
from nlsgrowth.inference.posterior.unknowns import Unknowns
from nlsgrowth.inference.spread import row_pieces
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.progress import tracked
from nlsgrowth.present.report import Printable, Report, Table, paragraph


class Loo(Printable):
    """How well a model predicts each row from the others, as `Posterior.loo` returns it.

    Attributes
    ----------
    elpd, se : float
        The expected log predictive density, summed over the rows, and its standard error. Higher
        is better. It is on the scale of the response, so error models can be compared.
    p : float
        The effective number of parameters.
    pointwise : DataFrame
        For each row of positive weight, its `elpd` and its `pareto_k`. Where that is above about
        0.7, the row sways the fit too much for its `elpd` to be trusted.
    """

    def __init__(self, draws: Draws) -> None:
        problem = draws.estimate.rows("loo")
        kind = _kinds_of_row(draws)
        members, parts = members_of(kind), []
        pieces = row_pieces(len(members), 8 * draws.n)
        for rows in tracked(pieces, len(pieces), "Leaving out each row"):
            parts.append(_left_out(log_densities(draws.unknowns, draws.points, members[rows])))
        elpd, within, k = np.hstack(parts)[:, kind]
        index = problem.data.index[problem.data.used]
        self.pointwise = pd.DataFrame({"elpd": elpd, "pareto_k": k}, index=index)
        self.elpd, self.se, self.p = float(elpd.sum()), _se(elpd), float((within - elpd).sum())
        self._most_k = min(1 - 1 / np.log10(draws.n), 0.7)
        self._unreliable = ~(k <= self._most_k)
        self._rows = problem.data.scope.rows[problem.data.used].describe(self._unreliable)
        self._score, self._y = Score.of(draws.estimate), problem.y

    def summary(self) -> Report:
        """Return the result as text.

        Returns
        -------
        Report
            A string with `elpd`, its standard error and `p`, and any rows whose Pareto k is high.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> print(fit.posterior(seed=1).loo().summary())  # doctest: +ELLIPSIS
        Leave-one-out cross-validation of 24 rows (PSIS)
        ...
        """
        table = pd.DataFrame({"elpd": self.elpd, "se": self.se, "p": self.p}, index=[""])
        return Report(
            f"Leave-one-out cross-validation of {count(len(self.pointwise), 'row')} (PSIS)",
            Table.of(table.round(2)),
            paragraph(self._caution() or f"Every Pareto k is below {self._most_k:.2g}."),
        )

    def _caution(self) -> str | None:
        if not self._unreliable.any():
            return None
        return (
            f"Pareto k is above {self._most_k:.2g} in {self._rows}. The fit leans so much on such a"
            " row that its leave-one-out density may be too high."
        )


def announced_loo(loo: Loo) -> Loo:
    if caution := loo._caution():
        warn(caution)
    return loo


def loo_ranking(each: Mapping[str, Loo]) -> pd.DataFrame:
    """Return the models, best first, with each one's shortfall and the standard error of that."""
    check_same_data("aictab", {name: loo._score for name, loo in each.items()})
    best, rows = max(each.values(), key=lambda loo: loo.elpd), {}
    for name, loo in each.items():
        if not np.allclose(loo._y, best._y, rtol=1e-12, atol=0):
            raise DataError(
                "loo compares models row by row, so the rows must be in the same order."
            )
        shortfall = best.pointwise["elpd"].to_numpy() - loo.pointwise["elpd"].to_numpy()
        rows[name] = {
            "elpd": loo.elpd,
            "se": loo.se,
            "p": loo.p,
            "delta": best.elpd - loo.elpd,
            "delta_se": _se(shortfall),
            "high_k": int(loo._unreliable.sum()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("delta", kind="stable")


def has_independent_rows(problem: object) -> bool:
    correlated = isinstance(problem, GeneralizedLeastSquares) and problem.errors.is_correlated
    return isinstance(problem, RowProblem) and not correlated


def log_densities(unknowns: Unknowns, points: Floats, rows: Ints) -> Floats:
    """Return the log-density of some of the rows of positive weight, by (draw, row)."""
    problem, theta = unknowns.problem, points[:, : unknowns.n_theta]
    if not (isinstance(problem, RowProblem) and has_independent_rows(problem)):
        raise DataError("loo leaves out one row at a time, so it cannot allow for a correlation.")
    if isinstance(problem, Likelihood):
        return unknowns.density.at(rows).values(theta)
    frame = rows_at(problem.mean.used_model_frame(), rows)
    y, mean = problem.y[rows], frame.program.values(theta)
    log_sd = np.log(points[:, -1:]) - np.log(problem.weights[rows]) / 2
    if isinstance(problem, GeneralizedLeastSquares):
        log_sd = log_sd + problem.errors.at(frame.scope).log_sd(theta, mean)[0]
    deviations, jacobian = (np.log(y / mean), np.log(y)) if problem.logarithmic else (y - mean, 0.0)
    return np.asarray(
        -((deviations / np.exp(log_sd)) ** 2 + np.log(2 * np.pi)) / 2 - log_sd - jacobian
    )


def _kinds_of_row(draws: Draws) -> Ints:
    """Number the rows so that those with one density are alike. Each kind is smoothed only once."""
    problem = draws.estimate.rows("loo")
    probes = log_densities(draws.unknowns, draws.points[:8], np.arange(problem.nobs))
    return number_rows(problem.y, *probes)


def _left_out(logs: Floats) -> Floats:
    """Return each row's log predictive density without it and with it, and its Pareto k."""
    from arviz_stats.base import array_stats

    within = special.logsumexp(logs, axis=0) - np.log(len(logs))
    elpd, k = within.copy(), np.zeros(len(within))
    for i in np.flatnonzero(np.ptp(logs, axis=0) > 1e-10):  # a constant needs no weights
        with np.errstate(all="ignore"):
            log_weights, k[i] = array_stats.psislw(logs[:, i])
        elpd[i] = np.logaddexp.reduce(log_weights + logs[:, i])
    return np.array([elpd, within, k])


def _se(terms: Floats) -> float:
    """Return the standard error of a sum."""
    return float(np.sqrt(len(terms) * terms.var(ddof=1)))
