"""The estimates that a report's summary may quote, and those that it must not."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import listing
from nlsgrowth.estimation.asymptotes import Asymptotes
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.present.prose import number, percent, span

_MOST_QUOTED, _MOST_WITH_LIMITS = 8, 5
_SIZES = ("Linf", "Winf")  # which mean nothing unless they are clearly above 0


class Quoted(NamedTuple):
    """An estimate in a summary."""

    name: str
    value: float
    lower: float
    upper: float
    is_told: bool  # whether the data determine it


def sentences(estimates: list[Quoted], level: float) -> str:
    """Return the estimates that the data determine, with their limits, and name the others."""
    told, untold = [x for x in estimates if x.is_told], [x.name for x in estimates if not x.is_told]
    parts = [f"These data do not determine {listing(untold, most=_MOST_QUOTED)}."] * bool(untold)
    if len(told) > _MOST_WITH_LIMITS:
        values = (f"{x.name} = {number(x.value)}" for x in told)
        parts.append(f"The fit gives {listing(values, most=_MOST_QUOTED)}.")
    elif told:
        values = (f"{x.name} = {number(x.value)} ({span(x.lower, x.upper)})" for x in told)
        parts.append(f"With {percent(level)} intervals, the fit gives {listing(values)}.")
    return " ".join(parts)


def headline(estimate: Estimate, limits: pd.DataFrame, level: float) -> str:
    """Return what a summary says of a fit's estimates, whose intervals are `limits`."""
    is_optimum = estimate.optimum.stationary and not estimate.optimum.spike
    if not (is_optimum or meaningless(estimate).any()):
        return "No proper optimum was found, so there are no estimates to quote."
    parameters, (lower, upper) = estimate.problem.parameters, limits.to_numpy().T
    told = np.isfinite(lower) & np.isfinite(upper) & np.isfinite(estimate.se)
    told &= ~meaningless(estimate) & ~(_is_size(estimate) & ~(lower > 0))
    told &= not estimate.optimum.spike
    on_bound = parameters.bounds.touched(estimate.theta)
    each = zip(estimate.names, rounded(estimate), lower, upper, told, on_bound, strict=True)
    free = [Quoted(*row) for *row, is_on_bound in each if not is_on_bound]
    text = sentences(free, level)
    if on_bound.any():
        names = listing(np.array(estimate.names)[on_bound].tolist())
        text += f" A bound, and not the data, sets {names}."
    return text.strip()


def meaningless(estimate: Estimate) -> Bools:
    """Mark the estimates that are only where the search stopped, or that describe no growth.

    Where growth never slows, the rate and the origin mean as little as the asymptote does.
    """
    marked = estimate.infinite().copy()
    if isinstance(estimate.asymptotes, Asymptotes):
        converged, curve = np.array([estimate.optimum.converged]), estimate.asymptotes.curve
        groups = estimate.asymptotes.infinite(estimate.theta[None], converged)[0]
        if marked.any():
            marked |= curve.parameters_of(groups) & ~curve.parameters_of(~groups)
    elif marked.any():
        marked |= np.equal(estimate.problem.parameters.owners, "k")
    marked[list(estimate.meaningless)] = True
    return marked


def rounded(estimate: Estimate) -> Floats:
    """Return the estimates, with 0 for any that differs from it only by rounding."""
    noise = 1e-6 * np.nan_to_num(estimate.se)
    if estimate.is_exact:
        noise = noise + 1e-10 * np.abs(estimate.theta).max()
    return np.where(np.abs(estimate.theta) < noise, 0.0, estimate.theta)


def _is_size(estimate: Estimate) -> Bools:
    """Mark the asymptotes, but not their covariates' effects, which may have either sign."""
    is_size = np.isin(estimate.problem.parameters.owners, _SIZES)
    return is_size & (not estimate.has_covariates or np.isin(estimate.names, _SIZES))
