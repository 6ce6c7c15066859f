"""A penalised deviance with exponential coefficients, at given smoothing parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg import lapack

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.splines.family import Family
from nlsgrowth.splines.terms import Piece

_LONGEST = 6.0  # step in a logarithm
_NOTHING = 1e-13  # of the data's spread: a coefficient this small is as good as 0


class Pools(NamedTuple):
    """Rows with the same predictors, each set as one row with their mean and total weight."""

    x: Floats
    y: Floats
    w: Floats
    offset: Floats
    within: float  # the deviance of the rows about their pools' means


class State(NamedTuple):
    """The fit at `theta`. The derivatives are half those of the deviance."""

    theta: Floats
    coefficients: Floats
    stretch: Floats  # each coefficient's derivative by its parameter
    deviance: float
    gradient: Floats
    information: Floats  # J'WJ, with Fisher's weights
    hessian: Floats


class Penalized:
    """The deviance + θ'·S·θ, where the link of the mean is X·b + the offset."""

    def __init__(self, pools: Pools, pieces: Sequence[Piece], family: Family) -> None:
        x, y, w, offset, within = pools
        if family.is_linear:
            y, offset = y - offset, 0 * offset
        p, self.family, self.pieces = x.shape[1], family, pieces
        self.logged, self.lower = np.zeros(p), np.full(p, -np.inf)
        self.penalties = np.zeros((len(pieces), p, p))
        self._centre = centre = float(w @ y / w.sum())
        #: What to add to the first coefficient, if it is fitted to a centred response.
        self.shift = centre if family.is_linear else 0.0
        information, squares = family.information(centre), float(w @ y**2 / family.variance(centre))
        of_offset = information * (offset - w @ offset / w.sum()) ** 2
        self._total = float(w @ (family.deviances(y, centre) + of_offset) + within)
        self._size = max(self._total, 1e-24 * squares) or 1e-60
        self._rounding = 1e-17 * self._size + 1e-28 * squares
        spread = np.sqrt(self._size / (information * w.sum()))  # on the scale of the link
        self._typical, self.natural = np.zeros(p), np.empty(len(pieces))
        for i, (_, _, _, basis, at) in enumerate(pieces):
            self.penalties[i, at, at], self.logged[at] = basis.penalty, basis.logged
            self._typical[at] = spread / len(basis.penalty) ** (1 + (basis.lower[0] == 0))
            self.lower[at] = np.where(basis.logged, np.log(_NOTHING * spread), basis.lower)
            # The smoothing parameter at which the penalty is about as stiff as the data.
            stiffness = self._size / (1.0 if basis.logged.any() else spread**2)
            self.natural[i] = stiffness / basis.penalty.max()
        self._w, self._offset, self._is_logged = w, offset, self.logged > 0
        if not family.is_linear:
            self._x, self._y, self._within = x, y, within
            return
        both = np.column_stack([x, y - centre]) * np.sqrt(w)[:, None]
        if len(x) > 2 * p:  # a triangle with the same sums of squares
            both = np.linalg.qr(both, mode="r")
        self._x, self._y, self._within = np.ascontiguousarray(both[:, :-1]), both[:, -1], within
        self._gram = self._x.T @ self._x

    def penalty(self, sp: Floats) -> Floats:
        """Beyond these limits a smoothing parameter changes nothing but the rounding."""
        usable = np.minimum(np.maximum(sp, 1e-17 * self.natural), 1e8 * self.natural)
        flat = usable @ self.penalties.reshape(len(sp), -1)
        return np.reshape(flat, self.penalties.shape[1:])

    def state(self, theta: Floats) -> State:
        stretch = np.exp(theta * self.logged)
        b = np.where(self._is_logged, stretch, theta)
        outer = stretch[:, None] * stretch
        if self.family.is_linear:
            r = self._y - self._x @ b
            deviance, gradient, information = float(r @ r), -(r @ self._x), self._gram * outer
            hessian = information.copy()
        else:
            family, x, w = self.family, self._x, self._w
            mean = family.functions.mean(x @ b + self._offset)
            deviance = float(w @ family.deviances(self._y, mean)) if mean.min() >= 0 else np.inf
            first, second = family.derivatives(self._y, mean)
            gradient, hessian = (w * first) @ x, (x.T * (w * second)) @ x * outer
            information = (x.T * (w * family.information(mean))) @ x * outer
        gradient = gradient * stretch
        hessian.flat[:: len(b) + 1] += gradient * self.logged
        deviance += self._within
        return State(theta, b, stretch, deviance, gradient, information, hessian)

    def _feasible(self, theta: Floats) -> State:
        """Return the fit at `theta`, flattened until every mean is one that the family allows."""
        state = self.state(np.maximum(theta, self.lower))
        for _ in range(0 if self.family.is_linear else 60):
            if np.isfinite(state.deviance):
                break
            flat = self.family.functions.predictor(self._centre) - self._offset.min()
            theta = np.where(self._is_logged, state.theta - np.log(2), state.theta / 2)
            theta[0] += flat / 2
            state = self.state(np.maximum(theta, self.lower))
        return state

    def starts(self) -> list[Floats]:
        """Return two: near the best fit with no penalty, and the one that no penalty resists."""
        x, y = self._x, self._y
        if not self.family.is_linear:  # a regression on the scale of the link
            positive = np.maximum(y, self._centre / 20)
            root = np.sqrt(self._w * self.family.information(positive))
            linked = self.family.functions.predictor(positive) - self._offset
            x, y = x * root[:, None], linked * root
        bounded = self.lower > -np.inf
        columns = np.hstack([x, -x[:, ~bounded]])
        scale = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        ridge = 1e-3 * np.eye(columns.shape[1])  # settles columns that the data do not
        system, target = np.vstack([columns / scale, ridge]), np.append(y, 0 * scale)
        found = scipy.optimize.nnls(system, target, maxiter=50 * len(scale))[0] / scale
        b = found[: len(bounded)]
        b[~bounded] -= found[len(bounded) :]
        if self._total < self._size:  # a constant response
            return [np.where(bounded, self.lower, b * (np.arange(len(b)) == 0))]
        rough = np.where(self._is_logged, np.log(np.maximum(b, self._typical / 20)), b)
        smooth = rough.copy()
        for piece in self.pieces:
            at = np.arange(len(b))[piece.columns][piece.basis.logged > 0]
            if at.size:
                smooth[at] = np.log(np.exp(rough[at]).mean())
        return [rough, smooth]

    def minimize(self, theta: Floats, penalty: Floats) -> tuple[State, float, bool]:
        """Return the fit by Newton's method, its penalised deviance and whether it converged."""
        state = self._feasible(theta)
        value = state.deviance + _roughness(state.theta, penalty)
        for _ in range(300):
            theta = state.theta
            gradient = state.gradient + penalty @ theta
            free = (theta > self.lower) | (gradient < 0)
            step = self.solve(state, penalty, -gradient, free)
            if (pinned := (theta <= self.lower) & (step < 0)).any():
                step = self.solve(state, penalty, -gradient, free & ~pinned)
            promised, longest = -(gradient @ step), np.abs(step * self.logged).max()
            if not promised > 1e-14 * value + self._rounding:
                return state, value, bool(np.isfinite(value))
            step *= min(1.0, _LONGEST / (longest or 1.0))
            for _ in range(30):
                trial = self.state(np.maximum(theta + step, self.lower))
                lower = trial.deviance + _roughness(trial.theta, penalty)
                if lower < value:
                    break
                if promised < 1e-11 * value:  # the fall is lost in rounding
                    return state, value, True
                step /= 3
            else:
                return state, value, bool(promised < 1e-7 * self._size)
            state, value = trial, lower
        return state, value, False

    def solve(self, state: State, penalty: Floats, right: Floats, free: Bools) -> Floats:
        """Solve with the penalised Hessian of the `free` parameters, made positive if it is not."""
        mask = None if free.all() else free[:, None] & free
        if mask is not None:
            right = (right.T * free).T
        for attempt in range(3):
            if attempt == 0:
                matrix = state.hessian + penalty
            elif attempt == 1:
                matrix = state.information + penalty + np.diag(np.abs(state.gradient) * self.logged)
            else:
                matrix = matrix + np.diag(1e-10 * np.diagonal(matrix) + 1e-300)
            masked = matrix if mask is None else np.where(mask, matrix, np.diag(~free))
            _, solution, failed = lapack.dposv(masked, right)
            if not failed:
                return np.asarray(solution)
        return np.full(right.shape, np.nan)

    def influence(self, state: State, penalty: Floats) -> Floats:
        """Return the matrix whose diagonal has each parameter's effective degrees of freedom."""
        return self.solve(state, penalty, state.information, state.theta > self.lower)


def _roughness(theta: Floats, penalty: Floats) -> float:
    """Return θ'·S·θ from differences, which keeps its digits when S is large."""
    return float(-np.diagonal(penalty, 1) @ (theta[1:] - theta[:-1]) ** 2)
