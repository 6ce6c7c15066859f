"""The text of `params=`, such as "Linf + k ~ sex*temp", read into variables and terms."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.formula import nodes
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.formula.parser import parse_call, parse_formula

Params = str | Iterable[str] | Mapping[str, str] | None
#: The variables that a term multiplies: each one's position, and whether it is coded by contrasts.
Product = tuple[tuple[int, bool], ...]

_OPERATORS = {"+", "-", "*", ":", "/", "^", "%in%"}


@dataclass(frozen=True)
class LinearFormula:
    """`pattern` is the formula with v0, v1 and so on in place of its `variables`.

    formulaic runs a formula's terms as Python, so the pattern is all that it is shown.
    """

    tree: Node
    pattern: str
    variables: tuple[Node, ...]

    @classmethod
    def of(cls, tree: Node) -> "LinearFormula":
        found: dict[str, Node] = {}
        return cls(tree, _pattern(tree, found), tuple(found.values()))

    def products(self, is_factor: tuple[bool, ...], estimable: bool = True) -> tuple[Product, ...]:
        """Return the terms in R's order, given which variables are factors.

        R gives some formulas, such as ~ sex:lake, more columns than are `estimable`.
        """
        products = _products(self.pattern, is_factor, estimable)
        if not products:
            raise self.tree.span.error("This leaves no terms. To hold a parameter, use fixed.")
        return products


def read_params(params: Params, argument: str = "params") -> dict[str, LinearFormula]:
    """Return the formula of each parameter that `params` names, in order."""
    found = {}
    for formula in formulas_in(params, argument):
        names, linear = names_on_left(formula, argument), LinearFormula.of(formula.right)
        for name in names:
            if name.name in found:
                raise name.span.error(f"{argument} gives {name.name} two formulas.")
            found[name.name] = linear
    return found


def formulas_in(given: Params, argument: str) -> Iterator[Formula]:
    """Yield the formulas of one text, of R's `list(...)`, of a list, or of a mapping by name."""
    if isinstance(given, Mapping):
        for name, text in given.items():
            right = parse_formula(text if "~" in str(text) else f"~ {text}").right
            yield Formula(nodes.name_node(name), right)
    elif isinstance(given, str):
        tree = parse_call(given)
        listed = isinstance(tree, nodes.Call) and tree.function.name in ("list", "c")
        yield from (parse_formula(x.span.text) for x in (tree.children if listed else [tree]))
    elif isinstance(given, Iterable):
        for text in given:
            yield from formulas_in(text, argument)
    elif given is not None:
        raise DataError(f'{argument} must be text such as "Linf ~ sex", or a list of such texts.')


def names_on_left(formula: Formula, argument: str) -> list[nodes.Name]:
    left = formula.left
    is_sum = isinstance(left, nodes.Chain) and all(sign == "+" for sign, _ in left.rest)
    parts = left.children if left and is_sum else [left]
    names = [part for part in parts if isinstance(part, nodes.Name)]
    if len(names) < len(parts):
        raise (left or formula.right).span.error(
            f"A formula in {argument} needs parameters on its left, as in Linf + k ~ 1."
        )
    return names


def _pattern(node: Node, found: dict[str, Node]) -> str:
    """Write out a linear formula, adding each variable to those `found`."""
    match node:
        case nodes.Number() if node.value in (0, 1):
            return f"{node.value:.0f}"
        case nodes.Number():
            raise node.span.error("A number here must be 0 or 1. Put arithmetic inside I().")
        case nodes.Name(name="."):
            raise node.span.error("Name the covariates here, in place of the dot.")
        case nodes.Group():
            return f"({_pattern(node.inner, found)})"
        case nodes.Unary() if node.operator in "+-":
            return node.operator + _pattern(node.operand, found)
        case nodes.Chain() if any(operator in ("|", "||") for operator, _ in node.rest):
            raise node.span.error("'|' marks a random effect, which belongs in random=.")
        case nodes.Chain() if all(operator in _OPERATORS for operator, _ in node.rest):
            text = _pattern(node.first, found)
            if isinstance(node.first, nodes.Group) and node.rest[0][0] in "+-":
                text = text[1:-1]  # formulaic would keep the intercept of (x - 1) + z
            for operator, operand in node.rest:
                right = _order(node, operand) if operator == "^" else _pattern(operand, found)
                text += f" {operator.replace('%in%', ':')} {right}"
            return text
    found.setdefault(deparse(node), node)
    return f"v{list(found).index(deparse(node))}"


def _order(power: nodes.Chain, exponent: Node) -> str:
    """Return the highest order of interaction in `(a + b + c)^2`."""
    whole = isinstance(exponent, nodes.Number) and exponent.value in range(1, 10)
    if not (whole and isinstance(power.first, nodes.Group)):
        raise power.span.error(
            "In a linear formula '^' crosses terms, as in (sex + lake)^2. For a power, write"
            " I(x^2) or poly(x, 2)."
        )
    return exponent.span.text.partition(".")[0].removesuffix("L")


@lru_cache(maxsize=256)
def _products(pattern: str, is_factor: tuple[bool, ...], estimable: bool) -> tuple[Product, ...]:
    """Which factors need contrasts does not depend on the data, so two made-up rows will do."""
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    columns = {
        f"v{i}": pd.Categorical(["a", "b"]) if x else [1.0, 2.0] for i, x in enumerate(is_factor)
    }
    try:
        terms = model_matrix(pattern, pd.DataFrame(columns), context={}).model_spec.structure
    except FormulaicError as error:
        raise DataError(f"A linear formula cannot be read: {str(error).splitlines()[0]}") from error
    full_rank = tuple(
        tuple(sorted((int(one.factor.expr[1:]), one.reduced) for one in part.factors))
        for term in terms
        for part in term.scoped_terms
    )
    written = [{int(x.expr[1:]) for x in term.term.factors if x.expr != "1"} for term in terms]
    as_in_r = _coded_as_in_r(written, is_factor)

    def width(products: Iterable[Product]) -> int:
        return sum(2 ** sum(is_factor[i] and not reduced for i, reduced in x) for x in products)

    return full_rank if estimable and width(as_in_r) > width(full_rank) else as_in_r


def _coded_as_in_r(terms: list[set[int]], is_factor: tuple[bool, ...]) -> tuple[Product, ...]:
    """A factor has contrasts if the rest of its term is part of an earlier term.

    That is the rule of Chambers and Hastie (1992, section 2.4.1). With no intercept, the first
    factor has a column for each level.
    """
    products, has_constant = [], set() in terms
    for position, term in enumerate(terms):
        product = []
        for i in sorted(term):
            has_margin = any(term - {i} <= earlier for earlier in [set(), *terms[:position]])
            product.append((i, is_factor[i] and has_margin and has_constant))
            has_constant |= is_factor[i]
        products.append(tuple(product))
    return tuple(products)
