"""Sizes in two units: two copies of one curve, a known factor apart, with nothing between them."""

from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.estimation.checks.trend import robust_sd

#: How many of the smaller unit make the larger.
UNITS = {2.54: "cm and inches", 10: "mm and cm", 25.4: "mm and inches", 100: "cm and m"}
UNITS |= {1000: "mm and m"}


class Split(NamedTuple):
    """The `odd` rows, which are the fewer, are `factor` times `larger` or smaller than the rest."""

    odd: Bools
    factor: float
    larger: bool


def find_split(age: Floats | None, z: Floats, basis: Floats, median: Floats) -> Split | None:
    """Look for two units in the log sizes `z`, given their median curve and its basis.

    `age` is None if `z` does not grow with it.
    """
    plain, robust = z - basis @ (z @ basis), z - median
    guesses = [robust > 1.4, robust > -1.4, plain > 0, robust > 0.55, robust > -0.55]
    if age is not None:  # the unit may change at some age, and then a curve bends to follow it
        order = np.argsort(age, kind="stable")
        steps = np.diff(z[order])
        later = np.argsort(order) > (jump := np.abs(steps).argmax())
        guesses.append(later if steps[jump] > 0 else ~later)
    for large in guesses:
        if split := _refined(age, plain, basis, large):
            return split
    return None


def _refined(age: Floats | None, plain: Floats, basis: Floats, large: Bools) -> Split | None:
    """Fit two parallel curves and give each row to the nearer, until that settles."""
    for _ in range(10):
        step = large - basis @ (large @ basis)
        if step @ step < 1e-6:
            return None
        shift = float(step @ plain / (step @ step))
        residuals = plain - shift * step
        height = residuals + shift * large  # above the lower curve
        if np.array_equal(large, renewed := height > shift / 2):
            break
        large = renewed
    else:
        return None
    larger = 2 * large.sum() <= len(large)
    odd, sd = large if larger else ~large, robust_sd(residuals)
    factor, n_odd = min(UNITS, key=lambda x: abs(np.log(x) - shift)), int(odd.sum())
    between = np.count_nonzero(np.abs(height / shift - 0.5) < 0.15)
    miss = abs(shift - np.log(factor)) - 2 * sd / n_odd**0.5
    if factor < 10:  # nature and slips of the pen give such a factor too, so it takes more to show
        clear = (
            miss < 0.08 and n_odd >= 3 and (age is None or np.ptp(age[odd]) > 0) and len(odd) >= 12
        )
        clear = clear and between <= n_odd / 4 and shift > 5 * sd
    else:
        clear = miss < 0.3 and between <= n_odd and shift > 6 * sd
    if not clear or (age is not None and _could_be_growth(age[~large], age[large], factor)):
        return None
    return Split(odd, factor, bool(larger))


def _could_be_growth(small: Floats, large: Floats, factor: float) -> bool:
    """Whether the small fish are just the youngest, which may truly be a tenth of the others."""
    if large.min() < small.max() or (large.min() == small.max() and len(large) < len(small)):
        return False
    few_ages = min(len(np.unique(small)), len(np.unique(large))) < 3
    return few_ages or factor < 10 or len(small) + len(large) < 20
