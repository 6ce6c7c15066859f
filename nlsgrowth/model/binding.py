"""A `ModelSpec` and its rows, joined into a `Problem`. The fast paths are chosen from here."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from nlsgrowth.errors import DataError, FormulaError, listing, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Node, name_node, variables
from nlsgrowth.formula.scope import Scope
from nlsgrowth.model.correlations import Correlation
from nlsgrowth.model.design import Coefficient
from nlsgrowth.model.error_models import ERROR_MODELS
from nlsgrowth.model.generalized import GeneralizedLeastSquares
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.likelihood import Likelihood
from nlsgrowth.model.mean import Mean
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.objective import WrittenObjective, arguments_of
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.parameters import Parameters, plain_parameters, with_fixed
from nlsgrowth.model.problem import RowProblem, Sampling
from nlsgrowth.model.spec import ModelSpec


def bind(spec: ModelSpec, data: Observations) -> RowProblem:
    """Return the problem of fitting a model, all of whose parameters are named, to some rows."""
    sampling = spec.dependence.bind(data)
    if spec.random is not None:
        mean = bind_mean(spec, data, [*spec.random.domain, *spec.error_parameters])
        return MixedProblem(mean, spec, sampling if isinstance(sampling, Correlation) else None)
    if isinstance(sampling, Correlation):
        return _generalized(spec, data, None, sampling)
    if spec.error_parameters:
        return _generalized(spec, data, sampling, None)
    if spec.distribution.is_least_squares:
        logarithmic = ERROR_MODELS[spec.distribution.name].logarithmic
        mean = bind_mean(spec, data)
        return LeastSquares(mean, sampling, logarithmic=logarithmic, spent=spec.parameters.spent)
    arguments = _density_arguments(spec, data.scope)
    mean = bind_mean(spec, data, further=variables(*arguments.values()))
    given = {name: spec.expanded(tree) for name, tree in arguments.items()}
    return Likelihood(mean, spec.objective, given, sampling)


def _generalized(
    spec: ModelSpec, data: Observations, sampling: Sampling, correlation: Correlation | None
) -> GeneralizedLeastSquares:
    mean, iterated = (
        bind_mean(spec, data, spec.error_parameters),
        not spec.distribution.by_likelihood,
    )
    return GeneralizedLeastSquares(mean, spec.log_sd, sampling, correlation, iterated=iterated)


def bind_mean(
    spec: ModelSpec, data: Observations, further: Iterable[str] = (), *, some_free: bool = True
) -> Mean:
    """Return the mean at the rows. Only the `further` parameters need not be part of it."""
    given = spec.parameters
    if some_free and given.is_plain:
        _check_all_used(spec, set(given.start), further, data.scope)
        return spec.mean_at(data, plain_parameters(given.start, given.lower, given.upper))
    parameters, listed = lay_out(spec, data.scope)
    _check_all_used(spec, {one.parameter for one in parameters.coefficients}, further, data.scope)
    parameters = parameters.constrained(
        given.lower, given.upper, given.fixed, listed=listed, some_free=some_free
    )
    return spec.mean_at(data, parameters)


def lay_out(spec: ModelSpec, scope: Scope) -> tuple[Parameters, int]:
    """Return the coefficients within the model's own bounds, and how many the start lists."""
    given = spec.parameters
    designed = {name: design.blocks(name) for name, design in given.designs.items()}
    blocks = {block: own for each in designed.values() for block, own in each.items()}
    linear = [name for name, design in given.designs.items() if design.constant]
    labels = {one.label for block in blocks.values() for one in block} - blocks.keys()
    labels |= {block for name in linear for block in designed[name]}
    listed = [name for name in given.start if name not in labels and name not in given.implied]
    starts: dict[str, Any] = {}
    for name in [*listed, *given.implied]:
        starts[name] = start = given.start.get(name)
        if name in linear:
            starts |= _for_each_term(name, starts.pop(name), designed[name], spec)
        elif len(blocks.get(name, ())) > 1 or (name in blocks and blocks[name][0].level):
            starts[name] = _for_each_level(name, start, blocks[name], spec)
        elif start is None and (size := _written_size(spec.mean.formula.right, name, scope)):
            starts[name] = [None] * size
    parameters = Parameters.from_start(with_fixed(starts, given.fixed, blocks), blocks)
    if given.domain:
        whole_line = -np.inf, np.inf
        domains = [given.domain.get(x.parameter, whole_line) for x in parameters.coefficients]
        lower, upper = np.transpose(domains)
        parameters = replace(parameters, lower=lower, upper=upper)
    own = [block for name in listed for block in (designed[name] if name in linear else [name])]
    count = sum(len(parameters.blocks[block]) for block in own)
    return parameters, count


def _for_each_level(name: str, start: Any, block: list[Coefficient], spec: ModelSpec) -> list[Any]:
    """Return a start for each coefficient. One number is the parameter's value in every row."""
    labels = [one.label for one in block]
    if np.size(start) not in (1, len(block)):
        raise DataError(f"{name} needs one start, or one for each of {listing(labels)}.")
    starts = np.resize(np.array(start, dtype=object), len(block)).tolist()
    if np.size(start) == 1 < len(block) and isinstance(starts[0], Real):
        starts = [starts[0] * one.share for one in block]
    return [spec.parameters.start.get(x, usual) for x, usual in zip(labels, starts, strict=True)]


def _for_each_term(
    name: str, start: Any, blocks: Mapping[str, list[Coefficient]], spec: ModelSpec
) -> dict[str, Any]:
    starts = iter(_for_each_level(name, start, [x for own in blocks.values() for x in own], spec))
    return {
        block: [next(starts) for _ in own] if own[0].level else next(starts)
        for block, own in blocks.items()
    }


def _written_size(right: Node, name: str, scope: Scope) -> int:
    """Return how many indicator columns a parameter has that is written as `Linf[sex]`, or 0."""
    sizes = [0]
    for node in right.walk():
        if isinstance(node, nodes.Index) and getattr(node.target, "name", None) == name:
            binder = Binder(scope)
            index = binder.bind(node.index)
            if isinstance(index, Factor):
                sizes.append(len(index.used_levels()))
            else:
                largest = np.nanmax(binder.values.known(index, node.index), initial=1)
                sizes.append(int(min(largest, len(scope.rows))))
    return max(sizes)


def _check_all_used(spec: ModelSpec, names: set[str], further: Iterable[str], scope: Scope) -> None:
    right = spec.mean.formula.right
    used = [*variables(right), *further]
    for name in spec.parameters.names:
        if name in names and name not in used and not _is_called(name, right):
            argument = "start" if name in spec.parameters.start else "fixed"
            raise FormulaError(
                f"{argument} names {name!r}, which the formula does not use."
                + suggestion(name, [other for other in used if other not in scope.offered])
            )


def _is_called(name: str, tree: Node) -> bool:
    """Whether a name is used as a function, as in a(1 - x). The binder explains that slip."""
    return any(isinstance(node, nodes.Call) and node.function.name == name for node in tree.walk())


def _density_arguments(spec: ModelSpec, scope: Scope) -> dict[str, Node]:
    """A caller's own `Objective` gets whichever of its arguments exist, and what it declared."""
    if isinstance(spec.objective, WrittenObjective):
        return spec.arguments
    known = [*spec.parameters.names, *scope.columns, *scope.constants]
    for name, required in arguments_of(spec.objective).items():
        if required and name not in (*known, "weights"):
            raise DataError(
                f"The objective's logpdf takes {name!r}, which is not a parameter, a column or"
                f" 'weights'.{suggestion(name, [*known, *scope.offered])}"
            )
    names = [*spec.arguments, *spec.parameters.implied]
    return {name: name_node(name) for name in names if name in known}
