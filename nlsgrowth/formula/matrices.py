"""Matrices in a formula: `cbind`, `x[i, j]` and `%*%`."""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import count
from nlsgrowth.formula.indexing import positions, positions_of_names
from nlsgrowth.formula.nodes import Call, Name, Node
from nlsgrowth.formula.values import Numbers, Operands, Value, Values
from nlsgrowth.formula.walker import Operand


def cbind(values: Values, call: Call, operands: Operands) -> Value:
    """Put vectors and matrices side by side, recycling the short ones."""
    columns, names = [], list[str]()
    for (label, _), (value, node) in zip(call.arguments, operands, strict=True):
        if isinstance(value, Numbers) and value.columns:
            columns += _columns(values, value)
            names += value.names or [""] * value.columns
        else:
            columns.append(values.numbers(value, node))
            names.append(label or (node.name if isinstance(node, Name) else ""))
    if not columns:
        raise call.span.error("cbind() needs an argument.")
    rows = max(values.graph[term].size for term in columns)
    values.reserve(rows * len(columns), call)
    whole = [values.graph.spread(term, rows) for term in values.recycle(columns, call)]
    return Numbers(values.graph.concatenate(whole), False, tuple(names), len(columns))


def cells(
    values: Values, matrix: Operand[Value], indexes: Sequence[Operand[Value] | None]
) -> Value:
    """Return `matrix[rows, columns]`. None stands for an index that is left out."""
    whole, node = matrix
    if not isinstance(whole, Numbers) or not whole.columns or len(indexes) != 2:
        raise node.span.error("An index with a comma needs a matrix, and a row and a column.")
    rows, columns, graph = indexes[0], _columns(values, whole), values.graph
    chosen = _chosen(values, indexes[1], whole.columns, whole.names)
    terms = [columns[j] for j in chosen]
    if rows is not None:
        picks = _chosen(values, rows, graph[columns[0]].size, ())
        terms = [graph.take(term, picks) for term in terms]
    if len(terms) < 2:
        return Numbers(terms[0] if terms else graph.constant([]), whole.logical)
    names = tuple(whole.names[j] for j in chosen) if whole.names else ()
    is_matrix = rows is None or graph[terms[0]].size > 1
    return Numbers(graph.concatenate(terms), whole.logical, names, len(terms) * is_matrix)


def product(values: Values, left: Operand[Value], right: Operand[Value], node: Node) -> Value:
    """Return `left %*% right`, for a matrix and a vector with an element for each column."""
    matrix, vector, graph = left[0], values.numbers(*right), values.graph
    if not isinstance(matrix, Numbers) or graph[vector].size != matrix.columns:
        size = count(graph[vector].size, "column")
        raise node.span.error(f"In a formula, this product needs a matrix of {size} on its left.")
    terms = [
        graph.apply("*", column, graph.take(vector, np.array([j])))
        for j, column in enumerate(_columns(values, matrix))
    ]
    return Numbers(reduce(partial(graph.apply, "+"), terms))


def _columns(values: Values, matrix: Numbers) -> list[int]:
    """Return each column's term. Those that `cbind` was given still let rows be pooled."""
    graph, rows = values.graph, values.size(matrix) // matrix.columns
    term = graph[matrix.term]
    if term.operation == "concatenate" and all(graph[x].size == rows for x in term.arguments):
        return list(term.arguments)
    return [graph.take(matrix.term, j * rows + np.arange(rows)) for j in range(matrix.columns)]


def _chosen(values: Values, index: Operand[Value] | None, size: int, names: Sequence[str]) -> Ints:
    if index is None:
        return np.arange(size)
    value, node = index
    if not isinstance(value, Numbers):
        return positions_of_names(value.labels(), names, node)
    picks = positions(values.known(value, node), size, node, logical=value.logical)
    if (picks < 0).any():
        raise node.span.error("This index has missing values.")
    return picks
