"""A growth model's curve and groups, put into its `ModelSpec`."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.curves import starting
from nlsgrowth.curves.catalogue import CURVES, choose
from nlsgrowth.curves.curve import Curve
from nlsgrowth.errors import DataError, count, listing, suggestion
from nlsgrowth.formula.nodes import Formula, Index, Name, name_node, variables
from nlsgrowth.formula.templates import call
from nlsgrowth.growth.changing_cv import check_both_ends, with_reference_ages
from nlsgrowth.growth.sample import GrowthSample
from nlsgrowth.model.covariates import with_covariates
from nlsgrowth.model.error_models import ErrorModel
from nlsgrowth.model.linear_formulas import LinearFormula
from nlsgrowth.model.spec import MeanSpec, ModelSpec


def growth_model(
    spec: ModelSpec,
    sample: GrowthSample,
    curve: str,
    shared: Collection[str] = (),
    separate_variance: bool = False,
    params: Mapping[str, LinearFormula] | None = None,
) -> ModelSpec:
    """Return the model with its curve.

    Each group has its own value of a parameter, unless that is `shared` or has a formula.
    """
    spec, params = with_curve(spec, sample, curve), params or {}
    if both := [name for name in shared if name in params]:
        raise DataError(f"{listing(both)} cannot be in both shared and params.")
    free = estimated(spec)
    separate = [name for name in separate_parameters(spec, sample, shared) if name not in params]
    _refuse_indexed(spec, separate)
    spec = with_covariates(spec, params, sample.data, sample.taken)
    check_ages(sample, None if sample.own else CURVES[curve], len(free), len(separate))
    check_both_ends(spec, sample)
    return with_groups(spec, sample, separate, separate_variance)


def with_curve(spec: ModelSpec, sample: GrowthSample, name: str) -> ModelSpec:
    """Return the model whose mean is a curve of the catalogue, unless it is written out."""
    given = spec.parameters
    if sample.own:
        if name != "vonb":
            raise DataError(f"The formula has its own curve, so curve={name!r} cannot apply.")
        held = {n: x for n, x in given.fixed.items() if x is not None or n not in sample.own}
        return with_reference_ages(spec.with_parameters(fixed=held), sample)
    curve, fixed = choose(name, given.fixed)
    fixed = _with_defaults(curve, fixed, given.start, sample)
    if curve.name == "schnute_richards" and (sample.age < 0).any():
        raise DataError("schnute_richards raises age to a power, so no age can be below 0.")
    for bounds in (given.lower, given.upper):
        if not (bounds is None or isinstance(bounds, Mapping | pd.Series)):
            raise DataError(
                f"Give bounds by name, as in {{{next(iter(curve.parameters))!r}: 100}}."
            )
    numbers = {n: np.array([x], float) for n, x in fixed.items() if isinstance(x, int | float)}
    lower, upper = starting.domain(curve, numbers)
    sides = zip(curve.parameters, lower[0], upper[0], strict=True)
    domain = {name: (low, high) for name, low, high in sides if name not in fixed}
    start = dict.fromkeys(curve.parameters) | dict(given.start)
    right = call(curve.name, sample.right, *map(name_node, curve.parameters))
    spec = spec.with_parameters(start=start, fixed=fixed, domain=domain)
    return with_reference_ages(
        replace(spec, mean=MeanSpec(Formula(spec.mean.formula.left, right))), sample
    )


def estimated(spec: ModelSpec) -> list[str]:
    """Return the free parameters of the mean."""
    used, given = variables(spec.mean.formula.right), spec.parameters
    return [name for name in given.start if name in used and name not in given.fixed]


def separate_parameters(
    spec: ModelSpec, sample: GrowthSample, shared: Collection[str]
) -> list[str]:
    free = estimated(spec)
    for name in shared:
        if name not in spec.parameters.start:
            raise DataError(
                f"shared names {name!r}, but the parameters are {listing(free)}."
                + suggestion(name, free)
            )
    if shared and sample.groups is None:
        raise DataError("shared needs groups to share among. Give by as well.")
    return [name for name in free if name not in shared] if sample.groups else []


def _refuse_indexed(spec: ModelSpec, separate: list[str]) -> None:
    for node in spec.mean.formula.right.walk():
        target = node.target if isinstance(node, Index) else None
        if isinstance(target, Name) and target.name in separate:
            raise node.span.error(
                f"{target.name} has an index, so it cannot also have a value for each group in by."
                " Take the index out, or fit the formula with that parameter in shared."
            )


def with_groups(
    spec: ModelSpec, sample: GrowthSample, separate: list[str], separate_variance: bool
) -> ModelSpec:
    """Give each group its own value of the `separate` parameters, and perhaps of the scale."""
    if separate_variance:
        if sample.groups is None or not isinstance(spec.distribution.errors, str):
            raise DataError(
                "separate_variance needs groups in by, and one of the named error models."
            )
        model = replace(spec, distribution=replace(spec.distribution, selection=None)).objective
        assert isinstance(model, ErrorModel)
        scales = [model.reported[name] for name in model.own[: model.n_scales]]
        held = [n for n, x in spec.parameters.fixed.items() if isinstance(x, Real)]
        if set(scales) <= set(held):
            raise DataError(
                f"separate_variance gives each group its own {listing(scales)}, but fixed has one"
                " value for them all. Leave out one of the two, or fix a value for each group."
            )
        separate = [*separate, *(name for name in scales if name not in held)]
        spec = replace(spec, distribution=replace(spec.distribution, by_likelihood=True))
    return spec.by_group(sample.groups, separate) if sample.groups else spec


def _with_defaults(
    curve: Curve, fixed: dict[str, Any], start: Mapping[str, Any], sample: GrowthSample
) -> dict[str, Any]:
    """Add what the curve takes as given. A start, or a fixed value of None, frees it."""
    ends = {"first": sample.age.min(), "last": sample.age.max()} if len(sample.age) else {}
    for name, default in curve.given(fixed).items():
        if name not in start:
            fixed.setdefault(name, float(ends.get(default, default if default.isdigit() else 0)))
    fixed = {n: x for n, x in fixed.items() if x is not None or n not in curve.parameters}
    if len(set(ends.values())) > 1 and np.any(fixed.get("t1", 0) == fixed.get("t2", 1)):
        raise DataError(f"t1 and t2 must be different ages, but both are {fixed['t1']}.")
    return fixed


def check_ages(
    sample: GrowthSample, curve: Curve | None, free: int, separate: int, noun: str = "age"
) -> None:
    """Refuse too few ages. A curve with cycles or phases gets a note instead, given three."""
    sample.check_groups()
    if len(sample.predictors) > 1 and sample.own:
        return
    most = free if curve is None or curve.kind == "simple" else 3
    name, groups = curve.name if curve else "the formula", sample.groups
    found = len(pd.unique(sample.age))
    if groups is not None:
        cells = pd.DataFrame({"group": groups.codes[sample.data.used], "age": sample.age})
        own = np.bincount(cells.drop_duplicates()["group"], minlength=len(groups.levels))
        if (short := np.flatnonzero(own < min(separate, most))).size:
            those = listing(f"{groups.levels[i]!r} has {own[i]}" for i in short)
            raise DataError(
                f"Too few {noun}s: {name} needs {min(separate, most)} in each group of"
                f" {groups.name}, but {those}. Leave such a group out, or share a parameter."
            )
    if found < min(free, most):
        raise DataError(
            f"Too few {noun}s: {name} needs {min(free, most)}, but the data have"
            f" {count(found, 'distinct ' + noun)}. Fix a parameter."
        )
