"""The four ways to make bootstrap data sets."""

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError
from nlsgrowth.inference.random import resampler
from nlsgrowth.inference.refits import Variants
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.solve.objective import ObjectiveFunction

METHODS = ("residual", "wild", "case", "parametric")


def variants(estimate: Estimate, method: str, rng: np.random.Generator, total: int) -> Variants:
    """Return how to draw the data sets of `total` replicates."""
    problem, distribution = estimate.rows("bootstrap"), estimate.distribution("bootstrap")
    n = problem.nobs
    positions = resampler(rng, n, total)

    def rows(block: range) -> Ints:
        return positions(len(block))

    def counted(counts: Floats) -> ObjectiveFunction:
        return problem.resampled(counts=counts)

    def by_case(drawn: Ints) -> ObjectiveFunction:
        cells = drawn + n * np.arange(len(drawn))[:, None]
        counts = np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape)
        return counted(counts.astype(float))

    if (survey := estimate.survey) is not None:
        return Variants(counted, lambda block: survey.replicates(rng, len(block)))
    if method == "case":
        return Variants(by_case, rows)
    if method == "parametric":
        return Variants(problem.resampled, lambda block: distribution.draw(rng, len(block)))
    if distribution.residual is None or distribution.response is None:
        raise DataError(
            f"The {method} bootstrap needs an objective with residual() and response() methods."
            ' Use method="parametric" or method="case".'
        )
    residuals, response = distribution.residual(problem.y), distribution.response

    def wild(uniforms: Floats) -> ObjectiveFunction:
        return problem.resampled(response(np.where(uniforms < 0.5, -residuals, residuals)))

    if method == "wild":
        return Variants(wild, lambda block: rng.random((len(block), n)))
    centred = residuals - residuals.mean()
    return Variants(lambda drawn: problem.resampled(response(centred.take(drawn))), rows)
