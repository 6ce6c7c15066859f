"""A season of any smooth shape, after Cadigan's lecture: K(t) as a non-decreasing spline."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import announced
from nlsgrowth.inference import delta
from nlsgrowth.inference.criteria import Score
from nlsgrowth.model.columns import Table, as_numbers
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
    def _spline(self) -> "scipy.interpolate.BSpline":
        if self.ends is None:
            wrapped = np.eye(self.n)[np.arange(self.n + 3) % self.n]
            return scipy.interpolate.BSpline(np.arange(-3, self.n + 4) / self.n, wrapped, 3)
        knots = np.pad(np.linspace(*self.ends, self.n - 2), 3, mode="edge")
        return scipy.interpolate.BSpline(knots, np.eye(self.n), 3, extrapolate=False)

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
    """Growth whose speed changes smoothly with time, as `smooth_season` returns it.

    It has all that a `TagFit` has. Its coefficients are Linf and the heights of the splines, `k1`,
    `k2` and so on. The heights are hard to read by themselves, so use `rate` or `plot_season`.
    """

    def __init__(self, estimate: Estimate, splines: _Splines) -> None:
        # A height of 0 is a pause in growth, and nothing to warn of.
        super().__init__(estimate, [n for n in estimate.notes if n.code != "at_bound"])
        self._splines = splines

    def rate(self, time: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Estimate the growth coefficient, k(t), at given times.

        Parameters
        ----------
        time : float or array
            Times in decimal years. If the season is periodic, only the fraction matters, and 0.5
            is the middle of any year.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each time. It has the coefficient's `estimate`, its standard error `se`, and
            the two confidence limits. The unit is per year, and no limit is below 0.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.tagging.smooth_season(ng.datasets.load("monthly_tags"), 4)
        >>> fit.rate([0.1, 0.6]).round(2).reset_index()
           time  estimate    se  2.5%  97.5%
        0   0.1      0.13  0.04  0.06   0.21
        1   0.6      1.17  0.09  0.99   1.36
        """
        times = as_numbers("time", time)
        return self._combined(self._splines.heights(times), times, level).clip(lower=0)

    def cumulative(self, time: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Estimate K(t), the integral of the growth coefficient up to given times.

        If the season is periodic, the integral starts at time 0, so K(1) is the mean k of a year.
        Otherwise it starts at the first release.

        Parameters
        ----------
        time : float or array
            Times in decimal years.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each time. It has the integral's `estimate`, its standard error `se`, and the
            two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.tagging.smooth_season(ng.datasets.load("monthly_tags"), 4)
        >>> fit.cumulative([0.5, 1]).round(2).reset_index()
           time  estimate    se  2.5%  97.5%
        0   0.5      0.27  0.01  0.25   0.30
        1   1.0      0.63  0.02  0.59   0.68
        """
        times = as_numbers("time", time)
        return self._combined(self._splines.areas(times), times, level)

    def plot_season(self, level: float = 0.95, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the growth coefficient through the year or, if it is not periodic, the whole study.

        Parameters
        ----------
        level : float
            The confidence level of the band.
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.tagging.smooth_season(ng.datasets.load("monthly_tags"), 4)
        >>> fit.plot_season().get_ylabel()
        'k (per year)'
        """
        first, last = self._splines.ends or (0.0, 1.0)
        times = np.linspace(first, last, 300)
        rate, _, lower, upper = self.rate(times, level).to_numpy().T
        return draw_rate(times, rate, (lower, upper), self._splines.ends is None, ax)

    def _combined(self, weights: Floats, times: Floats, level: float) -> pd.DataFrame:
        table = delta.linear_table(self._estimate, np.column_stack([0 * times, weights]), level)
        return table.set_axis(pd.Index(times, name="time"))


def smooth_season(
    tags: Table, k: int | None = None, *, periodic: bool = True, subset: PerRow = None
) -> SeasonFit:
    """Estimate from tag returns how growth changes with the season, without assuming its shape.

    The curve is von Bertalanffy's, but its coefficient k(t) changes smoothly with time. It is a sum
    of cubic B-splines, whose heights cannot be negative. With K(t) the integral of k(t), a fish
    released at time T1 and recaptured at T2 grows by ``(Linf - L1)*(1 - exp(K(T1) - K(T2)))``. The
    fit is by least squares.

    Parameters
    ----------
    tags : DataFrame
        The tag returns, as `tag_table` gives them. They must have the times of release and
        recapture, and not only the time at liberty.
    k : int, optional
        The number of splines. More allow a sharper season. By default AICc chooses it, up to about
        12 for each year.
    periodic : bool
        Whether every year has the same season. If not, k(t) varies freely over the whole study.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``"dT > 0.5"`` or as a flag for each row.

    Returns
    -------
    SeasonFit
        The fit. Its `rate` and `plot_season` methods show the season.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> fit = ng.tagging.smooth_season(ng.datasets.load("monthly_tags"), 4)
    >>> fit.rate([0.1, 0.4, 0.6, 0.9])["estimate"].round(1).tolist()
    [0.1, 1.0, 1.2, 0.3]
    """
    returns = Returns.read(tags, subset)
    require_calendar(returns.frame, "A season")
    ends, usual = None, list(_SIZES)
    if not periodic:
        ends = float(returns.column("T1").min()), float(returns.column("T2").max())
        usual = [min(100, 3 + int(np.ceil(n * np.ptp(ends)))) for n in (0.5, 1, 2, *_SIZES)]
    least = 3 if periodic else 4
    if k is not None and not (isinstance(k, int | np.integer) and least <= k <= 100):
        raise DataError(f"k must be a whole number from {least} to 100, not {k!r}.")
    sizes = [n for n in dict.fromkeys(usual) if n == usual[0] or 3 * n < len(returns.length)]
    bases = [_Splines(int(n), ends) for n in ([k] if k else sizes)]
    fits = {splines: fit_parts(returns, splines, 0.0) for splines in bases}
    best = min(fits, key=lambda one: (not fits[one].optimum.converged, Score.of(fits[one]).aicc))
    return announced(SeasonFit(fits[best], best))
