"""The density that the sampler draws from, and where its walkers start.

A flat prior on Linf or on k is improper for almost any sample: a straight line, or a level one,
fits with some likelihood however far the parameter goes. Usually that likelihood is too small to
matter. So a parameter with no prior is kept within a very wide fence, and is judged unbounded if
more than a trifle of the draws go far out towards it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError, listing
from nlsgrowth.inference.posterior.mode import Mode
from nlsgrowth.inference.posterior.priors import Priors
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.solve.objective import Bounds

_FAR, _FENCE = 30.0, 1000.0  # times a parameter's size
_TRIFLE = 0.01  # of the draws


@dataclass(frozen=True, eq=False)
class Target:
    """Sigma is integrated out if it has its default prior. Then points here have one less value."""

    priors: Priors
    mode: Mode

    @cached_property
    def size(self) -> int:
        unknowns = self.priors.unknowns
        return len(unknowns.names) - int(unknowns.has_sigma and not self.priors.stated[-1])

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(*(side[: self.size] for side in self.priors.bounds))

    def log_density(self, points: Floats) -> Floats:
        """Return the log of the posterior density, less a constant."""
        priors, unknowns, (lower, upper) = self.priors, self.priors.unknowns, self._fence
        inside = ((points > lower) & (points < upper)).all(axis=1)
        whole = np.tile(self.mode.point, (len(points), 1))
        whole[inside, : self.size] = points[inside]
        theta, n = whole[:, : unknowns.n_theta], unknowns.nobs
        logs = priors.log_stated(whole) - np.log(whole[:, priors.flat_in_log]).sum(axis=1)
        if not unknowns.has_sigma:
            logs -= unknowns.value(theta) / 2
        elif self.size == unknowns.n_theta:
            logs -= n / 2 * np.log(unknowns.value(theta))
        else:
            sd = whole[:, -1] * np.exp(unknowns.log_scale(theta))
            logs -= n * np.log(sd) + unknowns.value(theta) / (2 * sd**2)
        return np.where(inside & np.isfinite(logs), logs, -np.inf)

    def with_sigma(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Draw any sigma that was integrated out. Given the rest, RSS/σ² is χ² on n."""
        unknowns = self.priors.unknowns
        if self.size == len(unknowns.names):
            return points
        whole, n = unknowns.completed(points), unknowns.nobs
        whole[:, -1] *= np.sqrt(n / rng.chisquare(n, len(points)))
        return whole

    def starts(self, walkers: int, rng: np.random.Generator) -> Floats:
        """Return points about the mode, each drawn in until its density is not far below that."""
        lower, upper = self.bounds
        centre = self.mode.point[: self.size]
        inset = 1e-3 * np.minimum(np.linalg.norm(self.root, axis=0), upper - lower)
        centre = np.clip(centre, lower + inset, upper - inset)
        steps = rng.standard_normal((walkers, len(self.root))) @ self.root
        least = self.log_density(centre[None])[0] - 10 - 2 * self.size
        for _ in range(40):
            points = centre + steps
            points = np.where(points < lower, 2 * lower - points, points)
            points = np.where(points > upper, 2 * upper - points, points)
            if not (poor := ~(self.log_density(points) > least)).any():
                break
            steps[poor] *= -0.6
        return np.asarray(points)

    def check_mode(self, estimate: Estimate) -> None:
        """Refuse if even the mode has no asymptote."""
        theta, converged = self.mode.point[: len(estimate.theta)], np.array([self.mode.converged])
        infinite = np.zeros(self.size, dtype=bool)
        infinite[: len(theta)] = estimate.infinite(theta[None], converged)[0]
        self._refuse(infinite & self._open & np.isinf(self.bounds.upper))

    def check_draws(self, points: Floats) -> None:
        """Refuse if the draws of a parameter with no prior have gone far from where it fits."""
        lower, upper = self._reach(_FAR)
        self._refuse(((points < lower) | (points > upper)).mean(axis=0) > _TRIFLE)

    def _refuse(self, loose: Bools) -> None:
        if names := [self.priors.unknowns.names[j] for j in np.flatnonzero(loose)]:
            them = "it" if len(names) == 1 else "one or more of them"
            scales = self.priors.flat_in_log[: self.size][loose].any()
            why = " A scale has 1/σ by default, which fails if the data allow it to be 0." * int(
                scales
            )
            raise DataError(
                f"These data leave {listing(names)} unbounded, so there is no posterior without a"
                f' prior for {them}.{why} Give one, as in priors={{"{self._key(loose)}":'
                ' "normal(mean, sd)"}.'
            )

    def _key(self, loose: Bools) -> str:
        owners = [*self.priors.unknowns.problem.parameters.owners, self.priors.unknowns.names[-1]]
        return owners[int(np.argmax(loose))]

    @cached_property
    def _open(self) -> Bools:
        """Which have no proper prior, whether their own or one that their combinations have."""
        size = len(self.priors.stated)
        weights = np.vstack([np.zeros((1, size)), *(term.weights for term in self.priors.terms)])
        determined = np.diagonal(np.linalg.pinv(weights) @ weights) > 1 - 1e-9
        return np.asarray(~determined[: self.size])

    @cached_property
    def _fence(self) -> Bounds:
        lower, upper = self._reach(_FENCE)
        return Bounds(np.maximum(lower, self.bounds.lower), np.minimum(upper, self.bounds.upper))

    def _reach(self, times: float) -> Bounds:
        """Return how far some `times` its size takes each parameter that nothing else limits."""
        centre, (lower, upper) = self.mode.point[: self.size], self.bounds
        size = abs(centre) + 3 * self._usual_error
        low = np.where(self._open & np.isinf(lower), centre - times * size, -np.inf)
        high = np.where(self._open & np.isinf(upper), centre + times * size, np.inf)
        # A density that is flat in the log has as much room towards 0 as towards infinity.
        power = np.where(self.priors.unknowns.is_variance[: self.size], 3.0, 1.5)
        low = np.where(self.priors.flat_in_log[: self.size], size / times**power, low)
        return Bounds(low, high)

    @cached_property
    def _usual_error(self) -> Floats:
        """Each one's standard error or, along a level valley, what it is with the others held."""
        errors = np.linalg.norm(self.root, axis=0)
        held = np.sqrt(1 / np.maximum(abs(np.diagonal(self._hessian)[: self.size]), 1e-200))
        held = np.where(held < 1e99, held, np.maximum(abs(self.mode.point[: self.size]), 1.0))
        return np.where(self.mode.converged & (errors < 1e4 * held), errors, held)

    @cached_property
    def linked(self) -> Bools:
        """Which pairs bear on each other directly. The parameters of different groups do not."""
        return np.asarray(self._hessian[: self.size, : self.size] != 0)

    @cached_property
    def root(self) -> Floats:
        """A root R of the covariance R'R at the mode, kept finite by the priors and the bounds."""
        point, hessian = self.mode.point, self._hessian
        scale = np.sqrt(abs(np.diagonal(hessian)))
        scale = np.where(scale > 1e-100, scale, 1 / np.maximum(abs(point), 1e-3))
        spectrum, basis = np.linalg.eigh(hessian / np.outer(scale, scale))
        root = basis.T / np.sqrt(np.maximum(abs(spectrum), 1e-10))[:, None] / scale
        return np.asarray(root[:, : self.size])

    @cached_property
    def _hessian(self) -> Floats:
        point, (lower, upper) = self.mode.point, self.priors.bounds
        hessian = np.nan_to_num(self.mode.objective.quadratic_model(point[None]).hessian[0])
        hessian += np.diag(12 / (upper - lower) ** 2)
        for term in self.priors.terms:
            hessian += term.weights.T @ term.weights / (3 * term.prior.spread) ** 2
        return np.asarray(hessian)
