"""Minima that lie on a kink, as when a break point ends at one of the ages, for a whole stack.

Near a kink the surface is the higher of two smooth faces. Each step minimises the higher of their
quadratic models, and then looks at both faces again. It is a bundle method with two cuts.
"""

from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.batch import TOLERANCE, Descent
from nlsgrowth.solve.linear import scaled, solve
from nlsgrowth.solve.surface import Box, Surface

_STEPS = 30
_MISFIT = 0.01  # about how far a face leaves its quadratic model, as a share of the squared term


class _Face(NamedTuple):
    """A quadratic model about the current point, made from a look at the surface `away` from it."""

    value: Floats
    gradient: Floats
    curvature: Floats
    away: Floats

    @classmethod
    def seen(cls, surface: Surface, theta: Floats, away: Floats, box: Box) -> "_Face":
        there = box.clip(theta + away)
        return cls(*surface.local(there)[:3], np.zeros_like(theta)).moved(theta - there)

    def moved(self, step: Floats) -> "_Face":
        change = np.einsum("bij,bj->bi", self.curvature, step)
        value = self.value + _dot(step, 2 * self.gradient + change)
        return _Face(value, self.gradient + change, self.curvature, self.away - step)

    def updated(self, where: Bools, other: "_Face") -> "_Face":
        return _Face(
            *(np.where(where, new.T, old.T).T for old, new in zip(self, other, strict=True))
        )

    def take(self, rows: Ints) -> "_Face":
        return _Face(*(part[rows] for part in self))

    def distance(self) -> Floats:
        """Return how far off the look was, in the units of the root of the value."""
        return np.sqrt(abs(_dot(self.away, np.einsum("bij,bj->bi", self.curvature, self.away))))


def along_kinks(surface: Surface, found: Descent, box: Box, held: Bools | None = None) -> Descent:
    """Go on where `descend` stalled. A problem that this does not solve is left as it was.

    The gradient of one that it solves is the blend of the two faces' gradients that vanishes.
    """
    if surface.smooth:
        return found
    stalled = np.flatnonzero(np.isfinite(found.offset) & (found.offset > TOLERANCE))
    if not stalled.size:
        return found
    held = np.zeros(found.theta.shape, dtype=bool) if held is None else held
    result = found.take(np.arange(len(held)))
    with np.errstate(all="ignore"):
        rows, theta, gradient = _follow(
            surface.take(stalled), found.take(stalled), box, held[stalled]
        )
        if (rows := stalled[rows]).size:
            local = surface.take(rows).local(theta)
            zeros, steps = np.zeros(len(rows)), found.iterations[rows]
            ends = Descent(theta, local.value, gradient, local.curvature, zeros, steps)
            lower = np.flatnonzero(local.value <= found.value[rows] + TOLERANCE**2 * local.unit)
            result.put(rows[lower], ends.take(lower))
    return result


def _follow(
    surface: Surface, stalled: Descent, box: Box, kept: Bools
) -> tuple[Ints, Floats, Floats]:
    """Return the rows that reached a minimum, with their points and blended gradients."""
    theta, rows = stalled.theta, np.arange(len(stalled.theta))
    unit, held = surface.local(theta).unit, kept | box.blocks(theta, -stalled.gradient)
    one = _Face(stalled.value, stalled.gradient, stalled.curvature, np.zeros_like(theta))
    # The descent stalled because even a short step downhill crosses the kink.
    two = _Face.seen(surface, theta, -1e-3 * _newton(one.curvature, held, one.gradient), box)
    share, finished = np.full(len(rows), 0.5), []
    for _ in range(_STEPS):
        curvature, gap = _blend(share, one.curvature, two.curvature), one.gradient - two.gradient
        across, step = _newton(curvature, held, gap), -_newton(curvature, held, two.gradient)
        sharpness = np.maximum(_dot(gap, across), 1e-300)
        share = np.clip(((one.value - two.value) / 2 + _dot(gap, step)) / sharpness, 0, 1)
        step, gradient = step - share[:, None] * across, _blend(share, one.gradient, two.gradient)
        length = np.sqrt(abs(_dot(gradient, step)))
        off_kink = np.maximum(one.value, two.value) - _blend(share, one.value, two.value)
        stale = _blend(share, one.distance(), two.distance())
        doubt = (length**2 + off_kink + _MISFIT * stale**2) / unit[rows]
        valley = (_dot(gap, one.away - two.away) >= 0) | (share * (1 - share) == 0)
        done = (doubt <= (TOLERANCE / 10) ** 2) & valley
        done &= ~(held & ~kept[rows] & ~box.blocks(theta, -gradient)).any(axis=1)
        finished.append((rows[done], theta[done], gradient[done]))
        if not (going := np.flatnonzero(~done & (doubt < 1))).size:
            break
        ahead = box.clip(theta + step)
        aside = across * (np.maximum(length, stale) / 20 / np.sqrt(sharpness))[:, None]
        one, two = (face.moved(ahead - theta).take(going) for face in (one, two))
        theta, rows, share = ahead[going], rows[going], share[going]
        aside, across = aside[going], across[going]
        held = kept[rows] | box.blocks(theta, -gradient[going])
        surface, middle = surface.take(going), _dot(one.gradient + two.gradient, across) / 2
        for away in (aside, -aside):
            face = _Face.seen(surface, theta, away, box)
            first = _dot(face.gradient, across) > middle
            one, two = one.updated(first, face), two.updated(~first, face)
    rows, theta, gradient = map(np.concatenate, zip(*finished, strict=True))
    return rows, theta, gradient


def _newton(curvature: Floats, held: Bools, gradient: Floats) -> Floats:
    matrix, scale = scaled(curvature, held)
    return solve(matrix, gradient * scale) * scale


def _blend(share: Floats, first: Floats, second: Floats) -> Floats:
    return (share * first.T + (1 - share) * second.T).T


def _dot(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.einsum("bi,bi->b", x, y))
