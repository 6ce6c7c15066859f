"""The parameters of variance functions and of a correlation: their bounds and their starts."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.estimation.variants import Variant
from nlsgrowth.formula.nodes import variables
from nlsgrowth.model.correlations import Correlated, Correlation
from nlsgrowth.model.dependence import Independent
from nlsgrowth.model.design import DesignMatrix
from nlsgrowth.model.groups import Groups
from nlsgrowth.model.nlme_text import Setting
from nlsgrowth.model.observations import Observations, for_each_row
from nlsgrowth.model.spec import Distribution, ModelSpec
from nlsgrowth.model.variance_functions import FITTED, VarianceFunction

_TINY = 1e-12  # stands for a bound of 0 that a parameter cannot reach


def without_error_parameters(spec: ModelSpec) -> ModelSpec:
    """Return the model with independent errors of one variance."""
    own, given = spec.error_parameters, spec.parameters

    def rest(settings: Any) -> Any:
        if not isinstance(settings, Mapping):
            return settings
        labels = tuple(f"{name}[" for name in own)
        return {n: x for n, x in settings.items() if n not in own and not n.startswith(labels)}

    changes = {name: rest(getattr(given, name)) for name in ("start", "lower", "upper", "fixed")}
    plain = replace(spec, distribution=Distribution(), dependence=Independent())
    return plain.with_parameters(**changes)


def with_error_parameters(
    spec: ModelSpec, data: Observations, fitted: Floats
) -> tuple[ModelSpec, list[Variant]]:
    """Return the model with those parameters, and guesses at them, given a fit without them."""
    spec = spec.with_parameters(implied=[*spec.parameters.implied, *spec.error_parameters])
    choices, order = list[list[Variant]](), data.used
    if isinstance(dependence := spec.dependence, Correlated):
        correlation = dependence.bind(data)
        spec = _with_correlation(spec, dependence, correlation)
        choices.append([{dependence.name: value} for value in correlation.guesses()])
        order = data.used[np.argsort(correlation.groups.codes, kind="stable")]
    for function in spec.distribution.variance:
        covariate = _covariate(function, data, fitted)
        spec = _with_variance(spec, function, data, order, has_zeros=not covariate.all())
        choices.append(_guesses(function, covariate))
    return spec, [{n: x for part in parts for n, x in part.items()} for parts in product(*choices)]


def _with_correlation(spec: ModelSpec, written: Correlated, correlation: Correlation) -> ModelSpec:
    name, value, (low, high) = written.name, written.value, correlation.domain
    if value is not None:
        # A small Phi is legal even if, in these units of time, it is as good as 0.
        least = min(low, 0.0) if written.kind != "corAR1" else -1.0
        if not least <= value < 1:
            raise DataError(
                f"{written.kind}'s value must be above {round(least, 4):g} and below 1, not"
                f" {value:g}."
            )
    if written.fixed and value is not None:
        return _extended(spec, start={name: value}, fixed={name: value})
    start = value if value is not None and low < value < high else None
    return _extended(spec, start={name: start}, domain={name: (low, high)})


def _extended(spec: ModelSpec, **additions: Mapping[str, Any]) -> ModelSpec:
    """Add settings for some parameters, unless the caller gave their own."""
    given = spec.parameters
    return spec.with_parameters(**{n: {**x, **getattr(given, n)} for n, x in additions.items()})


def _covariate(function: VarianceFunction, data: Observations, fitted: Floats) -> Floats:
    if (tree := function.covariate) is None or not function.names:
        return np.ones(1)
    scope = replace(data.scope, columns={**data.scope.columns, FITTED: fitted})
    values, rows = data.of_used(for_each_row(tree, scope)), data.scope.rows[data.used]
    name = "the fitted value" if variables(tree).keys() == {FITTED} else tree.span.text
    if (bad := ~np.isfinite(values)).any():
        raise DataError(f"{function.kind}'s covariate is NaN or infinite in {rows.describe(bad)}.")
    if function.kind == "varPower" and not values.all():
        raise DataError(
            f"varPower would give an SD of 0 where {name} is 0: in {rows.describe(values == 0)}."
            " Use varConstPower or varExp."
        )
    return values


def _with_variance(
    spec: ModelSpec, function: VarianceFunction, data: Observations, order: Ints, *, has_zeros: bool
) -> ModelSpec:
    groups = Groups.of(function.form.groups, data) if function.form.groups else None
    for own, name in function.names.items():
        start, fixed = (
            _by_label(x.get(own), name, groups) for x in (function.start, function.fixed)
        )
        if own == "ratio" and groups:
            fixed = _with_reference(name, groups, order, start, fixed)
            start = {label: value for label, value in start.items() if label not in fixed}
        # A negative power of 0 is infinite.
        positive = own in ("ratio", "const") or (own == "power" and has_zeros)
        domain = {name: (0.0 if own == "const" and not has_zeros else _TINY, np.inf)}
        designs = {name: DesignMatrix((groups.indicators(),))} if groups else {}
        spec = _extended(
            spec, start=start, fixed=fixed, designs=designs, domain=domain if positive else {}
        )
    return spec


def _by_label(setting: Setting, name: str, groups: Groups | None) -> dict[str, float]:
    """Return R's one value, or values by level, under the labels of the coefficients."""
    labels = dict(zip(groups.levels, groups.labels(name), strict=True)) if groups else {}
    if not isinstance(setting, dict):
        return {} if setting is None else dict.fromkeys(labels.values() or [name], setting)
    if groups is None:
        raise DataError(f"{name} has values by name, but its form has no groups. Give one number.")
    levels = {level: level if level in labels else level.replace("*", ".") for level in setting}
    for level in levels.values():
        if level not in labels:
            raise DataError(
                f"{name} has a value for {level!r}, but {groups.name} has the levels"
                f" {listing(map(repr, labels))}.{suggestion(level, labels)}"
            )
    return {labels[levels[level]]: value for level, value in setting.items()}


def _with_reference(
    name: str, groups: Groups, order: Ints, start: Mapping[str, float], fixed: dict[str, float]
) -> dict[str, float]:
    """Hold one group's ratio at 1: the first in the data that was given no value, as in R.

    R takes a lone start as one for every group, whatever its name.
    """
    labels = groups.labels(name)
    met = [labels[code] for code in dict.fromkeys(groups.codes[order].tolist())]
    free = [label for label in met if label not in fixed]
    if not free:
        raise DataError("varIdent's ratios are to one group's SD, so leave one group out of fixed.")
    unstarted = [label for label in free if label not in start or len(start) == 1]
    reference = (unstarted or free)[0]
    return fixed | {reference: 1.0}


def _guesses(function: VarianceFunction, covariate: Floats) -> list[Variant]:
    typical, names = np.abs(covariate).mean(), function.names
    if function.kind == "varConstPower":
        pairs = product((0.01, 0.5, 1.0, 2.0), (0.1, 1.0))
        return [{names["power"]: p, names["const"]: times * typical**p} for p, times in pairs]
    return [{name: float(own == "ratio") for own, name in names.items()}]
