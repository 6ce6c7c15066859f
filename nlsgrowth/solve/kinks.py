"""Minima that lie on a kink, as when a break point ends at one of the ages, for a whole batch.

Near a kink the objective is the higher of two smooth faces. Each step minimises the higher of their
quadratic models, and then looks at both faces again. It is a bundle method with two cuts.
"""

from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.batch import TOLERANCE, Descent
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.whole import WHOLE

_STEPS = 30
_MISFIT = 0.01  # about how far a face leaves its quadratic model, as a share of the squared term


class _Face(NamedTuple):
    """A quadratic model about the current point, made at a point `away` from it."""

    value: Floats
    gradient: Floats
    hessian: Floats
    away: Floats

    @classmethod
    def seen(
        cls, objective: ObjectiveFunction, theta: Floats, away: Floats, bounds: Bounds
    ) -> "_Face":
        there = bounds.clip(theta + away)
        return cls(*objective.quadratic_model(there)[:3], np.zeros_like(theta)).moved(theta - there)

    def moved(self, step: Floats) -> "_Face":
        change = np.einsum("bij,bj->bi", self.hessian, step)
        value = self.value + _dot(step, 2 * self.gradient + change)
        return _Face(value, self.gradient + change, self.hessian, self.away - step)

    def updated(self, where: Bools, other: "_Face") -> "_Face":
        parts = zip(self, other, strict=True)
        return _Face(*(np.where(where, new.T, old.T).T for old, new in parts))

    def take(self, rows: Ints) -> "_Face":
        return _Face(*(part[rows] for part in self))

    def distance(self) -> Floats:
        """Return how far off the look was, in the units of the root of the value."""
        return np.sqrt(abs(_dot(self.away, np.einsum("bij,bj->bi", self.hessian, self.away))))


def along_kinks(
    objective: ObjectiveFunction, found: Descent, bounds: Bounds, held: Bools | None = None
) -> Descent:
    """Go on where `descend` stalled. A problem that this does not solve is left as it was.

    The gradient of one that it solves is the blend of the two faces' gradients that vanishes.
    """
    stalled = np.flatnonzero(np.isfinite(found.offset) & (found.offset > TOLERANCE))
    if objective.smooth or not stalled.size:
        return found
    held = np.zeros(found.theta.shape, dtype=bool) if held is None else held
    result = found.take(np.arange(len(held)))
    with np.errstate(all="ignore"):
        rest = objective.take(stalled)
        rows, theta, gradient = _follow(rest, found.take(stalled), bounds, held[stalled])
        if (rows := stalled[rows]).size:
            local = objective.take(rows).quadratic_model(theta)
            zeros, steps = np.zeros(len(rows)), found.iterations[rows]
            ends = Descent(theta, local.value, gradient, local.hessian, zeros, steps)
            lower = np.flatnonzero(local.value <= found.value[rows] + TOLERANCE**2 * local.unit)
            result.put(rows[lower], ends.take(lower))
    return result


def _follow(
    objective: ObjectiveFunction, stalled: Descent, bounds: Bounds, kept: Bools
) -> tuple[Ints, Floats, Floats]:
    """Return the rows that reached a minimum, with their points and blended gradients."""
    theta, rows = stalled.theta, np.arange(len(stalled.theta))
    unit = objective.quadratic_model(theta).unit
    held = kept | bounds.blocks(theta, -stalled.gradient)
    one = _Face(stalled.value, stalled.gradient, stalled.hessian, np.zeros_like(theta))
    # The descent stalled because even a short step downhill crosses the kink.
    two = _Face.seen(objective, theta, -1e-3 * _newton(one.hessian, held, one.gradient), bounds)
    share, finished = np.full(len(rows), 0.5), []
    for _ in range(_STEPS):
        hessian, gap = _blend(share, one.hessian, two.hessian), one.gradient - two.gradient
        across, step = _newton(hessian, held, gap), -_newton(hessian, held, two.gradient)
        sharpness = np.maximum(_dot(gap, across), 1e-300)
        share = np.clip(((one.value - two.value) / 2 + _dot(gap, step)) / sharpness, 0, 1)
        step, gradient = step - share[:, None] * across, _blend(share, one.gradient, two.gradient)
        length = np.sqrt(abs(_dot(gradient, step)))
        off_kink = np.maximum(one.value, two.value) - _blend(share, one.value, two.value)
        stale = _blend(share, one.distance(), two.distance())
        doubt = (length**2 + off_kink + _MISFIT * stale**2) / unit[rows]
        valley = (_dot(gap, one.away - two.away) >= 0) | (share * (1 - share) == 0)
        done = (doubt <= (TOLERANCE / 10) ** 2) & valley
        done &= ~(held & ~kept[rows] & ~bounds.blocks(theta, -gradient)).any(axis=1)
        finished.append((rows[done], theta[done], gradient[done]))
        if not (going := np.flatnonzero(~done & (doubt < 1))).size:
            break
        ahead = bounds.clip(theta + step)
        aside = across * (np.maximum(length, stale) / 20 / np.sqrt(sharpness))[:, None]
        one, two = (face.moved(ahead - theta).take(going) for face in (one, two))
        theta, rows, share = ahead[going], rows[going], share[going]
        aside, across = aside[going], across[going]
        held = kept[rows] | bounds.blocks(theta, -gradient[going])
        objective, middle = objective.take(going), _dot(one.gradient + two.gradient, across) / 2
        for away in (aside, -aside):
            face = _Face.seen(objective, theta, away, bounds)
            first = _dot(face.gradient, across) > middle
            one, two = one.updated(first, face), two.updated(~first, face)
    rows, theta, gradient = map(np.concatenate, zip(*finished, strict=True))
    return rows, theta, gradient


def _newton(hessian: Floats, held: Bools, gradient: Floats) -> Floats:
    matrix, scale = WHOLE.scaled(hessian, held)
    return WHOLE.solve(matrix, gradient * scale) * scale


def _blend(share: Floats, first: Floats, second: Floats) -> Floats:
    return (share * first.T + (1 - share) * second.T).T


def _dot(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.einsum("bi,bi->b", x, y))
