"""Fabens's (1965) method, with Francis's forms of variability and other curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, quiet, warn
from nlsgrowth.estimation.diagnosis import judge_convergence
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.fitting.fit import announced
from nlsgrowth.formula.nodes import Formula, Name, Node, variables
from nlsgrowth.formula.parser import parse
from nlsgrowth.model.binding import bind_mean
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import as_start
from nlsgrowth.model.spec import MeanSpec, ModelSpec, ParameterSpec, unknown_names
from nlsgrowth.tagging.fit import TagFit
from nlsgrowth.tagging.models import fit_increments, increment_model
from nlsgrowth.tagging.notes import pinned
from nlsgrowth.tagging.objectives import (
    VARIABILITY,
    Increments,
    variability_starts,
    variability_variants,
)
from nlsgrowth.tagging.returns import INCREMENT, Returns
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
    """Fit a growth curve to tag returns, by Fabens's (1965) method. It needs no starting values.

    A tagged fish's age is unknown. So the model predicts its increment: its growth between release
    and recapture. With `L1` the length at release and `dT` the years at liberty, the von
    Bertalanffy curve expects ``(Linf - L1)*(1 - exp(-k*dT))``. The increments are taken to be
    normal about that, and the fit is by maximum likelihood.

    Parameters
    ----------
    tags : DataFrame
        The tag returns, with a row for each fish. If its columns do not have the usual names, pass
        it through `tag_table` first.
    variability : {"constant", "linear", "capped", "saturating", "power"}
        How the standard deviation of an increment depends on its expected value, μ.

        - "constant": s.
        - "linear": v·μ.
        - "capped": the lesser of v·μ and t.
        - "saturating": t·(1 - exp(-v·μ)).
        - "power": v·μ^t.
    curve : {"vonb", "gompertz", "wang", "inverse_logistic"} or formula
        The expected increment. "wang" is von Bertalanffy's, with a Linf that changes by `b` for
        each unit of length at release. In "inverse_logistic", yearly growth falls from `a` to half
        of that at length `L50`, and to 5% at `L95`. A formula gives the increment as R text, in
        terms of `L1`, `dT` and any other columns.
    measurement_error : bool, optional
        Add a constant, s², to the variance. By default that is done only if some fish would
        otherwise have no variance: one with no time at liberty, or one as long as Linf.
    fixed : mapping, optional
        Parameters to hold at given values, as in ``{"Linf": 100}``.
    start : mapping, optional
        Starting values for any of the parameters, by name.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``"dT > 0.5"`` or as a flag for each row.
    env : mapping, optional
        Further values and Python functions that the formula may name.

    Returns
    -------
    TagFit
        The fit. In `coef`, the curve's parameters come before those of the variability.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> ng.fabens(ng.datasets.load("haddon_tags")).coef.round(3).to_dict()
    {'Linf': 100.392, 'k': 0.309, 's': 2.999}
    """
    check_choice("variability", variability, ("constant", *VARIABILITY))
    frame, fixed = as_tags(tags), as_start({} if fixed is None else fixed)
    start = as_start({} if start is None else start)
    mean, names = _read_curve(curve, Source(frame, env), [*start, *fixed])
    returns = Returns.read(frame, subset, env=env, mean=mean, parameters=names)
    alike = np.std(returns.liberty) < 0.02 * returns.liberty.mean()
    if curve == "wang" and "b" not in fixed and alike:
        warn("Wang's b cannot be told from k when the times at liberty are alike. It is held at 0.")
        fixed["b"] = 0.0
    instant = returns.liberty == 0
    if measurement_error is False and variability != "constant":
        returns = returns.without(instant, "with no time at liberty, they have no variance.")
    of_curve = {name: value for name, value in fixed.items() if name in names}
    given = ParameterSpec({name: start.get(name) for name in names}, fixed=of_curve)
    best, expected = _least_squares(returns, curve, mean, given)
    sd = max(float(np.std(returns.data.y - expected)), returns.least_sd)
    typical = float(np.abs(expected).mean()) or 1.0
    # Where the SD follows the mean, a fish's expected growth cannot pass through 0 on the way.
    curves: list[dict[str, float]] = [{}]
    if {"Linf", "k"} <= best.keys() and curve in CURVES and variability != "constant":
        curves.append(returns.levelling_off())
    caps = [{}, *variability_variants(variability, expected, sd / typical)]

    def fit(with_s: bool, form: str = variability) -> tuple[Estimate, int]:
        """Return the fit, and how many fish have only the variance of rounding in it."""
        own = {} if form == "constant" else variability_starts(form, sd / typical, typical)
        title = f"normal, with {variability} variability"
        title += " and measurement error s" if with_s and own else ""
        if with_s or not own:
            own["s"] = sd / (2 if own else 1), returns.least_sd, np.inf
        if clash := own.keys() & set(names):
            name = min(clash)
            raise DataError(f"The variability has a parameter {name!r}. Rename the formula's.")
        growth, arguments = VARIABILITY.get(form, "0"), {name: name for name in own}
        objective = Increments(title, growth, arguments, returns.least_sd)
        declared = {name: (best[name], -np.inf, np.inf) for name in names} | own
        held = {name: x for name, x in fixed.items() if form == variability or name in names}
        variants = [*(one | other for one in curves for other in caps), start]
        spec = increment_model(returns, mean, objective, declared, held)
        estimate = fit_increments(spec, returns, variants)
        return estimate, pinned(estimate.rows("fabens"), estimate.theta, returns)

    with_s = bool(instant.any()) if measurement_error is None else measurement_error
    estimate, n_pinned = fit(with_s)
    may_add_s = measurement_error is None and not with_s and variability != "constant"
    # The linear form decides for the forms that contain it, so that they can be compared.
    if may_add_s and (n_pinned or (variability != "linear" and fit(False, "linear")[1])):
        estimate, n_pinned = fit(True)
        return announced(TagFit(estimate, [*([] if n_pinned else [_SPIKE]), *estimate.notes]))
    return announced(TagFit(estimate))


def _read_curve(curve: str, source: Source, named: list[str]) -> tuple[Node, tuple[str, ...]]:
    """Return the expected increment and its parameters."""
    tree = parse(CURVES[curve][0] if curve in CURVES else curve)
    right = tree.right if isinstance(tree, Formula) else tree
    if isinstance(tree, Name):
        check_choice("curve", curve, CURVES)
    if curve in CURVES:
        return right, CURVES[curve][1]
    names = [name for name in variables(right) if name in named]
    names += unknown_names(right, source, names)
    return right, tuple(name for name in variables(right) if name in names)


def _least_squares(
    returns: Returns, curve: str, mean: Node, given: ParameterSpec
) -> tuple[dict[str, float], Floats]:
    """Return the curve's parameters by least squares, and its increments."""
    omega, k, expected = returns.line()
    length = returns.length
    if curve == "vonb" and not given.fixed:
        return {"Linf": omega / k, "k": k}, expected
    top = max(omega / k if k > 0 else 0.0, length.max())
    guess = {"Linf": top, "k": abs(k), "b": 0.0, "a": abs(omega - k * length.min())}
    guess |= {"L50": float(np.median(length)), "L95": top + 1e-3 * abs(top)}
    spec = ModelSpec(MeanSpec(Formula(INCREMENT, mean)), given)
    bound = bind_mean(spec, returns.data, some_free=False)
    parameters, theta = bound.parameters, bound.parameters.start
    if parameters.names:
        near = None
        if curve in CURVES:
            guessed = spec.with_parameters(start={name: guess[name] for name in given.start})
            near = fit_model(guessed, returns.data, Family(search=False, judge=judge_convergence))
        if near is None or not near.optimum.stationary:
            with quiet():  # a start that fails here may still suit the likelihood
                near = fit_model(spec, returns.data, Family(judge=judge_convergence))
        theta = near.theta
    values = parameters.full(theta).tolist()
    return dict(zip(parameters.labels, values, strict=True)), bound.model_frame.mean(theta)
