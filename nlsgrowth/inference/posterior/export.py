"""Draws in the form that ArviZ takes."""

from typing import Any

import numpy as np

from nlsgrowth.errors import NlsgrowthError
from nlsgrowth.inference.posterior.drawing import Draws
from nlsgrowth.inference.posterior.loo import has_independent_rows, log_densities
from nlsgrowth.inference.spread import row_pieces
from nlsgrowth.model.problem import RowProblem

_MOST_DENSITIES = 50_000_000


def to_arviz(draws: Draws, log_likelihood: bool | None) -> Any:
    try:
        from arviz_base import from_dict
    except ImportError as error:
        raise NlsgrowthError(
            'to_arviz needs the package arviz-base. Run: pip install "nlsgrowth[arviz]"'
        ) from error
    problem, chains = draws.estimate.problem, draws.chains.points
    points = chains.reshape(-1, chains.shape[2])
    groups = {
        "posterior": dict(zip(draws.unknowns.names, chains.transpose(2, 0, 1).copy(), strict=True))
    }
    if isinstance(problem, RowProblem):
        groups["observed_data"] = {"y": problem.y.copy()}
    if log_likelihood is None:
        small = len(points) * (problem.nobs or 0) <= _MOST_DENSITIES
        log_likelihood = small and has_independent_rows(problem)
    if log_likelihood:
        pieces = row_pieces(draws.estimate.rows("log_likelihood").nobs, len(points))
        logs = np.hstack([log_densities(draws.unknowns, points, rows) for rows in pieces])
        groups["log_likelihood"] = {"y": logs.reshape(*chains.shape[:2], -1)}
    return from_dict(groups, dims={"y": ["row"]}, check_conventions=False)
