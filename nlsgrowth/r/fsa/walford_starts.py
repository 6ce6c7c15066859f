"""FSA's `vbStarts`, which works from a Ford-Walford line and from quadratics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from nlsgrowth.errors import DataError, warn
from nlsgrowth.model.columns import Table
from nlsgrowth.r.fsa import forms
from nlsgrowth.r.fsa.fitted_starts import curve_through_means
from nlsgrowth.r.fsa.start_rules import Values, mean_sizes, named_numbers, read_fish, with_relatives
from nlsgrowth.r.matching import full_name


def vbStarts(
    formula: str,
    data: Table | None = None,
    param: str = "Typical",
    type: str | None = None,
    fixed: Mapping[str, float] | None = None,
    meth0: str = "yngAge",
    methLinf: str = "Walford",
    num4Linf: float = 1,
    ages2use: ArrayLike | None = None,
    methEV: str = "means",
    valOgle: Mapping[str, float] | None = None,
    plot: bool = False,
    *,
    env: Mapping[str, Any] | None = None,
    **plotting: Any,
) -> dict[str, float]:
    """Return starting values for a function from `vbFuns`, by the rules of FSA's `vbStarts`.

    Where those rules give no number or no growth, there is a warning, and the values are those of
    a curve fitted to the mean size at each age.

    Parameters
    ----------
    formula, data, env
        The sizes and ages, as in "length ~ age", and where to find them.
    param, type
        FSA's name for the form. Either will do.
    fixed
        Starting values of your own for some parameters. Those of the others follow from them.
    meth0 : {"yngAge", "poly"}
        Whether `t0` and `L0` come from the mean size at the youngest age, or from a quadratic
        through the mean sizes.
    methLinf : {"Walford", "oldAge", "longFish", "poly"}
        Whether `Linf` comes from the line of each mean size on the one before, from the fish of
        the oldest ages, from the longest fish, or from the quadratic's peak. `K` is the line's.
    num4Linf
        How many of the oldest ages, or of the longest fish.
    ages2use
        The two reference ages of Schnute's and Francis's forms. By default, the extreme ones.
    methEV : {"means", "poly"}
        Whether the sizes at those ages come from the means, or from the quadratic.
    valOgle
        For Ogle's form, the given `tr` or `Lr`, by name.
    plot, **plotting
        Ignored.

    Returns
    -------
    dict
        A value for each parameter, in the function's order.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> list(r.vbStarts("length ~ age", datasets.load("hake"), "Original"))
    ['Linf', 'K', 'L0']
    """
    form = forms.OLDER_VONB[forms.named("param", type or param, forms.VONB)]
    if form.data != ["t"] or "K1" in form.parameters:
        raise DataError(f"vbStarts has no rule for {type or param!r}. Use findGrowthStarts.")
    meth0 = full_name("meth0", meth0, ("yngAge", "poly"))
    methLinf = full_name("methLinf", methLinf, ("Walford", "oldAge", "longFish", "poly"))
    methEV = full_name("methEV", methEV, ("means", "poly"))
    fish, wanted = read_fish(formula, data, env), form.parameters
    given = named_numbers("fixed", fixed, dict.fromkeys([*wanted, "Linf", "K", "t0", "L0"]))
    values = _at_reference_ages(fish, ages2use, methEV) if form.constants else {}
    if "tr" in wanted:
        known = named_numbers("valOgle", valOgle, ("tr", "Lr"))
        values, wanted = _other_of_ogle(fish, known), [n for n in wanted if n not in known]

    with np.errstate(all="ignore"):
        curve = _walford(fish)
        if methLinf != "Walford":
            curve["Linf"] = _asymptote(fish, methLinf, num4Linf)
        curve |= _origin(fish, curve | given, meth0)
        found = with_relatives(curve, values | given)
    rates = [found[name] for name in ("Linf", "K", "Kpr", "omega") if name in wanted]
    if not np.isfinite([found[name] for name in wanted]).all() or min(rates, default=1) <= 0:
        warn("vbStarts's rules give no growth curve for these fish, so a fitted one is used.")
        found = with_relatives(curve_through_means(fish, given), values | given)
    return {name: float(found[name]) for name in wanted}


def _walford(fish: pd.DataFrame) -> Values:
    sizes = mean_sizes(fish)[1]
    slope = np.cov(sizes[:-1], sizes[1:])[0, 1] / np.var(sizes[:-1], ddof=1)
    intercept = sizes[1:].mean() - slope * sizes[:-1].mean()
    return {"Linf": intercept / (1 - slope), "K": -np.log(slope)}


def _quadratic(fish: pd.DataFrame) -> Any:
    return Polynomial.fit(*mean_sizes(fish), 2)


def _asymptote(fish: pd.DataFrame, method: str, number: float) -> float:
    ages = mean_sizes(fish)[0]
    if method == "poly":
        return float(_quadratic(fish)(np.linspace(ages[0], ages[-1], 99)).max())
    most = len(ages) if method == "oldAge" else len(fish)
    if number not in range(1, most + 1):
        raise DataError(f"num4Linf must be a count from 1 to {most}, not {number!r}.")
    if method == "oldAge":
        return float(fish["size"][fish["age"] >= ages[-int(number)]].mean())
    return float(fish["size"].nlargest(int(number)).mean())


def _origin(fish: pd.DataFrame, curve: Values, method: str) -> Values:
    """Return t0 and L0."""
    if method == "poly":
        quadratic = _quadratic(fish)
        return {"t0": min(quadratic.roots().real, key=abs), "L0": quadratic(0)}
    ages, sizes = mean_sizes(fish)
    age, Linf, K = ages[0], curve["Linf"], curve["K"]
    left = Linf - sizes[0]
    return {"t0": age + np.log(left / Linf) / K, "L0": Linf - left * np.exp(K * age)}


def _at_reference_ages(fish: pd.DataFrame, ages2use: Any, method: str) -> Values:
    ages, sizes = mean_sizes(fish)
    ends = ages[[0, -1]] if ages2use is None else np.ravel(ages2use)
    if ends.dtype.kind not in "fi" or ends.size != 2 or not abs(ends[1] - ends[0]) > 0:
        raise DataError(f"ages2use must be two different ages, not {ends.tolist()}.")
    at = np.linspace(ends.min(), ends.max(), 3)
    beyond = (at < ages[0]) | (at > ages[-1])
    found = np.where(beyond | (method == "poly"), _quadratic(fish)(at), np.interp(at, ages, sizes))
    return dict(zip(("L1", "L2", "L3"), found, strict=True))


def _other_of_ogle(fish: pd.DataFrame, known: Values) -> Values:
    if len(known) != 1:
        raise DataError("Ogle's form needs valOgle to give tr or Lr, as in c(tr = 2).")
    if "tr" in known:
        return {"Lr": Polynomial.fit(fish["age"], fish["size"], 2)(known["tr"])}
    return {"tr": Polynomial.fit(fish["size"], fish["age"], 2)(known["Lr"])}
