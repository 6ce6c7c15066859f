"""`compare`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.comparison.hypotheses import Hypothesis, Study
from nlsgrowth.comparison.result import Comparison
from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.fitting.fit import announced
from nlsgrowth.formula.nodes import variables
from nlsgrowth.growth.sample import GrowthSample, read_growth
from nlsgrowth.model.columns import Table
from nlsgrowth.model.counts import count_rows
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start
from nlsgrowth.model.spec import Errors

_SAME_AGES = 0.9  # of the whole range of ages, that every group must cover


def compare(
    formula: str,
    data: Table | None,
    by: By,
    curve: str = "vonb",
    *,
    errors: Errors = "normal",
    hypotheses: str | Iterable[Hypothesis] | None = None,
    separate_variance: bool = False,
    common_ages: bool = False,
    fixed: Fixed = None,
    weights: PerRow = None,
    counts: PerRow = None,
    subset: PerRow = None,
    start: Start | None = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    env: Mapping[str, Any] | None = None,
    cluster: By = None,
) -> Comparison:
    """Test whether groups of fish, such as the two sexes, grow differently.

    First each group gets a curve of its own. Then the fit is repeated with the groups sharing some
    or all of the parameters. A likelihood ratio test says whether each such hypothesis fits
    significantly worse (Kimura 1980).

    Parameters
    ----------
    formula : str
        The columns of size and age, as in ``"length ~ age"``. It may instead be a whole `nls`
        formula, written for one group.
    data : DataFrame or mapping of arrays
        The columns that the formula names. Rows with missing values are dropped, with a note.
    by : str or list of str
        The columns that divide the fish into groups.
    curve : str
        A name from ``ng.curves.table()``. The default is the von Bertalanffy curve.
    errors : str or Objective
        How sizes scatter about the curve, as for `fit_growth`.
    hypotheses : list or "all", optional
        The sets of shared parameters to test, such as ``["Linf", "k+t0"]``. By default every set
        is tested or, if the curve has over four parameters, each parameter alone. One curve for
        all the groups is always tested.
    separate_variance : bool
        Give each group its own variance, under every hypothesis.
    common_ages : bool
        Use only the range of ages that every group covers. Groups that cover different ages can
        seem to differ for that reason alone.
    fixed : mapping, optional
        Parameters to hold, as for `fit_growth`.
    weights : str or array, optional
        A weight for each row, or the name of their column. A weight divides the row's variance, so
        the mean of n fish has weight n.
    counts : str or array, optional
        How many fish each row stands for, as a column's name, R text or a number for each row. The
        result is that of the table with each row repeated so many times.
    subset : str or boolean array, optional
        The rows to use, as R text such as ``'sex == "male"'`` or as a flag for each row.
    start, lower, upper : mapping, optional
        Starting values and bounds for any of the parameters, by name.
    env : mapping, optional
        Further values and Python functions that the formula may name.
    cluster : str or list of str, optional
        The columns that mark rows which are not independent, such as the lengths of one fish or the
        fish of one haul. A cluster may hold several groups, and each group needs several clusters.
        The likelihood ratios are then adjusted for the clusters (Rao and Scott 1984), and standard
        errors and randomization allow for them too.

    Returns
    -------
    Comparison
        The `table` of tests and the `fits`. Its methods estimate the differences, test pairs of
        groups, and run a randomization test.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
    >>> sexes.table.loc[["coincident", "Linf", "k"], "p"].round(3).to_dict()
    {'coincident': 0.094, 'Linf': 0.037, 'k': 0.283}
    """
    if not as_names("by", by):
        raise DataError("by must name the column or columns that make the groups.")
    spec, sample = read_growth(
        formula, data, errors=errors, by=by, fixed=fixed, start=start, weights=weights,
        subset=subset, lower=lower, upper=upper, env=env, cluster=cluster, counts=counts,
    )  # fmt: skip
    if clash := sample.predictors.keys() & variables(*sample.by).keys():
        raise DataError(f"The formula is for one group, so it cannot use {listing(sorted(clash))}.")
    sample.check_groups()
    sample, remarks = _over_ages(sample, common_ages)
    study = Study(spec, sample, curve, separate_variance, sample.review(spec))
    fits = study.fit(study.listed(hypotheses))
    for remark in () if common_ages else remarks:
        warn(remark)
    if len(ages := sample.possible_ages) > 1:
        remarks.append(
            f"Of the columns {listing(ages)}, {ages[0]} is taken as the age, for the common ages"
            " and for shuffles. To choose another, name it 'age'."
        )
        warn(remarks[-1])
    known = {note.code for note in announced(fits["separate"]).notes}
    noted = []
    for name, fit in fits.items():
        if codes := [note.code for note in fit.notes if note.code not in known]:
            noted.append(f"{name} ({', '.join(codes)})")
    if noted:
        remarks.append(f"The fits of some hypotheses have notes: {listing(noted)}.")
        warn(remarks[-1])
    return Comparison(study, fits, remarks)


def _over_ages(sample: GrowthSample, common: bool) -> tuple[GrowthSample, list[str]]:
    """Return the sample for the ages to be compared, and what there is to say about them."""
    groups, data = sample.groups, sample.data
    assert groups is not None
    if len(groups.levels) < 2:
        raise DataError(
            f"There is nothing to compare: {groups.name} has only the group {groups.levels[0]!r}."
        )
    ages = pd.Series(sample.age).groupby(groups.codes[data.used]).agg(["min", "max"])
    first, last = ages["min"].max(), ages["max"].min()
    covered = listing(f"{groups.levels[i]} {a:g} to {b:g}" for i, a, b in ages.itertuples())
    if not common:
        if len(ages) < len(groups.levels) or last - first >= _SAME_AGES * np.ptp(sample.age):
            return sample, []
        remark = (
            f"The groups cover different ages ({covered}), which can make their curves differ by"
            " itself. To compare them on the overlap, set common_ages=True (compare --common-ages)."
        )
        return sample, [remark]
    inside = np.ones(len(data.y), dtype=bool)
    inside[data.used] = (sample.age >= first) & (sample.age <= last)
    if len(np.unique(groups.codes[inside])) < len(groups.levels):
        raise DataError(
            f"The groups have no range of ages in common with fish of each in it: {covered}."
        )
    kept = data.take(np.flatnonzero(inside))
    kept = replace(kept, missing=data.missing, n_dropped=data.n_dropped)
    left_out = count_rows(data.scope.rows, ~inside)
    remark = f"Compared on ages {first:g} to {last:g}, leaving out {left_out}."
    return replace(sample, data=kept), [remark]
