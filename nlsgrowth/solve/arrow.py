"""Large symmetric matrices that are small blocks, one for each group, and a few shared columns.

Only the entries that can differ from zero are stored, and they grow only as the groups do. Each
block is solved by itself, and then what is left for the shared parameters, their Schur complement.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve import linear
from nlsgrowth.solve.forms import Form

_TINY = 1e-15  # stands in for an eigenvalue of zero

Solver = Callable[[Floats, Floats], Floats]


class _Parts(NamedTuple):
    blocks: Floats  # (batch, groups, size, size), with the identity where a block is padded
    edge: Floats  # (batch, groups, size, shared)
    corner: Floats  # (batch, shared, shared)

    def through(self, pull: Floats) -> Floats:
        """Return what the blocks take from the corner. `pull` is blocks⁻¹·edge."""
        n, groups, size, shared = pull.shape
        edge, pull = (x.reshape(n, groups * size, shared) for x in (self.edge, pull))
        return edge.swapaxes(1, 2) @ pull


class Arrow(Form):
    """`members` has a row of parameters for each block, padded with -1.

    A stored matrix has a row for each of `members`, and then for each of the `shared` parameters.
    A row holds the entries within its own block, and then those in the shared columns.
    """

    def __init__(self, members: Ints, shared: Ints) -> None:
        self.members, self.shared = members, shared
        groups, size = members.shape
        #: The parameter of each stored row, and of each entry's column.
        self._rows = np.concatenate([members.ravel(), shared])
        own = np.vstack([members.repeat(size, axis=0), np.full((len(shared), size), -1)])
        self._columns = np.hstack([own, np.tile(shared, (len(own), 1))])
        self._columns[self._rows < 0] = -1
        self.shape = self._columns.shape
        #: The stored row and column of each parameter's diagonal entry.
        self._row_of = np.argsort(self._rows)[np.count_nonzero(self._rows < 0) :]
        places = np.concatenate([np.tile(np.arange(size), groups), size + np.arange(len(shared))])
        self._column_of = places[self._row_of]

    def place(self, row: Ints, column: Ints) -> Ints:
        """Return where entries are in a flattened stored matrix, or -1 if they are not kept."""
        at_row, at_column = self._row_of[row], self._column_of[column]
        kept = (row >= 0) & (column >= 0) & (self._columns[at_row, at_column] == column)
        return np.where(kept, at_row * self.shape[1] + at_column, -1)

    def packed(self, whole: Floats) -> Floats:
        return np.where(self._columns >= 0, whole[:, self._rows[:, None], self._columns], 0.0)

    def whole(self, matrix: Floats) -> Floats:
        p, rows = len(self._row_of), self._rows[:, None]
        whole = np.zeros((len(matrix), p + 1, p + 1))
        whole[:, rows, self._columns] = whole[:, self._columns, rows] = matrix
        return whole[:, :p, :p]

    def diagonal(self, matrix: Floats) -> Floats:
        return matrix[:, self._row_of, self._column_of]

    def add_to_diagonal(
        self, matrix: Floats, amounts: Floats, chosen: Ints | slice = slice(None)
    ) -> None:
        matrix[np.arange(len(matrix))[chosen, None], self._row_of, self._column_of] += amounts

    def in_units(self, matrix: Floats, scale: Floats) -> Floats:
        return matrix * scale[:, self._columns] * scale[:, self._rows, None]

    def times(self, matrix: Floats, vector: Floats) -> Floats:
        (blocks, edge, corner), (own, shared) = self._parts(matrix), self._split(vector)
        return self._joined(
            _times(blocks, own) + _times(edge, shared[:, None]),
            _times(corner, shared) + np.einsum("bgis,bgi->bs", edge, own),
        )

    def solve(self, matrix: Floats, right: Floats) -> Floats:
        return self._solved(matrix, right, linear.solve)

    def solve_if_positive(self, matrix: Floats, right: Floats) -> Floats:
        return self._solved(matrix, right, linear.solve_if_positive)

    def made_positive(self, matrix: Floats) -> Floats:
        parts = self._parts(matrix)
        blocks = parts.blocks.reshape(-1, *parts.blocks.shape[2:])
        doubtful = np.flatnonzero(~linear.is_firmly_positive(blocks))
        blocks[doubtful] = linear.made_positive(blocks[doubtful])
        parts = parts._replace(blocks=blocks.reshape(parts.blocks.shape))
        (_, size), result = self.members.shape, matrix.copy()
        result[:, : self.members.size, :size] = blocks.reshape(len(matrix), self.members.size, size)
        if self.shared.size:
            through = parts.through(_by_block(linear.solve, parts.blocks, parts.edge))
            corner = linear.made_positive(parts.corner - through) + through
            result[:, self.members.size :, size:] = corner
        return np.where(self._columns >= 0, result, 0.0)

    def definiteness(self, matrix: Floats) -> tuple[Bools, Bools]:
        return linear.judged(self._decomposed(matrix)[0].min(axis=1))

    def inverse_diagonal(self, hessian: Floats) -> Floats:
        matrix, scale = self.scaled(hessian, ~(self.diagonal(hessian) > 0))
        parts = self._parts(matrix)
        inverses = _by_block(linear.solve, parts.blocks, _identities(parts.blocks))
        pull = inverses @ parts.edge
        shared = linear.solve(parts.corner - parts.through(pull), _identities(parts.corner))
        own = inverses.diagonal(0, 2, 3) + (pull @ shared[:, None] * pull).sum(axis=3)
        diagonal = self._joined(own, shared.diagonal(0, 1, 2)) * scale**2
        return np.where(diagonal > 0, diagonal, np.nan)

    def diagonalized(self, matrix: Floats) -> tuple[Floats, Floats]:
        spectrum, inner, reach, outer = (part[0] for part in self._decomposed(matrix[None]))
        p, members, shared = len(spectrum), self.members, self.shared
        basis = np.zeros((p + 1, p + 1))
        basis[members[:, :, None], members[:, None]] = inner
        basis[members[:, :, None], shared] = reach
        basis[shared[:, None], shared] = outer
        return spectrum, basis[:p, :p]

    def _solved(self, matrix: Floats, right: Floats, solver: Solver) -> Floats:
        parts, (own, rest) = self._parts(matrix), self._split(right)
        both = _by_block(solver, parts.blocks, np.concatenate([own[..., None], parts.edge], axis=3))
        # How each block's parameters move by themselves, and give way to the shared ones.
        within, pull = both[..., 0], both[..., 1:]
        if not self.shared.size:
            return self._joined(within, rest)
        rest = rest - np.einsum("bgis,bgi->bs", pull, own)
        shared = solver(parts.corner - parts.through(pull), rest[..., None])[..., 0]
        return self._joined(within - _times(pull, shared[:, None]), shared)

    def _decomposed(self, matrix: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the spectrum of `diagonalized`, and its basis in three parts.

        Those are each block's own vectors, and then the shared parameters' vectors: as they reach
        into the blocks, and in the shared rows.
        """
        parts = self._parts(matrix)
        # A padding above every eigenvalue keeps its own vectors last.
        above = abs(parts.blocks).sum(axis=(2, 3))[:, :, None]
        np.einsum("bgii->bgi", parts.blocks)[...] += above * (self.members < 0)
        own, inner = _eigen(parts.blocks)
        pull = inner / own[:, :, None] @ (inner.swapaxes(2, 3) @ parts.edge)
        common, outer = _eigen(parts.corner - parts.through(pull))
        reach = -pull @ outer[:, None]
        lengths = np.sqrt(1 + (reach**2).sum(axis=(1, 2)))
        spectrum = self._joined(own, common / lengths**2)
        return spectrum, inner, reach / lengths[:, None, None], outer / lengths[:, None]

    def _parts(self, matrix: Floats) -> _Parts:
        (groups, size), last = self.members.shape, self.members.size
        own = matrix[:, :last].reshape(len(matrix), groups, size, self.shape[1])
        padding = (self.members < 0)[:, None] * np.eye(size)
        return _Parts(own[..., :size] + padding, own[..., size:], matrix[:, last:, size:])

    def _split(self, vector: Floats) -> tuple[Floats, Floats]:
        """Return the elements of the blocks, with 0 for padding, and the shared ones."""
        return np.where(self.members >= 0, vector[:, self.members], 0.0), vector[:, self.shared]

    def _joined(self, own: Floats, shared: Floats) -> Floats:
        stored = np.hstack([own.reshape(len(own), self.members.size), shared])
        return stored.take(self._row_of, axis=1)


def _by_block(solver: Solver, blocks: Floats, rights: Floats) -> Floats:
    solved = solver(blocks.reshape(-1, *blocks.shape[2:]), rights.reshape(-1, *rights.shape[2:]))
    return solved.reshape(rights.shape)


def _identities(matrices: Floats) -> Floats:
    return np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape)


def _eigen(matrices: Floats) -> tuple[Floats, Floats]:
    spectrum, basis = np.linalg.eigh(matrices)
    return np.where(abs(spectrum) < _TINY, _TINY, spectrum), basis


def _times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))
