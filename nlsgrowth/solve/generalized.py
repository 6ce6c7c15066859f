"""Generalized least squares, with the parameters of its variances and correlations.

The errors are whitened, and their SDs are scaled to have a geometric mean of 1. The sum of squares
is then least where the likelihood is greatest (Box and Cox 1964), so tests and profiles can treat
it as they do any other.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.batch import block_size
from nlsgrowth.solve.blocks import Differentiable, blocks_of, cost
from nlsgrowth.solve.linear import EPSILON, is_positive
from nlsgrowth.solve.objective import Bounds, ConvergenceStatus, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.squares import rows_of

_RANK = 1e-13  # eigenvalues of the scaled Hessian below this are rounding
_MOST_DIFFERENCED = 30  # parameters, beyond which the expected Hessian stands for the observed one


class Innovations(NamedTuple):
    """For each row, the `weight` of its past and the `sd` of what is left, with derivatives."""

    weight: Floats
    sd: Floats
    weight_derivative: Floats
    log_sd_derivative: Floats


class Errors(Protocol):
    """Variances and correlations. Their `n_parameters` come last, and a correlation's very last."""

    @property
    def n_parameters(self) -> int: ...
    @property
    def uses_fitted(self) -> bool: ...
    @property
    def is_correlated(self) -> bool: ...
    @property
    def estimates_correlation(self) -> bool: ...
    def log_sd(self, theta: Floats, fitted: Floats) -> tuple[Floats, Floats, Floats]: ...
    def innovations(self, theta: Floats) -> Innovations: ...
    def past(self, z: Floats) -> Floats: ...
    def keeps_together(self, columns: Ints) -> bool: ...


class Whitened(NamedTuple):
    """Independent `residuals` of equal variance, which were divided by the SDs over `log_scale`.

    Their derivatives are -(`of_mean` + `residuals`·`of_log_sd`): one part from what is predicted
    of each row, and one from its SD. `of_log_sd` has only the last few parameters.
    """

    residuals: Floats
    log_scale: Floats
    of_mean: Floats
    of_log_sd: Floats


@dataclass(frozen=True, eq=False)
class GeneralizedSquares(ObjectiveFunction):
    """Each array has one row, or one per data set. A row stands for its `counts` of rows.

    Variances that depend on the fitted values use those in `held`, if there are any.
    """

    mean: Differentiable
    errors: Errors
    y: Floats
    root_weights: Floats
    counts: Floats
    iterated: bool = False
    held: Floats | None = None
    method = "Fisher scoring"

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.mean.smooth

    @property
    def width(self) -> int:
        dense = self.mean.width * (self.mean.n_parameters + 1)
        return 3 * (cost(self.mean) if self.blocked else dense)

    @property
    def blocked(self) -> bool:  # type: ignore[override]
        columns = self.mean.columns
        return columns is not None and not self._is_live and self.errors.keeps_together(columns)

    @property
    def _is_live(self) -> bool:
        """Whether the variances move with the mean's parameters."""
        return self.errors.uses_fitted and self.held is None

    def take(self, rows: Ints | Bools) -> Self:
        y, roots, counts = (rows_of(x, rows) for x in (self.y, self.root_weights, self.counts))
        held = None if self.held is None else rows_of(self.held, rows)
        return replace(self, y=y, root_weights=roots, counts=counts, held=held)

    def reweighted(self, theta: Floats) -> Self:
        return replace(self, held=np.array(self.mean.values(theta))) if self.iterated else self

    def value(self, theta: Floats) -> Floats:
        mean = self.mean.values(theta)
        with np.errstate(all="ignore"):
            residuals = self._whitened(theta, mean, np.empty((len(theta), 0, mean.shape[1])))[0]
            return np.asarray((self.counts * residuals**2).sum(axis=1))

    def log_scale(self, theta: Floats) -> Floats:
        """Return the log of the geometric mean of the SDs, over sigma."""
        mean = self.mean.values(theta)
        with np.errstate(all="ignore"):
            found = self._whitened(theta, mean, np.empty((len(theta), 0, mean.shape[1]))).log_scale
        return np.broadcast_to(found[:, 0], len(theta))

    def whitened(self, theta: Floats, *, full: bool = False) -> Whitened:
        """Return the residuals and their derivatives: if `full`, one for each parameter."""
        compressed = self.blocked and not full
        differentiate = self.mean.compressed_jacobian if compressed else self.mean.jacobian
        with np.errstate(all="ignore"):
            return self._whitened(theta, *differentiate(theta))

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        residuals, _, of_mean, of_log_sd = self.whitened(theta)
        counted, tail = self.counts * residuals, slice(theta.shape[1] - of_log_sd.shape[1], None)
        squares, counts = counted * residuals, self.counts[:, None]
        if self.blocked and (blocks := blocks_of(self.mean)):
            gradient = -blocks.vector(of_mean * counted[:, None])
            hessian = blocks.matrix((of_mean * counts)[:, :, None] * of_mean[:, None])
        else:
            gradient = -(of_mean @ counted[:, :, None])[:, :, 0]
            hessian = (of_mean * counts) @ of_mean.transpose(0, 2, 1)
        pulls = of_log_sd * squares[:, None]
        gradient[:, tail] -= pulls.sum(axis=2)
        hessian[:, tail, tail] += 2 * pulls @ of_log_sd.transpose(0, 2, 1)
        value = squares.sum(axis=1)
        size = 1e3 * value + np.einsum("bi,bi->b", theta * theta, hessian.diagonal(0, 1, 2))
        return QuadraticModel(value, gradient, hessian, value, (100 * EPSILON) ** 2 * size)

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        """The covariance is R's, in which the coefficients are independent of the rest."""
        objective = self.reweighted(theta[None])
        local, n = objective.quadratic_model(theta[None]), self.counts.sum()
        judged, p = local.status(theta, bounds, _RANK), len(theta) - self.errors.n_parameters
        if judged.confounded or not local.finite()[0]:
            return judged
        first, hessian = 0 if objective._is_live else p, local.hessian[0].copy()
        hessian[:first, first:] = hessian[first:, :first] = 0
        if 0 < len(theta) - first <= _MOST_DIFFERENCED:
            observed = objective._differenced(theta, local, first, bounds)
            if np.isfinite(observed).all() and is_positive(observed):
                hessian[first:, first:] = observed
        # Only the coefficients' variances allow for the degrees of freedom that they take.
        factors = np.where(np.arange(len(theta)) < p, 1.0, np.sqrt(n / (n - p)))
        exact = local._replace(hessian=(hessian * np.outer(factors, factors))[None])
        return judged._replace(inverse=exact.status(theta, bounds, _RANK).inverse)

    def _differenced(
        self, theta: Floats, local: QuadraticModel, first: int, bounds: Bounds
    ) -> Floats:
        """Return the Hessian of the parameters from `first` on, from changes in the gradient."""
        steps = 1e-6 * np.sqrt(local.value[0] / np.diagonal(local.hessian[0]))
        steps = np.where(theta + steps < bounds.upper, steps, -steps)
        points, size = theta + np.diag(steps)[first:], block_size(self)
        batches = np.split(points, range(size, len(points), size))
        moved = np.vstack([self.quadratic_model(batch).gradient for batch in batches])
        hessian = ((moved - local.gradient) / steps[first:, None])[:, first:]
        return np.asarray((hessian + hessian.T) / 2)

    def _whitened(self, theta: Floats, mean: Floats, jacobian: Floats) -> Whitened:
        """A `jacobian` with no columns asks for no derivatives."""
        log_sd, of_log_sd = self._log_sd(theta, mean, jacobian)
        step = self.errors.innovations(theta) if self.errors.is_correlated else None
        log_scale = self._average(log_sd + np.log(step.sd) if step else log_sd)
        precision = self.root_weights * np.exp(log_scale - log_sd)
        residuals, of_mean = (self.y - mean) * precision, jacobian * precision[:, None]
        if step:
            residuals = self._decorrelate(step, residuals, of_mean, of_log_sd)
        return Whitened(residuals, log_scale, of_mean, of_log_sd - self._average(of_log_sd))

    def _log_sd(self, theta: Floats, mean: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """Return the log SDs, and their derivatives by the last parameters, which move them."""
        log_sd, own, by_fitted = self.errors.log_sd(theta, mean if self.held is None else self.held)
        own = own[:, : jacobian.shape[1]]
        if not self._is_live:
            return log_sd, own
        derivatives = np.where(jacobian == 0, 0.0, jacobian * by_fitted[:, None])
        derivatives[:, jacobian.shape[1] - own.shape[1] :] = own
        return log_sd, derivatives

    def _decorrelate(
        self, step: Innovations, z: Floats, of_mean: Floats, of_log_sd: Floats
    ) -> Floats:
        """Return the innovations of the errors `z`, and change their derivatives in place."""
        past_of, weight = self.errors.past, step.weight[:, None]
        past, tail = past_of(z), slice(of_mean.shape[1] - of_log_sd.shape[1], None)
        of_mean -= weight * past_of(of_mean)
        # What is predicted of a row depends on its SD over those of the rows before it.
        of_mean[:, tail] += weight * (of_log_sd * past[:, None] - past_of(of_log_sd * z[:, None]))
        if self.errors.estimates_correlation and of_mean.shape[1]:
            of_mean[:, -1] = step.weight_derivative * past
            of_log_sd[:, -1] = step.log_sd_derivative
        of_mean /= step.sd[:, None]
        return np.asarray((z - step.weight * past) / step.sd)

    def _average(self, x: Floats) -> Floats:
        shares = self.counts / self.counts.sum(axis=1, keepdims=True)
        return np.asarray((x * (shares if x.ndim == 2 else shares[:, None])).sum(-1, keepdims=True))
