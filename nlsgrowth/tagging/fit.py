"""What every fit to tag returns has: its figures."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.plotting import predictors
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.present.tagging_figures import draw_scatter, draw_year

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TagFit(Fit):
    """A `Fit` of growth increments. New data have `L1`, and `dT` or `T1` and `T2`."""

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
        """Draw the fit.

        Parameters
        ----------
        kind : {"data", "residuals", "year"}
            The increments against `x`, by default L1. Or Francis's (1988) figures: the residuals
            against the expected growth, or a year's growth of a fish of a given `length`. Those
            show two SDs either side, and how much of that is growth rather than measurement.
        """
        check_choice("kind", kind, ("data", "residuals", "year"))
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
        length, times = (
            float(frame["L1"].median() if length is None else length),
            np.linspace(0, 1, 105),
        )
        new = frame.iloc[np.zeros(len(times), dtype=int)].assign(
            L1=length, T1=0.0, T2=times, dT=times, aged=0.0
        )
        _, total, growth = self._spreads(new)
        return draw_year(times, length + np.array(self.predict(new)), total, growth, ax)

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
