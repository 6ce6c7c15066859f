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
    for guess in guesses:
        if (curves := _two_curves(plain, basis, guess)) is None:
            continue
        split = _as_units(z, curves)
        if split and (age is None or not _could_be_growth(age, z, split)):
            return split
    return None


class _TwoCurves(NamedTuple):
    large: Bools  # the rows of the upper curve
    shift: float
    residuals: Floats


def _two_curves(plain: Floats, basis: Floats, large: Bools) -> _TwoCurves | None:
    """Fit two parallel curves and give each row to the nearer, until that settles."""
    for _ in range(10):
        step = large - basis @ (large @ basis)
        if step @ step < 1e-6:
            return None
        shift = float(step @ plain / (step @ step))
        residuals = plain - shift * step
        renewed = residuals + shift * large > shift / 2
        if np.array_equal(large, renewed):
            return _TwoCurves(large, shift, residuals)
        large = renewed
    return None


def _as_units(z: Floats, curves: _TwoCurves) -> Split | None:
    """Return the split, if the curves are clearly apart by the ratio of two units."""
    large, shift, residuals = curves
    larger = bool(2 * large.sum() <= len(large))
    odd, sd = large if larger else ~large, robust_sd(residuals)
    factor, n_odd = min(UNITS, key=lambda x: abs(np.log(x) - shift)), int(odd.sum())
    between = np.count_nonzero(np.abs(residuals / shift + large - 0.5) < 0.15)
    miss = abs(shift - np.log(factor)) - 2 * sd / n_odd**0.5
    if factor < 10:  # nature and slips of the pen give such a factor too, so it takes more to show
        enough = n_odd >= 3 and len(z) >= 12
        clear = enough and miss < 0.08 and between <= n_odd / 4 and shift > 5 * sd
    else:
        clear = miss < 0.3 and between <= n_odd and shift > 6 * sd
    # Near a size of 0, ordinary scatter can make any ratio.
    errors = np.exp(z) - np.exp(z - residuals + odd * (-shift if larger else shift))
    is_scatter = np.abs(errors[odd]).max() < 3.5 * np.sqrt(np.mean(errors[~odd] ** 2))
    if not clear or (is_scatter and n_odd < len(z) / 10):
        return None
    return Split(odd, factor, larger)


def _could_be_growth(age: Floats, z: Floats, split: Split) -> bool:
    """Whether the small fish are just the youngest, which may truly be a tenth of the others."""
    odd, rest = age[split.odd], age[~split.odd]
    if len(odd) < 3:  # so few could lie on a bend that the parabola misses
        order = np.argsort(rest)
        neighbours = np.interp(odd, rest[order], z[~split.odd][order])
        if np.abs(z[split.odd] - neighbours).max() < 0.6 * np.log(split.factor):
            return True
    among_rest = odd <= rest.max() if split.larger else odd > rest.min()
    if among_rest.mean() > 0.3:
        return bool(split.factor < 10 and not np.ptp(odd))
    few_ages = min(len(np.unique(odd)), len(np.unique(rest))) < 3
    return few_ages or split.factor < 10 or len(age) < 20
