"""The joint confidence region of two parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, warn
from nlsgrowth.inference.branches import Branch
from nlsgrowth.inference.held_fits import HeldFit, Point, Profiler, Walk
from nlsgrowth.model.estimate import Estimate, tails
from nlsgrowth.present.inference_figures import draw_region
from nlsgrowth.present.report import Printable, Report, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLICES = 61
_CUT = 10  # standard errors at which an open region is cut off
_TIP = 0.01  # by which τ may pass the cutoff at the region's two tips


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
        profiler = Profiler(estimate, self._target)
        edge = self._trace(profiler)
        profiler.warn_of_a_better_fit()
        self.boundary = pd.DataFrame(edge, columns=[estimate.names[j] for j in pair]).dropna()
        if lost := len(edge) - len(self.boundary):
            warn(f"{lost} points of the edge could not be confirmed, and are left out.")
        if not self.closed:
            warn(f"The region is open: the data do not enclose it. It is cut off at {_CUT} SEs.")

    def contains(self, values: Mapping[str, float] | Sequence[float]) -> bool:
        """Return whether the two values lie in the region, by refitting the others."""
        if isinstance(values, Mapping | pd.Series):
            values = [values[name] for name in self.boundary.columns]
        theta = self._estimate.theta.copy()
        theta[self._pair] = values
        if (self._estimate.problem.parameters.bounds.clip(theta) != theta).any():
            return False

        def refit() -> Walk[Point]:
            held = np.isin(np.arange(len(theta)), self._pair)
            return (yield HeldFit([theta], held, self._estimate.theta, checked=True))

        return Profiler(self._estimate, self._target).run([refit()])[0].tau <= self._target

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

    def _trace(self, profiler: Profiler) -> Floats:
        """Find how far the first parameter reaches, then the second's limits in slices across."""
        centre, (a, b) = profiler.origin, self._pair
        across = Branch.both(profiler, a)
        ends = profiler.run([self._end(branch, centre) for branch in across])
        left, right = (point for point, _ in ends)
        turns = (1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2
        slices = (left.theta[a] * (1 - turns) + right.theta[a] * turns).tolist()
        walks = [
            self._middle(across[1], x, centre, right if x > centre.theta[a] else left)
            for x in slices
        ]
        middles = profiler.run(walks)
        sides = [
            self._side(side, middle) for side in Branch.both(profiler, b, a) for middle in middles
        ]
        edge = np.array(profiler.run(sides))
        return np.concatenate([edge[:_SLICES], edge[: _SLICES - 1 : -1], edge[:1]])

    def _middle(self, across: Branch, x: float, centre: Point, end: Point) -> Walk[Point]:
        """Return the best fit in the slice at `x`."""
        near, other = sorted([centre, end], key=lambda point: abs(point.theta[across.j] - x))
        middle = yield across.visit(x, near, other)._replace(checked=True)
        return middle._replace(tau_gradient=centre.tau_gradient)

    def _side(self, along: Branch, middle: Point) -> Walk[Floats]:
        """Return the pair of values at one end of a slice, or NaN if that is not confirmed."""
        point, confirmed = middle, middle.tau < self._target + _TIP
        if middle.tau < self._target - 1e-5:
            point, confirmed = yield from self._end(along, middle)
        return point.theta[self._pair] if confirmed else np.full(2, np.nan)

    def _end(self, branch: Branch, start: Point) -> Walk[tuple[Point, bool]]:
        limit = yield from branch.limit([start], self._target)
        if limit.reason != "none":
            return limit.point, limit.reason != "unproved"
        self.closed = False
        cut = branch.visit(branch.where(start) + _CUT * branch.scale, start, limit.point)
        return (yield cut._replace(checked=True)), True
