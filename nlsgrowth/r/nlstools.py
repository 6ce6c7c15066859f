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
from nlsgrowth.solve.objective import ObjectiveFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Boot(Bootstrap):
    """A `Bootstrap` that also has `coefboot` (or `coef`), `rse`, `bootCI` and `estiboot`."""

    def __init__(self, estimate: Estimate, variants: Variants, n: int) -> None:
        refits, infinite = refit_like(estimate, variants, n, None)
        super().__init__(estimate, refits, infinite, "residual")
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


def nlsBoot(nls: Fit, niter: float = 999) -> Boot:
    """Bootstrap a fit by resampling its centred residuals, on R's random stream.

    As nlstools does, this ignores any weights in resampling, though the refits use them.
    `Fit.bootstrap` allows for them.

    Parameters
    ----------
    nls
        A least-squares fit.
    niter
        The number of replicates.

    Returns
    -------
    Boot
        A bootstrap that also has nlstools' parts: `coefboot`, `rse`, `bootCI` and `estiboot`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.set_seed(1)
    >>> r.nlsBoot(fit, niter=199).bootCI.round(2)
          Median   2.5%  97.5%
    Linf   59.33  57.48  61.86
    k       0.32   0.27   0.38
    t0      0.02  -0.33   0.22
    """
    n: Any = int(niter) if isinstance(niter, float) and niter.is_integer() else niter
    check_count("niter", n)
    estimate = estimate_of(nls)
    problem = estimate.problem
    if not isinstance(problem, LeastSquares) or problem.logarithmic or estimate.has_sandwich:
        raise DataError("nlsBoot needs a plain least-squares fit. Use fit.bootstrap().")
    errors, used = residuals(estimate, "response"), problem.data.used
    mean, centred = (problem.data.y - errors)[used], errors - errors.mean()
    positions = resampler(STREAM, len(errors), n)

    def build(drawn: Ints) -> ObjectiveFunction:
        return problem.resampled(mean + centred[drawn[:, used]])

    return Boot(estimate, Variants(build, lambda block: positions(len(block))), n)


def nlsJack(nls: Fit) -> Jack:
    """Jackknife a fit: refit it without each row in turn.

    Parameters
    ----------
    nls
        A fit.

    Returns
    -------
    Jack
        A jackknife that also has nlstools' parts, such as `estijack`, `coefjack` and `jackCI`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.nlsJack(fit).jackCI.round(2)
           Esti    Low     Up
    Linf  59.14  56.14  62.14
    k      0.32   0.25   0.40
    t0     0.06  -0.22   0.33
    """
    return Jack(estimate_of(nls))


def nlsResiduals(nls: Fit) -> Residuals:
    """Collect the diagnostics of a fit's residuals.

    Parameters
    ----------
    nls
        A fit.

    Returns
    -------
    Residuals
        The raw residuals as `resi1` and the standardized ones as `resi2`. Its `plot` method draws
        nlstools' four panels.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.nlsResiduals(fit).resi1.head(2).round(1)
       Fitted values  Residuals
    0           16.1       -0.7
    1           28.0        0.1
    """
    return Residuals(estimate_of(nls))


def test_nlsResiduals(x: Diagnostics) -> Diagnostics:
    """Test whether the residuals are normal, and whether their signs are in random order.

    Parameters
    ----------
    x
        The result of `nlsResiduals`.

    Returns
    -------
    Diagnostics
        Its `shapiro` and `runs` are the two tests. Each has a `statistic` and a `pvalue`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> tests = r.test_nlsResiduals(r.nlsResiduals(fit))
    >>> print(round(tests.shapiro.pvalue, 2))
    0.15
    """
    if not isinstance(x, Diagnostics):
        raise DataError("test_nlsResiduals takes the result of nlsResiduals.")
    return x


vars(test_nlsResiduals)["__test__"] = False  # despite its name, pytest is not to collect it
