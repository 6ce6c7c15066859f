"""The joint confidence region of two parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, warn
from nlsgrowth.inference.walks import Arm, Point, Request, Walk, origin, run, step_sizes
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.present.inference_figures import draw_region
from nlsgrowth.present.report import Printable, Report, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLICES = 61
_CUT = 10  # standard errors at which an open region is cut off


class Region(Printable):
    """The pairs of values that the data allow, the other parameters being refitted.

    Its edge is where τ² = 2·F(2, df), or χ²(2) for a likelihood (Beale 1960).

    Attributes
    ----------
    boundary : DataFrame
        Points round the edge, in order.
    closed : bool
        False if the region has no end in some direction, where `boundary` is cut off.
    """

    def __init__(self, estimate: Estimate, pair: Sequence[int], level: float) -> None:
        if len(set(pair)) != 2 or len(pair) != 2:
            raise DataError("A joint confidence region needs two different parameters.")
        if estimate.is_exact:
            raise DataError("The model fits the data exactly, so the region is a single point.")
        tails(level)
        df = estimate.problem.df
        chi_square = 2 * special.fdtri(2, df, level) if df < math.inf else -2 * math.log1p(-level)
        self.level, self.closed = level, True
        self._estimate, self._pair, self._target = estimate, list(pair), math.sqrt(chi_square)
        self._start = origin(estimate)
        self._scales = step_sizes(estimate, self._start)
        self.boundary = pd.DataFrame(self._trace(), columns=[estimate.names[j] for j in pair])
        if not self.closed:
            warn(f"The region is open: the data do not enclose it. It is cut off at {_CUT} SEs.")

    def contains(self, values: Mapping[str, float] | Sequence[float]) -> bool:
        """Return whether the two values lie in the region, by refitting the others."""
        if isinstance(values, Mapping | pd.Series):
            values = [values[name] for name in self.boundary.columns]
        theta = self._estimate.theta.copy()
        theta[self._pair] = values
        if (self._estimate.problem.parameters.box.clip(theta) != theta).any():
            return False

        def refit() -> Walk[Point]:
            return (yield Request([theta, theta], np.isin(np.arange(len(theta)), self._pair)))

        return run(self._estimate, [refit()])[0].tau <= self._target

    def summary(self) -> Report:
        """Return how far the region reaches along each parameter."""
        extent = pd.DataFrame({"from": self.boundary.min(), "to": self.boundary.max()})
        return Report(
            self._title() + ("" if self.closed else " (open, and cut off)"), Table.of(extent)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the region, with the estimate as a cross."""
        centre, names = self._estimate.theta[self._pair], list(self.boundary.columns)
        return draw_region(self.boundary.to_numpy(), centre, names, self._title(), ax)

    def _title(self) -> str:
        return f"{100 * self.level:.6g}% joint confidence region"

    def _trace(self) -> Floats:
        """Find how far the first parameter reaches, then the second's limits in slices across."""
        estimate, (a, b) = self._estimate, self._pair
        arms = Arm.both(estimate, a, self._scales[a])
        left, right = run(estimate, [self._edge(arm, self._start) for arm in arms])
        turns = (1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2
        slices = left.theta[a] + (right.theta[a] - left.theta[a]) * turns
        sides = Arm.both(estimate, b, self._scales[b], a)
        walks = [
            self._slice(arms[1], x, right if x > estimate.theta[a] else left, side)
            for side in sides
            for x in slices.tolist()
        ]
        edge = np.array([point.theta[self._pair] for point in run(estimate, walks)])
        return np.concatenate([edge[:_SLICES], edge[: _SLICES - 1 : -1], edge[:1]])

    def _slice(self, across: Arm, x: float, end: Point, along: Arm) -> Walk[Point]:
        middle = yield across.visit(across.out(x), self._start, end)
        if middle.tau > self._target - 1e-5:
            return middle
        return (yield from self._edge(along, middle._replace(slopes=self._start.slopes)))

    def _edge(self, arm: Arm, start: Point) -> Walk[Point]:
        limit = yield from arm.root([start], self._target)
        if limit.reason != "none":
            return limit.point
        self.closed = False
        return (yield arm.visit(arm.where(start) + _CUT * arm.scale, start))
