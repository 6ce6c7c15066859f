"""The formulas of `random=` and the rows of a fit, made into a model's random effects."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from nlsgrowth.errors import DataError, check_choice, listing, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.nodes import Node, variables
from nlsgrowth.formula.templates import call, fill, number, substituted
from nlsgrowth.model.correlations import Correlated
from nlsgrowth.model.covariates import covariates_of, design_matrix
from nlsgrowth.model.dependence import Independent
from nlsgrowth.model.design import Term
from nlsgrowth.model.groups import column_node
from nlsgrowth.model.linear_formulas import LinearFormula
from nlsgrowth.model.observations import Observations
from nlsgrowth.model.random_effects import METHODS, Effect, RandomEffects, RandomLevel
from nlsgrowth.model.random_formulas import RandomFormula
from nlsgrowth.model.spec import ModelSpec
from nlsgrowth.model.variance_functions import FITTED

_MOST_NODES = 200_000


def random_columns(formulas: Sequence[RandomFormula], taken: Collection[str]) -> list[Node]:
    """Return the expressions whose columns the random effects need."""
    blocks = (block for formula in formulas for block in formula.blocks)
    covariates = [tree for block in blocks for tree in covariates_of(block.formulas, taken)]
    return [*(_group(formula, taken) for formula in formulas), *covariates]


def with_random(
    spec: ModelSpec,
    formulas: Sequence[RandomFormula],
    data: Observations,
    taken: Collection[str],
    method: str,
    points: int,
) -> ModelSpec:
    check_choice("method", method, METHODS)
    several = len(formulas) > 1
    levels = tuple(_level(formula, spec, data, taken, several) for formula in reversed(formulas))
    sigma = "error_sigma" if "sigma" in variables(spec.mean.formula.right) else "sigma"
    random = RandomEffects(levels, method, points, sigma)
    _check_method(random, spec)
    dependence = spec.dependence
    if isinstance(dependence, Correlated):  # its groups lie within the innermost ones
        groups = {
            x.span.text: x for x in (*(y.group for y in levels[::-1]), *dependence.form.groups)
        }
        text = dependence.form.text + ("" if dependence.form.groups else f" | {'/'.join(groups)}")
        dependence = replace(
            dependence, form=dependence.form._replace(groups=tuple(groups.values()), text=text)
        )
    elif not isinstance(dependence, Independent):
        raise DataError("random cannot be combined with cluster, sampling_weights or ageing_cv.")
    return replace(spec, dependence=dependence, random=random)


def _check_method(random: RandomEffects, spec: ModelSpec) -> None:
    points = random.points
    if isinstance(points, bool) or points not in range(1, 101):
        raise DataError(f"points must be a whole number from 1 to 100, not {points!r}.")
    if points > 1 and random.method != "laplace":
        raise DataError('points above 1 are for quadrature, so they need method="laplace".')
    if points > 1 and (reason := why_no_quadrature(random, spec, points)):
        raise DataError(reason)


def why_no_quadrature(random: RandomEffects, spec: ModelSpec, points: int) -> str | None:
    if FITTED in variables(spec.log_sd):
        return (
            "Quadrature cannot allow for a variance that depends on the fitted values. Use"
            " points=1, or a variance function of a covariate, such as varPower(form = ~ age)."
        )
    if len(random.levels) > 1:
        return "Quadrature needs a single level of groups. For nested ones, use points=1."
    if points ** len(random.effects) > _MOST_NODES:
        return (
            f"{points} points for each of {len(random.effects)} effects make"
            f" {points ** len(random.effects):,} nodes for each group. Use fewer points."
        )
    return None


def _group(formula: RandomFormula, taken: Collection[str]) -> Node:
    clashes = {name: column_node(name, taken) for name in variables(formula.group) if name in taken}
    return substituted(formula.group, clashes)


def _level(
    formula: RandomFormula,
    spec: ModelSpec,
    data: Observations,
    taken: Collection[str],
    several: bool,
) -> RandomLevel:
    effects, blocks, name = list[Effect](), list[range](), formula.group.span.text
    for block in formula.blocks:
        first = len(effects)
        for parameter, linear in block.formulas.items():
            _check_parameter(parameter, spec)
            effects += _effects(parameter, linear, spec, data, taken)
        whole = range(first, len(effects))
        blocks += [range(i, i + 1) for i in whole] if block.diagonal else [whole]
    suffix = f"|{name}" if several else ""
    return RandomLevel(_group(formula, taken), name, tuple(effects), tuple(blocks), suffix)


def _check_parameter(name: str, spec: ModelSpec) -> None:
    right = spec.mean.formula.right
    known = [one for one in variables(right) if one in spec.parameters.names]
    if name not in known:
        raise DataError(
            f"random names {name!r}, but the parameters are {listing(known)}."
            + suggestion(name, known)
        )
    for node in right.walk():
        if isinstance(node, nodes.Index) and name in variables(node.target):
            raise node.span.error(
                f'{name} is random, so it cannot have an index. Write params="{name} ~'
                f' {node.index.span.text}" instead.'
            )


def _effects(
    parameter: str,
    formula: LinearFormula,
    spec: ModelSpec,
    data: Observations,
    taken: Collection[str],
) -> list[Effect]:
    if formula.pattern == "1":
        design = spec.parameters.designs.get(parameter)
        return [
            Effect(parameter, parameter + (".(Intercept)" if design and design.constant else ""))
        ]
    terms = design_matrix(parameter, formula, data, taken).terms
    return [
        Effect(parameter, coefficient.label, _column(term, coefficient.level))
        for term in terms
        for coefficient in term.coefficients(parameter)
    ]


def _column(term: Term, level: str | None) -> Node | None:
    if term.factor is None:
        return term.covariate
    flags = call("c", *(number(one == level) for one in term.levels))
    return fill("flags[level]*x", flags=flags, level=term.factor, x=term.covariate or 1)
