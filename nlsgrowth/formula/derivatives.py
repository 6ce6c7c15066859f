"""Exact derivatives of a term, added to its graph so that they share its subexpressions."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nlsgrowth.formula.external import DirectionalDerivative, Partial
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.macros import expand
from nlsgrowth.formula.parser import parse_expression
from nlsgrowth.formula.primitives import PRIMITIVES


class _Product(NamedTuple):
    """A derivative in two factors, so that single numbers are multiplied before vectors are."""

    scalar: int
    vector: int


def differentiate(graph: Graph, output: int, bundles: Iterable[Sequence[int]]) -> list[int]:
    """Return the derivative of `output` as each bundle's parameters rise together.

    A bundle is a set of parameters' positions. A derivative that is the same in every row may
    have size 1.
    """
    order = graph.needed_for([output])
    rules = _Rules(graph)
    return [rules.derivative(order, output, bundle) for bundle in bundles]


class _Rules:
    """Forward differentiation. `known` holds each term's derivative, unless that is zero."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._zero, self._one = graph.constant(0.0), graph.constant(1.0)
        self._partials: dict[tuple[int, int], int] = {}

    def derivative(self, order: list[int], output: int, bundle: Sequence[int]) -> int:
        known: dict[int, _Product] = {}
        mask = sum(1 << position for position in bundle)
        for term in order:
            if self._graph[term].parameters & mask:
                operation = self._graph[term].operation
                if operation in PRIMITIVES or operation == "external_elementwise":
                    found = self._chain_rule(term, known)
                else:
                    found = self._split(self._structural(term, known, bundle))
                if found is not None:
                    known[term] = found
        return self._joined(known.get(output))

    def _chain_rule(self, term: int, known: dict[int, _Product]) -> _Product | None:
        graph, total = self._graph, None
        for place, argument in enumerate(graph[term].arguments):
            slope = self._split(self._slope(term, place)) if argument in known else None
            if slope is None:
                continue
            inner = known[argument]
            part = _Product(
                graph.apply(".chain", slope.scalar, inner.scalar),
                graph.apply(".chain", slope.vector, inner.vector),
            )
            if total is None:
                total = part
            else:
                total = self._split(graph.apply("+", self._joined(total), self._joined(part)))
        return total

    def _slope(self, term: int, place: int) -> int:
        if (term, place) not in self._partials:
            operation, arguments, size, _, payload = self._graph[term]
            if operation in PRIMITIVES:
                names = {"f": term, **dict(zip("xyz", arguments, strict=False))}
                rule = parse_expression(PRIMITIVES[operation].derivatives[place])
                slope = expand(self._graph, rule, names)
            else:
                slope = self._graph.combine(operation, arguments, size, Partial(payload, place))
            self._partials[term, place] = slope
        return self._partials[term, place]

    def _structural(self, term: int, known: dict[int, _Product], bundle: Sequence[int]) -> int:
        """Differentiate an operation that is not element-wise, such as indexing or a sum."""
        graph = self._graph
        operation, arguments, size, _, payload = graph[term]
        if operation == "parameter":
            moved = [position in bundle for position in payload.tolist()]
            return self._one if all(moved) else graph.constant(moved)
        if not any(argument in known for argument in arguments):
            return self._zero
        if operation == "take" and known[arguments[0]] == (self._one, self._one):
            return self._one
        inner = tuple(graph.spread(self._joined(known.get(a)), graph[a].size) for a in arguments)
        if operation == "external":
            return graph.combine(operation, arguments + inner, size, DirectionalDerivative(payload))
        if operation == "at_largest":
            return graph.combine(operation, (arguments[0], inner[1]), size)
        return graph.combine(operation, inner, size, payload)  # the rest are linear

    def _split(self, term: int) -> _Product | None:
        if self._graph.scalar(term) == 0:
            return None
        single = self._graph[term].size == 1
        return _Product(term, self._one) if single else _Product(self._one, term)

    def _joined(self, product: _Product | None) -> int:
        return self._zero if product is None else self._graph.apply(".chain", *product)
