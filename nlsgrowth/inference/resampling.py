"""The four ways to make bootstrap data sets."""

from collections.abc import Callable

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.inference.random import resample
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.solve.surface import Surface

METHODS = ("residual", "wild", "case", "parametric")


def variants(
    estimate: Estimate, method: str, rng: np.random.Generator
) -> Callable[[range], Surface]:
    """Return a function that draws the data sets of some replicates."""
    problem, scatter = estimate.rows("bootstrap"), estimate.scatter("bootstrap")
    n = problem.nobs

    def by_case(block: range) -> Surface:
        cells = resample(rng, n, len(block)) + n * np.arange(len(block))[:, None]
        counts = np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape)
        return problem.resampled(counts=counts.astype(float))

    if (survey := estimate.survey) is not None:
        return lambda block: problem.resampled(counts=survey.replicates(rng, len(block)))
    if method == "case":
        return by_case
    if method == "parametric":
        return lambda block: problem.resampled(scatter.draw(rng, len(block)))
    if scatter.residual is None or scatter.response is None:
        raise DataError(
            f"The {method} bootstrap needs an objective with residual() and response() methods."
            ' Use method="parametric" or method="case".'
        )
    residuals, response = scatter.residual(problem.y), scatter.response

    def wild(block: range) -> Surface:
        signs = np.where(rng.random((len(block), n)) < 0.5, -1.0, 1.0)
        return problem.resampled(response(signs * residuals))

    if method == "wild":
        return wild
    centred = residuals - residuals.mean()
    return lambda block: problem.resampled(response(centred.take(resample(rng, n, len(block)))))
