"""Values and expressions as R code."""

import json
import re
from collections.abc import Iterable

from nlsgrowth.curves.catalogue import CALLABLE
from nlsgrowth.curves.increments import MACROS
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.macros import Macro, formals, match_arguments
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.templates import fill, mapped

_WIDTH = 90
#: R for the small functions that the package's own formulas call.
_HELPERS = {
    ".rise": "function(x, k) -expm1(-k*x)/k",
    ".log_root": "function(x, b) ifelse(b*x == 0, x, log1p(b*x)/b)",
    ".log_expit": "function(x) plogis(x, log.p = TRUE)",
    ".pmax": "pmax",
}


class NoScript(Exception):
    """R cannot repeat an analysis. The message says why."""


def r_string(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def r_strings(values: Iterable[str]) -> str:
    return _vector(map(r_string, values))


def r_numbers(values: Iterable[float], digits: int) -> str:
    return _vector(f"{x:.{digits}g}".replace("inf", "Inf") for x in values)


def _vector(items: Iterable[str]) -> str:
    parts = list(items)
    return parts[0] if len(parts) == 1 else f"c({', '.join(parts)})"


def wrapped(line: str) -> str:
    """Break a long line of values after its commas, but never inside a string."""
    lines = [""]
    for item in re.findall(r'(?:"(?:[^"\\]|\\.)*"|[^",])+,?', line):
        if lines[-1] and len(lines[-1]) + len(item) > _WIDTH:
            lines.append("   ")
        lines[-1] += item
    return "\n".join(lines)


def in_r(tree: Node) -> str:
    text = deparse(mapped(tree, _written_out)).replace(".data$", "data$")
    return text.replace("interaction(", "interaction(drop = TRUE, ")


def _written_out(node: Node) -> Node | None:
    """Return a call of a catalogue curve as its formula, which R knows."""
    if not isinstance(node, nodes.Call) or node.function.name.startswith("SS"):
        return None
    if (curve := CALLABLE.get(node.function.name)) is None:
        return None
    matched = match_arguments(curve.signature, node, node.children)
    arguments = formals(curve.signature) | matched
    parts = {name: mapped(x, _written_out) for name, x in arguments.items() if x is not None}
    for step, text in curve.steps.items():
        parts[step] = fill(text, **parts)
    expression = curve.expression
    if node.function.name == "polynomial":  # only the terms whose coefficients are given
        expression = " + ".join(expression.split(" + ")[: len(matched) - 1])
    return fill(expression, **parts)


def r_function(name: str, macro: Macro) -> str:
    head = f"{name} <- function({macro.signature})"
    if not macro.steps:
        return f"{head} {macro.body}"
    steps = (f"  {step} <- {text}" for step, text in macro.steps.items())
    return "\n".join([f"{head} {{", *steps, f"  {macro.body}", "}"])


def with_functions(lines: list[str]) -> list[str]:
    """Put first the definitions of the package's functions that the lines call."""
    known = {name: r_function(name, macro) for name, macro in MACROS.items()}
    known |= {name: f"{name} <- {text}" for name, text in _HELPERS.items()}
    for name, definition in known.items():  # a function calls only those that come after it
        if re.search(rf"(?<![\w.]){re.escape(name)}\(", "\n".join(lines)):
            lines = [definition, *lines]
    return lines
