"""Least squares with variance functions or correlated rows, whose parameters are estimated too."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.program import Program
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.model.correlations import Correlation
from nlsgrowth.model.error_structure import ErrorStructure
from nlsgrowth.model.least_squares import gaussian_loglik
from nlsgrowth.model.mean import Mean, ModelFrame
from nlsgrowth.model.pools import Pools, members_of, number_rows
from nlsgrowth.model.problem import FittedDistribution, RowProblem, Sampling
from nlsgrowth.solve.generalized import GeneralizedSquares, Whitened

_FEW_ROWS = 1000  # for one fit, pooling fewer costs more than it saves


class GeneralizedLeastSquares(RowProblem):
    """Normal errors, whose log SD over sigma is `log_sd`.

    If the variances depend on the fitted values, `iterated` estimates treat them as known weights,
    as R's do. The likelihood is then the one whose weights are held at the estimate's.
    """

    def __init__(
        self,
        mean: Mean,
        log_sd: Node,
        sampling: Sampling,
        correlation: Correlation | None,
        *,
        iterated: bool,
    ) -> None:
        super().__init__(mean, sampling)
        self.needs = (log_sd,)
        scope, n_own = mean.used_model_frame().scope, int((~self.in_mean).sum())
        self.errors = ErrorStructure(log_sd, scope, self.parameters, n_own, correlation)
        self.iterated = iterated and self.errors.uses_fitted
        self._weighted_at: Floats | None = None

    objective: GeneralizedSquares

    @property
    def n_coefficients(self) -> int:
        return len(self.parameters.names) - self.errors.n_parameters

    @property
    def df(self) -> float:
        return self.nobs - self.n_coefficients

    @property
    def n_estimated(self) -> int:
        return len(self.parameters.names) + 1

    @property
    def units(self) -> Clusters | None:
        return self.errors.correlation.groups if self.errors.correlation else self.clusters

    def dispersion(self, value: Floats) -> Floats:
        return value / self.df

    def loglik(self, value: float) -> float:
        return float(np.log(self.weights).sum() / 2 + gaussian_loglik(value, self.nobs))

    def settled(self, theta: Floats) -> Self:
        problem = copy.copy(self)
        problem._weighted_at = theta
        vars(problem).pop("objective", None)
        return problem

    def resampled(
        self, y: Floats | None = None, counts: Floats | None = None
    ) -> GeneralizedSquares:
        seldom = y is None and counts is None and self.nobs < _FEW_ROWS
        y = self.y[None] if y is None else y
        counts = np.ones((1, self.nobs)) if counts is None else counts
        if seldom or self._pooled is None:
            return self._of_rows(y, counts)
        # Two rows, an SD either side of a pool's mean, have the same sums of squares as the pool.
        pools, program, errors = self._pooled
        weights, sizes = self.weights * counts, pools.totals(counts)
        totals = np.maximum(pools.totals(weights), 1e-300)
        means = pools.totals(weights * y) / totals
        sd = np.sqrt(pools.totals(weights * (y - means[:, pools.pool]) ** 2) / totals)
        roots = np.tile(np.sqrt(totals / np.maximum(sizes, 1)), 2)
        halves = np.tile(sizes / 2, 2)
        pairs = np.hstack([means - sd, means + sd])
        return self._held(GeneralizedSquares(program, errors, pairs, roots, halves, self.iterated))

    def whitened(self, theta: Floats) -> Whitened:
        """Return each row's whitened residual, with derivatives, as batches of one."""
        return self._of_rows(self.y[None], np.ones((1, self.nobs))).whitened(theta[None], full=True)

    def weighted_residuals(self, theta: Floats) -> Floats:
        return np.asarray(self.whitened(theta).residuals[0])

    def log_sigma(self, theta: Floats, value: float) -> float:
        """Return the log of R's residual standard error."""
        log_scale = self.objective.whitened(theta[None]).log_scale.item()
        with np.errstate(divide="ignore"):
            return float(np.log(value / self.df) / 2 - log_scale)

    def log_sigma_gradient(self, theta: Floats, scales: Floats) -> Floats:
        """Return how the log of sigma changes with the errors' parameters. The rest get 0."""
        upper, gradient = self.parameters.bounds.upper, np.zeros(len(theta))
        at_estimate = self.log_sigma(theta, 1.0)
        for j in range(self.n_coefficients, len(theta)):
            moved, step = theta.copy(), 1e-6 * scales[j]
            step = step if theta[j] + step < upper[j] else -step
            moved[j] += step
            gradient[j] = (self.log_sigma(moved, 1.0) - at_estimate) / step
        return gradient

    def series(self) -> tuple[Ints, Ints]:
        correlation = self.errors.correlation
        return (correlation.groups.codes, correlation.order) if correlation else super().series()

    def distribution(
        self, theta: Floats, value: float, model_frame: ModelFrame, weights: Floats
    ) -> FittedDistribution:
        mean = model_frame.mean(theta)
        log_sd = self.errors.at(model_frame.scope).log_sd(theta[None], mean[None])[0][0]
        with np.errstate(all="ignore"):
            sd = np.exp(self.log_sigma(theta, value) + log_sd) / np.sqrt(weights)
        return FittedDistribution.normal(
            len(mean), lambda y: (y - mean) / sd, lambda z: mean + sd * z
        )

    def joint(self, theta: Floats, rows: FittedDistribution) -> FittedDistribution:
        correlation, residual, response = self.errors.correlation, rows.residual, rows.response
        if correlation is None or residual is None or response is None:
            return rows
        value = self.errors.correlation_at(theta[None]).item()
        return FittedDistribution.normal(
            self.nobs,
            lambda y: correlation.whitened(residual(y), value),
            lambda z: response(correlation.coloured(z, value)),
        )

    def scores(self, theta: Floats) -> Floats:
        residuals, _, of_mean, of_log_sd = (part[0] for part in self.whitened(theta))
        scores = of_mean * residuals
        scores[len(scores) - len(of_log_sd) :] += of_log_sd * (residuals**2 - np.mean(residuals**2))
        return np.asarray(scores)

    def _of_rows(self, y: Floats, counts: Floats) -> GeneralizedSquares:
        roots = np.sqrt(self.weights)[None]
        return self._held(
            GeneralizedSquares(self.mean.used, self.errors, y, roots, counts, self.iterated)
        )

    def _held(self, objective: GeneralizedSquares) -> GeneralizedSquares:
        at = self._weighted_at
        return objective if at is None else objective.reweighted(at[None])

    @cached_property
    def _pooled(self) -> tuple[Pools, Program, ErrorStructure] | None:
        """Independent rows with one mean and one SD, and the model at two rows for each pool."""
        if self.errors.is_correlated:
            return None
        keys = self.mean.used.row_keys(), self.errors.row_keys()
        if not keys[0] or keys[1] is None:
            return None
        pool = number_rows(*keys[0], *keys[1])
        if 4 * (size := int(pool.max()) + 1) > self.nobs:
            return None
        rows, home = np.tile(members_of(pool), 2), self.mean.model_frame.scope
        errors = self.errors.at(replace(home.take(self.data.used[rows]), home=home))
        return Pools(self.mean.used, pool, size), self.mean.used.at(rows), errors

    def _stages(self, theta: Floats) -> list[tuple[str, Floats]]:
        log_sd = self.errors.log_sd(theta[None], self.mean.used.values(theta[None]))[0][0]
        return [*super()._stages(theta), ("the log of the SD", log_sd)]
