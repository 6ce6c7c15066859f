"""Levenberg-Marquardt with bounds, on a whole stack of problems at once."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.solve.surface import Box, Surface
from nlsgrowth.solve.threads import one_thread

#: R's default: a point has converged if its relative offset is below this.
TOLERANCE = 1e-5

_BLOCK = 2**18  # numbers handled at a time, so that a block stays in the cache
_RIDGE = 1e-15  # keeps a singular system solvable
_SINGULAR = 1e-13  # the smallest eigenvalue of a scaled curvature that is not rounding


@dataclass
class Descent:
    """Where each problem of a stack ended."""

    theta: Floats
    value: Floats
    gradient: Floats
    curvature: Floats
    offset: Floats
    iterations: Ints

    @classmethod
    def join(cls, parts: list["Descent"]) -> "Descent":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, rows: Ints) -> "Descent":
        return Descent(*(getattr(self, field.name)[rows] for field in fields(self)))

    def put(self, rows: Ints, other: "Descent") -> None:
        """Replace the problems at `rows` by those of `other`."""
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    def converged(self, box: Box) -> Bools:
        """Return which problems ended at a minimum that settles every parameter."""
        good = np.flatnonzero(self.offset <= TOLERANCE)
        held = box.blocks(self.theta[good], -self.gradient[good])
        matrix = _scaled(self.curvature[good], held)[0]
        # With a unit diagonal, a determinant that is not small rules out a small eigenvalue.
        doubtful = ~(np.linalg.det(matrix) > 1e3 * _SINGULAR)
        result = self.offset <= TOLERANCE
        result[good[doubtful]] = np.linalg.eigvalsh(matrix[doubtful])[:, 0] > _SINGULAR
        return result


def block_size(surface: Surface) -> int:
    """Return how many of a surface's problems to solve together."""
    return max(1, _BLOCK // surface.width)


def descend(
    surface: Surface,
    start: Floats,
    box: Box,
    *,
    held: Bools | None = None,
    goal: float = 1e-7,
    max_iterations: int = 200,
    damping: float = 0.0,
    watch: Callable[[float, Floats], None] | None = None,
) -> Descent:
    """Minimise each problem from its row of `start`.

    A problem leaves the stack when its relative offset is below `goal`, or when no step lowers
    its value. Parameters marked in `held` keep their start. With no `damping` the first step is
    Gauss-Newton's, which suits starts near the optimum. `watch` sees each step of one problem.
    """
    held = np.zeros(start.shape, dtype=bool) if held is None else np.broadcast_to(held, start.shape)
    size, parts = block_size(surface), []
    with np.errstate(all="ignore"), one_thread(start.shape[1] > 12):
        for first in range(0, len(start), size):
            rows = np.arange(first, min(first + size, len(start)))
            block = surface if len(rows) == len(start) else surface.take(rows)
            stack = _Stack(block, box.clip(start[rows]), box, held[rows], damping)
            parts.append(stack.run(goal, max_iterations, watch))
    return parts[0] if len(parts) == 1 else Descent.join(parts)


class _Newton(NamedTuple):
    """The Newton equations in units that give the matrix a unit diagonal."""

    matrix: Floats
    right: Floats
    scale: Floats  # multiplies a step in these units into the parameters' own
    step: Floats


class _Stack:
    """The problems of one block that are still descending."""

    def __init__(
        self, surface: Surface, theta: Floats, box: Box, held: Bools, damping: float
    ) -> None:
        n = len(theta)
        self._surface, self._theta, self._box, self._held = surface, theta, box, held
        self._bounded = bool(np.isfinite(box).any())
        self._local = surface.local(theta)
        self._rows = np.arange(n)
        self._damping, self._growth = np.full(n, damping), np.full(n, 2.0)
        self._stiffest = np.zeros(theta.shape)
        self._last_offset = np.full(n, np.inf)  # finite once steps are lost in rounding
        value, gradient, curvature = (np.array(part) for part in self._local[:3])
        self._result = Descent(
            theta.copy(), value, gradient, curvature, np.full(n, np.inf), np.zeros(n, np.intp)
        )

    def run(
        self, goal: float, max_iterations: int, watch: Callable[[float, Floats], None] | None
    ) -> Descent:
        self._keep(self._local.finite())
        iteration = 0
        while len(self._rows):
            newton = self._newton()
            excess = np.einsum("bi,bi->b", newton.right, newton.step) - self._local.floor
            offset = np.where(excess <= 0, 0.0, np.sqrt(excess / self._local.unit))
            done = ~((offset > goal) & (offset < self._last_offset)) | (iteration >= max_iterations)
            if done.any():
                self._record(done, offset, iteration)
                if done.all():
                    break
                self._keep(~done)
                newton, offset = _Newton(*(part[~done] for part in newton)), offset[~done]
            iteration += 1
            if self._try_step(newton, offset)[0] and watch:
                watch(float(self._local.value[0]), self._theta[0])
        return self._result

    def _newton(self) -> _Newton:
        local, held = self._local, self._held
        if self._bounded:
            held = held | self._box.blocks(self._theta, -local.gradient)
        matrix, scale = _scaled(local.curvature, held)
        if self._surface.indefinite:
            spectrum, basis = np.linalg.eigh(matrix)
            spectrum = np.maximum(np.abs(spectrum), 1e-9)
            matrix = (basis * spectrum[:, None]) @ basis.transpose(0, 2, 1)
        right = -local.gradient * scale
        return _Newton(matrix, right, scale, _solve(matrix, right))

    def _try_step(self, newton: _Newton, offset: Floats) -> Bools:
        local = self._local
        trial, step = self._propose(newton)
        pushed = np.einsum("bij,bj->bi", newton.matrix, step)
        promised = np.einsum("bi,bi->b", step, 2 * newton.right - pushed)
        new = self._surface.local(trial)
        fall, noise = local.value - new.value, local.noise()
        # Where values differ only by rounding, go on for as long as the offset still shrinks.
        faint = np.abs(promised) <= noise
        accepted: Bools = new.finite() & ((fall > 0) | (faint & (fall >= -noise)))
        self._last_offset = np.where(faint, offset, np.inf)
        gain = np.where(accepted, np.where(faint, 1.0, fall / promised), -1.0)
        self._adapt_damping(gain, newton)
        if accepted.all():
            self._theta, self._local = trial, new
        else:
            self._theta[accepted] = trial[accepted]
            for old, fresh in zip(local, new, strict=True):
                old[accepted] = fresh[accepted]
        return accepted

    def _propose(self, newton: _Newton) -> tuple[Floats, Floats]:
        """Return the next point to try, and the step to it in scaled units."""
        matrix, right, scale, step = newton
        # Damping by the largest curvature seen so far (Moré 1978) keeps a parameter whose
        # effect has faded from running away.
        self._stiffest = np.maximum(
            self._stiffest, abs(np.einsum("bii->bi", self._local.curvature))
        )
        damped = np.flatnonzero(self._damping)
        if damped.size:
            matrix, step = matrix.copy(), step.copy()
            diagonal = np.einsum("bii->bi", matrix)
            diagonal += self._damping[:, None] * np.clip(self._stiffest * scale**2, 1, 1e30)
            step[damped] = _solve(matrix[damped], right[damped])
        trial = self._theta + step * scale
        if not self._bounded:
            return trial, step
        clipped = self._box.clip(trial)
        stopped = clipped != trial
        rows = np.flatnonzero(stopped.any(axis=1))
        if rows.size:  # leave those parameters on their bounds, and solve again for the others
            stop, theta, unit = stopped[rows], self._theta[rows], scale[rows]
            fixed = np.where(stop, (clipped[rows] - theta) / unit, 0.0)
            rest = right[rows] - np.einsum("bij,bj->bi", matrix[rows], fixed)
            reduced, again = _scaled(matrix[rows], stop)
            others = _solve(reduced, rest * again) * again
            clipped[rows] = np.where(stop, clipped[rows], self._box.clip(theta + others * unit))
            step = step.copy()
            step[rows] = np.where(unit > 0, (clipped[rows] - theta) / unit, 0.0)
        return clipped, step

    def _adapt_damping(self, gain: Floats, newton: _Newton) -> None:
        poor = ~(gain > 0.25)
        damping = np.where(gain > 0.75, self._damping / 5, self._damping)
        if poor.any():
            # The least damping worth having is the one that halves the step (Fletcher 1971).
            length = np.einsum("bi,bi->b", newton.step, newton.step)
            halving = np.einsum("bi,bi->b", newton.right, newton.step) / length
            raised = np.fmax(damping * self._growth, np.where(damping > 0, 0.0, halving))
            damping = np.where(poor, np.minimum(raised, 1e100), damping)
        self._damping, self._growth = damping, np.where(gain < 0, 2 * self._growth, 2.0)

    def _record(self, done: Bools, offset: Floats, iteration: int) -> None:
        result, rows, local = self._result, self._rows[done], self._local
        result.theta[rows], result.value[rows] = self._theta[done], local.value[done]
        result.gradient[rows], result.curvature[rows] = local.gradient[done], local.curvature[done]
        result.offset[rows], result.iterations[rows] = offset[done], iteration

    def _keep(self, chosen: Bools) -> None:
        if chosen.all():
            return
        self._surface, self._local = self._surface.take(chosen), self._local.take(chosen)
        self._theta, self._held = self._theta[chosen], self._held[chosen]
        self._rows, self._stiffest = self._rows[chosen], self._stiffest[chosen]
        self._damping, self._growth = self._damping[chosen], self._growth[chosen]
        self._last_offset = self._last_offset[chosen]


def _scaled(curvature: Floats, held: Bools) -> tuple[Floats, Floats]:
    """Scale to a unit diagonal, and cut the `held` parameters loose with a scale of zero."""
    diagonal = np.abs(np.einsum("bii->bi", curvature))
    scale = np.where(held, 0.0, 1 / np.sqrt(np.where(diagonal > 1e-300, diagonal, 1.0)))
    matrix = curvature * scale[:, None, :] * scale[:, :, None]
    np.einsum("bii->bi", matrix)[...] += held + _RIDGE
    return matrix, scale


def _solve(matrix: Floats, right: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrix, right[..., None])[..., 0], dtype=float)
    except np.linalg.LinAlgError:
        return np.asarray((np.linalg.pinv(matrix, hermitian=True) @ right[..., None])[..., 0])
