"""A fitted curve, and the scatter about it, as the growth parameters of Stock Synthesis.

The definitions are those of the growth section of its user manual (Methot and others, 3.30).
"""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from nlsgrowth.curves.bertalanffy import BERTALANFFY
from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.templates import number
from nlsgrowth.growth.changing_cv import NO_CV
from nlsgrowth.growth.quantities import Quantities
from nlsgrowth.inference import delta
from nlsgrowth.inference.intervals import wald_limits
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mixed import MixedProblem

AT_LINF = 999  # the Amax that makes L_at_Amax the asymptote

#: Each error model's CV_Growth_Pattern, and its own name for the scale if that is constant.
_PATTERNS = {"cv_length": (0, None), "cv_age": (1, None), "cv": (0, "cv"), "normal": (2, "sigma")}


def growth_parameters(
    estimate: Estimate,
    call: CurveCall,
    errors: str,
    groups: Sequence[str],
    ages: tuple[float | None, float | None],
    level: float,
) -> pd.DataFrame:
    """Return the settings and then the parameters, in the order of the control file."""
    _check_model(estimate, call, errors)
    amin, amax = _reference_ages(call, *ages)
    quantities, (pattern, constant) = Quantities(call, estimate.theta), _PATTERNS[errors]
    terms = _curve_terms(estimate, call, quantities, amin, amax)
    if constant is None:
        terms |= _changing_cv(estimate, call, quantities, errors == "cv_age", amin, amax)
    elif isinstance(estimate.problem, Likelihood):
        scale = _argument(estimate, call, quantities, constant)
        names = ("CV_young", "CV_old") if errors == "cv" else ("SD_young", "SD_old")
        terms |= dict.fromkeys(names, scale)
    labels = _labels(list(terms), groups)
    table = delta.program_table(estimate, quantities.by_group(*terms.values()), labels, level)
    if not isinstance(estimate.problem, Likelihood):
        table = pd.concat([table, _residual_sd(estimate, groups, level)])
    settings = {
        "GrowthModel": 2 if "Richards" in terms else 1,
        "Amin": amin,
        "Amax": amax,
        "CV_Growth_Pattern": pattern,
    }
    return pd.concat([pd.Series(settings, dtype=float).to_frame("estimate"), table])


def _labels(names: Sequence[str], groups: Sequence[str]) -> list[str]:
    return [f"{name}[{group}]" for name in names for group in groups] or list(names)


def _check_model(estimate: Estimate, call: CurveCall, errors: str) -> None:
    if isinstance(estimate.problem, MixedProblem):
        raise DataError(
            "stock_synthesis cannot allow for random: its CVs cover all the scatter among fish."
            " Fit with cluster in its place."
        )
    curve = call.curve
    if call.logged or call.is_weight or curve.family not in (BERTALANFFY, "Richards"):
        name = f"the log of {curve.name}" if call.logged else curve.name
        raise DataError(
            f"stock_synthesis cannot express {name}. Fit the lengths with a form of the von"
            ' Bertalanffy curve, or with "richards" or "schnute".'
        )
    if errors not in _PATTERNS:
        known = listing(f'"{name}"' for name in _PATTERNS)
        raise DataError(f"stock_synthesis cannot express {errors} errors. It works with {known}.")
    for note in estimate.notes:
        if note.code == "degenerate":
            raise DataError(f"stock_synthesis needs a proper fit. {note.message}")


def _reference_ages(call: CurveCall, amin: float | None, amax: float | None) -> tuple[float, float]:
    """Return Amin and Amax: by default the fit's own, or else the youngest and the oldest age."""
    fixed = call.mean.parameters.fixed
    amin = fixed.get("t1", call.age.min()) if amin is None else amin
    amax = fixed.get("t2", call.age.max()) if amax is None else amax
    for name, age in (("amin", amin), ("amax", amax)):
        if not (isinstance(age, Real) and np.isfinite(float(age))):
            raise DataError(f"{name} must be one finite age, not {age!r}.")
    if amin >= amax:
        raise DataError(f"amin must be below amax, but they are {amin:g} and {amax:g}.")
    return float(amin), float(amax)


def _curve_terms(
    estimate: Estimate, call: CurveCall, quantities: Quantities, amin: float, amax: float
) -> dict[str, int]:
    terms = {
        "L_at_Amin": quantities.size_at(amin),
        "L_at_Amax": quantities.term("limit") if amax == AT_LINF else quantities.size_at(amax),
        "VonBert_K": quantities.term("speed"),
    }
    young, old, speed = map(quantities.values, terms.values())
    bounded = (speed > 0).all() and np.isfinite(quantities.values(quantities.term("limit"))).all()
    if not bounded or estimate.infinite().any():
        cause = "Growth has not slowed within these data, so they set no upper limit on Linf."
        if amax == AT_LINF:
            raise DataError(f"{cause} amax={AT_LINF} asks for Linf: give an age within the data.")
        warn(f"{cause} Stock Synthesis would carry this curve on to older ages.")
    if call.curve.family == BERTALANFFY:
        if (young < 0).any():
            warn(
                f"The curve is below 0 at amin={amin:g}, and Stock Synthesis needs lengths above 0."
            )
        return terms
    terms["Richards"] = quantities.term("power")
    if (quantities.values(terms["Richards"]) == 0).any():
        raise DataError("Stock Synthesis's Richards curve is undefined at b = 0. Fix b at 0.0001.")
    if not ((young > 0) & (old > 0)).all():
        raise DataError(
            f"This Richards curve has no length above 0 at amin={amin:g} or at amax={amax:g}."
            " Give ages within the data."
        )
    return terms


def _changing_cv(
    estimate: Estimate,
    call: CurveCall,
    quantities: Quantities,
    by_age: bool,
    amin: float,
    amax: float,
) -> dict[str, int]:
    """Return the CVs at Amin and Amax that leave every sampled fish's CV as it was fitted."""
    problem, fixed = estimate.problem, estimate.problem.parameters.fixed
    assert isinstance(problem, Likelihood)
    if deparse(problem.given["age"]) != deparse(call.age_expression):
        raise DataError("stock_synthesis needs the curve and the CV to have one age. Use curve=.")
    if by_age and amax == AT_LINF:
        raise DataError(
            f"With Amax = {AT_LINF}, Stock Synthesis ends a CV by age at its model's oldest age."
            ' Give that age as amax, or use errors="cv_length".'
        )
    _check_same_fit(fixed, call, amin, amax)
    known = {name: _argument(estimate, call, quantities, name) for name in ("cv_young", "cv_old")}

    def place(age: float) -> int:
        """Return what the CV is linear in."""
        if by_age:
            return quantities.bound(number(age))
        return quantities.term("limit") if age == AT_LINF else quantities.size_at(age)

    terms, line = {}, "cv_young + (cv_old - cv_young)*(x - x1)/(x2 - x1)"
    for name, age in (("CV_young", amin), ("CV_old", amax)):
        ends = {"x": place(age), "x1": place(fixed["t1"]), "x2": place(fixed["t2"])}
        terms[name] = quantities.term(line, known | ends)
        if not (quantities.values(terms[name]) > NO_CV).all():
            raise DataError(
                f"{name} would not be above 0 at age {age:g}. Choose an age nearer to the data."
            )
    return terms


def _check_same_fit(fixed: Mapping[str, float], call: CurveCall, amin: float, amax: float) -> None:
    """The CV is constant beyond a reference age, so that age can move only where no fish is."""
    t1, t2 = fixed["t1"], fixed["t2"]
    same_young = amin == t1 or max(amin, t1) <= call.age.min()
    same_old = amax == t2 or min(amax, t2) >= call.age.max()
    if not (same_young and same_old):
        raise DataError(
            f"The CV was fitted to change from age {t1:g} to {t2:g}, and from {amin:g} to {amax:g}"
            f" is another model. Fit again with fixed={{'t1': {amin:g}, 't2': {amax:g}}}."
        )


def _argument(estimate: Estimate, call: CurveCall, quantities: Quantities, name: str) -> int:
    """Return each group's value of one of the error model's parameters."""
    assert isinstance(estimate.problem, Likelihood)
    tree = estimate.problem.given[name]
    if variables(tree).keys() - {*estimate.problem.parameters.blocks, *call.grouping}:
        raise DataError(
            f"stock_synthesis needs a curve for each group that has its own {name}. Share fewer"
            " parameters, or leave out separate_variance."
        )
    return quantities.bound(tree)


def _residual_sd(estimate: Estimate, groups: Sequence[str], level: float) -> pd.DataFrame:
    """Return the SD of a least-squares fit. Its SE holds only for independent normal errors."""
    labels = _labels(["SD_young", "SD_old"], groups)
    sd = np.full(len(labels), np.sqrt(estimate.dispersion))
    se = sd * np.nan if estimate.has_sandwich else sd / np.sqrt(2 * estimate.df)
    limits = wald_limits(sd, se, estimate.quantile(level))
    return delta.estimate_table(sd, se, limits, labels, level)
