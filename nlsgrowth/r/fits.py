"""R's fitting functions."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

from numpy.typing import ArrayLike

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import functions
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.formula import nodes
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Table
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Start
from nlsgrowth.splines import scam as splines
from nlsgrowth.splines.smooth import Smooth

F = TypeVar("F", bound=Fit | Smooth)
Settings = Mapping[str, Any] | None

_LIMITS = ("maxit", "iter.max")  # other names for maxiter
# These tune PORT or MINPACK. They are accepted so that a script ports, and our solver needs none.
_FOREIGN = (
    "eval.max", "trace", "abs.tol", "rel.tol", "x.tol", "xf.tol", "step.min", "step.max",
    "sing.tol", "scale.init", "diff.g", "ftol", "ptol", "gtol", "diag", "epsfcn", "factor",
    "maxfev", "nprint",
)  # fmt: skip


def nls(
    formula: str,
    data: Table | None = None,
    start: Start | None = None,
    control: Settings = None,
    algorithm: str = "default",
    trace: bool = False,
    subset: PerRow = None,
    weights: PerRow = None,
    na_action: str = "na.omit",
    model: bool = False,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    *,
    env: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit a nonlinear model by least squares, with the arguments in R's order.

    Parameters
    ----------
    formula
        The model as R text, with the response on the left of ``~``.
    data
        A data frame, a mapping of columns, or the path of a file.
    start
        A starting value for each parameter. Without it, starting values are searched for.
    control
        Settings for the solver, such as `nls_control` returns.
    algorithm
        "default", "port" or "plinear", as in R.
    trace
        Whether to print the progress of the fit.
    subset, weights
        The rows to use, and their weights: R text such as ``"age > 1"``, or a value for each row.
    na_action
        "na.omit" drops rows with missing values, and "na.fail" refuses them.
    model
        Ignored, since a fit always keeps its data.
    lower, upper
        Bounds: one number, a sequence in the order of `start`, or a mapping by name.
    env
        Further values and Python functions that the formula names.

    Returns
    -------
    Fit
        What `nlsgrowth.nls` returns. It also keeps this call, for `update`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.coef(fit).round(2).to_dict()
    {'Linf': 59.29, 'k': 0.32, 't0': 0.01}
    """
    call = dict(locals())
    fit = functions.nls(
        formula, data, start, weights=weights, subset=subset, lower=lower, upper=upper,
        algorithm=algorithm, control=our_control(control), env=env, trace=trace,
    )  # fmt: skip
    check_complete(fit, na_action)
    return remembered(fit, nls, call)


def nlsLM(
    formula: str,
    data: Table | None = None,
    start: Start | None = None,
    jac: object = None,
    algorithm: str = "LM",
    control: Settings = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    trace: bool = False,
    subset: PerRow = None,
    weights: PerRow = None,
    na_action: str = "na.omit",
    model: bool = False,
    *,
    env: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit the same model as `nls`, with the name and arguments that minpack.lm gives it.

    Parameters
    ----------
    formula, data, start, control, lower, upper, trace, subset, weights, na_action, model, env
        As for `nls`.
    jac
        Ignored, since the derivatives come from the formula.
    algorithm
        "LM", or any of the choices of `nls`.

    Returns
    -------
    Fit
        The same fit as `nls` gives.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nlsLM("length ~ a*age^b", hake, {"a": 20, "b": 0.5})
    >>> r.coef(fit).round(2).to_dict()
    {'a': 23.02, 'b': 0.4}
    """
    chosen = "default" if algorithm == "LM" else algorithm
    rest = subset, weights, na_action, model, lower, upper
    return nls(formula, data, start, control, chosen, trace, *rest, env=env)


def nls_control(
    maxiter: int = 50,
    tol: float = 1e-5,
    minFactor: float = 1 / 1024,
    printEval: bool = False,
    warnOnly: bool = False,
    scaleOffset: float = 0,
    nDcentral: bool = False,
) -> dict[str, Any]:
    """Collect settings for the `control` argument of `nls`.

    Parameters
    ----------
    maxiter
        The most iterations allowed.
    tol
        The tolerance of the test for convergence.
    warnOnly
        Whether a fit that does not converge is returned with a warning, instead of an error.
    minFactor, printEval, scaleOffset, nDcentral
        Ignored. They tune R's own solver.

    Returns
    -------
    dict
        The settings by name.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.nls_control(maxiter=500)["maxiter"]
    500
    """
    return dict(locals())


class Family(NamedTuple):
    """What `gaussian` and `Gamma` return: the names of an error distribution and of its link."""

    family: str
    link: str


def gaussian(link: str = "identity") -> Family:
    """Choose normal errors, as the `family` of `scam`.

    Parameters
    ----------
    link
        "identity", "log" or "inverse".

    Returns
    -------
    Family
        The names of the family and its link.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.gaussian("log")
    Family(family='gaussian', link='log')
    """
    return Family("gaussian", link)


def Gamma(link: str = "inverse") -> Family:
    """Choose gamma errors, whose SD is proportional to the mean, as the `family` of `scam`.

    Parameters
    ----------
    link
        "inverse", "log" or "identity". With "inverse", R's default, a smooth's shape is that of
        one over the mean, so a rising curve needs ``bs="mpd"``.

    Returns
    -------
    Family
        The names of the family and its link.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.Gamma("log")
    Family(family='Gamma', link='log')
    """
    return Family("Gamma", link)


def scam(
    formula: str,
    family: Family | str | Callable[[], Family] = "gaussian",
    data: Table | None = None,
    gamma: float = 1,
    sp: ArrayLike | None = None,
    weights: PerRow = None,
    offset: PerRow = None,
    *,
    optimizer: object = None,
    subset: PerRow = None,
    env: Mapping[str, Any] | None = None,
) -> Smooth:
    """Fit a spline of constrained shape, with the arguments in R's order.

    Parameters
    ----------
    formula
        The model as R text, such as ``'length ~ s(age, bs="mpi")'`` for a rising curve.
    family
        `gaussian` or `Gamma`, which may be called with a link.
    data
        A data frame, a mapping of columns, or the path of a file.
    gamma
        Multiplies the degrees of freedom in the GCV score. Above 1, the curve is smoother.
    sp
        The smoothing parameters. By default they minimise the GCV score.
    subset, weights
        The rows to use, and their weights: R text such as ``"age > 1"``, or a value for each row.
    offset
        A known part of the sum of the terms, given as the weights are. `predict` leaves it out,
        unlike ``offset()`` in the formula.
    optimizer
        Ignored, since there is only one.
    env
        Further values and Python functions that the formula names.

    Returns
    -------
    Smooth
        What `nlsgrowth.scam` returns. It also keeps this call, for `update`, and has R's parts,
        such as `gcv_ubre`, `sig2` and `null_deviance`.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> smooth = r.scam('length ~ s(age, bs="mpi")', data=hake)
    >>> r.predict(smooth, {"age": [2, 8]}).round().tolist()
    [28.0, 53.0]
    """
    call, family = dict(locals()), family() if callable(family) else family
    if not isinstance(family, Family | str):
        raise DataError("As in R, scam's second argument is the family. Give the data as data=.")
    if isinstance(family, str):
        family = Family(family, "identity" if family == "gaussian" else "inverse")
    name, link = family
    smooth = splines.scam(
        formula, data, weights=weights, subset=subset, sp=sp, gamma=gamma, link=link, family=name,
        offset=offset, env=env,
    )  # fmt: skip
    vars(smooth).update(_scam_parts(smooth))
    return remembered(smooth, scam, call)


def _scam_parts(smooth: Smooth) -> dict[str, Any]:
    """Return the parts of R's result that a smooth lacks, or has under another name."""
    data = smooth._data
    return {
        "gcv_ubre": smooth.gcv, "sig2": smooth.scale, "trA": smooth.edf, "method": "GCV",
        "null_deviance": smooth._null_deviance(), "df_null": smooth.nobs - 1,
        "linear_predictors": smooth.predict(scale="link") + smooth._offset,
        "y": data.y.copy(), "prior_weights": data.weights.copy(),
    }  # fmt: skip


def update(object: F, formula: str | None = None, **changes: Any) -> F:
    """Repeat the call that made a fit, with some arguments changed.

    Parameters
    ----------
    object
        A fit made by a function of this module.
    formula
        A new formula. A dot in it stands for the same side of the old one.
    **changes
        New values for any other arguments of that call.

    Returns
    -------
    Fit or Smooth
        The new fit. The old one is unchanged.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> hake = datasets.load("hake")
    >>> fit = r.nls("length ~ Linf*(1 - exp(-k*(age - t0)))", hake)
    >>> r.coef(r.update(fit, subset='sex == "male"')).round(2).to_dict()
    {'Linf': 55.98, 'k': 0.39, 't0': 0.17}
    """
    if not hasattr(object, "_r_call"):
        raise DataError(
            "update needs a fit made by r.nls or another function of r, which keep their call."
        )
    function, call = vars(object)["_r_call"].held
    for name in changes:
        check_choice("An argument of update", name, call)
    if formula is not None:
        argument = "formula" if "formula" in call else "model"
        old, new = parse_formula(call[argument]), parse_formula(formula)
        left, right = _dotted(new.left, old.left), _dotted(new.right, old.right)
        changes[argument] = f"{left} ~ {right}"
    if "env" in changes:
        changes["env"] = {**(call["env"] or {}), **(changes["env"] or {})}
    return cast(F, function(**call | changes))


def our_control(control: Settings) -> dict[str, Any]:
    """Return a `control` under our names, without what tunes other solvers."""
    if not (control is None or isinstance(control, Mapping)):
        raise DataError("control must be a mapping, such as r.nls_control(maxiter=500).")
    given = {str(name).replace("_", "."): value for name, value in (control or {}).items()}
    return {"maxiter" if n in _LIMITS else n: x for n, x in given.items() if n not in _FOREIGN}


def check_complete(fit: Fit, na_action: str) -> None:
    check_choice("na_action", na_action, ("na.omit", "na.fail"))
    if na_action == "na.fail" and (dropped := estimate_of(fit).rows("nls").data.notes()):
        raise DataError(f"na_action is 'na.fail', and there would be {dropped[0].message}")


def remembered(fit: F, function: Callable[..., F], call: dict[str, Any]) -> F:
    vars(fit)["_r_call"] = Portable((function, call))
    return fit


def _dotted(new: nodes.Node | None, old: nodes.Node | None) -> str:
    text = old.span.text if old else ""
    if new is None or new.span.text == ".":
        return text
    return nodes.rewritten(new, {".": f"({text})" if isinstance(old, nodes.Chain) else text})
