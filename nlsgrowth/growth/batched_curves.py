"""Many groups' least-squares curves, found together as one batch."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.curves import starting
from nlsgrowth.curves.samples import Samples
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.starts import find_starts
from nlsgrowth.formula.program import Program
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.solve.batch import Descent, descend
from nlsgrowth.solve.linear import is_firmly_positive
from nlsgrowth.solve.objective import Bounds
from nlsgrowth.solve.projection import Projected, descend_twice
from nlsgrowth.solve.squares import SumOfSquares
from nlsgrowth.solve.whole import WHOLE

_STARTS = 4  # for each parameter that cannot be solved for directly
_ROUGH = 1e-4  # the relative offset at which it is clear where a descent will end
_CLOSE = 1.2  # times the sum of squares, within which another curve is a rival
_FEW = 3  # groups, for which their own searches cost little more than one of all the fish


class Curves(NamedTuple):
    """Each group's curve. The `program` gives it at the group's ages, from the `inputs`."""

    samples: Samples
    program: Program
    inputs: dict[str, Floats]
    found: Descent
    #: Where that is a proper optimum, and the one that the group would get alone.
    good: Bools
    #: Where it is also known to be the best curve of its family.
    exact: Bools


@dataclass(frozen=True, eq=False)
class GroupCurves:
    """The `mean` of all the groups' rows, with one set of parameters."""

    mean: Mean
    call: CurveCall | None

    @property
    def started(self) -> bool:
        return self.mean.parameters.is_started

    def fit(self, rows: Ints | slice, group: Ints, weight: Floats, *, logarithmic: bool) -> Curves:
        """Fit each `group` of some `rows`."""
        data, parameters = self.mean.data, self.mean.parameters
        keys, distinct, members = self._pools
        y, bounds = data.of_used(data.y)[rows], parameters.bounds
        samples = Samples.pool(keys[rows], y, weight, group, logarithmic=logarithmic)
        program, columns = self.mean.used.with_inputs(samples.age.shape[1])
        program = program.logged() if logarithmic else program
        picked = members[np.searchsorted(distinct, samples.age)]
        inputs = {name: x[picked] for name, x in columns.items()}
        start, exact = self._starts(samples)
        objective, damping = samples.squares(program, **inputs), 1e-3 * self.started
        found = descend(objective, start, bounds, goal=1e-9, max_iterations=40, damping=damping)
        enough = np.count_nonzero(samples.weight, axis=1) >= len(parameters.names)
        good = is_proper(found, bounds) & enough
        if not self.started and (guessed := np.flatnonzero(good & ~exact)).size:
            good[guessed] = _is_lowest(objective.take(guessed), found.take(guessed), bounds)
        lost = np.flatnonzero(enough & ~exact & ~good)
        if len(lost) > _FEW and len(self._common_starts):
            best, good[lost] = self._explore(objective.take(lost), len(lost))
            found.put(lost, best)
        touched = good & ~exact & bounds.touched(found.theta).any(axis=1)
        if not self.started and (stopped := np.flatnonzero(touched)).size:
            good[stopped] = _is_best_side(objective.take(stopped), found.take(stopped), bounds)
        return Curves(samples, program, inputs, found, good, exact)

    def fitted(self, rows: Ints | slice, group: Ints, curves: Curves, theta: Floats) -> Floats:
        """Return each row's value on its own group's curve, on the scale of the sizes."""
        keys, distinct, _ = self._pools
        values, ages = curves.program.values(theta, **curves.inputs), curves.samples.age
        cells = np.arange(len(ages))[:, None] * len(distinct) + np.searchsorted(distinct, ages)
        wanted = group * len(distinct) + np.searchsorted(distinct, keys[rows])
        own = values.ravel()[np.searchsorted(cells.ravel(), wanted)]
        return np.exp(own) if curves.samples.logarithmic else own

    @cached_property
    def _pools(self) -> tuple[Floats, Floats, Ints]:
        """A key that rows with the same predictors share, its values in order, and their rows."""
        if self.call is None:
            keys = number_rows(*self.mean.used.row_keys() or []).astype(float)
        else:
            keys = self.call.age
        numbers, distinct = pd.factorize(keys, sort=True)
        return keys, distinct, members_of(numbers)

    def _starts(self, samples: Samples) -> tuple[Floats, Bools]:
        """Return each group's start or NaN, and whether that is known to be its best curve."""
        call, start = self.call, np.tile(self.mean.parameters.start, (len(samples), 1))
        if call is None or self.started or not _has_pilot_fit(call):
            return start, np.zeros(len(samples), dtype=bool)
        bounds = Bounds(*(np.tile(side, (len(samples), 1)) for side in call.bounds()))
        values, exact = starting.convert_best(call.curve, samples, bounds)
        free = call.positions[0] >= 0
        start[:, call.positions[0, free]] = values[:, free]
        return start, exact

    def _explore(self, objective: SumOfSquares, n: int) -> tuple[Descent, Bools]:
        """Descend from every common start in each of `n` groups, and return the best ends.

        Also return where that is the only optimum in sight. Other groups need their own search.
        """
        starts, bounds = self._common_starts, self.mean.parameters.bounds
        each = objective.take(np.arange(n).repeat(len(starts)))
        projected = Projected(each, objective.mean.linear, bounds)
        solver = projected.descend if projected.linear else partial(descend, each)
        ends = solver(np.tile(starts, (n, 1)), bounds, goal=_ROUGH, max_iterations=25, damping=1e-3)
        points = self._as_reported(ends.theta).reshape(n, len(starts), -1)
        values = np.nan_to_num(ends.value, nan=np.inf, posinf=np.inf).reshape(n, -1)
        best = points[np.arange(n), values.argmin(axis=1)]
        found = descend_twice(objective, best, bounds, 1e-9)[0]
        # A rival is another optimum that fits nearly as well: it lies well beyond its own error.
        steps = points - found.theta[:, None]
        distances = np.einsum("bki,bij,bkj->bk", steps, found.hessian, steps) / found.value[:, None]
        rivals = (ends.offset.reshape(n, -1) <= _ROUGH) & (values < 2 * found.value[:, None])
        rivals &= distances > (100 * _ROUGH) ** 2
        return found, is_proper(found, bounds) & ~rivals.any(axis=1)

    def _as_reported(self, theta: Floats) -> Floats:
        """Return each curve in the values that the catalogue prefers, where those are allowed."""
        if (call := self.call) is None or not call.curve.preferred:
            return theta
        tidy, free = theta.copy(), call.positions[0] >= 0
        wanted = starting.preferred(call.curve, call.batch_values(theta))
        tidy[:, call.positions[0, free]] = wanted[:, free]
        same = np.isclose(call.batch_values(self.mean.parameters.bounds.clip(tidy)), wanted)
        return np.where(same.all(axis=1, keepdims=True), tidy, theta)

    @cached_property
    def _common_starts(self) -> Floats:
        """The best curves through all the fish, and points scattered widely about the first."""
        program, p = self.mean.used, len(self.mean.parameters.names)
        # A phase has many equal values, and only the catalogue says which of them to report.
        if self.started or (program.periodic and self.call is None):
            return np.empty((0, p))
        best = find_starts(LeastSquares(self.mean))
        shape = _STARTS * (p - len(program.linear)), p
        factors = 10 ** np.random.default_rng(0).normal(0, 0.4, shape)
        return np.vstack([best, best[0] * factors]) if len(best) else best


def is_proper(found: Descent, bounds: Bounds) -> Bools:
    """Return which descents ended at a precise minimum.

    On a bound, the Hessian must be positive in the stopped parameters too, for their errors.
    """
    proper = found.converged(bounds) & (found.offset < 1e-7)
    if (rows := np.flatnonzero(proper & bounds.touched(found.theta).any(axis=1))).size:
        none_held = np.zeros(found.theta[rows].shape, dtype=bool)
        proper[rows] = is_firmly_positive(WHOLE.scaled(found.hessian[rows], none_held)[0])
    return np.asarray(proper)


def _has_pilot_fit(call: CurveCall) -> bool:
    """Whether each group's start can be read off the best curve of a family."""
    if call.logged or call.curve.family is None:
        return False
    p = len(call.mean.parameters.names)
    return sorted(call.positions[call.positions >= 0]) == list(range(p))


def _is_lowest(objective: SumOfSquares, found: Descent, bounds: Bounds) -> Bools:
    """Return where no start far to either side leads any lower. A held value can split a valley."""
    lowest = np.ones(len(found.value), dtype=bool)
    for factor in (0.02, 0.2, 5):
        start = objective.solved(bounds.clip(found.theta * factor), objective.mean.linear, bounds)
        other = descend(objective, start, bounds, goal=1e-3, max_iterations=25, damping=1e-2)
        lowest &= ~(other.value < found.value * (1 - 1e-9))
    return lowest


def _is_best_side(objective: SumOfSquares, found: Descent, bounds: Bounds) -> Bools:
    """Return where starts of the opposite sign lead back, or to a far worse curve.

    A bound can stop a curve that is running away, and there may be a better one beyond infinity.
    """
    best = np.ones(len(found.value), dtype=bool)
    for factor in (-0.02, -0.5):
        start = objective.solved(bounds.clip(found.theta * factor), objective.mean.linear, bounds)
        ratio = descend_twice(objective, start, bounds, _ROUGH)[0].value / found.value
        best &= ~(ratio < _CLOSE) | (abs(ratio - 1) < 1e-6)
    return best
