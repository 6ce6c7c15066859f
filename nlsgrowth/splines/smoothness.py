"""The choice of smoothing parameters by generalised cross-validation."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from nlsgrowth.arrays import Floats
from nlsgrowth.splines.penalized import Penalized, State

_FIRST = 0.05  # the smoothing parameter of scam's pilot fit
_LONGEST = 5.0  # step in log sp
_NUDGE = 1e-5


class Trial(NamedTuple):
    rho: Floats  # log sp
    state: State
    converged: bool
    gcv: float
    gradient: Floats  # of gcv, by rho
    drift: Floats  # of theta, with a column for each rho


class Chooser:
    def __init__(self, problem: Penalized, nobs: int, gamma: float) -> None:
        self._problem, self._nobs, self._gamma = problem, nobs, gamma
        self._starts = problem.starts()
        self._range = np.log(1e-17 * problem.natural), np.log(1e8 * problem.natural)

    def at(self, sp: Floats) -> Trial:
        """Return the best fit for given smoothing parameters."""
        return self._trial(np.log(np.maximum(sp, 1e-300)), self._starts)

    def choose(self) -> Trial:
        """Descend from scam's start. GCV has several minima, and this finds the one it does."""
        problem = self._problem
        penalty = problem.penalty(np.full(len(problem.pieces), _FIRST))
        pilot = problem.minimize(self._starts[0], penalty)[0]
        ratios = [norm(pilot.hessian[at, at]) / norm(b.penalty) for *_, b, at in problem.pieces]
        rho = np.clip(np.log(np.maximum(ratios, 1e-300)) / 2, *self._range)
        first = self._trial(rho, [pilot.theta])
        while np.isinf(first.gcv) and (first.rho < self._range[1]).any():  # too wiggly to score
            first = self._trial(np.minimum(first.rho + 2, self._range[1]), [first.state.theta])
        return self._descend(first)

    def interpolates(self, trial: Trial) -> bool:
        """Whether a fit leaves next to no degrees of freedom for the errors."""
        penalty = self._problem.penalty(np.exp(trial.rho))
        return bool(self._nobs - self._problem.influence(trial.state, penalty).trace() < 0.5)

    def score(self, state: State, penalty: Floats) -> float:
        spare = self._nobs - self._gamma * self._problem.influence(state, penalty).trace()
        return float(self._nobs * state.deviance / spare**2) if spare > 1e-6 else np.inf

    def _trial(self, rho: Floats, starts: list[Floats]) -> Trial:
        problem, sp = self._problem, np.exp(rho)
        penalty = problem.penalty(sp)
        fits = [problem.minimize(x, penalty) for x in starts]
        state, _, converged = min(fits, key=lambda fit: np.nan_to_num(fit[1], nan=np.inf))
        gcv, pulls = self.score(state, penalty), (problem.penalties @ state.theta).T * sp
        drift = -problem.solve(state, penalty, pulls, state.theta > problem.lower)
        # The optimum moves along `drift`, so the gradient needs no refit.
        ahead = [
            self.score(problem.state(state.theta + _NUDGE * move), penalty + _NUDGE * size * own)
            for move, size, own in zip(drift.T, sp, problem.penalties, strict=True)
        ]
        return Trial(rho, state, converged, gcv, (np.array(ahead) - gcv) / _NUDGE, drift)

    def _moved(self, near: Trial, step: Floats) -> Trial:
        rho = np.clip(near.rho + step, *self._range)
        guess = near.drift @ (rho - near.rho)
        damping = max(1.0, np.abs(guess * self._problem.logged).max() / 5)
        return self._trial(rho, [near.state.theta + guess / damping])

    def _descend(self, here: Trial) -> Trial:
        """BFGS, from a Hessian by differences, with a line search for Wolfe's conditions."""
        m = len(here.rho)
        gradients = np.array([self._moved(here, 0.01 * unit).gradient for unit in np.eye(m)])
        hessian = (gradients - here.gradient) / 0.01
        if not np.isfinite(hessian).all():
            return here
        spectrum, basis = np.linalg.eigh((hessian + hessian.T) / 2)
        inverse = basis / np.maximum(np.abs(spectrum), 1e-9 * here.gcv + 1e-300) @ basis.T
        for _ in range(100):
            blocked = (here.rho <= self._range[0]) & (here.gradient > 0)
            blocked |= (here.rho >= self._range[1]) & (here.gradient < 0)
            gradient = here.gradient * ~blocked
            if not np.abs(gradient).max() > 2e-6 * here.gcv:
                break
            step = -(inverse @ gradient) * ~blocked
            there = self._along(here, step * min(1.0, _LONGEST / norm(step)))
            if there is None:
                break
            moved, change, here = there.rho - here.rho, there.gradient - here.gradient, there
            if (secant := moved @ change) > 0:
                turn = np.eye(m) - np.outer(moved, change) / secant
                inverse = turn @ inverse @ turn.T + np.outer(moved, moved) / secant
        return here

    def _along(self, here: Trial, step: Floats) -> Trial | None:
        """Return a point along `step` that is lower enough, and if possible flatter too."""
        slope, size, good = here.gradient @ step, 1.0, None
        longest = _LONGEST / norm(step)
        while size * np.abs(step).max() > 1e-4:
            there = self._moved(here, size * step)
            enough = there.gcv <= here.gcv + 1e-4 * size * slope
            if enough and (good is None or there.gcv < good.gcv):
                if size < 1 or size >= longest or there.gradient @ step >= 0.9 * slope:
                    return there
                good, size = there, min(2 * size, longest)
            elif good is not None:
                return good
            else:  # to the bottom of the parabola through what is known
                best = -slope * size**2 / (2 * (there.gcv - here.gcv - slope * size))
                size = float(np.clip(np.nan_to_num(best), size / 10, size / 2))
        return None
