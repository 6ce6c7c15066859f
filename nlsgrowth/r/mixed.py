"""R's `nlme`, and the parts of its result that scripts read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.generalized_spec import AnyStart
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.fitting.nlme import nlme as fit_nlme
from nlsgrowth.model.columns import Table
from nlsgrowth.model.linear_formulas import Params, read_params
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.random_formulas import Random
from nlsgrowth.r.fits import Settings, check_complete, remembered
from nlsgrowth.r.methods import generic
from nlsgrowth.r.nlme_package import our_nlme_control


def nlme(
    model: str,
    data: Table | None = None,
    fixed: Params = None,
    random: Random | None = None,
    groups: str | None = None,
    start: AnyStart = None,
    correlation: str | None = None,
    weights: PerRow = None,
    subset: PerRow = None,
    method: str = "ML",
    na_action: str = "na.omit",
    control: Settings = None,
    verbose: bool = False,
    *,
    env: Mapping[str, Any] | None = None,
) -> MixedFit:
    """Fit a nonlinear mixed model, with R's names and order for the arguments.

    Parameters
    ----------
    model
        The model as R text, with the response on the left of ``~``.
    fixed
        The formulas of the fixed effects, which `nlsgrowth.nlme` calls `params`.
    random
        The random effects. As in R, by default every fixed effect has one.
    data, groups, start, correlation, weights, subset, method, env
        As for `nlsgrowth.nlme`.
    na_action
        "na.omit" drops rows with missing values, with a note, and "na.fail" refuses them.
    control
        What `nlmeControl` returns.
    verbose
        Whether to print the progress of the fit.

    Returns
    -------
    MixedFit
        What `nlsgrowth.nlme` returns. It also keeps this call, for `update`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fit = r.evaluate(
    ...     '''nlme(length ~ Linf*(1 - exp(-k*(age - t0))), d, fixed = Linf + k + t0 ~ 1,
    ...             random = Linf + k ~ 1 | fish, start = c(490, 0.28, -0.2))''',
    ...     d=datasets.load("tagged_lakes"),
    ... )
    >>> round(r.AIC(fit), 1)
    5393.8
    """
    call = dict(locals())
    if isinstance(start, Mapping) and "fixed" in start:  # the random effects need no start
        start = start["fixed"]  # type: ignore[assignment]
    if random is None:
        random = [
            f"`{name}` ~ {x.tree.span.text}" for name, x in read_params(fixed, "fixed").items()
        ]
    fit = fit_nlme(
        model, data, start, random=random, params=fixed, groups=groups, weights=weights,
        correlation=correlation, method=method, subset=subset, control=our_nlme_control(control),
        env=env, trace=verbose,
    )  # fmt: skip
    check_complete(fit, na_action)
    return remembered(fit, nlme, call)


def nlmeControl(returnObject: bool = False, **settings: Any) -> dict[str, Any]:
    """Collect settings for the `control` argument of `nlme`.

    Parameters
    ----------
    returnObject, **settings
        As for `gnlsControl`.

    Returns
    -------
    dict
        The settings by name.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.nlmeControl(msMaxIter=200)
    {'returnObject': False, 'msMaxIter': 200}
    """
    return {"returnObject": returnObject, **settings}


@generic
def fixef(object: Fit) -> "pd.Series[float]":
    """Return a mixed model's fixed effects.

    Parameters
    ----------
    object
        A fit by `nlme`.

    Returns
    -------
    Series
        The estimates by name. For a mixed model, R's `coef` gives each group's instead.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fish = datasets.load("tagged_lakes")
    >>> fit = r.nlme("length ~ vonb(age, Linf, k, t0)", fish, random="Linf + k ~ 1 | fish")
    >>> r.fixef(fit).round(2).to_dict()
    {'Linf': 471.2, 'k': 0.28, 't0': -0.27}
    """
    return _mixed(object, "fixef").coef


def ranef(object: Fit, level: int | None = None) -> pd.DataFrame | dict[str, pd.DataFrame]:
    """Return a mixed model's random effects.

    Parameters
    ----------
    object
        A fit by `nlme`.
    level
        Which of several nested levels, from 1 for the outermost.

    Returns
    -------
    DataFrame or dict of DataFrame
        A row for each group. For nested groups and no `level`, such a table for each level.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fish = datasets.load("tagged_lakes")
    >>> fit = r.nlme("length ~ vonb(age, Linf, k, t0)", fish, random="Linf + k ~ 1 | fish")
    >>> r.ranef(fit).shape
    (160, 2)
    """
    fit = _mixed(object, "ranef")
    tables = {name: fit.ranef(name) for name in fit._level_names}
    if level is not None and level not in range(1, len(tables) + 1):
        raise DataError(f"level must be from 1 to {len(tables)}, not {level!r}.")
    return (
        tables if level is None and len(tables) > 1 else list(tables.values())[int(level or 1) - 1]
    )


def VarCorr(x: Fit) -> pd.DataFrame:
    """Return the variances, standard deviations and correlations of the random effects.

    Parameters
    ----------
    x
        A fit by `nlme`.

    Returns
    -------
    DataFrame
        A row for each effect and a last one for the residual, with `Variance`, `StdDev` and any
        correlations. They are numbers, where R's are text.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> fish = datasets.load("tagged_lakes")
    >>> fit = r.nlme("length ~ vonb(age, Linf, k, t0)", fish, random="Linf + k ~ 1 | fish")
    >>> r.VarCorr(fit)["StdDev"].round(2).to_dict()
    {'Linf': 61.1, 'k': 0.05, 'Residual': 9.21}
    """
    fit = _mixed(x, "VarCorr")
    table, is_nested = fit.varcorr, len(fit._level_names) > 1
    labels = table["level"] + ": " + table["parameter"] if is_nested else table["parameter"]
    sd = pd.Series(np.append(table["sd"], fit.sigma), index=[*labels, "Residual"])
    shown = pd.DataFrame({"Variance": sd**2, "StdDev": sd})
    has_correlations = any(name.startswith("cor(") for name in estimate_of(fit).names)
    return shown.join(table.iloc[:, 3:].set_axis(list(labels))) if has_correlations else shown


def _mixed(object: Fit, function: str) -> MixedFit:
    if not isinstance(object, MixedFit):
        raise DataError(f"{function} needs a mixed model, not {type(object).__name__}.")
    return object
