"""Functions that are written in the formula language itself, and so differentiate exactly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.nodes import Call, Node
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.primitives import PRIMITIVES

T = TypeVar("T")


@dataclass(frozen=True)
class Macro:
    """`function(signature) body`, where `steps` name the body's parts, in order."""

    signature: str
    body: str
    steps: Mapping[str, str] = field(default_factory=dict)

    def expand(self, graph: Graph, call: Call, arguments: Sequence[int]) -> int:
        """Add to `graph` the value of `call`, whose arguments are already there."""
        names = match_arguments(self.signature, call, arguments)
        return self.apply(graph, names)

    def apply(self, graph: Graph, arguments: Mapping[str, int]) -> int:
        """Add to `graph` the value for the named arguments."""
        names = dict(arguments)
        for name, default in formals(self.signature).items():
            if name not in names and default is not None:
                names[name] = expand(graph, default, names)
        for name, text in self.steps.items():
            names[name] = expand(graph, parse_expression(text), names)
        return expand(graph, parse_expression(self.body), names)

    def compute(self, **arguments: ArrayLike) -> Floats:
        """Return the value for arrays that broadcast against each other."""
        arrays, graph = np.broadcast_arrays(*arguments.values()), Graph()
        terms = dict(zip(arguments, map(graph.constant, arrays), strict=True))
        result = graph.spread(self.apply(graph, terms), arrays[0].size)
        return np.reshape(graph[result].payload, arrays[0].shape)


@lru_cache
def formals(signature: str) -> dict[str, Node | None]:
    """Return each argument of a signature such as "x, base = 2" with its default."""
    call = parse_expression(f"f({signature})")
    assert isinstance(call, Call)
    return {name or value.span.text: value if name else None for name, value in call.arguments}


def match_arguments(signature: str, call: Call, values: Sequence[T]) -> dict[str, T]:
    """Pair a call's `values` with a signature as R does: by name, by prefix, then by position."""
    expected, function = formals(signature), call.function.name
    usage = f"The call is {function}({signature})."
    matched: dict[str, T] = {}
    for (name, node), value in zip(call.arguments, values, strict=True):
        if name is None:
            continue
        full = [name] if name in expected else [f for f in expected if f.startswith(name)]
        if len(full) != 1:
            raise node.span.error(
                f"{function}() has no argument {name!r}.{suggestion(name, expected)} {usage}"
            )
        if full[0] in matched:
            raise node.span.error(f"{function}() is given {full[0]!r} twice.")
        matched[full[0]] = value
    unnamed = [value for (name, _), value in zip(call.arguments, values, strict=True) if not name]
    free = [name for name in expected if name not in matched]
    if len(unnamed) > len(free):
        raise call.span.error(f"{function}() is given too many arguments. {usage}")
    matched.update(zip(free, unnamed, strict=False))
    for name, default in expected.items():
        if name not in matched and default is None:
            raise call.span.error(f"{function}() needs its argument {name!r}. {usage}")
    return matched


def expand(graph: Graph, node: Node, names: Mapping[str, int]) -> int:
    """Add one of our own expressions to `graph`. A user's text goes through the binder."""
    match node:
        case nodes.Name():
            return graph.constant(math.pi) if node.name == "pi" else names[node.name]
        case nodes.Number() | nodes.Keyword():
            return graph.constant(node.value)
        case nodes.Group():
            return expand(graph, node.inner, names)
        case nodes.Unary(operator="-"):
            return graph.apply(".negate", expand(graph, node.operand, names))
        case nodes.Chain():
            result = expand(graph, node.first, names)
            for operator, operand in node.rest:
                result = graph.apply(operator, result, expand(graph, operand, names))
            return result
        case nodes.Call(function=function):
            arguments = [expand(graph, argument, names) for argument in node.children]
            if function.name in PRIMITIVES:
                return graph.apply(function.name, *arguments)
            macro = _OWN.get(function.name) or MACROS[function.name]
            return macro.expand(graph, node, arguments)
    raise node.span.error("A built-in formula cannot use this.")


#: For our own formulas: (1 - exp(-k*x))/k and log(1 + b*x)/b, which are x where k or b is 0.
_OWN = {
    ".rise": Macro("x, k", "x*.exp_moment(0, -k*x)"),
    ".log_root": Macro("x, b", "x*.log_moment(0, b*x)"),
}

_TAILS = "lower.tail = TRUE, log.p = FALSE"
_PROBABILITY = {"u": "ifelse(log.p, exp(p), p)", "side": "ifelse(lower.tail, 1, -1)"}

MACROS: dict[str, Macro] = {
    **{name: Macro("x", f"{name}(x)") for name in PRIMITIVES if name[0].isalpha()},
    "log": Macro("x, base = exp(1)", ".ln(x)/.ln(base)"),
    "round": Macro("x, digits = 0", ".round_to(x, digits)"),
    "atan2": Macro("y, x", ".atan2(y, x)"),
    "sinpi": Macro("x", "(-1)^n*sin(pi*(x - n))", {"n": ".round(x)"}),  # exactly 0 at whole x
    "cospi": Macro("x", "sinpi(x + 0.5)"),
    "trigamma": Macro("x", ".polygamma(1, x)"),
    "factorial": Macro("x", "gamma(x + 1)"),
    "lfactorial": Macro("x", "lgamma(x + 1)"),
    "lbeta": Macro("a, b", "lgamma(a) + lgamma(b) - lgamma(a + b)"),
    "beta": Macro("a, b", "exp(lbeta(a, b))"),
    "ifelse": Macro("test, yes, no", ".ifelse(test, yes, no)"),
    "plogis": Macro(
        f"q, location = 0, scale = 1, {_TAILS}",
        "ifelse(log.p, .log_expit(z), .expit(z))",
        {"z": "ifelse(lower.tail, q - location, location - q)/scale + 0*.ln(scale)"},
    ),
    "qlogis": Macro(
        f"p, location = 0, scale = 1, {_TAILS}",
        "location + side*scale*.ln(u/(1 - u))",
        _PROBABILITY,
    ),
    "dlogis": Macro(
        "x, location = 0, scale = 1, log = FALSE",
        "ifelse(log, density, exp(density))",
        {"z": "(x - location)/scale", "density": ".log_expit(z) + .log_expit(-z) - .ln(scale)"},
    ),
    "pnorm": Macro(
        f"q, mean = 0, sd = 1, {_TAILS}",
        "ifelse(log.p, .log_ndtr(z), .ndtr(z))",
        # The last term makes a negative scale give NaN, as it does in R.
        {"z": "ifelse(lower.tail, q - mean, mean - q)/sd + 0*.ln(sd)"},
    ),
    "qnorm": Macro(f"p, mean = 0, sd = 1, {_TAILS}", "mean + side*sd*.ndtri(u)", _PROBABILITY),
    "dnorm": Macro(
        "x, mean = 0, sd = 1, log = FALSE",
        "ifelse(log, density, exp(density))",
        {"density": "-0.5*((x - mean)/sd)^2 - .ln(sd*sqrt(2*pi))"},
    ),
    "dlnorm": Macro(
        "x, meanlog = 0, sdlog = 1, log = FALSE",
        "ifelse(log, density, exp(density))",
        {"density": "ifelse(x > 0, dnorm(.ln(x), meanlog, sdlog, TRUE) - .ln(x), -Inf)"},
    ),
}
