"""The right side of an additive formula, as terms and then as the columns of a matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, count, listing, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import Binder, compile_expression
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.indexing import recode
from nlsgrowth.formula.macros import match_arguments
from nlsgrowth.formula.nodes import Call, Node
from nlsgrowth.formula.scope import Scope, Slots
from nlsgrowth.formula.templates import fill, substituted
from nlsgrowth.model.observations import for_each_row
from nlsgrowth.splines.basis import SHAPES, Basis

_MOST_KNOTS = 200


class Variable(NamedTuple):
    """An expression of the data. A factor has `levels`, and its values are their positions."""

    tree: Node
    levels: tuple[str, ...] | None

    @classmethod
    def read(cls, tree: Node, scope: Scope) -> Self:
        binder = Binder(scope)
        value = binder.bind(tree)
        if isinstance(value, Factor) or value.logical:
            return cls(tree, binder.values.text(value, tree).used_levels())
        return cls(tree, None)

    def rates(self, column: str, scope: Scope) -> Floats:
        """Return the derivative by one of the columns, in each row."""
        if self.levels is not None:
            return np.zeros(len(scope.rows))
        moved = {name: fill("x + .shift", x=x) for name, x in nodes.variables(self.tree).items()}
        shifted = substituted(self.tree, {column: moved[column]} if column in moved else {})
        parameters = {".shift": Slots((0,), np.zeros(1), True)}
        scope = replace(scope, parameters=parameters, home=scope.home or scope)
        program = compile_expression(shifted, scope)
        return np.asarray(program.jacobian(np.zeros((1, 1)))[1][0, 0])

    def values(self, scope: Scope) -> Floats:
        if self.levels is None:
            return for_each_row(self.tree, scope)
        binder = Binder(scope)
        factor = binder.values.text(binder.bind(self.tree), self.tree)
        return np.broadcast_to(recode(factor, self.levels, self.tree).ranks() - 1, len(scope.rows))


class SmoothTerm(NamedTuple):
    """`s(x, bs = shape, k = k, by = by)`, where `x` and `by` are positions among the variables."""

    x: int
    shape: str
    k: int
    by: int | None


class Piece(NamedTuple):
    """One smooth: the `columns` that are its basis where the variable `by` is at `level`."""

    label: str
    term: SmoothTerm
    level: int
    basis: Basis
    columns: slice


@dataclass(frozen=True, eq=False)
class Terms:
    variables: list[Variable]
    linear: list[int]
    smooths: list[SmoothTerm]
    offsets: list[int]

    @classmethod
    def read(cls, right: Node, scope: Scope) -> Self:
        found: dict[str, Variable] = {}

        def place(tree: Node) -> int:
            if (text := deparse(tree)) not in found:
                found[text] = Variable.read(tree, scope)
            return list(found).index(text)

        linear, smooths, offsets = list[int](), list[SmoothTerm](), list[int]()
        for term in _summands(right):
            if isinstance(term, Call) and term.function.name == "s":
                x, shape, k, by = _read_smooth(term, scope)
                smooths.append(SmoothTerm(place(x), shape, k, None if by is None else place(by)))
            elif isinstance(term, Call) and term.function.name == "offset":
                offsets.append(place(match_arguments("object", term, term.children)["object"]))
            elif not (isinstance(term, nodes.Number) and term.value == 1):
                linear.append(place(term))
        if not smooths:
            raise right.span.error('The formula needs a smooth, such as s(age, bs="mpi").')
        variables = list(found.values())
        for smooth in smooths:
            if (x_of := variables[smooth.x]).levels is not None:
                raise x_of.tree.span.error("A smooth needs numbers, and this is not all numbers.")
            if smooth.by is not None and (by_of := variables[smooth.by]).levels is None:
                span = by_of.tree.span
                raise span.error(f"by must be a factor. Write factor({span.text}).")
        for offset in (variables[i] for i in offsets):
            if offset.levels is not None:
                raise offset.tree.span.error(
                    "An offset needs numbers, and this is not all numbers."
                )
        # Each smooth averages 0, so the levels of `by` need intercepts of their own.
        levels = [smooth.by for smooth in smooths if smooth.by is not None]
        linear, offsets = list(dict.fromkeys([*linear, *levels])), list(dict.fromkeys(offsets))
        return cls(variables, linear, list(dict.fromkeys(smooths)), offsets)

    def values(self, scope: Scope) -> list[Floats]:
        return [variable.values(scope) for variable in self.variables]

    def offset(self, values: Sequence[Floats]) -> Floats:
        """Return the sum of the offsets or, given each variable's rate of change, its rate."""
        return sum((values[i] for i in self.offsets), np.zeros(len(values[0])))


def _summands(node: Node) -> Iterator[Node]:
    if isinstance(node, nodes.Group):
        yield from _summands(node.inner)
    elif isinstance(node, nodes.Chain) and all(operator == "+" for operator, _ in node.rest):
        for child in node.children:
            yield from _summands(child)
    elif isinstance(node, nodes.Chain | nodes.Unary) or (
        isinstance(node, nodes.Number) and node.value != 1
    ):
        raise node.span.error(
            "Terms can only be added, and there is always an intercept. Wrap arithmetic in I(),"
            " and give a smooth for each group with by=."
        )
    else:
        yield node


def _read_smooth(call: Call, scope: Scope) -> tuple[Node, str, int, Node | None]:
    if sum(name is None for name, _ in call.arguments) > 1:
        raise call.span.error("A smooth has one variable. Give bs, k and by with their names.")
    given = match_arguments("x, k = 10, bs = NA, by = NA, m = 2", call, call.children)
    binder = Binder(scope)
    values = binder.values
    numbers = {n: values.single(binder.bind(given[n]), given[n]) for n in ("k", "m") if n in given}
    k = 10.0 if numbers.get("k", -1) == -1 else numbers["k"]  # -1 is R's way to ask for the default
    if not (k.is_integer() and 4 <= k <= _MOST_KNOTS):
        raise given["k"].span.error(f"k must be a whole number from 4 to {_MOST_KNOTS}.")
    if numbers.get("m", 2) != 2:
        raise given["m"].span.error("Only cubic splines are available, which is m = 2.")
    bs = given.get("bs")
    shape = None if bs is None else str(values.text(binder.bind(bs), bs).labels()[0])
    if shape not in SHAPES:
        known = ", ".join(f'"{name}" ({one.description})' for name, one in SHAPES.items())
        problem = "s() needs a basis." if shape is None else f"There is no basis {shape!r}."
        hint = suggestion(shape or "", SHAPES)
        raise given.get("bs", call).span.error(f"{problem}{hint} bs can be {known}.")
    return given["x"], str(shape), int(k), given.get("by")


@dataclass(frozen=True, eq=False)
class Layout:
    """The intercept, the linear terms' columns, which have `names`, and then each smooth's."""

    terms: Terms
    names: list[str]
    pieces: list[Piece]

    @classmethod
    def on(cls, terms: Terms, values: Sequence[Floats], counts: Floats) -> Self:
        names, pieces = ["(Intercept)"], list[Piece]()
        for tree, levels in (terms.variables[i] for i in terms.linear):
            text = deparse(tree)
            names += [text] if levels is None else [text + level for level in levels[1:]]
        end = len(names)
        for smooth in terms.smooths:
            x, label = values[smooth.x], f"s({deparse(terms.variables[smooth.x].tree)})"
            owners = [(label, x)]
            if smooth.by is not None:
                tree, levels = terms.variables[smooth.by]
                prefix, by = f"{label}:{deparse(tree)}", values[smooth.by]
                owners = [(prefix + name, x[by == i]) for i, name in enumerate(levels or ())]
            sizes = [(name, len(np.unique(own))) for name, own in owners]
            if short := [f"{name} has {count(n, 'distinct value')}" for name, n in sizes if n < 3]:
                raise DataError(f"A smooth needs at least 3 distinct values, but {listing(short)}.")
            basis = Basis.on(x, counts, smooth.shape, smooth.k)
            for level, (name, _) in enumerate(owners):
                pieces.append(Piece(name, smooth, level, basis, slice(end, end + smooth.k - 1)))
                end += smooth.k - 1
        return cls(terms, names, pieces)

    def matrix(self, values: Sequence[Floats], rates: Sequence[Floats] | None = None) -> Floats:
        """Return the columns or, given each variable's rate of change, theirs."""
        blocks = [np.full((len(values[0]), 1), float(rates is None))]
        for i in self.terms.linear:
            levels = self.terms.variables[i].levels
            if levels is None:
                blocks.append((values if rates is None else rates)[i][:, None])
            else:
                indicators = values[i][:, None] == np.arange(1, len(levels))
                blocks.append(indicators * float(rates is None))
        for _, (x, _, _, by), level, basis, _ in self.pieces:
            if rates is None:
                block = basis.columns(values[x])
            else:
                block = basis.derivative(values[x]) * rates[x][:, None]
            blocks.append(block if by is None else block * (values[by] == level)[:, None])
        matrix = np.hstack(blocks)
        matrix[np.isnan(sum(values))] = np.nan
        return matrix
