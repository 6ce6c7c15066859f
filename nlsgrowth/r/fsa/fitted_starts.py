"""FSA's `findGrowthStarts`, which converts a curve that is fitted to the mean size at each age."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError, listing, quiet, warn
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.growth.fit import fit_growth
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.observations import for_each_row, observe
from nlsgrowth.r.fsa import forms
from nlsgrowth.r.fsa.forms import Form
from nlsgrowth.r.fsa.start_rules import Values, mean_sizes, named_numbers, read_fish, with_relatives


def findGrowthStarts(
    formula: str,
    data: Table | None = None,
    type: str = "von Bertalanffy",
    param: float = 1,
    pname: str | None = None,
    case: float | None = None,
    constvals: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    plot: bool = False,
    *,
    env: Mapping[str, Any] | None = None,
) -> "pd.Series[float]":
    """Return starting values for a function from `makeGrowthFun`, as FSA's `findGrowthStarts` does.

    Parameters
    ----------
    formula, data, env
        The sizes and ages, as in "length ~ age", and where to find them. For tag returns the
        formula is "growth ~ time + length", with the length at release.
    type, param, pname, case
        The form, as for `makeGrowthFun`.
    constvals
        The form's constants by name: `t1` and `t3`, `L1` and `L2`, or one of `tr` and `Lr`.
    fixed
        Starting values of your own for some parameters. Those of the others follow from them.
    plot
        Ignored.

    Returns
    -------
    Series
        A value for each parameter, in the function's order.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> r.findGrowthStarts("length ~ age", datasets.load("hake"), "Gompertz", 2).index.tolist()
    ['Linf', 'gi', 'ti']
    """
    type, number = forms.chosen(type, param, pname, case)
    form = forms.TYPES[type][number]
    if "t2" in form.data:
        raise DataError("There is no rule for this form's starts. ng.grotag fits it without any.")
    constants = _constants(form, constvals)
    wanted = [name for name in form.parameters if name not in constants]
    given = named_numbers("fixed", fixed, wanted) | constants
    with np.errstate(all="ignore"):
        if form.data != ["t"]:
            found = _from_tags(formula, Source(data, env), given)
        elif "K1" in wanted:
            fitted = _fitted(read_fish(formula, data, env), "laslett")
            found = dict(zip(wanted, fitted.values(), strict=True))
        else:
            found = _RULES[type](read_fish(formula, data, env), form, given)
    starts = pd.Series(found | given, dtype=float)[wanted]
    if (bad := ~np.isfinite(starts)).any():
        raise DataError(f"No start was found for {listing(starts.index[bad])}. Give it in fixed.")
    return starts


def curve_through_means(fish: pd.DataFrame, given: Values) -> Values:
    """Return Linf, K, L0 and t0. Those that are `given` replace the fitted ones."""
    fitted = _through_means(fish, "vonb_l0")
    curve = {"Linf": fitted["Linf"], "K": fitted["k"], "L0": fitted["L0"]} | given
    return {"t0": np.log1p(-curve["L0"] / np.float64(curve["Linf"])) / curve["K"]} | curve


def _constants(form: Form, constvals: Any) -> Values:
    either = "tr" in form.parameters
    names = ["tr", "Lr"] if either else form.constants
    constants = named_numbers("constvals", constvals, names)
    if len(constants) != (1 if either else len(names)):
        needed = " or ".join(names) if either else listing(names)
        raise DataError(f"This form needs constvals to give {needed}, by name.")
    if len(set(constants.values())) < len(constants):
        raise DataError(f"{listing(names)} in constvals must differ.")
    return constants


def _fitted(fish: pd.DataFrame, curve: str, **options: Any) -> Values:
    with quiet():  # the fit that these values start will say what is wrong with the data
        coef = fit_growth("size ~ age", fish, curve, **options).coef
    return dict(zip(coef.index, coef.to_numpy(), strict=True))


def _through_means(fish: pd.DataFrame, curve: str) -> Values:
    weights = 1 / fish.groupby("age")["age"].transform("size").to_numpy()
    fitted, largest = _fitted(fish, curve, weights=weights), mean_sizes(fish)[1].max()
    if fitted["k"] > 0 and 0 < fitted["Linf"] < 100 * largest:
        return fitted
    held = {"Linf": 1.5 * largest}
    warn("The mean sizes do not level off, so the start for Linf is a guess.")
    return _fitted(fish, curve, weights=weights, fixed=held) | held


def _bertalanffy(fish: pd.DataFrame, form: Form, given: Values) -> Values:
    values = with_relatives(curve_through_means(fish, given), given)
    Linf, K, t0 = values["Linf"], values["K"], values["t0"]
    if "Lr" in given:
        return values | {"tr": t0 - np.log1p(-given["Lr"] / Linf) / K}
    ages = {"Lr": given["tr"]} if "tr" in given else {}
    if form.constants:
        ages = {"L1": given["t1"], "L2": (given["t1"] + given["t3"]) / 2, "L3": given["t3"]}
    return values | {name: -Linf * np.expm1(-K * (age - t0)) for name, age in ages.items()}


def _gompertz(fish: pd.DataFrame, form: Form, given: Values) -> Values:
    fitted = _through_means(fish, "gompertz")
    Linf, gi = given.get("Linf", fitted["Linf"]), given.get("gi", fitted["k"])
    a1 = fitted["k"] * fitted["ti"]
    ages = {"ti": a1 / gi, "t0": (a1 + np.log(gi)) / gi}
    return ages | {
        "Linf": Linf,
        "gi": gi,
        "a1": a1,
        "a2": np.exp(a1),
        "L0": Linf / np.exp(np.exp(a1)),
    }


def _logistic(fish: pd.DataFrame, form: Form, given: Values) -> Values:
    fitted = _through_means(fish, "logistic")
    values = {"Linf": fitted["Linf"], "gninf": fitted["k"], "ti": fitted["ti"]} | given
    a = np.exp(values["gninf"] * values["ti"])
    return values | {"a": a, "L0": values["Linf"] / (1 + a)}


def _richards(fish: pd.DataFrame, form: Form, given: Values) -> Values:
    def converted(Linf: float, k: float, ti: float, b: float = 1.0) -> Values:
        values = {"Linf": Linf, "k": k, "ti": ti, "b": -1 / b} | given
        Linf, k, ti, power = (np.float64(values[name]) for name in ("Linf", "k", "ti", "b"))
        L0 = Linf * (1 - np.exp(k * ti) / power) ** power
        return values | {"t0": ti - np.log(-power) / k, "L0": L0}

    values = converted(**_fitted(fish, "richards"))
    if np.isfinite([values[name] for name in form.parameters]).all() and values["k"] > 0:
        return values
    return converted(**_through_means(fish, "logistic"))  # which every form can express


def _schnute(fish: pd.DataFrame, form: Form, given: Values) -> Values:
    """The mean sizes, and FSA's documented guesses at the shape."""
    L1, L3 = np.interp([given["t1"], given["t3"]], *mean_sizes(fish))
    return {"L1": L1, "L3": L3, "a": 0.3, "b": 0.5 if "a" in form.parameters else 3.0}


def _schnute_richards(fish: pd.DataFrame, form: Form, given: Values) -> Values:
    fitted = _fitted(fish, "schnute_richards")
    return fitted | {"k": fitted["a"], "a": -fitted["alpha"], "b": -fitted["b"]}


_RULES = {
    "von Bertalanffy": _bertalanffy,
    "Gompertz": _gompertz,
    "logistic": _logistic,
    "Richards": _richards,
    "Schnute": _schnute,
    "Schnute-Richards": _schnute_richards,
}


def _from_tags(formula: str, source: Source, given: Values) -> Values:
    """Work from the line of yearly growth on the length at release (Francis 1988)."""
    tree = parse_formula(formula)
    columns = list(variables(tree.right).values())
    if tree.left is None or len(columns) != 2:
        raise tree.right.span.error('For tag returns, write "growth ~ time + length at release".')
    rows = observe(tree, source, ())
    time, length = (for_each_row(column, rows.scope) for column in columns)
    if not (time > 0).all():
        raise DataError(f"The time is not positive in {rows.scope.rows.describe(time <= 0)}.")
    if not np.ptp(length):
        raise DataError("Starting values need fish that were released at different lengths.")
    slope, intercept = np.polyfit(length, rows.y / time, 1)
    Linf, K = -intercept / slope, -np.log1p(slope)
    if not (Linf > 0 and K > 0):
        warn("Yearly growth does not fall steadily with length, so the starts are guesses.")
        Linf, K = 1.5 * length.max(), 0.3
    Linf, typical = given.get("Linf", Linf), length.mean()
    rates = {g: intercept + slope * given.get(L, 0) for g, L in (("g1", "L1"), ("g2", "L2"))}
    logistic = {"dLmax": 2 * rows.y.mean(), "L50": typical, "L95": max(Linf, length.max())}
    return rates | logistic | {"Linf": Linf, "K": K, "gi": K, "a": Linf - typical, "b": 0.1}
