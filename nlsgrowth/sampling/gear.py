"""Selectivity: the chance that gear keeps a fish of each length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError


@dataclass(frozen=True)
class logistic:
    """A trawl's: half the fish are kept at length `l50`, and 95% at `l95`.

    Examples
    --------
    >>> logistic(30, 40)([30, 40]).round(2).tolist()
    [0.5, 0.95]
    """

    l50: float
    l95: float

    def __post_init__(self) -> None:
        if not abs(self.l95 - self.l50) > 0:
            raise DataError("l50 and l95 must differ. For a knife edge, use a size limit.")

    def __call__(self, length: ArrayLike) -> Floats:
        return np.asarray(
            special.expit(np.log(19) * (np.asarray(length) - self.l50) / (self.l95 - self.l50))
        )


@dataclass(frozen=True)
class dome:
    """A gillnet's: a normal curve that is 1 at the length `mode`."""

    mode: float
    sd: float

    def __post_init__(self) -> None:
        if not self.sd > 0:
            raise DataError(f"sd must be above 0, not {self.sd!r}.")

    def __call__(self, length: ArrayLike) -> Floats:
        return np.asarray(np.exp(-(((np.asarray(length) - self.mode) / self.sd) ** 2) / 2))
