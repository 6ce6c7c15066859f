"""`fit_growth`'s options for samples that are not random, checked and put into a request."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.growth.ageing import true_ages
from nlsgrowth.growth.request import Request
from nlsgrowth.model.observations import PerRow, for_each_row, per_row
from nlsgrowth.model.selection import Filter
from nlsgrowth.model.survey import Survey

Limit = float | str | None
Selectivity = Callable[[Floats], Floats] | None


def limit_text(name: str, limit: Limit) -> str | None:
    """Return a size limit as R text. An infinite one is none."""
    if limit is None or isinstance(limit, str):
        return limit
    if not isinstance(limit, Real) or np.isnan(float(limit)):
        raise DataError(f"{name} must be a number or the name of a column, not {limit!r}.")
    return repr(float(limit)) if np.isfinite(float(limit)) else None


def with_filter(
    request: Request, low: str | None, high: str | None, selectivity: Selectivity
) -> Request:
    if not (low or high or selectivity is not None):
        return request
    if not (selectivity is None or callable(selectivity)):
        raise DataError(
            "selectivity must be a function of size, such as ng.simulate.logistic(30, 40)."
        )
    data = request.data
    least, most = (
        np.full(len(data.y), none)
        if text is None
        else for_each_row(parse_expression(text), data.scope)
        for text, none in ((low, -np.inf), (high, np.inf))
    )
    if not (least < most).all():
        raise DataError("min_size must be below max_size.")
    if request.errors == "lognormal" and (least <= 0).all():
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
                f"The size is {fault} in {count(int(rows.sum()), 'row')}:"
                f" {data.scope.rows.describe(rows, data.y)}. Such a fish could not have been"
                " sampled, so correct it or leave it out with subset."
            )
    return request.changed(seen=seen) if low or high or selectivity is not None else request


def with_survey(request: Request, given: PerRow, ageing_cv: float | None) -> Request:
    """Add sampling weights and ageing error. Either makes the standard errors design-based."""
    if not (ageing_cv is None or (isinstance(ageing_cv, Real) and 0 <= float(ageing_cv) < 1)):
        raise DataError(f"ageing_cv must be from 0 to below 1, such as 0.1, not {ageing_cv!r}.")
    if given is None and not ageing_cv:
        return request
    data = request.data
    weights = np.ones(len(data.y))
    if isinstance(given, str):
        weights = for_each_row(parse_expression(given), data.scope)
    elif given is not None:
        weights = per_row("sampling_weights", given, request.source)[data.scope.rows.positions]
    if (bad := ~((weights > 0) & np.isfinite(weights)) & (data.weights > 0)).any():
        raise DataError(
            f"sampling_weights must be above 0, but are {data.scope.rows.describe(bad, weights)}."
        )
    data = replace(data, survey=Survey(data.of_used(weights)))
    if ageing_cv and data.survey is not None and np.ptp(request.age):
        name, *others = variables(request.age_expression).keys() & data.scope.columns.keys()
        read = data.of_used(for_each_row(variables(request.age_expression)[name], data.scope))
        if others or not read.max() > 0:
            raise DataError("ageing_cv needs one column of ages, counted from 0.")
        rules = np.empty(0)
        groups = np.zeros(len(read)) if request.groups is None else request.groups.codes[data.used]
        for group in np.unique(groups):  # each group has its own ages
            rows = groups == group
            own = true_ages(read[rows], ageing_cv, data.survey.frequencies[rows])
            rules = rules if rules.size else np.empty((*own.shape[:-1], len(read)))
            rules[..., rows] = own
        data = replace(data, possible={name: rules})
    return request.changed(data=data)
