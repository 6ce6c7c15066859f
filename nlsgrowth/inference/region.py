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
    """The joint confidence region of two parameters, as `Fit.confregion` returns it.

    A pair of values is inside if the fit is not significantly worse with the two parameters held
    there and the others refitted. For least squares the test is an F test on 2 degrees of freedom
    (Beale 1960). For a likelihood it is the likelihood ratio test.

    Attributes
    ----------
    boundary : DataFrame
        Points round the edge, in order, with a column for each of the two parameters.
    level : float
        The confidence level.
    closed : bool
        False if the region has no end in some direction. `boundary` is then cut off there.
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
        """Say whether a pair of values lies in the region.

        The answer comes from a refit at those values, and not from the points of `boundary`.

        Parameters
        ----------
        values : mapping or pair of float
            The two parameters' values, by name or in the region's order.

        Returns
        -------
        bool
            True if the data allow this pair. A pair outside the fit's bounds gives False.

        Examples
        --------
        A large Linf goes with a small k, and not with a large one.

        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> region = fit.confregion(["Linf", "k"])
        >>> region.contains([61, 0.29]), region.contains([61, 0.36])
        (True, False)
        """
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
        """Return the extent of the region as text.

        Returns
        -------
        Report
            A string with the least and the greatest value of each parameter in the region.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> print(fit.confregion(["Linf", "k"]).summary())  # doctest: +ELLIPSIS
        95% joint confidence region
        ...
        """
        extent = pd.DataFrame({"from": self.boundary.min(), "to": self.boundary.max()})
        return Report(
            self._title() + ("" if self.closed else " (open, and cut off)"), Table.of(extent)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the region, with the estimate as a cross.

        Parameters
        ----------
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.confregion(["Linf", "k"]).plot().get_title()
        '95% joint confidence region'
        """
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
