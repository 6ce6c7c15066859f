"""How far a printed value may be from ours, where simulation or an optimizer made it."""

import math
from collections.abc import Callable, Mapping

import nlsgrowth as ng
from nlsgrowth.published.source import Value, Values

SEED = 1
STANDARD_ERRORS = 3


def simulated(ours: float, spread: float, *replicates: int) -> Value:
    """Allow for the Monte Carlo error of both their run and ours.

    A run of n `replicates` has the standard error spread/√n.
    """
    return Value(ours, STANDARD_ERRORS * _error(spread, replicates))


def simulated_quantile(quantile: Callable[[float], float], p: float, *replicates: int) -> Value:
    """The error in the share below a quantile, carried over by the slope of our own quantiles."""
    step = _error(math.sqrt(p * (1 - p)), replicates)
    return Value(quantile(p), STANDARD_ERRORS * abs(quantile(p + step) - quantile(p - step)) / 2)


def stopping_distance(fit: ng.Fit, tolerance: float) -> float:
    """Return how many SEs an estimate can move before the sum of squares grows by that share."""
    assert fit.df_residual is not None
    return math.sqrt(tolerance * fit.df_residual)


def near_optimum(fit: ng.Fit, expressions: Mapping[str, str], tolerance: float) -> Values:
    """Return expressions of the parameters, allowing for an optimizer that stopped short."""
    table, reach = fit.derive(expressions), stopping_distance(fit, tolerance)
    return {str(name): Value(row["estimate"], reach * row["se"]) for name, row in table.iterrows()}


def _error(spread: float, replicates: tuple[int, ...]) -> float:
    return spread * math.sqrt(sum(1 / n for n in replicates))
