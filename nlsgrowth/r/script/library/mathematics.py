"""Element-wise functions. Those that formulas have are computed by the same definitions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats, cycled
from nlsgrowth.curves.catalogue import MACROS as CURVES
from nlsgrowth.errors import DataError
from nlsgrowth.formula.arguments import match_arguments
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.macros import MACROS, Macro
from nlsgrowth.formula.primitives import PRIMITIVES
from nlsgrowth.r.script.builtins import BUILTINS, Dots, builtin
from nlsgrowth.r.script.frames import Function, Invocation
from nlsgrowth.r.script.indexing import element_names, take_rows
from nlsgrowth.r.script.limits import current
from nlsgrowth.r.script.operators import in_one_order, operate, recycled, shaped
from nlsgrowth.r.script.values import (
    Vector,
    as_numbers,
    as_vector,
    highest,
    listed,
    numbers,
    single,
)

_FLOAT = np.finfo(float)
_LIMITS = {"double.eps": _FLOAT.eps, "double.xmax": _FLOAT.max, "double.xmin": _FLOAT.tiny}
MACHINE = listed(map(numbers, [*_LIMITS.values(), 2**31 - 1]), [*_LIMITS, "integer.max"])


def elementwise(compute: Callable[..., Any], *values: Any) -> Vector:
    """Apply a function of arrays to values that are recycled. The result has their shape."""
    vectors = [as_vector(x) for x in values]
    if any(x.matched for x in vectors):
        vectors = in_one_order(vectors)
    arrays = recycled([as_numbers(x) for x in vectors])
    size = max(map(len, arrays)) if all(map(len, arrays)) else 0
    result = np.asarray(compute(*arrays), dtype=float)
    return shaped(result if result.shape == (size,) else cycled(result.ravel(), size), vectors)


@dataclass(eq=False)
class OfFormulas(Function):
    """A function that formulas have, such as `exp`, `dnorm` or a growth curve."""

    name: str
    macro: Macro

    def apply(self, call: Invocation) -> Any:
        values = [promise.force() for _, promise in call.arguments]
        given = match_arguments(self.macro.signature, call.written, values)
        current().visible = True
        if self.name in PRIMITIVES:
            return elementwise(PRIMITIVES[self.name].compute, given["x"])
        return elementwise(lambda *arrays: self._computed(list(given), arrays), *given.values())

    def _computed(self, names: list[str], arrays: tuple[Floats, ...]) -> Any:
        graph = Graph()
        terms = dict(zip(names, map(graph.constant, arrays), strict=True))
        return graph.value(self.macro.apply(graph, terms))


for _name, _macro in (MACROS | CURVES).items():
    if _name not in ("ifelse", "fabens"):
        BUILTINS[_name] = OfFormulas(_name, _macro)


@builtin("signif")
def signif(x: Any, digits: Any = 6) -> Vector:
    def rounded(values: Floats, wanted: Floats) -> list[float]:
        pairs = zip(*np.broadcast_arrays(values, wanted.clip(1, 17).round()), strict=True)
        return [float(f"{value:.{int(n)}g}") for value, n in pairs]

    return elementwise(rounded, x, digits)


@builtin("choose")
def choose(n: Any, k: Any) -> Vector:
    return elementwise(special.binom, n, k)


@builtin("pmin", "pmax")
def parallel(call: Invocation, dots: Dots, na_rm: bool = False) -> Vector:
    least, greatest = (np.fmin, np.fmax) if na_rm else (np.minimum, np.maximum)
    if not dots:
        raise DataError(f"{call.name.name}() needs an argument.")
    pair = least if call.name.name == "pmin" else greatest
    return elementwise(lambda *arrays: reduce(pair, arrays), *(x for _, x in dots))


_RUNNING = {"cumsum": np.add, "cumprod": np.multiply, "cummax": np.maximum, "cummin": np.minimum}


@builtin(*_RUNNING)
def running(call: Invocation, x: Vector) -> Vector:
    if x.is_frame:
        raise DataError(f"{call.name.name}() needs a vector. Take a column of this data frame.")
    kind = "double" if call.name.name == "cumprod" else highest([x.kind, "integer"])
    data = _RUNNING[call.name.name].accumulate(as_numbers(x))
    return Vector(data, kind, element_names(x), rows=None if x.dim else x.rows, matched=x.matched)


@builtin("diff")
def diff(x: Vector, lag: int = 1, differences: int = 1) -> Vector:
    if lag < 1 or differences < 1:
        raise DataError("diff() needs a lag and a number of differences of 1 or more.")
    for _ in range(min(differences, x.n_rows)):
        places = np.arange(x.n_rows)
        x = operate("-", [take_rows(x, places[lag:]), take_rows(x, places[:-lag])])
    return x


@builtin("approx")
def approx(x: Floats, y: Floats, xout: Floats, rule: int = 1) -> Vector:
    means = pd.Series(y).groupby(x).mean().dropna()
    outside = np.nan if rule == 1 else None
    found = np.interp(xout, means.index.to_numpy(), means.to_numpy(), outside, outside)
    return listed([numbers(xout), numbers(found)], ["x", "y"])


@builtin("integrate")
def integrate(call: Invocation, f: Function, lower: float, upper: float, dots: Dots) -> Vector:
    from scipy.integrate import quad

    def height(x: float) -> float:
        return float(as_numbers(single(call.of(f, numbers(x), more=dots)))[0])

    value, error, _, *trouble = quad(height, lower, upper, full_output=1)
    if trouble or not np.isfinite(value):
        raise DataError("integrate() could not settle this integral, which may be infinite.")
    return listed([numbers(value), numbers(error)], ["value", "abs.error"])
