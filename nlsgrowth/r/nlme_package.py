"""The functions of R's nlme package."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.generalized_spec import AnyStart
from nlsgrowth.fitting.gnls import gnls as fit_gnls
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.inference.autocorrelation import autocorrelation
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.linear_formulas import Params
from nlsgrowth.model.nlme_text import read_form
from nlsgrowth.model.observations import PerRow
from nlsgrowth.r.fits import Settings, check_complete, remembered
from nlsgrowth.r.methods import generic

_COLUMNS = ["lower", "est.", "upper"]


def gnls(
    model: str,
    data: Table | None = None,
    params: Params = None,
    start: AnyStart = None,
    correlation: str | None = None,
    weights: PerRow = None,
    subset: PerRow = None,
    na_action: str = "na.omit",
    control: Settings = None,
    verbose: bool = False,
    *,
    env: Mapping[str, Any] | None = None,
) -> GeneralizedFit:
    """Fit a nonlinear model by generalized least squares, with the arguments in R's order.

    Parameters
    ----------
    model
        The model as R text, with the response on the left of ``~``.
    data, params, start, correlation, weights, subset, env
        As for `nlsgrowth.gnls`.
    na_action
        "na.omit" drops rows with missing values, with a note, and "na.fail" refuses them.
    control
        What `gnlsControl` returns.
    verbose
        Whether to print the progress of the fit.

    Returns
    -------
    GeneralizedFit
        What `nlsgrowth.gnls` returns. It also keeps this call, for `update`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.evaluate(
    ...     "gnls(length ~ Linf*(1 - exp(-k*(week - t0))), d, correlation = corAR1())",
    ...     d=datasets.load("minnow"),
    ... )
    >>> round(r.AIC(fit), 2)
    156.38
    """
    call = dict(locals())
    fit = fit_gnls(
        model, data, start, params=params, weights=weights, correlation=correlation, subset=subset,
        control=our_nlme_control(control), env=env, trace=verbose,
    )  # fmt: skip
    check_complete(fit, na_action)
    return remembered(fit, gnls, call)


def gnlsControl(returnObject: bool = False, **settings: Any) -> dict[str, Any]:
    """Collect settings for the `control` argument of `gnls`.

    Parameters
    ----------
    returnObject
        Whether a fit that does not converge is returned with a warning, instead of an error.
    **settings
        R's limits and tolerances, which are ignored: they tune its own solver. A fixed `sigma` is
        refused.

    Returns
    -------
    dict
        The settings by name.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.gnlsControl(nlsTol=0.1)
    {'returnObject': False, 'nlsTol': 0.1}
    """
    return {"returnObject": returnObject, **settings}


@generic
def intervals(object: Fit, level: float = 0.95, which: str = "all") -> dict[str, pd.DataFrame]:
    """Return Wald intervals for everything that `gnls` or `nlme` estimated.

    Parameters
    ----------
    object
        A fit by `gnls` or `nlme`.
    level
        The confidence level.
    which
        "all", "coef" for the coefficients alone, or "var-cov" for the rest.

    Returns
    -------
    dict of DataFrame
        A table for each of `coef`, `corStruct`, `varStruct` and `sigma` that the fit has, with the
        columns `lower`, `est.` and `upper`. As in R, this sigma divides by the number of rows. A
        mixed model has `fixed` and `reStruct` in place of `coef`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> minnow = datasets.load("minnow")
    >>> fit = r.gnls("length ~ vonb(week, Linf, k, t0)", minnow, correlation="corAR1()")
    >>> r.intervals(fit)["corStruct"].round(2)
         lower  est.  upper
    Phi   0.28  0.62   0.82
    """
    check_choice("which", which, ("all", "coef", "fixed", "var-cov"))
    if not isinstance(object, GeneralizedFit):
        raise DataError("intervals needs a fit by gnls or nlme. For others, use confint.")
    estimate, limits = estimate_of(object), object.confint(level=level, method="wald")
    table = limits.set_axis(_COLUMNS[::2], axis=1).assign(**{"est.": estimate.theta})[_COLUMNS]
    own, coefficients = table.loc[object.error_coef.index], table.loc[object.coef.index]
    first = {"coef": coefficients}
    if isinstance(object, MixedFit):
        share, centres = np.sqrt(object._share_of_variance), object.coef
        first = {
            "fixed": coefficients.sub(centres, axis=0).mul(share).add(centres, axis=0),
            "reStruct": table.loc[list(object._mixed.random.domain)[:-1]],
        }
    correlation = own.index.isin([getattr(object._errors.dependence, "name", "")])
    parts = {
        **first,
        "corStruct": own[correlation],
        "varStruct": own[~correlation],
        "sigma": _sigma(object, level),
    }
    wanted: Iterable[str] = {"all": parts, "var-cov": list(parts)[1:]}.get(which, list(parts)[:1])
    return {name: parts[name] for name in wanted if len(parts[name])}


def ACF(
    object: Fit, maxLag: int | None = None, resType: str = "pearson", form: str | None = None
) -> pd.DataFrame:
    """Return the autocorrelation of a fit's residuals, within groups.

    Parameters
    ----------
    object
        A fit by `gnls` or `nlme`.
    maxLag
        The largest lag.
    resType
        "pearson", "response" or "normalized".
    form
        The groups, as in ``"~ 1 | fish"``. By default those of the fit.

    Returns
    -------
    DataFrame
        The columns `lag` and `ACF`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.gnls("length ~ vonb(week, Linf, k, t0)", datasets.load("minnow"))
    >>> r.ACF(fit, maxLag=1).round(1)
       lag  ACF
    0    0  1.0
    1    1  0.6
    """
    by: Any = None
    if form is not None and (groups := read_form(None, form).groups):
        data = vars(object)["_r_call"].held[1]["data"] if hasattr(object, "_r_call") else {}
        by = groups[-1].span.text
        by = data.get(by, by)
    lag = None if maxLag is None else int(maxLag)
    return autocorrelation(estimate_of(object), lag, resType, by)[["lag", "ACF"]]


def _sigma(fit: GeneralizedFit, level: float) -> pd.DataFrame:
    sigma, se_of_log = fit._sigma_by_likelihood()
    margins = special.ndtri([tails(level)[0], 0.5, tails(level)[1]]) * se_of_log
    return pd.DataFrame([sigma * np.exp(margins)], index=["sigma"], columns=_COLUMNS)


def our_nlme_control(control: Settings) -> dict[str, Any]:
    if not (control is None or isinstance(control, Mapping | list)):
        raise DataError("control must be a mapping, such as gnlsControl returns.")
    given = dict(control or {})
    if given.get("sigma"):
        raise DataError("sigma cannot be held at a value. It is always estimated.")
    return {"warnOnly": bool(given.get("returnObject"))}
