"""Batches of symmetric systems of equations."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Bools, Floats, order_for
from nlsgrowth.solve.arrow import Arrow, composed

EPSILON = float(np.finfo(float).eps)
_RIDGE = 1e-15  # keeps a singular system solvable
_LEAST = 1e-9  # the smallest eigenvalue that `made_positive` leaves
_SINGULAR = 1e-13  # the smallest eigenvalue of a scaled Hessian that is not rounding
_CLEARLY = 1e3 * _SINGULAR


def scaled(hessian: Floats, held: Bools) -> tuple[Floats, Floats]:
    """Scale to a unit diagonal, and cut the `held` parameters unidentified with a scale of zero."""
    diagonal = np.abs(hessian.diagonal(0, 1, 2))
    scale = ~held / np.sqrt(np.where(diagonal > 1e-300, diagonal, 1.0))
    matrix = hessian * scale[:, None, :] * scale[:, :, None]
    np.einsum("bii->bi", matrix)[...] += held + _RIDGE
    return matrix, scale


def solve(matrix: Floats, right: Floats) -> Floats:
    """Solve each positive system for one right side."""
    if arrow := Arrow.of(matrix):
        return arrow.solve(right)
    if _is_tall(matrix):
        solution = _eliminated(matrix, right.T[:, None])[0][:, 0].T
        if np.isfinite(solution.sum()):
            return solution
    try:
        return np.asarray(np.linalg.solve(matrix, right[..., None])[..., 0], dtype=float)
    except np.linalg.LinAlgError:
        return np.asarray((np.linalg.pinv(matrix, hermitian=True) @ right[..., None])[..., 0])


def solve_if_positive(matrix: Floats, right: Floats) -> Floats:
    """Solve each small system, which need not be scaled. Unless clearly positive, it gives NaN."""
    return solve_all_if_positive(matrix, right[:, :, None])[:, :, 0]


def solve_all_if_positive(matrix: Floats, rights: Floats) -> Floats:
    """Do as `solve_if_positive` does, for several right sides, which are the columns."""
    solutions, pivots = _eliminated(matrix, rights.transpose(1, 2, 0))
    # Their product is the determinant that the matrix would have with a unit diagonal.
    shares = np.maximum(pivots, 0.0) / matrix.diagonal(0, 1, 2).T
    return np.where(shares.prod(axis=0) > _CLEARLY, solutions, np.nan).transpose(2, 0, 1)


def made_positive(matrix: Floats) -> Floats:
    """Turn each scaled matrix's negative Hessian into positive."""
    if arrow := Arrow.of(matrix, least=_LEAST):
        return arrow.rebuilt()
    spectrum, basis = np.linalg.eigh(matrix)
    return composed(np.maximum(np.abs(spectrum), _LEAST), basis)


def diagonalized(matrix: Floats) -> tuple[Floats, Floats]:
    """Return one scaled matrix's eigenvalues and eigenvectors, or what serves as well to invert."""
    if arrow := Arrow.of(matrix[None]):
        return arrow.spectrum()[0], arrow.directions()[0]
    spectrum, basis = np.linalg.eigh(matrix)
    return spectrum, basis


def definiteness(matrix: Floats) -> tuple[Bools, Bools]:
    """Return which scaled matrices are positive, and which are so by a wide margin."""
    if arrow := Arrow.of(matrix):
        lowest = arrow.spectrum().min(axis=1)
        return lowest > _SINGULAR, lowest > _CLEARLY
    # With a unit diagonal, a determinant that is not small rules out a small eigenvalue.
    clearly = determinant(matrix) > _CLEARLY
    positive = clearly.copy()
    positive[~clearly] = np.linalg.eigvalsh(matrix[~clearly])[:, 0] > _SINGULAR
    return positive, clearly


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
        return np.asarray(_eliminated(matrix, np.empty((matrix.shape[1], 0, 1)))[1].prod(axis=0))


def inverse_diagonal(hessian: Floats) -> Floats:
    """Return the diagonal of each inverse, with NaN where that is not positive."""
    diagonal = np.array(np.nan)
    if arrow := Arrow.of(hessian):
        matrix, scale = scaled(hessian, ~(hessian.diagonal(0, 1, 2) > 0))
        diagonal = replace(arrow, matrix=matrix).inverse_diagonal() * scale**2
    elif _is_tall(hessian):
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
    return order_for(len(matrix) // 2, matrix.shape[1] ** 2) == "F" and matrix.shape[1] <= 6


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
