"""The program of one curve, rewritten so that each row has its own group's parameters."""

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.formula.program import Program


def by_group(program: Program, owner: Ints, group: Ints) -> Program:
    """Return a program with a parameter for each of `owner`, which says whose place that takes.

    An old parameter has one new one, or one for each group in order. `group` gives each row's.
    The program must be element-wise.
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
