"""Coordinates in which a posterior is nearly standard normal, fitted to earlier draws from it.

There are two steps. First each parameter is freed of its bounds, or logged if it keeps one sign.
That alone nearly straightens the ridge between Linf and k, along which their product is constant.
Then each is replaced by its residual from a polynomial regression on those before it, which takes
out the correlation and what is left of the bend.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, islice
from typing import NamedTuple

import numpy as np
from scipy import special

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.objective import Bounds

_TRUSTED = 4.0  # SDs, beyond which a polynomial bends no further
_MOST_PRODUCTS = 40  # in a regression, unless that would leave out even the squares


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


class _Regression(NamedTuple):
    """Of one standardised value, at `position`, on some `earlier` ones and `products` of them.

    The log of the residual SD is linear in the earlier ones, since a ridge may narrow.
    """

    position: int
    earlier: Ints
    products: Ints
    of_mean: Floats
    of_log_sd: Floats

    @classmethod
    def fitted_to(cls, x: Floats, position: int, earlier: Ints, degree: int) -> "_Regression":
        products = _products(len(earlier), degree)
        columns, factors = _columns(x[earlier], products)
        of_mean = _least_squares(columns, x[position])
        sizes = abs(x[position] - of_mean @ columns) + 1e-9
        of_log_sd = _least_squares(factors, np.log(sizes + sizes.mean() / 10)) * (degree > 1)
        of_log_sd[0] += np.log(np.mean((sizes / np.exp(of_log_sd @ factors)) ** 2)) / 2
        return cls(position, earlier, products, of_mean, of_log_sd)

    def predicted(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the mean, and the log of the residual SD."""
        columns, factors = _columns(x[self.earlier], self.products)
        return self.of_mean @ columns, self.of_log_sd @ factors


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The regressions make a triangular map, whose Jacobian is the product of their SDs."""

    unbounded: Unbounded
    mean: Floats
    sd: Floats
    regressions: list[_Regression]

    @classmethod
    def fitted_to(cls, points: Floats, bounds: Bounds, linked: Bools, degree: int) -> "Coordinates":
        """Each value is regressed only on those that it is `linked` to. Shared ones come first."""
        unbounded = Unbounded.fitted_to(points, bounds)
        u = unbounded.of(points)
        mean, sd = u.mean(axis=0), np.maximum(u.std(axis=0), 1e-12)
        x, order = ((u - mean) / sd).T, np.argsort(-linked.sum(axis=1), kind="stable")
        linked, regressions = linked.copy(), list[_Regression]()
        for i in reversed(range(len(order))):
            earlier = order[:i][linked[order[i], order[:i]]]
            # With a value summed out, those that it was linked to are linked to each other.
            linked[np.ix_(earlier, earlier)] = True
            regressions.insert(0, _Regression.fitted_to(x, int(order[i]), earlier, degree))
        return cls(unbounded, mean, sd, regressions)

    def of(self, points: Floats) -> Floats:
        x = ((self.unbounded.of(points) - self.mean) / self.sd).T
        residuals = []
        for regression in self.regressions:
            mean, log_sd = regression.predicted(x)
            residuals.append((x[regression.position] - mean) / np.exp(log_sd))
        return np.column_stack(residuals)

    def points(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the points, and the log of the Jacobian's determinant, less a constant."""
        x, log_sds = np.empty(z.shape[::-1]), np.zeros(len(z))
        for regression, residual in zip(self.regressions, z.T, strict=True):
            mean, log_sd = regression.predicted(x)
            x[regression.position] = mean + np.exp(log_sd) * residual
            log_sds += log_sd
        points, logs = self.unbounded.points(self.mean + self.sd * x.T)
        return points, logs + log_sds


def _products(n: int, degree: int) -> Ints:
    """Return a row for each product of `n` values, listing its factors from 1. A 0 is no factor."""
    for most in range(degree, 1, -1):
        every = combinations_with_replacement(range(n + 1), most)
        found = list(islice((row for row in every if row[-2]), _MOST_PRODUCTS + 1))
        if len(found) <= _MOST_PRODUCTS:
            return np.array(found, dtype=np.intp).reshape(-1, most)
    squares = [(i, i) for i in range(1, n + 1)] if degree > 1 else []
    return np.array(squares, dtype=np.intp).reshape(-1, 2)


def _columns(x: Floats, products: Ints) -> tuple[Floats, Floats]:
    """Return ones, the values and their products, as rows. Also the first two, kept in range."""
    linear = np.concatenate([np.ones((1, x.shape[1])), x])
    factors = np.minimum(np.maximum(linear, -_TRUSTED), _TRUSTED)
    return np.concatenate([linear, factors[products].prod(axis=1)]), factors


def _least_squares(columns: Floats, y: Floats) -> Floats:
    crossed = columns @ columns.T + 1e-10 * len(y) * np.eye(len(columns))
    return np.asarray(np.linalg.solve(crossed, columns @ y), dtype=float)
