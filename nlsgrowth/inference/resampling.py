"""The four ways to make bootstrap data sets."""

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.inference.random import RStream, resampler
from nlsgrowth.inference.refits import InThreads, Variants
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.objective import WrittenObjective
from nlsgrowth.model.problem import FittedDistribution, RowProblem
from nlsgrowth.solve.objective import ObjectiveFunction

METHODS = ("residual", "wild", "case", "parametric")


def method_name(estimate: Estimate, method: str) -> str:
    """Return what a bootstrap is called. The sampling design may overrule the method asked for."""
    if estimate.problem.clusters:
        return "wild cluster" if method == "wild" else "cluster"
    return "stratified" if estimate.survey else method


def variants(estimate: Estimate, method: str, rng: np.random.Generator, total: int) -> Variants:
    """Return how to draw the data sets of `total` replicates."""
    problem, distribution = estimate.rows("bootstrap"), estimate.joint_distribution("bootstrap")
    if problem.clusters and method == "parametric":
        raise DataError(
            "The parametric bootstrap draws independent rows, so it cannot allow for cluster."
            ' Use method="case" or method="wild", which move whole clusters.'
        )
    by_cases = method == "case" or bool(problem.clusters and method == "residual")
    units = problem.units if by_cases else problem.clusters
    if units and len(units) < 2:
        raise DataError('The rows are one series, which method="case" would break up. Use another.')
    n, unit_of = (len(units), units.codes) if units else (problem.nobs, slice(None))
    positions = resampler(rng, n, total)
    in_threads = _for_positions(problem, rng)

    def rows(block: range) -> Ints:
        return positions(len(block))

    def counted(counts: Floats) -> ObjectiveFunction:
        return problem.resampled(counts=counts)

    def by_case(drawn: Ints) -> ObjectiveFunction:
        cells = drawn + n * np.arange(len(drawn))[:, None]
        counts = np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape)
        return counted(counts[:, unit_of].astype(float))

    if (survey := estimate.survey) is not None:
        return Variants(counted, lambda block: survey.replicates(rng, len(block)), "build")
    if by_cases:
        return Variants(by_case, rows, in_threads)
    if method == "parametric":
        return _parametric(problem, distribution, rng)
    if distribution.residual is None or distribution.response is None:
        raise DataError(
            f"The {method} bootstrap needs an objective with residual() and response() methods."
            ' Use method="parametric" or method="case".'
        )
    residuals, response = distribution.residual(problem.y), distribution.response

    def wild(uniforms: Floats) -> ObjectiveFunction:
        return problem.resampled(
            response(np.where(uniforms[:, unit_of] < 0.5, -residuals, residuals))
        )

    if method == "wild":
        return Variants(wild, lambda block: rng.random((len(block), n)), _for_responses(problem))
    centred = residuals - residuals.mean()
    return Variants(
        lambda drawn: problem.resampled(response(centred.take(drawn))), rows, in_threads
    )


def _parametric(
    problem: RowProblem, distribution: FittedDistribution, rng: np.random.Generator
) -> Variants:
    response = distribution.response
    if not (distribution.is_normal and response and isinstance(rng, RStream)):
        return Variants(
            problem.resampled, lambda block: distribution.draw(rng, len(block)), "build"
        )
    # Inverting R's uniforms takes far longer than drawing them, and need not be done in order.
    return Variants(
        lambda uniforms: problem.resampled(response(special.ndtri(uniforms, out=uniforms))),
        lambda block: rng.fine_uniforms((len(block), problem.nobs)),
        "build",
    )


def _for_responses(problem: RowProblem) -> InThreads:
    """Say what threads may do where building calls `response`: a caller's own may not be safe."""
    is_own = isinstance(problem, Likelihood) and not isinstance(
        problem.error_model, WrittenObjective
    )
    return None if is_own else "build"


def _for_positions(problem: RowProblem, rng: np.random.Generator) -> InThreads:
    """R's positions have a thread already. A second pays only if unpooled rows slow the refits."""
    if not (_for_responses(problem) and isinstance(rng, RStream)):
        return _for_responses(problem)
    return "draw and build" if problem.objective.width > problem.nobs else None
