"""The R that repeats a fit with random effects, by the package nlme."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nlsgrowth.cli.r_text import NoScript, in_r, r_numbers
from nlsgrowth.cli.scripts import r_rows
from nlsgrowth.formula.deparse import quote_name
from nlsgrowth.formula.nodes import Name, Node, name_node, variables
from nlsgrowth.formula.templates import call, fill, number, substituted
from nlsgrowth.inference.group_curves import mixed
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.linear_formulas import Params, read_params
from nlsgrowth.model.mixed import MixedProblem
from nlsgrowth.model.random_formulas import Block, read_random

_VARIANCES = {"cv": ["varPower(fixed = 1)"], "power": ["varPower()"]}
_CONTROL = "control = nlmeControl(msMaxIter = 200, returnObject = TRUE)"
_NO_LAPLACE = "R's package nlme has neither Laplace's approximation nor quadrature."
_NO_CALL = "R's package nlme cannot index a parameter, or hold only some of its coefficients."
_NO_BOUNDS = "An estimate is on a bound, and R's package nlme takes no bounds."


class _Columns:
    """The columns of `data`. nlme reads only plain names, so anything else gets a new column."""

    def __init__(self, problem: MixedProblem, header: Sequence[str]) -> None:
        keys, self._parameters = problem.data.scope.columns, set(problem.spec.parameters.names)
        self._taken = {*header, *self._parameters}
        self.lines: list[str] = []
        self._copies: dict[str, Node] = {}
        for key in keys:
            column = key.removeprefix(".data$")
            if key != column or quote_name(column) != column:
                self._copies[key] = name_node(self.add(column, quote_name(column)))

    def add(self, name: str, expression: str) -> str:
        name = re.sub(r"^(?![A-Za-z])", "X", re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_"))
        while name in self._taken or quote_name(name) != name:
            name += "_"
        self._taken.add(name)
        self.lines.append(f"data${name} <- with(data, {expression})")
        return name

    def renamed(self, tree: Node) -> Node:
        return substituted(tree, self._copies)

    def text(self, tree: Node) -> str:
        """Return an expression of columns alone, in which a parameter's name is a column's."""
        keys = {
            name: name_node(f".data${name}") for name in variables(tree).keys() & self._parameters
        }
        return in_r(self.renamed(substituted(tree, keys)))

    def name(self, tree: Node, otherwise: str) -> str:
        """Return the name of a column that holds an expression."""
        text = self.text(tree)
        return text if isinstance(tree, Name) else self.add(otherwise, text)


def r_nlme(estimate: Estimate, options: Mapping[str, Any], header: Sequence[str]) -> list[str]:
    """Return R that fits the model which `fit_growth` made of `options`, from its estimates.

    `header` has the names of all the table's columns.
    """
    problem = mixed(estimate)
    spec, columns = problem.spec, _Columns(problem, header)
    formula, found = spec.mean.formula, _fixed_effects(estimate, options.get("params"), columns)
    if found is None:
        raise NoScript(_NO_CALL)
    if problem.method == "laplace":
        raise NoScript(_NO_LAPLACE)
    if problem.parameters.bounds.touched(estimate.theta)[: problem.n_coefficients].any():
        raise NoScript(_NO_BOUNDS)
    fixed, start, held = found
    left = in_r(columns.renamed(formula.left)) if formula.left else "0"
    right = in_r(substituted(columns.renamed(formula.right), held))
    random = [
        f"{columns.name(level.group, 'unit')} = {_covariance(level.blocks, columns)}"
        for level in read_random(options["random"])
    ]
    arguments = [
        f"log({left}) ~ log({right})" if problem.logarithmic else f"{left} ~ {right}",
        f"data, fixed = list({', '.join(fixed)})",
        f"random = list({', '.join(random)})",
        f"start = {r_numbers(start, 5)}",
    ]
    variances = list(_VARIANCES.get(options.get("errors", ""), ()))
    if weights := problem.data.weights_expression:
        variance = columns.add("variance", f"1 / ({weights.span.text})")
        columns.lines.append(f"data <- droplevels(data[is.finite(data${variance}), ])")
        variances.append(f"varFixed(~ {variance})")
    if variances:
        both = f"varComb({', '.join(variances)})"
        arguments.append(f"weights = {both if variances[1:] else variances[0]}")
    arguments += ['method = "REML"'] * (problem.method == "REML")
    covariates = variables(problem.mean.formula.right, *(x.column for x in problem.random.effects))
    labels = variables(*(x.group for x in problem.random.levels)).keys() - covariates
    return [
        "library(nlme)",
        *r_rows(problem.data, options.get("subset"), labels),
        *columns.lines,
        # nlme would take such a column for the parameter.
        *(f"data${quote_name(name)} <- NULL" for name in spec.parameters.names if name in header),
        "fit <- nlme(" + ",\n  ".join([*arguments, _CONTROL]) + ")",
        "summary(fit)",
    ]


def _fixed_effects(
    estimate: Estimate, params: Params, columns: _Columns
) -> tuple[list[str], list[float], dict[str, Node]] | None:
    """Return nlme's `fixed` and `start`, and what stands for each parameter that is held."""
    problem = mixed(estimate)
    spec, parameters, formulas = problem.spec, problem.parameters, read_params(params)
    values, used = parameters.full(estimate.theta), variables(spec.mean.formula.right)
    fixed, start, held, groups = list[str](), list[float](), dict[str, Node](), ""
    for name in (name for name in spec.parameters.names if name in used):
        design = spec.parameters.designs.get(name)
        names = design.blocks(name) if design else [name]
        blocks = {block: list(parameters.blocks[block]) for block in names}
        at = [i for block in blocks.values() for i in block]
        if not parameters.free[at].any():
            known = {block: _vector(values[where]) for block, where in blocks.items()}
            if design:
                by_row = columns.renamed(substituted(design.product(name), known))
                known[name] = name_node(columns.add(name, in_r(by_row)))
            held[name] = known[name]
            if any(effect.parameter == name for effect in problem.random.effects):
                # nlme gives a mean of 0 to a random effect that is not in fixed.
                held[name] = fill("value + effect", value=known[name], effect=name_node(name))
            continue
        if not parameters.free[at].all() or (design is None and len(at) > 1):
            return None
        right = "1"
        if name in formulas:
            right = columns.text(formulas[name].tree)
        elif design and (factor := design.terms[0].factor) and len(at) > 1:
            groups = groups or columns.name(factor, "group")
            right = f"{groups} - 1"
        fixed.append(f"{quote_name(name)} ~ {right}")
        start += list(values[at])
    return fixed, start, held


def _vector(values: Iterable[float]) -> Node:
    first, *others = map(number, map(float, values))
    return call("c", first, *others) if others else first


def _covariance(blocks: Iterable[Block], columns: _Columns) -> str:
    """Return one level's random effects, as one of nlme's classes of matrix."""
    texts = []
    for formulas, diagonal in blocks:
        each = ", ".join(f"{quote_name(n)} ~ {columns.text(x.tree)}" for n, x in formulas.items())
        texts.append(f"{'pdDiag' if diagonal else 'pdLogChol'}(list({each}))")
    return f"pdBlocked(list({', '.join(texts)}))" if texts[1:] else texts[0]
