"""A mixed model as arrays.

A group's random effects are b = L·u, where u is standard normal times sigma. So L·L' is their
covariance over sigma², and it may be singular (Bates and others 2015). Levels of grouping, and the
columns of their effects, run from the innermost to the outermost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.generalized import Errors, Innovations
from nlsgrowth.solve.objective import Bounds


class MixedCurve(Protocol):
    """The mean, given the fixed effects and each row's random `effects`, as (effect, row)."""

    def values(self, beta: Floats, effects: Floats) -> Floats:
        """Return the mean for a batch of `effects`."""

    def linearized(self, beta: Floats, effects: Floats, *, by_beta: bool) -> tuple[Floats, Floats]:
        """Return the mean, and its derivatives by the effects, and then perhaps by `beta`."""


def adder(codes: Ints) -> "scipy.sparse.csr_array":
    """Return the matrix that sums rows within the groups that `codes` give."""
    return scipy.sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


@dataclass(frozen=True, eq=False)
class Level:
    """Each row's group, and each group's `parent` in the next level out. All are 0 in the last.

    Effects are correlated only within one of the `blocks`.
    """

    codes: Ints
    parent: Ints
    blocks: Sequence[range]

    @property
    def n_effects(self) -> int:
        return self.blocks[-1].stop

    @cached_property
    def free(self) -> Bools:
        """Which entries of L are estimated."""
        free = np.zeros((self.n_effects, self.n_effects), dtype=bool)
        for block in self.blocks:
            free[np.ix_(block, block)] = np.tri(len(block), dtype=bool)
        return free

    @cached_property
    def from_rows(self) -> "scipy.sparse.csr_array":
        return adder(self.codes)

    @cached_property
    def to_parents(self) -> "scipy.sparse.csr_array":
        return adder(self.parent)


class State(NamedTuple):
    """The fixed effects, and for each level its groups' u, as (group, effect)."""

    beta: Floats
    u: Sequence[Floats]


class Weighting(NamedTuple):
    """What makes the errors independent and of one variance.

    `log_sd` is the log of what each was divided by. Its derivatives are by the errors' parameters.
    """

    errors: Errors
    precision: Floats
    innovations: Innovations | None
    log_sd: Floats
    log_sd_derivatives: Floats
    #: The variance functions are divided by their geometric mean, and this is its log.
    log_scale: float

    def apply(self, x: Floats) -> Floats:
        x = x * self.precision
        if (step := self.innovations) is None:
            return x
        return np.asarray((x - step.weight * self.errors.past(x)) / step.sd)


@dataclass(frozen=True, eq=False)
class MixedModel:
    """Each row stands for its `counts` of rows, which are alike within an outermost group.

    The *components* are the free entries of each level's L, and then the errors' own parameters.
    """

    curve: MixedCurve
    levels: Sequence[Level]
    errors: Errors
    y: Floats
    root_weights: Floats
    counts: Floats
    bounds: Bounds  # of the fixed effects
    error_bounds: Bounds
    #: Whether the likelihood is that of the residuals, as REML's is.
    restricted: bool = False

    @cached_property
    def group_counts(self) -> list[Floats]:
        return [x.from_rows @ self.counts / np.bincount(x.codes) for x in self.levels]

    @cached_property
    def n_effects(self) -> int:
        return sum(level.n_effects for level in self.levels)

    @cached_property
    def n_factors(self) -> int:
        """How many of the components are entries of an L."""
        return sum(int(level.free.sum()) for level in self.levels)

    @cached_property
    def component_bounds(self) -> Bounds:
        none = np.full(self.n_factors, np.inf)
        return Bounds(
            np.append(-none, self.error_bounds.lower), np.append(none, self.error_bounds.upper)
        )

    @cached_property
    def df(self) -> float:
        """What the sum of squares is divided by, to estimate sigma²."""
        return float(self.counts.sum() - self.restricted * len(self.bounds.lower))

    def factors(self, components: Floats) -> list[Floats]:
        """Return each level's L."""
        factors, first = [], 0
        for level in self.levels:
            factors.append(np.zeros(level.free.shape))
            factors[-1][level.free] = components[first : first + level.free.sum()]
            first += level.free.sum()
        return factors

    def with_factors(self, components: Floats, factors: Sequence[Floats]) -> Floats:
        entries = (factor[level.free] for level, factor in zip(self.levels, factors, strict=True))
        return np.concatenate([*entries, components[self.n_factors :]])

    def row_effects(self, state: State, factors: Sequence[Floats]) -> Floats:
        """Return b at each row, as (effect, row)."""
        each = zip(self.levels, state.u, factors, strict=True)
        return np.vstack([(factor @ u.T).take(level.codes, axis=1) for level, u, factor in each])

    def weighting(self, components: Floats, fitted: Floats) -> Weighting:
        own = components[None, self.n_factors :]
        log_sd, derivatives, _ = (x[0] for x in self.errors.log_sd(own, fitted[None]))
        log_scale = float(log_sd.mean())
        log_sd, derivatives = log_sd - log_scale, derivatives - derivatives.mean(axis=1)[:, None]
        precision, step = self.root_weights * np.exp(-log_sd), None
        if self.errors.is_correlated:
            step = Innovations(*(x[0] for x in self.errors.innovations(own)))
            log_sd = log_sd + np.log(step.sd)
        log_sd = log_sd - np.log(self.root_weights)
        return Weighting(self.errors, precision, step, log_sd, derivatives, log_scale)


def crossed(level: Level, columns: Floats) -> Floats:
    """Return each group's cross-products of some `columns`, as (group, column, column)."""
    by_row = np.ascontiguousarray(columns.T)
    products = np.empty((len(level.parent), len(columns), len(columns)))
    for i, column in enumerate(columns):
        products[:, i, : i + 1] = level.from_rows @ (by_row[:, : i + 1] * column[:, None])
        products[:, :i, i] = products[:, i, :i]
    return products
