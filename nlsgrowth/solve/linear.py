"""Batches of small symmetric systems of equations."""

import numpy as np

from nlsgrowth.arrays import Bools, Floats, order_for

EPSILON = float(np.finfo(float).eps)
_LEAST = 1e-9  # the smallest eigenvalue that `made_positive` leaves
_SINGULAR = 1e-13  # the smallest eigenvalue of a scaled Hessian that is not rounding
_CLEARLY = 1e3 * _SINGULAR
_FEW = 6  # equations, in a small system


def solve(matrix: Floats, rights: Floats) -> Floats:
    """Solve each positive system for its right sides, which are the columns."""
    if _is_tall(matrix):
        solutions = _eliminated(matrix, rights.transpose(1, 2, 0))[0].transpose(2, 0, 1)
        if np.isfinite(solutions.sum()):
            return solutions
    try:
        return np.asarray(np.linalg.solve(matrix, rights), dtype=float)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(matrix, hermitian=True) @ rights)


def solve_if_positive(matrix: Floats, rights: Floats) -> Floats:
    """Do the same for systems that need not be scaled. Unless clearly positive, one gives NaN."""
    solutions, pivots = _eliminated(matrix, rights.transpose(1, 2, 0))
    # Their product is the determinant that the matrix would have with a unit diagonal. That of a
    # large matrix is small even if it is far from singular, so only its least shares count.
    shares = np.maximum(pivots, 0.0) / abs(matrix.diagonal(0, 1, 2).T)
    if len(shares) > _FEW:
        shares = np.sort(np.nan_to_num(shares), axis=0)[:2]
    return np.where(shares.prod(axis=0) > _CLEARLY, solutions, np.nan).transpose(2, 0, 1)


def made_positive(matrix: Floats) -> Floats:
    """Turn each scaled matrix's negative curvature into positive."""
    spectrum, basis = np.linalg.eigh(matrix)
    return np.asarray((basis * np.maximum(abs(spectrum), _LEAST)[:, None]) @ basis.swapaxes(1, 2))


def is_firmly_positive(matrix: Floats) -> Bools:
    """Return which scaled matrices `made_positive` would leave as they are, at far less cost."""
    with np.errstate(all="ignore"):
        pivots = _pivots(matrix - _LEAST * np.eye(matrix.shape[1]))
    return np.asarray((pivots > 0).all(axis=0))


def definiteness(matrix: Floats) -> tuple[Bools, Bools]:
    """Return which scaled matrices are positive, and which are so by a wide margin."""
    # With a unit diagonal, a determinant that is not small rules out a small eigenvalue.
    clearly = determinant(matrix) > _CLEARLY
    positive = clearly.copy()
    positive[~clearly] = np.linalg.eigvalsh(matrix[~clearly])[:, 0] > _SINGULAR
    return positive, clearly


def judged(lowest: Floats) -> tuple[Bools, Bools]:
    """Return the `definiteness` of scaled matrices that have these lowest eigenvalues."""
    return lowest > _SINGULAR, lowest > _CLEARLY


def is_positive(matrix: Floats) -> bool:
    """Whether one Hessian, which may be numerical, is clearly positive."""
    scale = np.sqrt(np.abs(np.diagonal(matrix)))
    if not (scale.all() and np.isfinite(matrix).all()):
        return False
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] > 1e-8)


def determinant(matrix: Floats) -> Floats:
    if not _is_tall(matrix):
        return np.asarray(np.linalg.det(matrix))
    with np.errstate(all="ignore"):
        return np.asarray(_pivots(matrix).prod(axis=0))


def inverse_diagonal(hessian: Floats) -> Floats:
    """Return the diagonal of each inverse, with NaN where that is not positive."""
    diagonal = np.array(np.nan)
    if _is_tall(hessian):
        with np.errstate(all="ignore"):
            diagonal = _eliminated(hessian, np.eye(hessian.shape[1])[:, :, None])[0].diagonal()
    if not np.isfinite(diagonal).all():
        try:
            diagonal = np.linalg.inv(hessian).diagonal(0, 1, 2)
        except np.linalg.LinAlgError:  # a parameter on its bound can have no effect at all
            diagonal = np.linalg.pinv(hessian, hermitian=True).diagonal(0, 1, 2)
    return np.where(diagonal > 0, diagonal, np.nan)


def _is_tall(matrix: Floats) -> bool:
    """LAPACK is called once for each matrix, which costs more than solving a small one."""
    return order_for(len(matrix) // 2, matrix.shape[1] ** 2) == "F" and matrix.shape[1] <= _FEW


def _pivots(matrix: Floats) -> Floats:
    return _eliminated(matrix, np.empty((matrix.shape[1], 0, 1)))[1]


def _eliminated(matrix: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return the solutions and the pivots by Gauss-Jordan, with the batch as the last axis."""
    n, p, _ = matrix.shape
    work, pivots = np.empty((p, p + right.shape[1], n)), np.empty((p, n))
    work[:, :p], work[:, p:] = matrix.T, right
    for j in range(p):
        pivots[j] = work[j, j]
        row = work[j, j + 1 :] / pivots[j]
        work[:, j + 1 :] -= work[:, j, None] * row
        work[j, j + 1 :] = row
    return work[:, p:], pivots
