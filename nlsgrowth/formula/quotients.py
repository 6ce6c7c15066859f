"""expm1(x)/x and log1p(x)/x with their derivatives, which stay accurate through x = 0."""

import math
from functools import cache

import numpy as np

from nlsgrowth.arrays import Floats

_NEAR = 0.02  # below this the recurrences lose digits, and nine terms of a series lose none
_TERMS = 9


def exp_moment(order: Floats, x: Floats) -> Floats:
    """Return the integral of sⁿ·exp(s·x) for s from 0 to 1. Order 0 is expm1(x)/x."""
    n, rise = int(order[0]), np.expm1(x)
    result = rise / x
    for m in range(1, n + 1):
        result = (rise + 1 - m * result) / x
    return _corrected_near_zero(result, x, n, logarithmic=False)


def log_moment(order: Floats, x: Floats) -> Floats:
    """Return the integral of sⁿ/(1 + s·x)ⁿ⁺¹ for s from 0 to 1. Order 0 is log1p(x)/x."""
    n, result = int(order[0]), np.log1p(x) / x
    for m in range(1, n + 1):
        result = (result - 1 / (m * (1 + x) ** m)) / x
    return _corrected_near_zero(result, x, n, logarithmic=True)


def _corrected_near_zero(result: Floats, x: Floats, n: int, *, logarithmic: bool) -> Floats:
    """Replace the values that are 0/0, or have lost digits, by those of the Taylor series."""
    if n == 0:
        result[x == 0] = 1.0
    elif (near := np.abs(x) < _NEAR).any():
        result[near] = np.vander(x[near], _TERMS, increasing=True) @ _series(n, logarithmic)
    return result


@cache
def _series(n: int, logarithmic: bool) -> Floats:
    """Return the first coefficients of the Taylor series about 0, for the moment of order `n`."""
    return np.array(
        [
            ((-1) ** j * math.comb(n + j, j) if logarithmic else 1 / math.factorial(j))
            / (n + j + 1)
            for j in range(_TERMS)
        ]
    )
