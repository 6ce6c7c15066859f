"""Descents that end at real optima: not on a spike or at a pole, and not chasing an asymptote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import ConvergenceError
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.diagnosis import cut_short
from nlsgrowth.estimation.growth_notes import asymptotes_at
from nlsgrowth.estimation.starts import find_starts, without_poles
from nlsgrowth.estimation.written_curve import WrittenCurve
from nlsgrowth.model.parameters import lmfit_names
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.solve import spikes
from nlsgrowth.solve.single import Control, Optimum, minimize
from nlsgrowth.solve.squares import SumOfSquares

# Steps after which a descent that is chasing an asymptote is stopped: where a brief search will
# do better, and where it will not.
_SOON, _LATE = 30, 200


def optimize(
    problem: Problem, control: Control, starts: Sequence[Floats]
) -> tuple[Optimum, str | None]:
    """Return the best point found and, if the caller's own start failed, how it did.

    The first of `starts` to converge keeps its optimum. If none does, others are searched for.
    """
    parameters, descents = problem.parameters, Descents(problem, control)
    given = parameters.is_started
    tried: list[Optimum] = []
    failure = None
    for start in starts:
        if (undefined := problem.why_undefined(start)) is not None:
            failure = failure or f"At the start ({parameters.describe(start)}), {undefined}."
            continue
        found = descents.near(start)
        if found.converged or cut_short(found, control):
            unstarted = not given and np.isnan(parameters.start).all()
            return descents.continuous(found) if unstarted else found, failure if given else None
        tried.append(found)
        failure = failure or f"The fit from {parameters.describe(start)} found no optimum."
    if (best := descents.searched(starts, tried)) is None:
        why = problem.why_undefined(parameters.probe) or "the model's derivatives are not finite"
        cause = failure or f"With every parameter at 1, {why}."
        raise ConvergenceError(f"{cause} A search found no start at which that is not so.")
    return descents.continuous(best), failure if given else None


def descend_from(problem: Problem, start: Floats, control: Control) -> Optimum:
    """Return where a descent from `start` ends, with no search for others."""
    parameters = problem.parameters
    return minimize(
        problem.objective, start, parameters.bounds, lmfit_names(parameters.names), control
    )


class _RanAwayError(Exception):
    """Ends a descent from within. Its arguments are the point reached and the steps taken."""


@dataclass(frozen=True, eq=False)
class Descents:
    problem: Problem
    control: Control

    def near(self, start: Floats) -> Optimum:
        """Return the optimum that belongs to `start`, which a long step may have leapt over."""
        objective, bounds = self.problem.objective, self.problem.parameters.bounds
        found = self._descend(start, _SOON if isinstance(objective, SumOfSquares) else _LATE)
        if found.spike:
            others = map(self._descend, spikes.nearby_optima(objective, start, bounds)[:3])
            return next((other for other in others if self._rivals(other, found)), found)
        return found

    def searched(self, starts: Sequence[Floats], tried: Sequence[Optimum]) -> Optimum | None:
        """Return the best of the points `tried` and those that a search for starts leads to."""
        tried, seeds = list(tried), [*starts, *(point.theta for point in tried if not point.spike)]
        if self._curve is not None:
            if isinstance(self.problem.objective, SumOfSquares) or not tried:
                tried += map(self._descend, find_starts(self.problem, seeds, brief=True)[:1])
            if tried and self._lacks_asymptote((best := self._best(tried)).theta, best.converged):
                return best
        # Most of a long search would be spent in climbing spikes.
        for start in find_starts(self.problem, seeds, brief=any(point.spike for point in tried)):
            tried.append(self._descend(start))
            if self._best(tried).converged:
                break
        return self._best(tried) if tried else None

    def continuous(self, point: Optimum) -> Optimum:
        """Return the point or, if its curve has a pole, any optimum that is to be preferred."""
        start = without_poles(self.problem, point.theta)
        return other if start is not None and (other := self._descend(start)).converged else point

    def _descend(self, start: Floats, patience: int = _LATE) -> Optimum:
        objective, parameters = self.problem.objective, self.problem.parameters
        bounds, names, steps = parameters.bounds, lmfit_names(parameters.names), count(1)
        may_spike = not (isinstance(objective, SumOfSquares) or objective.blocked)

        def watch(value: float, theta: Floats) -> None:
            if self.control.watch:
                self.control.watch(value, theta)
            step = next(steps)
            if step % patience == 0 and self._is_chasing(theta):
                raise _RanAwayError(theta.copy(), step)
            due = may_spike and step % 10 == 0
            if due and spikes.spike_at(objective, theta, value, start, bounds, stopped=False):
                raise _RanAwayError(theta.copy(), step)

        try:
            found = minimize(objective, start, bounds, names, replace(self.control, watch=watch))
        except _RanAwayError as stop:
            theta, step = stop.args
            found = minimize(
                objective, theta, bounds, names, replace(self.control, max_iterations=0)
            )
            found = replace(found, iterations=step)
        return spikes.marked(objective, found, start, bounds) if may_spike else found

    def _best(self, tried: Sequence[Optimum]) -> Optimum:
        """Return the lowest point, or a sound one as good as it. A spike yields to any rival."""
        if (false := next((point for point in tried if point.spike), None)) is not None:
            tried = [point for point in tried if self._rivals(point, false)] or [false]
        lowest = min(tried, key=lambda point: point.value)
        slack = 1e-7 * abs(lowest.value)
        return next((p for p in tried if p.converged and p.value <= lowest.value + slack), lowest)

    def _rivals(self, point: Optimum, false: Optimum) -> bool:
        parameters = self.problem.parameters
        return spikes.rivals(
            self.problem.objective, point, false, parameters.probe, parameters.bounds
        )

    def _is_chasing(self, theta: Floats) -> bool:
        return self._curve is not None and self._lacks_asymptote(theta, converged=False)

    def _lacks_asymptote(self, theta: Floats, converged: bool) -> bool:
        assert self._curve is not None
        return bool(
            asymptotes_at(self._curve, theta).infinite(theta[None], np.array([converged])).any()
        )

    @cached_property
    def _curve(self) -> WrittenCurve | None:
        """The mean, if it is a growth curve and the data show no asymptote.

        A catalogue curve that starts itself needs no such care: its start is its best fit.
        """
        problem = self.problem
        if not isinstance(problem, RowProblem):
            return None
        if np.isnan(problem.parameters.start).any() and CurveCall.of(problem.mean):
            return None
        curve = WrittenCurve.of(problem.mean)
        return curve if curve is not None and curve.never_slows else None
