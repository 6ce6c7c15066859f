"""How much of a fit each cluster decides, and the corrections for few clusters that follow."""

from collections.abc import Iterator

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.model.clusters import Clusters

RANK = 1e-7  # of the largest singular value, below which a direction is only rounding
_LEAST = 1e-8  # the share of any direction that the other clusters are taken to hold


def orthonormal(rows: Floats) -> Floats:
    """Return orthonormal rows that span the same space, whatever the scale of each."""
    lengths = np.linalg.norm(rows, axis=1)
    _, sizes, basis = np.linalg.svd(rows[lengths > 0] / lengths[lengths > 0, None], False)
    return np.asarray(basis[sizes > RANK * sizes.max(initial=0.0)])


class Leverage:
    """The diagonal blocks of a hat matrix, one for each cluster (Bell and McCaffrey 2002)."""

    def __init__(self, jacobian: Floats, clusters: Clusters) -> None:
        self._jacobian, self._basis = jacobian, orthonormal(jacobian).T
        self._blocks = []
        for rows in _by_size(clusters):
            vectors, roots, _ = np.linalg.svd(self._basis[rows], full_matrices=False)
            excess = np.maximum(1 - roots**2, _LEAST) ** -0.5 - 1
            self._blocks.append((rows, vectors, excess))

    def corrected(self, scores: Floats) -> Floats:
        """Undo the shrinking of a cluster's residuals by its own pull on the fit. This is CR2."""
        # A row's score for the mean is its gradient times a residual.
        squares = np.sum(self._jacobian**2, axis=0)
        residuals = np.sum(scores * self._jacobian, axis=0) / np.where(squares > 0, squares, 1.0)
        change = self._inflated(residuals[:, None])[:, 0] - residuals
        return np.asarray(scores + self._jacobian * change)

    def df(self, contrasts: Floats) -> float:
        """Return Satterthwaite's degrees of freedom for the corrected variance of each contrast.

        They are those of the variances' sum, were the rows independent, shared out equally.
        """
        directions = orthonormal(contrasts @ self._jacobian).T
        inflated, p = self._inflated(directions), self._basis.shape[1]
        within, shared = 0.0, np.zeros((p, p))
        for rows, _, _ in self._blocks:
            pulls = inflated[rows].swapaxes(1, 2) @ self._basis[rows]
            within += np.sum((directions[rows].swapaxes(1, 2) @ directions[rows]) ** 2)
            within -= np.sum((pulls @ pulls.swapaxes(1, 2)) ** 2)
            shared += pulls.reshape(-1, p).T @ pulls.reshape(-1, p)
        return float(directions.shape[1] / (within + np.sum(shared**2)))

    def _inflated(self, columns: Floats) -> Floats:
        """Multiply each cluster's rows by (I - H)^(-1/2), for its block H."""
        result = columns.copy()
        for rows, vectors, excess in self._blocks:
            result[rows] += vectors @ (
                excess[:, :, None] * (vectors.swapaxes(1, 2) @ columns[rows])
            )
        return result


def _by_size(clusters: Clusters) -> Iterator[Ints]:
    """Yield the rows of all the clusters of one size, as (clusters, rows), to work on at once."""
    sizes, order = np.bincount(clusters.codes), np.argsort(clusters.codes, kind="stable")
    firsts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        yield order[firsts[sizes == size, None] + np.arange(size)]
