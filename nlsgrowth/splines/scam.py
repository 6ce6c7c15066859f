"""`scam`."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.estimation.checks.review import review_formula
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula, name_node
from nlsgrowth.formula.parser import parse_expression, parse_formula
from nlsgrowth.model.columns import Source, Table
from nlsgrowth.model.notes import Note, announce
from nlsgrowth.model.observations import Observations, PerRow, for_each_row, observe
from nlsgrowth.model.pools import members_of, number_rows
from nlsgrowth.solve.threads import one_thread
from nlsgrowth.splines.family import Family, read_family
from nlsgrowth.splines.penalized import Penalized, Pools
from nlsgrowth.splines.smooth import Smooth
from nlsgrowth.splines.smoothness import Chooser, Trial
from nlsgrowth.splines.terms import Layout, Terms, Variable

_CAUTIOUS = 1.4  # the usual gamma for when GCV follows the noise
_OFFSET = "(offset)"  # the name that an array of offsets has among the variables


def scam(
    formula: str,
    data: Table | None = None,
    *,
    weights: PerRow = None,
    counts: PerRow = None,
    subset: PerRow = None,
    sp: ArrayLike | None = None,
    gamma: float = 1,
    link: str = "identity",
    family: str = "gaussian",
    offset: PerRow = None,
    env: Mapping[str, Any] | None = None,
) -> Smooth:
    """Fit a curve that assumes only a shape, as R's `scam` does (Pya and Wood 2015).

    Parameters
    ----------
    formula : str
        Such as ``'length ~ s(age, bs="mpi")'``. Smooths, numbers and factors can be added
        together. ``s()`` takes `k` (10), `by` a factor, and `bs`: "mpi" or "mpd" (increasing,
        decreasing), "cx" or "cv" (convex, concave), "micx", "micv", "mdcx" or "mdcv" (both), or
        "ps" (no constraint). A term ``offset(x)`` is added with no coefficient.
    data : DataFrame or mapping
        The columns that the formula names.
    sp : number or sequence, optional
        The smoothing parameter of each smooth. By default they are chosen by GCV.
    gamma : float
        What each degree of freedom costs in GCV. Above 1 gives smoother curves.
    link : {"identity", "log", "inverse"}
        The terms add up to the mean, to its logarithm, or to one over it. Shapes are on that scale.
    family : {"gaussian", "gamma"}
        The distribution of the errors. The gamma's SD is proportional to the mean.
    offset : str or array, optional
        A known part of the sum of the terms, as R text or a value for each row. As in R, `fitted`
        includes it and `predict` does not. For one that predictions include, use the formula.
    weights, counts, subset, env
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
    errors = read_family(family, link)
    if not (isinstance(gamma, Real) and 0 < gamma < np.inf):
        raise DataError(f"gamma must be a number above 0, not {gamma!r}.")
    tree = parse_formula(formula)
    if tree.left is None:
        raise tree.right.span.error("The formula needs a response on the left.")
    rows, known, source = _observe(tree, data, env, weights, counts, subset, offset)
    terms = Terms.read(tree.right, rows.scope)
    with np.errstate(all="ignore"), one_thread(len(rows.y) > 1000):
        layout, problem = _pose(terms, rows, known, errors)
        if sp is None:
            found, notes = _choose(problem, len(rows.used), gamma)
            chosen = np.exp(found.rho)
        else:
            chosen, notes = _read_sp(sp, layout), []
            found = Chooser(problem, len(rows.used), gamma).at(chosen)
        notes = [*review_formula(tree, rows, source), *notes]
        smooth = Smooth(tree, rows, known, layout, problem, found, chosen, notes)
    announce(smooth.notes)
    return smooth


def _observe(
    formula: Formula,
    data: Table | None,
    env: Mapping[str, Any] | None,
    weights: PerRow,
    counts: PerRow,
    subset: PerRow,
    offset: PerRow,
) -> tuple[Observations, Floats, Source]:
    """Return the rows and their `offset`, which like any variable drops those that lack it."""
    also, source = [parse_expression(offset)] if isinstance(offset, str) else [], Source(data, env)
    if offset is not None and not also:
        also, source = [name_node(_OFFSET)], Source(data, {**(env or {}), _OFFSET: offset})
    rows = observe(formula, source, (), weights=weights, counts=counts, subset=subset, also=also)
    if not also:
        return rows, np.zeros(len(rows.y)), source
    if _OFFSET in source and _OFFSET not in rows.scope.columns and not isinstance(offset, Real):
        raise DataError("offset must have a number for each row of the data, before any subset.")
    if Variable.read(also[0], rows.scope).levels is not None:
        raise DataError("offset must be numbers.")
    return rows, for_each_row(also[0], rows.scope), source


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


def _pose(
    terms: Terms, rows: Observations, known: Floats, family: Family
) -> tuple[Layout, Penalized]:
    """Return the problem, with rows that have the same predictors pooled."""
    if not len(rows.used):
        raise DataError("No row has a weight above 0.")
    values = list(map(rows.of_used, terms.values(rows.scope)))
    y, w = rows.of_used(rows.y), rows.of_used(rows.weights)
    known = rows.of_used(known)
    pool = number_rows(*values, known) if known.any() else number_rows(*values)
    members, counts = members_of(pool), np.bincount(pool).astype(float)
    used, names = rows.scope.rows[rows.used], [deparse(one.tree) for one in terms.variables]
    for name, x in zip([*names, "The offset"], [*values, known], strict=True):
        if not np.isfinite(x[members]).all():
            raise DataError(f"{name} is NaN or infinite in {used.describe(~np.isfinite(x))}.")
    if family.is_gamma and (y <= 0).any():
        where = used.describe(y <= 0, y)
        raise DataError(f"The gamma family needs a response above 0, which it is not in {where}.")
    totals = np.bincount(pool, w) if rows.weighted else counts
    means = np.bincount(pool, w * y if rows.weighted else y) / totals
    within = float(w @ family.deviances(y, means[pool]))
    if not (family.is_linear or totals @ means > 0):
        raise DataError(f'link="{family.link}" needs a response whose mean is above 0.')
    values = [x[members] for x in values]
    layout = Layout.on(terms, values, counts)
    matrix = layout.matrix(values)
    _check_linear_terms(matrix[:, : len(layout.names)], layout.names)
    pools = Pools(
        matrix, means, totals.astype(float), terms.offset(values) + known[members], within
    )
    return layout, Penalized(pools, layout.pieces, family)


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
