"""Functions that are written in the formula language itself, and so differentiate exactly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.arguments import formals, match_arguments
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.nodes import Call, Column, Literal, Name, Node, String
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.primitives import PRIMITIVES
from nlsgrowth.formula.walker import Operand, Walker

__all__ = ["MACROS", "Macro", "apply_operator", "expand", "formals", "match_arguments"]


@dataclass(frozen=True)
class Macro:
    """R's `function(signature) body`. The `steps` are local variables, assigned in order."""

    signature: str
    body: str
    steps: Mapping[str, str] = field(default_factory=dict)

    def expand(self, graph: Graph, call: Call, arguments: Sequence[int]) -> int:
        """Add to `graph` the value of `call`, whose arguments are already there."""
        return self.apply(graph, match_arguments(self.signature, call, arguments))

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
        """Return the value for arrays that broadcast against each other, by position."""
        arrays, graph = np.broadcast_arrays(*arguments.values()), Graph()
        terms = dict(zip(arguments, map(graph.constant, arrays), strict=True))
        result = graph.spread(self.apply(graph, terms), arrays[0].size)
        return np.reshape(graph[result].payload, arrays[0].shape)


@dataclass
class Expander(Walker[int]):
    """Adds the package's own formulas to a graph. A value is a term of that graph.

    These formulas have only numbers, of lengths that agree, so nothing is checked or recycled.
    They may also call the functions whose names begin with a dot.
    """

    graph: Graph
    names: Mapping[str, int]

    def literal(self, node: Literal) -> int:
        assert not isinstance(node, String)
        return self.graph.constant(node.value)

    def lookup(self, node: Name | Column) -> int:
        return self.graph.constant(math.pi) if node.name == "pi" else self.names[node.name]

    def operate(self, operator: str, operands: Sequence[Operand[int]], node: Node) -> int:
        return apply_operator(self.graph, operator, [term for term, _ in operands])

    def call(self, node: Call) -> int:
        name, terms = node.function.name, [self.evaluate(x) for _, x in node.arguments]
        if name in PRIMITIVES:
            return self.graph.apply(name, *terms)
        if name not in _OWN and name not in MACROS:
            raise NotImplementedError(f"{name}() is in neither PRIMITIVES nor MACROS.")
        return (_OWN.get(name) or MACROS[name]).expand(self.graph, node, terms)


def expand(graph: Graph, node: Node, names: Mapping[str, int]) -> int:
    """Add one of our own expressions to `graph`. A user's text goes through the binder."""
    return Expander(graph, names).evaluate(node)


def apply_operator(graph: Graph, operator: str, terms: Sequence[int]) -> int:
    """Add to `graph` an element-wise operator of one or two terms."""
    if len(terms) == 2:
        return graph.apply(operator[0] if operator in ("&&", "||") else operator, *terms)
    if operator == "!":
        return graph.apply("==", terms[0], graph.constant(0))
    return graph.apply(".negate", terms[0]) if operator == "-" else terms[0]


#: For our own formulas: (1 - exp(-k*x))/k and log(1 + b*x)/b, which are x where k or b is 0.
_OWN = {
    ".rise": Macro("x, k", "x*.exp_moment(0, -k*x)"),
    ".log_root": Macro("x, b", "x*.log_moment(0, b*x)"),
}

TAILS = "lower.tail = TRUE, log.p = FALSE"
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
        f"q, location = 0, scale = 1, {TAILS}",
        "ifelse(log.p, .log_expit(z), .expit(z))",
        {"z": "ifelse(lower.tail, q - location, location - q)/scale + 0*.ln(scale)"},
    ),
    "qlogis": Macro(
        f"p, location = 0, scale = 1, {TAILS}",
        "location + side*scale*.ln(u/(1 - u))",
        _PROBABILITY,
    ),
    "dlogis": Macro(
        "x, location = 0, scale = 1, log = FALSE",
        "ifelse(log, density, exp(density))",
        {"z": "(x - location)/scale", "density": ".log_expit(z) + .log_expit(-z) - .ln(scale)"},
    ),
    "pnorm": Macro(
        f"q, mean = 0, sd = 1, {TAILS}",
        "ifelse(log.p, .log_ndtr(z), .ndtr(z))",
        # The last term makes a negative scale give NaN, as it does in R.
        {"z": "ifelse(lower.tail, q - mean, mean - q)/sd + 0*.ln(sd)"},
    ),
    "qnorm": Macro(f"p, mean = 0, sd = 1, {TAILS}", "mean + side*sd*.ndtri(u)", _PROBABILITY),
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
