"""R's partially linear formulas, whose right side leaves out its linear coefficients."""

from collections.abc import Sequence

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula import nodes
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.problem import Problem


def with_coefficients(formula: Formula) -> tuple[Formula, list[str]]:
    """Multiply the right side by `.lin`, or each column of a `cbind` by its own coefficient.

    Return the formula, and R's names for the coefficients.
    """
    right = formula.right
    columns: tuple[tuple[str | None, Node], ...] = ((None, right),)
    names = [".lin"]
    if isinstance(right, nodes.Call) and right.function.name == "cbind" and right.arguments:
        columns = right.arguments
        labels = [name or getattr(column, "name", None) for name, column in columns]
        names = [
            f".lin.{label}" if label else f".lin{i if len(labels) > 1 else ''}"
            for i, label in enumerate(labels, start=1)
        ]
    terms: list[Node] = []
    for name, (_, column) in zip(names, columns, strict=True):
        terms.append(nodes.Chain(column.span, nodes.Name(column.span, name), (("*", column),)))
    total = nodes.Chain(right.span, terms[0], tuple(("+", term) for term in terms[1:]))
    return Formula(formula.left, total), names


def linear_start(problem: Problem, coefficients: Sequence[str]) -> list[Floats]:
    """Return the caller's start with the best `coefficients` for it, if that is all it lacks."""
    if not (coefficients and isinstance(problem, LeastSquares)):
        return []
    parameters = problem.parameters
    linear = np.isin(parameters.names, coefficients)
    if np.isnan(parameters.start[~linear]).any():
        return []
    chosen = np.flatnonzero(linear).tolist()
    with np.errstate(all="ignore"):
        solved = problem.resampled().solved(parameters.probe[None], chosen, parameters.bounds)[0]
    return [np.where(np.isnan(solved), parameters.probe, solved)]
