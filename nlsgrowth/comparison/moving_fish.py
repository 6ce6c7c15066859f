"""Refits after fish have changed groups, made so that one compiled model serves every shuffle.

A shuffle is a row of `labels`, which gives the group of each fish.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.comparison.hypotheses import Study, chi_square, filled
from nlsgrowth.comparison.subsets import variants_of
from nlsgrowth.estimation.likelihood_starts import with_own_parameters
from nlsgrowth.formula.by_group import by_group
from nlsgrowth.formula.nodes import variables
from nlsgrowth.growth.models import growth_model
from nlsgrowth.inference.refits import Variants, refit
from nlsgrowth.model.binding import bind
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.pools import Subsets, padded_places
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.solve.objective import ObjectiveFunction

_MOST_COPIES, _MOST_ROWS = 50, 2**21  # beyond both, the copies take too long to make and pool


def by_moving_fish(
    study: Study,
    pooled: Estimate,
    free: Estimate,
    group: Ints,
    unit_of: Ints | slice,
    n_jobs: int | None,
) -> Callable[[Ints], Floats]:
    """Return a function that gives the likelihood ratio statistic for each row of moves.

    The units that move are rows or clusters. Each has a `group`, and `unit_of` gives each row's.
    `pooled` is the fit of one curve, and `free` that of a curve for each group.
    """
    problem, n_groups = pooled.rows("randomize"), len(study.groups.levels)
    values: Callable[[Ints], Floats]
    if isinstance(problem, LeastSquares):
        values = partial(_apart, problem.pooled(), pooled.starts, n_groups, n_jobs)
    else:
        assert isinstance(problem, Likelihood)
        values = _Together(study, pooled, problem, free.rows("randomize"), n_jobs).values

    def statistics(moves: Ints) -> Floats:
        labels = np.empty_like(moves)
        np.put_along_axis(labels, moves, group, axis=1)
        return chi_square(problem, np.array(pooled.value), values(labels[:, unit_of]))

    return statistics


def _apart(
    problem: LeastSquares, starts: Floats, n_groups: int, n_jobs: int | None, labels: Ints
) -> Floats:
    """Return each shuffle's sum of squares. Each group is a problem of its own."""
    sizes, rows = _sizes(labels, n_groups), labels.argsort(axis=1, kind="stable")
    # Groups of a like size go together, so that little of a batch is padding.
    band = np.log2(sizes.max(axis=0)).astype(int) // 3
    band_of_row = band[np.take_along_axis(labels, rows, axis=1)] if np.ptp(band) else None
    total = np.zeros(len(labels))
    for each in np.unique(band):
        own = sizes[:, band == each].ravel()
        chosen = rows.ravel() if band_of_row is None else rows[band_of_row == each]
        subsets = Subsets(chosen, np.arange(len(own)).repeat(own), len(own))
        variants = variants_of(problem, subsets.take, own.max())
        refits = refit(problem, starts, variants, subsets.n, n_jobs, values_only=True)
        total += refits.value.reshape(len(labels), -1).sum(axis=1)
    return total


def _sizes(labels: Ints, n_groups: int) -> Ints:
    """Return the number of fish in each group, for each shuffle."""
    cells = labels + n_groups * np.arange(len(labels))[:, None]
    return np.bincount(cells.ravel(), minlength=len(labels) * n_groups).reshape(-1, n_groups)


class _Together:
    """A likelihood's groups share the parameters of its errors, and so make one problem.

    Every group can have a copy of all the fish, of which it counts its own. That is cheap if rows
    pool, since a copy is then a row for each age. Otherwise each group has rows for its own alone.
    """

    def __init__(
        self,
        study: Study,
        pooled: Estimate,
        problem: Likelihood,
        free: RowProblem,
        n_jobs: int | None,
    ) -> None:
        self._study, self._pooled, self._problem, self._free = study, pooled, problem, free
        self._n_groups, self._n_jobs = len(study.groups.levels), n_jobs

    def values(self, labels: Ints) -> Floats:
        """Return the least value of the objective for each shuffle."""
        if self._copies_are_costly and self._problem.density.is_elementwise:
            problem, variants = self._free, self._in_own_rows(labels)
        else:
            problem, variants = self._copied, self._in_copies(labels)
        starts = filled(problem, self._pooled)
        return refit(problem, starts, variants, len(labels), self._n_jobs, values_only=True).value

    @cached_property
    def _copies_are_costly(self) -> bool:
        copies, nobs = self._n_groups, self._problem.nobs
        pooled_rows = copies * self._problem.resampled().y.shape[1]
        return pooled_rows > 2 * nobs or (copies > _MOST_COPIES and copies * nobs > _MOST_ROWS)

    def _in_copies(self, labels: Ints) -> Variants:
        n, nobs = labels.shape
        rows = labels * nobs + np.arange(nobs)
        subsets = Subsets(rows.ravel(), np.arange(n).repeat(nobs), n)
        return Variants(self._copied.restricted, subsets.take)

    def _in_own_rows(self, labels: Ints) -> Variants:
        """A group has as many rows as it ever needs. Spare ones repeat a fish, and do not count."""
        sizes, known, free = _sizes(labels, self._n_groups), self._problem.parameters, self._free
        room = sizes.max(axis=0)
        group = np.arange(self._n_groups).repeat(room)
        place = np.arange(len(group)) - (room.cumsum() - room)[group]
        owner = free.parameters.filled_from(known, np.arange(len(known.names), dtype=float))
        for_each_group = partial(by_group, owner=owner.astype(np.intp), group=group)
        objective_of = self._problem.for_any_rows(
            len(group), for_each_group, free.parameters.bounds
        )

        def build(block: range) -> ObjectiveFunction:
            at, counted = padded_places(sizes[block], group, place)
            in_order = labels[block].argsort(axis=1, kind="stable")
            return objective_of(np.take_along_axis(in_order, at, axis=1), counted)

        return Variants(build)

    @cached_property
    def _copied(self) -> RowProblem:
        """The problem with every fish in every group."""
        study, sample = self._study, self._study.sample
        data = sample.data.take(np.tile(sample.data.used, self._n_groups))
        members = np.unique(study.groups.codes, return_index=True)[1].repeat(len(sample.data.used))
        names = variables(*sample.by)
        labels = {name: sample.data.scope.columns[name][members] for name in names}
        scope = replace(data.scope, columns={**data.scope.columns, **labels})
        sample = replace(sample, data=replace(data, scope=scope))
        spec = with_own_parameters(growth_model(study.spec, sample, study.curve), sample.data)[0]
        return bind(spec, sample.data)
