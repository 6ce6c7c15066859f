"""Weights for a length-stratified sample, from the lengths of all the fish measured."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.formula.factor import Factor
from nlsgrowth.model.alignment import aligned
from nlsgrowth.model.columns import to_vector


def length_class(length: Floats, width: float) -> Floats:
    """Return the number of each length's class. Class 0 begins at length 0."""
    if not (isinstance(width, Real) and 0 < width < np.inf):
        raise DataError(f"width must be a number above 0, not {width!r}.")
    return np.floor(length / width + 1e-9)


def sampling_weights(
    aged: ArrayLike,
    measured: ArrayLike | Mapping[float, float],
    width: float = 1,
    *,
    counts: ArrayLike | None = None,
) -> Floats:
    """Return how many measured fish each aged one stands for, for `fit_growth`.

    Parameters
    ----------
    aged : array
        The lengths of the fish that were aged.
    measured : array or mapping
        The lengths of all the fish that were measured, the aged ones too; or a mapping from
        lengths to numbers of fish.
    width : float
        Of the length classes, which begin at 0.
    counts : array, optional
        The number of fish at each of `measured`, if that is a table of frequencies.

    Returns
    -------
    ndarray
        A weight for each aged fish: the number measured in its class over the number aged.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> ng.sampling_weights([10.2, 10.9, 11.5], {10: 40, 11: 7}).tolist()
    [20.0, 20.0, 7.0]
    """
    if isinstance(measured, Mapping):
        counts, measured = list(measured.values()), list(measured)
    counts = aligned("counts", counts, measured.index if isinstance(measured, pd.Series) else None)
    own = length_class(_numbers("aged", aged), width)
    every = length_class(_numbers("measured", measured), width)
    fish = np.ones(len(every)) if counts is None else _numbers("counts", counts)
    if len(fish) != len(every) or not (fish >= 0).all():
        raise DataError("counts needs a number of 0 or more for each length in measured.")
    total, taken = pd.Series(fish).groupby(every).sum(), pd.Series(own).value_counts()
    if (short := total.reindex(taken.index, fill_value=0) < taken).any():
        classes = listing(f"{x * width:g}" for x in sorted(taken.index[short]))
        raise DataError(
            f"More fish were aged than measured in the classes from {classes}. measured must count"
            " the aged fish too. For a table of frequencies, give counts as well."
        )
    if (missed := total.drop(taken.index)).sum() > 0:
        warn(
            f"No fish was aged in {(missed > 0).sum():,} of the length classes, which hold"
            f" {missed.sum() / total.sum():.1%} of those measured. A greater width would cover"
            " them."
        )
    return np.array((total / taken).reindex(own), dtype=float)


def _numbers(name: str, given: Any) -> Floats:
    vector = to_vector(name, given)
    if isinstance(vector, Factor):
        raise DataError(f"{name} must be numbers, not text.")
    return vector.astype(float)
