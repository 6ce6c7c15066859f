"""A season of any smooth shape, after Cadigan's lecture: K(t) as a non-decreasing spline."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import announced
from nlsgrowth.growth.fit import as_numbers
from nlsgrowth.inference import delta
from nlsgrowth.inference.criteria import Score
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.observations import PerRow
from nlsgrowth.present.tagging_figures import draw_rate
from nlsgrowth.tagging.exposure import fit_parts
from nlsgrowth.tagging.fit import TagFit
from nlsgrowth.tagging.returns import Returns
from nlsgrowth.tagging.table import require_calendar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIZES = (3, 4, 5, 6, 8, 10, 12)  # B-splines in a year, to choose among


@dataclass(frozen=True)
class _Splines:
    """`n` cubic B-splines that sum to 1: round the year or, given `ends`, between those."""

    n: int
    ends: tuple[float, float] | None

    @cached_property
    def _spline(self) -> BSpline:
        if self.ends is None:
            wrapped = np.eye(self.n)[np.arange(self.n + 3) % self.n]
            return BSpline(np.arange(-3, self.n + 4) / self.n, wrapped, 3)
        knots = np.pad(np.linspace(*self.ends, self.n - 2), 3, mode="edge")
        return BSpline(knots, np.eye(self.n), 3, extrapolate=False)

    def heights(self, time: Floats) -> Floats:
        return np.asarray(self._spline(time % 1 if self.ends is None else time))

    def areas(self, time: Floats) -> Floats:
        """Return each spline's integral up to `time`, from time 0 or from the first end."""
        integral = self._spline.antiderivative()
        if self.ends is not None:
            return np.asarray(integral(time))
        return np.asarray(np.floor(time)[:, None] / self.n + integral(time % 1) - integral(0))

    def __call__(self, tags: pd.DataFrame) -> Floats:
        first, last = (self.areas(np.asarray(tags[name], dtype=float)) for name in ("T1", "T2"))
        return last - first


class SeasonFit(TagFit):
    """The result of `smooth_season`. Its coefficients are Linf and the splines' heights."""

    def __init__(self, estimate: Estimate, splines: _Splines) -> None:
        # A height of 0 is a pause in growth, and nothing to warn of.
        super().__init__(estimate, [n for n in estimate.notes if n.code != "at_bound"])
        self._splines = splines

    def rate(self, time: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return the growth coefficient k(t) at each time, with its SE and limits."""
        times = as_numbers("time", time)
        return self._combined(self._splines.heights(times), times, level).clip(lower=0)

    def cumulative(self, time: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Return K(t), the integral of `rate` from 0 or, if not periodic, the first release."""
        times = as_numbers("time", time)
        return self._combined(self._splines.areas(times), times, level)

    def plot_season(self, level: float = 0.95, *, ax: "Axes | None" = None) -> "Axes":
        """Draw k(t) with its band."""
        first, last = self._splines.ends or (0.0, 1.0)
        table = self.rate(np.linspace(first, last, 300), level)
        lower, upper = table.iloc[:, 2:].to_numpy().T
        return draw_rate(
            np.array(table.index),
            np.array(table["estimate"]),
            (lower, upper),
            self._splines.ends is None,
            ax,
        )

    def _combined(self, weights: Floats, times: Floats, level: float) -> pd.DataFrame:
        table = delta.linear_table(self._estimate, np.column_stack([0 * times, weights]), level)
        return table.set_axis(pd.Index(times, name="time"))


def smooth_season(
    tags: Table, k: int | None = None, *, periodic: bool = True, subset: PerRow = None
) -> SeasonFit:
    """Fit L2 - L1 = (Linf - L1)·(1 - exp(K(T1) - K(T2))), where K(t) is any smooth rising curve.

    The slope of K is a sum of cubic B-splines with heights of 0 or more, fitted by least squares.

    Parameters
    ----------
    k : int, optional
        The number of splines. By default it is chosen by AICc, from 3 to 12 for each year.
    periodic : bool
        Whether every year has the same season. If not, K follows the whole study.
    """
    returns = Returns.read(tags, subset)
    require_calendar(returns.frame, "A season")
    ends = (
        None if periodic else (float(returns.column("T1").min()), float(returns.column("T2").max()))
    )
    least = 3 if periodic else 4
    if k is not None and not (isinstance(k, int | np.integer) and least <= k <= 100):
        raise DataError(f"k must be a whole number from {least} to 100, not {k!r}.")
    usual = (
        _SIZES
        if ends is None
        else [min(100, 3 + int(np.ceil(n * np.ptp(ends)))) for n in (0.5, 1, 2, *_SIZES)]
    )
    sizes = (
        [int(k)]
        if k
        else [n for n in dict.fromkeys(usual) if n == usual[0] or 3 * n < len(returns.length)]
    )
    fits = {
        splines: fit_parts(returns, splines, 0.0) for splines in (_Splines(n, ends) for n in sizes)
    }
    best = min(fits, key=lambda one: (not fits[one].optimum.converged, Score.of(fits[one]).aicc))
    return announced(SeasonFit(fits[best], best))
