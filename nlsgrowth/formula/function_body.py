"""The body of an R function, evaluated to terms of a formula's graph."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import FormulaError, suggestion
from nlsgrowth.formula import nodes, statements
from nlsgrowth.formula.arguments import match_arguments, match_places
from nlsgrowth.formula.binder import CONSTANTS, Binder, names_of
from nlsgrowth.formula.external import Portable
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.indexing import positions_of_names
from nlsgrowth.formula.nodes import Call, Column, Index, Name, Node, name_node
from nlsgrowth.formula.scope import Scope
from nlsgrowth.formula.values import Numbers, Value
from nlsgrowth.formula.walker import Operand

MAX_DEPTH = 25  # of calls within calls
MAX_CALLS = 10_000  # in one formula

#: In a body a list is a vector with names, so these calls change nothing.
_UNCHANGED = ("as.list", "unlist", "unname", "invisible", "force")

Local = Value | Portable | Node  # a node is a default that has not been needed yet


class _Return(Exception):
    """Leaves the function with a value. After `stop` there is none, and this has its `error`."""

    def __init__(self, value: Value | None, error: FormulaError | None = None) -> None:
        self.value, self.error = value, error


class FunctionBody(Binder):
    """A binder for one call, whose names are the function's own and then those `outside` it.

    For new data, `fitted` is the same call on the data of the fit. It is kept in step, and
    decides each `if` about a length, so that `length(Linf) == 3` does not turn on the number of
    new rows. Any other condition is tested on the new rows.
    """

    def __init__(self, caller: Binder, outside: Mapping[str, Any]) -> None:
        self.scope = Scope(rows=caller.scope.rows, macros=caller.scope.macros)
        self.graph, self.values, self.fitted = caller.graph, caller.values, None
        self._root: Binder = getattr(caller, "_root", caller)
        self._depth: int = getattr(caller, "_depth", 0) + 1
        self._outside = outside
        self._locals: dict[str, Local] = {}
        self._missing: set[str] = set()
        self._lengths: set[str] = set()  # the local names that were computed from a length
        #: Each value that is returned only for some parameters, after the term that says when.
        self._returns: list[tuple[int, Value]] = []
        self._body: Node

    @classmethod
    def called(
        cls, function: statements.Function, outside: Mapping[str, Any], caller: Binder, call: Call
    ) -> "FunctionBody":
        """Return the binder for a call, with its arguments evaluated."""
        body = cls(caller, outside)
        body._root.n_calls += 1
        if body._depth > MAX_DEPTH or body._root.n_calls > MAX_CALLS:
            raise call.span.error(
                f"A formula may call R functions {MAX_CALLS:,} times, and {MAX_DEPTH} deep."
            )
        defaults = dict(function.formals)
        usage = f"Its arguments are {', '.join(defaults)}."
        places, _ = match_places(list(defaults), call.arguments, call.function, usage)
        body._body, body._missing = function.body, defaults.keys() - places.keys()
        body._locals = {name: default for name, default in defaults.items() if default}
        for name, place in places.items():
            node = call.children[place]
            if isinstance(node, Call) and node.function.name == "list":
                body._locals[name] = _list(caller, node)
            else:
                body._locals[name] = caller.object(node) or caller.bind(node)
        if caller.fitted:
            body.fitted = cls.called(function, outside, caller.fitted, call)
        return body

    def result(self) -> Value:
        """Evaluate the body."""
        try:
            value = self.bind(self._body)
        except _Return as leaving:
            if leaving.error and not self._returns:
                raise leaving.error from None
            value = self._returned(leaving)
        for condition, early in reversed(self._returns):
            value = self._either(condition, early, value, self._body)
        return value

    def lookup(self, node: Name | Column) -> Value:
        if isinstance(node, Column):
            return self._part(node)
        found = self._local(node.name)
        if found is None and node.name in self._missing:
            raise node.span.error(f"The argument {node.name!r} is missing, and has no default.")
        if isinstance(found, Numbers | Factor):
            return found
        known = {"NULL": None, **CONSTANTS}
        if found is None and node.name not in self._outside and node.name not in known:
            hint = suggestion(node.name, [*self._locals, *self._outside])
            raise node.span.error(
                f"{node.name!r} is not an argument of the function or a name in env.{hint}"
            )
        held = found.held if found else self._outside.get(node.name, known.get(node.name))
        return self._constant(held, node)

    def function(self, name: str) -> Portable | None:
        found = self._local(name) if name in self._locals else None
        held = found.held if isinstance(found, Portable) else self._outside.get(name)
        return Portable(held) if callable(held) else None

    def object(self, node: Node) -> Portable | None:
        if not isinstance(node, Name):
            return None
        found = self._local(node.name) or Portable(self._outside.get(node.name))
        is_object = isinstance(found, Portable) and _as_array(found.held) is None
        return found if is_object and isinstance(found, Portable) else None

    def binary(self, operator: str, left: Operand[Value], right: Node, node: Node) -> Value:
        settling = {"&&": False, "||": True}.get(operator)
        if settling is not None and isinstance(left[0], Numbers):
            known = self.graph.scalar(left[0].term)
            if known is not None and not np.isnan(known) and bool(known) == settling:
                return Numbers(self.graph.constant(settling), logical=True)
        return super().binary(operator, left, right, node)

    def index(self, node: Index) -> Value:
        if self.object(node.target) and isinstance(node.index, nodes.String):
            return self._part(Column(node.span, node.target.span.text, node.index.value))
        return super().index(node)

    def call(self, node: Call) -> Value:
        name, graph = node.function.name, self.graph
        if self.function(name) is not None:
            return super().call(node)
        if name == "return":
            raise _Return(self.bind(node.children[0]) if node.arguments else self._null())
        if name == "stop":
            words = (getattr(x, "value", x.span.text) for label, x in node.arguments if not label)
            raise _Return(None, node.span.error("".join(map(str, words)).strip()))
        if name == "with":
            return self._with(**match_arguments("data, expr", node, node.children))
        if name == "list":
            return _list(self, node)
        if name == "ifelse":
            return self._ifelse(node)
        if name not in (*_UNCHANGED, "missing", "is.null", "numeric", "any", "all"):
            return super().call(node)
        x = match_arguments("x", node, node.children)["x"]
        if name == "missing":
            return Numbers(graph.constant(x.span.text in self._missing), logical=True)
        if name == "is.null":
            is_null = not self.object(x) and not self.values.size(self.bind(x))
            return Numbers(graph.constant(is_null), logical=True)
        if name == "numeric":
            self.values.reserve(size := max(0.0, self.values.single(*self.operand(x))), node)
            return Numbers(graph.constant(np.zeros(int(size))))
        if name in ("any", "all"):
            hits = graph.apply("!=" if name == "any" else "==", self.numbers(x), graph.constant(0))
            total = graph.combine("sum", (hits,), 1)
            return Numbers(
                graph.apply(">" if name == "any" else "==", total, graph.constant(0)), True
            )
        return self.bind(x)

    def other(self, node: Node) -> Value:
        match node:
            case statements.Block():
                value = self._null()
                for statement in node.statements:
                    value = self.bind(statement)
                return value
            case statements.If():
                return self._if(node)
            case statements.Assignment(target=Name() | Index(target=Name()), enclosing=False):
                return self._assign(node)
            case nodes.Subscript():
                return super().other(node)
        raise node.span.error(
            "A function in a formula may have arithmetic, assignments, if and return, but not"
            " this. Define it in a block of r.evaluate, or write it in Python."
        )

    def _ifelse(self, node: Call) -> Value:
        """Refuse a single test of longer values, of which R would keep the first alone."""
        value = super().call(node)
        test = match_arguments("test, yes, no", node, node.children)["test"]
        if self.values.size(self.bind(test)) < self.values.size(value):
            raise test.span.error("ifelse needs a test for each value. For one test, write if.")
        return value

    def _assign(self, node: statements.Assignment) -> Value:
        target = node.target
        value = whole = self.bind(node.value)
        if isinstance(target, Index):
            old, target = self.bind(target.target), target.target
            whole = self._replaced(old, node.target, (value, node.value))
        if self.fitted:
            self.fitted.bind(node)
        assert isinstance(target, Name)
        self._locals[target.name] = whole
        self._missing = self._missing - {target.name}
        if self._has_length(node.value):
            self._lengths.add(target.name)
        return value

    def _replaced(self, old: Value, target: Node, new: Operand[Value]) -> Value:
        """Return the vector that `old[i] <- new` leaves."""
        assert isinstance(target, Index)
        picks, size = self.picks(old, target), self.values.size(old)
        parts = [self.values.numbers(old, target), self.values.numbers(*new)]
        if (picks < 0).any() or self.graph[parts[1]].size not in (1, len(picks)):
            raise target.span.error(f"This needs 1 or {len(picks):,} values, and no missing index.")
        sources = np.arange(size)
        sources[picks] = size + np.arange(len(picks)) % max(1, self.graph[parts[1]].size)
        term = self.graph.take(self.graph.concatenate(parts), sources)
        return self.values.shaped_like([(old, target)], Numbers(term))

    def _if(self, node: statements.If) -> Value:
        condition = self._condition(node.condition)
        if self.graph[condition].size != 1:
            raise node.condition.span.error(
                f"if needs one condition, and this has {self.graph[condition].size:,}."
                " For one in each row, write ifelse(test, yes, no)."
            )
        known = self.graph.scalar(condition)
        if known is None:
            return self._both_branches(condition, node)
        if np.isnan(known):
            raise node.condition.span.error("This condition is missing.")
        branch = node.then if known else node.otherwise
        return self.bind(branch) if branch else self._null()

    def _condition(self, node: Node) -> int:
        if self._has_length(node):
            return (self.fitted or self).numbers(node)
        fitted, self.fitted = self.fitted, None
        condition, self.fitted = self.numbers(node), fitted
        return condition

    def _has_length(self, tree: Node) -> bool:
        return any(
            (isinstance(x, Call) and x.function.name == "length")
            or (isinstance(x, Name) and x.name in self._lengths)
            for x in tree.walk()
        )

    def _in_step(self) -> "list[FunctionBody]":
        return [x for x in (self, self.fitted) if isinstance(x, FunctionBody)]

    def _both_branches(self, condition: int, node: statements.If) -> Value:
        """Evaluate an `if` that turns on the parameters, and join its outcomes by `ifelse`."""
        graph, bodies = self.graph, self._in_step()
        before, outcomes = [body._locals for body in bodies], []
        for test, branch in (("!=", node.then), ("==", node.otherwise)):
            taken, earlier = graph.apply(test, condition, graph.constant(0)), len(self._returns)
            for body, names in zip(bodies, before, strict=True):
                body._locals = dict(names)
            try:
                value = self.bind(branch) if branch else self._null()
                outcomes.append((value, [body._locals for body in bodies]))
            except _Return as leaving:
                self._returns.append((graph.constant(1), self._returned(leaving)))
            self._returns[earlier:] = [
                (graph.apply("&", taken, when), x) for when, x in self._returns[earlier:]
            ]
        if not outcomes:
            raise _Return(None)  # the returns that were noted cover every case
        (value, these), (other, those) = outcomes[0], outcomes[-1]
        for body, yes, no in zip(bodies, these, those, strict=True):
            body._locals = yes | no
            for name in list(body._locals):
                has_both = (name in yes and name in no) or name in self._outside
                if has_both and yes.get(name) is not no.get(name):
                    first, second = (body._resolved(names, name) for names in (yes, no))
                    body._locals[name] = self._either(condition, first, second, node)
        return self._either(condition, value, other, node) if node.otherwise else value

    def _resolved(self, names: dict[str, Local], name: str) -> Value:
        current, self._locals = self._locals, names
        value, self._locals = self.lookup(name_node(name)), current
        return value

    def _either(self, condition: int, yes: Value, no: Value, node: Node) -> Value:
        terms = [condition, self.values.numbers(yes, node), self.values.numbers(no, node)]
        term = self.graph.apply(".ifelse", *self.values.recycle(terms, node))
        return self.values.shaped_like([(yes, node), (no, node)], Numbers(term))

    def _returned(self, leaving: _Return) -> Value:
        """Parameters at which the function stops give NaN, from which the solver steps back."""
        return Numbers(self.graph.constant(np.nan)) if leaving.value is None else leaving.value

    def _with(self, data: Node, expr: Node) -> Value:
        before = [(body, body._locals) for body in self._in_step()]
        for body, _ in before:
            whole = body.bind(data)
            names = enumerate(getattr(whole, "names", ()))
            parts = {name: self.values.take(whole, np.array([i])) for i, name in names}
            body._locals = body._locals | parts
        value = self.bind(expr)
        for body, own in before:
            body._locals = own
        return value

    def _local(self, name: str) -> Value | Portable | None:
        found = self._locals.get(name)
        if isinstance(found, Node):
            del self._locals[name]  # so that a default cannot need itself
            found = self._locals[name] = self.object(found) or self.bind(found)
        return found

    def _part(self, node: Column) -> Value:
        """Return `x$name`, of a table or a list, or of a vector with names."""
        whole = Name(node.span, node.frame)
        if (found := self.object(whole)) is not None and hasattr(found.held, "keys"):
            names = list(found.held.keys())
            [place] = positions_of_names([node.column], names, node)
            return self._constant(found.held[names[place]], node)
        value = self.lookup(whole)
        picks = positions_of_names([node.column], getattr(value, "names", ()), node)
        return self.values.take(value, picks)

    def _constant(self, held: Any, node: Name | Column) -> Value:
        """Return the value of a Python number, text or array."""
        array = _as_array(held)
        if array is None or array.ndim > 1:
            return self.of_object(held, node)
        if array.dtype.kind in "fiub":
            value = self.values.constant(array)
            assert isinstance(value, Numbers)
            return value._replace(names=names_of(held))
        levels = getattr(getattr(held, "dtype", None), "categories", None)
        text = Factor.from_labels(list(map(str, array)))
        return (
            text if levels is None else replace(text.with_levels(map(str, levels)), declared=True)
        )

    def _null(self) -> Value:
        return Numbers(self.graph.constant([]))

    def start(self) -> Floats:
        return self._root.start()


def _list(binder: Binder, node: Call) -> Value:
    """Return a list of single values as a vector, which could not keep longer ones apart."""
    value = binder.bind(replace(node, function=Name(node.function.span, "c")))
    if binder.values.size(value) != len(node.arguments):
        raise node.span.error(
            "Each element of this list must be one value. Give a vector a name or an argument of"
            " its own."
        )
    return value


def _as_array(held: Any) -> "np.ndarray[Any, Any] | None":
    """Return NULL, a number, text or a vector as an array. A table or any other object is None."""
    if held is None:
        return np.empty(0)
    if isinstance(held, Mapping):
        are_numbers = all(isinstance(x, Real) for x in held.values())
        return np.array(list(held.values())) if are_numbers else None
    is_vector = isinstance(held, list | tuple | range) or getattr(held, "ndim", 2) < 2
    return np.atleast_1d(held) if is_vector or isinstance(held, Real | str) else None
