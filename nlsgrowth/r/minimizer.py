"""The search that `optim` and `nlm` share: the minimum of a costly function of any kind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, NlsgrowthError, count
from nlsgrowth.solve.batch import TOLERANCE, descend
from nlsgrowth.solve.likelihoods import NumericalLikelihood
from nlsgrowth.solve.objective import Bounds, QuadraticModel

#: R's usual limit on iterations. A lower one is taken as a wish to stop early.
USUAL_ITERATIONS = 100

_BEND = 1e-8  # of the value: a second difference that is well above rounding, and still local
_ROUNDS = 6  # of a fresh simplex and Newton's steps, before the search is given up


class Costly:
    """A user's function of a vector. It is infinite where undefined, and recent values are kept."""

    def __init__(self, function: Callable[[Floats], Any], start: Floats) -> None:
        self._function, self.calls = function, 0
        self._remembered = lru_cache(maxsize=4096)(self._evaluate)
        self._forgiving = False  # an error at the start is a mistake in the function
        if not np.isfinite(self(start)):
            raise DataError("The function is not finite at the starting values. Try others.")
        self._forgiving = True

    def __call__(self, theta: Floats) -> float:
        return self._remembered(tuple(theta.tolist())) if np.isfinite(theta).all() else np.inf

    def _evaluate(self, theta: tuple[float, ...]) -> float:
        self.calls += 1
        try:
            with np.errstate(all="ignore"):
                value = self._function(np.array(theta))
        except (ArithmeticError, ValueError) as error:  # Python's `math` raises where R gives NaN
            if isinstance(error, NlsgrowthError) or not self._forgiving:
                raise
            return np.inf
        return float(value) if np.isfinite(value) else np.inf


def check_function(function: object) -> None:
    if not callable(function):
        raise DataError(f"A function is needed here, not {type(function).__name__}.")


def one_number(value: Any) -> float:
    """Return what a user's function gave, which may be a vector or a matrix with one element."""
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "fiub":
        raise DataError(f"The function must return a number, not {type(value).__name__}.")
    if numbers.size != 1:
        raise DataError(
            f"The function must return one number, not {count(numbers.size, 'number')}."
            " Is a sum() missing?"
        )
    return float(numbers.item())


class Lowest(NamedTuple):
    """The best point found. It is `strict` if the function is smooth there, and rises all round."""

    theta: Floats
    value: float
    iterations: int
    converged: bool
    strict: bool = False


def lowest(function: Costly, start: Floats, bounds: Bounds, max_iterations: int) -> Lowest:
    """Take damped Newton steps, and try a simplex too unless they end at a strict minimum."""
    free = bounds.lower < bounds.upper

    def whole(theta: Floats) -> Floats:
        point = start.copy()
        point[free] = theta
        return point

    if not free.any():
        return Lowest(start, function(start), 0, True)
    inside = Bounds(bounds.lower[free], bounds.upper[free])
    search = _Search(lambda theta: function(whole(theta)), start[free], inside, max_iterations)
    with np.errstate(all="ignore"):
        best = search.run()
    return best._replace(theta=whole(best.theta))


def derivatives(function: Costly, theta: Floats, bounds: Bounds) -> tuple[Floats, Floats]:
    """Return the gradient and Hessian, by steps that suit the function and keep to the bounds."""
    with np.errstate(all="ignore"):
        local = _AnyScale.near(function, theta, bounds).quadratic_model(theta[None])
    return local.gradient[0], local.hessian[0]


@dataclass
class _Search:
    function: Callable[[Floats], float]
    start: Floats
    bounds: Bounds
    max_iterations: int
    iterations: int = 0

    def run(self) -> Lowest:
        best = self._newton(self.start)
        if best.strict or self.iterations >= self.max_iterations < USUAL_ITERATIONS:
            return best
        # Newton's steps may have led onto a plateau, so the first simplex begins at the start.
        origin = self.start
        for attempt in range(_ROUNDS):
            found = self._newton(self._simplex(origin))
            gain = best.value - found.value
            best = found if gain > 0 else best
            scale = abs(best.value) + 1e-8 * abs(self.function(self.start))
            if best.strict or ((attempt or best.converged) and gain <= 1e-8 * scale):
                runaway = (np.abs(best.theta) > 1e15 * np.maximum(_sizes(self.start), 1)).any()
                return best._replace(iterations=self.iterations, converged=not runaway)
            origin = best.theta
        return best._replace(iterations=self.iterations, converged=False)

    def _newton(self, theta: Floats) -> Lowest:
        objective = _AnyScale.near(self.function, theta, self.bounds)
        found = descend(
            objective, theta[None], self.bounds, max_iterations=self.max_iterations, damping=1e-3
        )
        self.iterations += int(found.iterations[0])
        theta, status = found.theta[0], objective.status(found.theta[0], self.bounds)
        level = status.offset <= TOLERANCE
        strict = level and not status.confounded
        return Lowest(theta, self.function(theta), self.iterations, level, strict)

    def _simplex(self, origin: Floats) -> Floats:
        p, sizes = len(origin), np.maximum(_sizes(origin), _sizes(self.start) / 10)
        sizes = np.minimum(sizes, self.bounds.upper - self.bounds.lower)
        sizes = np.where(origin + sizes / 10 > self.bounds.upper, -sizes, sizes)
        options = {"initial_simplex": np.eye(p + 1, p, -1) / 10, "xatol": 1e-8, "fatol": np.inf}
        found = scipy.optimize.minimize(
            lambda moves: self.function(self.bounds.clip(origin + moves * sizes)),
            np.zeros(p),
            method="Nelder-Mead",
            options=options | {"adaptive": p > 4},
        )
        return self.bounds.clip(origin + found.x * sizes)


def _sizes(theta: Floats) -> Floats:
    return np.where(theta == 0, 1.0, np.abs(theta))


@dataclass(frozen=True, eq=False)
class _AnyScale(NumericalLikelihood):
    """A function in unknown units, so that only relative changes in it mean anything."""

    typical: Floats  # sizes of the parameters, for those that come close to zero
    steps: Floats  # the last that suited each parameter
    least: Floats  # holds the lowest value so far

    @classmethod
    def near(
        cls, function: Callable[[Floats], float], theta: Floats, bounds: Bounds
    ) -> "_AnyScale":
        return cls(function, bounds, _sizes(theta), 1e-4 * _sizes(theta), np.array([np.inf]))

    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        value, p = self.function(theta[0]), theta.shape[1]
        if value > self.least[0] + 1e-9 * abs(self.least[0]) + 1e-15:
            # The step will be refused, so its derivatives are not worth their calls.
            gradient, hessian = np.full(p, np.nan), np.full((p, p), np.nan)
        else:
            _, gradient, hessian = self._differences(theta[0])
            if np.isfinite(hessian).all():
                self.least[0] = min(value, self.least[0])
        # A minimum of zero is reached when the parameters are settled to about eight digits.
        floor = np.abs(np.diagonal(hessian)) @ (1e-8 * self._size(theta[0])) ** 2
        parts = 2 * value, gradient, hessian, max(abs(value), 1e-300), floor
        return QuadraticModel(*(np.array([part]) for part in parts))

    def _size(self, theta: Floats) -> Floats:
        return np.maximum(np.abs(theta), self.typical / 100)

    def _step(self, theta: Floats, j: int, value: float) -> float:
        """Keep the last step if it still suits, since its points are then needed anyway."""
        lower, upper, size = self.bounds.lower[j], self.bounds.upper[j], self._size(theta)[j]
        wanted, move = _BEND * abs(value), np.eye(len(theta))[j]
        shortest, longest = 1e-5 * size, min((upper - lower) / 4, max(size, 1.0) / 10)
        step = self.steps[j]
        for _ in range(8):
            step = min(max(step, shortest), longest)
            centre = theta.copy()
            centre[j] = np.clip(theta[j], lower + step, upper - step)
            points = self.bounds.clip(centre + np.outer([-step, 0, step], move))
            bend = abs(np.array([1, -2, 1]) @ list(map(self.function, points)))
            if not np.isfinite(bend):
                longest = step / 10
            elif (bend < wanted / 30 and step < longest) or (
                bend > wanted * 30 and step > shortest
            ):
                step *= np.sqrt(wanted / max(bend, 1e-6 * wanted))
            else:
                break
        self.steps[j] = min(max(step, shortest), longest)
        return float(self.steps[j])
