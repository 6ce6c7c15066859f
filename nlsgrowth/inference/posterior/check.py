"""The posterior predictive check: do data simulated from the posterior look like the real ones?"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.errors import listing
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.inference.posterior.drawing import Draws, numpy_generator
from nlsgrowth.inference.posterior.predictive import replicate
from nlsgrowth.inference.random import Seed
from nlsgrowth.inference.refits import check_count
from nlsgrowth.present.posterior_figures import draw_check
from nlsgrowth.present.report import Printable, Report, Table, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXTREME = 0.025


class PredictiveCheck(Printable):
    """The data beside data simulated from a posterior, as `Posterior.check` returns them.

    Attributes
    ----------
    observed : Series
        The response, in the rows of positive weight.
    simulated : DataFrame
        A column for each simulated data set, named `sim_1`, `sim_2` and so on.
    table : DataFrame
        A row for each statistic. `smallest`, `largest` and `sd` are of the response. `skewness` and
        `kurtosis` are of the residuals. `spread trend` is the correlation of their size with the
        curve, and `curvature` is their own with its square. The columns are the `observed` value,
        the `simulated` median with its 95% limits, and `p`: the share of simulations that exceed
        the data. A `p` near 0 or 1 shows something that the model misses.
    """

    def __init__(self, draws: Draws, n: int, seed: Seed) -> None:
        check_count("n", n)
        problem = draws.estimate.rows("A predictive check")
        data, observed, simulated = replicate(draws, n, numpy_generator(seed))
        index = problem.data.index[problem.data.used]
        left = problem.mean.formula.left
        self._response = deparse(left) if left else "residual"
        self.observed = pd.Series(problem.y, index=index, copy=True)
        self.simulated = pd.DataFrame(data.T, index, [f"sim_{i}" for i in np.arange(1, n + 1)])
        columns = {
            "observed": observed.median(),
            "simulated": simulated.median(),
            "2.5%": simulated.quantile(0.025),
            "97.5%": simulated.quantile(0.975),
            "p": (simulated > observed).mean() + (simulated == observed).mean() / 2,
        }
        self.table = pd.DataFrame(columns).dropna()

    def summary(self) -> Report:
        """Return the check as text.

        Returns
        -------
        Report
            A string with the `table`, and the statistics that the model does not reproduce.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> print(fit.posterior(seed=1).check(200).summary())  # doctest: +ELLIPSIS
        Posterior predictive check: 200 simulated data sets
        ...
        """
        return Report(
            f"Posterior predictive check: {self.simulated.shape[1]:,} simulated data sets",
            Table.of(self.table.round(3), 4),
            paragraph(self._verdict()),
        )

    def plot(self, fig: "Figure | None" = None) -> "Figure":
        """Draw the data beside the simulations: as a whole, row by row, and by their ranks.

        If the model suits the data, about 95% of the rows lie within their limits, and the
        histogram of the ranks is level.

        Parameters
        ----------
        fig : Figure, optional
            The matplotlib figure to draw on. By default a new one.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fig = fit.posterior(seed=1).check(200).plot()
        """
        return draw_check(
            np.array(self.observed, dtype=float), self.simulated.to_numpy(), self._response, fig
        )

    def _verdict(self) -> str:
        p = self.table["p"]
        if missed := listing(p.index[(p < _EXTREME) | (p > 1 - _EXTREME)]):
            return f"The data differ from the simulations in: {missed}."
        return "The data look like the simulations in each of these."
