"""R's `optimize` and `uniroot`, which search an interval."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, brentq, minimize_scalar

from nlsgrowth.errors import ConvergenceError, DataError
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.minimizer import check_function, one_number

_HUGE = 1e100  # stands in for what is not finite, so that interpolation still works


def optimize(
    f: Callable[..., float],
    interval: ArrayLike | None = None,
    *arguments: Any,
    lower: float | None = None,
    upper: float | None = None,
    maximum: bool = False,
    tol: float | None = None,
    **named: Any,
) -> OptimizeResult:
    """Find a minimum of a function of one number by Brent's method, as R's `optimize` does.

    Parameters
    ----------
    f
        The function. It is called as ``f(x, *arguments, **named)``.
    interval, lower, upper
        The ends of the interval to search, together or apart.
    *arguments, **named
        Further arguments for `f`.
    maximum
        Whether to find a maximum instead.
    tol
        Ignored, since the search goes on to about eight digits.

    Returns
    -------
    OptimizeResult
        A dict whose items are also attributes: `minimum` (or `maximum`) is the best number, and
        `objective` is the function's value there.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> round(r.optimize(lambda x: (x - 1 / 3) ** 2, [0, 1]).minimum, 6)
    0.333333
    """
    function, sign = _of_one_number(f, arguments, named), -1 if maximum else 1
    low, high = _ends(interval, lower, upper)

    def signed(x: float) -> float:
        return float(np.clip(np.nan_to_num(sign * function(x), nan=_HUGE), -_HUGE, _HUGE))

    def search(low: float, high: float) -> float:
        options = {"xatol": 1e-11 * min(high - low, 1)}
        return float(minimize_scalar(signed, bounds=(low, high), options=options).x)

    best = search(low, high)
    if np.isnan(function(best)) or signed(best) == _HUGE:
        grid = np.linspace(low, high, 101)  # the first points tried were all outside the domain
        at = int(np.argmin([signed(x) for x in grid]))
        if signed(grid[at]) == _HUGE:
            raise DataError(f"The function is not finite anywhere between {low:g} and {high:g}.")
        best = min(search(grid[max(at - 1, 0)], grid[min(at + 1, 100)]), grid[at], key=signed)
    name = "maximum" if maximum else "minimum"
    return OptimizeResult({name: float(best), "objective": function(best)})


def uniroot(
    f: Callable[..., float],
    interval: ArrayLike | None = None,
    *arguments: Any,
    lower: float | None = None,
    upper: float | None = None,
    f_lower: float | None = None,
    f_upper: float | None = None,
    extendInt: str = "no",
    check_conv: bool = False,
    tol: float | None = None,
    maxiter: int = 1000,
    trace: int = 0,
    **named: Any,
) -> OptimizeResult:
    """Find where a function of one number is zero by Brent's method, as R's `uniroot` does.

    Parameters
    ----------
    f
        The function. It is called as ``f(x, *arguments, **named)``.
    interval, lower, upper
        The ends of the interval to search, together or apart. `f` must differ in sign at them.
    *arguments, **named
        Further arguments for `f`.
    f_lower, f_upper
        The function's values at the ends, if they are known.
    extendInt : {"no", "yes", "upX", "downX"}
        Whether to widen the interval until the signs differ: at both ends, or at the one that
        suits a rising or a falling function.
    maxiter
        The limit on iterations. To reach it is an error.
    check_conv, tol, trace
        Ignored, since the search goes on to about twelve digits.

    Returns
    -------
    OptimizeResult
        A dict with `root`, the function's value there as `f.root`, and `iter`, `init.it` and
        `estim.prec`.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> round(r.uniroot(lambda x: x**2 - 2, [0, 2]).root, 6)
    1.414214
    """
    function, (low, high) = _of_one_number(f, arguments, named), _ends(interval, lower, upper)
    extend = full_name("extendInt", extendInt, ("no", "yes", "downX", "upX"))
    known = {low: f_lower, high: f_upper}

    def defined(x: float) -> float:
        value = function(x) if (given := known.get(x)) is None else given
        if np.isnan(value):
            raise DataError(f"The function is NA at {x:g}, so uniroot cannot tell its sign.")
        return float(np.clip(value, -_HUGE, _HUGE))

    widenings, searched = 0, f"{low:g} and {high:g}"
    steps = 0.01 * np.maximum(np.abs([low, high]), 1e-4)
    while (side := np.sign(defined(low))) * np.sign(defined(high)) > 0:
        if extend == "no" or widenings == 100:
            remedy = "Widen the interval." if extend == "no" else "Widening did not change that."
            raise DataError(f"The function has the same sign at {searched}. {remedy}")
        downward = (side > 0) == (extend == "upX")
        if (extend == "yes" or downward) and np.isfinite(function(low - steps[0])):
            low -= steps[0]
        if (extend == "yes" or not downward) and np.isfinite(function(high + steps[1])):
            high += steps[1]
        widenings, steps = widenings + 1, 2 * steps
    precision = 1e-13 * min(high - low, 1)
    root, report = brentq(
        defined, low, high, xtol=precision, maxiter=int(maxiter), full_output=True, disp=False
    )
    if not report.converged:
        raise ConvergenceError(f"uniroot found no root within maxiter = {maxiter:g} iterations.")
    parts = {"root": root, "f.root": function(root), "iter": report.function_calls + widenings}
    return OptimizeResult(parts | {"init.it": widenings or np.nan, "estim.prec": precision})


def _of_one_number(
    f: Callable[..., float], arguments: tuple[Any, ...], named: dict[str, Any]
) -> Callable[[float], float]:
    check_function(f)

    @cache
    def function(x: float) -> float:
        with np.errstate(all="ignore"):
            return one_number(f(np.float64(x), *arguments, **named))

    return function


def _ends(interval: Any, lower: Any, upper: Any) -> tuple[float, float]:
    try:
        low = one_number(np.min(interval) if lower is None else lower)
        high = one_number(np.max(interval) if upper is None else upper)
    except (DataError, TypeError, ValueError):
        raise DataError("Give the interval to search as two numbers, as in c(0, 10).") from None
    if not (np.isfinite([low, high]).all() and low < high):
        raise DataError(f"The search needs finite ends with lower < upper, not {low:g}, {high:g}.")
    return low, high
