"""Cubic B-splines, combined so that positive coefficients give a curve of a given shape."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from nlsgrowth.arrays import Floats


class Shape(NamedTuple):
    """How positive numbers b become the differences of the B-splines' coefficients."""

    description: str
    sign: int = 1
    summed: bool = False  # running sums of b, which bend the curve one way
    backward: bool = False
    first_falls: bool = False


SHAPES = {
    "mpi": Shape("increasing"),
    "mpd": Shape("decreasing", -1),
    "cx": Shape("convex", summed=True, first_falls=True),
    "cv": Shape("concave", -1, summed=True, first_falls=True),
    "micx": Shape("increasing and convex", summed=True),
    "micv": Shape("increasing and concave", summed=True, backward=True),
    "mdcx": Shape("decreasing and convex", -1, summed=True, backward=True),
    "mdcv": Shape("decreasing and concave", -1, summed=True),
    "ps": Shape("unconstrained"),
}


@dataclass(frozen=True, eq=False)
class Basis:
    """Columns that average 0 over the data, and the penalty on their parameters.

    A column's coefficient is the exponential of its parameter where `logged`, and otherwise the
    parameter itself, which is at least `lower`. The columns times `to_r` are those of R's scam.
    """

    spline: "scipy.interpolate.BSpline"
    ends: tuple[float, float]
    penalty: Floats
    logged: Floats
    lower: Floats
    to_r: Floats

    @classmethod
    def on(cls, x: Floats, counts: Floats, name: str, k: int) -> Self:
        """Build the basis for values `x` that occur `counts` times."""
        shape, free = SHAPES[name], name == "ps"
        margin = np.ptp(x) / 1000 if free else 0.0  # as mgcv lays out its P-splines
        low, high = x.min() - margin, x.max() + margin
        knots = low + (high - low) / (k - 3) * np.arange(-3, k + 1)
        steps = np.tri(k - 1) if shape.summed else np.eye(k - 1)
        steps[:, 0] *= -1 if shape.first_falls else 1
        steps = shape.sign * (steps[::-1] if shape.backward else steps)
        coefficients = np.tri(k, k - 1, -1) @ steps
        columns = scipy.interpolate.BSpline(knots, coefficients, 3)(x)
        centre = counts @ columns / counts.sum()
        # The first number of a bent shape is its slope at one end. No penalty touches it, so it
        # is fitted as itself: its logarithm could run to minus infinity and never come back.
        differences = np.diff(np.eye(k - 1), axis=0)[int(shape.summed) :]
        penalty = differences.T @ differences
        to_r = np.eye(k - 1)
        if free:  # mgcv centres B-splines by a rotation
            means = counts @ scipy.interpolate.BSpline(knots, np.eye(k), 3)(x)
            to_r = np.diff(np.linalg.qr(means[:, None], mode="complete")[0][:, 1:], axis=0)
            second = np.diff(np.eye(k), 2, axis=0)
            penalty /= np.abs(second.T @ second).sum(axis=0).max()
        else:
            size = np.abs(columns - centre).sum(axis=1).max()
            penalty *= size**2 / np.abs(penalty).sum(axis=0).max()
        logged, lower = np.full(k - 1, float(not free)), np.full(k - 1, -np.inf)
        if shape.summed:
            logged[0] = lower[0] = 0
        spline = scipy.interpolate.BSpline(knots, coefficients - centre, 3)
        return cls(spline, (low, high), penalty, logged, lower, to_r)

    def columns(self, x: Floats) -> Floats:
        """Beyond the data, each column goes on as a straight line."""
        inside = np.clip(x, *self.ends)
        columns: Floats = self.spline(inside)
        if (beyond := np.flatnonzero(x != inside)).size:
            columns[beyond] += (x - inside)[beyond, None] * self.derivative(x[beyond])
        return columns

    def derivative(self, x: Floats) -> Floats:
        return np.asarray(self.spline(np.clip(x, *self.ends), 1))
