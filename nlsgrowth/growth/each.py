"""One curve for each of many groups, as a table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Ints
from nlsgrowth.errors import DataError, NlsgrowthError, count, quiet, warn
from nlsgrowth.formula.nodes import Formula
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.growth.batched import fit_batched
from nlsgrowth.growth.fit import fit_curve as fit_request  # a test of release 0.1.0 names it so
from nlsgrowth.growth.models import estimated, growth_model, with_curve
from nlsgrowth.growth.sample import GrowthSample, read_growth
from nlsgrowth.inference.workers import spread
from nlsgrowth.model.columns import Table
from nlsgrowth.model.groups import By, Groups, as_names
from nlsgrowth.model.notes import announce
from nlsgrowth.model.observations import PerRow, observe
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start
from nlsgrowth.model.spec import Errors, ModelSpec

_STATISTICS = ("sigma", "deviance", "loglik", "aic")


def fit_each(
    formula: str,
    data: Table | None,
    by: By,
    *,
    curve: str = "vonb",
    errors: Errors = "normal",
    fixed: Fixed = None,
    weights: PerRow = None,
    counts: PerRow = None,
    subset: PerRow = None,
    start: Start | None = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    env: Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit a growth curve to each of many groups by itself, and return a table of the results.

    A group that cannot be fitted does not stop the others. Its row says why it failed.

    Parameters
    ----------
    formula : str
        The columns of size and age, as in ``"length ~ age"``, or a whole `nls` formula.
    data : DataFrame or mapping of arrays
        The columns that the formula and `by` name.
    by : str or list of str
        The columns that divide the fish into groups.
    curve : str
        A name from ``ng.curves.table()``. The default is the von Bertalanffy curve.
    errors : str or Objective
        How sizes scatter about the curve, as for `fit_growth`.
    fixed : mapping, optional
        Parameters to hold, as for `fit_growth`. The defaults of any reference ages
        come from all the groups together, so that the groups' sizes can be compared.
    weights : str or array, optional
        A weight for each row, or the name of their column. A weight divides the row's variance, so
        the mean of n fish has weight n.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    start, lower, upper : mapping, optional
        Starting values and bounds for any of the parameters, by name. They apply to every group.
    env : mapping, optional
        Further values and Python functions that the formula may name.
    n_jobs : int, optional
        The number of parallel workers, or -1 for one on each core. The result is the same.

    Returns
    -------
    DataFrame
        A row for each group. The columns are:

        - Those of `by`.
        - `nobs`, the rows used, and `dropped`, those left out for missing values.
        - The estimates, and then their standard errors, with names such as `Linf_se`.
        - `sigma`, `deviance`, `loglik`, `aic` and `converged`, as in a `Fit`.
        - `notes`, the codes of the fit's notes, and `reason`, why it failed if it did.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> table = ng.fit_each("length ~ age", ng.datasets.load("hake"), by="sex")
    >>> table[["sex", "nobs", "Linf", "Linf_se"]].round(2)
          sex  nobs   Linf  Linf_se
    0  female    13  61.23     1.21
    1    male    11  55.98     1.08
    """
    if not (names := as_names("by", by)):
        raise DataError("by must name the column or columns that make the groups.")
    spec, sample = read_growth(
        formula, data, errors=errors, by=by, fixed=fixed, start=start, weights=weights,
        subset=subset, lower=lower, upper=upper, env=env, counts=counts,
    )  # fmt: skip
    table, codes = _groups(sample, names, subset)
    if len(table) >= len(codes):  # a few groups worth fitting may lie among many single fish
        sample.check_groups()
    whole = with_curve(spec, sample, curve)
    # Each group takes the reference ages of them all.
    fixed = {name: x for name, x in spec.parameters.fixed.items() if sample.own or name != "t3"}
    ages = {name: x for name, x in whole.parameters.fixed.items() if name in ("t1", "t2", "tr")}
    spec = spec.with_parameters(fixed=fixed | ages)
    results = fit_batched(whole, sample.data, codes, len(table), n_jobs)
    rest = np.setdiff1d(np.arange(len(table)), results.index)
    order = np.argsort(codes, kind="stable") if rest.size else codes
    edges = np.append(0, np.cumsum(np.bincount(codes, minlength=len(table))))
    calls = ((spec, sample.take(order[edges[i] : edges[i + 1]]), curve) for i in rest)
    alone = spread(_row_of, calls, len(rest), "Fitting groups", n_jobs, "processes")
    parts = [part for part in (results, pd.DataFrame(alone, index=rest)) if len(part)]
    results = pd.concat(parts).sort_index()
    free = estimated(whole)
    fitted = [n.removesuffix("_se") for n in results.columns if n.endswith("_se")] or free
    ses = [f"{name}_se" for name in fitted]
    columns = [*fitted, *ses, *_STATISTICS, "converged", "notes", "reason"]
    results = results.reindex(columns=list(dict.fromkeys(columns)))
    table = _joined(table, results)
    announce(sample.review(whole))
    _warn_of_trouble(results)
    return table


def _groups(
    sample: GrowthSample, names: tuple[str, ...], subset: PerRow
) -> tuple[pd.DataFrame, Ints]:
    """Return a row for every group, even one with no complete row, and each kept row's group."""
    data = labelled = sample.data
    if data.n_dropped:
        nothing = Formula(None, parse_expression("0"))
        labelled = observe(nothing, sample.source, (), subset=subset, also=sample.by)
        if blank := labelled.n_dropped:
            warn(f"{count(blank, 'row')} cannot be put in any group, and are left out.")
        if data.counts:
            empty = np.isin(labelled.scope.rows.positions, data.counts.empty)
            labelled = labelled.take(np.flatnonzero(~empty))
    groups = sample.groups if labelled is data and len(names) == 1 else None
    groups = groups or Groups.of(sample.by[::-1], labelled)  # reversed: the first sorts first
    by_position = np.zeros(labelled.scope.rows.positions.max() + 1, dtype=np.intp)
    by_position[labelled.scope.rows.positions] = groups.codes
    codes, n = by_position[data.scope.rows.positions], len(groups.levels)
    members = np.empty(n, dtype=np.intp)
    members[groups.codes] = labelled.scope.rows.positions
    table = pd.DataFrame({name: sample.source.column(name).iloc[members].array for name in names})
    kept = np.zeros(len(by_position), dtype=bool)
    kept[data.scope.rows.positions] = True
    lost = ~kept[labelled.scope.rows.positions]
    counts = {
        "nobs": np.bincount(codes[data.used], minlength=n),
        "dropped": np.bincount(groups.codes[lost], minlength=n),
    }
    return _joined(table, pd.DataFrame(counts)), codes


def _joined(labels: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """Put two tables side by side. A group's column keeps its name if the other has it too."""
    more = more.rename(columns={name: f"{name}_fit" for name in labels.columns})
    return pd.concat([labels, more], axis=1)


def _row_of(spec: ModelSpec, sample: GrowthSample, curve: str) -> dict[str, Any]:
    try:
        with quiet():
            fit = fit_request(growth_model(spec, sample, curve), sample)
    except NlsgrowthError as error:
        return {"deviance": math.nan, "converged": False, "notes": "", "reason": str(error)}
    row = {str(n): x for n, x in [*fit.coef.items(), *fit.se.add_suffix("_se").items()]}
    row = {name: getattr(fit, name) for name in _STATISTICS} | row  # an own sigma wins
    return {**row, "converged": fit.converged, "notes": fit._codes(), "reason": ""}


def _warn_of_trouble(results: pd.DataFrame) -> None:
    failed, noted = (int((results[column] != "").sum()) for column in ("reason", "notes"))
    parts = [f"{failed:,} could not be fitted (see 'reason')"] if failed else []
    if noted:
        parts.append(f"{noted:,} came with notes (see 'notes')")
    if parts:
        warn(f"Of {count(len(results), 'group')}, {' and '.join(parts)}.")
