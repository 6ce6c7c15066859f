"""The results of nlstools' functions, with the parts that they have in R."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.inference.jackknife import Jackknife
from nlsgrowth.inference.refits import Variants, refit_like
from nlsgrowth.inference.residuals import Diagnostics
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.present.report import Report
from nlsgrowth.present.report import Table as Cells
from nlsgrowth.r.methods import Methods, methods_of
from nlsgrowth.r.printed import as_data_frame, number_table
from nlsgrowth.r.replicates import BootstrapMethods, fsa_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_AT_ONCE = 200


class Boot(Bootstrap):
    """A `Bootstrap` that also has `coefboot` (or `coef`), `rse`, `bootCI`, `estiboot` and `nls`."""

    _r_class = ("nlsBoot",)

    def __init__(self, fit: Fit, variants: Variants, n: int) -> None:
        estimate = estimate_of(fit)
        refits, infinite = refit_like(estimate, variants, n, None)
        super().__init__(estimate, refits, infinite, "residual")
        self.nls = fit
        self.coefboot = self.coef = self.replicates
        self.rse = np.sqrt(estimate.problem.dispersion(refits.value[refits.converged]))
        self.bootCI = self.replicates.median().to_frame("Median").join(self.confint())
        self.estiboot = pd.DataFrame({"Estimate": self.replicates.mean(), "Std. error": self.se})


class Jack(Jackknife):
    """A `Jackknife` that also has `estijack`, `coefjack`, `reldif`, `dfb` and `jackCI`.

    `reldif` has a row for each parameter. Least squares also has each refit's `rss` and `rse`.
    """

    _r_class = ("nlsJack",)

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(estimate, None)
        self.estijack = as_data_frame(pd.DataFrame({"Estimates": self.coef, "Bias": self.bias}))
        self.coefjack, self.dfb = self.replicates, self.influence
        self.reldif = 100 * self.replicates.sub(estimate.theta).div(estimate.theta).abs().T
        limits = self.confint().set_axis(["Low", "Up"], axis=1)
        self.jackCI = as_data_frame(self.coef.to_frame("Esti").join(limits))
        problem, theta = estimate.problem, self.replicates.to_numpy()
        if isinstance(problem, LeastSquares) and not problem.units:
            blocks = np.array_split(np.arange(len(theta)), 1 + len(theta) // _ROWS_AT_ONCE)
            self.rss = np.concatenate([problem.without(rows).value(theta[rows]) for rows in blocks])
            self.rse = np.sqrt(self.rss / (problem.df - 1 or np.nan))


@methods_of.register(Boot)
class NlsBootMethods(BootstrapMethods):
    object: Boot

    def summary(self) -> Report:
        return ruled_sections(
            ("Bootstrap statistics", number_table(self.object.estiboot)),
            (
                "Median of bootstrap estimates and percentile confidence intervals",
                number_table(self.object.bootCI),
            ),
        )

    def _labels(self, level: float) -> list[str]:
        return fsa_labels(level)


@methods_of.register(Jack)
class NlsJackMethods(Methods[Jack]):
    def summary(self) -> Report:
        jack = self.object
        influential = [
            f"* Observation {row + 1} is influential on {name}"
            for name, moves in jack.dfb.items()
            for row in np.flatnonzero(moves > 2 / np.sqrt(len(moves)))
        ]
        return ruled_sections(
            ("Jackknife statistics", number_table(jack.estijack)),
            ("Jackknife confidence intervals", number_table(jack.jackCI[["Low", "Up"]])),
            ("Influential values", "\n".join(influential)),
        )


class Residuals(Diagnostics):
    """`Diagnostics` that also have nlstools' tables, `resi1` to `resi4`, and its `std95`.

    `statistic` and `p_value` are those of the runs test, which `test_nlsResiduals` returns in R.
    """

    _r_class = ("nlsResiduals",)

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(estimate, "standardized")
        fitted, roots = {"Fitted values": self._fitted}, np.sqrt(np.abs(self._scaled))
        self.resi1 = pd.DataFrame(fitted | {"Residuals": self._raw})
        self.resi2 = pd.DataFrame(fitted | {self._name: self._scaled})
        self.resi3 = pd.DataFrame(fitted | {"Sqrt abs. standardized residuals": roots})
        self.resi4 = pd.DataFrame({"Residuals i": self._raw[:-1], "Residuals i+1": self._raw[1:]})
        self.std95 = estimate.quantile(0.95)
        self.statistic, self.p_value = self.runs

    def plot(self, fig: "Figure | None" = None, *, which: int = 0) -> "Figure":
        """Draw the residuals in the four panels that nlstools draws.

        Parameters
        ----------
        fig
            The figure to draw on. By default a new one.
        which
            Only 0, which in nlstools means all four panels.

        Returns
        -------
        Figure
            The figure drawn on.

        Examples
        --------
        >>> from nlsgrowth import datasets, r
        >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
        >>> len(r.nlsResiduals(fit).plot().axes)
        4
        """
        if which != 0:
            raise DataError(
                "Only which=0, all four panels, is drawn. For one, plot resi1 or resi2."
            )
        return super().plot(fig)


def ruled_sections(*sections: Sequence[str | Cells]) -> Report:
    return Report(*(block for section in sections for block in ["", "------", *section]), "")
