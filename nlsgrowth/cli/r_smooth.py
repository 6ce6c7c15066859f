"""The R that repeats a spline, by the package scam."""

import numpy as np

from nlsgrowth.cli.r_text import NoScript, in_r, r_numbers
from nlsgrowth.cli.scripts import r_rows
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.nodes import Node, name_node
from nlsgrowth.formula.templates import mapped
from nlsgrowth.splines.smooth import Smooth

_FACTORS = ("factor", "as.factor", "interaction")


def r_smooth(smooth: Smooth, subset: str | None) -> list[str]:
    """Return R that fits at the same smoothing parameters, which its own search may not find."""
    if not smooth.converged:
        raise NoScript("The fit did not converge.")
    data, formula, copies = smooth._data, smooth._formula, dict[str, str]()

    def plain(node: Node) -> Node | None:
        """scam reads only plain names in s(), so anything else gets a new column."""
        is_odd = isinstance(node, nodes.Name) and quote_name(node.name) != node.name
        if not (is_odd or (isinstance(node, nodes.Call) and node.function.name in _FACTORS)):
            return None
        return name_node(copies.setdefault(in_r(node), f"column.{len(copies) + 1}"))

    assert formula.left is not None
    left, right = (in_r(mapped(side, plain)) for side in (formula.left, formula.right))
    arguments = [
        f"{left} ~ {right}",
        f'data = data, family = {smooth._family.family}(link = "{smooth.link}")',
    ]
    if data.weights_expression:
        arguments.append(f"weights = {data.weights_expression.span.text}")
    arguments.append(f"sp = {r_numbers(np.atleast_1d(smooth.sp), 10)}")
    return [
        *r_rows(data, subset),
        *(f"data${name} <- with(data, {text})" for text, name in copies.items()),
        "fit <- scam::scam(" + ",\n  ".join(arguments) + ")",
        "summary(fit)",
    ]
