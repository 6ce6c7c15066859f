"""R's `optim`, `optimHess` and `nlm`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from nlsgrowth.arrays import Floats, cycled
from nlsgrowth.errors import DataError, count, suggestion, warn
from nlsgrowth.r.fits import Settings
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.minimizer import (
    USUAL_ITERATIONS,
    Costly,
    check_function,
    derivatives,
    lowest,
    one_number,
)
from nlsgrowth.r.minimum import NamedVector
from nlsgrowth.r.one_dimension import optimize
from nlsgrowth.solve.objective import Bounds

Vector = ArrayLike | Mapping[str, float]

_METHODS = ("Nelder-Mead", "BFGS", "CG", "L-BFGS-B", "SANN", "Brent")
_SETTINGS = (
    "fnscale", "parscale", "ndeps", "maxit", "trace", "abstol", "reltol", "alpha", "beta", "gamma",
    "REPORT", "warn.1d.NelderMead", "type", "lmm", "factr", "pgtol", "temp", "tmax",
)  # fmt: skip
_UNFINISHED = (
    "{} found no minimum: the function was still falling when the search ended."
    " Look for a parameter that is running away, or allow more iterations."
)


def optim(
    par: Vector,
    fn: Callable[..., float],
    gr: object = None,
    *arguments: Any,
    method: str = "Nelder-Mead",
    lower: Vector = -np.inf,
    upper: Vector = np.inf,
    control: Settings = None,
    hessian: bool = False,
    **named: Any,
) -> OptimizeResult:
    """Minimise a function of a vector, with the arguments of R's `optim`.

    Parameters
    ----------
    par
        The starting values. If they have names, `fn` is given a Series with those names.
    fn
        The function to minimise. It is called as ``fn(vector, *arguments, **named)``, and may
        return NaN or infinity anywhere but at the start.
    gr
        Ignored, since the solver does not need it.
    *arguments, **named
        Further arguments for `fn`.
    method
        One of R's names. "Brent" searches between the bounds of one parameter. The others all
        mean damped Newton steps, with Nelder and Mead's simplex where those do not settle.
    lower, upper
        Bounds, for any method: one number, or one for each parameter. As in R, names are not
        looked at, and equal bounds hold a parameter.
    control
        A negative `fnscale` maximises. `maxit` limits the Newton steps. `ndeps` and `parscale`
        set the steps for the Hessian. R's other settings are accepted, and have no effect.
    hessian
        Whether to return the Hessian at the minimum, as `optimHess` finds it.

    Returns
    -------
    OptimizeResult
        A dict whose items are also attributes: `par`, `value`, `counts`, `convergence`, `message`
        and perhaps `hessian`. If no minimum was found, `convergence` is 1 and there is a warning.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> best = r.optim([-1.2, 1], lambda p: 100 * (p[1] - p[0] ** 2) ** 2 + (1 - p[0]) ** 2)
    >>> best.par.round(4).tolist(), best.convergence
    ([1.0, 1.0], 0)
    """
    method = full_name("method", method, _METHODS)
    task = _Task.of(par, fn, arguments, named, control)
    bounds = Bounds(task.each("lower", lower), task.each("upper", upper))
    if not (bounds.lower <= bounds.upper).all():
        raise DataError("Each lower bound must be a number no greater than its upper bound.")
    start = bounds.clip(task.start)
    if method == "Brent":
        if len(start) != 1:
            raise DataError(f"method 'Brent' is for one parameter, not {len(start)}.")
        found = optimize(lambda x: task.signed(np.array([x])), np.concatenate(bounds))
        start = np.array([found.minimum])
    function = Costly(task.signed, start)
    limit = _limit("maxit", task.control.get("maxit", USUAL_ITERATIONS))
    best = lowest(function, start, bounds, limit)
    if not best.converged and limit:
        warn(_UNFINISHED.format("optim"))
    gradients = np.nan if method in ("Nelder-Mead", "SANN", "Brent") else best.iterations + 1
    result = OptimizeResult(
        par=pd.Series(best.theta, task.names) if task.names is not None else best.theta,
        value=task.sign * best.value,
        counts=pd.Series({"function": function.calls, "gradient": gradients}, dtype=float),
        convergence=int(not best.converged and limit > 0),
        message="CONVERGENCE" if method == "L-BFGS-B" and best.converged else None,
    )
    if hessian:
        result["hessian"] = task.hessian(function, best.theta)
    return result


def optimHess(
    par: Vector,
    fn: Callable[..., float],
    gr: object = None,
    *arguments: Any,
    control: Settings = None,
    **named: Any,
) -> Any:
    """Return a function's matrix of second derivatives, as R's `optimHess` does.

    R's steps are 0.001, whatever the size of a parameter. Where that puts a variance out by more
    than a tenth, or leaves the function's domain, steps that suit the function are used instead.

    Parameters
    ----------
    par, fn, gr, *arguments, control, **named
        As for `optim`. The derivatives are found at `par`.

    Returns
    -------
    ndarray or DataFrame
        The Hessian, labelled if `par` has names.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.optimHess([1, 2], lambda p: p[0] ** 2 * p[1]).round(3)[0].tolist()
    [4.0, 2.0]
    """
    task = _Task.of(par, fn, arguments, named, control)
    return task.hessian(Costly(task.signed, task.start), task.start)


def nlm(
    f: Callable[..., float],
    p: Vector,
    *arguments: Any,
    hessian: bool = False,
    typsize: Vector = 1,
    fscale: float = 1,
    print_level: int = 0,
    ndigit: int = 12,
    gradtol: float = 1e-6,
    stepmax: float | None = None,
    steptol: float = 1e-6,
    iterlim: int = USUAL_ITERATIONS,
    check_analyticals: bool = True,
    **named: Any,
) -> OptimizeResult:
    """Minimise a function of a vector, with the arguments of R's `nlm` and the search of `optim`.

    Parameters
    ----------
    f
        The function to minimise. It is called as ``f(vector, *arguments, **named)``.
    p
        The starting values. As in R, their names are dropped.
    *arguments, **named
        Further arguments for `f`.
    hessian
        Whether to return the Hessian at the minimum.
    typsize, ndigit
        These set R's steps for the Hessian, which are used unless they are unfit: see `optimHess`.
    iterlim
        The limit on Newton steps.
    fscale, print_level, gradtol, stepmax, steptol, check_analyticals
        Ignored, since the solver does not need them.

    Returns
    -------
    OptimizeResult
        A dict whose items are also attributes: `minimum`, `estimate`, `gradient`, perhaps
        `hessian`, `code` and `iterations`. `code` is 1 at a minimum, or 2 if the function is not
        strictly convex and smooth there. If none was found it is 4, and there is a warning.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> best = r.nlm(lambda x, centre: sum((x - centre) ** 2), [10, 10], centre=[3, 5])
    >>> best.estimate.round(4).tolist(), best.code
    ([3.0, 5.0], 1)
    """
    task = _Task.of(_numbers("p", p), f, arguments, named, None)
    sizes, function = task.each("typsize", typsize), Costly(task.signed, task.start)
    best = lowest(function, task.start, task.unbounded, _limit("iterlim", iterlim))
    if not best.converged:
        warn(_UNFINISHED.format("nlm"))
    gradient, adapted = derivatives(function, best.theta, task.unbounded)
    result = OptimizeResult(minimum=best.value, estimate=best.theta, gradient=gradient)
    if hessian:
        steps = np.maximum(best.theta, sizes) * 10 ** (-ndigit / 3)
        result["hessian"] = _unless_unfit(_forward(function, best.theta, steps), adapted)
    result.update(code=1 if best.strict else 2 if best.converged else 4, iterations=best.iterations)
    return result


@dataclass(frozen=True)
class _Task:
    """A function with its further arguments, its start and its settings."""

    function: Callable[[Any], Any]
    start: Floats
    names: "pd.Index[str] | None"
    control: dict[str, Any]
    sign: float

    @classmethod
    def of(
        cls,
        par: Vector,
        fn: Callable[..., float],
        arguments: tuple[Any, ...],
        named: dict[str, Any],
        control: Settings,
    ) -> "_Task":
        check_function(fn)
        start = _numbers("The start", par)
        if not (start.size and np.isfinite(start).all()):
            raise DataError(f"The start must be one or more finite numbers, not {start.tolist()}.")
        names = pd.Index(list(map(str, par.keys()))) if hasattr(par, "keys") else None
        if control is not None and len(control) and not hasattr(control, "keys"):
            raise DataError("control must have names, as in list(maxit = 500).")
        settings = {} if control is None else dict(control)
        for name in settings.keys() - set(_SETTINGS):
            warn(f"control has no setting {name!r}, so it is ignored.{suggestion(name, _SETTINGS)}")
        scale = _numbers("fnscale", settings.get("fnscale", 1))
        if scale.size != 1 or not abs(scale[0]) > 0:
            raise DataError("fnscale must be one number, and not 0.")
        sign = float(np.sign(scale[0]))
        return cls(lambda vector: fn(vector, *arguments, **named), start, names, settings, sign)

    @property
    def unbounded(self) -> Bounds:
        return Bounds(self.each("lower", -np.inf), self.each("upper", np.inf))

    def signed(self, theta: Floats) -> float:
        vector = theta if self.names is None else NamedVector(theta, index=self.names)
        return self.sign * one_number(self.function(vector))

    def each(self, argument: str, given: Vector) -> Floats:
        """Return an argument's number for each parameter."""
        numbers, p = _numbers(argument, given), len(self.start)
        if numbers.size not in (1, p):
            have = f"{count(numbers.size, 'value')} for {count(p, 'parameter')}"
            raise DataError(f"{argument} has {have}.")
        return cycled(numbers, p)

    def hessian(self, function: Costly, theta: Floats) -> Any:
        steps = self.each("ndeps", self.control.get("ndeps", 1e-3))
        scales = self.each("parscale", self.control.get("parscale", 1))
        fixed = _central(function, theta, steps, steps * scales)
        matrix = self.sign * _unless_unfit(fixed, derivatives(function, theta, self.unbounded)[1])
        return matrix if self.names is None else pd.DataFrame(matrix, self.names, self.names)


def _numbers(argument: str, given: Any) -> Floats:
    try:
        values = list(given.values()) if isinstance(given, Mapping) else given
        return np.array(values, dtype=float).ravel(order="F")
    except (TypeError, ValueError):
        raise DataError(f"{argument} must be numbers, not {given!r}.") from None


def _limit(argument: str, given: Any) -> int:
    number = _numbers(argument, given)
    if number.size != 1 or not number[0] >= 0:
        raise DataError(f"{argument} must be a count, not {given!r}.")
    return int(min(number[0], 10 * USUAL_ITERATIONS))  # higher ones are meant for slower methods


def _central(function: Costly, theta: Floats, outer: Floats, inner: Floats) -> Floats:
    """Return central differences, by `outer` steps, of a gradient found by `inner` ones."""
    hessian = np.zeros((len(theta), len(theta)))
    for (i, first), (j, second) in product(enumerate(np.diag(outer)), enumerate(np.diag(inner))):
        corners = product((1, -1), repeat=2)
        hessian[i, j] = sum(a * b * function(theta + (a * first + b * second)) for a, b in corners)
    with np.errstate(all="ignore"):
        hessian /= 4 * np.outer(outer, inner)
        return np.asarray((hessian + hessian.T) / 2)


def _forward(function: Costly, theta: Floats, steps: Floats) -> Floats:
    """Return forward second differences (Dennis and Schnabel 1983, section 5.6)."""
    moves, hessian = np.diag(steps), np.zeros((len(theta), len(theta)))
    for i, j in combinations_with_replacement(range(len(theta)), 2):
        further = function(theta + moves[i] + moves[j]) - function(theta + moves[j])
        hessian[i, j] = hessian[j, i] = further - (function(theta + moves[i]) - function(theta))
    with np.errstate(all="ignore"):
        return np.asarray(hessian / np.outer(steps, steps))


def _unless_unfit(fixed: Floats, adapted: Floats) -> Floats:
    """Return the Hessian from R's `fixed` steps, unless it is a tenth out in some direction."""
    if not np.isfinite(fixed + adapted).all():
        return fixed if np.isfinite(fixed).all() else adapted
    try:
        ratios = np.linalg.eigvals(np.linalg.solve(adapted, fixed))
    except np.linalg.LinAlgError:
        return fixed
    return fixed if np.abs(ratios - 1).max() <= 0.1 else adapted
