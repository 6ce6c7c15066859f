"""`fit_growth`'s options for samples that are not random, checked and put into its model."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.nodes import Node, name_node, variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.templates import number
from nlsgrowth.growth.ageing import true_ages
from nlsgrowth.growth.sample import GrowthSample
from nlsgrowth.model.counts import count_rows
from nlsgrowth.model.dependence import Clustered, Stratified
from nlsgrowth.model.observations import Observations, PerRow, for_each_row, per_row
from nlsgrowth.model.selection import Filter
from nlsgrowth.model.spec import ModelSpec

_WEIGHT = "sampling weight"  # the name of their column

Limit = float | str | None
Selectivity = Callable[[Floats], Floats] | None


def limit_expression(name: str, limit: Limit) -> Node | None:
    """Return a size limit as an expression. An infinite one is none."""
    if limit is None or isinstance(limit, str):
        return None if limit is None else parse_expression(limit)
    if not isinstance(limit, Real) or np.isnan(float(limit)):
        raise DataError(f"{name} must be a number or the name of a column, not {limit!r}.")
    return number(float(limit)) if np.isfinite(float(limit)) else None


def with_filter(
    spec: ModelSpec,
    data: Observations,
    low: Node | None,
    high: Node | None,
    selectivity: Selectivity,
) -> ModelSpec:
    if not (low or high or selectivity is not None):
        return spec
    if not (selectivity is None or callable(selectivity)):
        raise DataError(
            "selectivity must be a function of size, such as ng.simulate.logistic(30, 40)."
        )
    least = for_each_row(low or number(-np.inf), data.scope)
    most = for_each_row(high or number(np.inf), data.scope)
    if not (least < most).all():
        raise DataError("min_size must be below max_size.")
    if getattr(spec.objective, "logarithmic", False) and (least <= 0).all():
        low = None
    seen = Filter(low, high, None if selectivity is None else Portable(selectivity))
    faults = {
        "below min_size": data.y < least,
        "above max_size": data.y > most,
        "where selectivity is not above 0": ~(seen.chance(data.y) > 0),
    }
    for fault, rows in faults.items():
        if (rows := rows & (data.weights > 0)).any():
            raise DataError(
                f"The size is {fault} in {count_rows(data.scope.rows, rows)}:"
                f" {data.scope.rows.describe(rows, data.y)}. Such a fish could not have been"
                " sampled, so correct it or leave it out with subset."
            )
    if not (low or high or selectivity is not None):
        return spec
    return replace(spec, distribution=replace(spec.distribution, selection=seen))


def with_survey(
    spec: ModelSpec, sample: GrowthSample, given: PerRow, ageing_cv: float | None
) -> tuple[ModelSpec, GrowthSample]:
    """Add sampling weights and ageing error. Either makes the standard errors design-based."""
    if not (ageing_cv is None or (isinstance(ageing_cv, Real) and 0 <= float(ageing_cv) < 1)):
        raise DataError(f"ageing_cv must be from 0 to below 1, such as 0.1, not {ageing_cv!r}.")
    if given is None and not ageing_cv:
        return spec, sample
    if isinstance(spec.dependence, Clustered):
        raise DataError("cluster cannot be combined with sampling_weights or ageing_cv.")
    data = sample.data
    weights = np.ones(len(data.y))
    if isinstance(given, str):
        weights = for_each_row(parse_expression(given), data.scope)
    elif given is not None:
        weights = per_row("sampling_weights", given, sample.source)[data.scope.rows.positions]
    if (bad := ~((weights > 0) & np.isfinite(weights)) & (data.weights > 0)).any():
        raise DataError(
            f"sampling_weights must be above 0, but are {data.scope.rows.describe(bad, weights)}."
        )
    scope = replace(data.scope, columns={**data.scope.columns, _WEIGHT: weights})
    data = replace(data, scope=scope)
    design = Stratified(name_node(_WEIGHT))
    if ageing_cv and np.ptp(sample.age):
        name, *others = variables(sample.age_expression).keys() & data.scope.columns.keys()
        read = data.of_used(for_each_row(variables(sample.age_expression)[name], data.scope))
        if others or not read.max() > 0:
            raise DataError("ageing_cv needs one column of ages, counted from 0.")
        rules, frequencies = np.empty(0), design.bind(data).frequencies
        groups = np.zeros(len(read)) if sample.groups is None else sample.groups.codes[data.used]
        for group in np.unique(groups):  # each group has its own ages
            rows = groups == group
            own = true_ages(read[rows], ageing_cv, frequencies[rows])
            rules = rules if rules.size else np.empty((*own.shape[:-1], len(read)))
            rules[..., rows] = own
        data = replace(data, possible={name: rules})
    return replace(spec, dependence=design), replace(sample, data=data)
