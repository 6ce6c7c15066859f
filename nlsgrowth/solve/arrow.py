"""Large symmetric matrices that are small blocks, one for each group, and a few shared columns.

Each block is decomposed by itself, and then what is left of the shared columns, their Schur
complement. That costs about as much as reading the matrix once.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from nlsgrowth.arrays import Floats, Ints

_SIZE, _WORK = 48, 2e7  # the size, and the batch times its cube, below which LAPACK is as quick
_TINY = 1e-15


@dataclass(frozen=True, eq=False)
class Arrow:
    """A batch of such matrices, scaled to a diagonal of about 1.

    `members` has a row of positions for each block, padded with -1.
    """

    matrix: Floats
    members: Ints
    shared: Ints
    least: float | None = None  # if given, eigenvalues are made positive and at least this

    @classmethod
    def of(cls, matrix: Floats, least: float | None = None) -> "Arrow | None":
        """Return None if the matrices have no such form, or are too small to gain by it."""
        n, p, _ = matrix.shape
        if p < _SIZE or n * p**3 < _WORK or not np.isfinite(matrix.sum()):
            return None
        form = _form(np.packbits((matrix != 0).any(axis=0)).tobytes(), p)
        return None if form is None else cls(matrix, *form, least)

    def solve(self, right: Floats) -> Floats:
        (own, inner), (common, outer) = self._blocks, self._rest
        gathered = right[:, self.members] * (self.members >= 0)
        rest = right[:, self.shared] - np.einsum("bgis,bgi->bs", self._pull, gathered)
        shared = _times(outer / common[:, None], _times(outer.swapaxes(1, 2), rest))
        within = _times(inner / own[:, :, None], _times(inner.swapaxes(2, 3), gathered))
        return self._scattered(within - np.einsum("bgis,bs->bgi", self._pull, shared), shared)

    def inverse_diagonal(self) -> Floats:
        (own, inner), (common, outer) = self._blocks, self._rest
        within = _times(inner**2, 1 / own) + _times(self._reach**2, 1 / common[:, None])
        return self._scattered(within, _times(outer**2, 1 / common))

    def spectrum(self) -> Floats:
        """Return the Hessian along each of `directions`.

        These have the eigenvalues' signs, and one is near zero just if an eigenvalue is.
        """
        return self._scattered(self._blocks[0], self._rest[0] / self._lengths**2)

    def directions(self) -> Floats:
        """Return unit columns that diagonalise the matrix, though not all are at right angles."""
        n, p, _ = self.matrix.shape
        basis, members, shared = np.zeros((n, p + 1, p + 1)), self.members, self.shared
        basis[:, members[:, :, None], members[:, None]] = self._blocks[1]
        basis[:, members[:, :, None], shared] = -self._reach / self._lengths[:, None, None]
        basis[:, shared[:, None], shared] = self._rest[1] / self._lengths[:, None]
        return basis[:, :p, :p]

    def rebuilt(self) -> Floats:
        """Return the matrix with the eigenvalues that `least` gives it."""
        n, p, _ = self.matrix.shape
        matrix, members, shared = np.zeros((n, p + 1, p + 1)), self.members, self.shared
        matrix[:, :p, :p] = self.matrix
        matrix[:, members[:, :, None], members[:, None]] = composed(*self._blocks)
        matrix[:, shared[:, None], shared] = composed(*self._rest) + self._through
        return matrix[:, :p, :p]

    @cached_property
    def _blocks(self) -> tuple[Floats, Floats]:
        members, real = self.members, self.members >= 0
        blocks = self.matrix[:, members[:, :, None], members[:, None]]
        blocks = blocks * (real[:, :, None] & real[:, None])
        # A padding above every eigenvalue keeps its own vectors last.
        above = 1 + abs(blocks).sum(axis=(2, 3))[:, :, None]
        np.einsum("bgii->bgi", blocks)[...] += above * ~real
        return self._decomposed(blocks)

    @cached_property
    def _edge(self) -> Floats:
        edge = self.matrix[:, self.members[:, :, None], self.shared]
        return edge * (self.members >= 0)[:, :, None]

    @cached_property
    def _pull(self) -> Floats:
        """How each block's parameters give way to a change in the shared ones."""
        own, inner = self._blocks
        return np.asarray(inner / own[:, :, None] @ (inner.swapaxes(2, 3) @ self._edge))

    @cached_property
    def _through(self) -> Floats:
        return np.asarray(np.einsum("bgis,bgit->bst", self._edge, self._pull))

    @cached_property
    def _rest(self) -> tuple[Floats, Floats]:
        return self._decomposed(self.matrix[:, self.shared[:, None], self.shared] - self._through)

    @cached_property
    def _reach(self) -> Floats:
        return self._pull @ self._rest[1][:, None]

    @cached_property
    def _lengths(self) -> Floats:
        return np.asarray(np.sqrt(1 + (self._reach**2).sum(axis=(1, 2))))

    def _decomposed(self, matrix: Floats) -> tuple[Floats, Floats]:
        spectrum, basis = np.linalg.eigh(matrix)
        if self.least is not None:
            return np.maximum(abs(spectrum), self.least), basis
        return np.where(abs(spectrum) < _TINY, _TINY, spectrum), basis

    def _scattered(self, within: Floats, shared: Floats) -> Floats:
        whole = np.empty((len(within), self.matrix.shape[1] + 1))
        whole[:, self.members], whole[:, self.shared] = within, shared
        return whole[:, :-1]


def composed(spectrum: Floats, basis: Floats) -> Floats:
    """Return the matrices that have these eigenvalues and eigenvectors."""
    return (basis * spectrum[..., None, :]) @ basis.swapaxes(-1, -2)


def _times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", matrix, vector))


@lru_cache(16)
def _form(pattern: bytes, p: int) -> tuple[Ints, Ints] | None:
    """Return the blocks' members and the shared columns, given where the matrix is not zero."""
    linked = np.unpackbits(np.frombuffer(pattern, np.uint8), count=p * p).reshape(p, p)
    degree = linked.sum(axis=1)
    busy = degree > 2 * np.median(degree) + 4
    own = np.flatnonzero(~busy)
    if degree[own].max() > p // 4:
        return None
    graph = scipy.sparse.csr_array(linked)[own][:, own]
    block = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    sizes, order = np.bincount(block), np.argsort(block, kind="stable")
    if busy.sum() > p // 4 or len(sizes) * sizes.max() > 4 * p or sizes.max() > p // 4:
        return None
    members = np.full((len(sizes), sizes.max()), -1)
    members[np.arange(sizes.max()) < sizes[:, None]] = own[order]
    return members, np.flatnonzero(busy)
