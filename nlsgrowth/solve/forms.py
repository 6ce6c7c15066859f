"""What the solvers need of a batch of symmetric matrices, however those are stored."""

from abc import ABC, abstractmethod

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints

_RIDGE = 1e-15  # keeps a singular system solvable


class Form(ABC):
    """A way to store the matrices, as an array of three axes whose first is the batch."""

    def scaled(self, hessian: Floats, held: Bools) -> tuple[Floats, Floats]:
        """Scale to a unit diagonal, and cut the `held` parameters off with a scale of zero."""
        diagonal = np.abs(self.diagonal(hessian))
        scale = ~held / np.sqrt(np.where(diagonal > 1e-300, diagonal, 1.0))
        matrix = self.in_units(hessian, scale)
        self.add_to_diagonal(matrix, np.asarray(held + _RIDGE))
        return matrix, scale

    @abstractmethod
    def diagonal(self, matrix: Floats) -> Floats: ...

    @abstractmethod
    def add_to_diagonal(
        self, matrix: Floats, amounts: Floats, chosen: Ints | slice = slice(None)
    ) -> None:
        """Change the `chosen` matrices in place."""

    @abstractmethod
    def in_units(self, matrix: Floats, scale: Floats) -> Floats:
        """Return each matrix with its rows and its columns multiplied by `scale`."""

    @abstractmethod
    def times(self, matrix: Floats, vector: Floats) -> Floats: ...

    @abstractmethod
    def solve(self, matrix: Floats, right: Floats) -> Floats:
        """Solve each scaled, positive system for one right side."""

    @abstractmethod
    def solve_if_positive(self, matrix: Floats, right: Floats) -> Floats:
        """Solve each system, which need not be scaled. Unless clearly positive, it gives NaN."""

    @abstractmethod
    def made_positive(self, matrix: Floats) -> Floats:
        """Turn each scaled matrix's negative curvature into positive."""

    @abstractmethod
    def definiteness(self, matrix: Floats) -> tuple[Bools, Bools]:
        """Return which scaled matrices are positive, and which are so by a wide margin."""

    @abstractmethod
    def inverse_diagonal(self, hessian: Floats) -> Floats:
        """Return the diagonal of each inverse, with NaN where that is not positive."""

    @abstractmethod
    def diagonalized(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Return the eigenvalues and eigenvectors of one scaled matrix, which is not a batch.

        They may be what serves as well to invert it: unit columns that diagonalise it without all
        being at right angles, and its curvature along each. That has the eigenvalues' signs, and
        is near zero just if an eigenvalue is.
        """
