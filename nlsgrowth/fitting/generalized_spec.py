"""The arguments that `gnls` and `nlme` share, read into a model and its rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.errors import DataError, count, listing
from nlsgrowth.formula.nodes import Formula, Node, variables
from nlsgrowth.formula.templates import fill
from nlsgrowth.model.binding import lay_out
from nlsgrowth.model.columns import Source
from nlsgrowth.model.correlations import read_correlation
from nlsgrowth.model.covariates import covariates_of, with_covariates
from nlsgrowth.model.dependence import Clustered, read_cluster
from nlsgrowth.model.groups import By
from nlsgrowth.model.linear_formulas import LinearFormula
from nlsgrowth.model.observations import Observations, PerRow, observe
from nlsgrowth.model.parameters import BoundsLike, Fixed, Start, as_fixed, as_start
from nlsgrowth.model.spec import MeanSpec, ModelSpec, ParameterSpec, unknown_names
from nlsgrowth.model.variance_functions import FITTED, is_variance_function, read_variance

AnyStart = Start | ArrayLike | None


def read_mean(
    formula: Formula,
    source: Source,
    params: Mapping[str, LinearFormula],
    start: AnyStart,
    lower: BoundsLike,
    upper: BoundsLike,
    fixed: Fixed,
) -> ModelSpec:
    """Return the model with its parameters named: first those in `params`, as in R."""
    used, held = variables(formula.right), as_fixed(fixed)
    named = [name for name in [*params, *(_by_name(start) or {}), *held] if name in used]
    names = [*params, *(n for n in named if n not in held or n in (_by_name(start) or {}))]
    names += unknown_names(formula.right, source, named)
    implied = [name for name in held if name in used and name not in names]
    parameters = ParameterSpec(dict.fromkeys(names), lower, upper, held, implied)
    return ModelSpec(MeanSpec(formula), parameters)


def with_errors(
    spec: ModelSpec,
    source: Source,
    weights: PerRow,
    correlation: str | None,
    cluster: By,
    env: Mapping[str, Any] | None,
) -> tuple[ModelSpec, PerRow | Node]:
    """Return the model with its variance functions and dependence, and the rows' known weights."""
    taken = {*variables(spec.mean.formula.right), *source.columns}
    spec = replace(spec, dependence=read_cluster(cluster, source, spec.parameters.start))
    if correlation is not None:
        if isinstance(spec.dependence, Clustered):
            raise DataError("cluster and correlation both allow for dependent rows. Give only one.")
        spec = replace(spec, dependence=read_correlation(correlation, taken, env))
    if not is_variance_function(weights):
        return spec, weights
    variance = read_variance(str(weights), taken, env)
    known = [part.weights for part in variance if part.weights]
    product = reduce(lambda a, b: fill("a*b", a=a, b=b), known) if known else None
    return replace(spec, distribution=replace(spec.distribution, variance=variance)), product


def read_rows(
    spec: ModelSpec,
    source: Source,
    params: Mapping[str, LinearFormula],
    weights: PerRow | Node,
    counts: PerRow,
    subset: PerRow,
    also: Iterable[Node] = (),
) -> tuple[ModelSpec, Observations]:
    """Return the model with its design matrices, and the rows that have all that it needs."""
    names, formula = list(spec.parameters.start), spec.mean.formula
    wanted = [*also, *covariates_of(params, names), *getattr(spec.dependence, "columns", ())]
    for part in spec.distribution.variance:
        wanted += [
            x for n, x in variables(part.covariate, *part.form.groups).items() if n != FITTED
        ]
    data = observe(
        formula, source, spec.parameters.names, weights=weights, counts=counts, subset=subset,
        also=wanted,
    )  # fmt: skip
    return with_covariates(spec, params, data, names), data


def with_start(spec: ModelSpec, data: Observations, start: AnyStart) -> ModelSpec:
    """Add the caller's start: by parameter, by coefficient, or as R's vector of all of them."""
    if start is None:
        return spec
    coefficients = lay_out(spec, data.scope)[0].coefficients
    labels = [one.label for one in coefficients if one.parameter in spec.parameters.start]
    given = _by_name(start)
    known = (*labels, *spec.parameters.names, *spec.error_parameters)
    if given is not None and all(
        name.partition("[")[0] in known or name in known for name in given
    ):
        return spec.with_parameters(start={**spec.parameters.start, **given})
    values = _flattened(list(given.values()) if given is not None else start)
    if len(values) == len(labels) and (given is None or spec.parameters.designs):
        return spec.with_parameters(start=_by_parameter(spec, coefficients, values))
    strangers = [repr(name) for name in given or () if name not in known]
    fault = f"names {listing(strangers)}" if strangers else f"has {count(len(values), 'value')}"
    raise DataError(f"start {fault}, but the coefficients are {listing(labels, most=20)}.")


def _by_name(start: AnyStart) -> dict[str, Any] | None:
    labelled = isinstance(start, pd.Series) and all(isinstance(x, str) for x in start.index)
    return as_start(start) if labelled or isinstance(start, Mapping) else None


def _flattened(start: Any) -> list[Any]:
    parts = start if isinstance(start, list | tuple) else [start]
    return [x for part in parts for x in np.ravel(np.asarray(part, dtype=object))]


def _by_parameter(
    spec: ModelSpec, coefficients: Sequence[Any], values: list[Any]
) -> dict[str, Any]:
    start: dict[str, list[Any]] = {name: [] for name in spec.parameters.start}
    for one, value in zip(coefficients, values, strict=False):
        start[one.parameter].append(value)
    return {name: own[0] if len(own) == 1 else own for name, own in start.items()}
