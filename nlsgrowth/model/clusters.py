"""Rows that come in clusters, such as the fish of one haul, and the sandwich that allows for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.formula.nodes import Node
from nlsgrowth.model.groups import Groups
from nlsgrowth.model.notes import Note

_FEW = 30  # clusters, below which the sandwich tends to be too small (Cameron and Miller 2015)


@dataclass(frozen=True, eq=False)
class Clusters:
    """Sets of rows that are independent of each other. `codes` are for rows of positive weight."""

    name: str
    levels: tuple[str, ...]
    codes: Ints
    #: The expression that gives each row's cluster, if the caller named one.
    factor: Node | None = None

    @classmethod
    def of(cls, groups: Groups, used: Ints) -> "Clusters":
        present, codes = np.unique(groups.codes[used], return_inverse=True)
        return cls(groups.name, tuple(groups.levels[i] for i in present), codes, groups.factor)

    def __len__(self) -> int:
        return len(self.levels)

    def totals(self, x: Floats) -> Floats:
        """Sum each row of a batch within clusters."""
        return np.asarray(x @ self._membership)

    def spread(self, scores: Floats) -> Floats:
        """Return R, where R·R' estimates the variance of the sum of `scores` (Liang and Zeger)."""
        totals = self.totals(scores) * np.sqrt(len(self) / (len(self) - 1))
        totals -= totals.mean(axis=1, keepdims=True)  # on a bound they do not add up to 0
        return np.transpose(np.linalg.qr(totals.T, mode="r"))

    def check_replicated(self, scores: Floats, names: list[str]) -> None:
        """Refuse a model with a part that one cluster alone decides. Its SE would come out as 0."""
        if not np.isfinite(scores).all():
            return
        sizes = np.linalg.norm(scores, axis=1)
        scaled = scores / np.where(sizes > 0, sizes, 1)[:, None]
        squares, directions = np.linalg.eigh(scaled @ scaled.T)
        kept = squares > 1e-10 * squares[-1]
        directions = directions[:, kept] / np.sqrt(squares[kept])
        basis = directions.T @ scaled
        for g in np.flatnonzero(self.totals(basis**2).sum(axis=0) > 1 - 1e-5):
            own = basis[:, self.codes == g]
            shares, vectors = np.linalg.eigh(own @ own.T)
            if shares[-1] > 1 - 1e-5:
                parts = np.abs(directions @ vectors[:, -1])
                chosen = listing(names[j] for j in np.flatnonzero(parts > 1e-2 * parts.max()))
                raise DataError(
                    f"What is known of {chosen} rests on a single cluster, {self.name}"
                    f" {self.levels[g]!r}, so its variation between clusters cannot be estimated."
                    " Each group needs several clusters: choose smaller ones, or merge groups."
                )

    def notes(self) -> list[Note]:
        if len(self) >= _FEW:
            return []
        message = (
            f"There are only {len(self)} clusters of {self.name}. Standard errors have"
            f" {count(len(self) - 1, 'degree')} of freedom, and intervals may still be too narrow."
        )
        return [Note("few_clusters", message)]

    @cached_property
    def _membership(self) -> "scipy.sparse.csr_array":
        n = len(self.codes)
        return scipy.sparse.csr_array(
            (np.ones(n), self.codes, np.arange(n + 1)), shape=(n, len(self))
        )
