"""The mode of a posterior, which is the fit that the priors penalise least.

A scale with no prior is flat in its logarithm and adds no penalty. So with no priors at all, the
mode is the estimate of maximum likelihood.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import ConvergenceError
from nlsgrowth.estimation.growth_curve import GrowthCurve
from nlsgrowth.inference.posterior.prior import Prior
from nlsgrowth.inference.posterior.priors import Priors
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.linear import EPSILON
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction, QuadraticModel


@dataclass(frozen=True, eq=False)
class Penalized(ObjectiveFunction):
    """-2 times the log of the likelihood and of the priors, each prior over that of its median.

    Variance functions shift the log of sigma by `log_scale`, which is held here.
    """

    priors: Priors
    log_scale: float = 0.0

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.priors.unknowns.objective.smooth

    @property
    def indefinite(self) -> bool:  # type: ignore[override]
        return self.priors.unknowns.objective.indefinite

    @property
    def width(self) -> int:
        return self.priors.unknowns.objective.width

    @property
    def bounds(self) -> Bounds:
        """Just inside the priors' own bounds, on which a density may be 0 or infinite."""
        lower, upper = (side.copy() for side in self.priors.bounds)
        for term in self.priors.terms:
            if term.direct:
                lower[term.involved], upper[term.involved] = _inside(term.prior)
        return Bounds(lower, upper)

    def value(self, theta: Floats) -> Floats:
        unknowns = self.priors.unknowns
        value = unknowns.value(theta[:, : unknowns.n_theta])
        if unknowns.has_sigma:
            value = self._deviance(value, theta[:, -1])
        for term in self.priors.terms:
            value = value + _penalty(term.prior, term.values(theta))[0].sum(axis=1)
        return value

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        value, gradient, hessian, unit, floor = self._of_likelihood(theta)
        for term in self.priors.terms:
            penalty, slope, bend = _penalty(term.prior, term.values(theta))
            value, gradient = value + penalty.sum(axis=1), gradient + slope @ term.weights
            hessian = hessian + (term.weights.T * bend[:, None]) @ term.weights
        return QuadraticModel(value, gradient, hessian, unit, floor)

    def _of_likelihood(self, points: Floats) -> QuadraticModel:
        unknowns, (batch, size) = self.priors.unknowns, points.shape
        local = unknowns.objective.quadratic_model(points[:, : unknowns.n_theta])
        if not unknowns.has_sigma:
            return local
        n, sigma = float(unknowns.nobs), points[:, -1]
        variance = (sigma * np.exp(self.log_scale)) ** 2
        by_sigma = (n - local.value / variance) / sigma
        gradient = np.column_stack([local.gradient / variance[:, None], by_sigma])
        hessian = np.zeros((batch, size, size))
        hessian[:, :-1, :-1] = local.hessian / variance[:, None, None]
        hessian[:, -1, -1] = 2 * np.maximum(n, local.value / variance) / sigma**2
        value = self._deviance(local.value, sigma)
        return QuadraticModel(value, gradient, hessian, np.full(batch, n), local.floor / variance)

    def _deviance(self, squares: Floats, sigma: Floats) -> Floats:
        variance = (sigma * np.exp(self.log_scale)) ** 2
        return np.asarray(self.priors.unknowns.nobs * np.log(variance) + squares / variance)


class Mode(NamedTuple):
    objective: Penalized
    point: Floats
    value: float
    converged: bool
    iterations: int


def find_mode(estimate: Estimate, priors: Priors) -> Mode:
    """Return the highest point that descents reach, from the fit and from the priors' medians."""
    unknowns = priors.unknowns
    with np.errstate(all="ignore"):
        objective = Penalized(priors, float(unknowns.log_scale(estimate.theta[None])[0]))
        return lowest(objective, unknowns.completed(_starts(estimate, priors)))


def lowest(objective: Penalized, starts: Floats) -> Mode:
    bounds = objective.bounds
    found = descend(objective, bounds.clip(starts), bounds, damping=1e-3)
    values = np.where(np.isfinite(found.value), found.value, np.inf)
    if not np.isfinite(values).any():
        raise ConvergenceError(
            "The likelihood is 0 or undefined wherever the priors were tried. Check that they are"
            " in the units of the data."
        )
    converged = found.converged(bounds)
    best = int(np.argmin(values - 1e-6 * converged))
    steps = int(found.iterations[best])
    return Mode(objective, found.theta[best], values[best], bool(converged[best]), steps)


def _starts(estimate: Estimate, priors: Priors) -> Floats:
    """An estimate that has run away cannot come back, so the priors must give other starts."""
    starts, n_theta = list(estimate.starts), priors.unknowns.n_theta
    if not priors.terms:
        return np.array(starts)
    weights = np.vstack([term.weights for term in priors.terms])[:, :n_theta]
    medians = np.concatenate([term.prior.median - term.offsets for term in priors.terms])
    involved = weights.any(axis=0)
    typical = np.linalg.lstsq(weights, medians)[0]
    starts += [np.where(involved, typical, start) for start in starts]
    starts += _curves_through(estimate, priors.unknowns.curve, np.where(involved, typical, np.nan))
    return np.array(starts)


def _curves_through(estimate: Estimate, curve: GrowthCurve | None, given: Floats) -> list[Floats]:
    """Return good starts for a growth curve that has the `given` values, and NaN for the rest."""
    if curve is None:
        return []
    in_curve = estimate.rows("A curve").in_mean
    given = np.where(np.isnan(given) & ~in_curve, estimate.theta, given)
    if not np.isnan(given).any() or np.isnan(given[in_curve]).all():
        return []
    return [np.where(np.isnan(given), start, given) for start in curve.completed(given)[:2]]


def _inside(prior: Prior) -> tuple[float, float]:
    ends = np.array([prior.lower, prior.upper])
    margins = np.where(np.isfinite(ends), 1e-12 * np.maximum(abs(ends), prior.spread), 0.0)
    return prior.lower + margins[0], prior.upper - margins[1]


def _penalty(prior: Prior, x: Floats) -> tuple[Floats, Floats, Floats]:
    """Return -2 times the log of the density over the median's, and half its two derivatives.

    Any scipy distribution will do as a prior, so they are numerical. The second is never negative.
    """
    room = np.minimum(x - prior.lower, prior.upper - x)
    step = np.minimum(1e-4 * np.maximum(abs(x), prior.spread), room / 100)
    behind, here, ahead, usual = prior.logpdf(
        np.array([x - step, x, x + step, np.full_like(x, prior.median)])
    )
    bend = 2 * here - behind - ahead
    bend = np.where(bend > 1e3 * EPSILON * (1 + abs(here)), bend, 0.0)
    return 2 * (usual - here), (behind - ahead) / (2 * step), bend / step**2
