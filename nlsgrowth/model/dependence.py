"""How the rows of a sample go together, and standard errors that allow for it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.formula.nodes import Node
from nlsgrowth.model.clusters import Clusters
from nlsgrowth.model.columns import Source
from nlsgrowth.model.correlations import Correlated
from nlsgrowth.model.groups import By, Groups, group_columns
from nlsgrowth.model.observations import Observations, for_each_row
from nlsgrowth.model.pools import number_rows


@dataclass(frozen=True)
class Independent:
    """Rows drawn at random, whose likelihood is the product of their densities."""

    columns: tuple[Node, ...] = ()

    def bind(self, data: Observations) -> None:
        return None


@dataclass(frozen=True)
class Stratified:
    """Rows chosen by a sampling design. `weights` gives the number of fish that each stands for."""

    weights: Node

    def bind(self, data: Observations) -> "Survey":
        return Survey(data.of_used(for_each_row(self.weights, data.scope)))


@dataclass(frozen=True)
class Clustered:
    """Rows that may depend on each other in any way, if they agree in some `columns`."""

    columns: tuple[Node, ...]

    def bind(self, data: Observations) -> Clusters:
        clusters = Clusters.of(Groups.of(self.columns, data), data.used)
        if len(clusters) < 2:
            raise DataError(
                f"All the rows are in a single cluster, {clusters.name} {clusters.levels[0]!r}."
                " Standard errors come from the variation between clusters, so they need several."
            )
        return clusters


Dependence = Independent | Stratified | Clustered | Correlated


def read_cluster(cluster: By, source: Source, taken: Collection[str]) -> Independent | Clustered:
    columns = group_columns(cluster, source, taken, "cluster")
    return Clustered(columns) if columns else Independent()


@dataclass(frozen=True, eq=False)
class Survey:
    """Fish measured at random, of which a fixed number in each stratum were aged.

    Rows of equal weight are taken to be one stratum, and the lightest to have been aged in full.
    """

    weights: Floats

    @cached_property
    def frequencies(self) -> Floats:
        """The weights, scaled to add up to the number of rows."""
        return self.weights / float(self.weights.mean())

    @cached_property
    def _strata(self) -> tuple[Floats, Ints, Floats]:
        """How many fish each row stands for, its stratum, and that stratum's number of rows."""
        stands_for = self.weights / self.weights.min()
        stratum = number_rows(np.log(stands_for).round(9))
        return stands_for, stratum, np.bincount(stratum)[stratum].astype(float)

    def spread(self, scores: Floats) -> Floats:
        """Return R, where R·R' is the variance of the sum of `scores` times the frequencies.

        One part is that of the fish measured, and the other that of choosing which to age.
        """
        w, stratum, n = self._strata
        means = np.array([np.bincount(stratum, row) for row in scores])[:, stratum] / n
        within = np.where(n > 1, (scores - means) * np.sqrt(n / np.maximum(n - 1, 1)), scores)
        both = np.hstack([scores * np.sqrt(w), within * np.sqrt(w * (w - 1))])
        return np.asarray(np.transpose(np.linalg.qr(both.T, mode="r")) / w.mean())

    def replicates(self, rng: np.random.Generator, count: int) -> Floats:
        """Return random frequencies that vary as much as the two stages of sampling would."""
        w, stratum, n = self._strata
        measured = rng.gamma(w, 1 / w, (count, len(w)))
        variance = np.maximum(1 - 1 / w, 1e-12) * np.where(n > 1, (n + 1) / np.maximum(n - 1, 1), 1)
        aged = rng.gamma(1 / variance, variance, (count, len(w)))
        means = np.array([np.bincount(stratum, row) for row in aged])[:, stratum] / n
        return np.asarray(self.frequencies * measured * aged / np.where(n > 1, means, 1))
