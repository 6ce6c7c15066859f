"""What every fit to tag returns has: its figures."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.plotting import Bands, predictors
from nlsgrowth.fitting.result import ReportOptions
from nlsgrowth.fitting.sections import fit_page, observed_rows
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Call
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.present.page import Page
from nlsgrowth.present.tagging_figures import draw_scatter, draw_year
from nlsgrowth.tagging import sections
from nlsgrowth.tagging.growth_curve import plot_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TagFit(Fit):
    """A growth model fitted to tag returns, as `fabens` returns it.

    It has all that a `Fit` has. Its response is the increment: the growth between release and
    recapture. To `predict` that, give the length at release, `L1`, and the years at liberty, `dT`.
    The times of release and recapture, `T1` and `T2`, may replace `dT`. A season needs them.
    """

    _resampling = "parametric"

    def plot(
        self,
        x: str | None = None,
        *,
        interval: str | None = "confidence",
        level: float = 0.95,
        ax: "Axes | None" = None,
        kind: str = "data",
        length: float | None = None,
    ) -> "Axes":
        """Draw the increments with the fit, or draw how they scatter about it.

        Parameters
        ----------
        x : str, optional
            For "data", the column for the horizontal axis. By default `L1`, the length at release.
        interval : {"confidence", "prediction", "both", None}
            For "data" and "curve", the band to draw, as in `Fit.plot`.
        level : float
            The confidence level of that band.
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.
        kind : {"data", "curve", "residuals", "year"}
            "data" draws the increments and the fit. "curve" draws length against time, with each
            fish set on the curve at its length at release. "residuals" draws the residuals against
            the expected increment. "year" follows one fish's length through a year. The last two
            are Francis's (1988) figures. They show two standard deviations either side, and how
            much of that comes from growth and not from measurement.
        length : float, optional
            For "year", the fish's length at the start. By default the median length at release.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fabens(ng.datasets.load("haddon_tags"))
        >>> fit.plot(kind="residuals").get_xlabel()
        'expected increment'
        """
        check_choice("kind", kind, ("data", "curve", "residuals", "year"))
        if kind == "curve":
            return plot_curve(self._estimate, self._bands, interval, level, ax)
        if kind == "data":
            ax = super().plot(x or "L1", interval=interval, level=level, ax=ax)
            ax.set_ylabel("increment")
            return ax
        if kind == "residuals":
            centre, total, growth = self._spreads(None)
            y = self._estimate.rows("plot").y
            return draw_scatter(np.array(self.fitted), y - centre, total, growth, ax)
        frame = predictors(self._estimate)
        if any(frame[name].dtype.kind not in "fiu" for name in frame.columns):
            raise DataError('kind="year" draws one curve, so it needs a fit without by.')
        length = float(frame["L1"].median() if length is None else length)
        times = np.linspace(0, 1, 105)
        new = frame.iloc[np.zeros(len(times), dtype=int)]
        new = new.assign(L1=length, T1=0.0, T2=times, dT=times, aged=0.0)
        _, total, growth = self._spreads(new)
        return draw_year(times, length + np.array(self.predict(new)), total, growth, ax)

    def _plot_with(
        self, bands: Bands, x: str | None, interval: str | None, level: float, ax: "Axes | None"
    ) -> "Axes":
        if x is None:
            return plot_curve(self._estimate, bands, interval, level, ax)
        ax = super()._plot_with(bands, x, interval, level, ax)
        ax.set_ylabel("increment")
        return ax

    def _page(self, options: ReportOptions) -> Page:
        estimate, level = self._estimate, options.level
        options = options.starting_with(sections.increments_section(self.plot, level))
        observed = sections.as_increments(observed_rows(estimate), estimate.rows("report").data)
        figure = sections.curve_picture(self.plot, level)
        page = fit_page(
            self, estimate, options, self._resampling, *self._describe(), observed, figure
        )
        return page._replace(title=sections.TITLE)

    def _describe(self) -> tuple[str, dict[str, str]]:
        problem = self._estimate.rows("report")
        right = problem.mean.formula.right
        if isinstance(right, Call) and right.function.name in sections.MODELS:
            return sections.MODELS[right.function.name], sections.MEANINGS
        return f"The model increment = {deparse(right)}", sections.MEANINGS

    def _spreads(self, new: pd.DataFrame | None) -> tuple[Floats, Floats, Floats]:
        """Return the expected measured increment, its SD, and the SD of the growth alone."""
        estimate, problem = self._estimate, self._estimate.rows("plot")
        model_frame = problem.mean.at(new, *problem.needs)
        ones, spreads = np.ones(len(model_frame.index)), []
        errors = np.isin(problem.parameters.owners, ["s", "var_error"])
        for theta in (estimate.theta, np.where(errors, 0.0, estimate.theta)):
            response = problem.distribution(theta, estimate.value, model_frame, ones).response
            assert response is not None
            centre = response(0 * ones)
            spreads.append(response(ones) - centre)
        return centre, spreads[0], spreads[1] if isinstance(problem, Likelihood) else 0 * ones
