"""Many groups' fits by maximum likelihood, found together as one batch."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.growth.batched_curves import Curves, GroupCurves, is_proper
from nlsgrowth.growth.changing_cv import NO_CV
from nlsgrowth.model.error_models import ConstantCV, ErrorModel
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.pools import Pools, number_rows, padded_places
from nlsgrowth.solve.batch import TOLERANCE, Descent, descend
from nlsgrowth.solve.likelihoods import PooledLikelihood, RowLikelihood

# While every log of a size over its mean is below this, a constant CV is like lognormal errors.
# Their best curve is then sure to lie in the same valley.
_NEAR = 0.5


@dataclass(frozen=True, eq=False)
class GroupLikelihoods:
    """The `problem` of all the groups' rows, and the least-squares `curves` that start it."""

    problem: Likelihood
    model: ErrorModel
    curves: GroupCurves

    def fit(self, rows: Ints | slice, group: Ints) -> tuple[Curves, Descent, Bools]:
        """Return a pilot fit, each group's optimum, and where that needs no closer look."""
        problem, bounds = self.problem, self.problem.parameters.bounds
        rows, objective = np.arange(problem.nobs)[rows], self._objective(rows, group)
        searched = self.curves.call is not None and not self.curves.started
        on_logs = searched and self.model.relative
        pilot = self.curves.fit(rows, group, problem.weights[rows], logarithmic=on_logs)
        near = self._descend(objective, rows, group, pilot).finished(bounds)[1]
        precise = replace(objective, central=True)
        found = descend(precise, near, bounds, goal=1e-7, max_iterations=3)
        scales = np.isin(problem.parameters.names, self._own[: self.model.n_scales])
        good = pilot.good & is_proper(found, bounds) & (abs(found.theta[:, scales]) > NO_CV).all(1)
        doubted = good & (on_logs or (searched and self.model.resistant))
        if type(self.model) is ConstantCV:
            fitted = self.curves.fitted(rows, group, pilot, found.theta[:, problem.in_mean])
            doubted &= np.bincount(group, ~(abs(np.log(problem.y[rows] / fitted)) < _NEAR)) > 0
        if doubted.any():  # where there are two peaks, a group must choose between them alone
            kept, renumbered = doubted[group], np.cumsum(doubted) - 1
            other = self._second_descent(
                objective.take(doubted), rows[kept], renumbered[group[kept]]
            )
            good[doubted] = abs(other - found.value[doubted]) < 1e-6
        return pilot, found, good

    def _second_descent(self, objective: RowLikelihood, rows: Ints, group: Ints) -> Floats:
        """Return the values reached from the other pilot fit that a group would try alone."""
        call, weight = self.curves.call, self.problem.weights[rows]
        if call is not None and self.model.resistant:
            weight = weight * np.where(_is_typical(call.age[rows], call.size[rows], group), 1, 1e-9)
        pilot = self.curves.fit(rows, group, weight, logarithmic=False)
        return np.where(pilot.good, self._descend(objective, rows, group, pilot).value, np.nan)

    def _descend(self, objective: RowLikelihood, rows: Ints, group: Ints, pilot: Curves) -> Descent:
        start, bounds = self._start(rows, group, pilot), self.problem.parameters.bounds
        return descend(objective, start, bounds, goal=TOLERANCE, max_iterations=40)

    def _start(self, rows: Ints, group: Ints, pilot: Curves) -> Floats:
        """Add to each pilot fit the distribution's own parameters, guessed from its residuals."""
        problem, theta = self.problem, pilot.found.theta
        start = np.tile(problem.parameters.start, (len(theta), 1))
        if problem.parameters.is_started:
            return start
        start[:, problem.in_mean] = theta
        order, edges = np.argsort(group, kind="stable"), np.cumsum(np.bincount(group)).tolist()
        y, fitted = problem.y[rows][order], self.curves.fitted(rows, group, pilot, theta)[order]
        each = (self.model.guess(y[a:b], fitted[a:b]) for a, b in pairwise([0, *edges]))
        guesses = np.array(list(each))[:, :, 0]
        for name, guess in zip(self._own, guesses.T, strict=True):
            if name in problem.parameters.names:
                start[:, problem.parameters.names.index(name)] = guess
        return start

    def _objective(self, rows: Ints | slice, group: Ints) -> RowLikelihood:
        """Lay out each group's pools, or else its rows, in a line. Short lines are padded."""
        problem = self.problem
        positions, y = np.arange(problem.nobs)[rows], problem.y[rows]
        cell = number_rows(group, self._kinds[rows] if problem.is_normal else positions, sort=True)
        pools = Pools(problem.mean.used, cell, int(cell.max()) + 1)
        totals, means, variances = (x[0] for x in pools.moments(y[None], None))
        sizes = np.bincount(group[pools.members])
        at, counted = padded_places(sizes, np.arange(len(sizes))[:, None], np.arange(sizes.max()))
        density, columns = problem.with_inputs(at.shape[1])
        inputs = {name: x[positions[pools.members[at]]] for name, x in columns.items()}
        counts, bounds = totals[at] * counted, problem.parameters.bounds
        if not problem.is_normal:
            return RowLikelihood.of(density, means[at], counts, bounds, **inputs)
        return PooledLikelihood.of(
            density, means[at], counts, bounds, variance=variances[at], **inputs
        )

    @cached_property
    def _kinds(self) -> Ints:
        """A number that rows with the same distribution share."""
        return number_rows(*self.problem.row_keys() or [])

    @property
    def _own(self) -> list[str]:
        return list(self.model.reported.values())


def _is_typical(age: Floats, size: Floats, group: Ints) -> Bools:
    """Return which sizes lie near the running median of their group's neighbours in age."""
    order = np.lexsort((age, group))
    sizes, own = pd.Series(size[order], index=order), group[order]
    medians = sizes.groupby(own).rolling(7, center=True, min_periods=1).median()
    gaps = (sizes - medians.to_numpy()).abs()
    limits = 3 * gaps.groupby(own).quantile(0.75).to_numpy()
    return np.asarray((gaps <= limits[own]).sort_index())
