"""Fabens's (1965) method, with Francis's forms of variability and other curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, warn
from nlsgrowth.fitting.fit import announced
from nlsgrowth.fitting.optimize import optimize
from nlsgrowth.fitting.self_starting import CONTROL, estimate_from
from nlsgrowth.fitting.specification import Specification
from nlsgrowth.formula.nodes import Formula, Name, variables
from nlsgrowth.formula.parser import parse, parse_formula
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import as_start
from nlsgrowth.tagging.fit import TagFit, notes_on
from nlsgrowth.tagging.objectives import (
    VARIABILITY,
    Increments,
    variability_starts,
    variability_variants,
)
from nlsgrowth.tagging.returns import Declared, Posed, Returns
from nlsgrowth.tagging.table import as_tags

#: Each curve's expected increment, and its parameters.
CURVES = {
    "vonb": ("fabens(L1, dT, Linf, k)", ("Linf", "k")),
    "gompertz": ("Linf*(L1/Linf)^exp(-k*dT) - L1", ("Linf", "k")),
    "wang": ("fabens(L1, dT, Linf + b*(L1 - mean(L1)), k)", ("Linf", "k", "b")),
    "inverse_logistic": ("dT*a*plogis(-log(19)*(L1 - L50)/(L95 - L50))", ("a", "L50", "L95")),
}
_SPIKE = Note(
    "degenerate",
    "A fish as long as Linf would have no variance, and the likelihood has a false peak there."
    " So this fit adds a measurement error, s.",
)


def fabens(
    tags: Table,
    variability: str = "constant",
    *,
    curve: str = "vonb",
    measurement_error: bool | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    subset: PerRow = None,
    env: Mapping[str, Any] | None = None,
) -> TagFit:
    """Fit growth increments by maximum likelihood, with no starting values.

    Parameters
    ----------
    tags : DataFrame
        As `tag_table` returns it.
    variability : {"constant", "linear", "capped", "saturating", "power"}
        The SD about an expected increment μ: s, v·μ, min(v·μ, t), t·(1 - exp(-v·μ)) or v·μ^t.
    curve : {"vonb", "gompertz", "wang", "inverse_logistic"} or formula
        A formula gives the increment in terms of `L1`, `dT` and any other columns.
    measurement_error : bool, optional
        Add s² to the variance. By default that is done only if some fish would otherwise have
        none: one that was at liberty for no time, or that is as long as Linf.
    fixed, start, subset, env
        As for `nls`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> ng.fabens(ng.datasets.load("haddon_tags")).coef.round(3).to_dict()
    {'Linf': 100.392, 'k': 0.309, 's': 2.999}
    """
    check_choice("variability", variability, ("constant", *VARIABILITY))
    frame, fixed = as_tags(tags), as_start({} if fixed is None else fixed)
    start = as_start({} if start is None else start)
    mean, names, columns = _read_curve(curve, Source(frame, env), [*start, *fixed])
    returns = Returns.read(frame, subset, also=columns, env=env)
    if (
        curve == "wang"
        and "b" not in fixed
        and np.std(returns.liberty) < 0.02 * returns.liberty.mean()
    ):
        warn("Wang's b cannot be told from k when the times at liberty are alike. It is held at 0.")
        fixed["b"] = 0.0
    instant = returns.liberty == 0
    if measurement_error is False and variability != "constant":
        returns = returns.without(instant, "with no time at liberty, they have no variance.")
    best, expected = _least_squares(returns, curve, mean, names, start, fixed)
    sd = max(float(np.std(returns.data.y - expected)), returns.least_sd)
    typical = float(np.abs(expected).mean()) or 1.0
    # Where the SD follows the mean, a fish's expected growth cannot pass through 0 on the way.
    curves = (
        [{}, returns.levelling_off()]
        if {"Linf", "k"} <= best.keys() and curve in CURVES and variability != "constant"
        else [{}]
    )
    caps = [{}, *variability_variants(variability, expected, sd / typical)]

    def pose(with_s: bool, form: str = variability) -> Posed:
        own: Declared = (
            {} if form == "constant" else variability_starts(form, sd / typical, typical)
        )
        parts = [VARIABILITY[form]] if own else []
        if with_s or not own:
            own["s"], parts = (sd / (2 if own else 1), returns.least_sd, np.inf), [*parts, "s^2"]
        if clash := own.keys() & set(names):
            raise DataError(
                f"The variability has a parameter {min(clash)!r}. Rename the formula's."
            )
        title = f"normal, with {variability} variability" + " and measurement error s" * (
            len(parts) > 1
        )
        variance = " + ".join(parts) if "s" in own else returns.floored(parts[0])
        declared = {name: (best[name], -np.inf, np.inf) for name in names} | own
        variants = [*(one | other for one in curves for other in caps), start]
        return Posed(
            returns,
            mean,
            Increments(title, variance, {n: n for n in own}),
            declared,
            variants,
            {name: x for name, x in fixed.items() if form == variability or name in names},
        )

    posed = pose(bool(instant.any()) if measurement_error is None else measurement_error)
    estimate = posed.estimate_off_spikes()

    def spiked() -> bool:
        """The linear form decides for the forms that contain it, so that they can be compared."""
        if (pinned := posed.pinned(estimate.theta)) or variability == "linear":
            return bool(pinned)
        linear = pose(False, "linear")
        return bool(linear.pinned(linear.estimate_off_spikes().theta))

    if measurement_error is None and "s" not in posed.declared and spiked():
        estimate = (posed := pose(True)).estimate_off_spikes()
        if not posed.pinned(estimate.theta):
            return announced(TagFit(estimate, [_SPIKE, *notes_on(estimate, returns)]))
    return announced(TagFit(estimate, notes_on(estimate, returns, posed.pinned(estimate.theta))))


def _read_curve(
    curve: str, source: Source, named: list[str]
) -> tuple[str, tuple[str, ...], list[str]]:
    """Return the mean's text, its parameters and its columns."""
    tree = parse(CURVES[curve][0] if curve in CURVES else curve)
    if isinstance(tree, Name):
        check_choice("curve", curve, CURVES)
    if curve in CURVES:
        return *CURVES[curve], []
    right = tree.right if isinstance(tree, Formula) else tree
    names = [n for n in variables(right) if n in named]
    names = list(Specification(Formula(None, right), source, implied=names).unknowns()) + names
    ordered = tuple(name for name in variables(right) if name in names)
    return right.span.text, ordered, [n for n in variables(right) if n in source and n not in names]


def _least_squares(
    returns: Returns,
    curve: str,
    mean: str,
    names: tuple[str, ...],
    start: Mapping[str, Any],
    fixed: Mapping[str, Any],
) -> tuple[dict[str, float], Floats]:
    """Return the curve's parameters by least squares, and its increments."""
    omega, k, expected = returns.line()
    length = returns.length
    if curve == "vonb" and not fixed.keys() & set(names):
        return {"Linf": omega / k, "k": k}, expected
    top = max(omega / k if k > 0 else 0.0, length.max())
    guess = {"Linf": top, "k": abs(k), "b": 0.0, "a": abs(omega - k * length.min())}
    guess |= {"L50": float(np.median(length)), "L95": top + 1e-3 * abs(top)}
    held = {name: value for name, value in fixed.items() if name in names}
    formula, given = parse_formula(f"L2 - L1 ~ {mean}"), {name: start.get(name) for name in names}
    problem = LeastSquares(
        Specification(formula, returns.source, given, fixed=held, data=returns.data).mean(
            some_free=False
        )
    )
    parameters, theta = problem.parameters, problem.parameters.start
    if parameters.names:
        near = None
        if curve in CURVES:
            near = estimate_from(
                problem, np.array([guess[name] for name in parameters.names])
            ).optimum
        theta = (near if near and near.stationary else optimize(problem, CONTROL)[0]).theta
    return dict(
        zip(parameters.labels, map(float, parameters.full(theta)), strict=True)
    ), problem.mean.model_frame.mean(theta)
