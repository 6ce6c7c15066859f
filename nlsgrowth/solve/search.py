"""The search for starts: draw many points, descend from the best, vary those and go again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.fence import Fenced
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.projection import Projected

#: Returns some plausible parameter vectors.
Draw = Callable[[np.random.Generator, int], Floats]

_SAME = 1e-6  # relative difference below which two values are one optimum


@dataclass(frozen=True)
class Effort:
    """How many points each round draws and descends from, and how many rounds there are."""

    drawn: int
    descended: int
    rounds: int
    patience: int  # rounds with nothing better, after which the search ends
    iterations: int = 40


def search(
    objective: ObjectiveFunction,
    draw: Draw,
    bounds: Bounds,
    effort: Effort,
    seeds: Sequence[Floats] = (),
) -> Floats:
    """Return the distinct low points found, the lowest first. Every run gives the same.

    `seeds` are descended from whatever their values. The first is the caller's own.
    """
    rng = np.random.default_rng(0)
    found, values = np.empty((0, len(bounds.lower))), np.empty(0)
    idle, wanted = 0, seeds[0] if seeds else None
    with np.errstate(all="ignore"):
        for _ in range(effort.rounds):
            points = bounds.clip(_proposals(rng, draw, found, effort.drawn))
            starts = np.vstack([_promising(objective, points, effort.descended), *seeds])
            best, seeds = values.min(initial=np.inf), ()
            if len(starts):
                ends, heights = _descend(objective, starts, bounds, effort.iterations)
                found, values = np.vstack([found, ends]), np.append(values, heights)
                found, values = _distinct(found, values, wanted)
            idle = 0 if len(values) and not values[0] >= best - 1e-4 * abs(values[0]) else idle + 1
            if idle >= effort.patience:
                break
        if len(found):  # the leaders get the time to finish
            found[:4], values[:4] = _descend(objective, found[:4], bounds, 5 * effort.iterations)
            found, values = _distinct(found, values, wanted)
    return found


def _proposals(rng: np.random.Generator, draw: Draw, found: Floats, n: int) -> Floats:
    """Return fresh points, and once some are `found`, copies of those with a part redrawn."""
    points = draw(rng, n)
    if len(found):
        parents = found[np.minimum(rng.geometric(0.4, n) - 1, len(found) - 1)]
        kept = rng.random(points.shape) < rng.uniform(0.3, 0.9, (n, 1))
        kept[np.arange(n), rng.integers(points.shape[1], size=n)] = False
        kept[: n // 3] = False
        points = np.where(kept, parents, points)
    return points


def _promising(objective: ObjectiveFunction, points: Floats, n: int) -> Floats:
    """Return the winners of `n` heats, which are more varied than the `n` lowest would be."""
    size = max(1, 2**17 // objective.width)
    blocks = (points[i : i + size] for i in range(0, len(points), size))
    values = np.concatenate([objective.value(block) for block in blocks])
    defined = np.flatnonzero(np.isfinite(values))
    # Copies that differ only in linear parameters have their parent's value.
    _, first, repeats = np.unique(values[defined], return_index=True, return_counts=True)
    defined = np.sort(defined[first[repeats == 1] if (repeats == 1).any() else first])
    heats = np.array_split(defined, min(n, len(defined))) if len(defined) else []
    return points[[heat[np.argmin(values[heat])] for heat in heats]]


def _descend(
    objective: ObjectiveFunction, starts: Floats, bounds: Bounds, iterations: int
) -> tuple[Floats, Floats]:
    solver = partial(descend, objective)
    if isinstance(objective, Projected | Fenced):
        solver = partial(objective.descend)
    found = solver(starts, bounds, goal=1e-6, max_iterations=iterations, damping=1e-3)
    return found.theta, found.value


def _distinct(points: Floats, values: Floats, wanted: Floats | None) -> tuple[Floats, Floats]:
    """Keep one point for each value, the lowest first.

    Of equally good points, such as b and -b in b^2, keep the one nearest to `wanted`, or else the
    one with the fewest negative numbers.
    """
    oddness = (points < 0).sum(axis=1)
    if wanted is not None:
        oddness = np.nansum(abs(points - wanted) / (abs(points) + abs(wanted)), axis=1)
    order = np.argsort(values, kind="stable")
    kept: list[int] = []
    for i in order[np.isfinite(values[order])]:
        gap = values[i] - values[kept[-1]] if kept else np.inf
        if gap > _SAME * abs(values[i]):
            kept.append(i)
        elif gap < 1e-2 * _SAME * abs(values[i]) and oddness[i] < oddness[kept[-1]]:
            kept[-1] = i
    return points[kept], values[kept]
