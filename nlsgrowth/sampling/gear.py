"""Selectivity: the chance that gear keeps a fish of each length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError


@dataclass(frozen=True)
class logistic:
    """The selectivity of a trawl, which keeps large fish and lets small ones through.

    Call it with lengths to get the chance that each fish is kept, or pass it to `select`.

    Parameters
    ----------
    l50, l95
        The lengths at which half and 95% of the fish are kept.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> trawl = ng.simulate.logistic(30, 40)
    >>> trawl([30, 40]).round(2).tolist()
    [0.5, 0.95]
    """

    l50: float
    l95: float

    def __post_init__(self) -> None:
        if not abs(self.l95 - self.l50) > 0:
            raise DataError("l50 and l95 must differ. For a knife edge, use a size limit.")

    def __call__(self, length: ArrayLike) -> Floats:
        logit = np.log(19) * (np.asarray(length) - self.l50) / (self.l95 - self.l50)
        return np.asarray(special.expit(logit))


@dataclass(frozen=True)
class dome:
    """The selectivity of a gillnet, which misses both small and large fish: a normal curve.

    Call it with lengths to get the chance that each fish is kept, or pass it to `select`.

    Parameters
    ----------
    mode
        The length at which every fish is kept.
    sd
        The width of the curve, as a standard deviation.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> gillnet = ng.simulate.dome(50, 10)
    >>> gillnet([40, 50]).round(2).tolist()
    [0.61, 1.0]
    """

    mode: float
    sd: float

    def __post_init__(self) -> None:
        if not self.sd > 0:
            raise DataError(f"sd must be above 0, not {self.sd!r}.")

    def __call__(self, length: ArrayLike) -> Floats:
        return np.asarray(np.exp(-(((np.asarray(length) - self.mode) / self.sd) ** 2) / 2))
