"""Starting values for any problem, from the sizes of the numbers in its data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.pooled_start import pooled_starts
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.program import Program
from nlsgrowth.model.parameters import Parameters
from nlsgrowth.model.poles import find_poles
from nlsgrowth.model.problem import Problem, RowProblem
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.fence import Fenced, Test
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.projection import Projected
from nlsgrowth.solve.ridges import WeightedMean
from nlsgrowth.solve.search import Effort, search
from nlsgrowth.solve.squares import SumOfSquares

_POLISHED = 3  # how many of the search's best points are worth a full fit
_MOST_CURVES = 30  # values of the covariates, up to which each gets a start of its own
_ROWS = 400  # enough to find the right valley


def find_starts(problem: Problem, seeds: Sequence[Floats] = (), *, brief: bool = False) -> Floats:
    """Return the best few starts that a search finds, besides descending from `seeds`.

    A `brief` search has one short round.
    """
    found = _own_starts(problem, seeds)
    if not len(found):
        found = _search(problem, seeds, brief=brief)[:_POLISHED]
        if len(found) and not _is_precise(problem, found[:1])[0]:  # rounding made that optimum
            found = _search(problem, seeds, brief=brief, allowed=partial(_is_precise, problem))
            found = found[:_POLISHED]
    continuous = without_poles(problem, found[0]) if len(found) else None
    return found if continuous is None else continuous[None]


def _is_precise(problem: Problem, theta: Floats) -> Bools:
    """Return which curves are computed with enough digits to be fitted."""
    if not (isinstance(problem, RowProblem) and problem.mean.used.smooth):
        return np.ones(len(theta), dtype=bool)
    program = problem.mean.used
    program = program.at(np.arange(0, program.size, 1 + program.size // _ROWS))
    with np.errstate(all="ignore"):
        return ~WeightedMean(program, np.ones(1)).is_rounded(theta, 1e-7 * np.abs(theta))


def without_poles(problem: Problem, theta: Floats) -> Floats | None:
    """If the curve at `theta` has a pole within the data, return the best optimum that has none.

    Return None if there is no such optimum, or if most of the rows bear the pole out.
    """
    if not isinstance(problem, RowProblem) or not (poles := find_poles(problem.mean, theta)):
        return None
    bounds, starts = problem.parameters.bounds, _search(problem, (), allowed=poles.avoided)
    if not len(starts):
        return None
    found = Fenced(problem.objective, poles.avoided).descend(starts[:8], bounds, damping=1e-3)
    if not (converged := np.flatnonzero(found.converged(bounds))).size:
        return None
    best: Floats = found.theta[converged[np.argmin(found.value[converged])]]
    # A pole that serves an outlier or two leaves the typical row no better fitted.
    misses = np.median(abs(problem.y - problem.mean.used.values(np.array([theta, best]))), axis=1)
    spread = np.median(abs(problem.y - np.median(problem.y)))
    return None if 4 * misses[0] < min(misses[1], spread) else best


def _own_starts(problem: Problem, seeds: Sequence[Floats]) -> Floats:
    """A catalogue curve knows its own starts, and a likelihood has been given them as seeds."""
    own: Sequence[Floats] = ()
    squares = isinstance(problem.objective, SumOfSquares)
    if isinstance(problem, RowProblem):
        if problem.mean.written and squares:
            own = pooled_starts(problem, find_starts)
        call = CurveCall.of(problem.mean)
        if call is not None and not (own and len(call.members) > _MOST_CURVES):
            own = [*own, *call.starts(logarithmic=problem.logarithmic)] if squares else seeds
    return best_first(problem, np.reshape(own, (-1, len(problem.parameters.names))))[:1]


def _search(
    problem: Problem, seeds: Sequence[Floats], *, brief: bool = False, allowed: Test | None = None
) -> Floats:
    parameters, objective = problem.parameters, problem.objective
    unknown = np.isnan(parameters.start)
    if not unknown.all():
        seeds = [parameters.probe, *seeds]
    owner = np.arange(len(parameters.names))
    if (
        isinstance(objective, SumOfSquares)
        and isinstance(objective.mean, Program)
        and objective.blocked
    ):
        program, owner = objective.mean.tied()  # search for one curve through all the groups
        objective = replace(objective, mean=program)
    chosen = np.unique(owner, return_index=True)[1]
    bounds, nonlinear = Bounds(*(side[chosen] for side in parameters.bounds)), len(chosen)
    if isinstance(objective, SumOfSquares):
        objective = thinned(objective)
        nonlinear -= len(linear := objective.mean.linear)
        if not nonlinear:
            with np.errstate(all="ignore"):
                solved = objective.solved(parameters.probe[None, chosen], linear, bounds)
            return parameters.bounds.clip(solved[np.isfinite(solved).all(axis=1)][:, owner])
        objective = Projected(objective, linear, bounds) if linear else objective
    draw, effort = _Guesser(parameters, _samples(problem)), _effort(problem, objective, nonlinear)
    if brief:
        effort = replace(effort, rounds=1, iterations=15)
    if allowed is not None:
        objective = Fenced(objective, lambda theta: allowed(theta[:, owner]))
    found = search(
        objective,
        lambda rng, n: draw(rng, n)[:, chosen],
        bounds,
        effort,
        [x[chosen] for x in seeds],
    )
    return parameters.bounds.clip(found[:, owner])


def best_first(problem: Problem, starts: Floats) -> Floats:
    """Return the points that `starts` descend to, the lowest first, and none that is undefined."""
    objective, bounds = problem.objective, problem.parameters.bounds
    if len(starts) > 1:
        found = descend(objective, starts, bounds, goal=1e-6, max_iterations=40, damping=1e-3)
        starts, values = found.theta, found.value
    else:
        with np.errstate(all="ignore"):
            values = objective.value(starts) if len(starts) else np.empty(0)
    order = np.argsort(values, kind="stable")
    return starts[order[np.isfinite(values[order])]]


def thinned(objective: SumOfSquares) -> SumOfSquares:
    """Return the objective on a fixed sample of its rows, if it has many."""
    program, n = objective.mean, objective.y.shape[1]
    size = max(_ROWS, 20 * program.n_parameters)
    if n <= 2 * size or not isinstance(program, Program):
        return objective
    rows = np.sort(np.random.default_rng(0).choice(n, size, replace=False))
    y, weights = objective.y[:, rows], objective.root_weights[:, rows]
    return replace(objective, mean=program.at(rows), y=y, root_weights=weights)


def _effort(problem: Problem, objective: ObjectiveFunction, nonlinear: int) -> Effort:
    """Try harder the more parameters there are, within a fixed amount of arithmetic."""
    blocks = min(nonlinear, len(problem.parameters.blocks))
    cost = objective.width
    if not isinstance(problem, RowProblem) or not problem.mean.used.exact:
        cost += 10_000  # a Python function is called for one point at a time
    descended = int(np.clip(min(12 * blocks, 600_000 // cost), 4, 60))
    return Effort(25 * descended, descended, rounds=3 * blocks + 2, patience=blocks + 1)


def _samples(problem: Problem) -> list[Floats]:
    """Return the numbers that may set a parameter's scale, the predictors more than once."""
    if not isinstance(problem, RowProblem):
        return [np.array([0.0, 1.0])]
    formula, columns = problem.mean.formula, problem.data.scope.columns
    program = problem.mean.used
    names = [*variables(formula.left), *variables(formula.right), *variables(formula.right)]
    found = [columns[name] for name in names if name in columns] + (program.row_keys() or [])
    samples = [problem.y, *(x.astype(float) for x in found if not isinstance(x, Factor))]
    samples = [x[np.isfinite(x)] for x in samples]
    return [x for x in samples if len(x) and np.ptp(x) > 0] or [np.array([0.0, 1.0])]


@dataclass(frozen=True)
class _Guesser:
    """Draws each parameter as one of the things that parameters usually are."""

    parameters: Parameters
    samples: Sequence[Floats]

    def __call__(self, rng: np.random.Generator, n: int) -> Floats:
        parameters = self.parameters
        values = np.empty((n, len(parameters.labels)))
        for at in parameters.blocks.values():
            # A vector's elements are mostly one quantity in several groups, so mostly tie them.
            own = self._guess(rng, (n, len(at)))
            values[:, list(at)] = np.where(rng.random((n, 1)) < 0.7, own[:, :1], own)
        theta, (lower, upper) = values[:, parameters.free], parameters.bounds
        start = parameters.start
        near = start * 10 ** rng.normal(0, 0.3, theta.shape) ** (rng.random((n, 1)) < 0.5)
        near = np.where(rng.random((n, 1)) < 0.5, start, near)
        trust = 0.9 if np.isnan(start).any() else 0.3  # a whole start has already failed
        theta = np.where(np.isfinite(start) & (rng.random(theta.shape) < trust), near, theta)
        between = lower + (upper - lower) * rng.random(theta.shape)
        theta = np.where(theta < lower, lower + np.abs(theta), theta)
        theta = np.where(theta > upper, upper - np.abs(theta), theta)
        return np.where((theta < lower) | (theta > upper), between, theta)

    def _guess(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        ranges = np.array([(x.min(), x.max()) for x in self.samples])
        low, high = ranges[rng.integers(len(ranges), size=shape)].transpose(2, 0, 1)
        span, u = high - low, rng.random(shape)
        sign = np.where(rng.random(shape) < 0.75, 1.0, -1.0)
        kinds = [
            low + span * (1.4 * u - 0.25),  # a place on an axis
            sign * 10 ** (3 * u - 1.3) / span,  # a rate
            sign * 10 ** (2.7 * u - 2) * span,  # a width, period or size
            sign * 10 ** (2 * u - 1),  # a pure number
            sign * 10 ** (14 * u - 9),  # anything
        ]
        return np.choose(rng.choice(len(kinds), shape, p=[0.22, 0.25, 0.25, 0.18, 0.1]), kinds)
