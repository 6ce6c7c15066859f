"""What every fit to tag returns has: its notes, and its figures."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError, check_choice, listing
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.optimize import diagnose, routine_notes
from nlsgrowth.fitting.plotting import predictors
from nlsgrowth.fitting.self_starting import CONTROL
from nlsgrowth.model.asymptotes import far_beyond, is_extrapolated, lacks_asymptote
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.notes import Note
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.present.tagging_figures import draw_scatter, draw_year
from nlsgrowth.tagging.returns import Returns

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
        errors = [
            j
            for j, name in enumerate(estimate.names)
            if name.partition("[")[0] in ("s", "var_error")
        ]
        for theta in (
            estimate.theta,
            np.where(np.isin(np.arange(len(estimate.theta)), errors), 0.0, estimate.theta),
        ):
            response = problem.distribution(theta, estimate.value, model_frame, ones).response
            assert response is not None
            centre = response(0 * ones)
            spreads.append(response(ones) - centre)
        return centre, spreads[0], spreads[1] if isinstance(problem, Likelihood) else 0 * ones


@dataclass(frozen=True, eq=False)
class _Asymptote:
    """The `Endless` of a fit with one Linf, and a k or several through the year."""

    parameters: Parameters
    largest: float
    length: float  # at release, on average
    liberty: float

    def values(self, theta: Floats) -> list[Floats]:
        full = np.tile(self.parameters.values, (len(theta), 1))
        full[:, self.parameters.free] = theta
        labels = self.parameters.labels
        return [full[:, _rates(labels)].mean(axis=1), full[:, labels.index("Linf")]]

    def __call__(self, theta: Floats, converged: Bools) -> Bools:
        k, limit = self.values(theta)
        infinite = lacks_asymptote(
            k, limit, np.array(self.liberty), np.array(self.largest), converged
        )
        return np.asarray(infinite[:, None] & (np.array(self.parameters.names) == "Linf"))

    def anchors(self, theta: Floats, j: int) -> Floats:
        k, limit = self.values(theta[None])
        starts, sizes = np.tile(theta, (2, 1)), self.largest * np.array([1e5, 1.05])
        rates = np.abs(k * (limit - self.length)) / (sizes - self.length)  # the same growth
        starts[:, j], starts[:, _rates(self.parameters.names)] = sizes, rates[:, None]
        return starts

    def moderate(self, theta: Floats) -> Floats:
        return self.anchors(theta, self.parameters.names.index("Linf"))[1:]


def _rates(names: Sequence[str]) -> Bools:
    return np.array([bool(re.fullmatch(r"k\d*", name)) for name in names])


def notes_on(estimate: Estimate, returns: Returns, pinned: int = 0) -> list[Note]:
    """Return the notes on how a fit ended, and on its asymptote if it has one.

    `pinned` is the number of fish whose variance is only that of rounding.
    """
    problem, notes = estimate.problem, diagnose(estimate, CONTROL)
    idle = [
        name
        for name, value, se in zip(estimate.names, estimate.theta, estimate.se, strict=True)
        if name.partition("[")[0] == "t" and se > 1e3 * abs(value) > 0
    ]
    if idle and not notes:
        message = f"The fit does not change with {listing(idle)}. Linear variability will do."
        notes = [Note("not_identified", message)]
    if 0 < pinned < len(returns.length):
        message = (
            f"The fit gives {pinned:,} of the fish no more variance than rounding does, so they"
            " steer it. Its SEs and tests are rough. A model with measurement error is safer."
        )
        notes = [Note("degenerate", message)]
    if "Linf" in estimate.names and _rates(problem.parameters.labels).any():
        largest = float((returns.length + returns.data.y).max())
        problem.infinite = _Asymptote(
            problem.parameters, largest, returns.length.mean(), returns.liberty.max()
        )
        limit = estimate.theta[estimate.names.index("Linf")]
        if estimate.infinite().any():
            message = (
                "Large fish grew no more slowly than small ones, so these data set no upper limit"
                " on Linf, and its estimate means nothing. Predictions for such fish hold, and"
                " grotag gives growth rates in its place."
            )
            notes = [Note("no_asymptote", message)]
        elif is_extrapolated("Linf", np.array(limit), np.array(largest)):
            notes.append(Note("extrapolated_asymptote", far_beyond("Linf", limit, largest)))
    return [*notes, *routine_notes(estimate)]
