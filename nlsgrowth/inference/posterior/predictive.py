"""What a posterior says of the curve and of new observations."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import check_choice
from nlsgrowth.inference.posterior.drawing import Draws
from nlsgrowth.inference.spread import percentiles, row_pieces
from nlsgrowth.inference.weights import new_weights
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.mean import ModelFrame
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.problem import FittedDistribution, RowProblem

_MOST_DRAWS = 2000  # of the parameters, for the limits of a new observation
_MOST_REPEATS = 20  # new observations for each of those


def predict(
    draws: Draws, newdata: Table | None, interval: str, level: float, weights: PerRow
) -> pd.DataFrame:
    """Return the curve's median, and the limits of the curve or of a new observation."""
    check_choice("interval", interval, ("confidence", "prediction"))
    problem, (low, high) = draws.estimate.rows("predict"), tails(level)
    frame = problem.mean.at(newdata, *(problem.needs if interval == "prediction" else ()))
    pieces = row_pieces(len(frame.index), draws.n)
    means = (rows_at(frame, rows).program.values(draws.theta) for rows in pieces)
    table = np.vstack([percentiles(x, (0.5, low, high)) for x in means])
    if interval == "prediction":
        given = new_weights(problem.data, newdata, frame.index, weights)
        table[:, 1:] = _new_limits(draws, frame, given, (low, high))
    return pd.DataFrame(table, index=frame.index, columns=["fit", "lower", "upper"])


def rows_at(frame: ModelFrame, rows: Ints) -> ModelFrame:
    if len(rows) == len(frame.index):
        return frame
    scope = replace(frame.scope.take(rows), home=frame.scope.home or frame.scope)
    return ModelFrame(scope, frame.index[rows], frame.program.at(rows))


def _new_limits(
    draws: Draws, frame: ModelFrame, weights: Floats, probabilities: tuple[float, float]
) -> Floats:
    """The limits are simulated, and are the same on every call."""
    problem, points = draws.estimate.rows("predict"), draws.points[:_MOST_DRAWS]
    repeats = max(1, _MOST_REPEATS // len(row_pieces(len(weights), len(points) * _MOST_REPEATS)))
    rng, limits = np.random.default_rng(0), []
    for rows in row_pieces(len(weights), len(points) * repeats):
        piece = rows_at(frame, rows)
        with np.errstate(all="ignore"):
            each = (distribution_at(problem, point, piece, weights[rows]) for point in points)
            new = np.vstack([one.draw(rng, repeats) for one in each])
        limits.append(percentiles(new, probabilities))
    return np.where(weights[:, None] > 0, np.vstack(limits), [-np.inf, np.inf])


def distribution_at(
    problem: RowProblem, point: Floats, frame: ModelFrame, weights: Floats
) -> FittedDistribution:
    """Return the distribution of some rows at one draw."""
    theta = point[: len(problem.parameters.names)]
    # Least squares takes its sigma from the objective's value, so give the value that implies ours.
    value = point[-1] ** 2 * problem.df
    if isinstance(problem, GeneralizedLeastSquares):
        value = (point[-1] / np.exp(problem.log_sigma(theta, 1.0))) ** 2
    return problem.distribution(theta, value, frame, weights)


def replicate(
    draws: Draws, n: int, rng: np.random.Generator
) -> tuple[Floats, pd.DataFrame, pd.DataFrame]:
    """Return a new data set for each of `n` draws, with the statistics of the data and of those."""
    problem = draws.estimate.rows("A predictive check")
    frame, observed, replicated, data = problem.mean.used_model_frame(), [], [], []
    for point in draws.points[rng.choice(draws.n, n, replace=n > draws.n)]:
        theta = point[: draws.unknowns.n_theta]
        with np.errstate(all="ignore"):
            rows = distribution_at(problem, point, frame, problem.weights)
            joint, mean = problem.joint(theta, rows), frame.mean(theta)
            pair = np.vstack([problem.y, joint.draw(rng, 1)])
            found = _statistics(pair, joint.residual(pair) if joint.residual else pair - mean, mean)
        observed.append(found[:, 0])
        replicated.append(found[:, 1])
        data.append(pair[1])
    first, second = (pd.DataFrame(x, columns=list(STATISTICS)) for x in (observed, replicated))
    return np.array(data), first, second


STATISTICS = ("smallest", "largest", "sd", "skewness", "kurtosis", "spread trend", "curvature")


def _statistics(y: Floats, residuals: Floats, mean: Floats) -> Floats:
    """Return a row for each of `STATISTICS`, with a column for each data set."""
    z, level = _standardized(residuals), _standardized(mean)
    bend = _standardized(level**2 - level * np.mean(level**3))
    trend = (_standardized(abs(z)) * level).mean(axis=1)
    shape = (z**3).mean(axis=1), (z**4).mean(axis=1) - 3
    return np.array(
        [
            y.min(axis=1),
            y.max(axis=1),
            y.std(axis=1, ddof=1),
            *shape,
            trend,
            (z * bend).mean(axis=1),
        ]
    )


def _standardized(x: Floats) -> Floats:
    sd = x.std(axis=-1, keepdims=True)
    return np.asarray(
        (x - x.mean(axis=-1, keepdims=True)) / np.where(sd > 1e-9 * abs(x).max(), sd, np.nan)
    )
