"""Coordinates in which a posterior is nearly standard normal, fitted to earlier draws from it.

There are two steps. First each parameter is freed of its bounds, or logged if it keeps one sign.
That alone nearly straightens the ridge between Linf and k, along which their product is constant.
Then each is replaced by its residual from a quadratic regression on those before it, which takes
out the correlation and what is left of the bend.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.objective import Bounds

_TRUSTED = 3.0  # SDs, beyond which a quadratic goes on as a line


@dataclass(frozen=True, eq=False)
class Unbounded:
    """A logit between two bounds, a log from one, and otherwise asinh((x - `centre`)/`unit`).

    That is a line near the centre and a log far from it. Unlike a log, it rules out no value.
    """

    bounds: Bounds
    centre: Floats
    unit: Floats

    @classmethod
    def fitted_to(cls, points: Floats, bounds: Bounds) -> "Unbounded":
        low, median, high = np.quantile(points, [0.01, 0.5, 0.99], axis=0)
        one_sign = low * high > 0
        unit = np.where(one_sign, np.minimum(abs(low), abs(high)) / 2, (high - low) / 2)
        return cls(bounds, np.where(one_sign, 0.0, median), np.maximum(unit, 1e-300))

    def of(self, points: Floats) -> Floats:
        lower, upper = self.bounds
        above = np.where(np.isfinite(lower), np.log(np.maximum(points - lower, 1e-300)), 0.0)
        below = np.where(np.isfinite(upper), np.log(np.maximum(upper - points, 1e-300)), 0.0)
        free = np.arcsinh((points - self.centre) / self.unit)
        return np.where(np.isfinite(lower) | np.isfinite(upper), above - below, free)

    def points(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the points, and the log of the Jacobian's determinant, less a constant."""
        lower, upper = self.bounds
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        points, logs = self.centre + self.unit * np.sinh(u), np.logaddexp(u, -u)
        if has_lower.any():
            points, logs = (
                np.where(has_lower, lower + np.exp(u), points),
                np.where(has_lower, u, logs),
            )
        if has_upper.any():
            between = lower + (upper - lower) * special.expit(u)
            points = np.where(has_upper, np.where(has_lower, between, upper - np.exp(-u)), points)
            logit = special.log_expit(u) + special.log_expit(-u)
            logs = np.where(has_upper, np.where(has_lower, logit, -u), logs)
        return points, logs.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Column j of `slopes` and `bends` predicts the jth standardised value from those before it.

    That step is triangular with a constant diagonal, so it adds only a constant to the Jacobian.
    """

    unbounded: Unbounded
    mean: Floats
    sd: Floats
    intercepts: Floats
    slopes: Floats
    bends: Floats
    residual_sd: Floats

    @classmethod
    def fitted_to(cls, points: Floats, bounds: Bounds, *, curved: bool = True) -> "Coordinates":
        unbounded = Unbounded.fitted_to(points, bounds)
        u, (n, p) = unbounded.of(points), points.shape
        mean, sd = u.mean(axis=0), np.maximum(u.std(axis=0), 1e-12)
        x = (u - mean) / sd
        columns = np.ones((n, 2 * p + 1))
        columns[:, 1::2], columns[:, 2::2] = x, _square(x) * curved
        crossed = columns.T @ columns / n + 1e-12 * np.eye(2 * p + 1)
        found = np.zeros((2 * p + 1, p))
        for j in range(p):
            own = 2 * j + 1
            found[:own, j] = np.linalg.solve(crossed[:own, :own], crossed[:own, own])
        residual_sd = np.maximum((x - columns @ found).std(axis=0), 1e-9)
        return cls(unbounded, mean, sd, found[0], found[1::2], found[2::2], residual_sd)

    def of(self, points: Floats) -> Floats:
        x = (self.unbounded.of(points) - self.mean) / self.sd
        predicted = self.intercepts + x @ self.slopes + _square(x) @ self.bends
        return np.asarray((x - predicted) / self.residual_sd)

    def points(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the points, and the log of the Jacobian's determinant, less a constant."""
        x = (self.intercepts + z * self.residual_sd).T.copy()
        squares = np.zeros_like(x)
        for j in range(1, len(x)):
            squares[j - 1] = _square(x[j - 1])
            x[j] += self.slopes[:j, j] @ x[:j] + self.bends[:j, j] @ squares[:j]
        return self.unbounded.points(self.mean + self.sd * x.T)


def _square(x: Floats) -> Floats:
    near = np.minimum(abs(x), _TRUSTED)
    return np.asarray(near * (2 * abs(x) - near))
