"""`compare`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.comparison.hypotheses import Hypothesis, Study
from nlsgrowth.comparison.result import Comparison
from nlsgrowth.errors import DataError, count, listing, warn
from nlsgrowth.fitting.fit import announced
from nlsgrowth.formula.nodes import variables
from nlsgrowth.growth.sample import GrowthSample, read_growth
from nlsgrowth.model.columns import Table
from nlsgrowth.model.groups import By, as_names
from nlsgrowth.model.observations import PerRow
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start
from nlsgrowth.model.spec import (
    Errors,
)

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
    subset: PerRow = None,
    start: Start | None = None,
    lower: BoundsLike = None,
    upper: BoundsLike = None,
    env: Mapping[str, Any] | None = None,
) -> Comparison:
    """Test whether groups grow differently, by Kimura's (1980) likelihood ratios.

    Parameters
    ----------
    formula : str
        ``"length ~ age"``, or a whole `nls` formula for one group.
    by : str or list of str
        The columns that make the groups.
    hypotheses : list or "all", optional
        The sets of shared parameters to test, such as ``["Linf", "k+t0"]``. By default every set
        or, for a curve of more than four parameters, each one alone.
    separate_variance : bool
        Give each group its own variance, under every hypothesis.
    common_ages : bool
        Use only the range of ages that every group covers.
    curve, errors, fixed, weights, subset, start, lower, upper, env
        As for `fit_growth`.

    Examples
    --------
    >>> import nlsgrowth as ng
    >>> hake = ng.datasets.load("hake")
    >>> ng.compare("length ~ age", hake, by="sex", common_ages=True).table["p"].round(4)[1:4]
    shared
    coincident    0.0938
    Linf          0.0368
    k             0.2833
    Name: p, dtype: float64
    """
    if not as_names("by", by):
        raise DataError("by must name the column or columns that make the groups.")
    spec, sample = read_growth(
        formula, data, errors=errors, by=by, fixed=fixed, start=start, weights=weights,
        subset=subset, lower=lower, upper=upper, env=env,
    )  # fmt: skip
    if clash := sample.predictors.keys() & variables(*sample.by).keys():
        raise DataError(f"The formula is for one group, so it cannot use {listing(sorted(clash))}.")
    sample, remarks = _over_ages(sample, common_ages)
    study = Study(spec, sample, curve, separate_variance)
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
    others = {
        name: [n.code for n in fit.notes if n.code not in known] for name, fit in fits.items()
    }
    if noted := [f"{name} ({', '.join(codes)})" for name, codes in others.items() if codes]:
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
    kept = replace(
        data.take(np.flatnonzero(inside)), missing=data.missing, n_dropped=data.n_dropped
    )
    left_out = count(int((~inside).sum()), "row")
    return replace(sample, data=kept), [
        f"Compared on ages {first:g} to {last:g}, leaving out {left_out}."
    ]
