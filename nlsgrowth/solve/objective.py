"""What the solvers minimise: a batch of problems that share their parameters."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints, taken
from nlsgrowth.solve.arrow import Arrow
from nlsgrowth.solve.forms import Form
from nlsgrowth.solve.linear import EPSILON
from nlsgrowth.solve.whole import WHOLE

_PART = 1e-3  # of a unit vector: less than this is rounding


class Bounds(NamedTuple):
    """Bounds on the parameters."""

    lower: Floats
    upper: Floats

    def clip(self, theta: Floats) -> Floats:
        return np.minimum(np.maximum(theta, self.lower), self.upper)

    def touched(self, theta: Floats) -> Bools:
        return (theta <= self.lower) | (theta >= self.upper)

    def blocks(self, theta: Floats, direction: Floats) -> Bools:
        """Return where a parameter is on a bound and `direction` points out of the bounds."""
        return ((theta <= self.lower) & (direction < 0)) | ((theta >= self.upper) & (direction > 0))


class QuadraticModel(NamedTuple):
    """An objective near one point of each problem: value + 2·gradient·step + step·Hessian·step.

    The *decrement* is the fall in value that a full Newton step promises. Convergence is judged
    by the relative offset, sqrt((decrement - floor)/unit), as in Bates and Watts (1981).
    """

    value: Floats
    gradient: Floats
    hessian: Floats  # stored in the objective's `form`
    unit: Floats
    floor: Floats  # the decrement that rounding alone can produce

    def take(self, rows: Ints | Bools) -> "QuadraticModel":
        return QuadraticModel(*(taken(part, rows) for part in self))

    def finite(self) -> Bools:
        return np.asarray(np.isfinite(self.value + self.hessian.sum(axis=(1, 2))))

    def noise(self) -> Floats:
        """Return the change in value that is too small to believe."""
        rounding = 8 * EPSILON * np.abs(self.value)
        return np.asarray(2 * np.sqrt(self.floor * self.unit) + self.floor + rounding)

    def status(self, theta: Floats, bounds: Bounds, rank: float) -> "ConvergenceStatus":
        """Judge one point by its Hessian, whose scaled eigenvalues below `rank` count as zero."""
        p = len(theta)
        if not self.finite()[0]:
            return ConvergenceStatus(np.inf, Inverse.unknown(p), ())
        gradient, hessian = self.gradient[0], self.hessian[0]
        free = ~bounds.blocks(theta, -gradient)
        inverse, decrement = _invert(hessian, gradient, free, rank)
        confounded = np.flatnonzero(inverse.unidentified() & free)
        if not free.all() and not confounded.size:
            # On a bound the whole Hessian need not be positive. If it is, use it, as R would.
            whole = _invert(hessian, gradient, np.ones(p, dtype=bool), rank)[0]
            inverse = inverse if len(whole.flat) else whole
        offset = float(np.sqrt(max(decrement - self.floor[0], 0.0) / self.unit[0]))
        return ConvergenceStatus(offset, inverse, tuple(map(int, confounded)))


class Inverse(NamedTuple):
    """The inverse of a Hessian, as root'·root, over the directions in which it is not `flat`.

    `flat` holds unit vectors, in the units that multiplying by `scale` gives the parameters.
    """

    root: Floats
    flat: Floats
    scale: Floats
    unsettled: tuple[int, ...] = ()  # parameters that count as unidentified whatever the Hessian

    @classmethod
    def of(cls, basis: Floats, spectrum: Floats, scale: Floats, null: Bools) -> "Inverse":
        """Invert a scaled Hessian from its eigenvectors (rows), leaving out the `null` ones."""
        scale = np.where(np.isfinite(scale), scale, 1e-150)
        return cls(basis[~null] / np.sqrt(spectrum[~null, None]) / scale, basis[null], scale)

    @classmethod
    def unknown(cls, p: int) -> "Inverse":
        return cls(np.empty((0, p)), np.eye(p), np.ones(p))

    def unidentified(self) -> Bools:
        """Return which parameters have a part in a flat direction."""
        unidentified: Bools = np.sqrt((self.flat**2).sum(axis=0)) > _PART
        unidentified[list(self.unsettled)] = True
        return unidentified

    def matrix(self) -> Floats:
        """Return the inverse, with NaN for the unidentified parameters."""
        with np.errstate(all="ignore"):
            inverse, unidentified = self.root.T @ self.root, self.unidentified()
        inverse[unidentified] = inverse[:, unidentified] = np.nan
        return inverse

    def variances(self, jacobian: Floats) -> Floats:
        """Return g'·inverse·g for each column g, or NaN if g changes along a flat direction."""
        with np.errstate(all="ignore"):
            scaled = jacobian / self.scale[:, None]
            scaled /= np.maximum(np.abs(scaled).max(axis=0), 1e-300)
            settled = np.linalg.norm(self.flat @ scaled, axis=0) <= _PART / 10
            return np.where(settled, ((self.root @ jacobian) ** 2).sum(axis=0), np.nan)


class ConvergenceStatus(NamedTuple):
    """A close look at one point of one problem."""

    offset: float
    inverse: Inverse
    confounded: tuple[int, ...]  # parameters that can change together at no cost


class ObjectiveFunction(ABC):
    """A residual sum of squares, or twice a negative log-likelihood, for each of many data sets.

    Row i of `theta` belongs to data set i. An objective with one data set takes any number of rows.
    """

    #: False if the value may have kinks, where a minimum need not have a zero gradient.
    smooth = True
    #: True if the Hessian can have negative eigenvalues.
    indefinite = False
    #: True if there are many parameters, and each row depends on only a few.
    blocked = False
    #: True if `quadratic_model` takes a large batch a piece at a time.
    piecewise = False
    #: True if the estimate is not its minimum, but the point that is once `reweighted` there.
    iterated = False
    #: The name of its own way to descend, if lmfit's solvers do not suit it.
    method: str | None = None
    #: How its Hessians are stored. `packed` changes that, but `status` needs them whole.
    form: Form = WHOLE

    @abstractmethod
    def value(self, theta: Floats) -> Floats:
        """Return the value for each row of `theta`: NaN or infinite where it is undefined."""

    @abstractmethod
    def quadratic_model(self, theta: Floats) -> QuadraticModel:
        """Return the value with its first two derivatives."""

    def status(self, theta: Floats, bounds: Bounds) -> ConvergenceStatus:
        """Judge one parameter vector as precisely as can be done."""
        return self.quadratic_model(theta[None]).status(theta, bounds, 1e-13)

    @property
    @abstractmethod
    def width(self) -> int:
        """About how many numbers `quadratic_model` handles for each row, to size blocks by."""

    def opening(self, theta: Floats) -> QuadraticModel:
        """Return `quadratic_model` at the start of a descent."""
        return self.quadratic_model(theta)

    def take(self, rows: Ints | Bools) -> Self:
        """Return the objective for some of the data sets."""
        return self

    @property
    def is_packed(self) -> bool:
        return isinstance(self.form, Arrow)

    def packed(self) -> Self:
        """Return the objective with the zeros left out of its Hessians, if that saves much."""
        return self

    def reweighted(self, theta: Floats) -> Self:
        """Return the objective with the weights that `theta` gives, for each data set."""
        return self

    def rescaled(self, theta: Floats, bounds: Bounds, held: Bools) -> Floats:
        """Return `theta` with the parameters that can be solved for directly at their best."""
        return theta


def _invert(hessian: Floats, gradient: Floats, free: Bools, rank: float) -> tuple[Inverse, float]:
    """Return the inverse of the `free` parameters' block, the others flat, and its decrement."""
    scale = np.sqrt(np.abs(np.diagonal(hessian)))
    scale = np.where(scale > 1e-150, scale, 1.0)
    spectrum, basis = WHOLE.diagonalized(hessian / np.outer(scale, scale) * np.outer(free, free))
    decrement = np.sum((gradient * free / scale @ basis) ** 2 / np.maximum(abs(spectrum), rank))
    return Inverse.of(basis.T, spectrum, scale, spectrum < rank), float(decrement)
