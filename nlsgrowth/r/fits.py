"""R's fitting functions."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting import functions
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.formula import nodes
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Table
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import Bounds, Start
from nlsgrowth.splines import scam as splines
from nlsgrowth.splines.smooth import Smooth

F = TypeVar("F", Fit, Smooth)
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
    lower: Bounds = None,
    upper: Bounds = None,
    *,
    env: Mapping[str, Any] | None = None,
) -> Fit:
    """`ng.nls`, with its arguments in R's order. `model` changes nothing: a fit keeps its data."""
    call = dict(locals())
    check_choice("na_action", na_action, ("na.omit", "na.fail"))
    fit = functions.nls(
        formula, data, start, weights=weights, subset=subset, lower=lower, upper=upper,
        algorithm=algorithm, control=our_control(control), env=env, trace=trace,
    )  # fmt: skip
    if na_action == "na.fail" and (dropped := estimate_of(fit).rows("nls").data.notes()):
        raise DataError(f"na_action is 'na.fail', and there would be {dropped[0].message}")
    return _remembered(fit, nls, call)


def nlsLM(
    formula: str,
    data: Table | None = None,
    start: Start | None = None,
    jac: object = None,
    algorithm: str = "LM",
    control: Settings = None,
    lower: Bounds = None,
    upper: Bounds = None,
    trace: bool = False,
    subset: PerRow = None,
    weights: PerRow = None,
    na_action: str = "na.omit",
    model: bool = False,
    *,
    env: Mapping[str, Any] | None = None,
) -> Fit:
    """minpack.lm's name for the same fit. `jac` is not needed, since derivatives are exact."""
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
    """Return a `control` for `nls`. Only `maxiter`, `tol` and `warnOnly` have any effect."""
    return dict(locals())


class Family(NamedTuple):
    family: str
    link: str


def gaussian(link: str = "identity") -> Family:
    """Return the one `family` that `scam` has."""
    return Family("gaussian", link)


def scam(
    formula: str,
    family: Family | str | Callable[[], Family] = "gaussian",
    data: Table | None = None,
    gamma: float = 1,
    sp: ArrayLike | None = None,
    weights: PerRow = None,
    *,
    optimizer: object = None,
    subset: PerRow = None,
    env: Mapping[str, Any] | None = None,
) -> Smooth:
    """`ng.scam`, with its arguments in R's order. It has one `optimizer`, whichever is named."""
    call, family = dict(locals()), family() if callable(family) else family
    if not isinstance(family, Family | str):
        raise DataError("As in R, scam's second argument is the family. Give the data as data=.")
    name, link = (family, "identity") if isinstance(family, str) else family
    smooth = splines.scam(
        formula, data, weights=weights, subset=subset, sp=sp, gamma=gamma, link=link, family=name,
        env=env,
    )  # fmt: skip
    return _remembered(smooth, scam, call)


def update(object: F, formula: str | None = None, **changes: Any) -> F:
    """Repeat the call that made a fit, with changes. In `formula`, a dot is the old side."""
    if not hasattr(object, "_r_call"):
        raise DataError(
            "update needs a fit made by r.nls, r.nlsLM or r.scam, which keep their call."
        )
    function, call = vars(object)["_r_call"].held
    for name in changes:
        check_choice("An argument of update", name, call)
    if formula is not None:
        old, new = parse_formula(call["formula"]), parse_formula(formula)
        left, right = _dotted(new.left, old.left), _dotted(new.right, old.right)
        changes["formula"] = f"{left} ~ {right}"
    if "env" in changes:
        changes["env"] = {**(call["env"] or {}), **(changes["env"] or {})}
    refit: F = function(**call | changes)
    return refit


def our_control(control: Settings) -> dict[str, Any]:
    """Return a `control` under our names, without what tunes other solvers."""
    if not (control is None or isinstance(control, Mapping)):
        raise DataError("control must be a mapping, such as r.nls_control(maxiter=500).")
    given = {str(name).replace("_", "."): value for name, value in (control or {}).items()}
    return {"maxiter" if n in _LIMITS else n: x for n, x in given.items() if n not in _FOREIGN}


def _remembered(fit: F, function: Callable[..., F], call: dict[str, Any]) -> F:
    vars(fit)["_r_call"] = Portable((function, call))
    return fit


def _dotted(new: nodes.Node | None, old: nodes.Node | None) -> str:
    text = old.span.text if old else ""
    if new is None or new.span.text == ".":
        return text
    return nodes.rewritten(new, {".": f"({text})" if isinstance(old, nodes.Chain) else text})
