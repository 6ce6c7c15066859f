"""Matrices among the data. Each of their columns is a variable, whose rows a fit can drop."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import count
from nlsgrowth.formula.indexing import positions_of_names
from nlsgrowth.formula.nodes import Formula, MatrixColumn, name_node
from nlsgrowth.formula.templates import call, substituted


def width_of(values: Any) -> int:
    """Return the number of columns of an array, or of a data frame's column of arrays, or 0."""
    if isinstance(values, pd.Series) and values.dtype == object and len(values):
        return len(first) if isinstance(first := values.iloc[0], np.ndarray) else 0
    return values.shape[1] if isinstance(values, np.ndarray) and values.ndim == 2 else 0


def column_of(matrix: Any, node: MatrixColumn) -> Any:
    """Return a column of a table, of an array, or of a data frame's column of arrays."""
    if isinstance(matrix, pd.Series) and width_of(matrix):
        matrix = pd.DataFrame(list(matrix), index=matrix.index)
    if not isinstance(matrix, Mapping | pd.DataFrame):
        if np.ndim(matrix) != 2:
            raise node.span.error(f"{node.frame} is not a matrix or a table.")
        matrix = dict(enumerate(np.transpose(matrix)))
    labels = list(matrix.keys())
    if node.position is None:
        return matrix[labels[positions_of_names([node.column], list(map(str, labels)), node)[0]]]
    if node.position > len(labels):
        raise node.span.error(f"{node.frame} has only {count(len(labels), 'column')}.")
    return matrix[labels[node.position - 1]]


def by_columns(formula: Formula, widths: Mapping[str, int]) -> Formula:
    """Return the formula with `cbind(X[, 1], X[, 2])` for each matrix `X` that it uses whole."""
    spelt_out = {}
    for name, width in widths.items():
        span = name_node(name).span
        columns = (MatrixColumn(span, name, f"{name}[, {j}]", j) for j in range(1, width + 1))
        spelt_out[name] = call("cbind", *columns)
    return Formula(formula.left, substituted(formula.right, spelt_out))
