"""The test that a smooth term is flat, by Wood (2013), Biometrika 100, 221-228."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import linalg, special

from nlsgrowth.arrays import Floats
from nlsgrowth.inference.random import RStream
from nlsgrowth.splines.terms import Layout

FLAT = 1e-3  # a smooth with fewer degrees of freedom than this is a flat line
_POINTS = 50  # at which the distribution of the estimated scale is taken
_FEWEST_SAMPLED, _SEED = 1000, 11


def term_tests(
    layout: Layout,
    values: Sequence[Floats],
    coefficients: Floats,
    covariance: Floats,
    influence: Floats,
    df: float,
) -> pd.DataFrame:
    """Return a row for each smooth, given the variables' `values` and the residual `df`."""
    n, size = len(values[0]), max(_FEWEST_SAMPLED, 2 * len(coefficients))
    # Of many rows, R's scam takes a fixed sample.
    rows = np.arange(n) if n <= size else RStream(_SEED).sample(n, size)
    sampled = layout.matrix([x[rows] for x in values])
    edf = np.diagonal(influence)
    ranks, tests = 2 * edf - np.diagonal(influence @ influence), {}
    for label, _, _, basis, at in layout.pieces:
        columns, rank = sampled[:, at], float(ranks[at].sum())
        if n > size and np.linalg.matrix_rank(columns) < rank:  # the sample missed a rare group
            columns = layout.matrix(values)[:, at]
        # Adding 0 clears negative zeros, which would turn the signs of the axes.
        axes = np.linalg.qr(columns @ basis.to_r + 0.0)[0]
        test = _wald_test(axes.T @ columns, coefficients[at], covariance[at, at], rank, df)
        tests[label] = edf[at].sum(), *test
    return pd.DataFrame(tests.values(), list(tests), ["edf", "ref.df", "statistic", "p"])


def _wald_test(
    root: Floats, coefficients: Floats, covariance: Floats, rank: float, df: float
) -> tuple[float, float, float]:
    """Return the reference degrees of freedom, F and the p-value.

    `root` takes the term's coefficients to its values, in orthonormal coordinates. The statistic
    sums their `rank` largest principal components, the last of which may count in part.
    """
    if not (rank > FLAT and np.isfinite(covariance).all() and covariance.any()):
        return max(rank, 0.0), np.nan, np.nan
    matrix = root @ covariance @ root.T
    # The statistic depends on the components' signs, which are arbitrary. This is R's routine, and
    # it gives R's signs unless rounding decides them.
    variances, directions = linalg.eigh((matrix + matrix.T) / 2, driver="evr")
    kept = np.flatnonzero(variances > variances[-1] * np.finfo(float).eps ** 0.9)[::-1]
    z = (root @ coefficients) @ directions[:, kept] / np.sqrt(variances[kept])
    rank = min(rank, float(len(z)))
    whole, part = (int(rank), rank % 1) if rank > 1 else (1, 0.0)
    statistic = float(z[:whole] @ z[:whole])
    if part:
        statistic += part * z[whole] ** 2 + np.sqrt(2 * part * (1 - part)) * z[whole - 1] * z[whole]
        if (p := _mixture_tail(statistic, whole, part, df)) <= 0.5:
            return rank, statistic / rank, p
    counted = max(rank, 1.0)
    return rank, statistic / rank, float(special.fdtrc(counted, df, statistic / counted))


def _mixture_tail(statistic: float, whole: int, part: float, df: float) -> float:
    """Return the chance that a weighted sum of chi-squares, over the scale, exceeds `statistic`.

    The sum is taken as the one chi-square of its skewness (Liu, Tang and Zhang 2009).
    """
    larger = (1 + part + np.sqrt(1 - part**2)) / 2
    weights = np.array([*[1.0] * (whole - 1), larger, 1 + part - larger])
    first, second, third = (np.sum(weights**power) for power in (1, 2, 3))
    matched = second**3 / third**2
    scales = special.chdtri(df, (np.arange(_POINTS) + 0.5) / _POINTS) / df
    shifted = (statistic * scales - first) * np.sqrt(matched / second) + matched
    return float(special.chdtrc(matched, np.maximum(shifted, 0)).mean())
