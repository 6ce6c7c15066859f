"""Starts in other valleys than the one where a descent ended.

Each function varies a few `chosen` parameters of a point. `usual` holds ordinary values of the
parameters, such as the estimates, and `scales` their standard errors.
"""

import itertools

import numpy as np

from nlsgrowth.arrays import Floats, Ints

_FACTORS = np.geomspace(1e-6, 1e5, 34)
_SHIFTS = np.array([-6, -4, -2.5, -1.5, -0.7, 0.7, 1.5, 2.5, 4, 6])  # standard errors
_DIPS = 3


def mirrored(theta: Floats, chosen: Ints, usual: Floats, scales: Floats) -> Floats:
    """Return `theta` with every pattern of signs, as it is and brought back toward `usual`.

    A parameter that has run to infinity or to 0 may do better on the other side, as Linf and k
    do when a curve bends the other way.
    """
    size, least = np.abs(theta[chosen]), np.abs(usual[chosen])
    astray = np.nan_to_num(np.log(size / np.clip(size, least, np.maximum(least, scales[chosen]))))
    furthest, starts = np.abs(astray).max(initial=0), []
    for times in (np.inf, 300, 3):
        # One factor for all keeps a product, such as Linf·k, as it is.
        back = max(furthest - np.log(times), 0.0)
        tamed = theta[chosen] * np.exp(-np.clip(2 * astray, -back, back))
        for signs in itertools.product((1, -1), repeat=len(chosen)):
            starts.append(theta.copy())
            starts[-1][chosen] = tamed * signs
    return np.unique(starts, axis=0)


def scans(theta: Floats, chosen: Ints, usual: Floats, scales: Floats) -> Floats:
    """Return a grid of points for each chosen parameter, through all its sizes and both signs."""
    grids = np.tile(theta, (len(chosen), 2 * len(_FACTORS) + len(_SHIFTS), 1))
    for grid, j in zip(grids, chosen, strict=True):
        sizes = _FACTORS * max(abs(usual[j]), scales[j] / 10)
        grid[:, j] = np.sort(np.concatenate([-sizes, sizes, usual[j] + _SHIFTS * scales[j]]))
    return grids


def dips(grids: Floats, values: Floats) -> Floats:
    """Return the lowest few points of each grid that are below their neighbours."""
    values = np.where(np.isfinite(values), values, np.inf)
    fenced = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    slack = 1e-9 * np.abs(np.nan_to_num(values, posinf=0.0))  # a level stretch is one dip
    is_dip = (values < fenced[:, :-2] - slack) & (values <= fenced[:, 2:] + slack)
    values = np.where(is_dip, values, np.inf)
    rows, lowest = np.arange(len(grids))[:, None], np.argsort(values, axis=1)[:, :_DIPS]
    return np.asarray(grids[rows, lowest][np.isfinite(values[rows, lowest])])
