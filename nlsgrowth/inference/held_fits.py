"""Refits with some parameters held, which is what profiles and confidence regions are made of.

A *walk* is a generator that yields the `HeldFit` that it wants next and is sent the `Point` that
comes of it. `Profiler.run` solves what all the walks want in one batch, so each walk can be
written as if it were alone.
"""

import itertools
import math
from collections.abc import Callable, Generator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from nlsgrowth.arrays import Bools, Floats, Ints
from nlsgrowth.errors import DataError, warn
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.poles import find_poles
from nlsgrowth.model.pools import Pools
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.progress import tracked
from nlsgrowth.solve import valleys
from nlsgrowth.solve.batch import Descent, block_size, descend
from nlsgrowth.solve.gauss_newton import held_steps
from nlsgrowth.solve.kinks import along_kinks
from nlsgrowth.solve.ridges import RidgeSolver, WeightedMean
from nlsgrowth.solve.squares import SumOfSquares

T = TypeVar("T")

_LARGEST = 1e140  # the square of a larger parameter may overflow
# A parameter this many times its reach strains the solver, and 1000 times more changes τ by its
# own rounding.
_STRAIN = 1e8
_CONVERGED = 1e-4  # the relative offset
_SMALL = 2**16  # numbers in a batch, below which the solver's own bookkeeping is much of its time
_FOLLOWED = 4  # how many of a fit's unfinished descents go on


class Point(NamedTuple):
    """A held fit. `rise` is its objective less the estimate's, over the dispersion: τ².

    It is infinite if the model is undefined, or if its numbers are too large to be trusted.
    """

    theta: Floats
    rise: float
    tau_gradient: Floats  # of τ, along each parameter; NaN unless the fit converged
    reach: Floats  # how far each parameter can move alone before τ² changes by 1
    converged: bool
    settled: bool  # it converged, or it runs away and its objective has stopped falling
    strained: bool = False  # its numbers are at, or beyond, what a computer can hold
    rival: "Point | None" = None  # of a checked fit: its best end in another valley

    @property
    def tau(self) -> float:
        return math.sqrt(max(self.rise, 0.0))

    @property
    def magnitude(self) -> float:
        """How many powers of 10 the most extreme parameter is from 1."""
        return max([abs(math.log10(abs(x))) for x in self.theta.tolist() if x], default=0.0)


class HeldFit(NamedTuple):
    """Refit with the parameters in `held` kept, from the best of `starts`.

    The starts' linear parameters may be adjusted to give the curve of the parameters `like`.
    A `checked` fit also descends from fresh starts, and returns the lowest end.
    """

    starts: Sequence[Floats]
    held: Bools
    like: Floats | None = None
    checked: bool = False


Walk = Generator[HeldFit, Point, T]


class Profiler:
    """Runs walks about one estimate.

    A held fit whose τ is far above `cutoff` may be rough. Parameters that are `barred` count as
    infinitely bad.
    """

    def __init__(
        self, estimate: Estimate, cutoff: float, barred: Callable[[Floats], Bools] | None = None
    ) -> None:
        if reason := estimate.why_no_profile:
            raise DataError(reason)
        self.estimate, self._cutoff, self._barred = estimate, cutoff, barred
        self._objective, self._bounds = (
            estimate.problem.objective,
            estimate.problem.parameters.bounds,
        )
        self._linear_given: dict[bytes, Bools] = {}
        self._lowest = self.origin

    @cached_property
    def origin(self) -> Point:
        """The estimate, as the first point of a walk."""
        theta = self.estimate.theta
        with np.errstate(all="ignore"):
            reach = self._reach(self.estimate.quadratic_model.hessian)[0]
        return Point(theta, 0.0, np.full(len(theta), np.nan), reach, True, True)

    @cached_property
    def scales(self) -> Floats:
        """The standard errors, or where one is missing a step of a sensible size."""
        sizes = np.maximum(np.abs(self.estimate.theta), 1e-3)
        for better in (np.maximum(self.origin.reach, sizes / 10), self.estimate.se):
            sizes = np.where(np.isfinite(better) & (better > 0), better, sizes)
        return sizes

    def run(self, walks: Sequence[Walk[T]]) -> list[T]:
        """Take all `walks` to their ends, and return what each returns."""
        results: dict[int, T] = {}
        replies: dict[int, Point | None] = dict.fromkeys(range(len(walks)))
        for _ in tracked(itertools.count(), None, "Profiling"):
            wanted = {}
            for i, reply in replies.items():
                try:
                    wanted[i] = next(walks[i]) if reply is None else walks[i].send(reply)
                except StopIteration as stop:
                    results[i] = stop.value
            if not wanted:
                break
            with np.errstate(all="ignore"):
                points = self._refit(list(wanted.values()))
            replies = dict(zip(wanted, points, strict=True))
            self._lowest = min(self._lowest, *points, key=lambda point: point.rise)
        return [results[i] for i in range(len(walks))]

    def warn_of_a_better_fit(self) -> None:
        if self.estimate.optimum.converged and self._lowest.rise < -1e-3:
            better = self.estimate.problem.parameters.describe(self._lowest.theta)
            warn(
                "Profiling found a better fit, so this one is a local optimum and its intervals"
                f" mislead. Refit from {better}."
            )

    def _refit(self, fits: list[HeldFit]) -> list[Point]:
        each = [self._starts(fit) for fit in fits]
        counts = list(map(len, each))
        held = np.array([fit.held for fit in fits]).repeat(counts, axis=0)
        found = self._descend(np.array([start for own in each for start in own]), held, 10)
        stalled = np.zeros(len(held), dtype=bool)
        rows = (~(found.offset < _CONVERGED)).nonzero()[0]
        if rows.size:
            owner = np.repeat(np.arange(len(fits)), counts)
            rows = rows[_ranks(found.value[rows], owner[rows]) < _FOLLOWED]
            ends, stalled[rows] = self._follow(found.theta[rows], held[rows])
            found.put(rows, ends)
        points = self._points(found, held, stalled)
        firsts = [0, *itertools.accumulate(counts)]
        return [self._outcome(points[a:b]) for a, b in itertools.pairwise(firsts)]

    def _descend(self, starts: Floats, held: Bools, iterations: int) -> Descent:
        # τ² is left too high by about the square of the offset, times the number of rows.
        goal = min(5e-5, 2e-4 / math.sqrt(self.estimate.problem.nobs or 1e4))
        objective, bounds = self._objective, self._bounds
        small = len(starts) * objective.width < _SMALL and not objective.blocked
        found = None
        if small and isinstance(objective, SumOfSquares) and self.is_nearly_linear:
            found = held_steps(objective, starts, bounds, held, goal)
        return found or descend(
            objective, starts, bounds, held=held, goal=goal, max_iterations=iterations
        )

    def _follow(self, theta: Floats, held: Bools) -> tuple[Descent, Bools]:
        """Go on where plain steps were too slow: along a bent ridge, or a kink."""
        estimate, smooth = self.estimate, self._objective.smooth
        solver = RidgeSolver(self._objective, self._bounds, estimate.dispersion, self._mean)
        ceiling = estimate.value + (2 * self._cutoff) ** 2 * estimate.dispersion
        theta, stalled = solver.descend(theta, held, np.array([*map(self._linear, held)]), ceiling)
        found = self._descend(theta, held, 3 if smooth else 50)
        return along_kinks(self._objective, found, self._bounds, held), stalled

    def _points(self, found: Descent, held: Bools, stalled: Bools) -> list[Point]:
        dispersion, converged = self.estimate.dispersion, found.offset < _CONVERGED
        rise, reach = (found.value - self.estimate.value) / dispersion, self._reach(found.hessian)
        tau_gradient = found.gradient / (dispersion * np.sqrt(rise)[:, None])
        strained, lost = self._precision(found.theta, held, reach)
        undefined = lost | np.isnan(rise)
        if self._barred is not None:
            undefined |= self._barred(found.theta)
        settled = proper = converged & ~undefined
        if np.count_nonzero(proper) < len(proper):
            rise[undefined], tau_gradient[~proper] = np.inf, np.nan
            settled = proper | (stalled & ~undefined)
        flags = proper.tolist(), settled.tolist(), (strained | lost).tolist()
        return list(map(Point, found.theta, rise.tolist(), tau_gradient, reach, *flags))

    def _precision(self, theta: Floats, held: Bools, reach: Floats) -> tuple[Bools, Bools]:
        """Return which fits are near to overflow or to being lost in rounding, and which are."""
        size = np.abs(theta)
        strain = np.fmax.reduce(size / reach, axis=1, initial=0, where=~held) / self._most_strain
        lost = (strain > 1000) | (np.fmax.reduce(np.fmax(size, 1 / reach), axis=1) > _LARGEST)
        if not self.is_nearly_linear and self._objective.smooth and self._mean is not None:
            lost |= self._mean.is_rounded(theta, 1e-3 * np.fmin(reach, size))
        return strain > 1, lost

    @cached_property
    def _most_strain(self) -> float:
        """A well-settled parameter, such as a date, may be far from 0 without any strain."""
        origin = self.origin
        usual = np.abs(origin.theta / origin.reach).max() if self.is_nearly_linear else 0.0
        return min(max(10 * usual, _STRAIN), 1e3 * _STRAIN)

    def _outcome(self, ends: list[Point]) -> Point:
        """Return the lowest of a fit's ends, the first of which goes on from the walk."""
        first, *others = ends
        if not others:
            return first
        apart = np.abs(first.theta) / 2 + first.reach
        rivals = [end for end in others if (np.abs(end.theta - first.theta) > apart).any()]
        rival = min(rivals, key=lambda end: end.rise, default=None)
        if rival and rival.tau < self._cutoff and self._has_pole(rival) > self._has_pole(first):
            return self._outcome([end for end in ends if end is not rival])
        least = min(end.rise for end in ends)
        tied = [end for end in ends if end.rise <= least + 1e-5]
        return min(tied, key=lambda end: (not end.settled, end.magnitude // 5))._replace(
            rival=rival
        )

    def _has_pole(self, point: Point) -> bool:
        problem = self.estimate.problem
        return isinstance(problem, RowProblem) and find_poles(problem.mean, point.theta) is not None

    def _reach(self, hessian: Floats) -> Floats:
        return np.asarray(np.sqrt(self.estimate.dispersion / abs(hessian.diagonal(0, 1, 2))))

    def _starts(self, fit: HeldFit) -> Sequence[Floats] | Floats:
        """Return the starts to descend from."""
        starts: Sequence[Floats] | Floats = fit.starts
        defined = True
        if fit.like is not None:
            starts, defined = self._best(fit, fit.like)
        if defined and not fit.checked:
            return starts
        if defined and self.is_nearly_linear:  # with one valley, one fresh start will do
            expected = self._expected(starts[0], fit.held)
            if (np.abs(starts[0] - expected) < self._cutoff / 2 * self.estimate.se).all():
                return [*starts, self._bounds.clip(expected)]
        problem = self.estimate.problem
        if isinstance(problem, RowProblem) and fit.held[problem.mean.used.periodic].any():
            # Any phase fits some other cycle, so its limits are those of the estimate's own.
            nearer = 0.8 * starts[0] + 0.2 * self.estimate.theta
            return np.vstack([starts, np.where(fit.held, starts[0], nearer)])
        like = starts[0] if fit.like is None else fit.like
        return np.vstack([starts, self._searched(starts[0], fit.held, like)])

    @cached_property
    def is_nearly_linear(self) -> bool:
        """Whether τ is about what a linear model has at each parameter's Wald limits."""
        estimate = self.estimate
        if not estimate.optimum.converged or not (self._objective.smooth or self._mean is None):
            return False
        steps = self._cutoff * estimate.covariance / estimate.se[:, None]
        points = self._bounds.clip(estimate.theta + np.concatenate([steps, -steps]))
        tau = np.sqrt((self._objective.value(points) - estimate.value) / estimate.dispersion)
        return bool(((tau > self._cutoff / 1.5) & (tau < self._cutoff * 1.5)).all())

    def _expected(self, theta: Floats, held: Bools) -> Floats:
        """Return the held fit of a linear model that has the estimate's covariance."""
        centre, columns = self.estimate.theta, self.estimate.covariance[:, held]
        block, shift = columns[held], (theta - centre)[held]
        moved = centre + columns @ (
            shift / block[0] if len(block) == 1 else np.linalg.solve(block, shift)
        )
        return np.asarray(np.where(held, theta, moved))

    def _searched(self, theta: Floats, held: Bools, like: Floats) -> Floats:
        """Return fresh starts, made by varying the three parameters that are most in doubt."""
        known, scales = self.estimate.starts, self.scales
        if len(known) == 1 and not self.estimate.optimum.converged:  # its own sizes may be absurd
            known = np.vstack([known, np.where(np.isfinite(self.estimate.se), known, 1.0)])
        usual, fresh = known[-1], np.where(held, theta, known)
        scales = np.where(np.isfinite(self.estimate.se), scales, np.abs(usual))
        free = np.flatnonzero(~held & ~self._linear(held))
        doubt = np.abs(theta - usual) / np.fmin(scales, np.abs(theta))
        chosen = free[np.argsort(-np.nan_to_num(doubt[free]))[:3]]
        starts = np.vstack([fresh, valleys.mirrored(theta, chosen, usual, scales)])
        starts = self._matched(starts, held, like)[0]
        if not chosen.size:
            return starts
        # The curve of a fit in a poor valley is no guide to the others, but the estimate's is.
        for base, curve in ((theta, like), (fresh[-1], self.estimate.theta)):
            grids = valleys.scans(base, chosen, usual, scales)
            points, values = self._matched(grids.reshape(-1, len(theta)), held, curve)
            dips = valleys.dips(points.reshape(grids.shape), values.reshape(len(grids), -1))
            starts = np.vstack([starts, dips])
        return starts

    def _best(self, fit: HeldFit, like: Floats) -> tuple[Floats, bool]:
        """Return the first start that is as good as any, and whether it is defined."""
        given = self._bounds.clip(np.array(fit.starts))
        matched, values = self._matched(given, fit.held, like)
        values = np.nan_to_num(np.append(values, self._objective.value(given)), nan=np.inf)
        best = np.argmax(values <= values.min() + 1e-6 * self.estimate.dispersion)
        return np.vstack([matched, given])[[best]], bool(values[best] < 1e300)

    def _matched(self, starts: Floats, held: Bools, like: Floats) -> tuple[Floats, Floats]:
        """Return starts whose linear parameters come near the curve of `like`, and their values."""
        starts, values = self._bounds.clip(starts), np.empty(len(starts))
        size = block_size(self._objective)
        for first in range(0, len(starts), size):
            block = starts[first : first + size]
            if self._mean is not None:
                linear = np.tile(self._linear(held), (len(block), 1))
                curve = self._mean.function.values(like[None])
                block[:] = self._bounds.clip(self._mean.matched(block, linear, curve))
            values[first : first + size] = self._objective.value(block)
        return starts, values

    @cached_property
    def _mean(self) -> WeightedMean | None:
        problem = self.estimate.problem
        if not isinstance(problem, RowProblem):
            return None
        program, weights = problem.mean.used, problem.weights[None]
        if (design := Pools.of(program, often=True)) is not None:
            program, weights = design.program, design.totals(weights)
        return WeightedMean(program, np.sqrt(weights))

    def _linear(self, held: Bools) -> Bools:
        """Return the parameters that can be solved for while some others are held."""
        if (key := held.tobytes()) not in self._linear_given:
            problem, chosen = self.estimate.problem, []
            if isinstance(problem, RowProblem):
                chosen = problem.mean.used.solvable(np.flatnonzero(~held).tolist())
            self._linear_given[key] = np.isin(np.arange(len(held)), chosen)
        return self._linear_given[key]


def _ranks(values: Floats, owner: Ints) -> Ints:
    """Return each value's place among the distinct ones of its owner, from 0 for the lowest."""
    order = np.lexsort((values, owner))
    distinct = np.append(0, np.cumsum(~np.isclose(values[order][1:], values[order][:-1], 1e-3, 0)))
    ranks = np.empty(len(order), dtype=np.intp)
    ranks[order] = distinct - distinct[np.searchsorted(owner, owner)]
    return ranks
