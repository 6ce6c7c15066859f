"""The program of one curve, rewritten so that each row has its own group's parameters."""

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.formula.primitives import PRIMITIVES
from nlsgrowth.formula.program import Program


def can_be_by_group(program: Program) -> bool:
    """Whether the parameters are single numbers that reach each row by element-wise steps alone."""
    for operation, arguments, size, parameters, _ in program.terms:
        if not parameters or operation in PRIMITIVES:
            continue
        sizes = [program.graph[argument].size for argument in arguments]
        is_single = operation == "parameter" and size == 1
        is_repeated = operation == "take" and sizes == [1]
        if not (is_single or is_repeated):
            return False
    return True


def by_group(program: Program, owner: Ints, group: Ints) -> Program:
    """Return a program with a parameter for each of `owner`, which says whose place that takes.

    An old parameter has one new one, or one for each group in order. `group` gives each row's.
    """
    graph, moved = program.graph.copy(), dict[int, int]()
    places = [np.flatnonzero(owner == old).tolist() for old in range(program.n_parameters)]
    graph.vectors = [tuple(new) for new in places if len(new) > 1]
    for position in graph.needed_for([program.output]):
        operation, arguments, size, parameters, payload = graph[position]
        if not parameters:
            continue
        arguments = tuple(moved.get(argument, argument) for argument in arguments)
        if operation == "parameter":
            new = graph.parameter(places[payload[0]])
            moved[position] = new if graph[new].size == 1 else graph.take(new, group)
        elif operation == "take":
            moved[position] = graph.spread(arguments[0], max(size, graph[arguments[0]].size))
        else:
            moved[position] = graph.apply(operation, *arguments)
    return Program(graph, moved.get(program.output, program.output), len(owner))
