"""The profile t function of each parameter, as tables and a figure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.inference.held_fits import Profiler
from nlsgrowth.inference.intervals import joined, trace
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.present.inference_figures import draw_profiles
from nlsgrowth.present.report import Printable, Report, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Profile(Printable, Mapping[str, pd.DataFrame]):
    """How a fit worsens as each parameter leaves its estimate, as `Fit.profile` returns it.

    ``profile["Linf"]`` is a table with a row for each value at which Linf was held. The row has the
    other parameters, which were refitted, and `tau`, which measures how much worse the fit became.

    For least squares, τ = ±√(RSS - RSS_min)/σ, where RSS is the residual sum of squares. For a
    likelihood, τ is the signed root of the likelihood ratio statistic. If τ is a straight line in
    the parameter, then the estimate ± t·SE is a good confidence interval.
    """

    def __init__(self, estimate: Estimate, chosen: Sequence[int], level: float) -> None:
        if estimate.is_exact:
            raise DataError("The model fits the data exactly, so there is no profile to draw.")
        self._estimate, self._level = estimate, level
        self._tables: dict[str, pd.DataFrame] = {}
        self._traces = {}
        cutoff = estimate.quantile(level)
        profiler = Profiler(estimate, cutoff)
        points = trace(profiler, chosen, cutoff)[1]
        profiler.warn_of_a_better_fit()
        for j, below, above in zip(chosen, points[::2], points[1::2], strict=True):
            name = estimate.names[j]
            self._traces[name] = joined(j, below, above)
            table = pd.DataFrame([p.theta for p in below[:0:-1] + above], columns=estimate.names)
            table.insert(0, "tau", self._traces[name][1], allow_duplicates=True)
            self._tables[name] = table

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def summary(self) -> Report:
        """Return the profiles as text.

        Returns
        -------
        Report
            A string with each parameter's table.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> print(fit.profile("k").summary())  # doctest: +ELLIPSIS
        Profile of k:
        ...
        """
        blocks = ((f"Profile of {name}:", Table.of(table, 5), "") for name, table in self.items())
        return Report(*(block for three in blocks for block in three))

    def plot(self, fig: "Figure | None" = None) -> "Figure":
        """Draw `|τ|` against each parameter, with a horizontal line for several confidence levels.

        A confidence interval ends where the profile crosses its level's line. A profile in the
        shape of a symmetric V means that the standard error describes the uncertainty well.

        Parameters
        ----------
        fig : Figure, optional
            The matplotlib figure to draw on. By default a new one.

        Returns
        -------
        Figure
            The figure drawn on, with a panel for each parameter.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fig = fit.profile().plot()
        >>> [ax.get_xlabel() for ax in fig.axes]
        ['Linf', 'k', 't0']
        """
        levels = [level for level in (0.5, 0.8, 0.95) if level < self._level] + [self._level]
        cutoffs = {level: self._estimate.quantile(level) for level in levels}
        return draw_profiles(self._traces, cutoffs, fig)
