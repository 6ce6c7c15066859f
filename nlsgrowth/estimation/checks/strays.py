"""Single rows that lie far from all the others, and move the fit."""

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.estimation.checks.trend import robust_sd

_FAR = 4.5  # robust SDs
_LEAST_RATIO = 1.45  # to the usual size at that age
_APART = 1.15  # the ratio to the most extreme of the other fish


def year_like(age: Floats) -> Bools:
    """Mark the ages that are calendar years, among others that could not be."""
    years = (age >= 1850) & (age <= 2100)
    rest = age[~years]
    return years & bool(len(rest) > years.sum() / 2 and np.quantile(rest, 0.9) < 300)


def stray_ages(age: Floats) -> Bools:
    """Mark a few ages that lie beyond a gap three times as wide as the range of all the rest."""
    ordered, few = np.sort(age), 1 + len(age) // 30
    low, high = ordered[few], ordered[-1 - few]
    if len(age) < 8 or ordered[-1] - ordered[0] <= 4 * (high - low):
        return np.zeros(len(age), dtype=bool)
    inner = np.unique(ordered[few:-few])
    if len(inner) < 3:
        return np.zeros(len(age), dtype=bool)
    for older in np.unique(ordered[-few:]):
        high = older if older - high <= 3 * (high - low) else high
    for younger in np.unique(ordered[:few])[::-1]:
        low = younger if low - younger <= 3 * (high - low) else low
    return np.asarray((age < low) | (age > high))


def stray_sizes(age: Floats, size: Floats, usual: Floats) -> Bools:
    """Mark the sizes that are far from the `usual` one, and from every other fish's of that age."""
    ratios = np.log(np.maximum(size, 1e-9 * usual) / usual)
    far = np.abs(ratios) > max(_FAR * robust_sd(ratios), np.log(_LEAST_RATIO))
    far &= np.abs(size - usual) > (_FAR - 1) * robust_sd(size - usual)
    if not far.any():
        return far
    order = np.flatnonzero(~far)[np.argsort(age[~far])]
    ages, sizes = age[order], size[order]
    # Fish do not shrink: a large one is set against all up to its age, a small one from its age on.
    largest, smallest = np.maximum.accumulate(sizes), np.minimum.accumulate(sizes[::-1])[::-1]
    next_age = ages[np.minimum(np.searchsorted(ages, age), len(ages) - 1)]
    last_age = ages[np.maximum(np.searchsorted(ages, age, "right") - 1, 0)]
    large = size > _APART * largest[np.searchsorted(ages, next_age, "right") - 1]
    small = size * _APART < smallest[np.searchsorted(ages, last_age)]
    return np.asarray(far & (large | (small & ((age >= ages[0]) | (size <= 0)))))


def moves_fit(strays: Bools, residuals: Floats, basis: Floats, share: float) -> bool:
    """Whether the strays shift the curve by a standard error, or add a quarter to the variance.

    The rows given are a `share` of those fitted.
    """
    own, rest = residuals[strays], residuals[~strays]
    shift = np.sum((own @ basis[strays]) ** 2) * share
    return bool(shift > np.mean(rest**2) or own @ own * share > rest @ rest / 4)
