"""The functions of the R package nlstools."""

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.inference.random import resampler
from nlsgrowth.inference.refits import Variants
from nlsgrowth.inference.residuals import Diagnostics, residuals
from nlsgrowth.model.columns import Table
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.present.report import Report
from nlsgrowth.r.fit_methods import FitMethods
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import Which, as_count, chosen_names
from nlsgrowth.r.nlstools_results import Boot as Boot
from nlsgrowth.r.nlstools_results import Jack as Jack
from nlsgrowth.r.nlstools_results import Residuals as Residuals
from nlsgrowth.r.nlstools_results import ruled_sections
from nlsgrowth.r.printed import number_table, percent_labels
from nlsgrowth.r.replicates import plain_least_squares
from nlsgrowth.r.stream import STREAM
from nlsgrowth.solve.objective import ObjectiveFunction


def overview(x: Fit) -> Report:
    """Summarise a fit, with its sum of squares, its Wald limits and its correlations.

    Parameters
    ----------
    x
        A least-squares fit.

    Returns
    -------
    Report
        Text to print.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> "Residual sum of squares: 79.8" in r.overview(fit)
    True
    """
    if not isinstance(estimate_of(x).problem, LeastSquares):
        raise DataError("overview needs a least-squares fit. For others, use summary.")
    summary = FitMethods(x).summary()
    return ruled_sections(
        summary.blocks[1:-1],
        [f"Residual sum of squares: {format_number(float(f'{x.deviance:.3g}'))}"],
        ["t-based confidence interval:", number_table(x.confint(method="wald"))],
        ["Correlation matrix:", number_table(summary.correlation)],
    )


def confint2(
    object: Fit, parm: Which = None, level: float = 0.95, method: str = "asymptotic"
) -> pd.DataFrame:
    """Return Wald limits with Student's quantile, or profile limits.

    Parameters
    ----------
    object
        A fit.
    parm
        The parameters wanted, by name or by position from 1. All of them by default.
    level
        The confidence level.
    method
        "asymptotic" or "profile".

    Returns
    -------
    DataFrame
        A row for each parameter, with its lower and upper limit.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.confint2(fit, "Linf").round(1)
          2.5 %  97.5 %
    Linf   57.2    61.4
    """
    estimate_of(object)  # refuses anything but a fit
    names = chosen_names(object.coef.index, parm)
    if full_name("method", method, ("asymptotic", "profile")) == "profile":
        return object.confint(names, level)
    return object.confint(names, level, "wald").set_axis(percent_labels(level), axis=1)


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
    n, problem = as_count("niter", niter), plain_least_squares(nls, "nlsBoot")
    errors, used = residuals(estimate_of(nls), "response"), problem.data.used
    mean, centred = (problem.data.y - errors)[used], errors - errors.mean()
    positions = resampler(STREAM, len(errors), n)

    def build(drawn: Ints) -> ObjectiveFunction:
        return problem.resampled(mean + centred[drawn[:, used]])

    return Boot(nls, Variants(build, lambda block: positions(len(block))), n)


def nlsBootPredict(
    nlsBoot: Boot, newdata: Table | None = None, interval: str = "confidence"
) -> pd.DataFrame:
    """Return the median of a bootstrap's curves, with 95% limits.

    Parameters
    ----------
    nlsBoot
        The result of `nlsBoot`.
    newdata
        The rows to predict for. By default, those that were fitted.
    interval
        "confidence" for the curve. "prediction" adds to each value a centred residual, drawn from
        R's random stream.

    Returns
    -------
    DataFrame
        The median and the percentile limits for each row.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", datasets.load("hake"))
    >>> r.set_seed(1)
    >>> r.nlsBootPredict(r.nlsBoot(fit, niter=199), {"age": [2, 10]}).round()
       Median  2.5%  97.5%
    0    28.0  27.0   30.0
    1    57.0  56.0   58.0
    """
    if not isinstance(nlsBoot, Boot):
        raise DataError(f"nlsBootPredict takes what nlsBoot returns, not {type(nlsBoot).__name__}.")
    interval = full_name("interval", interval, ("confidence", "prediction"))
    estimate = estimate_of(nlsBoot.nls)
    model_frame = estimate.rows("nlsBootPredict").mean.at(newdata)
    curves = model_frame.program.values(nlsBoot._theta)
    if interval == "prediction":
        errors = residuals(estimate, "response")
        drawn = STREAM.indices(len(errors), curves.size).reshape(curves.shape)
        curves = curves + (errors - errors.mean())[drawn]
    quantiles = np.quantile(curves, [0.5, 0.025, 0.975], axis=0).T
    return pd.DataFrame(quantiles, model_frame.index, ["Median", "2.5%", "97.5%"])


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
