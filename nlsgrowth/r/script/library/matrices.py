"""Making matrices, and their algebra."""

from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, cycled
from nlsgrowth.errors import DataError, count
from nlsgrowth.r.script import indexing, replacing
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Invocation
from nlsgrowth.r.script.library.attributes import with_dimnames
from nlsgrowth.r.script.limits import current, reserve, slow_work
from nlsgrowth.r.script.operators import matrix_product
from nlsgrowth.r.script.values import (
    Vector,
    as_numbers,
    coerced,
    highest,
    logicals,
    matrix,
    numbers,
)
from nlsgrowth.r.stream import rnorm


@builtin("matrix")
def matrix_(
    data: Vector | None = None,
    nrow: int | None = None,
    ncol: int | None = None,
    byrow: bool = False,
    dimnames: Vector | None = None,
) -> Vector:
    size = 1 if data is None else data.size
    if nrow is None:
        nrow = -(-size // (ncol or 1))
    ncol = -(-size // max(nrow, 1)) if ncol is None else ncol
    if size > 1 and (nrow * ncol) % size:
        raise DataError(f"{count(size, 'value')} cannot fill a matrix of {nrow:,} by {ncol:,}.")
    filled = array(data, np.array([ncol, nrow] if byrow else [nrow, ncol]))
    filled = transposed(filled) if byrow else filled
    return filled if dimnames is None else with_dimnames(filled, dimnames)


@builtin("array")
def array(
    data: Vector | None = None, dim: Floats | None = None, dimnames: Vector | None = None
) -> Vector:
    x = logicals(np.nan) if data is None or not data.size else data
    shape = (x.size,) if dim is None else tuple(map(int, dim))
    if not shape or min(shape) < 0:
        raise DataError("A matrix needs dimensions of 0 or more.")
    reserve(size := np.prod(shape, dtype=float))
    kind = x.kind if x.levels is None else "character"
    filled = Vector(cycled(coerced(x, kind), int(size)), kind, dim=shape)
    return filled if dimnames is None else with_dimnames(filled, dimnames)


@builtin("as.matrix", "data.matrix")
def as_matrix(x: Vector) -> Vector:
    if not x.is_frame:
        if len(x.dim or ()) == 2:
            return x
        return matrix(x.data[:, None], x.kind, (indexing.element_names(x), None))
    if any(column.dim for column in x.data):
        raise DataError("This data frame has a matrix in a column. Take that out first.")
    kind = highest(column.kind if column.levels is None else "character" for column in x.data)
    cells = np.concatenate([np.empty(0), *(coerced(column, kind) for column in x.data)])
    is_numbered = x.rows is not None and x.rows.equals(pd.RangeIndex(x.n_rows))
    labels = None if is_numbered else indexing.row_names(x), x.names
    return Vector(cells, kind, dim=(x.n_rows, x.size), dimnames=labels)


@builtin("t")
def transposed(x: Vector) -> Vector:
    whole = as_matrix(x)
    return matrix(whole.as_matrix().T, whole.kind, whole.dimnames and whole.dimnames[::-1])


@builtin("drop")
def drop(x: Vector) -> Any:
    return indexing.subset(x, [indexing.ALL] * len(x.dim)) if x.dim else x


@builtin("diag")
def diag(x: Vector, nrow: int | None = None) -> Vector:
    if x.dim or x.is_frame:
        whole = as_matrix(x)
        names = indexing.row_names(whole)
        shared = names if names == indexing.column_names(whole) else None
        return Vector(np.diagonal(whole.as_matrix()).copy(), whole.kind, shared)
    values = as_numbers(x)
    if x.size == 1 and nrow is None:
        values, nrow = np.ones(1), int(values[0])
    reserve((n := x.size if nrow is None else nrow) ** 2)
    return matrix(np.diag(cycled(values, n)))


@builtin("diag<-")
def with_diagonal(x: Vector, value: Vector) -> Vector:
    places = np.arange(min(x.as_matrix().shape)) * (x.n_rows + 1) + 1
    return replacing.with_subset(x, [numbers(places)], value)


def _square(x: Vector) -> Floats:
    cells = as_numbers(x).reshape(x.n_rows, -1, order="F")
    if cells.shape[0] != cells.shape[1] or not np.isfinite(cells).all():
        raise DataError("A square matrix of finite numbers is needed.")
    current().spend(len(cells) ** 3 / 50_000)
    return cells


@builtin("solve")
def solve(a: Vector, b: Vector | None = None) -> Vector:
    cells, whole = _square(a), as_matrix(a)
    if np.linalg.cond(cells, 1) * np.finfo(float).eps > 1:
        raise DataError("This matrix is singular, so it has no inverse.")
    names = indexing.column_names(whole)
    if b is None:
        return matrix(np.linalg.inv(cells), "double", (names, indexing.row_names(whole)))
    found = np.linalg.solve(cells, as_numbers(b).reshape(b.n_rows, -1, order="F"))
    return (
        matrix(found, "double", (names, indexing.column_names(b)))
        if b.dim
        else numbers(found, names=names)
    )


@builtin("det")
def det(x: Vector) -> Any:
    return np.linalg.det(_square(x))


@builtin("chol")
def chol(x: Vector) -> Vector:
    return matrix(np.linalg.cholesky(_square(x).T).T, "double", x.dimnames)


@builtin("mvrnorm")
def mvrnorm(n: int = 1, *, mu: Vector, Sigma: Vector) -> Any:
    """Draw as MASS does, by the eigenvectors. LAPACK's routine is R's, so their signs are too."""
    from scipy.linalg import eigh

    values, vectors = eigh(_square(Sigma), driver="evr")
    if len(values) != mu.size or values[0] < -1e-6 * abs(values[-1]):
        raise DataError("mvrnorm() needs a covariance matrix with a row for each mean.")
    slow_work(n * mu.size)
    root = (vectors * np.sqrt(values.clip(0)))[:, ::-1]
    draws = as_numbers(mu) + rnorm(n * mu.size).reshape(n, mu.size, order="F") @ root.T
    names = mu.names or indexing.row_names(Sigma)
    return numbers(draws, names=names) if n == 1 else matrix(draws, "double", (None, names))


@builtin("cov2cor")
def cov2cor(V: Vector) -> Vector:
    cells = _square(V)
    return matrix(
        cells / np.sqrt(np.outer(cells.diagonal(), cells.diagonal())), "double", V.dimnames
    )


@builtin("crossprod")
def crossprod(x: Vector, y: Vector | None = None) -> Vector:
    return matrix_product(transposed(x), as_matrix(x if y is None else y))


@builtin("rowSums", "colSums", "rowMeans", "colMeans")
def margins(call: Invocation, x: Vector, na_rm: bool = False) -> Vector:
    if not (x.is_frame or len(x.dim or ()) == 2):
        raise DataError(f"{call.name.name}() needs a matrix or a data frame.")
    as_numbers(x)  # refuses text
    whole, axis = as_matrix(x), int(call.name.name.startswith("row"))
    cells = whole.as_matrix()
    counted = ~np.isnan(cells) | (not na_rm)
    totals = cells.sum(axis=axis, where=counted)
    totals = totals / counted.sum(axis=axis) if call.name.name.endswith("Means") else totals
    return numbers(totals, names=whole.dimnames[1 - axis] if whole.dimnames else None)


@builtin("scale")
def scale(x: Vector, center: bool = True, scale: bool = True) -> Vector:
    whole = as_matrix(x)
    cells = as_numbers(x).reshape(whole.dim or (), order="F")
    counts = np.sum(~np.isnan(cells), axis=0)
    if center:
        cells = cells - np.nansum(cells, axis=0) / counts
    if scale:
        cells = cells / np.sqrt(np.nansum(cells**2, axis=0) / (counts - 1))
    return matrix(cells, "double", whole.dimnames)
