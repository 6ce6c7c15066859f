"""R's draws from the lognormal, exponential, gamma, chi-squared, binomial and Poisson."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import DataError
from nlsgrowth.inference import variates
from nlsgrowth.r.stream import STREAM, recycled, rnorm

_MOST_TRIALS = 2**31 - 2  # beyond this R inverts the distribution function


def rlnorm(n: ArrayLike, meanlog: ArrayLike = 0, sdlog: ArrayLike = 1) -> Floats:
    """Draw lognormal numbers from R's random stream.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    meanlog, sdlog
        The mean and the standard deviation of the logarithm. Vectors are recycled to length `n`.

    Returns
    -------
    ndarray
        The draws.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.rlnorm(2, 4, 0.1).round(2).tolist()
    [51.28, 55.61]
    """
    centre, spread = recycled(n, meanlog=meanlog, sdlog=sdlog)
    _refuse(spread < 0, spread, "sdlog must be 0 or more")
    return np.exp(rnorm(len(centre), centre, spread)) if len(centre) else centre


def rexp(n: ArrayLike, rate: ArrayLike = 1) -> Floats:
    """Draw exponential numbers from R's random stream.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    rate
        One over the mean. A vector is recycled to length `n`.

    Returns
    -------
    ndarray
        The draws.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.rexp(2, 0.5).round(2).tolist()
    [1.51, 2.36]
    """
    [rates] = recycled(n, rate=rate)
    _refuse(rates <= 0, rates, "rate must be above 0")
    means, varied = 1 / rates, np.isfinite(rates)
    means[varied] *= _draw(variates.exponential, varied)
    return means


def rgamma(
    n: ArrayLike, shape: ArrayLike, rate: ArrayLike | None = None, scale: ArrayLike | None = None
) -> Floats:
    """Draw gamma numbers from R's random stream. Their mean is `shape` times `scale`.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    shape
        One over the squared coefficient of variation. Vectors are recycled to length `n`.
    rate, scale
        Give one or the other, since each is one over the other. By default they are 1.

    Returns
    -------
    ndarray
        The draws.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(6004)
    >>> r.rgamma(3, shape=25, scale=0.008).round(3).tolist()
    [0.178, 0.217, 0.189]
    """
    shapes, rates, scales = recycled(
        n, shape=shape, rate=1 if rate is None else rate, scale=1 if scale is None else scale
    )
    for name, values in {"shape": shapes, "rate": rates, "scale": scales}.items():
        _refuse(values < 0, values, f"{name} must be 0 or more")
    if rate is not None and scale is not None and (np.abs(rates * scales - 1) >= 1e-15).any():
        raise DataError("Give rate or scale, but not both.")
    with np.errstate(all="ignore"):
        scales = 1 / rates if scale is None else scales
        draws = np.where(np.minimum(shapes, scales) == 0, 0, shapes * scales)
    varied = (draws > 0) & np.isfinite(draws)  # R draws nothing for the rest
    draws[varied] = scales[varied] * _draw(variates.gamma, varied, shapes)
    return draws


def rchisq(n: ArrayLike, df: ArrayLike, ncp: ArrayLike | None = None) -> Floats:
    """Draw chi-squared numbers from R's random stream.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    df, ncp
        The degrees of freedom, and any non-centrality. Vectors are recycled to length `n`.

    Returns
    -------
    ndarray
        The draws.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.rchisq(2, 4).round(2).tolist()
    [1.66, 7.14]
    """
    degrees, shifts = recycled(n, df=df, ncp=0 if ncp is None else ncp)
    for name, values in {"df": degrees, "ncp": shifts}.items():
        _refuse((values < 0) | np.isinf(values), values, f"{name} must be finite and 0 or more")

    def one(uniform: variates.Uniform, df: float, ncp: float) -> float:
        further = variates.poisson(uniform, ncp / 2) if ncp else 0
        return 2 * sum(variates.gamma(uniform, shape) for shape in (further, df / 2) if shape)

    draws = degrees + shifts
    draws[draws > 0] = _draw(one, draws > 0, degrees, shifts)
    return draws


def rbinom(n: ArrayLike, size: ArrayLike, prob: ArrayLike) -> NDArray[Any]:
    """Draw binomial counts from R's random stream.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    size, prob
        The number of trials, and the chance of success in each. Vectors are recycled to length `n`.

    Returns
    -------
    ndarray
        The numbers of successes. They are integers, unless an argument has a missing value.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.rbinom(3, 10, [0.1, 0.5, 0.9]).tolist()
    [0, 4, 9]
    """
    sizes, chances = recycled(n, size=size, prob=prob)
    unusable = (sizes < 0) | (sizes > _MOST_TRIALS) | (sizes > np.floor(sizes))
    _refuse(unusable, sizes, f"size must be a whole number from 0 to {_MOST_TRIALS:,}")
    _refuse((chances < 0) | (chances > 1), chances, "prob must be from 0 to 1")
    counts, varied = sizes * chances, (sizes > 0) & (chances > 0) & (chances < 1)
    counts[varied] = _draw(variates.binomial, varied, np.nan_to_num(sizes).astype(int), chances)
    return _whole(counts)


def rpois(n: ArrayLike, lambda_: ArrayLike) -> NDArray[Any]:
    """Draw Poisson counts from R's random stream.

    Parameters
    ----------
    n
        How many to draw. A vector stands for its length.
    lambda_
        The mean. A vector is recycled to length `n`.

    Returns
    -------
    ndarray
        The counts. They are integers, unless the mean has a missing value.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.set_seed(1)
    >>> r.rpois(3, 4).tolist()
    [3, 3, 4]
    """
    [means] = recycled(n, **{"lambda": lambda_})
    _refuse((means < 0) | (means > 1e15), means, "lambda must be from 0 to 1e15")
    means[means > 0] = _draw(variates.poisson, means > 0, means)
    return _whole(means)


def _draw(method: Callable[..., float], where: Bools, *parameters: NDArray[Any]) -> Floats:
    """Return a draw for each place in `where`, with the `parameters` of that place."""
    columns = [values[where].tolist() for values in parameters]
    with STREAM.one_at_a_time() as uniform:
        return np.fromiter(map(method, [uniform] * int(where.sum()), *columns), dtype=float)


def _refuse(bad: Bools, values: Floats, rule: str) -> None:
    if bad.any():
        raise DataError(f"{rule}, not {values[bad][0]:g}.")


def _whole(counts: Floats) -> NDArray[Any]:
    return counts if np.isnan(counts).any() else counts.astype(np.int64)
