"""A K for each month of the year (Stamatopoulos and Caddy 2010)."""

import calendar

import numpy as np
import scipy

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, check_choice, listing
from nlsgrowth.estimation.asymptotes import far_beyond, is_extrapolated
from nlsgrowth.model.columns import Table
from nlsgrowth.model.notes import Note, announce
from nlsgrowth.model.observations import PerRow
from nlsgrowth.solve.objective import Inverse
from nlsgrowth.tagging.exposure import fit_parts
from nlsgrowth.tagging.fit import TagFit
from nlsgrowth.tagging.monthly_fit import MonthlyK, Solution
from nlsgrowth.tagging.months import month_exposure
from nlsgrowth.tagging.returns import Returns
from nlsgrowth.tagging.table import require_calendar

_FAR = 1e3  # times the longest fish, beyond which Linf counts as infinite


def monthly_k(tags: Table, method: str = "regression", *, subset: PerRow = None) -> MonthlyK:
    """Estimate Linf and a growth coefficient for each month, from dated tag returns.

    With dates, the days of release and recapture both count, each as its share of its own month.
    With decimal years, a month is a twelfth of a year.

    Parameters
    ----------
    tags : DataFrame or mapping
        Tag returns with the times of release and recapture, such as `tag_table` gives.
    method : {"regression", "direct"}
        The paper regresses -log((Linf - L2)/(Linf - L1)) on the time spent in each month, and
        takes the Linf with the highest R², which must be above every length. "direct" fits the
        same model to the increments by least squares, so fish may be longer than Linf.
    subset : str or array, optional
        The rows to use, as for `nls`.

    Returns
    -------
    MonthlyK
        It has `Linf`, the twelve monthly values `k`, and their mean `k_annual`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> tags = ng.tag_table(ng.datasets.load("monthly_tags"), "exact1", "exact2")
    >>> result = ng.monthly_k(tags)
    >>> round(result.Linf, 3), round(result.k_annual, 3)
    (100.0, 0.58)
    """
    check_choice("method", method, ("regression", "direct"))
    returns = Returns.read(tags, subset)
    require_calendar(returns.frame, "monthly_k")
    rows = returns.frame.iloc[returns.data.scope.rows.positions]
    if (n := len(rows)) < 14:
        needed = "Linf and twelve K's need at least 14"
        raise DataError(f"Too few rows: {needed}, and the data have {n}.")
    first, last = returns.length, returns.length + returns.data.y
    longest, fit = max(first.max(), last.max()), None
    with np.errstate(all="ignore"):
        if method == "regression":
            solution = _regression(month_exposure(rows), first, last, longest)
        else:
            estimate = fit_parts(returns, month_exposure)
            fit, total = TagFit(estimate, []), float(returns.data.y @ returns.data.y)
            inverse, rss = estimate.optimum.status.inverse, estimate.value
            df = n - len(inverse.root)
            solution = Solution(estimate.theta, inverse, rss / df, df, 1 - rss / total)
    notes = [*_notes(solution, longest, method), *returns.data.notes()]
    if method == "regression" and not {note.code for note in notes} - {"rows_dropped"}:
        notes += _bias(solution, returns)
    announce(notes)
    return MonthlyK(solution, returns, notes, fit)


def _regression(exposure: Floats, first: Floats, last: Floats, longest: float) -> Solution:
    if not (last != first).any():
        raise DataError("No fish grew, so there is nothing to regress.")
    left, singular, _ = np.linalg.svd(exposure, full_matrices=False)
    span = left[:, singular > 1e-10 * singular[0]]

    def response(log_gap: float) -> Floats:
        return np.asarray(np.log1p((last - first) / (longest - last + longest * np.exp(log_gap))))

    def unexplained(log_gap: float) -> float:  # 1 - R², which is uncentred: there is no intercept
        y = response(log_gap)
        return float(np.sum((y - span @ (y @ span)) ** 2) / (y @ y))

    grid = np.linspace(np.log(1e-6), np.log(_FAR), 120)
    best = int(np.argmin(list(map(unexplained, grid))))
    # The search is relative to the best grid point, so that its tolerance is absolute.
    around = grid[max(best - 1, 0)] - grid[best], grid[min(best + 1, len(grid) - 1)] - grid[best]
    found = scipy.optimize.minimize_scalar(
        lambda x: unexplained(grid[best] + x), bounds=around, options={"xatol": 1e-12}
    )
    linf, y = longest * (1 + np.exp(grid[best] + found.x)), response(grid[best] + found.x)
    k = np.linalg.lstsq(exposure, y, rcond=1e-10)[0]
    jacobian = np.column_stack([1 / (linf - last) - 1 / (linf - first), exposure])
    scale = np.linalg.norm(jacobian, axis=0)
    scale = np.where(scale > 0, scale, np.inf)
    _, singular, basis = np.linalg.svd(jacobian / scale, full_matrices=False)
    inverse = Inverse.of(basis, singular**2, scale, singular < 1e-10)
    rss, df = found.fun * float(y @ y), len(y) - span.shape[1] - 1
    return Solution(np.append(linf, k), inverse, rss / df, df, 1 - float(found.fun))


def _bias(solution: Solution, returns: Returns) -> list[Note]:
    """Noise in the lengths passes through the logarithm, and pushes the regression's Linf up."""
    with np.errstate(all="ignore"):
        linf, direct = solution.theta[0], fit_parts(returns, month_exposure).theta[0]
    se = np.sqrt(solution.variance * solution.inverse.matrix()[0, 0])
    if not abs(linf - direct) > max(2 * se, 0.01 * linf):
        return []
    message = (
        f"The regression is biased when lengths are as noisy as these: its Linf is {linf:.4g} (SE"
        f' {se:.2g}), against {direct:.4g} by least squares. Use method="direct".'
    )
    return [Note("degenerate", message)]


def _notes(solution: Solution, longest: float, method: str) -> list[Note]:
    notes, linf, unidentified = [], solution.theta[0], solution.inverse.unidentified()
    if months := [calendar.month_name[int(i) + 1] for i in np.flatnonzero(unidentified[1:])]:
        message = (
            f"The data cannot separate {listing(months, most=12)}: no fish was at liberty in them,"
            " or every fish spent the same shares of its time there. Their K's are NaN."
        )
        notes.append(Note("not_identified", message))
    if not 0 < linf < 0.99 * _FAR * longest or solution.theta[1:].sum() <= 0:
        cause = "Growth does not slow with length in these data"
        notes.append(Note("no_asymptote", f"{cause}, so they set no upper limit on Linf."))
    elif is_extrapolated("Linf", np.array(linf), np.array(longest)):
        notes.append(Note("extrapolated_asymptote", far_beyond("Linf", linf, longest)))
    elif method == "regression" and linf < 1.001 * longest:
        message = 'Linf is held up by the longest fish, which it must exceed. Try method="direct".'
        notes.append(Note("at_bound", message))
    return notes
