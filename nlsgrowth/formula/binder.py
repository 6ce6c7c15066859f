"""A syntax tree to a graph, by looking its names up in a scope."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, FormulaError, count, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.external import Argument, FormulaFunction, Portable
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.indexing import index_levels, positions, recode
from nlsgrowth.formula.macros import MACROS
from nlsgrowth.formula.nodes import Call, Column, Name, Node
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.scope import Scope, Slots
from nlsgrowth.formula.values import Numbers, Value, Values
from nlsgrowth.formula.vectors import FACTOR_MAKERS, FUNCTIONS, SUMMARIES, Given, sequence

#: Names that have a value unless a column or a parameter takes them.
CONSTANTS = {"pi": (math.pi, False), "T": (1.0, True), "F": (0.0, True)}

_PYTHON_SPELLINGS = {
    "True": "TRUE",
    "False": "FALSE",
    "e": "exp(1)",
    "ln": "log",
    "ceil": "ceiling",
    "where": "ifelse",
    "minimum": "pmin",
    "maximum": "pmax",
    "arctan": "atan",
}


def compile_expression(tree: Node, scope: Scope, *, for_each_row: bool = True) -> Program:
    """Return the program for `tree`, checking that it has a value for each row if asked to."""
    binder = Binder(scope)
    term = binder.for_each_row(tree) if for_each_row else binder.numbers(tree)
    return Program(binder.graph, term, scope.n_parameters)


def evaluate(tree: Node, scope: Scope) -> tuple[Floats, bool]:
    """Return the value of an expression of the data alone, and whether it is logical."""
    binder = Binder(scope)
    value = binder.bind(tree)
    return binder.values.known(value, tree), isinstance(value, Numbers) and value.logical


def unknown_name(node: Name | Column, known: Iterable[str]) -> FormulaError:
    """Return the error for a name that stands for nothing."""
    hint = suggestion(node.name, [*known, *CONSTANTS])
    if not hint and node.name in _PYTHON_SPELLINGS:
        hint = f" R writes it {_PYTHON_SPELLINGS[node.name]}."
    return node.span.error(f"{node.name!r} is not a column, a parameter or a name in env.{hint}")


class Binder:
    """Adds expressions to one graph."""

    def __init__(self, scope: Scope, graph: Graph | None = None) -> None:
        self.scope = scope
        self.graph = Graph() if graph is None else graph
        longest = max([len(scope.rows), 1000, *map(len, scope.constants.values())])
        self.values = Values(self.graph, scope.rows, longest)
        self._home = self if scope.home is None else Binder(scope.home, self.graph)
        self._names: dict[str, Value] = {}

    def numbers(self, node: Node) -> int:
        return self.values.numbers(self.bind(node), node)

    def for_each_row(self, node: Node) -> int:
        """Return a term with one number for each row."""
        term, n = self.numbers(node), len(self.scope.rows)
        if self.graph[term].size not in (1, n):
            raise node.span.error(
                f"This gives {count(self.graph[term].size, 'value')} for {count(n, 'row')}."
            )
        return self.graph.spread(term, n)

    def bind(self, node: Node) -> Value:
        match node:
            case nodes.Number():
                return Numbers(self.graph.constant(node.value))
            case nodes.Keyword():
                return Numbers(self.graph.constant(node.value), node.logical)
            case nodes.String():
                return Factor.from_labels([node.value])
            case Name() | Column():
                if node.name not in self._names:
                    self._names[node.name] = self._name(node)
                return self._names[node.name]
            case nodes.Group():
                return self.bind(node.inner)
            case nodes.Unary():
                return self._unary(node)
            case nodes.Chain():
                return self._chain(node)
            case nodes.Index():
                return self._index(node)
        assert isinstance(node, Call)
        return self._call(node)

    def _name(self, node: Name | Column) -> Value:
        scope, name = self.scope, node.name
        if name in scope.parameters:
            return Numbers(self._parameter(scope.parameters[name]))
        vector = scope.columns.get(name, scope.constants.get(name))
        if isinstance(vector, Factor):
            return vector
        if vector is not None:
            return Numbers(self.graph.constant(vector), vector.dtype == bool)
        if scope.home is not None and name in scope.home.columns:
            raise DataError(f"newdata has no column {name!r}.{suggestion(name, scope.offered)}")
        if name in scope.objects:
            kind = type(scope.objects[name].held).__name__
            raise node.span.error(f"{name!r} is a {kind} in env, not numbers or text.")
        if name in CONSTANTS:
            return Numbers(self.graph.constant(CONSTANTS[name][0]), CONSTANTS[name][1])
        raise unknown_name(node, [*scope.offered, *scope.columns, *scope.parameters])

    def _parameter(self, slots: Slots) -> int:
        graph, held = self.graph, np.array(slots.positions) < 0
        free = tuple(position for position in slots.positions if position >= 0)
        if len(free) > 1:
            graph.vectors.append(free)
        if not free or not held.any():
            return graph.parameter(free) if free else graph.constant(slots.values)
        both = graph.concatenate([graph.parameter(free), graph.constant(slots.values[held])])
        return graph.take(both, np.argsort(np.argsort(held, kind="stable")))

    def _unary(self, node: nodes.Unary) -> Value:
        term = self.numbers(node.operand)
        if node.operator == "!":
            return Numbers(self.values.apply("==", [term, self.graph.constant(0)], node), True)
        return Numbers(self.values.apply(".negate", [term], node) if node.operator == "-" else term)

    def _chain(self, node: nodes.Chain) -> Value:
        left = Given(self.bind(node.first), node.first)
        for operator, operand in node.rest:
            so_far = Node(node.first.span.to(operand.span))
            right = Given(self.bind(operand), operand)
            left = Given(self._binary(operator, left, right, so_far), so_far)
        return left.value

    def _binary(self, operator: str, left: Given, right: Given, node: Node) -> Value:
        values = self.values
        if operator == ":":
            return sequence(values, values.single(*left), values.single(*right), None, node)
        if operator in ("==", "!=", "<", "<=", ">", ">=", "%in%"):
            terms = values.comparable(
                [left.value, right.value], [left.node, right.node], by_order=operator[0] in "<>"
            )
            if operator != "%in%":
                return Numbers(values.apply(operator, terms, node), logical=True)
            x, table = (values.known(Numbers(term), node) for term in terms)
            found = np.isin(x, table) | (np.isnan(x) & np.isnan(table).any())
            return Numbers(self.graph.constant(found), logical=True)
        logical = operator[0] in "&|"
        terms = [values.numbers(*left), values.numbers(*right)]
        return Numbers(values.apply(operator[0] if logical else operator, terms, node), logical)

    def _index(self, node: nodes.Index) -> Value:
        written = node.index.value if isinstance(node.index, nodes.String) else node.index.span.text
        if (label := f"{node.target.span.text}[{written}]") in self.scope.parameters:
            return Numbers(self._parameter(self.scope.parameters[label]))
        target, index = self.bind(node.target), self.bind(node.index)
        size = self.values.size(target)
        fitted = index if self._home is self else self._home.bind(node.index)
        if isinstance(fitted, Factor):
            levels = index_levels(fitted, size, node)
            picks = recode(self.values.text(index, node.index), levels, node.index).codes
        else:
            logical = isinstance(index, Numbers) and index.logical
            numbers = self.values.known(index, node.index)
            picks = positions(numbers, size, node.index, logical=logical)
        self.values.reserve(len(picks), node)
        if picks.size and picks.min() < 0:  # position -1 is a missing value put at the end
            if isinstance(target, Factor):
                return replace(target, codes=np.append(target.codes, -1)[picks])
            padded = self.graph.concatenate([target.term, self.graph.constant(np.nan)])
            target = Numbers(padded, target.logical)
        return self.values.take(target, picks)

    def _call(self, node: Call) -> Value:
        name = node.function.name
        if (function := self.scope.function(name)) is not None:
            return self._external(function, node)
        if name in SUMMARIES and self._home is not self:
            return self._home.bind(node)
        if name in FUNCTIONS:
            given = [Given(self.bind(argument), argument) for argument in node.children]
            result = FUNCTIONS[name](self.values, node, given)
            if name in FACTOR_MAKERS and self._home is not self:
                fitted = self._home.bind(node)
                return recode(
                    self.values.text(result, node), self.values.text(fitted, node).levels, node
                )
            return result
        macro = self.scope.macros.get(name, MACROS.get(name))
        if macro is None:
            raise self._unknown_function(node.function)
        terms = self.values.recycle([self.numbers(argument) for argument in node.children], node)
        return Numbers(macro.expand(self.graph, node, terms))

    def _unknown_function(self, node: Name) -> FormulaError:
        scope = self.scope
        known = [*MACROS, *FUNCTIONS, *scope.macros, *filter(scope.function, scope.offered)]
        bare = node.name.removeprefix("np.").removeprefix("numpy.").removeprefix("math.")
        bare = _PYTHON_SPELLINGS.get(bare, bare)
        if node.name in scope.parameters or node.name in scope.columns:
            hint = " Is a '*' missing after it?"
        elif node.name == "cbind":
            hint = ' It can only be the whole right side, with algorithm="plinear".'
        else:
            hint = f" Did you mean {bare!r}?" if bare in known else suggestion(node.name, known)
        hint = hint or " Pass a Python function of that name in env."
        return node.span.error(f"{node.name!r} is not a known function.{hint}")

    def _external(self, function: Portable, node: Call) -> Value:
        arguments, terms = [], []
        for name, tree in node.arguments:
            fixed, term = self._python_value(tree)
            if term is None:
                size = np.size(fixed) if isinstance(fixed, np.ndarray) else 0
                arguments.append(Argument(name, Portable(fixed), self._is_scalar(tree, size)))
            else:
                arguments.append(Argument(name, None, self._is_scalar(tree, self.graph[term].size)))
                terms.append(term)
        call = FormulaFunction(function, tuple(arguments), node)
        theta = self.scope.theta()
        at_start = [Program(self.graph, term, theta.size).values(theta)[0] for term in terms]
        try:
            with np.errstate(all="ignore"):
                result = call.once(at_start)
        except Exception as error:
            raise node.span.error(
                f"{node.function.name}() failed with {type(error).__name__}: {error}"
            ) from error
        if not terms:
            return Numbers(self.graph.constant(result))
        call = replace(call, size=result.size)
        return Numbers(self.graph.combine("external", tuple(terms), result.size, call))

    def _python_value(self, node: Node) -> tuple[Any, int | None]:
        """Return what a Python function gets for `node`, or its term if that varies."""
        scope = self.scope
        if isinstance(node, Name | Column) and node.name not in scope.parameters:
            if node.name in scope.objects:
                return scope.objects[node.name].held, None
            stored = scope.columns.get(node.name, scope.constants.get(node.name))
            if isinstance(stored, np.ndarray):
                return stored, None  # whole numbers stay integers, so that they can index
        value = self.bind(node)
        if isinstance(value, Factor):
            return value.labels(), None
        known = self.graph.value(value.term)
        if known is None:
            return None, value.term
        return (known != 0 if value.logical and not np.isnan(known).any() else known), None

    def _is_scalar(self, node: Node, size: int) -> bool:
        """Whether one number is meant, rather than a vector that happens to have one element."""
        if size != 1:
            return False
        if isinstance(node, Name) and node.name in self.scope.parameters:
            return self.scope.parameters[node.name].scalar
        uses_rows = any(name in self.scope.columns for name in nodes.variables(node))
        return not (uses_rows and len(self.scope.rows) == 1)
