"""A user's expression to a graph, by looking its names up in a scope."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, FormulaError, count, suggestion
from nlsgrowth.formula import matrices, nodes
from nlsgrowth.formula.arguments import match_arguments
from nlsgrowth.formula.external import Argument, FormulaFunction, Portable
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.indexing import index_levels, positions, positions_of_names, recode
from nlsgrowth.formula.macros import MACROS
from nlsgrowth.formula.nodes import Call, Column, Index, Literal, Name, Node
from nlsgrowth.formula.program import Program
from nlsgrowth.formula.scope import Scope, Slots
from nlsgrowth.formula.values import Numbers, Operands, Value, Values
from nlsgrowth.formula.vectors import FACTOR_MAKERS, FUNCTIONS, SUMMARIES
from nlsgrowth.formula.walker import Operand, Walker

#: Names that have a value unless a column or a parameter takes them.
CONSTANTS = {"pi": math.pi, "T": True, "F": False}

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
    words = [name for name in CONSTANTS if len(name) > 1]  # t0 is no slip for T
    hint = suggestion(node.name, [*known, *words])
    if not hint and node.name in _PYTHON_SPELLINGS:
        hint = f" R writes it {_PYTHON_SPELLINGS[node.name]}."
    return node.span.error(f"{node.name!r} is not a column, a parameter or a name in env.{hint}")


def not_a_vector(node: Name | Column, value: object) -> FormulaError:
    """Return the error for arithmetic on a name that stands for a fit, a function or the like."""
    kind = type(value).__name__
    return node.span.error(f"{node.name!r} is a {kind} in env, not numbers or text.")


class Inlined(ABC):
    """A function in `env` whose body can go into the graph, as `functions.RFunction` can."""

    @abstractmethod
    def _inline(self, caller: "Binder", call: Call) -> Value | None:
        """Add a call to the caller's graph. Return None to be called as Python functions are."""


class Binder(Walker[Value]):
    """Adds a user's expressions to one graph. A value is a term of that graph, or a factor."""

    def __init__(self, scope: Scope, graph: Graph | None = None) -> None:
        self.scope = scope
        self.graph = Graph() if graph is None else graph
        longest = max([len(scope.rows), 1000, *map(len, scope.constants.values())])
        self.values = Values(self.graph, scope.rows, longest)
        # For new data, this evaluates on the data that the model was fitted to.
        self.fitted = None if scope.home is None else Binder(scope.home, self.graph)
        self._names: dict[str, Value] = {}
        self.n_calls = 0  # of R functions

    def bind(self, node: Node) -> Value:
        """Return the value of `node`, which may be numbers or text."""
        return self.evaluate(node)

    def define(self, name: str, term: int) -> None:
        """Let a name stand for a term that is already in the graph."""
        self._names[name] = Numbers(term)

    def numbers(self, node: Node) -> int:
        """Return the term for `node`, which must be numbers."""
        return self.values.numbers(*self.operand(node))

    def for_each_row(self, node: Node) -> int:
        """Return a term with one number for each row."""
        term, n = self.numbers(node), len(self.scope.rows)
        if self.graph[term].size not in (1, n):
            is_cbind = isinstance(node, Call) and node.function.name == "cbind"
            raise node.span.error(
                f"This gives {count(self.graph[term].size, 'value')} for {count(n, 'row')}."
                + ' A matrix can be the right side only with algorithm="plinear".' * is_cbind
            )
        return self.graph.spread(term, n)

    def literal(self, node: Literal) -> Value:
        if isinstance(node, nodes.String):
            return Factor.from_labels([node.value])
        logical = isinstance(node, nodes.Keyword) and node.logical
        return Numbers(self.graph.constant(node.value), logical)

    def lookup(self, node: Name | Column) -> Value:
        if node.name not in self._names:
            self._names[node.name] = self._find(node)
        return self._names[node.name]

    def operate(self, operator: str, operands: Operands, node: Node) -> Value:
        if operator == "%*%":
            return matrices.product(self.values, operands[0], operands[1], node)
        return self.values.operate(operator, operands, node)

    def index(self, node: Index) -> Value:
        written = node.index.value if isinstance(node.index, nodes.String) else node.index.span.text
        if (label := f"{node.target.span.text}[{written}]") in self.scope.parameters:
            return Numbers(self._parameter(self.scope.parameters[label]))
        target = self.bind(node.target)
        picks = self.picks(target, node)
        self.values.reserve(len(picks), node)
        return self.values.take(target, picks)

    def picks(self, target: Value, node: Index) -> Ints:
        """Return the positions in `target` that an index picks."""
        index, size = self.bind(node.index), self.values.size(target)
        names = target.names if isinstance(target, Numbers) else ()
        if names and isinstance(index, Factor) and not index.declared:
            return positions_of_names(index.labels(), names, node.index)
        fitted = self.fitted.bind(node.index) if self.fitted else index
        if isinstance(fitted, Factor):
            levels = index_levels(fitted, size, node)
            return recode(self.values.text(index, node.index), levels, node.index).codes
        logical = isinstance(index, Numbers) and index.logical
        return positions(self.values.known(index, node.index), size, node.index, logical=logical)

    def other(self, node: Node) -> Value:
        if not isinstance(node, nodes.Subscript):
            return super().other(node)
        indexes: list[Operand[Value] | None] = [
            None if isinstance(x, nodes.Empty) else self.operand(x)
            for name, x in node.arguments
            if name != "drop"
        ]
        return matrices.cells(self.values, self.operand(node.target), indexes)

    def call(self, node: Call) -> Value:
        name, values = node.function.name, self.values
        if (function := self.function(name)) is not None:
            held = function.held
            inlined = held._inline(self, node) if isinstance(held, Inlined) else None
            return self._call_python(function, node) if inlined is None else inlined
        if self.fitted and name in SUMMARIES:
            return self.fitted.bind(node)
        if self.fitted and name == "relevel" and node.arguments:  # new rows may lack that level
            levels = values.text(self.fitted.bind(node), node).levels
            given = match_arguments("x, ref", node, node.children)["x"]
            return recode(values.text(*self.operand(given)), levels, given)
        if name in FUNCTIONS:
            result = FUNCTIONS[name](values, node, [self.operand(x) for x in node.children])
            if self.fitted and name in FACTOR_MAKERS:
                levels = values.text(self.fitted.bind(node), node).levels
                return recode(values.text(result, node), levels, node)
            return result
        macro = self.scope.macros.get(name, MACROS.get(name))
        if macro is None:
            raise self.unknown_function(node.function)
        operands = [self.operand(argument) for argument in node.children]
        terms = values.recycle([values.numbers(*operand) for operand in operands], node)
        return values.shaped_like(operands, Numbers(macro.expand(self.graph, node, terms)))

    def start(self) -> Floats:
        """Return the parameters at which a Python function is first tried."""
        return self.scope.theta()

    def function(self, name: str) -> Portable | None:
        """Return the caller's own function of that name, if there is one."""
        return self.scope.function(name)

    def object(self, node: Node) -> Portable | None:
        """Return the table, function or other object that a node names, if it names one."""
        is_name = isinstance(node, Name | Column) and node.name not in self.scope.parameters
        return self.scope.objects.get(getattr(node, "name", "")) if is_name else None

    def of_object(self, held: Any, node: Name | Column) -> Value:
        """Return the value of an object that is a matrix of numbers. Any other is refused."""
        if getattr(held, "ndim", 0) != 2 or np.asarray(held).dtype.kind not in "fiub":
            raise not_a_vector(node, held)
        return _with_shape_of(held, self.graph.constant(np.ravel(held, order="F")))

    def unknown_function(self, node: Name) -> FormulaError:
        """Return the error for a call of a function that does not exist."""
        scope = self.scope
        known = [*MACROS, *FUNCTIONS, *scope.macros, *filter(scope.function, scope.offered)]
        bare = node.name.removeprefix("np.").removeprefix("numpy.").removeprefix("math.")
        bare = _PYTHON_SPELLINGS.get(bare, bare)
        if node.name in scope.parameters or node.name in scope.columns:
            hint = " Is a '*' missing after it?"
        else:
            hint = f" Did you mean {bare!r}?" if bare in known else suggestion(node.name, known)
        hint = hint or " Pass a function of that name in env."
        return node.span.error(f"{node.name!r} is not a known function.{hint}")

    def _find(self, node: Name | Column) -> Value:
        scope, name = self.scope, node.name
        if name in scope.parameters:
            return Numbers(self._parameter(scope.parameters[name]))
        if (vector := scope.columns.get(name, scope.constants.get(name))) is not None:
            value = self.values.constant(vector)
            names = scope.element_names.get(name, ())
            return value._replace(names=names) if names and isinstance(value, Numbers) else value
        if scope.home is not None and name in scope.home.columns:
            raise DataError(f"newdata has no column {name!r}.{suggestion(name, scope.offered)}")
        if name in scope.objects:
            return self.of_object(scope.objects[name].held, node)
        if name in CONSTANTS:
            return self.values.constant(np.array([CONSTANTS[name]]))
        raise unknown_name(node, [*scope.offered, *scope.columns, *scope.parameters])

    def _parameter(self, slots: Slots) -> int:
        """Return the term for a parameter, any of whose elements may be held at a value."""
        graph = self.graph
        free = tuple(position for position in slots.positions if position >= 0)
        if len(free) > 1:
            graph.vectors.append(free)
        if not free:
            return graph.constant(slots.values)
        if len(free) == len(slots.positions):
            return graph.parameter(free)
        held = np.array(slots.positions) < 0
        # Put the free elements before the held ones, and then take each back to its own place.
        both = graph.concatenate([graph.parameter(free), graph.constant(slots.values[held])])
        return graph.take(both, np.argsort(np.argsort(held, kind="stable")))

    def _call_python(self, function: Portable, node: Call) -> Value:
        """Add a call of a function in `env`. It is tried at the start, to learn its length."""
        arguments, terms, is_r = [], [], isinstance(function.held, Inlined)
        for name, tree in node.arguments:
            fixed, term = self._python_value(tree, is_r)
            if term is None:
                size = np.size(fixed) if isinstance(fixed, np.ndarray) else 0
                argument = Argument(name, Portable(fixed), self._is_scalar(tree, size))
            else:
                argument = Argument(name, None, self._is_scalar(tree, self.graph[term].size))
                terms.append(term)
            if is_r and not self.object(tree) and isinstance(value := self.bind(tree), Numbers):
                argument = argument._replace(names=value.names, columns=value.columns)
            arguments.append(argument)
        call = FormulaFunction(function, tuple(arguments), node)
        theta = self.start()
        inputs = {
            x.payload: np.zeros((1, x.size)) for x in self.graph.terms if x.operation == "input"
        }
        at_start = [Program(self.graph, x, theta.size).values(theta, **inputs)[0] for x in terms]
        try:
            with np.errstate(all="ignore"):
                result = call.result(at_start)
                numbers = np.asarray(result, dtype=float).ravel(order="F")
        except Exception as error:
            raise node.span.error(
                f"{node.function.name}() failed with {type(error).__name__}: {error}"
            ) from error
        if not terms:
            return _with_shape_of(result, self.graph.constant(numbers))
        call = replace(call, size=numbers.size)
        return _with_shape_of(result, self.graph.combine("external", tuple(terms), call.size, call))

    def _python_value(self, node: Node, takes_factors: bool) -> tuple[Any, int | None]:
        """Return what a Python function gets for `node`, or its term if that varies."""
        scope = self.scope
        if (found := self.object(node)) is not None:
            return found.held, None
        if isinstance(node, Name | Column) and node.name not in scope.parameters:
            stored = scope.columns.get(node.name, scope.constants.get(node.name))
            if isinstance(stored, np.ndarray):
                return stored, None  # whole numbers stay integers, so that they can index
        value = self.bind(node)
        if isinstance(value, Factor) and not takes_factors:
            return value.labels(), None
        if isinstance(value, Factor):
            fitted = self.fitted.bind(node) if self.fitted else value
            if isinstance(fitted, Factor) and fitted.declared:
                value = replace(recode(value, fitted.levels, node), declared=True)
            return value, None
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


def names_of(held: Any) -> tuple[str, ...]:
    """Return the keys of a Series, a data frame or a mapping, if they are text."""
    labels = held.keys() if hasattr(held, "keys") else ()
    return tuple(labels) if all(isinstance(label, str) for label in labels) else ()


def _with_shape_of(held: Any, term: int) -> Numbers:
    """Return a term with the columns and names of a Python array, Series or data frame."""
    shape = np.shape(held)
    return Numbers(term, False, names_of(held), shape[1] if len(shape) == 2 else 0)
