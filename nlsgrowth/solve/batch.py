"""Levenberg-Marquardt with bounds, on a whole batch of problems at once."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints, order_for, taken
from nlsgrowth.solve.arrow import Arrow
from nlsgrowth.solve.forms import Form
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction, QuadraticModel
from nlsgrowth.solve.threads import one_thread
from nlsgrowth.solve.whole import WHOLE

#: R's default: a point has converged if its relative offset is below this.
TOLERANCE = 1e-5

_BLOCK = 2**18  # numbers handled at a time, so that a block stays in the cache
_MOST = 2**14  # problems in a block, for an objective that takes them a few at a time itself
_MANY = 150  # parameters, from which a descent packs its Hessians if it can
_FEW = 1000  # numbers, for which a further step costs less than dropping what has converged


@dataclass
class Descent:
    """Where each problem of a batch ended."""

    theta: Floats
    value: Floats
    gradient: Floats
    hessian: Floats
    offset: Floats
    iterations: Ints

    @classmethod
    def unfinished(cls, theta: Floats, local: QuadraticModel) -> "Descent":
        """Return each problem at its start, for `record` to fill in."""
        value, gradient, hessian = (np.array(part) for part in local[:3])
        offset, iterations = np.full(len(theta), np.inf), np.zeros(len(theta), np.intp)
        return cls(theta.copy("K"), value, gradient, hessian, offset, iterations)

    @classmethod
    def join(cls, parts: list["Descent"]) -> "Descent":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, rows: Ints) -> "Descent":
        return Descent(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: Ints, other: "Descent") -> None:
        """Replace the problems at `rows` by those of `other`."""
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def record(
        self, rows: Ints, theta: Floats, local: QuadraticModel, offset: Floats, iterations: int
    ) -> None:
        """Note that the problems at `rows` have ended at `theta`."""
        self.theta[rows], self.value[rows] = theta, local.value
        self.gradient[rows], self.hessian[rows] = local.gradient, local.hessian
        self.offset[rows], self.iterations[rows] = offset, iterations

    def converged(self, bounds: Bounds) -> Bools:
        """Return which problems ended at a minimum that settles every parameter."""
        return self.finished(bounds)[0]

    def finished(self, bounds: Bounds, form: Form = WHOLE) -> tuple[Bools, Floats]:
        """Also return `theta` after one more Newton step for those, which needs no evaluation."""
        result = self.offset <= TOLERANCE
        good = np.flatnonzero(result)
        theta, downhill = taken(self.theta, good), -taken(self.gradient, good)
        matrix, scale = form.scaled(taken(self.hessian, good), bounds.blocks(theta, downhill))
        result[good], clearly = form.definiteness(matrix)
        further = self.theta.copy()
        with np.errstate(all="ignore"):
            step = form.solve(matrix, downhill * scale) * scale
        further[good] = bounds.clip(theta + np.where(clearly[:, None], step, 0.0))
        return result, further


@cache
def _keep_the_heap() -> None:
    """Stop glibc handing memory back after each step, only to fault it in again at the next.

    It keeps up to twice the largest block that it has seen freed. This one is never touched.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def block_size(objective: ObjectiveFunction) -> int:
    """Return how many of an objective's problems to solve together."""
    _keep_the_heap()
    size = max(1, _BLOCK // objective.width)
    if objective.piecewise or objective.blocked:  # block by block pays only in a large batch
        return max(size, min(_MOST, 16 * _BLOCK // objective.width))
    return size


def descend(
    objective: ObjectiveFunction,
    start: Floats,
    bounds: Bounds,
    *,
    held: Bools | None = None,
    goal: float = 1e-7,
    max_iterations: int = 200,
    damping: float = 0.0,
    watch: Callable[[float, Floats], None] | None = None,
) -> Descent:
    """Minimise each problem from its row of `start`.

    A problem leaves the batch when its relative offset is below `goal`, or when no step lowers
    its value. Parameters marked in `held` keep their start. With no `damping` the first step is
    Gauss-Newton's, which suits starts near the optimum. `watch` sees each step of one problem.
    """
    held = np.zeros(start.shape, dtype=bool) if held is None else np.broadcast_to(held, start.shape)
    given = objective.form
    if start.shape[1] >= _MANY and not objective.is_packed:
        objective = objective.packed()
    size, parts = block_size(objective), []
    with np.errstate(all="ignore"), one_thread(start.shape[1] > 12):
        for first in range(0, len(start), size):
            rows = np.arange(first, min(first + size, len(start)))
            block = objective if len(rows) == len(start) else objective.take(rows)
            batch = _Batch(block, bounds.clip(start[rows]), bounds, held[rows], damping)
            parts.append(batch.run(goal, max_iterations, watch))
    found = parts[0] if len(parts) == 1 else Descent.join(parts)
    if isinstance(objective.form, Arrow) and objective.form is not given:
        found.hessian = objective.form.whole(found.hessian)
    return found


def _all_positive(matrix: Floats) -> bool:
    """Whether each scaled matrix is clearly positive. Its eigenvalues would cost far more."""
    try:
        np.linalg.cholesky(matrix - 1e-8 * np.eye(matrix.shape[1]))
    except np.linalg.LinAlgError:
        return False
    return True


class _Newton(NamedTuple):
    """The Newton equations in units that give the matrix a unit diagonal."""

    matrix: Floats
    right: Floats
    scale: Floats  # multiplies a step in these units into the parameters' own
    step: Floats
    decrement: Floats


class _Batch:
    """The problems of one block that are still descending."""

    def __init__(
        self,
        objective: ObjectiveFunction,
        theta: Floats,
        bounds: Bounds,
        held: Bools,
        damping: float,
    ) -> None:
        n = len(theta)
        theta = np.asarray(theta, order=order_for(*theta.shape))
        held = np.asarray(held, order=order_for(*held.shape))
        self._objective, self._theta, self._bounds, self._held = objective, theta, bounds, held
        self._bounded = bool(np.isfinite(bounds).any())
        self._touching = self._bounded and bool(bounds.touched(theta).any())
        self._damped, self._few = damping > 0, n * objective.width < _FEW
        self._local = objective.opening(theta)
        self._rows = np.arange(n)
        self._damping, self._growth = np.full(n, damping), np.full(n, 2.0)
        self._stiffest = np.zeros_like(theta)
        self._last_offset = np.full(n, np.inf)  # finite once steps are lost in rounding
        self._result = Descent.unfinished(theta, self._local)

    def run(
        self, goal: float, max_iterations: int, watch: Callable[[float, Floats], None] | None
    ) -> Descent:
        self._keep(self._local.finite())
        iteration = 0
        while len(self._rows):
            newton = self._newton()
            excess = newton.decrement - self._local.floor
            offset = np.where(excess <= 0, 0.0, np.sqrt(excess / self._local.unit))
            going = (offset > goal) & (offset < self._last_offset)
            if iteration >= max_iterations or not (left := np.count_nonzero(going)):
                self._record(np.ones(len(going), dtype=bool), offset, iteration)
                break
            if left < len(going) and not self._may_ride(going, offset, goal):
                self._record(~going, offset, iteration)
                kept = self._keep(going)
                newton, offset = _Newton(*(taken(part, kept) for part in newton)), offset[kept]
            iteration += 1
            if self._try_step(newton, offset)[0] and watch:
                watch(float(self._local.value[0]), self._theta[0])
        return self._result

    def _may_ride(self, going: Bools, offset: Floats, goal: float) -> bool:
        """Whether those that have converged can go on with the rest, and stay above rounding."""
        return self._few and bool((going | (offset <= goal)).all() and offset.min() > goal / 1000)

    def _newton(self) -> _Newton:
        local, held, form = self._local, self._held, self._objective.form
        if self._touching:
            held = held | self._bounds.blocks(self._theta, -local.gradient)
        matrix, scale = form.scaled(local.hessian, held)
        if self._objective.indefinite and (self._objective.blocked or not _all_positive(matrix)):
            matrix = form.made_positive(matrix)
        right = -local.gradient * scale
        step = form.solve(matrix, right)
        return _Newton(matrix, right, scale, step, (right * step).sum(axis=1))

    def _try_step(self, newton: _Newton, offset: Floats) -> Bools:
        local = self._local
        trial, step = self._propose(newton)
        promised = newton.decrement
        if step is not newton.step:
            pushed = self._objective.form.times(newton.matrix, step)
            promised = np.einsum("bi,bi->b", step, 2 * newton.right - pushed)
        new = self._objective.quadratic_model(trial)
        fall = local.value - new.value
        # Full steps that keep their promise are real, however faint: an SD leaves 0 by such steps.
        if step is newton.step and (good := fall > promised / 4).all() and new.finite().all():
            self._theta, self._local = trial, new
            return good
        noise = local.noise()
        # Where values differ only by rounding, go on for as long as the offset still shrinks.
        faint = np.abs(promised) <= noise
        accepted: Bools = new.finite() & ((fall > 0) | (faint & (fall >= -noise)))
        self._last_offset = np.where(faint, offset, np.inf)
        gain = np.where(accepted, np.where(faint, 1.0, fall / promised), -1.0)
        self._adapt_damping(gain, newton)
        if (refused := np.flatnonzero(~accepted)).size:
            for old, fresh in zip((self._theta, *local), (trial, *new), strict=True):
                fresh[refused] = old[refused]
        self._theta, self._local = trial, new
        return accepted

    def _propose(self, newton: _Newton) -> tuple[Floats, Floats]:
        """Return the next point to try, and the step to it in scaled units."""
        (matrix, right, scale, step, _), form = newton, self._objective.form
        # Damping by the largest Hessian seen so far (Moré 1978) keeps a parameter whose
        # effect has faded from running away.
        self._stiffest = np.maximum(self._stiffest, abs(form.diagonal(self._local.hessian)))
        if self._damped:
            damped: Any = np.flatnonzero(self._damping)
            damped = damped if 8 * len(damped) < len(step) else slice(None)
            stiffness = np.clip(self._stiffest[damped] * scale[damped] ** 2, 1, 1e30)
            matrix, step = matrix.copy("K"), step.copy("K")
            form.add_to_diagonal(matrix, self._damping[damped, None] * stiffness, damped)
            step[damped] = form.solve(matrix[damped], right[damped])
        trial = self._theta + step * scale
        if not (self._bounded and self._bounds.touched(trial).any()):
            return trial, step
        self._touching = True
        clipped = self._bounds.clip(trial)
        stopped = clipped != trial
        rows = np.flatnonzero(stopped.any(axis=1))
        if rows.size:  # leave those parameters on their bounds, and solve again for the others
            stop, theta, unit = stopped[rows], self._theta[rows], scale[rows]
            fixed = np.where(stop, (clipped[rows] - theta) / unit, 0.0)
            rest = right[rows] - form.times(matrix[rows], fixed)
            reduced, again = form.scaled(matrix[rows], stop)
            others = form.solve(reduced, rest * again) * again
            clipped[rows] = np.where(stop, clipped[rows], self._bounds.clip(theta + others * unit))
            step = step.copy("K")
            step[rows] = np.where(unit > 0, (clipped[rows] - theta) / unit, 0.0)
        return clipped, step

    def _adapt_damping(self, gain: Floats, newton: _Newton) -> None:
        poor = ~(gain > 0.25)
        damping = np.where(gain > 0.75, self._damping / 5, self._damping)
        if poor.any():
            # The least damping worth having is the one that halves the step (Fletcher 1971).
            length = np.einsum("bi,bi->b", newton.step, newton.step)
            halving = newton.decrement / length
            raised = np.fmax(damping * self._growth, np.where(damping > 0, 0.0, halving))
            damping = np.where(poor, np.minimum(raised, 1e100), damping)
        self._damping, self._growth = damping, np.where(gain < 0, 2 * self._growth, 2.0)
        self._damped = bool(damping.any())

    def _record(self, finished: Bools, offset: Floats, iteration: int) -> None:
        done = np.flatnonzero(finished)
        theta, local = taken(self._theta, done), self._local.take(done)
        self._result.record(self._rows[done], theta, local, offset[done], iteration)

    def _keep(self, going: Bools) -> Ints:
        if len(chosen := np.flatnonzero(going)) == len(going):
            return chosen
        self._objective, self._local = self._objective.take(chosen), self._local.take(chosen)
        self._theta, self._held = taken(self._theta, chosen), taken(self._held, chosen)
        self._rows, self._stiffest = self._rows[chosen], taken(self._stiffest, chosen)
        self._damping, self._growth = self._damping[chosen], self._growth[chosen]
        self._last_offset, self._damped = self._last_offset[chosen], bool(self._damping.any())
        return chosen
