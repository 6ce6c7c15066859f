"""The element-wise operations that everything is built from, each with its derivatives.

A name that begins with a dot is for our own formulas; a user's formula cannot call it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.quotients import exp_moment, log_moment


class Primitive(NamedTuple):
    """`derivatives` are the derivatives by the arguments `x`, `y` and `z`; `f` is the value."""

    compute: Callable[..., Any]
    derivatives: tuple[str, ...]
    smooth: bool = True


def _unless_missing(result: Any, *operands: Floats) -> Floats:
    """Turn truth values into numbers that are missing where an operand is, as R's are."""
    for operand in operands:
        result = np.where(np.isnan(operand), np.nan, result)
    return np.asarray(result, dtype=float)


def _comparison(test: np.ufunc) -> Primitive:
    return Primitive(lambda x, y: _unless_missing(test(x, y), x, y), ("0", "0"), smooth=False)


def _step(compute: Callable[[Floats], Any]) -> Primitive:
    return Primitive(compute, ("0",), smooth=False)


def _and(x: Floats, y: Floats) -> Floats:
    return np.where((x == 0) | (y == 0), 0.0, _unless_missing(1.0, x, y))


def _or(x: Floats, y: Floats) -> Floats:
    return np.where((np.abs(x) > 0) | (np.abs(y) > 0), 1.0, _unless_missing(0.0, x, y))


def _ifelse(test: Floats, yes: Floats, no: Floats) -> Floats:
    return _unless_missing(np.where(test != 0, yes, no), test)


def _round_to(x: Floats, digits: Floats) -> Floats:
    """Take the nearer of the two candidates as they are stored, and the even one in a tie."""
    scale = 10.0 ** np.round(digits)
    steps = np.floor(np.abs(x) * scale)
    down, up = steps / scale, np.ceil(np.abs(x) * scale) / scale
    below, above = np.abs(x) - down, up - np.abs(x)
    nearer = np.where((below < above) | ((below == above) & (steps % 2 == 0)), down, up)
    return np.copysign(nearer, x)


def multiply_carefully(x: Floats, y: Floats) -> Floats:
    """Multiply, letting an exact zero cancel an infinite or undefined factor.

    The chain rule needs this where a factor overflows, at the root of a power, and on the side
    of an `ifelse` that is not taken.
    """
    return np.where((x == 0) | (y == 0), 0.0, x * y)


PRIMITIVES: dict[str, Primitive] = {
    "+": Primitive(np.add, ("1", "1")),
    "-": Primitive(np.subtract, ("1", "-1")),
    "*": Primitive(np.multiply, ("y", "x")),
    "/": Primitive(np.divide, ("1/y", "-f/y")),
    "^": Primitive(np.power, (".chain(y, x^(y - 1))", ".chain(f, .ln(x))")),
    "%%": Primitive(np.mod, ("1", "-(x %/% y)"), smooth=False),
    "%/%": Primitive(np.floor_divide, ("0", "0"), smooth=False),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "&": Primitive(_and, ("0", "0"), smooth=False),
    "|": Primitive(_or, ("0", "0"), smooth=False),
    ".negate": Primitive(np.negative, ("-1",)),
    ".chain": Primitive(np.multiply, ("y", "x")),
    ".square": Primitive(np.square, ("2*x",)),
    ".ifelse": Primitive(_ifelse, ("0", "x != 0", "x == 0"), smooth=False),
    ".pmin": Primitive(np.minimum, ("x <= y", "x > y"), smooth=False),
    ".pmax": Primitive(np.maximum, ("x >= y", "x < y"), smooth=False),
    ".round": _step(np.round),
    ".round_to": Primitive(_round_to, ("0", "0"), smooth=False),
    ".ln": Primitive(np.log, ("1/x",)),
    ".atan2": Primitive(np.arctan2, ("y/(x^2 + y^2)", "-x/(x^2 + y^2)")),
    ".expit": Primitive(special.expit, ("f*.expit(-x)",)),
    ".log_expit": Primitive(special.log_expit, (".expit(-x)",)),
    ".ndtr": Primitive(special.ndtr, ("dnorm(x)",)),
    ".log_ndtr": Primitive(special.log_ndtr, ("exp(dnorm(x, log = TRUE) - f)",)),
    ".ndtri": Primitive(special.ndtri, ("1/dnorm(f)",)),
    ".polygamma": Primitive(special.polygamma, ("0", ".polygamma(x + 1, y)")),
    ".exp_moment": Primitive(exp_moment, ("0", ".exp_moment(x + 1, y)")),
    ".log_moment": Primitive(log_moment, ("0", "-(x + 1)*.log_moment(x + 1, y)")),
    "abs": Primitive(np.abs, ("sign(x)",), smooth=False),
    "sign": _step(np.sign),
    "floor": _step(np.floor),
    "ceiling": _step(np.ceil),
    "trunc": _step(np.trunc),
    "sqrt": Primitive(np.sqrt, ("0.5/f",)),
    "exp": Primitive(np.exp, ("f",)),
    "expm1": Primitive(np.expm1, ("exp(x)",)),
    "log1p": Primitive(np.log1p, ("1/(1 + x)",)),
    "log2": Primitive(np.log2, ("1/(x*.ln(2))",)),
    "log10": Primitive(np.log10, ("1/(x*.ln(10))",)),
    "sin": Primitive(np.sin, ("cos(x)",)),
    "cos": Primitive(np.cos, ("-sin(x)",)),
    "tan": Primitive(np.tan, ("1 + f^2",)),
    "asin": Primitive(np.arcsin, ("1/sqrt(1 - x^2)",)),
    "acos": Primitive(np.arccos, ("-1/sqrt(1 - x^2)",)),
    "atan": Primitive(np.arctan, ("1/(1 + x^2)",)),
    "sinh": Primitive(np.sinh, ("cosh(x)",)),
    "cosh": Primitive(np.cosh, ("sinh(x)",)),
    "tanh": Primitive(np.tanh, ("1/cosh(x)^2",)),
    "asinh": Primitive(np.arcsinh, ("1/sqrt(x^2 + 1)",)),
    "acosh": Primitive(np.arccosh, ("1/sqrt(x^2 - 1)",)),
    "atanh": Primitive(np.arctanh, ("1/(1 - x^2)",)),
    "gamma": Primitive(special.gamma, ("f*digamma(x)",)),
    "lgamma": Primitive(special.gammaln, ("digamma(x)",)),
    "digamma": Primitive(special.digamma, (".polygamma(1, x)",)),
}
