"""Matrices that are stored whole, with shape (batch, p, p)."""

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve import linear
from nlsgrowth.solve.arrow import Arrow
from nlsgrowth.solve.arrow_search import arrow_of_entries
from nlsgrowth.solve.forms import Form

_SIZE, _WORK = 48, 2e7  # the size, and the batch times its cube, below which LAPACK is as quick


class _Whole(Form):
    """Large ones are still solved block by block, if their zeros allow it."""

    def diagonal(self, matrix: Floats) -> Floats:
        return matrix.diagonal(0, 1, 2)

    def add_to_diagonal(
        self, matrix: Floats, amounts: Floats, chosen: Ints | slice = slice(None)
    ) -> None:
        np.einsum("bii->bi", matrix)[chosen] += amounts

    def in_units(self, matrix: Floats, scale: Floats) -> Floats:
        return matrix * scale[:, None, :] * scale[:, :, None]

    def times(self, matrix: Floats, vector: Floats) -> Floats:
        return np.asarray(np.einsum("bij,bj->bi", matrix, vector))

    def solve(self, matrix: Floats, right: Floats) -> Floats:
        if arrow := _arrow(matrix):
            return arrow.solve(arrow.packed(matrix), right)
        return linear.solve(matrix, right[:, :, None])[:, :, 0]

    def solve_if_positive(self, matrix: Floats, right: Floats) -> Floats:
        return linear.solve_if_positive(matrix, right[:, :, None])[:, :, 0]

    def made_positive(self, matrix: Floats) -> Floats:
        if arrow := _arrow(matrix):
            return arrow.whole(arrow.made_positive(arrow.packed(matrix)))
        return linear.made_positive(matrix)

    def definiteness(self, matrix: Floats) -> tuple[Bools, Bools]:
        if arrow := _arrow(matrix):
            return arrow.definiteness(arrow.packed(matrix))
        return linear.definiteness(matrix)

    def inverse_diagonal(self, hessian: Floats) -> Floats:
        if arrow := _arrow(hessian):
            return arrow.inverse_diagonal(arrow.packed(hessian))
        return linear.inverse_diagonal(hessian)

    def diagonalized(self, matrix: Floats) -> tuple[Floats, Floats]:
        if arrow := _arrow(matrix[None]):
            return arrow.diagonalized(arrow.packed(matrix[None])[0])
        spectrum, basis = np.linalg.eigh(matrix)
        return spectrum, basis


WHOLE: Form = _Whole()


def _arrow(matrix: Floats) -> Arrow | None:
    """Return None if the matrices have no such form, or are too small to gain by it."""
    n, p, _ = matrix.shape
    if p < _SIZE or n * p**3 < _WORK or not np.isfinite(matrix.sum()):
        return None
    return arrow_of_entries((matrix != 0).any(axis=0))
