"""`scam`."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, count, listing
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.notes import Note, announce
from nlsgrowth.model.observations import Observations, PerRow, observe
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.solve.threads import one_thread
from nlsgrowth.splines.penalized import Penalized
from nlsgrowth.splines.smooth import Smooth
from nlsgrowth.splines.smoothness import Chooser, Trial
from nlsgrowth.splines.terms import Layout, Terms

_CAUTIOUS = 1.4  # the usual gamma for when GCV follows the noise


def scam(
    formula: str,
    data: Table | None = None,
    *,
    weights: PerRow = None,
    subset: PerRow = None,
    sp: ArrayLike | None = None,
    gamma: float = 1,
    link: str = "identity",
    family: str = "gaussian",
    env: Mapping[str, Any] | None = None,
) -> Smooth:
    """Fit a curve that assumes only a shape, as R's `scam` does (Pya and Wood 2015).

    Parameters
    ----------
    formula : str
        Such as ``'length ~ s(age, bs="mpi")'``. Smooths, numbers and factors can be added
        together. ``s()`` takes `k` (10), `by` a factor, and `bs`: "mpi" or "mpd" (increasing,
        decreasing), "cx" or "cv" (convex, concave), "micx", "micv", "mdcx" or "mdcv" (both), or
        "ps" (no constraint).
    data : DataFrame or mapping
        The columns that the formula names.
    sp : number or sequence, optional
        The smoothing parameter of each smooth. By default they are chosen by GCV.
    gamma : float
        What each degree of freedom costs in GCV. Above 1 gives smoother curves.
    link : {"identity", "log"}
        The terms add up to the mean, or to its logarithm. The errors are normal.
    family : {"gaussian"}
        The distribution of the errors. There is no other.
    weights, subset, env
        As for `nls`.

    Returns
    -------
    Smooth
        The fitted curve. Its `slope` method gives the growth rate.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> smooth = ng.scam('length ~ s(age, bs="mpi")', hake, subset='sex == "male"')
    >>> round(smooth.gcv, 5)
    1.78927
    """
    check_choice("family", family, ("gaussian",))
    check_choice("link", link, ("identity", "log"))
    if not (isinstance(gamma, Real) and 0 < gamma < np.inf):
        raise DataError(f"gamma must be a number above 0, not {gamma!r}.")
    tree = parse_formula(formula)
    if tree.left is None:
        raise tree.right.span.error("The formula needs a response on the left.")
    rows = observe(tree, Source(data, env), (), weights=weights, subset=subset)
    terms = Terms.read(tree.right, rows.scope)
    with np.errstate(all="ignore"), one_thread(len(rows.y) > 1000):
        layout, problem = _pose(terms, rows, link == "log")
        if sp is None:
            found, notes = _choose(problem, len(rows.used), gamma)
            chosen = np.exp(found.rho)
        else:
            chosen, notes = _read_sp(sp, layout), []
            found = Chooser(problem, len(rows.used), gamma).at(chosen)
        smooth = Smooth(tree, rows, layout, problem, found, chosen, notes)
    announce(smooth.notes)
    return smooth


def _choose(problem: Penalized, nobs: int, gamma: float) -> tuple[Trial, list[Note]]:
    """Choose the smoothing parameters by GCV, more cautiously if it would interpolate."""
    chooser, rows = Chooser(problem, nobs, gamma), count(nobs, "row")
    found, notes = chooser.choose(), []
    if gamma < _CAUTIOUS and chooser.interpolates(found):
        found = Chooser(problem, nobs, _CAUTIOUS).choose()
        danger = f"With only {rows}, GCV would take the curve through every one."
        notes = [Note("degenerate", f"{danger} This fit uses gamma={_CAUTIOUS} instead.")]
    if not np.isfinite(found.gcv):
        raise DataError(f"{rows} are too few to choose sp for these terms.")
    return found, notes


def _pose(terms: Terms, rows: Observations, log: bool) -> tuple[Layout, Penalized]:
    """Return the problem, with rows that have the same predictors pooled."""
    if not len(rows.used):
        raise DataError("No row has a weight above 0.")
    values = list(map(rows.of_used, terms.values(rows.scope)))
    y, w = rows.of_used(rows.y), rows.of_used(rows.weights)
    pool = number_rows(*values)
    members, counts = members_of(pool), np.bincount(pool).astype(float)
    for variable, x in zip(terms.variables, values, strict=True):
        if not np.isfinite(x[members]).all():
            where = rows.scope.rows[rows.used].describe(~np.isfinite(x))
            raise DataError(f"{deparse(variable.tree)} is NaN or infinite in {where}.")
    totals = np.bincount(pool, w) if rows.weighted else counts
    means = np.bincount(pool, w * y if rows.weighted else y) / totals
    deviations = y - means[pool]
    within = float((w * deviations if rows.weighted else deviations) @ deviations)
    if log and not totals @ means > 0:
        raise DataError('link="log" needs a response whose mean is above 0.')
    values = [x[members] for x in values]
    layout = Layout.on(terms, values, counts)
    matrix = layout.matrix(values)
    _check_linear_terms(matrix[:, : len(layout.names)], layout.names)
    return layout, Penalized(matrix, means, np.asarray(totals, float), within, layout.pieces, log)


def _check_linear_terms(columns: Floats, names: list[str]) -> None:
    if len(names) > 1:
        own = np.zeros(len(names))
        own[: len(columns)] = np.abs(np.diagonal(np.linalg.qr(columns, mode="r")))
        if (idle := np.flatnonzero(own <= 1e-9 * np.linalg.norm(columns, axis=0))).size:
            raise DataError(
                f"The data cannot tell {listing(names[i] for i in idle)} apart from the terms"
                " before it. Take one of them out."
            )


def _read_sp(sp: ArrayLike, layout: Layout) -> Floats:
    labels = [piece.label for piece in layout.pieces]
    try:
        numbers = np.broadcast_to(np.ravel(np.array(sp, dtype=float)), len(labels))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not (np.isfinite(numbers) & (numbers >= 0)).all():
        smooths = listing(labels)
        raise DataError(f"sp must be one number of 0 or more, or one for each of {smooths}.")
    return numbers
