"""Values and derivatives at one parameter vector, for a formula that works row by row.

On a small sample, differentiating costs more than the arithmetic of a whole fit. So it is done
once for each *outline*: a graph's operations, with blanks in place of all its numbers. A loop over
data sets then only fills the blanks in.
"""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.formula.derivatives import differentiate
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.primitives import PRIMITIVES

#: Gives the values and then each derivative. One that is the same in every row may be one number.
Pointwise = Callable[[Floats], Sequence[Floats]]

# For each term: its operation, its arguments (or a parameter's position), and whether it is single.
_Outline = tuple[tuple[str, tuple[int, ...], bool], ...]
# Where the result goes, the function, and where its one or two arguments are.
_Step = tuple[int, Callable[..., Any], int, int | None]

# On single numbers, Python's operators are ten times as quick as numpy's functions.
_OPERATORS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
}


class _Plan(NamedTuple):
    """How to compute an outline's value and derivatives, in a list with a slot for each term."""

    slots: tuple[Any, ...]  # the numbers that the rules of differentiation bring in
    blanks: list[int]
    once: list[_Step]  # those that involve no parameter
    steps: list[_Step]
    outputs: list[int]


def pointwise(graph: Graph, terms: Sequence[int], n_parameters: int) -> Pointwise | None:
    """Return the function for the last of `terms`, or None if its outline does not suit.

    It is for the caller to silence numpy's warnings, here and in the function.
    """
    outline, numbers = [], []
    places = {term: place for place, term in enumerate(terms)}
    for term in terms:
        operation, arguments, size, _, payload = graph.terms[term]
        if operation == "constant":
            numbers.append(payload[0] if size == 1 else payload)
        elif operation == "parameter" and size == 1:
            arguments = (int(payload[0]),)
        elif operation in PRIMITIVES:
            arguments = tuple([places[argument] for argument in arguments])
        else:
            return None
        outline.append((operation, arguments, size == 1))
    if (plan := _plan(tuple(outline), n_parameters)) is None:
        return None
    filled = list(plan.slots)
    for slot, number in zip(plan.blanks, numbers, strict=True):
        filled[slot] = number
    _run(plan.once, filled)

    def at(theta: Floats) -> list[Floats]:
        slots = [*theta, *filled[n_parameters:]]
        _run(plan.steps, slots)
        return [slots[slot] for slot in plan.outputs]

    return at


def _run(steps: list[_Step], slots: list[Any]) -> None:
    for slot, function, x, y in steps:
        slots[slot] = function(slots[x]) if y is None else function(slots[x], slots[y])


@lru_cache(maxsize=256)
def _plan(outline: _Outline, n_parameters: int) -> _Plan | None:
    graph, terms, blanks = Graph(), list[int](), list[int]()
    parameters = [graph.parameter([position]) for position in range(n_parameters)]
    for operation, arguments, single in outline:
        if operation == "constant":
            blanks.append(graph.input(str(len(blanks)), 1 if single else 2))
            terms.append(blanks[-1])
        elif operation == "parameter":
            terms.append(parameters[arguments[0]])
        else:
            terms.append(graph.apply(operation, *(terms[argument] for argument in arguments)))
    singly = [(position,) for position in range(n_parameters)]
    outputs = [terms[-1], *differentiate(graph, terms[-1], singly)]
    once, steps = list[_Step](), list[_Step]()
    for slot in graph.needed_for(outputs):
        operation, arguments, _, varies, _ = graph[slot]
        if operation in PRIMITIVES:
            if not isinstance(function := PRIMITIVES[operation].compute, np.ufunc):
                return None  # our own functions take only arrays
            x, y = (*arguments, None)[:2]
            assert x is not None
            (steps if varies else once).append((slot, _OPERATORS.get(function, function), x, y))
    slots = (term.payload[0] if term.operation == "constant" else None for term in graph.terms)
    return _Plan(tuple(slots), blanks, once, steps, outputs)
