"""The functions of the R package nlstools, with the parts that their results have there."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.inference.bootstrap import Bootstrap
from nlsgrowth.inference.jackknife import Jackknife
from nlsgrowth.inference.random import resampler
from nlsgrowth.inference.refits import Variants, check_count, refit_like
from nlsgrowth.inference.residuals import Diagnostics, residuals
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.r.stream import STREAM
from nlsgrowth.solve.surface import Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Boot(Bootstrap):
    """A `Bootstrap` that also has `coefboot` (or `coef`), `rse`, `bootCI` and `estiboot`."""

    def __init__(self, estimate: Estimate, variants: Variants, n: int) -> None:
        refits, endless = refit_like(estimate, variants, n, None)
        super().__init__(estimate, refits, endless, "residual")
        self.coefboot = self.coef = self.replicates
        self.rse = np.sqrt(estimate.problem.dispersion(refits.value[refits.converged]))
        self.bootCI = self.replicates.median().to_frame("Median").join(self.confint())
        self.estiboot = pd.DataFrame({"Estimate": self.replicates.mean(), "Std. error": self.se})


class Jack(Jackknife):
    """A `Jackknife` that also has `estijack`, `coefjack`, `reldif`, `dfb` and `jackCI`."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(estimate, None)
        self.estijack = pd.DataFrame({"Estimates": self.coef, "Bias": self.bias})
        self.coefjack, self.dfb = self.replicates, self.influence
        self.reldif = 100 * self.replicates.sub(estimate.theta).div(estimate.theta).abs()
        limits = self.confint().set_axis(["Low", "Up"], axis=1)
        self.jackCI = self.coef.to_frame("Esti").join(limits)


class Residuals(Diagnostics):
    """`Diagnostics` that also have `resi1` and `resi2`: the raw and the standardized residuals."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(estimate, "standardized")
        self.resi1 = pd.DataFrame({"Fitted values": self._fitted, "Residuals": self._raw})
        self.resi2 = pd.DataFrame({"Fitted values": self._fitted, self._name: self._scaled})

    def plot(self, fig: "Figure | None" = None, *, which: int = 0) -> "Figure":
        """Draw the four panels that nlstools draws for ``which = 0``."""
        if which != 0:
            raise DataError(
                "Only which=0, all four panels, is drawn. For one, plot resi1 or resi2."
            )
        return super().plot(fig)


def nlsBoot(nls: Fit, niter: float = 999) -> Boot:
    """Resample the centred residuals on R's stream.

    As nlstools does, this ignores any weights in resampling, though the refits use them.
    `Fit.bootstrap` allows for them.
    """
    n: Any = int(niter) if isinstance(niter, float) and niter.is_integer() else niter
    check_count("niter", n)
    estimate = estimate_of(nls)
    problem = estimate.problem
    if not isinstance(problem, LeastSquares) or problem.logarithmic or estimate.survey:
        raise DataError("nlsBoot needs a plain least-squares fit. Use fit.bootstrap().")
    errors, used = residuals(estimate, "response"), problem.data.used
    mean, centred = (problem.data.y - errors)[used], errors - errors.mean()
    positions = resampler(STREAM, len(errors), n)

    def build(drawn: Ints) -> Surface:
        return problem.resampled(mean + centred[drawn[:, used]])

    return Boot(estimate, Variants(build, lambda block: positions(len(block))), n)


def nlsJack(nls: Fit) -> Jack:
    """Refit without each row in turn."""
    return Jack(estimate_of(nls))


def nlsResiduals(nls: Fit) -> Residuals:
    """Return the residuals' diagnostics. Their `plot` method draws nlstools' four panels."""
    return Residuals(estimate_of(nls))


def test_nlsResiduals(x: Diagnostics) -> Diagnostics:
    """Return the Shapiro-Wilk and runs tests, which are its `shapiro` and `runs`."""
    if not isinstance(x, Diagnostics):
        raise DataError("test_nlsResiduals takes the result of nlsResiduals.")
    return x


vars(test_nlsResiduals)["__test__"] = False  # despite its name, pytest is not to collect it
