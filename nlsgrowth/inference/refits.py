"""Refitting a model to many variants of its data."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats, order_for
from nlsgrowth.errors import DataError
from nlsgrowth.estimation.mixed import refit_mixed
from nlsgrowth.inference.workers import ahead, mapped, spread
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.mode_estimate import ModeEstimate
from nlsgrowth.model.problem import RowProblem
from nlsgrowth.present.progress import tracked
from nlsgrowth.solve.batch import TOLERANCE, block_size
from nlsgrowth.solve.blocks import cost
from nlsgrowth.solve.likelihoods import RowLikelihood
from nlsgrowth.solve.objective import Bounds, ObjectiveFunction
from nlsgrowth.solve.replicates import Refits, descend_replicates
from nlsgrowth.solve.single import Optimum, retry
from nlsgrowth.solve.squares import SumOfSquares
from nlsgrowth.solve.threads import one_thread

InThreads = Literal["build", "draw and build"] | None

_DRAWN_AT_ONCE = 2**18  # numbers
_MOST_REPEATS = 1_000_000


class Variants(NamedTuple):
    """How to make a block of data sets: `build` takes what `draw` returns for their numbers."""

    build: Callable[[Any], ObjectiveFunction]
    draw: Callable[[range], Any] = lambda block: block
    #: What other threads do, if there is much of it.
    in_threads: InThreads = None
    #: How many to build and solve as one batch, if they are much smaller than the problem.
    at_once: int | None = None


def check_count(name: str, n: object, most: int | None = _MOST_REPEATS) -> None:
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 1:
        raise DataError(f"{name} must be a whole number of at least 1, not {n!r}.")
    if most is not None and n > most:
        raise DataError(f"{name} can be at most {most:,}, not {n:,}. A few thousand are enough.")


def refit(
    problem: RowProblem,
    starts: Floats,
    variants: Variants,
    n: int,
    n_jobs: int | None = None,
    *,
    values_only: bool = False,
    ran_away: Callable[[Floats], Bools] | None = None,
) -> Refits:
    """Refit to `n` data sets, which `variants` make a few at a time, from the best of `starts`.

    `variants` are drawn in order and in blocks that do not depend on `n_jobs`, so neither do
    the random draws. With `values_only`, a refit that runs away is not tried again: its value is
    close to its limit already. Nor is one that `ran_away` recognises.
    """
    if isinstance(problem, MixedProblem):
        return _refit_mixed(problem, variants, n, n_jobs)
    # An offset times the root of the number of rows is about the error in standard errors.
    goal = TOLERANCE if values_only else TOLERANCE / max(10, problem.nobs**0.5)
    bounds = problem.parameters.bounds
    drawn, solved = (variants.at_once,) * 2 if variants.at_once else _block_sizes(problem)
    calls = (
        (*block, starts, bounds, goal)
        for block in _blocks(variants, n, drawn, solved, problem.nobs)
    )
    with one_thread(n * problem.objective.width > 2**16):
        parts = spread(_solve, calls, -(-n // solved), "Refitting", n_jobs, "threads")
    refits = Refits(*map(np.concatenate, zip(*(p for p, _ in parts), strict=True)))
    unfinished = zip(np.flatnonzero(~refits.converged), chain(*(u for _, u in parts)), strict=True)
    settled = np.asarray(np.isfinite(refits.value) & values_only)
    if ran_away is not None and not refits.converged.all():
        settled |= np.isfinite(refits.value) & ran_away(refits.theta)
    hard = [(row, objective) for row, objective in unfinished if not settled[row]]
    for row, objective in tracked(hard, len(hard), "Finishing hard refits"):
        _try_alone(refits, int(row), objective, starts[0], bounds, goal)
    return refits


def refit_like(
    estimate: Estimate, variants: Variants, n: int, n_jobs: int | None
) -> tuple[Refits, Bools]:
    """Refit from an estimate. Also return which parameters stand for infinity in each refit.

    Such a refit counts as converged. So does any, if the estimate is itself no proper optimum.
    """
    if isinstance(estimate, ModeEstimate):
        raise DataError(estimate.why_no_likelihood)
    lenient = not estimate.optimum.converged

    def ran_away(theta: Floats) -> Bools:
        points = np.vstack([estimate.theta, theta])
        far = np.asarray(estimate.infinite(points, np.zeros(len(points), dtype=bool)).any(axis=1))
        return np.asarray(far[1:] & ~far[0])  # from a start that far out, they may yet come back

    refits = refit(
        estimate.rows("Resampling"), estimate.starts, variants, n, n_jobs,
        values_only=lenient, ran_away=ran_away,
    )  # fmt: skip
    finite = np.isfinite(refits.value)
    infinite = estimate.infinite(refits.theta, refits.converged) & finite[:, None]
    return refits._replace(
        converged=refits.converged | infinite.any(axis=1) | (finite & lenient)
    ), infinite


def _refit_mixed(problem: MixedProblem, variants: Variants, n: int, n_jobs: int | None) -> Refits:
    """A mixed model's groups already make a batch, so its data sets are taken one at a time."""
    samples: Iterator[Any] = (variants.build(variants.draw(range(i, i + 1))) for i in range(n))
    calls = ((problem, sample.model) for sample in samples)
    with one_thread(True):
        optima = spread(refit_mixed, calls, n, "Refitting", n_jobs, "processes")
    theta, variances = np.full((2, n, len(problem.parameters.names)), np.nan)
    refits = Refits(theta, np.full(n, np.nan), variances, np.zeros(n, dtype=bool))
    for row, found in enumerate(optima):
        if found is not None:
            _record(refits, row, found)
    return refits


def _block_sizes(problem: RowProblem) -> tuple[int, int]:
    """Return how many data sets to draw at a time, and how many to solve."""
    solved = block_size(problem.objective.packed())
    drawn = min(solved, max(1, _DRAWN_AT_ONCE // problem.nobs))
    if isinstance(problem, Likelihood) and (problem.survey or not problem.is_normal):
        # Such draws can depend on how many are made at once, so pooling must not change that.
        drawn = max(1, min(solved, _DRAWN_AT_ONCE // (3 * cost(problem.density))))
        solved -= solved % drawn
    return drawn, solved if isinstance(problem.objective, SumOfSquares | RowLikelihood) else drawn


def _blocks(
    variants: Variants, n: int, drawn: int, solved: int, nobs: int
) -> Iterator[tuple[ObjectiveFunction, int]]:
    blocks = [range(first, min(first + solved, n)) for first in range(0, n, solved)]
    draws = (
        variants.draw(block[i : i + drawn]) for block in blocks for i in range(0, len(block), drawn)
    )
    in_threads = variants.in_threads if n * nobs > 4 * _DRAWN_AT_ONCE else None
    objectives: Iterator[ObjectiveFunction] = map(variants.build, draws)
    if in_threads == "build":
        objectives = mapped(variants.build, draws, drawn * nobs)
    elif in_threads == "draw and build":
        objectives = ahead(objectives, drawn * nobs)
    for block in blocks:
        parts: list[Any] = list(islice(objectives, -(-len(block) // drawn)))
        yield parts[0].join(parts) if len(parts) > 1 else parts[0], len(block)


def _solve(
    objective: ObjectiveFunction, n: int, starts: Floats, bounds: Bounds, goal: float
) -> tuple[Refits, list[ObjectiveFunction]]:
    found = descend_replicates(objective, _repeated(starts[0], n), bounds, goal)
    for start in starts[1:]:
        again = descend_replicates(objective, _repeated(start, n), bounds, goal)
        slack = np.where(again.converged & ~found.converged, 1e-9, -1e-9) * np.abs(again.value)
        rows = np.flatnonzero(np.isfinite(again.value) & ~(found.value <= again.value - slack))
        found.put(rows, again.take(rows))
    return found, [objective.take(np.array([row])) for row in np.flatnonzero(~found.converged)]


def _repeated(start: Floats, n: int) -> Floats:
    return np.full((n, len(start)), start, order=order_for(n, len(start)))


def _try_alone(
    refits: Refits,
    row: int,
    objective: ObjectiveFunction,
    start: Floats,
    bounds: Bounds,
    goal: float,
) -> None:
    start = refits.theta[row] if np.isfinite(refits.value[row]) else start
    if objective.packed().is_packed:  # lmfit cannot help, but damping that starts afresh can
        refits.put(np.array([row]), descend_replicates(objective, start[None], bounds, goal))
    else:
        _record(refits, row, retry(objective, start, bounds))


def _record(refits: Refits, row: int, found: Optimum) -> None:
    refits.theta[row], refits.value[row] = found.theta, found.value
    refits.variances[row] = np.diagonal(found.status.inverse.matrix())
    refits.converged[row] = found.converged
