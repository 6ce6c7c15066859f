"""Products of a batch of Jacobians, each by the routine that is quickest for its shape."""

from itertools import combinations_with_replacement

import numpy as np

from nlsgrowth.arrays import Floats, order_for

_LONG = 200  # elements, from which BLAS multiplies vectors faster than einsum does


def dots(columns: Floats, vectors: Floats) -> Floats:
    """Return the product of each problem's vector with each of its columns."""
    if vectors.shape[1] >= _LONG and order_for(*vectors.shape) == "C":
        return np.asarray(np.vecdot(columns, vectors[:, None]))
    return np.asarray(np.einsum("bin,bn->bi", columns, vectors))


def crossed(jacobian: Floats) -> Floats:
    """Return each problem's J'J."""
    batch, p, n = jacobian.shape
    if batch * n < 4000 or (p > 5 and order_for(batch, n) == "C"):
        return jacobian @ jacobian.transpose(0, 2, 1)
    product = np.empty((batch, p, p), order=order_for(batch, n))
    for i in range(p):
        product[:, i, : i + 1] = dots(jacobian[:, : i + 1], jacobian[:, i])
        product[:, :i, i] = product[:, i, :i]
    return product


def crossed_lines(lines: list[Floats]) -> Floats:
    """Return the same product of some long lines, each of shape (batch, rows)."""
    product = np.empty((len(lines[0]), len(lines), len(lines)))
    for i, j in combinations_with_replacement(range(len(lines)), 2):
        product[:, i, j] = product[:, j, i] = np.vecdot(lines[i], lines[j])
    return product
