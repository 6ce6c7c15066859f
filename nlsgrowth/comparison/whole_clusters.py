"""What a randomization needs to move whole clusters: their classes, and their changes of sign."""

from collections.abc import Callable

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.comparison.leverage import orthonormal
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.model.estimate import Estimate

_PER_GROUP = 5  # clusters in an age class, if the caller gives no width


def group_of_each(clusters: Clusters, group: Ints) -> Ints | None:
    """Return each cluster's group, or None if a cluster has rows of several."""
    own = group[np.unique(clusters.codes, return_index=True)[1]]
    return own if np.array_equal(own[clusters.codes], group) else None


def mean_ages(clusters: Clusters, age: Floats) -> Floats:
    return np.asarray(np.bincount(clusters.codes, age) / np.bincount(clusters.codes)).round(9)


def age_ranks(age: Floats, n_groups: int) -> Floats:
    """Number classes of about equal size from young to old. Equal ages share a class."""
    n_classes = max(1, len(age) // (_PER_GROUP * n_groups))
    return np.asarray(np.searchsorted(np.sort(age), age) * n_classes // len(age), dtype=float)


class Signs:
    """Ways to give each of `n` clusters a sign, with the methods of `Arrangements`."""

    def __init__(self, n: int) -> None:
        self._n = n

    def count(self, most: int) -> int | None:
        return 1 << self._n if 1 << self._n <= most else None

    def every(self) -> Callable[[range], Ints]:
        return lambda block: 1 - 2 * (np.array(block)[:, None] >> np.arange(self._n) & 1)

    def random(self, rng: np.random.Generator) -> Callable[[range], Ints]:
        return lambda block: np.where(rng.random((len(block), self._n)) < 0.5, -1, 1)


def design_effect(strict: Estimate, free: Estimate) -> Callable[[Floats], Floats]:
    """Return a function from a batch of the strict fit's residuals to their mean design effect.

    Changes of sign keep whatever difference the data show, so a bare likelihood ratio would be
    judged against itself. Divided by its own design effect, it is close to pivotal. The free model
    is taken as linear about the strict fit, which spares keeping each refit's Jacobian.
    """
    problem = free.rows("randomize")
    clusters = problem.clusters
    assert clusters is not None
    theta = problem.parameters.filled_from(strict.problem.parameters, strict.theta)
    whole = orthonormal(problem.weighted_jacobian(theta))
    kept = orthonormal(strict.rows("randomize").weighted_jacobian(strict.theta))
    outside = np.linalg.svd(whole @ kept.T)[0][:, len(kept) :]
    tested = outside.T @ whole

    def effect(residuals: Floats) -> Floats:
        left = residuals - residuals @ whole.T @ whole
        squares = [np.sum(clusters.totals(left * one) ** 2, axis=1) for one in tested]
        return np.asarray(np.mean(squares, axis=0) / np.mean(left**2, axis=1))

    return effect
