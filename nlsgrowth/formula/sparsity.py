"""Which parameter each row depends on, when it takes one element of a vector such as `Linf[lake]`.

All the elements of such a vector can be differentiated at once, as if they were one parameter
(Curtis, Powell and Reid 1974), so the work does not grow with the number of groups.
"""

from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.primitives import PRIMITIVES

_FEW = 16  # parameters, below which a full Jacobian is as quick


class Sparsity(NamedTuple):
    """Parameters in `bundles`, and for each bundle the one that each row uses, or -1."""

    bundles: list[tuple[int, ...]]
    columns: Ints


def find_sparsity(graph: Graph, output: int, n_parameters: int) -> Sparsity | None:
    """Return the bundles, if they are far fewer than the parameters."""
    if n_parameters < _FEW:
        return None
    order, found = graph.needed_for([output]), dict[tuple[int, ...], Ints]()
    alone = set(range(n_parameters))
    for vector in graph.vectors:
        if alone.issuperset(vector) and (used := _used(graph, order, vector)) is not None:
            found[vector] = used
            alone -= set(vector)
    if 3 * (len(found) + len(alone)) > n_parameters:
        return None
    found |= {(position,): np.array([position]) for position in sorted(alone)}
    columns = [np.broadcast_to(used, graph[output].size) for used in found.values()]
    return Sparsity(list(found), np.array(columns))


def _used(graph: Graph, order: list[int], vector: tuple[int, ...]) -> Ints | None:
    """Return which element of `vector` each value depends on, or None if any depends on two."""
    mask, none = sum(1 << position for position in vector), np.array([-1])
    known: dict[int, Ints] = {}
    for position in order:
        operation, arguments, size, parameters, payload = graph[position]
        if not parameters & mask:
            continue
        parts = [np.broadcast_to(known.get(a, none), graph[a].size) for a in arguments]
        if operation == "parameter":
            known[position] = np.where(np.isin(payload, vector), payload, -1)
        elif operation == "take":
            known[position] = parts[0][payload]
        elif operation == "concatenate":
            known[position] = np.concatenate(parts)
        elif operation in PRIMITIVES or operation == "external_elementwise":
            used, *others = (known[a] for a in arguments if a in known)
            for other in others:
                if other is not used:
                    if ((used != other) & (used >= 0) & (other >= 0)).any():
                        return None
                    used = np.maximum(used, other)
            known[position] = used if len(used) == size else np.broadcast_to(used, size)
        else:
            return None
    return known.get(order[-1], none)
