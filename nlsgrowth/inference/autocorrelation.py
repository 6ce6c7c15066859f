"""The autocorrelation of residuals within groups (Pinheiro and Bates 2000, section 5.3)."""

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.formula.factor import Factor
from nlsgrowth.inference.refits import check_count
from nlsgrowth.inference.residuals import residuals
from nlsgrowth.model.alignment import aligned
from nlsgrowth.model.columns import is_missing, to_vector
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.observations import Observations, PerRow


def autocorrelation(estimate: Estimate, max_lag: int | None, kind: str, by: PerRow) -> pd.DataFrame:
    check_choice("kind", kind, ("normalized", "pearson", "response"))
    problem = estimate.rows("autocorrelation")
    if by is None:
        groups, order = problem.series()
    else:
        groups = _codes(by, problem.data)
        order = np.argsort(groups, kind="stable")
    x, groups = problem.data.of_used(residuals(estimate, kind))[order], groups[order]
    longest = int(np.bincount(groups).max())
    if max_lag is None:
        max_lag = int(10 * np.log10(longest + 1))
    check_count("max_lag", max_lag)
    rows = []
    for lag in range(min(max_lag, longest - 1) + 1):
        early, late = slice(len(x) - lag), slice(lag, None)
        products = (x[early] * x[late])[groups[early] == groups[late]]
        rows.append((lag, products.mean() / np.mean(x**2), len(products)))
    table = pd.DataFrame(rows, columns=["lag", "ACF", "pairs"])
    return table.assign(limit=special.ndtri(0.975) / np.sqrt(table["pairs"]))


def _codes(by: PerRow, data: Observations) -> Ints:
    """Return the group of each row of positive weight."""
    if isinstance(by, str):
        if by not in data.scope.columns:
            raise DataError(f"The fit did not keep {by!r}. Give the column, as by=data[{by!r}].")
        vector = data.scope.columns[by]
    elif isinstance(by, pd.Series) and len(by) == len(data.y):
        vector = to_vector("by", aligned("by", by, data.index))
    elif isinstance(by, pd.Series) and by.index.is_unique and data.index.isin(by.index).all():
        vector = to_vector("by", by.loc[data.index])
    else:
        vector, positions = to_vector("by", by), data.scope.rows.positions
        if isinstance(by, pd.Series) or len(vector) <= positions.max():
            raise DataError("by must have a label for each row of the data.")
        vector = vector[positions]
    if (missing := is_missing(vector) & (data.weights > 0)).any():
        raise DataError(f"by is missing in {data.scope.rows.describe(missing)}.")
    labels = vector.codes if isinstance(vector, Factor) else vector
    return np.unique(labels[data.used], return_inverse=True)[1]
