"""A linear formula and the rows of a fit, made into a design matrix with R's columns and names.

Every column is an expression of the data. So levels, centres and orthogonal polynomials are those
of the fit when the model is applied to new rows.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.formula.arguments import match_arguments
from nlsgrowth.formula.binder import Binder, evaluate
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.nodes import Call, Node, variables
from nlsgrowth.formula.templates import call, fill, number, substituted
from nlsgrowth.model.design import DesignMatrix, Term
from nlsgrowth.model.design_columns import check_rank, distinct_rows
from nlsgrowth.model.groups import column_node
from nlsgrowth.model.linear_formulas import LinearFormula
from nlsgrowth.model.observations import Observations, for_each_row
from nlsgrowth.model.spec import ModelSpec

_CONTRASTS = ("treatment", "sum", "helmert", "poly", "SAS")


class _Column(NamedTuple):
    label: str
    tree: Node


@dataclass(frozen=True)
class _Variable:
    """Numbers, which have their `columns`, or a `factor`, which has `levels`."""

    label: str
    columns: Sequence[_Column] = ()
    factor: Node | None = None
    levels: tuple[str, ...] = ()
    contrasts: str = "treatment"

    def coded(self, reduced: bool) -> Sequence[_Column]:
        """Return the columns: if `reduced`, a factor's contrasts, and otherwise its indicators."""
        if self.factor is None:
            return self.columns
        names, matrix = self.levels, np.eye(len(self.levels))
        if reduced:
            names, matrix = _coding(self.levels, self.contrasts)
        columns = []
        for name, values in zip(names, matrix, strict=True):
            tree = fill("x[level]", x=call("c", *map(number, values)), level=self.factor)
            columns.append(_Column(self.label + name, tree))
        return columns


def covariates_of(formulas: Mapping[str, LinearFormula], taken: Collection[str]) -> list[Node]:
    """Return the expressions whose columns the formulas need."""
    trees = [_without_contrasts(x)[0] for formula in formulas.values() for x in formula.variables]
    return [_apart(tree, taken) for tree in trees]


def with_covariates(
    spec: ModelSpec,
    formulas: Mapping[str, LinearFormula],
    data: Observations,
    taken: Collection[str],
) -> ModelSpec:
    """Give each parameter that has a formula its design matrix."""
    given, designs, made = spec.parameters, {}, dict[int, DesignMatrix]()
    known = [name for name in variables(spec.mean.formula.right) if name in given.names]
    for name, formula in formulas.items():
        if name not in known:
            raise DataError(
                f"params names {name!r}, but the parameters are {listing(known)}."
                + suggestion(name, known)
            )
        if formula.pattern == "1":
            continue
        if name in given.fixed:
            raise DataError(f"{name} has a formula in params, so it cannot be fixed as a whole.")
        if id(formula) not in made:  # Linf + k ~ sex gives both one formula
            made[id(formula)] = design_matrix(name, formula, data, taken)
        designs[name] = made[id(formula)]
    domain = {name: sides for name, sides in given.domain.items() if name not in designs}
    return spec.with_parameters(designs={**given.designs, **designs}, domain=domain)


def design_matrix(
    parameter: str, formula: LinearFormula, data: Observations, taken: Collection[str]
) -> DesignMatrix:
    terms = design_terms(formula, data, taken)
    labels = [one.label for term in terms for one in term.coefficients(parameter)]
    matrix = distinct_rows(terms, data)
    check_rank(matrix, labels)
    if terms[0].name == "(Intercept)":
        constant = np.eye(len(labels))[0]
    else:
        constant = np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0].round(12)
    return DesignMatrix(tuple(terms), tuple(constant.tolist()))


def design_terms(
    formula: LinearFormula, data: Observations, taken: Collection[str], estimable: bool = True
) -> list[Term]:
    """Return the blocks of columns, whether or not the data can tell them apart."""
    found = [_variable(tree, data, taken) for tree in formula.variables]
    terms: list[Term] = []
    for chosen in formula.products(tuple(one.factor is not None for one in found), estimable):
        terms += _terms([(found[i], reduced) for i, reduced in chosen])
    return terms


def _terms(chosen: list[tuple[_Variable, bool]]) -> list[Term]:
    """Return the columns of a product of variables. As in R, the first one's change fastest."""
    if not chosen:
        return [Term("(Intercept)", source="(Intercept)")]
    (first, reduced), source = chosen[0], ":".join(variable.label for variable, _ in chosen)
    looked_up = first.factor is not None and (first.contrasts == "treatment" or not reduced)
    # Indicator columns are never written out: their product with the coefficients is a look-up.
    rest = [variable.coded(by) for variable, by in (chosen[1:] if looked_up else chosen)]
    terms = []
    for columns in product(*reversed(rest)):
        labels, covariate = [column.label for column in reversed(columns)], None
        for column in columns:
            covariate = fill("a*b", a=column.tree, b=covariate) if covariate else column.tree
        if not looked_up:
            terms.append(Term(":".join(labels), covariate=covariate, source=source))
            continue
        levels = first.levels[1:] if reduced else first.levels
        names = tuple(":".join([first.label + level, *labels]) for level in levels)
        block = ":".join([first.label, *labels])
        terms.append(Term(block, first.factor, first.levels, covariate, names, source))
    return terms


def _variable(written: Node, data: Observations, taken: Collection[str]) -> _Variable:
    label, (tree, contrasts) = deparse(written), _without_contrasts(written)
    tree = _apart(tree, taken)
    if isinstance(tree, Call) and tree.function.name == "poly":
        return _Variable(label, _polynomials(tree, label, data))
    if isinstance(tree, Call) and tree.function.name == "scale":
        return _Variable(label, [_Column(label, _scaled(tree, data))])
    value = Binder(data.scope).bind(tree)
    if not isinstance(value, Factor):
        if not (value.logical or contrasts):
            _numbers(tree, label, data)
            return _Variable(label, [_Column(label, tree)])
        tree = call("factor", tree)
        value = Binder(data.scope).bind(tree)
        assert isinstance(value, Factor)
    if value.missing.any():
        raise DataError(f"{label} has no level in {data.scope.rows.describe(value.missing)}.")
    if len(levels := value.used_levels()) < 2:
        raise DataError(
            f"{label} has only the level {levels[0]!r}, so its effect cannot be estimated."
        )
    usual = "poly" if value.ordered else "treatment"
    return _Variable(label, factor=tree, levels=levels, contrasts=contrasts or usual)


def _apart(tree: Node, taken: Collection[str]) -> Node:
    """Keep a column that has a parameter's name apart from that parameter."""
    return substituted(tree, {n: column_node(n, taken) for n in variables(tree) if n in taken})


def _without_contrasts(tree: Node) -> tuple[Node, str | None]:
    """Return the factor in R's `C(sex, contr.sum)`, and the name of its contrasts."""
    if not (isinstance(tree, Call) and tree.function.name == "C"):
        return tree, None
    if len(tree.children) > 2:
        raise tree.span.error(
            "C() takes a factor and contrasts. To choose a baseline, use relevel."
        )
    given = match_arguments("object, contr", tree, tree.children)
    name = given["contr"].span.text.strip("\"'").removeprefix("contr.")
    if name not in _CONTRASTS:
        known = listing(f"contr.{one}" for one in _CONTRASTS)
        raise given["contr"].span.error(f"The contrasts that can be named are {known}.")
    return given["object"], name


def _coding(levels: tuple[str, ...], name: str) -> tuple[tuple[str, ...], Floats]:
    """Return R's names for a factor's contrasts, and each one's value at each level."""
    from formulaic.transforms.contrasts import ContrastsRegistry

    matrix = getattr(ContrastsRegistry, name)().get_coding_matrix(list(levels))
    numbers = [str(i) for i in range(1, len(levels))]
    names = list(matrix.columns) if name in ("treatment", "poly") else numbers
    return tuple(names), np.array(matrix, dtype=float).T


def _numbers(tree: Node, label: str, data: Observations) -> Floats:
    values = for_each_row(tree, data.scope)
    if (bad := ~np.isfinite(values)).any():
        raise DataError(f"{label} is NaN or infinite in {data.scope.rows.describe(bad)}.")
    return values


def _scaled(tree: Call, data: Observations) -> Node:
    given = match_arguments("x, center = TRUE, scale = TRUE", tree, tree.children)
    x = _numbers(given["x"], deparse(given["x"]), data)

    def setting(name: str, usual: float, none: float) -> float:
        [value], logical = evaluate(given[name], data.scope) if name in given else ([1.0], True)
        return (usual if value else none) if logical else float(value)

    centre = setting("center", x.mean(), 0.0)
    spread = setting("scale", np.sqrt(np.sum((x - centre) ** 2) / max(len(x) - 1, 1)), 1.0)
    return fill("(x - centre)/spread", x=given["x"], centre=centre, spread=spread or 1.0)


def _polynomials(tree: Call, label: str, data: Observations) -> list[_Column]:
    given = match_arguments("x, degree = 1, raw = FALSE", tree, tree.children)
    binder, x = Binder(data.scope), given.pop("x")
    settings = {name: binder.values.single(*binder.operand(node)) for name, node in given.items()}
    degree, values = settings.get("degree", 1), _numbers(x, deparse(x), data)
    if degree not in range(1, min(len(np.unique(values)), 11)):
        raise tree.span.error(
            f"The degree must be a whole number from 1 to 10, and below the number of distinct"
            f" values of {deparse(x)} ({len(np.unique(values))})."
        )
    orders = range(1, int(degree) + 1)
    if settings.get("raw"):
        trees = [fill("x^n", x=x, n=n) for n in orders]
    else:
        trees = _orthogonal_polynomials(x, values, len(orders))
    if degree == 1:
        return [_Column(label, trees[0])]
    return [_Column(f"{label}{n}", tree) for n, tree in zip(orders, trees, strict=True)]


def _orthogonal_polynomials(x: Node, values: Floats, degree: int) -> list[Node]:
    """Write each polynomial in powers of the standardized variable, by Horner's rule."""
    from formulaic.transforms import poly

    centre, spread = values.mean(), values.std()
    z = fill("(x - centre)/spread", x=x, centre=centre, spread=spread)
    powers = np.vander((values - centre) / spread, degree + 1, increasing=True)
    weights = np.linalg.lstsq(powers, np.array(poly(values, degree=degree)), rcond=None)[0]
    trees = []
    for n in range(1, degree + 1):
        highest, *lower = weights[n::-1, n - 1]
        tree: Node = number(highest)
        for weight in lower:
            tree = fill("a + z*b", a=weight, z=z, b=tree)
        trees.append(tree)
    return trees
