"""Refits after fish have changed groups, made so that one compiled model serves every shuffle.

There are two ways. Every group can have a copy of all the fish, of which it counts its own. That is
cheap if rows pool, since a copy is then a row for each age. Otherwise each group has just enough
rows, and its fish are put into those.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.comparison.hypotheses import Study, chi_square, filled
from nlsgrowth.estimation.likelihood_starts import with_own_parameters
from nlsgrowth.formula.by_group import by_group, can_be_by_group
from nlsgrowth.formula.nodes import variables
from nlsgrowth.growth.models import growth_model
from nlsgrowth.inference.refits import Variants, refit
from nlsgrowth.model.binding import bind
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.pools import Subsets
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.objective import ObjectiveFunction

_MOST_COPIES = 50  # of every fish, from which a likelihood's rows are pooled


class MovingFish:
    """The units that move are rows or clusters. Each has a `group`, and `unit_of` gives each row's.

    `pooled` is the fit of one curve, and `free` that of a curve for each group.
    """

    def __init__(
        self,
        study: Study,
        pooled: Estimate,
        free: Estimate,
        group: Ints,
        unit_of: Ints | slice,
        n_jobs: int | None,
    ) -> None:
        self._study, self._pooled, self._group, self._unit_of = study, pooled, group, unit_of
        self._problem, self._free = pooled.rows("randomize"), free.rows("randomize")
        self._n_groups, self._n_jobs = len(study.groups.levels), n_jobs

    def statistics(self, moves: Ints) -> Floats:
        """Return the likelihood ratio statistic for each row of `moves`."""
        labels = np.empty_like(moves)
        np.put_along_axis(labels, moves, self._group, axis=1)
        labels = labels[:, self._unit_of]
        if self._copies_are_costly and self._owner is not None:
            values = self._in_own_rows(labels, self._owner)
        elif isinstance(self._copied, LeastSquares):
            values = self._in_separate_copies(labels)
        else:
            values = self._in_joint_copies(labels)
        return chi_square(self._problem, np.array(self._pooled.value), values)

    def _in_separate_copies(self, labels: Ints) -> Floats:
        """Under least squares each group is a problem of its own."""
        rows = labels.argsort(axis=1, kind="stable")
        shuffle, n = np.arange(len(labels))[:, None], len(labels) * self._n_groups
        owner = shuffle * self._n_groups + np.take_along_axis(labels, rows, axis=1)
        variants = Variants(self._copied.restricted, Subsets(rows.ravel(), owner.ravel(), n).take)
        values = self._values(self._copied, variants, n)
        return np.asarray(values.reshape(len(labels), -1).sum(axis=1))

    def _in_joint_copies(self, labels: Ints) -> Floats:
        n, nobs = labels.shape
        rows = labels * nobs + np.arange(nobs)
        subsets = Subsets(rows.ravel(), np.arange(n).repeat(nobs), n)
        return self._values(self._copied, Variants(self._copied.restricted, subsets.take), n)

    def _in_own_rows(self, labels: Ints, owner: Ints) -> Floats:
        """A group has as many rows as it ever needs. Spare ones repeat a fish, and do not count."""
        sizes = np.array([np.bincount(each, minlength=self._n_groups) for each in labels])
        room = sizes.max(axis=0)
        group = np.arange(self._n_groups).repeat(room)
        place = np.arange(len(group)) - (room.cumsum() - room)[group]
        assert isinstance(self._problem, LeastSquares | Likelihood)
        objective_of = self._problem.for_any_rows(
            len(group),
            lambda program: by_group(program, owner, group),
            self._free.parameters.bounds,
        )

        def build(block: range) -> ObjectiveFunction:
            own = sizes[block]
            first = (own.cumsum(axis=1) - own)[:, group]
            in_order = labels[block].argsort(axis=1, kind="stable")
            at = first + np.minimum(place, own[:, group] - 1)
            return objective_of(np.take_along_axis(in_order, at, axis=1), place < own[:, group])

        return self._values(self._free, Variants(build), len(labels))

    def _values(self, problem: RowProblem, variants: Variants, n: int) -> Floats:
        starts = filled(problem, self._pooled)
        return refit(problem, starts, variants, n, self._n_jobs, values_only=True).value

    @cached_property
    def _copies_are_costly(self) -> bool:
        problem = self._problem
        if isinstance(problem, LeastSquares):
            in_a_copy = len(problem.pooled().distinct_rows())
        else:
            if self._n_groups > _MOST_COPIES:
                return True
            assert isinstance(problem.objective, RowLikelihood)
            in_a_copy = problem.objective.y.shape[1]
        return self._n_groups * in_a_copy > 2 * problem.nobs

    @cached_property
    def _owner(self) -> Ints | None:
        """Which parameter of the one curve each of the groups' is, if the model can be so split."""
        problem, known = self._problem, self._problem.parameters
        assert isinstance(problem, LeastSquares | Likelihood)
        program = problem.program if isinstance(problem, LeastSquares) else problem.density
        if not (problem.mean.used.row_keys() and can_be_by_group(program)):
            return None
        numbers = np.arange(len(known.names), dtype=float)
        return self._free.parameters.filled_from(known, numbers).astype(np.intp)

    @cached_property
    def _copied(self) -> RowProblem:
        """The problem of one group under least squares. Otherwise every fish is in every group."""
        if isinstance(self._problem, LeastSquares):
            return self._problem.pooled()
        study, sample = self._study, self._study.sample
        data = sample.data.take(np.tile(sample.data.used, self._n_groups))
        members = np.unique(study.groups.codes, return_index=True)[1].repeat(len(sample.data.used))
        names = variables(*sample.by)
        labels = {name: sample.data.scope.columns[name][members] for name in names}
        scope = replace(data.scope, columns={**data.scope.columns, **labels})
        sample = replace(sample, data=replace(data, scope=scope))
        spec = with_own_parameters(growth_model(study.spec, sample, study.curve), sample.data)[0]
        return bind(spec, sample.data)
