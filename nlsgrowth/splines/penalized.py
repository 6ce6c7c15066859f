"""Penalised least squares with exponential coefficients, at given smoothing parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.splines.terms import Piece

_LONGEST = 6.0  # step in a logarithm
_NOTHING = 1e-13  # of the data's spread: a coefficient this small is as good as 0


class State(NamedTuple):
    """The fit at `theta`. The derivatives are half those of the deviance."""

    theta: Floats
    coefficients: Floats
    stretch: Floats  # each coefficient's derivative by its parameter
    deviance: float
    gradient: Floats
    information: Floats  # J'WJ
    hessian: Floats


class Penalized:
    """Σ w·(y - mean)² + `within` + θ'·S·θ, where the mean is X·b or, if `log`, its exponential."""

    def __init__(
        self, x: Floats, y: Floats, w: Floats, within: float, pieces: Sequence[Piece], log: bool
    ) -> None:
        p, self.log, self.pieces = x.shape[1], log, pieces
        self.logged, self.lower = np.zeros(p), np.full(p, -np.inf)
        self.penalties = np.zeros((len(pieces), p, p))
        self._centre = float(w @ y / w.sum())
        #: What to add to the first coefficient, which is fitted to a centred response.
        self.offset = 0.0 if log else self._centre
        self.total = float(w @ (y - self._centre) ** 2 + within)
        self._size = max(self.total, 1e-24 * float(w @ y**2)) or 1e-60
        self._rounding = 1e-17 * self._size + 1e-28 * float(w @ y**2)
        spread = np.sqrt(self._size / w.sum()) / (self._centre if log else 1.0)
        self._typical, self.natural = np.zeros(p), np.empty(len(pieces))
        for i, (_, _, _, basis, at) in enumerate(pieces):
            self.penalties[i, at, at], self.logged[at] = basis.penalty, basis.logged
            self._typical[at] = spread / len(basis.penalty) ** (1 + (basis.lower[0] == 0))
            self.lower[at] = np.where(basis.logged, np.log(_NOTHING * spread), basis.lower)
            # The smoothing parameter at which the penalty is about as stiff as the data.
            stiffness = self._size / (1.0 if basis.logged.any() else spread**2)
            self.natural[i] = stiffness / basis.penalty.max()
        self._root, self._is_logged = np.sqrt(w), self.logged > 0
        if log:
            self._x, self._y, self._within = x, y, within
            return
        both = np.column_stack([x, y - self._centre]) * self._root[:, None]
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
        if self.log:
            mean = np.exp(self._x @ b)
            r, slope = self._root * (self._y - mean), self._root * mean
            pull, outer = (r * slope) @ self._x, stretch[:, None] * stretch
            information = (self._x.T * slope**2) @ self._x * outer
            hessian = information - (self._x.T * (slope * r)) @ self._x * outer
        else:
            r = self._y - self._x @ b
            pull, information = r @ self._x, self._gram * stretch * stretch[:, None]
            hessian = information.copy()
        gradient = -pull * stretch
        hessian.flat[:: len(b) + 1] += gradient * self.logged
        return State(theta, b, stretch, float(r @ r) + self._within, gradient, information, hessian)

    def starts(self) -> list[Floats]:
        """Return two: near the best fit with no penalty, and the one that no penalty resists."""
        x, y = self._x, self._y
        if self.log:
            positive = np.maximum(y, self._centre / 20)
            x, y = x * (self._root * positive)[:, None], np.log(positive) * self._root * positive
        bounded = self.lower > -np.inf
        columns = np.hstack([x, -x[:, ~bounded]])
        scale = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        ridge = 1e-3 * np.eye(columns.shape[1])  # settles columns that the data do not
        system, target = np.vstack([columns / scale, ridge]), np.append(y, 0 * scale)
        found = optimize.nnls(system, target, maxiter=50 * len(scale))[0] / scale
        b = found[: len(bounded)]
        b[~bounded] -= found[len(bounded) :]
        if self.total < self._size:  # a constant response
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
        state = self.state(np.maximum(theta, self.lower))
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
        """Return each parameter's effective degrees of freedom."""
        return np.diagonal(self.solve(state, penalty, state.information, state.theta > self.lower))


def _roughness(theta: Floats, penalty: Floats) -> float:
    """Return θ'·S·θ from differences, which keeps its digits when S is large."""
    return float(-np.diagonal(penalty, 1) @ (theta[1:] - theta[:-1]) ** 2)
