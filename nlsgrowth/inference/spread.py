"""Limits and tables from many sets of parameters, be they replicates or posterior draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import warn
from nlsgrowth.inference.delta import estimate_table

_AT_ONCE = 2**23  # numbers


def row_pieces(rows: int, sets: int) -> list[Ints]:
    """Split some rows, so that the values of a piece for all the sets fit easily in memory."""
    return np.array_split(np.arange(rows), max(1, min(rows, -(-rows * sets // _AT_ONCE))))


def quantiles(values: Floats, probabilities: Floats) -> Floats:
    """Return type 7 quantiles of each column, at its own row of `probabilities`, without NaNs."""
    ordered = np.sort(values, axis=0).T
    places = probabilities * np.maximum(np.sum(~np.isnan(ordered), axis=1, keepdims=True) - 1, 0)
    below, above = (
        np.take_along_axis(ordered, rounding(places).astype(np.intp), axis=1)
        for rounding in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below + (above - below) * (places % 1))


def percentiles(values: Floats, probabilities: Sequence[float]) -> Floats:
    """Return a row of the same quantiles for each column."""
    return quantiles(values, np.tile(probabilities, (values.shape[1], 1)))


def derived_table(
    estimates: Floats, values: Floats, limits: Floats, labels: list[str], level: float, noun: str
) -> pd.DataFrame:
    """Return the table of some expressions, whose `values` have a row for each of the `noun`."""
    if undefined := int(np.isnan(values).any(axis=1).sum()):
        warn(f"The expression is NaN in {undefined:,} {noun}, which are left out.")
    return estimate_table(estimates, pd.DataFrame(values).std().to_numpy(), limits, labels, level)
